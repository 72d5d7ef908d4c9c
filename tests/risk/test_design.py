import numpy as np
import pytest
from scipy import optimize, stats

import fastcop as fc
from tests.risk.models import CORR, PEAK, VOLUME, beas_vine, danube, nested

KINDS = ["or", "and", "kendall", "survival-kendall"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "copula", [fc.Gumbel(2), fc.Clayton(-0.3), fc.Gaussian(0.99), nested()], ids=str
)
@pytest.mark.filterwarnings("ignore:this Kendall period was simulated")
def test_the_isoline_has_its_period_and_the_event_tops_it(copula, kind):
    model = danube(copula, events_per_year=2)
    line, event = model.isoline(100, kind=kind, n_points=49), model.design_event(100, kind=kind)
    np.testing.assert_allclose(
        model.return_period(line[list(model.names)], kind=kind),
        100,
        rtol=2e-3 if copula.dim == 3 and "kendall" in kind else 1e-6,
    )
    assert model.return_period(event, kind=kind) == pytest.approx(100, rel=2e-3)
    np.testing.assert_allclose(
        line["density"], model.pdf(line[list(model.names)]), rtol=1e-6, atol=1e-300
    )
    assert model.pdf(event) >= line["density"].max() * (1 - 1e-9)


def test_the_event_is_that_of_a_direct_search():
    theta = 2.0

    def volume_for(peak):  # the Gumbel copula's level curve in closed form
        y = ((-np.log(0.99)) ** theta - (-np.log(PEAK.cdf(peak))) ** theta) ** (1 / theta)
        return VOLUME.ppf(np.exp(-y))

    model = danube(fc.Gumbel(theta))
    best = optimize.minimize_scalar(
        lambda p: -model.logpdf([p, volume_for(p)]),
        bounds=(PEAK.ppf(0.9901), 20000),
        options={"xatol": 1e-4},
    )
    assert model.design_event(100) == pytest.approx(
        {"peak": best.x, "volume": volume_for(best.x)}, rel=1e-6
    )


def test_three_variables_and_subsets():
    model = danube(beas_vine())
    event = model.design_event(100, kind="and")
    assert model.return_period(event) == pytest.approx(100, rel=1e-6)
    pair = danube(fc.Gaussian(CORR)).design_event(50, variables=["peak", "volume"])
    assert pair == pytest.approx(danube(fc.Gaussian(0.6)).design_event(50))


@pytest.mark.parametrize("copula", [fc.Gumbel(2), nested(fc.Gumbel)], ids=lambda c: c.name)
def test_the_ensemble_is_the_model_near_the_isoline(copula):
    model = danube(copula)
    drawn = model.design_ensemble(10, 3000, rng=0)[list(model.names)]
    np.testing.assert_allclose(model.return_period(drawn, kind="or"), 10, rtol=1e-6)
    u = copula.sample(600_000, rng=1)
    u = u[u.min(axis=1) > 0.898]
    near = u[np.abs(copula.cdf(u) - 0.9) < 0.002]
    share = lambda u: np.log(u[:, 0]) / np.log(u).sum(axis=1)  # noqa: E731
    uniforms = np.column_stack([m.cdf(drawn[name]) for name, m in model.margins.items()])
    assert stats.ks_2samp(share(near), share(uniforms)).pvalue > 0.001


def test_an_unbounded_density_is_reported():
    model = fc.JointModel(fc.Frank(1), [fc.margins.Gamma(0.5, 1), PEAK])
    with pytest.warns(fc.FastcopWarning, match="without limit"):
        model.design_event(100, kind="and")


def test_bad_requests():
    model = danube(fc.Gumbel(2))
    with pytest.raises(ValueError, match="longer than"):
        model.design_event(0.5)
    with pytest.raises(ValueError, match="two or more"):
        model.isoline(10, variables=["peak"])
