"""The automatic choice of a margin for design, which must hold beyond the record."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import CRITERIA, FitResult, Selection
from fastcop._kernels.margins.selection import ACCEPTED, FLAGGED, UNUSABLE, plausible_extreme
from fastcop._kernels.margins.shape_priors import WIDE
from fastcop._parallel import pool
from fastcop.inference.margin_gof import rounding_step
from fastcop.inference.margin_selection import Entry, conclude, fit_candidates, run_test
from fastcop.margins.estimator import FamilyEstimator
from fastcop.margins.registry import FAMILIES
from fastcop.margins.sample import Sample, sorted_sample
from fastcop.margins.varying import plain_margin


class _Candidate(NamedTuple):
    """A family, its estimator, and what is added to its criterion."""

    family: str
    method: str
    handicap: float


# A record of decades can hardly tell these families apart, and the best criterion alone often
# picks a tail that is too light. So the others must beat the first by a clear margin.
_LARGE = (
    _Candidate("gev", "gml", 0.0),
    _Candidate("lognormal", "mle", 6.0),
    _Candidate("gumbel", "mle", 10.0),
    *(
        _Candidate(name, "mle", 16.0)
        for name in ("gamma", "weibull", "generalized-logistic", "log-pearson-iii", "normal")
    ),
)
_OVER_THRESHOLD = (
    _Candidate("generalized-pareto", "gml-wide", 0.0),
    _Candidate("exponential", "mle", 10.0),
)
# Where small values are the danger, the families that reach down to 0 and no further come first.
_SMALL = (
    *(_Candidate(name, "mle", 0.0) for name in ("weibull", "gamma", "lognormal")),
    _Candidate("log-pearson-iii", "mle", 4.0),
    *(
        _Candidate(name, "mle", 10.0)
        for name in ("normal", "gumbel", "generalized-logistic", "pearson-iii")
    ),
)
# Where most values are tied, a likelihood shrinks the scale until the others are impossible.
_MOSTLY_TIED = tuple(_Candidate(name, "moments", 0.0) for name in ("gumbel", "lognormal", "gamma"))

_ALPHA = 0.01
_TESTED = 3
_MOST_TIED = 0.25


def _start_of_excesses(x: Array, threshold: float) -> float:
    """Return the threshold, moved to just under the smallest peak if that is where they begin."""
    gap = float(np.mean(x - x[0])) / len(x)
    if x[0] < threshold:
        raise DataError(
            f"the smallest value ({x[0]:g}) lies below the threshold of {threshold:g}; give the "
            "threshold over which the peaks were taken"
        )
    # Keeping only the highest peaks leaves a gap that would pass for a bounded tail.
    return threshold if 0.0 < x[0] - threshold < 10.0 * gap else float(x[0] - gap)


def _rule_out(entry: Entry, x: Array, side: int) -> None:
    """Flag a fit whose likelihood is a spike on ties, or whose range ends near the data."""
    if entry.fit is None or entry.rank != ACCEPTED:
        return
    margin = plain_margin(entry.fit.model)
    tied = np.count_nonzero(x == x[0])
    if margin.name == "gev" and tied > max(2.0, _MOST_TIED * len(x)):
        entry.rank, entry.fit = UNUSABLE, None
        entry.reason = f"{tied} values are tied at the smallest, on which its density collapses"
    elif margin.logpdf(plausible_extreme(x, len(x), side)) == -math.inf:
        end = margin.support[side > 0]
        entry.rank = FLAGGED
        entry.reason = f"it allows no value {'above' if side > 0 else 'below'} {end:.6g}"


@pool.within_n_jobs
def choose_margin(
    x: Any,
    *,
    reverse: bool = False,
    threshold: float | None = None,
    trend: Any = None,
    criterion: str = "aic",
    n_resamples: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Selection:
    """Choose a margin to extrapolate with, as `analyze` and ``JointModel.fit`` do by default.

    The choice is the GEV with a prior on its shape, unless another family fits clearly better:
    its criterion plus a handicap must be lower. A fit whose range ends near the data on the
    dangerous side is passed over. `select_margin` ranks by the criterion alone.

    Parameters
    ----------
    x : array_like of shape (n,), or PeakRecord
    reverse : bool
        Whether small values are the danger. Weibull, gamma and log-normal then come first.
    threshold : float, optional
        For peaks over a threshold, which get a generalised Pareto or exponential margin there.
    trend : Series, DataFrame, dict or "year", optional
        Covariates for each candidate's location, or for its scale if it has no location.
    criterion : {"aic", "aicc", "bic", "hqic"}
    n_resamples : int
        The replicates of the Anderson–Darling test of the leading candidates; 0 skips it. A
        rejection at 1% brings a warning. Censored records are not tested.
    rng, n_jobs
        The seed, which by default is fixed, and the number of threads.

    Returns
    -------
    Selection

    See Also
    --------
    select_margin, fastcop.margins.return_levels

    Examples
    --------
    >>> from fastcop.margins import GEV
    >>> choice = fc.choose_margin(GEV(100, 30, 0.1).sample(60, rng=0), n_resamples=0)
    >>> choice.best.model.name, choice.best.method
    ('gev', 'gml')
    """
    checks.choice("criterion", criterion, CRITERIA)
    count, key = checks.count("n_resamples", n_resamples), checks.random_key(rng)
    sample, side = Sample.of(x), -1 if reverse else 1
    values = sorted_sample(sample.lower if sample.is_plain else sample.typical_values())
    candidates: tuple[_Candidate, ...] = _SMALL if reverse else _LARGE
    commonest = np.unique(values, return_counts=True)[1].max()
    if 2 * commonest > len(values) and sample.is_plain and trend is None:
        candidates = _MOSTLY_TIED
    lower = None
    if threshold is not None:
        if reverse:
            raise ValueError("peaks over a threshold are dangerous when large; leave out reverse")
        lower = _start_of_excesses(values, checks.number("threshold", threshold))
        candidates = _OVER_THRESHOLD
    estimators = {
        c.family: FamilyEstimator.of(FAMILIES[c.family], c.method, lower) for c in candidates
    }
    entries = fit_candidates(estimators, x, criterion, trend)
    for entry, candidate in zip(entries, candidates, strict=True):
        entry.handicap = candidate.handicap
        if entry.fit and candidate.method == "gml":
            entry.fit = _with_wide_draws(entry.fit)
        _rule_out(entry, values, side)
    ranked, notes = sorted(entries, key=Entry.standing), []
    if count and sample.is_exact.all():
        step, doubts = rounding_step(values, None)
        for entry in ranked[:_TESTED]:
            if entry.fit and entry.rank == ACCEPTED:
                with contextlib.suppress(DataError):  # its samples round to a single value
                    entry.test = run_test(entry.fit, values, "ad", step, count, key, n_jobs)
        if (test := ranked[0].test) and test.pvalue < _ALPHA and not doubts:
            notes.append(
                f"the test of fit rejects the chosen {ranked[0].label} (p = {test.pvalue:.2g}); "
                "look at its plot for outliers or a mixture of flood types before extrapolating"
            )
    selection = conclude(entries, values, criterion, "ad", notes, side)
    for message in selection.warnings:
        warn(message)
    return selection


def _with_wide_draws(fit: FitResult[Any]) -> FitResult[Any]:
    """Let intervals doubt the prior: under it they would miss the heavy tails too often."""
    return replace(fit, details={**fit.details, "prior_of_draws": WIDE})
