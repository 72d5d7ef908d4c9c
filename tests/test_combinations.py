"""Features that are each tested alone, used together."""

import numpy as np
import pytest

import fastcop as fc
from fastcop.margins import GEV

MARGIN = GEV(100, 30, 0.1)


@pytest.mark.parametrize("theta", [-0.99, -0.9, -0.6])
@pytest.mark.parametrize("given", ["a", "b"])
def test_an_exact_condition_where_the_density_has_a_pole(theta, given):
    model = fc.JointModel(fc.Clayton(theta), {"a": MARGIN, "b": MARGIN})
    u, v = np.array([0.001, 0.1, 0.7]), np.array([0.9999, 0.99, 0.5])
    h = u ** (-theta - 1) * (u**-theta + v**-theta - 1) ** (-1 / theta - 1)
    x = {"b" if given == "a" else "a": MARGIN.ppf(v)}
    years = model.return_period(x, given_equal={given: MARGIN.ppf(u)})
    np.testing.assert_allclose(years, 1 / (1 - h), rtol=1e-8)


@pytest.mark.parametrize("given", [0, 1])
def test_an_exact_condition_under_a_rotated_minimum_information_copula(given):
    copula = fc.MinInfo({(1, 1): 1.2, (2, 1): 0.6}).rotate(270)
    model = fc.JointModel(copula, [MARGIN, MARGIN])
    u, step = np.array([0.6123, 0.8321]), 1e-6 * np.eye(2)[given]
    slope = (copula.sf(u - step) - copula.sf(u + step)) / 2e-6
    x = [{name: MARGIN.ppf(p)} for name, p in zip(model.names, u, strict=True)]
    years = model.return_period(x[1 - given], given_equal=x[given])
    assert years == pytest.approx(1 / slope, rel=1e-6)


def with_a_close_pair(order):
    """Peak and volume have tau 0.9, and duration has little to do with them."""
    corr = np.array([[1, 0.99, 0.3], [0.99, 1, 0.3], [0.3, 0.3, 1]])
    margins = [("peak", MARGIN), ("volume", GEV(100, 30, 0.2)), ("duration", GEV(10, 3, -0.1))]
    return fc.JointModel(fc.Gaussian(corr[np.ix_(order, order)]), dict(margins[j] for j in order))


@pytest.mark.parametrize("kind", ["and", "or"])
def test_a_design_event_does_not_depend_on_the_order_of_the_columns(kind):
    first, *others = (
        with_a_close_pair(order).design_event(100, kind=kind)
        for order in ([0, 1, 2], [2, 0, 1], [1, 2, 0])
    )
    for event in others:
        assert event == pytest.approx(first, rel=1e-4)


def test_an_ensemble_keeps_a_close_pair_together_in_any_order():
    spreads = []
    for order in ([0, 1, 2], [2, 0, 1]):
        model = fc.JointModel(
            fc.Nested(fc.Gumbel, (1.2, [(15.0, [order.index(0), order.index(1)]), order.index(2)])),
            dict.fromkeys(map(str, order), MARGIN),
        )
        drawn = model.design_ensemble(100, 3000, kind="and", rng=0)
        spreads.append(np.median(np.abs(np.log(MARGIN.sf(drawn["0"]) / MARGIN.sf(drawn["1"])))))
    assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


def test_an_isoline_outside_the_support_has_no_most_likely_event():
    model = fc.JointModel(fc.Clayton(-0.5), [MARGIN, MARGIN])
    with pytest.warns(fc.FastcopWarning, match="no density"):
        model.design_event(1.5, kind="and")


@pytest.mark.parametrize("method", ["itau", "irho"])
def test_inversion_holds_a_given_parameter_fixed(method):
    fit = fc.Gumbel.fit(fc.Gumbel(1.5).sample(50, rng=0), method=method, theta=3.0)
    assert (fit.model, fit.n_params) == (fc.Gumbel(3.0), 0)


def test_counting_kendall_events_for_no_thresholds():
    model = fc.JointModel(fc.Gumbel(2.0), [MARGIN, MARGIN])
    estimate = model.simulate_return_period(np.empty((0, 2)), kind="kendall", n=100)
    assert estimate.value.shape == (0,)


@pytest.mark.parametrize("columns", [(0, 1), (1, 0)])
@pytest.mark.parametrize("degrees", [90, 270])
def test_the_tails_of_a_rotated_vine_of_one_edge(columns, degrees):
    copula = fc.Vine([[(*columns, [], fc.Gumbel(3.0).rotate(90))]]).rotate(degrees)
    q = 1e-9
    limits = copula.cdf([q, q]) / q, copula.sf([1 - q, 1 - q]) / q
    assert copula.tail_dependence == pytest.approx(limits, abs=0.01)


def test_a_rule_with_no_levels():
    model = fc.JointModel(fc.Gumbel(2.0), [MARGIN, MARGIN])
    assert model.simulate_failure(np.add, [], n=100).value.shape == (0,)


def test_a_survival_kendall_period_beyond_every_draw_is_not_given_as_exact():
    model = fc.JointModel(fc.Independence(3), [MARGIN] * 3)
    with pytest.warns(fc.FastcopWarning, match="error of 100"):
        model.return_period([MARGIN.isf(1e-12)] * 3, kind="survival-kendall")
