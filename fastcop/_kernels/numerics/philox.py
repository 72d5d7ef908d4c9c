"""Counter-based random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011).

A number is addressed by a 64-bit key, a stream and a row, so it does not depend on which thread
or machine asks for it. A stream is ``replicate * REPLICATE + draw``: a sampler that is handed
`stream` may use ``stream + draw`` for any draw below 2^31.
"""

import math

from fastcop._kernels.runtime.jit import BLOCK, Doubles, inline, kernel
from fastcop._kernels.runtime.memory import at
from fastcop._kernels.special.arithmetic import bits, from_bits, maximum, minimum, shift_right

REPLICATE = 1 << 32
SPARE = 1 << 31
"""The first draw that samplers leave free for their callers."""

_LOW = 0xFFFFFFFF


_Counter = tuple[int, int, int, int]


@inline
def _round(counter: _Counter, key: int, r: int) -> _Counter:
    """Apply round r. Words ride in 64-bit lanes with rubbish above, which the multiply ignores."""
    c0, c1, c2, c3 = counter
    k0, k1 = key + r * 0x9E3779B9, shift_right(key, 32) + r * 0xBB67AE85
    a, b = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
    return shift_right(b, 32) ^ c1 ^ k0, b, shift_right(a, 32) ^ c3 ^ k1, a


@inline
def _words(counter: _Counter) -> tuple[int, int]:
    c0, c1, c2, c3 = counter
    return (c0 & _LOW) | (c1 << 32), (c2 & _LOW) | (c3 << 32)


@inline
def philox(key: int, stream: int, row: int) -> tuple[int, int]:
    """Encrypt the counter (row, stream); the low half of each integer is the earlier word."""
    counter = row, shift_right(row, 32), stream, shift_right(stream, 32)
    for r in range(10):
        counter = _round(counter, key, r)
    return _words(counter)


@inline
def to_uniform(word: int) -> float:
    """Map 64 random bits to the middle of one of 2^52 equal cells, so never to 0 or 1."""
    return from_bits(shift_right(word, 12) | (0x3FF << 52)) - (1.0 - 2.0**-53)


@inline
def uniform_pair(key: int, stream: int, row: int) -> tuple[float, float]:
    """Return the two uniforms at one address."""
    a, b = philox(key, stream, row)
    return to_uniform(a), to_uniform(b)


@kernel
def key_of_values(x: Doubles, n: int) -> int:
    """Make a key from some draws that survives rounding errors and a change of their unit.

    It uses three digits of each draw's place between the least and the largest.
    """
    least, most, key = math.inf, -math.inf, 0
    for i in range(n):
        least, most = minimum(least, x[i]), maximum(most, x[i])
    for i in range(n):
        place = (x[i] - least) / (most - least) if x[i] > least else 0.0
        key = key * 0x5851F42D4C957F2D + shift_right(bits(place) + (1 << 41), 42)
    return key


@kernel
def uniform_pairs(key: int, stream: int, row: int, u: Doubles, v: Doubles, n: int) -> None:
    """Fill u and v with the uniforms of n rows, starting at `row`."""
    # Two counters at once fill the time that each round spends waiting for its multiplies.
    half = n // 8 * 4
    for i in range(half):
        first = row + i, shift_right(row + i, 32), stream, shift_right(stream, 32)
        second = row + half + i, shift_right(row + half + i, 32), stream, shift_right(stream, 32)
        for r in range(10):
            first, second = _round(first, key, r), _round(second, key, r)
        a, b = _words(first)
        c, d = _words(second)
        u[i], v[i] = to_uniform(a), to_uniform(b)
        u[half + i], v[half + i] = to_uniform(c), to_uniform(d)
    for i in range(2 * half, n):
        u[i], v[i] = uniform_pair(key, stream, row + i)


@kernel
def uniform_block(key: int, stream: int, row: int, out: Doubles, d: int, n: int) -> None:
    """Fill a block of d columns with uniforms, using the first (d + 1) // 2 draws."""
    for j in range(d // 2):
        uniform_pairs(key, stream + j, row, at(out, 2 * j * BLOCK), at(out, (2 * j + 1) * BLOCK), n)
    if d % 2:
        last = at(out, (d - 1) * BLOCK)
        for i in range(n):
            last[i], _ = uniform_pair(key, stream + d // 2, row + i)
