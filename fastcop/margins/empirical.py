"""The distribution of a sample itself, for joint models that assume no family."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._kernels.margins.interface import THETA, WIDTH
from fastcop._kernels.special.folded import fold_arrays, unfold
from fastcop._parallel import pool
from fastcop.margins import fitting
from fastcop.margins.base import Margin
from fastcop.margins.estimator import Estimator
from fastcop.margins.uncompiled import DrawingEstimator, UncompiledMargin


@dataclass(frozen=True, eq=False, repr=False)
class Empirical(UncompiledMargin):
    """Straight lines between the sorted values of a sample.

    The ith smallest of n values has F = i / (n + 1), the rank that copula fits use. The smallest
    and the largest value hold the 1 / (n + 1) that is left on either side, and a repeated value
    holds a mass. Nothing lies beyond the sample, so this margin cannot answer for a return period
    that is longer than the record.

    Parameters
    ----------
    values : array_like of shape (n,)

    See Also
    --------
    plotting_positions, fastcop.Empirical

    Examples
    --------
    >>> fc.margins.Empirical([10, 30, 20]).ppf([0.1, 0.375, 0.5]).tolist()
    [10.0, 15.0, 20.0]
    """

    name = "empirical"
    values: Any

    def __post_init__(self) -> None:
        values = fitting.sorted_sample(self.values)
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"values": self.values}

    @property
    def params(self) -> dict[str, float]:
        """Empty, since the sample is the distribution."""
        return {}

    def __repr__(self) -> str:
        return (
            f"Empirical({len(self.values)} values from {self.values[0]:g} to {self.values[-1]:g})"
        )

    __str__ = __repr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash(self.values.tobytes())

    def _beyond_reach(self, chance: float) -> str | None:
        if chance * len(self.values) >= 1.0 - 1e-12:
            return None
        return (
            "an empirical margin ends at its largest value, so it cannot answer for a period "
            "longer than its record; fit a family to it"
        )

    def _place(self, x: Array, side: Any) -> tuple[Array, Array]:
        """Return (n + 1) F on one side of x, and the width of the gap that x lies in."""
        values, n = self.values, len(self.values)
        after = np.searchsorted(values, x, side)
        inside, k = (after > 0) & (after < n), after.clip(1, n - 1)
        gap = np.where(inside, values[k] - values[k - 1], np.inf)
        between = k + np.where(inside, x - values[k - 1], 0.0) / gap
        return np.where(inside, between, (after == n) * (n + 1.0)), gap

    def _folded(self, place: Array) -> Array:
        size = len(self.values) + 1.0
        return fold_arrays(place / size, (size - place) / size)

    def _fold(self, x: Array) -> Array:
        return pool.map_values(lambda part: self._folded(self._place(part, "right")[0]), x)

    def _fold_below(self, x: Array) -> Array:
        return pool.map_values(lambda part: self._folded(self._place(part, "left")[0]), x)

    def _unfold(self, s: Array) -> Array:
        values, n = self.values, len(self.values)
        place = np.clip(unfold(s) * (n + 1) - 1.0, 0.0, n - 1.0)
        k = np.minimum(np.nan_to_num(place), n - 2).astype(np.int64)
        inside = values[k] + (place - k) * (values[k + 1] - values[k])
        return np.asarray(np.where(place == n - 1.0, values[-1], inside))

    def _log_density(self, x: Array) -> Array:
        return pool.map_values(self._log_heights, x)

    def _log_heights(self, x: Array) -> Array:
        (place, gap), before = self._place(x, "right"), self._place(x, "left")[0]
        with np.errstate(divide="ignore"):
            height = np.log(np.where(place > before, place - before, 1.0 / gap))
        return np.asarray(height - np.log(len(self.values) + 1.0))

    @classmethod
    def fit(cls, x: Any) -> FitResult[Any]:  # type: ignore[override]
        """Return the sample's own distribution as a fit. Its likelihood compares with no other."""
        model = cls(x)
        loglik, details = float(model.logpdf(model.values).sum()), {"estimator": _Estimator(model)}
        found = FitResult(model, "empirical", loglik, len(model.values), 0, details=details)
        return fitting.with_rate(found, x)


@dataclass(frozen=True, eq=False)
class _Estimator(DrawingEstimator):
    """Reads a row as the seed of one resampling of the values."""

    source: Empirical

    def plausible(self, count: int, key: int, n_jobs: int | None) -> tuple[Estimator, Array]:
        rows = np.zeros((count, WIDTH))
        rows[:, THETA] = np.random.default_rng(key % 2**64).integers(2**52, size=count)
        return self, rows

    def build(self, row: Array) -> Margin:
        generator, values = np.random.default_rng(int(row[THETA])), self.source.values
        while np.ptp(drawn := generator.choice(values, len(values))) == 0.0:
            pass
        return Empirical(drawn)

    def _each(self, method: str, rows: Array, values: Array) -> Array:
        pairs = zip(rows, values, strict=True)
        return np.array([getattr(self.build(row), method)(part) for row, part in pairs])

    def fold(self, rows: Array, x: Array) -> Array:
        return self._each("_fold", rows, x)

    def unfold(self, rows: Array, s: Array) -> Array:
        return self._each("_unfold", rows, s)

    def logpdf(self, rows: Array, x: Array) -> Array:
        return self._each("_log_density", rows, x)
