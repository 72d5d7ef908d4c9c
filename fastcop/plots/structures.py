"""Design hydrographs, and the frequency of a reservoir's stages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from fastcop import structures
from fastcop._base import checks, series_units
from fastcop._base.errors import collecting
from fastcop.plots import style
from fastcop.plots.margins import _period_axis
from fastcop.risk.bootstrap.draws import BootstrapDraws

_LOOKS = (
    (style.VERMILION, "-", "D"),
    (style.GREEN, "--", "s"),
    (style.BLUE, "-.", "^"),
    (style.GREY, ":", "v"),
)


def design_hydrographs(
    floods: Mapping[str, pd.Series | pd.DataFrame] | pd.Series, *, ax: Axes | None = None
) -> Axes:
    """Draw hydrographs against the days since their start.

    Parameters
    ----------
    floods : Series, or dict of Series by label
        Flows by the hour, as `FloodShapes.hydrograph` returns them, or an outflow of
        `Reservoir.route`.
    ax : Axes, optional

    See Also
    --------
    fastcop.FloodShapes.hydrograph, stage_frequency

    Examples
    --------
    >>> ax = fc.plots.design_hydrographs(fc.FloodShapes.standard().hydrograph(900, 4000))
    """
    waves = floods if isinstance(floods, Mapping) else {"flood": floods}
    if not waves or any(
        getattr(w, "ndim", 0) != 1 or w.index.name != "hour" for w in waves.values()
    ):
        raise ValueError("floods must be Series of flows by the hour, from FloodShapes.hydrograph")
    ax, handles = style.axes(ax), list[Artist]()
    for k, (label, wave) in enumerate(waves.items()):
        colour, dashes, _ = _LOOKS[k % len(_LOOKS)]
        look: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "label": style.wrapped(str(label), lines=1),
        }
        handles += ax.plot(wave.index / 24.0, wave.to_numpy(), linewidth=1.7, **look)
    ax.set_xlim(left=0.0)
    ax.set_ylim(bottom=0.0)
    style.plain_numbers(ax.xaxis, ax.yaxis)
    unit = series_units.current(next(iter(waves.values())))[0]
    return style.finish(ax, "days since the start", f"flow ({unit})" if unit else "flow", handles)


def frequency_lines(
    ax: Axes, periods: Any, value: Any, band: Any, monte_carlo: Any, level: float
) -> list[Artist]:
    """Draw a curve against the return period, with its two uncertainties apart."""
    handles: list[Artist] = [*ax.plot(periods, value, label="best estimate", **style.FITTED)]
    if band is not None:
        label = f"{100 * level:g}% interval (record)"
        handles.append(ax.fill_between(periods, *band, label=label, **style.BAND))
        low, room = np.min(value), max(np.ptp(value), 1e-9)
        if np.max(band) > low + 1.6 * room:  # a heavy tail's band would flatten all else
            ax.set_ylim(min(np.min(band), low) - 0.05 * room, low + 1.6 * room)
    look = {"color": style.ink(), "linewidth": 0.5, "linestyle": ":", "label": "Monte Carlo error"}
    handles.append(ax.plot(periods, np.transpose(monte_carlo), **look)[0])
    _period_axis(ax, np.min(periods), np.max(periods))
    return handles


def stage_frequency(
    curve: structures.StageFrequency,
    draws: BootstrapDraws | None = None,
    *,
    variable: str = "stage",
    floods: Mapping[str, tuple[float, float]] | None = None,
    longest: float = 1e5,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw a reservoir's stage, or its outflow, against the return period.

    Parameters
    ----------
    curve : StageFrequency
    draws : BootstrapDraws, optional
        Adds the band that comes from the length of the record.
    variable : {"stage", "outflow"}
    floods : dict, optional
        Design floods to mark, by label: the period of each, and the value that it reaches.
    longest : float
        The end of the axis, in years.
    level : float
    ax : Axes, optional

    See Also
    --------
    fastcop.stage_frequency, design_hydrographs

    Examples
    --------
    >>> model = fc.JointModel.fit(fc.example_floods()[["peak", "volume"]], copula=fc.Gumbel)
    >>> dam = fc.Reservoir([690, 700, 740], [0, 5e4, 9e5], [0, 2500, 9e4], units="us")
    >>> curve = fc.stage_frequency(model, dam, n=5000, rng=0)
    >>> ax = fc.plots.stage_frequency(curve)
    """
    if not isinstance(curve, structures.StageFrequency):
        raise ValueError(f"curve must come from stage_frequency, not be a {type(curve).__name__}")
    shortest = max(2.0, 2.0 / curve.model.events_per_year)
    longest = min(checks.number("longest", longest, shortest), max(curve.reach, 2.0 * shortest))
    with collecting():  # the figure itself shows the crest, and how far the curve goes
        table = curve.table(np.geomspace(shortest, longest, 40), draws=draws, level=level)
    return stage_table(table, curve.reservoir, variable=variable, floods=floods, ax=ax)


def stage_table(
    table: pd.DataFrame,
    reservoir: structures.Reservoir,
    *,
    variable: str,
    floods: Mapping[str, tuple[float, float]] | None,
    ax: Axes | None,
) -> Axes:
    """Do `stage_frequency` for a table that is already computed."""
    name, ax = checks.choice("variable", variable, ("stage", "outflow")), style.axes(ax)
    band = table[[f"{name}_low", f"{name}_high"]].to_numpy().T if "stage_low" in table else None
    errors = table[[f"{name}_mc_low", f"{name}_mc_high"]].to_numpy().T
    handles = frequency_lines(ax, table.index, table[name], band, errors, table.attrs["level"])
    for k, (label, (period, value)) in enumerate((floods or {}).items()):
        colour, _, marker = _LOOKS[k % len(_LOOKS)]
        # The line leads to the period that this value really has.
        own = np.exp(np.interp(value, table[name], np.log(table.index)))
        ax.plot([period, own], [value, value], color=colour, linewidth=0.9)
        look: dict[str, Any] = {
            "color": colour,
            "markersize": 6,
            "label": style.wrapped(str(label), lines=1),
        }
        handles += ax.plot([period], [value], marker, **look)
    crest = np.interp(reservoir.crest, reservoir.stage, getattr(reservoir, name))
    if crest < ax.get_ylim()[1]:
        handles.append(ax.axhline(crest, label="overtopping", **style.GUIDE))
    style.plain_numbers(ax.yaxis)
    heading = f"{name} ({table.attrs['units'][name]})"
    return style.finish(ax, "return period (years)", heading, handles, "upper left")
