"""Kendall's function K(t) = P(C(U) <= t) of any copula: in closed form, integrated or simulated."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.copulas import pair, program
from fastcop._kernels.inference import level_curve
from fastcop._kernels.special.folded import fold_arrays, unfold
from fastcop._parallel import pool
from fastcop.copulas.probability.kendall_simulation import REPEATS, simulated_sf
from fastcop.copulas.rotated import unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

_RTOL = 1e-8
_ROUGH_RTOL = 1e-4  # it bounds a rule of half the order; the results are good to about 1e-7
_COARSEST_RTOL = 5e-4
_LOWEST_SIMULATED = 2e-3


def is_pair(copula: Copula) -> bool:
    """Tell whether a copula's program has the bivariate layout, with both h-functions."""
    if copula.dim != 2 or not copula._has_orthant:
        return False
    return bool(copula._program("forward")[program.FORWARD] == pair.forward.address)


def _simplest(copula: Copula) -> Copula:
    """Unwrap a structure that only holds one pair."""
    if copula.dim == 2 and not hasattr(copula, "_kendall_sf") and not is_pair(copula):
        return copula._margin([0, 1]) or copula
    return copula


def attainable(copula: Copula) -> float:
    """Return the relative error below which an integral along level curves would take minutes."""
    return _COARSEST_RTOL if getattr(unrotated(copula), "_is_jagged", False) else 0.0


def _integrate(
    copula: Copula, thetas: Array, t: Array, above: bool, rtol: float, n_jobs: int | None
) -> Array:
    """Integrate along level curves, for (B, k) parameter vectors and (B, m) folded levels."""
    code, out = copula._program("orthant"), np.empty(t.shape)
    rtol = max(rtol, attainable(copula))

    def task(start: int, stop: int) -> None:
        level_curve.masses(
            code, thetas[start:], t[start:], above, rtol, out[start:], stop - start, t.shape[1]
        )

    pool.map_ranges(task, len(t), grain=4, n_jobs=n_jobs)
    for r, i in np.argwhere(np.isnan(out)):
        if rtol < _COARSEST_RTOL:  # a density that is constant on cells has too many steps
            level = np.full((1, 1), t[r, i])
            out[r, i] = _integrate(copula, thetas[r:], level, above, max(10 * rtol, 1e-5), 1)[0, 0]
            continue
        raise ValueError(
            f"Kendall's function of {copula._with_theta(thetas[r])} cannot be computed in double "
            f"precision at {float(unfold(t[r, i]))!r}; use a level further from 0 and 1"
        )
    return out


def _along_curves(copula: Copula, t: Array, above: bool, rtol: float = _RTOL) -> Array:
    thetas = np.tile(copula._theta, (len(t), 1))
    return _integrate(copula, thetas, np.ascontiguousarray(t)[:, None], above, rtol, None)[:, 0]


def kendall_sf(copula: Copula, t: Array, *, rough: bool = False) -> tuple[Array, Array]:
    """Return 1 - K at a 1-D array of folded levels, and its standard error, 0 unless simulated.

    A simulation has a fixed seed. `rough` settles for six digits of an integral.
    """
    copula, t = _simplest(copula), np.ascontiguousarray(t, dtype=np.float64)
    if closed_form := getattr(copula, "_kendall_sf", None):
        return pool.map_values(closed_form, t), np.zeros(len(t))
    if is_pair(copula):
        return _along_curves(copula, t, True, _ROUGH_RTOL if rough else _RTOL), np.zeros(len(t))
    estimates = simulated_sf(copula, t)
    value = np.minimum(estimates.mean(axis=0), unfold(-t))
    return value, estimates.std(axis=0, ddof=1) / math.sqrt(REPEATS)


def kendall_cdf(copula: Copula, t: ArrayLike) -> Any:
    """Do the work of `Copula.kendall_cdf`."""
    given = checks.floats("t", t)
    for value in given[~((given >= 0.0) & (given <= 1.0))].ravel():
        raise ValueError(f"t must lie in [0, 1], not {value}")
    copula, levels = _simplest(copula), np.abs(given).ravel()
    values = np.empty(len(levels))
    # Near 0 the complement has lost the digits of K.
    direct = levels < (1e-4 if hasattr(copula, "_kendall_sf") else 0.5)
    if direct.any() and is_pair(copula):
        values[direct] = _along_curves(copula, levels[direct], False)
    else:
        direct[:] = False
    rest = levels[~direct]
    beyond, stderr = kendall_sf(copula, fold_arrays(rest, 1.0 - rest))
    values[~direct] = np.maximum(1.0 - beyond, rest)
    if np.any((stderr > 0.0) & (rest < _LOWEST_SIMULATED)):
        warn(
            f"Kendall's function of this {type(copula).__name__} is simulated, and below "
            f"t = {_LOWEST_SIMULATED} it may be wrong by a tenth or more"
        )
    if np.any(~direct & (levels > 0.0) & (values < 1e-10)):
        warn("beyond two variables, a value of Kendall's function is good only to about 1e-15")
    return values.reshape(given.shape) if given.ndim else float(values[0])


def kendall_sf_replicates(
    copula: Copula, thetas: Array, t: Array, n_jobs: int | None = None
) -> Array:
    """Return 1 - K for (B, k) parameter vectors, each at its own row of (B, m) folded levels.

    Where K is simulated, each value has an error of a few per cent.
    """
    thetas, t = (np.ascontiguousarray(a, dtype=np.float64) for a in (thetas, t))
    closed_form = hasattr(copula, "_kendall_sf")
    if not closed_form and is_pair(copula):
        return _integrate(copula, thetas, t, True, _ROUGH_RTOL, n_jobs)

    def row(r: int) -> Array:
        member = _simplest(copula._with_theta(thetas[r]))
        if closed_form or is_pair(member):
            return kendall_sf(member, t[r], rough=True)[0]
        return simulated_sf(member, t[r], rough=True)[0]

    rows = pool.map_items(row, list(range(len(t))), n_jobs=1 if closed_form else n_jobs)
    return np.array(rows).reshape(t.shape)


def kendall_level(copula: Copula, p: float) -> float:
    """Return the folded level t at which 1 - K(t) = p."""
    from scipy.optimize import brentq

    p = checks.number("the probability beyond a Kendall level", p, 0.0, 1.0)
    simulated = False

    def level(x: float) -> float:  # x is the logit of 1 - t
        return math.copysign(1.0 / (1.0 + math.exp(abs(x))), x)

    def miss(x: float) -> float:
        nonlocal simulated
        value, stderr = kendall_sf(copula, np.array([level(x)]))
        simulated |= bool(stderr[0])
        return math.log(max(value[0], 1e-320) / p)

    # 1 - K(t) <= 1 - t, so the root is above the logit of p.
    low = math.log(p / (1.0 - p)) - 0.01
    high = low + max(1.0, -0.5 * low)
    while miss(high) < 0.0:
        if high > 700.0:
            raise ValueError(f"no level of {copula} that a double can hold is exceeded with {p=}")
        low, high = high, min(high + max(1.0, 0.5 * abs(high)), 701.0)
    xtol = max(1e-5 if simulated else 1e-12, attainable(copula))
    return level(brentq(miss, low, high, xtol=xtol))
