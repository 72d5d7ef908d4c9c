"""Fitting a bivariate family without options, where laying out a code would take the most time."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.status import CONVERGED
from fastcop._kernels.inference import candidates
from fastcop.copulas.engine import Code
from fastcop.copulas.rotated import DEGREES, unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

SURELY_INSIDE = 0.999


@functools.lru_cache(maxsize=1024)
def shared_code(family: Any, rotation: int, *operations: str) -> Code:
    """Return the code that all bivariate members of a family share; it refits by likelihood."""
    any_one = family(*(parameter.start for parameter in family._parameters)).rotate(rotation)
    return any_one._program(
        *operations, options={"method": "ml"} if "refit" in operations else None
    )


def code_of(copula: Copula, *operations: str) -> Code:
    """Return a code of a bivariate copula, that of its whole family if there is one."""
    base = unrotated(copula)
    if base._parameters:
        return shared_code(type(base), DEGREES[copula._mask], *operations)
    return copula._program(*operations)


def applies(family: Any, options: Mapping[str, Any]) -> bool:
    """Whether a fit of two columns estimates all of a few parameters, with nothing else asked."""
    if not (family._parameters and hasattr(family, "_starts")):
        return False
    if len(options) > 1 + (options.get("ties") == "average"):
        return False
    return options["method"] in ("mpl", "ml") or (
        options["method"] == "itau" and len(family._parameters) == 1
    )


def starts(family: Any, tau: float) -> list[list[float]]:
    """Return the family's starts, each followed by room for its log-likelihood."""
    return [
        [*(p.nearest(x) for p, x in zip(family._parameters, start, strict=True)), 0.0]
        for start in family._starts(tau)
    ]


@functools.lru_cache(maxsize=256)
def _holds_only_values(family: Any) -> bool:
    return vars(family(*(p.start for p in family._parameters))).keys() == {"dim", "_values"}


@functools.lru_cache(maxsize=1024)
def _turning(family: Any, rotation: int) -> tuple[type[Copula], dict[str, Any]]:
    """Return the class of a family's rotated members, and the attributes that they share."""
    turned = family(*(p.start for p in family._parameters)).rotate(rotation)
    return type(turned), vars(turned).copy()


def member(family: Any, values: Sequence[float], rotation: int = 0) -> Copula:
    """Return the bivariate member with estimated values, which need no check if finite."""
    if _holds_only_values(family) and math.isfinite(sum(values)):
        found = object.__new__(family)
        vars(found).update(dim=2, _values=tuple(values))
    else:
        found = family(*values)
    if not rotation:
        return found
    kind, shared = _turning(family, rotation)
    vars(turned := object.__new__(kind)).update(shared, base=found)
    return turned


@functools.lru_cache(maxsize=1024)
def _template(family: Any, mask: int) -> str | None:
    """Return the format that `str` follows for the members of a family, if it is the usual one."""
    values = [p.start for p in family._parameters]
    fields = ", ".join(f"{p.name}={{:.5g}}" for p in family._parameters)
    text = f"{family.__name__}({fields})" + (f".rotate({DEGREES[mask]})" if mask else "")
    return text if text.format(*values) == str(family(*values).rotate(DEGREES[mask])) else None


def describe(copula: Copula) -> str:
    """Return ``str(copula)`` for a bivariate one, faster."""
    base: Any = unrotated(copula)
    family: Any = type(base)
    template = _template(family, copula._mask) if base._parameters else None
    return template.format(*base._values) if template else str(copula)


def theta_of_tau(family: Any, tau: float) -> float:
    """Invert tau by formula or table, strictly inside the search range; elsewhere give NaN."""
    low, high = family._parameters[0].search
    theta = family._quick_theta(tau) if abs(tau) < SURELY_INSIDE else None
    return theta if theta is not None and low < theta < high else math.nan


def fit(family: Any, u: Array, method: str, rotation: int) -> tuple[Copula, int, float] | None:
    """Return the fit to (2, n) folded columns, its status and log-likelihood, if it is quick."""
    n, sign = u.shape[1], -1.0 if rotation % 180 else 1.0
    if method == "itau":
        theta = theta_of_tau(family, sign * candidates.tau(u, n))
        if theta != theta:
            return None
        found, status = np.array((theta, 0.0)), CONVERGED
        candidates.measure(shared_code(family, rotation, "logpdf"), u, n, found)
        best = found.tolist()
    else:
        code, fits = shared_code(family, rotation, "refit", "logpdf"), []
        for start in starts(family, sign * candidates.rough_tau(u, n)):
            status = candidates.fit(code, u, n, found := np.array(start))
            fits.append((found.tolist(), status))
        best, status = max(fits, key=lambda one: one[0][-1]) if fits[1:] else fits[0]
    return member(family, best[:-1], rotation), status, best[-1]
