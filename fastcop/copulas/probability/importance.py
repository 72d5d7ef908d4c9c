"""Orthant probabilities of any copula by importance sampling, however small they are.

Each variable is drawn within its own side, given the earlier ones, and the draw is weighted by
the probabilities of those sides. That alone fails when a late variable is much rarer than an early
one, so a pilot run also tilts the draws towards where the weight lies.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.copulas.restricted import restricted_weights
from fastcop._kernels.special.folded import unfold
from fastcop._kernels.special.normal import normal_quantiles
from fastcop._kernels.vine.restricted import weights as vine_weights
from fastcop._parallel import pool
from fastcop.copulas.rotated import signs, unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

SILENT_ERROR = 1e-3
"""A simulated value whose relative standard error is larger comes with a warning."""

_BATCHES = 32
_LARGEST_BATCH = 2**15
_PILOT = 2048
_BUDGET = 2**26  # draws times the square of the dimension, for a second and finer estimate


class ProbabilityEstimate(NamedTuple):
    """A simulated probability, its Monte Carlo standard error and the number of draws."""

    value: float
    stderr: float
    n: int


class _Proposal(NamedTuple):
    """Normal components (mean, Cholesky factor) that share the draws equally."""

    components: tuple[tuple[Array, Array], ...]

    def draw(self, standard: Array) -> tuple[Array, Array]:
        """Move (k, n) standard normal scores; return them with their likelihood ratios."""
        parts = np.split(standard, len(self.components), axis=1)
        z = np.hstack([m + f @ part for (m, f), part in zip(self.components, parts, strict=True)])
        logs = [
            -0.5 * ((np.linalg.inv(f) @ (z - m)) ** 2).sum(axis=0) - np.log(f.diagonal()).sum()
            for m, f in self.components
        ]
        with np.errstate(over="ignore"):
            return z, 1.0 / np.exp(np.array(logs) + 0.5 * (z * z).sum(axis=0)).mean(axis=0)


def _weights(copula: Copula, u: Array, above: int, z: Array, n_jobs: int | None = 1) -> Array:
    base, out = unrotated(copula), np.empty(z.shape[1])
    if base.name == "vine":
        code, limits = base._program("restricted"), u * signs(copula._mask, len(u))
        weigh = functools.partial(
            vine_weights, code, base._prepare(code), limits, above ^ copula._mask
        )
    else:
        code, order = copula._program("forward", "inverse"), np.array(copula._order, np.int64)
        weigh = functools.partial(restricted_weights, code, copula._prepare(code), order, u, above)

    def task(start: int, stop: int) -> None:
        weigh(np.ascontiguousarray(z[:, start:stop]), out[start:], stop - start)

    pool.map_ranges(task, len(out), grain=_PILOT, n_jobs=n_jobs)
    if np.isnan(out).any():
        raise ValueError(f"the probability of this {type(copula).__name__} is too far in the tail")
    return out


def _tilt(weigh: Callable[[Array], Array], k: int, key: int) -> _Proposal:
    """Fit a proposal to the weights by the cross-entropy method."""
    rng = np.random.default_rng([key % 2**64, 0])
    origin, unit = np.zeros((k, 1)), np.eye(k)
    plain, wide = (origin, unit), (origin, (1.0 + 3.0 / math.sqrt(k)) * unit)
    proposal, size = _Proposal((plain, wide)), _PILOT * (1 + k // 4)
    for stage in range(8):
        z, ratio = proposal.draw(rng.standard_normal((k, size)))
        g = weigh(z)
        if not (g * ratio).any():
            break
        g /= (g * ratio).max()
        mass = g * ratio
        enough = mass.sum() ** 2 / (mass @ mass) > 40 * k
        if enough and (mass @ g) * size < 2.0 * mass.sum() ** 2:
            return _Proposal((plain,))  # even weights: a tilt would only add noise
        # Until enough draws count, flatten the weights so that no single one decides.
        for _ in range(0 if enough else 12):
            if mass.sum() ** 2 / (mass @ mass) < 10 * k:
                mass **= 0.7
        mean = (z @ mass / mass.sum())[:, None]
        spread = (mass * (z - mean)) @ (z - mean).T / mass.sum()
        close = (mean, np.linalg.cholesky(spread + 0.01 * unit))
        loose = (mean, np.linalg.cholesky(spread + unit))
        # The broad components bound the ratio wherever the pilot was wrong.
        proposal = _Proposal((close, close, close, close, loose, loose, wide, plain))
        if enough and stage:
            break
    return proposal


@functools.lru_cache(maxsize=2 * _BATCHES)
def sobol_scores(k: int, size: int, key: int, batch: int) -> Array:
    """Return (k, size) normal scores of scrambled Sobol points; the array is shared."""
    from scipy.stats import qmc

    generator = qmc.Sobol(k, bits=52, seed=np.random.default_rng([key % 2**64, 1, batch]))
    p, z = (generator.random(size).T + 2.0**-53).copy(), np.empty((k, size))
    normal_quantiles(p, z, p.size)
    return z


def _batch_means(
    copula: Copula,
    u: Array,
    above: int,
    proposal: _Proposal,
    size: int,
    key: int,
    sobol: bool,
    start: int,
    stop: int,
) -> list[float]:
    means, k = [], copula.dim - 1
    for batch in range(start, stop):
        if sobol:
            source = sobol_scores if size * k <= 2**14 else sobol_scores.__wrapped__
            standard = source(k, size, key, batch)
        else:
            standard = np.random.default_rng([key % 2**64, 1, batch]).standard_normal((k, size))
        z, ratio = proposal.draw(standard)
        means.append(float(np.mean(_weights(copula, u, above, z) * ratio)))
    return means


def estimate_orthant(
    copula: Copula, u: Array, above: int, n: int, key: int, sobol: bool, n_jobs: int | None
) -> ProbabilityEstimate:
    """Estimate one orthant's probability from at least n draws; the error is between batches."""
    sides = unfold(u * signs(above, copula.dim))
    if sides.min() == 0.0 or np.count_nonzero(sides < 1.0) <= 1:
        return ProbabilityEstimate(float(sides.min()), 0.0, n)
    u = np.ascontiguousarray(u)
    proposal = _tilt(functools.partial(_weights, copula, u, above, n_jobs=n_jobs), len(u) - 1, key)
    size = min(2 ** max(3, (n // _BATCHES).bit_length() - 1), _LARGEST_BATCH)
    count = max(_BATCHES, -(-n // size))
    task = functools.partial(_batch_means, copula, u, above, proposal, size, key, sobol)
    means = np.concatenate(pool.distribute(task, count, grain=1, n_jobs=n_jobs, label="simulating"))
    value = float(means.mean())
    error = value * float(np.std(means / value, ddof=1)) / math.sqrt(count) if value else 0.0
    return ProbabilityEstimate(value, error, count * size)


def simulated_orthants(copula: Copula, u: Array, above: int, n_jobs: int | None = None) -> Array:
    """Serve as `Copula._orthant`, repeatably, warning of an error above `SILENT_ERROR`."""
    values, worst = np.empty(len(u)), 0.0
    most = min(2**19, _BUDGET // copula.dim**2)
    for i, point in enumerate(u):
        for n in (2**15, most) if most >= 2**16 else (2**15,):
            estimate = estimate_orthant(copula, point, above, n, 0, True, n_jobs)
            if estimate.stderr <= 0.3 * SILENT_ERROR * estimate.value:
                break
        values[i] = estimate.value
        worst = max(worst, estimate.stderr / estimate.value if estimate.value else 0.0)
    if worst > SILENT_ERROR:
        warn(
            f"this probability was simulated, with a Monte Carlo error of {worst:.2%}; "
            "probability_estimate and simulate_return_period take more draws"
        )
    return values
