"""The key that `checks.random_key` draws for an integer seed, so that both give one sample.

That is the first output of NumPy's PCG64 under its SeedSequence, whose streams NumPy keeps fixed.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastcop._base.checks import Seed, random_key
from fastcop._kernels.runtime.jit import inline, kernel
from fastcop._kernels.runtime.memory import stack_longs
from fastcop._kernels.runtime.mode import INTERPRETED

_LOW = 0xFFFFFFFF
_POOL = 4
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


@inline
def _hashed(value: int, constant: int, multiplier: int) -> tuple[int, int]:
    following = constant * multiplier & _LOW
    value = (value ^ constant) * following & _LOW
    return value ^ value >> 16, following


@intrinsic
def _first_output(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Seed PCG64 with the state (a, b) and the stream (c, d), high words first, and draw once."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        long, wide = ir.IntType(64), ir.IntType(128)
        a, b, c, d = (builder.zext(value, wide) for value in values)
        seed, stream = (builder.or_(builder.shl(x, wide(64)), y) for x, y in ((a, b), (c, d)))
        step = builder.or_(builder.shl(stream, wide(1)), wide(1))
        state = builder.add(step, seed)
        for _ in range(2):
            state = builder.add(builder.mul(state, wide(_MULTIPLIER)), step)
        high = builder.trunc(builder.lshr(state, wide(64)), long)
        word, turn = builder.xor(high, builder.trunc(state, long)), builder.lshr(high, long(58))
        back = builder.and_(builder.neg(turn), long(63))
        return builder.or_(builder.lshr(word, turn), builder.shl(word, back))

    return types.int64(*[types.int64] * 4), emit


@kernel
def key_of(seed: int) -> int:
    """Return the key of a seed."""
    if seed < 0:
        raise ValueError("the seed must be a whole number from 0 to 2**63 - 1")
    pool, state, constant = stack_longs(_POOL), stack_longs(_POOL), 0x43B0D7E5
    for i in range(_POOL):
        pool[i], constant = _hashed(seed >> 32 * i & _LOW if i < 2 else 0, constant, 0x931E8875)
        state[i] = 0
    for source in range(_POOL):
        for target in range(_POOL):
            if source != target:
                value, constant = _hashed(pool[source], constant, 0x931E8875)
                value = 0xCA01F9DD * pool[target] - 0x4973F715 * value & _LOW
                pool[target] = value ^ value >> 16
    constant = 0x8B51F9DD
    for i in range(2 * _POOL):
        value, constant = _hashed(pool[i % _POOL], constant, 0x58F38DED)
        state[i // 2] |= value << 32 * (i % 2)
    return _first_output(state[0], state[1], state[2], state[3]) ^ (-1 << 63)


def sample_key(rng: Seed) -> int:
    """Do `checks.random_key`, without the NumPy generator that takes longer than a small sample."""
    plain = type(rng) is int and 0 <= rng < 2**63 and not INTERPRETED
    return key_of(rng) if plain else random_key(rng)
