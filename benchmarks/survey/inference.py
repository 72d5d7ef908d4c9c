"""Small fits, many fits, tests and Markov chains. Both sides always use the same estimator."""

from functools import partial

import numpy as np
import pyvinecopulib as pv
import rcopula as rc
import rscopulas as rs

import fastcop as fc
from benchmarks.survey import plain
from benchmarks.survey.timing import contest

ONE_PARAMETER = [fc.Gaussian, fc.Clayton, fc.Gumbel, fc.Frank, fc.Joe]


def _kind(family):
    return getattr(pv.families, family.name.removesuffix("-t"))


def _uniforms(n):
    return np.asfortranarray(fc.pseudo_obs(fc.Gumbel(2).sample(n, rng=0)))


def small_calls():
    """Fits and selection on 100 or 1000 rows"""
    u = _uniforms(100)
    for family in (*ONE_PARAMETER, fc.StudentT, fc.BB1, fc.BB8, fc.Tawn):
        twin, name = pv.Bicop(_kind(family)), family.__name__
        ours, peers = partial(family.fit, u, method="ml"), {"pyvinecopulib": partial(twin.fit, u)}
        yield contest(f"{name} fit by likelihood, n = 100", ours, peers)
        if family in ONE_PARAMETER:
            controls = pv.FitControlsBicop(family_set=[_kind(family)], parametric_method="itau")
            peers = {"pyvinecopulib": partial(twin.fit, u, controls)}
            if family in (fc.Clayton, fc.Gumbel, fc.Frank):  # rscopulas always inverts tau
                peers["rscopulas"] = partial(getattr(rs, f"{name}Copula").fit, u.copy(order="C"))
            yield contest(
                f"{name} fit by tau, n = 100", partial(family.fit, u, method="itau"), peers
            )
    peers = {"rcopula": partial(rc.fit, rc.GumbelCopula(), u)}
    yield contest(
        "Gumbel fit with its standard error, n = 100", lambda: fc.Gumbel.fit(u).stderr, peers
    )
    peers = {"pyvinecopulib": partial(pv.utils.wdm, *u.T, "kendall")}
    yield contest("Kendall's tau, n = 100", partial(fc.kendall_tau, u), peers, agree=1e-12)
    ten = [*ONE_PARAMETER, fc.StudentT, fc.BB1, fc.BB6, fc.BB7, fc.BB8]
    for u in (_uniforms(100), _uniforms(1000)):
        for families in (ten[:4], ten):
            controls = pv.FitControlsBicop(
                family_set=list(map(_kind, families)),
                selection_criterion="aic",
                allow_rotations=False,
                preselect_families=False,
            )
            yield contest(
                f"selection among {len(families)} families, n = {len(u)}",
                partial(fc.select_copula, u, candidates=[family.name for family in families]),
                {"pyvinecopulib": partial(pv.Bicop.from_data, u, controls)},
            )


def many_fits():
    """Many fits"""
    x = fc.Gumbel(2).sample(10**6, rng=0).reshape(10_000, 100, 2)
    for family in ONE_PARAMETER:
        twin = pv.Bicop(_kind(family))
        yield contest(
            f"{family.__name__} fits with ranking, 10,000 samples of 100",
            partial(family.fit_many, x),
            {"pyvinecopulib": lambda t=twin: [t.fit(plain.ranks(one)) for one in x[:500]]},
            peer_scale=20,
        )


def tests_and_chains():
    """Tests of fit and Markov chains"""
    for copula, twin in (
        (fc.Gaussian(0.6), rc.GaussianCopula()),
        (fc.Gumbel(2, dim=5), rc.GumbelCopula(dim=5)),
        (fc.Frank(5), rc.FrankCopula()),
    ):
        x, name = copula.sample(100, rng=0), type(copula).__name__
        yield contest(
            f"{name} Sn test, d = {copula.dim}, n = 100, 20 replicates",
            partial(fc.gof_test, type(copula), x, n_resamples=20, rng=0),
            {"rcopula": partial(rc.gof_test, twin, x, n_rep=20, random_state=0)},
        )
    x = fc.Gumbel(2).sample(500, rng=0)
    yield contest(
        "Gumbel multiplier test, n = 500, 1000 replicates",
        partial(fc.gof_test, fc.Gumbel, x, bootstrap="multiplier", n_resamples=1000, rng=0),
        {"rcopula": partial(rc.gof_test, rc.GumbelCopula(), x, simulation="mult", n_rep=1000)},
    )
    yield contest(
        "independence test, n = 500, 200 replicates",
        partial(fc.independence_test, x, n_resamples=200, rng=0),
        {"rcopula": partial(rc.indep_test, x, n_rep=200)},
    )
    chains = {"method": "mcmc", "n_chains": 2, "n_draws": 2000, "burn_in": 1000, "rng": 0}
    for n in (100, 1000):
        u = fc.pseudo_obs(fc.Clayton(2).sample(n, rng=0))
        ours, theirs = partial(fc.Clayton.fit, u, **chains), partial(plain.clayton_chain, u, 6000)
        yield contest(f"Clayton posterior, n = {n}, 6000 steps", ours, {"NumPy": theirs})


GROUPS = [small_calls, many_fits, tests_and_chains]
