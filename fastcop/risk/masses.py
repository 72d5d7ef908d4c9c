"""Values that have a probability of their own, and the joint density where some are such."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.special.folded import between, unfold
from fastcop.copulas.bivariate import unit_rule
from fastcop.risk.ensemble import Ensemble
from fastcop.risk.query import Columns, Query

if TYPE_CHECKING:
    from fastcop.risk.distribution import JointDistribution

_MOST_CORNERS = 10
_SOBOL_POINTS = 4096


def massed(model: "JointDistribution", columns: Columns) -> Columns:
    """Return those of some columns whose margins have masses."""
    return tuple(j for j in columns if hasattr(model._kernels[j], "_fold_below"))


def starts_of(ensemble: Ensemble, j: int, x: Array) -> Array:
    """Return the (B, m) folded P(X_j < x), on the copula's side; it is F(x) off the masses."""
    model = ensemble.model
    if not massed(model, (j,)):
        return ensemble.fold(j, x)
    if type(ensemble) is Ensemble:
        return model._signs[j] * model._kernels[j]._fold_below(x)[None]
    on_mass = on_a_mass(model, j, x)
    return ensemble.fold(j, np.where(on_mass, np.nextafter(x, -np.inf), x))


def on_a_mass(model: "JointDistribution", j: int, x: Array) -> Any:
    """Tell which values of variable j have a probability of their own."""
    return starts_of(Ensemble(model), j, x)[0] != Ensemble(model).fold(j, x)[0]


def require_no_mass(model: "JointDistribution", values: Mapping[int, Array], cure: str) -> None:
    """Refuse to condition on several exact values if one has a probability."""
    for j in massed(model, tuple(values)) if len(values) > 1 else ():
        for value in values[j][on_a_mass(model, j, values[j])]:
            raise ValueError(
                f"{model.names[j]} = {value:g} has a probability of its own, so no other exact "
                f"value can be given with it; {cure}"
            )


def as_observed(model: "JointDistribution", columns: Columns, u: Array) -> Array:
    """Move (n, k) folded draws that fall in a mass to the probability of that mass's value."""
    ensemble, seen = Ensemble(model), u.copy()
    for j in massed(model, columns):
        own = seen[:, columns.index(j)]
        x = ensemble.unfold(j, own[None])[0]
        found = np.isfinite(x)  # SciPy has no quantile of a count beyond about 1e-16
        own[:] = np.where(found & on_a_mass(model, j, x), ensemble.fold(j, x)[0], own)
    return seen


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
    if not massed(ensemble.model, columns):
        return ensemble.logpdf(columns, ends[None])[0]
    starts = np.stack([starts_of(ensemble, j, query.values[j])[0, rows] for j in columns], axis=-1)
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
