"""The trees of a regular vine: checking them, the standard shapes, and orders of sampling."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import chain, combinations
from numbers import Integral
from typing import Any, TypeAlias

from fastcop.copulas.vine.edges import Edge, with_variable

Trees: TypeAlias = tuple[tuple[Edge, ...], ...]
Names: TypeAlias = tuple[str, ...] | None


def listed(what: str, values: Any) -> list[Any]:
    """Check that something is a list or the like."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ValueError(f"{what} must be a list, not {values!r}")
    return list(values)


def checked_names(names: Any, dim: int) -> Names:
    """Check the names of `dim` variables."""
    if names is None:
        return None
    words = tuple(map(str, listed("names", names)))
    if len(words) != dim or len(set(words)) != dim:
        raise ValueError(f"names must be {dim} different words, one a column, not {list(words)}")
    return words


def column_of(variable: Any, names: Names, dim: int) -> int:
    """Return the column of a variable that is given by name or by number."""
    if isinstance(variable, str):
        if names and variable in names:
            return names.index(variable)
    elif isinstance(variable, Integral) and 0 <= int(variable) < dim:
        return int(variable)
    known = f" or one of {list(names)}" if names else ""
    raise ValueError(f"a variable must be a column from 0 to {dim - 1}{known}, not {variable!r}")


def checked_order(order: Any, names: Names, dim: int) -> tuple[int, ...]:
    """Check a permutation of the variables; None is the order of the columns."""
    if order is None:
        return tuple(range(dim))
    columns = tuple(column_of(variable, names, dim) for variable in listed("order", order))
    if sorted(columns) != list(range(dim)):
        raise ValueError(f"order must list each of the {dim} variables once, not {order!r}")
    return columns


def span(edge: Edge) -> frozenset[int]:
    """Return all the variables of an edge, which identify it as a node of the next tree."""
    return frozenset((edge.first, edge.second, *edge.given))


def nodes_of(edge: Edge) -> tuple[frozenset[int], frozenset[int]]:
    """Return the spans of the two nodes that an edge joins."""
    return frozenset((edge.first, *edge.given)), frozenset((edge.second, *edge.given))


class Forest:
    """Tells whether edges, added one by one, close a cycle."""

    def __init__(self, nodes: Iterable[Hashable]) -> None:
        self.groups = {node: [node] for node in nodes}

    def join(self, one: Hashable, other: Hashable) -> bool:
        """Add an edge unless its two nodes are connected already; say whether it was added."""
        small, large = self.groups[one], self.groups[other]
        if small is large:
            return False
        if len(small) > len(large):
            small, large = large, small
        large += small
        for node in small:
            self.groups[node] = large
        return True


def _nodes_above(below: Sequence[Edge] | None, dim: int) -> list[frozenset[int]]:
    return [frozenset((j,)) for j in range(dim)] if below is None else list(map(span, below))


def _read_edge(entry: Any, tree: int, names: Names, dim: int) -> Edge:
    parts = listed("an edge", entry)
    if len(parts) not in (3, 4):
        raise ValueError(f"an edge must be (first, second, given, copula), not {entry!r}")
    given = (
        parts[2] if isinstance(parts[2], Iterable) and not isinstance(parts[2], str) else [parts[2]]
    )
    first, second, *others = (column_of(v, names, dim) for v in (*parts[:2], *given))
    edge = Edge(first, second, tuple(sorted(others)), parts[3] if parts[3:] else None)
    if len(others) != tree - 1 or len(span(edge)) != tree + 1:
        raise ValueError(
            f"an edge of tree {tree} joins two different variables given {tree - 1} others, "
            f"but ({edge.label(names)}) does not"
        )
    return edge


def read_trees(trees: Any, names: Any) -> tuple[Trees, Names]:
    """Check that lists of (first, second, given[, copula]) are the first trees of a vine."""
    levels = [listed("a tree", tree) for tree in listed("the trees", trees)]
    if not levels or not levels[0]:
        raise ValueError("a vine needs at least one tree with at least one edge")
    dim = len(levels[0]) + 1
    names = checked_names(names, dim)
    if len(levels) >= dim:
        raise ValueError(f"{dim} variables have at most {dim - 1} trees, not {len(levels)}")
    result: list[tuple[Edge, ...]] = []
    for number, level in enumerate(levels, 1):
        if len(level) != dim - number:
            raise ValueError(
                f"tree {number} of a vine on {dim} variables has {dim - number} edges, "
                f"not {len(level)}"
            )
        edges = tuple(_read_edge(entry, number, names, dim) for entry in level)
        forest = Forest(_nodes_above(result[-1] if result else None, dim))
        for edge in edges:
            for node in nodes_of(edge):
                if node not in forest.groups:
                    shown = ", ".join(names[j] if names else str(j) for j in sorted(node))
                    raise ValueError(
                        f"the edge ({edge.label(names)}) needs an edge on the variables {shown} "
                        f"in tree {number - 1}, and there is none (the proximity condition)"
                    )
            if not forest.join(*nodes_of(edge)):
                raise ValueError(
                    f"the edge ({edge.label(names)}) closes a cycle in tree {number}; "
                    "each tree must connect all its nodes"
                )
        result.append(edges)
    return tuple(result), names


def path_tree(order: Sequence[int], tree: int) -> list[Edge]:
    """Return a tree of the D-vine along `order`, without copulas."""
    return [
        Edge(order[i], order[i + tree], tuple(sorted(order[i + 1 : i + tree])), None)
        for i in range(len(order) - tree)
    ]


def star_tree(order: Sequence[int], tree: int) -> list[Edge]:
    """Return a tree of the C-vine whose roots are in `order`, without copulas."""
    given = tuple(sorted(order[: tree - 1]))
    return [Edge(order[tree - 1], other, given, None) for other in order[tree:]]


def allowed_edges(below: Sequence[Edge] | None, dim: int) -> dict[Edge, tuple[int, int]]:
    """Return the edges that the proximity condition allows above a tree, or in the first.

    With each come the numbers of the two nodes that it would join.
    """
    if below is None:
        return {Edge(a, b, (), None): (a, b) for a, b in combinations(range(dim), 2)}
    neighbours: dict[tuple[int, ...], list[tuple[int, int]]] = {}
    for k, (first, second, given, _) in enumerate(below):
        neighbours.setdefault(with_variable(given, first), []).append((second, k))
        neighbours.setdefault(with_variable(given, second), []).append((first, k))
    return {
        Edge(a, b, shared, None): (j, k)
        for shared, others in neighbours.items()
        for (a, j), (b, k) in combinations(sorted(others), 2)
    }


def spanning_tree(allowed: Mapping[Edge, tuple[int, int]], weights: Sequence[float]) -> list[Edge]:
    """Return the allowed tree of the greatest total weight, by Kruskal's algorithm."""
    forest, edges = Forest(range(max(map(max, allowed.values())) + 1)), list(allowed.items())
    heaviest = sorted(range(len(edges)), key=weights.__getitem__, reverse=True)
    return sorted(edges[k][0] for k in heaviest if forest.join(*edges[k][1]))


def sampling_order(
    trees: Trees, *, opening: Collection[int] = (), wish: Sequence[int] | None = None
) -> tuple[int, ...] | None:
    """Return an order of sampling that starts with `opening`, or None if there is none.

    A variable can come last if it is in just one edge of each tree. Of those that can, the one
    that is latest in `wish` is taken, so a possible wish is returned as it is.
    """
    left = list(range(len(trees[0]) + 1) if wish is None else wish)
    spans = [(edge.first, edge.second, *edge.given) for tree in trees for edge in tree]
    counts = Counter(chain.from_iterable(spans))
    # A variable that can come last is conditioned on by no edge that is left.
    own: dict[int, list[int]] = {j: [] for j in left}
    for k, (first, second, *_) in enumerate(spans):
        own[first].append(k)
        own[second].append(k)
    order: list[int] = []
    while left:
        depth, only_opening = min(len(trees), len(left) - 1), len(left) <= len(opening)
        free = [j for j in left if counts[j] == depth and (only_opening or j not in opening)]
        if not free:
            return None
        left.remove(free[-1])
        order.append(free[-1])
        gone: list[int] = []
        for k in own[free[-1]]:
            gone += spans[k]
            spans[k] = ()
        counts.subtract(Counter(gone))
    return tuple(reversed(order))
