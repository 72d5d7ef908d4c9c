import numpy as np
import pytest
from scipy import stats

import fastcop as fc
from fastcop.copulas.nested.copula import Nested
from fastcop.copulas.vine.copula import Vine
from fastcop.inference.copula_selection import select_copula

pytestmark = pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
FEW = [fc.Gumbel, fc.Clayton, "frank", "gaussian", (fc.Clayton, 180)]
X = fc.Gumbel(2).sample(30, rng=0)


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "hqic", "cv", "kendall"])
def test_each_criterion_finds_the_family(criterion):
    for copula in (fc.Gumbel(2), fc.Clayton(2), fc.Frank(6)):
        selection = select_copula(
            copula.sample(2000, rng=0), criterion=criterion, candidates=FEW, rng=0
        )
        assert type(selection.best.model) is type(copula)
        assert selection.table[criterion].is_monotonic_increasing


def test_scores_equal_their_definitions():
    def score(criterion):
        return select_copula(X, criterion=criterion, candidates=fc.Gumbel, folds=30).rows[0][
            criterion
        ]

    held_out = 0
    for i, point in enumerate(X):
        rest = np.delete(X, i, axis=0)
        held_out += fc.Gumbel.fit(rest).model.logpdf(((rest < point).sum(axis=0) + 0.5) / 30)
    assert score("cv") == pytest.approx(-2 * held_out)
    fit, t = fc.Gumbel.fit(X), (np.arange(10_000) + 0.5) / 10_000
    w = (X[:, None] > X).all(axis=2).sum(axis=1) / 29
    gap = stats.ecdf(w).cdf.evaluate(t) - (t - t * np.log(t) / fit.model.theta)
    assert score("kendall") == pytest.approx(np.sqrt(np.mean(gap**2)), rel=0.03)
    assert score("hqic") == pytest.approx(2 * np.log(np.log(30)) - 2 * fit.loglik)


def test_defaults_skip_the_wrong_sign():
    selection = select_copula(fc.Gumbel(2.5).rotate(270).sample(1500, rng=0), criterion="bic")
    table = selection.table.set_index("family")
    assert selection.best.model.rotation == 270 and "gumbel-270" in table.index[:3]
    assert table.tau.iloc[0] == pytest.approx(-0.6, abs=0.03)
    assert "wrong sign" in table.reason["gumbel-180"] and "gumbel-180" not in selection.fits


def test_selection_carries_on_past_flagged_and_failing_candidates():
    candidates = [fc.Gumbel, "gumbel-90", "bb1", (fc.StudentT, {"df": 4})]
    selection = select_copula(X * [1, -1], candidates=candidates, method="itau")
    reasons = selection.table.set_index("family").reason
    assert "rotation=90" in reasons["gumbel"] and "left out" in reasons["bb1"]
    assert selection.best.model.tau < 0 and selection.fits["student-t df=4"].n_params == 1
    with pytest.raises(fc.DataError, match=r"no candidate.*bb1"):
        select_copula(X, candidates=["bb1"], method="itau")


def test_disagreement_about_the_upper_tail_is_a_warning():
    with pytest.warns(fc.FastcopWarning, match="disagree on upper tail dependence") as caught:
        selection = select_copula(X, candidates=[fc.Gumbel, fc.Gaussian])
    assert f"{1 / selection.fits['gaussian'].model.sf([0.99, 0.99]):.0f}" in str(caught[0].message)
    assert not select_copula(fc.Gumbel(2).sample(2000, rng=0), candidates=FEW).warnings


@pytest.mark.parametrize("ties", [lambda u: u, lambda u: np.maximum(u, 0.3), lambda u: u.round(1)])
def test_a_joint_period_that_is_far_too_long_is_seldom_silent(ties):
    truth, too_long, silent = fc.Gumbel(1.5), 0, 0
    for seed in range(60):
        selection = select_copula(ties(truth.sample(150, rng=seed)), candidates=[*FEW, "bb8"])
        if selection.best.model.sf([0.99, 0.99]) < truth.sf([0.99, 0.99]) / 3:
            too_long += 1
            silent += not any("cannot settle" in message for message in selection.warnings)
    assert too_long >= 3 and not silent


def test_a_rival_that_fits_worse_is_named_only_if_its_tail_is_heavier():
    light = select_copula(fc.Gumbel(1.5).sample(150, rng=0), candidates=["frank", "gumbel"])
    heavy = select_copula(fc.Gumbel(1.5).sample(150, rng=3), candidates=["frank", "gumbel"])
    for selection in (light, heavy):
        assert 4 < selection.table.aic[1] - selection.table.aic[0] < 10
    assert light.warnings[0].startswith("frank fits best, but gumbel is not ruled out")
    assert heavy.best.model.name == "gumbel" and not heavy.warnings


def test_a_winner_that_forbids_joint_extremes_is_a_warning():
    x = fc.Clayton(-0.3).rotate(180).sample(200, rng=0)
    with pytest.warns(fc.FastcopWarning, match="infinite"):
        select_copula(x, candidates=(fc.Clayton, 180))


def test_three_columns_compare_structures():
    selection = select_copula(
        Nested(fc.Gumbel, (1.5, [(3.0, [0, 2]), 1])).sample(600, rng=0), criterion="bic"
    )
    assert {"student-t", "gumbel", "clayton-180", "nested-joe", "vine"} <= set(selection.fits)
    assert selection.rows[0]["family"] == "nested-gumbel"
    assert selection.rows[0]["tau"] == pytest.approx(4 / 9, abs=0.04)
    vine = Vine.dvine([[fc.Clayton(3), fc.Gumbel(2).rotate(90)], [fc.Frank(3)]])
    assert isinstance(select_copula(vine.sample(200, rng=0)).best.model, Vine)


def test_identical_columns_give_a_flagged_winner():
    assert "perfectly dependent" in select_copula(X[:, [0, 0]]).warnings[0]


def test_threads_do_not_change_the_table():
    one, four = (select_copula(X, criterion="cv", candidates=FEW, rng=1, n_jobs=k) for k in (1, 4))
    assert one.rows == four.rows


@pytest.mark.parametrize(
    "options, message",
    [
        ({"criterion": "sic"}, "criterion"),
        ({"candidates": []}, "empty"),
        ({"candidates": ["gumble"]}, "not a copula family"),
        ({"candidates": [(fc.Gumbel, 45)]}, "rotation"),
        ({"method": "mcmc"}, "method"),
        ({"criterion": "cv", "folds": 1}, "folds"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        select_copula(X, **options)


def test_a_vine_among_the_candidates_takes_either_spelling():
    x = fc.Gumbel(2, dim=3).sample(60, rng=0)
    one, other = (
        select_copula(x, families=[(Vine, {k: ["frank"]})]) for k in ("families", "candidates")
    )
    assert one.best.model == other.best.model
    with pytest.raises(ValueError, match="has a rotation already"):
        fc.gof_test("gumbel-180", X, rotation=90)
