"""The copula's part in a joint density where some variables sit on a mass of their margin."""

import itertools
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.special.folded import between, unfold
from fastcop.copulas.bivariate import unit_rule
from fastcop.risk.ensemble import Ensemble
from fastcop.risk.query import Columns, Query

_MOST_CORNERS = 10
_SOBOL_POINTS = 4096


def _starts(ensemble: Ensemble, query: Query, j: int) -> Array:
    """Return the folded P(X_j < x), on the copula's side; it is F(x) where there is no mass."""
    margin = ensemble.model._kernels[j]
    below = getattr(margin, "_fold_below", margin._fold)
    return ensemble.model._signs[j] * below(query.values[j])


def require_no_mass(ensemble: Ensemble, query: Query) -> None:
    """Refuse to condition on a value that has a probability, as if it had a density."""
    for j in query.given_equal:
        ends = Ensemble(ensemble.model).fold(j, query.values[j])[0]
        for value in query.values[j][_starts(ensemble, query, j) != ends]:
            raise ValueError(
                f"{ensemble.model.names[j]} = {value:g} has a probability of its own, which "
                "given_equal cannot take; use given or given_below"
            )


def _box_by_corners(ensemble: Ensemble, columns: Columns, a: Array, b: Array) -> Array:
    """Return the probability of boxes over their volume, by inclusion and exclusion."""
    p, q = unfold(a), unfold(b)
    # Counted from the nearer end of the cube, the terms cancel least.
    upper = tuple(j for k, j in enumerate(columns) if np.mean(p[:, k] + q[:, k]) > 1.0)
    lower, total = tuple(j for j in columns if j not in upper), np.zeros(len(a))
    for sides in itertools.product((0, 1), repeat=len(columns)):
        corner = {j: (a, b)[sides[k]][None, :, k] for k, j in enumerate(columns)}
        total += (-1.0) ** sum(sides) * ensemble.orthant(corner, upper, lower)[0]
    widths = np.where(p + q > 1.0, unfold(-a) - unfold(-b), q - p)
    return np.abs(total / widths.prod(axis=1))


def _rule(k: int) -> tuple[Array, Array]:
    """Return folded nodes in the unit cube of k dimensions, and their weights."""
    if k > 2:
        from scipy.stats import qmc

        nodes = qmc.Sobol(k, seed=0).random(_SOBOL_POINTS)
        return nodes, np.full(_SOBOL_POINTS, 1.0 / _SOBOL_POINTS)
    nodes, weights = unit_rule(1 / 24 if k == 1 else 1 / 12)
    grid = np.array(list(itertools.product(range(len(nodes)), repeat=k)))
    return nodes[grid], weights[grid].prod(axis=1)


def _box_by_density(ensemble: Ensemble, columns: Columns, a: Array, b: Array, wide: Any) -> Array:
    """Return the mean of the copula's density over the `wide` sides of each box."""
    nodes, weights = _rule(int(wide.sum()))
    means = []
    for start, end in zip(a, b, strict=True):
        points = np.tile(end, (len(nodes), 1))
        points[:, wide] = between(start[wide], end[wide], nodes)
        means.append(weights @ np.exp(ensemble.logpdf(columns, points[None])[0]))
    return np.array(means)


def copula_logpdf(ensemble: Ensemble, query: Query, rows: Any) -> Array:
    """Return ln c at some rows of a query, averaged over the step of each margin that has one."""
    columns = query.targets
    ends = np.stack([ensemble.fold(j, query.values[j])[0, rows] for j in columns], axis=-1)
    if not any(hasattr(ensemble.model._kernels[j], "_fold_below") for j in columns):
        return ensemble.logpdf(columns, ends[None])[0]
    starts = np.stack([_starts(ensemble, query, j)[rows] for j in columns], axis=-1)
    patterns, which = np.unique(starts != ends, return_inverse=True, axis=0)
    out = np.empty(len(ends))
    for k, wide in enumerate(patterns):
        some = which.ravel() == k
        if not wide.any():
            out[some] = ensemble.logpdf(columns, ends[None, some])[0]
            continue
        if wide.all() and len(wide) <= _MOST_CORNERS:
            means = _box_by_corners(ensemble, columns, starts[some], ends[some])
        else:
            means = _box_by_density(ensemble, columns, starts[some], ends[some], wide)
        with np.errstate(divide="ignore"):
            out[some] = np.log(means)
    return out
