"""Turning the trees of a vine into straight-line programs of h-functions.

A value is F(variable | a set of others). Each is computed once and only if something needs it,
independent edges cost nothing, and a column is needed as soon as its value is dead.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fastcop._kernels.copulas import pair
from fastcop._kernels.vine.layout import DRAW, LIMIT
from fastcop.copulas.families.independence import Independence
from fastcop.copulas.rotated import unrotated
from fastcop.copulas.vine.edges import Edge, pieces
from fastcop.copulas.vine.structure import span

_NONE: frozenset[int] = frozenset()


class Step(NamedTuple):
    """A pair slot of one edge, or a LIMIT or DRAW of one variable, applied to numbered values."""

    slot: int
    edge: int
    given: int
    value: int
    hub: int
    out: int


class Plan:
    """The steps from d input values, numbered by column, to d results or a log density."""

    def __init__(self, edges: Sequence[Edge], dim: int) -> None:
        self.edges, self.dim = edges, dim
        self.steps: list[Step] = []
        self.results: list[int] = []
        self._values = {(j, _NONE): j for j in range(dim)}
        self._source = {(j, span(edge) - {j}): k for k, edge in enumerate(edges) for j in edge[:2]}

    def _add(self, slot: int, k: int, given: int, value: int) -> int:
        edge = self.edges[k]
        if all(isinstance(unrotated(piece), Independence) for piece in pieces(edge)):
            return value
        hub = self._values[edge.given[0], _NONE] if len(pieces(edge)) > 1 else given
        self.steps.append(Step(slot, k, given, value, hub, self.dim + len(self.steps)))
        return self.steps[-1].out

    def _condition(self, k: int, j: int, value: int, slots: tuple[int, int]) -> int:
        """Apply edge k to a value of its variable j, given its other variable."""
        edge = self.edges[k]
        other = edge.first + edge.second - j
        given = self._value(other, frozenset(edge.given))
        return self._add(slots[j == edge.first], k, given, value)

    def _value(self, j: int, given: frozenset[int]) -> int:
        if (j, given) not in self._values:
            k = self._source[j, given]
            below = self._value(j, frozenset(self.edges[k].given))
            self._values[j, given] = self._condition(k, j, below, (pair.H, pair.H_SWAPPED))
        return self._values[j, given]

    def _chains(self, order: Sequence[int]) -> dict[int, list[int]]:
        """List the edges that tie each variable to earlier ones, from the first tree up."""
        place = {j: position for position, j in enumerate(order)}
        chains: dict[int, list[int]] = {j: [] for j in order}
        for k, edge in enumerate(self.edges):
            chains[max(edge[:2], key=place.__getitem__)].append(k)
        return chains

    def density(self) -> "Plan":
        """Plan the log density; an edge's DENSITY comes before any other use of it."""
        for k, edge in enumerate(self.edges):
            given = frozenset(edge.given)
            self._add(pair.DENSITY, k, *(self._value(j, given) for j in edge[:2]))
        return self._pruned()

    def forward(self, order: Sequence[int]) -> "Plan":
        """Plan the Rosenblatt transform."""
        self.results = list(range(self.dim))
        for j, chain in self._chains(order).items():
            if chain:
                self.results[j] = self._value(j, span(self.edges[chain[-1]]) - {j})
        return self._pruned()

    def inverse(self, order: Sequence[int], known: int = 1) -> "Plan":
        """Plan the inverse transform; the first `known` variables come in as they go out."""
        for j, chain in list(self._chains(order).items())[known:]:
            self._invert(j, chain, j)
        self.results = [self._values[j, _NONE] for j in range(self.dim)]
        return self._pruned()

    def _invert(self, j: int, chain: Sequence[int], value: int) -> None:
        for k in reversed(chain):
            self._values[j, span(self.edges[k]) - {j}] = value
            value = self._condition(k, j, value, (pair.HINV, pair.HINV_SWAPPED))
        self._values[j, _NONE] = value

    def restricted(self, order: Sequence[int]) -> "Plan":
        """Plan a draw of each variable from one side of its limit, given the earlier ones."""

        def add(operation: int, j: int, value: int) -> int:
            self.steps.append(Step(operation, j, value, value, value, self.dim + len(self.steps)))
            return self.steps[-1].out

        for j, chain in self._chains(order).items():
            limit = add(LIMIT, j, j)
            for k in chain:
                limit = self._condition(k, j, limit, (pair.H, pair.H_SWAPPED))
            self._invert(j, chain, add(DRAW, j, limit))
        return self._pruned()

    def _pruned(self) -> "Plan":
        """Drop the steps that only independent edges asked for."""
        live, kept = set(self.results), []
        for step in reversed(self.steps):
            if step.slot in (pair.DENSITY, DRAW) or step.out in live:
                kept.append(step)
                live.update((step.given, step.value, step.hub))
        self.steps = kept[::-1]
        return self

    def encode(self, first_piece: Sequence[int], *, reuse: bool = True) -> list[int]:
        """Give each value a working column, and lay the plan out for the kernels."""
        last = {v: s for s, step in enumerate(self.steps) for v in step[2:5]}
        last.update(dict.fromkeys(self.results, len(self.steps)))
        needed = {step.edge for step in self.steps if step.slot != pair.DENSITY}
        column, size = {j: j for j in range(self.dim)}, self.dim
        free: list[int] = []
        table: list[int] = []
        for s, step in enumerate(self.steps):
            if step.slot == pair.DENSITY:
                out = int(step.edge in needed)
            else:
                out = column[step.out] = free.pop() if free and reuse else size
                size = max(size, out + 1)
            if step.slot in (LIMIT, DRAW):
                table += [step.slot, step.edge, 0]
            else:
                first, end = first_piece[step.edge : step.edge + 2]
                table += [step.slot, first, end - first]
            table += [*(column[v] for v in step[2:5]), out]
            free += [column[v] for v in sorted(set(step[2:5])) if last[v] == s]
        results = [column[v] for v in self.results] or [0] * self.dim
        return [len(self.steps), size, *results, *table]
