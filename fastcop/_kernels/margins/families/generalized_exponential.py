"""Gupta and Kundu's generalised exponential distribution; theta is (shape, scale, lower)."""

import math

from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.margins.sample_moments import lmoments, moments
from fastcop._kernels.numerics.optimise import find_root, minimise
from fastcop._kernels.runtime.jit import Doubles, Longs, address_of, inline, kernel
from fastcop._kernels.runtime.memory import (
    at,
    doubles_at,
    heap,
    location,
    release,
    stack,
    stack_longs,
)
from fastcop._kernels.special.arithmetic import maximum, select
from fastcop._kernels.special.folded import from_log, minus_logs
from fastcop._kernels.special.gamma_functions import EULER, digamma_gap, trigamma_gap
from fastcop._kernels.special.vmath import log1mexp, total

_SHAPE, _SCALE, _LOWER = range(3)
_VALUES, _COUNT, _WORK = range(3)  # the context of the likelihood
_SD, _MEAN, _BEST_SHAPE, _TERMS = range(4)  # its working memory
_LINEAR = 0  # the context of the moments


@kernel
def _log_base(lower: float, scale: float, x: Doubles, out: Doubles, n: int) -> None:
    """Write the logarithm of the exponential distribution function."""
    for i in range(n):
        out[i] = log1mexp(-maximum(x[i] - lower, 0.0) / scale)


@kernel
def cdf(theta: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Write folded probabilities."""
    shape = theta[_SHAPE]
    _log_base(theta[_LOWER], theta[_SCALE], x, out, n)
    for i in range(n):
        out[i] = from_log(shape * out[i])


@kernel
def ppf(theta: Doubles, p: Doubles, out: Doubles, n: int) -> None:
    """Write the quantiles of folded probabilities."""
    shape, scale, bound = theta[_SHAPE], theta[_SCALE], theta[_LOWER]
    minus_logs(1.0, p, out, n)
    for i in range(n):
        out[i] = bound - scale * log1mexp(-out[i] / shape)


@kernel
def logpdf(theta: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Write log-densities."""
    shape, scale, bound, base = theta[_SHAPE], theta[_SCALE], theta[_LOWER], heap(n)
    _log_base(bound, scale, x, base, n)
    offset = math.log(shape) - math.log(scale)
    for i in range(n):
        value = offset + (shape - 1.0) * base[i] - (x[i] - bound) / scale
        out[i] = select(x[i] <= bound, -math.inf, value)
    release(base)


@kernel
def _profile(context: Longs, v: Doubles) -> float:
    """Return minus the log-likelihood at scale = sd exp(v), up to a constant."""
    x, n, work = doubles_at(context[_VALUES]), context[_COUNT], doubles_at(context[_WORK])
    scale = work[_SD] * math.exp(v[0])
    _log_base(0.0, scale, x, at(work, _TERMS), n)
    logs = total(at(work, _TERMS), n)
    work[_BEST_SHAPE] = -n / logs
    return logs + n * (v[0] + work[_MEAN] / scale - math.log(work[_BEST_SHAPE]))


@kernel
def fit_mle(x: Doubles, n: int, theta: Doubles) -> int:
    """Search along the scale; for each, the shape is explicit."""
    work, context, v, box = heap(n + _TERMS), stack_longs(3), stack(2), stack(2)
    work[_MEAN], work[_SD], _ = moments(x, n)
    context[_VALUES], context[_COUNT], context[_WORK] = location(x), n, location(work)
    v[0], box[0], box[1] = -0.2, -15.0, 15.0
    status = minimise(address_of(_profile), 0, context, v, box, 1)
    _profile(context, v)
    theta[_SHAPE], theta[_SCALE] = work[_BEST_SHAPE], work[_SD] * math.exp(v[0])
    release(work)
    return CONVERGED if status == CONVERGED else FAILED


@inline
def _harmonic(shape: float) -> float:
    """Return psi(shape + 1) - psi(1), the mean at unit scale."""
    return math.log1p(shape) - digamma_gap(shape + 1.0) + EULER


@kernel
def _variation(context: Longs, log_shape: float) -> float:
    """Return l2 / l1 if the context says linear, and otherwise sd / mean."""
    a = math.exp(log_shape)
    if context[_LINEAR]:
        return _harmonic(2.0 * a) / _harmonic(a) - 1.0
    return math.sqrt(math.pi**2 / 6.0 - trigamma_gap(a + 1.0) - 1.0 / (a + 1.0)) / _harmonic(a)


@kernel
def _match(linear: int, mean: float, spread: float, theta: Doubles) -> int:
    context = stack_longs(1)
    context[_LINEAR] = linear
    theta[_SHAPE] = math.exp(
        find_root(address_of(_variation), context, spread / mean, -12.0, 700.0)
    )
    theta[_SCALE] = mean / _harmonic(theta[_SHAPE])
    return CONVERGED


@kernel
def fit_lmoments(x: Doubles, n: int, theta: Doubles) -> int:
    """Match l2 / l1."""
    l1, l2, _ = lmoments(x, n)
    return _match(1, l1, l2, theta)


@kernel
def fit_moments(x: Doubles, n: int, theta: Doubles) -> int:
    """Match the coefficient of variation."""
    mean, sd, _ = moments(x, n)
    return _match(0, mean, sd, theta)
