"""Estimating a copula, and its likelihood, from data with ties, gaps or weights."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.status import FAILED
from fastcop._kernels.cells import pair, pairwise, refit, simulation
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas.engine import Code
from fastcop.copulas.fitting import data, quick
from fastcop.copulas.fitting.cell_code import OWN_WEIGHTS, PAIR_OPERATIONS, own_pairs
from fastcop.copulas.fitting.criteria import INVERSIONS
from fastcop.copulas.rotated import unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

_MOST_DRAWS, _FEWEST_DRAWS = 64, 16
_BUDGET = 2e6
"""Draws times rows times the cube of the dimension."""


def reflected(cells: Array, signs: Array) -> Array:
    """Reflect the variables whose sign is negative."""
    turned = cells.copy()
    for j in np.flatnonzero(signs < 0):
        turned[2 * j], turned[2 * j + 1] = -cells[2 * j + 1], -cells[2 * j]
    return turned


def pair_cells(model: Copula, u: Array, options: Mapping[str, Any]) -> Array:
    """Return the cells of the `own_pairs` of columns, one pair after another."""
    cells = data.cells_of(u, options)
    rows = [[2 * j, 2 * j + 1, 2 * k, 2 * k + 1, -1] for j, k in own_pairs(unrotated(model))]
    return np.ascontiguousarray(np.hstack([cells[five] for five in rows]))


def rough_tau(cells: Array) -> float:
    """Guess the tau of two variables from the correlation of the middles of their cells."""
    rho = pairwise.association(pairwise.CORRELATION, cells, len(cells) // 2, cells.shape[1], 0, 1)
    corr = 2.0 * math.sin(math.pi * rho / 6.0) if rho == rho else 0.0
    return 2.0 / math.pi * math.asin(min(max(corr, -1.0), 1.0))


def _is_pair(model: Copula) -> bool:
    return model.dim == 2 and unrotated(model).name != "vine"


def log_densities(model: Copula, cells: Array) -> Array:
    """Return the log of the mean density over each cell: exact for a pair, else simulated."""
    n, out = cells.shape[1], np.zeros(cells.shape[1])
    if model.name == "independence":
        return out
    if _is_pair(model):
        code = model._program(*PAIR_OPERATIONS)
        pair.log_densities(code, model._prepare(code), cells, n, out, n)
        return out
    ends = cells[:-1].view(np.int64)
    wide = (ends[::2] != ends[1::2]).any(axis=0)
    out[~wide] = model._evaluate("logpdf", np.ascontiguousarray(cells[0:-1:2, ~wide].T))
    if len(rows := np.flatnonzero(wide)):
        # Like rows go together, so that whole blocks can skip an end at 0 or a point.
        kinds = (ends[::2] != ends[1::2]) * (1 + (cells[0:-1:2] == 0.0))
        rows = rows[np.lexsort(kinds[::-1, rows])]
        code, order = model._program("forward", "inverse"), np.array(model._order, dtype=np.int64)
        draws = int(min(max(_BUDGET / (len(rows) * model.dim**3), _FEWEST_DRAWS), _MOST_DRAWS))
        setting = code, model._prepare(code), order, cells, n

        def task(start: int, stop: int) -> None:
            simulation.explore(*setting, rows[start:], stop - start, draws, 0, out, None)

        pool.map_ranges(task, len(rows), grain=32, n_jobs=None)
    return out


def log_likelihood(model: Copula, cells: Array) -> float:
    """Return the weighted sum of `log_densities`."""
    if model.name == "independence" or not _is_pair(model):
        return float(log_densities(model, cells) @ cells[-1])
    code = quick.code_of(model, *PAIR_OPERATIONS)
    return float(pairwise.log_likelihood(code, model._prepare(code), cells, cells.shape[1]))


def _starts(family: Any, cells: Array, options: Mapping[str, Any]) -> list[Copula]:
    """Return members of the family from which to search; they settle any structure."""
    by_likelihood, parameters = options["method"] not in INVERSIONS, family._parameters
    simple = options.keys() <= {"method", *(p.name for p in parameters)}
    if len(cells) == 5 and by_likelihood and simple and hasattr(family, "_starts"):
        points = family._starts(min(max(rough_tau(cells), -0.97), 0.97))
        pairs = (zip(parameters, point, strict=True) for point in points)
        return [family._make([options.get(p.name, p.nearest(x)) for p, x in own]) for own in pairs]
    low, high = unfold(cells[0:-1:2, cells[-1] > 0.0]), unfold(cells[1::2, cells[-1] > 0.0])
    share = np.random.default_rng(0).random(low.shape)
    if len(cells) > 5 and by_likelihood:  # a tree is read better from the middles of the ties
        share[high - low < 1.0] = 0.5
    u = np.ascontiguousarray(
        np.where(low == high, cells[0:-1:2, cells[-1] > 0.0], low + share * (high - low))
    )
    return [family._estimate(u, own)[0] for own in family._variants(options)]


@functools.lru_cache(maxsize=256)
def _shared_refit(family: Any) -> Code:
    """Return the code that fits all the parameters of a bivariate family by likelihood."""
    options = {"ties": "interval"}
    return family(*(p.start for p in family._parameters))._program("refit", options=options)


def estimate(
    family: type[Copula], cells: Array, options: Mapping[str, Any]
) -> tuple[Copula, int, float]:
    """Return the unrotated fit to some cells, its status and its log-likelihood."""
    own, fits = dict(options) | ({"weights": OWN_WEIGHTS} if "weights" in options else {}), []
    simple = len(cells) == 5 and options["method"] not in INVERSIONS
    simple = simple and quick.applies(family, data.plain(options))
    for start in _starts(family, cells, data.plain(options)):
        theta = start._theta.copy()
        code = _shared_refit(family) if simple else start._program("refit", options=own)
        status = refit.from_cells(code, cells, cells.shape[1], theta)
        model = start._with_theta(theta)
        fits.append((model, status, log_likelihood(model, cells)))
    return max(fits, key=lambda fit: (fit[1] != FAILED, fit[2]))
