"""The distribution of the survival function's value, P(S(U) <= t), for small t."""

import functools
import math

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.special.normal import normal_cdfs
from fastcop.copulas import engine
from fastcop.copulas.base import ALL, Copula
from fastcop.copulas.probability.importance import sobol_scores
from fastcop.copulas.probability.kendall import attainable

_REPEATS = 16
_WIDE = 2.5


@functools.lru_cache(maxsize=8)
def weighted_draws(copula: Copula, size: int) -> tuple[Array, Array]:
    """Return folded draws and their (repeats, size) weights; most are spread into the tails."""
    z = np.array([sobol_scores(copula.dim, size, 0, batch).T for batch in range(_REPEATS)])
    z[:, size // 4 :] *= _WIDE
    log_ratio = 0.5 * (1.0 - _WIDE**-2) * (z * z).sum(axis=2) - copula.dim * math.log(_WIDE)
    w = np.empty(z.shape)
    normal_cdfs(np.ascontiguousarray(z), w, z.size)
    u = copula._evaluate("inverse", w.reshape(-1, copula.dim))
    return u, 1.0 / (size * (0.25 + 0.75 * np.exp(log_ratio)))


def orthants(copula: Copula, u: Array, above: int) -> Array:
    """Return the orthants of many draws, to an absolute error that does not change their order."""
    code = copula._program("orthant")
    values = engine.orthant(code, copula._prepare(code), u, above, 1e-12, None)
    values[np.isnan(values)] = copula._orthant(u[np.isnan(values)], above)
    return values


@functools.lru_cache(maxsize=8)
def _weighted_values(copula: Copula, size: int) -> tuple[Array, Array]:
    """Return S(U) and its weights."""
    if not copula._has_orthant:
        raise ValueError(
            f"survival Kendall periods need an exact sf, which {type(copula).__name__} has in "
            "three dimensions at most; choose fewer variables"
        )
    u, weights = weighted_draws(copula, size)
    return orthants(copula, u, ALL).reshape(weights.shape), weights


def survival_tail(copula: Copula, t: Array, rough: bool = False) -> tuple[Array, Array]:
    """Return P(S(U) <= t) and its standard error, which is 0 in two dimensions."""
    if copula.dim == 2:
        return copula.rotate(180).kendall_cdf(t), np.zeros(len(t))
    values, weights = _weighted_values(copula, 128 if rough else 2048)
    sums = np.array([(weights * (values <= level)).sum(axis=1) for level in t]).reshape(
        -1, _REPEATS
    )
    mean, error = sums.mean(axis=1), sums.std(axis=1, ddof=1) / math.sqrt(_REPEATS)
    # Beyond every draw only the bound t is known, and the repeats agree on 0.
    return np.clip(mean, t, 1.0), np.maximum(error, t - mean)


def survival_level(copula: Copula, p: float, rough: bool = False) -> float:
    """Return the t with P(S(U) <= t) = p."""
    from scipy.optimize import brentq

    def miss(log_t: float) -> float:
        return math.log(survival_tail(copula, np.array([math.exp(log_t)]), rough)[0][0] / p)

    low = math.log(p) - 4.0
    while miss(low) > 0.0:
        low = 2.0 * low
        if low < -690.0:
            raise ValueError(f"no event is that rare by the survival function of {copula}")
    xtol = max(1e-9, attainable(copula))
    return math.exp(brentq(miss, low, min(0.0, math.log(p) + 1e-6), xtol=xtol))
