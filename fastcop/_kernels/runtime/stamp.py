"""A digest of all that determines a kernel's machine code.

That is its bytecode and the values that it names, in globals, closures and modules, followed
through every function that is compiled into it. Files play no part: a comment recompiles nothing,
and a function without a file has a stamp like any other. Where a value cannot be described, the
stamp is one that no other code ever has, and the kernel is not cached.
"""

import dis
import enum
import hashlib
import os
import sys
import uuid
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba import types

from fastcop._kernels.runtime.mode import CHECKED
from fastcop._kernels.runtime.numba_internals import CPUDispatcher, Intrinsic

# What comes from these and from Python is fixed by the versions in the name of a cache entry.
_LIBRARIES = ("llvmlite", "numba", "numpy")
_PYTHON_FOLDERS = (sys.base_prefix, sys.base_exec_prefix, os.path.dirname(os.__file__))
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


class Linked:
    """Code that is called by name, so that its callers depend on that name alone."""

    @property
    def link_name(self) -> str:
        """The name of the machine code, and its signature."""
        raise NotImplementedError


class Stamp(NamedTuple):
    """A `digest`, whether it is `lasting` beyond this process, and the `callees` to link first."""

    digest: str
    lasting: bool
    callees: list[Any]
    functions: list[Any]

    def still_holds(self) -> bool:
        """Return whether no value has changed, as one may between stamping and compiling."""
        return all(_summarise(function, afresh=True).lasting for function in self.functions)


def digest(*parts: object) -> str:
    """Return a short digest of values whose `repr` says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def in_package(function: Any) -> bool:
    """Return whether a function's globals are those of a module of fastcop."""
    name = function.__globals__.get("__name__") or ""
    module = sys.modules.get(name) if name.startswith("fastcop.") else None
    return module is not None and vars(module) is function.__globals__


def _from_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top in sys.stdlib_module_names:  # unless a user's file has taken the name
        file = getattr(sys.modules.get(top), "__file__", None)
        return file is None or file.startswith(_PYTHON_FOLDERS)
    return top in _LIBRARIES


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def global_names(function: Any) -> list[str]:
    """Return the globals that a function reads. `dis` would slow the start of every process."""
    names: dict[str, None] = {}
    for code in _nested(function.__code__):
        high, raw = 0, code.co_code
        for operation, low in zip(raw[::2], raw[1::2], strict=True):
            if operation == _LOAD_GLOBAL:
                names[code.co_names[(high | low) >> 1]] = None
            high = (high | low) << 8 if operation == dis.EXTENDED_ARG else 0
    return [name for name in names if name in function.__globals__]


@dataclass
class _Summary:
    """One function, with the functions and kernels that it names left as references."""

    attributes: list[str]
    digest: str = ""
    lasting: bool = True
    functions: list[Any] = field(default_factory=list)
    callees: list[Linked] = field(default_factory=list)

    def describe(self, value: Any, within: tuple[ModuleType, ...] = ()) -> object:
        """Return plain data that differ whenever the code compiled from `value` could."""
        if isinstance(value, enum.Enum):
            return repr(value), self.describe(value.value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            layout = value.dtype.descr, value.shape, value.strides
            return layout, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, float):
            return np.float64(value).tobytes()  # repr hides the sign of a NaN
        if value is None or value is ... or isinstance(value, int | complex | str | bytes | range):
            return value
        if isinstance(value, tuple | list):
            return getattr(value, "_fields", None), [self.describe(item) for item in value]
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, frozenset | set):
            return sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, CodeType):
            return "code"  # it is described along with the function around it
        if isinstance(value, Linked):
            self.callees.append(value)
            return "kernel"
        if isinstance(value, ModuleType):
            return self._module(value, within)
        if isinstance(value, CPUDispatcher):
            # One that is not pasted in leaves a symbol, which is unique in this process only.
            self.lasting &= bool(value.targetoptions.get("forceinline"))
            self.functions.append(value.py_func)
            fixed = [] if value._can_compile else value.nopython_signatures
            return repr((sorted(value.targetoptions.items()), value.locals, fixed))
        if isinstance(value, Intrinsic):
            self.functions.append(value._defn)
            return "intrinsic", value._prefer_literal
        if isinstance(value, FunctionType) and not _from_library(value.__module__):
            self.lasting &= in_package(value)  # else an overload, out of sight, may stand for it
            self.functions.append(value)
            return "function"
        return self._other(value)

    def _module(self, module: ModuleType, within: tuple[ModuleType, ...]) -> object:
        if _from_library(module.__name__) or module in within:
            return module.__name__
        members = vars(module)
        self.lasting &= "__getattr__" not in members
        used = [name for name in self.attributes if name in members]
        return [(name, self.describe(members[name], (*within, module))) for name in used]

    def _other(self, value: Any) -> object:
        if isinstance(value, types.ExternalFunction):
            return value.symbol, str(value.sig)
        if isinstance(value, enum.EnumMeta):
            return self.describe(dict(value.__members__))
        if isinstance(value, type) and hasattr(value, "_fields"):
            return value._fields, self.describe(getattr(value, "_field_defaults", None))
        if isinstance(value, np.ufunc) and vars(np).get(name := str(value.__name__)) is value:
            return name
        module, kind = getattr(value, "__module__", None), type(value).__module__
        if (
            hasattr(value, "__qualname__")
            and _from_library(module)
            and not hasattr(value, "ctypes")
        ):
            return module, value.__qualname__
        if kind.startswith(("numba.core.typ", "llvmlite.ir", "numpy.dtypes")):
            return str(value)
        self.lasting = False
        return None


_summaries: weakref.WeakKeyDictionary[Any, _Summary] = weakref.WeakKeyDictionary()


def _summarise(function: Any, afresh: bool = False) -> _Summary:
    known = _summaries.get(function)
    if known is not None and in_package(function) and not afresh:
        return known
    codes = list(_nested(function.__code__))
    summary = _Summary([name for code in codes for name in code.co_names])
    parts: list[object] = []
    for code in codes:
        constants = list(code.co_consts)
        if constants and code is function.__code__ and constants[0] == function.__doc__:
            constants[0] = None
        shape = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_exceptiontable
        parts += [code.co_code, code.co_names, shape, summary.describe(constants)]
        parts += [code.co_varnames, code.co_freevars]
        if CHECKED:  # its messages name lines
            parts += [code.co_filename, code.co_firstlineno, code.co_linetable]
    named = {name: function.__globals__[name] for name in global_names(function)}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = [function.__defaults__, function.__kwdefaults__]
    try:
        parts.append(summary.describe([named, cells, defaults]))
    except AttributeError:  # Numba has moved a name that only the cache needs
        summary.lasting = False
    summary.digest = digest(*parts)
    if known is not None:
        # Numba keeps what it compiled from the earlier values, whatever they are now.
        same = (known.digest, known.functions) == (summary.digest, summary.functions)
        summary.lasting &= known.lasting and same and known.callees == summary.callees
    _summaries[function] = summary
    return summary


def stamp(functions: list[Any], *extra: object) -> Stamp:
    """Stamp the code that is compiled from, or by, some functions."""
    order, parts, lasting = list(functions), list(extra), True
    callees: list[Any] = []
    places = {function: k for k, function in enumerate(order)}
    for function in order:  # which grows
        summary = _summarise(function)
        for other in summary.functions:
            if places.setdefault(other, len(order)) == len(order):
                order.append(other)
        parts += [summary.digest, [places[other] for other in summary.functions]]
        parts.append([callee.link_name for callee in summary.callees])
        callees += summary.callees
        lasting &= summary.lasting
    return Stamp(digest(*parts) if lasting else uuid.uuid4().hex, lasting, callees, order)
