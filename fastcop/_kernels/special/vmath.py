"""Elementary functions without branches or library calls, so that loops over them vectorise.

`exp`, `expm1`, `log` and `log1p` are within 4 ulp, and treat zeros, subnormals, infinities and
NaN as C does. Their `_usual` twins skip all that, for half the price, where the caller knows the
range. `math.sqrt`, `math.copysign` and `abs` vectorise as they are.
"""

import math

from fastcop._kernels.runtime.jit import Doubles, inline, kernel
from fastcop._kernels.runtime.memory import copy
from fastcop._kernels.special import coefficients
from fastcop._kernels.special.arithmetic import (
    accumulate,
    bits,
    fma,
    from_bits,
    maximum,
    minimum,
    polynomial,
    select,
    shift_right,
)

LN2 = math.log(2.0)
TINY = 2.0**-1022
_LN2_HIGH = float.fromhex("0x1.62e42fee00000p-1")  # short, so that k * _LN2_HIGH is exact
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_USUAL_EXPONENT = 700.0
_ONE = 0x3FF << 52
_SQRT_HALF = 0x3FE6A09E667F3BCD


@inline
def _exp_reduced(x: float) -> tuple[float, int]:
    """Return q, and k in the low bits of an integer, with exp(x) = (1 + q) 2^k."""
    rounded = fma(x, 1.0 / LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    return fma(r * r, polynomial(r, coefficients.EXP), r), bits(rounded)


@inline
def exp_usual(x: float) -> float:
    """Return e^x for |x| <= 708."""
    q, k = _exp_reduced(x)
    scale = from_bits((k << 52) + _ONE)
    return fma(q, scale, scale)


@inline
def expm1_usual(x: float) -> float:
    """Return e^x - 1 for |x| <= 708."""
    q, k = _exp_reduced(x)
    scale = from_bits((k << 52) + _ONE)
    return fma(q, scale, scale - 1.0)


@inline
def exp_parts(x: float) -> tuple[float, float, float]:
    """Return (q, a, b) with exp(x) = (1 + q) a b; two powers of two reach the subnormals."""
    q, k = _exp_reduced(minimum(maximum(x, -746.0), 710.0))
    half = shift_right(k, 1)
    return q, from_bits((half << 52) + _ONE), from_bits(((k - half) << 52) + _ONE)


@inline
def exp(x: float) -> float:
    """Return e^x."""
    q, a, b = exp_parts(x)
    return fma(q, a, a) * b


@inline
def exp_and_expm1(x: float) -> tuple[float, float]:
    """Return e^x and e^x - 1 for little more than the price of one."""
    q, a, b = exp_parts(x)
    power, scale = fma(q, a, a) * b, a * b
    return power, math.copysign(select(x > 700.0, power, fma(scale, q, scale - 1.0)), x)


@inline
def expm1(x: float) -> float:
    """Return e^x - 1."""
    return exp_and_expm1(x)[1]


@inline
def _split(y: float) -> tuple[float, float, float]:
    """Return (k, m, 2^-k) with y = 2^k m and m between sqrt(1/2) and sqrt(2)."""
    biased = shift_right(bits(y) + (_ONE - _SQRT_HALF), 52)
    k = from_bits(biased | (0x433 << 52)) - (2.0**52 + 1023.0)
    return k, from_bits(bits(y) + _ONE - (biased << 52)), from_bits(2 * _ONE - (biased << 52))


@inline
def _log_series(k: float, f: float) -> float:
    """Return k log 2 + log(1 + f) for small f."""
    s = f / (2.0 + f)
    z = s * s
    return fma(k, LN2, fma(s, fma(z, polynomial(z, coefficients.LOG), -f), f))


@inline
def log_usual(x: float) -> float:
    """Return log x for finite x >= TINY."""
    k, m, _ = _split(x)
    return _log_series(k, m - 1.0)


@inline
def log_sum_usual(a: float, x: float) -> float:
    """Return log(a + x) without rounding the sum, for a = 0 or 1 and TINY <= a + x <= 1e307."""
    k, _, scale = _split(a + x)
    return _log_series(k, fma(x, scale, fma(a, scale, -1.0)))


@inline
def _log_reduced(k: float, f: float, y: float) -> float:
    """Return k log 2 + log(1 + f), or the special value that the argument y calls for."""
    result = _log_series(k, f)
    special = select(y == 0.0, -math.inf, select(y < 0.0, math.nan, y))
    return select((y > 0.0) & (y < math.inf), result, special)


@inline
def log(x: float) -> float:
    """Return the natural logarithm."""
    k, m, _ = _split(x * select(x < TINY, 2.0**54, 1.0))
    return _log_reduced(k - select(x < TINY, 54.0, 0.0), m - 1.0, x)


@inline
def log_shifted(x: float, shifted: bool) -> float:
    """Return log(1 + x) if `shifted`, else log(x), for the price of one logarithm."""
    y = x + select(shifted, 1.0, 0.0)
    k, m, scale = _split(y * select(y < TINY, 2.0**54, 1.0))
    f = select(shifted & (x < 2.0**60), fma(x, scale, scale - 1.0), m - 1.0)
    return _log_reduced(k - select(y < TINY, 54.0, 0.0), f, y)


@inline
def log1p(x: float) -> float:
    """Return log(1 + x)."""
    k, m, scale = _split(1.0 + x)
    f = select(x < 2.0**60, fma(x, scale, scale - 1.0), m - 1.0)
    return math.copysign(_log_reduced(k, f, 1.0 + x), x)


@inline
def log1pexp(x: float) -> float:
    """Return log(1 + e^x)."""
    return maximum(x, 0.0) + log1p(exp(-abs(x)))


@inline
def log1mexp(x: float) -> float:
    """Return log(1 - e^x) for x <= 0."""
    power, less_one = exp_and_expm1(x)
    return log_shifted(-select(x < -LN2, power, less_one), x < -LN2)


@inline
def logaddexp(x: float, y: float) -> float:
    """Return log(e^x + e^y)."""
    return maximum(x, y) + log1p(exp(select(x == y, 0.0, -abs(x - y))))


@kernel
def total(x: Doubles, n: int) -> float:
    """Sum n values."""
    result = 0.0
    for i in range(n):
        result = accumulate(result, x[i])
    return result


@kernel
def dot(x: Doubles, y: Doubles, n: int) -> float:
    """Sum n products."""
    result = 0.0
    for i in range(n):
        result = accumulate(result, x[i] * y[i])
    return result


@kernel
def _all_within(x: Doubles, low: float, high: float, n: int) -> int:
    """Say whether low <= x < high throughout, so that a `_usual` twin gives the same bits."""
    outside = 0
    for i in range(n):
        outside += not (x[i] >= low) & (x[i] < high)
    return outside == 0


@kernel
def exp_in_place(x: Doubles, n: int) -> None:
    """Replace n values by e^x; calling such a kernel compiles faster than pasting its formula."""
    if _all_within(x, -_USUAL_EXPONENT, _USUAL_EXPONENT, n):
        for i in range(n):
            x[i] = exp_usual(x[i])
    else:
        for i in range(n):
            x[i] = exp(x[i])


@kernel
def expm1_in_place(x: Doubles, n: int) -> None:
    """Replace n values by e^x - 1."""
    if _all_within(x, -_USUAL_EXPONENT, _USUAL_EXPONENT, n):
        for i in range(n):
            x[i] = math.copysign(expm1_usual(x[i]), x[i])
    else:
        for i in range(n):
            x[i] = expm1(x[i])


@kernel
def log_in_place(x: Doubles, n: int) -> None:
    """Replace n values by log x."""
    if _all_within(x, TINY, math.inf, n):
        for i in range(n):
            x[i] = log_usual(x[i])
    else:
        for i in range(n):
            x[i] = log(x[i])


@kernel
def log1p_in_place(x: Doubles, n: int) -> None:
    """Replace n values by log(1 + x)."""
    if _all_within(x, 2.0**-53 - 1.0, 2.0**60, n):
        for i in range(n):
            x[i] = math.copysign(log_sum_usual(1.0, x[i]), x[i])
    else:
        for i in range(n):
            x[i] = log1p(x[i])


@kernel
def exps(x: Doubles, out: Doubles, n: int) -> None:
    """Write e^x for n values."""
    copy(x, out, n)
    exp_in_place(out, n)


@kernel
def logs(x: Doubles, out: Doubles, n: int) -> None:
    """Write log x for n values."""
    copy(x, out, n)
    log_in_place(out, n)
