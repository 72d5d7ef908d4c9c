"""The internal interface of a margin: all that the layers above may use besides public names.

Its members start with an underscore because users must not rely on them. Compiled code repeats a
fit through the `Estimator` in its ``details["estimator"]``.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.margins import drivers
from fastcop._kernels.margins.interface import FAMILY, THETA, WIDTH
from fastcop._kernels.runtime.jit import Kernel
from fastcop._parallel import pool

_LONG = 1 << 16


class MarginInternals:
    """A margin as a parameter vector and three kernels, which work on folded probabilities."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    """A family is a frozen dataclass of its parameters, in the order of `_theta`."""

    _compiled: ClassVar[bool] = True
    """False for a margin without kernels, which answers in NumPy and may have masses.

    One with masses also has ``_fold_below(x)``, the folded P(X < x).
    """

    _cdf: ClassVar[Kernel]
    _ppf: ClassVar[Kernel]
    _logpdf: ClassVar[Kernel]
    """The kernels, with the prototype `call_margin`."""
    _draws: ClassVar[Kernel | None] = None
    """What `sample` calls in place of `_ppf`, if that is quicker for many values."""
    _fitters: ClassVar[Mapping[str, Kernel]]
    """By method, the kernels with the prototype `call_fit`."""
    _threshold_fitters: ClassVar[Mapping[str, Kernel]] = {}
    """Those that estimate the bound too, for a density that is highest at its bound."""
    _positive: ClassVar[tuple[str, ...]] = ("shape", "scale")
    """The parameters that must be positive."""
    _ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """For a shape, the range in which the likelihood has a maximum to search for."""
    _bound: ClassVar[str | None] = None
    """The parameter that is a lower bound."""
    _default_lower: ClassVar[float | str] = 0.0
    """How `fit` treats that bound unless told."""
    _error_resamples: ClassVar[int] = 2000
    """The size of the bootstrap that gives standard errors where the curvature cannot."""
    _needs_positive_data: ClassVar[bool] = False
    _edge: ClassVar[str] = "the estimate lies on the edge of the family's range"
    """What a fit on a boundary says of itself."""

    if TYPE_CHECKING:
        _theta: Array = np.empty(0)
        """The parameters, as the kernels read them."""

    @property
    def _regular(self) -> bool:
        """Whether the curvature of the likelihood gives valid standard errors."""
        return True

    def _beyond_reach(self, chance: float) -> str | None:
        """Say why the margin cannot give the level of so small a chance, if it cannot."""
        return None

    def _warn_beyond_reach(self, chances: ArrayLike, name: str = "") -> None:
        """Warn of `_beyond_reach`, naming the variable if there are several."""
        if not self._compiled and (why := self._beyond_reach(np.min(chances, initial=1.0))):
            warn(f"{name}: {why}" if name else why)

    def _row(self, family: int = 0) -> Array:
        """Return the row that describes this margin, given its family's place in an estimator."""
        row = np.zeros(WIDTH)
        row[FAMILY], row[THETA : THETA + len(self._theta)] = family, self._theta
        return row

    def _apply(self, kernel: Kernel, x: Array) -> Array:
        """Apply one of the three kernels, unchecked."""
        if x.size > _LONG:
            return pool.map_values(functools.partial(self._apply_whole, kernel), x)
        return self._apply_whole(kernel, x)

    def _apply_whole(self, kernel: Kernel, x: Array) -> Array:
        out = np.empty(x.shape)
        kernel(self._theta, np.ascontiguousarray(x), out, out.size)
        return out

    def _fold(self, x: Array) -> Array:
        """Return the folded distribution function, unchecked."""
        return self._apply(self._cdf, x)

    def _unfold(self, s: Array) -> Array:
        """Return the quantiles of folded probabilities, unchecked."""
        return self._apply(self._ppf, s)


def apply_rows(kernels: Sequence[Kernel], rows: Array, values: Array) -> Array:
    """Apply to values[b] the kernel of the family of rows[b], for shapes (B, m) and (B, WIDTH)."""
    rows, values = (np.ascontiguousarray(a, dtype=np.float64) for a in (rows, values))
    if values.ndim != 2 or rows.shape != (len(values), WIDTH):
        raise ValueError(f"need shapes (B, {WIDTH}) and (B, m), not {rows.shape}, {values.shape}")
    addresses = np.array([kernel.address for kernel in kernels], dtype=np.int64)
    out = np.empty(values.shape)
    drivers.apply_rows(addresses, len(addresses), rows, values, out, *values.shape)
    return out
