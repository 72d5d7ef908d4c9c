import pickle

import numpy as np
import pytest
from scipy import stats

import fastcop as fc
from fastcop.copulas.families.joe import Joe
from fastcop.copulas.fitting.estimation import fit_uniforms
from fastcop.copulas.nested.copula import Nested
from fastcop.copulas.vine.copula import Vine

IN_R = {
    "clayton_2": fc.Clayton,
    "gumbel_2.5": fc.Gumbel,
    "frank_5": fc.Frank,
    "joe_3": Joe,
    "normal_0.6": fc.Gaussian,
    "normal_un_d3": fc.Gaussian,
}


def flat(values):
    parts = [v[np.triu_indices(len(v), 1)] if np.ndim(v) else [v] for v in values.values()]
    return np.concatenate(parts)


def fit_as_r(family, case, method):
    """R took these uniforms for ranks."""
    return fit_uniforms(family, np.array(case["u"]).T.copy(), {"method": method})


@pytest.mark.parametrize("name", IN_R)
def test_estimates_and_errors_of_r(r_copula, name):
    case = r_copula("fitting")[name]
    for method in ("mpl", "ml", "itau", "irho"):
        if f"est_{method}" not in case:
            continue
        fit = fit_as_r(IN_R[name], case, method)
        # R inverts rho through a spline.
        np.testing.assert_allclose(
            flat(fit.params), case[f"est_{method}"], rtol=5e-3 if method == "irho" else 2e-4
        )
        if method == "ml":
            assert fit.loglik == pytest.approx(case["loglik_ml"], abs=1e-6)
            np.testing.assert_allclose(flat(fit.stderr), case["se_ml"], rtol=1e-4)
        # R's error for Frank by tau is below the efficient one, so it cannot be right.
        elif case[f"se_{method}"] != "NA" and (name, method) != ("frank_5", "itau"):
            # The two plug-in estimates of the same variance differ by their sampling noise.
            ranked = IN_R[name].fit(case["u"], method=method)
            np.testing.assert_allclose(flat(ranked.stderr), case[f"se_{method}"], rtol=0.09)


def test_student_of_r(r_copula):
    case = r_copula("fitting")["t_un_d3"]
    fit = fit_as_r(fc.StudentT, case, "mpl")
    np.testing.assert_allclose(flat(fit.params), case["est_mpl"], rtol=1e-3)
    assert fit.loglik >= case["loglik_mpl"] - 1e-6
    by_tau = fit_as_r(fc.StudentT, case, "itau")
    np.testing.assert_allclose(flat(by_tau.params), case["est_itau.mpl"], rtol=1e-3)


@pytest.mark.parametrize(
    "copula, options",
    [
        (fc.Clayton(2), {}),
        (fc.Gumbel(2).rotate(90), {"rotation": 90}),
        (fc.Frank(5), {"method": "itau"}),
        (fc.Gaussian(0.7), {"method": "irho"}),
        (fc.Gumbel(2), {"method": "ml"}),
        (fc.Clayton(1.5, dim=3), {}),
        (fc.Clayton(1.5, dim=3), {"method": "itau"}),
        (fc.StudentT(0.5, 3), {}),
        (fc.StudentT(0.5, 3), {"method": "itau"}),
        (Nested(fc.Clayton, (1.0, [(3.0, [0, 1]), 2])), {"family": fc.Clayton}),
    ],
    ids=str,
)
def test_errors_match_the_spread_of_estimates(copula, options):
    family, n = type(getattr(copula, "base", copula)), 1000
    samples = copula.sample(200 * n, rng=1).reshape(200, n, -1)
    fits = [family.fit(x, **options) for x in samples]
    spread = np.std([flat(fit.params) for fit in fits], axis=0, ddof=1)
    errors = np.median([flat(fit.stderr) for fit in fits[:9]], axis=0)
    np.testing.assert_allclose(errors, spread, rtol=0.2)


def test_the_error_of_df_allows_for_its_skew():
    samples = fc.StudentT(0.5, 4, dim=4).sample(600 * 200, rng=0).reshape(600, 200, 4)
    fits = [fc.StudentT.fit(x) for x in samples]
    typical = sorted(fits, key=lambda fit: fit.model.df)[295:305]
    spread = np.std([fit.model.df for fit in fits])
    assert np.median([fit.stderr["df"] for fit in typical]) == pytest.approx(spread, rel=0.15)


def test_a_stepwise_fit_is_repeated_on_simulated_samples():
    x = Vine.dvine([[fc.Gumbel(2), fc.Gumbel(3)], [fc.Gumbel(1.5)]]).sample(400, rng=0)
    u = fc.pseudo_obs(x).T.copy()
    fit = fit_uniforms(Vine, u, {"method": "mpl", "families": [fc.Gumbel]})
    jackknife = Vine.fit(x, families=[fc.Gumbel]).stderr
    assert fit.stderr == pytest.approx(jackknife, rel=0.25)


def test_fixed_and_edge_parameters():
    x = fc.Gaussian(0.6).sample(300, rng=4)
    fit = fc.StudentT.fit(x, df=4)
    assert (fit.n_params, fit.params["df"], fit.stderr["df"]) == (1, 4, 0)
    assert pickle.loads(pickle.dumps(fc.StudentT.fit(x, df=4))).stderr == fit.stderr
    x = fc.Frank(3).sample(3000, rng=0)
    x = x[np.abs(x[:, 0] - x[:, 1]) < 0.6]  # lighter corners than any t copula has
    with pytest.warns(fc.FastcopWarning, match="boundary"):
        fit = fc.StudentT.fit(x)
    assert np.isnan(fit.stderr["df"]) and 0.005 < fit.stderr["corr"] < 0.03
    assert fc.Independence.fit(x).stderr == {}


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
def test_gumbel_on_negative_dependence_suggests_a_rotation(method):
    x = fc.Frank(-4).sample(100, rng=0)
    with pytest.warns(fc.FastcopWarning, match="rotation=90 or 270"):
        fit = fc.Gumbel.fit(x, method=method)
    assert fit.at_boundary and fit.converged and fit.model.theta == 1
    assert np.isnan(fit.stderr["theta"])


@pytest.mark.parametrize("copula", [fc.Clayton(-0.5), fc.Clayton(-0.3), fc.Frank(-6)], ids=str)
@pytest.mark.parametrize("method", ["mpl", "itau"])
@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_negative_dependence(copula, method):
    fit = type(copula).fit(copula.sample(5000, rng=0), method=method)
    assert fit.converged and fit.model.tau == pytest.approx(copula.tau, abs=0.025)


@pytest.mark.parametrize("family", [fc.Gumbel, fc.Clayton, fc.Frank, fc.Gaussian, fc.StudentT])
@pytest.mark.parametrize("dim", [2, 3])
def test_identical_columns_are_flagged(family, dim):
    x = np.repeat(np.random.default_rng(0).random((50, 1)), dim, axis=1)
    with pytest.warns(fc.FastcopWarning, match="perfectly dependent"):
        fit = family.fit(x)
    assert fit.at_boundary and np.isnan(flat(fit.stderr)).all()


def test_degenerate_data_are_refused():
    x = fc.Gumbel(2).sample(20, rng=0)
    with pytest.raises(fc.DataError, match="column 1 is constant"):
        fc.Gumbel.fit(x * [1, 0])
    with pytest.raises(fc.DataError, match="3 rows"):
        fc.Gumbel.fit(x[:3])
    with pytest.raises(fc.DataError, match="strictly between"):
        fc.Gumbel.fit(2 * x, method="ml")
    x[4, 1] = np.nan
    with pytest.raises(fc.DataError, match="column 1 holds nan in row 4"):
        fc.Gumbel.fit(x)


def test_student_finds_its_degrees_of_freedom():
    fit = fc.StudentT.fit(fc.StudentT(0.5, 3.5, dim=3).sample(10**5, rng=0))
    assert fit.model.df == pytest.approx(3.5, abs=0.15) and fit.converged


def test_units_do_not_matter_and_ties_do_not_confine_the_search():
    x = fc.Gumbel(2).sample(200, rng=0)
    assert fc.Gumbel.fit(x * [1e-6, 1e9]).model == fc.Gumbel.fit(x).model
    x[:, 1] = np.ceil(3 * x[:, 1])
    u, grid = fc.pseudo_obs(x), np.linspace(0.05, 4, 400)
    best = grid[np.argmax([fc.Clayton(theta).logpdf(u).sum() for theta in grid])]
    assert fc.Clayton.fit(x, ties="average").model.theta == pytest.approx(best, abs=0.01)


def test_tippecanoe(shared):
    events = fc.flood_events(fc.read_flow(shared / "data/daily/usgs_03331500_tippecanoe.rdb"))
    fits = [f.fit(events[["peak", "volume"]]) for f in (fc.Clayton, fc.Frank, fc.Gaussian)]
    np.testing.assert_allclose(
        [f.model._theta[0] for f in fits], [1.68546, 6.26332, 0.75368], atol=2e-5
    )


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.parametrize("family", [fc.Gaussian, fc.Frank, fc.Gumbel])
def test_a_plain_array_takes_a_short_way_to_the_same_fit(family, method):
    x = stats.expon.ppf(fc.Gumbel(2).sample(80, rng=0))
    plain, listed = (family.fit(rows, method=method) for rows in (x, x.tolist()))
    assert (plain.model, plain.loglik, plain.details) == (
        listed.model,
        listed.loglik,
        listed.details,
    )
    if method == "itau":
        assert plain.model.tau == pytest.approx(stats.kendalltau(*x.T).statistic, abs=1e-10)
