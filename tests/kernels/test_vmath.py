import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from fastcop._kernels.runtime.jit import Doubles, kernel_around
from fastcop._kernels.special import folded, normal, vmath


def over_array(function):
    @kernel_around(function.py_func)
    def loop(x: Doubles, out: Doubles, n: int) -> None:
        for i in range(n):
            out[i] = function(x[i])

    return loop


NAMES = ("exp", "expm1", "log", "log1p", "log1mexp", "log1pexp")
NAMES += ("exp_usual", "expm1_usual", "log_usual")
LOOPS = {name: over_array(getattr(vmath, name)) for name in NAMES}
LOOPS |= {name: over_array(getattr(folded, name)) for name in ("log_lower", "from_log")}


def run(loop, x):
    x = np.array(x, dtype=float)
    out = np.empty_like(x)
    loop(x, out, len(x))
    return out


def worst_ulps(got, function, x):
    with mp.workdps(60):
        exact = [function(mp.mpf(float(value))) for value in x]
        return max(float(abs(g - e) / math.ulp(float(e))) for g, e in zip(got, exact, strict=True))


RNG = np.random.default_rng(0)
SMALL = 10.0 ** RNG.uniform(-320, 0, 500)
WIDE = np.concatenate([RNG.uniform(-745, 709.7, 1500), RNG.uniform(-2, 2, 2000), SMALL, -SMALL])
POSITIVE = np.concatenate([10.0 ** RNG.uniform(-323, 308.2, 1500), RNG.uniform(0.4, 2.5, 2000)])
NEGATIVE = -np.abs(WIDE)


@pytest.mark.parametrize(
    ("name", "exact", "x"),
    [
        ("exp", mp.exp, np.append(WIDE, 709.78)),
        ("expm1", mp.expm1, np.append(WIDE, 709.78)),
        ("log", mp.log, np.append(POSITIVE, [1 + 2**-52, 1 - 2**-53, 1.79e308, 5e-324])),
        ("log1p", mp.log1p, np.concatenate([POSITIVE, -SMALL, -RNG.random(2000), [1.79e308]])),
        ("exp_usual", mp.exp, WIDE[np.abs(WIDE) <= 708]),
        ("expm1_usual", mp.expm1, WIDE[np.abs(WIDE) <= 708]),
        ("log_usual", mp.log, POSITIVE[POSITIVE >= vmath.TINY]),
        ("log1pexp", lambda x: mp.log1p(mp.exp(x)), WIDE),
        ("log1mexp", lambda x: mp.log(-mp.expm1(x)) if x > -1 else mp.log1p(-mp.exp(x)), NEGATIVE),
        ("log_lower", lambda s: mp.log(s) if s > 0 else mp.log1p(s), np.append(SMALL, -SMALL)),
        ("from_log", lambda x: mp.exp(x) if x < -mp.ln2 else mp.expm1(x), NEGATIVE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_within_four_ulp_of_mpmath(name, exact, x):
    assert worst_ulps(run(LOOPS[name], x), exact, x) <= 4


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_special_values_are_those_of_c(name):
    x = np.tile([0.0, -0.0, np.inf, -np.inf, np.nan, -1.0, -800.0, -1e308, 710.0, 1e308, 1.0], 5)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    got = run(LOOPS[name], x)
    np.testing.assert_allclose(got, expected, rtol=5e-16)
    known = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(got[known]), np.signbit(expected[known]))


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "expm1"])
def test_vector_body_and_scalar_remainder_round_alike(name):
    x = RNG.uniform(0.01, 3, 200)
    assert run(LOOPS[name], x).tolist() == [run(LOOPS[name], [value])[0] for value in x]


def test_normal_cdf_keeps_both_tails():
    z = np.concatenate([RNG.uniform(-37, 37, 600), RNG.normal(size=600)])
    exact = lambda z: mp.ncdf(z) if z < 0 else -mp.ncdf(-z)  # noqa: E731
    assert worst_ulps(run(normal.normal_cdfs, z), exact, z) <= 8
    ends = folded.unfold(run(normal.normal_cdfs, [-np.inf, 0.0, np.inf, np.nan]))
    np.testing.assert_allclose(ends, [0, 0.5, 1, np.nan], rtol=3e-16)


def test_normal_quantile_keeps_both_tails():
    p = np.concatenate([RNG.random(5000), SMALL, 10.0 ** RNG.uniform(-6, 0, 2000), [0, 0.5, 1]])
    np.testing.assert_allclose(run(normal.normal_quantiles, p), special.ndtri(p), rtol=2e-15)
    np.testing.assert_allclose(run(normal.normal_quantiles, -p), -special.ndtri(p), rtol=2e-15)


def test_draws_become_uniforms_with_absolute_accuracy():
    z = np.linspace(-8, 8, 5001)
    got = folded.unfold(run(normal.normal_draws_to_uniforms, z))
    np.testing.assert_allclose(got, special.ndtr(z), atol=6e-16, rtol=0)


EDGES = [0.0, 5e-324, 2.0**-1022, 1e-300, 1 - 2.0**-53, 1.0, 700.0, 708.0, 2.0**60, 1e308, math.inf]
AROUND_EDGES = np.concatenate([EDGES, np.nextafter(EDGES, -1), np.nextafter(EDGES, math.inf)])


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_the_short_cut_for_usual_values_changes_no_bit(name):
    x = np.concatenate([WIDE, POSITIVE, AROUND_EDGES, -AROUND_EDGES, [math.nan]])
    expected, together, alone = run(LOOPS[name], x), x.copy(), x.copy()
    in_place = getattr(vmath, f"{name}_in_place")
    in_place(together, len(x))
    for i in range(len(x)):
        in_place(alone[i:], 1)
    for found in (together, alone):
        np.testing.assert_array_equal(found, expected)
        assert (np.signbit(found) == np.signbit(expected))[expected == 0].all()


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_minus_logs_do_not_depend_on_their_neighbours(sign):
    s = np.concatenate([SMALL, np.linspace(0, 1, 101), AROUND_EDGES[abs(AROUND_EDGES) <= 1]])
    s = np.append(s, -s)
    together, alone = np.empty((2, len(s)))
    assert folded.minus_logs(sign, s, together, len(s))
    ends = [folded.minus_logs(sign, s[i:], alone[i:], 1) for i in range(len(s))]
    assert ends == list((abs(s) < 1e-300) | (abs(s) == 1))
    for found in (together, alone):
        np.testing.assert_array_equal(found, -run(LOOPS["log_lower"], sign * s))
        assert not np.signbit(found).any()
