"""Declared parameter domains."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcop._base import checks
from fastcop._kernels.copulas.likelihood import ASINH, ATANH, LOG

_SCALES = {
    "asinh": (ASINH, math.asinh, math.sinh),
    "atanh": (ATANH, math.atanh, math.tanh),
    "log": (LOG, math.log, math.exp),
}


@dataclass(frozen=True)
class Parameter:
    """One real parameter of a family.

    Attributes
    ----------
    name : str
    low, high, ends
        The domain, with `ends` as in "[)".
    search : tuple of float
        The closed range that fits search, reaching to about |tau| = 0.9999. It limits no formula,
        and an estimate on its edge is flagged.
    start : float
        Where a search begins if the family has no better guess.
    scale : {"asinh", "atanh", "log"}
        The transform on which the likelihood is nearly quadratic.
    """

    name: str
    low: float
    high: float
    ends: str
    search: tuple[float, float]
    start: float
    scale: str = "asinh"

    def check(self, owner: str, value: Any) -> float:
        """Return `value` as a float, or say why `owner` cannot take it."""
        return checks.number(f"{owner}'s {self.name}", value, self.low, self.high, self.ends)

    def to_coordinate(self, value: float) -> float:
        """Map a value to the search scale."""
        return _SCALES[self.scale][1](value)

    def from_coordinate(self, x: float) -> float:
        """Map a point of the search scale to a value in the search range."""
        return self.nearest(_SCALES[self.scale][2](x))

    def nearest(self, value: float) -> float:
        """Return the nearest value in the search range."""
        return min(max(value, self.search[0]), self.search[1])

    def field(self, index: int) -> list[int]:
        """Describe the parameter, at `index` of theta, to the fitting kernels."""
        return [index, _SCALES[self.scale][0], *as_integers(self.search)]


def as_integers(values: Iterable[float]) -> list[int]:
    """Return the bit patterns of doubles, which is how they travel in a program's code."""
    return np.array(list(values), dtype=np.float64).view(np.int64).tolist()


def likelihood_settings(free: Iterable[tuple[int, Parameter]]) -> list[int]:
    """Lay out the settings of a likelihood fit for (index in theta, parameter) pairs."""
    fields = [parameter.field(index) for index, parameter in free]
    return [len(fields), *(entry for field in fields for entry in field)]
