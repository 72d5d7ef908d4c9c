"""Minimum-information copulas."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._kernels.copulas import program
from fastcop._kernels.mininfo import alias, level, search, tables
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.base import Copula, TailDependence
from fastcop.copulas.bivariate import pair_code
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.mininfo import fit as mininfo_fit
from fastcop.copulas.mininfo import solver as mininfo_solver
from fastcop.copulas.mininfo.bases import Catalogue, Functions, Key, keyed_numbers, midpoints
from fastcop.copulas.mininfo.options import Search
from fastcop.copulas.rotated import signs

_WITH_ALIASES = replace(tables.KERNELS, prepare=alias.prepare, sample=alias.sample)


def parameter_name(key: Key) -> str:
    """Return the name of a multiplier in `params`."""
    return f"lambda_{key}" if isinstance(key, str) else f"lambda_{key[0]}_{key[1]}"


class MinInfo(Copula):
    r"""The copula nearest to independence among those with given expectations.

    .. math:: c(u, v) = d_1(u) \, d_2(v) \exp\left(\sum_k \lambda_k h_k(u, v)\right)

    The density is evaluated at the middles of the cells of a grid, and is constant within each. The
    D1AD2 iteration finds the d1 and d2 that make both margins uniform. Most users start from
    `from_moments` or `fit`.

    The density is bounded, so there is no asymptotic tail dependence: within the outermost cell,
    beyond a marginal probability of 1 / grid, the variables are independent.

    Parameters
    ----------
    lambdas : dict
        The multiplier of each basis h_k. The key (i, j) is the product p_i(u) p_j(v), and a string
        is a name in `functions`.
    grid : int
        The number of cells along each side.
    basis : {"legendre", "power"}
        p_k(x) = sqrt(2 k + 1) P_k(2 x - 1), which are orthonormal on [0, 1], or p_k(x) = x^k.
    functions : dict, optional
        Other bases by name: a vectorised f(u, v), or its (grid, grid) values at the middles of the
        cells, u down the rows. Only the values are kept.
    degree : int
        A refit, as in a bootstrap, searches the products up to this degree in each variable.
        With 0 it keeps the bases.

    See Also
    --------
    MinInfo.from_moments : The copula with given expectations.
    MinInfo.fit : A stepwise choice of bases from data.

    Examples
    --------
    >>> c = fc.MinInfo({(1, 1): 1.0})
    >>> round(c.rho, 2)
    0.64
    """

    name = "mininfo"
    dim = 2
    _lambdas: dict[Key, float]
    _catalogue: Catalogue

    def __init__(
        self,
        lambdas: Mapping[Any, float] | Iterable[Any],
        *,
        grid: int = 200,
        basis: str = "legendre",
        functions: Functions | None = None,
        degree: int = 0,
    ) -> None:
        values = keyed_numbers("lambdas", lambdas)
        self._set(_lambdas=values, _catalogue=Catalogue.of(values, basis, grid, degree, functions))
        if self._catalogue.functions or sum(map(abs, values.values())) > 100.0:
            self._prepare(self._program())  # only such multipliers can fail, so say so now

    @classmethod
    def _of(cls, catalogue: Catalogue, keys: Iterable[Key], values: Iterable[float]) -> Self:
        """Make a copula of checked parts."""
        copula = object.__new__(cls)
        copula._set(_lambdas=dict(zip(keys, map(float, values), strict=True)), _catalogue=catalogue)
        return copula

    @classmethod
    def from_moments(
        cls,
        moments: Mapping[Any, float],
        *,
        grid: int = 200,
        basis: str = "legendre",
        functions: Functions | None = None,
        tol: float = 1e-12,
    ) -> Self:
        """Return the copula with the least information, E[ln c], that has E[h_k] = alpha_k.

        Parameters
        ----------
        moments : dict
            The expectation alpha_k of each basis, keyed like `lambdas`. A basis is taken to be
            constant within a cell. With Legendre bases, (1, 1) is Spearman's rho.
        grid, basis, functions
            As for the class.
        tol : float
            The relative error of the margins, and the gain of a Newton step, at which the search
            for the multipliers stops. The margins of the result are always good to 1e-12.

        Raises
        ------
        ValueError
            If no copula on the grid has these expectations.

        Examples
        --------
        >>> round(fc.MinInfo.from_moments({(1, 1): 0.63, (2, 2): 0.37}).rho, 6)
        0.63
        """
        targets = keyed_numbers("moments", moments)
        catalogue = Catalogue.of(targets, basis, grid, 0, functions)
        tol = checks.number("tol", tol, 1e-14, 1e-4, "[]")
        return cls._of(catalogue, targets, mininfo_solver.multipliers(catalogue, targets, tol))

    @classmethod
    def fit(
        cls, x: ArrayLike, *, method: str = "mpl", rotation: int = 0, **options: Any
    ) -> FitResult[Any]:
        """Add bases one at a time, each time the one that raises the likelihood most.

        Parameters
        ----------
        x : array_like of shape (n, 2)
        method : {"mpl", "mle"}
            Use the ranks of x, or x itself, which must then be uniforms.
        rotation : {0, 90, 180, 270}
        criterion : {"bic", "aic", "cv"}
            Stop when the best basis does not improve BIC (the default) or AIC, or take the number
            of bases with the highest cross-validated likelihood.
        n_bases : int, optional
            Take this many instead.
        max_bases : int, optional
            The most that a criterion may take: by default n // 5, and for "cv" at most 10.
        bases : list, optional
            Fit just these, without a search.
        degree : int
            Search the products up to this degree in each variable (default 5), and `functions`.
        grid, basis, functions
            As for the class.
        estimator : {"likelihood", "moments"}
            Maximise the likelihood (the default), or match the sample means of the bases.
        exhaustive : bool
            Fit every candidate at every step. By default a score test rules out those that promise
            less than a quarter of the best gain.
        keep_bases : bool
            Have bootstraps and tests of fit keep the chosen bases. By default they search again,
            so that the uncertainty of the choice is counted.
        folds : int
            For cross-validation (default 10); row r is in fold r mod `folds`.
        ties, missing
            As for `Copula.fit`. The path and the cross-validation take tied values at their average
            rank, and a fit with gaps has neither.

        Returns
        -------
        FitResult
            Printing it shows the path. ``details["path"]`` has a row for each step, and
            ``details["cv_loglik"]`` is the held-out log-likelihood with the whole search repeated
            in every fold. AIC, BIC and `stderr` take the bases as given, which flatters them.

        Examples
        --------
        >>> x = fc.Frank(5).sample(300, rng=0)
        >>> list(fc.MinInfo.fit(x, n_bases=1).model.lambdas)
        [(1, 1)]
        """
        return mininfo_fit.fit(cls, x, method, rotation, options)

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        if len(u) != 2:
            raise ValueError(
                f"MinInfo joins two variables, not {len(u)}; use Vine.fit(x, families=[MinInfo])"
            )
        plan = Search.read(options)
        catalogue, keys = plan.catalogue(), plan.bases or ()
        start = cls._of(catalogue, keys, np.zeros(len(keys)))
        code, theta = start._code(Job(frozenset()), plan.settings(catalogue, None)), start._theta
        order = np.zeros(len(theta) + 1, dtype=np.int64)
        status = search.estimate(code, u, None, u.shape[1], theta, order)
        chosen = order[search.CHOSEN :][: order[search.N_CHOSEN]]
        return cls._of(catalogue, [catalogue.keys[b] for b in chosen], theta[chosen]), status

    @property
    def lambdas(self) -> dict[Key, float]:
        """The multiplier of each basis, in the order given or chosen."""
        return dict(self._lambdas)

    @property
    def params(self) -> dict[str, Any]:
        """The multipliers, named as in "lambda_1_2"."""
        return {parameter_name(key): value for key, value in self._lambdas.items()}

    @property
    def grid(self) -> int:
        """The number of cells along each side."""
        return self._catalogue.grid

    @property
    def basis(self) -> str:
        """The kind of polynomial, "legendre" or "power"."""
        return self._catalogue.basis

    @property
    def cell_probabilities(self) -> Array:
        """The matrix D1 A D2, with u down the rows; each row and column sums to 1 / grid."""
        return np.exp(self._log_density) / self.grid**2

    @property
    def moments(self) -> dict[Key, float]:
        """The expectation of each basis, keyed like `lambdas`."""
        cells = self.cell_probabilities
        return {key: float(np.vdot(cells, self._catalogue.values(key))) for key in self._lambdas}

    @property
    def information(self) -> float:
        """The information relative to independence, E[ln c(U, V)]."""
        return float(np.vdot(self.cell_probabilities, self._log_density))

    @functools.cached_property
    def tau(self) -> float:
        """Kendall's tau, 4 E[C(U, V)] - 1, summed exactly over the cells."""
        cells = self.cell_probabilities
        rows = cells.cumsum(axis=0) - 0.5 * cells
        return float(4.0 * np.vdot(cells, rows.cumsum(axis=1) - 0.5 * rows) - 1.0)

    @functools.cached_property
    def rho(self) -> float:
        """Spearman's rho, 12 E[U V] - 3, summed exactly over the cells."""
        centred = midpoints(self.grid) - 0.5
        return float(12.0 * centred @ self.cell_probabilities @ centred)

    @property
    def tail_dependence(self) -> TailDependence:
        """0 in both tails, as for any bounded density."""
        return TailDependence(0.0, 0.0)

    @property
    def _log_density(self) -> Array:
        side, par = self.grid + 1, self._prepare(self._program())
        start = 1 + tables.LOG_DENSITY * side * side
        return par[start : start + side * side].reshape(side, side)[:-1, :-1]

    @property
    def _arguments(self) -> dict[str, Any]:
        return {
            "lambdas": list(self._lambdas.items()),
            "grid": self.grid,
            "basis": self.basis,
            "functions": dict(self._catalogue.functions),
            "degree": self._catalogue.degree,
        }

    @property
    def _theta(self) -> Array:
        return np.array([self._lambdas.get(key, 0.0) for key in self._catalogue.keys], np.float64)

    @property
    def _n_params(self) -> int:
        return len(self._lambdas)

    def _with_theta(self, theta: Array) -> Self:
        values = dict(zip(self._catalogue.keys, theta.tolist(), strict=True))
        searched = self._catalogue.degree > 0  # then a 0 marks a basis that was not chosen
        keys = [k for k, old in self._lambdas.items() if values[k] or not old or not searched]
        keys += [key for key, value in values.items() if value and key not in self._lambdas]
        return self._of(self._catalogue, keys, [values[key] for key in keys])

    def _layout(self, job: Job) -> Code:
        if "refit" not in job:
            return self._code(job, None)
        return self._code(job, Search.read(job.options).settings(self._catalogue, self._lambdas))

    def _code(self, job: Job, settings: list[int] | None) -> Code:
        """Lay out a code; the levels follow the settings, and only a fit needs the coarse ones."""
        draws = "sample" in job and job.sampler == "auto"
        code = pair_code(
            _WITH_ALIASES if draws else tables.KERNELS,
            job,
            n_theta=len(self._catalogue.keys),
            n_par=tables.size(self.grid) + draws * self.grid**2,
            refit=(search.refit, settings or []) if "refit" in job else None,
            tail=[0, 0],
        )
        if "orthant" in job:
            code[program.ORTHANT] = tables.orthant.address
        head = [code[: code[program.SETTINGS]], np.array(settings or [], dtype=np.int64)]
        coarser = self._catalogue.coarser() if settings else []
        code[level.COARSEST] = sum(map(len, head))
        code[level.FINEST] = sum(map(len, head + coarser))
        return np.concatenate([*head, *coarser, self._catalogue.finest])

    def _prepare(self, code: Code) -> Array:
        par = super()._prepare(code)
        if math.isnan(par[tables.FIRST_CELL]):
            raise ValueError(
                f"the margins of {self} cannot be made uniform in double precision; "
                "the multipliers are too large for this grid"
            )
        return par

    def _tail_warning(self, u: Array, above: int) -> str | None:
        sides = np.reshape(u, (-1, 2)) * signs(above, 2)
        inside, outside, cell = unfold(sides), unfold(-sides), 1.0 / self.grid
        # With a variable at 0 or 1 the probability is a margin's, and the copula plays no part.
        joint = ((inside > 0.0) & (outside > 0.0)).all(axis=1)
        if not np.any(joint & ((inside < cell).any(axis=1) | (outside < cell).all(axis=1))):
            return None
        return (
            "the result rests on the outermost cell of the minimum-information copula's grid "
            f"(a marginal probability below 1/{self.grid}), where the density is flat and has no "
            "tail dependence, so joint extremes may be much more frequent than it says; "
            "compare with a family that has tail dependence, such as Gumbel"
        )

    def _describe(self, digits: int | None) -> str:
        terms = [
            f"{k!r}: {format(v, f'.{digits}g' if digits else '')}" for k, v in self._lambdas.items()
        ]
        parts = [f"{{{', '.join(terms)}}}"]
        defaults: dict[str, Any] = {"grid": 200, "basis": "legendre"} | (
            {} if digits else {"degree": 0}
        )
        parts += [
            f"{k}={self._arguments[k]!r}" for k in defaults if self._arguments[k] != defaults[k]
        ]
        if self._catalogue.functions and not digits:
            parts.append(f"functions=<values of {', '.join(map(repr, self._catalogue.functions))}>")
        return f"{type(self).__name__}({', '.join(parts)})"
