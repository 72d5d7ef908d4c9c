"""An unstructured correlation matrix: theta has the entries above the diagonal, row by row."""

import math

from fastcop._kernels.copulas.program import DIM, column
from fastcop._kernels.numerics.tiles import TILE, TILE_COLUMNS, cholesky_in_place, combine
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, allow_interrupt, inline, kernel
from fastcop._kernels.runtime.memory import at, copy, fill, heap, release, stack
from fastcop._kernels.special.arithmetic import fma

VALID, MALFORMED, INDEFINITE = range(3)

_LANES, _WIDE = 8, 32
_ROUNDING = 1e-6  # single precision leaves a matrix this far from symmetry and a unit diagonal


@inline
def row_start(j: int, d: int) -> int:
    """Return where the correlations of variable j with the later ones start in theta."""
    return j * (2 * d - j - 1) // 2


@kernel
def unpack(theta: Doubles, matrix: Doubles, d: int) -> None:
    """Write the whole matrix."""
    for j in range(d):
        row, place = at(matrix, j * d), j - 1
        for k in range(j):
            row[k] = theta[place]
            place += d - k - 2
        row[j] = 1.0
        copy(at(theta, row_start(j, d)), at(row, j + 1), d - j - 1)


@kernel
def pack(matrix: Doubles, theta: Doubles, d: int) -> int:
    """Write the theta of a user's matrix, and say whether it is VALID."""
    factor, faults = heap(d * d), 0
    for j in range(d):
        row = at(matrix, j * d)
        for k in range(j):
            factor[j * d + k] = matrix[k * d + j]
            faults += not abs(row[k] - matrix[k * d + j]) < _ROUNDING
        factor[j * d + j] = 1.0
        faults += not abs(row[j] - 1.0) < _ROUNDING
        copy(at(row, j + 1), at(theta, row_start(j, d)), d - j - 1)
    verdict = MALFORMED if faults else VALID if cholesky_in_place(factor, d) else INDEFINITE
    release(factor)
    return verdict


@kernel
def log_determinant(factor: Doubles, d: int) -> float:
    """Return log det L."""
    result = 0.0
    for j in range(d):
        result += math.log(factor[j * d + j])
    return result


@kernel
def mirror(matrix: Doubles, d: int) -> None:
    """Copy the lower triangle to the upper."""
    for j in range(d):
        for k in range(j + 1, d):
            matrix[j * d + k] = matrix[k * d + j]


@kernel
def factorise(code: Longs, theta: Doubles, factor: Doubles) -> float:
    """Serve as FACTORISE; L is the lower triangle of a d x d matrix, and L' the upper."""
    d = code[DIM]
    unpack(theta, factor, d)
    if not cholesky_in_place(factor, d):
        return math.nan
    mirror(factor, d)
    return log_determinant(factor, d)


@kernel
def _add_multiples(weights: Doubles, block: Doubles, count: int, out: Doubles, n: int) -> None:
    for k in range(count):
        weight, source = weights[k], column(block, k)
        for i in range(n):
            out[i] = fma(weight, source[i], out[i])


@inline
def _together(d: int, n: int) -> int:
    """Return how many rows go through the tiles; those that fill no vector go one by one."""
    return n - n % _LANES if d > _WIDE else n


@kernel
def _one_row(factor: Doubles, d: int, given: Doubles, out: Doubles, whitens: int) -> None:
    """Transform the first row of a block, with the sums of the tiles in the same order."""
    sums = heap(d)
    fill(sums, 0.0, d)
    for k in range(d):
        diagonal, z = factor[k * d + k], given[k * BLOCK]
        if whitens:
            out[k * BLOCK] = z = (z - sums[k]) * (1.0 / diagonal)
        else:
            out[k * BLOCK] = fma(diagonal, z, sums[k])
        # Whole vectors in fixed places, though they also reach some sums that are done with.
        first = max(d - (d - k + _LANES - 2) // _LANES * _LANES, 0)
        weights, later = at(factor, k * d + first), at(sums, first)
        for j in range(d - first):
            later[j] = fma(weights[j], z, later[j])
    release(sums)


@kernel
def whiten(code: Longs, factor: Doubles, x: Doubles, out: Doubles, n: int) -> None:
    """Serve as WHITEN; `out` may be x."""
    d, sums = code[DIM], stack(TILE_COLUMNS)
    m = _together(d, n)
    for i in range(m, n):
        _one_row(factor, d, at(x, i), at(out, i), 1)
    if not m:
        return
    for first in range(0, d, TILE):
        if first > BLOCK:
            allow_interrupt()
        combine(at(factor, first * d), d, d - first, out, first, sums, m)
        for j in range(first, min(first + TILE, d)):
            known = column(sums, j - first)
            _add_multiples(at(factor, j * d + first), column(out, first), j - first, known, m)
            inverse, source = 1.0 / factor[j * d + j], column(x, j)
            for i in range(m):
                known[i] = (source[i] - known[i]) * inverse
            copy(known, column(out, j), m)


@kernel
def colour(code: Longs, factor: Doubles, z: Doubles, n: int) -> None:
    """Serve as COLOUR, from the last variable back so that it can work in place."""
    d, sums = code[DIM], stack(TILE_COLUMNS)
    m = _together(d, n)
    for i in range(m, n):
        _one_row(factor, d, at(z, i), at(z, i), 0)
    if not m:
        return
    for first in range((d - 1) // TILE * TILE, -1, -TILE):
        if first > BLOCK:
            allow_interrupt()
        combine(at(factor, first * d), d, d - first, z, first, sums, m)
        for j in range(min(first + TILE, d) - 1, first - 1, -1):
            total = column(sums, j - first)
            _add_multiples(at(factor, j * d + first), column(z, first), j - first + 1, total, m)
            copy(total, column(z, j), m)
