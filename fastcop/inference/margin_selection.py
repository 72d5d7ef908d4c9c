"""Choosing a marginal distribution."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import CRITERIA, FitResult, GofResult, Selection
from fastcop._base.status import CONVERGED
from fastcop._kernels.margins.distances import STATISTICS
from fastcop._kernels.margins.selection import ACCEPTED, FLAGGED, REJECTED, UNUSABLE
from fastcop._kernels.special.folded import between
from fastcop._parallel import pool
from fastcop.inference.margin_gof import bootstrap_test, rounding_step
from fastcop.margins.base import Margin
from fastcop.margins.bounds import bound_warning
from fastcop.margins.estimator import METHODS, FamilyEstimator, Selector
from fastcop.margins.fitting import fit_sample, fit_sorted, with_rate
from fastcop.margins.registry import FAMILIES, family_of
from fastcop.margins.sample import Sample, sorted_sample
from fastcop.margins.varying import VaryingMargin, at_reference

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
class Entry:
    """What became of one candidate."""

    label: str
    rank: int = UNUSABLE
    score: float = math.inf
    reason: str = ""
    fit: FitResult[Any] | None = None
    test: GofResult | None = None
    critical: float = math.inf
    handicap: float = 0.0

    def standing(self) -> tuple[int, float]:
        """Return what candidates are sorted by."""
        return self.rank, self.score + self.handicap


@dataclass(frozen=True, repr=False, eq=False)
class MarginSelection(Selection):
    """A `Selection` of margins, whose criterion may carry handicaps.

    Attributes
    ----------
    for_design : bool
        Whether `choose_margin` made it.
    """

    for_design: bool = False

    def _weighed(self, count: int) -> list[tuple[FitResult[Any], int]]:
        """Share out draws among the winner, first, and its close rivals."""
        name = self.criterion
        rows = [
            row | {name: row[name] + row.get("handicap", 0.0)}
            for row in self.rows
            if row[name] is not None
        ]
        return Selection._shared(replace(self, rows=tuple(rows)), count)

    def _shared(self, count: int) -> list[tuple[FitResult[Any], int]]:
        """Share out bootstrap replicates; without a compiled choice all are the winner's."""
        chooses = "selector" in self.best.details and "in_table" not in self.best.details
        return self._weighed(count) if chooses else [(self.best, count)]


@pool.within_n_jobs
def select_margin(
    x: Any,
    *,
    families: Iterable[Candidate] | str | None = None,
    candidates: Iterable[Candidate] | str | None = None,
    trend: Any = None,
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
    x : array_like of shape (n,), or PeakRecord
        The sample. Fits to a censored record are ranked without a test.
    families : sequence or "all", optional
        Margin classes, their names, or pairs such as ``("gamma", {"lower": "profile"})`` with
        options of `fit`. By default Gumbel, GEV, log-normal, gamma, Weibull, generalised
        logistic, Pearson III and log-Pearson III.
    candidates : sequence or "all", optional
        Another name for `families`.
    trend : Series, DataFrame, dict or "year", optional
        Covariates for each candidate's location, or for its scale if it has no location.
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

    Returns
    -------
    Selection

    See Also
    --------
    choose_margin : The choice that `analyze` makes, which is safer to extrapolate.

    Examples
    --------
    >>> x = fc.margins.LogNormal(3, 0.8).sample(200, rng=0)
    >>> fc.select_margin(x, families=["normal", "lognormal"], alpha=0).best.model.name
    'lognormal'
    """
    wanted = checks.one_spelling(families=families, candidates=candidates)
    checks.choice("criterion", criterion, CRITERIA)
    checks.choice("statistic", statistic, STATISTICS)
    method = "mle" if checks.choice("method", method, (*METHODS, "ml")) == "ml" else method
    alpha = checks.number("alpha", alpha, 0.0, 1.0, "[)")
    count = checks.count("n_resamples", n_resamples, math.ceil(1.0 / alpha) if alpha else 0)
    sample, key = Sample.of(x), checks.random_key(rng)
    values = sorted_sample(sample.lower if sample.is_plain else sample.typical_values())
    step, notes = rounding_step(values, resolution)
    alpha = alpha if sample.is_exact.all() else 0.0

    estimators = _estimators(wanted, method, lower)
    entries = fit_candidates(estimators, x, criterion, trend)
    for entry in entries:
        if alpha and entry.fit and entry.rank < UNUSABLE:
            try:
                entry.test = run_test(entry.fit, values, statistic, step, count, key, n_jobs)
                _judge_test(entry, entry.test, alpha)
            except DataError as error:
                entry.rank, entry.score, entry.reason = UNUSABLE, math.inf, str(error)
    notes = notes if alpha else []
    if (winner := min(entries, key=Entry.standing)).rank == REJECTED:
        notes.append(
            f"every candidate that could be fitted is rejected at the {100 * alpha:g}% level; "
            f"{winner.label} is only the best of them, so look at the data for outliers or a "
            "mixture of flood types before extrapolating"
        )
    selection = conclude(entries, values, criterion, statistic, notes)
    for message in selection.warnings:
        warn(message)
    return selection


def _without_trend(fit: FitResult[Any], step: float, key: int) -> Array:
    """Return the values at the fit's reference, each drawn from all that round to it.

    With a trend taken out, rounded values lie in clusters on no grid, which a test would reject.
    """
    if not step:
        return at_reference(fit)
    x, margin = fit.details["sample"].lower, fit.model.at()
    low, high = (margin._fold(at_reference(fit, x + side * step)) for side in (-0.5, 0.5))
    return margin._unfold(between(low, high, np.random.default_rng(key % 2**64).random(len(x))))


def run_test(
    fit: FitResult[Any], x: Array, statistic: str, step: float, count: int, key: int, n_jobs: Any
) -> GofResult:
    """Test a fit to sorted values x; under a trend, to those values with the trend taken out.

    The slope of a centred covariate has no effect on the statistic's law in a long record.
    """
    if isinstance(fit.model, VaryingMargin):
        x, step, family = np.sort(_without_trend(fit, step, key)), 0.0, fit.model.family
        lower = fit.model.at().params[family._bound] if family._bound else None
        fit = fit_sorted(FamilyEstimator.of(family, fit.method, lower), x)
    return bootstrap_test(fit, x, statistic, step, count, key, n_jobs)


def selection_of(fit: FitResult[Any]) -> Selection:
    """Describe one fit as a selection, for what reports on selections."""
    entry = Entry(fit.details["estimator"].family.name, ACCEPTED, fit=fit)
    row = _row(entry, "aic", "ad", False)
    return MarginSelection(fit, {entry.label: fit}, "aic", (row,), fit.warnings)


def trend_parameter(family: type[Margin]) -> str:
    """Return the parameter that a trend acts on: the location, or failing that the scale."""
    names = [name for name in family.__dataclass_fields__ if name != family._bound]
    return next((name for name in ("loc", "mu", "mean", "scale") if name in names), names[0])


def fit_candidates(
    estimators: Mapping[str, FamilyEstimator | str], x: Any, criterion: str, trend: Any
) -> list[Entry]:
    """Fit and score each candidate, or note why it has no fit."""
    entries, sample = [], Sample.of(x, None if trend is None else {"the trend": trend})
    for label, estimator in estimators.items():
        entries.append(entry := Entry(label))
        if isinstance(estimator, str):
            entry.reason = estimator
            continue
        owner = trend_parameter(estimator.family)
        terms = tuple((owner, name) for _, name in sample.covariates.terms)
        own = replace(sample, covariates=replace(sample.covariates, terms=terms))
        try:
            entry.fit = fit = with_rate(fit_sample(estimator, own), x)
        except ValueError as error:
            entry.reason = str(error)
            continue
        entry.score = getattr(fit, criterion)
        if fit.converged and math.isfinite(entry.score):
            entry.rank = ACCEPTED if fit.details["status"] == CONVERGED else FLAGGED
        if entry.rank != ACCEPTED:
            entry.reason = "; ".join(fit.warnings)
    return entries


def conclude(
    entries: list[Entry],
    x: Array,
    criterion: str,
    statistic: str,
    notes: list[str],
    danger: int = 0,
) -> Selection:
    """Rank the judged candidates; `danger` is the side that `choose_margin` guards."""
    ranked = sorted(entries, key=Entry.standing)
    winner = ranked[0]
    if winner.fit is None or winner.rank == UNUSABLE:
        reasons = "; ".join(f"{entry.label}: {entry.reason}" for entry in entries)
        raise DataError(f"no candidate can be fitted to these data ({reasons})")
    best = winner.fit
    if best.details["sample"].is_plain:
        selector = _selector(entries, criterion, statistic, danger)
        best = winner.fit = replace(best, details={**best.details, "selector": selector})
    notes = [*notes, *best.warnings]
    if winner.rank == FLAGGED:
        notes.append(f"no candidate has an unflagged fit; {winner.label} is only the best of them")
    if near := bound_warning(best.model, x, danger < 0):
        notes.append(near)
    fits = {entry.label: entry.fit for entry in ranked if entry.fit}
    rows = tuple(_row(entry, criterion, statistic, bool(danger)) for entry in ranked)
    return MarginSelection(best, fits, criterion, rows, tuple(notes), for_design=bool(danger))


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
        raise ValueError("families (or candidates) is empty; name at least one family")
    return found


def _judge_test(entry: Entry, test: GofResult, alpha: float) -> None:
    entry.critical = test.critical_value(alpha)
    if entry.rank == ACCEPTED and test.statistic > entry.critical:
        entry.rank = REJECTED
        entry.reason = f"rejected by the {test.name} test (p = {test.pvalue:.2g})"


def _selector(entries: list[Entry], criterion: str, statistic: str, danger: int) -> Selector:
    """Describe the same choice to compiled code, over the candidates that the data allow."""
    kept = [(entry.fit, entry) for entry in entries if entry.fit and entry.rank < UNUSABLE]
    return Selector(
        tuple(fit.details["estimator"] for fit, _ in kept),
        tuple(getattr(replace(fit, loglik=0.0), criterion) + e.handicap for fit, e in kept),
        statistic,
        tuple(entry.critical for _, entry in kept),
        danger,
    )


def _row(entry: Entry, criterion: str, statistic: str, for_design: bool) -> dict[str, Any]:
    fit, test = entry.fit, entry.test
    critical = test.critical_value() if test and for_design else entry.critical
    return {
        "family": entry.label,
        "n_params": fit.n_params if fit else None,
        "loglik": fit.loglik if fit else None,
        criterion: getattr(fit, criterion) if fit else None,
        **({"handicap": entry.handicap} if for_design else {}),
        statistic: test.statistic if test else None,
        "critical_value": critical if test else None,
        "pvalue": test.pvalue if test else None,
        "reason": entry.reason,
    }
