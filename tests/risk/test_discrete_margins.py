import itertools

import numpy as np
import pytest
from scipy import stats

import fastcop as fc

COUNTS = fc.JointModel(fc.Clayton(1.5), {"a": stats.poisson(3), "b": stats.binom(5, 0.3)})
DRY = fc.margins.ZeroInflated(fc.margins.Gamma(2, 3), 0.6)
RAIN = fc.JointModel(fc.Gumbel(1.3), {"a": DRY, "b": DRY})


@pytest.mark.parametrize("reverse", [(), ("b",)])
def test_masses_and_periods_agree_with_a_sample(reverse):
    model = fc.JointModel(COUNTS.copula, COUNTS.margins, reverse=reverse)
    x, grid = model.sample(100_000, rng=0), np.array([*itertools.product(range(25), range(6))])
    seen = [np.mean((x == point).all(axis=1)) for point in grid]
    np.testing.assert_allclose(model.pdf(grid), seen, atol=4e-3)
    assert model.pdf(grid).sum() == pytest.approx(1, abs=1e-9)
    assert model.sf([4, 2]) == pytest.approx(np.mean((x > [4, 2]).all(axis=1)), abs=3e-3)
    assert model.pdf([1.5, 2]) == 0


def test_a_count_beside_a_continuous_variable_has_the_density_of_the_h_function():
    model = fc.JointModel(fc.Gaussian(0.8), [stats.norm(), stats.poisson(2)])
    z, k = np.array([-1.0, 0.3, 2.0]), np.array([0, 2, 3])
    h = [stats.norm.cdf(stats.norm.ppf(stats.poisson.cdf(j, 2)), 0.8 * z, 0.6) for j in (k - 1, k)]
    expected = stats.norm.pdf(z) * (h[1] - h[0])
    np.testing.assert_allclose(model.pdf(np.column_stack([z, k])), expected, rtol=1e-8)


def with_reverse(model, reverse):
    return fc.JointModel(model.copula, model.margins, reverse=reverse)


@pytest.mark.parametrize("reverse", [(), ("b",)])
@pytest.mark.parametrize(("model", "value"), [(COUNTS, 2), (COUNTS, 0), (COUNTS, 4), (RAIN, 0)])
def test_a_value_with_a_mass_can_be_given(model, value, reverse):
    model = with_reverse(model, reverse)
    x = model.sample(400_000, rng=0)
    seen = np.mean(x[x[:, 1] == value, 0] > 3)
    assert 1 / model.return_period({"a": 3}, given_equal={"b": value}) == pytest.approx(
        seen, abs=0.012
    )
    drawn = model.sample(50_000, given={"b": value}, rng=1)
    assert np.all(drawn[:, 1] == value)
    assert np.mean(drawn[:, 0] > 3) == pytest.approx(seen, abs=0.015)


def test_values_on_and_off_a_mass_mix_but_two_exact_ones_are_refused():
    both = RAIN.return_period({"a": 3}, given_equal={"b": [0, 5]})
    assert list(both) == [RAIN.return_period({"a": 3}, given_equal={"b": b}) for b in (0, 5)]
    three = fc.JointModel(fc.Gumbel(2, dim=3), {**RAIN.margins, "c": DRY})
    with pytest.raises(ValueError, match="b = 0 has a probability of its own"):
        three.sample(5, given={"b": 0, "c": 2})


@pytest.mark.filterwarnings("ignore:this Kendall period was simulated")
@pytest.mark.parametrize("kind", ["kendall", "survival-kendall"])
@pytest.mark.parametrize(
    ("model", "event"),
    [(COUNTS, [5, 3]), (COUNTS, [2, 1]), (RAIN, [2, 2]), (RAIN, [9, 0]), (RAIN, [14, 12])],
)
def test_kendall_periods_keep_their_definition(model, event, kind):
    x, level = model.sample(400_000, rng=0), model.cdf if kind == "kendall" else model.sf
    gap = (level(x) - level(event)) * (1 if kind == "kendall" else -1)
    right = pytest.approx(1 / np.mean(gap > 1e-12), rel=0.03)
    assert model.return_period(event, kind=kind) == right
    assert model.simulate_return_period(event, kind=kind, n=400_000, rng=1).value == right


@pytest.mark.filterwarnings("ignore:this Kendall period was simulated", "ignore:periods jump")
@pytest.mark.parametrize(("kind", "period"), [("kendall", 3), ("survival-kendall", 20)])
def test_a_kendall_design_event_has_its_period_beside_a_mass(kind, period):
    event = RAIN.design_event(period, kind=kind)
    assert RAIN.return_period(event) == pytest.approx(period, rel=0.02)


def test_an_isoline_says_where_periods_jump_past_it():
    with pytest.warns(fc.FastcopWarning, match="jump past 20 years.*one of 26.1"):
        line = RAIN.isoline(20, kind="and")
    periods = RAIN.return_period(line[["a", "b"]])
    assert (periods.min(), periods.max()) == pytest.approx((20, 26.1), rel=2e-3)


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy's new-style classes")
def test_a_transformed_new_style_distribution_is_a_margin():
    new = fc.JointModel(
        fc.Frank(4), [stats.truncate(stats.Normal(), lb=0), stats.exp(stats.Normal())]
    )
    old = fc.JointModel(fc.Frank(4), [stats.halfnorm(), stats.lognorm(1)])
    assert new.return_period([2, 1]) == pytest.approx(old.return_period([2, 1]))


def test_a_saved_model_with_scipy_margins_equals_itself(tmp_path):
    fc.save(COUNTS, tmp_path / "model.json")
    assert fc.load(tmp_path / "model.json") == COUNTS
    assert fc.JointModel(COUNTS.copula, {**COUNTS.margins, "a": stats.poisson(3.01)}) != COUNTS


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's new-style classes")
def test_new_style_distributions_answer_as_the_frozen_ones_do():
    new = fc.JointModel(fc.Frank(4), [stats.Normal(mu=1, sigma=2), stats.Binomial(n=5, p=0.3)])
    old = fc.JointModel(fc.Frank(4), [stats.norm(1, 2), stats.binom(5, 0.3)])
    np.testing.assert_allclose(new.sample(50, rng=0), old.sample(50, rng=0))
    assert new.pdf([2, 1]) == pytest.approx(old.pdf([2, 1]))
    assert new.return_period([2, 1]) == pytest.approx(old.return_period([2, 1]))


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_kendall_periods_with_masses_need_no_sampler_of_the_pair():
    vine = fc.Vine.dvine([[fc.Gumbel(2), fc.Gumbel(2)], [fc.Frank(2)]])
    model = fc.JointModel(vine, dict.fromkeys("abc", DRY))
    pair, x = {"a": 2, "c": 2}, model.sample(4000, rng=0)
    seen = np.mean(model.cdf({"a": x[:, 0], "c": x[:, 2]}) > model.cdf(pair))
    assert model.return_period(pair, kind="kendall") == pytest.approx(1 / seen, rel=0.05)
    steps = fc.JointModel(fc.Empirical(x[:, :2]), [DRY, DRY])
    with pytest.warns(fc.FastcopWarning, match="treats masses as continuous"):
        assert 1 < steps.return_period([9, 9], kind="kendall") < 100


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_a_replicate_that_lacks_a_given_mass_still_answers():
    x = fc.Gumbel(2).sample(60, rng=0)
    x[:, 0] = x[:, 0].round(2)
    values, counts = np.unique(x[:, 0], return_counts=True)
    tied = min(values[counts == 2], key=lambda value: abs(value - 0.5))
    draws = fc.JointModel.fit(x, copula=fc.Gumbel, margins="empirical").bootstrap(200, rng=0)
    on, beside = (
        draws.return_period_interval({"x1": 0.7}, given_equal={"x0": at})
        for at in (tied, tied - 1e-6)
    )
    assert tuple(on) == pytest.approx(tuple(beside), rel=0.3)
