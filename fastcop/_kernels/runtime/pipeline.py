"""From a Python function to LLVM code, by those of Numba's steps that a kernel needs.

Numba would also look for arrays, closures and contexts, which kernels do not have, optimise each
function three times, and make machine code of the inlined ones. That is a third of a first run.
"""

import gc
from types import BuiltinFunctionType, FunctionType
from typing import Any, ClassVar

import numba
from numba import types

from fastcop._kernels.runtime.mode import CHECKED
from fastcop._kernels.runtime.numba_internals import Compiler, JITCodeLibrary

_ADDRESSES = "numba.dynamic.globals"
_UNNEEDED = (
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
    "ir_legalization",
    "dump_parfor_diagnostics",
)


class _Unoptimised(JITCodeLibrary):
    """A function's LLVM code, joined to that of the functions pasted into it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._verify_declare_only_symbols()
        self._finalized = True


class _Remembering:
    """Numba's typing context, with a memory: it tries every ufunc's rule for each ``a + b``."""

    signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, named: Any) -> Any:
        if named or not isinstance(function, BuiltinFunctionType | types.Function):
            return self._context.resolve_function_type(function, arguments, named)
        if (key := (function, *arguments)) not in self.signatures:
            self.signatures[key] = self._context.resolve_function_type(function, arguments, named)
        return self.signatures[key]


class _Lean(Compiler):
    """Numba's compiler, stopped before LLVM's work."""

    def define_pipelines(self) -> list[Any]:
        (steps,) = super().define_pipelines()
        steps.passes = [step for step in steps.passes if step[0].name() not in _UNNEEDED]
        steps.finalize()
        return [steps]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _Unoptimised(state.targetctx.codegen(), function.__qualname__)
        state.typingctx, state.flags.no_compile = _Remembering(state.typingctx), True
        result = super().compile_extra(function)
        # Numba files the code under a built-in function, which nobody calls.
        token = list[None]().append
        state.targetctx.insert_user_function(token, result.fndesc, [result.library])
        return result._replace(entry_point=token)


# No fastmath: NaN and infinity keep their meaning, and the vector body of a loop rounds exactly
# as its scalar remainder does. Fused multiply-adds are asked for by name.
POLICY = {
    "error_model": "numpy",
    "boundscheck": CHECKED,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _Lean,
}


def translate(function: Any, signature: Any, name: str) -> tuple[Any, str]:
    """Return the LLVM module of a function, and the name that it has there."""
    # Numba names machine code after the function and a count that starts anew in each process.
    twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    twin.__module__, twin.__qualname__ = "fastcop", name
    collecting = gc.isenabled()
    gc.disable()  # the collector takes a tenth of Numba's time, and finds little
    try:
        result = numba.njit(signature, **POLICY)(twin).overloads[signature.args]
    finally:
        if collecting:
            gc.enable()
    result.library.finalize()
    module, main = result.library._final_module, result.fndesc.llvm_func_name
    for part in (*module.functions, *module.global_variables):
        if part.name == "numba_gil_ensure":  # with no Python environment, it would keep the GIL
            raise TypeError(
                f"{function.__qualname__} uses print or another thing that needs Python, which a "
                "kernel cannot; remove it, or run with FASTCOP_DEBUG=python"
            )
        if not (part.is_declaration or part.name == main or part.name.startswith(_ADDRESSES)):
            part.linkage = "internal"  # so that what is pasted in leaves no copy behind
    return module, main


def holds_addresses(module: Any) -> bool:
    """Return whether an optimised module uses an address that holds in this process only."""
    return any(part.name.startswith(_ADDRESSES) for part in module.global_variables)
