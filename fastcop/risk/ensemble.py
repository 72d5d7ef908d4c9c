"""One joint model or many bootstrap replicates, behind one array interface.

Every formula of the risk layer is written once, for arrays whose first axis counts B models.
Probabilities are folded, and reflected for a reversed variable, so that large is dangerous.
"""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.margins.interface import WIDTH
from fastcop._kernels.risk.densities import logpdf_replicates, orthant_replicates
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.margins.estimator import Estimator
from fastcop.risk.query import Columns, mask

if TYPE_CHECKING:
    from fastcop.risk.distribution import JointDistribution


def margin_of(copula: Copula, columns: Sequence[int]) -> Copula | None:
    """Return the copula of some increasing columns, if it has a closed form."""
    return copula if len(columns) == copula.dim else copula._margin(list(columns))


def rebuild(model: Any, estimators: Sequence[Estimator], row: Array) -> Any:
    """Return the refit of a model that a row describes."""
    theta, *rows = np.split(row, len(row) - WIDTH * np.arange(model.dim, 0, -1))
    margins = [estimator.build(r) for estimator, r in zip(estimators, rows, strict=True)]
    named = dict(zip(model.names, margins, strict=True))
    copula = model.copula._with_theta(theta)._labelled(model.copula._labels)
    return model._replace(copula=copula, margins=named)


class Ensemble:
    """A single model, as an ensemble of one."""

    atol = 0.0
    """The absolute error that replicates may make in a probability; 0 keeps every digit."""

    def __init__(self, model: "JointDistribution", n_jobs: int | None = None) -> None:
        self.model, self.n_jobs, self.size = model, n_jobs, 1

    def copulas(self) -> list[Copula]:
        """Return each member's copula."""
        return [self.model.copula]

    def rough(self, atol: float) -> Self:
        """Return the same ensemble with another `atol`."""
        twin = copy.copy(self)
        twin.atol = atol
        return twin

    def subset(self, members: Any) -> "Ensemble":
        """Return the ensemble of some members, given by their indices."""
        return self

    def _through_margin(self, j: int, method: str, values: Array) -> Array:
        flat = np.ascontiguousarray(values).ravel()
        return getattr(self.model._kernels[j], method)(flat).reshape(values.shape)

    def fold(self, j: int, x: Array) -> Array:
        """Return the probabilities of values x of variable j, for x of shape (B, m) or (m,)."""
        values = np.broadcast_to(x, (self.size, x.shape[-1]))
        return self.model._signs[j] * self._through_margin(j, "_fold", values)

    def unfold(self, j: int, s: Array) -> Array:
        """Return the values of variable j at (B, m) probabilities."""
        return self._through_margin(j, "_unfold", self.model._signs[j] * s)

    def margin_logpdf(self, j: int, x: Array) -> Array:
        """Return the log density of variable j at (B, m) values."""
        return self._through_margin(j, "logpdf", x)

    def margin(self, copula: Copula, columns: Columns) -> Copula:
        """Return a member's copula of some columns, or say that it has none."""
        margin = margin_of(copula, columns) or copula._integrated_margin(columns)
        if margin is None:
            names = ", ".join(self.model.names[j] for j in columns)
            raise ValueError(
                f"this {type(copula).__name__} has no closed form for {names} alone, which "
                "this question needs; fit a model to those columns"
            )
        return margin

    def each(self, columns: Columns, function: Callable[..., Any], *arrays: Array) -> Array:
        """Stack ``function(copula of the columns, that member's part of each array)``."""
        members = zip(self.copulas(), *arrays, strict=True)
        return np.array([function(self.margin(c, columns), *parts) for c, *parts in members])

    def logpdf(self, columns: Columns, u: Array) -> Array:
        """Return the copula's log density at (B, m, k) probabilities of some columns."""
        return self.each(
            columns, lambda c, points: c._evaluate("logpdf", np.ascontiguousarray(points)), u
        )

    def orthant(self, u: dict[int, Array], above: Columns, below: Columns = ()) -> Array:
        """Return the (B, m) probabilities that some variables exceed u and others do not."""
        columns = tuple(sorted(above + below))
        if len(columns) == 1:
            return unfold(-u[columns[0]] if above else u[columns[0]])
        if self._by_margin(columns):
            sides = mask([k for k, j in enumerate(columns) if j in above])
            points = np.stack([u[j] for j in columns], axis=-1)
            return self.each(columns, lambda c, p: c._orthant(p, sides, self.n_jobs), points)
        # A variable that is left out is above 0.
        dim, zero = self.model.dim, np.zeros_like(u[columns[0]])
        points = np.stack([u[j] if j in columns else zero for j in range(dim)], axis=-1)
        return self._whole_orthant(points, mask(range(dim)) ^ mask(below))

    def _by_margin(self, columns: Columns) -> bool:
        copula = self.model.copula
        if margin_of(copula, columns):
            return True
        # A whole orthant kernel does the same integral, with nothing to lay out anew.
        return not copula._has_orthant and bool(copula._integrated_margin(columns))

    def _whole_orthant(self, points: Array, above: int) -> Array:
        return self.model.copula._orthant(points[0], above, self.n_jobs)[None]


class Replicates(Ensemble):
    """Refits of one model: rows of the copula's theta followed by each margin's row."""

    def __init__(
        self,
        model: "JointDistribution",
        rows: Array,
        estimators: Sequence[Estimator],
        n_jobs: int | None,
    ) -> None:
        super().__init__(model, n_jobs)
        split = rows.shape[1] - WIDTH * model.dim
        self.size, self.rows, self.estimators = len(rows), rows, tuple(estimators)
        self.thetas = np.ascontiguousarray(rows[:, :split])
        self.margin_rows = [part.copy() for part in np.split(rows[:, split:], model.dim, axis=1)]
        self._copulas: list[Copula] = []
        self.known: dict[Any, Array] | None = None
        """The whole orthants so far, if they are to be kept for further questions."""

    def copulas(self) -> list[Copula]:
        """Return each member's copula."""
        self._copulas = self._copulas or [self.model.copula._with_theta(t) for t in self.thetas]
        return self._copulas

    def subset(self, members: Any) -> "Replicates":
        """Return the ensemble of some members, given by their indices."""
        return Replicates(self.model, self.rows[members], self.estimators, self.n_jobs).rough(
            self.atol
        )

    def _through_margin(self, j: int, method: str, values: Array) -> Array:
        return getattr(self.estimators[j], method.lstrip("_"))(self.margin_rows[j], values)

    def logpdf(self, columns: Columns, u: Array) -> Array:
        """Return the copula's log density at (B, m, k) probabilities of some columns."""
        if len(columns) < self.model.dim:
            return super().logpdf(columns, u)
        out, code = np.empty(u.shape[:2]), self.model.copula._program("logpdf")
        logpdf_replicates(code, self.thetas, np.ascontiguousarray(u), out, *out.shape)
        return out

    def _by_margin(self, columns: Columns) -> bool:
        return not self.model.copula._has_orthant and super()._by_margin(columns)

    def _whole_orthant(self, points: Array, above: int) -> Array:
        if self.known is None:
            return self._integrate(points, above)
        if (key := (points.tobytes(), above, self.atol)) not in self.known:
            self.known[key] = self._integrate(points, above)
        return self.known[key]

    def _integrate(self, points: Array, above: int) -> Array:
        copula, thetas = self.model.copula, self.thetas
        if not (self.atol and copula._has_orthant):
            return copula._orthant_replicates(thetas, points, above, self.n_jobs)
        code, out = copula._program("orthant"), np.empty(points.shape[:2])

        def task(start: int, stop: int) -> None:
            given = (code, thetas[start:], points[start:], above, self.atol)
            orthant_replicates(*given, out[start:], stop - start, points.shape[1])

        pool.map_ranges(task, self.size, grain=16, n_jobs=self.n_jobs)
        if (lost := np.isnan(out).any(axis=1)).any():
            out[lost] = copula._orthant_replicates(thetas[lost], points[lost], above, self.n_jobs)
        return out


class Pooled(Ensemble):
    """The replicates of several copulas as one ensemble. They share their margins' estimators."""

    def __init__(self, parts: Sequence[Replicates]) -> None:
        super().__init__(parts[0].model, parts[0].n_jobs)
        self.parts, self._ends = parts, np.cumsum([part.size for part in parts])
        self.size = int(self._ends[-1])
        self.margin_rows = [
            np.concatenate([part.margin_rows[j] for part in parts]) for j in range(self.model.dim)
        ]

    def rough(self, atol: float) -> Self:
        """Return the same ensemble with another `atol`."""
        return type(self)([part.rough(atol) for part in self.parts])

    def _spans(self) -> list[tuple[Replicates, slice]]:
        ends = zip(self.parts, self._ends.tolist(), strict=True)
        return [(part, slice(end - part.size, end)) for part, end in ends]

    def copulas(self) -> list[Copula]:
        """Return each member's copula."""
        return [copula for part in self.parts for copula in part.copulas()]

    def subset(self, members: Any) -> Ensemble:
        """Return the ensemble of some members, given by their increasing indices."""
        groups = np.split(members, np.searchsorted(members, self._ends[:-1]))
        spans = zip(self._spans(), groups, strict=True)
        return Pooled([part.subset(own - span.start) for (part, span), own in spans if len(own)])

    def _through_margin(self, j: int, method: str, values: Array) -> Array:
        return getattr(self.parts[0].estimators[j], method.lstrip("_"))(self.margin_rows[j], values)

    def logpdf(self, columns: Columns, u: Array) -> Array:
        """Return the copula's log density at (B, m, k) probabilities of some columns."""
        return np.concatenate([part.logpdf(columns, u[span]) for part, span in self._spans()])

    def orthant(self, u: dict[int, Array], above: Columns, below: Columns = ()) -> Array:
        """Return the (B, m) probabilities that some variables exceed u and others do not."""
        return np.concatenate(
            [
                part.orthant({j: values[span] for j, values in u.items()}, above, below)
                for part, span in self._spans()
            ]
        )
