"""The probability of each kind of event, for every member of an ensemble."""

from functools import partial
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.copulas.density_slice import density_side
from fastcop._kernels.special.folded import fold_arrays, unfold
from fastcop.copulas.base import Copula
from fastcop.copulas.probability import kendall
from fastcop.copulas.probability.importance import SILENT_ERROR
from fastcop.copulas.vine.columns import conditional
from fastcop.risk import masses
from fastcop.risk.ensemble import Ensemble, Replicates, margin_of
from fastcop.risk.kendall_masses import mass_factor
from fastcop.risk.query import KENDALL_KINDS, Columns, Query
from fastcop.risk.survival_kendall import survival_tail

Limits = dict[int, Array]

_END = 1e-12
_NO_MASS = 1e-9


def any_exceeds(ensemble: Ensemble, u: Limits, columns: Columns) -> Array:
    """Return P(some U_j > u_j), as a sum over the first variable that exceeds."""
    a, b = columns[:2]
    # For the first two this difference cannot cancel, and more often has a closed form.
    either = unfold(-u[a]) + unfold(-u[b]) - ensemble.orthant(u, (a, b))
    rest = (ensemble.orthant(u, (j,), columns[:k]) for k, j in enumerate(columns) if k > 1)
    return np.minimum(sum(rest, either), 1.0)


def critical_level(ensemble: Ensemble, u: Limits, columns: Columns, kind: str) -> Array:
    """Return the folded C(u) for "kendall", or the survival function for "survival-kendall"."""
    if kind == "kendall":
        return fold_arrays(ensemble.orthant(u, (), columns), any_exceeds(ensemble, u, columns))
    return ensemble.orthant(u, columns)


def _kendall(ensemble: Ensemble, u: Limits, columns: Columns, kind: str) -> tuple[Array, Any]:
    """Return the chance of passing a critical level with continuous margins, and its error."""
    levels = critical_level(ensemble, u, columns, kind)
    many = isinstance(ensemble, Replicates)
    if (
        isinstance(ensemble, Replicates)
        and kind == "kendall"
        and len(columns) == ensemble.model.dim
    ):
        return kendall.kendall_sf_replicates(
            ensemble.model.copula, ensemble.thetas, levels, ensemble.n_jobs
        ), 0.0
    tail = partial(kendall.kendall_sf if kind == "kendall" else survival_tail, rough=many)
    values, errors = ensemble.each(columns, tail, levels).transpose(1, 0, 2)
    return values, errors / np.maximum(values, 1e-300)


def _kendall_probability(ensemble: Ensemble, u: Limits, query: Query) -> Array:
    columns, kind = query.targets, query.kind
    values, error = _kendall(ensemble, u, columns, kind)
    if masses.massed(ensemble.model, columns):  # replicates borrow the fitted model's factor
        fitted = Ensemble(ensemble.model, ensemble.n_jobs)
        at = limits(fitted, query)
        plain = values if type(ensemble) is Ensemble else _kendall(fitted, at, columns, kind)[0]
        levels = unfold(critical_level(fitted, at, columns, kind))
        factor, more = mass_factor(ensemble.model, columns, kind)(levels[0], plain[0])
        values, error = np.minimum(values * factor, 1.0), np.hypot(error, more)
    if (worst := np.max(error, initial=0.0)) > SILENT_ERROR and not isinstance(
        ensemble, Replicates
    ):
        warn(f"this Kendall period was simulated, with a Monte Carlo error of {worst:.2%}")
    return values


def _slope(ensemble: Ensemble, u: Limits, above: Columns, below: Columns, j: int) -> Array:
    """Return P(the orthant | U_j = u_j), by differentiating along U_j's logit."""
    if not above + below:
        return np.ones_like(u[j])
    margin = margin_of(ensemble.model.copula, sorted((*above, *below, j)))
    if (margin and margin.dim == 2) or not (margin or ensemble.model.copula)._has_orthant:
        return _by_density(ensemble, u, above, below, (j,))
    p, q, step = unfold(u[j]), unfold(-u[j]), 0.01
    sides = np.zeros((2, 2, *p.shape))
    for shift, weight in ((-2, 1 / 12), (-1, -8 / 12), (1, 8 / 12), (2, -1 / 12)):
        odds = p * np.exp(shift * step)
        moved = u | {j: fold_arrays(odds / (odds + q), q / (odds + q))}
        low = ensemble.orthant(moved, above, (*below, j))
        high = ensemble.orthant(moved, (*above, j), below)
        sides += np.array([[weight * low, low], [-weight * high, high]])
    # The smaller side has the smaller rounding error.
    return np.abs(np.where(sides[0, 1] < sides[1, 1], sides[0, 0], sides[1, 0])) / (step * p * q)


def _by_density(
    ensemble: Ensemble, u: Limits, above: Columns, below: Columns, fixed: Columns
) -> Array:
    """Return the probability of one variable's side given the exact values of others."""
    if len(above + below) != 1:
        raise ValueError(
            "here given_equal works for a single other variable; "
            "use given or given_below, or leave out some variables"
        )
    columns = tuple(sorted(above + below + fixed))
    free = columns.index((above + below)[0])

    def share(copula: Copula, points: Array) -> list[float]:
        if kendall.is_pair(copula):  # exact, even where the density has a pole or steps
            value, given = (np.ascontiguousarray(points[:, k]) for k in (free, 1 - free))
            h = conditional(copula, free == 0, given, value)
            return unfold(-h if above else h).tolist()
        code = copula._program("logpdf")
        sides = [
            [density_side(code, copula._prepare(code), point, free, side) for side in (0, 1)]
            for point in points
        ]
        if np.isnan(sides).any():
            raise ValueError(
                f"the density of this {type(copula).__name__} is too rough to integrate for "
                "given_equal; use given or given_below, or give fewer exact values"
            )
        return [pair[bool(above)] / sum(pair) if sum(pair) else np.nan for pair in sides]

    return ensemble.each(columns, share, np.stack([u[j] for j in columns], axis=-1))


def _across_mass(
    ensemble: Ensemble, u: Limits, above: Columns, below: Columns, j: int, start: Array
) -> Array:
    """Return P(the orthant | U_j lies between `start` and u_j)."""
    ends = u | {j: start}, u
    high = unfold(start) + unfold(u[j]) > 1.0  # counted from the nearer end, the terms cancel least
    upper = np.subtract(*(ensemble.orthant(end, (*above, j), below) for end in ends))
    lower = np.subtract(*(ensemble.orthant(end, above, (*below, j)) for end in ends))
    width = np.where(high, unfold(-start) - unfold(-u[j]), unfold(start) - unfold(u[j]))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.abs(np.where(high, upper, lower) / width)


def _orthant_given(
    ensemble: Ensemble, u: Limits, above: Columns, below: Columns, query: Query
) -> Array:
    """Return the probability of an orthant, given the query's exact values."""
    if not (equal := query.given_equal):
        return ensemble.orthant(u, above, below)
    ends = np.any([unfold(u[j]) * unfold(-u[j]) == 0.0 for j in equal], axis=0)
    inside = u | {j: np.where(ends, 0.5, u[j]) for j in equal}
    if len(equal) > 1:
        return np.where(ends, np.nan, _by_density(ensemble, inside, above, below, equal))
    (j,), found = equal, np.full(ends.shape, np.nan)
    start = masses.starts_of(ensemble, j, query.values[j])
    # A replicate may lack a mass that the fitted model has.
    on_mass = ~np.isclose(start, u[j], rtol=_NO_MASS, atol=0.0)
    if not on_mass.all():
        found = np.where(ends, np.nan, _slope(ensemble, inside, above, below, j))
    if on_mass.any():
        found = np.where(on_mass, _across_mass(ensemble, u, above, below, j, start), found)
    return found


def limits(ensemble: Ensemble, query: Query) -> Limits:
    """Return the thresholds as probabilities."""
    return {j: ensemble.fold(j, x) for j, x in query.values.items()}


def probability(ensemble: Ensemble, query: Query) -> Array:
    """Return the (B, m) values p with return period 1 / (rate p); NaN for a null condition."""
    u = limits(ensemble, query)
    if query.kind in KENDALL_KINDS:
        return _kendall_probability(ensemble, u, query)
    equal = query.given_equal
    exact = {j: query.values[j] for j in equal}
    masses.require_no_mass(ensemble.model, exact, "use given or given_below")
    if isinstance(ensemble, Replicates) and query.kind != "shiau":
        # A refitted margin may end short of a condition, which is then taken at that end.
        for j in query.given + query.given_below + equal:
            u[j] = np.where(u[j] == 0.0, np.copysign(_END, u[j]), u[j])
    joint = np.sum([_orthant_given(ensemble, u, *term, query) for term in query.terms()], axis=0)
    if query.given + query.given_below:
        condition = _orthant_given(ensemble, u, query.given, query.given_below, query)
        with np.errstate(invalid="ignore", divide="ignore"):
            joint = joint * condition if query.kind == "shiau" else joint / condition
    return np.minimum(joint, 1.0)


def to_period(p: Array, events_per_year: float) -> Array:
    """Return 1 / (rate p), which is infinite for an impossible event."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1.0 / (events_per_year * p)
