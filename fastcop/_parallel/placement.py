"""Keeping the threads of a job on different cores while it runs.

Linux tends to wake a thread on the core of the thread that woke it, most of all in a virtual
machine, and takes many milliseconds to part them again. Every handover of the GIL is such a
waking, so a short job would gain nothing from a second core. Each thread therefore keeps to its
own share of the allowed cores. Other systems place their threads as they like.
"""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

Cores = frozenset[int]

_own = threading.local()


@functools.cache
def _core_finder() -> Callable[[], int] | None:
    if not hasattr(os, "sched_setaffinity"):
        return None
    return getattr(ctypes.PyDLL(None), "sched_getcpu", None)


def allowed() -> Cores:
    """Return the cores that this thread may use outside a job; none if they cannot be chosen."""
    if _core_finder() is None:
        return Cores()
    return getattr(_own, "whole", None) or Cores(os.sched_getaffinity(0))


@functools.lru_cache(maxsize=256)
def _dealt(cores: Cores, first: int, threads: int) -> list[Cores]:
    order = sorted(cores, key=lambda core: (core < first, core))
    return [Cores(order[k::threads]) for k in range(threads)]


def shares(cores: Cores, threads: int) -> list[Cores]:
    """Deal the cores out among some threads; the first share has the one that is in use here."""
    finder = _core_finder()
    return (
        _dealt(cores, finder(), threads) if finder and threads <= len(cores) else [cores] * threads
    )


def move(thread: int, cores: Cores) -> None:
    """Keep a thread, given by its native id or as 0 for this one, to some cores."""
    if cores:
        with contextlib.suppress(OSError):  # a sandbox may forbid it, which costs only speed
            os.sched_setaffinity(thread, cores)


def confined(whole: Cores) -> None:
    """Note that this thread has only a share of `whole`, until `release`."""
    _own.whole = whole


def release() -> None:
    """Give this thread all its cores back. What it starts from now on inherits them."""
    if whole := getattr(_own, "whole", None):
        move(0, whole)
        _own.whole = None


class _BeforeImports:
    """A library that loads within a job, as BLAS may, would count the share for all the cores."""

    @staticmethod
    def find_spec(*arguments: Any) -> None:
        release()


if hasattr(os, "sched_setaffinity"):
    sys.meta_path.insert(0, _BeforeImports)
    os.register_at_fork(before=release)
