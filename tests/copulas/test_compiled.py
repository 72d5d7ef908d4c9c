import gc
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

import fastcop as fc
from fastcop._base.checks import random_key
from fastcop._kernels.numerics.seeds import key_of
from tests.copulas import own_families as own

COPULAS = [
    fc.Gumbel(2),
    fc.Clayton(2).rotate(90),
    fc.Clayton(1.5, dim=3),
    fc.Vine.dvine([[fc.Gumbel(2), fc.Clayton(2)], [fc.Gumbel(1.5)]]),
    own.Frank(4),
]


@numba.njit
def everything(h, seed):
    u = h.sample(200, seed)
    w = h.rosenblatt(u)
    return u, h.logpdf(u), h.cdf(u[:5]), h.sf(u[0]), w, h.inverse_rosenblatt(w), h.fit(u)


def test_a_seed_gives_numpys_key():
    for seed in (0, 1, 12345, 2**32 - 1, 2**32, 2**63 - 1):
        assert key_of(seed) == random_key(seed)


@pytest.mark.parametrize("copula", COPULAS, ids=lambda c: c.name)
def test_one_compiled_function_serves_every_copula(copula):
    u, logpdf, cdf, sf, w, back, theta = everything(copula.compiled(), 7)
    np.testing.assert_array_equal(u, copula.sample(200, rng=7))
    np.testing.assert_array_equal(logpdf, copula.logpdf(u))
    np.testing.assert_allclose([*cdf, sf], [*copula.cdf(u[:5]), copula.sf(u[0])], rtol=1e-12)
    np.testing.assert_array_equal(w, copula.rosenblatt(u))
    np.testing.assert_allclose(back, u, atol=1e-9)
    if copula.name != "vine":
        family, rotation = type(getattr(copula, "base", copula)), getattr(copula, "rotation", 0)
        assert theta == pytest.approx([family.fit(u, rotation=rotation).params["theta"]], rel=1e-5)
    assert len(everything.signatures) == 1


def test_a_parallel_loop_with_ranks_tau_and_other_parameters(tmp_path):
    # In a process of its own, since Numba's threads must not meet the forks of other tests.
    script = """
import numba, numpy as np, fastcop as fc

@numba.njit(parallel=True)
def study(h, m, count):
    out = np.empty((count, 4))
    for r in numba.prange(count):
        u = h.sample(60, r, (3.0,))
        x = m.ppf(u)
        out[r, 0], out[r, 1] = fc.kendall_tau(x), fc.pseudo_obs(x)[3, 1]
        out[r, 2], out[r, 3] = h.fit(x)[0], m.isf(0.01, m.fit(x[:, 0]))
    return out

margin = fc.margins.Gumbel(100, 30)
found = study(fc.Gumbel(2).compiled(method="itau"), margin.compiled(), 40)
for r in (0, 17, 39):
    x = margin.ppf(fc.Gumbel(3).sample(60, rng=r))
    tau, level = fc.kendall_tau(x), fc.margins.Gumbel.fit(x[:, 0]).model.isf(0.01)
    expected = tau, fc.pseudo_obs(x)[3, 1], 1 / (1 - tau), level
    np.testing.assert_allclose(found[r], expected, rtol=1e-6)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_a_margin_answers_as_it_does_in_python():
    margin = fc.margins.Gamma(2, 3)

    @numba.njit
    def answers(h):
        x = h.sample(700, 1)
        return x, h.cdf(x), h.sf(400.0), h.pdf(x), h.logpdf(x), h.ppf(h.cdf(x)), h.fit(x), h.params

    x, *found = answers(margin.compiled())
    np.testing.assert_array_equal(x, margin.sample(700, rng=1))
    fitted = list(fc.margins.Gamma.fit(x).params.values())
    expected = margin.cdf(x), margin.sf(400), margin.pdf(x), margin.logpdf(x), x, fitted
    for value, wanted in zip(found, [*expected, list(margin.params.values())], strict=True):
        np.testing.assert_allclose(value, wanted, rtol=1e-10)


def test_bad_input_is_refused_and_a_failed_fit_is_nan():
    h, u = fc.Gumbel(2).compiled(), fc.Gumbel(2).sample(20, rng=0)
    for call, message in [
        (lambda: h.cdf(np.full((3, 3), 0.5)), "one column for each"),
        (lambda: h.cdf(u + 1), r"\[0, 1\]"),
        (lambda: h.cdf(u, np.array([0.5])), "outside its range"),
        (lambda: h.cdf(u, np.array([2.0, 3.0])), "one value for each"),
        (lambda: h.fit(u[:2]), "at least 5"),
        (lambda: h.fit(u * np.nan), "NaN"),
        (lambda: h.sample(-1, 0), "negative"),
        (lambda: h.sample(3, -1), "seed"),
        (lambda: fc.Empirical(u).compiled().fit(u[:3]), "at least 5"),
        (lambda: fc.Gumbel(2).compiled(method="mcmc"), "method must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(ValueError, match="no compiled logpdf"):
        fc.Empirical(u).compiled().logpdf(u)
    assert np.isnan(h.fit(np.ones((9, 2)))).all()
    np.testing.assert_array_equal(h.cdf(np.asfortranarray(u)), fc.Gumbel(2).cdf(u))


def test_a_handle_survives_as_a_constant_and_through_a_pickle():
    def make(h):
        return numba.njit(lambda: h.cdf((0.3, 0.6)))

    h = pickle.loads(pickle.dumps(fc.Clayton(2).compiled()))
    function = make(h)
    first = function()
    del h
    gc.collect()
    assert first == function() == fc.Clayton(2).cdf([0.3, 0.6])
