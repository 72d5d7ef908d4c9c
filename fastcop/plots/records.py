"""Figures of the record itself."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from fastcop._base import labels, series_units
from fastcop._base.errors import DataError
from fastcop.plots import style
from fastcop.plots.inputs import heading, named_columns
from fastcop.records.daily import as_daily, runs
from fastcop.records.units import conversion

_YEAR = 365.2425


def _in_unit_of(flow: pd.Series, events: pd.DataFrame | None) -> tuple[float, str | None]:
    """Return the factor that takes the flows into the unit of the events, and that unit."""
    own = series_units.current(flow)[0]
    wanted = None if events is None else labels.table_units(events).get("peak")
    if not (own and wanted) or own == wanted:
        return 1.0, own or wanted
    for system in ("si", "us"):
        if (found := conversion(own, system, "the flow"))[1] == wanted:
            return found
    raise DataError(
        f"the flow is in {own} but the peaks in {wanted}; cut the events from this flow"
    )


def _stated_unit(events: pd.DataFrame) -> str | None:
    """Return the unit of the threshold, which converting the columns leaves as it was."""
    return (events.attrs.get("units") or {}).get("peak")


def _mark_events(ax: Axes, daily: pd.Series, events: pd.DataFrame) -> list[Artist]:
    if not {"peak_date", "peak"} <= set(getattr(events, "columns", ())):
        raise DataError("events needs the columns peak_date and peak, as flood_events gives them")
    handles: list[Artist] = []
    days, level = date2num(daily.index), events.attrs.get("threshold")
    if {"start", "duration"} <= set(events.columns):
        within = np.zeros(len(days), bool)
        starts = date2num(events["start"])
        for start, stop in days.searchsorted(np.c_[starts, starts + events["duration"]]):
            within[start:stop] = True
        waves = daily.where(within).to_numpy()
        handles += ax.plot(days, waves, color=style.BLUE, linewidth=1.0, label="flood wave")
    if level is not None and labels.table_units(events).get("peak") == _stated_unit(events):
        look = style.GUIDE | {"color": style.ink()}
        handles.append(ax.axhline(level, label="threshold", **look))
    peaks = date2num(events["peak_date"])
    shown = (days[0] <= peaks) & (peaks <= days[-1])
    heights = events["peak"].to_numpy()[shown]
    return handles + ax.plot(
        peaks[shown], heights, "o", color=style.VERMILION, markersize=3.5, label="peak"
    )


def _time_axis(ax: Axes, days: Any) -> None:
    """Label days as dates, or as plain years where Matplotlib's calendar cannot reach."""
    first, last = 1970.0 + days[[0, -1]] / _YEAR
    room = 0.02 * (last - first) + 1.0
    if first - room > 1.0 and last + room < 9999.0:
        dates = AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis_date()
        ax.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates, usetex=False))
        return
    years = [y for y in MaxNLocator(8, integer=True).tick_values(first, last) if first <= y <= last]
    ax.set_xticks([(year - 1970.0) * _YEAR for year in years], [f"{year:.0f}" for year in years])


def hydrograph(
    flow: pd.Series, events: pd.DataFrame | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw daily flows with their gaps, and the floods that were cut from them.

    Parameters
    ----------
    flow : Series
        Flows on dates. A slice, such as ``flow["1981":"1982"]``, shows single waves.
    events : DataFrame, optional
        From `flood_events`. If that converted the unit, the flows are converted too.
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    event_series

    Examples
    --------
    >>> days = pd.date_range("2000-10-01", "2005-09-30")
    >>> flow = pd.Series(np.random.default_rng(0).gamma(2, 5, len(days)), days)
    >>> ax = fc.plots.hydrograph(flow, fc.flood_events(flow))
    """
    daily = as_daily(flow, "flow", [])
    factor, unit = _in_unit_of(flow, events)
    daily, days, ax = daily * factor, date2num(daily.index), style.axes(ax, (9.0, 3.6))
    colour = style.BLUE if events is None else "#A0A0A0"
    handles: list[Artist] = [
        *ax.plot(days, daily.to_numpy(), color=colour, linewidth=0.6, label="daily flow")
    ]
    if events is not None:
        handles += _mark_events(ax, daily, events)
    starts, stops = runs(daily.isna().to_numpy())
    if len(starts):
        spans = list(zip(days[starts] - 0.5, stops - starts, strict=True))
        look: dict[str, Any] = {"color": "#E69F00", "alpha": 0.3, "linewidth": 0.4, "label": "gap"}
        handles.append(ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **look))
    _time_axis(ax, days)
    ax.margins(x=0.01)
    ax.set_ylim(min(0.0, daily.min()), 1.1 * ax.get_ylim()[1])  # room for the legend
    style.plain_numbers(ax.yaxis)
    return style.finish(ax, "", f"flow ({unit})" if unit else "flow", handles, "upper left", 5)


def event_series(events: pd.DataFrame, variable: str = "peak", *, ax: Axes | None = None) -> Axes:
    """Draw one variable of each flood in time order, to show trends, jumps and outliers.

    Parameters
    ----------
    events : DataFrame
        Drawn against its column ``year``, or without one against the row number.
    variable : str
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    hydrograph

    Examples
    --------
    >>> ax = fc.plots.event_series(fc.example_floods(), "peak")
    """
    values = named_columns(events, [variable], [variable])[0]
    dated = variable != "year" and "year" in getattr(events, "columns", ())
    dated = dated and pd.api.types.is_numeric_dtype(events["year"]) and events["year"].notna().all()
    when = events["year"].to_numpy(float) if dated else np.arange(1.0, len(values) + 1.0)
    ax, median = style.axes(ax), float(np.median(values))
    ax.vlines(when, median, values, color=style.SKY, linewidth=0.8)
    handles = [style.observed(ax, when, values), ax.axhline(median, label="median", **style.GUIDE)]
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    style.plain_numbers(ax.yaxis)
    return style.finish(ax, "year" if dated else "event", heading(variable, events), handles)
