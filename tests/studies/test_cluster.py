import contextlib
import functools
import os
import socket
import sys
import time
from unittest import mock

import joblib
import numpy as np
import pandas as pd
import pytest

import fastcop as fc
from fastcop._base import progress
from fastcop._base.errors import warn
from fastcop._parallel import cluster, pool
from fastcop.cli import main
from fastcop.studies import estimator_study, run_study
from tests.studies import replicates
from tests.studies.loopback import started

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
pytestmark = [
    pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning"),
    pytest.mark.skipif(sys.platform == "win32", reason="kills workers by signal"),
]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with started(tmp_path_factory.mktemp("workers")) as client:
        yield client


def on(client):
    return joblib.parallel_config(backend="dask", client=client)


@contextlib.contextmanager
def submissions():
    """List the scheduler to which each task is sent.

    A scheduler's own count will not do: it grows later, and an earlier test's tasks can add to it.
    """
    addresses, submit = [], distributed.Client.submit

    def recorded(client, *arguments, **options):
        addresses.append(client.scheduler.address)
        return submit(client, *arguments, **options)

    with mock.patch.object(distributed.Client, "submit", recorded):
        yield addresses


@contextlib.contextmanager
def remotely(client):
    """Use the cluster, and make sure that it was given work."""
    with submissions() as addresses, on(client):
        yield
    assert set(addresses) == {client.scheduler.address}


def test_studies_give_the_serial_table(client):
    for replicate, grid in [
        (replicates.normal_mean, {"n": [5, 9], "shift": [0.0, 1.0]}),
        (replicates.gumbel_fit, {"theta": [1.05, 3.0]}),
    ]:
        with remotely(client):
            there = run_study(replicate, grid, n_replicates=60)
        here = run_study(replicate, grid, n_replicates=60, n_jobs=1)
        pd.testing.assert_frame_equal(there, here, check_exact=True)
        assert there["error"].notna().mean() < 0.1
    with remotely(client):
        there = estimator_study(fc.Gumbel(2), [30, 60]).replicates
    assert there.equals(estimator_study(fc.Gumbel(2), [30, 60]).replicates)


def test_every_worker_works_on_one_thread_and_sends_nothing_on(client):
    with on(client):
        frame = run_study(replicates.whereabouts, n_replicates=40)
        alone = run_study(replicates.whereabouts, n_replicates=2, n_jobs=1)
    assert set(frame["pid"]) == set(client.run(os.getpid).values())
    assert set(frame["threads"]) == {1} and not frame["nested"].any()
    assert set(alone["pid"]) == {os.getpid()} and not alone["nested"].any()


MODEL = fc.JointModel(fc.Gumbel(2), [fc.margins.Gumbel(100, 20)] * 2)


def fitted():
    return fc.JointModel.fit(MODEL.sample(60, rng=0), copula=fc.Gumbel, margins=fc.margins.Gumbel)


JOBS = {
    "bootstrap": lambda: fitted().bootstrap(500, rng=1).return_periods([150, 150]),
    "stream": lambda: MODEL.simulate_return_period([150, 150], n=3_000_001, rng=1).hits,
    "rule": lambda: MODEL.simulate_failure(lambda a, b: a + b, 300, n=10**5, rng=1).hits,
    "test": lambda: fc.gof_test(fc.Gumbel, MODEL.sample(40, rng=0), n_resamples=300, rng=1).null,
    "margin": lambda: fc.gof_test("gumbel", MODEL.sample(40, rng=0)[:, 0], rng=1).null,
}


@pytest.mark.parametrize("name", JOBS)
def test_bootstraps_and_streams_give_the_same_numbers(client, name):
    with remotely(client):
        there = JOBS[name]()
    np.testing.assert_array_equal(there, JOBS[name]())


def test_errors_and_warnings_come_home(client, monkeypatch):
    with on(client):
        with pytest.raises(ZeroDivisionError):
            pool.distribute(lambda start, stop: 1 / start, 4, grain=1, n_jobs=None)
        with pytest.warns(fc.FastcopWarning, match="afar") as caught:
            pool.distribute(lambda start, stop: warn("from afar"), 4, grain=1, n_jobs=None)
        assert len(caught) == 1
        monkeypatch.setattr(cluster, "__version__", "0.0.0")
        with pytest.raises(ValueError, match="install one version everywhere"):
            pool.distribute(range, 4, grain=1, n_jobs=None)


def test_batch_on_a_scheduler(client, gauges, tmp_path):
    folder, options = gauges
    command = ["batch", str(folder), *options, "--out"]
    address = client.scheduler.address
    with submissions() as addresses:
        assert main([*command, str(tmp_path / "there"), "--scheduler", address]) == 0
    assert addresses == [address] * 3
    assert main([*command, str(tmp_path / "here"), "--jobs=1"]) == 0
    for name in ("summary.csv", "a.json", "c.json"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_a_scheduler_that_is_down_gives_one_message(gauges, tmp_path, capsys):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["batch", str(gauges[0]), "--out", str(tmp_path), "--scheduler", address]) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err


def test_a_worker_killed_in_a_study_changes_nothing(client, tmp_path):
    replicate = functools.partial(replicates.fatal_once, tmp_path / "killed", os.getpid())
    with remotely(client):
        there = run_study(replicate, n_replicates=400, checkpoint=tmp_path / "study.jsonl")
    assert (tmp_path / "killed").exists()
    assert there.equals(run_study(replicate, n_replicates=400, n_jobs=1))


def test_a_worker_killed_in_a_stream_changes_nothing(client, tmp_path):
    def rule(a, b, marker=tmp_path / "killed", parent=os.getpid()):  # noqa: B008
        replicates.die_once(marker, parent)
        return a + b

    client.wait_for_workers(2)
    with remotely(client):
        there = MODEL.simulate_failure(rule, 300, n=10**6, rng=1).hits
    assert (tmp_path / "killed").exists()
    assert there == MODEL.simulate_failure(rule, 300, n=10**6, rng=1).hits


def test_a_restart_in_a_study_is_explained_and_the_checkpoint_resumes(tmp_path):
    def replicate(rng):
        time.sleep(0.005)
        return {"x": rng.random()}

    def restart_once(label, done, total):
        if done >= 20 and not restarted:
            restarted.append(done)
            client.restart(wait_for_workers=False)

    path, restarted = tmp_path / "study.jsonl", []
    with (
        started(tmp_path / "workers") as client,  # its own, so that no other test meets the restart
        pytest.raises(RuntimeError, match=r"cluster cancelled.*restarted.*kept in .*study\.jsonl"),
        on(client),
        progress.listening(restart_once),
    ):
        run_study(replicate, n_replicates=200, checkpoint=path)
    counts = []
    with progress.listening(lambda label, done, total: counts.append(done)):
        resumed = run_study(replicate, n_replicates=200, checkpoint=path, n_jobs=1)
    assert counts[0] > restarted[0]
    assert resumed.equals(run_study(replicate, n_replicates=200, n_jobs=1))


def test_joblibs_n_jobs_of_one_keeps_the_work_here(client):
    with joblib.parallel_config(backend="dask", client=client, n_jobs=1):
        assert set(run_study(replicates.whereabouts, n_replicates=4)["pid"]) == {os.getpid()}


def test_workers_compile_together_and_a_lethal_task_ends_the_job(tmp_path):
    cache = tmp_path / "cache"

    def first_use(start=0, stop=0):
        from fastcop._kernels.numerics import philox
        from fastcop._kernels.runtime import jit

        (tmp_path / f"ready-{os.getpid()}").touch()
        while len(list(tmp_path.glob("ready-*"))) < 2:
            time.sleep(0.005)
        u = np.empty((2, 16))
        philox.uniform_pairs(1, 0, 0, u[0], u[1], 16)
        return u.tolist(), [name for name in jit.compiled if ".runtime." not in name]

    with started(tmp_path, {"NUMBA_CACHE_DIR": str(cache)}, allowed_failures=0) as client:
        with on(client):
            (first, compiled), (second, too) = pool.distribute(first_use, 2, grain=1, n_jobs=None)
            assert compiled == too == ["fastcop._kernels.numerics.philox.uniform_pairs"]
            assert first == second == first_use()[0]
            assert {path.suffix for path in (cache / "fastcop").iterdir()} == {".kernel"}
            assert len(list(cache.glob("fastcop/*uniform_pairs*"))) == 1
            with pytest.raises(distributed.KilledWorker):
                run_study(lambda rng: replicates.die(), n_replicates=1)
        while len(list(tmp_path.glob("ready-*"))) < 4:  # until the replacement has answered
            client.wait_for_workers(2)
            answers = list(client.run(first_use, on_error="ignore").values())
        assert (first, []) in answers  # it loaded what the two had written
