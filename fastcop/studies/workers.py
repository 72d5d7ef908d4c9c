"""Running jobs here, on joblib's workers or on a Dask cluster, and showing how far they are."""

import functools
import sys
import time
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

import joblib

from fastcop._base import progress
from fastcop._kernels import pool

_T = TypeVar("_T")


def _alone(job: Callable[[], _T]) -> _T:
    with pool.single_threaded():
        return job()


class Workers:
    """Whatever `n_jobs` and joblib's configuration ask for. Each job gets one thread.

    `threads` says that the jobs release the GIL, so that no process need be started for them.
    """

    def __init__(self, n_jobs: int | None, n_tasks: int, *, threads: bool = False) -> None:
        self._cluster = pool.active_cluster(n_jobs) if n_tasks else None
        configured = joblib.parallel.get_active_backend()[1]
        self._local = min(pool.thread_count(configured if n_jobs is None else n_jobs), n_tasks)
        self._prefer = "threads" if threads else None

    @property
    def count(self) -> int:
        """How many jobs run at once."""
        return self._cluster.threads if self._cluster else max(1, self._local)

    def unordered(self, jobs: Iterable[Callable[[], _T]]) -> Generator[_T, None, None]:
        """Yield results as they arrive. Jobs are taken as needed, perhaps by another thread."""
        if self._cluster:
            yield from self._cluster.unordered(functools.partial(_alone, job) for job in jobs)
        elif self._local <= 1:
            yield from map(_alone, jobs)
        else:
            parallel = joblib.Parallel(
                n_jobs=self._local,
                prefer=self._prefer,
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,  # a mapped array is read-only, and would behave differently
            )
            yield from parallel(joblib.delayed(_alone)(job) for job in jobs)


class Meter:
    """Reports progress to any front end, and if there is none draws a line on standard error."""

    def __init__(self, label: str, done: int, total: int, show: bool | None) -> None:
        self._label, self._resumed, self._done, self._total = label, done, done, total
        self._began = time.monotonic()
        self._next, self._drawn = self._began + (0.0 if show else 0.5), False
        if show is None:
            watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
            show = watched and not progress._listeners
        self._show = show

    def advance(self, steps: int) -> None:
        """Count finished steps."""
        self._done += steps
        progress.report(self._label, self._done, self._total)
        now, left = time.monotonic(), self._total - self._done
        if self._show and (now >= self._next or (self._drawn and not left)):
            seconds = (now - self._began) * left / (self._done - self._resumed)
            line = f"{self._label}: {self._done:,} of {self._total:,}"
            line += f", about {seconds:,.0f} s left" if left else f" in {now - self._began:,.1f} s"
            print(f"\r{line:<70}", end="", file=sys.stderr, flush=True)
            self._next, self._drawn = now + 0.2, True

    def close(self) -> None:
        """End the line."""
        if self._drawn:
            print(file=sys.stderr)
