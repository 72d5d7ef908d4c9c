import collections
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastcop as fc
from fastcop._base import progress
from fastcop.studies import run_study
from tests.studies import replicates

pytestmark = pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and file locks")
HERE = Path(__file__).parent


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setenv("STUDY_LOG", str(tmp_path / "log"))
    return lambda: collections.Counter(map(int, (tmp_path / "log").read_text().split()))


def study(path, **options):
    settings = {"replicate": replicates.normal_mean, "grid": {"n": [5], "shift": [0.0, 1.0]}}
    return run_study(**settings | {"n_replicates": 40, "n_jobs": 1, "checkpoint": path} | options)


def saved_rows(path):
    batches = [json.loads(line)[1] for line in path.read_bytes().split(b"\n")[1:-1]]
    return [row for b in batches for row in range(b["first"], b["first"] + b["count"])]


@posix
def test_a_killed_study_neither_loses_nor_repeats_a_finished_batch(path, log):
    script = (
        "import sys, fastcop; from tests.studies.replicates import logged; "
        "fastcop.run_study(logged, n_replicates=3000, n_jobs=2, checkpoint=sys.argv[1])"
    )
    child = subprocess.Popen(
        [sys.executable, "-c", script, path],
        cwd=HERE.parents[1],
        env=os.environ | {"STUDY_PAUSE": "0.01"},
        start_new_session=True,
    )
    try:
        while not (path.exists() and len(saved_rows(path)) > 40):
            assert child.poll() is None
            time.sleep(0.02)
    finally:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    finished = saved_rows(path)
    assert 40 < len(finished) < 3000

    resumed = run_study(replicates.logged, n_replicates=3000, n_jobs=1, checkpoint=path)
    calls = log()
    assert {calls[row] for row in finished} == {1} and len(calls) == 3000
    assert sorted(saved_rows(path)) == list(range(3000))
    assert resumed.equals(run_study(replicates.logged, n_replicates=3000, n_jobs=1))


def test_a_checkpoint_cut_anywhere_resumes(path):
    resumed = functools.partial(study, path, n_replicates=150)
    whole, content = resumed(), path.read_bytes()
    assert whole["error"].notna().any() and whole["warning"].notna().any()
    ends = [k + shift for k, byte in enumerate(content) if byte == 10 for shift in (0, 1, 5)]
    for cut in [0, 30, *ends[:6], *ends[-6:]]:
        path.write_bytes(content[:cut])
        pd.testing.assert_frame_equal(resumed(), whole, check_exact=True)
        assert sorted(saved_rows(path)) == list(range(300))


def test_a_damaged_batch_is_computed_again(path):
    whole, lines = study(path), path.read_bytes().split(b"\n")
    lines[2] = lines[2].replace(b"0.", b"1.", 1)
    path.write_bytes(b"\n".join(lines))
    with pytest.warns(fc.FastcopWarning, match="1 lines of .* are damaged"):
        assert study(path).equals(whole)


def test_version_1_is_still_read(path):
    shutil.copy(HERE / "checkpoint_v1.jsonl", path)
    grid = {"n": [10, 20], "kind": [fc.Gumbel(2.0)]}
    frame = run_study(replicates.stored, grid, n_replicates=4, rng=5, n_jobs=1, checkpoint=path)
    fresh = run_study(replicates.stored, grid, n_replicates=4, rng=5, n_jobs=1)
    pd.testing.assert_frame_equal(frame.drop(columns="pid"), fresh.drop(columns="pid"))
    assert list(frame["pid"].dropna()) == [0] * 4 + [os.getpid()] * 2  # five rows were stored


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 1}, "its seed is 0, not 1"),
        ({"n_replicates": 41}, "its n_replicates is 40, not 41"),
        ({"grid": {"n": [5], "shift": [1.0, 0.0]}}, "its grid"),
        ({"replicate": lambda rng, n, shift: {}}, "its replicate"),
    ],
)
def test_other_settings_are_refused(path, change, message):
    study(path)
    before = path.read_bytes()
    with pytest.raises(fc.DataError, match=message):
        study(path, **change)
    assert path.read_bytes() == before


def defined(source):
    space = {"__name__": "script"}
    exec(source, space)
    return space["f"]


def closure(value):
    return lambda rng: {"x": str(value)}


def gev(xi):
    return fc.JointModel(fc.Gumbel(2), [fc.margins.GEV(0, 1, xi), stats.norm()])


@pytest.mark.parametrize(
    "make",
    [
        lambda k: defined(f"def f(rng): return {{'x': {k}}}"),
        lambda k: defined(f"def f(rng, k={k}): return {{'x': k}}"),
        lambda k: defined(f"def g(): return {k}\ndef f(rng): return {{'x': g()}}"),
        lambda k: defined(f"class F:\n def __call__(self, rng): return {{'x': {k}}}\nf = F()"),
        lambda k: functools.partial(replicates.normal_mean, n=3, shift=k),
        closure,
        lambda k: closure(np.r_[np.zeros(5000), k, np.zeros(5000)]),
        lambda k: closure(pd.DataFrame({"a": np.r_[np.zeros(99), k, np.zeros(99)]})),
        lambda k: closure(gev(0.1 + 1e-12 * k)),
        lambda k: closure(stats.norm(k)),
        lambda k: closure([fc.Gumbel, fc.margins.Gumbel][k]),
    ],
)
def test_a_changed_function_is_refused_and_a_rebuilt_one_is_not(path, make):
    options = {"n_replicates": 2, "n_jobs": 1, "checkpoint": path}
    first = run_study(make(0), **options)
    assert first["error"].isna().all() and first.equals(run_study(make(0), **options))
    with pytest.raises(fc.DataError, match="different settings"):
        run_study(make(1), **options)


def test_comments_may_change_and_a_changed_global_is_warned_of(path):
    options = {"n_replicates": 2, "n_jobs": 1, "checkpoint": path}
    run_study(defined("N = 1\ndef f(rng): return {'x': N}"), **options)
    with warnings.catch_warnings(action="error"):
        run_study(defined("N = 1\n\ndef f(rng):\n 'Doc.'\n return {'x': N}  # why"), **options)
    with pytest.warns(fc.FastcopWarning, match="reads N, which changed"):
        run_study(defined("N = 2\ndef f(rng): return {'x': N}"), **options)


def test_no_seed_means_that_of_the_checkpoint(path):
    first = study(path, rng=None)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:2]))
    assert study(path, rng=None).equals(first)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"year,peak\n1990,12\n", "not a study's checkpoint"),
        (b"my notes", "not a study's checkpoint"),
        (b'{"format": "fastcop-study", "version": 2}\n', "upgrade fastcop"),
        (b'{"format": "fastcop-study", "version": 1}\n', "damaged"),
    ],
)
def test_other_files_are_left_alone(path, content, message):
    path.write_bytes(content)
    with pytest.raises(fc.DataError, match=message):
        study(path)
    assert path.read_bytes() == content


@posix
def test_two_studies_cannot_share_a_checkpoint(path):
    with progress.listening(lambda *_: study(path)), pytest.raises(ValueError, match="in use"):
        study(path)
    assert study(path).equals(study(None))
