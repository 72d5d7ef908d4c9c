import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fastcop as fc
from fastcop.cli import main
from tests.risk.models import PEAK, danube

QUICK = ["--margins", "gev", "--copula", "gumbel", "--resamples", "50", "--simulations", "2e4"]
PAIR = ["--variables", "peak,volume"]


@pytest.fixture
def run(capsys):
    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def analysis(run):
    def call(*arguments):
        status, out, err = run("analyze", *arguments, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return call


def test_the_default_analysis_of_a_gauge_file(analysis, shared):
    result = analysis(shared / "data/daily/usgs_03331500_tippecanoe.rdb")
    assert result["n_events"] == 76 and list(result["margins"]) == ["peak", "volume", "duration"]
    assert [len(copula["variables"]) for copula in result["copulas"]] == [3, 2, 2, 2]
    assert "volume, duration" in result["copula"]["description"]
    assert len(result["return_periods"]) == 4 * 3 * 3
    for row in result["return_periods"]:
        assert row["low"] <= row["value"] <= (row["high"] or np.inf)
        assert abs(row["simulated"] - row["value"]) < 4.5 * row["simulated_stderr"]
        if row["kind"] != "conditional":
            assert (row["value"] > row["marginal_period"]) == (row["kind"] == "and")
    for row in result["design_events"]:
        assert row["low"] < row["value"] < row["high"]
    assert "single wave" in result["summary"][-1] and result["limits"]["most_duration"] == 365


def test_text_goes_to_standard_output_and_warnings_to_standard_error(run):
    status, out, err = run(
        "analyze",
        "--example",
        "--wave",
        "run",
        *QUICK,
        *PAIR,
        "--periods",
        "10,2000",
        "--event",
        "peak=9000,volume=3e5",
    )
    assert status == 0 and "warning" not in out and "years of record" in err
    model = fc.JointModel.fit(
        fc.example_floods(), copula=fc.Gumbel, margins="gev", variables=["peak", "volume"]
    ).model
    rated = next(line for line in out.splitlines() if "AND" in line and "given event" in line)
    assert f" {model.return_period([9000, 3e5]):.3g} " in rated
    assert "GEV(loc=3721" in out and "95% interval" in out and "Monte Carlo error only" in out


def test_brief_stops_after_the_answer(run):
    arguments = ["analyze", "--example", *QUICK, *PAIR]
    (status, brief, _), (_, whole, _) = run(*arguments, "--brief"), run(*arguments)
    assert status == 0 and whole.startswith(brief) and len(brief.splitlines()) <= 20
    assert "100-year design flood" in brief and "Monte Carlo" not in brief


def test_the_seed_decides_the_result_and_threads_do_not(analysis):
    one, same, other = (
        analysis("--example", *QUICK, *PAIR, "--seed", seed, "--jobs", jobs)
        for seed, jobs in ((5, 1), (5, 3), (6, 1))
    )
    assert one == same and one["return_periods"] != other["return_periods"]
    assert fc.analyze(fc.example_floods(wave="single"), **one["settings"]).to_dict() == one


def test_a_failed_screening_check_is_a_warning():
    floods = fc.example_floods()
    rising = floods.assign(peak=floods["peak"] + 150 * np.arange(76))
    result = fc.analyze(rising, variables="peak", margins="gev", n_resamples=50)
    assert any("Mann" in warning for warning in result.warnings)
    assert result.model is None and result.to_dict()["copula"] is None


def test_an_event_beyond_a_fitted_bound_is_a_warning():
    bounded = fc.JointModel(fc.Gumbel(2), [fc.margins.GEV(0, 1, -0.4)] * 2).sample(100, rng=0)
    options = {"margins": "gev", "copula": "gumbel", "n_resamples": 50, "n_simulations": 10**4}
    result = fc.analyze(bounded, event={"x0": 1, "x1": 50}, **options)
    assert any("not rated" in warning for warning in result.warnings)
    assert "x1 50.00: inf years" in str(result)


def test_a_reversed_variable_mirrors_the_answers():
    floods = fc.example_floods()[["peak", "volume"]]
    options = {"margins": "normal", "copula": "gumbel", "n_resamples": 50, "n_simulations": 10**4}
    plain = fc.analyze(floods, **options)
    mirrored = fc.analyze(floods.assign(volume=-floods["volume"]), reverse=["volume"], **options)
    a, b = (result.joint["peak", "volume"] for result in (plain, mirrored))
    np.testing.assert_allclose(a.return_periods["value"], b.return_periods["value"], rtol=1e-9)
    np.testing.assert_allclose(a.design_events["value"], b.design_events["value"].abs(), rtol=1e-6)
    np.testing.assert_allclose(plain.return_levels["value"], mirrored.return_levels["value"].abs())


@pytest.mark.parametrize(
    ("file", "options", "n_events"),
    [
        ("events/madawaska_yue2001.csv", ["--copula", "frank,fgm"], 77),
        ("peaks/usgs_01594440_peaks.rdb", [], 19),  # a twentieth is only a lower bound
        ("daily/usgs_03335000_wildcat.rdb", [*PAIR, "--units", "si"], 64),
    ],
)
def test_other_kinds_of_record(analysis, shared, file, options, n_events):
    assert analysis(shared / "data" / file, *QUICK, *options)["n_events"] == n_events


def test_peaks_over_a_threshold_feed_their_rate_to_the_model(analysis, shared):
    file = shared / "data/daily/usgs_03331500_tippecanoe.rdb"
    result = analysis(file, *QUICK, *PAIR, "--method", "pot", "--events-per-year", 3)
    assert result["events_per_year"] == pytest.approx(3, abs=0.05)
    peak = fc.margins.GEV(**result["margins"]["peak"]["params"])
    threshold = result["return_periods"][0]["thresholds"]["peak"]
    assert peak.sf(threshold) * result["events_per_year"] == pytest.approx(1 / 10)


def test_events_prints_csv(run, shared):
    status, out, err = run("events", shared / "data/daily/usgs_03331500_tippecanoe.rdb")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and "76 annual floods" in err
    assert table[["peak", "volume", "duration"]].sum().tolist() == [350120, 9896085, 4882]


def test_simulate_streams_the_models_own_sample(run, tmp_path):
    model = fc.JointModel(fc.Gumbel(2), {"=1+1": PEAK, 'a,"b"': PEAK})
    fc.save(model, tmp_path / "model.json")
    n, expected = 140_001, model.sample(140_001, rng=3)
    assert (
        run("simulate", tmp_path / "model.json", "-n", n, "--seed", 3, "--out", tmp_path / "x.npy")[
            0
        ]
        == 0
    )
    np.testing.assert_array_equal(np.load(tmp_path / "x.npy"), expected)
    table = pd.read_csv(
        io.StringIO(run("simulate", tmp_path / "model.json", "-n", 9, "--seed", 3)[1]),
        dtype=str,
    )
    assert list(table) == ["'=1+1", 'a,"b"']
    np.testing.assert_array_equal(table.map(float), expected[:9])


def test_a_saved_analysis_can_be_simulated(run, tmp_path):
    path = tmp_path / "river.json"
    assert run("analyze", "--example", *QUICK, *PAIR, "--save-model", path)[0] == 0
    assert run("simulate", path, "-n", 2)[1].splitlines()[0] == "peak,volume"
    for choice, said, seen in [
        ("warn", True, True),
        ("keep", False, True),
        ("redraw", False, False),
    ]:
        _, out, err = run("simulate", path, "-n", 20_000, "--seed", 0, "--impossible", choice)
        table = pd.read_csv(io.StringIO(out))
        assert ("cannot happen" in err, (table.volume < table.peak).any()) == (said, seen)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze"], "give one gauge file"),
        (["analyze", "absent.csv"], "absent.csv"),
        (["analyze", "empty.csv"], "empty"),
        (["analyze", "short.csv"], "at least 10"),
        (["analyze", "short.csv", "--report", "short.csv"], "it is the input"),
        (["analyze", "--example", "--report", "nowhere/x.html"], "does not exist"),
        (["analyze", "--example", "--report", "x", "--save-model", "./x"], "its own name"),
        (["analyze", "--example", "--copula", "gumbo"], "not a copula family"),
        (["analyze", "--example", "--margins", "peak=gevv"], "gevv"),
        (["analyze", "--example", "--variables", "peak,depth"], "'depth'"),
        (["analyze", "--example", "--periods", "1"], "longer than"),
        (["analyze", "--example", "--event", "9000"], "NAME=VALUE"),
        (["analyze", "--example", "--seed", "-1"], "non-negative"),
        (["analyze", "--example", "--method", "pot"], "already a table"),
        (["analyze", "--example", "--brief", "--json"], "one of them"),
        (["analyze", "--example", "--wave", "long"], "'single'"),
        (["simulate", "model.json", "--impossible", "drop"], "redraw"),
        (["simulate", "short.csv"], "not JSON"),
        (["simulate", "model.json", "--out", "x.txt"], ".npy"),
        (["simulate", "model.json", "-n", "2.5"], "whole number"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.csv").touch()
    (tmp_path / "short.csv").write_text("year,peak,volume\n2001,5,50\n2002,7,60\n2003,6,80\n")
    fc.save(danube(fc.Gumbel(2)), "model.json")
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert err.count("error:") == 1 and message in err


@pytest.mark.parametrize("command", ["analyze", "events", "simulate", "batch", "bench"])
def test_help_has_examples(run, command):
    status, out, _ = run(command, "--help")
    assert status == 0 and f"fastcop {command}" in out.partition("Example")[2]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_is_drawn_on_a_terminal_only():
    import pty

    command = [sys.executable, "-m", "fastcop", "analyze", "--example", *QUICK, *PAIR, "--json"]
    piped = subprocess.run(command, capture_output=True, check=True)
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(terminal)
        drawn = os.read(screen, 4096)
        out = child.stdout.read()
        drawn += os.read(screen, 1 << 16)
    os.close(screen)
    assert b"analysing" in drawn and b"\x1b[" not in piped.stderr
    assert out == piped.stdout


def test_a_first_run_says_that_it_is_compiling_and_the_next_does_not(tmp_path):
    fc.save(fc.Independence(), model := tmp_path / "model.json")
    command = [sys.executable, "-m", "fastcop", "simulate", str(model), "-n", "5"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, capture_output=True, check=True, env=env) for _ in range(2)
    )
    assert first.stderr.count(b"compiling") == 1 and b"compiling" not in second.stderr
