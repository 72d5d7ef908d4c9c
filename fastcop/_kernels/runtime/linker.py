"""Compiling a function once, and letting other compiled code call it by name.

Calls follow Numba's own convention: the function returns a status, and takes a place for its
result and one for an exception before its arguments. A status other than 0 is handed up from
caller to caller, which is how an error in any kernel reaches Python.
"""

import functools
import importlib
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeAlias

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, typeof_impl

from fastcop._base import progress
from fastcop._base.errors import CannotRun
from fastcop._kernels.runtime import cache, machine
from fastcop._kernels.runtime.numba_internals import (
    alloca_once,
    compiler_lock,
    get_or_insert_function,
    make_concrete_template,
    unsupported,
)
from fastcop._kernels.runtime.pipeline import holds_addresses, translate
from fastcop._kernels.runtime.stamp import Linked, Stamp, digest, in_package, stamp

Doubles: TypeAlias = Annotated[Any, "pointer to float64"]
Longs: TypeAlias = Annotated[Any, "pointer to int64"]

LONG, STATUS = ir.IntType(64), ir.IntType(32)

_TYPES: dict[Any, Any] = {
    Doubles: types.CPointer(types.float64),
    Longs: types.CPointer(types.int64),
    float: types.float64,
    int: types.int64,
}

compiled: list[str] = []
"""The kernels that this process had to compile, in order."""

_addresses: dict[str, int] = {}  # by stamp; machine code stays for good


def signature_of(function: Callable[..., Any]) -> Any:
    """Return the Numba signature that a function's annotations declare."""
    code, annotations = function.__code__, inspect.get_annotations(function, eval_str=True)
    kinds = []
    for name in ("return", *code.co_varnames[: code.co_argcount]):
        allowed = _TYPES | {None: types.void} if name == "return" else _TYPES
        if annotations.get(name, ...) not in allowed:
            what = "its result as None," if name == "return" else f"{name!r} as"
            raise TypeError(
                f"the kernel {function.__qualname__} must annotate {what} Doubles, Longs, float "
                "or int"
            )
        kinds.append(allowed[annotations[name]])
    return kinds[0](*kinds[1:])


def emit_address(builder: Any, link_name: str) -> Any:
    """Emit the address that a name is linked to, as an integer."""
    declared = get_or_insert_function(builder.module, ir.FunctionType(STATUS, []), link_name)
    return builder.ptrtoint(declared, LONG)


def emit_status(builder: Any, address: Any, values: Sequence[Any]) -> Any:
    """Emit a call, given the places for the result and the exception too; return its status."""
    kind = ir.FunctionType(STATUS, [value.type for value in values])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), values)


def emit_call(context: Any, builder: Any, address: Any, result: Any, values: Sequence[Any]) -> Any:
    """Emit a call that returns a value of the Numba type `result`, or else hands its error up."""
    place = alloca_once(builder, context.get_value_type(result))
    status = emit_status(builder, address, [place, builder.function.args[1], *values])
    with builder.if_then(builder.icmp_signed("!=", status, STATUS(0)), likely=False):
        builder.ret(status)
    return context.get_dummy_value() if result == types.void else builder.load(place)


def link(name: str, code: Stamp, build: Callable[[], tuple[Any, str]]) -> int:
    """Return the address of machine code, from this process, from the cache or from `build`.

    `build` returns what `pipeline.translate` does.
    """
    if numba.config.DISABLE_JIT:
        raise CannotRun(
            "fastcop cannot run with NUMBA_DISABLE_JIT set; unset it, and set "
            "FASTCOP_DEBUG=python to run the kernels as Python"
        )
    for callee in code.callees:
        callee.load()
    if code.digest not in _addresses:
        saved = cache.load(name, code.digest) if code.lasting else None
        if saved is None:
            try:
                module, function = build()
            except AttributeError as error:
                raise unsupported(error) from error
            saved = machine.machine_code(machine.optimise(module)), function
            if code.lasting and not holds_addresses(module) and code.still_holds():
                cache.save(name, code.digest, *saved)
        _addresses[code.digest] = machine.load(*saved)
    return _addresses[code.digest]


def _named(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


class Routine(Linked):
    """A lazily compiled function of numbers and pointers that compiled code can call."""

    def __init__(self, function: Callable[..., Any], origin: Any = None) -> None:
        origin = origin or function
        self.function = function
        self.symbol = f"{origin.__module__}.{origin.__qualname__}"
        self.signature = signature_of(function)
        self.__doc__ = origin.__doc__
        self._address = 0

    def __repr__(self) -> str:
        return f"<kernel {self.symbol}>"

    def __call__(self, *arguments: Any) -> Any:
        """Refuse; it is a `Kernel` that Python can call."""
        raise TypeError(f"only compiled code can call {self.symbol}")

    def __reduce__(self) -> Any:
        # Never with its address, which means nothing in another process.
        if self._at_top():
            return _named, (self.function.__module__, self.function.__name__)
        return type(self), (self.function,), {"symbol": self.symbol}

    def _at_top(self) -> bool:
        """Return whether this is what its name stands for in one of fastcop's modules."""
        function = self.function
        holder = function.__globals__.get(function.__name__)
        return holder is self and in_package(function) and not function.__closure__

    def _generators(self) -> list[Any]:
        """Return the functions that have a say in the machine code, besides its own."""
        return [emit_address, emit_call]

    @functools.cached_property
    def _stamp(self) -> Stamp:
        return stamp([self.function, *self._generators()], self.symbol, str(self.signature))

    @property
    def link_name(self) -> str:
        """The name by which callers know it.

        A name at the top of one of fastcop's modules is unique, so its callers need no compiling
        when its body changes. All others may have namesakes, and are told apart by their stamps.
        """
        mark = digest(str(self.signature)) if self._at_top() else self._stamp.digest
        return f"{self.symbol}.{mark}"

    def load(self) -> int:
        """Compile or load the machine code if that is still to do, and return its address."""
        if not self._address:
            with compiler_lock:
                address = link(self.symbol, self._stamp, self._build)
                llvmlite.binding.add_symbol(self.link_name, address)
                self._address = address
        return self._address

    def _build(self) -> tuple[Any, str]:
        progress.report(progress.COMPILING, len(compiled), 0)
        result = translate(self.function, self.signature, f"{self.symbol}.{self._stamp.digest}")
        compiled.append(self.symbol)
        return result

    def llvm(self) -> str:
        """Compile afresh and return the optimised LLVM code, to see what was vectorised."""
        self.load()
        with compiler_lock:
            return str(machine.optimise(translate(self.function, self.signature, self.symbol)[0]))

    def emit(self, context: Any, builder: Any, values: Sequence[Any]) -> Any:
        """Emit a call of this routine."""
        self.load()
        address = emit_address(builder, self.link_name)
        return emit_call(context, builder, address, self.signature.return_type, values)

    @functools.cached_property
    def numba_type(self) -> Any:
        """The type that Numba gives this routine; its `typing_key` is the routine."""
        lower_builtin(self, *self.signature.args)(
            lambda context, builder, _, values: self.emit(context, builder, values)
        )
        return types.Function(make_concrete_template(self.link_name, self, [self.signature]))


@typeof_impl.register(Routine)
def _typeof_routine(value: Routine, context: object) -> Any:
    value.load()
    return value.numba_type
