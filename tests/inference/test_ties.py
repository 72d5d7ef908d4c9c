import pickle
import warnings

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

import fastcop as fc
from fastcop._kernels.copulas import program
from fastcop.copulas.fitting import cell_fit, data
from fastcop.copulas.registry import FAMILIES

pytestmark = pytest.mark.filterwarnings("error::fastcop.FastcopWarning")
INTERVAL = {"method": "mpl", "ties": "interval"}


def dry(u, share=0.7):
    return np.maximum(u - share, 0.0)


def days(u, p=0.3):
    return stats.geom.ppf(u, p)


def both_ends(x, discrete):
    """The data as pyvinecopulib takes them: F(x), and then F(x-) of the discrete columns."""
    high, low = (stats.rankdata(x, way, axis=0) for way in ("max", "min"))
    at = np.where(discrete, high / len(x), high / (len(x) + 1))
    return np.column_stack([at, np.where(discrete, (low - 1) / len(x), at)])


def capped(u):
    """Whole numbers of which none is alone, so that every value is an interval."""
    return np.minimum(days(u), 7)


def cells_of(x):
    return data.cells_of(data.read(x, {"method": "mpl"})[0], INTERVAL)


@pytest.mark.parametrize("rotation", [0, 90, 180])
@pytest.mark.parametrize("discrete", [(True, True), (True, False), (False, True)])
def test_a_pair_agrees_with_pyvinecopulib(rotation, discrete):
    u = fc.Gumbel(2).rotate(rotation).sample(400, rng=0)
    x = np.where(discrete, capped(u), u)
    peer = pv.Bicop(pv.families.gumbel, rotation, var_types=["d" if d else "c" for d in discrete])
    peer.fit(both_ends(x, discrete))
    fit = fc.Gumbel.fit(x, rotation=rotation, ties="interval")
    assert fit.params["theta"] == pytest.approx(peer.parameters[0, 0], rel=2e-4)
    assert fit.loglik == pytest.approx(peer.loglik(both_ends(x, discrete)), abs=1e-3)


def test_a_vine_agrees_with_pyvinecopulib_where_its_hub_is_finely_divided():
    truth = fc.Vine.dvine([[fc.Gumbel(2), fc.Clayton(1.5)], [fc.Frank(3)]])
    u = truth.sample(500, rng=1)
    x = np.column_stack([capped(u[:, 0]), np.floor(25 * u[:, 1]), capped(u[:, 2])])
    families = ["gumbel", "clayton", "frank"]
    fit = fc.Vine.fit(x, families=families, structure=truth, ties="interval")
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.families, name) for name in families],
        selection_criterion="aic",
        preselect_families=False,
    )
    peer = pv.Vinecop.from_data(
        both_ends(x, True), controls, structure=pv.DVineStructure([1, 2, 3]), var_types=["d"] * 3
    )
    theirs = [pair.parameters[0, 0] for tree in peer.pair_copulas for pair in tree]
    assert list(fit.params.values()) == pytest.approx(theirs, rel=1e-3)
    assert fit.loglik == pytest.approx(peer.loglik(both_ends(x, True)), abs=0.02)


@pytest.mark.parametrize(
    "truth", [fc.Clayton(1.0), fc.Gaussian(0.5), fc.Gumbel(1.5), fc.Frank(-4)], ids=str
)
def test_dry_days_leave_no_bias_and_the_fit_says_what_it_did(truth):
    rain = dry(truth.sample(5000, rng=0))
    with pytest.warns(fc.FastcopWarning, match="columns 0 and 1 have enough ties"):
        fit = type(truth).fit(rain)
    ((name, value),) = truth.params.items()
    assert abs(fit.params[name] - value) < 3 * fit.stderr[name] < 0.3 * abs(value)
    assert "ties as intervals" in str(fit)
    assert type(truth).fit(rain, ties="interval").model == fit.model


def test_average_ranks_remain_for_slight_ties_and_on_request():
    u = fc.Clayton(1.0).sample(300, rng=0)
    for x in (u, u.round(2)):
        assert fc.Clayton.fit(x).model == fc.Clayton.fit(x, ties="average").model
    assert fc.Clayton.fit(u, ties="interval").model == fc.Clayton.fit(u).model
    by_hand = fc.Clayton.fit(fc.pseudo_obs(dry(u)), method="ml", ties="average")
    assert fc.Clayton.fit(dry(u), ties="average").model == by_hand.model
    assert by_hand.params["theta"] > 2
    with pytest.raises(ValueError, match="ties must be one of"):
        fc.Clayton.fit(u, ties="random")


def test_a_cell_far_from_the_ridge_keeps_its_digits():
    copula, (a, b, c, d) = fc.Gaussian(0.95), (0.01, 0.03, 0.9, 0.97)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    u, v = a + (b - a) * (nodes + 1) / 2, c + (d - c) * (nodes + 1) / 2
    grid = np.stack(np.meshgrid(u, v), axis=-1).reshape(-1, 2)
    mean = np.outer(weights, weights).ravel() @ copula.pdf(grid) / 4
    assert mean < 1e-20
    found = cell_fit.log_densities(copula, np.array([[a], [b], [c], [d], [1.0]]))
    assert found[0] == pytest.approx(np.log(mean), abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_family_maximises_the_probability_of_its_cells(family):
    x = np.floor(6 * fc.Gumbel(1.25).sample(300, rng=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*on the boundary")
        fit = family.fit(1 - x, rotation=180, ties="interval")
    high, low = (stats.rankdata(1 - x, way, axis=0) / len(x) for way in ("max", "min"))
    low = np.maximum(low - 1 / len(x), 0)

    def by_corners(copula):
        mixed = np.column_stack([low[:, 0], high[:, 1]]), np.column_stack([high[:, 0], low[:, 1]])
        mass = copula.cdf(high) + copula.cdf(low) - sum(map(copula.cdf, mixed))
        return np.log(mass / (high - low).prod(axis=1)).sum()

    assert fit.converged and fit.loglik == pytest.approx(by_corners(fit.model), abs=1e-6)
    for k, parameter in enumerate(family._parameters):
        for factor in (0.99, 1.01):
            theta = fit.model._theta
            theta[k] = parameter.nearest(factor * theta[k])
            assert by_corners(fit.model._with_theta(theta)) <= fit.loglik + 1e-6


def test_the_simulated_likelihood_matches_the_sum_over_corners():
    copula = fc.Clayton(2, dim=3).rotate(180)
    cells = cells_of(np.floor(4 * copula.sample(300, rng=0)))
    ends = np.where(np.signbit(cells), 1 + cells, cells)[:-1].reshape(3, 2, -1)
    mass = sum(
        (-1) ** (3 - sum(corner)) * copula.cdf(ends[range(3), corner].T)
        for corner in np.ndindex(2, 2, 2)
    )
    exact = np.log(mass / np.diff(ends, axis=1).prod(axis=0)[0]).sum()
    assert cell_fit.log_likelihood(copula, cells) == pytest.approx(exact, abs=0.5)


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        (fc.Clayton(1.5, dim=4), {}),
        (fc.Gaussian([[1, 0.7, 0.2], [0.7, 1, 0.4], [0.2, 0.4, 1]]), {}),
        (fc.Nested(fc.Gumbel, (1.3, [(2.5, [0, 1]), 2])), {}),
        (fc.Clayton(1.0), {"method": "itau"}),
        (fc.Clayton(1.0), {"method": "mcmc", "n_draws": 500, "n_chains": 2, "rng": 0}),
    ],
    ids=["exchangeable", "matrix", "nested", "itau", "mcmc"],
)
def test_every_route_recovers_tau(truth, options):
    rain = dry(truth.sample(1500, rng=2), 0.6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the chains hold only")
        fit = type(truth).fit(rain, ties="interval", **options)
    assert np.allclose(fit.model.tau, truth.tau, atol=0.05)
    assert getattr(fit.model, "family", None) is getattr(truth, "family", None)


def test_a_vine_is_not_fooled_by_conditioning_on_dry_days():
    truth = fc.Vine.dvine([[fc.Gaussian(0.8), fc.Gaussian(0.8)], [fc.Gaussian(0.0)]])
    rain = dry(truth.sample(4000, rng=0))
    fit = fc.Vine.fit(rain, families="gaussian", structure=truth, ties="interval")
    # Conditioning on the whole interval of the zeros would give about 0.17 in the second tree.
    assert list(fit.params.values()) == pytest.approx([0.8, 0.8, 0.0], abs=0.06)
    whole = fc.Gaussian.fit(rain, ties="interval")
    assert fit.loglik == pytest.approx(whole.loglik, abs=12)


@pytest.mark.parametrize("options", [{}, {"bins": 2}])
def test_the_compiled_refit_of_a_vine_repeats_its_fit(options):
    x = days(fc.Gumbel(1.8, dim=4).sample(400, rng=0))
    fit = fc.Vine.fit(x, families=["gumbel", "frank"], ties="interval", **options)
    code, theta = (
        fit.model._program("refit", options=fit.details["options"]),
        fit.model._theta + 0.1,
    )
    assert program.refit(code, np.ascontiguousarray(fc.pseudo_obs(x).T), 400, theta) == 0
    assert theta == pytest.approx(fit.model._theta, abs=1e-4)


@pytest.mark.parametrize("tie", [lambda u: dry(u, 0.3), days], ids=["zeros", "days"])
@pytest.mark.parametrize("criterion", ["aic", "cv", "kendall"])
def test_selection_does_not_lay_a_ridge_through_the_ties(tie, criterion):
    truth = fc.Gumbel(1.5)
    families = ["gumbel", "clayton", "tawn"]
    with pytest.warns(fc.FastcopWarning):
        chosen = fc.select_copula(
            tie(truth.sample(400, rng=1)), families=families, criterion=criterion
        )
    assert 0.5 < chosen.best.model.sf([0.99, 0.99]) / truth.sf([0.99, 0.99]) < 2
    assert sum("enough ties" in note for note in chosen.warnings) == 1
    assert not any("ties" in row["reason"] for row in chosen.rows)


def test_a_family_that_needs_many_rows_is_not_given_dry_ones():
    x = dry(fc.Gumbel(2).sample(400, rng=0), 0.97)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "tawn" not in fc.select_copula(x).fits


def test_replicates_use_the_interval_likelihood():
    rain = dry(fc.Clayton(1.0).sample(600, rng=3))
    fit = pickle.loads(pickle.dumps(fc.Clayton.fit(rain, ties="interval")))
    for method in ("parametric", "rows"):
        thetas = fit.bootstrap(100, method=method, rng=0).params["theta"]
        assert abs(thetas.mean() - fit.params["theta"]) < 0.4 * thetas.std()


def test_the_test_of_fit_keeps_its_level_and_has_power():
    def pvalue(truth, seed):
        x = dry(truth.sample(150, rng=seed), 0.5)
        return fc.gof_test(fc.Gumbel, x, ties="interval", n_resamples=39, rng=seed + 999).pvalue

    assert stats.kstest([pvalue(fc.Gumbel(2), k) for k in range(60)], "uniform").pvalue > 0.01
    assert np.median([pvalue(fc.Clayton(2), k) for k in range(5)]) < 0.05


def test_comparisons_use_the_cells():
    x = days(fc.Gumbel(2).sample(500, rng=0))
    right, wrong = (family.fit(x, ties="interval") for family in (fc.Gumbel, fc.Clayton))
    assert fc.vuong_test(right, wrong, x).preferred == right.model
    assert fc.vuong_test(right.model, wrong.model, x) == fc.vuong_test(right, wrong, x)


def test_a_joint_vine_and_its_start_have_likelihoods_of_one_kind():
    x = np.round(8 * fc.Gumbel(2.0, dim=3).sample(300, rng=0))
    fit = fc.Vine.fit(x, families="gumbel", joint=True, ties="interval")
    assert abs(fit.loglik - fit.details["sequential_loglik"]) < 0.5


def test_what_supposes_no_ties_says_so():
    x = np.maximum(fc.Gumbel(2).sample(400, rng=0), 0.7)
    fits = [family.fit(x, ties="interval") for family in (fc.Gumbel, fc.Frank)]
    with pytest.warns(fc.FastcopWarning, match="cast the same vote"):
        assert fc.clarke_test(*fits, x).preferred is None
    assert fc.vuong_test(*fits, x).preferred.name == "gumbel"
    for values in (fc.k_plot_values, fc.chi_plot_values, fc.lambda_plot_values):
        with pytest.warns(fc.FastcopWarning, match="reference lines"):
            values(x)


def test_the_empirical_beta_copula_keeps_its_ties():
    x = fc.Gumbel(2).sample(100, rng=0).round(1)
    fit = fc.EmpiricalBeta.fit(x)
    assert fit.model == fc.EmpiricalBeta(x) and not fit.warnings
    with pytest.raises(ValueError, match="drop weights="):
        fc.EmpiricalBeta.fit(x, weights=np.arange(1, 101))
