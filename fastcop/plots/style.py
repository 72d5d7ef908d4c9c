"""The look that all figures share, set on each artist so that no global setting changes."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from fastcop._base.checks import Array
from fastcop._base.text import printable

# Okabe and Ito's colours. Whatever differs in colour also differs in shape or dashes.
BLUE, SKY, GREEN, VERMILION, GREY = "#0072B2", "#56B4E9", "#009E73", "#D55E00", "#808080"

FITTED: dict[str, Any] = {"color": BLUE, "linewidth": 1.7}
BAND: dict[str, Any] = {"facecolor": SKY, "alpha": 0.28, "linewidth": 0}
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 1.0, "linestyle": "--"}
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_UNWRITABLE = re.compile("[\ud800-\udfff\ufffe\uffff]")


def ink() -> Any:
    """Return the colour of observations, which follows a dark style."""
    return matplotlib.rcParams["text.color"]


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 4.4)) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    return ax


def writable(text: str) -> str:
    """Replace the characters that a font, SVG or UTF-8 cannot take."""
    return _UNWRITABLE.sub("\ufffd", printable(text))


def wrapped(text: str, width: int = 36, lines: int = 2) -> str:
    """Fit a user's text into a few lines."""
    rows = textwrap.wrap(writable(text), width)
    return "\n".join(rows[:lines]) + ("…" if len(rows) > lines else "")


def observed(ax: Axes, x: ArrayLike, y: ArrayLike, label: str = "observed") -> Artist:
    """Draw observations."""
    look: dict[str, Any] = {"markersize": 3.8, "markeredgewidth": 0, "alpha": 0.8, "zorder": 3}
    return ax.plot(x, y, "o", color=ink(), label=label, **look)[0]


def drawable(values: Array, core: Array) -> Array:
    """Pull in what lies a thousand frames beyond `core`, where renderers fill the wrong side."""
    reach = 1000.0 * np.ptp(core, axis=0)
    return np.clip(values, core.min(axis=0) - reach, core.max(axis=0) + reach)


def _number(value: float, _position: int | None) -> str:
    return f"{value + 0.0:,.9g}".replace("-", "−")


def plain_numbers(*sides: Axis) -> None:
    """Write ticks in full, where matplotlib would put a factor in the corner."""
    for side in sides:
        size = max(map(abs, side.get_view_interval())) if isinstance(side, XAxis) else 0.0
        bins = 7 if size < 1e3 else 5 if size < 1e5 else 4 if size < 1e7 else 3  # longer labels
        side.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
        side.set_major_formatter(FuncFormatter(_number))


def finish(
    ax: Axes, x: str, y: str, handles: Sequence[Artist], loc: Any = "best", columns: int = 1
) -> Axes:
    """Add the labels, the grid and the legend."""
    ax.set_xlabel(wrapped(x), **LITERAL)
    ax.set_ylabel(wrapped(y), **LITERAL)
    ax.grid(color=GREY, alpha=0.22, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    if len(handles) > 1:
        legend = ax.legend(handles=handles, loc=loc, fontsize="small", ncols=columns)
        for text in legend.get_texts():
            text.set(**LITERAL)
    return ax


def unit_square(ax: Axes) -> None:
    """Show probabilities from 0 to 1 both ways."""
    ax.set(xlim=(0.0, 1.0), ylim=(0.0, 1.0))
