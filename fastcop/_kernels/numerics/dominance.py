"""How many rows lie below a point in every variable: the empirical distribution function.

Rows and points are plain values without NaN, stored column after column.
"""

from fastcop._kernels.numerics.ranks import sort
from fastcop._kernels.runtime.jit import (
    BLOCK,
    Doubles,
    allow_interrupt,
    allow_interrupt_at,
    inline,
    kernel,
)
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    doubles_at,
    fill,
    heap,
    heap_longs,
    location,
    release,
    stack,
)
from fastcop._kernels.special.arithmetic import accumulate, select


@inline
def _worth_sorting(d: int, n: int, m: int) -> bool:
    return d == 2 and n * m > 150 * (n + m)


@inline
def _add(source: Doubles, target: Doubles, lanes: int) -> None:
    for lane in range(lanes):
        target[lane] += source[lane]


@kernel
def _sweep(
    x: Doubles, n: int, weights: Doubles, lanes: int, points: Doubles, m: int, out: Doubles
) -> None:
    """Pass along the first variable, keeping a Fenwick tree over the ranks of the second."""
    tree, order = heap((n + 1) * lanes + n + m), heap_longs(2 * (n + m))
    rows = at(tree, (n + 1) * lanes)
    queries, query_order = at(rows, n), at(order, n)
    rank, reach = at(order, n + m), at(order, 2 * n + m)
    sort(at(x, n), rows, order, n)
    sort(at(points, m), queries, query_order, m)
    for i in range(n):
        rank[order[i]] = i + 1
    i = 0
    for k in range(m):
        while i < n and rows[i] <= queries[k]:
            i += 1
        reach[query_order[k]] = i
    sort(x, rows, order, n)
    sort(points, queries, query_order, m)
    fill(tree, 0.0, (n + 1) * lanes)
    i = 0
    for k in range(m):
        allow_interrupt_at(k)
        while i < n and rows[i] <= queries[k]:
            allow_interrupt_at(i)
            node = rank[order[i]]
            while node <= n:
                if location(weights):
                    _add(at(weights, order[i] * lanes), at(tree, node * lanes), lanes)
                else:
                    tree[node] += 1.0
                node += node & -node
            i += 1
        node = reach[query_order[k]]
        while node:
            _add(at(tree, node * lanes), at(out, query_order[k] * lanes), lanes)
            node &= node - 1
    release(tree)
    release(order)


@kernel
def _compare(
    x: Doubles, d: int, n: int, weights: Doubles, lanes: int, points: Doubles, m: int, out: Doubles
) -> None:
    """Compare every row with every point, a block of rows at a time."""
    base, kept = stack(BLOCK), stack(BLOCK)
    for start in range(0, n, BLOCK):
        if start:
            allow_interrupt()
        size = min(BLOCK, n - start)
        fill(base, 1.0, size)
        if lanes == 1 and location(weights):
            copy(at(weights, start), base, size)
        first, last = at(x, start), at(x, (d - 1) * n + start)
        for k in range(m):
            source = base
            for j in range(1, d - 1):
                values, limit = at(x, j * n + start), points[j * m + k]
                if j == 1:
                    for i in range(size):
                        kept[i] = select(values[i] <= limit, base[i], 0.0)
                else:
                    for i in range(size):
                        kept[i] = select(values[i] <= limit, kept[i], 0.0)
                source = kept
            a, b = points[k], points[(d - 1) * m + k]
            if lanes == 1:
                total = 0.0
                for i in range(size):
                    below = (first[i] <= a) & (last[i] <= b)
                    total = accumulate(total, select(below, source[i], 0.0))
                out[k] += total
                continue
            for i in range(size):
                if (first[i] <= a) & (last[i] <= b) & (source[i] != 0.0):
                    _add(at(weights, (start + i) * lanes), at(out, k * lanes), lanes)


@kernel
def weigh_below(
    x: Doubles, d: int, n: int, weights: Doubles, lanes: int, points: Doubles, m: int, out: Doubles
) -> None:
    """Sum the (n, lanes) weights of the rows that are <= each point, into (m, lanes) totals.

    Null weights, with one lane, are ones.
    """
    fill(out, 0.0, m * lanes)
    if _worth_sorting(d, n, m):
        _sweep(x, n, weights, lanes, points, m, out)
    else:
        _compare(x, d, n, weights, lanes, points, m, out)


@kernel
def count_below(x: Doubles, d: int, n: int, points: Doubles, m: int, out: Doubles) -> None:
    """Count the n rows that are <= each of m points: O((n + m) log n) for d = 2, else O(n m d)."""
    weigh_below(x, d, n, doubles_at(0), 1, points, m, out)
