"""The names of Numba that are not public API, and what happens if a release moves one.

Those that only the cache needs are in `cache` and `stamp`, which do without them.
"""

import os

import numba
from numba.extending import intrinsic

TESTED = "0.61 to 0.68"


def unsupported(error: Exception) -> ImportError:
    """Return the error for a release of Numba that lacks something that fastcop needs."""
    return ImportError(
        f"fastcop cannot use Numba {numba.__version__} ({error}); it is tested with Numba "
        f"{TESTED}, so install one of those or a newer fastcop"
    )


try:
    from numba.core.cgutils import alloca_once, get_or_insert_function, raw_memmove, unpack_tuple
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.compiler_lock import global_compiler_lock as compiler_lock
    from numba.core.registry import CPUDispatcher, cpu_target
    from numba.core.typing.templates import make_concrete_template
    from numba.np.unsafe.ndarray import to_fixed_tuple

    _lock = compiler_lock._lock
except (ImportError, AttributeError) as error:
    raise unsupported(error) from None

Intrinsic = type(intrinsic(lambda typing: None))

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit a lock that nobody releases.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

__all__ = [
    "CPUDispatcher",
    "Compiler",
    "Intrinsic",
    "JITCodeLibrary",
    "alloca_once",
    "compiler_lock",
    "cpu_target",
    "get_or_insert_function",
    "make_concrete_template",
    "raw_memmove",
    "to_fixed_tuple",
    "unpack_tuple",
    "unsupported",
]
