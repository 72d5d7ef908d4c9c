"""Copulas made from the ranks of a sample, with no family assumed."""

from __future__ import annotations

import functools
import itertools
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult
from fastcop._base.status import CONVERGED
from fastcop._kernels.copulas import empirical, empirical_beta, pair, program
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas import engine
from fastcop.copulas.base import Copula, TailDependence
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.fitting.ranks import rank_columns, tau_matrix


class FromRanks(Copula):
    """What the two empirical copulas share."""

    _any_dimension = True
    _slots: ClassVar[Mapping[str, Kernel]]
    _columns: Array

    def __init__(self, x: ArrayLike) -> None:
        columns = checks.observations(x, least=2)
        if len(columns) < 2:
            raise DataError("a copula joins at least two columns, but the data have one")
        self._set(dim=len(columns), _columns=rank_columns(columns))
        self._columns.flags.writeable = False
        self._labelled(checks.column_names(x))

    @property
    def params(self) -> dict[str, Any]:
        """Empty: the ranks take the place of parameters."""
        return {}

    @property
    def tail_dependence(self) -> TailDependence:
        """0 in both tails, whatever the source of the data has."""
        return TailDependence(0.0, 0.0)

    @property
    def _size(self) -> int:
        return self._columns.shape[1]

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"x": self._columns.T}

    @classmethod
    def _fit(
        cls, u: Array, options: Mapping[str, Any], rotation: int, names: Sequence[str] | None
    ) -> FitResult[Any]:
        for name in options.keys() & {"missing", "weights"}:
            raise ValueError(f"{cls.__name__} is made of whole rows that count alike; drop {name}=")
        # The ranks are the model, ties and all.
        return super()._fit(u, {**options, "ties": "average"}, rotation, names)

    @property
    def _theta(self) -> Array:
        return self._columns.flatten()

    def _with_theta(self, theta: Array) -> Self:
        return type(self)(theta.reshape(self.dim, -1).T)

    def _margin(self, columns: Sequence[int]) -> Copula:
        return type(self)(self._columns[list(columns)].T)

    _reordered = _margin

    @property
    @abstractmethod
    def _preparation(self) -> tuple[Kernel, int]:
        """The PREPARE kernel and the length of `par`."""

    def _layout(self, job: Job) -> Code:
        if job.operations - engine.SLOTS.keys():
            raise ValueError(f"{type(self).__name__} cannot be a pair in a vine; use MinInfo")
        if job.operations - self._slots.keys():
            raise ValueError(
                "the empirical copula is a step function, with no density or Rosenblatt "
                "transform; EmpiricalBeta has both"
            )
        kernels = {operation: self._slots[operation] for operation in job.operations}
        if "sample" in job and job.sampler == "conditional":
            kernels |= {"sample": program.sample_by_inversion, "inverse": self._slots["inverse"]}
        prepare, n_par = self._preparation
        return engine.assemble(
            dim=self.dim,
            n_theta=self._columns.size,
            n_par=n_par,
            prepare=prepare,
            kernels=kernels,
            body=[],
            settings=[],
        )

    def _shares(self, u: Array, above: int) -> Array:
        """Return the share of the observations in the orthant at each folded point."""
        out = np.empty(len(u))
        if len(u):
            points = np.ascontiguousarray(u.T)
            empirical.shares(self._columns, self.dim, self._size, points, len(u), above, out)
        return out

    def _tail_warning(self, u: Array, above: int) -> str | None:
        plain, depth = unfold(u), np.minimum(unfold(u), unfold(-u))
        # A variable at exactly 0 or 1 has been left out of the question.
        low, high = self._columns.min(axis=1), self._columns.max(axis=1)
        outside = (depth > 0.0) & ((plain < low) | (plain >= high))
        if not outside.any() and self._shares(u, above).all():
            return None
        return (
            f"the event lies beyond the {self._size} observations behind this "
            f"{type(self).__name__}, which knows nothing of the dependence there; "
            "extrapolate with a parametric copula"
        )

    def _by_pairs(self, measure: Callable[[int, int], float]) -> Any:
        matrix = np.eye(self.dim)
        for j, k in itertools.combinations(range(self.dim), 2):
            matrix[j, k] = matrix[k, j] = measure(j, k)
        return float(matrix[0, 1]) if self.dim == 2 else matrix

    def _describe(self, digits: int | None) -> str:
        return f"{type(self).__name__}(<{self._size} rows of {self.dim} ranks>)"


class Empirical(FromRanks):
    """The empirical copula: mass 1 / n at each pseudo-observation.

    C(u) is the share of the rows with rank / (n + 1) <= u_j in every column j; ties get their
    average rank. It is a step function, so it has no density, and its margins are uniform only to
    within a step. In two dimensions, `cdf` and `sf` at m points cost O((n + m) log n).

    Parameters
    ----------
    x : array_like of shape (n, d)
        The data, on any scale.

    See Also
    --------
    EmpiricalBeta, pseudo_obs

    Examples
    --------
    >>> c = fc.Empirical([[1, 10], [2, 30], [3, 20], [4, 40]])
    >>> round(c.cdf([0.5, 0.7]), 4)
    0.5
    """

    name = "empirical"
    _samplers = ("auto",)
    _slots: ClassVar = {
        "sample": empirical.sample,
        "orthant": empirical.orthant,
        "refit": empirical.refit,
    }

    @property
    def _preparation(self) -> tuple[Kernel, int]:
        return pair.copy_theta, self._columns.size

    @property
    def tau(self) -> Any:
        """Kendall's tau-b of the data."""
        matrix = tau_matrix(self._columns)
        return self._by_pairs(lambda j, k: matrix[j, k])

    @property
    def rho(self) -> Any:
        """Spearman's rho of the data."""
        matrix = np.asarray(np.corrcoef(self._columns))
        return self._by_pairs(lambda j, k: matrix[j, k])

    def _orthant(self, u: Array, above: int, n_jobs: int | None = None) -> Array:
        out = np.empty(len(u))

        def task(start: int, stop: int) -> None:
            out[start:stop] = self._shares(u[start:stop], above)

        # In two dimensions each piece sorts the data, so it must have as many points to serve.
        grain = max(self._size, engine.GRAIN) if self.dim == 2 else 1 + 10**7 // self._size
        pool.map_ranges(task, len(u), grain=grain, n_jobs=n_jobs)
        return out

    def _complete(self, w: Array, known: Sequence[int], n_jobs: int | None = None) -> Array:
        if known:
            raise ValueError(
                "the empirical copula is a step function, with no distribution given a value; "
                "EmpiricalBeta has one"
            )
        # In this order, evenly spread picks are also spread along the diagonal.
        rows = self._columns.T[np.argsort(self._columns.sum(axis=0), kind="stable")]
        return rows[np.minimum(unfold(w[:, 0]) * self._size, self._size - 1).astype(np.intp)]

    def _kendall_sf(self, t: Array) -> Array:
        heights = np.sort(self._shares(self._columns.T, 0))
        return 1.0 - np.searchsorted(heights, unfold(t), side="right") / self._size

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        raise ValueError(
            "the empirical copula has no likelihood to report; "
            "construct it as Empirical(x), or fit EmpiricalBeta"
        )


def _precedence(column: Array) -> Callable[[int], Array]:
    """Return the function of a row i that gives P(B_k < B_i) - P(B_k > B_i) for every row k."""
    from scipy.special import gammaln

    n = len(column)
    _, group, counts = np.unique(column, return_inverse=True, return_counts=True)
    starts, k, factorial = (
        np.cumsum(counts) - counts,
        np.arange(n + 1),
        gammaln(np.arange(1, 2 * n + 2)),
    )

    def reached(r: int) -> Array:
        # Of n other uniforms, the number below the r-th smallest of n is beta-binomial.
        logs = factorial[r - 1 + k] - factorial[k] + factorial[2 * n - r - k] - factorial[n - k]
        chances = np.exp(logs - logs.max())
        return 1.0 - 2.0 * np.cumsum(chances)[:-1] / chances.sum()

    @functools.lru_cache(maxsize=max(1, 10**7 // n))
    def of_group(g: int) -> Array:
        summed = sum(reached(r + 1) for r in range(starts[g], starts[g] + counts[g]))
        return np.add.reduceat(summed, starts) / (counts * counts[g])

    return lambda i: of_group(int(group[i]))[group]


class EmpiricalBeta(FromRanks):
    r"""The empirical beta copula, a smooth and genuine copula with nothing to tune.

    .. math:: C(u) = \frac{1}{n} \sum_i \prod_j F(u_j; r_{ij}, n + 1 - r_{ij})

    where :math:`r_{ij}` is the rank of row i in column j, and F the beta distribution function. A
    tied value gets the mean of F over the ranks it shares, which keeps the margins exactly uniform.
    Each point costs O(n d).

    Parameters
    ----------
    x : array_like of shape (n, d)
        The data, on any scale.

    See Also
    --------
    Empirical, MinInfo

    Examples
    --------
    >>> c = fc.EmpiricalBeta([[1, 10], [2, 30], [3, 20], [4, 40]])
    >>> round(c.cdf([0.5, 0.7]), 4)
    0.4198
    """

    name = "empirical-beta"
    _slots: ClassVar = {
        "sample": empirical_beta.sample,
        "logpdf": empirical_beta.logpdf,
        "forward": empirical_beta.forward,
        "inverse": empirical_beta.inverse,
        "orthant": empirical_beta.orthant,
        "refit": empirical.refit,
    }

    @property
    def _preparation(self) -> tuple[Kernel, int]:
        return empirical_beta.prepare, (2 * self.dim + 1) * self._size + 1

    @property
    def tau(self) -> Any:
        """Kendall's tau, exactly, in O(n^2); smoothing puts it nearer 0 than that of the data."""

        def of_pair(j: int, k: int) -> float:
            first, second = _precedence(self._columns[j]), _precedence(self._columns[k])
            return float(sum(first(i) @ second(i) for i in range(self._size))) / self._size**2

        return self._by_pairs(of_pair)

    @property
    def rho(self) -> Any:
        """Spearman's rho; without ties it is (n - 1) / (n + 1) times that of the data."""
        centred = self._columns - 0.5
        return self._by_pairs(lambda j, k: 12.0 * centred[j] @ centred[k] / self._size)

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        for name in options.keys() - {"method"}:
            raise ValueError(f"EmpiricalBeta.fit has no option or parameter {name!r}")
        return cls(unfold(u).T), CONVERGED
