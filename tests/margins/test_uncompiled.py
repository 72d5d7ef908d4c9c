import pickle

import numpy as np
import pytest
from scipy import stats

import fastcop as fc
from fastcop import margins as fm
from fastcop.margins import Empirical, Gamma, Normal, ZeroInflated

RAIN = ZeroInflated(Gamma(0.8, 10.0), 0.7)
MARGINS = [RAIN, ZeroInflated(Normal(1.0, 2.0), 0.3), Empirical([0, 0, 0, 1, 2.5, 2.5, 4, 9])]


def test_a_mass_at_zero_scales_the_rest():
    x, rest = np.array([0.5, 20.0, 600.0]), stats.gamma(0.8, scale=10)
    np.testing.assert_allclose(RAIN.sf(x), 0.3 * rest.sf(x), rtol=1e-11)
    np.testing.assert_allclose(RAIN.pdf([0, *x]), [0.7, *(0.3 * rest.pdf(x))], rtol=1e-11)
    np.testing.assert_allclose(RAIN.isf(RAIN.sf(x)), x, rtol=1e-10)
    assert RAIN.cdf([-1, 0]) == pytest.approx([0, 0.7]) and RAIN.support == (0, np.inf)


def test_the_empirical_margin_is_numpys_weibull_quantile():
    x, p = np.random.default_rng(0).gamma(2, size=30), np.linspace(0, 1, 101)
    np.testing.assert_allclose(Empirical(x).ppf(p), np.quantile(x, p, method="weibull"))


@pytest.mark.parametrize("margin", MARGINS, ids=str)
def test_draws_follow_the_cdf_and_the_masses(margin):
    x, points = margin.sample(100_000, rng=0), np.array([-2, -0.1, 0, 0.5, 2.5, 3, 9])
    np.testing.assert_allclose(margin.cdf(points), np.mean(x[:, None] <= points, axis=0), atol=5e-3)
    assert margin.pdf(0) == pytest.approx(np.mean(x == 0), abs=5e-3)
    assert margin.pdf(3.1) == pytest.approx(np.diff(margin.cdf([3.09, 3.11]))[0] / 0.02, rel=1e-4)


@pytest.mark.parametrize("margin", MARGINS, ids=str)
def test_they_pickle_and_save(margin, tmp_path):
    fc.save(margin, tmp_path / "margin.json")
    assert fc.load(tmp_path / "margin.json") == margin == pickle.loads(pickle.dumps(margin))


def test_a_fit_with_zeros_has_honest_errors_and_levels():
    fits = [ZeroInflated.fit(RAIN.sample(400, rng=seed)) for seed in range(100)]
    for name, draws in fits[0].bootstrap(500, rng=0).params.items():
        spread = np.std([fit.params[name] for fit in fits])
        assert np.mean([fit.stderr[name] for fit in fits]) == pytest.approx(spread, rel=0.2)
        assert draws.std() == pytest.approx(fits[0].stderr[name], rel=0.2)
    np.testing.assert_allclose(np.sqrt(fits[0].cov.diagonal()), list(fits[0].stderr.values()))
    levels = [fc.margins.return_levels(f, [50], level=0.8, n_resamples=200, rng=0) for f in fits]
    assert 70 <= sum(found.low[0] < RAIN.return_level(50) < found.high[0] for found in levels) <= 90


def test_levels_beyond_an_empirical_record_warn():
    fit = fm.Empirical.fit(fm.Gumbel(100, 30).sample(40, rng=0))
    future = fm.predictive(fit, n_draws=50)
    for level in (fit.model.return_level, future.return_level, lambda t: fm.return_levels(fit, t)):
        with pytest.warns(fc.FastcopWarning, match="ends at its largest value"):
            level([10, 60])
    assert "50 plausible Empirical margins" in str(future)
