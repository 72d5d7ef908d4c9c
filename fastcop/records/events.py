"""Cutting floods out of a daily series."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import labels, series_units
from fastcop._base.errors import DataError
from fastcop.records.daily import as_daily, as_series, runs
from fastcop.records.gauged_years import (
    Floods,
    GaugedYears,
    add_notes,
    cut_into_years,
    drop_at_gaps,
    flag_waves,
)
from fastcop.records.options import check_choice, check_number, count, option
from fastcop.records.seasons import Season, season_label, year_as_season
from fastcop.records.single_wave import independent_peaks, single_waves
from fastcop.records.units import conversion, volume_unit
from fastcop.records.waves import (
    Flows,
    Wave,
    filtered_baseflow,
    independent_waves,
    line_baseflow,
    threshold_for_count,
)

_DEFAULT_RATE = 2.0
Apart = tuple[float, float]
"""The `separation` and `trough` that make two peaks independent."""


def flood_events(
    flow: pd.Series,
    *,
    method: str = "annual",
    wave: str = "run",
    year_start: int | str = 10,
    season: Season | None = None,
    threshold: float | str | None = None,
    events_per_year: float | None = None,
    separation: float = 5,
    trough: float = 0.75,
    volume: str = "total",
    baseflow: str | float = "line",
    min_coverage: float = 0.9,
    at_gaps: str = "keep",
    units: str | None = None,
) -> pd.DataFrame:
    """Find the floods in a daily series, with their peak, volume and duration.

    By default each water year with 90% of its days gives one flood: the run of days above the
    record's mean flow that holds the year's first maximum. Its volume is the sum of their flows.

    Parameters
    ----------
    flow : pandas.Series
        Flows on dates, NaN in gaps, as `read_flow` returns. Finer steps are averaged to days.
    method : {"annual", "pot"}
        The largest flood of each year, or independent peaks over a threshold.
    wave : {"run", "single"}
        "run" is the whole run of days above the threshold, which on a slow river can hold several
        floods and last for months. "single" is one flood wave: the days around the peak until the
        flow is back within 10% of its rise above the base flow, which on each side is the lowest
        flow within 75 days, or until the trough before another independent peak.
    year_start : int, "water" or "calendar"
        The month in which a year begins. Years are named for the year they end in.
    season : str or (int, int), optional
        Look only at this part of each year, in place of `year_start`: days of the year such as
        ``(45, 250)``, or "Nov-Mar", "MAM", "15Mar-30Jun". Waves are cut at its ends.
    threshold : float or str, optional
        The flow above which a wave lasts: a value in the result's unit, a quantile of the daily
        flows such as "90%", or a multiple of their mean such as "1.5x". The default is the mean
        for "annual"; for "pot" it is the level that gives `events_per_year`. A single wave
        needs a peak above it, and is cut at it only if it is given for "annual".
    events_per_year : float, optional
        For "pot", the rate to aim at; 2 if there is no `threshold` either, or with a note as many
        as the river has. With a `threshold`, the highest peaks above it are kept.
    separation, trough : float
        For "pot" and for single waves, two peaks are one flood unless they are `separation` days
        apart or more and the flow between them falls below `trough` times the lower one.
    volume : {"total", "above-threshold", "above-baseflow"}
        What is summed over the wave's days.
    baseflow : "line", "filter" or float
        For "above-baseflow": a straight line from the day before the wave to the day after, the
        Lyne–Hollick filter (0.925, three passes), or a constant flow.
    min_coverage : float
        The share of its days that a year or season needs.
    at_gaps : {"keep", "drop"}
        What becomes of a wave that touches a gap or an end of the record.
    units : {"si", "us"}, optional
        Convert first, from the unit in ``flow.attrs["unit"]``.

    Returns
    -------
    pandas.DataFrame
        ``year``, ``start``, ``peak_date``, ``peak``, ``volume`` (flow × days) and ``duration``
        (days). ``.attrs`` holds ``events_per_year``, ``threshold``, ``units``, ``variables``,
        ``years_used``, ``years_skipped`` (with reasons), ``dry_years``, ``flags``, ``rule``,
        ``source`` (the flow's attrs), ``summary``, ``notes``, and ``remarks``: the notes that call
        for no decision. For "pot" it also holds ``peak_threshold``, above which every independent
        peak was kept. A year that never exceeds the threshold has no row and lowers
        ``events_per_year``.

    See Also
    --------
    read_flow, analyze

    Examples
    --------
    >>> flow = pd.Series(1.0, pd.date_range("2000-10-01", "2001-09-30"))
    >>> flow["2001-03-01":"2001-03-10"] = [4, 20, 9, 6, 5, 4, 4, 9, 5, 3]
    >>> fc.flood_events(flow)[["peak", "volume", "duration"]].to_numpy().tolist()
    [[20.0, 69.0, 10.0]]
    >>> fc.flood_events(flow, wave="single")[["peak", "volume", "duration"]].to_numpy().tolist()
    [[20.0, 48.0, 6.0]]
    """
    check_choice("method", method, ("annual", "pot"))
    check_choice("wave", wave, ("run", "single"))
    check_choice("volume", volume, ("total", "above-threshold", "above-baseflow"))
    check_choice("at_gaps", at_gaps, ("keep", "drop"))
    check_choice("units", units, (None, "si", "us"))
    check_number("separation", separation, 0)
    check_number("trough", trough, 0.01, 1)
    check_number("min_coverage", min_coverage, 0, 1)
    if baseflow not in ("line", "filter"):
        if isinstance(baseflow, str) and re.fullmatch(r"\d+\.?\d*", baseflow):
            baseflow = float(baseflow)
        check_number("baseflow, if not 'line' or 'filter',", baseflow, 0)
    if baseflow != "line" and volume != "above-baseflow":
        raise ValueError(f"baseflow={baseflow!r} needs {option('volume', 'above-baseflow')}")
    if events_per_year is not None:
        check_number("events_per_year", events_per_year, 1e-6)
        if method != "pot":
            raise ValueError(f"a target events_per_year needs {option('method', 'pot')}")

    notes, flow = list[str](), as_series(flow)
    daily = as_daily(flow, "flow", notes)
    if len(negative := flow[flow.astype(float) < 0]):
        raise DataError(
            f"flow is {negative.iloc[0]} on {negative.index[0]}; replace negative values and "
            "missing-value codes with NaN, as read_flow does"
        )
    given_unit, doubt = series_units.current(flow)
    notes += [doubt] if doubt else []
    factor, unit = conversion(given_unit, units, "the flow")
    window = year_as_season(year_start) if season is None else season
    record = cut_into_years(daily * factor, window, min_coverage, notes)
    apart, extras = (separation, trough), {}
    if method == "annual":
        level = _threshold(record.x, "mean" if threshold is None else threshold)
        floods = _annual_floods(record, level)
        if wave == "single":
            floods = _as_single(record, floods, None if threshold is None else level, apart)
    else:
        find = _single_peaks_over if wave == "single" else _runs_over
        level, found = find(record, threshold, events_per_year, apart)
        default = threshold is None and events_per_year is None
        if found and (default or events_per_year is not None):
            _require_rate(record, len(found), level, events_per_year)
        most = None if threshold is None else events_per_year
        extras["peak_threshold"], floods = _highest(record, found, level, most)
    if not floods:
        top = np.nanmax(record.x[record.days_of(record.used)])
        raise DataError(
            f"no flow exceeds the threshold of {level:g} (the highest is {top:g}); "
            f"lower {option('threshold')}"
        )
    share = np.mean(record.x[~np.isnan(record.x)] > level)
    if share > 0.8 and (wave == "run" or threshold is not None):
        notes.append(
            f"The flow exceeds the threshold of {level:g} on {share:.0%} of days, so waves run "
            f"together; a quantile is written as {option('threshold', '90%')}."
        )
    dry = sorted({block.year for block in record.used} - {block.year for block, _ in floods})
    flags = flag_waves(record, floods, level, season is not None)
    rate = len(floods) / (len(record.used) if method == "annual" else record.exposure)
    add_notes(record, floods, flags, dry if method == "annual" else [], rate, at_gaps)
    if at_gaps == "drop":
        floods = drop_at_gaps(record, floods, flags, method)

    waves = [found for _, found in floods]
    events = pd.DataFrame(
        {
            "year": np.array([block.year for block, _ in floods], np.int64),
            "start": daily.index[[w.start for w in waves]],
            "peak_date": daily.index[[w.peak for w in waves]],
            "peak": record.x[[w.peak for w in waves]],
            "volume": _volumes(record.x, waves, level, volume, baseflow, wave == "single"),
            "duration": np.array([w.stop - w.start for w in waves], np.int64),
        }
    )
    used = [block.year for block in record.used if block.year not in record.skipped]
    kind = "annual flood" if method == "annual" else "independent flood"
    rule = {"method": method, "season": season_label(window), "volume": volume}
    rule |= {"wave": wave} if wave == "single" else {}
    events.attrs = {
        "events_per_year": rate,
        "threshold": level,
        "variables": ["peak", "volume", "duration"],
        "units": {"peak": unit, "volume": volume_unit(unit), "duration": "days"},
        "years_used": used,
        "years_skipped": dict(sorted(record.skipped.items())),
        "dry_years": dry,
        "flags": {name: sorted({b.year for b, _ in found}) for name, found in flags.items()},
        "rule": rule,
        "source": dict(flow.attrs),
        "summary": f"{count(len(events), kind)} above {level:.6g}{f' {unit}' if unit else ''} in "
        f"{count(len(used), 'year')} ({rule['season']}), {used[0]} to {used[-1]}; "
        f"{count(len(record.skipped), 'year')} skipped"
        + ("; each flood is a single wave" if wave == "single" else ""),
        "notes": notes,
        "remarks": record.remarks,
        **extras,
    }
    labels.stamp_table(events)
    return events


def _threshold(x: Flows, given: float | str) -> float:
    if not isinstance(given, str):
        check_number("threshold", given, 0)
        return float(given)
    text = given.strip().lower()
    match = re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+) ?(%|[x*×]? ?mean|[x×])?", text)
    mean = float(np.clip(np.nanmean(x), np.nanmin(x), np.nanmax(x)))  # exact for a constant flow
    if text == "mean":
        return mean
    if match:
        number = float(match[1])
        if match[2] is None:
            return _threshold(x, number)
        if match[2] != "%":
            return number * mean
        if 1 <= number < 100:  # 0.9% is far more often a slip for 90% than meant
            return float(np.nanquantile(x, number / 100))
    raise ValueError(
        "threshold must be a flow, a quantile from '1%' to below '100%' (the share of days with "
        f"less flow), 'mean' or a multiple of it such as '1.5x'; got {given!r}"
    )


def _annual_floods(record: GaugedYears, level: float) -> Floods:
    starts, stops = runs((record.x > level) & record.in_season)
    floods = []
    for block in record.used:
        peak = block.inside.start + int(np.nanargmax(record.x[block.inside]))
        if record.x[peak] > level:
            i = np.searchsorted(starts, peak, side="right") - 1
            floods.append((block, Wave(int(starts[i]), peak, int(stops[i]))))
    return floods


def _as_single(record: GaugedYears, floods: Floods, level: float | None, apart: Apart) -> Floods:
    peaks = np.array([wave.peak for _, wave in floods], np.int64)
    independent = independent_peaks(record.x, record.in_season, *apart)
    waves = single_waves(record.x, record.in_season, peaks, independent, level)
    return [(block, wave) for (block, _), wave in zip(floods, waves, strict=True)]


def _target(record: GaugedYears, rate: float | None) -> int:
    return max(1, round((rate or _DEFAULT_RATE) * record.exposure))


def _runs_over(
    record: GaugedYears, threshold: float | str | None, rate: float | None, apart: Apart
) -> tuple[float, list[Wave]]:
    x, counted = record.x, record.days_of(record.used)
    if threshold is None:
        level, _ = threshold_for_count(x, record.in_season, counted, _target(record, rate), *apart)
    else:
        level = _threshold(x, threshold)
    waves = independent_waves(x, record.in_season, level, *apart)
    return level, [wave for wave in waves if counted[wave.peak]]


def _single_peaks_over(
    record: GaugedYears, threshold: float | str | None, rate: float | None, apart: Apart
) -> tuple[float, list[Wave]]:
    x, independent = record.x, independent_peaks(record.x, record.in_season, *apart)
    peaks = independent[record.days_of(record.used)[independent]]
    if threshold is None:
        # Unless a rate is asked for, a peak below the mean flow is no flood.
        floor = _threshold(x, "mean") if rate is None else float(np.nanmin(x))
        level = _level_below(x[peaks], _target(record, rate), floor)
    else:
        level = _threshold(x, threshold)
    return level, single_waves(x, record.in_season, peaks[x[peaks] > level], independent, None)


def _level_below(peaks: Flows, count: int, floor: float) -> float:
    """Return the highest peak that is lower than the `count` highest, or else the floor."""
    if len(peaks) <= count:
        return floor
    return float(peaks[peaks < np.sort(peaks)[-count]].max(initial=floor))


def _require_rate(record: GaugedYears, found: int, level: float, rate: float | None) -> None:
    """Refuse a rate that was asked for and is not reached; the default one is lowered."""
    if found >= _target(record, rate):
        return
    gives = (
        f"record gives only {found / record.exposure:.3g} independent floods a year "
        f"(above {level:g}), fewer than"
    )
    if rate is not None:
        raise DataError(
            f"the {gives} {rate:g}; lower {option('events_per_year')} or {option('separation')}"
        )
    record.notes.append(f"The {gives} the default {_DEFAULT_RATE:g}, so the rate was lowered.")


def _highest(
    record: GaugedYears, waves: list[Wave], level: float, rate: float | None
) -> tuple[float, Floods]:
    """Keep the highest waves up to a rate, and return the level that their peaks exceed."""
    if rate is not None:
        level = _level_below(record.x[[w.peak for w in waves]], _target(record, rate), level)
    stops, kept = [b.stop for b in record.used], [w for w in waves if record.x[w.peak] > level]
    return level, [(record.used[np.searchsorted(stops, w.peak, side="right")], w) for w in kept]


def _volumes(
    x: Flows, waves: list[Wave], level: float, kind: str, baseflow: str | float, single: bool
) -> Flows:
    floor: Any = {"total": 0.0, "above-threshold": level}.get(kind, baseflow)
    filtered = filtered_baseflow(x) if floor == "filter" else x
    volumes = []
    for wave in waves:
        days = slice(wave.start, wave.stop)
        base = filtered[days] if floor == "filter" else floor
        if floor == "line":
            base = line_baseflow(x, wave, x[days][[0, -1]] if single else level)
        volumes.append(np.nansum(np.maximum(x[days] - base, 0)))
    return np.array(volumes)
