"""Loops that carry whole arrays through a copula, block by block."""

from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.program import DIM, LOGPDF, N_PAR, N_THETA, column
from fastcop._kernels.numerics.scans import count_nan, count_outside
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, inline, kernel
from fastcop._kernels.runtime.memory import at, copy, heap, release, stack
from fastcop._kernels.special.arithmetic import maximum, minimum
from fastcop._kernels.special.folded import lower
from fastcop._kernels.special.vmath import TINY, total

_STRIP = 8  # columns that are transposed together; more would evict one another from the cache


@inline
def inside(s: float) -> float:
    """Unfold a draw, rounding inward where the nearest double would be 0 or 1."""
    return minimum(maximum(lower(s), TINY), 1.0 - 2.0**-53)


@kernel
def to_block(rows: Doubles, block: Doubles, d: int, n: int) -> None:
    """Transpose n rows of d values into a block."""
    if d == 2:
        for i in range(n):
            block[i], block[BLOCK + i] = rows[2 * i], rows[2 * i + 1]
        return
    for first in range(0, d, _STRIP):
        for i in range(n):
            for j in range(first, min(first + _STRIP, d)):
                block[j * BLOCK + i] = rows[i * d + j]


@kernel
def _to_rows(block: Doubles, rows: Doubles, d: int, n: int) -> None:
    if d == 2:
        for i in range(n):
            rows[2 * i], rows[2 * i + 1] = block[i], block[BLOCK + i]
        return
    for first in range(0, d, _STRIP):
        for i in range(n):
            for j in range(first, min(first + _STRIP, d)):
                rows[i * d + j] = block[j * BLOCK + i]


@kernel
def sample_rows(code: Longs, par: Doubles, key: int, row: int, out: Doubles, n: int) -> None:
    """Write n rows of plain uniforms, starting at `row` of the key's first stream."""
    d = code[DIM]
    block = heap(d * BLOCK)
    for start in range(0, n, BLOCK):
        m, rows = min(BLOCK, n - start), at(out, start * d)
        program.sample(code, par, key, 0, row + start, block, m)
        if d == 2:
            for i in range(m):
                rows[2 * i], rows[2 * i + 1] = inside(block[i]), inside(block[BLOCK + i])
            continue
        for j in range(d):
            for i in range(m):
                block[j * BLOCK + i] = inside(block[j * BLOCK + i])
        _to_rows(block, rows, d, m)
    release(block)


@kernel
def sample_columns(code: Longs, par: Doubles, key: int, stream: int, out: Doubles, n: int) -> None:
    """Write one replicate as d columns of n plain uniforms."""
    block = heap(code[DIM] * BLOCK)
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        program.sample(code, par, key, stream, start, block, m)
        for j in range(code[DIM]):
            for i in range(m):
                out[j * n + start + i] = inside(block[j * BLOCK + i])
    release(block)


@kernel
def evaluate_rows(slot: int, code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Apply LOGPDF, FORWARD or INVERSE to n rows of folded probabilities."""
    d = code[DIM]
    block = heap((d if slot == LOGPDF else 2 * d) * BLOCK)
    result = column(block, d)
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        to_block(at(u, start * d), block, d, m)
        if slot == LOGPDF:
            program.evaluate(slot, code, par, block, at(out, start), m)
            continue
        program.evaluate(slot, code, par, block, result, m)
        _to_rows(result, at(out, start * d), d, m)
    release(block)


@kernel
def log_likelihood(code: Longs, par: Doubles, u: Doubles, n: int) -> float:
    """Sum the log density over d columns of n folded values."""
    block, terms = heap(code[DIM] * BLOCK), stack(BLOCK)
    result = 0.0
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        for j in range(code[DIM]):
            copy(at(u, j * n + start), column(block, j), m)
        program.evaluate(LOGPDF, code, par, block, terms, m)
        result += total(terms, m)
    release(block)
    return result


@kernel
def orthant_rows(
    code: Longs, par: Doubles, u: Doubles, above: int, atol: float, out: Doubles, n: int
) -> None:
    """Write the orthant probability at each of n rows of folded probabilities."""
    d = code[DIM]
    block = heap(d * BLOCK)
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        to_block(at(u, start * d), block, d, m)
        program.orthant(code, par, block, above, atol, at(out, start), m)
    release(block)


@kernel
def checked_orthants(
    code: Longs, par: Doubles, u: Doubles, above: int, out: Doubles, n: int
) -> int:
    """Do `orthant_rows` for a user's rows; return whether they and the results are all sound."""
    if count_outside(u, n * code[DIM]):
        return False
    orthant_rows(code, par, u, above, 0.0, out, n)
    return count_nan(out, n) == 0


@kernel
def orthant_replicates(
    code: Longs, thetas: Doubles, u: Doubles, above: int, out: Doubles, count: int, n: int
) -> None:
    """Do `orthant_rows` for `count` parameter vectors, each with its own n rows."""
    par = heap(code[N_PAR] + 1)
    for r in range(count):
        program.prepare(code, at(thetas, r * code[N_THETA]), par)
        orthant_rows(code, par, at(u, r * n * code[DIM]), above, 0.0, at(out, r * n), n)
    release(par)
