"""The two outer variables of a trivariate vine as a pair, with the hub integrated out.

Pair kernels receive only `par`, so it carries the vine: the length of its code, the code, and then
the vine's own constants.
"""

import math

from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.pair import H_SWAPPED, PAIR_HEADER, H, conditional
from fastcop._kernels.copulas.program import LOGPDF, SETTINGS, bit, column
from fastcop._kernels.copulas.trivariate import (
    CONTEXT,
    LIMIT_A,
    LIMIT_B,
    NUMBERS,
    SIDES,
    SLICE_ATOL,
    SPOKE,
    SPOKE_CODE,
    SPOKE_PAR,
    SPOKE_SLOTS,
    TOP_CODE,
    TOP_PAR,
)
from fastcop._kernels.numerics.quadrature import POINTS
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, address_of, inline, kernel
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    doubles_at,
    fill,
    location,
    longs_at,
    stack,
    stack_longs,
)
from fastcop._kernels.special.arithmetic import minimum
from fastcop._kernels.special.folded import logit, lower, upper
from fastcop._kernels.special.vmath import exp
from fastcop._kernels.vine import orthant, walk
from fastcop._kernels.vine.layout import ORTHANT_PLAN
from fastcop._kernels.vine.orthant import FAR, HUB, N_LIMITS

_PAIR, _THREE = 2 * BLOCK, 3 * BLOCK
_LENGTH, _VINE = range(2)  # the slots of par
_LOG_SCALE = SLICE_ATOL  # this integrand has no tolerance, and keeps a factor in its place
_A, _B, _BOTH, _ABOVE = 1, 2, 3, 4  # whose exact value is taken, and the other's side


@inline
def _vine(par: Doubles) -> tuple[Longs, Doubles]:
    return longs_at(location(at(par, _VINE))), at(par, _VINE + int(par[_LENGTH]))


@kernel
def prepare(code: Longs, theta: Doubles, par: Doubles) -> None:
    """Serve as PREPARE, for a code that holds the vine's after the pair's header."""
    par[_LENGTH] = length = code[SETTINGS] - PAIR_HEADER
    vine, constants = _vine(par)
    copy(at(code, PAIR_HEADER), vine, length)
    walk.prepare(vine, theta, constants)


@kernel
def _slice(context: Longs, t: Doubles, out: Doubles, n: int) -> None:
    """Give the density of the hub and the exact values, times the chance of any other's side."""
    wanted, numbers = context[SIDES], doubles_at(context[NUMBERS])
    top, top_par = longs_at(context[TOP_CODE]), doubles_at(context[TOP_PAR])
    given, spoke, terms = stack(_PAIR), stack(_PAIR), stack(POINTS)
    fill(out, numbers[_LOG_SCALE], n)
    for j in range(2):
        code, slot = longs_at(context[SPOKE * j + SPOKE_CODE]), context[SPOKE_SLOTS + j]
        par = doubles_at(context[SPOKE * j + SPOKE_PAR])
        hub, outer = column(spoke, slot != H), column(spoke, slot == H)
        copy(t, hub, n)
        fill(outer, numbers[LIMIT_A + j], n)
        conditional(slot, code, par, hub, outer, column(given, j), n)
        if bit(wanted, j):
            program.evaluate(LOGPDF, code, par, spoke, terms, n)
            for i in range(n):
                # Where the conditional probability underflows, so does the density.
                s = given[j * BLOCK + i]
                out[i] += -math.inf if minimum(lower(s), upper(s)) == 0.0 else terms[i]
    if wanted == _BOTH:
        program.evaluate(LOGPDF, top, top_par, given, terms, n)
        for i in range(n):
            out[i] = 0.0 if out[i] == -math.inf else exp(out[i] + terms[i])
        return
    j = bit(wanted, 1)
    conditional(
        H_SWAPPED if j else H, top, top_par, column(given, j), column(given, 1 - j), terms, n
    )
    for i in range(n):
        side = upper(terms[i]) if wanted & _ABOVE else lower(terms[i])
        out[i] = 0.0 if out[i] == -math.inf else exp(out[i]) * side


@kernel
def _integral(par: Doubles, wanted: int, a: float, b: float) -> float:
    """Return the logarithm of the integral of `_slice` over the hub."""
    (code, constants), context, limits = _vine(par), stack_longs(CONTEXT), stack(N_LIMITS)
    orthant.lay_out_spokes(code, constants, context)
    context[SIDES], context[NUMBERS] = wanted, location(limits)
    limits[LIMIT_A], limits[LIMIT_B] = a, b
    orthant.note_steps(context, 0)
    # The quadrature wants an integrand below 1, and a pair's density stays below 1000 / u.
    limits[_LOG_SCALE] = 0.0
    for j in range(2):
        limits[_LOG_SCALE] -= bit(wanted, j) * (abs(logit(limits[LIMIT_A + j], FAR)) + 8.0)
    value = orthant.over_hub(address_of(_slice), code, constants, context, -FAR, FAR, 0.0)
    return math.log(value) - limits[_LOG_SCALE]


@inline
def _b_is_first(par: Doubles) -> bool:
    code, _ = _vine(par)
    return code[code[ORTHANT_PLAN]] > code[code[ORTHANT_PLAN] + 1]


@kernel
def _conditional(given_b: int, par: Doubles, u: Doubles, v: Doubles, out: Doubles, n: int) -> None:
    for i in range(n):
        wanted, a, b = (_B, v[i], u[i]) if given_b else (_A, u[i], v[i])
        out[i] = math.exp(_integral(par, wanted, a, b))
        if out[i] > 0.99:
            out[i] = -math.exp(_integral(par, wanted | _ABOVE, a, b))


@kernel
def h(par: Doubles, u: Doubles, v: Doubles, out: Doubles, n: int) -> None:
    """Write P(V <= v | U = u)."""
    _conditional(_b_is_first(par), par, u, v, out, n)


@kernel
def h_swapped(par: Doubles, v: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Write P(U <= u | V = v)."""
    _conditional(not _b_is_first(par), par, v, u, out, n)


@kernel
def logpdf(code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Serve as LOGPDF."""
    a, b = column(u, _b_is_first(par)), column(u, not _b_is_first(par))
    for i in range(n):
        out[i] = _integral(par, _BOTH, a[i], b[i])


@kernel
def probability(
    code: Longs, par: Doubles, u: Doubles, above: int, atol: float, out: Doubles, n: int
) -> None:
    """Serve as ORTHANT: that of the vine, with the hub above 0."""
    (vine, constants), block = _vine(par), stack(_THREE)
    hub = vine[vine[ORTHANT_PLAN] + HUB]
    sides = 1 << hub
    fill(column(block, hub), 0.0, n)
    for j in range(2):
        copy(column(u, j), column(block, j + (j >= hub)), n)
        sides |= bit(above, j) << (j + (j >= hub))
    orthant.probability(vine, constants, block, sides, atol, out, n)


@kernel
def sample(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    """Serve as SAMPLE: that of the vine, without the hub."""
    (vine, constants), block = _vine(par), stack(_THREE)
    hub = vine[vine[ORTHANT_PLAN] + HUB]
    program.sample(vine, constants, key, stream, row, block, n)
    for j in range(2):
        copy(column(block, j + (j >= hub)), column(out, j), n)
