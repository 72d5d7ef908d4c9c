"""What a margin is fitted to: exact values or intervals, and perhaps covariates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.covariates import Covariates
from fastcop._base.errors import DataError
from fastcop._parallel import pool
from fastcop.margins.peak_record import PeakRecord


def finite_sample(x: ArrayLike) -> Array:
    """Check one column of finite values, and return them in their own order."""
    if isinstance(x, PeakRecord):
        if not x.is_exact.all():
            raise DataError(
                "this needs measured values, but the record also holds intervals or years below a "
                "threshold; pass record.exact to use the measured peaks alone"
            )
        x = x.exact
    values = checks.floats("the data", x)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise DataError(f"the data must be one column of values, not of shape {values.shape}")
    for i in np.flatnonzero(~np.isfinite(values)):
        shown = "NaN" if np.isnan(values[i]) else values[i]
        raise DataError(
            f"the data hold {shown} at position {i} (counting from 0); correct or remove that value"
        )
    return values


def sorted_sample(x: ArrayLike) -> Array:
    """Check what every family needs of a sample, and return a sorted copy."""
    values = finite_sample(x)
    values = pool.apart(len(values), np.sort, values)
    if len(values) < 3:
        raise DataError(f"too few values: there are {len(values)}, and no fit takes fewer than 3")
    if values[0] == values[-1]:
        raise DataError(f"the data are constant ({values[0]:g}), so no distribution can be fitted")
    return values


@dataclass(frozen=True, eq=False)
class Sample:
    """A row for each value or year.

    Attributes
    ----------
    lower, upper : ndarray
        The ends of each row's interval, which may be infinite; equal for a measured value.
    record : PeakRecord or None
        Where the rows came from, with their perception thresholds.
    covariates : Covariates
    """

    lower: Array
    upper: Array
    record: PeakRecord | None = None
    covariates: Covariates = field(default_factory=Covariates)

    @classmethod
    def of(cls, x: Any, covariates: Mapping[str, Any] | None = None) -> "Sample":
        """Check a user's values or `PeakRecord`, and the covariates of each parameter."""
        if isinstance(x, PeakRecord):
            unknown = (x.lower == 0.0) & ~x.is_exact
            sample = cls(np.where(unknown, -math.inf, x.lower), x.upper, x)
            own = {"year": x.year}
        else:
            values = finite_sample(x).copy()
            sample, index = cls(values, values), getattr(x, "index", None)
            own = {str(index.name): index} if getattr(index, "name", None) else {}  # type: ignore[union-attr]
        if covariates is None:
            return sample
        return replace(sample, covariates=Covariates.of(covariates, len(sample), own, x))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_exact(self) -> Any:
        """For each row, whether it was measured."""
        return self.lower == self.upper

    @property
    def exact(self) -> Array:
        """The measured values."""
        return self.lower[self.is_exact]

    @property
    def is_plain(self) -> bool:
        """Whether the rows are measured values of one distribution."""
        return not self.covariates.terms and bool(self.is_exact.all())

    @property
    def thresholds(self) -> Array:
        """For each row, the value below which it would not have been measured."""
        given = np.zeros(len(self)) if self.record is None else self.record.threshold
        return np.where(given > 0.0, given, -math.inf)

    def typical_values(self) -> Array:
        """Return sorted values that stand roughly for the rows, as a start for searches."""
        known, exact = np.isfinite(self.lower), self.is_exact
        ends = np.concatenate([self.lower[known], self.upper[known & ~exact]])
        ends = ends[np.isfinite(ends)]
        # A threshold that most floods stay under says little of them; a low one places them.
        middle = np.median(ends) if len(ends) else -math.inf
        low = self.upper[~known & (self.upper <= middle)]
        return np.sort(np.concatenate([ends, low * np.linspace(0.9, 0.4, len(low))]))

    def blur(self) -> Array:
        """For each row, the usual ln(upper / lower) of the floods seen under its threshold."""
        out, thresholds = np.zeros(len(self)), self.thresholds
        seen = self.lower > 0.0
        for level in np.unique(thresholds[seen & ~self.is_exact]):
            alike = thresholds == level
            ratios = np.sort(np.log(self.upper[alike & seen] / self.lower[alike & seen]))
            usual = ratios[len(ratios) // 2]
            out[alike] = usual if math.isfinite(usual) or level > 0.0 else 0.0
        return out
