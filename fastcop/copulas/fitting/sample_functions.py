"""Empirical functions of (d, n) columns that standard errors, selection and tests share."""

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.numerics.dominance import weigh_below
from fastcop._kernels.numerics.ranks import integer_ranks
from fastcop._parallel import pool


def counts(columns: Array, points: Array | None = None, weights: Array | None = None) -> Array:
    """Count or weigh the rows that are <= each of (d, m) points, by default the rows themselves."""
    columns = np.ascontiguousarray(columns)
    points = columns if points is None else np.ascontiguousarray(points)
    out = np.empty(points.shape[1])
    weigh_below(columns, *columns.shape, weights, 1, points, len(out), out)
    return out


def highest_ranks(column: Array) -> Array:
    """Count the values that are <= each value of a column."""
    order, below = np.empty((2, len(column)), dtype=np.int64)
    integer_ranks(-column, order, below, len(column))
    return (len(column) - below).astype(np.float64)


def sums_below(columns: Array, weights: Array) -> Array:
    """Sum the (n, k) weights of the rows that are <= each row."""
    columns, weights = np.ascontiguousarray(columns), np.ascontiguousarray(weights)
    out = np.empty_like(weights)
    weigh_below(columns, *columns.shape, weights, weights.shape[1], columns, len(out), out)
    return out


def sums_above(column: Array, weights: Array) -> Array:
    """Sum the (n,) or (n, k) weights of the values that are >= each value of one column."""
    order, below = np.empty((2, len(column)), dtype=np.int64)
    integer_ranks(np.ascontiguousarray(column), order, below, len(column))
    return np.cumsum(weights[order[::-1]], axis=0)[::-1][below]


def kendall_sample(u: Array, weights: Array | None = None) -> Array:
    """Return the share of the other rows below each row; a tie counts for a half."""
    own, whole = (1.0, u.shape[1]) if weights is None else (weights, weights.sum())
    strictly = counts(u, np.nextafter(u, -np.inf), weights)
    return 0.5 * (strictly + counts(u, u, weights) - own) / (whole - own)


def empirical_kendall(u: Array, t: Array, weights: Array | None = None) -> Array:
    """Return K_n(t), the empirical distribution function of `kendall_sample`."""
    n, shares = u.shape[1], kendall_sample(u, weights)
    order = pool.apart(n, np.argsort, shares)
    below = np.arange(n + 1) if weights is None else np.append(0.0, np.cumsum(weights[order]))
    return below[np.searchsorted(shares[order], t, side="right")] / below[-1]
