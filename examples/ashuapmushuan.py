"""Tsakiris, Kordalis and Tsakiris (2015): the Gumbel mixed model beside the Gumbel copula.

Checks the paper's two estimates of theta, then runs the method on a record.
"""

import numpy as np
import pandas as pd
from common import arguments, compare, load_floods, show

import fastcop as fc
from fastcop import margins

PERIODS = [2, 10, 50, 100]


def paper():
    by_tau, by_likelihood = fc.Gumbel.from_tau(0.40909), fc.Gumbel(1.651)
    rows = [
        ("theta from tau = 0.40909", 1.692, by_tau.theta),
        ("mixed model's theta at Pearson's 2/3", 1, fc.GumbelMixed.from_pearson(2 / 3).theta),
    ]
    for name, copula in (("tau", by_tau), ("likelihood", by_likelihood)):
        rows.append((f"OR at T = 100, theta by {name}", "-", 1 / (1 - copula.cdf([0.99, 0.99]))))
        rows.append((f"AND at T = 100, theta by {name}", "-", 1 / copula.sf([0.99, 0.99])))
    compare("Section 4", rows)


def study(floods):
    x = floods[["peak", "volume"]]
    pearson = x["peak"].corr(x["volume"])
    fits = {
        name: fc.JointModel.fit(x, copula=fc.Gumbel, margins=margins.Gumbel, method=method)
        for name, method in (("tau", "itau"), ("likelihood", "ifm"))
    }
    rows = [("tau", 0.40909, fc.kendall_tau(x)), ("Pearson's correlation", "-", pearson)]
    rows.append(("theta by tau", 1.692, fits["tau"].model.copula.theta))
    rows.append(("theta by likelihood", 1.651, fits["likelihood"].model.copula.theta))
    if 0 <= pearson <= 2 / 3:
        fits["mixed model"] = fc.fit_gumbel_mixed(x)
        rows.append(("theta of the mixed model", "-", fits["mixed model"].model.copula.theta))
    else:
        print("The mixed model is left out: it needs a correlation between 0 and 2/3.")
    compare("The paper's floods and this record's", rows)

    rate, levels = fits["tau"].model.events_per_year, {}
    for name, fit in fits["tau"].margin_fits.items():
        test = fc.gof_test(margins.Gumbel, x[name], statistic="chi2", n_resamples=500, rng=0)
        print(f"{name}: {fit.model}, chi-square p = {test.pvalue:.3f}")
        levels[name] = fit.model.return_level(PERIODS, events_per_year=rate)

    # A column of peaks against a row of volumes broadcasts to the whole surface.
    grid = {"peak": levels["peak"][:, np.newaxis], "volume": levels["volume"]}
    for name, fit in fits.items():
        surface = pd.DataFrame(
            fit.model.return_period(grid, kind="or"), *(v.round() for v in levels.values())
        )
        show(f"OR periods by {name}: peak down, volume across", surface, index=True)


if __name__ == "__main__":
    record = arguments(__doc__).parse_args().record
    paper()
    study(load_floods(record, ["peak", "volume"]))
