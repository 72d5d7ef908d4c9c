"""The standard normal distribution, vectorised, on folded probabilities."""

import math

from fastcop._kernels import coefficients
from fastcop._kernels.arithmetic import fma, minimum, polynomial, select
from fastcop._kernels.jit import BLOCK, Doubles, inline, kernel
from fastcop._kernels.memory import stack
from fastcop._kernels.vmath import exp, log, log1p

LOG_SQRT_2PI = 0.5 * math.log(2.0 * math.pi)


@inline
def scaled_tail(z: float) -> float:
    """Return exp(z^2 / 2) P(Z > z) for z >= 0."""
    inverse = 1.0 / (z + 4.0)
    return inverse * polynomial(fma(-8.0, inverse, 1.0), coefficients.MILLS)


@inline
def normal_cdf(z: float) -> float:
    """Return P(Z <= z), folded."""
    size = minimum(abs(z), 40.0)
    square = size * size
    # The rounding error of the square would be magnified z^2 / 2 times by the exponential.
    gauss = exp(-0.5 * square) * fma(fma(size, size, -square), -0.5, 1.0)
    return math.copysign(gauss * scaled_tail(size), -z)


@inline
def normal_logcdf(z: float) -> float:
    """Return log P(Z <= z), also where the probability underflows."""
    tail = scaled_tail(abs(z))
    return select(z < 0.0, log(tail) - 0.5 * z * z, log1p(-tail * exp(-0.5 * z * z)))


@kernel
def normal_cdfs(z: Doubles, out: Doubles, n: int) -> None:
    """Compute folded P(Z <= z) for n values."""
    for i in range(n):
        out[i] = normal_cdf(z[i])


@kernel
def normal_quantiles(p: Doubles, out: Doubles, n: int) -> None:
    """Compute the quantiles of n folded probabilities; `out` must not be `p`."""
    w = stack(BLOCK)
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        far = 0
        for i in range(m):
            s = abs(p[start + i])
            w[i] = -log(4.0 * s * (1.0 - s))
            far += w[i] >= 6.25
        for i in range(m):
            s = p[start + i]
            centred = 2.0 * s - math.copysign(1.0, s)
            out[start + i] = centred * polynomial(w[i] - 3.125, coefficients.QUANTILE_CENTRE)
        # One uniform in a thousand lies outside the central polynomial's range.
        i = 0
        while far:
            if w[i] >= 6.25:
                far -= 1
                s = p[start + i]
                ratio = polynomial(log(minimum(w[i], 750.0)) - 4.25, coefficients.QUANTILE_TAIL)
                centred = 2.0 * s - math.copysign(1.0, s)
                out[start + i] = math.copysign(ratio * math.sqrt(w[i]), centred)
            i += 1
