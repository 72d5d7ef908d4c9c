import os
import time

import joblib
import numpy as np
import pandas as pd
import pytest

import fastcop as fc
from fastcop._base import progress
from fastcop.studies import engine, run_study, summarize_study
from tests.studies import replicates

pytestmark = pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
GRID = {"n": [5, 20], "shift": [0.0, 1.0, 2.0]}


def study(**options):
    return run_study(replicates.normal_mean, GRID, **{"n_replicates": 150, "rng": 7} | options)


def test_rows_are_those_of_the_obvious_loop():
    frame, expected = study(n_jobs=1), []
    for c, (n, shift) in enumerate((n, shift) for n in GRID["n"] for shift in GRID["shift"]):
        for r in range(150):
            x = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(c, r))).normal(
                shift, size=n
            )
            expected.append([n, shift, r, np.nan if x[0] > shift + 2 else x.mean()])
    assert list(frame) == [
        "n",
        "shift",
        "replicate",
        "mean",
        "positive",
        "label",
        "warning",
        "error",
    ]
    np.testing.assert_array_equal(frame.iloc[:, :4], expected)
    assert frame["error"].notna().equals(frame["mean"].isna())


def test_processes_and_threads_give_the_serial_table():
    serial = study(n_jobs=1)
    pd.testing.assert_frame_equal(study(n_jobs=2), serial, check_exact=True)
    with joblib.parallel_config(backend="threading", n_jobs=3):
        pd.testing.assert_frame_equal(study(), serial, check_exact=True)
    assert not study(n_jobs=1, rng=8)["mean"].equals(serial["mean"])


def test_each_replicate_has_one_thread():
    frame = run_study(replicates.whereabouts, n_replicates=8, n_jobs=2)
    assert os.getpid() not in set(frame["pid"]) and set(frame["threads"]) == {1}
    with joblib.parallel_config(n_jobs=1):
        frame = run_study(replicates.whereabouts, n_replicates=2)
    assert set(frame["pid"]) == {os.getpid()} and set(frame["threads"]) == {1}


def test_failures_and_warnings_are_recorded_and_reported_once():
    with pytest.warns(fc.FastcopWarning) as caught:
        frame = study(n_jobs=1)
    failed, warned = frame["error"].dropna(), frame["warning"].dropna()
    assert failed.str.startswith("ArithmeticError: an outlier").all()
    assert set(warned) == {"a low first value"}
    first, second = (str(warning.message) for warning in caught)
    assert first.startswith(f"{len(failed)} of 900 replicates failed") and failed.iloc[0] in first
    assert second.startswith(f"{len(warned)} of 900 replicates gave a warning")


def test_a_study_that_fails_throughout_still_has_its_rows():
    frame = run_study(lambda rng: 1 / 0, n_replicates=3, n_jobs=1)
    assert list(frame["error"]) == ["ZeroDivisionError: division by zero"] * 3


def test_seeds():
    def draws(rng):
        return run_study(lambda rng: {"x": rng.random()}, n_replicates=3, rng=rng, n_jobs=1)

    generator = np.random.default_rng(1)
    first, second = draws(generator), draws(generator)
    assert not first.equals(second) and first.equals(draws(np.random.default_rng(1)))
    fresh = draws(None)
    assert fresh.equals(draws(fresh.attrs["seed"])) and not fresh.equals(draws(None))


def batches_of(replicate, grid, n):
    done = [0]
    with progress.listening(lambda label, count, total: done.append(count)):
        frame = run_study(replicate, grid, n_replicates=n, n_jobs=1)
    assert done[-1] == len(frame)
    return np.diff(done)


@pytest.mark.parametrize(("grid", "n"), [({"k": [0]}, 3000), ({"k": range(3000)}, 1)])
def test_short_replicates_are_batched(grid, n):
    assert len(batches_of(lambda rng, k: {}, grid, n)) < 100


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_batch_that_meets_slow_replicates_hands_the_rest_back(monkeypatch, n_jobs):
    monkeypatch.setattr(engine, "_BATCH_SECONDS", 0.005)
    grid, done = {"pause": [0] * 600 + [0.03] * 8}, []
    with (
        joblib.parallel_config(backend="threading"),
        progress.listening(lambda *a: done.append(a[1])),
    ):
        frame = run_study(
            lambda rng, pause: {"slept": time.sleep(pause) or pause},
            grid,
            n_replicates=1,
            n_jobs=n_jobs,
        )
    assert list(frame["slept"]) == grid["pause"] and len(done) >= 8
    assert n_jobs > 1 or done[-8:] == list(range(601, 609))


def test_progress_is_drawn_only_on_request_outside_a_terminal(capsys):
    study(n_jobs=1)
    assert capsys.readouterr() == ("", "")
    study(n_jobs=1, progress=True)
    out, err = capsys.readouterr()
    assert not out and "study: 900 of 900" in err and err.endswith("\n")


def test_grids():
    def run(grid):
        return run_study(lambda rng, **cell: cell, grid, n_replicates=1, n_jobs=1).iloc[:, :-3]

    cells = [{"a": 1, "b": "xy"}, {"a": 2, "b": "xy"}]
    for grid in ({"a": np.array([1, 2]), "b": "xy"}, cells, pd.DataFrame(cells)):
        assert run(grid).to_dict("records") == cells
    things = [fc.Gumbel, fc.Gumbel(2), [1, 2], None]
    assert list(run({"thing": things})["thing"]) == things


def test_nested_results_are_spread_and_the_users_names_come_first():
    result = {"ci": np.array([1.5, 2]), "params": {"df": np.int32(4)}, "error": 0.25}
    frame = run_study(lambda rng: result, n_replicates=1, n_jobs=1)
    assert frame.iloc[0].to_dict() == {
        "replicate": 0,
        "ci[0]": 1.5,
        "ci[1]": 2.0,
        "params.df": 4,
        "error": 0.25,
        "warning": None,
        "_error": None,
    }


@pytest.mark.parametrize(
    ("replicate", "grid", "options", "message"),
    [
        (3, {}, {}, "must be a function"),
        (lambda rng: {}, {"n": [1]}, {}, r"cannot be called as replicate\(rng, n=...\)"),
        (lambda rng: 1.0, {}, {}, "must return a dict"),
        (lambda rng: {"fit": object()}, {}, {}, "'fit' is a object"),
        (lambda rng, n: {"n": n + 1}, {"n": [1]}, {}, "also a setting"),
        (dict, {"n": []}, {}, "'n' has no values"),
        (dict, {"n": {1, 2}}, {}, "no order"),
        (dict, {1: [2]}, {}, "must be text"),
        (dict, [{"a": 1}, {"b": 1}], {}, "same keys"),
        (dict, 5, {}, "grid must be"),
        (dict, {}, {"n_replicates": 0}, "n_replicates"),
        (dict, {}, {"n_jobs": 0}, "n_jobs"),
        (dict, {}, {"rng": -1}, "rng"),
        (dict, {}, {"checkpoint": True}, "path of a file"),
    ],
)
def test_bad_input(replicate, grid, options, message):
    with pytest.raises(ValueError, match=message):
        run_study(replicate, grid, **{"n_jobs": 1} | options)


def z_test(rng, n, mu):
    mean = rng.normal(mu, n**-0.5)
    return {"est": mean + 0.1, "lo": mean - n**-0.5, "hi": mean + n**-0.5, "p": rng.random() ** 2}


def test_the_summary_agrees_with_theory():
    count, n = 4000, np.array([4, 100])
    frame = run_study(z_test, {"n": n, "mu": 3.0}, n_replicates=count, n_jobs=1)
    found = summarize_study(
        frame, estimate="est", truth="mu", interval=("lo", "hi"), pvalue="p", alpha=0.09
    )
    rmse = np.sqrt(0.01 + 1 / n)
    theory = {
        "bias": (0.1, n**-0.5),
        "rmse": (rmse, np.sqrt(2 / n**2 + 0.04 / n) / (2 * rmse)),
        "coverage": (0.682689, 0.465429),
        "too_low": (0.158655, 0.365354),
        "rejection_rate": (0.3, 0.458258),
    }
    for name, (value, sd) in theory.items():
        assert np.all(abs(found[name] - value) < 4 * found[f"{name}_se"]), name
        np.testing.assert_allclose(found[f"{name}_se"], sd / count**0.5, rtol=0.07)
    assert list(found["n"]) == [4, 100] and list(found["n_used"]) == [count] * 2
    np.testing.assert_allclose(found["median_width"], 2 / n**0.5)


def test_the_summary_counts_what_it_leaves_out():
    frame = pd.DataFrame({"k": [[2], [2], [1], [2]], "replicate": 0, "x": [1.0, 3.0, None, None]})
    with pytest.warns(fc.FastcopWarning, match="2 of 4 replicates have no value"):
        found = summarize_study(frame, estimate="x", truth=1)
    assert found[["k", "n_used", "n_missing"]].values.tolist() == [[[2], 2, 1], [[1], 0, 1]]
    np.testing.assert_array_equal(found[["bias", "bias_se"]], [[1, 1], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "name the columns"),
        ({"estimate": "y"}, "one of"),
        ({"interval": ("x", "x")}, "truth="),
        ({"estimate": "x", "by": "z"}, "by must"),
    ],
)
def test_bad_summaries(options, message):
    with pytest.raises(ValueError, match=message):
        summarize_study(pd.DataFrame({"replicate": [0], "x": [1.0]}), **options)
