"""The handles that `compiled` returns, and what Numba must know to call their methods.

A user's machine code reaches every kernel through the handle's table and names none, so it may be
cached on disk, and it is compiled once for all families.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    intrinsic,
    models,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from fastcop._kernels.handles import calls
from fastcop._kernels.handles.calls import ENTRY, HEADER, N_PARAMETERS, OPERATIONS, RUN, VARIABLES
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.runtime.linker import LONG, emit_call
from fastcop._kernels.runtime.mode import INTERPRETED

_FROZEN: list[Any] = []  # handles that machine code holds as constants, and so for good


class _HandleType(types.Type):
    def __init__(self, name: str, operations: Sequence[str]) -> None:
        super().__init__(name)
        self.operations = tuple(operations)


@register_model(_HandleType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("table", types.int64), ("owner", types.MemInfoPointer(types.voidptr))]
        super().__init__(manager, kind, members)


COPULA = _HandleType("CompiledCopula", OPERATIONS[:8])
MARGIN = _HandleType("CompiledMargin", (*OPERATIONS[:6], *OPERATIONS[8:]))


class Handle:
    """A model whose methods work inside Numba functions. They work from Python too.

    `entries` gives each operation its kernel, and its code, constants and variant as integers or
    as arrays. `box` holds the lowest and the highest values of the parameters, if a call may give
    other ones.
    """

    _numba_type_: ClassVar[_HandleType]

    def __init__(
        self,
        recipe: Any,
        dim: int,
        theta: Any,
        box: Any,
        entries: Mapping[str, tuple[Kernel, Any, Any, int]],
    ) -> None:
        if INTERPRETED:
            raise RuntimeError("a compiled handle needs compiled kernels; use FASTCOP_DEBUG=bounds")
        self._recipe, self.dim = recipe, dim
        parts: list[Any] = [dim, len(theta), np.array(theta), 0 if box is None else np.ravel(box)]
        for name in OPERATIONS:
            parts += (
                [entries[name][0].address, *entries[name][1:]] if name in entries else [0] * ENTRY
            )
        self._arrays = parts
        self._table = np.array([x.ctypes.data if np.ndim(x) else x for x in parts], dtype=np.int64)
        self._address = self._table.ctypes.data

    @property
    def params(self) -> Any:
        """The parameters, in the order in which `fit` returns them."""
        return self._arrays[calls.OWN].copy()

    def __init_subclass__(cls) -> None:
        for name in cls._numba_type_.operations:
            setattr(cls, name, _python_method(name))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe, ()  # its addresses mean nothing in another process

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._recipe.func.__self__}>"


@functools.cache
def _from_python(name: str) -> Any:
    if name == "sample":
        return numba.njit(lambda handle, n, seed, params=None: handle.sample(n, seed, params))
    # Numba cannot look up a method by a name that is held in a variable.
    return numba.njit(eval(f"lambda handle, x, params=None: handle.{name}(x, params)"))


def _python_method(name: str) -> Any:
    def method(self: Handle, *arguments: Any, **named: Any) -> Any:
        """Run the compiled method of this name."""
        plain = (np.asarray(x) if isinstance(x, list) else x for x in arguments)
        return _from_python(name)(self, *plain, **named)

    return method


@typeof_impl.register(Handle)
def _typeof(value: Handle, context: object) -> Any:
    return value._numba_type_


@unbox(_HandleType)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    handle, address = (
        cgutils.create_struct_proxy(kind)(c.context, c.builder),
        c.pyapi.object_getattr_string(value, "_address"),
    )
    handle.table = c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    handle.owner = c.pyapi.nrt_meminfo_new_from_pyobject(
        cgutils.get_null_value(cgutils.voidptr_t), value
    )
    return NativeValue(handle._getvalue(), is_error=c.pyapi.c_api_error())


def _dynamic(context: Any, builder: Any, address: int) -> Any:
    """Emit an address in the way that stops Numba from caching the function that holds it."""
    return builder.ptrtoint(context.add_dynamic_addr(builder, address, info="fastcop"), LONG)


@lower_constant(_HandleType)
def _constant(context: Any, builder: Any, kind: Any, value: Handle) -> Any:
    _FROZEN.append(value)
    handle = cgutils.create_struct_proxy(kind)(context, builder)
    handle.table = _dynamic(context, builder, value._address)
    return handle._getvalue()


def _table(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    table = cgutils.create_struct_proxy(kind)(context, builder, value=value).table
    return builder.inttoptr(table, LONG.as_pointer())


def _plain(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Emit the arguments of a kernel: the data of each array, and each integer."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else context.cast(builder, value, kind, types.int64)
        for kind, value in zip(kinds, values, strict=True)
    ]


@intrinsic
def _word(typing: Any, handle: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.gep(_table(context, builder, handle, values[0]), [values[1]]))

    return types.int64(handle, types.int64), emit


@intrinsic
def _copy_own(typing: Any, handle: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, array = (
            _table(context, builder, handle, values[0]),
            context.make_array(out)(context, builder, values[1]),
        )
        own = builder.load(builder.gep(table, [LONG(calls.OWN)]))
        source = builder.inttoptr(own, ir.DoubleType().as_pointer())
        cgutils.raw_memmove(builder, array.data, source, array.nitems, 8)
        return context.get_dummy_value()

    return types.void(handle, out), emit


@intrinsic
def _call(typing: Any, handle: Any, entry: Any, arguments: Any) -> Any:
    """Run the kernel of an entry. Arrays come whole, so that they live until it returns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = _table(context, builder, handle, values[0])
        own = builder.gep(table, [values[1]])
        rest = _plain(context, builder, arguments, cgutils.unpack_tuple(builder, values[2]))
        address = builder.load(builder.gep(own, [LONG(RUN)]))
        return emit_call(context, builder, address, types.void, [table, own, *rest])

    return types.void(handle, types.int64, arguments), emit


def direct_call(kernel: Kernel) -> Any:
    """Return ``call(arguments)``, by which a user's function runs a kernel on a tuple."""

    @intrinsic
    def call(typing: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = _plain(context, builder, arguments, cgutils.unpack_tuple(builder, values[0]))
            address = _dynamic(context, builder, kernel.address)
            return emit_call(context, builder, address, kernel.signature.return_type, given)

        return kernel.signature.return_type(arguments), emit

    return call


def as_doubles(kind: Any, name: str, dimensions: Sequence[int]) -> Any:
    """Return the function that turns a value of this type into a contiguous array of doubles."""
    real = (types.Float, types.Integer)
    if isinstance(kind, types.Array) and isinstance(kind.dtype, real) and kind.ndim in dimensions:
        if kind.dtype != types.float64:
            return register_jitable(lambda x: np.ascontiguousarray(x).astype(np.float64))
        return _same if kind.layout == "C" else register_jitable(lambda x: x.copy())
    if isinstance(kind, real) and 0 in dimensions:
        return _of_number
    if isinstance(kind, types.BaseTuple | types.List) and 1 in dimensions:
        return register_jitable(lambda x: np.array(x, dtype=np.float64))
    wanted = " or ".join(f"{k}" for k in dimensions)
    raise TypingError(f"{name} must be an array of real numbers in {wanted} dimensions, not {kind}")


@register_jitable
def _same(x: Any) -> Any:
    return x


@register_jitable
def _of_number(x: Any) -> Any:
    return np.full(1, float(x))


def _runner(name: str, params: Any) -> Any:
    """Return ``run(handle, params, seed, x, out, n)`` for an operation."""
    entry = HEADER + ENTRY * OPERATIONS.index(name)
    lacking = f"this model has no compiled {name}; use the model's own method outside Numba"
    if params is None or isinstance(params, types.NoneType | types.Omitted):

        def run(handle: Any, params: Any, seed: int, x: Any, out: Any, n: int) -> None:
            if not _word(handle, entry + RUN):
                raise ValueError(lacking)
            _call(handle, entry, (out, -1, seed, x, out, n))

        return register_jitable(run)
    convert = as_doubles(params, "params", (0, 1))

    def run_with(handle: Any, params: Any, seed: int, x: Any, out: Any, n: int) -> None:
        if not _word(handle, entry + RUN):
            raise ValueError(lacking)
        theta = convert(params)
        _call(handle, entry, (theta, len(theta), seed, x, out, n))

    return register_jitable(run_with)


# Numba compares the signatures of an overload and its implementation, annotations included.


@overload_attribute(_HandleType, "dim")
def _dim(handle):  # type: ignore[no-untyped-def]
    return lambda handle: _word(handle, VARIABLES)


@overload_attribute(_HandleType, "params")
def _params(handle):  # type: ignore[no-untyped-def]
    def get(handle):  # type: ignore[no-untyped-def]
        out = np.empty(_word(handle, N_PARAMETERS))
        _copy_own(handle, out)
        return out

    return get


@overload_method(_HandleType, "sample")
def _sample(handle, n, seed, params=None):  # type: ignore[no-untyped-def]
    if not (isinstance(n, types.Integer) and isinstance(seed, types.Integer)):
        raise TypingError(f"sample takes a whole number of rows and a whole seed, not {n}, {seed}")
    run = _runner("sample", params)
    shape = register_jitable((lambda n, d: (n, d)) if handle == COPULA else (lambda n, d: n))

    def sample(handle, n, seed, params=None):  # type: ignore[no-untyped-def]
        out = np.empty(shape(np.int64(n), _word(handle, VARIABLES)))
        run(handle, params, seed, out, out, n)
        return out

    return sample


def _result(name: str, joint: bool, dimensions: int) -> tuple[Any, Any]:
    """Return how to make an operation's output from (handle, x, rows), and how to hand it over."""
    make, finish = (lambda handle, x, n: np.empty(x.shape)), (lambda out: out)
    if name == "fit":
        make = lambda handle, x, n: np.empty(_word(handle, N_PARAMETERS))  # noqa: E731
    elif "rosenblatt" not in name:
        make = (lambda handle, x, n: np.empty(n)) if joint else make
        finish = (lambda out: out[0]) if dimensions == joint else finish
    return register_jitable(make), register_jitable(finish)


def _method(name: str) -> Any:
    def typed(handle, x, params=None):  # type: ignore[no-untyped-def]
        if name not in handle.operations:
            raise TypingError(f"a {handle} has no {name}")
        joint, run = handle == COPULA, _runner(name, params)
        allowed = (1 + joint,) if name == "fit" else (1, 2) if joint else (0, 1, 2, 3)
        convert = as_doubles(x, f"the argument of {name}", allowed)
        make, finish = _result(
            name, joint, getattr(x, "ndim", int(not isinstance(x, types.Number)))
        )

        def method(handle, x, params=None):  # type: ignore[no-untyped-def]
            values, d = convert(x), _word(handle, VARIABLES)
            if joint and values.shape[-1] != d:
                raise ValueError("the points must have one column for each variable of the copula")
            out = make(handle, values, values.size // d)
            run(handle, params, 0, values, out, values.size // d)
            return finish(out)

        return method

    return typed


for _name in OPERATIONS[1:]:
    overload_method(_HandleType, _name)(_method(_name))
