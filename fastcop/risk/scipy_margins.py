"""SciPy's distributions as margins: frozen or new-style, continuous or discrete."""

import functools
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._base.subclasses import require_faithful
from fastcop._kernels.special.folded import fold_arrays
from fastcop._parallel import pool
from fastcop.margins import Margin

_FROZEN = ("cdf", "sf", "ppf", "isf")
_NEW_STYLE = ("cdf", "ccdf", "icdf", "iccdf")
_LEVELS = np.array([1e-9, 1e-4, *np.linspace(0.01, 0.99, 15), 1.0 - 1e-4, 1.0 - 1e-9])


def _in_pieces(method: Any, x: Any) -> Any:
    """Leave room for Ctrl-C. SciPy's distributions are not known to be safe on several threads."""
    return pool.map_values(method, np.asarray(x), n_jobs=1)


class _Continuous:
    """Gives a distribution with SciPy's methods the folded ones of a `Margin`."""

    def __init__(self, distribution: Any, methods: tuple[str, ...], density: str) -> None:
        self.cdf, self.sf, self.ppf, self.isf, self.logpdf = (
            functools.partial(_in_pieces, getattr(distribution, name))
            for name in (*methods, density)
        )

    def _fold(self, x: Array) -> Array:
        return fold_arrays(self.cdf(x), self.sf(x))

    def _unfold(self, s: Array) -> Array:
        out, high = np.empty_like(s), np.signbit(s)
        out[high], out[~high] = self.isf(-s[high]), self.ppf(s[~high])
        return out


class _Discrete(_Continuous):
    """A distribution on whole numbers, or on any others that lie apart; `logpdf` is of the mass."""

    def _fold_below(self, x: Array) -> Array:
        mass = np.exp(self.logpdf(x))
        return fold_arrays(np.maximum(self.cdf(x) - mass, 0.0), self.sf(x) + mass)

    def _unfold(self, s: Array) -> Array:
        # SciPy puts the quantile of 0 one step below the support.
        return np.maximum(super()._unfold(s), self.ppf(np.finfo(float).tiny))


def _is_discrete(distribution: Any) -> bool:
    if not hasattr(distribution, "logpmf"):
        return False
    if not hasattr(distribution, "logpdf"):
        return True
    # A new-style distribution has both methods, but a transformed one's `pmf` never returns.
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).__mro__)


def as_margin(name: str, distribution: Any) -> Any:
    """Return something with `_fold`, `_unfold` and `logpdf`.

    One that has masses also has `_fold_below`, the folded P(X < x).
    """
    require_faithful(distribution)
    if isinstance(distribution, Margin) or hasattr(distribution, "_fold_below"):
        return distribution
    if isinstance(distribution, FitResult):
        raise ValueError(f"the margin of {name!r} is a fit; give its .model")
    methods = _NEW_STYLE if hasattr(distribution, "iccdf") else _FROZEN
    densities = [method for method in ("logpdf", "logpmf") if hasattr(distribution, method)]
    if callable(distribution) or not (densities and all(hasattr(distribution, m) for m in methods)):
        raise ValueError(
            f"the margin of {name!r} must be a fastcop margin such as GEV(0, 1, 0.1), or a "
            f"scipy.stats distribution with its parameters given, not {distribution!r}"
        )
    median = getattr(distribution, methods[2])(0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(f"the margin of {name!r} has invalid parameters: it has no single median")
    if _is_discrete(distribution):
        return _Discrete(distribution, methods, "logpmf")
    return _Continuous(distribution, methods, "logpdf")


def comparable(distribution: Any) -> Any:
    """Return what == should compare, since SciPy's own distributions equal only themselves."""
    frozen = getattr(distribution, "dist", distribution)
    if not type(frozen).__module__.startswith("scipy.stats."):
        return distribution
    margin = as_margin("", distribution)
    x = margin.ppf(_LEVELS)
    return type(frozen), x.tobytes(), margin.cdf(x).tobytes()
