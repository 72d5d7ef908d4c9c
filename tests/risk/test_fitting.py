import pickle
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fastcop as fc
from fastcop._base.checks import random_key
from fastcop._kernels.copulas.drivers import sample_columns
from fastcop._kernels.numerics.philox import REPLICATE
from tests.risk.models import CORR, beas_vine, danube, levels, nested

pytestmark = pytest.mark.filterwarnings("ignore:a return period lies more than")
GEV = fc.margins.GEV
FLOOD = [9000, 3e5]


@pytest.fixture(scope="module")
def floods():
    return fc.example_floods()[["peak", "volume"]]


@pytest.fixture(scope="module")
def fit(floods):
    return fc.JointModel.fit(floods, copula=fc.Gumbel, margins=GEV)


def test_the_parts_are_the_separate_fits(floods, fit):
    assert fit.model.copula == fc.Gumbel.fit(floods).model
    assert fit.model.margins["volume"] == GEV.fit(floods["volume"]).model
    assert isinstance(fit, fc.FitResult) and fit.converged and fit.n_params == 7
    assert fit.stderr.keys() == fit.params.keys()
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


@pytest.mark.filterwarnings("ignore:.*about equally well")
def test_automatic_choice_and_event_tables():
    events = fc.example_floods()
    fit = fc.JointModel.fit(events, margins={"peak": "gumbel"}, variables=["peak", "volume"])
    assert fit.model.margins["volume"] == fc.margins.GEV.fit(events["volume"], method="gml").model
    assert fit.model.copula == fit.copula_selection.best.model
    whole = fc.JointModel.fit(events, copula=fc.Gaussian, margins="gamma")
    assert whole.model.names == ("peak", "volume", "duration")


def test_full_likelihood_beats_ifm_and_matches_scipy(floods):
    ifm, full = (
        fc.JointModel.fit(floods, copula=fc.Gumbel, margins=GEV, method=m) for m in ("ifm", "ml")
    )
    u = np.column_stack([m.cdf(floods[name]) for name, m in ifm.model.margins.items()])
    assert ifm.model.copula.theta == pytest.approx(fc.Gumbel.fit(u, method="ml").model.theta)

    def loss(z):
        theta, *p = z * start
        margins = [stats.genextreme(-p[k + 2], p[k], p[k + 1]) for k in (0, 3)]
        x = floods.to_numpy().T
        u = np.column_stack([m.cdf(column) for m, column in zip(margins, x, strict=True)])
        return -fc.Gumbel(theta).logpdf(u).sum() - sum(
            m.logpdf(c).sum() for m, c in zip(margins, x, strict=True)
        )

    start = np.array(list(full.params.values()))
    assert full.loglik == pytest.approx(-loss(np.ones(7))) and full.loglik > ifm.loglik
    assert (
        optimize.minimize(loss, np.ones(7), method="SLSQP", bounds=[(0.8, 1.2)] * 7).fun
        > -full.loglik - 1e-6
    )
    assert 0.1 < full.stderr["copula.theta"] < 0.5


@pytest.mark.parametrize("method", ["mpl", "itau", "ifm", "ml"])
@pytest.mark.parametrize("reverse", [(), ("volume",)])
def test_compiled_replicates_are_ordinary_fits_to_the_same_draws(floods, method, reverse):
    options = {"copula": fc.Frank, "margins": GEV, "method": method, "reverse": reverse}
    fit = fc.JointModel.fit(floods, **options)
    draws, copula = fit.bootstrap(5, rng=3), fit.model.copula
    code, u = copula._program("sample"), np.empty((2, 76))
    for r in (0, 4):
        sample_columns(code, copula._prepare(code), random_key(3), r * REPLICATE, u, 76)
        record = pd.DataFrame(fit.model._values(u.T.copy()), columns=floods.columns)
        assert draws[r].params == pytest.approx(
            fc.JointModel.fit(record, **options).params, rel=2e-4, abs=1e-5
        )


@pytest.mark.parametrize("method", ["parametric", "nonparametric"])
def test_bootstrap_is_repeatable_and_spreads_like_a_plain_loop(floods, fit, method):
    one, many = (fit.bootstrap(600, method=method, rng=0, n_jobs=k) for k in (1, 3))
    np.testing.assert_array_equal(one.return_periods(FLOOD), many.return_periods(FLOOD))
    rng, rows = np.random.default_rng(1), floods.to_numpy()
    records = [
        fit.model.sample(76, rng=rng) if method == "parametric" else rng.choice(rows, 76)
        for _ in range(600)
    ]
    loop = [[GEV.fit(x[:, 1]).model.xi, fc.Gumbel.fit(x).model.theta] for x in records]
    compiled = [[model.params["volume.xi"], model.copula.theta] for model in one]
    assert stats.ks_2samp(loop, compiled).pvalue.min() > 0.001
    interval = one.return_period_interval(FLOOD, kind="and")
    assert interval.low < fit.model.return_period(FLOOD) < interval.high
    assert "record" in interval.uncertainty and pickle.loads(pickle.dumps(interval)).level == 0.95


@pytest.mark.parametrize(
    "question",
    [
        {"x": FLOOD, "kind": "or"},
        {"x": FLOOD, "kind": "kendall"},
        {"x": FLOOD, "kind": "survival-kendall"},
        {"x": {"peak": [7000, 8000]}, "given": {"volume": 2e5}},
        {"x": {"peak": 8000}, "given_equal": {"volume": 2e5}},
    ],
)
def test_vectorised_periods_are_those_of_each_replicate(fit, question):
    draws = fit.bootstrap(6, rng=1)
    expected = [model.return_period(**question) for model in draws]
    np.testing.assert_allclose(draws.return_periods(**question), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        (
            beas_vine(),
            {"copula": fc.Vine, "copula_options": {"families": [fc.Gaussian, fc.StudentT]}},
        ),
        (nested(), {"copula": fc.Nested, "copula_options": {"family": fc.Clayton}}),
        (fc.StudentT(CORR, 5), {"copula": fc.StudentT}),
        (fc.Frank(4), {"copula": fc.MinInfo}),
        (fc.Gumbel(2), {"copula": fc.Clayton, "copula_options": {"rotation": 180}}),
    ],
    ids=["vine", "nested", "student", "mininfo", "rotated"],
)
@pytest.mark.filterwarnings("ignore:.*boundary")
def test_every_kind_of_copula_bootstraps(truth, options):
    truth = danube(truth)
    table = dict(zip(truth.names, truth.sample(150, rng=0).T, strict=True))
    draws = fc.JointModel.fit(table, margins=GEV, **options).bootstrap(100, rng=0)
    x = levels(truth, 10.0)
    low, high = draws.return_period_interval(x, level=0.99)
    assert draws.n_failed == 0 and low < truth.return_period(x) < high
    pair = {"peak": x[0], truth.names[-1]: x[-1]}
    assert draws.return_periods(pair, kind="or")[3] == pytest.approx(
        draws[3].return_period(pair, kind="or"), rel=1e-6
    )


def test_the_default_interval_covers_at_least_ninety_per_cent(fit):
    truth, covered = fit.model, []
    x = levels(truth, [[10.0], [100.0]])
    questions = [{"x": x, "kind": "and"}, {"x": x, "kind": "or"}]
    for seed in range(500):
        refit = fc.JointModel.fit(truth.sample(76, rng=seed), copula=fc.Gumbel, margins=GEV)
        draws = refit.bootstrap(400, rng=seed + 1000)
        ends = [(draws.return_period_interval(**q), truth.return_period(**q)) for q in questions]
        covered.append([(low <= exact) & (exact <= high) for (low, high), exact in ends])
    assert np.mean(covered, axis=0).min() >= 0.90


def test_bca_is_scipys_on_the_same_replicates(floods):
    fit = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="normal")
    draws = fit.bootstrap(4000, method="nonparametric", rng=0)
    spread = lambda model: list(model.margins["volume"].params.values())[1]  # noqa: E731
    known = SimpleNamespace(bootstrap_distribution=np.array([spread(model) for model in draws]))
    expected = stats.bootstrap([floods["volume"]], np.std, n_resamples=0, bootstrap_result=known)
    assert draws.interval(spread) == pytest.approx(expected.confidence_interval, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*about equally well")
def test_replicates_are_shared_among_copulas_by_their_akaike_weights(floods):
    fit = fc.JointModel.fit(floods, copula=["gaussian", "frank", "gumbel-180", "joe"], margins=GEV)
    weights = {f.model.name: np.exp(-f.aic / 2) for f in fit.copula_selection.fits.values()}
    close = {name: w for name, w in weights.items() if w > max(weights.values()) / np.e**3}
    counts = Counter(model.copula.name for model in fit.bootstrap(200, rng=0))
    assert 1 < len(close) < 4
    assert counts == pytest.approx(
        {k: 200 * w / sum(close.values()) for k, w in close.items()}, abs=1
    )
    assert {type(m.copula) for m in fit.bootstrap(20, reselect=False)} == {type(fit.model.copula)}


def test_boundary_replicates_are_counted_and_kept():
    x = fc.Gumbel.from_tau(0.05).sample(100, rng=4)
    draws = fc.JointModel.fit(x, copula=fc.Gumbel, margins="normal").bootstrap(300, rng=0)
    assert len(draws) == 300
    assert draws.n_boundary == sum(model.copula.theta == 1 for model in draws) > 10


def test_selection_is_repeated_in_each_replicate(floods):
    fit = fc.JointModel.fit(
        floods, copula=fc.Gumbel, margins=["gumbel", "gev", "gamma", "lognormal"]
    )
    families = lambda draws: {model.margins["peak"].name for model in draws}  # noqa: E731
    assert len(families(fit.bootstrap(100, rng=0))) > 2
    assert families(fit.bootstrap(100, reselect=False, rng=0)) == {fit.model.margins["peak"].name}


def test_replicates_are_drawn_from_rival_margins_by_their_akaike_weights(floods):
    fit = fc.JointModel.fit(floods, copula=fc.Gumbel, margins=["gamma", "gev", "gumbel"])
    (share,) = fit.bootstrap(320, rng=0)._shares
    sources = [share.refitter.build(row) for row in share.refitter.sources[share.origins]]
    weights = {
        f.model.name: np.exp(-f.aic / 2) for f in fit.margin_selections["peak"].fits.values()
    }
    expected = {name: 320 * w / sum(weights.values()) for name, w in weights.items()}
    assert Counter(model.margins["peak"].name for model in sources) == pytest.approx(
        expected, abs=10
    )


def test_design_bands(fit):
    draws = fit.bootstrap(200, interval="percentile", rng=0)
    by_hand = draws.interval(lambda model: list(model.design_event(50).values()))
    bands = draws.design_event_interval(50)
    np.testing.assert_allclose(np.transpose([bands["peak"], bands["volume"]]), by_hand, rtol=1e-4)
    band = draws.isoline_band(50, kind="and", n_points=7)
    # At the outer edge of the band, 50 years is the lower end of the period's interval.
    outer = draws.return_period_interval(band[["peak_high", "volume_high"]].to_numpy())
    np.testing.assert_allclose(outer.low, 50, rtol=1e-6)
    table = draws.scenario_table({"peak": [7000, 8000]}, {"volume": [2e5, 3e5]})
    assert (table["conditional_low"] < table["conditional"]).all()
    assert (table["joint"] < table["joint_high"]).all()


@pytest.mark.parametrize("kind", ["or", "and"])
def test_design_events_of_three_variables_follow_each_replicate(kind):
    fit = fc.JointModel.fit(fc.example_floods(), copula=fc.Gaussian, margins=GEV)
    draws = fit.bootstrap(12, interval="percentile", rng=0)
    by_hand = draws.interval(lambda model: list(model.design_event(100, kind=kind).values()))
    bands = draws.design_event_interval(100, kind=kind)
    np.testing.assert_allclose(np.transpose(list(bands.values())), by_hand, rtol=1e-3)


def test_bivariate_lognormal_is_the_normal_of_the_logs(floods):
    model = fc.fit_bivariate_lognormal(floods, lower=500).model
    assert model.copula.corr == pytest.approx(np.corrcoef(np.log(floods - 500).T)[0, 1], abs=1e-6)


def test_gumbel_mixed_model(floods):
    truth = fc.JointModel(fc.GumbelMixed(0.7), [fc.margins.Gumbel(10, 2)] * 2)
    x = truth.sample(3000, rng=0)
    fit = fc.fit_gumbel_mixed(x)
    r = np.corrcoef(x.T)[0, 1]
    assert fit.model.copula.theta == pytest.approx(2 * (1 - np.cos(np.pi * np.sqrt(r / 6))))
    assert fit._refitter.refit()[0].params == pytest.approx(fit.params)
    low, high = fit.bootstrap(200, rng=0).interval(lambda model: model.copula.theta)
    assert low < 0.7 < high
    with pytest.raises(ValueError, match="2/3"):
        fc.fit_gumbel_mixed(fc.example_floods(), variables=["volume", "duration"])


def test_bad_tables_name_the_column(floods):
    with pytest.raises(fc.DataError, match="'volume' holds nan in row 3"):
        fc.JointModel.fit(floods.assign(volume=floods["volume"].mask(np.arange(76) == 3)))
    with pytest.raises(fc.DataError, match="'peak' is constant"):
        fc.JointModel.fit(floods.assign(peak=1.0))
    with pytest.raises(fc.DataError, match="peak: "):
        fc.JointModel.fit(floods.assign(peak=floods["peak"] - 5000), margins="gamma")
    with pytest.raises(fc.DataError, match="3 rows"):
        fc.JointModel.fit(floods[:3])


def test_the_rate_of_events_follows_the_table_or_must_be_given():
    events = fc.example_floods().assign(year=np.arange(76) // 4)
    events.attrs["events_per_year"] = 4.0
    fit = fc.JointModel.fit(events, copula=fc.Gaussian, margins=GEV)
    level = fit.model.return_level(100)["peak"]
    assert fit.model.margins["peak"].sf(level) == pytest.approx(1 / 400)
    alone = fc.margins.return_levels(GEV.fit(events["peak"]), [100], n_resamples=50, rng=0)
    assert alone.values == pytest.approx([level])
    events.attrs.clear()
    with pytest.raises(fc.DataError, match="give events_per_year"):
        fc.JointModel.fit(events)


def test_the_parts_of_a_fit_can_be_tested(floods, fit):
    options = {"n_resamples": 50, "rng": 0}
    by_fit = fc.gof_test(fit.margin_fits["peak"], floods["peak"], **options)
    assert by_fit.pvalue == fc.gof_test(GEV, floods["peak"], **options).pvalue
    with pytest.raises(ValueError, match="copula_fit"):
        fc.gof_test(fit, floods)
    with pytest.raises(fc.DataError, match="columns 'start', 'peak_date'"):
        fc.gof_test(fit.copula_fit, fc.example_floods())


def test_mle_is_another_spelling_of_ml():
    x = fc.JointModel(fc.Gumbel(2), [fc.margins.Gumbel(10, 2)] * 2).sample(80, rng=0)
    fits = [
        fc.JointModel.fit(x, copula=fc.Gumbel, margins="gumbel", method=m) for m in ("ml", "mle")
    ]
    assert fits[0].params == fits[1].params
