"""Dear quantile functions at the price of the normal one, for drawing by inversion.

A quantile is a smooth function of the normal score z of its probability. One polynomial, or for
skewed shapes one for each sign of z, matches it to rounding error for all but one draw in a
thousand. Those draws, and any shape that the polynomials cannot follow, get the exact function.
"""

from fastcop._kernels.runtime.jit import BLOCK, Doubles, kernel, prototype
from fastcop._kernels.runtime.memory import at, heap, heap_longs, release, stack
from fastcop._kernels.special.arithmetic import load_tuple, polynomial, select
from fastcop._kernels.special.chebyshev import NODES, TERMS, interpolate, truncation_error
from fastcop._kernels.special.normal import normal_cdfs, normal_quantiles

_REACH = 3.25
_TOLERANCE = 3e-14  # as a share of the range of the quantiles
_BOTH = 2 * TERMS


@prototype
def call_quantiles(shape: float, sign: float, p: Doubles, w: Doubles, n: int) -> None:
    """Write the quantiles of n folded probabilities, reflected first if `sign` is -1."""


@kernel
def _tabulate(exact: int, shape: float, sign: float, powers: Doubles) -> int:
    """Fit as few polynomials as are good enough, and return their number; 0 if two are not."""
    z, p, w = stack(_BOTH), stack(_BOTH), stack(_BOTH)
    for pieces in range(1 if shape > 1.0 else 2, 3):  # small shapes are too skewed for one
        for k in range(TERMS):
            z[k] = _REACH * (NODES[k] if pieces == 1 else 0.5 * (1.0 + NODES[k]))
            z[TERMS + k] = -z[k]
        normal_cdfs(z, p, pieces * TERMS)
        call_quantiles(exact, shape, sign, p, w, pieces * TERMS)
        error = 0.0
        for first in range(0, pieces * TERMS, TERMS):
            interpolate(at(w, first), at(powers, first))
            error += truncation_error(at(powers, first))
        if error < _TOLERANCE * abs(w[0] - w[TERMS - 1 if pieces == 1 else TERMS]):
            return pieces
    return 0


@kernel
def _evaluate(powers: Doubles, pieces: int, z: Doubles, w: Doubles, n: int) -> None:
    first = load_tuple(powers, TERMS)
    if pieces == 1:
        for i in range(n):
            w[i] = polynomial(z[i] * (1.0 / _REACH), first)
        return
    second = load_tuple(at(powers, TERMS), TERMS)
    for i in range(n):
        x = 2.0 / _REACH * abs(z[i]) - 1.0
        w[i] = select(z[i] > 0.0, polynomial(x, first), polynomial(x, second))


@kernel
def tabulated_quantiles(
    exact: int, shape: float, sign: float, p: Doubles, w: Doubles, n: int
) -> None:
    """Do as the kernel `exact` does, for probabilities inside (0, 1)."""
    powers, z = stack(_BOTH), stack(BLOCK)
    pieces = _tabulate(exact, shape, sign, powers)
    if not pieces:
        call_quantiles(exact, shape, sign, p, w, n)
        return
    places, count = heap_longs(n), 0
    for start in range(0, n, BLOCK):
        m, far = min(BLOCK, n - start), 0
        normal_quantiles(at(p, start), z, m)
        _evaluate(powers, pieces, z, at(w, start), m)
        for i in range(m):
            far += abs(z[i]) > _REACH
        if far:
            for i in range(m):
                if abs(z[i]) > _REACH:
                    places[count], count = start + i, count + 1
    rest = heap(2 * count + 1)
    for k in range(count):
        rest[k] = p[places[k]]
    call_quantiles(exact, shape, sign, rest, at(rest, count), count)
    for k in range(count):
        w[places[k]] = rest[count + k]
    release(rest)
    release(places)
