"""Design events: isolines, their most likely point, and ensembles along them."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import warn
from fastcop._parallel import pool
from fastcop.risk.contours import REACH, Contour
from fastcop.risk.query import DesignEvent

if TYPE_CHECKING:
    import pandas as pd


def _warn_of_steps(contour: Contour, y: Array) -> None:
    if (years := contour.stray_period(y)) is not None:
        warn(
            f"periods jump past {contour.period:g} years where a margin has a mass, so an event "
            f"there has one of {years:.3g}; return_period gives each event's own"
        )


def _frame(contour: Contour, y: Array) -> "pd.DataFrame":
    import pandas as pd

    _warn_of_steps(contour, y)
    frame = pd.DataFrame(contour.values(y)[0], columns=contour.names)
    density = np.exp(contour.log_density(y)[0])
    frame.insert(len(contour.names), "density", density, allow_duplicates=True)
    frame.attrs["design_kind"] = contour.kind
    return frame


def isoline_offsets(contour: Contour, n_points: int) -> Array:
    """Return offsets that reach well into both arms of a contour."""
    return contour.grid(checks.count("n_points", n_points, 3), 10.0)


def isoline(contour: Contour, n_points: int) -> "pd.DataFrame":
    """Return points of the contour, with the joint density at each."""
    return _frame(contour, contour.logits(isoline_offsets(contour, n_points)))


def most_likely(contour: Contour, y: Array) -> DesignEvent:
    """Return the event at the logits of `most_likely_point.summit`, and warn if it is doubtful."""
    if contour.log_density(y[:, None])[0, 0] == -np.inf:
        warn("the model has no density on this isoline, so no event on it is the most likely")
    elif np.ptp(y) > REACH - 1.0:
        warn(
            "the density grows without limit along this isoline, towards the edge of a margin's "
            "range, so no event on it is the most likely; use design_ensemble"
        )
    _warn_of_steps(contour, y[:, None])
    if not contour.is_possible(y[:, None]).all():
        warn(
            f"no possible flood has an {contour.kind.upper()} period of {contour.period:g} years "
            "under this model, so the design flood is the nearest possible one; check the margins"
        )
    values = zip(contour.names, contour.events(y)[0].tolist(), strict=True)
    return DesignEvent.of(dict(values), contour.kind, contour.period)


def _cell_axes(contour: Contour) -> Array:
    """Return rows of offsets that span the cells, so that the closest pair's ridge is an axis."""
    if len(contour.columns) == 2:
        return np.eye(1)
    # On each of these lines two variables stay equal while the third leaves them.
    lines = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    shares = np.logaddexp(*(contour.log_share(contour.logits(s * lines))[0] for s in (-1.0, 1.0)))
    return lines[[0, 2 if shares.argmax() == 2 else 1]]


def ensemble(contour: Contour, n: int, rng: Seed) -> "pd.DataFrame":
    """Draw from the contour: a cell of offsets by its probability, then a point within it."""
    free = len(contour.columns) - 1
    if free > 2:
        raise ValueError("an ensemble takes two or three variables; choose them with `variables`")
    n = checks.count("n", n, 1)
    generator = np.random.default_rng(checks.random_key(rng) % 2**64)
    # Cells shrink towards the middle, where strong dependence gathers the events.
    edges = np.sinh(np.linspace(-1.0, 1.0, 2001 if free == 1 else 81) * np.arcsinh(20 * REACH)) / 20
    cells = np.array(list(itertools.product(range(len(edges) - 1), repeat=free)))
    corner, size = edges[cells], np.diff(edges)[cells]
    axes = _cell_axes(contour)
    middles = contour.logits((corner + size / 2) @ axes)
    mass = contour.log_share(middles)[0] + np.log(size).sum(axis=1)
    mass = np.exp(mass - mass.max())
    mass *= contour.is_possible(middles)[0]
    if not mass.any():
        raise ValueError("no possible flood has this return period; ask for a shorter one")
    y, wanted = np.empty((1, n, free + 1)), np.arange(n)
    while len(wanted):  # a limit may pass through a cell
        chosen = pool.apart(n, generator.choice, len(cells), len(wanted), True, mass / mass.sum())
        offsets = corner[chosen] + size[chosen] * generator.random((len(wanted), free))
        y[:, wanted] = contour.logits(offsets @ axes)
        wanted = wanted[~contour.is_possible(y[:, wanted])[0]]
    return _frame(contour, y)
