"""What a minimum-information fit reports: its path, cross-validation and standard errors."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._base.results import FitResult
from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.copulas import program
from fastcop._kernels.mininfo import search
from fastcop.copulas.bivariate import log_likelihood
from fastcop.copulas.engine import Job
from fastcop.copulas.fitting import data, estimation
from fastcop.copulas.mininfo.bases import checked_grid, tabulate
from fastcop.copulas.mininfo.options import Search
from fastcop.copulas.rotated import rotation_mask, signs

if TYPE_CHECKING:
    from fastcop.copulas.mininfo.copula import MinInfo

_COLUMNS = ("lambda", "loglik", "aic", "bic", "cv_loglik")


class StepwiseFit(FitResult[Any]):
    """A `FitResult` that prints its path."""

    def __str__(self) -> str:
        lines = [super().__str__()]
        if path := self.details["path"]:
            lines.append(f"{'step':>4} {'basis':>10}" + "".join(f"{c:>11}" for c in _COLUMNS))
            lines += [
                f"{row['step']:>4} {row['basis']!s:>10}"
                + "".join(f"{row[c]:>11.5g}" for c in _COLUMNS)
                for row in path
            ]
        lines.append(
            f"cross-validated log-likelihood {self.details['cv_loglik']:.6g} "
            f"({self.details['folds']} folds)"
        )
        return "\n".join(lines)


def _held_out(model: MinInfo, u: Array, plan: Search, rule: int, most: int) -> Array:
    """Return cross-validated log-likelihoods by number of bases, or NaN if a fold failed."""
    code = model._code(Job(frozenset()), plan.settings(model._catalogue, None))
    out = np.empty(most + 1)
    status = search.cross_validate(code, u, None, u.shape[1], rule, most, out)
    return out if status != FAILED else np.full_like(out, np.nan)


def _path(model: MinInfo, u: Array, plan: Search, held_out: Array) -> tuple[dict[str, Any], ...]:
    """Fit the first bases of a model again, for what each step achieved."""
    keys, n, rows = list(model.lambdas), u.shape[1], []
    options = {"estimator": plan.estimator, "keep_bases": True}
    for step, key in enumerate(keys, 1):
        part = model
        if step < len(keys):
            part = model._of(model._catalogue, keys[:step], np.zeros(step))
            theta = part._theta
            program.refit(part._program("refit", options=options), u, n, theta)
            part = part._with_theta(theta)
        fit = FitResult(part, plan.method, log_likelihood(part, u), n, step)
        numbers = (part.lambdas[key], fit.loglik, fit.aic, fit.bic, float(held_out[step]))
        rows.append({"step": step, "basis": key, **dict(zip(_COLUMNS, numbers, strict=True))})
    return tuple(rows)


def _cross_validation(model: MinInfo, u: Array, plan: Search) -> dict[str, Any]:
    """Return the details of a fit."""
    n, k, settings = u.shape[1], model._n_params, plan.settings(model._catalogue, None)
    rule, path = settings[search.RULE], ()
    if rule == search.KEEP:
        whole = _held_out(model, u, plan, rule, 0)[0]
    else:
        by_count = _held_out(model, u, plan, search.FIXED_COUNT, k)
        path, whole = _path(model, u, plan, by_count), by_count[k]  # type: ignore[assignment]
        if rule in (search.AIC, search.BIC):
            most = search.most_bases(model._code(Job(frozenset()), settings), n)
            whole = _held_out(model, u, plan, rule, most)[most]
    return {"path": path, "cv_loglik": float(whole), "folds": min(plan.folds, n)}


def _scores(model: MinInfo) -> list[Array]:
    """Return the derivative of the log density in each multiplier, on the grid."""
    catalogue, m = model._catalogue, model.grid
    given = model.cell_probabilities * m
    bases = np.array([catalogue.values(key) for key in model.lambdas])
    by_row, by_column = np.einsum("ij,kij->ik", given, bases), np.einsum("ij,kij->jk", given, bases)
    # Each is its basis less the regression on functions of one variable; 1 / m fixes the constant.
    of_v = np.linalg.solve(np.eye(m) - given.T @ given + 1.0 / m, by_column - given.T @ by_row)
    of_u = by_row - given @ of_v
    return [values - of_u[:, [k]] - of_v[:, k] for k, values in enumerate(bases)]


def _rank_terms(terms: Sequence[Array], cells: Array) -> list[Array]:
    """Add what ranking does to each estimating function (Genest, Ghoudi and Rivest 1995)."""
    out = [term.copy() for term in terms]
    for term, total in zip(terms, out, strict=True):
        for axis in (0, 1):
            slope = (np.gradient(term, axis=axis) * cells).sum(axis=1 - axis) * len(cells)
            total += np.expand_dims(slope[::-1].cumsum()[::-1] - 0.5 * slope, 1 - axis)
    return out


def standard_errors(
    model: MinInfo, u: Array, options: Mapping[str, Any], status: int
) -> dict[str, Any]:
    """Return sandwich errors of the multipliers under the fitted model, given its bases."""
    if status != CONVERGED or not model.lambdas:
        return dict.fromkeys(model.params, math.nan)
    plan, cells, scores = Search.read(options), model.cell_probabilities, _scores(model)

    def covariance(terms: Sequence[Array]) -> Array:
        flat = np.reshape(terms, (len(terms), -1))
        return np.atleast_2d(np.cov(flat, aweights=cells.ravel(), ddof=0))

    terms = scores
    if plan.estimator == "moments":
        terms = [model._catalogue.values(key) for key in model.lambdas]
    bread = np.linalg.inv(covariance(scores))
    meat = covariance(_rank_terms(terms, cells) if plan.method == "mpl" else terms)
    errors = np.sqrt(np.diag(bread @ meat @ bread) / u.shape[1])
    return dict(zip(model.params, errors.tolist(), strict=True))


def _tie_notes(model: MinInfo, u: Array) -> list[str]:
    """Flag a basis that swings within the span of one tied value, and so can fit the tie itself."""
    notes = []
    for j, column in enumerate(u):
        tied = np.unique(column, return_counts=True)[1].max()
        degree = max((key[j] for key in model.lambdas if not isinstance(key, str)), default=0)
        if degree > 1 and tied > 2 and 2 * degree * tied > len(column):
            notes.append(
                f"{tied} of the {len(column)} values of column {j} are equal, so a basis of degree "
                f"{degree} may fit the ties and not the dependence, which cross-validation cannot "
                "see; lower degree, or use a parametric family"
            )
    return notes


def fit(
    family: type[MinInfo], x: ArrayLike, method: str, rotation: int, given: Mapping[str, Any]
) -> FitResult[Any]:
    """Do the work of `MinInfo.fit`."""
    u, options = data.read(x, {"method": data.read_method(method, ("mpl", "ml")), **given})
    plan = Search.read(data.plain(options))
    if plan.bases is not None:
        options["bases"] = list(plan.bases)
    if plan.functions is not None:  # values pickle and save, and functions need not
        options["functions"] = tabulate(plan.functions, checked_grid(plan.grid))
    result = estimation.fit_uniforms(family, u, options, rotation, checks.column_names(x))
    if "missing" in options or "weights" in options:  # a path and its folds need plain rows
        return dataclasses.replace(result, details={**result.details, "path": ()})._announced()
    options = data.plain(options)
    model = getattr(result.model, "base", result.model)
    u = u * signs(rotation_mask(rotation, 2), 2)[:, None]
    details, notes = _cross_validation(model, u, plan), [*result.warnings, *_tie_notes(model, u)]
    if result.converged and model._n_params < (plan.n_bases or 0):
        notes.append(
            f"only {model._n_params} of {plan.n_bases} bases could be fitted: the others have no "
            f"finite multiplier with these {u.shape[1]} rows"
        )
    if not result.converged and plan.estimator == "moments":
        notes.append("no copula may have these sample means; use estimator='likelihood'")
    if result.converged and math.isnan(details["cv_loglik"]):
        notes.append("the fit failed in a fold, so there is no cross-validated likelihood")
    status = int(result.at_boundary) if result.converged else FAILED
    parts = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    parts |= {
        "warnings": tuple(notes),
        "details": {**result.details, **details},
    }
    if not data.on_cells(result.details["options"]):
        parts["_errors"] = functools.partial(standard_errors, model, u, options, status)
    for message in notes:
        warn(message)
    return StepwiseFit(**parts)
