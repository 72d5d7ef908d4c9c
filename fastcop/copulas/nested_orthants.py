"""Orthant probabilities of Archimedean copulas at the points that the kernels give up on."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.folded import unfold
from fastcop._kernels.generators import interface
from fastcop._kernels.generators.interface import Generator
from fastcop.copulas import engine
from fastcop.copulas.base import Copula

_MOST_TERMS = 1 << 14
_SMALLEST_SIMULATED = 1e-10
_UNDERFLOW = 1100  # bits below which a probability is 0 as a double


class _TooManyTermsError(Exception):
    pass


def _follow(mp: Any, steps: Sequence[int], theta: float, x: Any) -> Any:
    functions = (mp.log, mp.exp, mp.log1p, mp.expm1, mp.fneg, mp.fneg)
    theta, rest = max(theta, interface.NEARLY_ZERO), max(1.0 - theta, interface.NEARLY_ZERO)
    for step in steps:
        if step < interface.TIMES_THETA:
            x = functions[step](x)
            continue
        factors = {interface.TIMES_THETA: theta, interface.TIMES_COMPLEMENT: rest}
        factor = factors.get(step & ~1) or mp.expm1(theta)
        x = x / factor if step & 1 else x * factor
    return x


def _signed_sum(
    mp: Any, steps: Sequence[int], parents: Sequence[int], theta: Array, u: Array, above: int
) -> Any:
    """Sum by inclusion and exclusion. Equal terms are pooled, so equal levels cost little."""
    dim, back = len(u), [step ^ 1 for step in reversed(steps)]
    # A term is how often each distinct phi occurs in a node's sum.
    groups: list[Counter[Any]] = [Counter() for _ in theta]
    for j, s in enumerate(u.tolist()):
        q, exceeds = mp.mpf(-s) + (math.copysign(1.0, s) > 0), above >> j & 1
        if q != exceeds:  # otherwise the variable is free to be anything
            groups[parents[j]][((0, 1), (q, -1)) if exceeds else ((q, 1),)] += 1
    for node in reversed(range(len(theta))):
        sums, own = {mp.zero: 1}, float(theta[node])
        for options, repeats in groups[node].items():
            phis = [(_follow(mp, steps, own, q) if q else 0, sign) for q, sign in options]
            if len(phis) == 2 and not phis[0][0]:
                (_, a), (t, b) = phis
                ways = [
                    math.comb(repeats, k) * a ** (repeats - k) * b**k for k in range(repeats + 1)
                ]
                phis, repeats = [(k * t, count) for k, count in enumerate(ways)], 1
            for _ in range(repeats):
                if len(sums) * len(phis) > _MOST_TERMS:
                    raise _TooManyTermsError
                longer: Counter[Any] = Counter()
                for total, count in sums.items():
                    for t, sign in phis:
                        longer[total + t] += count * sign
                sums = longer
        terms = tuple((_follow(mp, back, own, t) if t else 0, count) for t, count in sums.items())
        if node:
            groups[parents[dim + node]][terms] += 1
    return mp.fsum(count * (1 - q) for q, count in terms)


def _in_many_digits(
    generator: Generator, parents: Sequence[int], theta: Array, u: Array, above: int
) -> float:
    """Raise the precision until two results agree; NaN if there are too many terms."""
    import mpmath

    mp = mpmath.MPContext()  # the global precision belongs to the user
    tails = np.minimum(unfold(u), unfold(-u))
    start = 100 + 2 * len(u) - np.log2(tails[tails > 0.0]).sum()
    mp.prec, previous = int(start), None
    while True:
        try:
            result = _signed_sum(mp, generator.steps, parents, theta, u, above)
        except _TooManyTermsError:
            return math.nan
        if previous is not None:
            floor = mp.ldexp(1, -_UNDERFLOW) if mp.prec > start + _UNDERFLOW else 0
            if abs(result - previous) < max(1e-14 * result, floor):
                return max(float(result), 0.0)
        mp.prec, previous = mp.prec + (64 if previous is None else mp.prec), result


def orthants(
    copula: Copula,
    generator: Generator,
    parents: Sequence[int],
    u: Array,
    above: int,
    n_jobs: int | None,
) -> Array:
    """Do `Copula._orthant`: by the kernel, else in multiprecision, else by simulation."""
    code = copula._program("orthant")
    values = engine.orthant(code, copula._prepare(code), u, above, 0.0, n_jobs)
    for row in np.flatnonzero(np.isnan(values)):
        values[row] = _in_many_digits(generator, parents, copula._theta, u[row], above)
    if (left := np.isnan(values)).any():
        from fastcop.copulas.importance import simulated_orthants

        tails = unfold(-u[left])[:, [bool(above >> j & 1) for j in range(copula.dim)]]
        if tails.min() < _SMALLEST_SIMULATED:
            raise ValueError(
                f"with so many unequal levels the probability of this {type(copula).__name__} is "
                f"simulated, which cannot resolve an exceedance probability of {tails.min():.3g}; "
                f"use equal levels, fewer variables, or levels below 1 - {_SMALLEST_SIMULATED:g}"
            )
        values[left] = simulated_orthants(copula, u[left], above, n_jobs)
    return values
