import dataclasses
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from fastcop import margins as fm
from fastcop._kernels.margins import shape_likelihood
from tests.margins.examples import ALL, ORDINARY

TAILS = np.array([1e-12, 1e-9, 1e-5, 1e-3, 0.03, 0.2, 0.5, 0.8])
every = pytest.mark.parametrize("m", ALL, ids=str)
ordinary = pytest.mark.parametrize("m", ORDINARY, ids=str)


def gamma_cdf(a, x):
    return mp.gammainc(a, 0, x, regularized=True)


def reduced(x, loc, scale, xi):
    return mp.log1p(xi * (x - loc) / scale) / xi if xi else (x - loc) / scale


def pearson(x, loc, scale, skew):
    p = gamma_cdf(4 / skew**2, 4 / skew**2 + 2 * (x - loc) / (scale * skew))
    return p if skew > 0 else 1 - p


def wald(x, mean, shape, lower):
    root, ratio = mp.sqrt(shape / (x - lower)), (x - lower) / mean
    return mp.ncdf(root * (ratio - 1)) + mp.exp(2 * shape / mean) * mp.ncdf(-root * (ratio + 1))


EXACT = {
    "normal": mp.ncdf,
    "lognormal": lambda x, mu, sigma, c: mp.ncdf(mp.log(x - c), mu, sigma),
    "gamma": lambda x, a, b, c: gamma_cdf(a, (x - c) / b),
    "weibull": lambda x, a, b, c: -mp.expm1(-(((x - c) / b) ** a)),
    "inverse-gaussian": wald,
    "generalized-exponential": lambda x, a, b, c: (-mp.expm1((c - x) / b)) ** a,
    "inverse-gamma": lambda x, a, b, c: 1 - gamma_cdf(a, b / (x - c)),
    "exponential": lambda x, b, c: -mp.expm1((c - x) / b),
    "gumbel": lambda x, loc, scale: mp.exp(-mp.exp((loc - x) / scale)),
    "gev": lambda *a: mp.exp(-mp.exp(-reduced(*a))),
    "generalized-pareto": lambda *a: -mp.expm1(-reduced(*a)),
    "generalized-logistic": lambda *a: 1 / (1 + mp.exp(-reduced(*a))),
    "pearson-iii": pearson,
    "log-pearson-iii": lambda x, *a: pearson(mp.log10(x), *a),
    "log-gamma": lambda x, a, b, c: gamma_cdf(a, mp.log1p(x - c) / b),
}


@every
def test_both_tails_and_the_density_match_multiprecision(m):
    def exact(x):
        return EXACT[m.name](x, *map(mp.mpf, m.params.values()))

    with mp.workdps(50):
        for quantile, probability, upper in ((m.ppf, m.cdf, False), (m.isf, m.sf, True)):
            for p, x in zip(TAILS, quantile(TAILS), strict=True):
                at, h = mp.mpf(x), mp.mpf(abs(x) or 1) * mp.mpf(10) ** -20
                tail, density = abs(upper - exact(at)), (exact(at + h) - exact(at)) / h
                # Next to an end point, the last bits of x alone move the probability.
                tolerance = 2e-12 + float(4 * np.spacing(abs(x)) * density / tail)
                assert probability(x) == pytest.approx(float(tail), rel=tolerance, abs=0)
                assert p == pytest.approx(float(tail), rel=tolerance, abs=0)
                assert m.pdf(x) == pytest.approx(float(density), rel=tolerance, abs=0)


@every
def test_ends_of_the_support(m):
    low, high = m.support
    assert (m.ppf(0), m.ppf(1), m.isf(0), m.isf(1)) == (low, high, high, low)
    below, above = [-np.inf, low - 1e-3], [np.inf, high + 1e-3 * (1 + abs(high))]
    assert_array_equal(m.cdf(below + above), [0, 0, 1, 1])
    assert_array_equal(m.sf(below + above), [1, 1, 0, 0])
    assert_array_equal(m.pdf(below + above), 0)
    far = np.array([-1e300, -1e30, -1e-300, 0, 1e-300, 1e30, 1e300])
    assert (np.diff(m.cdf(far)) >= 0).all() and not np.isnan(m.logpdf(far)).any()
    deep = 10.0 ** -np.arange(1.0, 300.0, 7.0)
    assert (m.isf(deep)[1:] >= m.isf(deep)[:-1]).all()
    assert (m.ppf(deep)[1:] <= m.ppf(deep)[:-1]).all()


@every
def test_samples_have_the_distribution(m):
    assert stats.kstest(m.sample(20_000, rng=3), m.cdf).pvalue > 0.01


@every
def test_the_scipy_twin_agrees(m):
    if m.name in ("log-pearson-iii", "log-gamma") or m == fm.GeneralizedLogistic(0, 1, -0.3):
        with pytest.raises(ValueError, match="no twin"):
            m.to_scipy()
    else:
        p = np.array([0.05, 0.5, 0.99])
        assert_allclose(m.to_scipy().cdf(m.ppf(p)), p, rtol=1e-8)


@ordinary
def test_a_margin_is_an_immutable_value(m):
    assert type(m)(**m.params) == m == pickle.loads(pickle.dumps(m)) == eval(repr(m), vars(fm))
    assert len({m, type(m)(**m.params), *ORDINARY}) == len(ORDINARY)
    name = next(iter(m.params))
    assert dataclasses.replace(m, **{name: m.params[name] + 1}).ppf(0.5) != m.ppf(0.5)
    with pytest.raises(AttributeError):
        setattr(m, name, 1.0)
    for name in m.params:
        for bad in (np.nan, np.inf, "1", *([0, -1] if name in m._positive else [])):
            with pytest.raises(ValueError, match=name):
                type(m)(**{**m.params, name: bad})


@ordinary
def test_shapes_are_kept_and_bad_arguments_refused(m):
    p = np.linspace(0.001, 0.999, 1200).reshape(40, 30).T
    for function, values in [(m.ppf, p), (m.isf, p)] + [
        (f, m.ppf(p)) for f in (m.cdf, m.sf, m.pdf, m.logpdf)
    ]:
        kept = values.copy()
        result = function(values)
        assert_array_equal(values, kept)
        assert isinstance(one := function(float(values[17, 33])), float) and one == result[17, 33]
        assert function([]).shape == (0,)
        with pytest.raises(ValueError, match="nan"):
            function([0.5, np.nan])
    with pytest.raises(ValueError, match=r"\[0, 1\], not 1.5"):
        m.ppf(1.5)


def test_seeds():
    m, generator = fm.Gamma(2, 1), np.random.default_rng(0)
    x = m.sample(70_001, rng=5, n_jobs=1)
    assert_array_equal(x, m.sample(70_001, rng=5, n_jobs=4))
    assert len(np.unique(x)) == len(x)
    assert (m.sample(5, rng=generator) != m.sample(5, rng=generator)).all()


@given(st.floats(-2, 5), st.floats(-100, -0.31))
def test_gamma_quantiles_match_scipy_for_any_shape(log_shape, log_tail):
    a, q = 10**log_shape, 10**log_tail
    assert fm.Gamma(a, 1).isf(q) == pytest.approx(special.gammainccinv(a, q), rel=1e-10, abs=0)
    expected = special.gammaincinv(a, q)
    assert fm.Gamma(a, 1).ppf(q) == pytest.approx(expected, rel=1e-10, abs=1e-300)


@pytest.mark.parametrize("skew", [0, 1e-200, -1e-13, 1e-7, -1e-7])
def test_pearson_passes_smoothly_through_the_normal(skew):
    m, z = fm.PearsonIII(0, 1, skew), stats.norm.isf(TAILS)
    x = z + skew * (z * z - 1) / 6
    assert_allclose(m.isf(TAILS), x, atol=1e-12)
    assert_allclose(m.sf(x), TAILS, rtol=1e-11)
    assert_allclose(m.logpdf(x), stats.norm.logpdf(z) - skew * z / 3, atol=1e-11)


def test_conventions():
    assert fm.PearsonIII(0, 1, -1).ppf(0.75) == pytest.approx(0.73233989, abs=5e-9)
    assert fm.GEV(0, 1, 0.5).support == (-2, np.inf)
    assert fm.GEV(0, 1, -0.5).support == (-np.inf, 2)


def test_the_danube_return_levels():
    peak, volume = fm.Gumbel(5195.67, 1341.26), fm.LogGamma(273.8, 0.0318, 741.32)
    assert_allclose(peak.return_level([2, 50, 100]), [5687.26, 10429.18, 11365.67], atol=0.005)
    assert_allclose(volume.return_level([2, 50, 100]), [6720.72, 19162.31, 22276.68], atol=0.005)
    assert peak.return_level(25, events_per_year=4) == peak.return_level(100)
    assert peak.return_period(11365.67, events_per_year=2) == pytest.approx(50, rel=1e-5)
    with pytest.raises(ValueError, match="longer than the 2 years"):
        peak.return_level([10, 2], events_per_year=0.5)


def test_the_likelihood_derivatives_are_vectorised():
    assert "x double>" in shape_likelihood._derivatives.llvm()


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, fastcop.inference.margin_selection, fastcop.margins;"
        "print({'pandas', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
