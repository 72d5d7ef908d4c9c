"""The set of margins that a record leaves plausible, and what they predict together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult, Printable, Selection
from fastcop._base.roots import solve_falling
from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.margins.interface import FAMILY, THETA
from fastcop._kernels.special.folded import fold_arrays, unfold
from fastcop._parallel import pool
from fastcop.margins.estimator import PROFILE, Estimator, FamilyEstimator, Selector
from fastcop.margins.likelihood import Likelihood
from fastcop.margins.periods import exceedance_probabilities
from fastcop.margins.posterior import collapsed, draw_points
from fastcop.margins.priors import METHOD_PRIORS, Priors
from fastcop.margins.record_estimator import RecordEstimator
from fastcop.margins.resampling import resample
from fastcop.margins.varying import plain_margin

_CHAINS, _BURN_IN = 2, 600
_MOST_DRAWS = 10**7
_CELLS = 2**20  # probabilities held at once


def margin_fit(fit: Any) -> FitResult[Any]:
    """Check that a user gave a usable fit of a margin, and return it or a selection's best."""
    best = fit.best if isinstance(fit, Selection) else fit
    if not (isinstance(best, FitResult) and isinstance(best.details.get("estimator"), Estimator)):
        raise ValueError(f"fit must be the result of a margin's fit or select_margin, not {best!r}")
    if not best.converged:
        raise DataError(f"the fit of {best.model} did not converge, so it has no return levels")
    return best


def rate_for(fit: FitResult[Any], events_per_year: float | None) -> float:
    """Return the rate that a user gives, or else the one that came with the data, or 1."""
    if events_per_year is not None:
        return checks.number("events_per_year", events_per_year, 0.0)
    if "rate" in fit.details:
        return float(fit.details["rate"].settled())
    return float(fit.details.get("events_per_year", 1.0))


def estimator_at(fit: FitResult[Any], at: Any) -> Any:
    """Return a fit's estimator, moved to the covariates `at` if there are any."""
    estimator = fit.details["estimator"]
    if at is None:
        return estimator
    if not isinstance(estimator, RecordEstimator):
        raise ValueError("at= goes with a fit that has covariates; leave it out")
    return estimator.at(at)


def _density(fit: FitResult[Any], estimator: Any) -> Likelihood | None:
    """Return the posterior behind a fit, if it maximised a regular likelihood."""
    if isinstance(estimator, RecordEstimator):
        found = estimator.fitter
    elif estimator.method in METHOD_PRIORS and estimator.lower != PROFILE:
        if "sample" not in fit.details:  # a fit from an earlier release
            return None
        priors = Priors(METHOD_PRIORS[estimator.method])
        found = Likelihood(fit.model, tuple(estimator.estimated), fit.details["sample"], priors)
    else:
        return None
    if not isinstance(found, Likelihood):
        return None
    if shape := fit.details.get("prior_of_draws"):
        found = Likelihood(found.origin, found.estimated, found.sample, Priors(shape), found.start)
    return found


def _reflected(rows: Array, estimator: Any, model: Any) -> Array:
    """Turn errors of estimation round: the truth is to the fit as the fit is to a replicate.

    For a location and a scale this is exact; other parameters are mirrored about the fit.
    """
    if isinstance(estimator, FamilyEstimator) and estimator.lower == PROFILE:
        return rows  # a mirrored bound could rule out the data
    names, out = list(model.params), rows.copy()
    ratio: Any = 1.0
    for scale in {"scale", "sigma"} & set(names):
        ratio = model.params[scale] / rows[:, THETA + names.index(scale)]
    for j, (name, fitted) in enumerate(model.params.items()):
        drawn = rows[:, THETA + j]
        if name in model._positive:
            out[:, THETA + j] = fitted * (fitted / drawn)
        else:
            out[:, THETA + j] = fitted + (fitted - drawn) * (ratio if name in ("loc", "mu") else 1)
    return out


def _rows(fit: FitResult[Any], count: int, key: int, n_jobs: int | None, at: Any) -> Array:
    estimator = estimator_at(fit, at)
    density, shuffler = _density(fit, estimator), np.random.default_rng(key % 2**64)
    if density is not None and "points" in fit.details:
        points = fit.details["points"].reshape(-1, len(density.coordinates))
        return density.rows(points[np.resize(shuffler.permutation(len(points)), count)])
    if density is not None and fit.details["status"] == CONVERGED:
        chains, _ = draw_points(density, _CHAINS, -(-count // _CHAINS), _BURN_IN, key, n_jobs)
        points = chains.reshape(-1, chains.shape[-1])[:count]
        if not collapsed(density, points):
            return density.rows(points)
    model = plain_margin(getattr(estimator, "source", fit.model))
    rows, status, _ = resample(estimator, model, fit.n_obs, count, key, n_jobs=n_jobs)
    if 2 * np.count_nonzero(status == FAILED) > count:
        raise DataError(f"most samples from {model} could not be refitted; choose another family")
    rows = rows[np.resize(np.flatnonzero(status != FAILED), count)]
    return _reflected(rows, estimator, model)


def plausible_margins(
    fit: FitResult[Any] | Selection, count: int, key: int, n_jobs: int | None = None, at: Any = None
) -> tuple[Estimator, Array]:
    """Return an estimator that reads rows, and `count` equally plausible rows in random order.

    They are posterior draws where the fit maximised a likelihood, and otherwise bootstrap
    replicates mirrored about the fit. A selection's close rivals share them by their weights.
    """
    best = margin_fit(fit)
    if best.details["estimator"].has_own_draws:
        return best.details["estimator"].plausible(count, key, n_jobs)
    shares = [(best, count)]
    if isinstance(fit, Selection):
        shares = getattr(fit, "_weighed", fit._shared)(count)
    reader = best.details.get("selector") if isinstance(fit, Selection) else None
    if not isinstance(reader, Selector):
        estimators = tuple(rival.details["estimator"] for rival, _ in shares)
        reader = Selector(estimators, (), "ad", ()) if len(shares) > 1 else estimators[0]
    parts = []
    for k, (rival, share) in enumerate(shares):
        parts.append(rows := _rows(rival, share, key ^ k, n_jobs, at))
        rows[:, FAMILY] = reader.families.index(rival.details["estimator"].family)
    return reader, np.random.default_rng(key % 2**64).permutation(np.concatenate(parts))


@dataclass(frozen=True, repr=False, eq=False)
class Predictive(Printable):
    """The distribution of a future value, given that the fitted one is itself uncertain.

    Its exceedance probability is the mean of those of many plausible distributions. Every method
    takes a number or an array, and answers in kind.

    Attributes
    ----------
    events_per_year : float
    """

    _reader: Estimator
    _rows: Array
    events_per_year: float = 1.0

    def _mean(self, x: Array, signs: Array) -> Array:
        """Return the mean chance of exceeding x where the sign is -1, else of not exceeding it."""
        out, step = np.empty(len(x)), max(1, _CELLS // len(self._rows))
        for first in range(0, len(x), step):
            part = slice(first, first + step)
            values = np.broadcast_to(x[part], (len(self._rows), len(x[part])))
            out[part] = unfold(signs[part] * self._reader.fold(self._rows, values)).mean(axis=0)
        return out

    def _chance(self, x: ArrayLike, sign: float) -> Any:
        values = checks.floats("x", x)
        if np.isnan(values).any():
            raise ValueError("x must hold numbers, not nan")
        return self._mean(values.ravel(), np.full(values.size, sign)).reshape(values.shape)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X <= x)."""
        return self._chance(x, 1.0)

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x), the expected exceedance probability."""
        return self._chance(x, -1.0)

    def _quantiles(self, s: Array) -> Array:
        """Solve for folded probabilities, each between the members' own quantiles."""
        levels = self._reader.unfold(self._rows, np.broadcast_to(s, (len(self._rows), len(s))))
        found = np.median(levels, axis=0)
        with np.errstate(invalid="ignore"):
            width = np.median(np.abs(levels - found), axis=0)
        varied = (width > 0.0) & (width < math.inf)
        middle, width, s, levels = found[varied], width[varied], s[varied], levels[:, varied]
        low, high = np.arcsinh(([levels.min(0), levels.max(0)] - middle) / width).clip(-600, 600)

        def gap(t: Array) -> Array:
            chance = self._mean(middle + width * np.sinh(t.clip(low, high)), np.sign(s))
            with np.errstate(divide="ignore"):
                return np.sign(s) * np.log(np.abs(s) / chance)

        if np.any((gap(low) < 0.0) | (gap(high) > 0.0)):
            raise DataError("the predictive level overflows; ask for a shorter return period")
        root = solve_falling(gap, np.zeros(len(s)), 1e-12)
        found[varied] = middle + width * np.sinh(root.clip(low, high))
        return found

    def _inverse(self, name: str, given: ArrayLike, sign: float) -> Any:
        p = checks.floats(name, given)
        for bad in p[~((p > 0.0) & (p < 1.0))]:
            raise ValueError(f"{name} must hold numbers between 0 and 1, not {bad}")
        folded = sign * fold_arrays(p, 1.0 - p).ravel()
        parts = np.array_split(folded, 1 + len(folded) * len(self._rows) // _CELLS)
        return np.concatenate([self._quantiles(part) for part in parts]).reshape(p.shape)[()]

    def ppf(self, p: ArrayLike) -> Any:
        """Return the value x with P(X <= x) = p."""
        return self._inverse("p", p, 1.0)

    def isf(self, q: ArrayLike) -> Any:
        """Return the value x with P(X > x) = q."""
        return self._inverse("q", q, -1.0)

    def return_level(self, periods: ArrayLike) -> Any:
        """Return the level that is really exceeded once in T years, estimation error included."""
        chances = exceedance_probabilities(periods, self.events_per_year)
        self._reader.build(self._rows[0])._warn_beyond_reach(chances)
        return self.isf(chances)

    def return_period(self, x: ArrayLike) -> Any:
        """Return 1 / (events_per_year P(X > x)) in years."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1.0 / (self.events_per_year * self.sf(x))

    def __str__(self) -> str:
        firsts = self._rows[np.unique(self._rows[:, FAMILY].astype(int), return_index=True)[1]]
        kinds = (type(self._reader.build(row)).__name__ for row in firsts)
        names = " and ".join(dict.fromkeys(kinds))
        return f"predictive distribution: the mean of {len(self._rows)} plausible {names} margins"


def draw_count(name: str, value: Any, least: int) -> int:
    """Check a number of draws."""
    if (count := checks.count(name, value, least)) > _MOST_DRAWS:
        raise ValueError(f"{name} must be at most {_MOST_DRAWS:,}, not {count:,}")
    return count


@pool.within_n_jobs
def predictive(
    fit: FitResult[Any] | Selection,
    *,
    at: Any = None,
    events_per_year: float | None = None,
    n_draws: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Predictive:
    """Return the distribution of a future value, with the error of the fit included.

    A fitted 100-year level is exceeded more often than once in 100 years, on average over
    records, because a level that is too low costs more than one that is too high saves. The
    predictive exceedance probability, the mean of 1 - F(x) over the distributions that the record
    leaves plausible, has no such bias.

    Parameters
    ----------
    fit : FitResult or Selection
        The result of a margin's `fit`, or of `select_margin` or `choose_margin`. A likelihood fit
        gives draws from its posterior. Any other gives bootstrap replicates, mirrored about it.
    at : dict, optional
        For a fit with covariates, their values; by default the model's `reference`.
    events_per_year : float, optional
        By default the rate that `flood_events` recorded with the fitted column, else 1.
    n_draws : int, optional
        The number of plausible distributions: 4,000, or all the draws of a Bayesian fit.
    rng, n_jobs
        The seed, which by default is fixed, and the number of threads.

    Returns
    -------
    Predictive
        It has `return_level`, `return_period`, `cdf`, `sf`, `ppf` and `isf`.

    See Also
    --------
    return_levels

    Examples
    --------
    >>> fit = fc.margins.GEV.fit(fc.margins.GEV(100, 30, 0.1).sample(30, rng=0), method="gml")
    >>> future = fc.margins.predictive(fit)
    >>> bool(future.return_period(fit.model.return_level(100)) < 100)
    True
    """
    best = margin_fit(fit)
    rate = rate_for(best, events_per_year)
    count = stored_draws(best) or 4000 if n_draws is None else draw_count("n_draws", n_draws, 20)
    return Predictive(*plausible_margins(fit, count, checks.random_key(rng), n_jobs, at), rate)


def stored_draws(fit: FitResult[Any]) -> int:
    """Return how many posterior draws a fit holds."""
    return math.prod(fit.details["points"].shape[:2]) if "points" in fit.details else 0
