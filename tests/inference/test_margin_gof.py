import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastcop import margins as fm
from fastcop._base.errors import FastcopWarning
from fastcop.inference.margin_gof import STATISTICS, margin_gof, rounding_step
from tests.margins.examples import ORDINARY
from tools import margin_levels

quiet = pytest.mark.filterwarnings("ignore::fastcop._base.errors.FastcopWarning")


@pytest.mark.parametrize("m", ORDINARY, ids=str)
def test_statistics_match_their_definitions(m):
    x = m.sample(60, rng=0)
    test = margin_gof(m.name, x, n_resamples=20, rng=0)
    u = test.fit.model.cdf(np.sort(x))[m.name == "generalized-pareto" :]
    n, i = len(u), np.arange(1, len(u) + 1)
    gaps = np.array([i / n - u, u - (i - 1) / n])
    expected = {
        "ks": stats.kstest(u, "uniform").statistic,
        "ad": -n - np.mean((2 * i - 1) * np.log(u * (1 - u[::-1]))),
        "cvm": stats.cramervonmises(u, "uniform").statistic,
        "kuiper": gaps.max(axis=1).sum(),
        "ls": np.sum(gaps.max(axis=0) / np.sqrt(n * u * (1 - u))),
        "chi2": stats.chisquare(np.histogram(u, 10, (0, 1))[0]).statistic,
    }
    assert {name: test[name].statistic for name in STATISTICS} == pytest.approx(expected)
    assert test.name == "ad" and len(test.null) + test.n_failed == 20


@pytest.mark.parametrize(
    ("family", "factor", "tabled"),
    [(fm.Gumbel, 1 + 0.2 / 10, 0.757), (fm.Normal, 1 + 0.75 / 100 + 2.25 / 100**2, 0.752)],
)
def test_critical_values_match_stephens_tables(family, factor, tabled):
    test = margin_gof(family, family(0, 1).sample(100, rng=0), n_resamples=40_000, rng=0)
    assert test.critical_value(0.05) * factor == pytest.approx(tabled, rel=0.025)


@pytest.mark.parametrize("m", [fm.LogNormal(3, 0.6), fm.Gamma(3, 1), fm.Weibull(2, 1)], ids=str)
def test_critical_values_lie_where_the_narew_study_found_them(m):
    test = margin_gof(type(m), m.sample(44, rng=0), n_resamples=5000, rng=0)
    ranges = {"ks": (0.12, 0.15), "ad": (0.64, 0.93), "ls": (0.9, 1.04), "kuiper": (0.21, 0.22)}
    for name, (low, high) in ranges.items():
        assert low <= round(test[name].critical_value(0.05), 2) <= high


@quiet
@pytest.mark.parametrize("case", margin_levels.LEVEL_CASES, ids=str)
def test_every_statistic_holds_its_level(case):
    rates = margin_levels.rejection_rates(*case, records=300)
    # Three standard errors about 5%; the discrete chi-square may fall short.
    assert (rates < 0.088).all() and (rates[:-1] > 0.012).all()


def test_ignoring_the_rounding_would_lose_the_level():
    assert margin_levels.rejection_rates(fm.Gamma(4, 1.5), {}, 1, 60, resolution=0).min() > 0.1


def test_a_wrong_family_is_rejected():
    test = margin_gof(fm.Normal, fm.LogNormal(0, 0.8).sample(100, rng=0), rng=0)
    assert all(test[name].pvalue < 0.01 for name in STATISTICS)


@pytest.mark.parametrize("step", [1, 0.1, 25, 0.0283168])
def test_the_rounding_step_is_read_from_tied_data(step):
    x = step * np.array([3, 3, 5, 8, 8, 12, 40, 1001])
    assert rounding_step(x, None) == (pytest.approx(step), [])
    assert rounding_step(np.unique(x), None) == (0, [])


def test_ties_that_no_step_explains_are_reported():
    with pytest.warns(FastcopWarning, match="resolution="):
        margin_gof(fm.Gumbel, np.repeat(fm.Gumbel(0, 1).sample(20, rng=0), 2), n_resamples=20)


def test_the_seed_alone_fixes_the_result():
    x = fm.GEV(10, 2, 0.1).sample(44, rng=0)
    one, four, other = (margin_gof(fm.GEV, x, rng=r, n_jobs=k) for r, k in [(1, 1), (1, 4), (2, 1)])
    assert_array_equal(one.null, four.null)
    assert not np.isin(one.null, other.null).any()
    assert_allclose(margin_gof(fm.GEV, x * 1e9, rng=1).null, one.null, rtol=1e-4)


def test_boundary_replicates_are_counted_and_kept():
    test = margin_gof(fm.GEV, fm.GEV(0, 1, -0.5).ppf(np.arange(0.5, 15) / 15), rng=0)
    assert test.n_boundary > 20 and len(test.null) == 1000 - test.n_failed > 990


@pytest.mark.parametrize(
    "options", [{"statistic": "sn"}, {"n_resamples": 0}, {"resolution": -1}, {"method": "mpl"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        margin_gof(fm.Gumbel, range(10), **options)
