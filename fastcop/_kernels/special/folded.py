"""Folded probabilities: one double that keeps its digits in both tails.

A value s with a clear sign bit stands for the probability p = s; with the sign bit set it stands
for p = 1 - |s|. So a plain probability is already a valid folded one, an exceedance probability q
is written -q, negation reflects p to 1 - p exactly, +0 is p = 0 and -0 is p = 1. Every
probability that a copula or margin kernel takes or returns is folded, unless it says otherwise.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastcop._kernels.runtime.jit import Doubles, inline, kernel
from fastcop._kernels.special.arithmetic import bits, maximum, minimum, select
from fastcop._kernels.special.vmath import LN2, exp, exp_and_expm1, log, log_shifted, log_sum_usual


@inline
def lower(s: float) -> float:
    """Return p."""
    return select(bits(s) < 0, 1.0 + s, s)


@inline
def upper(s: float) -> float:
    """Return 1 - p."""
    return select(bits(s) < 0, -s, 1.0 - s)


@inline
def fold(p: float, q: float) -> float:
    """Fold a probability p, given also its complement q."""
    return select(p <= q, abs(p), -abs(q))


@inline
def log_lower(s: float) -> float:
    """Return log(p); log_lower(-s) is log(1 - p)."""
    return log_shifted(s, bits(s) < 0)


@kernel
def minus_logs(sign: float, s: Doubles, out: Doubles, n: int) -> int:
    """Write -log(p), or -log(1 - p) if `sign` is -1; say if a p is within 1e-300 of 0 or 1."""
    ends = 0
    for i in range(n):
        ends += not (abs(s[i]) >= 1e-300) & (abs(s[i]) < 1.0)
    if ends:
        for i in range(n):
            out[i] = abs(log_lower(sign * s[i]))
    else:
        for i in range(n):
            out[i] = -log_sum_usual(select(sign * s[i] < 0.0, 1.0, 0.0), sign * s[i])
    return ends > 0


@inline
def from_log(x: float) -> float:
    """Fold the probability e^x."""
    power, less_one = exp_and_expm1(x)
    return select(x < -LN2, power, math.copysign(less_one, -1.0))


@inline
def logit(s: float, limit: float) -> float:
    """Return log(p / (1 - p)), but no further from 0 than `limit`."""
    return minimum(maximum(log(lower(s) / upper(s)), -limit), limit)


@inline
def from_logit(y: float) -> float:
    """Fold the probability whose logit is y."""
    odds = exp(-abs(y))
    return math.copysign(odds / (1.0 + odds), -y)


def unfold(s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return p for an array, in NumPy; unfold(-s) is 1 - p."""
    return np.asarray(s + np.signbit(s))  # `where` would mispredict every other sign


def fold_arrays(p: NDArray[np.float64], q: NDArray[np.float64]) -> NDArray[np.float64]:
    """Fold probabilities p, given also their complements q, in NumPy."""
    return np.where(p <= q, np.abs(p), -np.abs(q))


def between(
    start: NDArray[np.float64], end: NDArray[np.float64], share: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Go a share of the way from one probability to another, all folded, in NumPy."""
    t, rest = unfold(share), unfold(-share)
    return fold_arrays(*(rest * unfold(s * start) + t * unfold(s * end) for s in (1.0, -1.0)))
