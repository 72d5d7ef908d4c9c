import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fastcop as fc
from fastcop.inference.copula_comparison import clarke_test, vuong_test
from fastcop.inference.dependence import (
    cfg_tail_dependence,
    chi_plot_values,
    correlations,
    k_plot_values,
    lambda_plot_values,
)

X = fc.Gumbel(2).sample(300, rng=0)


@pytest.mark.parametrize(
    "method, peer",
    [("kendall", stats.kendalltau), ("spearman", stats.spearmanr), ("pearson", stats.pearsonr)],
)
def test_correlations_equal_scipy(method, peer):
    x = fc.Gaussian(0.3, dim=3).sample(60, rng=0)
    table = pd.DataFrame({"a": 1e200 * x[:, 0], "b": np.ceil(5 * x[:, 1]), "c": x[:, 2].round(1)})
    found = correlations(table, method=method)
    for a, b in ("ab", "ca", "bc"):
        pair = found.statistic.loc[a, b], found.pvalue.loc[a, b]
        assert pair == pytest.approx(tuple(peer(table[a], table[b])), rel=1e-9)


def test_madawaska(shared):
    table = pd.read_csv(shared / "data/events/madawaska_yue2001.csv", comment="#")
    tau = correlations(table[["Q", "V", "D"]].to_numpy()).statistic
    np.testing.assert_allclose(tau[np.triu_indices(3, 1)], [0.49914, 0.01102, 0.42573], atol=5e-6)


def test_vuong_and_clarke():
    first, second, u = fc.Gumbel.fit(X), fc.StudentT.fit(X), fc.pseudo_obs(X)
    m = first.model.logpdf(u) - second.model.logpdf(u) + math.log(300) / 600
    vuong = vuong_test(first, second, X, correction="bic")
    assert vuong.statistic == pytest.approx(stats.ttest_1samp(m, 0).statistic)
    assert vuong.pvalue == pytest.approx(2 * stats.norm.sf(abs(vuong.statistic)))
    clarke = clarke_test(first, second, X, correction="bic")
    assert clarke[:2] == pytest.approx(((m > 0).sum(), stats.binomtest((m > 0).sum(), 300).pvalue))
    for test in (vuong_test, clarke_test):
        assert test(fc.Clayton.fit(X), first, X).preferred == first.model
        assert test(first, second, X, alpha=1e-12).preferred is None
        with pytest.raises(ValueError, match="same density"):
            test(first, first.model, X)
        with pytest.raises(fc.DataError, match="impossible"):
            test(first, fc.Clayton(-0.9), X)


def test_cfg():
    x = fc.Gumbel(1.674).sample(50_000, rng=0)
    assert cfg_tail_dependence(x) == pytest.approx(0.487, abs=0.007)
    u = fc.pseudo_obs(X)
    ratio = np.sqrt(np.log(u).prod(axis=1)) / np.log(1 / u.max(axis=1) ** 2)
    assert cfg_tail_dependence(-X, tail="lower") == pytest.approx(2 - 2 * stats.gmean(ratio))
    assert cfg_tail_dependence(X[:, [0, 1, 0]])[0, 2] == 1


def test_chi_plot():
    x, points = np.column_stack([X[:40, 0], X[:40, 1].round(1)]), []
    for i, row in enumerate(x):
        below = np.delete(x, i, axis=0) <= row
        f, g = below.mean(axis=0)
        distance = 4 * np.sign((f - 0.5) * (g - 0.5)) * max((f - 0.5) ** 2, (g - 0.5) ** 2)
        if abs(distance) < 4 * (1 / 39 - 0.5) ** 2 - 1e-12:
            points.append((distance, np.corrcoef(below.T)[0, 1]))
    np.testing.assert_allclose(np.transpose(chi_plot_values(x)[:2]), points, atol=1e-12)


def test_k_plot():
    def mean(i):
        return integrate.quad(lambda w: stats.beta.sf(w - w * np.log(w), i, 21 - i), 0, 1)[0]

    expected, observed = k_plot_values(X[:20])
    np.testing.assert_allclose(expected[[0, 9, 19]], [mean(1), mean(10), mean(20)], rtol=1e-6)
    np.testing.assert_allclose(observed, np.sort((X[:20, None] > X[:20]).all(2).sum(1)) / 19)
    expected = k_plot_values(np.random.default_rng(0).random((500, 3))).expected
    assert expected.mean() == pytest.approx(1 / 8, rel=1e-8)  # E[U V W]


def test_lambda_plot():
    plot = lambda_plot_values(fc.Gumbel(2).sample(20_000, rng=0), fc.Gumbel(2))
    np.testing.assert_allclose(plot.independent, plot.t * np.log(plot.t))
    np.testing.assert_allclose(plot.fitted, plot.independent / 2)
    np.testing.assert_allclose(plot.empirical, plot.fitted, atol=0.01)
    with pytest.raises(ValueError, match="2 variables"):
        lambda_plot_values(X, fc.Gumbel(2, dim=3))
