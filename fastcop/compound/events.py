"""Sampling each of two series' peaks, with the other's value at the time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.text import day_text
from fastcop.compound.series import Key, daily_pair
from fastcop.records.options import count, option

_YEAR = 365.25
_CLUSTER_QUANTILE = 0.95


def _cluster_peaks(x: Array, level: float, separation: int) -> NDArray[np.intp]:
    """Return the first maximum of each run of high days that quiet days set apart."""
    # In a dry place the level may be zero, and a day at the very bottom is never high.
    high = np.flatnonzero((x >= level) & (x > np.nanmin(x)))
    clusters = np.split(high, np.flatnonzero(np.diff(high) > separation) + 1)
    return np.array([days[x[days].argmax()] for days in clusters if len(days)], dtype=np.intp)


def _trend(series: pd.Series) -> pd.Series:
    """Return the least-squares line of a series, less its value on the last gauged day."""
    days, known = np.arange(len(series)), series.notna().to_numpy()
    slope = np.polyfit(days[known], series[known], 1)[0] if known.sum() > 1 else 0.0
    return pd.Series(slope * (days - days[known][-1]), series.index).where(known)


def _without_trends(table: pd.DataFrame, wanted: Sequence[str], notes: list[str]) -> pd.DataFrame:
    for name in wanted:
        checks.choice("detrend", name, table.columns)
    for name in table.columns:
        line = _trend(table[name])
        change = -line.dropna().iloc[0]
        if name in wanted:
            table[name] -= line
            notes.append(
                f"Took a linear change of {change:+.3g} over the record out of {name}, so its "
                f"values are those of {line.last_valid_index().year}."
            )
        elif abs(change) > 0.5 * table[name].std() and table[name].count() > 10 * _YEAR:
            notes.append(
                f"The mean of {name} changes by {change:+.3g} over the record, which distorts "
                f"return periods; take that out with {option('detrend', name)}."
            )
    return table


def paired_events(
    source: Any,
    second: Any = None,
    *,
    quantile: float = 0.97,
    thresholds: Mapping[str, float] | None = None,
    lag: int = 0,
    separation: int = 3,
    detrend: Sequence[str] | str = (),
    columns: Sequence[Key] | str | None = None,
    names: Sequence[str] | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Sample the independent peaks of each of two daily series, with the other's value.

    Days at or above a series' 0.95 quantile (or its threshold, if lower) form one storm until
    `separation` days in a row lie below it. A storm's first maximum is sampled if it exceeds the
    threshold. This is the two-sided conditional sampling of the R package MultiHazard.

    Parameters
    ----------
    source, second : DataFrame, Series or path
        One table or file with dates and both series, or two Series or files. Gaps are NaN.
    quantile : float
        Each threshold is this quantile of all the gauged days of its series, dry ones included.
    thresholds : dict, optional
        Thresholds by name, in place of the quantile.
    lag : int
        The other series gives its maximum within so many days before or after the peak.
    separation : int
        The number of quiet days that end a storm.
    detrend : str or list of str
        Series, such as a sea level, whose linear trend is removed. They keep their final level.
    columns : two str or int, optional
        The two columns, if there are more; with two files, one from each.
    names : two str, optional
        What to call the series.
    read_options : dict, optional
        For files: ``date_column``, ``dayfirst``, ``decimal``, ``missing``, ``duplicates``,
        ``encoding`` and ``sheet``, as in `read_flow`.

    Returns
    -------
    dict of DataFrame
        For each series, both series' values on the dates of its peaks. A storm that is extreme in
        both is in both tables. ``.attrs`` holds ``given``, ``threshold``, ``years`` (in which
        both were gauged), ``events_per_year``, ``days_by_year``, ``lag``, ``separation``,
        ``units``, ``summary`` and ``notes``.

    See Also
    --------
    CompoundModel : Return periods from both samples.

    Examples
    --------
    >>> samples = fc.paired_events(fc.example_coast(), quantile=0.98)
    >>> list(samples), list(samples["rain"].columns)
    (['rain', 'sea'], ['rain', 'sea'])
    >>> bool(samples["rain"]["rain"].min() > samples["rain"].attrs["threshold"])
    True
    """
    quantile = checks.number("quantile", quantile, 0.5, 1.0, "[)")
    lag, separation = checks.count("lag", lag), checks.count("separation", separation, 1)
    sources = [source] if second is None else [source, second]
    table, units, notes = daily_pair(sources, columns, names, read_options or {})
    table = _without_trends(table, [detrend] if isinstance(detrend, str) else detrend, notes)
    for name in thresholds or ():
        checks.choice("a name in thresholds", name, table.columns)
    samples = {}
    for name, other in (table.columns, table.columns[::-1]):
        x, own_notes = table[name].to_numpy(), list(notes)
        level = (thresholds or {}).get(name, np.nanquantile(x, quantile))
        level = checks.number(f"the threshold of {name}", level)
        peaks = _cluster_peaks(x, min(level, np.nanquantile(x, _CLUSTER_QUANTILE)), separation)
        peaks = peaks[x[peaks] > level]
        window = table[other].rolling(2 * lag + 1, center=True, min_periods=1)
        both = pd.DataFrame({name: table[name], other: window.max()})[table.columns]
        gauged = both.notna().all(axis=1)
        sample = both.iloc[peaks].dropna().rename_axis("date")
        if sample.empty:
            raise DataError(
                f"{name} never exceeds its threshold of {level:g} while {other} is gauged; "
                f"lower {option('quantile')}"
            )
        lost = table[name].iloc[peaks][~gauged.iloc[peaks]]
        if len(lost) and lost.max() > sample[name].max():
            own_notes.append(
                f"The largest {name}, {lost.max():g} on {day_text(lost.idxmax())}, is left out "
                f"because {other} was not gauged then."
            )
        if partial := int((window.count()[sample.index] < 2 * lag + 1).sum()):
            own_notes.append(
                f"Around {count(partial, 'peak')} of {name} a day of {other} is missing, so its "
                "maximum may be too low."
            )
        days = gauged.groupby(table.index.year).sum()
        years, unit = float(days.sum() / _YEAR), f" {units[name]}" if units[name] else ""
        left_out = f"; {len(lost)} more fall in gaps of {other}" if len(lost) else ""
        sample.attrs = {
            "given": name,
            "threshold": level,
            "years": years,
            "events_per_year": len(sample) / years,
            "days_by_year": {int(year): int(n) for year, n in days[days > 0].items()},
            "lag": lag,
            "separation": separation,
            "units": units,
            "summary": f"{count(len(sample), 'peak')} of {name} above {level:.4g}{unit} in "
            f"{years:.1f} years with both gauged{left_out}",
            "notes": own_notes,
        }
        samples[name] = sample
    return samples


def example_coast(years: int = 50, *, rng: checks.Seed = 0) -> pd.DataFrame:
    """Simulate daily rain in mm and sea level in m on an imaginary coast, from 1971 on.

    Both follow one weather index that persists for a few days. Six days in ten are dry.

    See Also
    --------
    paired_events, analyze_compound

    Examples
    --------
    >>> fc.example_coast(2).shape
    (730, 2)
    """
    from scipy import signal, special

    n = int(_YEAR * checks.count("years", years, 1))
    shocks = np.random.default_rng(checks.random_key(rng) % 2**64).standard_normal((3, n))
    weather, rain, sea = signal.lfilter([np.sqrt(0.75)], [1.0, -0.5], shocks)
    rain_rarity, sea_rarity = (-special.log_ndtr(-0.8 * weather - 0.6 * z) for z in (rain, sea))
    columns = {
        "rain": (90.0 * np.expm1(0.1 * np.maximum(rain_rarity + np.log(0.4), 0.0))).round(1),
        "sea": (0.42 * sea_rarity**0.6 - 0.35).round(3),
    }
    table = pd.DataFrame(columns, pd.date_range("1971-01-01", periods=n, name="date", unit="s"))
    table.attrs = {"units": {"rain": "mm", "sea": "m"}}
    return table
