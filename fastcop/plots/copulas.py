"""Figures of a copula beside the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError
from fastcop._base.text import default_names
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting.ranks import rank_columns
from fastcop.plots import style
from fastcop.plots.inputs import (
    chosen_pair,
    heading,
    model_of,
    named_columns,
    pair_copula,
    two_columns,
)
from fastcop.risk.model import JointModel

_SHARES = (0.99, 0.9, 0.75, 0.5)
_BLUES = ("#E3F0F9", "#BBDCF2", "#86C0E6", "#4F9FD4")
_DENSITIES = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_DIVERGING = ("#E08B3C", "#F0B377", "#F8D6B0", "#FDF0E0", *_BLUES)


def _grid(axis: Array) -> Array:
    """Return every pair of values as rows, the first of the pair changing fastest."""
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def simulated_pairs(
    model: Any,
    table: Any,
    *,
    variables: Sequence[str] | None = None,
    n: int = 2000,
    rng: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observations over a sample from the model.

    Parameters
    ----------
    model : JointModel or Copula, or the fit or selection of one
        A joint model is drawn in the variables' units, and a copula against the data's ranks.
    table : DataFrame or array_like of shape (n, d)
        For a copula, exactly the columns that it joins, in its order.
    variables : (str, str), optional
        The horizontal and the vertical variable; needed if there are more than two.
    n : int
        The size of the sample. Draws far beyond the data may lie outside the view; the legend
        counts them.
    rng : int, Generator or None
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    copula_density

    Examples
    --------
    >>> x = fc.Gumbel(2).sample(100, rng=0)
    >>> ax = fc.plots.simulated_pairs(fc.Gumbel(2), x)
    """
    model, n = model_of(model), checks.count("n", n, 1)
    if isinstance(model, JointModel):
        names = list(model.names)
        pair = chosen_pair(names, variables)
        seen, labels = named_columns(table, names, pair), [heading(name, table) for name in pair]
    elif isinstance(model, Copula):
        table = model._in_order(table, "the table")
        columns = checks.observations(table)
        if len(columns) != model.dim:
            raise DataError(
                f"the copula joins {model.dim} columns, but the table has {len(columns)}"
            )
        names = checks.column_names(table) or default_names(model.dim)
        pair = chosen_pair(names, variables)
        seen = rank_columns(columns)[[names.index(name) for name in pair]]
        labels = [f"rank of {name}" for name in pair]
    else:
        raise ValueError(f"model must be a JointModel, a copula or the fit of one, not {model!r}")
    whole: dict[str, Any] = {"impossible": "keep"} if isinstance(model, JointModel) else {}
    drawn = model.sample(n, rng=rng, **whole).T[[names.index(name) for name in pair]]

    # A heavy tail's largest draws would press the observations into a corner.
    core = np.hstack([seen, np.quantile(drawn, [0.005, 0.995], axis=1).T])
    reach = 0.5 * np.ptp(core, axis=1)
    low = np.maximum(core.min(axis=1) - reach, np.hstack([seen, drawn]).min(axis=1)) - 0.06 * reach
    high = np.minimum(core.max(axis=1) + reach, np.hstack([seen, drawn]).max(axis=1)) + 0.06 * reach
    hidden = np.sum(((drawn < low[:, None]) | (drawn > high[:, None])).any(axis=0))
    label = f"{n:,} simulated" + (f" ({hidden} out of view)" if hidden else "")
    ax, dots = style.axes(ax), {"markersize": 2.4, "markeredgewidth": 0, "alpha": 0.6}
    handles = [
        style.observed(ax, *seen),
        *ax.plot(*drawn, "o", color=style.SKY, label=label, **dots),  # type: ignore[arg-type]
    ]
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    style.plain_numbers(ax.xaxis, ax.yaxis)
    return style.finish(ax, labels[0], labels[1], handles)


def _normal_density(ax: Axes, copula: Copula) -> list[Artist]:
    from scipy.special import ndtr

    z = np.linspace(-4.0, 4.0, 201)
    density = copula.pdf(_grid(ndtr(z))).reshape(len(z), -1)
    density *= np.exp(-0.5 * (z**2 + z[:, None] ** 2)) / (2.0 * np.pi)
    falling = np.sort(density, axis=None)[::-1]
    heights = falling[np.searchsorted(np.cumsum(falling) / falling.sum(), _SHARES)]
    ax.contourf(z, z, density, [*heights, np.inf], colors=_BLUES)
    ax.set(xlim=(-3.6, 3.6), ylim=(-3.6, 3.6))
    return [
        Patch(color=c, label=f"{s:.0%}") for c, s in zip(_BLUES[::-1], _SHARES[::-1], strict=True)
    ]


def _uniform_density(ax: Axes, copula: Copula) -> None:
    u = 0.5 - 0.5 * np.cos(np.pi * (np.arange(200) + 0.5) / 200)  # dense at the edges
    density = copula.pdf(_grid(u)).reshape(len(u), -1)
    # Rounding must not paint noise where the density is 1 throughout.
    levels = np.array(_DENSITIES) - 1e-9
    filled = ax.contourf(u, u, density, levels, colors=_DIVERGING, extend="both")
    ax.figure.colorbar(filled, ax=ax, label="copula density", format="{x:.3g}")
    style.unit_square(ax)


def copula_density(
    copula: Any, x: ArrayLike | None = None, *, scale: str = "normal", ax: Axes | None = None
) -> Axes:
    """Draw the density of a copula of two variables, and the ranks of the data.

    Parameters
    ----------
    copula : Copula, FitResult or Selection
    x : array_like of shape (n, 2), optional
    scale : {"normal", "uniform"}
        "normal" draws c(Φ(z_1), Φ(z_2)) φ(z_1) φ(z_2), on which tail dependence shows as a pointed
        end, and shades the smallest regions that hold 50, 75, 90 and 99% of the probability.
        "uniform" draws c(u, v) itself, with a colour bar.
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    copula_contours

    Examples
    --------
    >>> x = fc.Gumbel(2).sample(100, rng=0)
    >>> ax = fc.plots.copula_density(fc.Gumbel(2), x)
    """
    from scipy.special import ndtri

    normal = checks.choice("scale", scale, ("normal", "uniform")) == "normal"
    model = pair_copula(copula)
    columns, names = (None, default_names(2)) if x is None else two_columns(x, model)
    ax, handles = style.axes(ax), []
    if normal:
        handles = _normal_density(ax, model)
    else:
        _uniform_density(ax, model)
    if columns is not None:
        u = rank_columns(columns)
        handles.append(style.observed(ax, *(ndtri(u) if normal else u)))
    word = "normal score" if normal else "rank"
    return style.finish(ax, f"{word} of {names[0]}", f"{word} of {names[1]}", handles)


def copula_contours(
    copula: Any,
    x: ArrayLike,
    *,
    levels: ArrayLike = (0.1, 0.3, 0.5, 0.7, 0.9),
    ax: Axes | None = None,
) -> Axes:
    """Draw contours of a copula C(u, v) against those of the empirical copula.

    The empirical copula is the share of rows whose ranks / (n + 1) are at most (u, v).

    Parameters
    ----------
    copula : Copula, FitResult or Selection
    x : array_like of shape (n, 2)
    levels : array_like
        Probabilities between 0 and 1.
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    copula_density

    Examples
    --------
    >>> x = fc.Gumbel(2).sample(100, rng=0)
    >>> ax = fc.plots.copula_contours(fc.Gumbel(2), x)
    """
    model = pair_copula(copula)
    columns, names = two_columns(x, model)
    wanted = np.unique([checks.number("a level", v, 0.0, 1.0) for v in np.ravel(levels).tolist()])
    if not len(wanted):
        raise ValueError("levels must hold at least one probability, such as 0.5")
    u, fine, coarse = rank_columns(columns), np.linspace(0, 1, 301), np.linspace(0, 1, 81)
    counts = np.zeros((len(fine), len(fine)))
    np.add.at(counts, tuple(np.searchsorted(fine, u[::-1])), 1.0)
    empirical = counts.cumsum(axis=0).cumsum(axis=1) / u.shape[1]
    fitted = model.cdf(_grid(coarse)).reshape(len(coarse), -1)

    ax = style.axes(ax)
    ax.contour(fine, fine, empirical, wanted, colors=[style.ink()], linewidths=0.9)
    ax.contour(coarse, coarse, fitted, wanted, colors=style.BLUE, linewidths=1.7, linestyles="--")
    for level in wanted:  # C(u, 1) = u, so each contour meets the top edge at its own level
        place: dict[str, Any] = {"xytext": (0, 2), "textcoords": "offset points", "ha": "center"}
        ax.annotate(f"{level:g}", (level, 1.0), color=style.BLUE, fontsize="small", **place)
    handles = [
        Line2D([], [], color=style.ink(), linewidth=0.9, label="empirical"),
        Line2D([], [], linestyle="--", label="fitted", **style.FITTED),
    ]
    style.unit_square(ax)
    return style.finish(ax, f"rank of {names[0]}", f"rank of {names[1]}", handles, "lower right", 2)
