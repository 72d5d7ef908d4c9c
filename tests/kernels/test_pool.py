import importlib
import os
import signal
import threading
import time

import joblib
import numpy as np
import pytest

import fastcop as fc
from fastcop._base.errors import collecting, warn
from fastcop._parallel import placement, pool


@pytest.mark.parametrize("n_jobs", [1, 2, 5, -1, None])
@pytest.mark.parametrize("n", [0, 3, 10_007])
def test_pieces_tile_the_range_in_order(n, n_jobs):
    pieces = pool.map_ranges(range, n, grain=16, n_jobs=n_jobs)
    assert [i for piece in pieces for i in piece] == list(range(n))
    assert all(piece.start % 16 == 0 for piece in pieces)


def test_an_error_in_another_thread_stops_the_job_and_is_raised():
    done = []

    def task(start, stop):
        if threading.current_thread().name.startswith("fastcop"):
            raise KeyError("broken")
        time.sleep(0.03)
        done.append(start)

    with pytest.raises(KeyError, match="broken"):
        pool.map_ranges(task, 1000, grain=1, n_jobs=2)
    assert len(done) < 500


@pytest.mark.parametrize("bad", [0, 1.5, "all"])
def test_bad_n_jobs(bad):
    with pytest.raises(ValueError, match="n_jobs"):
        pool.thread_count(bad)


def test_work_inside_workers_does_not_oversubscribe():
    assert set(pool.map_items(lambda _: pool.thread_count(8), [0] * 4, n_jobs=2)) == {1}
    jobs = [joblib.delayed(pool.thread_count)(None)] * 4
    assert set(joblib.Parallel(n_jobs=2, backend="threading")(jobs)) == {1}
    assert set(joblib.Parallel(n_jobs=2)(jobs)) == {max(1, joblib.cpu_count() // 2)}


def test_warnings_and_limits_reach_the_other_threads():
    def task(item):
        time.sleep(0.01)
        warn(str(item))

    with collecting() as messages:
        pool.map_items(task, list(range(8)), n_jobs=2)
    assert sorted(messages) == list("01234567")
    counts = pool.within_n_jobs(lambda n_jobs: (pool.thread_count(None), pool.thread_count(3)))
    assert counts(n_jobs=7) == (7, 3)


def test_short_jobs_reuse_their_workers():
    pool.map_items(abs, [0, 1], n_jobs=2)
    before = threading.active_count()
    for _ in range(3000):
        pool.map_items(abs, [0, 1], n_jobs=2)
    assert threading.active_count() <= before + 1


LONG = np.random.default_rng(0).gumbel(size=(150_000, 2))
JOINT = fc.JointModel(fc.Gumbel(2), [fc.margins.GEV(0, 1, 0.1)] * 2)


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda **k: JOINT.sample(200_000, **k),
        lambda **k: fc.JointModel.fit(LONG, copula=fc.Frank, margins="gumbel", **k),
        lambda **k: fc.select_copula(LONG, families=["frank"], **k),
        lambda **k: fc.gof_test(fc.Frank, LONG, n_resamples=2, **k),
        lambda **k: fc.Vine.fit(LONG, families=["frank"], **k),
    ],
)
def test_one_job_means_one_thread_in_every_step(call, monkeypatch):
    errands, errand = [], pool.Errand
    monkeypatch.setattr(pool, "Errand", lambda *given: errands.append(1) or errand(*given))
    call(n_jobs=1)
    assert not errands
    call(n_jobs=2)
    assert errands


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="cores cannot be chosen")
def test_ctrl_c_during_the_release_still_returns_the_cores(monkeypatch):
    whole, move, struck = os.sched_getaffinity(0), placement.move, []

    def interrupted(thread, cores):
        if thread == 0 and cores == whole and not struck:
            struck.append(True)
            raise KeyboardInterrupt
        move(thread, cores)

    monkeypatch.setattr(placement, "move", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pool.map_items(abs, [0, 1], n_jobs=2)
    assert os.sched_getaffinity(0) == whole


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="needs two cores that can be chosen",
)
def test_threads_keep_to_their_own_cores_only_during_a_job(tmp_path, monkeypatch):
    whole, both = os.sched_getaffinity(0), threading.Barrier(2)
    (tmp_path / "counts_cores.py").write_text("import os; CORES = os.sched_getaffinity(0)")
    monkeypatch.syspath_prepend(tmp_path)

    def task(item):
        both.wait(30)
        return os.sched_getaffinity(0), importlib.import_module("counts_cores").CORES

    (one, seen), (other, _) = pool.map_items(task, [0, 1], n_jobs=2)
    assert one.isdisjoint(other) and one | other == whole == seen == os.sched_getaffinity(0)
    with pytest.raises(ZeroDivisionError):
        pool.map_items(lambda item: 1 / 0, [0, 1], n_jobs=2)
    assert os.sched_getaffinity(0) == whole


def test_values_go_in_pieces_and_keep_their_shape():
    x, sizes = np.random.default_rng(0).random((300, 500)).T, []
    found = pool.map_values(lambda part: sizes.append(part.size) or np.sqrt(part), x)
    assert np.array_equal(found, np.sqrt(x)) and len(sizes) > 1


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_call_that_cannot_be_cut_is_left_behind():
    assert pool.apart(10**9, divmod, 7, 2) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        pool.apart(10**9, divmod, 7, 0)
    go_on = threading.Event()

    def stuck():
        os.kill(os.getpid(), signal.SIGUSR1)
        go_on.wait(60)
        go_on.set()

    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pool.apart(10**9, stuck)
        assert not go_on.is_set()
    finally:
        go_on.set()
        signal.signal(signal.SIGUSR1, previous)


def test_a_long_call_stays_here_if_joblib_asks_or_no_thread_starts(monkeypatch):
    def refuse(*given):
        raise RuntimeError("can't start new thread")

    here = threading.get_ident()
    assert pool.apart(10**9, threading.get_ident) != here
    with joblib.parallel_config(backend="sequential"):
        assert pool.apart(10**9, threading.get_ident) == here
    monkeypatch.setattr(pool, "Errand", refuse)
    assert pool.apart(10**9, threading.get_ident) == here


def test_an_empty_limit_on_cores_is_named(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "")
    with pytest.raises(ValueError, match="LOKY_MAX_CPU_COUNT"):
        pool.thread_count(None)
