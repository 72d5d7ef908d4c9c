"""Choosing a copula."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import CRITERIA, FitResult, Selection
from fastcop._kernels.numerics.weighted_ranks import weighted_tau
from fastcop._kernels.special.folded import fold_arrays, unfold
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting import cell_fit, data
from fastcop.copulas.fitting.criteria import log_likelihood
from fastcop.copulas.fitting.estimation import FEWEST_ROWS, fit_settled
from fastcop.copulas.fitting.sample_functions import empirical_kendall
from fastcop.copulas.probability.kendall import kendall_sf_replicates
from fastcop.inference.copula_candidates import Candidate, resolve
from fastcop.inference.copula_doubts import Rival, pairs, tail_warnings

_METHODS = ("mpl", "ml", "itau", "irho")
_MOST_REASONS = 6
_WORTH_THREADS = 2000  # rows times candidates
_STAND_IN = 20_000
_LEVELS = (np.arange(100) + 0.5) / 100


@dataclass
class _Entry:
    label: str
    fit: FitResult[Any] | None = None
    score: float = math.inf
    reason: str = ""
    tau: Any = None
    tails: Any = (None, None)


class _Observed(NamedTuple):
    """The data's Kendall function; with ties, also their sorted values and cumulative shares."""

    kendall: Array
    steps: tuple[Array, Array] | None


@pool.within_n_jobs
def select_copula(
    x: ArrayLike,
    *,
    criterion: str = "aic",
    families: Any = None,
    method: str = "mpl",
    ties: str = "auto",
    missing: str = "raise",
    weights: ArrayLike | None = None,
    folds: int = 10,
    candidates: Any = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Selection:
    """Fit candidate copulas to the columns of x and rank them; the smallest criterion wins.

    Parameters
    ----------
    x : array_like of shape (n, d)
    criterion : {"aic", "aicc", "bic", "hqic", "cv", "kendall"}
        The first four are those of `FitResult`. "cv" is -2 times the log-likelihood of held-out
        rows, summed over the folds. "kendall" is the distance sqrt(integral of (K_n - K)^2 dt)
        between the empirical and the fitted Kendall function; it does not charge for parameters.
    families : list, optional
        Classes, names ("gumbel", "gumbel-180", "nested-frank", "vine"), or pairs of one of these
        and a rotation or a dict of options for its `fit`. By default every family in each
        rotation that has the sign of the data's tau; for three or more columns, the elliptical
        and exchangeable families, four nested ones and a vine.
    method : {"mpl", "ml", "itau", "irho"}
    ties, missing, weights
        As for `Copula.fit`. All candidates treat the ties in the same way.
    folds : int
        For "cv"; n or more leaves out one row at a time.
    candidates : list, optional
        Another spelling of `families`.
    rng : int, Generator or None
        Deals the rows to the folds; fixed by default, so that the same data give the same choice.
    n_jobs : int, optional

    Returns
    -------
    Selection
        Its table shows tau and tail dependence, as means over pairs for three or more columns,
        and the reason for any candidate that was flagged or left out.

    Warns
    -----
    FastcopWarning
        If the winner is flagged, or if candidates within 4 of its criterion (25% for "kendall")
        differ by more than 0.15 in upper tail dependence, and more than twofold in how often two
        1-in-100 values coincide. For two columns, also if a candidate within 10 of the winner has
        a tail that is so much heavier than the winner's.

    See Also
    --------
    Copula.fit, gof_test, vuong_test

    Examples
    --------
    >>> x = fc.Gumbel(2.0).sample(300, rng=1)
    >>> fc.select_copula(x, families=["gumbel", "frank", "gumbel-180"]).best.model.name
    'gumbel'
    """
    checks.choice("criterion", criterion, (*CRITERIA, "cv", "kendall"))
    method = data.read_method(method, _METHODS)
    wanted = checks.one_spelling(families=families, candidates=candidates)
    u, read = data.read(x, {"method": method, "missing": missing, "weights": weights})
    names, about = checks.column_names(x), {k: v for k, v in read.items() if k != "method"}
    selection = rank_copulas(
        u, criterion, wanted, method, folds, rng, n_jobs, names, ties=ties, **about
    )
    for message in selection.warnings:
        warn(message)
    return selection


def rank_copulas(
    u: Array,
    criterion: str = "aic",
    candidates: Any = None,
    method: str = "mpl",
    folds: int = 10,
    rng: Seed = None,
    n_jobs: int | None = None,
    names: Sequence[str] | None = None,
    **about_data: Any,
) -> Selection:
    """Do `select_copula` for checked (d, n) uniforms, returning warnings without raising them.

    `about_data` are the options that `fitting.data` describes.
    """
    options, notes = data.settle_ties(u, {"method": method, **about_data}, names)
    folds = checks.count("folds", folds, 2)
    key = 0 if type(rng) is int and rng >= 0 and criterion != "cv" else checks.random_key(rng)
    target: Any = None
    if criterion == "cv":
        target = _deal(u.shape[1], folds, key)
    elif criterion == "kendall":
        target = _observed_kendall(u, options)
    listed = resolve(
        candidates, len(u), data.telling_rows(u, options), _tau(u, options, candidates)
    )
    judge = functools.partial(_judge, u, names, criterion, options, target)
    if len(u) == 2 and u.shape[1] * len(listed) < _WORTH_THREADS and criterion in CRITERIA:
        entries = list(map(judge, listed))
    else:
        entries = pool.map_items(judge, listed, n_jobs=n_jobs)
    entries.sort(key=lambda entry: (entry.score, entry.fit is None))
    best = entries[0].fit
    if best is None or entries[0].score == math.inf:
        reasons = "; ".join(f"{entry.label}: {entry.reason}" for entry in entries[:_MOST_REASONS])
        raise DataError(f"no candidate copula could be fitted ({reasons})")
    rivals = [Rival(e.label, e.fit.model, e.score, e.tails[1]) for e in entries if e.fit]
    return Selection(
        best,
        {entry.label: entry.fit for entry in entries if entry.fit},
        criterion,
        tuple(_row(entry, criterion) for entry in entries),
        (*best.warnings, *tail_warnings(rivals, criterion, names), *notes),
    )


def _tau(u: Array, options: Mapping[str, Any], candidates: Any) -> float:
    """Return the tau whose sign settles the default rotations of two columns, if it is needed."""
    if len(u) > 2 or not (candidates is None or isinstance(candidates, str)):
        return 0.0
    return float(np.nan_to_num(weighted_tau(*unfold(u), options.get("weights"), u.shape[1])))


def _deal(n: int, folds: int, key: int) -> Any:
    """Return the fold of each row."""
    if n - math.ceil(n / folds) < FEWEST_ROWS:
        raise DataError(f"{n} rows are too few for {folds} folds; use criterion='aic'")
    return np.random.default_rng(key % 2**64).permutation(n) % folds


def _fit(
    candidate: Candidate, u: Array, shared: Mapping[str, Any], names: Sequence[str] | None = None
) -> FitResult[Any]:
    options = {**shared, **candidate.options}
    if candidate.options:
        for name in candidate.options.keys() & data.OPTIONS:
            raise ValueError(f"give {name} to select_copula, so that the criteria can be compared")
        options["method"] = data.read_method(options["method"], _METHODS)
    return fit_settled(candidate.family, u, options, candidate.rotation, names)


def _cross_validate(
    candidate: Candidate, u: Array, options: Mapping[str, Any], fold: Array
) -> float:
    total, cells = 0.0, data.cells_of(u, options) if data.on_cells(options) else None
    for k in np.unique(fold):
        fit = _fit(candidate, *data.subset(u, options, fold != k))
        if not fit.converged:
            raise DataError("its fit did not converge in every fold")
        if cells is not None:
            total += cell_fit.log_likelihood(fit.model, np.ascontiguousarray(cells[:, fold == k]))
            continue
        held = np.ascontiguousarray(u[:, fold == k])
        if options["method"] != "ml":  # placed among the kept rows, as new data would be
            for column, known in zip(held, np.sort(u[:, fold != k]), strict=True):
                twice = np.searchsorted(known, column) + np.searchsorted(known, column, "right")
                column[:] = 0.5 * (twice + 1) / (len(known) + 1)
        total += log_likelihood(fit.model, held)
    return -2.0 * total


def _observed_kendall(u: Array, options: Mapping[str, Any]) -> _Observed:
    """Return what criterion "kendall" compares with; only rows without a gap can serve."""
    whole = ~np.isnan(u).any(axis=0)
    if (count := np.count_nonzero(whole)) < FEWEST_ROWS:
        raise DataError(
            f"criterion='kendall' needs {FEWEST_ROWS} rows without a gap, but there are {count}; "
            "use 'aic' or 'cv'"
        )
    rows, weights = unfold(u[:, whole]), options.get("weights", np.ones(u.shape[1]))[whole]
    kendall = empirical_kendall(rows, _LEVELS, weights)
    if options.get("ties") != "interval":
        return _Observed(kendall, None)
    order = np.argsort(rows)
    shares = np.cumsum(weights[order], axis=1) / weights.sum()
    return _Observed(kendall, (np.take_along_axis(rows, order, axis=1), shares[:, :-1]))


def _kendall_distance(model: Copula, observed: _Observed) -> float:
    if observed.steps:  # ties change the function, so a sample of the model is given them
        columns = zip(*observed.steps, model.sample(_STAND_IN, rng=0, n_jobs=1).T, strict=True)
        tied = [values[np.searchsorted(shares, drawn)] for values, shares, drawn in columns]
        fitted = empirical_kendall(np.array(tied), _LEVELS)
    else:
        levels = fold_arrays(_LEVELS, 1.0 - _LEVELS)
        fitted = 1.0 - kendall_sf_replicates(model, model._theta[None], levels[None])[0]
    return math.sqrt(np.mean((fitted - observed.kendall) ** 2))


def _judge(
    u: Array,
    names: Sequence[str] | None,
    criterion: str,
    options: Mapping[str, Any],
    target: Any,
    candidate: Candidate,
) -> _Entry:
    entry = _Entry(candidate.label, reason=candidate.skipped)
    if candidate.skipped:
        return entry
    try:
        entry.fit = fit = _fit(candidate, u, options, names)
        entry.reason = "; ".join(fit.warnings)
        if not (fit.converged and math.isfinite(fit.loglik)):
            return entry
        entry.tau, entry.tails = fit.model.tau, fit.model.tail_dependence
        if criterion == "cv":
            score = _cross_validate(candidate, u, options, target)
        elif criterion == "kendall":
            score = _kendall_distance(fit.model, target)
        else:
            score = getattr(fit, criterion)
        if not math.isfinite(score):
            raise DataError(f"its {criterion} is not finite")
        entry.score = score
    except (ValueError, ArithmeticError) as error:
        entry.reason = f"left out: {error}"
    return entry


def _row(entry: _Entry, criterion: str) -> dict[str, Any]:
    fit = entry.fit
    measures = zip(("tau", "lower_tail", "upper_tail"), (entry.tau, *entry.tails), strict=True)
    return {
        "family": entry.label,
        "n_params": fit.n_params if fit else None,
        "loglik": fit.loglik if fit and math.isfinite(fit.loglik) else None,
        criterion: entry.score if entry.score < math.inf else None,
        **{
            name: v if v is None else float(v if isinstance(v, float) else pairs(v).mean())
            for name, v in measures
        },
        "reason": entry.reason,
    }
