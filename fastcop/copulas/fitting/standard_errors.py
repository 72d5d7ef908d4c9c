"""Standard errors of copula fits, allowing for the ranks that stand in for unknown margins.

An estimate that maximises the likelihood, or inverts tau or rho, is to first order the mean of an
influence function over the rows (Genest, Ghoudi and Rivest 1995; Kojadinovic and Yan 2010). For a
likelihood it is made of the observed Hessian and of the mixed derivative in the parameters and each
variable. Products of scores have the same limits and serve for two variables, as in those papers,
but they need many more rows as d grows.

A Gaussian correlation matrix has its covariance in closed form. Any other estimator, or one whose
information is singular, is repeated on resampled data.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.draws import distinct, scalars
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.special.folded import fold_arrays, unfold
from fastcop.copulas.fitting import data, gaussian_errors
from fastcop.copulas.fitting.cell_code import has_matrix
from fastcop.copulas.fitting.criteria import INVERSIONS
from fastcop.copulas.fitting.resampling import Refitting
from fastcop.copulas.fitting.sample_functions import counts, sums_above
from fastcop.copulas.parameters import Parameter
from fastcop.copulas.rotated import unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

_STEP = 1e-5
_REPLICATES = 400
_FEWEST_REPLICATES = 150
_BUDGET = 2e8
"""Replicates times rows times parameters, or columns if they are more."""
_LARGEST_REPLICATE = 1000
_MOST_DIFFERENCED = 20
_MOST_MOVED = 500  # columns; moving each in turn costs d^2 a row, which is then more than refits do


def declared(model: Copula) -> list[Parameter] | None:
    """Return the declaration of each entry of `_theta`, if the model's family has them."""
    base = unrotated(model)
    if not base._parameters:
        return None
    domain = base._domain(base.dim)
    # Only a first parameter, the correlation, is ever repeated.
    return [*domain[:1] * (len(base._theta) - len(domain)), *domain]


def held_by(options: Mapping[str, Any]) -> set[str]:
    """Return the options of a fit, among them the name of every parameter that it holds fixed."""
    return {*options, "corr"} if "loadings" in options else {*options}


def _roles(model: Copula, options: Mapping[str, Any]) -> tuple[list[int], list[int]]:
    """Return the entries of theta that are estimated inside their range, and those on its edge."""
    theta, parameters = model._theta, declared(model)
    if parameters is None:
        return list(range(len(theta))), []
    held = held_by(options)
    estimated = [i for i, p in enumerate(parameters) if p.name not in held]
    edge = {
        i
        for i in estimated
        if any(math.isclose(theta[i], end, rel_tol=1e-12) for end in parameters[i].search)
    }
    return [i for i in estimated if i not in edge], sorted(edge)


def slopes(
    function: Callable[[Copula], Any], model: Copula, free: list[int], step: float = _STEP
) -> Array:
    """Differentiate a function of the model by some entries of theta, along a new last axis."""
    theta, parameters, columns = model._theta, declared(model), []
    for i in free:
        h = step * (1.0 + abs(theta[i]))
        if parameters and parameters[i].scale == "atanh":
            h = step * max(1.0 - theta[i] ** 2, 1e-8)
        sides = []
        for shift in (h, -h):
            try:
                member = model._with_theta(theta + shift * (np.arange(len(theta)) == i))
            except ValueError:  # beyond the family's range
                member, shift = model, 0.0
            sides.append((np.asarray(function(member), dtype=np.float64), shift))
        with np.errstate(invalid="ignore", divide="ignore"):
            columns.append((sides[0][0] - sides[1][0]) / (sides[0][1] - sides[1][1]))
    return np.stack(columns, axis=-1)


def _scores(model: Copula, rows: Array, free: list[int], step: float = _STEP) -> Array:
    return slopes(lambda member: member._evaluate("logpdf", rows), model, free, step)


def _inverse(information: Array) -> Array:
    """Invert a matrix that should be positive definite; NaN if it is not."""
    if np.isfinite(information).all() and (information.diagonal() > 0.0).all():
        scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
        if np.linalg.eigvalsh(information / scale)[0] > 1e-9:
            return np.linalg.inv(information / scale) / scale
    return np.full(information.shape, np.nan)


def curvature(total: Callable[[Copula], Any], model: Copula, free: list[int]) -> Array:
    """Return minus the Hessian of a log-likelihood in some entries of theta."""
    bend = slopes(lambda member: slopes(total, member, free, 1e-4), model, free, 1e-4)
    return -0.5 * (bend + bend.T)


def _rank_effect(model: Copula, rows: Array, free: list[int], scores: Array) -> Array:
    """Return how each row moves the mean score by moving the ranks of the others."""
    p, q, (n, d) = unfold(rows), unfold(-rows), rows.shape
    steps, effect = (1e-6 if d == 2 else 1e-4) * np.minimum(p, q), np.zeros((n, len(free)))
    at_once = max(1, 2**20 // rows.size)
    for start in range(0, d, at_once):
        columns = range(start, min(start + at_once, d))
        moved = np.tile(rows, (len(columns), 2, 1, 1))
        for j, sides in zip(columns, moved, strict=True):
            shifts = np.array([steps[:, j], -steps[:, j]])
            sides[..., j] = fold_arrays(p[:, j] + shifts, q[:, j] - shifts)
        points = moved.reshape(-1, d)
        with np.errstate(invalid="ignore"):
            if d == 2:  # by parts, the mixed derivative becomes minus the product of two scores
                found = -model._evaluate("logpdf", points).reshape(-1, 2, n, 1) * scores
            else:
                found = _scores(model, points, free, 1e-4).reshape(len(columns), 2, n, -1)
            changes = found[:, 0] - found[:, 1]
        for j, change in zip(columns, changes, strict=True):
            terms = change / (2.0 * steps[:, [j]])
            effect += sums_above(p[:, j], np.where(np.isfinite(terms), terms, np.nan)) / n
    return effect


def _measure_influence(measure: str, p: Array) -> Array:
    """Return the influence of each row of two columns on their tau or rho."""
    n = p.shape[1]
    if measure == "tau":  # twice the mean sign of concordance with the other rows
        turned = p * [[1.0], [-1.0]]
        return 2.0 * (counts(p) + counts(-p) - counts(turned) - counts(-turned)) / n
    ranks = sum(sums_above(p[j], p[1 - j]) - sums_above(-p[j], p[1 - j]) for j in range(2))
    return p[0] * p[1] / p.std(axis=1).prod() + 0.5 * ranks / n / p.std(axis=1).prod()


def _by_inversion(model: Copula, u: Array, measure: str, free: list[int]) -> list[Array] | None:
    pairs, p = list(itertools.combinations(range(model.dim), 2)), unfold(u)
    each = np.column_stack([_measure_influence(measure, p[list(pair)]) for pair in pairs])
    if free == [0]:
        each = each.mean(axis=1, keepdims=True)
    elif free != list(range(len(pairs))):
        return None
    elif has_matrix(unrotated(model)):
        corr = model._theta[free]
        rate = 0.5 * np.sqrt(1.0 - corr**2) if measure == "tau" else np.sqrt(4.0 - corr**2) / 6.0
        return [each * np.pi * rate]

    def matched(member: Copula) -> Any:
        value = getattr(member, measure)
        return value[np.triu_indices(model.dim, 1)] if np.ndim(value) else [value]

    rates = slopes(matched, model, free, 1e-4)
    return [each / rates.diagonal()] if rates.shape[0] == len(free) else None


def _by_likelihood(model: Copula, u: Array, ranked: bool, free: list[int]) -> list[Array] | None:
    rows, known = np.ascontiguousarray(u.T), declared(model) is not None
    if not known and len(scalars(model.params)) != len(free):
        return None  # theta also holds terms that were not chosen
    if len(free) > _MOST_DIFFERENCED:
        return None
    scores = _scores(model, rows, free)
    if not np.isfinite(scores).all():
        return None  # a row lies at the edge of the support
    if model.dim == 2:
        bend = scores.T @ scores / len(rows)
    else:
        bend = curvature(lambda member: member._evaluate("logpdf", rows).mean(), model, free)
    inverse, mean = _inverse(bend), scores.mean(axis=0)
    parts = [scores, _rank_effect(model, rows, free, scores)] if ranked else [scores]
    # A stepwise fit does not zero the joint score, and a density that is constant on cells hides
    # the effect of the ranks.
    if not known and not (len(rows) * mean @ inverse @ mean < 1e-4 and parts[-1].any()):
        return None
    return [part @ inverse for part in parts]


def influence(
    model: Copula, u: Array, options: Mapping[str, Any]
) -> tuple[list[int], list[Array]] | None:
    """Return the free entries of theta and each row's centred influence on them, if it is known.

    The influence is the sum of the parts in the list, which are uncorrelated under the model.
    """
    free, method = _roles(model, options)[0], options["method"]
    if not free:
        return free, [np.empty((u.shape[1], 0))]
    if data.on_cells(options):
        return None
    if method not in INVERSIONS:
        parts = _by_likelihood(model, u, method != "ml", free)
    else:
        parts = _by_inversion(model, u, INVERSIONS[method], free) if declared(model) else None
    return None if parts is None else (free, [part - part.mean(axis=0) for part in parts])


def _simulated(model: Copula, u: Array, options: Mapping[str, Any]) -> Array:
    """Return the thetas of refits to resampled data; smaller samples stand in for a large one."""
    n, centre = u.shape[1], model._theta
    size = min(n, max(_LARGEST_REPLICATE * (1 + data.on_cells(options)), 50 * model.dim))
    if size < n:  # evenly spread in each column, or with gaps or weights over the rows
        whole = "missing" in options or "weights" in options
        rows = (
            np.random.default_rng(0).permutation(n)[:size] if whole else np.arange(size) * n // size
        )
        u, options = data.subset(u if whole else np.sort(unfold(u)), options, rows)
    count = int(
        min(_REPLICATES, max(_FEWEST_REPLICATES, _BUDGET / (size * max(len(centre), model.dim))))
    )
    # Weights may depend on the values, which only resampled rows can show.
    thetas, status = Refitting(model, u, options).replicates(
        "weights" not in options, count, 0, None
    )
    if np.count_nonzero(status == FAILED) >= count // 2:
        return np.empty((0, len(centre)))
    # Drawing the estimates in keeps them in any convex range.
    return centre + math.sqrt(size / n) * (thetas[status != FAILED] - centre)


def _values(model: Copula) -> Array:
    return np.array(list(scalars(model.params).values()))


def _shaped_like(params: Mapping[str, Any], values: Array) -> dict[str, Any]:
    """Undo `scalars`."""
    found: dict[str, Any] = {}
    for name, item in params.items():
        if isinstance(item, Mapping):
            found[name], size = _shaped_like(item, values), len(scalars(item))
        elif np.ndim(item):
            listed, whole = distinct(name, np.shape(item)), np.zeros(np.shape(item))
            size = int(listed.sum())
            whole[listed] = values[:size]
            found[name] = whole if listed.all() else whole + whole.T
        else:
            found[name], size = float(values[0]), 1
        values = values[size:]
    return found


def _rates(model: Copula, entries: list[int]) -> Array | None:
    """Return the slopes of the `scalars` in some entries of theta, or None if they are theta."""
    return None if np.array_equal(_values(model), model._theta) else slopes(_values, model, entries)


def _asymptotic_root(
    model: Copula, u: Array, options: Mapping[str, Any], free: list[int]
) -> Array | None:
    simple = declared(model) and len(free) <= _MOST_DIFFERENCED and not data.on_cells(options)
    if options["method"] == "ml" and simple:
        rows = np.ascontiguousarray(u.T)
        inverse = _inverse(curvature(lambda one: one._evaluate("logpdf", rows).sum(), model, free))
        return (
            np.linalg.cholesky(inverse).T.astype(np.float64) if np.isfinite(inverse).all() else None
        )
    if model.dim > _MOST_MOVED:
        return None
    found, n = influence(model, u, options), u.shape[1]
    return None if found is None else np.vstack(found[1]) / math.sqrt(n * (n - 1))


def _allow_for_skew(model: Copula, root: Array) -> None:
    """Widen the column of Student's df, whose estimate is the reciprocal of a nearly normal one.

    A normal variable with a coefficient of variation c gives 1 + 8 c^2 + 69 c^4 + ... times the
    variance that the first order does. The series is of no use beyond c = 1 / 2.
    """
    if unrotated(model).name == "student-t":
        square = min(np.linalg.norm(root[:, -1]) / model.params["df"], 0.5) ** 2
        root[:, -1] *= math.sqrt(1.0 + 8.0 * square + 69.0 * square**2)


def _root(
    model: Copula, u: Array, options: Mapping[str, Any], free: list[int], first_order: bool = False
) -> Array:
    """Return a matrix R, with a column for each of the `scalars`, whose R'R is their covariance."""
    root = _asymptotic_root(model, u, options, free) if free else np.empty((0, 0))
    if root is not None and np.isfinite(root).all():
        if free and (rates := _rates(model, free)) is not None:
            whole = root @ rates.T
        else:
            whole = np.zeros((len(root), len(_values(model))))
            whole[:, free] = root
        if options["method"] != "ml" and not first_order:
            _allow_for_skew(model, whole)
        return whole
    values = _simulated(model, u, options)
    if len(values) < 2:
        return np.full((1, len(_values(model))), np.nan)
    if not (declared(model) and np.array_equal(_values(model), model._theta)):
        names, found = scalars(model.params), (model._with_theta(row).params for row in values)
        # A term that a stepwise fit drops has the coefficient 0.
        values = np.array([[one.get(name, 0.0) for name in names] for one in map(scalars, found)])
    values = values - values[0]
    return (values - values.mean(axis=0)) / math.sqrt(len(values) - 1)


def _in_closed_form(model: Copula, options: Mapping[str, Any], free: list[int]) -> bool:
    if model.name != "gaussian" or not has_matrix(model) or data.on_cells(options):
        return False
    least = {"mpl": 1, "ml": _MOST_DIFFERENCED}.get(options["method"], math.inf)
    return len(free) == len(model._theta) > least


def standard_errors(
    model: Copula, u: Array, options: Mapping[str, Any], status: int, first_order: bool = False
) -> dict[str, Any]:
    """Return standard errors keyed like `params`, for a fit to (d, n) folded columns.

    A fixed parameter has 0. One on the edge of its range has NaN, and the others' errors then take
    it as known.
    """
    params, (free, edge) = model.params, _roles(model, options)
    if status == FAILED or (status == BOUNDARY and declared(model) and not edge):
        return _shaped_like(params, _values(model) + np.nan)
    if _in_closed_form(model, options, free):
        variances = gaussian_errors.variances(params["corr"], options["method"] != "ml")
        return _shaped_like(params, np.sqrt(variances / u.shape[1]))
    errors = np.linalg.norm(_root(model, u, options, free, first_order), axis=0)
    if edge:
        errors[edge if (rates := _rates(model, edge)) is None else rates.any(axis=1)] = np.nan
    return _shaped_like(params, errors)


def scaled_to(stderr: Mapping[str, Any], covariance: Array) -> Array:
    """Return the matrix with these standard errors and the correlations of `covariance`."""
    scale = np.array(list(scalars(stderr).values())) / np.sqrt(covariance.diagonal() + 1e-300)
    return covariance * scale * scale[:, None]


class FitToData(Refitting):
    """What a copula's fit keeps for its `cov` and its `bootstrap`."""

    def covariance(self, stderr: Mapping[str, Any]) -> Array:
        """Return the covariance of the `scalars`, found as their standard errors are."""
        free = _roles(self.model, self.options)[0]
        if _in_closed_form(self.model, self.options, free):
            ranked = self.options["method"] != "ml"
            return scaled_to(stderr, gaussian_errors.covariance(self.model.params["corr"], ranked))
        root = _root(self.model, self.u, self.options, free)
        return scaled_to(stderr, root.T @ root)
