"""Joining margins that know more than the table does: other years, thresholds or a trend."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastcop._base import tables
from fastcop._base.checks import Array
from fastcop._base.covariates import Covariates
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult
from fastcop.margins.joining import tied_to_column
from fastcop.margins.varying import plain_margin
from fastcop.risk.table import Events


def trend_names(trend: Any) -> tuple[str, ...]:
    """Return the columns that a `trend` option names; True stands for the year."""
    if trend is None or isinstance(trend, bool | np.bool_):
        return ("year",) if trend else ()
    names = [trend] if isinstance(trend, str) else trend
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise ValueError(f"trend must be True, for the year, or names of columns, not {trend!r}")
    return tuple(dict.fromkeys(names))


def trend_columns(table: Any, trend: Any) -> dict[str, Array] | None:
    """Return the checked columns of a table that its margins are to follow, if any."""
    if not (names := trend_names(trend)):
        return None
    columns = dict(tables.named_columns(table) or {})
    n = len(next(iter(columns.values()), ()))
    if getattr(index := getattr(table, "index", None), "name", None):
        columns.setdefault(str(index.name), np.asarray(index))  # type: ignore[union-attr]
    columns = {name.lower() if name.lower() == "year" else name: x for name, x in columns.items()}
    for name in names:
        if name not in columns:
            raise DataError(f"a trend needs a column {name!r} in the table of floods; add it")
    return dict(Covariates.of({"the trend": names}, n, columns).columns)


def tie(data: Events, margins: Mapping[str, Any]) -> tuple[Events, dict[str, Any]]:
    """Return the table as the copula sees it, and each margin's result tied to its column."""
    columns, tied = [], {}
    for name, x in zip(data.names, data.columns, strict=True):
        tied[name], seen = margins[name], x
        # A margin without kernels draws its own replicates, from however many values it saw.
        model = getattr(tied[name], "best", tied[name]).model
        try:
            if data.with_gaps is None or getattr(model, "_compiled", True):
                tied[name], seen = tied_to_column(margins[name], x)
        except DataError as error:
            raise DataError(f"{name}: {error}") from None
        columns.append(seen)
    return replace(data, columns=np.array(columns)), tied


def as_in_table(fit: FitResult[Any], method: str) -> FitResult[Any]:
    """Return a tied fit as one of a plain margin, whose estimator takes the table's rows."""
    if "in_table" not in fit.details:
        return fit
    if method == "ml":
        raise ValueError(
            "method='ml' needs margins that were fitted to the table alone, without censoring, "
            "covariates or priors; use method='mpl' or 'ifm'"
        )
    details = {**fit.details, "estimator": fit.details["in_table"]}
    return replace(fit, model=plain_margin(fit.model), details=details)


def with_own_fits(joint: Any, fits: Mapping[str, FitResult[Any]]) -> Any:
    """Give a joint fit its margins' own fits back, and the likelihood of all that they saw."""
    if not any("in_table" in fit.details for fit in fits.values()):
        return joint
    loglik = joint.copula_fit.loglik + sum(fit.loglik for fit in fits.values())
    # A bootstrap would take a prior's pull for precision.
    with_prior = any(fit.method in ("bayes", "gml") for fit in fits.values())
    interval = "posterior" if with_prior else joint._interval
    return replace(joint, margin_fits=fits, loglik=loglik, _interval=interval)
