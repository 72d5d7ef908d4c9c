"""Rotations, written once for every family, as masks of the variables that they reflect."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastcop._base import moved
from fastcop._base.checks import Array
from fastcop._kernels.copulas import program
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.internal import ALL, CopulaInternals

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

__getattr__ = moved.forward(__name__)

_MASKS = {0: 0, 90: 1, 180: ALL, 270: ALL ^ 1}
DEGREES = {mask: degrees for degrees, mask in _MASKS.items()}


def rotation_mask(degrees: int, dim: int) -> int:
    """Return the mask of the variables that a rotation reflects."""
    allowed = (0, 90, 180, 270) if dim == 2 else (0, 180)
    if degrees not in allowed:
        raise ValueError(
            f"a rotation in {dim} dimensions must be one of {allowed} degrees, not {degrees!r}"
        )
    return _MASKS[degrees]


def signs(mask: int, dim: int) -> Array:
    """Return -1 for the variables in a mask and 1 for the others; they reflect folded values."""
    return np.array([-1.0 if mask >> j & 1 else 1.0 for j in range(dim)])


def unrotated(copula: Copula) -> Copula:
    """Return a copula without its rotation."""
    return vars(copula)["base"] if copula._mask else copula


class RotatedInternals(CopulaInternals):
    """The internal interface of `Rotated`: that of its `base`, with some variables reflected."""

    base: Copula
    rotation: int

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"base": self.base, "rotation": self.rotation}

    @property
    def _theta(self) -> Array:
        return self.base._theta

    @property
    def _n_params(self) -> int:
        return self.base._n_params

    @property
    def _order(self) -> tuple[int, ...]:
        return self.base._order

    @property
    def _has_orthant(self) -> bool:
        return self.base._has_orthant

    @property
    def _names(self) -> tuple[str, ...] | None:
        return self._labels or self.base._names

    @property
    def _is_exchangeable(self) -> bool:
        return self.rotation == 180 and self.base._is_exchangeable

    def _labelled(self, names: Sequence[str] | None) -> Self:
        super()._labelled(names)
        self.base._labelled(names)
        return self

    def _reordered(self, columns: Sequence[int]) -> Copula | None:
        base = self.base if self.base._is_exchangeable else self.base._reordered(columns)
        swapped = self.rotation != 180 and columns[0] == 1
        return base and base.rotate(360 - self.rotation if swapped else self.rotation)

    def _with_theta(self, theta: Array) -> Self:
        return type(self)(**self._arguments | {"base": self.base._with_theta(theta)})

    def _layout(self, job: Job) -> Code:
        code = self.base._layout(job)
        code[program.FLIPS] = self._mask
        return code

    def _margin(self, columns: Sequence[int]) -> Copula | None:
        margin = self.base._margin(columns)
        return margin and margin.rotate(self.rotation)

    def _integrated_margin(self, columns: Sequence[int]) -> Copula | None:
        margin = self.base._integrated_margin(columns)
        return margin and margin.rotate(self.rotation)

    def _orthant(self, u: Array, above: int, n_jobs: int | None = None) -> Array:
        return self.base._orthant(u * signs(self._mask, self.dim), above ^ self._mask, n_jobs)

    def _complete(self, w: Array, known: Sequence[int], n_jobs: int | None = None) -> Array:
        turn = signs(self._mask, self.dim)
        return turn * self.base._complete(turn * w, known, n_jobs)

    def _tail_warning(self, u: Array, above: int) -> str | None:
        return self.base._tail_warning(u * signs(self._mask, self.dim), above ^ self._mask)
