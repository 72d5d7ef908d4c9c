import numba
import numpy as np
import pytest
from scipy import stats

import fastcop as fc
from tests.risk.models import CORR, beas_vine, danube, levels, nested


def test_the_stream_counts_the_very_sample_on_any_number_of_threads():
    model, n = danube(nested()), 100_001
    x, sample = levels(model, [[3.0], [10.0], [30.0]]), model.sample(n, rng=5)
    over = sample[:, None] > x
    for n_jobs in (1, 3):
        both = model.simulate_return_period(x, n=n, rng=5, n_jobs=n_jobs)
        assert both.hits.tolist() == over.all(axis=2).sum(axis=0).tolist()
    either = model.simulate_return_period(x, kind="or", n=n, rng=5)
    assert either.hits.tolist() == over.any(axis=2).sum(axis=0).tolist()
    conditions = {"given": {"volume": x[0, 1]}, "given_below": {"duration": x[2, 2]}}
    given = model.simulate_return_period({"peak": x[1, 0]}, **conditions, n=n, rng=5)
    met = over[:, 0, 1] & ~over[:, 2, 2]
    assert (given.hits, given.trials) == (np.sum(met & over[:, 1, 0]), met.sum())


def test_the_interval_is_clopper_pearson():
    model = danube(fc.Gumbel(2))
    estimate = model.simulate_return_period(levels(model, 100.0), n=5000, rng=0)
    low, high = stats.binomtest(int(estimate.hits), 5000).proportion_ci(0.9)
    assert estimate.interval(0.9) == pytest.approx((1 / high, 1 / low))
    assert "Monte Carlo" in estimate.interval().uncertainty


def test_no_hit_gives_a_bound():
    model = danube(fc.Clayton(1))
    with pytest.warns(fc.FastcopWarning, match="none of the"):
        estimate = model.simulate_return_period(levels(model, 1e5), n=10**5, rng=0)
    assert estimate.interval() == pytest.approx((1e5 / -np.log(0.025), np.inf), rel=1e-4)
    assert estimate.value == np.inf and "no hit" in str(estimate)


RARE = [
    (beas_vine(), [1e5, 1e5, 1e5]),
    (beas_vine(), [10, 1e3, 1e8]),
    (nested(), [1e3, 1e3, 1e3]),
    (nested(fc.Gumbel), [5, 100, 1e8]),
    (fc.Gaussian(CORR), [1e5, 1e5, 1e5]),
    (fc.StudentT(CORR, 4), [2, 1e6, 1e7]),
]


@pytest.mark.parametrize(("copula", "years"), RARE, ids=lambda v: getattr(v, "name", ""))
def test_importance_sampling_reaches_one_per_cent_where_counting_sees_nothing(copula, years):
    model = danube(copula)
    x = levels(model, np.array(years, dtype=float))
    exact = model.return_period(x)
    estimate = model.simulate_return_period(x, method="importance", n=2**16, rng=0)
    assert exact > 1e6
    assert estimate.stderr < 0.01 * exact  # with a fifteenth of the million draws promised
    assert abs(estimate.value - exact) < 4 * estimate.stderr


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize(("copula", "years"), RARE[1::2], ids=lambda v: getattr(v, "name", ""))
def test_importance_sampling_is_unbiased_and_its_error_honest(copula, years, sobol):
    model = danube(copula)
    x = levels(model, np.array(years, dtype=float))
    runs = [
        model.simulate_return_period(x, method="importance", sobol=sobol, n=4096, rng=seed)
        for seed in range(25)
    ]
    z = np.array(
        [(run.probability - 1 / model.return_period(x)) / run.probability_stderr for run in runs]
    )
    assert abs(z.mean()) < 0.8
    assert 0.55 < z.std() < 1.6


def test_importance_sampling_of_or_and_conditional_events():
    model = danube(fc.StudentT(CORR, 4))
    question = {"x": {"peak": 20000, "volume": 60000}, "kind": "or", "given": {"duration": 80}}
    runs = [
        model.simulate_return_period(**question, method="importance", n=2**14, rng=0, n_jobs=k)
        for k in (1, 3)
    ]
    assert runs[0].value == runs[1].value
    assert abs(runs[0].value - model.return_period(**question)) < 4 * runs[0].stderr


def test_many_variables_are_simulated_with_their_error():
    # Exchangeable normals with correlation 1/2 are all positive with probability 1 / (d + 1).
    copula = fc.Gaussian(0.5, dim=7)
    value, stderr, _ = copula.probability_estimate([0.5] * 7, above=True, rng=0)
    assert abs(value - 1 / 8) < 4 * stderr < 1e-3
    assert copula.cdf([0.5] * 7) == pytest.approx(1 / 8, rel=1e-3)


@numba.njit
def scalar_rule(a, b):
    return a + b if a + b > 0 else 0.0


@numba.njit
def array_rule(a, b):
    return (a + b).copy()


def test_failure_rules():
    model = fc.JointModel(fc.Gaussian(0.5), [fc.margins.Normal(0, 1), stats.norm()], 2.0)
    runs = [
        model.simulate_failure(rule, [2, 4], n=200_000, rng=0, n_jobs=n_jobs)
        for rule, n_jobs in ((np.add, 1), (scalar_rule, 2), (array_rule, 3))
    ]
    assert runs[0].hits.tolist() == runs[1].hits.tolist() == runs[2].hits.tolist()
    exact = 1 / (2 * stats.norm.sf([2, 4], scale=np.sqrt(3)))
    assert np.all(np.abs(runs[0].value - exact) < 4 * runs[0].stderr)
    with pytest.raises(ValueError, match="returned NaN"):
        model.simulate_failure(lambda a, b: np.where(a > 3, np.nan, b), 1, rng=0)
    with pytest.raises(ValueError, match="one value for each draw"):
        model.simulate_failure(lambda a, b: a.max(), 1)
