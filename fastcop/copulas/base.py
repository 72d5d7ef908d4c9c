"""What every copula can do, rotation included."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks, moved
from fastcop._base.checks import Array, Seed
from fastcop._base.results import FitResult
from fastcop._base.subclasses import require_faithful
from fastcop._kernels.numerics.seeds import sample_key
from fastcop._parallel import pool
from fastcop.copulas import engine
from fastcop.copulas.compiled import CompiledCopula, handle
from fastcop.copulas.fitting import data, estimation, mcmc
from fastcop.copulas.fitting.covariates import fit_varying
from fastcop.copulas.internal import ALL
from fastcop.copulas.probability import conditional, kendall
from fastcop.copulas.probability.importance import (
    ProbabilityEstimate,
    estimate_orthant,
    simulated_orthants,
)
from fastcop.copulas.rotated import DEGREES, RotatedInternals, rotation_mask, unrotated
from fastcop.copulas.value import CopulaValue

__getattr__ = moved.forward(__name__)


class TailDependence(NamedTuple):
    """The limits of P(V <= t | U <= t) as t -> 0 and of P(V > t | U > t) as t -> 1."""

    lower: Any
    upper: Any


class Copula(CopulaValue):
    """An immutable distribution on the unit cube with uniform margins.

    Points are arrays of shape (n, dim); a single point of shape (dim,) gives a single result.
    `n_jobs` is the number of threads, by default all usable cores; it never changes a result.

    `tau`, `rho` and the two parts of `tail_dependence` describe pairs of variables: a float in
    two dimensions or where every pair is alike by construction, and otherwise a matrix.

    See Also
    --------
    select_copula : Choose a family for data.
    JointModel : A copula with margins, for return periods.

    Examples
    --------
    >>> c = fc.Gumbel(2.0)
    >>> c.tau, c.sample(3, rng=0).shape, round(c.sf([0.99, 0.99]), 4)
    (0.5, (3, 2), 0.0059)
    """

    name: ClassVar[str]
    """The family's name on the command line and in tables."""

    # ---- what a family supplies

    @property
    @abstractmethod
    def params(self) -> dict[str, Any]:
        """The parameters by name."""

    @property
    @abstractmethod
    def tau(self) -> Any:
        """Kendall's tau, 4 E[C(U, V)] - 1."""

    @property
    @abstractmethod
    def rho(self) -> Any:
        """Spearman's rho, 12 E[U V] - 3."""

    @property
    @abstractmethod
    def tail_dependence(self) -> TailDependence:
        """The coefficients of lower and upper tail dependence."""

    def _turned_tails(self, degrees: int) -> TailDependence:
        """Return the tail dependence that a quarter turn brings into view."""
        return TailDependence(0.0, 0.0)

    # ---- the public methods

    def cdf(self, u: ArrayLike, *, n_jobs: int | None = None) -> Any:
        """Return C(u) = P(every U_i <= u_i)."""
        return self._probability(u, 0, n_jobs)

    def sf(self, u: ArrayLike, *, n_jobs: int | None = None) -> Any:
        """Return P(every U_i > u_i), which keeps its digits where 1 - u - v + C has none."""
        return self._probability(u, ALL, n_jobs)

    def probability_estimate(
        self,
        u: ArrayLike,
        *,
        above: bool = False,
        n: int = 2**16,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> ProbabilityEstimate:
        """Estimate `cdf`, or with `above` `sf`, at one point by randomised quasi-Monte Carlo.

        Elliptical copulas and vines of more than three variables have no other method; this gives
        the error that their `cdf` and `sf` leave out. It stays small however far the tail.

        Returns
        -------
        value, stderr, n
        """
        rows, _ = self._points(u)
        if len(rows) != 1:
            raise ValueError(f"probability_estimate takes one point, not {len(rows)}")
        n, key = checks.count("n", n, 1), checks.random_key(rng)
        return estimate_orthant(self, rows[0], ALL if above else 0, n, key, True, n_jobs)

    def logpdf(self, u: ArrayLike, *, n_jobs: int | None = None) -> Any:
        """Return log c(u), where c is the mixed derivative of C; -inf outside the support."""
        rows, single = self._points(u, "u", n_jobs)
        values = self._evaluate("logpdf", rows, n_jobs)
        return float(values[0]) if single else values

    def pdf(self, u: ArrayLike, *, n_jobs: int | None = None) -> Any:
        """Return the density c(u)."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(u, n_jobs=n_jobs))

    def rosenblatt(self, u: ArrayLike, *, n_jobs: int | None = None) -> Array:
        """Return w_i = P(U_i <= u_i | the variables before it): independent uniforms under C."""
        rows, single = self._points(u, "u", n_jobs)
        return engine.unfolded(self._evaluate("forward", rows, n_jobs)[0 if single else ...])

    def inverse_rosenblatt(self, w: ArrayLike, *, n_jobs: int | None = None) -> Array:
        """Return the u whose `rosenblatt` transform is w."""
        rows, single = self._points(w, "w", n_jobs)
        return engine.unfolded(self._evaluate("inverse", rows, n_jobs)[0 if single else ...])

    def sample(
        self,
        n: int,
        *,
        rng: Seed = None,
        method: str = "auto",
        out: Array | None = None,
        n_jobs: int | None = None,
    ) -> Array:
        """Draw n points, strictly inside the unit cube.

        Parameters
        ----------
        n : int
        rng : int, Generator or None
            The same integer gives the same sample on any number of threads.
        method : {"auto", "conditional", "marshall-olkin", "sobol"}
            "conditional" is `inverse_rosenblatt` of independent uniforms. "marshall-olkin", for
            Archimedean families with positive dependence, is psi(E_i / V) for exponentials E_i
            and a frailty V. "auto" is the fastest exact method that the family has. "sobol" is
            "conditional" on scrambled Sobol points: each row has the copula's distribution, but
            the rows fill the cube evenly and are not independent. Means converge faster, above
            all where n is a power of 2; their error is the spread between seeds.
        out : ndarray of shape (n, dim), optional
            An array of float64 in C order to fill and return, so that a loop allocates no sample.
        n_jobs : int, optional

        Returns
        -------
        ndarray of shape (n, dim)
        """
        n = checks.count("n", n)
        if checks.choice("method", method, (*self._samplers, "sobol")) == "sobol":
            out = engine.buffer(out, n, self.dim)
            out[:] = conditional.sample(self, n, {}, rng, method, n_jobs)
            return out
        code = self._program("sample", sampler=method)
        return engine.sample(code, self._prepare(code), sample_key(rng), n, n_jobs, out=out)

    @pool.within_n_jobs
    def sample_conditional(
        self,
        n: int,
        given: Mapping[Any, ArrayLike],
        *,
        rng: Seed = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> Array:
        """Draw n points from the exact distribution of the other variables, given some.

        Each variable is drawn in turn by inverting its distribution given the earlier ones.

        Parameters
        ----------
        n : int
        given : dict
            For each given column, a value strictly between 0 and 1, or n of them. A vine also
            takes its variables' names, and can be given any one variable or all those of one edge.
        rng : int, Generator or None
        method : {"auto", "sobol"}
            Independent draws, or evenly spread ones as in `sample`.
        n_jobs : int, optional

        Returns
        -------
        ndarray of shape (n, dim)
            The given columns hold the given values.

        See Also
        --------
        sample, rosenblatt

        Examples
        --------
        >>> u = fc.Gumbel(3, dim=3).sample_conditional(4096, {1: 0.9}, rng=0, method="sobol")
        >>> u.mean(axis=0).round(2).tolist()
        [0.86, 0.9, 0.86]
        """
        return conditional.sample(self, n, given, rng, method, n_jobs)

    def compiled(self, *, method: str = "mpl", fixed: str | Sequence[str] = ()) -> CompiledCopula:
        """Return the copula as an argument for functions that are compiled by ``numba.njit``.

        The handle has ``sample(n, seed)``, which equals ``sample(n, rng=seed)`` here; `cdf`, `sf`,
        `pdf`, `logpdf`, `rosenblatt` and `inverse_rosenblatt` of points; and ``fit(x)``, which
        returns the parameters as an array: NaN if there is no fit. For a family of a few named
        parameters, each takes such an array as a last argument, to stand for that member. All check
        their input, and may be called inside ``numba.prange``.

        Parameters
        ----------
        method : {"mpl", "mle", "itau", "irho"}
            The estimator behind the handle's `fit`. It starts from this copula's parameters, and
            gives ties their average rank.
        fixed : str or list of str
            Parameters that `fit` leaves as they are here.

        See Also
        --------
        pseudo_obs, kendall_tau : Both work inside Numba as they are.

        Examples
        --------
        >>> import numba
        >>> @numba.njit
        ... def estimate(h, seed):
        ...     return h.fit(h.sample(5000, seed))[0]
        >>> round(estimate(fc.Gumbel(2).compiled(), 0), 1)
        2.0
        """
        return handle(self, method, fixed)

    def kendall_cdf(self, t: ArrayLike) -> Any:
        """Return Kendall's function K(t) = P(C(U) <= t)."""
        return kendall.kendall_cdf(self, t)

    def rotate(self, degrees: int) -> Copula:
        """Return the copula of (1 - U, V) for 90, of 1 - U for 180, and of (U, 1 - V) for 270."""
        mask, base = rotation_mask(degrees, self.dim) ^ self._mask, unrotated(self)
        return Rotated(base, DEGREES[mask])._labelled(self._labels) if mask else base

    @classmethod
    def fit(
        cls, x: ArrayLike, *, method: str = "mpl", rotation: int = 0, **options: Any
    ) -> FitResult[Any]:
        """Estimate the copula of the columns of x.

        Parameters
        ----------
        x : array_like of shape (n, d)
        method : {"mpl", "mle", "itau", "irho", "mcmc"}
            "mpl" maximises sum log c(r_i / (n + 1)) over the ranks r_i of x. "mle", or "ml", does
            so over x itself, which must then be uniforms. "itau" and "irho" match
            Kendall's tau and Spearman's rho. "mcmc" is the posterior mean by Metropolis-Hastings.
        rotation : {0, 90, 180, 270}
            Fit the family rotated.
        ties : {"auto", "interval", "average"}
            "interval" takes equal values, such as the zeros of dry days, to lie anywhere in the
            interval that they fill in their column. "average" gives them their average rank, which
            biases the fit. "auto", the default, uses intervals where that bias would matter.
        missing : {"raise", "drop", "available"}
            What NaN does: stop the fit (the default), remove its row, or only itself be left out.
        weights : array_like of shape (n,), optional
            How much each row counts, in the ranks and in the fit. Only their ratios matter.
        **options
            A parameter given by name, such as ``df=4``, is held fixed. "mcmc" also takes
            `n_draws`, `burn_in`, `n_chains`, `prior` (distributions by parameter), `level`,
            `allow_for_ranks`, `rng` and `n_jobs`. With ``covariates={"theta": table[["soi"]]}``
            that parameter follows those columns, and the model is a `VaryingCopula`.

        Returns
        -------
        FitResult
            A fit on the edge of the family's range, or one that did not converge, is flagged
            there and raises a `FastcopWarning`.
        """
        if not options and (ranks := data.untied_ranks(x, method)) is not None:
            return estimation.fit_settled(cls, ranks, {"method": method}, rotation)._announced()
        if (covariates := options.pop("covariates", None)) is not None:
            return fit_varying(cls, x, covariates, method, rotation, options)._announced()
        method, names = data.read_method(method, estimation.METHODS), checks.column_names(x)
        u, options = data.read(x, {"method": method, **options})
        if method == "mcmc":
            return mcmc.fit_posterior(cls, u, rotation, names, **options)._announced()
        return estimation.fit_uniforms(cls, u, options, rotation, names)._announced()

    @classmethod
    def _fit(
        cls, u: Array, options: Mapping[str, Any], rotation: int, names: Sequence[str] | None
    ) -> FitResult[Any]:
        """Do `estimation.fit_uniforms`; a family overrides this to report more than `_estimate`."""
        return estimation.from_estimate(cls, u, options, rotation, names)

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        """Return the fit to (d, n) folded columns and its status; `options` include "method"."""
        raise ValueError(f"{cls.__name__} cannot be fitted")

    def _orthant(self, u: Array, above: int, n_jobs: int | None = None) -> Array:
        if not self._has_orthant:
            return simulated_orthants(self, u, above, n_jobs)
        code = self._program("orthant")
        values = engine.orthant(code, self._prepare(code), u, above, 0.0, n_jobs)
        return engine.require_numbers(values, u, f"the probability of this {type(self).__name__}")

    def _complete(self, w: Array, known: Sequence[int], n_jobs: int | None = None) -> Array:
        return conditional.complete(self, w, known, n_jobs)

    def _sample_given(
        self, n: int, given: Mapping[int, Array], rng: Seed, method: str, n_jobs: int | None
    ) -> Array:
        return conditional.draw(self, n, given, rng, method, n_jobs)

    def _probability(self, u: ArrayLike, above: int, n_jobs: int | None) -> Any:
        rows, single = self._points(u, "u", n_jobs)
        values = self._orthant(rows, above, n_jobs)
        return float(values[0]) if single else values


class Rotated(RotatedInternals, Copula):
    """A copula with some variables reflected, as `Copula.rotate` returns it.

    With c0 the density of `base`, the density is c0(1 - u, v) for 90 degrees, c0(1 - u, 1 - v)
    for 180 and c0(u, 1 - v) for 270. Only 180, the survival copula, exists in more dimensions.

    Parameters
    ----------
    base : Copula
    rotation : {90, 180, 270}

    See Also
    --------
    Copula.rotate

    Examples
    --------
    >>> c = fc.Clayton(2.0).rotate(180)
    >>> c.tail_dependence.lower, round(c.tail_dependence.upper, 3)
    (0.0, 0.707)
    """

    name = "rotated"
    base: Copula
    rotation: int

    def __init__(self, base: Copula, rotation: int) -> None:
        if not isinstance(base, Copula) or isinstance(base, Rotated) or rotation == 0:
            raise ValueError("Rotated takes an unrotated copula and an angle; use copula.rotate")
        require_faithful(base)
        mask = rotation_mask(rotation, base.dim)
        self._set(base=base, rotation=int(rotation), dim=base.dim, _mask=mask, _labels=base._labels)
        self.__dict__["_samplers"] = base._samplers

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

    def _describe(self, digits: int | None) -> str:
        return f"{self.base._describe(digits)}.rotate({self.rotation})"
