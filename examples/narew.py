"""Ozga-Zielinski et al. (2016): three joint models of peak and volume for the Narew.

Recomputes critical values and tail figures, then runs the method on a record.
"""

from common import arguments, compare, load_floods, show

import fastcop as fc
from fastcop import margins

CANDIDATES = ["lognormal", "gamma", "weibull", "inverse-gaussian", "generalized-exponential"]
MARGIN_TESTS = ["ad", "ks", "ls", "kuiper"]
DISTANCES = ["ks", "ad", "iad", "kuiper", "l2"]

# Table 4, at 5%. With a known lower bound, these two families' do not depend on the parameters.
CRITICAL = {
    "log-normal": (margins.LogNormal(0, 1), [0.72067, 0.12720, 0.93932, 0.21393]),
    "Weibull": (margins.Weibull(1.5, 1), [0.82052, 0.13089, 1.03031, 0.22181]),
}


def paper():
    for name, (margin, printed) in CRITICAL.items():
        test = fc.gof_test(type(margin), margin.sample(44, rng=0), n_resamples=20_000, rng=1)
        labels = [f"{name}, {statistic}" for statistic in MARGIN_TESTS]
        ours = [test[statistic].critical_value(0.05) for statistic in MARGIN_TESTS]
        compare("Table 4: 5% critical values, n = 44", zip(labels, printed, ours, strict=True))

    gumbel, normal = fc.Gumbel(1.674), fc.Gaussian(0.871)
    rows = [
        ("Gumbel, upper tail dependence", 0.487, gumbel.tail_dependence.upper),
        ("Gumbel, both above their 0.99 quantiles", 0.0049, gumbel.sf([0.99, 0.99])),
        ("normal, both above their 0.99 quantiles", 0.0038, normal.sf([0.99, 0.99])),
        ("Gumbel, Spearman's rho", 0.9361, gumbel.rho),
        ("normal, Spearman's rho", 0.9809, normal.rho),
    ]
    compare("Table 5 and section 4.5.2", rows)


def study(floods):
    print(fc.screen(floods.filter(["year", "peak", "volume"])))
    x, chosen = floods[["peak", "volume"]], {}
    for name in x:
        choice = fc.select_margin(x[name], candidates=CANDIDATES, lower="profile", n_resamples=200)
        show(f"Margins of {name}, each with a lower bound", choice.table)
        chosen[name] = choice.best
        test = fc.gof_test(
            type(choice.best.model), x[name], lower="profile", n_resamples=500, rng=0
        )
        rows = [
            {"test": s, "value": test[s].statistic, "5% critical": test[s].critical_value(0.05)}
            for s in MARGIN_TESTS
        ]
        show(str(choice.best.model), rows)

    fits = {
        "bivariate normal": fc.fit_bivariate_lognormal(x),
        "Gaussian by MCMC": fc.JointModel.fit(x, copula=fc.Gaussian, margins=chosen, method="mcmc"),
        "Gumbel by IFM": fc.JointModel.fit(x, copula=fc.Gumbel, margins=chosen, method="ifm"),
    }
    event = {name: fit.model.ppf(0.99) for name, fit in chosen.items()}
    print("\nP(both) is the chance of exceeding", *(f"{v} {event[v]:.6g}" for v in event))
    rows = []
    for name, fit in fits.items():
        copula = fit.model.copula
        test = fc.gof_test(copula, x, statistic="ks", n_resamples=100, rng=0)
        draws = copula.sample(10_000, method="conditional", rng=0)
        rows.append(
            {"model": name, "copula": str(copula)}
            | {distance: test[distance].statistic for distance in DISTANCES}
            | {"simulated rho": fc.correlations(draws, method="spearman").statistic[0, 1]}
            | {"upper tail": copula.tail_dependence.upper, "P(both)": fit.model.sf(event)}
        )
    show("Distances from the empirical copula, and the tails", rows)
    isoline = fits["Gumbel by IFM"].model.isoline(100, kind="and", n_points=7)
    show("The Gumbel model's 100-year AND isoline", isoline)


if __name__ == "__main__":
    record = arguments(__doc__).parse_args().record
    paper()
    # The paper picks its floods by the snow cover; a season stands in for that.
    study(load_floods(record, ["peak", "volume"], season="Dec-Jun"))
