"""The interface between a copula and the drivers.

A copula is two arrays. Its `code` holds sizes and the addresses of its kernels in the slots below,
followed by whatever the family needs; only the slots that a job asks for are filled, so only those
kernels are compiled. Its `par` holds the constants that PREPARE derives from the parameter vector
`theta`. Points come as blocks: d columns of n <= BLOCK folded probabilities, BLOCK apart.

A family's kernels know nothing of rotation. The wrappers here reflect the variables whose bit is
set in FLIPS, and drivers call only the wrappers.
"""

from fastcop._kernels.numerics.philox import uniform_block
from fastcop._kernels.runtime.jit import (
    BLOCK,
    Doubles,
    Longs,
    allow_interrupt,
    inline,
    kernel,
    prototype,
)
from fastcop._kernels.runtime.memory import at, fill, heap, release

DIM, N_THETA, N_PAR, FLIPS, SETTINGS = range(5)
PREPARE, SAMPLE, LOGPDF, FORWARD, INVERSE, ORTHANT, REFIT = range(5, 12)
HEADER = 12

_STRETCH = 1 << 20  # of constants; the first touch of a gigabyte takes seconds


@prototype
def call_prepare(code: Longs, theta: Doubles, par: Doubles) -> None:
    """Derive `par`, which holds zeros or an earlier result that may serve as a warm start."""


@prototype
def call_sample(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    """Draw the block that starts at `row`."""


@prototype
def call_block(code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Write one column (LOGPDF) or a block (the Rosenblatt transform FORWARD, and INVERSE)."""


@prototype
def call_orthant(
    code: Longs, par: Doubles, u: Doubles, above: int, atol: float, out: Doubles, n: int
) -> None:
    """Write the plain probability that U_j > u_j where bit j of `above` is set, else U_j <= u_j.

    The result keeps its relative accuracy, unless its error is below `atol`. NaN admits failure.
    """


@prototype
def call_refit(code: Longs, u: Doubles, n: int, theta: Doubles) -> int:
    """Estimate `theta`, which holds a start, from d columns n apart; return a status."""
    raise NotImplementedError


@inline
def bit(mask: int, j: int) -> int:
    """Return bit j of a mask; -1 sets every bit, in any dimension."""
    return (mask >> min(j, 63)) & 1


@kernel
def reflect(mask: int, u: Doubles, out: Doubles, d: int, stride: int, n: int) -> None:
    """Copy d columns, reflecting those whose bit is set."""
    for j in range(d):
        sign = 1.0 - 2.0 * bit(mask, j)
        for i in range(j * stride, j * stride + n):
            out[i] = sign * u[i]


@inline
def _reflect_in_place(mask: int, u: Doubles, d: int, n: int) -> None:
    for j in range(d):
        if bit(mask, j):
            for i in range(j * BLOCK, j * BLOCK + n):
                u[i] = -u[i]


@kernel
def prepare(code: Longs, theta: Doubles, par: Doubles) -> None:
    """Derive `par` from `theta` alone, whatever it held."""
    for start in range(0, code[N_PAR], _STRETCH):
        fill(at(par, start), 0.0, min(_STRETCH, code[N_PAR] - start))
        if start:
            allow_interrupt()
    call_prepare(code[PREPARE], code, theta, par)


@kernel
def sample(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    """Draw a block."""
    call_sample(code[SAMPLE], code, par, key, stream, row, out, n)
    _reflect_in_place(code[FLIPS], out, code[DIM], n)


@kernel
def evaluate(slot: int, code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Apply LOGPDF, FORWARD or INVERSE to a block."""
    if not code[FLIPS]:
        call_block(code[slot], code, par, u, out, n)
        return
    turned = heap(code[DIM] * BLOCK)
    reflect(code[FLIPS], u, turned, code[DIM], BLOCK, n)
    call_block(code[slot], code, par, turned, out, n)
    release(turned)
    if slot != LOGPDF:
        _reflect_in_place(code[FLIPS], out, code[DIM], n)


@kernel
def orthant(
    code: Longs, par: Doubles, u: Doubles, above: int, atol: float, out: Doubles, n: int
) -> None:
    """Write the probability of an orthant at each point of a block; see `call_orthant`."""
    turned = heap(code[DIM] * BLOCK)
    reflect(code[FLIPS], u, turned, code[DIM], BLOCK, n)
    call_orthant(code[ORTHANT], code, par, turned, above ^ code[FLIPS], atol, out, n)
    release(turned)


@kernel
def refit(code: Longs, u: Doubles, n: int, theta: Doubles) -> int:
    """Estimate `theta` from d columns of n folded values; see `call_refit`."""
    turned = heap(code[DIM] * n)
    reflect(code[FLIPS], u, turned, code[DIM], n, n)
    status = call_refit(code[REFIT], code, turned, n, theta)
    release(turned)
    return status


@kernel
def sample_by_inversion(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    """Serve as SAMPLE for any family, through its INVERSE."""
    w = heap(code[DIM] * BLOCK)
    uniform_block(key, stream, row, w, code[DIM], n)
    call_block(code[INVERSE], code, par, w, out, n)
    release(w)


@inline
def column(block: Doubles, j: int) -> Doubles:
    """Return column j of a block."""
    return at(block, j * BLOCK)
