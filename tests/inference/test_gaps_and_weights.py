import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fastcop as fc
from fastcop._base.errors import collecting

pytestmark = pytest.mark.filterwarnings("error::fastcop.FastcopWarning")

X = fc.Gumbel(2.0, dim=3).sample(400, rng=0)
COUNTS = np.random.default_rng(0).integers(0, 4, len(X))
GAPS = np.where(np.random.default_rng(1).random(X.shape) < 0.25, np.nan, X)
FITS = {
    "pair": lambda x, **k: fc.Gumbel.fit(x[:, :2], **k),
    "tau": lambda x, **k: fc.Frank.fit(x[:, :2], method="itau", **k),
    "exchangeable": fc.Gumbel.fit,
    "matrix": fc.Gaussian.fit,
    "vine": lambda x, **k: fc.Vine.fit(
        x, families="gumbel", structure="dvine", order=[0, 1, 2], **k
    ),
    "selection": lambda x, **k: (
        fc.select_copula(x[:, :2], families=["gumbel", "clayton"], **k).best
    ),
}
every_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


def test_weighted_tau_is_that_of_repeated_rows():
    x = np.column_stack([X[:, :2].round(1), X[:, 2]])
    repeated = np.repeat(x, COUNTS, axis=0)
    found = fc.kendall_tau(x, weights=COUNTS)
    for j, k in ((0, 1), (0, 2), (1, 2)):
        assert found[j, k] == pytest.approx(stats.kendalltau(*repeated.T[[j, k]]).statistic)


def test_tau_with_gaps():
    found = fc.kendall_tau(GAPS, missing="available")
    expected = stats.kendalltau(GAPS[:, 0], GAPS[:, 2], nan_policy="omit").statistic
    assert found[0, 2] == found[2, 0] == pytest.approx(expected)
    whole = GAPS[~np.isnan(GAPS).any(axis=1)]
    assert np.array_equal(fc.kendall_tau(GAPS, missing="drop"), fc.kendall_tau(whole))


def test_a_weighted_fit_maximises_the_weighted_sum():
    u, w = X[:, :2], COUNTS + 0.5
    best = optimize.minimize_scalar(lambda t: -w @ fc.Gumbel(t).logpdf(u), bounds=(1, 5))
    fit = fc.Gumbel.fit(u, method="mle", weights=w)
    assert fit.params["theta"] == pytest.approx(best.x, abs=1e-4)
    assert fit.loglik == pytest.approx(-best.fun * w.sum() / (w @ w))


@every_fit
def test_weights_act_as_repeated_rows_and_only_their_ratios_matter(fit):
    weighted = fit(X, weights=COUNTS)
    repeated = fit(np.repeat(X, COUNTS, axis=0), ties="average")
    rtol = 3e-3 if fit in (fc.Gumbel.fit, fc.Gaussian.fit) else 1e-7  # those go by pairs
    assert np.allclose(weighted.model._theta, repeated.model._theta, rtol=rtol)
    assert np.allclose(fit(X, weights=1e-9 * COUNTS).model._theta, weighted.model._theta)
    assert fit(X, weights=np.full(len(X), 3.0)).model == fit(X).model
    assert fit(X, weights=COUNTS > 0).model == fit(X[COUNTS > 0]).model


def test_weights_undo_a_biased_sample():
    u = fc.Clayton(2.0).sample(20_000, rng=0)
    chance = np.where(u[:, 0] > 0.5, 1.0, 0.1)
    kept = np.random.default_rng(0).random(len(u)) < chance
    fit = fc.Clayton.fit(u[kept], weights=1 / chance[kept])
    assert abs(fit.params["theta"] - 2.0) < 3 * fit.stderr["theta"] < 0.3
    assert fc.Clayton.fit(u[kept]).params["theta"] < 1.5


@every_fit
def test_gaps(fit):
    with pytest.raises(fc.DataError, match="missing='available'"):
        fit(GAPS)
    available, dropped = fit(GAPS, missing="available"), fit(GAPS, missing="drop")
    whole = GAPS[~np.isnan(GAPS[:, : dropped.model.dim]).any(axis=1)]
    assert dropped.model == fit(whole).model
    assert available.n_obs >= dropped.n_obs
    assert np.allclose(available.model.tau, fit(X).model.tau, atol=0.06)
    assert fit(X, missing="available").model == fit(X).model


def test_available_values_beat_whole_rows():
    truth, errors = fc.Gaussian(0.5, dim=6), []
    for seed in range(10):
        x = truth.sample(150, rng=seed)
        x[np.random.default_rng(seed).random(x.shape) < 0.2] = np.nan
        fits = [fc.Gaussian.fit(x, missing=way) for way in ("available", "drop")]
        errors.append([np.mean((fit.model.corr - truth.corr) ** 2) for fit in fits])
    available, dropped = np.mean(errors, axis=0)
    assert available < 0.6 * dropped


def test_columns_that_never_meet_are_named():
    x = X.copy()
    x[:200, 0] = x[200:, 2] = np.nan
    with pytest.warns(fc.FastcopWarning, match="columns 0 and 2 are known together in only 0"):
        assert not fc.Gaussian.fit(x, missing="available").converged
    with pytest.raises(fc.DataError, match="columns 0 and 2"):
        fc.kendall_tau(x, missing="available")
    vine = fc.Vine.fit(x, families="gumbel", missing="available")
    assert [edge.copula.name for edge in vine.model.edges] == ["gumbel", "gumbel", "independence"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": [1, 2]}, "one number for each of 400 rows"),
        ({"weights": -COUNTS}, "not negative, but row 0"),
        ({"weights": np.full(400, np.nan)}, "finite"),
        ({"weights": np.zeros(400)}, "all 0"),
        ({"weights": np.arange(400) < 3}, "only 3 of the 400 rows"),
        ({"missing": "skip"}, "missing must be one of"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        fc.Gumbel.fit(X, **options)


def test_infinity_is_no_gap_and_tests_refuse_what_they_cannot_do():
    with pytest.raises(fc.DataError, match="holds inf in row 400"):
        fc.Gumbel.fit(np.vstack([GAPS, [np.inf, 1, 1]]), missing="drop")
    with pytest.raises(ValueError, match="no weights"):
        fc.gof_test(fc.Gumbel, X, weights=COUNTS)
    with pytest.raises(fc.DataError, match="complete rows"):
        fc.gof_test(fc.Gumbel, GAPS, missing="available")
    fit = fc.Gumbel.fit(GAPS[:, :2], missing="drop")
    assert fc.gof_test(fit, GAPS[:, :2], n_resamples=20, rng=0).fit is fit


CHAIN = fc.Vine.dvine([[fc.Gumbel(2.0)] * 7]).sample(300, rng=0)


def dependent(fit):
    return [edge.tree for edge in fit.model.edges if edge.copula.name != "independence"]


def test_mbicv_finds_the_sparse_vine():
    fit = fc.Vine.fit(CHAIN, families=["gumbel", "frank"], criterion="mbicv", psi0=0.5)
    assert dependent(fit) == [1] * 7
    prior = 7 * np.log(0.5) + sum((8 - t) * np.log1p(-(0.5**t)) for t in range(2, 8))
    assert fit.details["mbicv"] == pytest.approx(fit.bic - 2 * prior)
    cut = fc.Vine.fit(CHAIN, candidates="gumbel", criterion="mbicv", psi0=0.5, truncate="auto")
    assert len(cut.model.trees) == 1


def test_a_threshold_on_tau_leaves_weak_edges_independent():
    fit = fc.Vine.fit(CHAIN, families="frank", threshold=0.05)
    weak = [abs(row["tau"]) < 0.05 for row in fit.details["edges"]]
    assert weak == [edge.copula.name == "independence" for edge in fit.model.edges]
    assert 7 < fit.n_params < 28
    with pytest.raises(ValueError, match="threshold"):
        fc.Vine.fit(CHAIN, threshold=2)


def test_a_vine_takes_rotations_by_name():
    x = fc.Gumbel(2.0, dim=3).sample(200, rng=0)
    fit = fc.Vine.fit(x, families="gumbel-180", truncate=1)
    assert [edge.copula.rotation for edge in fit.model.edges] == [180, 180]
    assert len(fit.bootstrap(5, rng=0)) == 5
    both = fc.Vine.fit(x, families=[(fc.Gumbel, 0), "gumbel-180"], truncate=1, method="mle")
    for first, second, _, copula in both.model.edges:
        fits = [fc.Gumbel.fit(x[:, [first, second]], method="ml", rotation=r) for r in (0, 180)]
        assert str(copula) == str(max(fits, key=lambda fit: fit.loglik).model)


def test_a_joint_model_does_not_weight_half_of_its_fit():
    with pytest.raises(ValueError, match="weights= go with"):
        fc.JointModel.fit(X, copula=fc.Gumbel, margins="normal", copula_options={"weights": COUNTS})


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, **k: fc.MinInfo.fit(x[:, :2], n_bases=2, **k),
        lambda x, **k: fc.Gaussian.fit(x, structure="factor", n_factors=1, **k),
        lambda x, **k: FITS["vine"](x, joint=True, **k),
    ],
    ids=["mininfo", "factor", "joint vine"],
)
def test_every_estimator_takes_whole_weights_for_repeated_rows(fit):
    weighted = fit(X, weights=COUNTS, method="ml").model._theta
    repeated = fit(np.repeat(X, COUNTS, axis=0), method="ml", ties="average").model._theta
    np.testing.assert_allclose(weighted, repeated, rtol=3e-3)
    assert not np.allclose(fit(X, method="ml").model._theta, repeated, rtol=1e-2)


def test_weights_with_another_index_are_refused():
    table = pd.DataFrame(X)
    with pytest.raises(fc.DataError, match="indexed differently"):
        fc.Gumbel.fit(table, weights=pd.Series(COUNTS).sort_values())
    same = fc.Gumbel.fit(table, weights=pd.Series(COUNTS))
    assert same.params == fc.Gumbel.fit(X, weights=COUNTS).params


def test_rows_of_next_to_no_weight_do_not_count():
    faint = np.where(np.arange(len(X)) < 40, 1.0, 1e-12)
    fit, few = fc.Gumbel.fit(X[:, :2], weights=faint), fc.Gumbel.fit(X[:40, :2])
    assert fit.bic - fit.aic == pytest.approx(few.bic - few.aic)
    with pytest.raises(fc.DataError, match=r"400 rows count as 2\.0"):
        fc.Gumbel.fit(X, weights=np.where(np.arange(len(X)) < 2, 1.0, 1e-12))


@pytest.mark.parametrize("x", [X, X.round(1), np.maximum(X, 0.5)], ids=["untied", "round", "zeros"])
def test_the_kendall_criterion_takes_weights_and_gaps(x):
    ties = "average" if x is X else "interval"  # repeated rows are no rounded ones

    def scores(x, **options):
        options["ties"] = ties
        families = ["gumbel", "clayton", "frank"]
        table = fc.select_copula(x, criterion="kendall", families=families, **options).table
        return table.set_index("family").kendall.sort_index().to_numpy()

    weights = np.where(x[:, 0] > 0.7, 3, 1)
    repeated = scores(np.repeat(x[:, :2], weights, axis=0))
    assert scores(x[:, :2], weights=weights) == pytest.approx(repeated, abs=0.003)
    assert scores(x[:, :2]) != pytest.approx(repeated, abs=0.003)
    gaps = np.where(np.isnan(GAPS), np.nan, x)
    assert scores(gaps, missing="available") == pytest.approx(
        scores(gaps, missing="drop"), abs=0.02
    )
    gaps[np.arange(len(x)), np.arange(len(x)) % 3] = np.nan
    with pytest.raises(fc.DataError, match="5 rows without a gap"):
        scores(gaps, missing="available")


@pytest.mark.parametrize(
    "options",
    [{"margins": "gumbel"}, {"margins": "auto"}, {"margins": "empirical"}, {"trend": True}],
    ids=str,
)
def test_a_joint_model_takes_gaps(options):
    def fit(table, **more):
        with collecting():
            return fc.JointModel.fit(
                table, copula=fc.Gumbel, **{"margins": "gumbel"} | options, **more
            )

    table = pd.DataFrame(-np.log(-np.log(GAPS[:100, :2])), columns=["a", "b"])
    table["year"] = np.arange(1901, 2001)
    with pytest.raises(fc.DataError, match=r"column 'a'.*missing='drop'"):
        fit(table)
    whole, available = fit(table.dropna()), fit(table, missing="available")
    assert fit(table, missing="drop").model == whole.model
    assert available.model.copula.theta == pytest.approx(whole.model.copula.theta, rel=0.05)
    alone = fit(table.assign(b=table["a"] + X[:100, 2]).dropna())
    assert available.model.margins["a"] == alone.model.margins["a"] != whole.model.margins["a"]
    low, high = available.bootstrap(200, rng=0).return_period_interval([1.5, 1.5])
    assert low < available.model.return_period([1.5, 1.5]) < high


def test_a_bin_of_a_vine_that_lies_within_a_tie_is_refused():
    vine = fc.Vine.dvine([[fc.Gumbel(2), fc.Gumbel(2)], [fc.Frank(5)]])
    x = np.maximum(vine.sample(500, rng=0), 0.6)
    with pytest.raises(fc.DataError, match="breaks outside the ties"):
        fc.Vine.fit(x, families=["gumbel", "frank"], structure=vine, bins=2, ties="interval")
