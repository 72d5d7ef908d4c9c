from functools import partial

import pytest

import fastcop as fc
from fastcop.studies.peers import peers_of

N = 10**6
PAIRS = [fc.Clayton(2), fc.Gumbel(2), fc.Frank(5), fc.Gaussian(0.7), fc.StudentT(0.7, 4.5)]


@pytest.mark.parametrize("copula", PAIRS, ids=lambda copula: copula.name)
def test_sample(race, copula):
    peers = {name: partial(peer.sample, N) for name, peer in peers_of(copula).items()}
    race(
        f"1e6 pairs, {type(copula).__name__}",
        lambda n_jobs: copula.sample(N, rng=0, n_jobs=n_jobs),
        peers,
        target=10,
    )


def test_log_density(race):
    copula = fc.Gumbel(2)
    u = copula.sample(N, rng=0)
    peers = {name: partial(peer.logpdf, u) for name, peer in peers_of(copula).items()}
    race(
        "1e6 log densities, Gumbel",
        lambda n_jobs: copula.logpdf(u, n_jobs=n_jobs),
        peers,
        target=10,
    )
