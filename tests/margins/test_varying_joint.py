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


def whole_days(seed, n=150):
    """Two dependent counts of days with three or four values each, and slight opposite trends."""
    year = np.arange(1870.0, 1870 + n)
    z = stats.norm.ppf(fc.Frank(2.0).sample(n, rng=seed))
    slope = np.outer(year - year.mean(), [0.001, -0.001])
    return pd.DataFrame(np.round(10 + 0.5 * z + slope), columns=["a", "b"]).assign(year=year)


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_a_trend_leaves_tied_values_tied():
    for seed in range(4):
        table = whole_days(seed)
        plain = fc.Frank.fit(table[["a", "b"]]).params["theta"]
        common = {"variables": ["a", "b"], "copula": fc.Frank, "margins": "normal"}
        first = fc.JointModel.fit(table, trend=True, **common).copula_fit
        second = VaryingJoint.fit(table, covariates={"a.loc": "year", "b.loc": "year"}, **common)
        assert first.params["theta"] == pytest.approx(plain, rel=1e-6)
        assert second.params["copula.theta"] == pytest.approx(plain, rel=1e-6)


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_errors_allow_for_ties():
    given = {"copula": fc.Frank, "margins": "normal", "covariates": {"a.loc": "year"}}
    tables = [whole_days(seed)[["a", "b"]] for seed in range(800)]
    spread = np.std([fc.Frank.fit(table).params["theta"] for table in tables])
    fits = [VaryingJoint.fit(whole_days(seed), **given) for seed in range(4)]
    errors = [fit.stderr["copula.theta"] for fit in fits]
    assert np.mean(errors) == pytest.approx(spread, rel=0.15)


def test_a_trend_keeps_a_mass_at_zero():
    x = fc.Gumbel(2).sample(120, rng=0)
    peak, volume = np.where(x[:, 0] < 0.4, 0.0, fm.Gamma(0.8, 100).ppf(x[:, 0])), x[:, 1] + 5
    table = {"year": np.arange(1900, 2020), "peak": peak, "volume": volume}
    with pytest.warns(fc.FastcopWarning) as caught:
        plain, trend = (fc.JointModel.fit(table, copula=fc.Gumbel, trend=t) for t in (False, True))
    assert any("cannot follow a trend" in str(warning.message) for warning in caught)
    assert trend.model.margins["peak"] == plain.model.margins["peak"]


def test_a_named_vine_is_sampled_by_its_names():
    x = fc.Gaussian([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]).sample(500, rng=0)
    vine = fc.Vine.fit(pd.DataFrame(x, columns=["peak", "volume", "days"]), families="gaussian")
    margins = {"days": fm.Gumbel(5, 1), "volume": fm.Gumbel(50, 10), "peak": PEAK}
    days, volume, peak = VaryingJoint(vine.model, margins).sample({"soi": [0] * 900}, rng=0).T
    assert abs(stats.kendalltau(days, volume)[0]) < 0.15 < 0.6 < stats.kendalltau(peak, volume)[0]


@pytest.mark.parametrize(("option", "message"), [("weights", "leave them out"), ("tilt", "one of")])
def test_options_of_a_varying_copula_are_checked(option, message):
    table = dict(zip(("peak", "volume"), TRUTH.sample(INDEX, rng=0).T, strict=True)) | INDEX
    given = {"covariates": {"copula.theta": "soi"}, "copula_options": {option: np.arange(300.0)}}
    with pytest.raises(ValueError, match=message):
        VaryingJoint.fit(table, copula=fc.Gumbel, **given)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_covariates_come_in_any_table(library):
    module = pytest.importorskip(library)
    table = getattr(module, "table", None) or module.DataFrame
    u, life = TRUTH.copula.sample(INDEX, rng=0), {"soi": [0.0, 1.0]}
    fit = fc.Gumbel.fit(u, covariates={"theta": table(INDEX)})
    assert fit.params == fitted(fc.Gumbel, u).params
    assert TRUTH.risk([200, 80], table(life)) == TRUTH.risk([200, 80], life)
    past = {"year": [1, 2]}
    assert PEAK.risk(200, past, average_over=table(life)) == PEAK.risk(200, past, average_over=life)


def test_the_test_keeps_its_level_when_weights_follow_the_covariate():
    weights = np.exp(0.8 * np.abs(INDEX["soi"]))
    samples = fc.Frank(5).sample(400 * 300, rng=0).reshape(400, 300, 2)
    fits = (fc.Frank.fit(u, covariates={"theta": INDEX}, weights=weights) for u in samples)
    rejected = sum(fit.details["covariate_test"].pvalue < 0.05 for fit in fits)
    assert stats.binomtest(rejected, 400, 0.05).pvalue > 0.01


def test_a_column_of_dates_is_named_as_the_fault():
    table = pd.DataFrame({"date": pd.date_range("1900", periods=300, freq="365D")})
    with pytest.raises(fc.DataError, match=r"'date' must hold only real numbers, in equal rows"):
        fc.Gumbel.fit(TRUTH.copula.sample(INDEX, rng=0), covariates={"theta": table})


def test_with_covariates_tied_columns_are_named():
    table = whole_days(0)
    with pytest.warns(fc.FastcopWarning, match="columns 'a' and 'b' have enough ties"):
        fc.Frank.fit(table[["a", "b"]], covariates={"theta": table["year"]})
