"""Measure the level of the tests of fit and the coverage of return-level intervals.

Usage: python tools/margin_levels.py level|coverage [RECORDS]
"""

import sys
import warnings

import numpy as np

from fastcop import margins as fm
from fastcop.inference.margin_gof import STATISTICS, margin_gof

# (truth, options of the fit, rounding step)
LEVEL_CASES = [
    (fm.Gumbel(20, 7), {}, 0),
    (fm.GEV(20, 7, 0.15), {}, 0),
    (fm.GEV(20, 7, 0.15), {"method": "lmoments"}, 0),
    (fm.Gamma(3, 7), {}, 0),
    (fm.LogNormal(2, 0.6, 10), {"lower": "profile"}, 0),
    (fm.GeneralizedPareto(10, 5, 0.1), {}, 0),
    (fm.LogPearsonIII(3, 0.2, 0.3), {}, 0),
    (fm.Gumbel(20, 7), {}, 1),
    (fm.GEV(8, 2.5, 0.1), {}, 1),
    (fm.Gamma(4, 1.5), {}, 1),
]
COVERAGE_CASES = [
    fm.Gumbel(20, 7),
    fm.LogNormal(2, 0.6),
    fm.Gamma(3, 7),
    fm.GEV(20, 7, -0.15),
    fm.GEV(20, 7, 0.25),
    fm.LogPearsonIII(3, 0.2, 0.3),
]


def rejection_rates(model, options, step, records, n=50, **test):
    """Return the share of true samples that each statistic rejects at 5%."""
    rng, rejected = np.random.default_rng(1), np.zeros(len(STATISTICS))
    for _ in range(records):
        x = model.sample(n, rng=rng)
        x = np.maximum(step * np.rint(x / step), step) if step else x
        result = margin_gof(type(model), x, n_resamples=99, rng=rng, n_jobs=1, **options, **test)
        rejected += [result[name].pvalue < 0.05 for name in STATISTICS]
    return rejected / records


def misses(model, interval, records, n=50, period=100):
    """Return how often the true level lies below and above its 95% interval."""
    rng, true = np.random.default_rng(2), model.return_level(period)
    counts = np.zeros(2)
    for _ in range(records):
        fit = model.fit(model.sample(n, rng=rng))
        levels = fm.return_levels(fit, period, interval=interval, n_resamples=199, rng=rng)
        counts += [true < levels.low[0], true > levels.high[0]]
    return counts / records


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.set_printoptions(formatter={"float": "{:.1%}".format})
    records = int(sys.argv[2]) if sys.argv[2:] else 1000
    if sys.argv[1:2] == ["coverage"]:
        for model in COVERAGE_CASES:
            print(model, {k: misses(model, k, records) for k in ("studentized", "percentile")})
    else:
        print(STATISTICS)
        for case in LEVEL_CASES:
            print(*case, rejection_rates(*case, records), flush=True)
        print("ignoring the rounding", rejection_rates(*LEVEL_CASES[-1], records, resolution=0))
