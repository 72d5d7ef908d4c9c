"""Copulas of many variables."""

from functools import partial

import numpy as np
import openturns as ot
import pyvinecopulib as pv
import rcopula as rc
import rscopulas as rs
from scipy import special, stats

import fastcop as fc
from benchmarks.survey import plain
from benchmarks.survey.timing import contest

ot.TBB.Disable()


def _member(corr, df):
    return fc.Gaussian(corr) if df is None else fc.StudentT(corr, df)


def _draws_and_densities(d, df, rows, few):
    corr = plain.correlations(d)
    copula, root = _member(corr, df), np.linalg.cholesky(corr)
    name, u = type(copula).__name__, copula.sample(rows, rng=0)
    theirs = rs.GaussianCopula.from_params(corr) if df is None else None
    peers = {"NumPy": partial(plain.elliptical_sample, root, df, rows)}
    peers |= {"rscopulas": partial(theirs.sample, rows, seed=1)} if theirs else {}
    yield contest(f"{name} sample, d = {d}, n = {rows}", partial(copula.sample, rows, rng=0), peers)
    u = u[:1] if few else u
    peers = {"NumPy": partial(plain.elliptical_logpdf, root, df, u)}
    peers |= {"rscopulas": partial(theirs.log_pdf, u)} if theirs else {}
    work = f"{name} logpdf, d = {d}, n = {len(u)}"
    yield contest(work, partial(copula.logpdf, u), peers, agree=1e-5)


def elliptical():
    """Gaussian and Student draws and densities"""
    for d in (10, 100, 500):
        corr = plain.correlations(d)
        peers = {"NumPy's Cholesky factor": partial(np.linalg.cholesky, corr)}
        yield contest(f"Gaussian from a matrix, d = {d}", partial(fc.Gaussian, corr), peers)
        for df in (None, 4.5):
            yield from _draws_and_densities(d, df, 400_000 // d, False)
        if d > 10:
            yield from _draws_and_densities(d, None, 10, True)


def elliptical_fits():
    """Gaussian and Student fits"""
    for d in (10, 100, 500):
        x = fc.StudentT(plain.correlations(d), 4.5).sample(1000, rng=0)
        yield contest(
            f"Gaussian fit by likelihood, d = {d}, n = 1000",
            lambda x=x: fc.Gaussian.fit(x).model.corr,
            {"NumPy": partial(plain.gaussian_fit, x)},
            agree=1e-7,
        )
        u = fc.pseudo_obs(x)
        for family, theirs, most in (
            (fc.Gaussian, rs.GaussianCopula, 100),
            (fc.StudentT, rs.StudentTCopula, 10),
        ):
            if d <= most:
                work = f"{family.__name__} fit by tau, d = {d}, n = 1000"
                peers = {"rscopulas": partial(theirs.fit, u)}
                yield contest(work, partial(family.fit, u, method="itau"), peers)


def _at_scipys_error(d, df, rows):
    """Race at the loosest `rtol` whose error is no larger than that of SciPy's defaults."""
    corr, u = plain.correlations(d), np.random.default_rng(d).uniform(0.3, 0.99, (rows, d))
    copula, b = _member(corr, df), plain.loadings(d)
    twin = fc.Gaussian.factor(b) if df is None else fc.StudentT.factor(b, df)
    exact = twin.cdf(u, rtol=1e-6)  # an integral in two or three dimensions
    if df is None:
        theirs = partial(stats.multivariate_normal(cov=corr, seed=0).cdf, special.ndtri(u))
    else:
        theirs = partial(
            stats.multivariate_t(shape=corr, df=df, seed=0).cdf, special.stdtrit(df, u)
        )
    rtol, error = 2e-3, np.linalg.norm(theirs() / exact - 1)
    while np.linalg.norm(copula.cdf(u, rtol=rtol) / exact - 1) > error:
        rtol /= 1.5
    work = f"{type(copula).__name__} cdf at SciPy's error, d = {d}, {rows} points"
    return contest(work, partial(copula.cdf, u, rtol=rtol), {"SciPy": theirs})


def elliptical_probabilities():
    """Gaussian and Student probabilities"""
    corr, u = plain.correlations(3), plain.RNG.uniform(0.3, 0.99, (100, 3))
    peers = {"OpenTURNS": partial(ot.NormalCopula(ot.CorrelationMatrix(corr)).computeCDF, u)}
    ours = partial(fc.Gaussian(corr).cdf, u)
    yield contest("Gaussian cdf, d = 3, 100 points", ours, peers, agree=1e-9)
    yield _at_scipys_error(3, 4, 20)
    for d in (5, 10, 20):
        for df in (None, 4):
            yield _at_scipys_error(d, df, 8)


def archimedean():
    """Archimedean copulas of 100 variables"""
    for family in (fc.Clayton, fc.Gumbel, fc.Frank, fc.Joe):
        copula, name = family.from_tau(0.5, dim=100), family.__name__
        theirs = getattr(rc, f"{name}Copula")(copula.theta, dim=100)
        peers = {"rcopula": partial(theirs.rvs, 1000, 0)}
        if maker := getattr(rs, f"{name}Copula", None):
            peers["rscopulas"] = partial(maker.from_params(100, copula.theta).sample, 1000, seed=1)
        ours = partial(copula.sample, 1000, rng=0)
        yield contest(f"{name} sample, d = 100, n = 1000", ours, peers)
        u = ours()
        peers = {"rcopula": partial(theirs.logpdf, u)}
        yield contest(f"{name} logpdf, d = 100, n = 1000", partial(copula.logpdf, u), peers)


def _pairwise_taus(columns):
    return [pv.utils.wdm(a, b, "kendall") for k, a in enumerate(columns) for b in columns[:k]]


def ranks():
    """Ranks and rank correlations"""
    short, long = (plain.RNG.standard_normal((n, 100)) for n in (100, 1000))
    ours, peers = partial(fc.kendall_tau, short), {"NumPy": partial(plain.kendall_matrix, short)}
    yield contest("Kendall matrix, d = 100, n = 100", ours, peers, agree=1e-3)
    peers = {"pyvinecopulib": partial(_pairwise_taus, list(long.T[:45].copy()))}
    ours = partial(fc.kendall_tau, long)
    yield contest("Kendall matrix, d = 100, n = 1000", ours, peers, peer_scale=5)
    ours = partial(fc.correlations, long, method="spearman")
    yield contest(
        "Spearman matrix, d = 100, n = 1000", ours, {"SciPy": lambda: stats.spearmanr(long)}
    )
    for n, d in ((100, 2), (1000, 100), (500_000, 2)):
        x = plain.RNG.standard_normal((n, d))
        peers = {"NumPy": partial(plain.ranks, x), "rscopulas": partial(rs.to_pseudo_obs, x)}
        yield contest(
            f"pseudo_obs, d = {d}, n = {n}", partial(fc.pseudo_obs, x), peers, agree=1e-12
        )


def vines():
    """Vines of 10 and 50 variables"""
    names = ["gaussian", "clayton", "gumbel", "frank"]
    u = np.asfortranarray(fc.pseudo_obs(fc.StudentT(plain.correlations(50), 5).sample(200, rng=0)))
    shared = {"family_set": [getattr(pv.families, k) for k in names], "selection_criterion": "aic"}
    for how, options, theirs in (
        ("by likelihood", {}, {}),
        ("by tau", {"method": "itau"}, {"parametric_method": "itau"}),
        ("of three trees", {"truncate": 3}, {"trunc_lvl": 3}),
    ):
        controls = pv.FitControlsVinecop(**shared, **theirs)
        yield contest(
            f"vine selection {how}, d = 50, n = 200",
            partial(fc.Vine.fit, u, families=names, **options),
            {"pyvinecopulib": partial(pv.Vinecop.from_data, u, controls)},
        )
    vine = fc.Vine.fit(u, families=names).model
    twin = pv.Vinecop.from_data(u, pv.FitControlsVinecop(**shared))
    for n in (1, 1000):
        ours, peers = partial(vine.sample, n, rng=0), {"pyvinecopulib": partial(twin.sample, n)}
        yield contest(f"vine sample, d = 50, n = {n}", ours, peers)
    peers = {"pyvinecopulib": partial(twin.logpdf, u)}
    yield contest("vine logpdf, d = 50, n = 200", partial(vine.logpdf, u), peers)
    point = np.full((1, 50), 0.95)
    ours = partial(vine.probability_estimate, point, n=8192, rng=0)
    peers = {"pyvinecopulib": partial(twin.cdf, point, N=8192)}
    yield contest("vine cdf from 8192 draws, d = 50", ours, peers)


GROUPS = [elliptical, elliptical_fits, elliptical_probabilities, archimedean, ranks, vines]
