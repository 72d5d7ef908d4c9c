"""Return levels with their intervals."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.display import Printable, html_paragraphs
from fastcop._base.errors import DataError, warn
from fastcop._base.results import FitResult, Selection
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._base.uncertainty import SHORT_RECORD, caution_beyond
from fastcop._kernels.special.folded import fold_arrays
from fastcop._parallel import pool
from fastcop.margins.base import Margin, exceedance_probabilities
from fastcop.margins.estimator import Estimator
from fastcop.margins.plausible import (
    Predictive,
    draw_count,
    estimator_at,
    margin_fit,
    plausible_margins,
    predictive,
    rate_for,
    stored_draws,
)
from fastcop.margins.priors import METHOD_PRIORS
from fastcop.margins.resampling import resample
from fastcop.margins.varying import plain_margin

if TYPE_CHECKING:
    import pandas as pd

_ODDS = np.array([1.0, 1.0 / 3.0, 3.0])  # each level, and one either side to measure its spread


@dataclass(frozen=True, repr=False, eq=False)
class ReturnLevels(Printable):
    """Return levels and their sampling uncertainty.

    Attributes
    ----------
    periods, values, low, high : ndarray
        The return periods in years, their levels, and the ends of each level's interval.
    level : float
        The intervals' nominal coverage.
    n_resamples, n_boundary, n_failed : int
        Replicates in all, those on a boundary (used) and those with no fit (not used).
    interval : str
        The kind of interval.
    """

    periods: Array
    values: Array
    low: Array
    high: Array
    level: float
    n_resamples: int
    n_boundary: int
    n_failed: int
    interval: str = "studentized"
    # Called on first use, since after a bootstrap it needs draws of its own. It must pickle.
    _predictive: Callable[[], Predictive] | None = None

    @functools.cached_property
    def predictive(self) -> Array:
        """The levels really exceeded once in each period, estimation error included."""
        if self._predictive is None:
            raise ValueError("these levels come from an earlier release; compute them again")
        return np.asarray(self._predictive().return_level(self.periods))

    @property
    def table(self) -> pd.DataFrame:
        """One row a return period; posterior intervals come with the predictive level."""
        import pandas as pd

        table = pd.DataFrame(
            {"period": self.periods, "value": self.values, "low": self.low, "high": self.high}
        )
        return table.assign(predictive=self.predictive) if self.interval == "posterior" else table

    def _caption(self) -> str:
        source = f"replicates ({self.n_boundary} on a boundary, {self.n_failed} failed)"
        source = "plausible distributions" if self.interval == "posterior" else source
        return f"{100 * self.level:g}% intervals from {self.n_resamples} {source}: {SHORT_RECORD}"

    def __str__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.6g}".format)
        return f"{table}\n{self._caption()}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="{:.6g}".format, border=0)
        return table + html_paragraphs([self._caption()])


@pool.within_n_jobs
def return_levels(
    fit: FitResult[Any] | Selection,
    periods: ArrayLike,
    *,
    level: float = 0.95,
    events_per_year: float | None = None,
    at: Any = None,
    interval: str | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> ReturnLevels:
    """Estimate return levels, with intervals from a bootstrap or a posterior.

    Parameters
    ----------
    fit : FitResult or Selection
        The result of a margin's `fit`, or of `select_margin`, whose close rivals then share
        the replicates by their Akaike weights, and whose choice each replicate repeats.
    periods : array_like
        Return periods T in years. The level is exceeded by one event in events_per_year T.
    level : float
        The intervals' nominal coverage.
    events_per_year : float, optional
        The mean number of values a year, taken as known. By default the rate that `flood_events`
        recorded with the fitted column, else 1.
    at : dict, optional
        For a fit with covariates, their values; by default the model's `reference`.
    interval : {"studentized", "percentile", "posterior"}, optional
        The first resamples (q* - q) / s*, where s is the distance between the quantiles at a
        third of and at three times the odds of q. It is exact for location-scale families. The
        second takes quantiles of q*, and is too low for long periods and short records. The
        third takes quantiles over the plausible distributions of `predictive`. It is the default
        for a fit with a prior and for `choose_margin`, and the first is for all others.
    n_resamples : int, optional
        The number of replicates or draws: 1,000, or all the draws of a Bayesian fit.
    rng, n_jobs
        The seed, and the number of threads.

    Returns
    -------
    ReturnLevels

    See Also
    --------
    predictive

    Examples
    --------
    >>> fit = fc.margins.Gumbel.fit(fc.margins.Gumbel(100, 30).sample(50, rng=0))
    >>> levels = fc.margins.return_levels(fit, [100], rng=0)
    >>> bool(levels.low < levels.values < levels.predictive < levels.high)
    True
    """
    best = margin_fit(fit)
    interval = _usual_interval(fit, best) if interval is None else interval
    checks.choice("interval", interval, ("studentized", "percentile", "posterior"))
    level = checks.number("level", level, 0.0, 1.0)
    if n_resamples is None:
        n_resamples = (interval == "posterior" and stored_draws(best)) or 1000
    count = draw_count("n_resamples", n_resamples, int(np.ceil(2.0 / (1.0 - level) - 1e-9)) - 1)
    rate = rate_for(best, events_per_year)
    s, years = probed(periods, rate), checks.floats("periods", periods).flatten()
    model = _model_at(best, at)
    values = model._unfold(s)[:, 0].copy()
    model._warn_beyond_reach(1.0 / (rate * years))
    caution_beyond(periods, best.n_obs / rate)
    key = checks.random_key(rng)
    if interval == "posterior":
        reader, rows = plausible_margins(fit, count, key, n_jobs, at)
        drawn = reader.unfold(rows, np.broadcast_to(s[:, 0], (count, len(s))))
        low, high = np.quantile(drawn, _tails(level), axis=0, method="inverted_cdf")
        future = functools.partial(Predictive, reader, rows, rate)
        return ReturnLevels(years, values, low, high, level, count, 0, 0, interval, future)

    estimator, shares = estimator_at(best, at), [(best, count)]
    if isinstance(fit, Selection):
        estimator, shares = best.details.get("selector", estimator), fit._shared(count)
    sources = [(_model_at(source, at), share) for source, share in shares]
    runs = [
        resample(estimator, source, best.n_obs, share, key ^ k, n_jobs=n_jobs)
        for k, (source, share) in enumerate(sources)
    ]
    rows, status, _ = (np.concatenate(parts) for parts in zip(*runs, strict=True))
    low, high = limits(estimator, sources, rows, status, s, level, interval == "studentized")
    boundary, failed = (int(np.sum(status == outcome)) for outcome in (BOUNDARY, FAILED))
    if failed > 0.01 * count:
        warn(f"{failed} of {count} replicates could not be fitted; the intervals leave them out")
    future = functools.partial(
        predictive, fit, at=at, events_per_year=rate, rng=key % 2**64, n_jobs=n_jobs
    )
    return ReturnLevels(years, values, low, high, level, count, boundary, failed, interval, future)


def _usual_interval(fit: Any, best: FitResult[Any]) -> str:
    """Use the posterior if there is a prior, whose pull a bootstrap would take for precision."""
    with_prior = best.method == "bayes" or METHOD_PRIORS.get(best.method)
    with_prior = with_prior or best.details["estimator"].has_own_draws
    return "posterior" if with_prior or getattr(fit, "for_design", False) else "studentized"


def _model_at(fit: FitResult[Any], at: Any) -> Any:
    return plain_margin(fit.model if at is None else estimator_at(fit, at).source)


def _tails(level: float) -> list[float]:
    return [0.5 - 0.5 * level, 0.5 + 0.5 * level]


def probed(periods: ArrayLike, rate: float) -> Array:
    """Return the folded probabilities at which `limits` reads each fit, three to a period."""
    q = exceedance_probabilities(periods, rate).reshape(-1, 1)
    return fold_arrays((1.0 - q) / (1.0 - q + q / _ODDS), q / (q + (1.0 - q) * _ODDS))


def limits(
    estimator: Estimator,
    sources: Sequence[tuple[Margin, int]],
    rows: Array,
    status: Any,
    s: Array,
    level: float,
    studentized: bool,
) -> Array:
    """Return the low and the high ends, from the replicates of each (model, count) in turn."""
    models, shares = zip(*sources, strict=True)
    kept = status != FAILED
    rows, failed = rows[kept], np.count_nonzero(~kept)
    if failed > len(rows):
        raise DataError(f"{failed} of {len(kept)} samples from {models[0]} could not be refitted")
    drawn = estimator.unfold(rows, np.broadcast_to(s.ravel(), (len(rows), s.size)))
    drawn, tails = drawn.reshape(len(rows), *s.shape), _tails(level)
    if not studentized:
        return np.quantile(drawn[..., 0], tails, axis=0, method="weibull")
    truths = np.repeat([model._unfold(s) for model in models], shares, axis=0)[kept]
    return _studentized(truths, drawn, tails, min(model.support[0] for model in models))


def _studentized(fitted: Array, drawn: Array, tails: list[float], bound: float) -> Array:
    """Return the bootstrap-t limits, from each replicate's levels and those of its source."""
    # Above a lower bound, logarithms make the pivot depend less on the weight of the tail.
    logged = (bound > -np.inf) & (np.minimum(drawn, fitted).min(axis=(0, 2)) > bound)
    with np.errstate(all="ignore"):
        fitted, drawn = (np.where(logged[:, None], np.log(q - bound), q) for q in (fitted, drawn))
        pivot = (drawn[..., 0] - fitted[..., 0]) / (drawn[..., 2] - drawn[..., 1])
        plausible = fitted[..., 0] - pivot * (fitted[..., 2] - fitted[..., 1])
        ends = np.quantile(plausible, tails, axis=0, method="weibull")
        if np.isnan(ends).any():
            raise DataError(
                "the fitted quantiles reach an end point or overflow, so they cannot be "
                "studentized; use interval='percentile'"
            )
        return np.where(logged, bound + np.exp(ends), ends)
