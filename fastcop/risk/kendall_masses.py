"""Kendall periods where margins have masses.

Kendall's function ranks the copula's draws U. An event is ranked by F(X), which for a value with a
mass is the end of that mass and not U. The draws that this carries across a critical level are
simulated, and all the others keep the exact answer.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.base import ALL
from fastcop.copulas.families.empirical import Empirical
from fastcop.copulas.rotated import unrotated
from fastcop.risk.ensemble import Ensemble, margin_of
from fastcop.risk.masses import as_observed
from fastcop.risk.query import Columns
from fastcop.risk.survival_kendall import orthants, weighted_draws

if TYPE_CHECKING:
    from fastcop.risk.distribution import JointDistribution

_DRAWS = 4096
_SAME = 1e-9  # an event that differs by so little is the threshold itself, and does not pass it

Factor = Callable[[Array, Array], tuple[Array, Array]]


def mass_factor(model: "JointDistribution", columns: Columns, kind: str) -> Factor:
    """Return a function of critical levels and their chances under continuous margins.

    It gives the factors by which the masses change those chances, and their relative errors.
    """
    copula, by_cdf = Ensemble(model).margin(model.copula, columns), kind == "kendall"
    # The outer pair of a vine cannot be drawn by itself, and its cdf is slow.
    source = margin_of(model.copula, columns) or model.copula
    if isinstance(unrotated(source), Empirical):
        warn("with the empirical copula, a Kendall period treats masses as continuous")
        return lambda levels, chances: (np.ones(len(levels)), np.zeros(len(levels)))
    size = _DRAWS if source.dim == len(columns) else _DRAWS // 16
    u, weights = weighted_draws(source, size)
    u = u if source.dim == len(columns) else np.ascontiguousarray(u[:, list(columns)])
    seen = as_observed(model, columns, u)
    moved = np.flatnonzero((seen != u).any(axis=1))
    # No cdf is above its least argument, so a mass at zero leaves all high levels alone.
    reach = np.maximum(unfold(u[moved]), unfold(seen[moved])).min(axis=1)
    known = np.full((2, len(moved)), np.nan)

    def factor(levels: Array, chances: Array) -> tuple[Array, Array]:
        near = (reach > levels.min(initial=1.0)) | (not by_cdf)
        if near.any() and not copula._has_orthant:
            warn("in four or more variables, this Kendall period treats masses as continuous")
            near[:] = False
        if (new := near & np.isnan(known[0])).any():
            known[:, new] = [
                orthants(copula, x[moved[new]], 0 if by_cdf else ALL) for x in (u, seen)
            ]
        repeat, weight = moved[near] // size, weights.ravel()[moved[near]]
        sums = np.empty((len(levels), len(weights)))
        for level, row in zip(levels, sums, strict=True):
            margin = _SAME * min(level, 1.0 - level) + 2e-12 * (level > 1e-9)
            before, after = (known[:, near] - level) * (1.0 if by_cdf else -1.0)
            change = 1.0 * (after > margin) - (before > 0.0)
            row[:] = np.bincount(repeat, weight * change, len(weights))
        total = np.maximum(chances + sums.mean(axis=1), 1e-300)
        error = sums.std(axis=1, ddof=1) / math.sqrt(len(weights)) / total
        return total / np.maximum(chances, 1e-300), error

    return factor
