"""What goes on around a running kernel: its memory, its errors and Ctrl-C.

Each call from Python has a *record* on the stack, which its thread finds through a thread-local
pointer. The record heads a ring of all that the call has allocated, so an error frees it all.
Kernels that a user's Numba function calls have no record, and do without.

These routines work on bare addresses, through `peek` and `poke`, which no debug mode checks.
"""

import ctypes
import mmap
import os
import pickle
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastcop._base import interrupt, limits
from fastcop._kernels.runtime.linker import LONG, STATUS, Routine, emit_address
from fastcop._kernels.runtime.mode import CHECKED
from fastcop._kernels.runtime.numba_internals import alloca_once

# The words of a record. A block of memory starts with the first two as well.
NEXT, PREVIOUS, COUNTDOWN, SINCE, OUTER, THREAD, EXCEPTION, RESULT, N_REGIONS, REGIONS = range(10)
MAX_REGIONS = 512 if CHECKED else 0
ARGUMENTS = REGIONS + 2 * MAX_REGIONS
HEADER_BYTES = 16

# The words that differ from process to process, and so cannot be compiled in.
KEY, ANSWER, NONE, ARRAY_TYPE, FLOAT64, INT64 = range(6)

# What compiled code can ask of Python.
CHECK_IN, NO_MEMORY, RAISE, AS_POINTER, MISCOUNT, OUT_OF_BOUNDS, LEAK, CHECK_ROOM = range(8)
CALL_BACK = 8

callbacks: list[Any] = []
"""The Python functions of two integers that ``ask(CALL_BACK, index, a, b, 0)`` calls."""

_POLLS_PER_LOOK = 16  # at the clock
_PATIENCE = 200_000_000  # nanoseconds between visits to Python, each of which waits for the GIL
_WORTH_A_POLL, _LARGE_WORDS, _MOST_WORDS = 1 << 10, 1 << 27, 1 << 56
_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)
_HUGE_WORDS, _PAGE = 1 << 19, mmap.PAGESIZE
_PYTHON_ERROR = -1  # the status that says that an exception is already set

_I, _VOID = types.int64, types.void
_malloc = types.ExternalFunction("malloc", _I(_I))
_free = types.ExternalFunction("free", _VOID(_I))
_advise = types.ExternalFunction("madvise", types.int32(_I, _I, types.int32))
_clock = types.ExternalFunction(
    "_timespec64_get" if os.name == "nt" else "timespec_get", types.int32(_I, types.int32)
)
_get_local = types.ExternalFunction("PyThread_tss_get", _I(_I))
_take_gil = types.ExternalFunction("PyGILState_Ensure", types.int32())
_drop_gil = types.ExternalFunction("PyGILState_Release", _VOID(types.int32))
_call_python = types.ExternalFunction("PyObject_CallOneArg", _I(_I, _I))
_let_go = types.ExternalFunction("Py_DecRef", _VOID(_I))
from_long = types.ExternalFunction("PyLong_FromLongLong", _I(_I))
to_long = types.ExternalFunction("PyLong_AsUnsignedLongLongMask", _I(_I))


def _word(builder: Any, address: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(address, LONG.as_pointer()), [index])


@intrinsic
def peek(typing: Any, address: Any, index: Any) -> Any:
    """Read the word `index` words after an address."""
    return _I(_I, _I), lambda _, builder, __, values: builder.load(_word(builder, *values))


@intrinsic
def poke(typing: Any, address: Any, index: Any, value: Any) -> Any:
    """Write the word `index` words after an address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _word(builder, *values[:2]))
        return context.get_dummy_value()

    return _VOID(_I, _I, _I), emit


@intrinsic
def shared(typing: Any, index: Any) -> Any:
    """Read one of the words that differ from process to process."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_word(builder, emit_address(builder, "fastcop.shared"), values[0]))

    return _I(_I), emit


@intrinsic
def _five_words(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(alloca_once(builder, ir.ArrayType(LONG, 5)), LONG)

    return _I(), emit


@intrinsic
def fail_if(typing: Any, condition: Any) -> Any:
    """Leave with the exception that Python has already set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.if_then(values[0], likely=False):
            builder.ret(STATUS(_PYTHON_ERROR))
        return context.get_dummy_value()

    return _VOID(types.boolean), emit


@intrinsic
def current_record(typing: Any) -> Any:
    """Return the record of this thread's call, or 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        key = builder.load(_word(builder, emit_address(builder, "fastcop.shared"), LONG(KEY)))
        getter = emit_address(builder, _get_local.symbol)
        kind = ir.FunctionType(LONG, [LONG]).as_pointer()
        return builder.call(builder.inttoptr(getter, kind), [key])

    return _I(), emit


@Routine
def ask(question: int, a: int, b: int, c: int, d: int) -> int:
    """Return Python's `_answer`, or fail with its exception."""
    words = _five_words()
    poke(words, 0, question)
    poke(words, 1, a)
    poke(words, 2, b)
    poke(words, 3, c)
    poke(words, 4, d)
    gil = _take_gil()
    place = from_long(words)
    answer = _call_python(shared(ANSWER), place) if place else 0
    value = to_long(answer) if answer else 0
    _let_go(place)
    _let_go(answer)
    _drop_gil(gil)
    fail_if(answer == 0)
    return value


@Routine
def poll(weight: int) -> None:
    """Let Python handle signals if it has not for a while; `weight` polls count as this one."""
    record = current_record()
    if not record:
        return
    left = peek(record, COUNTDOWN) - weight
    poke(record, COUNTDOWN, left if left > 0 else _POLLS_PER_LOOK)
    if left > 0:
        return
    time = _five_words()
    _clock(time, 1)
    now, since = peek(time, 0) * 1_000_000_000 + (peek(time, 1) & 0xFFFFFFFF), peek(record, SINCE)
    if not 0 <= now - since < _PATIENCE:
        poke(record, SINCE, now)
        if since:
            ask(CHECK_IN, 0, 0, 0, 0)


@Routine
def allocate(count: int) -> int:
    """Return the address of `count` new words, or raise MemoryError."""
    if not 0 <= count < _LARGE_WORDS:
        ask(CHECK_ROOM, count, 0, 0, 0)
    if count >= _WORTH_A_POLL:  # work in proportion follows, as in a sort
        poll(count // _WORTH_A_POLL)
    block = _malloc(8 * count + HEADER_BYTES)
    if not block:
        return ask(NO_MEMORY, count, 0, 0, 0)
    if _HUGE_PAGES and count >= _HUGE_WORDS:  # as NumPy does; small pages fault 500 times as often
        _advise((block + _PAGE - 1) & -_PAGE, 8 * count - _PAGE, _HUGE_PAGES)
    poke(block, NEXT, block)
    ring = current_record() or block
    after = peek(ring, NEXT)
    poke(block, NEXT, after)
    poke(block, PREVIOUS, ring)
    poke(after, PREVIOUS, block)
    poke(ring, NEXT, block)
    return block + HEADER_BYTES


@Routine
def deallocate(address: int) -> None:
    """Free what `allocate` gave; 0 is ignored."""
    if address:
        block = address - HEADER_BYTES
        poke(peek(block, PREVIOUS), NEXT, peek(block, NEXT))
        poke(peek(block, NEXT), PREVIOUS, peek(block, PREVIOUS))
        _free(block)


def _object(address: int) -> Any:
    return ctypes.cast(address, ctypes.py_object).value


def require_array(name: str, value: Any, dtype: Any) -> None:
    """Refuse a value that a kernel cannot take for a pointer to `dtype`."""
    if not (isinstance(value, np.ndarray) and value.dtype == dtype and value.flags.c_contiguous):
        raise TypeError(f"{name} needs a C-contiguous array of {dtype}")


def no_memory(count: int) -> MemoryError:
    """Return the error for `count` words that could not be had."""
    size = f"{count / 2**27:,.1f} GiB of" if count >= 0 else "an impossible amount of"
    return MemoryError(
        f"cannot allocate {size} working memory; use fewer rows, variables or threads (n_jobs)"
    )


def out_of_bounds(index: int, size: int, place: str) -> IndexError:
    """Return the error for an access outside a piece of memory; a negative size is unknown."""
    if size < 0:
        return IndexError(f"a null pointer, or one moved outside its memory, is used{place}")
    return IndexError(f"element {index} is outside memory of {size} elements{place}")


def _as_pointer(name: str, value: Any, dtype: Any, record: int) -> int:
    require_array(name, value, dtype)
    start = int(value.ctypes.data)
    if CHECKED:
        words = (ctypes.c_int64 * ARGUMENTS).from_address(record)
        first = REGIONS + 2 * words[N_REGIONS]
        words[first], words[first + 1] = start, start + value.nbytes
        words[N_REGIONS] += 1
    return start


class _Raised(ctypes.Structure):
    """How Numba's description of an exception begins."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def _answer(place: int) -> int:
    return answer(*(ctypes.c_int64 * 5).from_address(place))


def answer(question: int, a: int, b: int, c: int, d: int) -> int:
    """Do what compiled code cannot. Merely running this lets Python handle its signals."""
    if question == AS_POINTER:
        return _as_pointer(_object(a), _object(b), _object(c), d)
    if question == CALL_BACK:
        return int(callbacks[a](b, c))
    if question == CHECK_ROOM and 0 <= a < _MOST_WORDS and 8 * a <= limits.free_memory():
        return 0
    if question in (NO_MEMORY, CHECK_ROOM):
        raise no_memory(a)
    if question == MISCOUNT:
        raise TypeError(f"{_object(a)} takes {b} arguments, not {c}")
    if question == OUT_OF_BOUNDS:
        raise out_of_bounds(a, b, ctypes.string_at(c).decode())
    if question == LEAK:
        raise RuntimeError(f"{_object(a)} returned without releasing its memory")
    if question == RAISE:
        if not b:
            raise RuntimeError(f"{_object(a)} failed without saying why")
        raised = _Raised.from_address(b)
        kind, arguments, _ = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
        raise (kind or RuntimeError)(*arguments)
    interrupt.check()
    return 0


def _thread_local_key() -> int:
    key = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", ctypes.pythonapi))()
    create = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
    if not key or create(("PyThread_tss_create", ctypes.pythonapi))(key):
        raise OSError("the system has no room for another thread-local value")
    return int(key)


_OBJECTS = (_answer, None, np.ndarray, np.dtype(np.float64), np.dtype(np.int64))
_SHARED = (ctypes.c_int64 * 6)(_thread_local_key(), *map(id, _OBJECTS))
llvmlite.binding.add_symbol("fastcop.shared", ctypes.addressof(_SHARED))
# Threads may still be in kernels while the interpreter clears its modules.
ctypes.pythonapi.Py_IncRef(ctypes.py_object((_OBJECTS, _SHARED)))
