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

SKETCH = "true_of"
LOST = "a unit that is no longer known"
_ASK = "give events_per_year, the number of events over the years of record"
_STEPS = 40  # between the quantiles of a sketch
_SAME = 1e-6  # values this close differ by rounding alone, also as float32
_CUBIC_FOOT = 0.3048**3
_CONVERSIONS = (  # from, to, the factor, and how roughly users write it
    *((f"ft³/s{by}", f"m³/s{by}", _CUBIC_FOOT, 0.02) for by in ("", "·days")),
    *((f"m³/s{by}", f"ft³/s{by}", 1.0 / _CUBIC_FOOT, 0.02) for by in ("", "·days")),
    ("ft³/s·days", "acre-ft", 86400 / 43560, 0.003),
    ("m³/s·days", "hm³", 0.0864, 0.003),
)
SLACK = 1.25  # values that changed by less than this factor keep their unit

DESIGN_SLACK = 5.0
"""The same for floods to be routed, which are scaled for climate or for the basin's area."""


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
    attrs[SKETCH] = {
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


def after_scaling(
    unit: str | None, factor: float, what: str, slack: float = SLACK
) -> tuple[str | None, str]:
    """Return the unit of values that were multiplied by `factor`, and a note if it is another."""
    changed = f"{what} is about {factor:.4g} times what was read in {unit}"
    for old, new, size, tolerance in _CONVERSIONS:
        if old == unit and abs(factor / size - 1.0) < tolerance:
            return new, f"{changed}, so it is taken to be in {new}."
    if unit is None or 1.0 / slack < factor < slack:
        return unit, ""
    return None, f"{changed}, so its unit is no longer known; state it in .attrs."


def _attrs(table: Any) -> Mapping[Any, Any]:
    """Return a table's `attrs`; those of a dict of pandas columns are the columns' own."""
    if isinstance(table, dict):
        return next((c.attrs for c in table.values() if getattr(c, "attrs", None)), {})
    return getattr(table, "attrs", {})


def _columns(table: Any) -> dict[str, Any]:
    if getattr(table, "ndim", 2) == 1 and hasattr(table, "name"):
        return {str(table.name): table}
    return named_columns(table) or {}


def table_units(table: Any, *, for_routing: bool = False) -> dict[str, str | None]:
    """Return the unit that each variable of a table of floods has now, None if it is not known.

    With `for_routing` the slack is `DESIGN_SLACK`, and a unit that was known once is `LOST`, or
    `LOST` times days.
    """
    attrs, columns = _attrs(table), _columns(table)
    units, sketch = dict(attrs.get("units") or {}), attrs.get(SKETCH, {})
    slack = DESIGN_SLACK if for_routing else SLACK
    for name, known in sketch.get("quantiles", {}).items():
        if (
            name not in columns
            or not (unit := units.get(name))
            or unit != sketch["units"].get(name)
        ):
            continue
        x = _finite(columns[name])
        if len(columns[name]) == sketch["rows"] and len(x) and known[_STEPS // 2]:
            factor = float(np.quantile(x, 0.5, method="lower")) / known[_STEPS // 2]
            units[name] = after_scaling(unit, factor, name, slack)[0]
        elif np.any((x < known[0] / slack) | (x > slack * known[-1])):
            units[name] = None
        if for_routing and units[name] is None:
            units[name] = LOST + "·days" * unit.endswith("·days")
    return units


def _least_as_it_was(x: Any, known: Any, same_name: bool) -> float:
    """Return the least of some values, in the unit of the quantiles `known` of them; else NaN."""
    known = np.unique(known)
    for factor in (1.0, x.max() / known[-1] if known[-1] and x.max() else 1.0):
        old = x / factor
        low, high = old.min() - _SAME * abs(old.min()), old.max() + _SAME * abs(old.max())
        met = np.isclose(old[:, None], known, rtol=_SAME, atol=0.0).any(axis=0)
        within = (known >= low) & (known <= high)
        if same_name and factor == 1.0:
            alike = met.any() and np.all((known[0] - _SAME <= old) & (old <= known[-1] + _SAME))
        else:  # a few values would meet by chance
            alike = met[within].all() and within.sum() >= 4
        if alike:
            return float(low)
    return math.nan


def _small_values_gone(columns: Mapping[str, Any], sketch: Mapping[str, Any]) -> float:
    """Return the share of a variable's smallest values that are gone, if not by chance, or 0.

    A column is known by its values, also if renamed or rescaled. It is NaN if none can tell.
    """
    numbers = {k: _finite(c) for k, c in columns.items() if np.asarray(c).dtype.kind in "iuf"}
    shares: dict[str, float] = {}
    for (own, x), (name, known) in itertools.product(numbers.items(), sketch["quantiles"].items()):
        if len(x) and not math.isnan(least := _least_as_it_was(x, known, own == name)):
            gone = max(int(np.sum(np.array(known) < least)) - 1, 0) / _STEPS
            if own == name or own not in shares:
                shares[own] = gone if (1.0 - gone) ** len(x) < 1e-3 else 0.0
    strangers = numbers.keys() & sketch["quantiles"].keys() - shares.keys()
    return max(shares.values(), default=0.0) or (math.nan if strangers or not shares else 0.0)


def _years_left(years: Any, attrs: Mapping[Any, Any]) -> float:
    """Count the gauged years that the rows of a filtered table stand for."""
    used = np.asarray(attrs.get("years_used") or np.arange(years.min(), years.max() + 1))
    used = used[(used >= years.min()) & (used <= years.max())]
    before, now = Counter(dict(attrs[SKETCH]["rows_by_year"])), Counter(years.tolist())
    if any(before[year] != count for year, count in now.items()):
        return max(len(used), 1)
    # Whole years were kept. Those that never had a flood are shared out in proportion.
    return max(len(used) * len(now) / max(sum(before[y] > 0 for y in used.tolist()), 1), 1)


def _from_rows(table: Any, columns: Mapping[str, Any]) -> Rate | None:
    """Keep a table that has no rate, or has lost it, from passing as annual maxima."""
    rows, years = len(next(iter(columns.values()))), row_dates.years(table, columns)
    count = row_dates.span_in_years(columns) if years is None else len(set(years))
    if years is not None and count == rows:
        return None
    if "year" in map(str.lower, columns):
        found = f"the table has {rows} events in {count} different years"
        return Rate(math.nan, f"{found}, so they are not annual maxima; {_ASK}")
    if (span := row_dates.span(table, columns)) is None:
        found = f"the table has {rows} events in {count} years, but they count as annual maxima"
        return (
            Rate(1.0, f"{found}; if they are not, {_ASK}") if rows > (count or rows) + 1 else None
        )
    if span.rows <= span.days / 365.25 + 2.0:
        return None
    length = span.days / 365.25 * span.rows / (span.rows - 1)
    return Rate(
        span.rows / length,
        f"the {rows:,} rows are dated within {length:.3g} years, so they count as "
        f"{span.rows / length:.4g} independent events a year; rows that are days apart are seldom "
        "independent, so cut events out first, or give events_per_year",
    )


def rate_of(table: Any) -> Rate | None:
    """Return the events a year of a table or one of its columns, or None if nothing tells."""
    attrs, columns = _attrs(table), _columns(table)
    if "events_per_year" not in attrs:
        return _from_rows(table, columns) if columns else None
    rows = len(next(iter(columns.values()), table))
    rate, sketch = attrs["events_per_year"], attrs.get(SKETCH, {})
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
