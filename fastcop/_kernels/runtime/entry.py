"""Calling a kernel from Python.

An *entry* is a built-in function, one for each signature. It turns arrays into pointers, opens the
call's record, releases the GIL, and turns a failure into an exception.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from fastcop._kernels.runtime.linker import LONG, STATUS, Routine, emit_address, emit_status, link
from fastcop._kernels.runtime.mode import CHECKED
from fastcop._kernels.runtime.numba_internals import compiler_lock
from fastcop._kernels.runtime.stamp import stamp
from fastcop._kernels.runtime.supervisor import (
    ARGUMENTS,
    ARRAY_TYPE,
    AS_POINTER,
    COUNTDOWN,
    EXCEPTION,
    FLOAT64,
    HEADER_BYTES,
    INT64,
    KEY,
    LEAK,
    MISCOUNT,
    N_REGIONS,
    NEXT,
    NONE,
    OUTER,
    PREVIOUS,
    RAISE,
    RESULT,
    SINCE,
    THREAD,
    ask,
    current_record,
    deallocate,
    fail_if,
    from_long,
    peek,
    poke,
    shared,
    to_long,
)

_DOUBLES, _LONGS, _FLOAT, _INT, _NOTHING = range(5)
_KINDS = {"float64*": _DOUBLES, "int64*": _LONGS, "float64": _FLOAT, "int64": _INT}
_ADDRESS, _NAME = range(2)  # the tuple that an entry is bound to

# The words of a NumPy array, whose places are part of NumPy's binary interface.
_TYPE = object.__basicsize__ // 8 - 1
_DATA, _DTYPE, _FLAGS = _TYPE + 1, _TYPE + 6, _TYPE + 7
_C_CONTIGUOUS = 1
_FASTCALL = 0x80

_I = types.int64
_item = types.ExternalFunction("PyTuple_GetItem", _I(_I, _I))
_to_double = types.ExternalFunction("PyFloat_AsDouble", types.float64(_I))
_from_double = types.ExternalFunction("PyFloat_FromDouble", _I(types.float64))
_error_is_set = types.ExternalFunction("PyErr_Occurred", _I())
_hold = types.ExternalFunction("Py_IncRef", types.void(_I))
_set_local = types.ExternalFunction("PyThread_tss_set", types.int32(_I, _I))
_leave_python = types.ExternalFunction("PyEval_SaveThread", _I())
_enter_python = types.ExternalFunction("PyEval_RestoreThread", types.void(_I))


@intrinsic
def _reinterpret(typing: Any, value: Any) -> Any:
    """Return the bits of a double as an integer, or the other way round."""
    other = _I if value == types.float64 else types.float64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(value), emit


@Routine
def _begin(record: int, kernel: int, objects: int, given: int, count: int, kinds: int) -> int:
    """Fill the record, release the GIL and return the kernel's address."""
    name = _item(kernel, _NAME)
    if given != count:
        ask(MISCOUNT, name, count, given, 0)
    poke(record, N_REGIONS, 0)
    for i in range(count):
        kind, value = (kinds >> 2 * i) & 3, peek(objects, i)
        if kind >= _FLOAT:
            word = to_long(value) if kind == _INT else _reinterpret(_to_double(value))
            fail_if(_error_is_set() != 0)
        elif value == shared(NONE):
            word = 0
        else:
            dtype = shared(FLOAT64 if kind == _DOUBLES else INT64)
            plain = peek(value, _TYPE) == shared(ARRAY_TYPE) and peek(value, _DTYPE) == dtype
            if plain and peek(value, _FLAGS) & _C_CONTIGUOUS and not CHECKED:
                word = peek(value, _DATA)
            else:
                word = ask(AS_POINTER, name, value, dtype, record)
        poke(record, ARGUMENTS + i, word)
    address = to_long(_item(kernel, _ADDRESS))
    poke(record, NEXT, record)
    poke(record, PREVIOUS, record)
    poke(record, COUNTDOWN, 4)
    poke(record, SINCE, 0)
    poke(record, EXCEPTION, 0)
    poke(record, OUTER, current_record())
    _set_local(shared(KEY), record)
    poke(record, THREAD, _leave_python())
    return address


@Routine
def _finish(record: int, kernel: int, status: int, kind: int) -> int:
    """Take the GIL back and return the result as an object, or free all memory and fail."""
    _enter_python(peek(record, THREAD))
    _set_local(shared(KEY), peek(record, OUTER))
    leaked = CHECKED and peek(record, NEXT) != record
    if status or leaked:
        while peek(record, NEXT) != record:
            deallocate(peek(record, NEXT) + HEADER_BYTES)
        fail_if(_error_is_set() != 0)
        ask(RAISE if status else LEAK, _item(kernel, _NAME), peek(record, EXCEPTION), 0, 0)
    poke(peek(record, PREVIOUS), NEXT, peek(record, NEXT))  # what is left outlives the record
    poke(peek(record, NEXT), PREVIOUS, peek(record, PREVIOUS))
    if kind == _NOTHING:
        _hold(shared(NONE))
        return shared(NONE)
    result = peek(record, RESULT)
    return _from_double(_reinterpret(result)) if kind == _FLOAT else from_long(result)


def _write(module: Any, name: str, result: int, kinds: tuple[int, ...]) -> None:
    """Write ``entry(kernel, objects, count)``, in which objects and pointers are integers."""
    function = ir.Function(module, ir.FunctionType(LONG, [LONG] * 3), name)
    builder = ir.IRBuilder(function.append_basic_block())
    words, out = builder.alloca(LONG, ARGUMENTS + len(kinds)), builder.alloca(LONG)
    record, unused = builder.ptrtoint(words, LONG), builder.alloca(LONG)

    def word(index: int) -> Any:
        return builder.gep(words, [LONG(index)])

    def run(routine: Routine, *values: Any) -> Any:
        address = emit_address(builder, routine.link_name)
        status = emit_status(builder, address, [out, unused, record, *values])
        with builder.if_then(builder.icmp_signed("!=", status, STATUS(0))):
            builder.ret(LONG(0))
        return builder.load(out)

    packed = sum(kind << 2 * i for i, kind in enumerate(kinds))
    address = run(_begin, *function.args, LONG(len(kinds)), LONG(packed))
    values = [word(RESULT), word(EXCEPTION)]
    for i, kind in enumerate(kinds):
        value = builder.load(word(ARGUMENTS + i))
        values.append(builder.bitcast(value, ir.DoubleType()) if kind == _FLOAT else value)
    status = builder.sext(emit_status(builder, address, values), LONG)
    builder.ret(run(_finish, function.args[0], status, LONG(result)))


class _Method(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_builtin = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


@functools.cache
def _method(result: int, kinds: tuple[int, ...]) -> _Method:
    code = stamp([_write], result, kinds)
    name = f"fastcop.entry.{code.digest}"

    def build() -> tuple[Any, str]:
        _write(module := ir.Module(name), name, result, kinds)
        return binding.parse_assembly(str(module)), name

    address = link("entry." + "".join(map(str, (result, *kinds))), code, build)
    method = _Method(b"kernel", address, _FASTCALL, None)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(method))  # built-ins point to it to the very end
    return method


def entry_to(routine: Routine) -> Callable[..., Any]:
    """Return a built-in function that runs a routine."""
    kinds = tuple(_KINDS[str(kind)] for kind in routine.signature.args)
    if len(kinds) > 31:
        raise TypeError(f"{routine.symbol} has more than 31 arguments, so Python cannot call it")
    with compiler_lock:
        method = _method(_KINDS.get(str(routine.signature.return_type), _NOTHING), kinds)
    bound = routine.load(), routine.symbol
    return _new_builtin(ctypes.addressof(method), bound, None)
