"""The bivariate Gaussian and Student distribution functions, by Plackett's identity.

With rho = tanh(s), dC/ds = g(Q) / (2 pi cosh s), where
Q = ((x + y)^2 (1 + e^(-2 s)) + (x - y)^2 (1 + e^(2 s))) / 4, and g is exp(-Q / 2) for the Gaussian
and (1 + Q)^(-df / 2) for Student's t with x and y divided by sqrt(df). It holds for any real df.
A whole df has a closed form, as two wedges like those of Owen's T function.
"""

import math

import numpy as np

from fastcop._kernels.runtime.jit import BLOCK, Doubles, inline, kernel
from fastcop._kernels.runtime.memory import fill, stack
from fastcop._kernels.special.arithmetic import maximum, minimum, polynomial, select
from fastcop._kernels.special.folded import lower, upper
from fastcop._kernels.special.vmath import exp_usual, exps, log_sum_usual

CDF_ERROR = 2e-13

_ENDS = np.cumsum([0, 1.1, 1.2, 1.3, 1.5, 1.7, 2, 2.4, 3, 4, 6, 10])
_X, _W = np.polynomial.legendre.leggauss(16)
_X_SHORT, _W_SHORT = np.polynomial.legendre.leggauss(20)
SHORT = len(_X_SHORT)
# A short rule on (0, 1), followed by a long one on (0, infinity).
NODES = np.append((1 + _X_SHORT) / 2, _ENDS[:-1, None] + np.outer(np.diff(_ENDS), 1 + _X) / 2)
WEIGHTS = np.append(_W_SHORT / 2, np.outer(np.diff(_ENDS), _W) / 2) / (2 * math.pi)
ALL = len(NODES)

# Rule k on (0, 1) has 2 k nodes and starts at k (k - 1). An integral up to s needs 5 + 8 s.
_NEAR = 4.8
_RULES = np.hstack([np.polynomial.legendre.leggauss(2 * k) for k in range(1, 23)])
_NEAR_NODES, _NEAR_WEIGHTS = (1 + _RULES[0]) / 2, _RULES[1] / (4 * math.pi)
_NEGLIGIBLE = 37.0  # minus the logarithm of a remainder

_ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in range(20))
_LARGEST_WHOLE = 200


@inline
def _angle(y: float, x: float) -> float:
    """Return atan(y / x) for x > 0, from a series within a sixteenth of a turn."""
    small, large = minimum(abs(y), x), maximum(abs(y), x)
    wide = small > math.tan(math.pi / 8) * large
    t = select(wide, small - large, small) / select(wide, small + large, large)
    angle = t * polynomial(t * t, _ARCTANGENT) + select(wide, math.pi / 4, 0.0)
    return math.copysign(select(abs(y) > x, math.pi / 2 - angle, angle), y)


@kernel
def _subtract_wedges(rho: float, df: int, x: Doubles, y: Doubles, out: Doubles, n: int) -> None:
    """Subtract the integral of (1 + h^2 (1 + s^2))^(-df / 2) / (2 pi (1 + s^2)) from 0 to w / h.

    Here h = |x|, and w is y's distance from its regression line. Raising df by 2 takes away
    h c^(-1 - m) K_m, where m = df - 2, c^2 = 1 + h^2 and K_m integrates cos^m up to atan(w / c).
    """
    h, w, radius, inverse = stack(BLOCK), stack(BLOCK), stack(BLOCK), stack(BLOCK)
    integral, power, weight = stack(BLOCK), stack(BLOCK), stack(BLOCK)
    scale, odd = 1.0 / math.sqrt((1.0 - rho) * (1.0 + rho)), df % 2 == 1
    for i in range(n):
        h[i], w[i] = abs(x[i]), math.copysign(scale, x[i]) * (y[i] - rho * x[i])
        radius[i] = math.sqrt(1.0 + h[i] * h[i] + w[i] * w[i])
    for i in range(n):
        out[i] -= _angle(w[i], h[i] * select(odd, radius[i], 1.0)) * (0.5 / math.pi)
    for i in range(n):
        c, sine = math.sqrt(1.0 + h[i] * h[i]), w[i] / radius[i]
        cosine, shrink = c / radius[i], 1.0 / c
        integral[i] = select(odd, sine, _angle(w[i], c))
        power[i] = sine * cosine * select(odd, cosine, 1.0)
        weight[i] = h[i] * shrink * select(odd, shrink, 1.0) * (0.5 / math.pi)
        radius[i], inverse[i] = cosine * cosine, shrink * shrink
    for m in range(df % 2, df - 1, 2):
        share = 1.0 / (m + 2)
        for i in range(n):
            out[i] += weight[i] * integral[i]
            integral[i] = (power[i] + (m + 1) * integral[i]) * share
            power[i] *= radius[i]
            weight[i] = maximum(weight[i] * inverse[i], 1e-200)


@kernel
def student_cdf(
    rho: float, df: float, u: Doubles, v: Doubles, x: Doubles, y: Doubles, out: Doubles, n: int
) -> None:
    """Do as `plackett` does, in closed form if df allows; the scores may be spoiled."""
    if df > _LARGEST_WHOLE or df != int(df):
        plackett(rho, df, u, v, x, y, out, n)
        return
    for i in range(n):
        x[i] = math.copysign(minimum(maximum(abs(x[i]), 1e-100), 1e100), x[i])
        y[i] = math.copysign(minimum(maximum(abs(y[i]), 1e-100), 1e100), y[i])
        out[i] = 0.5 * (lower(u[i]) + lower(v[i])) - select(x[i] * y[i] < 0.0, 0.5, 0.0)
    _subtract_wedges(rho, int(df), x, y, out, n)
    _subtract_wedges(rho, int(df), y, x, out, n)


@kernel
def plackett(
    rho: float, df: float, u: Doubles, v: Doubles, x: Doubles, y: Doubles, out: Doubles, n: int
) -> None:
    """Write C(u, v), given the scores x and y; df is 0 for the Gaussian."""
    along, across, q = stack(BLOCK), stack(BLOCK), stack(BLOCK)
    sign, start = math.copysign(1.0, rho), math.atanh(abs(rho))
    for i in range(n):
        along[i], across[i] = 0.25 * (x[i] + sign * y[i]) ** 2, 0.25 * (x[i] - sign * y[i]) ** 2
    # The integral starts at independence where that is near, else at perfect dependence.
    near, rule = df == 0.0 and start < _NEAR, int(3.5 + 4.0 * minimum(start, _NEAR))
    count, first = 2 * rule if near else ALL - SHORT, rule * (rule - 1)
    s, weights, grown = stack(BLOCK), stack(BLOCK), stack(BLOCK)
    for k in range(count):
        s[k] = start * _NEAR_NODES[first + k] if near else start + NODES[SHORT + k]
        weights[k] = start * _NEAR_WEIGHTS[first + k] if near else -WEIGHTS[SHORT + k]
    exps(s, grown, count)
    fill(out, 0.0, n)
    for k in range(count):
        shrunk, limit, alive = 1.0 / grown[k], 1400.0 if near else 2.0 * (_NEGLIGIBLE - s[k]), 0
        weight = 2.0 * weights[k] / (grown[k] + shrunk)
        a, b = 1.0 + shrunk * shrunk, 1.0 + grown[k] * grown[k]
        for i in range(n):
            q[i] = a * along[i] + b * across[i]
        if df:
            for i in range(n):
                q[i] = df * log_sum_usual(1.0, minimum(q[i], 1e300))
        for i in range(n):
            out[i] += select(q[i] > limit, 0.0, weight * exp_usual(-0.5 * minimum(q[i], 1400.0)))
            alive += q[i] <= limit
        if not alive and not near and s[k] > 3.0:  # from there on the terms only fall
            break
    for i in range(n):
        p, r = lower(u[i]), lower(v[i])
        bound = minimum(p, r) if sign > 0.0 else maximum(p - upper(v[i]), 0.0)
        out[i] = (p * r if near else bound) + sign * out[i]
