"""The cdf, sf and mixed orthants of vines."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from fastcop import Clayton, Frank, Gaussian, Gumbel, StudentT
from fastcop._kernels.copulas.restricted import restricted_weights
from fastcop._kernels.special.folded import unfold
from fastcop.copulas import engine
from fastcop.copulas.mininfo.copula import MinInfo
from fastcop.copulas.probability import importance
from fastcop.copulas.vine.copula import Vine
from fastcop.copulas.vine.edges import Binned
from tests.copulas.vines import BEAS, BINNED, BINS, elliptical_vine, random_vine


def clayton_orthant(theta, folded, above):
    """Add and subtract the closed-form cdf, with digits to spare."""
    with mpmath.workdps(250):
        u = [mpmath.mpf(s) + (1 if np.signbit(s) else 0) for s in folded]
        total = 0
        for kept in itertools.product(*[(0, 1) if above >> j & 1 else (1,) for j in range(3)]):
            sign = (-1) ** sum(k for j, k in enumerate(kept) if above >> j & 1)
            terms = [x**-theta - 1 for x, k in zip(u, kept, strict=True) if k]
            total += sign * (1 + mpmath.fsum(terms)) ** (-1 / mpmath.mpf(theta))
        return float(total)


@pytest.mark.parametrize("theta", [0.25, 3.0])
def test_a_clayton_vine_has_the_orthants_of_the_trivariate_clayton(theta):
    vine = Vine.cvine([[Clayton(theta)] * 2, [Clayton(theta / (1 + theta))]], order=[2, 0, 1])
    points = np.random.default_rng(0).choice([1e-14, 1e-5, 0.3, -0.01, -1e-6, -1e-13], (25, 3))
    points = np.vstack([points, [[-1e-13] * 3, [1e-14] * 3, [-1e-6, -1e-6, -0.0]]])
    for above in range(8):
        expected = [clayton_orthant(theta, point, above) for point in points]
        np.testing.assert_allclose(vine._orthant(points, above), expected, rtol=1e-6, atol=1e-200)


@pytest.mark.parametrize("df", [None, 3.5])
def test_an_elliptical_vine_has_the_orthants_of_the_elliptical_copula(df):
    corr = np.array([[1, 0.97, -0.3], [0.97, 1, -0.4], [-0.3, -0.4, 1]])
    whole = StudentT(corr, df) if df else Gaussian(corr)
    points = np.random.default_rng(1).choice([1e-20, 1e-4, 0.4, -0.01, -1e-9, 0.0], (8, 3))
    for seed, above in enumerate(range(8)):
        vine = elliptical_vine(random_vine(3, seed).trees, corr, df)
        np.testing.assert_allclose(
            vine._orthant(points, above), whole._orthant(points, above), rtol=1e-6, atol=1e-290
        )


@pytest.mark.parametrize("level", [0.5, 0.99, 1 - 2.0**-20])
def test_the_beas_vine_matches_scipy_quadrature(level):
    (r1, df1), (r2,), (r3, df3) = (edge.copula._theta for edge in BEAS.edges)
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    def given(x, y, r, df):  # P(Y > y | X = x) for t scores
        return stdtr(df + 1, (r * x - y) / np.sqrt((1 - r * r) * (df + x * x) / (df + 1)))

    def both(q):  # P(duration and peak exceed | the volume's exceedance is q)
        a = given(-stdtrit(df1, q), -stdtrit(df1, 1 - level), r1, df1)
        b = ndtr((ndtri(1 - level) - r2 * ndtri(q)) / np.sqrt(1 - r2 * r2))
        y = -stdtrit(df3, b)
        return integrate.quad(lambda s: given(-stdtrit(df3, s), y, r3, df3), 0, a, epsabs=1e-10)[0]

    share = integrate.quad(lambda s: 3 * s * s * both((1 - level) * s**3), 0, 1, epsabs=1e-10)[0]
    assert BEAS.sf([level] * 3) == pytest.approx(share * (1 - level), rel=1e-6, abs=0)


@pytest.mark.parametrize("above", [0, 2, 4, 6])
def test_a_binned_vine_adds_up_its_bins(above):
    first, expected = [edge.copula for edge in BINNED.trees[0]], 0.0
    for (low, high), copula in zip(BINS.bins, BINS.copulas, strict=True):
        plain = Vine.dvine([first, [copula]], order=[1, 0, 2])
        ends = np.array([[low, 0.7, 0.4], [min(high, 0.8), 0.7, 0.4]])
        expected += np.diff(plain._orthant(ends, above))[0]
    assert BINNED._orthant(np.array([[0.8, 0.7, 0.4]]), above)[0] == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("top", [None, Frank(-3)], ids=["cells", "frank"])
@pytest.mark.parametrize("point", [[0.31, 0.523, 0.77], [0.999, 0.9987, 0.99]])
def test_a_vine_of_minimum_information_copulas_is_a_sum_over_cells(top, point):
    left, right = MinInfo({(1, 1): 1.5, (2, 1): 0.3}), MinInfo({(1, 1): 0.8, (2, 2): 0.2})
    tops = [MinInfo({(1, 1): -0.4}), top or MinInfo({(1, 2): 0.3})]
    vine = Vine.cvine([[left, right], [Binned([0.75], tops)]], order=[1, 0, 2])
    middles = (np.arange(200) + 0.5) / 200
    a = left.rosenblatt(np.c_[middles, np.full(200, point[0])])[:, 1]
    b = right.rosenblatt(np.c_[middles, np.full(200, point[2])])[:, 1]
    slices = np.where(middles < 0.75, tops[0].sf(np.c_[a, b]), tops[1].sf(np.c_[a, b]))
    widths = np.clip(middles + 0.0025 - point[1], 0, 0.005)
    assert vine.sf(point) == pytest.approx(slices @ widths, rel=1e-8, abs=0)


def test_a_top_edge_with_cells_is_integrated_through_its_kinks():
    spokes, top = [Gumbel(2), Clayton(1)], MinInfo({(1, 1): 1.2, (1, 2): 0.4})
    t = (np.arange(100_000) + 0.5) / 100_000 * 0.8
    h = [
        c.rosenblatt(np.c_[t, np.full(len(t), v)])[:, 1]
        for c, v in zip(spokes, (0.6, 0.3), strict=True)
    ]
    expected = 0.8 * top.cdf(np.transpose(h)).mean()
    assert Vine.cvine([spokes, [top]]).cdf([0.8, 0.6, 0.3]) == pytest.approx(expected, rel=1e-6)


def test_nearly_perfect_dependence_leaves_a_thin_slab():
    vine = Vine.dvine([[Gaussian(1 - 1e-8), Gaussian(1 - 1e-8)], [Frank(2)]])
    assert vine._orthant(np.array([[0.7, -0.0, 0.71]]), 1)[0] == pytest.approx(0.01, rel=1e-6)


def test_replicates_equal_single_models():
    thetas = BEAS._theta * np.array([[1.0], [0.9], [1.1]])
    u = np.broadcast_to([[-0.01, -0.02, -0.03], [0.0, -0.1, 0.4]], (3, 2, 3)).copy()
    each = [BEAS._with_theta(theta).sf(unfold(u[0])) for theta in thetas]
    np.testing.assert_allclose(BEAS._orthant_replicates(thetas, u, -1), each, rtol=1e-9)


def test_four_variables_are_simulated_with_an_honest_error():
    vine = elliptical_vine(random_vine(4, 0).trees, np.full((4, 4), 0.5) + 0.5 * np.eye(4))
    z = stats.norm.isf(1e-4)
    exact = integrate.quad(
        lambda f: stats.norm.pdf(f) * stats.norm.sf(z * np.sqrt(2) - f) ** 4, 0, 12, epsabs=0
    )[0]
    estimate = vine.probability_estimate([1 - 1e-4] * 4, above=True, rng=0)
    assert abs(estimate.value - exact) < 4 * estimate.stderr < 0.01 * exact
    assert vine.cdf([0.5] * 4) == pytest.approx(1 / 5, rel=1e-3)


@pytest.mark.parametrize(
    "vine",
    [random_vine(7, 0), random_vine(6, 1, depth=2).rotate(180), BINNED],
    ids=["whole", "truncated and rotated", "binned"],
)
def test_one_pass_gives_the_weights_of_whole_transforms(vine):
    rng, code = np.random.default_rng(0), vine._program("forward", "inverse")
    point, z, slow = rng.random(vine.dim), rng.standard_normal((vine.dim - 1, 300)), np.empty(300)
    restricted_weights(code, vine._prepare(code), np.array(vine._order), point, 5, z, slow, 300)
    np.testing.assert_allclose(importance._weights(vine, point, 5, z), slow, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_replicates_with_an_absolute_error_stay_near_the_exact_values(seed):
    vine, rng = random_vine(3, seed), np.random.default_rng(seed)
    u, code = -(10 ** rng.uniform(-3, -0.1, (60, 3))), vine._program("orthant")
    rough, exact = (engine.orthant(code, vine._prepare(code), u, 7, a, 1) for a in (1e-9, 0.0))
    np.testing.assert_allclose(rough, exact, rtol=1e-5, atol=1e-8)
