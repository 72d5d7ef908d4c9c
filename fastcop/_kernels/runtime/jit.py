"""The jit policy: every compiled function in fastcop is made by a decorator here.

A `kernel` is a function of numbers and pointers, typed by its annotations. It is compiled on first
use, once, and other kernels link to it by name, so a sort or an optimiser is never compiled again
into its callers. Python calls it without the GIL. It may raise an exception with constant
arguments, which reaches Python through every kernel in between.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types
from numba.extending import intrinsic

from fastcop._kernels.runtime import bounds, interpreter, supervisor
from fastcop._kernels.runtime.entry import entry_to
from fastcop._kernels.runtime.linker import (
    LONG,
    Doubles,
    Longs,
    Routine,
    compiled,
    emit_address,
    emit_call,
    signature_of,
)
from fastcop._kernels.runtime.mode import CHECKED, INTERPRETED
from fastcop._kernels.runtime.numba_internals import CPUDispatcher, unpack_tuple
from fastcop._kernels.runtime.pipeline import POLICY

__all__ = [
    "BLOCK",
    "Doubles",
    "Kernel",
    "Longs",
    "address_of",
    "allow_interrupt",
    "allow_interrupt_at",
    "compiled",
    "inline",
    "kernel",
    "kernel_around",
    "prototype",
]

BLOCK = 256
"""Rows in a block. A block of d variables is d columns, each `BLOCK` doubles after the last."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Kernel(Routine):
    """A lazily compiled function, callable from Python and from other kernels."""

    @property
    def address(self) -> int:
        """What a `prototype` calls it by. It is no C function, and holds in this process only."""
        address = id(self) if INTERPRETED else self._address or self.load()
        interpreter.by_address[address] = self
        return address

    def __call__(self, *arguments: Any) -> Any:
        """Run the kernel; a pointer is given as a C-contiguous array, or None for null."""
        return self._entry(*arguments)

    def python(self, *arguments: Any) -> Any:
        """Run the kernel, and all that it calls, as Python with every access checked."""
        return interpreter.run_kernel(self, *arguments)

    def _entry(self, *arguments: Any) -> Any:
        """Make the first call, and leave in this method's place what makes the others."""
        vars(self)["_entry"] = self.python if INTERPRETED else entry_to(self)
        return self._entry(*arguments)

    def _generators(self) -> list[Any]:
        return super()._generators() + ([bounds.element] if CHECKED else [])


def kernel(function: Callable[..., Any]) -> Kernel:
    """Make a kernel. Its annotations are `Doubles`, `Longs`, `float`, `int` or None."""
    return Kernel(function)


def kernel_around(formula: Callable[..., Any]) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a kernel from a loop written around `formula`, and name it after `formula`."""
    return lambda loop: Kernel(loop, formula)


class _Inline(CPUDispatcher):
    """An inlined function. It has no machine code of its own, so Python runs it as Python."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return interpreter.run_inline(self.py_func, *arguments, **named)


def inline(function: _Function) -> _Function:
    """Make a small function that is pasted into its callers, so that their loops vectorise."""
    pasted = numba.njit(forceinline=True, **POLICY)(function)
    if isinstance(pasted, CPUDispatcher):  # as it is unless NUMBA_DISABLE_JIT is set
        pasted.__class__ = _Inline
    return pasted


def prototype(declaration: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a bodiless declaration into ``call(address, *arguments)`` for use inside kernels.

    Such calls are also where a long kernel notices Ctrl-C.
    """
    name, signature = declaration.__name__, signature_of(declaration)

    @intrinsic
    def call(typing: Any, address: Any, *given: Any) -> Any:
        if len(given) != len(signature.args):
            raise TypeError(f"{name} takes an address and then {signature.args}")

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            supervisor.poll.emit(context, builder, [LONG(1)])
            triples = zip(unpack_tuple(builder, values[1]), given, signature.args, strict=True)
            arguments = [context.cast(builder, *triple) for triple in triples]
            return emit_call(context, builder, values[0], signature.return_type, arguments)

        return signature.return_type(types.int64, types.StarArgTuple.from_types(given)), emit

    call.python = lambda address, *given: interpreter.run_kernel(
        interpreter.by_address[address], *given
    )
    return call


@intrinsic
def address_of(typing: Any, function: Any) -> Any:
    """Return the address of a kernel, inside another kernel."""
    name = function.typing_key.link_name
    return types.int64(function), lambda _, builder, __, ___: emit_address(builder, name)


@intrinsic
def allow_interrupt(typing: Any) -> Any:
    """Notice Ctrl-C here, in a loop that may run for seconds without calling a `prototype`.

    It reads the clock, so it belongs where a turn takes some microseconds or more.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return supervisor.poll.emit(context, builder, [LONG(1 << 20)])

    return types.void(), emit


address_of.python = lambda twin: twin.routine.address
allow_interrupt.python = lambda: None


@inline
def allow_interrupt_at(turn: int) -> None:
    """Do `allow_interrupt` once in 65,536 turns of a loop whose turns are short."""
    if turn & 0xFFFF == 0xFFFF:
        allow_interrupt()
