"""The exponential distribution; theta is (scale, lower)."""

import math

from fastcop._base.status import CONVERGED
from fastcop._kernels.margins.sample_moments import lmoments, moments
from fastcop._kernels.margins.transforms import rescale, to_reduced
from fastcop._kernels.runtime.jit import Doubles, kernel
from fastcop._kernels.special.arithmetic import maximum, select
from fastcop._kernels.special.folded import from_log, minus_logs
from fastcop._kernels.special.vmath import total

_SCALE, _LOWER = range(2)


@kernel
def standard_cdf(y: Doubles, n: int) -> None:
    """Replace reduced values by their folded probabilities."""
    for i in range(n):
        y[i] = -from_log(-maximum(y[i], 0.0))


@kernel
def standard_ppf(p: Doubles, y: Doubles, n: int) -> None:
    """Write the reduced values of folded probabilities."""
    minus_logs(-1.0, p, y, n)


@kernel
def standard_logpdf(offset: float, tilt: float, y: Doubles, n: int) -> None:
    """Replace reduced values by their log-density plus the Jacobian offset + tilt y."""
    for i in range(n):
        y[i] = select((y[i] < 0.0) | (y[i] == math.inf), -math.inf, offset + (tilt - 1.0) * y[i])


@kernel
def cdf(theta: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Write folded probabilities."""
    to_reduced(theta[_LOWER], theta[_SCALE], 0.0, x, out, n)
    standard_cdf(out, n)


@kernel
def ppf(theta: Doubles, p: Doubles, out: Doubles, n: int) -> None:
    """Write the quantiles of folded probabilities."""
    standard_ppf(p, out, n)
    rescale(out, theta[_LOWER], theta[_SCALE], n)


@kernel
def logpdf(theta: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Write log-densities."""
    to_reduced(theta[_LOWER], theta[_SCALE], 0.0, x, out, n)
    standard_logpdf(-math.log(theta[_SCALE]), 0.0, out, n)


@kernel
def fit_mean(x: Doubles, n: int, theta: Doubles) -> int:
    """Take the mean, on which all three estimators agree."""
    theta[_SCALE] = total(x, n) / n
    return CONVERGED


@kernel
def fit_all_lmoments(x: Doubles, n: int, theta: Doubles) -> int:
    """Match l2 = scale / 2, and l1 by the bound."""
    l1, l2, _ = lmoments(x, n)
    theta[_SCALE], theta[_LOWER] = 2.0 * l2, l1 - 2.0 * l2
    return CONVERGED


@kernel
def fit_all_moments(x: Doubles, n: int, theta: Doubles) -> int:
    """Match sd = scale, and the mean by the bound."""
    mean, sd, _ = moments(x, n)
    theta[_SCALE], theta[_LOWER] = sd, mean - sd
    return CONVERGED
