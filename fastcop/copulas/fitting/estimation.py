"""Fitting a copula to data, and gathering the result."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._base.subclasses import require_faithful
from fastcop.copulas.fitting import cell_fit, data, quick
from fastcop.copulas.fitting.criteria import log_likelihood
from fastcop.copulas.fitting.data import FEWEST_ROWS as FEWEST_ROWS
from fastcop.copulas.fitting.flags import flags
from fastcop.copulas.fitting.standard_errors import FitToData, standard_errors
from fastcop.copulas.rotated import rotation_mask, signs

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

METHODS = ("mpl", "ml", "itau", "irho", "mcmc")


def uniform_columns(x: ArrayLike, method: str = "mpl") -> Array:
    """Check complete data and return (d, n) columns: their ranks, or for "ml" the uniforms."""
    return data.read(x, {"method": method})[0]


def _standard_errors(model: Copula, u: Array, options: Mapping[str, Any], status: int) -> Any:
    # Pickled fits name this function.
    return standard_errors(model, u, options, status)


def fit_uniforms(
    family: type[Copula],
    u: Array,
    options: Mapping[str, Any],
    rotation: int = 0,
    names: Sequence[str] | None = None,
) -> FitResult[Any]:
    """Fit (d, n) folded columns without checks, leaving the warnings in the result.

    `options` include "method", and any of those that `data` describes; ties are "auto" by default.
    """
    options, notes = data.settle_ties(u, options, names)
    fit = fit_settled(family, u, options, rotation, names)
    told = notes and fit.n_params and fit.details["options"].get("ties") == "interval"
    return replace(fit, warnings=(*fit.warnings, *notes)) if told else fit


def fit_settled(
    family: type[Copula],
    u: Array,
    options: Mapping[str, Any],
    rotation: int = 0,
    names: Sequence[str] | None = None,
) -> FitResult[Any]:
    """Do `fit_uniforms` with options that have been through `data.settle_ties`."""
    require_faithful(family, "__init__")
    fit = family._fit(u, options, rotation, names)
    if names:
        fit.model._labelled(names)
    return fit


def likelihood(model: Copula, u: Array, options: Mapping[str, Any]) -> float:
    """Return the log-likelihood of (d, n) uniforms, as a fit with these options measures it."""
    if data.on_cells(options):
        return cell_fit.log_likelihood(model, data.cells_of(u, options))
    return log_likelihood(model, u)


def from_estimate(
    family: type[Copula],
    u: Array,
    options: Mapping[str, Any],
    rotation: int,
    names: Sequence[str] | None = None,
) -> FitResult[Any]:
    """Turn a family's `_estimate` into a result that says how the fit went."""
    mask = rotation_mask(rotation, len(u))
    if data.on_cells(options):
        cells = cell_fit.reflected(data.cells_of(u, options), signs(mask, len(u)))
        model, status, loglik = cell_fit.estimate(family, cells, options)
        model = model.rotate(rotation)
    elif (
        len(u) == 2
        and quick.applies(family, options)
        and (found := quick.fit(family, u, options["method"], int(rotation)))
    ):
        model, status, loglik = found
    else:
        turned = u * signs(mask, len(u))[:, None] if mask else u
        model, status = family._estimate(turned, data.plain(options))
        model = model.rotate(rotation) if mask else model
        loglik = log_likelihood(model, u)
    if not loglik < math.inf:
        status = FAILED
    doubtful = status or loglik == -math.inf
    fixed = len(options.keys() & model.params.keys()) if len(options) > 1 else 0
    return FitResult(
        model,
        options["method"],
        loglik,
        n_obs=data.count_rows(u, options),
        n_params=model._n_params - fixed,
        converged=status != FAILED,
        at_boundary=status == BOUNDARY,
        warnings=flags(model, status, u, loglik, options, names) if doubtful else (),
        details={"options": dict(options)},
        _errors=functools.partial(_standard_errors, model, u, options, status),
        _resampler=FitToData(model, u, options),
    )
