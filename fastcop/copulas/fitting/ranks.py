"""Ranks and rank correlation of data."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._kernels.elliptical import dense
from fastcop._kernels.handles.ranks import teach_numba
from fastcop._kernels.numerics import concordance
from fastcop._parallel import pool
from fastcop.copulas.fitting.rows import read_rows, weighted_taus

_WORTH_THREADS = 20_000  # values


def rank_columns(columns: Array, n_jobs: int | None = None) -> Array:
    """Return the pseudo-observations of (d, n) checked columns, in the same layout."""
    out, (d, n) = np.empty_like(columns), columns.shape

    def task(start: int, stop: int) -> None:
        concordance.scale_ranks(columns[start:], out[start:], stop - start, n)

    pool.map_ranges(task, d, grain=1 + _WORTH_THREADS // n, n_jobs=n_jobs)
    return out


def pair_taus(columns: Array, n_jobs: int | None = None) -> Array:
    """Return Kendall's tau-b above the diagonal, row by row, of (d, n) columns of plain values."""
    d, n = columns.shape
    taus = np.empty(d * (d - 1) // 2)
    if n * d <= _WORTH_THREADS:
        pool.check_n_jobs(n_jobs)
        concordance.taus(columns, d, n, taus)
        return taus
    order, rank = np.empty((2, d, n), dtype=np.int64)

    def sort(start: int, stop: int) -> None:
        concordance.rank_all(columns[start:], order[start:], rank[start:], stop - start, n)

    def compare(start: int, stop: int) -> None:
        rest = taus[start * (2 * d - start - 1) // 2 :]
        concordance.taus_of_ranks(rank[start:], order[start:], d - start, n, stop - start, rest)

    pool.map_ranges(sort, d, grain=1 + _WORTH_THREADS // n, n_jobs=n_jobs)
    grain = concordance.GROUP if n < concordance.LONG else 1
    pool.map_ranges(compare, d - 1, grain=grain, n_jobs=n_jobs)
    return taus


def tau_matrix(columns: Array, n_jobs: int | None = None) -> Array:
    """Return Kendall's tau-b between (d, n) checked columns of plain values."""
    matrix = np.empty((len(columns), len(columns)))
    dense.unpack(pair_taus(columns, n_jobs), matrix, len(columns))
    return matrix


def pseudo_obs(x: ArrayLike, *, n_jobs: int | None = None) -> Array:
    """Return rank / (n + 1) within each column, ties getting their average rank.

    Parameters
    ----------
    x : array_like of shape (n, d) or (n,)
    n_jobs : int, optional

    Returns
    -------
    ndarray of the shape of x

    See Also
    --------
    kendall_tau, Empirical

    Examples
    --------
    >>> fc.pseudo_obs([1, 1, 2])
    array([0.375, 0.375, 0.75 ])
    """
    values = checks.floats("the data", x)
    columns = checks.observations(values[:, None] if values.ndim == 1 else x, varying=False)
    u = rank_columns(columns, n_jobs)
    return u[0] if values.ndim == 1 else np.ascontiguousarray(u.T)


def kendall_tau(
    x: ArrayLike,
    *,
    missing: str = "raise",
    weights: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Any:
    """Return Kendall's tau-b between columns, in O(n log n).

    tau-b = (concordant - discordant pairs) / sqrt(pairs untied in one * pairs untied in the other).

    Parameters
    ----------
    x : array_like of shape (n, d)
    missing : {"raise", "drop", "available"}
        What NaN does: stop the call, remove its row, or remove its row only from its own pairs.
    weights : array_like of shape (n,), optional
        A pair of rows counts w_i w_j times, so whole numbers act as repeated rows.
    n_jobs : int, optional

    Returns
    -------
    float for two columns, else ndarray of shape (d, d)

    See Also
    --------
    correlations, pseudo_obs

    Examples
    --------
    >>> round(fc.kendall_tau([[1, 1], [2, 3], [3, 2], [4, 4]]), 3)
    0.667
    """
    columns, shares = read_rows(x, missing, weights, 2)
    if len(columns) < 2:
        raise DataError("Kendall's tau needs at least two columns, but the data have one")
    if shares is not None or (missing == "available" and np.isnan(columns).any()):
        matrix = weighted_taus(columns, shares, checks.column_names(x), n_jobs)
        return float(matrix[0, 1]) if len(columns) == 2 else matrix
    return pair_taus(columns, n_jobs).item() if len(columns) == 2 else tau_matrix(columns, n_jobs)


teach_numba(pseudo_obs, kendall_tau)
