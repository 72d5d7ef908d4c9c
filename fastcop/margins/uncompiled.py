"""What margins share that have no kernels of their own, since three numbers cannot hold them."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._parallel import pool
from fastcop.margins.base import Margin, checked_values
from fastcop.margins.estimator import Estimator
from fastcop.margins.families.normal import Normal


class UncompiledMargin(Margin):
    """A margin given by `_fold`, `_unfold` and `_log_density` in NumPy, and by its `_arguments`."""

    _compiled = False

    @property
    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that rebuild the margin."""

    @abstractmethod
    def _log_density(self, x: Array) -> Array:
        """Return `logpdf`, unchecked."""

    def logpdf(self, x: ArrayLike) -> Any:
        """Return ln f(x); where the distribution has a mass, the logarithm of that mass."""
        return self._log_density(checked_values("x", x))[()]

    @pool.within_n_jobs
    def sample(
        self, n: int, *, rng: Seed = None, n_jobs: int | None = None, **options: Any
    ) -> Array:
        """Draw n values by inversion. They depend on `rng` alone, not on `n_jobs`."""
        checks.choice("method", options.pop("method", "inversion"), ("inversion",))
        normal = Normal(0.0, 1.0)
        return self._unfold(normal._fold(normal.sample(n, rng=rng, n_jobs=n_jobs, **options)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments.values())


class DrawingEstimator(Estimator):
    """The estimator of an `UncompiledMargin`: it draws plausible rows, and refits nothing."""

    has_own_draws = True

    @property
    def families(self) -> tuple[type[Margin], ...]:
        """None, since no kernel reads these rows."""
        return ()

    def program(self) -> NDArray[np.int64]:
        """Refuse, since compiled code cannot repeat this fit."""
        raise ValueError(
            "an empirical margin or one with a mass at zero is not refitted in compiled code; "
            "use interval='posterior', and in a joint model a method that ranks, such as 'mpl'"
        )
