import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastcop as fc
from fastcop._base import checks
from fastcop.margins import GEV, Exponential, Normal
from fastcop.studies import (
    coverage_study,
    estimator_study,
    gof_study,
    record_length_study,
    run_study,
)

pytestmark = pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
MARGIN = fc.margins.Gumbel(100, 30)
MODEL = fc.JointModel(fc.Gumbel(2), {"peak": MARGIN, "volume": MARGIN}, 2.0)
EVENT = [180, 190]


def alike(a, b):
    return stats.ks_2samp(a, b).pvalue > 0.001


def by_hand(replicate, count):
    return run_study(lambda rng: {"x": replicate(rng)}, n_replicates=count, n_jobs=1)["x"]


def test_the_normal_likelihood_estimates_have_their_exact_bias_and_rmse():
    found = estimator_study(Normal(5, 2), 10, periods=2, n_replicates=40_000).summary
    loc, scale, median = found.itertuples()
    mean = stats.chi(9).mean() * 2 / 10**0.5
    assert abs(loc.bias) < 4 * loc.bias_se and abs(loc.rmse - 2 / 10**0.5) < 4 * loc.rmse_se
    assert abs(scale.bias - (mean - 2)) < 4 * scale.bias_se < abs(scale.bias)
    assert median.parameter == "level[2]" and median.rmse == pytest.approx(loc.rmse)


@pytest.mark.parametrize("method", ["mpl", "ml", "itau"])
def test_the_first_record_is_fitted_as_by_fit(method):
    from fastcop._base.checks import random_key
    from fastcop.copulas import engine

    truth = fc.Clayton(2).rotate(90)
    code = truth._program("sample")
    record = engine.sample(code, truth._prepare(code), random_key(3) >> 2, 80, 1)
    found = estimator_study(truth, 80, method=method, n_replicates=2, rng=3).replicates["theta"]
    expected = fc.Clayton.fit(record, method=method, rotation=90).params["theta"]
    assert found[0] == pytest.approx(expected, rel=1e-5) and found[1] != found[0]


def test_boundary_estimates_are_counted_and_kept():
    result = estimator_study(fc.Gumbel.from_tau(0.05), 100, method="itau")
    row, theta = result.summary.iloc[0], result.replicates["theta"]
    assert row["n_used"] == 1000 and row["n_boundary"] == np.count_nonzero(theta == 1)
    assert row["n_boundary"] / 1000 == pytest.approx(stats.norm.cdf(-0.05 / 0.068), abs=0.05)


@pytest.mark.parametrize(
    ("model", "options", "names"),
    [
        (fc.StudentT(0.5, 4), {"fixed": "df"}, ["corr"]),
        (
            fc.Gaussian([[1, 0.2, 0.4], [0.2, 1, 0.6], [0.4, 0.6, 1]]),
            {},
            ["corr[0,1]", "corr[0,2]", "corr[1,2]"],
        ),
        (fc.Nested(fc.Clayton, (1.0, [(3.0, [0, 1]), 2])), {}, ["theta(0,1,2)", "theta(0,1)"]),
        (fc.Vine.dvine([[fc.Gumbel(2), fc.Clayton(1)], [fc.Frank(3)]]), {}, None),
        (Exponential(*[3.0, 2.0]), {}, None),
    ],
)
def test_long_records_find_each_parameter(model, options, names):
    found = estimator_study(model, 2000, n_replicates=20, **options).summary
    assert names is None or list(found["parameter"]) == names
    np.testing.assert_allclose(found["mean"], found["truth"], rtol=0.1)
    assert (found["rmse"] > 0).all()


@pytest.mark.parametrize(
    "study",
    [
        lambda **k: estimator_study([fc.Gumbel(2), MARGIN], [20, 40], n_replicates=200, **k),
        lambda **k: gof_study(fc.Gumbel(2), fc.Gumbel, 30, n_resamples=20, n_replicates=40, **k),
        lambda **k: gof_study(MARGIN, "normal", 30, n_resamples=20, n_replicates=40, **k),
        lambda **k: record_length_study(MODEL, EVENT, [20, 40], n_replicates=200, **k),
    ],
)
def test_threads_and_resuming_change_nothing(study, tmp_path):
    path, serial = tmp_path / "study.jsonl", study(n_jobs=1)
    study(n_jobs=2, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-10])
    resumed = study(n_jobs=2, checkpoint=path)
    pd.testing.assert_frame_equal(resumed.replicates, serial.replicates, check_exact=True)
    assert str(resumed) == str(serial)


def test_a_ready_study_refuses_the_checkpoint_of_other_options(tmp_path):
    options = {"n_replicates": 2, "checkpoint": tmp_path / "study.jsonl"}
    record_length_study(MODEL, EVENT, 20, kind="or", **options)
    with pytest.raises(fc.DataError, match="different settings"):
        record_length_study(MODEL, EVENT, 20, kind="and", **options)


@pytest.mark.parametrize(
    ("truth", "right", "wrong", "statistic"),
    [
        (fc.Gumbel(2), fc.Gumbel, fc.Frank, "sn"),
        (fc.Gumbel(2), fc.Gumbel(2), fc.Gumbel(2.5), "rosenblatt"),
        (MARGIN, "gumbel", "normal", "cvm"),
    ],
)
def test_level_and_power_are_those_of_gof_test(truth, right, wrong, statistic):
    options = {"statistic": statistic, "n_resamples": 39}
    result = gof_study(truth, [right, wrong], 50, n_replicates=400, alpha=0.1, **options)
    level, power = result.summary["rejection_rate"]
    assert abs(level - 0.1) < 0.05 and power > 0.2
    tests = [
        fc.gof_test(wrong, truth.sample(50, rng=k), rng=k + 999, n_jobs=1, **options)
        for k in range(200)
    ]
    assert alike(result.replicates["value"][400:], [test.statistic for test in tests])
    assert alike(result.replicates["pvalue"][400:], [test.pvalue for test in tests])


def test_the_power_of_the_multiplier_test():
    options = {"bootstrap": "multiplier", "n_resamples": 32, "n_replicates": 10, "n_jobs": 1}
    found = gof_study([fc.Gumbel(2), fc.Clayton(2)], "gumbel", 200, **options).summary
    assert found["rejection_rate"][0] < 0.4 and found["rejection_rate"][1] == 1


def test_an_exact_interval_has_its_nominal_coverage():
    options = {"level": 0.8, "n_resamples": 99, "n_replicates": 500, "n_jobs": 1}
    exact, rough = coverage_study(
        MARGIN, 100, 8, interval=["studentized", "percentile"], **options
    ).summary.itertuples()
    assert exact.truth == pytest.approx(stats.gumbel_r(100, 30).isf(0.01))
    assert abs(exact.coverage - 0.8) < 3 * exact.coverage_se
    assert rough.too_low > 0.1 + 3 * rough.too_low_se


def test_intervals_of_a_joint_period_cover_on_long_records():
    options = {"level": 0.8, "n_resamples": 49, "n_replicates": 80, "n_jobs": 1, "kind": "or"}
    result = coverage_study(MODEL, EVENT, 150, bootstrap=["parametric", "nonparametric"], **options)
    assert set(result.summary["truth"]) == {MODEL.return_period(EVENT, kind="or")}
    assert result.summary["coverage"].between(0.65, 0.93).all()
    assert result.replicates["error"].isna().all()


@pytest.mark.parametrize("interval", ["bca", "percentile"])
@pytest.mark.parametrize("bootstrap", ["parametric", "nonparametric"])
def test_a_coverage_study_measures_the_interval_that_a_user_gets(monkeypatch, bootstrap, interval):
    monkeypatch.setattr(checks, "random_key", lambda rng: rng)  # so that the keys can be matched
    monkeypatch.setattr("fastcop.copulas.base.sample_key", lambda rng: rng)
    options = {"n_resamples": 200, "interval": interval}
    study = coverage_study(
        MODEL, EVENT, 130, bootstrap=bootstrap, n_replicates=2, rng=28, **options
    )
    fit = fc.JointModel.fit(
        MODEL.sample(130, rng=7), copula=fc.Gumbel, margins=fc.margins.Gumbel, events_per_year=2
    )
    ends = fit.bootstrap(method=bootstrap, rng=8, **options).return_period_interval(EVENT)
    first = study.replicates.loc[0, ["estimate", "low", "high"]].tolist()
    assert first == pytest.approx([fit.model.return_period(EVENT), *ends], rel=1e-5)


def test_a_coverage_study_of_a_margin_matches_return_levels_by_hand():
    def upper_end(rng):
        fit = GEV.fit(truth.sample(40, rng=rng), method="lmoments")
        return fc.margins.return_levels(fit, [50], n_resamples=99, rng=rng).high[0]

    truth = GEV(100, 30, 0.1)
    study = coverage_study(truth, 50, 40, margin_method="lmoments", n_resamples=99)
    assert alike(study.replicates["high"], by_hand(upper_end, 300))


def test_a_coverage_study_does_not_depend_on_its_threads_and_resumes(tmp_path):
    options = {"n_resamples": 40, "n_replicates": 30, "checkpoint": tmp_path / "study.jsonl"}
    alone = coverage_study(MODEL, EVENT, 30, **options | {"checkpoint": None}, n_jobs=1)
    for _ in range(2):
        assert coverage_study(MODEL, EVENT, 30, **options).replicates.equals(alone.replicates)
    with pytest.raises(ValueError, match="replicate"):
        coverage_study(MODEL, [180, 191], 30, **options)


def test_longer_records_narrow_a_return_period_as_refits_by_hand_do():
    def refit(rng):
        table = MODEL.sample(200, rng=rng)
        fit = fc.JointModel.fit(
            table, copula=fc.Gumbel, margins=fc.margins.Gumbel, events_per_year=2
        )
        return fit.model.return_period(EVENT)

    result = record_length_study(MODEL, EVENT, [200, 800])
    short, long = result.summary.itertuples()
    assert alike(result.replicates["estimate"][:1000], by_hand(refit, 150))
    assert np.log(short.ratio) / np.log(long.ratio) == pytest.approx(2, rel=0.15)
    assert long.years == 400 and long.low < long.truth < long.high
    # The median of normal values has an error of 1.25 sd / sqrt(N).
    sd = result.replicates["estimate"][1000:].std()
    assert long.median_se == pytest.approx(1.25 * sd / 1000**0.5, rel=0.5)


def test_impossible_events_stay_in_the_summary():
    model = fc.JointModel(fc.Gumbel(2), [GEV(0, 1, -0.1)] * 2)
    row = record_length_study(model, [4.5, 4.5], 30, n_replicates=200).summary.iloc[0]
    assert row["n_infinite"] > 20 and row["high"] == np.inf and row["low"] < row["truth"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimator_study(fc.Gumbel, 50), "such as Gumbel"),
        (lambda: estimator_study(fc.Gumbel(2), 3), "n must be"),
        (lambda: estimator_study(fc.Gumbel(2), 50, method="mcmc"), "method must be one of"),
        (lambda: estimator_study(fc.BB1(1, 2), 50, method="itau"), "settles one parameter"),
        (lambda: estimator_study(fc.Gumbel(2), 50, periods=100), "no return levels"),
        (lambda: estimator_study(fc.Gumbel(2), 50, fixed="theta"), "no parameter left"),
        (lambda: gof_study(fc.Gumbel(2), "gumble", 50), "not a copula family"),
        (lambda: gof_study(fc.Gumbel(2), fc.Gumbel, 50, n_resamples=5), "n_resamples"),
        (lambda: gof_study(fc.Gumbel(2), fc.Gumbel(2, 3), 50), "joins 3 variables"),
        (lambda: coverage_study(MODEL, EVENT, 50, interval="studentized"), "interval must be"),
        (lambda: coverage_study(MARGIN, 100, 50, kind="or"), "only go with a JointModel"),
        (lambda: record_length_study(MODEL, [EVENT, EVENT], 50), "one event at a time"),
        (lambda: record_length_study(MARGIN, 100, 50), "must be a JointModel"),
        (
            lambda: record_length_study(
                fc.JointModel(fc.Gumbel(2), [stats.norm()] * 2), [1, 1], 50
            ),
            "fastcop.margins",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_candidates_is_another_spelling_of_families():
    for study, few in (
        (fc.studies.estimator_study, {}),
        (fc.studies.gof_study, {"n_resamples": 20}),
    ):
        one, other = (
            study(fc.Gumbel(2), n=30, n_replicates=5, **few, **{name: ["gumbel-180"]}).summary
            for name in ("families", "candidates")
        )
        assert one.equals(other)
