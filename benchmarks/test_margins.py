import numpy as np
from scipy import stats

from fastcop import margins as fm
from fastcop.inference.margin_gof import margin_gof

REPLICATES, PEER_REPLICATES = 10_000, 10


def test_gev_critical_values(race):
    n = 44
    x = fm.GEV(800, 250, 0.1).sample(n, rng=0)
    twin, weights = fm.GEV.fit(x).model.to_scipy(), 2 * np.arange(n) + 1
    c, loc, scale = twin.args

    def refit_loop():
        null = []
        for y in np.sort(twin.rvs((PEER_REPLICATES, n), random_state=0)):
            u = stats.genextreme.cdf(y, *stats.genextreme.fit(y, c, loc=loc, scale=scale))
            null.append(-n - np.mean(weights * np.log(u * (1 - u[::-1]))))
        return np.quantile(null, 0.95)

    race(
        "GEV Anderson–Darling critical value, n = 44, 1e4 replicates",
        lambda n_jobs: margin_gof(
            fm.GEV, x, n_resamples=REPLICATES, rng=0, n_jobs=n_jobs
        ).critical_value(),
        {"SciPy from a good start": refit_loop},
        target=200,
        peer_scale=REPLICATES / PEER_REPLICATES,
    )
