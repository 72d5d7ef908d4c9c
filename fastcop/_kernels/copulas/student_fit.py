"""The bivariate Student t copula by profile likelihood.

Quantiles are the whole cost and depend on df alone, so the correlation tanh(s) is solved for at
each df and the search is over 1 / df, in which the profile is nearly quadratic. With scores divided
by sqrt(df), the quadratic form is Q = a (1 + e^(-2 s)) + b (1 + e^(2 s)) for a = (x + y)^2 / 4 and
b = (x - y)^2 / 4. The settings are those of a likelihood fit with both parameters free.
"""

import math

from fastcop._base.status import BOUNDARY
from fastcop._kernels.copulas.families.student import CORR, FREEDOM
from fastcop._kernels.copulas.likelihood import FIELDS, HIGH, LOW, settings
from fastcop._kernels.numerics.parabolas import PLACE, by_parabolas
from fastcop._kernels.runtime.jit import (
    BLOCK,
    Doubles,
    Longs,
    address_of,
    allow_interrupt,
    allow_interrupt_at,
    kernel,
)
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    doubles_at,
    fill,
    heap,
    location,
    release,
    stack,
    stack_longs,
)
from fastcop._kernels.special.arithmetic import accumulate, from_bits, maximum, minimum
from fastcop._kernels.special.student_t import (
    DF,
    TABLE,
    gamma_ratio,
    log_spreads,
    t_quantiles,
    tabulate,
)
from fastcop._kernels.special.vmath import total

# The work area: s, its limit, the least value so far and its s, the table, the columns a and b.
_S, _LIMIT, _LEAST, _BEST_S, _TABLE = range(5)
_COLUMNS = _TABLE + TABLE
_HALF, _LONG = BLOCK // 2, 1 << 16
_U, _ROWS, _WORK, _CONTEXT = range(4)


@kernel
def _solve(a: Doubles, b: Doubles, n: int, df: float, s: float, limit: float) -> float:
    """Maximise over s by Newton's method inside a shrinking bracket."""
    low, high = -2.0 * limit, 2.0 * limit
    for _ in range(100):
        if n > _LONG:
            allow_interrupt()
        grown, first, second = math.exp(2.0 * s), 0.0, 0.0
        shrunk = 1.0 / grown
        for i in range(n):
            along, across = a[i] * shrunk, b[i] * grown
            inverse = 1.0 / (1.0 + a[i] + b[i] + along + across)
            slope = (across - along) * inverse
            first = accumulate(first, slope)
            second = accumulate(second, (along + across) * inverse - slope * slope)
        rho = math.tanh(s)
        rise = n * rho - (df + 2.0) * first
        bend = 2.0 * (df + 2.0) * second - n * (1.0 - rho * rho)
        low, high = (s, high) if rise > 0.0 else (low, s)
        target = s + rise / maximum(bend, abs(rise))
        target = target if low <= target <= high else 0.5 * (low + high)
        step, s = s, minimum(maximum(target, -limit), limit)
        if not abs(s - step) > 1e-9:
            break
    return s


@kernel
def _profile(context: Longs, x: Doubles) -> float:
    """Return minus the greatest log-likelihood at df = 1 / x."""
    u, n, work = doubles_at(context[_U]), context[_ROWS], doubles_at(context[_WORK])
    df = 1.0 / x[PLACE]
    a, b = at(work, _COLUMNS), at(work, _COLUMNS + n)
    scores, terms, margins, joint = stack(BLOCK), stack(BLOCK), 0.0, 0.0
    tabulate(df, at(work, _TABLE))
    for start in range(0, n, _HALF):
        m = min(_HALF, n - start)
        if start:
            allow_interrupt_at(start - 1)
        # One padded run keeps a short record out of the scalar remainders of the loops.
        padded = (2 * m + 31) // 32 * 32
        fill(terms, 0.5, padded)
        for j in range(2):
            copy(at(u, j * n + start), at(terms, j * m), m)
        t_quantiles(at(work, _TABLE), terms, scores, padded)
        for i in range(padded):
            scores[i] = minimum(maximum(scores[i], -1e140), 1e140)  # squares must stay finite
        log_spreads(scores, terms, padded)
        margins += total(terms, 2 * m)
        for i in range(m):
            a[start + i] = 0.25 * (scores[i] + scores[m + i]) ** 2
            b[start + i] = 0.25 * (scores[i] - scores[m + i]) ** 2
    work[_S] = _solve(a, b, n, df, work[_S], work[_LIMIT])
    along, across = 1.0 + math.exp(-2.0 * work[_S]), 1.0 + math.exp(2.0 * work[_S])
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        for i in range(m):
            scores[i] = math.sqrt(along * a[start + i] + across * b[start + i])
        log_spreads(scores, terms, m)
        joint += total(terms, m)
    peak = math.cosh(work[_S]) * gamma_ratio(0.5 * (df + 1.0)) / gamma_ratio(0.5 * df)
    value = 0.5 * ((df + 2.0) * joint - (df + 1.0) * margins) - n * math.log(peak)
    if value < work[_LEAST]:
        work[_LEAST], work[_BEST_S] = value, work[_S]
    return value


@kernel
def fit_by_profile(code: Longs, u: Doubles, n: int, theta: Doubles) -> int:
    """Serve as REFIT by maximum likelihood."""
    corr, df = at(settings(code), 1), at(settings(code), 1 + FIELDS)
    work, context, x = heap(_COLUMNS + 2 * n), stack_longs(_CONTEXT), stack(2)
    context[_U], context[_ROWS], context[_WORK] = location(u), n, location(work)
    work[_LIMIT], work[_TABLE + DF] = math.atanh(from_bits(corr[HIGH])), 0.0
    work[_S] = minimum(maximum(math.atanh(theta[CORR]), -work[_LIMIT]), work[_LIMIT])
    x[PLACE] = 1.0 / theta[FREEDOM]
    low, high = 1.0 / from_bits(df[HIGH]), 1.0 / from_bits(df[LOW])
    work[_LEAST], work[_BEST_S] = math.inf, work[_S]
    status = by_parabolas(address_of(_profile), context, x, low, high, 0.5 / math.sqrt(n))
    s = work[_BEST_S]
    theta[CORR], theta[FREEDOM] = math.tanh(s), 1.0 / x[PLACE]
    if abs(s) == work[_LIMIT]:
        theta[CORR], status = math.copysign(from_bits(corr[HIGH]), s), max(status, BOUNDARY)
    release(work)
    return status
