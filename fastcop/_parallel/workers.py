"""The threads behind the pool, which sleep until they are handed an errand."""

import contextvars
import os
import threading
from collections.abc import Callable

from fastcop._base import interrupt
from fastcop._parallel import placement
from fastcop._parallel.placement import Cores

_PATIENCE = 0.1  # seconds; on Windows, Ctrl-C does not end a wait for a lock


class Errand:
    """A call for another thread, in the caller's context. It must catch its own errors."""

    def __init__(self, call: Callable[[], None], share: Cores, whole: Cores) -> None:
        self._call: Callable[[], None] | None = call
        self._context, self._whole = contextvars.copy_context(), whole
        self._claim, self._running = threading.Lock(), threading.Lock()
        self._running.acquire()
        try:
            worker = _idle.pop()
        except IndexError:
            worker = _Worker()
        placement.move(worker.native_id or 0, share)
        worker.errand = self
        worker.bell.release()

    def run(self, worker: "_Worker") -> None:
        """Make the call, unless it was withdrawn, and put the worker back."""
        try:
            if self._claim.acquire(False) and self._call:
                placement.confined(self._whole)
                self._context.run(self._call)
        finally:
            self._call = worker.errand = None  # so that a sleeping thread holds no arrays
            _idle.append(worker)
            self._running.release()

    def wait(self) -> None:
        """Return once the call has ended, or give up if this thread's job fails."""
        while not self._running.acquire(timeout=_PATIENCE):
            interrupt.check()

    def finish(self) -> None:
        """Withdraw the call if it has not begun, and else wait for its end."""
        if not self._claim.acquire(False):
            while not self._running.acquire(timeout=_PATIENCE):
                pass


class _Worker(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="fastcop", daemon=True)
        self.errand: Errand | None = None
        self.bell = threading.Lock()
        self.bell.acquire()
        self.start()

    def run(self) -> None:
        while self.bell.acquire():
            if self.errand:
                self.errand.run(self)


_idle: list[_Worker] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
