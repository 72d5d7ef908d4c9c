"""Saying, in a few lines, why a fit is doubtful."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.cell_code import has_matrix
from fastcop.copulas.fitting.criteria import INVERSIONS, rough_tau
from fastcop.copulas.rotated import unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

_MOST_SHOWN = 6
_NO_NOISE = 1e-5  # as the solver flags it


def brief(model: Copula) -> str:
    """Show a model, or only its family where the parameters would fill lines."""
    if len(model._theta) <= _MOST_SHOWN and "\n" not in (text := str(model)):
        return text
    return f"this {type(unrotated(model)).__name__} in {model.dim} dimensions"


def repeated_columns(u: Array, names: Sequence[str] | None) -> str | None:
    """Name the first two columns that have the same ranks, or exactly opposite ones."""
    ranks, seen = data.ranks(unfold(u), {"missing": "available"}), dict[bytes, int]()
    for j, column in enumerate(np.nan_to_num(ranks - 0.5).round(12)):
        for way, values in (("the same", column + 0.0), ("opposite", 0.0 - column)):
            if (first := seen.get(values.tobytes())) is not None:
                return (
                    f"columns {data.label(first, names)} and {data.label(j, names)} have {way} "
                    "ranks, so they are perfectly dependent; drop one of them"
                )
        seen[(column + 0.0).tobytes()] = j
    return None


def _no_overlap(u: Array, names: Sequence[str] | None) -> str | None:
    known = (u == u).astype(float)
    for j, k in np.argwhere(np.triu(known @ known.T < data.FEWEST_ROWS, 1)):
        return (
            f"columns {data.label(j, names)} and {data.label(k, names)} are known together in "
            f"only {known[j] @ known[k]:.0f} rows; drop one of them, or fit a Vine"
        )
    return None


def _cause_in_matrix(model: Any, n: int, options: Mapping[str, Any]) -> str | None:
    """Say why a full correlation matrix is doubtful, if the matrix is what is doubtful."""
    by_pairs = options["method"] in INVERSIONS or data.on_cells(options)
    if n <= model.dim and not by_pairs:
        return (
            f"{n} rows are too few for the correlations of {model.dim} columns, whose likelihood "
            "then has no maximum; use more rows, fewer columns, method='itau' or a structure"
        )
    smallest = np.linalg.eigvalsh(model.params["corr"])[0]
    if by_pairs and smallest < 0.011:
        return (
            f"the correlations that the pairs of columns give from {n} rows are not positive "
            "definite together, so the matrix was repaired; more rows or a structure avoid that"
        )
    if smallest < 1e-6:
        return "some column is almost a function of the others, so the matrix is singular; drop it"
    return None


def _without_noise(model: Copula) -> list[int]:
    """List the variables of a factor model that its factors explain wholly."""
    loadings = model.params.get("loadings", np.zeros((0, 0)))
    return np.flatnonzero(1.0 - (loadings**2).sum(axis=1) < _NO_NOISE).tolist()


def has_collapsed(model: Copula, n: int) -> bool:
    """Tell whether a Student factor fit has run off towards k rows that it can fit exactly.

    That has an infinite likelihood if k / n > (df + k) / (df + d) (Kent and Tyler 1991).
    """
    if "df" not in model.params or not _without_noise(model):
        return False
    df, (d, k) = model.params["df"], model.params["loadings"].shape
    return bool(k * (df + d) > n * (df + k))


def _cause_in_factors(model: Copula, n: int, names: Sequence[str] | None) -> str | None:
    if has_collapsed(model, n):
        return (
            f"{n} rows are too few for a Student factor model of {model.dim} columns, whose "
            "likelihood then has no maximum; use more rows, a larger fixed df, or Gaussian"
        )
    for j in _without_noise(model):
        return (
            f"it leaves column {data.label(j, names)} no noise of its own; try another "
            "n_factors, or no structure"
        )
    return None


def _has_empty_corner(model: Copula) -> bool:
    corners = 1e-6 * np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])
    return bool(np.isneginf(model._evaluate("logpdf", corners, 1)).any())


def _advice(model: Copula, u: Array) -> str:
    tau = rough_tau(np.nan_to_num(u, nan=0.5))
    if abs(tau) > 0.96:
        return "the columns are almost perfectly dependent"
    if model.dim > 2 and model.params.get("df", 0.0) > 199.0:
        return "its df is at the largest value, so Gaussian suits the data as well"
    if model.dim > 2 and tau < 0 and not has_matrix(unrotated(model)):
        return "the dependence is negative on average, so try Gaussian or a Vine"
    if model.dim == 2 and _has_empty_corner(model):
        return (
            "an observation sits on the edge of its support, which biases the likelihood; "
            "try method='itau' or another family"
        )
    if model.dim == 2 and abs(model.tau) < 1e-3:
        turned = getattr(model, "rotation", 0) in (90, 270)
        turns = "rotation=0 or 180" if turned else "rotation=90 or 270"
        return f"the dependence has the other sign, so try {turns}, or Frank"
    return "another family may suit the data better"


def flags(
    model: Copula,
    status: int,
    u: Array,
    loglik: float,
    options: Mapping[str, Any],
    names: Sequence[str] | None,
) -> tuple[str, ...]:
    """Return the warnings of a fit to (d, n) uniforms."""
    cause = None
    if status and model.dim > 2:
        cause = _no_overlap(u, names) if "missing" in options and status == FAILED else None
        # In very few rows, columns share their ranks by chance.
        cause = cause or (repeated_columns(u, names) if u.shape[1] > 7 else None)
        if not cause and has_matrix(unrotated(model)):
            cause = _cause_in_matrix(model, u.shape[1], options)
        cause = cause or _cause_in_factors(model, u.shape[1], names)
    if status == FAILED:
        ending = f": {cause}" if cause else ""
        return (f"the fit of {brief(model)} did not converge; do not use it{ending}",)
    notes = []
    if status == BOUNDARY:
        notes.append(
            f"{brief(model)} lies on the boundary of its range: {cause or _advice(model, u)}"
        )
    if loglik == -math.inf:
        notes.append(f"some observations lie outside the support of {brief(model)}")
    return tuple(notes)
