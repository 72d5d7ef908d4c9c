import dataclasses
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special

import fastcop as fc
from fastcop.cli import main
from fastcop.studies import benchmark
from fastcop.studies.bench import benchmark as bench
from fastcop.studies.bench import correctness, peers, workloads

QUICK = {"dims": 2, "taus": 0.5, "seconds": 0}
CLAYTON = fc.Clayton(2)


def by_frailty(copula, n, rng):
    if copula.name != "clayton":
        return NotImplemented
    frailty = rng.gamma(1 / copula.theta, size=(n, 1))
    return (1 + rng.exponential(size=(n, copula.dim)) / frailty) ** (-1 / copula.theta)


def independent(copula, n, rng):
    return rng.random((n, copula.dim))


def broken(copula, n, rng):
    raise KeyError("theta")


@pytest.fixture(scope="module")
def mine():
    samplers = {"frailty": by_frailty, "_$wrong$": independent, "broken": broken}
    return benchmark(families=["clayton", fc.Gumbel, "fgm"], samplers=samplers, n=5000, **QUICK)


def test_a_fast_wrong_sampler_shows_as_wrong(mine):
    table = mine.table.set_index(["family", "algorithm"])
    assert table.loc["clayton", "correct"].to_dict() == {
        "marshall-olkin": True,
        "conditional": True,
        "auto": True,
        "frailty": True,
        "_$wrong$": False,
        "broken": False,
    }
    assert "frailty" not in table.loc["gumbel"].index
    assert table["relative"].notna().equals(table["correct"]) and table["relative"].min() == 1
    assert "WRONG: columns 0 and 1 have the wrong dependence" in str(mine)
    assert "FAILED: KeyError: 'theta'" in str(mine) and "skipped: FGM" in str(mine)
    assert json.loads(mine.to_json(), parse_constant=pytest.fail)["rows"] == list(mine.rows)


def test_the_plot_marks_wrong_results_and_keeps_names_as_text(mine):
    ax = Figure().add_subplot()
    assert mine.plot(ax=ax) is ax
    labels = {text.get_text(): text.get_parse_math() for text in ax.get_legend().get_texts()}
    assert {"_$wrong$", "wrong result", "broken (failed in some)"} <= labels.keys()
    assert not any(labels.values())
    crossed = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "x"]
    assert crossed == [1e3 * row["seconds"] for row in mine.rows if row["algorithm"] == "_$wrong$"]


def test_time_and_spread(monkeypatch):
    monkeypatch.setattr(bench, "timings", lambda work, seconds: [5.0, 1.0, 2.0, 3.0, 90.0])
    row = benchmark("samplers", candidates=CLAYTON, n=1000).rows[0]
    assert [row[key] for key in ("seconds", "spread", "best", "runs")] == [3, 3, 1, 5]


def test_every_suite_passes_its_own_checks(monkeypatch):
    monkeypatch.setattr(peers, "_ADAPTERS", {"statsmodels": peers._ADAPTERS["statsmodels"]})
    rows = benchmark(["samplers", "estimators", "peers"], families="clayton", n=2000, **QUICK).rows
    rows += benchmark("estimators", families=CLAYTON.rotate(90), n=2000, seconds=0).rows
    rows += benchmark("tests", families="gumbel", n=200, **QUICK).rows
    rows += benchmark(
        "samplers", families=["gumbel", "student-t"], dims=4, taus=0.9, n=2000, seconds=0
    ).rows
    assert [row["fault"] for row in rows if not row["correct"]] == []
    assert {"mpl", "irho", "multiplier", "parametric", "fastcop"} < {r["algorithm"] for r in rows}


def test_a_broken_peer_is_named(monkeypatch):
    monkeypatch.setattr(peers, "_ADAPTERS", {"json": peers._ADAPTERS["rscopulas"]})
    with pytest.warns(fc.FastcopWarning, match="json is installed but left out"):
        assert peers.peers_of(CLAYTON) == {}


def parity(n, rng):
    """Three variables that are independent in pairs only."""
    u = rng.random((n, 3))
    u[:, 2] = (u[:, 2] + ((u[:, 0] > 0.5) ^ (u[:, 1] > 0.5))) / 2
    return u


N = 50_000
WRONG = {
    "theta 10% off": (fc.Clayton(2.2), lambda u, rng: u, "wrong dependence"),
    "the other tail": (CLAYTON, lambda u, rng: 1 - u, "wrong dependence"),
    "the same tau": (
        CLAYTON,
        lambda u, rng: special.ndtr(rng.multivariate_normal([0, 0], [[1, 0.707], [0.707, 1]], N)),
        "wrong dependence",
    ),
    "clipped tails": (CLAYTON, lambda u, rng: u.clip(0.003, 0.997), "not uniform"),
    "sorted": (CLAYTON, lambda u, rng: u[np.argsort(u[:, 0])], "neighbouring rows"),
    "recycled": (CLAYTON, lambda u, rng: np.r_[u[:-500], u[:500]], "500 rows repeat"),
    "a NaN": (CLAYTON, lambda u, rng: np.r_[u[1:], [[np.nan, 0.5]]], "1 values"),
    "too few": (CLAYTON, lambda u, rng: u[1:], "the shape"),
    "right in pairs": (fc.Independence(3), lambda u, rng: parity(N, rng), "not independent"),
}


@pytest.mark.parametrize("name", WRONG)
def test_faults_of_samplers_are_found(name):
    copula, spoil, message = WRONG[name]
    rng = np.random.default_rng(0)
    assert message in correctness.sample_fault(copula, N, spoil(by_frailty(CLAYTON, N, rng), rng))


def test_a_right_sampler_passes_on_every_seed():
    copula = fc.Clayton(5, dim=3)
    samples = (by_frailty(copula, 1000, np.random.default_rng(seed)) for seed in range(100))
    assert {correctness.sample_fault(copula, 1000, u) for u in samples} == {""}


def test_faults_of_densities_estimates_and_tests_are_found():
    u = CLAYTON.sample(10_000, rng=0)
    assert "off by" in correctness.density_fault(CLAYTON, u, fc.Clayton(2.01).logpdf(u))
    assert "off by" in correctness.estimate_fault(fc.Clayton(2.4), len(u), fc.Clayton.fit(u))
    work = workloads.tests_of_fit(fc.Gumbel.from_tau(0.5), 200, 0)
    test = work.algorithms["parametric"](1)
    assert not work.fault(test)
    for factor in (0.6, 1.6):
        assert "rejects" in work.fault(dataclasses.replace(test, null=factor * test.null))


def test_the_command(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def f(c, n, rng):\n print(n)\n return rng.random((n, 2))")
    options = [
        "--families",
        "clayton",
        "--dims",
        "2",
        "--taus",
        "0,0.5",
        "-n",
        "2e3",
        "--seconds",
        "0",
    ]
    own = ["--sampler", f"{tmp_path / 'mine.py'}:f", "--plot", str(tmp_path / "times.png")]
    assert main(["bench", *options, *own, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["tau"] for row in rows if row["algorithm"] == "mine.py:f"] == [0, 0.5]
    assert [(row["algorithm"], row["tau"]) for row in rows if row["fault"]] == [("mine.py:f", 0.5)]
    assert (tmp_path / "times.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sorting", "a suite must be"),
        ("--families gumble", "a family must be"),
        ("--dims 2.5", "dim must be"),
        ("--taus strong", "--taus takes numbers"),
        ("-n 10", "at least 1000"),
        ("--families amh --taus 0.9", "nothing to time"),
        ("--sampler absent.py:f", "cannot load absent.py"),
        ("--sampler json:absent", "no function 'absent'"),
        ("peers --sampler json:loads", "suite 'samplers'"),
        ("--plot times.txt", "suffix"),
    ],
)
def test_bad_commands(arguments, message, capsys):
    assert main(["bench", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
