"""The threads behind the pool, which sleep until they are handed an errand."""

import contextvars
import functools
import os
import queue
import threading
from collections.abc import Callable

from fastcop._base import interrupt
from fastcop._parallel import placement
from fastcop._parallel.placement import Cores

_PATIENCE = 0.1  # seconds; on Windows, Ctrl-C does not end a wait for a lock


class Errand:
    """A call for another thread, in the caller's context. It must catch its own errors."""

    def __init__(self, call: Callable[[], None], share: Cores, whole: Cores) -> None:
        self.call: Callable[[], None] | None = functools.partial(
            contextvars.copy_context().run, call
        )
        """None once it is made or withdrawn: its worker is then free, and holds no arrays."""
        self._whole, self._claim, self._running = whole, threading.Lock(), threading.Lock()
        self._running.acquire()
        with _crew.lock:
            worker = _crew.free()
            placement.move(worker.native_id or 0, share)
            # In this order, Ctrl-C cannot leave a worker that counts as busy with nothing to do.
            worker.mail.put(self)
            worker.latest = self

    def run(self) -> None:
        """Make the call, unless it was withdrawn."""
        try:
            if self._claim.acquire(False) and self.call:
                placement.confined(self._whole)
                self.call()
        finally:
            self.call = None
            self._running.release()

    def wait(self) -> None:
        """Return once the call has ended, or give up if this thread's job fails."""
        while not self._running.acquire(timeout=_PATIENCE):
            interrupt.check()

    def finish(self) -> None:
        """Withdraw the call if it has not begun, and else wait for its end."""
        if self._claim.acquire(False):
            self.call = None
            return
        while not self._running.acquire(timeout=_PATIENCE):
            pass


class _Worker(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="fastcop", daemon=True)
        self.latest: Errand | None = None
        self.mail: queue.SimpleQueue[Errand] = queue.SimpleQueue()
        self.start()

    def run(self) -> None:
        while True:
            self.mail.get().run()


class _Crew:
    """The workers of this process."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.lock, self.workers = threading.RLock(), list[_Worker]()

    def free(self) -> _Worker:
        for worker in self.workers:
            if worker.latest is None or worker.latest.call is None:
                return worker
        self.workers.append(_Worker())
        return self.workers[-1]


_crew = _Crew()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_crew.clear)
