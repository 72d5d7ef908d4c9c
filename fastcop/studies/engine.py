"""Cutting a study into batches, running them, and keeping what has finished."""

import collections
import contextlib
import functools
import itertools
import math
import numbers
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, NamedTuple

from fastcop._base import checks, interrupt, limits
from fastcop._base.checks import Seed
from fastcop._base.errors import CannotRun, warn
from fastcop._base.files import PathLike
from fastcop._parallel import cluster, pool
from fastcop.studies.checkpoint import Checkpoint
from fastcop.studies.progress_bar import ProgressBar
from fastcop.studies.rows import Cell, Rows, join, table
from fastcop.studies.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

_BATCH_SECONDS = 0.2


class Span(NamedTuple):
    """Replicates `start` to `stop` of the cell at `position`, which begin at row `first`."""

    seed: int
    position: int
    start: int
    stop: int
    first: int


class Settings(NamedTuple):
    """The keywords that every study takes; see `run_study`."""

    n_replicates: int
    rng: Seed
    n_jobs: int | None
    checkpoint: PathLike | None
    progress: bool | None


Block = Callable[[Span, Cell], Rows]
"""Computes a span. A replicate's result must not depend on where the span's edges are."""


def axis(name: str, values: Any) -> list[Any]:
    """Return the values that a setting takes; a lone one, be it text or a dict, is held fixed."""
    if isinstance(values, set | frozenset):
        raise ValueError(f"the values of {name!r} are a set, which has no order; give a list")
    lone = isinstance(values, str | bytes | Mapping | type) or getattr(values, "ndim", 1) == 0
    if isinstance(values, Sized) and not lone:
        limits.check_count(f"the number of values of {name!r}", len(values), limits.STUDY_CELLS)
    found = list(values) if isinstance(values, Iterable) and not lone else [values]
    if not found:
        raise ValueError(f"{name!r} has no values; give at least one")
    return found


def cells_of(grid: Any) -> list[Cell]:
    """Expand a dict of values into its product, or check a list of cells."""
    if grid is None or isinstance(grid, Mapping):
        axes = {name: axis(name, values) for name, values in (grid or {}).items()}
        size = math.prod(map(len, axes.values()))
        limits.check_count("the number of cells in the grid", size, limits.STUDY_CELLS)
        cells = [dict(zip(axes, cell, strict=True)) for cell in itertools.product(*axes.values())]
    elif hasattr(grid, "columns"):
        cells = grid.to_dict("records")
    else:
        cells = list(grid) if isinstance(grid, Iterable) else []
    if not cells or not all(isinstance(c, Mapping) and c.keys() == cells[0].keys() for c in cells):
        raise ValueError(
            "grid must be a dict such as {'n': [50, 100]}, or a list of dicts with the same keys, "
            f"not {grid!r:.200}"
        )
    for name in cells[0]:
        if not isinstance(name, str):
            raise ValueError(f"the grid's keys become keywords, so they must be text, not {name!r}")
    return [dict(cell) for cell in cells]


def _batch(
    block: Block, cells: Sequence[Cell], each: int, seed: int, rows: range, limit: float
) -> tuple[Rows, range, float]:
    """Compute rows for about `limit` seconds at most; return them, the rest and the time."""
    began, parts, row, step = time.perf_counter(), list[Rows](), rows.start, 1
    now = began
    while row < rows.stop and now - began < limit:
        interrupt.check()
        position, start = divmod(row, each)
        count = min(step if start else 1, each - start, rows.stop - row)  # a new cell may be slow
        cell = cells[position - rows.start // each]
        parts.append(block(Span(seed, position, start, start + count, row), cell))
        before, now, row = now, time.perf_counter(), row + count
        step = max(1, int(count * min(8.0, limit / 4 / (now - before + 1e-9))))
    return join(parts), range(row, rows.stop), now - began


class _Queue:
    """The rows still to do, handed out in batches sized by the pace of the last one."""

    def __init__(self, finished: Sequence[Rows], total: int) -> None:
        edges = [0, *(edge for r in finished for edge in (r.first, r.first + r.count)), total]
        self._gaps = collections.deque(filter(None, map(range, edges[::2], edges[1::2])))
        self.left, self._size, self._least = sum(map(len, self._gaps)), 1, 1
        self._lock = threading.Lock()

    def batches(self, workers: Workers) -> Iterator[range]:
        while self.left:
            with self._lock:
                # They shrink towards the end, so that the workers finish together.
                size = min(self._size, max(self._least, self.left // (4 * workers.count)))
                gap = self._gaps.popleft()
                if gap[size:]:
                    self._gaps.appendleft(gap[size:])
                self.left -= len(gap[:size])
            yield gap[:size]

    def finish(self, count: int, took: float, rest: range, aim: float, workers: int) -> None:
        """Size batches to `aim` seconds by how long `count` rows took, and take back the rest."""
        with self._lock:
            rate = count / (took + 1e-9)
            self._size = max(1, int(min(aim * rate, max(self._size, 4 * count))))
            self._least = max(1, int(rate * cluster.shortest_task(self.left / rate, workers)))
            if rest:
                self._gaps.appendleft(rest)
                self.left += len(rest)


def _report(notes: Mapping[int, str], total: int, verb: str, column: str) -> None:
    if notes:
        warn(
            f"{len(notes):,} of {total:,} replicates {verb} (see the {column} column); the first, "
            f"in row {min(notes)}: {notes[min(notes)]}"
        )


@contextlib.contextmanager
def _resumable(store: Checkpoint) -> Iterator[None]:
    try:
        yield
    except CannotRun as error:
        kept = f"the finished replicates are kept in {store.path}, and the same call resumes"
        raise CannotRun(f"{error}; {kept}") from error.__cause__


def run(
    block: Block, identity: Any, cells: list[Cell], how: Settings, *, threads: bool = False
) -> "pd.DataFrame":
    """Run a study. `identity` stands for the block in a checkpoint's settings."""
    n_replicates, rng, n_jobs, checkpoint, progress = how
    each, key = checks.count("n_replicates", n_replicates, 1), checks.random_key(rng) % 2**63
    seed, total = int(rng) if isinstance(rng, numbers.Integral) else key, each * len(cells)
    limits.check_count("n_replicates times the number of cells", total, limits.STUDY_ROWS)
    pool.thread_count(n_jobs)  # bad input must not leave a checkpoint behind
    finished: list[Rows] = []
    with contextlib.ExitStack() as stack:
        store = None if checkpoint is None else stack.enter_context(Checkpoint(checkpoint))
        if store:
            stack.enter_context(_resumable(store))
            settings = {"replicate": identity, "grid": cells, "n_replicates": each}
            seed, finished = store.resume(settings | {"seed": None if rng is None else seed}, seed)
        queue = _Queue(finished, total)
        workers = Workers(n_jobs, queue.left, threads=threads)
        meter = ProgressBar("study", total - queue.left, total, progress)
        stack.callback(meter.close)
        # However many workers there are, their batches arrive no faster than can be handled.
        seconds = max(_BATCH_SECONDS, 2.0 * cluster.TASK_SECONDS * workers.count)

        def job(rows: range) -> Callable[[], tuple[Rows, range, float]]:
            needed = cells[rows.start // each : rows[-1] // each + 1]
            return functools.partial(_batch, block, needed, each, seed, rows, 2.0 * seconds)

        while queue.left:  # a late batch may hand back rows that it had no time for
            arrivals = workers.unordered(map(job, queue.batches(workers)))
            with contextlib.closing(arrivals):
                for rows, rest, took in arrivals:
                    if store:
                        store.add(rows)
                    finished.append(rows)
                    queue.finish(rows.count, took, rest, seconds, workers.count)
                    meter.advance(rows.count)
    whole = join(sorted(finished, key=lambda rows: rows.first))
    frame = table(cells, whole)
    frame.attrs["seed"] = seed
    _report(whole.errors, total, "failed", repr(frame.columns[-1]))
    _report(whole.warnings, total, "gave a warning", repr(frame.columns[-2]))
    return frame
