"""Compare every likelihood fit with SciPy's, started at the truth, on simulated records.

Usage: python tools/margin_stress.py [RECORDS_PER_FAMILY [FAMILY ...]]
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy import stats

from fastcop import margins as fm

PROFILED = ("lognormal", "gamma", "weibull", "inverse-gaussian", "inverse-gamma")
CASES = [*fm.FAMILIES, *(f"{name}+bound" for name in PROFILED)]


def truth(name: str, rng: np.random.Generator) -> fm.Margin:
    """Draw a member of a family, at a scale between 1e-6 and 1e9."""
    scale, shape = 10 ** rng.uniform(-6, 9), np.exp(rng.uniform(-0.5, 3.0))
    xi, skew, loc = rng.uniform(-0.4, 0.6), rng.uniform(-1.5, 1.5), rng.uniform(0, 10) * scale
    family, _, bounded = name.partition("+")
    lower = 0.3 * loc if bounded else 0.0
    arguments = {
        "normal": (loc, scale),
        "lognormal": (np.log(scale), 1 / np.sqrt(shape), lower),
        "inverse-gaussian": (scale, shape * scale, lower),
        "exponential": (scale,),
        "gumbel": (loc, scale),
        "gev": (loc, scale, xi),
        "generalized-pareto": (0.0, scale, xi),
        "generalized-logistic": (loc, scale, abs(xi)),
        "pearson-iii": (loc, scale, skew),
        "log-pearson-iii": (np.log10(scale), 0.3, skew),
        "log-gamma": (10 * shape, np.log1p(scale) / (10 * shape)),
    }
    return fm.FAMILIES[family](*arguments.get(family, (shape, scale, lower)))


def scipy_loglik(model: fm.Margin, x: np.ndarray, bounded: bool) -> float:
    """Return the log-likelihood of SciPy's fit, or NaN if it ends outside the allowed range."""
    if isinstance(model, fm.LogPearsonIII):
        return scipy_loglik(fm.PearsonIII(**model.params), np.log10(x), False) - np.sum(
            np.log(x * np.log(10))
        )
    if isinstance(model, fm.LogGamma):
        return scipy_loglik(fm.Gamma(**model.params), np.log1p(x), False) - np.log1p(x).sum()
    twin = model.to_scipy()
    *shapes, loc, scale = twin.args
    unit = x.std()  # SciPy's simplex has absolute tolerances
    options = {"loc": loc / unit, "scale": scale / unit}
    if model._bound and not bounded:
        options = {"floc": 0.0, "scale": scale / unit}
    if twin.dist.name == "exponweib":
        options["f1"] = 1.0
    try:
        fitted = twin.dist.fit(x / unit, *shapes, **options)
    except stats.FitError:
        return -np.inf
    spike = {
        "genextreme": fitted[0] >= 1,
        "genpareto": fitted[0] <= -1,
        "pearson3": abs(fitted[0]) >= 2,
        "fisk": fitted[0] <= 1,
    }.get(twin.dist.name, False)
    if bounded:
        spike = fitted[-2] < 0 or x.min() - fitted[-2] * unit < 1e-6 * (np.median(x) - x.min())
    found = twin.dist(*fitted)
    if twin.dist.name == "pearson3":  # SciPy's density loses its digits near zero skewness
        found = fm.PearsonIII(fitted[1], fitted[2], fitted[0])
    return np.nan if spike else found.logpdf(x / unit).sum() - len(x) * np.log(unit)


def compare(name: str, records: int) -> Counter:
    """Count the records that were flagged, where SciPy left the range, and worse or better."""
    rng, counts = np.random.default_rng(CASES.index(name)), Counter()
    for _ in range(records):
        model, bounded = truth(name, rng), "+" in name
        x = model.sample(int(rng.integers(20, 201)), rng=rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = model.fit(x, lower="profile" if bounded else 0.0 if model._bound else None)
            theirs = scipy_loglik(model, x, bounded)
        if fit.details["status"]:
            counts["flagged" if fit.converged else "failed"] += 1
        elif np.isnan(theirs):
            counts["SciPy out of range"] += 1
        else:
            gain = fit.loglik - theirs
            counts["worse" if gain < -1e-6 else "better" if gain > 1e-3 else "equal"] += 1
    return counts


if __name__ == "__main__":
    records, total = int(sys.argv[1]) if sys.argv[1:] else 200, Counter()
    for case in sys.argv[2:] or CASES:
        total += (counts := compare(case, records))
        print(f"{case:26}", dict(counts), flush=True)
    print(f"{'all':26}", dict(total))
