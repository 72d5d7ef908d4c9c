"""The disk cache of compiled kernels.

Numba's own cache looks at one source file, so it misses a change to an inlined callee, and its
shared index can mix up entries when unlike machines write at once. Here each entry is one file
whose name holds a digest of everything that the machine code depends on.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np

from fastcop._base.files import atomic_writer
from fastcop._kernels.runtime import machine, pipeline
from fastcop._kernels.runtime.mode import CHECKED
from fastcop._kernels.runtime.stamp import digest

_VERSIONS_KEPT = 16  # of one name: checkouts may share a cache, and a factory's kernels a name
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")


def _folders() -> list[Path]:
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "fastcop")]
    folders = [Path(__file__).parents[1] / "__pycache__"]
    with contextlib.suppress(AttributeError, ImportError, TypeError):
        from numba.misc.appdirs import AppDirs

        folders.append(Path(AppDirs("fastcop", appauthor=False).user_cache_dir))
    return folders


@functools.cache
def _toolchain() -> str:
    """Return a digest of the processor, and of the versions and settings that make its code."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version_info[:2]
    settings = [getattr(numba.config, setting, None) for setting in _SETTINGS]
    recipe = [Path(str(module.__file__)).read_bytes() for module in (machine, pipeline)]
    return digest(machine.processor(), versions, settings, CHECKED, recipe)[:12]


def _family(name: str) -> str:
    """Name the entries of one kernel for one processor and toolchain."""
    plain = re.sub(r"[^\w.]", "", name.removeprefix("fastcop._kernels."), flags=re.ASCII)[-100:]
    return f"{plain}-{_toolchain()}"


def load(name: str, stamp: str) -> tuple[bytes, str] | None:
    """Return machine code and the name of its function, or None if it is missing or damaged."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / f"{_family(name)}-{stamp}.kernel").read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                function, _, code = content[32:].partition(b"\0")
                return code, function.decode()
    return None


def save(name: str, stamp: str, code: bytes, function: str) -> None:
    """Store machine code in the first writable folder; with none, the kernel stays uncached."""
    family, body = _family(name), function.encode() + b"\0" + code
    for folder in _folders():
        with contextlib.suppress(OSError, ValueError):
            folder.mkdir(parents=True, exist_ok=True)
            with atomic_writer(folder / f"{family}-{stamp}.kernel") as file:
                file.write(hashlib.sha256(body).digest() + body)
            with contextlib.suppress(OSError):  # another process may be tidying too
                versions = sorted(folder.glob(f"{family}-*.kernel"), key=os.path.getmtime)
                for old in versions[:-_VERSIONS_KEPT]:
                    old.unlink(missing_ok=True)
            return
