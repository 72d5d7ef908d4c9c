"""Sorting, ranks and Kendall's tau. No input may hold NaN."""

import math

from fastcop._kernels.arithmetic import maximum, minimum
from fastcop._kernels.jit import Doubles, Longs, kernel
from fastcop._kernels.memory import at, copy, fill, heap, heap_longs, release

_CROWDED = 48


@kernel
def _merge_sort(x: Doubles, order: Longs, n: int) -> None:
    """Sort x in place, stably, carrying `order` along."""
    x2, order2 = heap(n), heap_longs(n)
    width = 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            i, j = start, middle
            for k in range(start, end):
                right = i == middle or (j < end and x[j] < x[i])
                source = j if right else i
                x2[k], order2[k] = x[source], order[source]
                i, j = i + 1 - right, j + right
        copy(x2, x, n)
        copy(order2, order, n)
        width *= 2
    release(x2)
    release(order2)


@kernel
def sort(x: Doubles, values: Doubles, order: Longs, n: int) -> None:
    """Sort stably so that values[k] = x[order[k]]: O(n) for smooth data, O(n log n) at worst."""
    low, high = math.inf, -math.inf
    for i in range(n):
        low, high = minimum(low, x[i]), maximum(high, x[i])
    scale = (n - 1) / (high - low)
    if not 0.0 < scale < math.inf:
        for i in range(n):
            values[i], order[i] = x[i], i
        _merge_sort(values, order, n)
        return
    ends = heap_longs(n + 1)
    fill(ends, 0, n + 1)
    for i in range(n):
        ends[int((x[i] - low) * scale) + 1] += 1
    fullest = 0
    for k in range(n):
        fullest = max(fullest, ends[k + 1])
        ends[k + 1] += ends[k]
    for i in range(n):
        bucket = int((x[i] - low) * scale)
        k = ends[bucket]
        values[k], order[k], ends[bucket] = x[i], i, k + 1
    if fullest > _CROWDED:
        start = 0
        for k in range(n):
            if ends[k] - start > _CROWDED:
                _merge_sort(at(values, start), at(order, start), ends[k] - start)
            start = ends[k]
    release(ends)
    for k in range(1, n):
        value, index, j = values[k], order[k], k
        while j > 0 and values[j - 1] > value:
            values[j], order[j] = values[j - 1], order[j - 1]
            j -= 1
        values[j], order[j] = value, index


@kernel
def scaled_ranks(values: Doubles, order: Longs, out: Doubles, n: int) -> None:
    """Write average rank / (n + 1) for each row, given the result of `sort`."""
    start = 0
    while start < n:
        end = start + 1
        while end < n and values[end] == values[start]:
            end += 1
        rank = 0.5 * (start + end + 1) / (n + 1)
        for k in range(start, end):
            out[order[k]] = rank
        start = end


@kernel
def pseudo_observations(x: Doubles, out: Doubles, n: int) -> None:
    """Write average rank / (n + 1) for each of n values; `out` may be `x`."""
    values, order = heap(n), heap_longs(n)
    sort(x, values, order, n)
    scaled_ranks(values, order, out, n)
    release(values)
    release(order)


@kernel
def integer_ranks(x: Doubles, order: Longs, rank: Longs, n: int) -> None:
    """Write the sorting order, and for each row the number of strictly smaller values."""
    values = heap(n)
    sort(x, values, order, n)
    start = 0
    for k in range(n):
        if values[k] != values[start]:
            start = k
        rank[order[k]] = start
    release(values)


@kernel
def tau_of_ranks(x: Longs, y: Longs, y_order: Longs, n: int) -> float:
    """Return Kendall's tau-b from `integer_ranks`, in O(n log n); NaN for a constant column."""
    seen, sequence = heap_longs(n + 1), heap_longs(n)
    fill(seen, 0, n + 1)
    tied_x = tied_y = tied_both = run_both = 0
    # Rows dealt to their x group in order of y end up sorted by (x, y).
    for k in range(n):
        row = y_order[k]
        place = x[row] + seen[x[row]]
        sequence[place] = y[row]
        tied_x += seen[x[row]]
        seen[x[row]] += 1
        tied_y += k - y[row]
    previous = 0
    for place in range(n):
        same = seen[place] == 0 and sequence[place] == previous
        run_both = run_both + 1 if same else 0
        tied_both += run_both
        previous = sequence[place]
    # Count inversions bit by bit: seen[node] is how many earlier values went right at that node.
    release(seen)
    levels = 1
    while 1 << levels < n:
        levels += 1
    seen = heap_longs(1 << levels)
    fill(seen, 0, 1 << levels)
    discordant = 0
    for place in range(n):
        node = sequence[place] + (1 << levels)
        for _ in range(levels):
            right = node & 1
            node >>= 1
            discordant += seen[node] & (right - 1)
            seen[node] += right
    release(seen)
    release(sequence)
    pairs = n * (n - 1) // 2
    excess = pairs - tied_x - tied_y + tied_both - 2 * discordant
    return excess / math.sqrt(float(pairs - tied_x) * float(pairs - tied_y))


@kernel
def kendall_tau(x: Doubles, y: Doubles, n: int) -> float:
    """Return Kendall's tau-b of two columns of plain, not folded, values."""
    work = heap_longs(3 * n)
    integer_ranks(x, work, at(work, n), n)
    integer_ranks(y, work, at(work, 2 * n), n)
    tau = tau_of_ranks(at(work, n), at(work, 2 * n), work, n)
    release(work)
    return tau
