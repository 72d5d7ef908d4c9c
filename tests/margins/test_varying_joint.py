import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import fastcop as fc
from fastcop import VaryingCopula, VaryingJoint
from fastcop import margins as fm

INDEX = {"soi": np.random.default_rng(0).standard_normal(300)}
PEAK = fm.VaryingMargin(fm.Gumbel, {"loc": 100, "loc.soi": 25, "scale": 30}, {"soi": 0})
TRUTH = VaryingJoint(
    VaryingCopula(fc.Gumbel(2), {"theta.soi": 0.6}, {"soi": 0}),
    {"peak": PEAK, "volume": fm.Gumbel(50, 10)},
)


def fitted(family, u, method="mpl", rotation=0, name="theta"):
    return family.fit(u, covariates={name: INDEX}, method=method, rotation=rotation)


def test_each_row_is_drawn_from_its_own_copula():
    u = TRUTH.copula.sample({"soi": np.tile([-1.0, 1.0], 3000)}, rng=0)
    for rows, soi in ((u[::2], -1), (u[1::2], 1)):
        assert abs(stats.kendalltau(*rows.T)[0] - (1 - 1 / (1 + np.exp(0.6 * soi)))) < 0.025
        assert stats.kstest(rows[:, 1], "uniform").pvalue > 0.001


def test_the_fit_is_that_of_a_likelihood_written_out():
    u = VaryingCopula(fc.Frank(5), {"theta.soi": 1.5}, {"soi": 0}).sample(INDEX, rng=0)

    def minus_loglik(b):
        t = b[0] + b[1] * (INDEX["soi"] - INDEX["soi"].mean())
        below = np.expm1(-t) + np.expm1(-t * u[:, 0]) * np.expm1(-t * u[:, 1])
        return -np.sum(np.log(-t * np.expm1(-t) / below**2) - t * u.sum(axis=1))

    best = optimize.minimize(minus_loglik, [4.0, 1.0], method="Nelder-Mead", tol=1e-9)
    fit = fitted(fc.Frank, u, "ml")
    assert_allclose([*fit.params.values(), fit.loglik], [*best.x, -best.fun], rtol=1e-5)
    assert fit.details["covariate_test"].pvalue < 0.001


@pytest.mark.parametrize(
    ("steady", "family", "rotation", "name"),
    [(fc.Gumbel(2).rotate(90), fc.Gumbel, 90, "theta"), (fc.Frank(4, dim=3), fc.Frank, 0, "theta")],
)
def test_a_slope_is_recovered_from_ranks(steady, family, rotation, name):
    u = VaryingCopula(steady, {f"{name}.soi": 0.4}, {"soi": 0}).sample(INDEX, rng=1)
    fit = fitted(family, np.log(u), rotation=rotation, name=name)
    assert abs(fit.params[f"{name}.soi"] - 0.4) < 3 * fit.stderr[f"{name}.soi"] < 0.4
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


def test_the_test_of_a_copulas_slope_holds_its_level_on_ranks():
    samples = fc.Frank(5).sample(150 * 300, rng=0).reshape(150, 300, 2)
    pvalues = [fitted(fc.Frank, u).details["covariate_test"].pvalue for u in samples]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_a_joint_model_is_recovered_and_bootstrapped():
    table = pd.DataFrame(TRUTH.sample(INDEX, rng=0), columns=["peak", "volume"]).assign(**INDEX)
    covariates = {"peak.loc": ["soi"], "copula.theta": "soi"}
    fit = VaryingJoint.fit(table, covariates=covariates, copula=fc.Gumbel, margins="gumbel")
    for method in ("parametric", "rows"):
        draws = fit.bootstrap(60, method=method, interval="percentile", rng=0)
        for name in ("peak.loc.soi", "copula.theta.soi", "volume.scale"):
            assert abs(fit.params[name] - TRUTH.params[name]) < 3 * draws.stderr[name]
        own = fit.details["fits"]["peak"].stderr["loc.soi"]
        assert_allclose(draws.stderr["peak.loc.soi"], own, rtol=0.3)
    assert draws[0].at(soi=1).names == ("peak", "volume")
    with pytest.raises(ValueError, match="the part named in"):
        VaryingJoint.fit(table, covariates={"flow.loc": "soi"}, copula=fc.Gumbel)


def test_risk_multiplies_the_years_and_averages_the_unknown():
    chances = np.array([1 / TRUTH.at(soi=soi).return_period([220, 85]) for soi in (-1, 0, 2)])
    index = {"soi": [-1, 0, 2]}
    assert_allclose(TRUTH.risk([220, 85], index), 1 - np.prod(1 - chances))
    averaged = TRUTH.risk([220, 85], {"year": range(50)}, average_over=index)
    assert_allclose(averaged, 1 - (1 - chances.mean()) ** 50)


@pytest.mark.parametrize("dim", [2, 3])
def test_covariates_see_through_dry_days(dim):
    index = {"s": np.random.default_rng(0).standard_normal(1500)}
    truth = fc.VaryingCopula(fc.Clayton(1.0, dim=dim), {"theta.s": 0.5}, {"s": 0.0})
    rain = np.maximum(truth.sample(index, rng=0) - 0.6, 0)
    with pytest.warns(fc.FastcopWarning, match="treated as an interval"):
        fit = fc.Clayton.fit(rain, covariates={"theta": index})
    assert_allclose([fit.model.at(s=0).theta, fit.params["theta.s"]], [1, 0.5], atol=0.2)
    assert fit.details["covariate_test"].pvalue < 1e-6
    biased = fc.Clayton.fit(rain, covariates={"theta": index}, ties="average")
    assert biased.model.at(s=0).theta > 1.7


def test_covariates_with_weights_and_gaps_match_repeated_and_dropped_rows():
    rng = np.random.default_rng(0)
    u, index, counts = fc.Frank(6).sample(200, rng=0), rng.random(200), rng.integers(0, 4, 200)

    def slope(x, s, **options):
        fit = fc.Frank.fit(x, method="ml", covariates={"theta": {"s": s}}, **options)
        return fit.params["theta.s"]

    repeated = slope(u.repeat(counts, axis=0), index.repeat(counts), ties="average")
    assert slope(u, index, weights=counts) == pytest.approx(repeated, rel=1e-4)
    gaps = np.where((counts == 0)[:, None] & [True, False], np.nan, u)
    whole = slope(u[counts > 0], index[counts > 0])
    for missing in ("drop", "available"):
        assert slope(gaps, index, missing=missing) == pytest.approx(whole, rel=1e-4)
    fit = fc.Frank.fit(gaps, covariates={"theta": {"s": index}}, missing="available")
    dropped = fc.Frank.fit(gaps, covariates={"theta": {"s": index}}, missing="drop")
    assert fit.stderr == pytest.approx(dropped.stderr, rel=0.2)
