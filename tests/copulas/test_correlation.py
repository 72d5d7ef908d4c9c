"""Gaussian and Student t copulas in many dimensions, with and without a structure."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import fastcop as fc


def loadings(d, k, seed=0):
    return np.random.default_rng(seed).uniform(-0.3, 0.9, (d, k)) / np.sqrt(k)


def matrix_of(b):
    return b @ b.T + np.diag(1 - (b * b).sum(axis=1))


def member(df, *arguments, **options):
    if df is None:
        return fc.Gaussian(*arguments, **options)
    return fc.StudentT(*arguments, df, **options)


def log_likelihood(u, corr, df):
    """SciPy's densities, which share nothing with the kernels."""
    margin = stats.norm() if df is None else stats.t(df)
    joint = stats.multivariate_t(shape=corr, df=np.inf if df is None else df)
    x = margin.ppf(u)
    return joint.logpdf(x) - margin.logpdf(x).sum(axis=1)


STRUCTURES = {
    "exchangeable": (0.4, lambda r, d: np.full((d, d), r) + (1 - r) * np.eye(d)),
    "ar1": (-0.7, lambda r, d: r ** np.abs(np.subtract.outer(range(d), range(d)))),
    "factor": (loadings(11, 3), lambda b, d: matrix_of(b)),
}


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_structure_is_the_copula_of_its_matrix(structure, df, tmp_path):
    value, spread = STRUCTURES[structure]
    c, full = member(df, value, dim=11, structure=structure), member(df, spread(value, 11))
    u = c.sample(300, rng=1)
    np.testing.assert_allclose(c.corr, full.corr, atol=1e-15)
    np.testing.assert_allclose(u, full.sample(300, rng=1), atol=1e-13)
    np.testing.assert_allclose(c.logpdf(u), log_likelihood(u, full.corr, df), atol=1e-7)
    np.testing.assert_allclose(full.logpdf(u), c.logpdf(u), atol=1e-11)
    np.testing.assert_allclose(c.rosenblatt(u), full.rosenblatt(u), atol=1e-12)
    np.testing.assert_allclose(c.inverse_rosenblatt(c.rosenblatt(u)), u, atol=1e-11)
    given = {7: 0.9, 2: 0.3}
    np.testing.assert_allclose(
        c.sample_conditional(5, given, rng=0), full.sample_conditional(5, given, rng=0), atol=1e-12
    )
    fc.save(c, tmp_path / "c.json")
    assert fc.load(tmp_path / "c.json") == pickle.loads(pickle.dumps(c)) == c != full


def test_exchangeable_correlation_may_be_negative():
    c = fc.Gaussian(-0.09, dim=12, structure="exchangeable")
    np.testing.assert_allclose(
        c.sample(50, rng=0), fc.Gaussian(c.corr).sample(50, rng=0), atol=1e-13
    )
    fit = fc.Gaussian.fit(c.sample(2000, rng=0), structure="exchangeable")
    assert fit.params["corr"] == pytest.approx(-0.09, abs=1e-3)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_memory_grows_with_the_dimension_not_its_square(structure):
    d = 6000
    value = loadings(d, 1) if structure == "factor" else 0.3
    fc.StudentT.fit(fc.StudentT(0.3, 5, dim=4).sample(50, rng=0), structure=structure)
    tracemalloc.start()
    c = fc.StudentT(value, 5, dim=d, structure=structure)
    with warnings.catch_warnings(action="ignore"):
        fit = fc.StudentT.fit(c.sample(40, rng=0), structure=structure, df=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert peak < d * d  # an eighth of one matrix


def fixed_point(u):
    z = special.ndtri(u)
    scatter, corr = z.T @ z / len(z), np.corrcoef(z.T)
    for _ in range(200):
        corr = scatter + (corr * np.linalg.solve(corr * corr, 1 - scatter.diagonal())) @ corr
    return corr


@pytest.mark.parametrize(("d", "n"), [(3, 60), (37, 300), (130, 1000)])
def test_the_gaussian_fit_is_the_fixed_point_of_the_likelihood(d, n):
    x = fc.StudentT(matrix_of(loadings(d, 4)), 4.5).sample(n, rng=0)
    fit = fc.Gaussian.fit(x)
    np.testing.assert_allclose(fit.model.corr, fixed_point(fc.pseudo_obs(x)), atol=3e-8)
    assert fit.converged and not fit.at_boundary and fit.n_params == d * (d - 1) // 2


def assert_is_a_maximum(u, corr, df, step=1e-4):
    rng, best = np.random.default_rng(0), log_likelihood(u, corr, df).sum()
    values, vectors = np.linalg.eigh(corr)
    root = vectors * np.sqrt(values)
    for _ in range(4):
        noise, change = rng.standard_normal(corr.shape) / len(corr), rng.standard_normal()
        sides = []
        for h in (step, -step):
            moved = corr + h * root @ (noise + noise.T) @ root.T
            moved /= np.sqrt(np.outer(moved.diagonal(), moved.diagonal()))
            sides.append(log_likelihood(u, moved, df and df * (1 + h * change)).sum() - best)
        assert max(sides) < 0
        assert sides[0] == pytest.approx(sides[1], rel=0.5)


@pytest.mark.parametrize(("r", "d", "n"), [(0.5, 4, 200), (0.999, 6, 150), (0.3, 40, 120)])
def test_the_student_fit_is_a_maximum(r, d, n):
    u = fc.pseudo_obs(fc.StudentT(r, 3, dim=d).sample(n, rng=2))
    fit = fc.StudentT.fit(u)
    assert not fit.warnings
    assert_is_a_maximum(u, fit.model.corr, fit.model.df, 1e-3)


@pytest.mark.parametrize("squeeze", [0.3, 2.0])
def test_uniforms_that_are_far_from_uniform_still_reach_the_maximum(squeeze):
    u = special.ndtr(squeeze * special.ndtri(fc.Gaussian(0.6, dim=5).sample(80, rng=0)))
    assert_is_a_maximum(u, fc.Gaussian.fit(u, method="ml").model.corr, None)


@pytest.mark.parametrize("family", [fc.Gaussian, fc.StudentT])
@pytest.mark.parametrize("fault", ["few rows", "repeated column"])
def test_a_singular_matrix_is_flagged(family, fault):
    x = fc.Gaussian(0.4, dim=30).sample(20 if fault == "few rows" else 200, rng=0)
    x[:, 5] = x[:, 5 if fault == "few rows" else 9]
    with pytest.warns(fc.FastcopWarning):
        assert family.fit(x).at_boundary


@pytest.mark.parametrize("df", [None, 4.0])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_structured_fit_agrees_with_a_general_optimiser(structure, df):
    value, spread = STRUCTURES[structure]
    value = (
        np.c_[np.linspace(0.3, 0.8, 7), np.linspace(0.6, -0.4, 7)]
        if structure == "factor"
        else value
    )
    c = member(df, value, dim=7, structure=structure)
    u = fc.pseudo_obs(c.sample(400, rng=0))
    fit = type(c).fit(u, structure=structure, **({"n_factors": 2} if structure == "factor" else {}))

    def cost(x):
        shape = np.reshape(x[: np.size(value)], np.shape(value))
        try:
            return -member(df and x[-1], spread(shape, 7)).logpdf(u).sum()
        except ValueError:
            return 1e9

    best = optimize.minimize(cost, np.append(value, [df] if df else []))
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.n_params == (13 if structure == "factor" else 1) + bool(df)
    assert fit.model.structure == structure and not fit.warnings
    assert np.all(np.array(fit.stderr["loadings" if structure == "factor" else "corr"]) > 0)


@pytest.mark.parametrize("structure", ["exchangeable", "ar1"])
def test_a_structure_from_kendalls_tau(structure):
    x = fc.Gaussian(0.5, dim=5, structure=structure).sample(100, rng=0)
    implied = np.sin(np.pi / 2 * fc.kendall_tau(x))
    pairs = implied.diagonal(1) if structure == "ar1" else implied[np.triu_indices(5, 1)]
    fit = fc.Gaussian.fit(x, structure=structure, method="itau")
    assert fit.params["corr"] == pytest.approx(pairs.mean())


def test_a_variable_without_noise_of_its_own_is_flagged():
    x = fc.Gaussian([[1, 0.7, 0.7], [0.7, 1, 0.2], [0.7, 0.2, 1]]).sample(300, rng=0)
    with pytest.warns(fc.FastcopWarning):
        fit = fc.Gaussian.fit(x, structure="factor")
    assert fit.at_boundary and fit.model.loadings[0, 0] > 0.9999


@pytest.mark.parametrize("d", [2, 3, 25])
@pytest.mark.parametrize("method", ["mpl", "itau"])
def test_a_given_matrix_is_held(d, method):
    corr = matrix_of(loadings(d, 2))
    u = fc.pseudo_obs(fc.StudentT(corr, 5).sample(500, rng=0))
    fit = fc.StudentT.fit(u, corr=corr, method=method)
    best = optimize.minimize_scalar(lambda df: -log_likelihood(u, corr, df).sum(), bounds=(2, 50))
    assert fit.model == fc.StudentT(corr, fit.model.df) and fit.n_params == 1
    assert fit.model.df == pytest.approx(best.x, rel=1e-3)
    assert fit.stderr["df"] > 0 and not np.any(fit.stderr["corr"])
    assert fc.Gaussian.fit(u, corr=corr, method=method).n_params == 0


def test_single_precision_and_matrices_of_rho_are_accepted():
    corr = np.corrcoef(fc.Gaussian(0.5, dim=6).sample(99, rng=0).T, dtype=np.float32)
    np.testing.assert_allclose(fc.Gaussian(corr).corr, corr, atol=1e-6)
    rho = np.array([[1, 0.2, -0.5], [0.2, 1, 0.6], [-0.5, 0.6, 1]])
    np.testing.assert_allclose(fc.Gaussian.from_rho(rho).rho, rho, atol=1e-15)
    np.testing.assert_allclose(fc.StudentT.from_rho(rho, df=2).rho, rho, atol=1e-9)
    assert fc.StudentT.from_rho(0.999, df=1).rho == pytest.approx(0.999, abs=1e-9)


@pytest.mark.parametrize("df", [2, 4.5, 100])
def test_the_students_rho_is_that_of_its_normal_mixture(df):
    """Given three chi-squares, rho is 6 / pi times the arcsine of a normal correlation."""
    w = np.arange(-60 / df - 2, 5, min(0.3, 1 / np.sqrt(df)) / 1.5)
    weights = special.softmax(df / 2 * (w - np.exp(w)))
    angle = np.sqrt(special.expit(w[:, None] - w))
    expected = sum(
        weight * weights @ np.arcsin(0.8 * np.outer(row, row)) @ weights
        for weight, row in zip(weights, angle.T, strict=True)
    )
    assert fc.StudentT(0.8, df).rho == pytest.approx(6 / np.pi * expected, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.Gaussian.factor([[0.9, 0.6], [0.1, 0.1], [0, 0]]), "row 0"),
        (lambda: fc.Gaussian.factor(0.5), "shape"),
        (lambda: fc.Gaussian([[1, 0, 1], [0, 1, 0], [1, 0, 1]]), "singular: variables 0 and 2"),
        (lambda: fc.Gaussian(1.5 * np.eye(3) - 0.5 - 1e-9), "singular: some variable"),
        (lambda: fc.Gaussian(0.5, dim=4, structure="toeplitz"), "structure must be"),
        (lambda: fc.Gaussian(-0.5, dim=4, structure="exchangeable"), "corr must be"),
        (
            lambda: fc.Gaussian.fit(
                np.eye(9)[:, :4],
                n_factors=2,
            ),
            "structure='factor'",
        ),
        (lambda: fc.Gaussian.fit(np.eye(9)[:, :4], corr=np.eye(3)), "shape"),
        (lambda: fc.Gaussian.fit(np.eye(9)[:, :4], structure="factor", n_factors=2), "at most 1"),
        (lambda: fc.Gaussian(0.5, dim=4).cdf([0.5] * 4, rtol=0), "rtol"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_row_does_not_depend_on_its_place():
    c = fc.StudentT(matrix_of(loadings(50, 3)), 4)
    u = c.sample(27, rng=0)
    assert c.sample(3, rng=0).tolist() == u[:3].tolist()
    assert c.logpdf(u).tolist() == [c.logpdf(row) for row in u]


@pytest.mark.parametrize("df", [None, 4.5])
@pytest.mark.parametrize("dim", [9, 45, 301])
def test_a_few_rows_get_the_values_that_they_have_among_many(dim, df):
    corr = 0.7 ** np.abs(np.subtract.outer(range(dim), range(dim)))
    copula = fc.StudentT(corr, df) if df else fc.Gaussian(corr)
    many = copula.sample(64, rng=0)
    for n in (1, 3, 11):
        assert np.array_equal(copula.sample(n, rng=0), many[:n])
        assert np.array_equal(copula.logpdf(many[:n]), copula.logpdf(many)[:n])


@pytest.mark.parametrize("method", ["mpl", "itau"])
@pytest.mark.parametrize("family", [fc.Gaussian, fc.StudentT])
def test_a_pair_holds_its_loadings_and_has_no_structure(family, method):
    x = fc.StudentT(0.7, 4).sample(300, rng=0)
    held = {"loadings": [0.5, 0.5], "method": method}
    assert family.fit(x, **held).model == family.fit(x, corr=0.25, method=method).model
    assert family.fit_many(x[None], **held).params["corr"] == [0.25]
    assert set(family.fit(x, **held).bootstrap(20, rng=0).params["corr"]) == {0.25}
    assert (
        family.fit(x, structure="factor", method=method).model == family.fit(x, method=method).model
    )


def test_a_joint_likelihood_holds_loadings_too():
    z = stats.norm.ppf(fc.Gaussian(0.6, dim=3).sample(300, rng=0))
    options = {"copula_options": {"loadings": [0.8, 0.6, 0.3]}, "margins": "normal", "method": "ml"}
    fit = fc.JointModel.fit(z, copula=fc.Gaussian, **options)
    assert fit.model.copula.loadings.ravel().tolist() == [0.8, 0.6, 0.3]


def test_held_correlations_are_matched_to_the_columns_by_name():
    loadings = pd.Series([0.9, 0.8, -0.3], list("abc"))
    truth = fc.StudentT.factor(loadings, 5)
    x = pd.DataFrame(truth.sample(300, rng=0), columns=loadings.index)
    corr, right = (
        pd.DataFrame(truth.corr, x.columns, x.columns),
        fc.StudentT.fit(x, corr=truth.corr),
    )
    for held in ({"corr": corr}, {"loadings": loadings}):
        assert fc.StudentT.fit(x[list("cab")], **held).loglik == pytest.approx(right.loglik)
        with pytest.raises(fc.DataError, match="labels"):
            fc.StudentT.fit(x.set_axis(list("baz"), axis=1), **held)


def test_a_factor_fit_names_what_went_wrong():
    x = fc.Gaussian([[1, -0.8, -0.8], [-0.8, 1, 0.4], [-0.8, 0.4, 1]]).sample(500, rng=0)
    with pytest.warns(fc.FastcopWarning, match="leaves column 0 no noise"):
        assert fc.Gaussian.fit(x, structure="factor").converged
    loadings = np.random.default_rng(0).uniform(0.1, 0.6, (300, 2))
    x = fc.StudentT.factor(loadings, 5).sample(15, rng=0)
    with pytest.warns(fc.FastcopWarning, match="15 rows are too few"):
        assert not fc.StudentT.fit(x, structure="factor", n_factors=2, df=2).converged


def test_a_wide_fit_prints_at_once_and_has_the_error_of_its_spread():
    truth = fc.Gaussian(0.3, dim=600, structure="exchangeable")
    x = truth.sample(300 * 100, rng=0).reshape(300, 100, 600)
    fit = fc.Gaussian.fit(x[0], structure="exchangeable")
    assert "standard errors" not in str(fit) and "stderr" not in vars(fit)
    spread = fc.Gaussian.fit_many(x, structure="exchangeable").params["corr"].std()
    assert fit.stderr["corr"] == pytest.approx(spread, rel=0.15)
    assert "standard errors" in str(fit)


def test_a_long_series_is_not_spread_into_a_matrix_to_condition_on_its_end():
    with pytest.raises(ValueError, match="condition on the first ones"):
        fc.Gaussian(0.7, dim=10_000, structure="ar1").sample_conditional(2, {9999: 0.9})
