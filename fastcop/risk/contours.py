"""The events that share a return period.

Points are written on the logit scale of their probabilities, as y = offsets + s (1, ..., 1). The
k - 1 free offsets run along the contour, and s is solved for, since every kind of period grows
with it.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import collecting
from fastcop._base.roots import solve_falling
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.probability import kendall
from fastcop.margins.base import exceedance_probabilities
from fastcop.margins.zero_inflated import ZeroInflated
from fastcop.risk import masses, possible
from fastcop.risk.ensemble import Ensemble
from fastcop.risk.kendall_masses import mass_factor
from fastcop.risk.periods import any_exceeds, probability, to_period
from fastcop.risk.query import KENDALL_KINDS, Columns, Query, column_of
from fastcop.risk.survival_kendall import survival_level

REACH = 20.0
"""The largest offset searched: a variable's odds are then e^20 times another's."""
_MOST_STEPS = 12
_OFF = 0.02  # a period that differs by more from the contour's is worth a warning
_AT_ONCE = 1 << 16  # points; more would leave the cache, and keep Ctrl-C waiting
_ROUGH = 1e-4  # the quadrature's own estimate of its error, which is far too large


def chosen_columns(names: Sequence[str], variables: Sequence[str] | None) -> Columns:
    """Return the increasing columns of two or more variables, by default of all."""
    columns = sorted(
        {column_of(names, name) for name in (names if variables is None else variables)}
    )
    if len(columns) < 2:
        raise ValueError("a contour needs two or more variables; for one, use its return_level")
    return tuple(columns)


def _folded(y: Array) -> Array:
    odds = np.exp(-np.abs(y))
    return np.copysign(odds / (1.0 + odds), -y)


def _as_if_continuous(model: Any, columns: Columns, kind: str, p: float) -> float:
    """Return the chance, under continuous margins, of the Kendall level whose real chance is p."""
    from scipy.optimize import brentq

    copula, factor = (
        Ensemble(model).margin(model.copula, columns),
        mass_factor(model, columns, kind),
    )

    def miss(logit: float) -> float:
        chance = 1.0 / (1.0 + math.exp(-logit))
        if kind == "kendall":
            level = unfold(np.array([kendall.kendall_level(copula, chance)]))
        else:
            level = np.array([survival_level(copula, chance)])
        return math.log(chance * factor(level, np.array([chance]))[0][0] / p)

    low = high = math.log(p / (1.0 - p))
    if abs(miss(low)) < 1e-12:
        return p
    for _ in range(_MOST_STEPS):
        low, high = low - (miss(low) > 0.0), high + (miss(high) < 0.0)
        if miss(low) <= 0.0 <= miss(high):
            return 1.0 / (1.0 + math.exp(-brentq(miss, low, high, xtol=1e-4)))
    raise ValueError("the masses of the margins leave no event with this return period")


class Contour:
    """The events of one return period, for each member of an ensemble."""

    def __init__(
        self, ensemble: Ensemble, period: float, kind: str, variables: Sequence[str] | None
    ) -> None:
        checks.choice("kind", kind, ("and", "or", *KENDALL_KINDS))
        model = ensemble.model
        self.ensemble, self.columns = ensemble, chosen_columns(model.names, variables)
        ensemble.margin(model.copula, self.columns)  # refuse before a long search, not after it
        self.names = [model.names[j] for j in self.columns]
        self.kind, self.period = kind, period
        self.limits = possible.among(model.limits, self.names)
        p = float(exceedance_probabilities(checks.number("period", period), model.events_per_year))
        # A Kendall contour is an OR contour, and a survival Kendall one an AND contour.
        self._either = kind in ("or", "kendall")
        if kind in KENDALL_KINDS and masses.massed(model, self.columns):
            p = _as_if_continuous(model, self.columns, kind, p)
        level = np.full(ensemble.size, p)
        if kind == "kendall":
            level = unfold(-ensemble.each(self.columns, lambda c: kendall.kendall_level(c, p)))
        elif kind == "survival-kendall":
            level = ensemble.each(self.columns, lambda c: survival_level(c, p, ensemble.size > 1))
        self._log_level = np.log(level).reshape(-1, 1)
        self._shift = -self._log_level
        self.ensemble = ensemble.rough(_ROUGH * float(level.min()))

    def subset(self, members: Any) -> "Contour":
        """Return the contour of some members of the ensemble."""
        some = copy.copy(self)
        some.ensemble, some._log_level = self.ensemble.subset(members), self._log_level[members]
        some._shift = self._shift[members]
        return some

    def excess_at(self, y: Array) -> Array:
        """Return `excess` at (B, m, k) logits."""
        return self.excess(self._at(y))

    def excess(self, u: dict[int, Array]) -> Array:
        """Return the log of the probability at u over that on the contour."""
        ensemble, columns = self.ensemble, self.columns
        p = any_exceeds(ensemble, u, columns) if self._either else ensemble.orthant(u, columns)
        with np.errstate(divide="ignore"):
            return np.log(p) - self._log_level

    def _at(self, y: Array) -> dict[int, Array]:
        return {j: _folded(y[..., k]) for k, j in enumerate(self.columns)}

    def logits(self, offsets: Array, tolerance: float = 1e-9) -> Array:
        """Return the (B, m, k) points of the contour at (B, m, k - 1) or (m, k - 1) offsets."""
        if (m := offsets.shape[-2]) > _AT_ONCE:
            parts = np.array_split(offsets, -(-m // _AT_ONCE), axis=-2)
            return np.concatenate([self.logits(part, tolerance) for part in parts], axis=1)
        offsets = np.broadcast_to(offsets, (self.ensemble.size, *offsets.shape[-2:]))
        base = np.concatenate([offsets, np.zeros((*offsets.shape[:2], 1))], axis=-1)
        # The commonest variable decides an OR period, and the rarest an AND period.
        base -= (
            base.min(axis=-1, keepdims=True) if self._either else base.max(axis=-1, keepdims=True)
        )
        start = np.broadcast_to(self._shift, base.shape[:2])
        s = solve_falling(lambda s: self.excess_at(base + s[..., None]), start, tolerance)
        self._shift = np.median(s, axis=1, keepdims=True)
        return base + s[..., None]

    def values(self, y: Array) -> Array:
        """Turn logits into values of the variables."""
        return np.stack([self.ensemble.unfold(j, u) for j, u in self._at(y).items()], axis=-1)

    def stray_period(self, y: Array) -> float | None:
        """Return the period furthest from the contour's, if masses move events at y off it."""
        model = self.ensemble.model
        if not masses.massed(model, self.columns):
            return None
        values = dict(zip(self.names, self.values(y)[0].T, strict=True))
        with collecting():
            p = probability(Ensemble(model), Query.of(model.names, values, self.kind))[0]
        years = to_period(p, model.events_per_year)
        worst = float(years[np.abs(np.log(years / self.period)).argmax()])
        return worst if abs(worst / self.period - 1.0) > _OFF else None

    def is_possible(self, y: Array) -> Any:
        """Return whether the events at (B, m, k) logits keep the model's limits."""
        return possible.holds(self.limits, self.names, self.values(y))

    def onto(self, y: Array) -> Array:
        """Move (B, k) logits onto the contour, all by the same amount."""
        return self.logits((y[:, :-1] - y[:, -1:])[:, None])[:, 0]

    def events(self, y: Array) -> Array:
        """Turn (B, k) logits on or near the contour into the values of possible events."""
        if self._either:  # on the contour no variable is commoner than the whole event
            y = np.maximum(y, np.log(np.expm1(-self._log_level)))
        return possible.nearest(self.limits, self.names, self.values(y[:, None])[:, 0])

    def _copula_logpdf(self, y: Array) -> Array:
        return self.ensemble.logpdf(self.columns, _folded(y))

    def log_density(self, y: Array) -> Array:
        """Return the joint log density of the variables."""
        x = self.values(y)
        margins = [self.ensemble.margin_logpdf(j, x[..., k]) for k, j in enumerate(self.columns)]
        for k, name in enumerate(self.names):
            if isinstance(
                self.ensemble.model.margins[name], ZeroInflated
            ):  # a dry year is no event
                margins[k] = np.where(x[..., k] == 0.0, -np.inf, margins[k])
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(
                self._copula_logpdf(y) + np.sum(margins, axis=0), nan=-np.inf, neginf=-np.inf
            )

    def log_share(self, y: Array) -> Array:
        """Return the log density, over the offsets, of the events that land on the contour."""
        slope = (self.excess_at(y - 1e-3) - self.excess_at(y + 1e-3)) / 2e-3
        jacobian = -(np.abs(y) + 2.0 * np.log1p(np.exp(-np.abs(y)))).sum(axis=-1)
        return self._copula_logpdf(y) + jacobian - np.log(slope)

    def grid(self, count: int, reach: float) -> Array:
        """Return about `count` rows of offsets, closest together in the middle."""
        free = len(self.columns) - 1
        side = max(3, round(count ** (1 / free)))
        axis = np.sinh(np.linspace(-1.0, 1.0, side) * np.arcsinh(2.0 * reach)) / 2.0
        return np.stack(np.meshgrid(*[axis] * free, indexing="ij"), axis=-1).reshape(-1, free)
