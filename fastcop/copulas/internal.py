"""The internal interface of a copula: all that the layers above may use besides public names.

Its members start with an underscore because users must not rely on them. A test checks that no
other package reaches an underscore member of a copula that is not declared here.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fastcop._base import tables
from fastcop._base.checks import Array, Seed
from fastcop._kernels.copulas import drivers, program
from fastcop._parallel import pool
from fastcop.copulas import engine
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.fitting import cell_code, data
from fastcop.copulas.parameters import Parameter

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

ALL = -1
"""The mask that has every variable's bit set."""


class CopulaInternals(ABC):
    """A copula as a parameter vector, a program for the kernels, and answers at folded points."""

    dim: int
    """The number of variables."""

    _samplers: ClassVar[tuple[str, ...]] = ("auto", "conditional")
    """The values that `sample` takes as its `method`."""
    _any_dimension: ClassVar[bool] = False
    """Whether the family joins more than two variables."""
    _rotations: ClassVar[tuple[int, ...]] = (0,)
    """The rotations that give a different family, for selection to try."""
    _rows_to_select: ClassVar[int] = 0
    """With fewer rows the family fits noise, so selection tries it only if asked to."""
    _parameters: ClassVar[tuple[Parameter, ...]] = ()
    """The named real parameters, in a family that is given by a few of them."""
    _mask: int = 0
    """The variables that a rotation reflects, one bit each."""
    _labels: tuple[str, ...] | None = None
    """The columns of the table that it came from, if their order matters; == ignores them."""

    # ---- what a family must supply

    @property
    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that rebuild the copula; pickling, saving and == use them."""

    @property
    @abstractmethod
    def _theta(self) -> Array:
        """The vector that the kernels prepare from and refit."""

    @abstractmethod
    def _with_theta(self, theta: Array) -> Self:
        """Return the copula of the same structure with another `_theta`."""

    @abstractmethod
    def _layout(self, job: Job) -> Code:
        """Return the code for a job, touching the address of no kernel that it does not need."""

    @abstractmethod
    def _orthant(self, u: Array, above: int, n_jobs: int | None = None) -> Array:
        """Return P(U_j > u_j where bit j of `above` is set, else U_j <= u_j) at folded points."""

    @abstractmethod
    def _complete(self, w: Array, known: Sequence[int], n_jobs: int | None = None) -> Array:
        """Keep the `known` columns of folded rows, and turn the other uniforms into draws."""

    @abstractmethod
    def _sample_given(
        self, n: int, given: Mapping[int, Array], rng: Seed, method: str, n_jobs: int | None
    ) -> Array:
        """Do `sample_conditional` with columns by number, and all probabilities folded."""

    # ---- what a family may supply

    @classmethod
    def _domain(cls, dim: int) -> tuple[Parameter, ...]:
        """Return `_parameters` with the ranges that they have in `dim` dimensions."""
        return cls._parameters

    @classmethod
    def _variants(cls, options: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """Return the options of each separate fit among which the likelihood is to choose."""
        return [options]

    @property
    def _n_params(self) -> int:
        """How many parameters an information criterion charges for."""
        return len(self._theta)

    @property
    def _order(self) -> tuple[int, ...]:
        """The columns in the order in which the Rosenblatt transform conditions on them."""
        return tuple(range(self.dim))

    @property
    def _names(self) -> tuple[str, ...] | None:
        """The names of the variables, if the copula knows them."""
        return self._labels

    @property
    def _is_exchangeable(self) -> bool:
        """Whether the family is known to treat all variables alike."""
        return False

    def _reordered(self, columns: Sequence[int]) -> Copula | None:
        """Return the copula of all the columns in another order, if the family holds it."""
        return None

    def _labelled(self, names: Sequence[str] | None) -> Self:
        """Note the columns of a copula that was just made from a table, and return it."""
        if names and not (self._names or self._is_exchangeable or tables.only_count(names)):
            vars(self)["_labels"] = tuple(names)
        return self

    def _in_order(self, x: Any, what: str) -> Any:
        """Put the columns of a user's table in the copula's order, if both have names."""
        return tables.in_order(x, self._names, what, strict=not self._labels)

    def _points(self, u: Any, name: str = "u", n_jobs: int | None = 1) -> tuple[Array, bool]:
        """Check a user's points as `engine.points` does, matching columns by name."""
        return engine.points(self._in_order(u, name), self.dim, name, n_jobs)

    def _margin(self, columns: Sequence[int]) -> Copula | None:
        """Return the copula of two or more increasing columns, if it has a closed form.

        An unrotated copula also takes the columns in any other order.
        """
        return None

    def _integrated_margin(self, columns: Sequence[int]) -> Copula | None:
        """Return a copula of those columns that works by quadrature, and cannot be sampled."""
        return None

    def _tail_warning(self, u: Array, above: int) -> str | None:
        """Say why orthant probabilities at these folded points deserve doubt, if they do."""
        return None

    # ---- running the kernels

    def _program(
        self, *operations: str, sampler: str = "auto", options: Mapping[str, Any] | None = None
    ) -> Code:
        """Return the code for some operations. It holds addresses, so it must not be pickled."""
        if options and "refit" in operations and not data.OPTIONS.isdisjoint(options):
            return cell_code.refit_code(self, Job(frozenset(operations), sampler, options))
        if options or "refit" in operations:
            return self._layout(Job(frozenset(operations), sampler, options or {}))
        key = (sampler, *operations)
        if key not in self._codes:
            code = self._layout(Job(frozenset(operations), sampler))
            code.flags.writeable = False
            self._codes[key] = code
        return self._codes[key]

    @functools.cached_property
    def _codes(self) -> dict[tuple[Any, ...], Code]:
        """The codes so far, since laying one out takes longer than drawing a thousand pairs."""
        return {}

    @functools.cached_property
    def _prepared(self) -> dict[int, Array]:
        """The results of `_prepare` so far, by the address of the kernel that made them."""
        return {}

    def _prepare(self, code: Code) -> Array:
        """Return the constants that go with a code of this copula."""
        par = self._prepared.get(key := code.item(program.PREPARE))
        if par is None:
            par = np.empty(code[program.N_PAR] + 1)
            program.prepare(code, self._theta, par)
            self._prepared[key] = par
        return par

    def _evaluate(self, operation: str, u: Array, n_jobs: int | None = None) -> Array:
        """Apply "logpdf", "forward" or "inverse" to (n, dim) folded points."""
        code = self._program(operation)
        values = engine.evaluate(operation, code, self._prepare(code), u, n_jobs)
        what = "density" if operation == "logpdf" else "Rosenblatt transform"
        return engine.require_numbers(values, u, f"the {what} of this {type(self).__name__}")

    @property
    def _has_orthant(self) -> bool:
        """Whether the ORTHANT kernel exists; without it, probabilities are simulated."""
        return True

    def _orthant_replicates(
        self, thetas: Array, u: Array, above: int, n_jobs: int | None = None
    ) -> Array:
        """Do `_orthant` for (B, k) parameter vectors, each with its own (B, m, dim) points."""
        out = np.full(u.shape[:2], np.nan)
        if self._has_orthant:
            code = self._program("orthant")

            def task(start: int, stop: int) -> None:
                drivers.orthant_replicates(
                    code, thetas[start:], u[start:], above, out[start:], stop - start, u.shape[1]
                )

            pool.map_ranges(task, len(u), grain=16, n_jobs=n_jobs)
        # What the kernel cannot do, a family's own `_orthant` may.
        for r in np.flatnonzero(np.isnan(out).any(axis=1)):
            out[r] = self._with_theta(thetas[r])._orthant(u[r], above, n_jobs)
        return out
