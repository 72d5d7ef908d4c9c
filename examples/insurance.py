"""Joint insurance losses: what the copula does to the price of a reinsurance layer.

The claims are simulated: storm losses to buildings, contents and cars, in millions. The script
fits them under three copulas and compares each with the model that they came from.
"""

import numpy as np
import pandas as pd

import fastcop as fc
from fastcop.margins import LogNormal

STORMS_PER_YEAR = 10
RETENTION, LIMIT = 60, 100  # the layer pays a storm's total above 60, up to 100 more
LINES = {"buildings": LogNormal(1, 0.9), "contents": LogNormal(0.5, 1), "cars": LogNormal(0.7, 0.9)}
TRUTH = fc.JointModel(fc.Gumbel(1.6, dim=3), LINES, events_per_year=STORMS_PER_YEAR)


def risk(model):
    total = model.sample(1_000_000, rng=1).sum(axis=1)
    worst = np.quantile(total, 0.995)
    breach = model.simulate_failure(lambda *losses: sum(losses), RETENTION + LIMIT, rng=2)
    return {
        "VaR": worst,
        "shortfall": total[total > worst].mean(),
        "layer": STORMS_PER_YEAR * np.clip(total - RETENTION, 0, LIMIT).mean(),
        "exhausted": breach.value,
        "stderr": breach.stderr,
    }


if __name__ == "__main__":
    claims = pd.DataFrame(TRUTH.sample(1000, rng=0), columns=TRUTH.names)
    options = {"margins": LogNormal, "events_per_year": STORMS_PER_YEAR}
    families = ["gaussian", "student-t", "clayton", "frank", "gumbel"]
    fits = {
        "selected": fc.JointModel.fit(claims, copula=families, **options),
        "gaussian": fc.JointModel.fit(claims, copula=fc.Gaussian, **options),
        "independent": fc.JointModel.fit(claims, copula=fc.Independence, **options),
    }
    print(fits["selected"].model)

    models = {"truth": TRUTH} | {name: fit.model for name, fit in fits.items()}
    table = pd.DataFrame({name: risk(model) for name, model in models.items()}).T
    print("\nVaR and expected shortfall of a storm's total at 99.5%, the layer's mean yearly cost,")
    print("and the years between storms that exhaust it, with their Monte Carlo error")
    print(table.to_string(float_format="{:.2f}".format))
