import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fastcop as fc
from fastcop._kernels.bulletin17c.expected_moments import partial_moments
from fastcop.margins import LogPearsonIII, low_outliers

pytestmark = pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")

EXAMPLES = "1_moose 2_orestimba 3_back_creek 4_arkansas_pueblo 5_bear_creek 6_santa_cruz 7_american"
MONTANA = "powder_locate cains_coulee powder_broadus little_powder sullivan missouri_trib3"
PEAKS = LogPearsonIII(3.0, 0.25, 0.2).sample(60, rng=1)


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "reference" / "flood-practice" / "b17c"


def case(folder, name):
    record = fc.PeakRecord.from_table(pd.read_csv(folder / f"{name}.csv"))
    return record, json.loads((folder / "expected.json").read_text())[name]


@pytest.mark.parametrize("name", EXAMPLES.split())
def test_the_bulletins_examples(folder, name):
    record, known = case(folder, name)
    fit = fc.bulletin17c(record, low_threshold=known.get("set_low_threshold", "mgbt"))
    assert list(fit.params.values()) == pytest.approx(known["station_moments"], abs=1e-5)
    for probability, flood in known.get("bulletin_quantiles", {}).items():
        assert fit.model.isf(float(probability)) == pytest.approx(flood, rel=1e-3)
    if "n_low" in known:
        assert (fit.low_threshold, fit.n_low) == (known["low_threshold"], known["n_low"])


@pytest.mark.parametrize("name", [*MONTANA.split(), "culbertson"])
def test_peakfqs_exports(folder, name):
    record, known = case(folder, f"mt_{name}")
    fit = fc.bulletin17c(record, **{k: known[k] for k in ("regional_skew", "regional_mse")})
    assert (fit.low_threshold, fit.n_low) == (known["low_threshold"], known["n_low"])
    assert fit.station_skew_mse == pytest.approx(known["station_skew_mse"], abs=5e-4)
    assert list(fit.params.values()) == pytest.approx(known["final_moments"], abs=6e-4)
    probability, value, low, high = np.transpose(known["aep_estimate_5_95"])
    table = fit.return_levels(1 / probability)
    np.testing.assert_allclose(table["value"], value, rtol=1e-3)
    np.testing.assert_allclose(table[["low", "high"]].T, [low, high], rtol=0.02)


def test_weighted_skews_of_moose_and_big_sandy(folder):
    moose = fc.bulletin17c(case(folder, "1_moose")[0], regional_skew=0.44, regional_mse=0.078)
    assert moose.params["skew"] == pytest.approx(0.421, abs=5e-4)
    sandy = fc.bulletin17c(case(folder, "big_sandy")[0], regional_skew=-0.5, regional_mse=0.3025)
    assert 22_900 < sandy.model.return_level(100) < 23_200


def test_published_counts_of_low_floods(folder):
    cases = json.loads((folder / "mgbt_cases.json").read_text())
    for name, known in cases.items():
        assert fc.bulletin17c(known["peaks"]).n_low == known["n_low"], name
    first = cases["usgs_08066300"]
    p = low_outliers.p_values(np.sort(first["peaks"]))
    assert round(p[0], 4) == first["peakfq_7_1_first_p"]
    np.testing.assert_allclose(p, first["p_values"], atol=2e-3)  # R takes the exact t throughout


@pytest.mark.parametrize("n", [12, 50])
def test_the_low_outlier_p_values_are_near_uniform_for_normal_logs(n):
    samples = np.sort(10 ** np.random.default_rng(n).normal(size=(600, n)))
    rejected = np.mean([low_outliers.p_values(x)[[0, 3]] < 0.1 for x in samples], axis=0)
    np.testing.assert_allclose(rejected, 0.1, atol=0.04)


@pytest.mark.parametrize("skew", [-1.4, -0.3, 0.0, 1e-4, 0.8])
@pytest.mark.parametrize("ends", [(-9.0, -0.5), (-0.7, 1.1), (1.0, 9.0)])
def test_partial_moments_match_quadrature(skew, ends):
    found, bound = np.empty(7), [-2 / skew] if abs(skew) > 0.25 else None
    partial_moments(skew, *ends, found, 7)
    for j in range(7):
        exact = integrate.quad(
            lambda z, j=j: z**j * stats.pearson3.pdf(z, skew), *ends, points=bound
        )
        assert found[j] == pytest.approx(exact[0], rel=1e-5, abs=1e-7)


def test_a_complete_record_gives_the_moments_of_its_logarithms():
    logs, fit = np.log10(PEAKS), fc.bulletin17c(PEAKS, low_threshold=None)
    moments = [logs.mean(), logs.std(ddof=1), stats.skew(logs, bias=False)]
    assert list(fit.params.values()) == pytest.approx(moments, rel=1e-12)
    assert next(iter(fit.stderr.values())) == pytest.approx(moments[1] / 60**0.5, rel=1e-6)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_the_limits_cover_the_truth_with_history_and_low_floods():
    truth, misses = LogPearsonIII(3.0, 0.3, 0.3), np.zeros(2)
    threshold, flood = truth.return_level([30, 100])
    for seed in range(400):
        x = truth.sample(150, rng=seed)
        floods = {year: peak for year, peak in enumerate(x[:100]) if peak > threshold}
        record = fc.PeakRecord(range(100, 150), x[100:])
        fit = fc.bulletin17c(record.with_history(0, 99, threshold=threshold, floods=floods))
        _, low, high = fit._limits(np.array([100.0]), 0.9)
        misses += np.ravel([flood < low, flood > high]) / 400
    assert (misses > 0.015).all() and (misses < 0.085).all()


def test_zeros_are_low_floods_whatever_the_threshold():
    for zeros, threshold in [(5, None), (5, "mgbt"), (70, "mgbt")]:
        fit = fc.bulletin17c(np.append(PEAKS, [0] * zeros), low_threshold=threshold)
        assert fit.n_low >= zeros and fit.n_obs == 60 + zeros
        assert fit.model.cdf(fit.low_threshold) == pytest.approx(fit.n_low / fit.n_obs, abs=0.05)


def test_a_curve_that_ends_below_a_flood_is_flagged():
    peaks = [*np.linspace(900, 1000, 30), 30, 60, 5000]
    with pytest.warns(fc.FastcopWarning, match="below the largest flood"):
        fc.bulletin17c(peaks, low_threshold=0)


@pytest.mark.parametrize(
    ("peaks", "options", "message"),
    [
        (PEAKS, {"regional_skew": 0.1}, "together"),
        (PEAKS, {"low_threshold": "auto"}, "mgbt"),
        (PEAKS, {"low_threshold": 1e9}, "lower the threshold"),
        (PEAKS[:8], {}, "give low_threshold"),
        ([*PEAKS, np.nan], {}, "position 60"),
        ([5.0] * 20, {}, "that differ"),
    ],
)
def test_bad_input_names_the_cure(peaks, options, message):
    with pytest.raises(ValueError, match=message):
        fc.bulletin17c(peaks, **options)


@pytest.mark.parametrize("regional", [{}, {"regional_skew": 0.3, "regional_mse": 0.1}])
def test_the_bootstrap_spreads_as_the_formulas_say(regional):
    record = fc.PeakRecord(range(60), PEAKS).with_history(
        -100, -1, threshold=4000, floods={-7: 5e3}
    )
    fit = fc.bulletin17c(record, low_threshold=500, **regional)
    draws = fit.bootstrap(1000, rng=0)
    for name, error in fit.stderr.items():
        assert draws.params[name].std() == pytest.approx(error, rel=0.2), name
    np.testing.assert_allclose(np.sqrt(fit.cov.diagonal()), list(fit.stderr.values()))
    resampled = fc.margins.return_levels(
        fit, [100], level=0.9, interval="studentized", n_resamples=10_000, rng=0
    )
    official = fit.return_levels([100])[["low", "high"]]
    np.testing.assert_allclose(resampled.table[["low", "high"]], official, rtol=0.12)


@pytest.mark.parametrize("name", ["2_orestimba", "4_arkansas_pueblo", "mt_little_powder"])
def test_plausible_curves_have_the_official_limits(folder, name):
    fit, periods = fc.bulletin17c(case(folder, name)[0]), [5, 25, 100, 200]
    drawn = fc.margins.return_levels(fit, periods, level=0.9, n_resamples=20_000, rng=0).table
    ends = ["low", "high"]
    np.testing.assert_allclose(drawn[ends], fit.return_levels(periods)[ends], rtol=0.08)


@pytest.mark.parametrize("factor", [1 + 1e-15, 0.0283168])
@pytest.mark.parametrize(
    "fitter",
    [
        lambda record: fc.bulletin17c(record, regional_skew=0.3, regional_mse=0.1),
        lambda record: fc.margins.GEV.fit(record, method="ml"),
    ],
)
def test_a_seed_keeps_its_interval_through_rounding_and_a_change_of_unit(fitter, factor):
    def limits(scale):
        record = fc.PeakRecord(range(60), PEAKS * scale).with_history(
            -100, -1, threshold=4000 * scale, floods={-7: 5e3 * scale}
        )
        found = fc.margins.return_levels(
            fitter(record), [100], interval="studentized", n_resamples=300, rng=0
        )
        return found.table[["low", "high"]].to_numpy() / scale

    np.testing.assert_allclose(limits(factor), limits(1.0), rtol=1e-5)
