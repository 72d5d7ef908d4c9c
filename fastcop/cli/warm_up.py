"""Sharing out the compiling of a first analysis among the cores, and showing how far it is.

Numba compiles under one lock, so only other processes can help. Each works backwards through a
stretch of the kernels that an analysis needs, in their order of use, while the analysis works
forwards. They meet in the disk cache. A stale list only makes the first run slower.
"""

import gc
import importlib
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fastcop._base import progress
from fastcop._parallel import placement
from fastcop.cli.terminal import say

KERNEL_LIST = Path(__file__).with_name("first_run.txt")
"""Written by tools/first_run_kernels.py."""

_LABEL = "compiling the analysis"
_MOST_HELPERS = 5  # each takes about 200 MB
_STEPS = 5


def _kernel_names() -> list[str]:
    return KERNEL_LIST.read_text(encoding="utf-8").split()


class _FirstRun:
    """A listener that starts the helpers at the first kernel to be compiled."""

    def __init__(self, helpers: int) -> None:
        self.helpers, self.compiled, self.share, self.steps_shown = helpers, 0, 0, 0
        self.processes: list[subprocess.Popen[bytes]] = []

    def __call__(self, label: str, done: int, total: int) -> None:
        if label != progress.COMPILING:
            return
        gc.freeze()  # Numba keeps all it has compiled, which the collector need not scan again
        if not self.compiled:
            self._start()
        self.compiled += 1
        progress.report(_LABEL, min(self.compiled, self.share - 1), self.share)
        steps = min(_STEPS * self.compiled // self.share, _STEPS - 1)
        if steps > self.steps_shown and not sys.stderr.isatty():
            self.steps_shown = steps
            say(f"compiled about {100 * steps // _STEPS}%")

    def _start(self) -> None:
        placement.release()  # or the helpers would inherit this thread's share of the cores
        count, silent = len(_kernel_names()), subprocess.DEVNULL
        self.share = count // (self.helpers + 1)
        for k in range(self.helpers):
            command = [sys.executable, "-P", "-m", __name__, str(count - k * self.share)]
            with suppress(OSError):  # without it the analysis only takes longer
                self.processes.append(
                    subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
                )

    def end(self) -> None:
        for process in self.processes:
            process.kill()
            process.wait()
        if self.compiled:
            progress.report(_LABEL, self.share, self.share)


@contextmanager
def assisted(wanted: bool, n_jobs: int | None = None) -> Iterator[None]:
    """Show the progress of any compiling in the block and, if `wanted`, use `n_jobs` cores."""
    from fastcop._parallel.pool import thread_count

    run = _FirstRun(min(thread_count(n_jobs) - 1, _MOST_HELPERS) if wanted else 0)
    try:
        with progress.listening(run):
            yield
    finally:
        run.end()


def find_kernel(name: str) -> object:
    """Return what a name on the list stands for, or None if it has gone."""
    module, _, attribute = f"fastcop._kernels.{name}".rpartition(".")
    try:
        return getattr(importlib.import_module(module), attribute, None)
    except ImportError:
        return None


if __name__ == "__main__":
    for listed in reversed(_kernel_names()[: int(sys.argv[1])]):
        getattr(find_kernel(listed), "address", None)  # asking for it compiles the kernel
        gc.freeze()
