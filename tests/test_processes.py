"""No call kills or hangs its process, and no worker outlives its study."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import joblib
import numpy as np
import pytest

import fastcop as fc
from fastcop._base import files, limits
from fastcop._parallel import cores, pool
from fastcop.cli import main
from fastcop.studies import run_study
from tests.kernels.processes import LINUX, PACKAGE, POSIX, python

CAPPED = """
import resource
import numpy as np
import pytest
import fastcop as fc
from fastcop.studies import estimator_study, gof_study, run_study

x = fc.Gumbel(2).sample(30, rng=0)
estimator_study(fc.Gumbel(2), 30, n_replicates=2, n_jobs=1)
gof_study(fc.Gumbel(2), fc.Gumbel, 30, n_replicates=2, n_resamples=20, n_jobs=1)
fc.Independence(dim=3).sample(1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, used + 2**30))

for call in [
    lambda: estimator_study(fc.Gumbel(2), 10**9, n_jobs=1),
    lambda: estimator_study(fc.Gumbel(2), 10**9, n_jobs=2),
    lambda: gof_study(fc.Gumbel(2), fc.Gumbel, 10**9, n_jobs=1),
    lambda: fc.Independence(dim=10**6).sample(1),
]:
    with pytest.raises(MemoryError, match="working memory"):
        call()
for call in [
    lambda: estimator_study(fc.Gumbel(2), 10**12),
    lambda: gof_study(fc.Gumbel(2), fc.Gumbel, 10**12),
    lambda: fc.Gumbel(2).sample(10**30),
    lambda: fc.Independence(dim=10**7),
    lambda: fc.gof_test(fc.Gumbel, x, n_resamples=10**10),
    lambda: fc.Gaussian.fit(np.random.default_rng(0).random((3, 100_000))),
    lambda: fc.kendall_tau(np.random.default_rng(0).random((2, 20_000))),
    lambda: fc.screen(np.random.default_rng(0).random((30, 100_000))),
    lambda: fc.bootstrap(np.ones((3, 100_000)), np.mean),
    lambda: run_study(dict, {"a": range(10**10)}),
    lambda: run_study(dict, {name: range(1000) for name in "abcd"}),
    lambda: run_study(lambda rng, a: {}, {"a": range(100)}, n_replicates=10**8),
]:
    with pytest.raises(ValueError, match="limit of"):
        call()
print(fc.Gumbel.fit(x).converged)
"""


@LINUX
def test_huge_sizes_are_refused_or_give_a_memory_error():
    assert python(CAPPED) == "True"


def test_limits_lie_above_what_users_bring():
    assert limits.check_count("n_resamples", 10**7) and limits.check_count("n", 10**14)
    limits.check_table(100, 20_000)
    with pytest.raises(fc.DataError, match=r"3 rows and 100,000 columns.*transpose"):
        limits.check_table(3, 100_000)


@contextlib.contextmanager
def started(script, *arguments, **streams):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    with subprocess.Popen(command, cwd=PACKAGE.parent, **streams) as child:
        try:
            yield child
        finally:
            child.kill()


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return result


@POSIX
def test_ctrl_c_ends_calls_that_would_run_for_long():
    """Each call would last minutes at least, and the process must also end without its threads."""
    script = """
import signal
import numpy as np
import fastcop as fc
from fastcop.studies import gof_study

def study(n, n_resamples):
    gof_study(fc.Gumbel(2), fc.Gumbel, n, n_resamples=n_resamples, n_replicates=4, n_jobs=2)

def density(d):
    fc.Nested(fc.Gumbel, (1.5, [0, (2, range(1, d))])).logpdf(np.full((256, d), 0.5))

signal.signal(signal.SIGALRM, signal.default_int_handler)
for call, small, large in [(study, (30, 20), (500, 10**7)), (density, (3,), (30_000,))]:
    call(*small)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    try:
        call(*large)
    except KeyboardInterrupt:
        print("stopped")
"""
    assert python(script).split() == ["stopped"] * 2


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@LINUX
def test_workers_end_with_a_killed_study(tmp_path):
    script = """
import os, pathlib, sys, time
from fastcop.studies import run_study

def replicate(rng, folder):
    pathlib.Path(folder, str(os.getpid())).touch()
    time.sleep(150)

run_study(replicate, {"folder": sys.argv[1]}, n_jobs=2)
"""
    with started(script, tmp_path, stderr=subprocess.DEVNULL) as child:
        assert eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        workers = [int(file.name) for file in tmp_path.iterdir()]
        assert all(map(running, workers)) and child.pid not in workers
    assert eventually(lambda: not any(map(running, workers)), 30)


@POSIX
def test_sigterm_gives_back_the_cursor_and_leaves_no_file(tmp_path):
    import pty

    fc.save(fc.JointModel(fc.Gumbel(2), [fc.margins.Gumbel(0, 1)] * 2), tmp_path / "model.json")
    script = "import sys; from fastcop.cli import main; sys.exit(main(sys.argv[1:]))"
    command = ["simulate", tmp_path / "model.json", "-n", "1e12", "--out", tmp_path / "draws.csv"]
    ours, theirs = pty.openpty()
    terminal = {"stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with started(script, *command, "--jobs=1", **terminal) as child, open(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        while b"\x1b[?25l" not in shown:  # the cursor is hidden
            shown += screen.read(4096)
        child.terminate()
        with contextlib.suppress(OSError):
            while more := screen.read(4096):
                shown += more
        assert child.wait(60) == 128 + signal.SIGTERM
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
    assert [file.name for file in tmp_path.iterdir()] == ["model.json"]


@pytest.fixture
def full_disk(monkeypatch):
    """Let no new file be made, as permissions cannot for a superuser."""

    def refuse(path, *_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))

    real = Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda p, mode="r", *a, **k: (real if "r" in mode else refuse)(p, mode, *a, **k),
    )


def test_an_unwritable_output_is_found_first_and_named(tmp_path, full_disk, capsys):
    out = tmp_path / "report.html"
    assert main(["analyze", str(tmp_path / "never read.csv"), "--report", str(out)]) == 2
    assert capsys.readouterr().err == f"error: {out}: {os.strerror(errno.ENOSPC)}\n"
    with pytest.raises(OSError) as caught:
        fc.save(fc.Gumbel(2), out)
    assert caught.value.filename == str(out)


def test_a_failed_write_names_the_file_and_keeps_the_old_one(tmp_path):
    target = tmp_path / "model.json"
    target.write_text("old")
    target.chmod(0o600)
    with pytest.raises(OSError, match=r"model\.json"), files.atomic_writer(target):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    mode = target.stat().st_mode
    files.write_text(files.check_target(target), "new")
    assert (target.read_text(), target.stat().st_mode) == ("new", mode)
    assert list(tmp_path.iterdir()) == [target]


def where(rng):
    return {"pid": os.getpid(), "draw": np.float64(rng.random())}


@pytest.mark.parametrize(
    "config", [{"backend": "sequential"}, {"n_jobs": 1}, {"backend": "loky", "n_jobs": 1}], ids=str
)
def test_joblibs_serial_settings_are_honoured(config, monkeypatch):
    monkeypatch.setattr(cores, "usable", lambda: 4)
    with joblib.parallel_config(**config):
        assert pool.thread_count(None) == 1
        assert pool.thread_count(3) == (3 if "n_jobs" in config else 1)
        assert set(run_study(where, n_replicates=8)["pid"]) == {os.getpid()}
    with joblib.parallel_config(prefer="threads"):
        assert pool.thread_count(None) == 4
    with joblib.parallel_config(n_jobs=-2):
        assert pool.thread_count(None) == 3


def test_lokys_limit_is_honoured_whenever_it_is_set(monkeypatch):
    pool.thread_count(None)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert pool.thread_count(None) == pool.thread_count(-1) == 1


@LINUX
@pytest.mark.parametrize(("quota", "asked"), [("50000 100000", True), ("max 100000", False)])
def test_joblib_is_asked_about_a_containers_quota(tmp_path, monkeypatch, quota, asked):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cores, "_CGROUP", tmp_path)
    monkeypatch.setattr(cores, "sys", type("sys", (), {"modules": {}}))
    monkeypatch.setattr(joblib, "cpu_count", lambda: 0)
    assert cores._of_machine.__wrapped__(None) == (0 if asked else len(os.sched_getaffinity(0)))
