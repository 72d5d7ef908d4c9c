"""Fitting or choosing the margin of each variable in a table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.results import FitResult, Selection
from fastcop.inference.margin_choice import choose_margin
from fastcop.inference.margin_selection import select_margin, trend_parameter
from fastcop.margins.bounds import bound_warning
from fastcop.margins.empirical import Empirical
from fastcop.margins.peak_record import PeakRecord
from fastcop.margins.registry import family_of
from fastcop.margins.zero_inflated import ZeroInflated, beside

NO_SELECTION = ("empirical", Empirical, "zero-inflated", ZeroInflated)
"""The margins that `select_margin` does not rank."""

_LEAST_MASS = 0.02


def _choose(x: Array, reverse: bool, threshold: float | None, over: bool, **common: Any) -> Any:
    """Choose by `choose_margin`; `over` says that x may be peaks over an unknown threshold."""
    if not over or reverse:
        return choose_margin(x, reverse=reverse, **common)
    if threshold is not None and threshold <= x.min():
        return choose_margin(x, threshold=threshold, **common)
    # Several events a year are most often peaks over a threshold, but need not be.
    found = choose_margin(x, threshold=x.min(), **common)
    return found if (found.rows[0]["pvalue"] or 1.0) > 0.01 else choose_margin(x, **common)


def _has_mass_at_zero(wanted: Any, x: Array, options: Mapping[str, Any]) -> bool:
    """Tell whether zeros are to be set apart: if asked, if they repeat, or if nothing else fits."""
    zeros = np.count_nonzero(x == 0.0)
    if not zeros or wanted in ("zero-inflated", ZeroInflated):
        return bool(zeros)
    if x.min() < 0.0 or wanted == "all" or isinstance(wanted, list | tuple):
        return False
    if wanted == "auto":
        return bool(zeros >= max(2, _LEAST_MASS * len(x)))
    family = family_of(wanted)
    from_zero = family._bound and options.get("lower", family._default_lower) == 0.0
    return bool(family._needs_positive_data or from_zero)


def fit_margin(
    wanted: Any,
    x: Array,
    options: Mapping[str, Any],
    *,
    reverse: bool,
    over_threshold: bool,
    threshold: float | None,
    **common: Any,
) -> FitResult[Any] | Selection:
    """Do what one variable's `margins` asks for; `common` are keywords of a selection."""
    if isinstance(wanted, FitResult | Selection):
        return wanted
    trend = common.get("trend")
    if isinstance(wanted, PeakRecord):
        common["trend"] = trend and list(trend)  # a record has its own years
        return choose_margin(wanted, reverse=reverse, **common)
    if trend and wanted in NO_SELECTION:
        raise ValueError(
            "an empirical or zero-inflated margin cannot follow a trend; name a family"
        )
    if wanted in ("empirical", Empirical):
        return Empirical.fit(x)
    if _has_mass_at_zero(wanted, x, options):
        common["trend"] = None
        place: Any = {"reverse": reverse, "over_threshold": over_threshold, "threshold": threshold}
        rest = "auto" if wanted in ("zero-inflated", ZeroInflated) else wanted
        found = beside(fit_margin(rest, x[x != 0.0], options, **place, **common), len(x))
        if rest == "auto" and not trend:
            return found
        note = f"{np.sum(x == 0.0)} of the {len(x)} values are zero, and are a mass of their own"
        note += "; such a margin cannot follow a trend, so this one has none" * bool(trend)
        return replace(found, warnings=(*found.warnings, note))
    if wanted in ("zero-inflated", ZeroInflated):
        wanted = "auto"
    if wanted == "auto" and not options:
        return _choose(x, reverse, threshold, over_threshold, **common)
    result: Any
    if wanted in ("auto", "all") or isinstance(wanted, list | tuple):
        candidates = None if wanted == "auto" else wanted
        result = select_margin(x, **{"candidates": candidates, **common, **options})
    else:
        family = family_of(wanted)
        followed: Any = {"covariates": {trend_parameter(family): trend}} if trend else {}
        result = family.fit(x, **options, **followed)
    if reverse:  # an upper bound does no harm here, and a lower one does
        model = getattr(result, "best", result).model
        harmless, doubt = bound_warning(model, x), bound_warning(model, x, reverse=True)
        kept = [message for message in result.warnings if message != harmless]
        result = replace(result, warnings=(*kept, *([doubt] if doubt else [])))
    return result
