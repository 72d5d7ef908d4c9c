import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import fastcop as fc
from fastcop import margins as fm
from fastcop.inference.margin_choice import choose_margin
from fastcop.margins.bounds import bound_warning
from fastcop.margins.resampling import resample

SHAPE_LAWS = {"gml": stats.beta(9, 6, loc=-0.5), "gml-wide": stats.norm(0.1, 0.2)}


def peak_of(objective, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    return optimize.minimize(objective, start, method="Nelder-Mead", options=options).x


@pytest.mark.parametrize("method", SHAPE_LAWS)
@pytest.mark.parametrize("xi", [-0.4, 0.1, 0.7])
def test_gml_maximises_likelihood_times_prior(method, xi):
    law, x = SHAPE_LAWS[method], fm.GEV(100, 30, xi).sample(30, rng=1)
    fit = fm.GEV.fit(x, method=method)
    best = peak_of(
        lambda t: -stats.genextreme.logpdf(x, -t[2], t[0], t[1]).sum() - law.logpdf(t[2]),
        [100, 40, 0.0],
    )
    assert_allclose(list(fit.params.values()), best, rtol=1e-5, atol=1e-6)
    tabulated = fm.GEV.fit(x, method="gml", prior={"xi": law})
    assert_allclose(list(tabulated.params.values()), best, rtol=1e-3, atol=1e-4)
    assert_allclose(fit.cov, tabulated.cov, rtol=0.02, atol=1e-3)

    y = fm.GeneralizedPareto(5, 2, xi).sample(40, rng=2)
    over = fm.GeneralizedPareto.fit(y, method=method, lower=5).model
    best = peak_of(
        lambda t: -stats.genpareto.logpdf(y, t[1], 5, t[0]).sum() - law.logpdf(t[1]), [2, 0.1]
    )
    assert_allclose([over.scale, over.xi], best, rtol=1e-5, atol=1e-6)


def test_other_spellings():
    x = fm.Gumbel(100, 30).sample(30, rng=0)
    assert fm.GEV.fit(x, method="ml").model == fm.GEV.fit(x).model
    by_families = fc.select_margin(x, families=["gamma"], method="ml", alpha=0)
    assert by_families.best.model == fc.select_margin(x, candidates=["gamma"], alpha=0).best.model
    with pytest.raises(ValueError, match="give one"):
        fc.select_margin(x, families=["gamma"], candidates=["gev"])


@pytest.mark.parametrize("method", ["mle", "moments"])
def test_the_predictive_normal_is_students(method):
    x = fm.Normal(10, 2).sample(12, rng=0)
    exact = stats.t(11, x.mean(), x.std(ddof=1) * np.sqrt(1 + 1 / 12))
    future = fm.predictive(fm.Normal.fit(x, method=method), n_draws=40_000)
    assert_allclose(future.return_level([10, 100]), exact.isf([0.1, 0.01]), rtol=3e-3)
    assert_allclose(future.ppf(0.01), exact.ppf(0.01), rtol=0.02)
    assert_allclose(future.return_period(future.return_level(1000)), 1000, rtol=1e-8)


def test_levels_carry_the_predictive_level_through_a_pickle():
    x = fm.GEV(100, 30, 0.1).sample(40, rng=0)
    for fit in (fm.GEV.fit(x), fm.GEV.fit(x, method="gml"), choose_margin(x, n_resamples=0)):
        levels = pickle.loads(pickle.dumps(fm.return_levels(fit, [100], n_resamples=200, rng=0)))
        assert levels.low < levels.values < levels.predictive < levels.high
    assert levels.interval == "posterior"
    assert "predictive" in levels.table


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_choice_allows_values_well_beyond_the_data(seed):
    rng = np.random.default_rng(seed)
    for x in (rng.uniform(10, 20, 300), 50 - rng.gamma(2, 3, 60), 30 + rng.exponential(5, 60)):
        high = choose_margin(x, n_resamples=0).best.model.support[1]
        assert high > x.max() + (x.max() - np.median(x))
        low = choose_margin(x, reverse=True, n_resamples=0).best.model.support[0]
        assert low < max(x.min() - (np.median(x) - x.min()), 0.1 * x.min())


def test_replicates_repeat_the_choice_and_its_guard():
    truth = fm.GEV(100, 30, -0.4)
    selector = choose_margin(truth.sample(150, rng=0), n_resamples=0).best.details["selector"]
    rows = resample(selector, truth, 150, 30, key=0).rows
    ends = [selector.build(row).support[1] for row in rows]
    assert min(ends) > truth.support[1] + 50


def test_a_bound_is_warned_of_on_the_dangerous_side_only():
    x, model = np.linspace(10.1, 30, 20), fm.Exponential(5, lower=10)
    assert bound_warning(model, x) is None
    assert "no value below 10" in bound_warning(model, x, reverse=True)
    assert bound_warning(fm.Exponential(5), x - 10, reverse=True) is None


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
@pytest.mark.parametrize("ones", [5, 20, 36])
def test_tied_durations_do_not_collapse(ones):
    days = np.array([1] * ones + [2] * 8 + [3] * 4 + [4, 5, 7], dtype=float)
    levels = fm.return_levels(choose_margin(days, n_resamples=50), [100], rng=0)
    assert 3 < levels.values[0] < 15
    assert levels.low < levels.values < levels.high < 60


def test_peaks_over_a_threshold_start_at_it():
    x = fm.GeneralizedPareto(50, 20, 0.15).sample(120, rng=0)
    model = choose_margin(x, threshold=50, n_resamples=0).best.model
    assert (model.name, model.loc) == ("generalized-pareto", 50)
    # The same peaks, said to lie over a threshold far below them or at the smallest.
    for threshold in (5, x.min()):
        other = choose_margin(x, threshold=threshold, n_resamples=0).best.model
        assert_allclose(other.isf(0.005), model.isf(0.005), rtol=0.02)
    with pytest.raises(fc.DataError, match="below the threshold"):
        choose_margin(x, threshold=60)


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_the_choice_holds_in_years_that_it_has_not_seen(shared):
    rng, exceeded, losses = np.random.default_rng(1), [], []
    for _, river in pd.read_csv(shared / "data" / "annual_peaks.csv").groupby("gauge"):
        for _ in range(2):
            fitted, others = np.split(rng.permutation(river["peak"].to_numpy()), [25])
            choice = choose_margin(fitted, n_resamples=0)
            models = (choice.best.model, fm.GEV.fit(fitted, method="lmoments").model)
            models += (fm.predictive(choice, n_draws=200),)
            excess = np.log(others[:, None] / [model.return_level(100) for model in models])
            exceeded.append(np.mean(excess > 0, axis=0))
            losses.append(np.mean(excess * (0.99 - (excess < 0)), axis=0))
    (best, _, future), (ours, plain, _) = np.mean(exceeded, axis=0), np.mean(losses, axis=0)
    assert best < 0.019
    assert 0.007 < future < 0.013
    assert ours / plain < 0.97


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_values_that_are_nearly_all_tied_still_get_a_margin():
    model = choose_margin([1.0] * 39 + [2.0], n_resamples=50).best.model
    assert 1.3 < model.return_level(100) < 3
