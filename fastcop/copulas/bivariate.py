"""Families that are a set of bivariate formulas and a few real parameters."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.many_fits import ManyFits
from fastcop._base.status import BOUNDARY, CONVERGED
from fastcop._kernels.copulas import likelihood, pair, program
from fastcop._kernels.copulas.pair import PairKernels
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas import engine
from fastcop.copulas.base import Copula
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.fitting import many
from fastcop.copulas.fitting.criteria import INVERSIONS, log_likelihood, rough_tau
from fastcop.copulas.fitting.ranks import pair_taus
from fastcop.copulas.parameters import Parameter, as_integers, likelihood_settings


def pair_code(
    kernels: PairKernels,
    job: Job,
    *,
    n_theta: int,
    n_par: int,
    refit: tuple[Kernel, list[int]] | None = None,
    tail: list[int] | None = None,
) -> Code:
    """Lay out a bivariate code, with the kernel and settings of `refit` and a family's `tail`."""
    own_sampler = kernels.sample if job.sampler == "auto" else None
    slots = {
        "sample": own_sampler or program.sample_by_inversion,
        "logpdf": pair.logpdf,
        "forward": pair.forward,
        "inverse": pair.inverse,
        "orthant": pair.quadrant,
    }
    needs = set(job.operations)
    if "sample" in job and not own_sampler:
        needs.add("inverse")
    if refit:
        slots["refit"] = refit[0]
    density = "logpdf" in job or bool(refit and refit[0] is not likelihood.fit_by_inversion)
    wanted = [  # in the order of the slots from SCORES to SF
        (kernels.scores, density),
        (kernels.logpdf, density),
        (kernels.h, needs & {"h", "forward", "orthant"}),
        (kernels.hinv, needs & {"hinv", "inverse"}),
        (kernels.h_swapped or kernels.h, needs & {"h_swapped", "orthant"}),
        (kernels.hinv_swapped or kernels.hinv, "hinv_swapped" in job),
        (kernels.cdf, "orthant" in job),
        (kernels.sf, "orthant" in job),
    ]
    body = [kernel.address if kernel and needed else 0 for kernel, needed in wanted]
    return engine.assemble(
        dim=2,
        n_theta=n_theta,
        n_par=n_par,
        prepare=kernels.prepare,
        kernels={name: kernel for name, kernel in slots.items() if name in needs},
        body=body + as_integers([kernels.cdf_error]) + (tail or []),
        settings=refit[1] if refit else [],
    )


@functools.cache
def unit_rule(step: float = 1 / 12) -> tuple[Array, Array]:
    """Return the folded nodes and the weights of a tanh-sinh rule on (0, 1)."""
    t = step * np.arange(-round(3 / step), round(3 / step) + 1)
    tail = 1.0 / (1.0 + np.exp(np.pi * np.abs(np.sinh(t))))
    return np.where(t > 0, -tail, tail), step * np.pi * np.cosh(t) * tail * (1.0 - tail)


def _on_grid(copula: Copula) -> tuple[Array, Array]:
    """Return points and weights for E[f(U, V)], spaced by the inverse Rosenblatt transform.

    That transform flattens the ridge which strong dependence puts in C and c.
    """
    nodes, weights = unit_rule()
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    return copula._evaluate("inverse", grid, 1), np.outer(weights, weights).ravel()


def numerical_tau(copula: Copula) -> float:
    """Return Kendall's tau of any bivariate copula, by quadrature."""
    u, weights = _on_grid(copula)
    code = copula._program("orthant")
    return float(4.0 * weights @ engine.orthant(code, copula._prepare(code), u, 0, 1e-12, 1) - 1.0)


def numerical_rho(copula: Copula) -> float:
    """Return Spearman's rho of any bivariate copula, by quadrature."""
    u, weights = _on_grid(copula)
    return float(12.0 * weights @ (unfold(u) - 0.5).prod(axis=1))


class PairFamily(Copula):
    """A family given by `_kernels` and `_parameters`; the rest follows from them."""

    _kernels: ClassVar[PairKernels]
    _n_constants: ClassVar[int] = 8
    """The length of `par`."""
    _rotations: ClassVar[tuple[int, ...]] = (0, 90, 180, 270)
    _values: tuple[float, ...]

    def __init__(self, *values: float, dim: int = 2, **named: float) -> None:
        # By name too, since pickling and saving rebuild a copula from its `_arguments`.
        rest = [parameter.name for parameter in self._parameters[len(values) :]]
        if named.keys() != set(rest) or len(values) > len(self._parameters):
            names = ", ".join(parameter.name for parameter in self._parameters)
            raise TypeError(f"{type(self).__name__} takes the parameters ({names}), once each")
        values += tuple(named[name] for name in rest)
        self._set(dim=checks.count("dim", dim, 2))
        owner = type(self).__name__ + (f" in {dim} dimensions" if dim > 2 else "")
        declared = zip(self._domain(self.dim), values, strict=True)
        self._set(_values=tuple(parameter.check(owner, value) for parameter, value in declared))

    @property
    def _is_exchangeable(self) -> bool:
        return self._kernels.h_swapped is None

    @classmethod
    def _domain(cls, dim: int) -> tuple[Parameter, ...]:
        """Return the parameters as they are in `dim` dimensions."""
        if dim != 2 and not cls._any_dimension:
            raise ValueError(f"{cls.__name__} joins two variables, not {dim}; a Vine joins more")
        return cls._parameters

    @classmethod
    def _make(cls, values: Any, dim: int = 2) -> Self:
        return cls(*values) if dim == 2 else cls(*values, dim=dim)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return {p.name: value for p, value in zip(self._parameters, self._values, strict=True)}

    @property
    def _arguments(self) -> dict[str, Any]:
        return self.params | ({"dim": self.dim} if self.dim > 2 else {})

    @property
    def _theta(self) -> Array:
        return np.array(self._values, dtype=np.float64)

    def _with_theta(self, theta: Array) -> Self:
        return self._make(theta.tolist(), self.dim)

    def _layout(self, job: Job) -> Code:
        refit = self._refit(job, likelihood.fit_pair) if "refit" in job else None
        n_theta = len(self._parameters)
        return pair_code(self._kernels, job, n_theta=n_theta, n_par=self._n_constants, refit=refit)

    def _refit(self, job: Job, by_likelihood: Kernel) -> tuple[Kernel, list[int]]:
        """Return the REFIT kernel of a job and its settings."""
        free = [(i, p) for i, p in enumerate(self._domain(self.dim)) if p.name not in job.options]
        if job.method not in INVERSIONS or not free:
            return by_likelihood, likelihood_settings(free)
        self._require_one_parameter(job.method)
        return likelihood.fit_by_inversion, self._tabulate(INVERSIONS[job.method], free[0][1])

    @property
    def tau(self) -> Any:
        """Kendall's tau, 4 E[C(U, V)] - 1."""
        return numerical_tau(self._make(self._values))

    @property
    def rho(self) -> Any:
        """Spearman's rho, 12 E[U V] - 3."""
        return numerical_rho(self._make(self._values))

    @classmethod
    def from_tau(cls, tau: float, *, dim: int = 2) -> Self:
        """Return the member of a one-parameter family whose Kendall's tau is `tau`."""
        return cls._matching("tau", tau, dim)

    @classmethod
    def from_rho(cls, rho: float, *, dim: int = 2) -> Self:
        """Return the member of a one-parameter family whose Spearman's rho is `rho`."""
        return cls._matching("rho", rho, dim)

    @classmethod
    def _require_one_parameter(cls, what: str) -> None:
        if len(cls._parameters) != 1:
            raise ValueError(
                f"{what} settles one parameter, but {cls.__name__} has {len(cls._parameters)}; "
                "give them to the constructor, or fit with method='mpl'"
            )

    @classmethod
    def _theta_of_tau(cls, tau: float) -> float | None:
        """Invert tau in closed form, if the family can; the result may be out of range."""
        return None

    @classmethod
    def _reach(cls, measure: str, dim: int) -> tuple[float, float]:
        """Return the values of tau or rho at the two ends of the search range."""
        low, high = (getattr(cls(end), measure) for end in cls._domain(dim)[0].search)
        return low, high

    @classmethod
    def _nearest_end(cls, measure: str, target: float, dim: int) -> Self:
        first, last = (abs(value - target) for value in cls._reach(measure, dim))
        return cls._make([cls._domain(dim)[0].search[bool(last < first)]], dim)

    @classmethod
    def _matching(cls, measure: str, target: float, dim: int) -> Self:
        cls._require_one_parameter(measure)
        target, parameter = checks.number(measure, target, -1.0, 1.0), cls._domain(dim)[0]
        theta = cls._theta_of_tau(target) if measure == "tau" else None
        if theta is not None and parameter.low < theta < parameter.high:
            return cls._make([theta], dim)
        low, high = sorted(cls._reach(measure, dim))
        if not low - 1e-12 <= target <= high + 1e-12:
            raise ValueError(
                f"{cls.__name__} in {dim} dimensions has {measure} from {round(low, 9) + 0:.5g} "
                f"to {high:.5g}, not {target}; use another family or a rotation"
            )
        if not low < target < high:
            return cls._nearest_end(measure, target, dim)
        from scipy.optimize import brentq

        def miss(x: float) -> float:
            return getattr(cls(parameter.from_coordinate(x)), measure) - target

        x = brentq(miss, *map(parameter.to_coordinate, parameter.search), xtol=1e-300, disp=False)
        return cls._make([parameter.from_coordinate(x)], dim)

    @classmethod
    def _table(cls, measure: str, many: bool) -> list[int]:
        return cls._tabulate(measure, cls._domain(3 if many else 2)[0])

    @classmethod
    @functools.cache
    def _tabulate(cls, measure: str, parameter: Parameter) -> list[int]:
        """Tabulate tau or rho, so that compiled replicates can invert it."""
        low, high = map(parameter.to_coordinate, parameter.search)
        x = np.linspace(low, high, 400)
        values = np.array([getattr(cls(parameter.from_coordinate(t)), measure) for t in x])
        if values[-1] < values[0]:  # a user's family may weaken as its parameter grows
            x, values = x[::-1], values[::-1]
            parameter = dataclasses.replace(
                parameter, search=(parameter.search[1], parameter.search[0])
            )
        rising = np.diff(np.maximum.accumulate(values), prepend=-2.0) > 1e-12
        table = as_integers([*values[rising], *x[rising]])
        return [int(measure == "rho"), *parameter.field(0), int(rising.sum()), *table]

    @classmethod
    @functools.cache
    def _trusted_table(cls) -> tuple[Code, float, float] | None:
        """Return the table of tau, and the range in which it inverts tau to 1e-11, if any."""
        if cls.tau is PairFamily.tau:  # a table by quadrature takes longer than many solutions
            return None
        table, theta = np.array(cls._table("tau", False), dtype=np.int64), np.empty(1)
        low, high = sorted(cls._reach("tau", 2))
        taus, good = np.linspace(max(low, -0.99), min(high, 0.99), 60)[1:-1].tolist(), []
        for k, tau in enumerate(taus):
            likelihood.invert_measure(table, tau, theta)
            good += [k] * (abs(cls(theta.item()).tau - tau) < 1e-11)
        unbroken = len(good) > 2 and good[-1] - good[0] == len(good) - 1
        return (table, taus[good[1]], taus[good[-2]]) if unbroken else None

    @classmethod
    def _quick_theta(cls, tau: float) -> float | None:
        """Invert a sample's tau in closed form or from a table, where either will do."""
        theta = cls._theta_of_tau(tau)
        if theta is None and (trusted := cls._trusted_table()):
            table, low, high = trusted
            if low <= tau <= high:
                likelihood.invert_measure(table, tau, found := np.empty(1))
                return found.item()
        return theta

    @classmethod
    def _starts(cls, tau: float) -> list[tuple[float, ...]]:
        """Return the points from which to maximise the likelihood, given a rough tau."""
        theta = cls._theta_of_tau(tau)
        return [tuple(p.start for p in cls._parameters) if theta is None else (theta,)]

    @classmethod
    @pool.within_n_jobs
    def fit_many(
        cls,
        x: ArrayLike,
        *,
        method: str = "mpl",
        rotation: int = 0,
        n_jobs: int | None = None,
        **options: Any,
    ) -> ManyFits[Any]:
        """Fit the family to each of m samples, as `fit` would, in one compiled loop.

        Parameters
        ----------
        x : array_like of shape (m, n, d)
        method : {"mpl", "ml", "itau", "irho"}
        rotation : {0, 90, 180, 270}
        n_jobs : int, optional
        **options
            Those of `fit`. Samples with weights, gaps or ties are fitted one by one, which is
            slower; ``ties="average"`` keeps tied samples in the compiled loop.

        Returns
        -------
        ManyFits
            Arrays `params[name]`, `loglik`, `converged` and `at_boundary`, with an entry for each
            sample. Fits that did not converge are NaN, and raise one `FastcopWarning` together.

        See Also
        --------
        fit, estimator_study

        Examples
        --------
        >>> x = fc.Gumbel(2).sample(1000 * 100, rng=0).reshape(1000, 100, 2)
        >>> float(fc.Gumbel.fit_many(x).params["theta"].std().round(1))
        0.2
        """
        return many.fit_many(cls, x, method, rotation, n_jobs, options)

    @classmethod
    @functools.cache
    def _starts_by_tau(cls, parameters: tuple[Parameter, ...]) -> Array:
        """Tabulate `_starts` for taus from -1 to 1; NaN fills the places of absent ones."""
        found = [cls._starts(tau) for tau in np.linspace(-1, 1, 401).clip(-0.97, 0.97).tolist()]
        table = np.full((len(found), max(map(len, found)), len(parameters)), np.nan)
        for row, starts in zip(table, found, strict=True):
            row[: len(starts)] = [list(map(Parameter.nearest, parameters, one)) for one in starts]
        return table

    def _start_table(self, options: Mapping[str, Any]) -> Array | None:
        """Return the starts of compiled fits like this member's, or None if there are none."""
        table = self._starts_by_tau(self._domain(self.dim))
        held = np.array([p.name in options for p in self._parameters], dtype=bool)
        return np.where(held & (table == table), self._theta, table)

    def _many_params(self, thetas: Array) -> dict[str, Array]:
        """Return the `params` of members like this one, along a new first axis."""
        return dict(zip(self.params, thetas.T.copy(), strict=True))

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        dim, n = u.shape
        parameters = cls._domain(dim)
        for name in options.keys() - {"method", *(p.name for p in parameters)}:
            raise ValueError(f"{cls.__name__}.fit has no option or parameter {name!r}")
        if options["method"] in INVERSIONS and any(p.name not in options for p in parameters):
            return cls._invert(u, INVERSIONS[options["method"]])
        fits = []
        for start in cls._starts(rough_tau(u)):
            pairs = zip(parameters, start, strict=True)
            model = cls._make([options.get(p.name, p.nearest(value)) for p, value in pairs], dim)
            code, theta = model._program("refit", options=options), model._theta
            status = program.refit(code, u, n, theta)
            fits.append((model._with_theta(theta), status))
        return max(fits, key=lambda fit: log_likelihood(fit[0], u)) if fits[1:] else fits[0]

    @classmethod
    def _invert(cls, u: Array, measure: str) -> tuple[Copula, int]:
        cls._require_one_parameter(measure)
        dim, n = u.shape
        if measure == "tau":
            target = float(pair_taus(unfold(u)).mean())
        else:
            pairs = [(u[j], u[k]) for j in range(dim) for k in range(j)]
            target = float(np.mean([likelihood.association(1, *two, n) for two in pairs]))
        low, high = sorted(cls._reach(measure, dim))
        if low < target < high:
            return cls._matching(measure, target, dim), CONVERGED
        return cls._nearest_end(measure, target, dim), BOUNDARY
