"""Checking a table whose rows may have gaps and weights."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcop._base import checks, tables
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._kernels.numerics.weighted_ranks import weighted_tau
from fastcop._parallel import pool

MISSING = ("raise", "drop", "available")


def label(j: int, names: Sequence[str] | None) -> str:
    """Name a column in a message."""
    return repr(names[j]) if names else str(j)


def _checked_weights(weights: Any, n: int) -> Array:
    values = checks.floats("weights", weights)
    if values.shape != (n,):
        raise DataError(f"weights must hold one number for each of {n} rows, not {values.shape}")
    for row in np.flatnonzero(~((values >= 0.0) & (values < np.inf))):
        raise DataError(f"weights must be finite and not negative, but row {row} has {values[row]}")
    if not values.any():
        raise DataError("weights are all 0, so no row counts")
    return values / values.max()


def rows_that_count(table: Array, missing: str, weights: Any) -> tuple[Any, Array]:
    """Return which rows of an (n, d) table have a weight and enough values, and all the weights."""
    gaps = np.isnan(table)
    shares = np.ones(len(table)) if weights is None else _checked_weights(weights, len(table))
    return (shares > 0.0) & ~(gaps.any(axis=1) if missing == "drop" else gaps.all(axis=1)), shares


def read_rows(x: Any, missing: Any, weights: Any, least: int) -> tuple[Array, Array | None]:
    """Return the (d, n) columns of the rows that count, and their weights unless all are equal.

    NaN remains in the columns only for missing="available".
    """
    if checks.choice("missing", missing, MISSING) == "raise" and weights is None:
        try:
            return checks.observations(x, least=least), None
        except DataError as error:
            if " holds nan in row " not in str(error):
                raise
            raise DataError(f"{error}, or pass missing='drop' or missing='available'") from None
    table, names = checks.floats("the data", x), checks.column_names(x)
    gaps = np.isnan(table)
    # With stand-ins for the gaps, this names a wrong shape or value by its row in the whole table.
    checks.observations(
        table if missing == "raise" else np.where(gaps, 0.0, table), varying=False, names=names
    )
    kept, shares = rows_that_count(table, missing, weights)
    tables.require_same_rows(weights, x, "the weights")
    if (count := np.count_nonzero(kept)) < least:
        raise DataError(
            f"only {count} of the {len(table)} rows are left without those that have gaps or no "
            f"weight, but at least {least} are needed"
        )
    columns, shares = np.ascontiguousarray(table[kept].T), shares[kept]
    if (worth := shares.sum() ** 2 / (shares @ shares)) < least - 1:
        raise DataError(
            f"the weights are so uneven that the {count} rows count as {worth:.1f}, too few to "
            "show dependence; even them out"
        )
    for j, column in enumerate(columns):
        values, name = column[column == column], label(j, names)
        if len(values) < least:
            raise DataError(f"column {name} has {len(values)} values, but {least} are needed")
        if values.min() == values.max():
            raise DataError(
                f"column {name} is constant ({values[0]:g}), so it shows no dependence; drop it"
            )
    return columns, None if shares.min() == shares.max() else shares


def weighted_taus(
    columns: Array, weights: Array | None, names: Sequence[str] | None, n_jobs: int | None
) -> Array:
    """Return the matrix of Kendall's tau-b, each from the rows that have both values."""
    (d, n), matrix = columns.shape, np.eye(len(columns))
    pairs = list(itertools.combinations(range(d), 2))
    taus = pool.map_items(
        lambda two: weighted_tau(columns[two[0]], columns[two[1]], weights, n), pairs, n_jobs=n_jobs
    )
    for (j, k), tau in zip(pairs, taus, strict=True):
        if tau != tau:
            raise DataError(
                f"columns {label(j, names)} and {label(k, names)} do not both vary in the rows "
                "that have both, so they have no tau; drop one of them"
            )
        matrix[j, k] = matrix[k, j] = min(max(tau, -1.0), 1.0)
    return matrix
