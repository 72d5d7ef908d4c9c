"""Dependence in the data themselves: correlations, tail estimates and the numbers behind plots."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.display import MOST_ROWS, html_paragraphs
from fastcop._base.errors import DataError, warn
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.copulas.bivariate import unit_rule
from fastcop.copulas.fitting.data import settle_ties
from fastcop.copulas.fitting.estimation import uniform_columns
from fastcop.copulas.fitting.ranks import rank_columns, tau_matrix
from fastcop.copulas.fitting.sample_functions import (
    counts,
    empirical_kendall,
    highest_ranks,
    kendall_sample,
)

_MISLEAD = "move this plot off its reference lines, which suppose none; judge by gof_test"


class Correlations(NamedTuple):
    """Matrices of correlations and of their two-sided p-values; DataFrames for a DataFrame."""

    statistic: Any
    pvalue: Any

    def _repr_html_(self) -> str:
        import pandas as pd

        parts = (("Correlations", self.statistic), ("Two-sided p-values", self.pvalue))
        return "".join(
            html_paragraphs([title])
            + pd.DataFrame(matrix).to_html(
                float_format="{:.3g}".format, max_rows=MOST_ROWS, max_cols=MOST_ROWS, border=0
            )
            for title, matrix in parts
        )


class ChiPlot(NamedTuple):
    """Each row's distance from the centre, its chi, and the 95% bound on chi under independence."""

    distance: Array
    chi: Array
    bound: float


class KPlot(NamedTuple):
    """Order statistics of C(U): their means under independence, and their observed values."""

    expected: Array
    observed: Array


class LambdaPlot(NamedTuple):
    """Levels t, and t - K(t) for the data, for independence and for a copula if one was given."""

    t: Array
    empirical: Array
    independent: Array
    fitted: Array | None


def _tau_pvalues(columns: Array, tau: Array) -> Array:
    """Refer concordant minus discordant pairs to their variance under permutation, with ties."""
    from scipy.special import erfc

    n = float(columns.shape[1])
    groups = [np.unique(column, return_counts=True)[1].astype(float) for column in columns]
    two = np.array([n * (n - 1) - t @ (t - 1) for t in groups])
    three = np.array([n * (n - 1) * (n - 2) - t @ ((t - 1) * (t - 2)) for t in groups])
    variance = np.outer(three, three) / (9 * (n - 2)) + np.outer(two, two) / 2
    excess = 0.5 * tau * np.sqrt(np.outer(two, two))
    return erfc(np.abs(excess) / np.sqrt(2.0 * variance / (n * (n - 1))))


def _pearson(columns: Array) -> Array:
    """Return the correlations of (d, n) columns, in steps between which Ctrl-C can act."""
    z = columns / np.abs(columns).max(axis=1, keepdims=True)
    z -= z.mean(axis=1, keepdims=True)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    r, step = np.empty((len(z), len(z))), max(16, 2**31 // z.size)
    for j in range(0, len(z), step):
        rows = slice(j, j + step)
        r[rows, rows], r[rows, j + step :] = z[rows] @ z[rows].T, z[rows] @ z[j + step :].T
        r[j + step :, rows] = r[rows, j + step :].T
    return np.clip(r, -1.0, 1.0, out=r)


@pool.within_n_jobs
def correlations(
    x: ArrayLike, *, method: str = "kendall", n_jobs: int | None = None
) -> Correlations:
    """Return the correlation of every pair of columns, with its p-value under independence.

    Kendall's tau-b is referred to the normal distribution, allowing for ties. For Spearman's and
    Pearson's r, r sqrt((n - 2) / (1 - r^2)) is referred to Student's t with n - 2 degrees of
    freedom; for Pearson's that supposes a normal variable.

    Parameters
    ----------
    x : array_like or DataFrame of shape (n, d)
    method : {"kendall", "spearman", "pearson"}
    n_jobs : int, optional

    Returns
    -------
    statistic, pvalue : of shape (d, d)

    See Also
    --------
    kendall_tau, independence_test

    Examples
    --------
    >>> tau, pvalue = fc.correlations([[1, 1], [2, 3], [3, 2], [4, 4], [5, 5]])
    >>> round(float(tau[0, 1]), 3), round(float(pvalue[0, 1]), 3)
    (0.8, 0.05)
    """
    from scipy.special import betainc

    checks.choice("method", method, ("kendall", "spearman", "pearson"))
    columns = checks.observations(x, least=3)
    if len(columns) < 2:
        raise DataError("a correlation needs at least two columns, but the data have one")
    if method == "kendall":
        r = tau_matrix(columns, n_jobs)
        p = pool.apart(columns.size + r.size, _tau_pvalues, columns, r)
    else:
        values = rank_columns(columns, n_jobs) if method == "spearman" else columns
        r, half = _pearson(values), 0.5 * columns.shape[1] - 1.0
        p = pool.map_values(lambda r: betainc(half, 0.5, (1.0 - r) * (1.0 + r)), r, n_jobs=n_jobs)
    np.fill_diagonal(r, 1.0)
    np.fill_diagonal(p, 0.0)
    if names := checks.column_names(x):
        import pandas as pd

        return Correlations(*(pd.DataFrame(m, index=names, columns=names) for m in (r, p)))
    return Correlations(r, p)


def _untied_columns(x: ArrayLike, harm: str = _MISLEAD) -> Array:
    """Return the ranks, and warn if their ties matter to what supposes that there are none."""
    u = uniform_columns(x)
    if settle_ties(u, {})[1]:
        warn(f"the data have enough ties to {harm}")
    return u


def cfg_tail_dependence(x: ArrayLike, *, tail: str = "upper") -> Any:
    """Estimate tail dependence as Capéraà, Fougères and Genest do for an extreme-value copula.

    lambda = 2 - 2 exp(mean ln(sqrt(ln u ln v) / (-2 ln max(u, v)))) over the ranks (u, v).
    The estimate supposes that copula: it is large for any strong dependence, also a Gaussian one,
    which has no tail dependence, and so is no evidence for it. It may be negative.

    Parameters
    ----------
    x : array_like of shape (n, d)
    tail : {"upper", "lower"}

    Returns
    -------
    float for two columns, else ndarray of shape (d, d)

    See Also
    --------
    select_copula

    Examples
    --------
    >>> round(fc.cfg_tail_dependence(fc.Gumbel(2.0).sample(2000, rng=0)), 1)  # 2 - sqrt(2)
    0.6
    """
    u = _untied_columns(x, "bias this estimate; fit an extreme-value family instead")
    z = np.log(-np.log(u if checks.choice("tail", tail, ("upper", "lower")) == "upper" else 1 - u))
    matrix = np.eye(len(u))
    for j, k in itertools.combinations(range(len(u)), 2):
        matrix[j, k] = matrix[k, j] = 2.0 - math.exp(0.5 * np.abs(z[j] - z[k]).mean())
    return float(matrix[0, 1]) if len(u) == 2 else matrix


def chi_plot_values(x: ArrayLike) -> ChiPlot:
    """Return the points of Fisher and Switzer's chi-plot for two columns.

    With F, G and H the shares of the other rows that are at or below a row in the first, the
    second and both columns, chi = (H - F G) / sqrt(F (1 - F) G (1 - G)), and the distance is
    4 sign((F - 1/2)(G - 1/2)) max((F - 1/2)^2, (G - 1/2)^2). Rows at the edge of the sample,
    where abs(distance) >= 4 (1 / (n - 1) - 1/2)^2, are left out. The bound is 1.78 / sqrt(n).

    Returns
    -------
    distance, chi, bound

    See Also
    --------
    k_plot_values, lambda_plot_values

    Examples
    --------
    >>> distance, chi, bound = fc.chi_plot_values(fc.Gumbel(2.0).sample(100, rng=0))
    >>> bool(np.median(chi) > bound)
    True
    """
    u = _untied_columns(x)
    if len(u) != 2:
        raise DataError(f"a chi-plot is of two columns, not {len(u)}")
    n = u.shape[1]
    f, g = (highest_ranks(column) - 1.0 for column in u)
    inner = (np.minimum(f, g) > 1) & (np.maximum(f, g) < n - 2)
    f, g, h = (share[inner] / (n - 1) for share in (f, g, counts(u) - 1))
    reach = 4.0 * np.maximum((f - 0.5) ** 2, (g - 0.5) ** 2)
    chi = (h - f * g) / np.sqrt(f * (1 - f) * g * (1 - g))
    return ChiPlot(np.where((f - 0.5) * (g - 0.5) < 0.0, -reach, reach), chi, 1.78 / math.sqrt(n))


def k_plot_values(x: ArrayLike) -> KPlot:
    """Return the points of a Kendall plot, which lie on the diagonal for independent columns.

    `observed` is the sorted share of the other rows that lie below each row in every column, a tie
    counting a half. `expected` is the mean of the same order statistic of U_1 ... U_d.

    Returns
    -------
    expected, observed

    See Also
    --------
    chi_plot_values, lambda_plot_values

    Examples
    --------
    >>> expected, observed = fc.k_plot_values(fc.Gumbel(2.0).sample(100, rng=0))
    >>> bool(observed.mean() > expected.mean())
    True
    """
    from scipy.special import betaincinv, gammainccinv

    u, (nodes, weights) = _untied_columns(x), unit_rule(0.25)
    d, n = u.shape

    def expected(ranks: Array) -> Array:
        levels = betaincinv(ranks[:, None], n + 1.0 - ranks[:, None], unfold(nodes))
        return np.exp(-gammainccinv(d, levels)) @ weights

    means = pool.map_values(expected, np.arange(1.0, n + 1.0), grain=64)
    return KPlot(means, pool.apart(n, np.sort, kendall_sample(u)))


def lambda_plot_values(
    x: ArrayLike, copula: Copula | None = None, *, n_points: int = 100
) -> LambdaPlot:
    """Return lambda(t) = t - K(t), which is 0 for perfect dependence and lower for less.

    Parameters
    ----------
    x : array_like of shape (n, d)
    copula : Copula, optional
    n_points : int
        The number of evenly spaced levels inside (0, 1).

    Returns
    -------
    t, empirical, independent, fitted

    See Also
    --------
    k_plot_values, Copula.kendall_cdf

    Examples
    --------
    >>> copula = fc.Gumbel(2.0)
    >>> values = fc.lambda_plot_values(copula.sample(100, rng=0), copula, n_points=2)
    >>> values.fitted.round(3).tolist()  # t ln(t) / theta
    [-0.173, -0.108]
    """
    from scipy.special import gammaincc

    u, count = _untied_columns(x), checks.count("n_points", n_points, 1)
    if copula is not None and not (isinstance(copula, Copula) and copula.dim == len(u)):
        raise ValueError(f"copula must be a copula of {len(u)} variables, such as fit.model")
    t = (np.arange(count) + 0.5) / count
    fitted = None if copula is None else t - copula.kendall_cdf(t)
    return LambdaPlot(t, t - empirical_kendall(u, t), t - gammaincc(len(u), -np.log(t)), fitted)
