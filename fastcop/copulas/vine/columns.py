"""The conditional probabilities that the edges of one tree take as data."""

import copy
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.cells import pairwise, table
from fastcop._kernels.copulas import likelihood, pair
from fastcop._kernels.inference.candidates import taus_of_pairs
from fastcop._kernels.numerics.concordance import rank_all
from fastcop._kernels.numerics.scans import unfold_all
from fastcop._kernels.special.folded import unfold
from fastcop._kernels.vine.cells import condition
from fastcop._kernels.vine.fit import condition_each, conditionals
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting.cell_code import PAIR_OPERATIONS
from fastcop.copulas.fitting.cell_fit import rough_tau
from fastcop.copulas.fitting.data import FEWEST_ROWS, middles
from fastcop.copulas.fitting.quick import code_of, shared_code
from fastcop.copulas.rotated import DEGREES
from fastcop.copulas.vine.candidates import Sample
from fastcop.copulas.vine.edges import Binned, Edge, pieces, with_variable

_Key = tuple[int, tuple[int, ...]]
"""A variable and those that it is conditioned on, in increasing order."""
_Pair = tuple[Array, Array]
_ROWS_A_JOB = 20_000


def conditional(copula: Copula, swapped: bool, given: Array, value: Array) -> Array:
    """Return a pair's folded P(V <= value | U = given), or if `swapped` that of U given V."""
    slot, operation = (pair.H_SWAPPED, "h_swapped") if swapped else (pair.H, "h")
    code, out = code_of(copula, operation), np.empty(len(value))
    conditionals(slot, code, copula._prepare(code), given, value, out, len(out))
    return out


@functools.lru_cache(maxsize=1024)
def _step(family: Any, mask: int, swapped: bool) -> tuple[int, int, Any]:
    """Return the slot and the location of a family's conditional, and the code that lies there."""
    code = shared_code(family, DEGREES[mask], "h_swapped" if swapped else "h")
    return pair.H_SWAPPED if swapped else pair.H, code.ctypes.data, code


class Columns:
    """The folded F(variable | others) of (d, n) data for one tree, each computed on first use."""

    _values: dict[_Key, Array]

    def __init__(self, u: Array) -> None:
        self._u = u
        self._values = {(j, ()): column for j, column in enumerate(u)}
        self._sources: dict[_Key, tuple[Edge, _Pair]] = {}

    def pair(self, edge: Edge) -> Array:
        """Return the (2, n) arguments of an edge of this tree."""
        return np.array(
            [self._column(edge.first, edge.given), self._column(edge.second, edge.given)]
        )

    def _compute(self, keys: Iterable[_Key]) -> None:
        """Compute in one call those of some columns that come from parametric edges."""
        values, found, codes = self._values, list[_Key](), []
        steps: list[int] = []
        thetas: list[float] = []
        pairs: list[Array] = []
        for key in keys if self._sources else ():
            edge, u = self._sources[key]
            copula = edge.copula
            if type(copula) is Binned or key in values:
                continue
            base: Any = copula.base if copula._mask else copula
            if base._parameters:
                slot, place, code = _step(base.__class__, copula._mask, key[0] == edge.first)
                steps += slot, place, len(found)
                found.append(key)
                codes.append(code)  # which must stay alive
                thetas += base._values
                pairs += u
        if found:
            out = np.empty((len(found), self._u.shape[1]))
            table, n = np.array(steps, dtype=np.int64), out.shape[1]
            condition_each(table, len(found), np.array(thetas), np.concatenate(pairs), n, out)
            values.update(zip(found, out, strict=True))

    def taus(self, edges: Sequence[Edge], n_jobs: int | None) -> list[float]:
        """Return Kendall's tau of the arguments of some edges; a constant one has 0."""
        places: dict[_Key, int] = {}
        pairs = np.array(
            [places.setdefault((j, edge.given), len(places)) for edge in edges for j in edge[:2]],
            dtype=np.int64,
        )
        self._compute(places)
        values = np.concatenate([self._column(*key) for key in places]).reshape(len(places), -1)
        unfold_all(values, values.size)
        out = np.empty(len(edges))
        (order, rank), n = np.empty((2, *values.shape), dtype=np.int64), values.shape[1]

        def sort(start: int, stop: int) -> None:
            rank_all(values[start:], order[start:], rank[start:], stop - start, n)

        def compare(start: int, stop: int) -> None:
            taus_of_pairs(rank, order, n, pairs[2 * start :], stop - start, out[start:])

        pool.map_ranges(sort, len(values), grain=1 + _ROWS_A_JOB // n, n_jobs=n_jobs)
        pool.map_ranges(compare, len(edges), grain=1 + _ROWS_A_JOB // n, n_jobs=n_jobs)
        return out.tolist()

    def sample(self, edge: Edge, tau: float | None = None, rows: Any = None) -> Sample:
        """Return an edge's data, or some rows of them, with their tau unless it is known."""
        u = self.pair(edge) if rows is None else np.ascontiguousarray(self.pair(edge)[:, rows])
        if tau is None:
            tau = likelihood.association(0, u[0], u[1], u.shape[1])
        return Sample(u, tau if tau == tau else 0.0, u.shape[1])

    def samples(self, edges: Sequence[Edge], taus: Mapping[Edge, float]) -> list[Sample]:
        """Do `sample` for each of some edges; `taus` has those that are known."""
        found: list[Any] = list(map(taus.get, edges))
        if None in found:
            return list(map(self.sample, edges, found))
        n, columns = self._u.shape[1], [self._column(j, e.given) for e in edges for j in e[:2]]
        return list(map(Sample, np.concatenate(columns).reshape(-1, 2, n), found, [n] * len(edges)))

    def above(self, tree: Sequence[Edge]) -> "Columns":
        """Return the columns of the next tree, given this one's edges."""
        result = copy.copy(self)
        result._values, result._sources = {}, {}
        for edge in tree:
            first, second, given, _ = edge
            source = edge, (self._column(first, given), self._column(second, given))
            result._sources[first, with_variable(given, second)] = source
            result._sources[second, with_variable(given, first)] = source
        return result

    def bins(self, edge: Edge, breaks: Sequence[float]) -> Any:
        """Return the bin of each row, by the edge's conditioning variable."""
        return np.searchsorted(breaks, unfold(self._u[edge.given[0]]))

    def _through(self, copula: Copula, edge: Edge, j: int, u: _Pair, rows: Any) -> Array:
        swapped = j == edge.first
        return conditional(copula, swapped, u[swapped][rows], u[not swapped][rows])

    def _column(self, j: int, given: tuple[int, ...]) -> Array:
        values = self._values.get((j, given))
        if values is None:
            edge, u = self._sources[j, given]
            if isinstance(edge.copula, Binned):
                which, copulas = self.bins(edge, edge.copula.breaks), edge.copula.copulas
                parts = [self._through(c, edge, j, u, which == k) for k, c in enumerate(copulas)]
                values = np.empty((*parts[0].shape[:-1], len(which)))
                for k, part in enumerate(parts):
                    values[..., which == k] = part
            else:
                values = self._through(edge.copula, edge, j, u, slice(None))
            self._values[j, given] = values
        return values


class CellColumns(Columns):
    """The same for cells: a value is the two ends of an interval, and a pair is (5, n) cells.

    Attributes
    ----------
    vague : ndarray of shape (d, n)
        1 where a variable is too blurred to be conditioned on.
    biased : list of int
        The variables that stay too blurred, for want of better rows.
    """

    def __init__(self, cells: Array) -> None:
        super().__init__(middles(cells))
        ends = cells[:-1].reshape(len(self._u), 2, -1)
        self._values = {(j, ()): both for j, both in enumerate(ends)}
        self._weights, self.vague, self.biased = cells[-1:], np.empty(self._u.shape), []
        for j, (both, out) in enumerate(zip(ends, self.vague, strict=True)):
            if not table.mark_vague(*both, len(out), out):
                self.biased.append(j)

    def pair(self, edge: Edge) -> Array:
        """Return the (5, n) cells of an edge of this tree."""
        return np.vstack([*(self._column(j, edge.given) for j in edge[:2]), self._weights])

    def taus(self, edges: Sequence[Edge], n_jobs: int | None) -> list[float]:
        """Return the weighted tau of the middles of the cells of some edges."""
        return pool.map_items(lambda edge: self.sample(edge).tau, list(edges), n_jobs=n_jobs)

    def sample(self, edge: Edge, tau: float | None = None, rows: Any = None) -> Sample:
        """Return an edge's cells, or some rows of them; it counts the rows that have no gap."""
        u = self.pair(edge) if rows is None else np.ascontiguousarray(self.pair(edge)[:, rows])
        widths = unfold(u[1:4:2]) - unfold(u[0:4:2])
        usable = int(np.count_nonzero((widths < 1.0).all(axis=0)))
        # Above the first tree, intervals move with the conditioning variables. That fakes a tau
        # between their middles, but no correlation.
        if tau is None and edge.given and ((widths > 0.0) & (widths < 1.0)).any():
            tau = rough_tau(u)
        elif tau is None:
            tau = pairwise.association(pairwise.TAU, u, 2, u.shape[1], 0, 1)
        return Sample(u, tau if tau == tau and usable >= FEWEST_ROWS else 0.0, usable)

    def samples(self, edges: Sequence[Edge], taus: Mapping[Edge, float]) -> list[Sample]:
        """Do `sample` for each of some edges."""
        return [self.sample(edge, taus.get(edge)) for edge in edges]

    def _through(self, copula: Copula, edge: Edge, j: int, u: _Pair, rows: Any) -> Array:
        first, second = (np.ascontiguousarray(ends[:, rows]) for ends in u)
        swapped = j == edge.first
        other, own = (second, first) if swapped else (first, second)
        if all(piece.name == "independence" for piece in pieces(edge)):
            return own
        code, out = code_of(copula, *PAIR_OPERATIONS), np.empty(own.shape)
        slot = pair.H_SWAPPED if swapped else pair.H
        vague = self.vague[edge.second if swapped else edge.first, rows]
        condition(slot, code, copula._prepare(code), other, own, vague, out, len(vague))
        return out
