"""Running serial kernels on plain threads, or on a Dask cluster.

Numba's own threading layers abort under concurrent callers or die after a fork; these do not.
"""

import contextlib
import contextvars
import functools
import operator
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np

from fastcop._base import interrupt, progress
from fastcop._base.checks import Array
from fastcop._parallel import cluster, cores, placement
from fastcop._parallel.workers import Errand

_P = ParamSpec("_P")
_T = TypeVar("_T")
_SLICE_SECONDS = 0.02  # Python regains control this often, for Ctrl-C and progress
_REMOTE_SECONDS = (0.05, 2.0)  # shorter tasks are mostly travel; longer ones are dear to lose
_VALUES_A_PIECE = 1 << 14
_VALUES_A_SECOND = 1 << 21  # that NumPy can be trusted to sort or search
_state = threading.local()
_default_jobs: contextvars.ContextVar[int | None] = contextvars.ContextVar("jobs", default=None)


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Keep all work that this thread starts on this thread, whatever its `n_jobs`."""
    was_busy, _state.busy = getattr(_state, "busy", False), True
    try:
        yield
    finally:
        _state.busy = was_busy


def check_n_jobs(n_jobs: int | None) -> None:
    """Refuse a bad `n_jobs`, without the microseconds that it takes to count the cores."""
    if n_jobs is not None and (not hasattr(n_jobs, "__index__") or n_jobs == 0):
        raise ValueError(f"n_jobs must be a non-zero integer or None, not {n_jobs!r}")


def thread_count(n_jobs: int | None) -> int:
    """Turn `n_jobs` into a number of threads: None is all usable cores, -2 all but one.

    As in joblib, the `n_jobs` of `parallel_config` stands in for None, and its sequential backend
    overrules any.
    """
    check_n_jobs(n_jobs)
    if n_jobs == 1 or getattr(_state, "busy", False):
        return 1
    backend, configured = cores.joblib_config()
    if cores.sequential(backend):
        return 1
    if (n_jobs := n_jobs or _default_jobs.get()) is None:
        n_jobs = min(configured, cores.usable()) if configured else -1
    count = operator.index(n_jobs)
    return count if count > 0 else max(1, cores.usable() + 1 + count)


def within_n_jobs(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Make a public function's `n_jobs` hold for the steps that it does not pass it to."""

    @functools.wraps(function)
    def limiting(*arguments: _P.args, **named: _P.kwargs) -> _T:
        n_jobs: Any = named.get("n_jobs")
        if n_jobs is None:
            return function(*arguments, **named)
        check_n_jobs(n_jobs)
        token = _default_jobs.set(n_jobs)
        try:
            return function(*arguments, **named)
        finally:
            _default_jobs.reset(token)

    return limiting


def _side_by_side(work: Callable[[bool], None], threads: int) -> None:
    """Call ``work(True)`` here and ``work(False)`` on other threads, each on its own cores."""
    whole, others = placement.allowed(), []
    own, *rest = placement.shares(whole, threads)
    try:
        placement.confined(whole)
        placement.move(0, own)
        with contextlib.suppress(RuntimeError):  # if no thread can start, this one does it all
            for share in rest:
                others.append(Errand(functools.partial(work, False), share, whole))
        work(True)
        for other in others:
            other.finish()
        placement.release()
    except BaseException:  # Ctrl-C, which may also strike within the release above
        placement.release()
        raise


def map_ranges(
    task: Callable[[int, int], _T],
    n: int,
    *,
    grain: int,
    n_jobs: int | None,
    label: str | None = None,
) -> list[_T]:
    """Call ``task(start, stop)`` over pieces of range(n) and return the results in order.

    Every `start` is a multiple of `grain`. Pieces grow until one takes about 20 ms, so their
    edges vary between runs: a task's results must not depend on them. A `label` names the job
    in progress reports.
    """
    if n <= grain:
        check_n_jobs(n_jobs)
        return [task(0, n)] if n else []
    threads = min(thread_count(n_jobs), -(-n // grain))
    results: dict[int, _T] = {}
    lock = threading.Lock()
    taken = finished = 0
    failures: list[BaseException] = []

    def work(reporting: bool) -> None:
        nonlocal taken, finished
        grains, was_busy = 1, getattr(_state, "busy", False)
        _state.busy = True
        try:
            while True:
                interrupt.check()
                with lock:
                    grains = max(1, min(grains, (n - taken) // (2 * threads * grain)))
                    start, stop = taken, min(n, taken + grains * grain)
                    taken = stop
                if start == n:
                    return
                began = time.perf_counter()
                results[start] = task(start, stop)
                growth = _SLICE_SECONDS / (time.perf_counter() - began + 1e-9)
                grains = int(grains * min(growth, 8.0))
                with lock:
                    finished += stop - start
                if reporting and label and finished < n:
                    progress.report(label, finished, n)
        except BaseException as error:
            failures.append(error)  # the other threads stop too, even in the middle of a kernel
        finally:
            _state.busy = was_busy

    with interrupt.together(failures):
        if threads > 1:
            _side_by_side(work, threads)
        else:
            work(True)
    if failures:
        try:
            raise next((e for e in failures if isinstance(e, KeyboardInterrupt)), failures[0])
        finally:
            del failures[:]  # or the error and its frames, with all their arrays, form a cycle
    if label:
        progress.report(label, n, n)
    return [results[start] for start in sorted(results)]


def map_items(function: Callable[[Any], _T], items: list[Any], *, n_jobs: int | None) -> list[_T]:
    """Return ``[function(item) for item in items]``, computed on the pool."""
    pieces = map_ranges(
        lambda start, stop: [function(item) for item in items[start:stop]],
        len(items),
        grain=1,
        n_jobs=n_jobs,
    )
    return [result for piece in pieces for result in piece]


def map_values(
    function: Callable[[Array], Array],
    values: Array,
    *,
    grain: int = _VALUES_A_PIECE,
    n_jobs: int | None = None,
) -> Array:
    """Apply a function of each value alone to an array, in pieces if it is long."""
    if values.size <= 4 * grain:
        return function(values)
    flat, out = values.ravel(), np.empty(values.size)

    def task(start: int, stop: int) -> None:
        out[start:stop] = function(flat[start:stop])

    map_ranges(task, len(flat), grain=grain, n_jobs=n_jobs)
    return out.reshape(values.shape)


def apart(size: int, function: Callable[..., _T], *arguments: Any) -> _T:
    """Make a call into NumPy that cannot be cut into pieces, such as a sort of `size` values.

    A long one runs on another thread, so that Ctrl-C can leave it behind to end by itself. It
    must not use BLAS, which can hang at exit while such a thread is in it.
    """
    if size < _VALUES_A_SECOND or cores.sequential(cores.joblib_config()[0]):
        return function(*arguments)
    results: list[_T] = []
    failures: list[BaseException] = []

    def call() -> None:
        try:
            with single_threaded():
                results.append(function(*arguments))
        except BaseException as error:
            failures.append(error)

    with interrupt.together([]):
        try:
            Errand(call, placement.allowed(), placement.allowed()).wait()
        except RuntimeError:  # no thread can start
            call()
    if failures:
        raise failures.pop()
    return results.pop()


def active_cluster(n_jobs: int | None) -> cluster.Cluster | None:
    """Return the Dask cluster for a job, if one is active and `n_jobs` is not 1."""
    thread_count(n_jobs)
    alone = (n_jobs or cores.joblib_config()[1]) == 1 or getattr(_state, "busy", False)
    return None if alone else cluster.Cluster.active()


def _remote(task: Callable[[int, int], _T], start: int, stop: int) -> tuple[int, int, _T]:
    with single_threaded():
        return start, stop, task(start, stop)


def distribute(
    task: Callable[[int, int], _T],
    n: int,
    *,
    grain: int,
    n_jobs: int | None,
    label: str | None = None,
) -> list[_T]:
    """Do as `map_ranges` does, but on the cluster if joblib's Dask backend is active.

    `task` must pickle, hold no kernel address and give all its results by return value. Pieces
    then take up to some seconds, so its working memory should not grow with their length.
    """
    remote = active_cluster(n_jobs) if n > grain else None
    if remote is None:
        return map_ranges(task, n, grain=grain, n_jobs=n_jobs, label=label)
    results: dict[int, _T] = {}
    done, size = 0, grain
    if n > 8 * grain:
        # Time a few pieces here, to cut the rest to a good length. The first may compile.
        while True:
            began = time.perf_counter()
            results[done] = _remote(task, done, done + size)[2]
            done, seconds = done + size, time.perf_counter() - began + 1e-9
            if len(results) > 1 and (seconds > 0.002 or 16 * size > n):
                break
            size *= 2
        work = (n - done) * seconds / size
        even = min(max(work / (4 * remote.threads), _REMOTE_SECONDS[0]), _REMOTE_SECONDS[1])
        length = max(even, cluster.shortest_task(work, remote.threads))
        size = grain * max(1, int(length / seconds * size / grain))
    jobs = (functools.partial(_remote, task, k, min(n, k + size)) for k in range(done, n, size))
    with contextlib.closing(remote.unordered(jobs)) as arrivals:
        for start, stop, result in arrivals:
            results[start], done = result, done + stop - start
            if label:
                progress.report(label, done, n)
    return [results[start] for start in sorted(results)]
