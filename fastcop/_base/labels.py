"""Rates and units that ride in pandas' `attrs`, and whether they are still true.

pandas carries `attrs` through filtering and arithmetic. So whoever sets a rate or a unit also
stores a sketch of the data that it was true of, and whoever reads one compares that sketch with
the data. A label that the user has set or changed by hand is taken at its word.
"""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastcop._base import row_dates
from fastcop._base.errors import DataError, warn
from fastcop._base.tables import named_columns

_SKETCH = "true_of"
_PROBES = 64
_ASK = "give events_per_year, the number of events over the years of record"
_STEPS = 40  # between the quantiles of a sketch
_SAME = 1e-6  # values this close differ by rounding alone, also as float32
_CUBIC_FOOT = 0.3048**3
_CONVERSIONS = {"ft³/s": (_CUBIC_FOOT, "m³/s"), "m³/s": (1.0 / _CUBIC_FOOT, "ft³/s")}
_CONVERSIONS |= {f"{old}·days": (k, f"{new}·days") for old, (k, new) in _CONVERSIONS.items()}


class Rate(NamedTuple):
    """The events a year of a table, or NaN if the user must say, and what to tell them."""

    value: float
    note: str = ""

    def settled(self) -> float:
        """Return the rate, after warning of its note; raise the note if there is no rate."""
        if math.isnan(self.value):
            raise DataError(self.note)
        if self.note:
            warn(self.note)
        return self.value


def _finite(values: Any) -> Any:
    array = np.asarray(values, dtype=np.float64)
    return array[np.isfinite(array)]


def stamp_table(table: Any) -> None:
    """Record what the rate and the units in a DataFrame's `attrs` are true of."""
    attrs = table.attrs
    columns = {name: _finite(table[name]) for name in attrs["variables"]}
    attrs[_SKETCH] = {
        "rows": len(table),
        "events_per_year": attrs["events_per_year"],
        "units": dict(attrs["units"]),
        "rows_by_year": list(Counter(table["year"].tolist() if "year" in table else ()).items()),
        "quantiles": {
            name: np.quantile(x, np.linspace(0.0, 1.0, _STEPS + 1), method="lower").tolist()
            for name, x in columns.items()
            if len(x)
        },
    }


def stamp_series(series: Any) -> None:
    """Record some of the dated values that the unit in a Series' `attrs` is true of."""
    usable = np.flatnonzero(np.abs(series.to_numpy()) > 0.0)
    chosen = series.iloc[usable[:: max(1, len(usable) // _PROBES)]]
    values = dict(zip(chosen.index.strftime("%Y-%m-%d"), chosen.tolist(), strict=True))
    series.attrs[_SKETCH] = {"unit": series.attrs["unit"], "values": values}


def _after_scaling(unit: str | None, factor: float, what: str) -> tuple[str | None, str]:
    """Return the unit of values that were multiplied by `factor`, and a note if it is another."""
    if unit is None or 0.8 < factor < 1.25:
        return unit, ""
    size, other = _CONVERSIONS.get(unit, (math.nan, None))
    changed = f"{what} is about {factor:.4g} times what was read in {unit}"
    if abs(factor / size - 1.0) < 0.02:
        return other, f"{changed}, so it is taken to be in {other}."
    return None, f"{changed}, so its unit is no longer known; state it in .attrs."


def series_unit(series: Any) -> tuple[str | None, str]:
    """Return the unit that a dated Series has now, and a note if it is not the one in `attrs`."""
    unit, sketch = series.attrs.get("unit"), series.attrs.get(_SKETCH, {})
    if unit is None or sketch.get("unit") != unit or series.index.dtype.kind != "M":
        return unit, ""
    days = np.asarray(series.index.tz_localize(None), dtype="datetime64[D]")
    probes = np.array(list(sketch["values"]), dtype="datetime64[D]")
    _, here, there = np.intersect1d(days, probes, return_indices=True)
    then = np.array(list(sketch["values"].values()))[there]
    ratios = _finite(np.asarray(series, dtype=np.float64)[here] / then)
    return _after_scaling(unit, float(np.median(ratios)), "The flow") if len(ratios) else (unit, "")


def _attrs(table: Any) -> Mapping[Any, Any]:
    """Return a table's `attrs`; those of a dict of pandas columns are the columns' own."""
    if isinstance(table, dict):
        return next((c.attrs for c in table.values() if getattr(c, "attrs", None)), {})
    return getattr(table, "attrs", {})


def _columns(table: Any) -> dict[str, Any]:
    if getattr(table, "ndim", 2) == 1 and hasattr(table, "name"):
        return {str(table.name): table}
    return named_columns(table) or {}


def table_units(table: Any) -> dict[str, str | None]:
    """Return the unit that each variable of a table of floods has now, None if it is not known."""
    attrs, columns = _attrs(table), _columns(table)
    units, sketch = dict(attrs.get("units") or {}), attrs.get(_SKETCH, {})
    for name, known in sketch.get("quantiles", {}).items():
        if name not in columns or units.get(name) != sketch["units"].get(name):
            continue
        x = _finite(columns[name])
        if len(columns[name]) == sketch["rows"] and len(x) and known[_STEPS // 2]:
            factor = float(np.quantile(x, 0.5, method="lower")) / known[_STEPS // 2]
            units[name] = _after_scaling(units.get(name), factor, name)[0]
        elif np.any((x < 0.8 * known[0]) | (x > 1.25 * known[-1])):
            units[name] = None
    return units


def _in_old_units(x: Any, known: Any) -> Any:
    """Return values as they were when some were noted as `known`; None if they are others."""
    for factor in (1.0, x.max() / known[-1] if known[-1] else 1.0):
        old = x / (factor or 1.0)
        inside = np.all((old - known[0]) * (known[-1] - old) >= -_SAME * np.ptp(known) ** 2)
        met = np.isclose(old[:, None], np.unique(known), rtol=_SAME, atol=0.0).any(axis=0).sum()
        if inside and met >= 2:
            return old
    return None


def _small_values_gone(columns: Mapping[str, Any], sketch: Mapping[str, Any]) -> float:
    """Return the share of a variable's smallest values that are gone, if not by chance, or 0.

    A column is known by its values, also if renamed or rescaled. It is NaN if none is known.
    """
    shares = []
    numbers = [_finite(c) for c in columns.values() if np.asarray(c).dtype.kind in "iuf"]
    for x, known in itertools.product(numbers, map(np.array, sketch["quantiles"].values())):
        if len(x) and (old := _in_old_units(x, known)) is not None:
            least = old.min() - _SAME * abs(old.min())
            gone = max(int(np.sum(known < least)) - 1, 0) / _STEPS
            shares.append(gone if (1.0 - gone) ** len(x) < 1e-3 else 0.0)
    return max(shares, default=math.nan)


def _years_left(years: Any, attrs: Mapping[Any, Any]) -> float:
    """Count the gauged years that the rows of a filtered table stand for."""
    used = np.asarray(attrs.get("years_used") or np.arange(years.min(), years.max() + 1))
    used = used[(used >= years.min()) & (used <= years.max())]
    before, now = Counter(dict(attrs[_SKETCH]["rows_by_year"])), Counter(years.tolist())
    if any(before[year] != count for year, count in now.items()):
        return max(len(used), 1)
    # Whole years were kept. Those that never had a flood are shared out in proportion.
    return max(len(used) * len(now) / max(sum(before[y] > 0 for y in used.tolist()), 1), 1)


def _from_rows(table: Any, columns: Mapping[str, Any]) -> Rate | None:
    """Keep a table that has no rate, or has lost it, from passing as annual maxima."""
    rows = len(next(iter(columns.values())))
    if (years := row_dates.years(table, columns)) is not None:
        if len(set(years)) == len(years):
            return None
        found = f"{len(set(years))} different years"
    elif (days := row_dates.days(table, columns)) is None:
        if rows <= (row_dates.span_in_years(table, columns) or rows) + 1:
            return None
        found = "fewer years"
    elif rows <= np.ptp(days) / 365.25 + 2.0:
        return None
    else:
        span = max(np.ptp(days), 1) / 365.25 * rows / (rows - 1)
        return Rate(
            rows / span,
            f"the {rows:,} rows are dated within {span:.3g} years, so they count as "
            f"{rows / span:.4g} independent events a year; rows that are days apart are seldom "
            "independent, so cut events out first, or give events_per_year",
        )
    return Rate(
        math.nan, f"the table has {rows} events in {found}, so they are not annual maxima; {_ASK}"
    )


def rate_of(table: Any) -> Rate | None:
    """Return the events a year of a table or one of its columns, or None if nothing tells."""
    attrs, columns = _attrs(table), _columns(table)
    if "events_per_year" not in attrs:
        return _from_rows(table, columns) if columns else None
    rows = len(next(iter(columns.values()), table))
    rate, sketch = attrs["events_per_year"], attrs.get(_SKETCH, {})
    if sketch.get("events_per_year") != rate or sketch["rows"] == rows:
        return Rate(rate)
    gone, years = _small_values_gone(columns, sketch), row_dates.years(table, columns)
    share = rows / sketch["rows"]
    changed = f"events_per_year was {rate:.3g} for {sketch['rows']} rows, but the table has {rows}"
    if rate <= 1.0 and (not gone or (years is not None and np.ptp(years) < 1.1 * rows)):
        return Rate(rate)  # the maxima of some years are still annual maxima
    if rate <= 1.0 and math.isnan(gone):
        return Rate(rate, f"{changed}; if they were chosen by their size, {_ASK}")
    by_size = gone > 0.0 and share > 0.85 - gone  # and by nothing else
    if share < 1.0 and (by_size or share > 0.95):
        now = rate * share
    elif share < 1.0 and years is not None:
        now = rows / _years_left(years, attrs)
    else:
        return Rate(math.nan, f"{changed} now; {_ASK}")
    return Rate(now, f"{changed}; it is taken as {now:.3g} now, unless you give events_per_year")
