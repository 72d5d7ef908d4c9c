"""Large dense products, four rows by four at a time so that the operands stay in registers.

Kernels use these rather than BLAS, whose own threads would ignore `n_jobs` and make the last
digits of a sample depend on their number.
"""

import math

from fastcop._kernels.runtime.jit import BLOCK, Doubles, allow_interrupt, inline, kernel
from fastcop._kernels.runtime.memory import at, fill, stack
from fastcop._kernels.special.arithmetic import accumulate_product, fma, load_tuple

TILE = 4
TILE_COLUMNS = TILE * BLOCK

_AREA = TILE * TILE
_PANEL = 64  # rows that stay in the cache while all the others pass by

_Four = tuple[float, float, float, float]


@inline
def _rows(matrix: Doubles, stride: int, count: int) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Return four rows; where there are only `count`, the last one stands in for the rest."""
    last = count - 1
    second, third = at(matrix, min(1, last) * stride), at(matrix, min(2, last) * stride)
    return matrix, second, third, at(matrix, min(3, last) * stride)


@inline
def _add_dot(total: float, weights: _Four, values: _Four) -> float:
    (a, b, c, d), (w, x, y, z) = weights, values
    return fma(d, z, fma(c, y, fma(b, x, fma(a, w, total))))


@kernel
def combine(
    weights: Doubles, stride: int, rows: int, block: Doubles, count: int, out: Doubles, n: int
) -> None:
    """Write TILE columns, each a sum of `count` columns of a block weighted by one of `rows`.

    `count` is a multiple of TILE.
    """
    first, second, third, fourth = _rows(weights, stride, rows)
    for j in range(TILE):
        fill(at(out, j * BLOCK), 0.0, n)
    for k in range(0, count, TILE):
        a, b = load_tuple(at(first, k), TILE), load_tuple(at(second, k), TILE)
        c, d = load_tuple(at(third, k), TILE), load_tuple(at(fourth, k), TILE)
        x = at(block, k * BLOCK)
        for i in range(n):
            values = x[i], x[BLOCK + i], x[2 * BLOCK + i], x[3 * BLOCK + i]
            out[i] = _add_dot(out[i], a, values)
            out[BLOCK + i] = _add_dot(out[BLOCK + i], b, values)
            out[2 * BLOCK + i] = _add_dot(out[2 * BLOCK + i], c, values)
            out[3 * BLOCK + i] = _add_dot(out[3 * BLOCK + i], d, values)


@inline
def _add_multiples(totals: _Four, weight: float, values: _Four) -> _Four:
    (a, b, c, d), (w, x, y, z) = totals, values
    a, b = accumulate_product(a, weight, w), accumulate_product(b, weight, x)
    return a, b, accumulate_product(c, weight, y), accumulate_product(d, weight, z)


@inline
def _store(values: _Four, out: Doubles) -> None:
    for k in range(TILE):
        out[k] = values[k]


@kernel
def _dots(
    a: Doubles, a_rows: int, b: Doubles, b_rows: int, stride: int, length: int, out: Doubles
) -> None:
    """Write the products of up to TILE rows of a with up to TILE of b, as a TILE x TILE matrix."""
    b0, b1, b2, b3 = _rows(b, stride, b_rows)
    # Two rows of a at a time: all sixteen sums would not fit in the registers of AVX2.
    for r in range(0, min(TILE, a_rows), 2):
        upper, lower = at(a, r * stride), at(a, min(r + 1, a_rows - 1) * stride)
        first = second = (0.0, 0.0, 0.0, 0.0)
        for i in range(length):
            values = b0[i], b1[i], b2[i], b3[i]
            first = _add_multiples(first, upper[i], values)
            second = _add_multiples(second, lower[i], values)
        _store(first, at(out, r * TILE))
        _store(second, at(out, (r + 1) * TILE))


@kernel
def add_products(a: Doubles, b: Doubles, stride: int, length: int, out: Doubles, d: int) -> None:
    """Add a b' to the lower triangle of a d x d matrix; the rows of a and b are `stride` apart."""
    dots = stack(_AREA)
    for panel in range(0, d, _PANEL):
        for j in range(panel, d, TILE):
            if d > _PANEL:
                allow_interrupt()
            for k in range(panel, min(panel + _PANEL, j + 1), TILE):
                _dots(at(a, j * stride), d - j, at(b, k * stride), d - k, stride, length, dots)
                for r in range(min(TILE, d - j)):
                    for c in range(TILE):
                        if k + c <= j + r:
                            out[(j + r) * d + k + c] += dots[r * TILE + c]


@inline
def _substitute(corner: Doubles, d: int, sums: Doubles, row: Doubles, count: int) -> None:
    """Solve for `count` entries of a row of the factor, given its tile on the diagonal."""
    for c in range(count):
        rest = row[c] - sums[c]
        for m in range(c):
            rest -= row[m] * corner[c * d + m]
        row[c] = rest * (1.0 / corner[c * d + c])


@kernel
def cholesky_in_place(matrix: Doubles, d: int) -> float:
    """Turn the lower triangle into its Cholesky factor; return the least squared pivot.

    That is 0 if the matrix is not positive definite. The upper triangle is not touched.
    """
    dots, least = stack(_AREA), math.inf
    for j in range(0, d, TILE):
        if d > _PANEL:
            allow_interrupt()
        band, rows = at(matrix, j * d), min(TILE, d - j)
        for k in range(0, j, TILE):
            _dots(band, rows, at(matrix, k * d), TILE, d, k, dots)
            for r in range(rows):
                _substitute(at(matrix, k * d + k), d, at(dots, r * TILE), at(band, r * d + k), TILE)
        _dots(band, rows, band, rows, d, j, dots)
        for r in range(rows):
            row, sums = at(band, r * d + j), at(dots, r * TILE)
            _substitute(at(band, j), d, sums, row, r)
            rest = row[r] - sums[r]
            for m in range(r):
                rest -= row[m] * row[m]
            if not rest > 0.0:
                return 0.0
            row[r], least = math.sqrt(rest), min(least, rest)
    return least
