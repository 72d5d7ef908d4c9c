"""Single machine operations that Numba does not expose."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_F, _I = types.float64, types.int64


def _fma(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
    return builder.call(function, operands)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a b + c, rounded once where the processor can."""
    return _F(_F, _F, _F), lambda _, builder, __, values: _fma(builder, *values)


@intrinsic
def bits(typing: Any, x: Any) -> Any:
    """Return the bit pattern of a double."""
    return _I(_F), lambda _, builder, __, values: builder.bitcast(values[0], ir.IntType(64))


@intrinsic
def from_bits(typing: Any, pattern: Any) -> Any:
    """Return the double with the given bit pattern."""
    return _F(_I), lambda _, builder, __, values: builder.bitcast(values[0], ir.DoubleType())


@intrinsic
def shift_right(typing: Any, pattern: Any, count: Any) -> Any:
    """Shift right, filling with zeros."""
    return _I(_I, _I), lambda _, builder, __, values: builder.lshr(*values)


@intrinsic
def accumulate(typing: Any, total: Any, term: Any) -> Any:
    """Add in whatever order lets the loop's sum be vectorised."""
    return _F(_F, _F), lambda _, builder, __, values: builder.fadd(*values, flags=("reassoc",))


@intrinsic
def accumulate_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """Do `accumulate` for a b, as one fused operation where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(values[1], values[2], flags=("contract",))
        return builder.fadd(values[0], product, flags=("reassoc", "contract"))

    return _F(_F, _F, _F), emit


@intrinsic
def select(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Choose between two doubles without a branch; compiles faster than ``if``."""
    return _F(types.boolean, _F, _F), lambda _, builder, __, values: builder.select(*values)


def _extreme(comparison: str) -> Any:
    @intrinsic
    def choose(typing: Any, x: Any, limit: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            x, limit = values
            return builder.select(builder.fcmp_ordered(comparison, limit, x), limit, x)

        return _F(_F, _F), emit

    return choose


# One instruction each. A NaN in the first argument comes through.
minimum, maximum = _extreme("<"), _extreme(">")


def _estrin(builder: Any, x: Any, terms: list[Any]) -> Any:
    """Evaluate a polynomial as short Horner chains that run side by side."""
    square = builder.fmul(x, x)
    if len(terms) > 14:
        even, odd = _estrin(builder, square, terms[0::2]), _estrin(builder, square, terms[1::2])
        return _fma(builder, odd, x, even)
    chains = []
    for chain in (terms[1::2], terms[0::2]):
        total = chain[-1]
        for term in chain[-2::-1]:
            total = _fma(builder, total, square, term)
        chains.append(total)
    return _fma(builder, chains[0], x, chains[1])


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate c[0] + c[1] x + ... for a tuple c of two or more doubles."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _estrin(builder, values[0], cgutils.unpack_tuple(builder, values[1]))

    return _F(_F, types.UniTuple(_F, len(coefficients))), emit


@intrinsic(prefer_literal=True)
def load_tuple(typing: Any, pointer: Any, count: Any) -> Any:
    """Read a constant number of doubles as a tuple, for `polynomial`, before a loop."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = types.UniTuple(_F, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = [builder.gep(values[0], [ir.IntType(64)(k)]) for k in range(len(result))]
        return context.make_tuple(builder, result, [builder.load(place) for place in places])

    return result(pointer, count), emit
