"""The correlation matrix of a Gaussian or Student t copula, with or without a structure."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._kernels.elliptical import (
    dense,
    fit_dense,
    fit_factor,
    fit_single,
    inversion,
    low_rank,
)
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.special.normal import normal_quantiles

LARGEST_FULL = 4096
"""In more dimensions, one correlation for all pairs is not spread into a matrix."""

_RESTARTS, _SMALL_TABLE = 7, 50_000


class StructureKernels(NamedTuple):
    """What a structure supplies: the three of `elliptical.layout`, and its two estimators."""

    factorise: Kernel
    whiten: Kernel
    colour: Kernel
    solver: Kernel
    from_ranks: Kernel | None


def symmetric(upper: ArrayLike, dim: int, diagonal: float = 1.0) -> Array:
    """Build a symmetric matrix from the values above its diagonal, row by row."""
    matrix = np.empty((dim, dim))
    dense.unpack(np.ascontiguousarray(upper, dtype=np.float64), matrix, dim)
    np.fill_diagonal(matrix, diagonal)
    return matrix


def _why_not_definite(matrix: Array) -> str:
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-6:
        return f"its smallest eigenvalue is {least:.3g}; no variables have all these correlations"
    for i, j in np.argwhere(np.triu(np.abs(matrix) > 1.0 - 1e-12, 1)):
        return f"it is singular: variables {i} and {j} are perfectly dependent; drop one of them"
    return (
        "it is singular: some variable is a combination of others, as in a matrix from fewer rows "
        "than variables; drop it, or shrink the matrix as in 0.999 * corr + 0.001 * np.eye(d)"
    )


class Correlation:
    """An unstructured matrix, whose `theta` is its entries above the diagonal."""

    structure: ClassVar[str | None] = None
    parameter: ClassVar[str] = "corr"
    """The name of `value` in `params`."""
    kernels: ClassVar[StructureKernels] = StructureKernels(
        dense.factorise, dense.whiten, dense.colour, fit_dense.solve, inversion.dense
    )

    def __init__(self, theta: Array, dim: int) -> None:
        self.theta, self.dim = theta, dim

    @classmethod
    def checked(cls, corr: ArrayLike, dim: int | None) -> Correlation:
        """Return the correlation that a user's argument stands for, or say why there is none."""
        if type(corr) is float and dim is None and -1.0 < corr < 1.0:
            return cls(np.array((corr,)), 2)
        matrix = checks.floats("corr", corr)
        if matrix.ndim == 0:
            equal = Exchangeable.checked(corr, dim)
            return equal if equal.dim > LARGEST_FULL else equal.unstructured()
        size = len(matrix) if dim is None else dim
        if matrix.shape != (size, size) or size < 2:
            raise ValueError(
                f"corr must be a number or a dim x dim matrix, not of shape {matrix.shape}"
            )
        theta = np.empty(len(matrix) * (len(matrix) - 1) // 2)
        verdict = dense.pack(np.ascontiguousarray(matrix), theta, len(matrix))
        if verdict == dense.MALFORMED:
            raise ValueError("corr must be finite and symmetric, with ones on its diagonal")
        if verdict == dense.INDEFINITE:
            raise ValueError(f"corr must be positive definite, but {_why_not_definite(matrix)}")
        return cls(theta, len(matrix))

    @classmethod
    def start(cls, u: Array, n_factors: int | None) -> Self:
        """Return where a fit to (d, n) folded columns begins."""
        return cls(np.zeros(len(u) * (len(u) - 1) // 2), len(u))

    def other_starts(self, n: int) -> list[Array]:
        """Return further thetas from which to fit n rows, if there may be several maxima."""
        return []

    def identified(self) -> Self:
        """Return the one form, of those with the same matrix, in which a fit is reported."""
        return self

    def _entries(self, columns: Any) -> Array:
        """Return the correlations between some variables."""
        return self.matrix[np.ix_(columns, columns)]

    def _whole(self) -> Array:
        return symmetric(self.theta, self.dim)

    @functools.cached_property
    def matrix(self) -> Array:
        """The read-only d x d matrix."""
        matrix = self._whole()
        matrix.flags.writeable = False
        return matrix

    @property
    def upper(self) -> Array:
        """The entries above the diagonal, row by row."""
        return self.matrix[np.triu_indices(self.dim, 1)] if self.structure else self.theta

    @property
    def value(self) -> Any:
        """What the constructor takes."""
        return self.theta.item() if self.dim == 2 else self.matrix

    @property
    def loadings(self) -> Array | None:
        """The d x k matrix B with corr = B B' off the diagonal, if the structure has one."""
        return None

    @property
    def n_params(self) -> int:
        """How many numbers a fit estimates."""
        return len(self.theta)

    @property
    def rank(self) -> int:
        """The length of the state in `low_rank`."""
        return 1

    @property
    def factor_size(self) -> int:
        """The length of the Cholesky factor as the kernels keep it."""
        return low_rank.size(self.dim, self.rank) if self.structure else self.dim**2

    def unstructured(self) -> Correlation:
        """Return the same matrix without its structure."""
        return Correlation(self.upper, self.dim)

    def margin(self, columns: Sequence[int]) -> tuple[Any, str | None]:
        """Return the `value` and the structure of some of the variables."""
        return self._entries(columns), None


class Exchangeable(Correlation):
    """One correlation between all pairs."""

    structure = "exchangeable"
    kernels = StructureKernels(
        low_rank.factorise_exchangeable,
        low_rank.whiten,
        low_rank.colour,
        fit_single.solve_exchangeable,
        inversion.exchangeable,
    )

    @classmethod
    def _least(cls, dim: int) -> float:
        return -1.0 / (dim - 1)

    @classmethod
    def checked(cls, corr: ArrayLike, dim: int | None) -> Correlation:
        """Check one number."""
        dim = checks.count("dim", 2 if dim is None else dim, 2)
        theta = np.array([checks.number("corr", corr, cls._least(dim), 1.0)])
        return Correlation(theta, 2) if dim == 2 else cls(theta, dim)

    @classmethod
    def start(cls, u: Array, n_factors: int | None) -> Self:
        """Return independence."""
        return cls(np.zeros(1), len(u))

    def _whole(self) -> Array:
        return symmetric(self.upper, self.dim)

    @property
    def upper(self) -> Array:
        """The entries above the diagonal."""
        return np.repeat(self.theta, self.dim * (self.dim - 1) // 2)

    @property
    def value(self) -> Any:
        """The one correlation."""
        return self.theta.item()

    @property
    def loadings(self) -> Array | None:
        """The root of the correlation for every variable, unless it is negative."""
        return np.full((self.dim, 1), math.sqrt(self.value)) if self.value >= 0.0 else None

    def margin(self, columns: Sequence[int]) -> tuple[Any, str | None]:
        """Return the same correlation."""
        return self.value, self.structure


class Autoregressive(Exchangeable):
    """The correlation corr^|i - j| between variables i and j."""

    structure = "ar1"
    kernels = StructureKernels(
        low_rank.factorise_autoregressive,
        low_rank.whiten,
        low_rank.colour,
        fit_single.solve_autoregressive,
        inversion.autoregressive,
    )
    upper, loadings = Correlation.upper, Correlation.loadings

    @classmethod
    def _least(cls, dim: int) -> float:
        return -1.0

    def _entries(self, columns: Any) -> Array:
        return self.value ** np.abs(np.subtract.outer(columns, columns))

    def _whole(self) -> Array:
        return self._entries(np.arange(self.dim))

    def margin(self, columns: Sequence[int]) -> tuple[Any, str | None]:
        """Keep the structure if the variables are evenly spaced."""
        gaps = np.diff(columns)
        if (gaps == gaps[0]).all():
            return self.value ** abs(int(gaps[0])), self.structure
        if len(columns) > LARGEST_FULL:
            raise ValueError(
                f"AR(1) variables in this order need a full matrix, which has a limit of "
                f"{LARGEST_FULL} variables; condition on the first ones, or use a shorter series"
            )
        return super(Exchangeable, self).margin(columns)


class Factor(Correlation):
    """The correlations B B' of d variables that load on k independent common factors."""

    structure = "factor"
    parameter = "loadings"
    kernels = StructureKernels(
        low_rank.factorise_loadings, low_rank.whiten, low_rank.colour, fit_factor.solve, None
    )

    @classmethod
    def checked(cls, corr: ArrayLike, dim: int | None) -> Correlation:
        """Check loadings of shape (d, k), or (d,) for one factor."""
        loadings = np.array(checks.floats("loadings", corr))
        loadings = loadings[:, None] if loadings.ndim == 1 else loadings
        d = len(loadings) if dim is None and loadings.ndim else dim
        if loadings.ndim != 2 or len(loadings) != d or len(loadings) < 2 or not loadings.size:
            raise ValueError(
                "loadings must have shape (d, k), with a row for each of two or more variables "
                f"and a column for each factor, not {np.shape(corr)}"
            )
        shares = (loadings * loadings).sum(axis=1)
        for j in np.flatnonzero(~(shares < 1.0)):
            raise ValueError(
                f"the squared loadings of a variable must sum to less than 1, but those of row {j} "
                f"sum to {shares[j]:.6g}; give the loadings of standardised variables, as (d, k)"
            )
        found = cls(loadings.ravel(), len(loadings))
        return found.unstructured() if found.dim == 2 else found

    @classmethod
    def start(cls, u: Array, n_factors: int | None) -> Self:
        """Return the leading principal components of the normal scores, in O(n d k)."""
        d, k = len(u), checks.count("n_factors", 1 if n_factors is None else n_factors, 1)
        most = int((2 * d + 1 - math.sqrt(8 * d + 1)) / 2)  # leaves no more unknowns than pairs
        if k > min(most, u.shape[1] - 2):
            raise ValueError(
                f"{d} variables and {u.shape[1]} rows determine at most "
                f"{min(most, u.shape[1] - 2)} factors, not {k}; lower n_factors or fit without "
                "a structure"
            )
        scores = np.empty(u.shape)
        normal_quantiles(u, scores, u.size)
        scores /= np.sqrt(np.einsum("ij,ij->i", scores, scores))[:, None]
        basis = np.random.default_rng(0).standard_normal((d, min(d, k + 8)))
        for _ in range(3):
            basis = np.linalg.qr(scores @ (scores.T @ basis))[0]
        vectors, lengths, _ = np.linalg.svd(basis.T @ scores, full_matrices=False)
        variances = lengths[:k] ** 2
        noise = (d - variances.sum()) / (d - k)
        loadings = basis @ vectors[:, :k] * np.sqrt(np.maximum(variances - noise, 0.01))
        sizes = np.linalg.norm(loadings, axis=1, keepdims=True)
        return cls((loadings / np.maximum(sizes / 0.995, 1.0)).ravel(), d)

    def other_starts(self, n: int) -> list[Array]:
        """Return random loadings for a small table, in which weak factors have rival maxima."""
        count = _RESTARTS if n * len(self.theta) <= _SMALL_TABLE else 0
        draws = np.random.default_rng(0).uniform(-0.7, 0.7, (count, len(self.theta)))
        return list(draws / math.sqrt(self.rank))

    def identified(self) -> Self:
        """Rotate the factors so that B'B is diagonal and decreasing, and column sums positive."""
        loadings = self.value @ np.linalg.eigh(self.value.T @ self.value)[1][:, ::-1]
        return type(self)((loadings * np.copysign(1.0, loadings.sum(axis=0))).ravel(), self.dim)

    def _entries(self, columns: Any) -> Array:
        chosen = self.value[columns]
        matrix = chosen @ chosen.T
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def _whole(self) -> Array:
        return self._entries(slice(None))

    @property
    def value(self) -> Any:
        """The read-only loadings."""
        loadings = self.theta.reshape(self.dim, -1)
        loadings.flags.writeable = False
        return loadings

    loadings = value

    @property
    def n_params(self) -> int:
        """The loadings, less the rotations of the factors that change nothing."""
        return len(self.theta) - self.rank * (self.rank - 1) // 2

    @property
    def rank(self) -> int:
        """The number of factors."""
        return len(self.theta) // self.dim

    def margin(self, columns: Sequence[int]) -> tuple[Any, str | None]:
        """Return their loadings."""
        return self.value[list(columns)], self.structure


_STRUCTURES = {kind.structure: kind for kind in (Exchangeable, Autoregressive, Factor)}


def structure_named(structure: str | None) -> type[Correlation]:
    """Return the class of a user's `structure`."""
    if structure is None:
        return Correlation
    return _STRUCTURES[checks.choice("structure", structure, map(str, _STRUCTURES))]
