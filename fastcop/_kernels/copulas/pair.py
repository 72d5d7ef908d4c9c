"""What all bivariate families share: they supply raw formulas, and get a whole program.

A bivariate `code` continues after the header with the addresses of the family's `PairKernels`,
so a vine can use it as an edge through `conditional` and `program.orthant`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fastcop._kernels.copulas.program import FLIPS, HEADER, N_THETA, bit, column
from fastcop._kernels.numerics.quadrature import POINTS, integrate
from fastcop._kernels.runtime.jit import (
    BLOCK,
    Doubles,
    Kernel,
    Longs,
    address_of,
    inline,
    kernel,
    kernel_around,
    prototype,
)
from fastcop._kernels.runtime.memory import at, copy, doubles_at, fill, location, stack, stack_longs
from fastcop._kernels.special.arithmetic import from_bits, maximum, minimum, select
from fastcop._kernels.special.folded import lower, minus_logs, upper

SCORES, DENSITY, H, HINV, H_SWAPPED, HINV_SWAPPED, CDF, SF, CDF_ERROR = range(HEADER, HEADER + 9)
PAIR_HEADER = HEADER + 9
SCORE_BLOCK = 4 * BLOCK

_EDGE = 1e-300

# The context of `_strip`, and its numbers.
_FORMULA, _PAR, _NUMBERS, _CONTEXT = range(4)
_LIMIT, _GIVEN_SIGN, _OTHER_SIGN, _N_NUMBERS = range(4)


@prototype
def call_pair(par: Doubles, u: Doubles, v: Doubles, out: Doubles, n: int) -> None:
    """Evaluate a formula at n <= BLOCK pairs; `out` overlaps neither input."""


@prototype
def call_scores(u: Doubles, out: Doubles, n: int) -> None:
    """Write one or two columns of a transform of u that needs no parameter."""


@kernel
def copy_theta(code: Longs, theta: Doubles, par: Doubles) -> None:
    """Serve as PREPARE where the parameters are all the constants needed."""
    copy(theta, par, code[N_THETA])


@kernel
def plain_scores(u: Doubles, out: Doubles, n: int) -> None:
    """Leave the folded probabilities as they are."""
    copy(u, out, n)


@kernel
def exponential_scores(u: Doubles, out: Doubles, n: int) -> None:
    """Write -log u, with finite stand-ins at the ends from which the limits follow."""
    if minus_logs(1.0, u, out, n):
        for i in range(n):
            out[i] = minimum(maximum(out[i], _EDGE), 1e30)


@dataclass(frozen=True)
class PairKernels:
    """The formulas of a bivariate family; all but the last four are called as `call_pair`.

    Attributes
    ----------
    logpdf
        Takes the `scores` of u and of v; a second column of scores is at ``u[BLOCK + i]``.
    h, hinv
        Folded P(V <= v | U = u), and its inverse in v. Where u is 0 or 1 they give the limit, or
        NaN to be evaluated 1e-300 inside instead.
    cdf, sf
        Plain P(U <= u, V <= v) and P(U > u, V > v), to full relative accuracy. Without `sf`, it
        comes from `cdf`, and from integrating `h` wherever that would lose digits.
    h_swapped, hinv_swapped
        P(U <= u | V = v) and its inverse, called with v first, if the family is not exchangeable.
    cdf_error
        The absolute error of a `cdf` and `sf` that have no relative accuracy in the tails.
    scores
        The part of the density that a fit computes only once.
    prepare, sample
        PREPARE, and a SAMPLE that beats conditional inversion if there is one.
    """

    logpdf: Kernel
    h: Kernel
    hinv: Kernel
    cdf: Kernel
    sf: Kernel | None = None
    h_swapped: Kernel | None = None
    hinv_swapped: Kernel | None = None
    cdf_error: float = 0.0
    scores: Kernel = plain_scores
    prepare: Kernel = copy_theta
    sample: Kernel | None = None


def pairwise(formula: Callable[[Doubles, float, float], float]) -> Kernel:
    """Make a `call_pair` kernel from ``formula(par, u, v)``, where one long loop will do."""
    pasted = inline(formula)

    @kernel_around(formula)
    def loop(par: Doubles, u: Doubles, v: Doubles, out: Doubles, n: int) -> None:
        for i in range(n):
            out[i] = pasted(par, u[i], v[i])

    return loop


def radially_symmetric(cdf: Kernel) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a bodiless function to make it the survival function that goes with `cdf`."""

    def decorate(declaration: Callable[..., None]) -> Kernel:
        @kernel_around(declaration)
        def loop(par: Doubles, u: Doubles, v: Doubles, out: Doubles, n: int) -> None:
            a, b = stack(BLOCK), stack(BLOCK)
            for i in range(n):
                a[i], b[i] = -u[i], -v[i]
            cdf(par, a, b, out, n)

        return loop

    return decorate


@kernel
def _with_limits(formula: int, par: Doubles, u: Doubles, v: Doubles, out: Doubles, n: int) -> None:
    """Evaluate an h-function or its inverse, also on the edges of the square."""
    call_pair(formula, par, u, v, out, n)
    edges = 0
    for i in range(n):
        edges += (v[i] == 0.0) | (abs(v[i]) == 1.0) | (out[i] != out[i])
    if not edges:
        return
    moved = stack(1)
    for i in range(n):
        if v[i] == 0.0 or abs(v[i]) == 1.0:
            out[i] = v[i]
        elif out[i] != out[i] and minimum(lower(u[i]), upper(u[i])) < _EDGE:
            moved[0] = _EDGE if lower(u[i]) < 0.5 else -_EDGE
            call_pair(formula, par, moved, at(v, i), at(out, i), 1)


@kernel
def conditional(
    slot: int, code: Longs, par: Doubles, given: Doubles, v: Doubles, out: Doubles, n: int
) -> None:
    """Apply H or HINV (given the first variable), or a SWAPPED one, with the code's rotation."""
    if not code[FLIPS]:
        _with_limits(code[slot], par, given, v, out, n)
        return
    first = 1 if slot >= H_SWAPPED else 0
    given_sign = 1.0 - 2.0 * bit(code[FLIPS], first)
    sign = 1.0 - 2.0 * bit(code[FLIPS], 1 - first)
    a, b = stack(BLOCK), stack(BLOCK)
    for i in range(n):
        a[i], b[i] = given_sign * given[i], sign * v[i]
    _with_limits(code[slot], par, a, b, out, n)
    for i in range(n):
        out[i] *= sign


@kernel
def forward(code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Serve as FORWARD."""
    copy(u, out, n)
    _with_limits(code[H], par, u, column(u, 1), column(out, 1), n)


@kernel
def inverse(code: Longs, par: Doubles, w: Doubles, out: Doubles, n: int) -> None:
    """Serve as INVERSE."""
    copy(w, out, n)
    _with_limits(code[HINV], par, w, column(w, 1), column(out, 1), n)


@kernel
def logpdf(code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Serve as LOGPDF."""
    scores = stack(SCORE_BLOCK)
    call_scores(code[SCORES], u, scores, n)
    call_scores(code[SCORES], column(u, 1), column(scores, 2), n)
    call_pair(code[DENSITY], par, scores, column(scores, 2), out, n)


@kernel
def _strip(context: Longs, t: Doubles, out: Doubles, n: int) -> None:
    """Give the probability of one variable's side, at values t of the other's."""
    given, v, numbers = stack(POINTS), stack(POINTS), doubles_at(context[_NUMBERS])
    fill(v, numbers[_LIMIT], n)
    for i in range(n):
        given[i] = numbers[_GIVEN_SIGN] * t[i]
    _with_limits(context[_FORMULA], doubles_at(context[_PAR]), given, v, out, n)
    for i in range(n):
        out[i] = lower(numbers[_OTHER_SIGN] * out[i])


@inline
def _within_bounds(value: float, p: float, q: float) -> float:
    """Keep rounding from carrying a probability past the Frechet bounds."""
    return minimum(maximum(value, 0.0), minimum(p, q))


@kernel
def quadrant(
    code: Longs, par: Doubles, block: Doubles, above: int, atol: float, out: Doubles, n: int
) -> None:
    """Serve as ORTHANT: by closed form, and by quadrature where a difference loses its digits."""
    u, v = block, column(block, 1)
    above_u, above_v = bit(above, 0), bit(above, 1)
    sign_u, sign_v = 1.0 - 2.0 * above_u, 1.0 - 2.0 * above_v
    by_sf = above_u + above_v == 2 and code[SF] != 0
    call_pair(code[SF] if by_sf else code[CDF], par, u, v, out, n)
    derived, alike = above_u + above_v > 0 and not by_sf, above_u == above_v
    least_error, doubtful = from_bits(code[CDF_ERROR]), 0
    for i in range(n):
        p, q = lower(sign_u * u[i]), lower(sign_v * v[i])
        strip = select(above_u == 1, q, p)
        other = select(alike, out[i] + (p - lower(v[i])), strip - out[i])
        value = select(derived, other, out[i])
        error = least_error + select(derived, 4e-15 * select(alike, 1.0, strip), 0.0)
        lost = (error > maximum(1e-10 * value, atol)) & (error > 0.0) | (value != value)
        edge = (
            (minimum(p, q) == 0.0) | (upper(sign_u * u[i]) == 0.0) | (upper(sign_v * v[i]) == 0.0)
        )
        out[i] = select(edge, minimum(p, q), select(lost, math.nan, _within_bounds(value, p, q)))
        doubtful += lost
    if not doubtful:
        return
    context, numbers = stack_longs(_CONTEXT), stack(_N_NUMBERS)
    context[_PAR], context[_NUMBERS] = location(par), location(numbers)
    for i in range(n):
        if out[i] != out[i]:
            p, q = lower(sign_u * u[i]), lower(sign_v * v[i])
            swap = q < p  # integrating over the rarer side keeps the mass near the end of the range
            context[_FORMULA] = code[H_SWAPPED] if swap else code[H]
            numbers[_LIMIT] = u[i] if swap else v[i]
            numbers[_GIVEN_SIGN] = sign_v if swap else sign_u
            numbers[_OTHER_SIGN] = sign_u if swap else sign_v
            end = sign_v * v[i] if swap else sign_u * u[i]
            out[i] = _within_bounds(integrate(address_of(_strip), context, end, 1e-9, atol), p, q)


@inline
def finite(z: float) -> float:
    """Replace an infinite score by a stand-in from which the limits follow."""
    return math.copysign(minimum(abs(z), 1e30), z)
