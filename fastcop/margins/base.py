"""What every marginal distribution can do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.many_fits import ManyFits
from fastcop._base.results import FitResult
from fastcop._kernels.margins import drivers
from fastcop._kernels.margins.interface import WIDTH
from fastcop._kernels.numerics.seeds import sample_key
from fastcop._kernels.runtime.jit import BLOCK
from fastcop._kernels.special import folded
from fastcop._parallel import pool
from fastcop.margins import compiled, fitting, many
from fastcop.margins.estimator import METHODS, FamilyEstimator
from fastcop.margins.internal import MarginInternals
from fastcop.margins.periods import exceedance_probabilities

if TYPE_CHECKING:
    from types import ModuleType

    from fastcop.margins.compiled import CompiledMargin

__all__ = ["METHODS", "WIDTH", "Margin", "exceedance_probabilities"]


def checked_values(
    name: str, x: ArrayLike, low: float = -math.inf, high: float = math.inf
) -> Array:
    """Check numbers, none of them NaN, against a range."""
    values = checks.floats(name, x)
    if values.size and not low <= values.min() <= values.max() <= high:
        bad = values[~((values >= low) & (values <= high))].flat[0]
        raise ValueError(f"{name} must hold numbers in [{low:g}, {high:g}], not {bad}")
    return values


class Margin(MarginInternals):
    """A univariate distribution. Instances are immutable, comparable and picklable.

    Every method takes a number or an array of any shape, and answers in kind.

    Attributes
    ----------
    name : str
        The family's key in `FAMILIES`.

    See Also
    --------
    fastcop.choose_margin, return_levels

    Examples
    --------
    >>> peak = fc.margins.Gumbel(100, 30)
    >>> round(float(peak.return_period(peak.isf(0.01))))
    100
    """

    name: ClassVar[str]

    def __init_subclass__(cls, kernels: ModuleType | None = None) -> None:
        if kernels is None:
            return
        cls._cdf, cls._ppf, cls._logpdf = kernels.cdf, kernels.ppf, kernels.logpdf
        found = vars(kernels)
        cls._draws = found.get("draws")
        if "_fitters" not in vars(cls):
            names = {m: f"fit_{m.replace('-', '_')}" for m in METHODS}
            cls._fitters = {m: found[name] for m, name in names.items() if name in found}
        cls._threshold_fitters = {
            m: found[f"fit_all_{m}"] for m in METHODS if f"fit_all_{m}" in found
        }

    def __post_init__(self) -> None:
        for name, value in self.params.items():
            low = 0.0 if name in self._positive else -math.inf
            object.__setattr__(self, name, checks.number(name, value, low))
        theta = np.array(list(self.params.values()))
        theta.flags.writeable = False
        object.__setattr__(self, "_theta", theta)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.params.values())

    def __str__(self) -> str:
        shown = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"{type(self).__name__}({shown})"

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name; ``type(m)(**m.params)`` rebuilds the distribution."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and largest possible values, which may be infinite."""
        low, high = self._unfold(np.array([0.0, -0.0]))
        return float(low), float(high)

    def cdf(self, x: ArrayLike) -> Any:
        """Return F(x) = P(X <= x)."""
        return folded.unfold(self._fold(checked_values("x", x)))[()]

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x), to full relative accuracy however small it is."""
        return folded.unfold(np.asarray(-self._fold(checked_values("x", x))))[()]

    def logpdf(self, x: ArrayLike) -> Any:
        """Return ln f(x), which is minus infinity outside the support."""
        return self._apply(self._logpdf, checked_values("x", x))[()]

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density f(x)."""
        return np.exp(self.logpdf(x))

    def ppf(self, p: ArrayLike) -> Any:
        """Return the value x with P(X <= x) = p."""
        return self._unfold(np.asarray(np.abs(checked_values("p", p, 0.0, 1.0))))[()]

    def isf(self, q: ArrayLike) -> Any:
        """Return the value x with P(X > x) = q."""
        return self._unfold(np.asarray(-np.abs(checked_values("q", q, 0.0, 1.0))))[()]

    def return_level(self, periods: ArrayLike, *, events_per_year: float = 1.0) -> Any:
        """Return the value exceeded once in T years on average: isf(1 / (events_per_year T))."""
        chances = exceedance_probabilities(periods, events_per_year)
        self._warn_beyond_reach(chances)
        return self.isf(chances)

    def return_period(self, x: ArrayLike, *, events_per_year: float = 1.0) -> Any:
        """Return 1 / (events_per_year P(X > x)) in years; infinite above an upper bound."""
        rate = checks.number("events_per_year", events_per_year, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return 1.0 / (rate * self.sf(x))

    def sample(self, n: int, *, rng: Seed = None, n_jobs: int | None = None) -> Array:
        """Draw n values by inversion. They depend on `rng` alone, not on `n_jobs`."""
        out, key = np.empty(checks.count("n", n)), sample_key(rng)
        ppf = (self._draws or self._ppf).address

        def task(start: int, stop: int) -> None:
            drivers.draw(ppf, self._theta, key, start, out[start:stop], stop - start)

        pool.map_ranges(task, len(out), grain=64 * BLOCK, n_jobs=n_jobs)
        return out

    def compiled(self, *, method: str = "mle") -> CompiledMargin:
        """Return the margin as an argument for functions that are compiled by ``numba.njit``.

        The handle has ``sample(n, seed)``, `cdf`, `sf`, `pdf`, `logpdf`, `ppf` and `isf` of a
        number or an array, and ``fit(x)``, which returns the parameters as an array: NaN if there
        is no fit. Each takes such an array as a last argument, to stand for that member of the
        family.

        Parameters
        ----------
        method : str
            The estimator behind the handle's `fit`. A lower bound stays this margin's own.

        See Also
        --------
        fastcop.Copula.compiled

        Examples
        --------
        >>> import numba
        >>> @numba.njit
        ... def level(h, seed):
        ...     return h.isf(0.01, h.fit(h.sample(100_000, seed)))
        >>> round(level(fc.margins.Gumbel(100, 30).compiled(), 0), -1)
        240.0
        """
        return compiled.handle(self, method)

    def to_scipy(self) -> Any:
        """Return the same distribution as a frozen one of `scipy.stats`."""
        import scipy.stats

        name, *arguments = self._scipy()
        return getattr(scipy.stats, name)(*arguments)

    def _scipy(self) -> tuple[Any, ...]:
        """Return SciPy's name for the family, then its shapes, location and scale."""
        raise ValueError(f"scipy.stats has no twin of {self}; use its own methods")

    @classmethod
    def fit(
        cls,
        x: Any,
        *,
        method: str = "mle",
        lower: float | str | None = None,
        covariates: Mapping[str, Any] | None = None,
        prior: Mapping[Any, Any] | None = None,
        **sampling: Any,
    ) -> FitResult[Any]:
        """Estimate the parameters from a sample, or from a record with historical floods.

        Parameters
        ----------
        x : array_like of shape (n,), or PeakRecord
            Finite values in any order. A year of a record that is known only to lie between a
            and b adds ln(F(b) - F(a)) to the log-likelihood.
        method : {"mle", "lmoments", "moments", "gml", "gml-wide", "bayes"}
            Maximum likelihood (also "ml"), or matching L-moments or ordinary moments. "gml"
            maximises the likelihood times `prior`. For the GEV and the generalised Pareto that
            is by default Martins and Stedinger's, xi + 1/2 ~ Beta(9, 6), and for "gml-wide"
            xi ~ Normal(0.1, 0.2). "bayes" draws from the posterior.
        lower : float or "profile", optional
            For a family with a lower bound: its value (by default 0), or "profile" for the value
            in [0, min x) with the highest likelihood.
        covariates : dict, optional
            By parameter, the columns that it is linear in, as ``{"loc": table[["year"]]}``; a
            positive parameter through its logarithm. The model is then a `VaryingMargin`, and
            ``details["covariate_test"]`` tests it against constant parameters.
        prior : dict, optional
            For "gml" and "bayes": a distribution for a parameter, for a slope such as "loc.year",
            or for a level given by its return period, as ``{500: Normal(480, 80)}``. "xi" also
            takes "martins-stedinger" and "wide". The others are flat, a positive parameter in its
            logarithm unless it is given as "flat".
        **sampling
            For "bayes": `n_chains` (4), `n_draws` a chain (5,000), `burn_in` steps (1,000), the
            `level` of the credible intervals (0.95), whether the model is the posterior's
            ``estimate="mode"`` or its "mean", `rng` and `n_jobs`. The `details` then hold the
            "draws", "intervals", "medians", "r_hat" and "ess" of each parameter.

        Returns
        -------
        FitResult
            A doubtful fit is flagged in it and raises a `FastcopWarning`.

        See Also
        --------
        return_levels, predictive, fastcop.choose_margin

        Examples
        --------
        >>> x = fc.margins.GEV(100, 30, 0.1).sample(2000, rng=0)
        >>> round(fc.margins.GEV.fit(x, method="gml").model.xi, 1)
        0.1
        """
        return fitting.fit(cls, x, method, lower, covariates, prior, sampling)._announced()

    @classmethod
    @pool.within_n_jobs
    def fit_many(
        cls,
        x: ArrayLike,
        *,
        method: str = "mle",
        lower: float | str | None = None,
        n_jobs: int | None = None,
    ) -> ManyFits[Self]:
        """Fit each of many samples as `fit` would, in one compiled call.

        Parameters
        ----------
        x : array_like of shape (m, n)
            A row for each sample.
        method, lower
            As for `fit`, but for "bayes".
        n_jobs : int, optional

        Returns
        -------
        ManyFits
            Arrays ``params[name]``, `loglik` and `converged`. A sample that cannot be fitted, such
            as a constant one, has NaN there and brings a warning.

        Examples
        --------
        >>> x = fc.margins.Gumbel(100, 30).sample(500 * 40, rng=0).reshape(500, 40)
        >>> round(float(fc.margins.Gumbel.fit_many(x).params["loc"].mean()), -1)
        100.0
        """
        return many.fit_many(FamilyEstimator.of(cls, method, lower), x, n_jobs)
