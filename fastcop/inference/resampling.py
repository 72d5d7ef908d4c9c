"""The bootstrap of any function of the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks, intervals, limits, tables
from fastcop._base.checks import Array, Seed
from fastcop._base.display import Printable
from fastcop._base.draws import MOST_GROUPS
from fastcop._base.errors import DataError, warn
from fastcop._base.intervals import Interval
from fastcop._base.results import FitResult
from fastcop._kernels.inference.resample import pick_rows
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.inference.user_statistic import UserStatistic


@dataclass(frozen=True, repr=False, eq=False)
class StatisticDraws(Printable):
    """A statistic and its bootstrap replicates, as `bootstrap` returns them.

    Attributes
    ----------
    estimate : float or ndarray
        The statistic of the data.
    values : ndarray
        Its value in each replicate, along the first axis.
    method : {"nonparametric", "parametric"}

    Examples
    --------
    >>> draws = fc.bootstrap([1.0, 2.0, 6.0], np.mean, 100, rng=0)
    >>> draws.estimate, draws.values.shape
    (3.0, (100,))
    """

    estimate: Any
    values: Array
    method: str
    _left_out: Array

    @property
    def stderr(self) -> Any:
        """The standard deviation of the replicates."""
        return intervals.plain(self.values.std(axis=0, ddof=1))

    def interval(self, level: float = 0.95) -> Interval:
        """Return the confidence interval, (low, high)."""
        return intervals.interval(self.values, np.asarray(self.estimate), self._left_out, level)

    def __str__(self) -> str:
        return (
            f"{intervals.short(self.estimate)} with standard error {intervals.short(self.stderr)} "
            f"and interval {self.interval()}, from {len(self.values)} {self.method} replicates"
        )


def _sampler(model: Any, data: Array, key: int) -> Callable[[int, int], Array]:
    """Return a function that draws the samples of a batch, stacked."""

    def from_rows(start: int, stop: int) -> Array:
        out = np.empty((stop - start, *data.shape))
        pick_rows(data, len(data), data[0].size, key, start, len(out), out)
        return out

    def from_model(start: int, stop: int) -> Array:
        rng, size = np.random.default_rng([key % 2**64, start]), (stop - start) * len(data)
        drawn = np.ascontiguousarray(model.sample(size, rng=rng), dtype=np.float64)
        if drawn.shape[1:] != data.shape[1:]:
            raise DataError(
                f"the model draws rows of shape {drawn.shape[1:]}, but those of x have "
                f"{data.shape[1:]}; give the model of these data"
            )
        return drawn.reshape(stop - start, *data.shape)

    if model is not None and not hasattr(model, "sample"):
        raise ValueError(f"model must be a copula, margin, joint model or fit, not {model!r}")
    return from_rows if model is None else from_model


@pool.within_n_jobs
def bootstrap(
    x: ArrayLike,
    statistic: Callable[[Array], Any],
    n_resamples: int = 1000,
    *,
    model: Any = None,
    interval: str | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> StatisticDraws:
    """Compute any function of the data on many resampled data sets.

    Parameters
    ----------
    x : array_like of shape (n, d) or (n,)
    statistic : callable
        Takes an array of the shape of x, and returns a number or an array of numbers. A
        ``numba.njit`` function is called from a compiled loop, on several threads.
    n_resamples : int
    model : copula, margin, JointModel or FitResult, optional
        Draw the data sets from this model; a copula draws uniforms. By default they are rows of x,
        drawn with replacement.
    interval : {"bca", "percentile"}, optional
        Efron's bias-corrected and accelerated interval, or plain percentiles. The default is "bca"
        for rows, and "percentile" for a model, under which the statistic may be centred elsewhere.
    rng : int, Generator or None
        The same integer gives the same replicates on any number of threads.
    n_jobs : int, optional

    Returns
    -------
    StatisticDraws
        With `estimate`, `values`, `stderr` and ``interval(level)``.

    See Also
    --------
    FitResult.bootstrap : The bootstrap of a fitted model.
    gof_test : Takes a function as its statistic too.

    Examples
    --------
    >>> x = fc.Gumbel(2.0).sample(200, rng=0)
    >>> low, high = fc.bootstrap(x, fc.kendall_tau, 200, rng=0).interval()
    >>> low < 0.5 < high
    True
    """
    function, model = (
        UserStatistic(statistic, 1),
        model.model if isinstance(model, FitResult) else model,
    )
    interval = interval or ("bca" if model is None else "percentile")
    corrected = checks.choice("interval", interval, ("bca", "percentile")) == "bca"
    if isinstance(model, Copula):
        x = model._in_order(x, "x")
    else:
        x = tables.in_order(x, getattr(model, "names", None), "x")
    data = np.array(checks.floats("the data", x), order="C")
    if data.ndim not in (1, 2) or len(data) < 2 or not data.size:
        raise DataError(f"the data must have shape (n, d) or (n,) with n > 1, not {data.shape}")
    limits.check_table(len(data), data.size // len(data))
    count, estimate = checks.count("n_resamples", n_resamples, 2), function.of(data)
    if np.isnan(estimate).any():
        raise DataError("the statistic of the data is NaN; remove the gaps, or let it skip them")
    draw, shape = _sampler(model, data, checks.random_key(rng)), estimate.shape
    parts = function.in_batches(
        lambda start, stop: function.of_each(draw(start, stop), shape), count, data.size, n_jobs
    )
    values = np.concatenate(parts)
    if failed := np.count_nonzero(np.isnan(values).reshape(count, -1).any(axis=1)):
        warn(f"the statistic is NaN in {failed} of {count} replicates, which widens its interval")
    groups = min(len(data), MOST_GROUPS) if corrected else 0
    left_out = [function.of(data[np.arange(len(data)) % groups != k]) for k in range(groups)]
    method = "nonparametric" if model is None else "parametric"
    return StatisticDraws(intervals.plain(estimate), values, method, np.array(left_out))
