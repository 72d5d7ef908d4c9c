import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastcop import margins as fm
from tools import margin_levels


@pytest.mark.parametrize(("family", "undo"), [(fm.Normal, np.asarray), (fm.LogNormal, np.exp)])
def test_studentized_limits_are_the_exact_noncentral_t_ones(family, undo):
    y, periods = fm.Normal(10, 0.5).sample(25, rng=0), np.array([1.5, 10, 1000])
    levels = fm.return_levels(family.fit(undo(y)), periods, level=0.9, n_resamples=100_000, rng=0)
    for limit, p in ((levels.low, 0.05), (levels.high, 0.95)):
        exact = y.mean() + y.std(ddof=1) / 5 * stats.nct.ppf(p, 24, 5 * stats.norm.isf(1 / periods))
        assert_allclose(limit if family is fm.Normal else np.log(limit), exact, atol=0.01)


def test_percentile_limits_follow_the_sampling_distribution():
    fit = fm.Exponential.fit(fm.Exponential(3).sample(30, rng=0))
    levels = fm.return_levels(fit, 50, interval="percentile", n_resamples=50_000, rng=0)
    exact = fit.model.scale * np.log(50) * stats.gamma.ppf([0.025, 0.975], 30) / 30
    assert_allclose([levels.low[0], levels.high[0]], exact, rtol=0.01)


@pytest.mark.parametrize("xi", [-0.15, 0.25])
def test_gev_intervals_cover(xi):
    assert 0.02 < margin_levels.misses(fm.GEV(20, 7, xi), "studentized", 400).sum() < 0.1


def test_levels_are_reproducible_and_printable():
    fit = fm.GEV.fit(fm.GEV(10, 2, 0.1).sample(50, rng=0))
    one, four = (fm.return_levels(fit, [5, 50], events_per_year=2, rng=1, n_jobs=k) for k in (1, 4))
    assert_array_equal(one.table, four.table)
    assert_allclose(one.values, fit.model.return_level([10, 100]), rtol=1e-14)
    assert "95% intervals from 1000 replicates" in str(one)
    for arguments, options, message in [
        ((fit.model, 10), {}, "result of a margin's fit"),
        ((fit, 1), {}, "longer than"),
        ((fit, 10), {"level": 95}, "level"),
        ((fit, 10), {"n_resamples": 10}, "at least 39"),
    ]:
        with pytest.raises(ValueError, match=message):
            fm.return_levels(*arguments, **options)


@pytest.mark.parametrize(("method", "a"), [("gringorten", 0.44), ("cunnane", 0.4), ("weibull", 0)])
def test_plotting_positions(method, a):
    x = [5.0, 1.0, 9.0, 3.0, 4.0]
    expected = stats.mstats.plotting_positions(x, a, a)
    assert_allclose(fm.plotting_positions(x, method=method), expected)
