import numpy as np
import pytest
from scipy import stats

import fastcop as fc
from fastcop.inference.gof import gof_test

rs = pytest.importorskip("rscopulas")
pv = pytest.importorskip("pyvinecopulib")
rc = pytest.importorskip("rcopula")


def _numpy_sn_test(x, n_resamples):
    """The loop that a user would write around the fastest compiled fit."""
    n = len(x)

    def fit_and_measure(data):
        u = (data.argsort(axis=0).argsort(axis=0) + 1) / (n + 1)
        model = rs.GumbelCopula.fit(u).model
        a, b = u.T.copy()
        empirical = np.count_nonzero((a <= a[:, None]) & (b <= b[:, None]), axis=1) / n
        fitted = np.exp(-(((-np.log(u)) ** model.theta).sum(axis=1) ** (1 / model.theta)))
        return model, ((empirical - fitted) ** 2).sum()

    model, observed = fit_and_measure(x)
    draws = np.reshape(model.sample(n * n_resamples, seed=1), (n_resamples, n, 2))
    return np.mean([fit_and_measure(sample)[1] >= observed for sample in draws])


def test_sn(race):
    x = fc.Gumbel(2).sample(138, rng=0)
    race(
        "Gumbel Sn test, n = 138, 1000 replicates",
        lambda n_jobs: gof_test(fc.Gumbel, x, rng=0, n_jobs=n_jobs),
        {
            "NumPy around rscopulas": lambda: _numpy_sn_test(x, 100),
            "rcopula": lambda: rc.gof_test(rc.GumbelCopula(2.0), x, n_rep=100, random_state=1),
        },
        target=15,
        peer_scale=10,
    )


def test_fit(race):
    u = fc.pseudo_obs(fc.Gumbel(2).sample(10_000, rng=0))
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.gumbel], num_threads=2)
    race(
        "Gumbel fit to 10,000 uniforms",
        lambda n_jobs: fc.Gumbel.fit(u, method="ml"),
        {
            "rscopulas": lambda: rs.GumbelCopula.fit(u),
            "pyvinecopulib": lambda: pv.Bicop(pv.BicopFamily.gumbel).fit(u, controls),
        },
        target=3,
    )


def test_fit_with_ranking(race):
    x = fc.Gumbel(2).sample(10_000, rng=0)
    race(
        "Gumbel fit to 10,000 rows, with ranking",
        lambda n_jobs: fc.Gumbel.fit(x),
        {"rscopulas": lambda: rs.GumbelCopula.fit(rs.to_pseudo_obs(x))},
        target=3,
    )


def test_kendall_tau(race):
    x = stats.norm.ppf(fc.Gumbel(2).sample(10**6, rng=0))
    a, b = x.T.copy()
    race(
        "Kendall's tau, n = 1e6",
        lambda n_jobs: fc.kendall_tau(x, n_jobs=n_jobs),
        {"SciPy": lambda: stats.kendalltau(a, b)},
        target=2,
    )
