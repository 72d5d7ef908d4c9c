"""Bačová Mitková and Halmová (2014): pairs of flood variables on the Danube at Bratislava.

Recomputes Tables 5 and 8-11 from the printed parameters, then runs the method on a record.
"""

import numpy as np
from common import arguments, compare, load_floods, show

import fastcop as fc
from fastcop import margins

MARGINS = {
    "Q": margins.Gumbel(5195.67, 1341.26),
    "V": margins.LogGamma(273.8, 0.0318, lower=741.32),
    "t": margins.Gumbel(19.65, 6.94),
}
COPULAS = {"QV": fc.Clayton(1.01), "Qt": fc.Clayton(0.114), "Vt": fc.Gumbel(2.67)}
FAMILIES = [fc.Clayton, fc.Gumbel, fc.Frank]
PERIODS = [2, 5, 10, 20, 50, 100]

# The paper's figures. Tables 8-10 have a row for each period, and Table 11 one for the maxima.
TAU = {"QV": 0.34, "Qt": 0.07, "Vt": 0.65}
THETA = {"QV": [1.01, 1.51, 3.34], "Qt": [0.114, 1.057, 0.486], "Vt": [3.333, 2.67, 8.63]}
LEVELS = {
    "Q": [5687.26, 7207.49, 8214.01, 9179.49, 10429.20, 11365.69],
    "V": [6720.72, 10120.19, 12680.01, 15358.87, 19162.31, 22276.68],
    "t": [22, 30, 35, 40, 47, 52],
}
MAXIMA = {"Q": 10870, "V": 25879, "t": 52}
TABLES = {
    "QV": {
        "C": [0.334, 0.667, 0.818, 0.905, 0.961, 0.980, 0.981],
        "AND": [3, 15, 55, 209, 1268, 5020, 7272],
        "OR": [2, 3, 6, 11, 26, 51, 52],
        "one only": [6, 8, 12, 22, 52, 102, 216],
    },
    "Qt": {
        "C": [0.263, 0.644, 0.811, 0.903, 0.960, 0.980, 0.976],
        "AND": [4, 23, 91, 361, 2250, 8988, 6514],
        "OR": [1, 3, 5, 10, 25, 50, 42],
        "one only": [4, 6, 11, 21, 51, 101, 107],
    },
    "Vt": {
        "C": [0.4070, 0.7487, 0.8723, 0.9356, 0.9741, 0.9870, 0.989],
        "AND": [2, 7, 14, 28, 71, 142, 236],
        "OR": [2, 4, 8, 16, 39, 77, 99],
        "one only": [11, 19, 36, 70, 171, 339, 189],
    },
}


def periods(model, x, y):
    """Return the columns of the paper's tables, and its equation 14, at the thresholds x, y."""
    first, second = model.names
    both = {first: x, second: y}
    return {
        "C": model.cdf(both),
        "AND": model.return_period(both, kind="and"),
        "OR": model.return_period(both, kind="or"),
        "one only": model.return_period({second: y}, while_below={first: x}),
        "conditional": model.return_period({first: x}, given={second: y}),
        "equation 14": model.return_period({first: x}, given={second: y}, kind="shiau"),
    }


def paper():
    rows = [
        (f"{name}, T = {period}", printed, margin.return_level(period))
        for name, margin in MARGINS.items()
        for period, printed in zip(PERIODS, LEVELS[name], strict=True)
    ]
    compare("Return levels", rows)
    for pair, copula in COPULAS.items():
        name = "-".join(pair)
        labels = [f"{name} theta, {family.__name__}" for family in FAMILIES]
        ours = [family.from_tau(TAU[pair]).theta for family in FAMILIES]
        compare("Table 5, from the tau of Table 3", zip(labels, THETA[pair], ours, strict=True))

        model = fc.JointModel(copula, {v: MARGINS[v] for v in pair})
        ours = periods(model, *([*MARGINS[v].return_level(PERIODS), MAXIMA[v]] for v in pair))
        cases = [f"T = {period}" for period in PERIODS] + ["maxima"]
        rows = [
            (f"{name} {column}, {case}", TABLES[pair][column][i], ours[column][i])
            for column in TABLES[pair]
            for i, case in enumerate(cases)
        ]
        for column in ("conditional", "equation 14"):
            rows.append((f"{name} {column}, T = 100", "-", ours[column][PERIODS.index(100)]))
        compare(f"Tables 8-11, {copula}", rows)


def study(floods):
    fits, rows = {}, []
    for name, family, options in (
        ("peak", margins.Gumbel, {}),
        ("volume", margins.LogGamma, {"lower": "profile"}),
        ("duration", margins.Gumbel, {}),
    ):
        test = fc.gof_test(family, floods[name], statistic="ks", n_resamples=500, rng=0, **options)
        fits[name] = fit = test.fit
        cunnane = margins.plotting_positions(floods[name], method="cunnane")
        rows.append(
            {"variable": name, "margin": str(fit.model), "KS p": test.pvalue}
            | {"chi2 p": test["chi2"].pvalue}
            | {"RMSE": np.sqrt(np.mean((fit.model.cdf(floods[name]) - cunnane) ** 2))}
        )
    show("Margins, and their distance from Cunnane's positions", rows)

    for pair in (["peak", "volume"], ["peak", "duration"], ["volume", "duration"]):
        x, n = floods[pair], len(floods)
        gringorten = (n * fc.Empirical(x).cdf(fc.pseudo_obs(x)) - 0.44) / (n + 0.12)
        chosen = {name: fits[name] for name in pair}
        joints = [fc.JointModel.fit(x, copula=f, margins=chosen, method="itau") for f in FAMILIES]
        rows = [
            {"copula": str(j.model.copula), "AIC": j.aic, "SIC": j.bic, "HQIC": j.hqic}
            | {"RMSE": np.sqrt(np.mean((j.model.cdf(x) - gringorten) ** 2))}
            for j in joints
        ]
        show(f"{' and '.join(pair)}: copulas by tau, and their distance from Gringorten's", rows)

        model = min(joints, key=lambda joint: joint.aic).model
        rate = model.events_per_year
        levels = {v: fits[v].model.return_level(PERIODS, events_per_year=rate) for v in pair}
        table = {"T": PERIODS, **levels, **periods(model, *levels.values())}
        show(f"Return periods in years under {model.copula}", table)


if __name__ == "__main__":
    record = arguments(__doc__).parse_args().record
    paper()
    study(load_floods(record))  # the default rule is the paper's: waves above the mean flow
