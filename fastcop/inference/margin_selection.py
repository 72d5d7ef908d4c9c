"""Choosing a marginal distribution."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import CRITERIA, FitResult, GofResult, Selection
from fastcop._base.status import CONVERGED
from fastcop._kernels.margins.distances import STATISTICS
from fastcop._kernels.margins.selection import ACCEPTED, FLAGGED, REJECTED, UNUSABLE
from fastcop.inference.margin_gof import bootstrap_test, rounding_step
from fastcop.margins.base import METHODS, Margin
from fastcop.margins.estimator import FamilyEstimator, Selector
from fastcop.margins.fitting import fit_sorted, sorted_sample, with_rate
from fastcop.margins.registry import FAMILIES, family_of

Candidate: TypeAlias = type[Margin] | str | tuple[type[Margin] | str, Mapping[str, Any]]

DEFAULT_CANDIDATES = (
    "gumbel",
    "gev",
    "lognormal",
    "gamma",
    "weibull",
    "generalized-logistic",
    "pearson-iii",
    "log-pearson-iii",
)


@dataclass
class _Entry:
    """What became of one candidate."""

    label: str
    rank: int = UNUSABLE
    score: float = math.inf
    reason: str = ""
    fit: FitResult[Any] | None = None
    test: GofResult | None = None
    critical: float = math.inf


def select_margin(
    x: ArrayLike,
    *,
    candidates: Iterable[Candidate] | str | None = None,
    criterion: str = "aic",
    alpha: float = 0.05,
    statistic: str = "ad",
    method: str = "mle",
    lower: float | str | None = None,
    resolution: float | None = None,
    n_resamples: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Selection:
    """Rank distributions by an information criterion, among those that pass a test of fit.

    A candidate that cannot be fitted, or whose fit is flagged, is left out with the reason. If
    the test rejects all the others, the best of them is returned with a warning.

    Parameters
    ----------
    x : array_like, shape (n,)
        The sample.
    candidates : sequence or "all", optional
        Margin classes, their names, or pairs such as ``("gamma", {"lower": "profile"})`` with
        options of `fit`. By default Gumbel, GEV, log-normal, gamma, Weibull, generalised
        logistic, Pearson III and log-Pearson III.
    criterion : {"aic", "aicc", "bic", "hqic"}
        What to rank by; the least wins.
    alpha : float
        The level of the test; 0 skips it.
    statistic, resolution, n_resamples
        As for `gof_test`.
    method, lower
        As for `fit`, for candidates without their own. Families with no bound ignore `lower`.
    rng, n_jobs
        The seed, which by default is fixed so that the same data give the same choice, and the
        number of threads.
    """
    checks.choice("criterion", criterion, CRITERIA)
    checks.choice("statistic", statistic, STATISTICS)
    checks.choice("method", method, METHODS)
    alpha = checks.number("alpha", alpha, 0.0, 1.0, "[)")
    count = checks.count("n_resamples", n_resamples, math.ceil(1.0 / alpha) if alpha else 0)
    values, key = sorted_sample(x), checks.random_key(rng)
    step, notes = rounding_step(values, resolution)

    entries = []
    for label, estimator in _estimators(candidates, method, lower).items():
        entries.append(entry := _Entry(label))
        try:
            if isinstance(estimator, str):
                raise DataError(estimator)
            entry.fit = fit = with_rate(fit_sorted(estimator, values), x)
            if alpha and fit.converged and math.isfinite(fit.loglik):
                entry.test = bootstrap_test(fit, values, statistic, step, count, key, n_jobs)
            _judge(entry, fit, criterion, alpha)
        except DataError as error:
            entry.reason = str(error)
    ranked = sorted(entries, key=lambda entry: (entry.rank, entry.score))
    winner = ranked[0]
    if winner.fit is None or winner.rank == UNUSABLE:
        reasons = "; ".join(f"{entry.label}: {entry.reason}" for entry in entries)
        raise DataError(f"no candidate can be fitted to these data ({reasons})")

    selector = _selector(entries, criterion, statistic)
    best = winner.fit = replace(winner.fit, details={**winner.fit.details, "selector": selector})
    notes = [*(notes if alpha else []), *_cautions(winner, best, values, alpha)]
    for message in notes:
        warn(message)
    fits = {entry.label: entry.fit for entry in ranked if entry.fit}
    rows = tuple(_row(entry, criterion, statistic) for entry in ranked)
    return Selection(best, fits, criterion, rows, tuple(notes))


def _estimators(candidates: Any, method: str, lower: Any) -> dict[str, FamilyEstimator | str]:
    """Return each candidate's estimator, or the reason why it has none, by its label."""
    if candidates is None:
        candidates = DEFAULT_CANDIDATES
    elif isinstance(candidates, str | type):
        candidates = FAMILIES if candidates == "all" else [candidates]
    found: dict[str, FamilyEstimator | str] = {}
    for candidate in candidates:
        pair = isinstance(candidate, tuple) and len(candidate) == 2
        named, own = candidate if pair else (candidate, {})
        family = family_of(named)
        if not isinstance(own, Mapping) or not set(own) <= {"method", "lower"}:
            raise ValueError(f"a candidate's options are a dict of method and lower, not {own!r}")
        label = " ".join([family.name, *(f"{name}={value}" for name, value in own.items())])
        options = {"method": method, "lower": lower if family._bound else None, **own}
        if "method" in own or method in family._fitters:
            found[label] = FamilyEstimator.of(family, **options)
        else:
            found[label] = f"{family.__name__} has no estimator by {method}"
    if not found:
        raise ValueError("candidates is empty; name at least one family")
    return found


def _judge(entry: _Entry, fit: FitResult[Any], criterion: str, alpha: float) -> None:
    entry.score = getattr(fit, criterion)
    if entry.test:
        entry.critical = entry.test.critical_value(alpha)
    if not (fit.converged and math.isfinite(entry.score)):
        entry.reason = "; ".join(fit.warnings)
    elif fit.details["status"] != CONVERGED:
        entry.rank, entry.reason = FLAGGED, "; ".join(fit.warnings)
    elif entry.test and entry.test.statistic > entry.critical:
        entry.rank = REJECTED
        entry.reason = f"rejected by the {entry.test.name} test (p = {entry.test.pvalue:.2g})"
    else:
        entry.rank = ACCEPTED


def _selector(entries: list[_Entry], criterion: str, statistic: str) -> Selector:
    """Describe the same choice to compiled code, over the candidates that the data allow."""
    kept = [(entry.fit, entry.critical) for entry in entries if entry.fit and entry.rank < UNUSABLE]
    return Selector(
        tuple(fit.details["estimator"] for fit, _ in kept),
        tuple(getattr(replace(fit, loglik=0.0), criterion) for fit, _ in kept),
        statistic,
        tuple(critical for _, critical in kept),
    )


def _cautions(winner: _Entry, fit: FitResult[Any], x: Array, alpha: float) -> list[str]:
    notes = list(fit.warnings)
    if winner.rank == REJECTED:
        notes.append(
            f"every candidate that could be fitted is rejected at the {100 * alpha:g}% level; "
            f"{winner.label} is only the best of them, so look at the data for outliers or a "
            "mixture of flood types before extrapolating"
        )
    if winner.rank == FLAGGED:
        notes.append(f"no candidate has an unflagged fit; {winner.label} is only the best of them")
    end = fit.model.support[1]
    if end - x[-1] < 0.5 * (x[-1] - x[len(x) // 2]):
        notes.append(
            f"the chosen {winner.label} allows no value above {end:.6g}, little more than the "
            f"largest seen ({x[-1]:.6g}); compare a family with no upper bound before designing"
        )
    return notes


def _row(entry: _Entry, criterion: str, statistic: str) -> dict[str, Any]:
    fit, test = entry.fit, entry.test
    return {
        "family": entry.label,
        "n_params": fit.n_params if fit else None,
        "loglik": fit.loglik if fit else None,
        criterion: getattr(fit, criterion) if fit else None,
        statistic: test.statistic if test else None,
        "critical_value": entry.critical if test else None,
        "pvalue": test.pvalue if test else None,
        "reason": entry.reason,
    }
