import pickle

import numpy as np
import pytest

from fastcop import margins as fm
from fastcop._base.errors import DataError, FastcopWarning
from fastcop._base.results import CRITERIA
from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.margins.interface import WIDTH
from fastcop._kernels.margins.selection import refit_best
from fastcop.inference.margin_selection import select_margin

quiet = pytest.mark.filterwarnings("ignore::fastcop._base.errors.FastcopWarning")
MIXTURE = np.append(fm.Normal(100, 5).sample(40, rng=0), fm.Normal(200, 5).sample(40, rng=1))


def reasons(selection):
    return {row["family"]: row["reason"] for row in selection.rows}


def repeat(selection, x):
    selector, row = pickle.loads(pickle.dumps(selection)).best.details["selector"], np.empty(WIDTH)
    code = selector.program()
    assert code[0] == refit_best.address
    status = refit_best(code, np.sort(x), len(x), row)
    return status, None if status == FAILED else selector.build(row)


@pytest.mark.parametrize(
    "m", [fm.Gumbel(5, 2), fm.GEV(10, 3, 0.4), fm.LogNormal(1, 0.8), fm.Weibull(3, 5)], ids=str
)
def test_a_long_record_reveals_its_family(m):
    records = m.sample(20 * 3000, rng=0).reshape(20, 3000)
    chosen = [select_margin(x, criterion="bic", alpha=0).best.model.name for x in records]
    assert chosen.count(m.name) >= 19


@quiet
@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_winner_is_the_best_not_rejected_and_compiled_code_agrees(criterion):
    overruled = 0
    for seed in range(25):
        x = fm.GEV(10, 3, 0.2).sample(30, rng=seed)
        selection = select_margin(x, criterion=criterion, alpha=0.3, n_resamples=50)
        passed = [row for row in selection.rows if not row["reason"]]
        assert all(row["ad"] <= row["critical_value"] for row in passed)
        score = getattr(selection.best, criterion)
        assert not passed or score == min(row[criterion] for row in passed)
        overruled += score > min(row[criterion] for row in selection.rows)
        assert repeat(selection, x) == (CONVERGED, selection.best.model)
    assert overruled


def test_the_selector_chooses_afresh():
    selection = select_margin(fm.LogNormal(1, 0.4).sample(200, rng=0), criterion="bic")
    assert type(repeat(selection, fm.Weibull(4, 1).sample(200, rng=0))[1]) is fm.Weibull
    assert type(repeat(selection, fm.Gumbel(0, 1).sample(200, rng=0))[1]) is fm.Gumbel
    assert repeat(selection, np.ones(20))[0] == FAILED
    chosen, given = (fm.return_levels(fit, 1000, rng=0) for fit in (selection, selection.best))
    assert chosen.high - chosen.low > given.high - given.low


def test_a_zero_rules_out_the_positive_families_only():
    selection = select_margin(np.append(fm.Gumbel(4, 2).sample(60, rng=0), 0.0))
    left_out = {name for name, why in reasons(selection).items() if "zero or negative" in why}
    assert left_out == {"lognormal", "gamma", "weibull", "log-pearson-iii"}
    assert left_out.isdisjoint(selection.fits) and "zero or negative" in str(selection)


def test_a_flagged_fit_does_not_win_even_with_the_best_criterion():
    x = fm.Gamma(0.6, 10, 5).sample(60, rng=0)
    selection = select_margin(
        x, candidates=[("gamma", {"lower": "profile"}), fm.LogNormal], alpha=0
    )
    assert selection.fits["gamma lower=profile"].aic < selection.best.aic
    assert "spike" in reasons(selection)["gamma lower=profile"]
    assert repeat(selection, x)[1] == selection.best.model == fm.LogNormal.fit(x).model


def test_when_all_are_rejected_the_best_comes_with_a_warning():
    with pytest.warns(FastcopWarning, match="every candidate .* is rejected"):
        selection = select_margin(MIXTURE)
    assert all(reasons(selection).values()) and not selection.best.at_boundary
    assert repeat(selection, MIXTURE)[1] == selection.best.model


def test_an_upper_bound_just_above_the_record_is_pointed_out():
    with pytest.warns(FastcopWarning, match="allows no value above"):
        select_margin(fm.GEV(10, 2, -0.6).sample(200, rng=0), candidates=["gev", "gumbel"])


@quiet
def test_options_reach_the_candidates():
    x = fm.Gamma(4, 2, 10).sample(50, rng=0)
    selection = select_margin(x, candidates="all", method="lmoments", lower=9, statistic="ks")
    assert len(selection.table) == len(fm.FAMILIES) and "ks" in selection.table
    assert "no estimator" in reasons(selection)["inverse-gaussian"]
    assert selection.fits["gamma"].model == fm.Gamma.fit(x, method="lmoments", lower=9).model


@quiet
def test_four_values_rule_out_three_parameters():
    assert "too few" in reasons(select_margin([1.0, 2.0, 4.0, 9.0]))["gev"]


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        ([1, 2, np.nan, 4], {}, DataError, "NaN"),
        ([2] * 9, {}, DataError, "constant"),
        (range(9), {"candidates": ["gamma"]}, DataError, "no candidate.*zero or negative"),
        (range(9), {"candidates": ["gumble"]}, ValueError, "'gumble'"),
        (range(9), {"candidates": []}, ValueError, "empty"),
        (range(9), {"candidates": [("gev", {"loc": 1})]}, ValueError, "options"),
        (range(9), {"criterion": "r2"}, ValueError, "criterion"),
        (range(9), {"alpha": 5}, ValueError, "alpha"),
        (range(9), {"n_resamples": 5}, ValueError, "at least 20"),
    ],
)
def test_bad_input(x, options, error, message):
    with pytest.raises(error, match=message):
        select_margin(x, **options)


@quiet
def test_the_test_under_a_trend_keeps_its_level_and_power_on_whole_days():
    def rejected(noise):
        options = {"candidates": ["gumbel"], "trend": {"year": np.arange(70.0)}, "n_resamples": 99}
        samples = (np.round(10 + noise.sample(70, rng=seed)) for seed in range(400))
        return np.mean([select_margin(x, **options).rows[0]["pvalue"] < 0.05 for x in samples])

    assert rejected(fm.Gumbel(0, 1)) <= 0.1
    assert rejected(fm.GEV(0, 2, -0.6)) > 0.8
