"""The Gumbel distribution; theta is (loc, scale)."""

import math

from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.margins.interface import LOC, SCALE
from fastcop._kernels.margins.sample_moments import lmoments, moments
from fastcop._kernels.margins.transforms import rescale, to_reduced
from fastcop._kernels.runtime.jit import Doubles, kernel
from fastcop._kernels.special.arithmetic import accumulate, minimum, select
from fastcop._kernels.special.folded import from_log, minus_logs
from fastcop._kernels.special.gamma_functions import EULER
from fastcop._kernels.special.vmath import LN2, exp, exp_in_place, log_in_place


@kernel
def standard_cdf(y: Doubles, n: int) -> None:
    """Replace reduced values by their folded probabilities."""
    rescale(y, 0.0, -1.0, n)
    exp_in_place(y, n)
    for i in range(n):
        y[i] = from_log(-y[i])


@kernel
def standard_ppf(sign: float, p: Doubles, y: Doubles, n: int) -> None:
    """Write the reduced values of folded probabilities, reflected first if `sign` is -1."""
    minus_logs(sign, p, y, n)
    log_in_place(y, n)
    rescale(y, 0.0, -1.0, n)


@kernel
def standard_logpdf(offset: float, tilt: float, y: Doubles, n: int) -> None:
    """Replace reduced values by their log-density plus the Jacobian offset + tilt y."""
    for i in range(n):
        value = offset + (tilt - 1.0) * y[i] - exp(-y[i])
        y[i] = select(abs(y[i]) == math.inf, -math.inf, value)


@kernel
def cdf(theta: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Write folded probabilities."""
    to_reduced(theta[LOC], theta[SCALE], 0.0, x, out, n)
    standard_cdf(out, n)


@kernel
def ppf(theta: Doubles, p: Doubles, out: Doubles, n: int) -> None:
    """Write the quantiles of folded probabilities."""
    standard_ppf(1.0, p, out, n)
    rescale(out, theta[LOC], theta[SCALE], n)


@kernel
def logpdf(theta: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Write log-densities."""
    to_reduced(theta[LOC], theta[SCALE], 0.0, x, out, n)
    standard_logpdf(-math.log(theta[SCALE]), 0.0, out, n)


@kernel
def fit_mle(x: Doubles, n: int, theta: Doubles) -> int:
    """Solve the scale's likelihood equation; the values may rise or fall."""
    mean, sd, _ = moments(x, n)
    least = minimum(x[0], x[n - 1])
    scale, low, high = sd * math.sqrt(6.0) / math.pi, 0.0, mean - least
    for _ in range(100):
        if not low <= scale <= high:
            scale = 0.5 * (low + high)
        inverse, weight, first, second = 1.0 / scale, 0.0, 0.0, 0.0
        for i in range(n):
            z = (x[i] - least) * inverse
            e = exp(-z)
            weight, first = accumulate(weight, e), accumulate(first, e * z)
            second = accumulate(second, e * z * z)
        first /= weight
        step = ((mean - least) * inverse - 1.0 - first) / (1.0 + second / weight - first * first)
        if abs(step) < 1e-8:
            theta[SCALE] = scale * (1.0 + step)
            theta[LOC] = least - theta[SCALE] * (math.log(weight / n) + first * step)
            return CONVERGED
        low, high = (scale, high) if step > 0.0 else (low, scale)
        scale *= 1.0 + step
    return FAILED


@kernel
def fit_lmoments(x: Doubles, n: int, theta: Doubles) -> int:
    """Match l2 = scale ln 2."""
    l1, l2, _ = lmoments(x, n)
    theta[LOC], theta[SCALE] = l1 - EULER * l2 / LN2, l2 / LN2
    return CONVERGED


@kernel
def fit_moments(x: Doubles, n: int, theta: Doubles) -> int:
    """Match sd = scale pi / sqrt(6)."""
    mean, sd, _ = moments(x, n)
    theta[SCALE] = sd * math.sqrt(6.0) / math.pi
    theta[LOC] = mean - EULER * theta[SCALE]
    return CONVERGED
