"""From LLVM code to machine code, and from machine code to an address in this process."""

import functools
from typing import Any

import llvmlite.binding as llvm
import numba

from fastcop._kernels.runtime.numba_internals import cpu_target


@functools.cache
def processor() -> tuple[str, str, str]:
    """Return the platform, the processor and its features, as Numba's settings choose them."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        try:
            found = llvm.get_host_cpu_features()
        except RuntimeError:
            features = ""
        else:
            if not numba.config.ENABLE_AVX:
                found.update({feature: False for feature in found if feature.startswith("avx")})
            features = found.flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name() if name is None else name, features


def _new_target() -> Any:
    cpu_target.target_context  # noqa: B018, since it starts LLVM and names Numba's C helpers to it
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        name, features, int(numba.config.OPT), relocation, "jitdefault", jit=True
    )


_target = functools.cache(_new_target)


@functools.cache
def _engine() -> Any:
    target = _new_target()  # the engine takes it over
    # None turns it on for ARM alone, where code must lie within 4 GB of its constants.
    manager = numba.config.USE_LLVMLITE_MEMORY_MANAGER
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target, manager)


def _builder() -> Any:
    options = llvm.create_pipeline_tuning_options(int(numba.config.OPT))
    options.loop_vectorization = bool(numba.config.LOOP_VECTORIZE)
    options.slp_vectorization = bool(numba.config.SLP_VECTORIZE)
    return llvm.create_pass_builder(_target(), options)


def optimise(module: Any) -> Any:
    """Optimise a module in place, and return it."""
    module.triple, module.data_layout = processor()[0], str(_target().target_data)
    builder = _builder()
    builder.getModulePassManager().run(module, builder)
    return module


def machine_code(module: Any) -> bytes:
    """Return the object file of a module."""
    return bytes(_target().emit_object(module))


def load(code: bytes, function: str) -> int:
    """Load an object file for good, and return the address of one of its functions."""
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    return int(_engine().get_function_address(function))
