"""Recipes for fitting that compiled code can repeat on each bootstrap replicate."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.subclasses import require_faithful
from fastcop._kernels.margins import interface, refit, selection
from fastcop._kernels.margins.distances import STATISTICS
from fastcop._kernels.margins.interface import DRIVER, FAMILY, THETA, WIDTH
from fastcop._kernels.runtime.jit import Kernel
from fastcop.margins.internal import apply_rows
from fastcop.margins.priors import METHOD_PRIORS

if TYPE_CHECKING:
    from fastcop.margins.base import Margin

PROFILE = "profile"
METHODS = ("mle", "lmoments", "moments", "gml", "gml-wide")


class Estimator(ABC):
    """A picklable way from a sorted sample to a row: the index of a family, then its theta."""

    has_own_draws: ClassVar[bool] = False
    """Whether `plausible` replaces the posterior or bootstrap that other estimators get."""

    @property
    @abstractmethod
    def families(self) -> tuple[type[Margin], ...]:
        """The families that a row's first element counts through."""

    @abstractmethod
    def program(self) -> NDArray[np.int64]:
        """Return the code for `call_refit`. It holds addresses, valid in this process only."""

    def plausible(self, count: int, key: int, n_jobs: int | None) -> tuple[Estimator, Array]:
        """Return an estimator that reads rows, and `count` equally plausible rows."""
        raise NotImplementedError

    def build(self, row: Array) -> Margin:
        """Return the distribution that a row describes."""
        family = self.families[int(row[FAMILY])]
        return family(*row[THETA : THETA + len(family.__dataclass_fields__)])

    def fold(self, rows: Array, x: Array) -> Array:
        """Return the folded cdf of x[b] under rows[b], for shapes (B, m) and (B, WIDTH)."""
        return apply_rows([family._cdf for family in self.families], rows, x)

    def unfold(self, rows: Array, s: Array) -> Array:
        """Return the quantiles of the folded probabilities s[b] under rows[b]."""
        return apply_rows([family._ppf for family in self.families], rows, s)

    def logpdf(self, rows: Array, x: Array) -> Array:
        """Return the log density of x[b] under rows[b]."""
        return apply_rows([family._logpdf for family in self.families], rows, x)


@dataclass(frozen=True)
class FamilyEstimator(Estimator):
    """One family by one method; `lower` is its given bound, "profile", or None if it has none."""

    family: type[Margin]
    method: str
    lower: float | str | None

    @classmethod
    def of(cls, family: type[Margin], method: str, lower: float | str | None) -> FamilyEstimator:
        """Check the user's options and fill in the family's default bound."""
        require_faithful(family, "__init__")
        if not hasattr(family, "_fitters"):
            raise ValueError(
                f"{family.__name__} is not a family that compiled code can fit; use one such as GEV"
            )
        method = "mle" if isinstance(method, str) and method == "ml" else method
        checks.choice(f"the method for {family.__name__}", method, family._fitters)
        if family._bound is None:
            if lower is not None:
                raise ValueError(f"{family.__name__} has no lower bound to set; leave out lower")
            return cls(family, method, None)
        lower = family._default_lower if lower is None else lower
        if not isinstance(lower, str):
            return cls(family, method, checks.number("lower", lower))
        if lower != PROFILE:
            raise ValueError(f"lower must be a number or 'profile', not {lower!r}")
        if method not in METHOD_PRIORS and method not in family._threshold_fitters:
            raise ValueError(
                f"lower='profile' maximises a likelihood; use method='mle', not {method!r}, "
                "or give the bound as a number"
            )
        return cls(family, method, lower)

    @property
    def families(self) -> tuple[type[Margin], ...]:
        """The one family."""
        return (self.family,)

    @property
    def estimated(self) -> list[str]:
        """The names of the parameters that are not given."""
        given = None if self.lower == PROFILE else self.family._bound
        return [name for name in self.family.__dataclass_fields__ if name != given]

    @property
    def floor(self) -> float:
        """The value that all data must exceed."""
        if isinstance(self.lower, float):
            return self.lower
        return 0.0 if self.family._needs_positive_data or self.searches_bound else -np.inf

    @property
    def searches_bound(self) -> bool:
        """Whether the bound is sought in [0, min x)."""
        return self.lower == PROFILE and not self.family._threshold_fitters

    def _kernels(self) -> tuple[Kernel, Kernel]:
        """Return the driver and the family's kernel that it calls."""
        fitter = self.family._fitters[self.method]
        if self.lower != PROFILE:
            return refit.refit_free if self.lower is None else refit.refit_given, fitter
        if self.searches_bound:
            return refit.refit_profile, fitter
        if self.method in METHOD_PRIORS:
            return refit.refit_minimum, fitter
        return refit.refit_free, self.family._threshold_fitters[self.method]

    def program(self) -> NDArray[np.int64]:
        """Return the code for `call_refit`."""
        family, names = self.family, list(self.family.__dataclass_fields__)
        driver, fitter = self._kernels()
        code = np.zeros(interface.ENTRY, dtype=np.int64)
        code[DRIVER], code[interface.FIT] = driver.address, fitter.address
        code[interface.LOGPDF], code[interface.CDF] = family._logpdf.address, family._cdf.address
        code[interface.POSITIVE] = sum(1 << j for j, k in enumerate(names) if k in family._positive)
        code[interface.SLOT] = names.index(family._bound) if family._bound else 0
        code[interface.AT_MINIMUM] = driver is refit.refit_minimum
        code.view(np.float64)[interface.BOUND] = self.floor
        return code

    def run(self, x: Array) -> tuple[int, Array]:
        """Fit sorted values, unchecked, and return the status and the row."""
        row = np.empty(WIDTH)
        return self._kernels()[0](self.program(), x, len(x), row), row


@dataclass(frozen=True)
class Selector(Estimator):
    """The candidate of least penalty - 2 loglik whose statistic is within its critical value."""

    candidates: tuple[FamilyEstimator, ...]
    penalties: tuple[float, ...]
    statistic: str
    critical_values: tuple[float, ...]
    danger: int = 0
    """1 or -1 to pass over a candidate that ends just above or just below the data."""

    @property
    def families(self) -> tuple[type[Margin], ...]:
        """The candidates' families."""
        return tuple(candidate.family for candidate in self.candidates)

    def program(self) -> NDArray[np.int64]:
        """Return the code for `call_refit`."""
        entries = np.array([candidate.program() for candidate in self.candidates])
        entries.view(np.float64)[:, interface.PENALTY] = self.penalties
        entries.view(np.float64)[:, interface.CRITICAL] = self.critical_values
        header = np.zeros(interface.HEADER, dtype=np.int64)
        header[DRIVER], header[interface.COUNT] = selection.refit_best.address, len(entries)
        header[interface.STATISTIC] = STATISTICS.index(self.statistic)
        header[interface.DANGER] = self.danger
        return np.concatenate([header, entries.ravel()])
