"""Checking a sample, fitting it and saying what is doubtful about the fit."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks, labels
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop.margins.estimator import FamilyEstimator
from fastcop.margins.likelihood_fit import fit_likelihood
from fastcop.margins.peak_record import PeakRecord
from fastcop.margins.posterior import Sampling, fit_posterior
from fastcop.margins.refits import SampleResampler
from fastcop.margins.sample import Sample, finite_sample, sorted_sample
from fastcop.margins.standard_errors import standard_errors

__all__ = ["finite_sample", "fit", "fit_sample", "fit_sorted", "sorted_sample", "with_rate"]


def _check_suitable(estimator: FamilyEstimator, x: Array) -> None:
    family, k, floor = estimator.family.__name__, len(estimator.estimated), estimator.floor
    if len(x) < k + 2:
        raise DataError(
            f"too few values: there are {len(x)}, and the {k} parameters of {family} "
            f"need at least {k + 2}"
        )
    if (distinct := 1 + np.count_nonzero(x[1:] > x[:-1])) < k:
        raise DataError(
            f"too few distinct values: there are {distinct}, and {family} has {k} parameters"
        )
    if x[0] <= floor:
        need = "positive values" if floor == 0 else f"values above its lower bound {floor:g}"
        kind = "zero or negative" if floor == 0 else "at or below it"
        cure = "give a smaller bound as lower=, or " if estimator.family._bound else ""
        raise DataError(
            f"{family} needs {need}, but {np.count_nonzero(x <= floor)} of the {len(x)} are {kind} "
            f"(the smallest is {x[0]:g}); {cure}choose a family such as GEV"
        )


def fit_sorted(estimator: FamilyEstimator, x: Array) -> FitResult[Any]:
    """Fit the result of `sorted_sample`. What is flagged is in the result, and nothing warns."""
    _check_suitable(estimator, x)
    family = estimator.family
    status, row = estimator.run(x)
    if np.isnan(row).any():
        raise DataError(
            f"no {family.__name__} distribution fits these data by {estimator.method}: they are "
            "too skewed or vary too little for it; choose another family or method"
        )
    model = estimator.build(row)
    densities = model._apply(model._logpdf, x)
    at_zero = estimator.searches_bound and model.params["lower"] == 0.0
    notes = []
    if status == FAILED:
        notes.append("no maximum of the likelihood was found; do not use this fit")
    elif status == BOUNDARY and estimator.searches_bound:
        notes.append(
            f"the lower bound runs into the smallest value ({x[0]:g}), where the likelihood is a "
            "spike with no maximum, so it was held just below; give the bound as a number"
        )
    elif status == BOUNDARY:
        notes.append(f"{family._edge}; try method='lmoments' or another family")
    elif at_zero:
        notes.append("the likelihood is highest with the lower bound at 0, the end of its range")
    if outside := np.count_nonzero(densities == -np.inf):
        low, high = model.support
        notes.append(
            f"{outside} of the values lie outside the fitted range ({low:.6g}, {high:.6g}), so the "
            "fit calls them impossible; try method='mle' or another family"
        )
    return FitResult(
        model,
        estimator.method,
        float(densities.sum()),
        len(x),
        len(estimator.estimated),
        converged=status != FAILED,
        at_boundary=status == BOUNDARY or at_zero,
        warnings=tuple(f"{family.__name__}: {note}" for note in notes),
        details={"estimator": estimator, "status": status, "sample": Sample(x, x)},
        _errors=partial(standard_errors, estimator, model, x, status),
        _resampler=SampleResampler(estimator, model, x, status),
    )


def with_rate(fit: FitResult[Any], x: ArrayLike) -> FitResult[Any]:
    """Keep the events a year that a column of `flood_events` carries, for `return_levels`."""
    rate = None if isinstance(x, np.ndarray | PeakRecord) else labels.rate_of(x)
    if rate is None:
        return fit
    return replace(fit, details={**fit.details, "events_per_year": rate.value, "rate": rate})


def fit_sample(estimator: FamilyEstimator, sample: Sample) -> FitResult[Any]:
    """Fit by the family's own kernel if the sample is plain, else by the general likelihood."""
    if not sample.is_plain:
        return fit_likelihood(estimator, sample)
    found = fit_sorted(estimator, sorted_sample(sample.lower))
    return replace(found, details={**found.details, "sample": sample})


def fit(
    family: Any,
    x: Any,
    method: str,
    lower: float | str | None,
    covariates: Mapping[str, Any] | None,
    prior: Mapping[Any, Any] | None,
    sampling: Mapping[str, Any],
) -> FitResult[Any]:
    """Fit a user's sample as `Margin.fit` describes. Nothing warns."""
    if own := getattr(family, "_fitters", None):
        by_likelihood = ["ml", "bayes", *["gml"] * (prior is not None)] if "mle" in own else []
        allowed = dict.fromkeys([*own, *by_likelihood])
        checks.choice(f"the method for {family.__name__}", method, allowed)
    for name in sampling.keys() & {"missing", "weights"}:
        raise TypeError(f"a margin's fit takes no {name}=; leave out gaps first, or repeat rows")
    for name in sampling:
        if name not in {option.name for option in fields(Sampling)}:
            raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
        if method != "bayes":
            raise ValueError(f"{name}= goes with method='bayes'; leave it out")
    if prior is None and method != "bayes":
        estimator = FamilyEstimator.of(family, method, lower)
        if covariates is None and not isinstance(x, PeakRecord):
            return with_rate(fit_sorted(estimator, sorted_sample(x)), x)
        return with_rate(fit_sample(estimator, Sample.of(x, covariates)), x)
    if method not in ("gml", "bayes"):
        raise ValueError(f"a prior goes with method='gml' or 'bayes', not with {method!r}")
    options = Sampling(**sampling)
    own_prior = method == "gml" and method in getattr(family, "_fitters", ())
    estimator = FamilyEstimator.of(family, "gml" if own_prior else "mle", lower)
    on_levels = isinstance(prior, Mapping) and not all(isinstance(key, str) for key in prior)
    rate = found.settled() if on_levels and (found := labels.rate_of(x)) else 1.0
    peak = with_rate(fit_likelihood(estimator, Sample.of(x, covariates), prior, rate), x)
    if method == "gml":
        return replace(peak, method=method)
    return fit_posterior(peak, peak.details["estimator"].fitter, options)
