"""How many cores this thread may use: by the machine, the container, joblib and Dask."""

import contextlib
import functools
import os
import sys
import threading
from pathlib import Path
from typing import Any

_CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = ("cpu.max", "cpu/cpu.cfs_quota_us")  # of versions 2 and 1


def in_dask_worker() -> bool:
    """Return whether this code runs in a Dask task."""
    state = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    return hasattr(state, "execution_state")


def joblib_config() -> tuple[Any, int | None]:
    """Return the backend and `n_jobs` of `joblib.parallel_config`; None if joblib is not in use."""
    active = getattr(sys.modules.get("joblib.parallel"), "get_active_backend", None)
    # A mere preference for threads would otherwise be reported as n_jobs=1.
    return active(prefer=None, require=None) if active else (None, None)


def sequential(backend: Any) -> bool:
    """Return whether a joblib backend runs everything in the calling thread."""
    return type(backend).__name__ == "SequentialBackend"


def _has_quota() -> bool:
    for name in _QUOTA_FILES:
        with contextlib.suppress(OSError):
            if (_CGROUP / name).read_text()[:1].isdigit():  # else "max" or "-1"
                return True
    return False


@functools.cache
def _of_machine(loky_limit: str | None) -> int:
    plain = hasattr(os, "sched_getaffinity") and loky_limit is None
    if plain and "joblib" not in sys.modules and not _has_quota():
        return len(os.sched_getaffinity(0))  # joblib would say the same, after a slow import
    if loky_limit is not None and not loky_limit.strip().isdigit():
        raise ValueError(f"LOKY_MAX_CPU_COUNT is {loky_limit!r}; set it to a count, or unset it")
    import joblib

    return int(joblib.cpu_count())


def usable() -> int:
    """Count the cores left to this thread by the joblib or Dask worker that it may be in."""
    if in_dask_worker():
        return 1
    if threading.current_thread() is not threading.main_thread():
        backend = joblib_config()[0]
        if backend is not None and backend.nesting_level:
            return 1
    cores = _of_machine(os.environ.get("LOKY_MAX_CPU_COUNT"))
    limit = os.environ.get("NUMBA_NUM_THREADS", "")  # joblib sets this in its processes
    return min(cores, int(limit)) if limit.isdigit() and int(limit) else cores


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_of_machine.cache_clear)
