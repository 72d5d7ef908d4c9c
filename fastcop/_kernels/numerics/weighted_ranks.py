"""Ranks and Kendall's tau of weighted rows, in which NaN marks a missing value."""

import math

from fastcop._kernels.numerics.ranks import integer_ranks, sort
from fastcop._kernels.runtime.jit import Doubles, allow_interrupt_at, kernel
from fastcop._kernels.runtime.memory import at, fill, heap, heap_longs, location, release

_MOST_COUNTED = 20  # larger whole weights, such as 1 to n, are seldom counts


@kernel
def _rows_counted(shares: Doubles, whole: float, m: int) -> int:
    """Return the sum of the smallest counts that have the ratios of m weights; else m."""
    most = 0.0
    for i in range(m):
        most = max(most, shares[i])
    for largest in range(1, _MOST_COUNTED + 1):
        i = 0
        while i < m:
            count = shares[i] * largest / most
            if abs(count - math.floor(count + 0.5)) > 1e-9 * count:
                break
            i += 1
        if i == m:
            return int(whole * largest / most + 0.5)
    return m


@kernel
def weighted_ranks(x: Doubles, weights: Doubles, out: Doubles, n: int) -> None:
    """Write rank / (m + 1) among the m values present, a row counting as its share of the weight.

    Equal values get their average rank, and NaN stays. Weights in the ratios of small counts give
    the ranks of repeated rows. `weights` may be null, and `out` may be `x`.
    """
    values, rows = heap(3 * n), heap_longs(2 * n)
    present, shares, order, m, whole = at(values, n), at(values, 2 * n), at(rows, n), 0, 0.0
    for i in range(n):
        out[i] = x[i]
        if x[i] == x[i]:
            present[m], rows[m], shares[m] = x[i], i, weights[i] if location(weights) else 1.0
            m, whole = m + 1, whole + shares[m]
    sort(present, values, order, m)
    start, before, size = 0, 0.0, _rows_counted(shares, whole, m) if location(weights) else m
    while start < m:
        end, after = start, before
        while end < m and values[end] == values[start]:
            end, after = end + 1, after + shares[order[end]]
        for k in range(start, end):
            allow_interrupt_at(k)
            out[rows[order[k]]] = 0.5 * ((before + after) * (size / whole) + 1.0) / (size + 1)
        start, before = end, after
    release(values)
    release(rows)


@kernel
def weighted_tau(x: Doubles, y: Doubles, weights: Doubles, n: int) -> float:
    """Return tau-b over the rows that have both values, a pair of rows weighing w_i w_j.

    It is NaN if one of the columns is constant on those rows. `weights` may be null.
    """
    a, work, m = heap(5 * n + 1), heap_longs(3 * n), 0
    b, w, at_level, tree = at(a, n), at(a, 2 * n), at(a, 3 * n), at(a, 4 * n)
    for i in range(n):
        a[m], b[m], w[m] = x[i], y[i], weights[i] if location(weights) else 1.0
        m += (x[i] == x[i]) & (y[i] == y[i]) & (w[m] > 0.0)
    order, rank_a, rank_b = work, at(work, n), at(work, 2 * n)
    integer_ranks(b, order, rank_b, m)
    integer_ranks(a, order, rank_a, m)
    fill(at_level, 0.0, m)
    fill(tree, 0.0, m + 1)
    # Rows enter a Fenwick tree over the ranks of y, one group of equal x at a time.
    start, entered, excess, untied_a, untied_b = 0, 0.0, 0.0, 0.0, 0.0
    while start < m:
        end = start
        while end < m and rank_a[order[end]] == start:
            allow_interrupt_at(end)
            row, end = order[end], end + 1
            below, node = 0.0, rank_b[row]
            while node:
                below, node = below + tree[node], node & (node - 1)
            excess += w[row] * (2.0 * below + at_level[rank_b[row]] - entered)
            untied_a += w[row] * entered
        for k in range(start, end):
            allow_interrupt_at(k)
            row = order[k]
            at_level[rank_b[row]] += w[row]
            entered, node = entered + w[row], rank_b[row] + 1
            while node <= m:
                tree[node] += w[row]
                node += node & -node
        start = end
    entered = 0.0
    for k in range(m):
        untied_b, entered = untied_b + entered * at_level[k], entered + at_level[k]
    release(a)
    release(work)
    return excess / math.sqrt(untied_a * untied_b) if untied_a * untied_b > 0.0 else math.nan
