"""Running the replicates of a bootstrap, and reading intervals from them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.results import Selection
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels import pool
from fastcop.risk.ensemble import Replicates
from fastcop.risk.model import JointModel
from fastcop.risk.refitting import Refitter
from fastcop.risk.uncertainty import SHORT_RECORD, Interval

_JACKKNIFE_GROUPS = 100
_WIDEST_GAP = 6.0
_MOST_COPULAS = 8


@dataclass(frozen=True)
class Share:
    """The replicates of one copula family, as rows that `Refitter.build` understands."""

    refitter: Refitter
    rows: Array
    n_boundary: int
    n_failed: int

    def first(self, fraction: float) -> "Share":
        """Keep the first part of the rows."""
        return replace(self, rows=self.rows[: round(fraction * len(self.rows))])


def share_out(
    refitter: Refitter, selection: Selection | None, count: int
) -> list[tuple[Refitter, int]]:
    """Share replicates among the winning copula and its rivals by their Akaike weights."""
    if selection is None:
        return [(refitter, count)]
    rows = [row for row in selection.rows if row[selection.criterion] is not None]
    fits = [selection.fits[row["family"]] for row in rows]
    scores = [row[selection.criterion] for row in rows]
    if selection.criterion == "kendall":  # a distance is on no likelihood scale
        scores = [fit.aic for fit in fits]
    gaps = np.maximum(np.subtract(scores, scores[0]), 0.0)
    # A fit on its boundary is mostly a simpler family over again.
    close = [k for k, fit in enumerate(fits) if k and gaps[k] < _WIDEST_GAP and not fit.at_boundary]
    chosen = [0, *close][:_MOST_COPULAS]
    weights = np.exp(-gaps[chosen] / 2.0)
    ends = np.ceil(count * np.cumsum(weights) / weights.sum() - 1e-6).astype(int)
    plans = []
    for k, share in zip(chosen, np.diff(ends, prepend=0).tolist(), strict=True):
        model = JointModel(**refitter.model._arguments | {"copula": fits[k].model})
        plans.append((replace(refitter, model=model, options=fits[k].details["options"]), share))
    return [plan for plan in plans if plan[1]]


def resample(
    refitter: Refitter, parametric: bool, count: int, key: int, n_jobs: int | None
) -> Share:
    """Fit `count` resampled records."""
    task = functools.partial(refitter.replicates, parametric, key)
    pieces = pool.distribute(task, count, grain=8, n_jobs=n_jobs, label="bootstrap")
    rows, statuses = (np.concatenate(part) for part in zip(*pieces, strict=True))
    counts = (int(np.sum(statuses == status)) for status in (BOUNDARY, FAILED))
    return Share(refitter, rows[statuses != FAILED], *counts)


def jackknife(refitter: Refitter, n_jobs: int | None) -> Array:
    """Fit the record with each event, or each of 100 groups of events, left out."""
    n = refitter.data.shape[1]
    groups = min(n, _JACKKNIFE_GROUPS)
    pieces = pool.map_ranges(
        functools.partial(refitter.leave_out, groups), groups, grain=8, n_jobs=n_jobs
    )
    rows, statuses = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return rows[statuses != FAILED]


def evaluate(
    function: Callable[[Replicates], Array],
    shares: Sequence[Share],
    left_out: Array,
    n_jobs: int | None,
) -> tuple[Array, Array, Array]:
    """Return a statistic of each replicate, of the fit it came from, and of the jackknife."""
    values, centres, influences = [], [], []
    for k, share in enumerate(shares):
        refitter, count = share.refitter, len(share.rows)
        rows = np.vstack([refitter.parent(), share.rows, *([] if k else left_out)])
        results = function(Replicates(refitter.model, rows, refitter.estimators, n_jobs))
        values.append(results[1 : 1 + count])
        centres.append(np.broadcast_to(results[0], values[-1].shape))
        influences.append(results[1 + count :])
    return np.concatenate(values), np.concatenate(centres), influences[0]


def _order_statistics(values: Array, shares: Array, rounding: Callable[[Array], Array]) -> Array:
    """Return quantiles along the first axis without interpolating, which infinities would spoil."""
    places = rounding(np.round(shares * (len(values) - 1), 9)).astype(np.int64)
    places = np.broadcast_to(places, values.shape[1:])[None]
    return np.take_along_axis(np.sort(values, axis=0), places, axis=0)[0]


def _corrected(tail: float, values: Array, centres: Array, left_out: Array) -> tuple[Array, Array]:
    """Return Efron's (1987) bias-corrected and accelerated levels for both ends."""
    from scipy.special import ndtr, ndtri

    below = np.mean(values < centres, axis=0) + 0.5 * np.mean(values == centres, axis=0)
    # The limits keep an estimate on a boundary from collapsing its interval.
    bias = ndtri(np.clip(below + 0.5 * np.isnan(values).mean(axis=0), 0.1, 0.9))
    finite = np.isfinite(left_out)
    kept = np.where(finite, left_out, 0.0)
    pull = np.where(finite, kept.sum(axis=0) / np.maximum(finite.sum(axis=0), 1) - kept, 0.0)
    size = np.abs(pull).max(axis=0)
    # Differences at the level of rounding error have no skewness worth correcting for.
    pull = pull / np.where(size > 1e-9 * np.abs(kept).max(axis=0), size, np.inf)
    acceleration = (pull**3).sum(axis=0) / (6.0 * np.maximum((pull**2).sum(axis=0), 1.0) ** 1.5)
    low, high = (bias + z for z in (ndtri(tail), -ndtri(tail)))
    low, high = (ndtr(bias + z / np.maximum(1.0 - acceleration * z, 1e-3)) for z in (low, high))
    return low, high


def interval(values: Array, centres: Array, left_out: Array, level: float) -> Interval:
    """Return the BCa interval along the first axis, or without a jackknife the percentile one.

    A NaN counts against both ends.
    """
    tail = (1.0 - checks.number("level", level, 0.0, 1.0)) / 2.0
    levels = np.array(tail), np.array(1.0 - tail)
    if len(left_out):
        levels = _corrected(tail, values, centres, left_out)
    low = _order_statistics(np.where(np.isnan(values), -np.inf, values), levels[0], np.floor)
    high = _order_statistics(np.where(np.isnan(values), np.inf, values), levels[1], np.ceil)
    return Interval(low, high, level, SHORT_RECORD)
