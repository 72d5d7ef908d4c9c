"""Rotations, written once for every family."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.copulas import program
from fastcop.copulas.base import ALL, Copula, TailDependence
from fastcop.copulas.engine import Code, Job

_MASKS = {0: 0, 90: 1, 180: ALL, 270: ALL ^ 1}
_DEGREES = {mask: degrees for degrees, mask in _MASKS.items()}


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


def rotate(copula: Copula, degrees: int) -> Copula:
    """Rotate a copula; reflections compose, so a rotation applied twice undoes itself."""
    mask = rotation_mask(degrees, copula.dim)
    if isinstance(copula, Rotated):
        mask ^= copula._mask
        copula = copula.base
    return Rotated(copula, _DEGREES[mask]) if mask else copula


def unrotated(copula: Copula) -> Copula:
    """Return a copula without its rotation."""
    return copula.base if isinstance(copula, Rotated) else copula


class Rotated(Copula):
    """A copula with some variables reflected, as `Copula.rotate` returns it.

    With c0 the density of `base`, the density is c0(1 - u, v) for 90 degrees, c0(1 - u, 1 - v)
    for 180 and c0(u, 1 - v) for 270. Only 180, the survival copula, exists in more dimensions.

    Parameters
    ----------
    base : Copula
    rotation : {90, 180, 270}
    """

    name = "rotated"
    base: Copula
    rotation: int
    _mask: int

    def __init__(self, base: Copula, rotation: int) -> None:
        if not isinstance(base, Copula) or isinstance(base, Rotated) or rotation == 0:
            raise ValueError("Rotated takes an unrotated copula and an angle; use copula.rotate")
        mask = rotation_mask(rotation, base.dim)
        self._set(base=base, rotation=int(rotation), dim=base.dim, _mask=mask)
        self._set(_samplers=base._samplers)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters of `base`."""
        return self.base.params

    @property
    def tau(self) -> Any:
        """Kendall's tau: that of `base`, negated for 90 and 270 degrees."""
        return self.base.tau if self.rotation == 180 else -self.base.tau

    @property
    def rho(self) -> Any:
        """Spearman's rho: that of `base`, negated for 90 and 270 degrees."""
        return self.base.rho if self.rotation == 180 else -self.base.rho

    @property
    def tail_dependence(self) -> TailDependence:
        """The coefficients of lower and upper tail dependence."""
        if self.rotation == 180:
            return TailDependence(*reversed(self.base.tail_dependence))
        return self.base._turned_tails(self.rotation)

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

    def _with_theta(self, theta: Array) -> Self:
        return type(self)(self.base._with_theta(theta), self.rotation)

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

    def _tail_warning(self, u: Array, above: int) -> str | None:
        return self.base._tail_warning(u * signs(self._mask, self.dim), above ^ self._mask)

    def _describe(self, digits: int | None) -> str:
        return f"{self.base._describe(digits)}.rotate({self.rotation})"
