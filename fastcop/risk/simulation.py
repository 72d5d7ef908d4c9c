"""Return periods from streams of draws, in constant memory."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.risk.counting import count_events
from fastcop._kernels.risk.rules import over_rows
from fastcop._kernels.runtime.jit import BLOCK
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas import engine
from fastcop.copulas.base import ALL, Copula
from fastcop.copulas.probability.importance import estimate_orthant
from fastcop.risk import masses, periods, possible
from fastcop.risk.ensemble import Ensemble, margin_of
from fastcop.risk.intervals import Estimate
from fastcop.risk.query import KENDALL_KINDS, Columns, Query, mask

if TYPE_CHECKING:
    from fastcop.risk.rating import JointRating

_CHUNK = 64 * BLOCK
_ROUND = 2**36


def draws(copula: Copula, key: int, start: int, stop: int, n_jobs: int | None = 1) -> Array:
    """Return rows `start` to `stop` of the sample that a key stands for."""
    code = copula._program("sample")
    return engine.sample(code, copula._prepare(code), key, stop - start, n_jobs, start)


def _count_orthants(
    copula: Copula, masks: Any, limits: Array, key: int, start: int, stop: int
) -> Any:
    code, counts = copula._program("sample"), np.zeros((len(limits), 2), dtype=np.int64)
    count_events(
        code, copula._prepare(code), key, start, stop - start, masks, limits, len(limits), counts
    )
    return counts


def _count_levels(
    model: "JointRating", query: Query, levels: Array, key: int, start: int, stop: int
) -> Any:
    """Count the draws beyond critical levels of the cdf, or of the survival function."""
    counts, survival = np.zeros((len(levels), 2), dtype=np.int64), query.kind != "kendall"
    copula = Ensemble(model).margin(model.copula, query.targets)
    stepped = bool(masses.massed(model, query.targets))
    if stepped:  # a draw that equals the event must not pass it by rounding
        levels = levels + (-1e-9 if survival else 1e-9) * np.minimum(levels, 1.0 - levels)
    for first in range(start, stop, _CHUNK):
        u = draws(copula, key, first, min(stop, first + _CHUNK))
        u = masses.as_observed(model, query.targets, u) if stepped else u
        counts[:, 1] += len(u)
        if survival:
            values = -copula._orthant(u, ALL, 1)
        else:  # C(u) <= min(u) rules most draws out for free
            values = copula._orthant(u[unfold(u).min(axis=1) > levels.min(initial=1.0)], 0, 1)
        counts[:, 0] += len(values) - np.searchsorted(
            np.sort(values), -levels if survival else levels, "right"
        )
    return counts


def _count_failures(
    model: "JointRating", rule: Any, levels: Array, key: int, start: int, stop: int
) -> Any:
    """Count the draws above each level, and in a last row the impossible ones."""
    counts, apply = np.zeros((len(levels) + 1, 2), dtype=np.int64), over_rows(rule, model.dim)
    for first in range(start, stop, _CHUNK):
        x = model._values(draws(model.copula, key, first, min(stop, first + _CHUNK)))
        counts[-1, 0] += model._count_impossible(x)
        values = checks.floats("the rule's result", apply(x))
        if values.shape != (len(x),):
            raise ValueError(
                f"the rule must return one value for each draw, but gave shape {values.shape} "
                f"for arrays of {len(x)}"
            )
        for row in x[np.isnan(values)]:
            event = dict(zip(model.names, row.tolist(), strict=True))
            raise ValueError(f"the rule returned NaN for {event}; define it for every event")
        counts[:-1, 0] += np.array([np.count_nonzero(values > z) for z in levels], np.int64)
        counts[:, 1] += len(x)
    return counts


def _shifted(task: Callable[[int, int], Any], first: int, start: int, stop: int) -> Any:
    return task(first + start, first + stop)


def _stream(task: Callable[[int, int], Any], n: int, n_jobs: int | None) -> Any:
    """Add up a task's (m, 2) hits and trials over n draws."""
    total = 0
    # In rounds, so that the list of partial counts stays short however long the stream.
    for first in range(0, n, _ROUND):
        piece, size = functools.partial(_shifted, task, first), min(_ROUND, n - first)
        total += sum(pool.distribute(piece, size, grain=_CHUNK, n_jobs=n_jobs, label="simulating"))
    return total


def from_counts(model: "JointRating", counts: Any, n: int, shape: tuple[int, ...]) -> Estimate:
    """Turn (m, 2) hits and trials into an estimate."""
    hits, trials = (column.reshape(shape)[()] for column in counts.T)
    if np.any(trials == 0):
        raise ValueError(
            f"none of the {n:,} draws met the condition; use method='importance' or a larger n"
        )
    if np.any(hits == 0):
        warn(
            f"none of the {n:,} draws hit the event, so only the lower end of its interval is "
            "known; use a larger n, or method='importance' for a return period"
        )
    p = hits / trials
    return Estimate(
        p, np.sqrt(p * (1.0 - p) / trials), model.events_per_year, n, "count", hits, trials
    )


def count_together(
    model: "JointRating", queries: Sequence[Query], n: int, key: int, n_jobs: int | None
) -> list[Any]:
    """Return the hits and trials of several AND and OR questions, from one pass."""
    limits, masks = [], []
    for query in queries:
        limits.append(np.zeros((query.size, model.dim)))
        for j, values in periods.limits(Ensemble(model), query).items():
            limits[-1][:, j] = unfold(values[0])
        targets = ((), query.targets) if query.kind == "or" else (query.targets, ())
        roles = (*targets, query.while_below, query.given, query.given_below)
        masks += [[mask(columns) for columns in roles]] * query.size
    task = functools.partial(
        _count_orthants, model.copula, np.array(masks, dtype=np.int64), np.vstack(limits), key
    )
    return np.split(_stream(task, n, n_jobs), np.cumsum([query.size for query in queries])[:-1])


def by_counting(
    model: "JointRating", query: Query, n: int, key: int, n_jobs: int | None
) -> Estimate:
    """Count the draws that fall in the event."""
    if query.kind not in KENDALL_KINDS:
        return from_counts(model, count_together(model, [query], n, key, n_jobs)[0], n, query.shape)
    ensemble = Ensemble(model, n_jobs)
    copula = ensemble.each(query.targets, lambda margin: margin)[0]
    if not copula._has_orthant:
        raise ValueError("counting Kendall events needs an exact cdf; use return_period")
    u = periods.limits(ensemble, query)
    levels = unfold(periods.critical_level(ensemble, u, query.targets, query.kind)[0])
    task = functools.partial(_count_levels, model, query, levels, key)
    return from_counts(model, _stream(task, n, n_jobs), n, query.shape)


def by_rule(
    model: "JointRating", rule: Any, level: Any, n: int, key: int, n_jobs: int | None
) -> Estimate:
    """Count the draws for which a function of the variables exceeds each level."""
    levels = checks.floats("level", level)
    if np.isnan(levels).any() or not callable(rule):
        raise ValueError("rule must be a function of the variables, and level a number or numbers")
    task = functools.partial(_count_failures, model, rule, levels.ravel(), key)
    counts = _stream(task, n, n_jobs)
    if counts[-1, 0]:
        warn(possible.notice(counts[-1, 0], n, "the rule was applied to them too"))
    return from_counts(model, counts[:-1], n, levels.shape)


def by_importance(
    model: "JointRating", query: Query, n: int, key: int, sobol: bool, n_jobs: int | None
) -> Estimate:
    """Estimate each orthant of the event, and that of its condition, from n weighted draws."""
    u = periods.limits(Ensemble(model), query)
    keys = iter(range(key, key + 2**40))

    def estimate(row: int, above: Columns, below: Columns) -> Array:
        columns: Any = sorted(above + below)
        copula = margin_of(model.copula, columns) if len(columns) > 1 else None
        if copula is None:
            copula, columns = model.copula, range(model.dim)
        point = np.array([u[j][0, row] if j in above + below else 0.0 for j in columns])
        sides = mask([k for k, j in enumerate(columns) if j not in below])
        value, error, _ = estimate_orthant(copula, point, sides, n, next(keys), sobol, n_jobs)
        return np.array([value, error])

    p, error = np.empty((2, query.size))
    for row in range(query.size):
        terms = np.array([estimate(row, *term) for term in query.terms()])
        p[row], error[row] = terms[:, 0].sum(), np.hypot.reduce(terms[:, 1])
        if query.given + query.given_below:
            condition, spread = estimate(row, query.given, query.given_below)
            if condition == 0.0:
                raise ValueError("the model gives the condition no probability; weaken it")
            p[row], error[row] = p[row] / condition, error[row] / condition
            error[row] = np.hypot(error[row], p[row] * spread / condition)
    return Estimate(
        query.shaped(np.minimum(p, 1.0)),
        query.shaped(error),
        model.events_per_year,
        n,
        "importance",
    )
