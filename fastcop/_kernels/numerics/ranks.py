"""Sorting, ranks and Kendall's tau. No input may hold NaN."""

import math

import numpy as np

from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, allow_interrupt, inline, kernel
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    fill,
    heap,
    heap_longs,
    release,
    stack,
    stack_longs,
)
from fastcop._kernels.special.arithmetic import bits, from_bits, select

_LARGEST = 2**63 - 1
_CROWDED = 48
_IN_CACHE = 1 << 16
_GROUPS_AND_ONE = 257
_BELOW = np.tri(16, k=-1, dtype=np.int64).ravel()


@kernel
def _merge_sort(x: Doubles, order: Longs, n: int) -> None:
    """Sort x in place, stably, carrying `order` along."""
    x2, order2 = heap(n), heap_longs(n)
    width = 1
    while width < n:
        if n > _IN_CACHE:
            allow_interrupt()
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


@inline
def _in_order(pattern: int) -> int:
    """Map the bits of a double to an integer that sorts as the double does, or back."""
    return pattern ^ ((pattern >> 63) & _LARGEST)


@kernel
def _deal(x: Doubles, values: Doubles, order: Longs, n: int, ends: Longs, buckets: int) -> int:
    """Deal x stably into equally wide buckets, note their ends, and return the largest count."""
    least, most = _LARGEST, -_LARGEST
    for i in range(n):  # the extremes of integers vectorise, unlike those of doubles
        least, most = min(least, _in_order(bits(x[i]))), max(most, _in_order(bits(x[i])))
    low, high = from_bits(_in_order(least)), from_bits(_in_order(most))
    scale = (buckets - 1) / (high - low)
    if not 0.0 < scale < math.inf:
        for i in range(n):
            values[i], order[i] = x[i], i
        fill(ends, n, buckets)
        return n
    fill(ends, 0, buckets + 1)
    chosen = heap_longs(n)
    for i in range(n):
        chosen[i] = int((x[i] - low) * scale)
    if n > _IN_CACHE:
        allow_interrupt()
    for i in range(n):
        ends[chosen[i] + 1] += 1
    fullest = passed = 0
    for k in range(buckets):
        fullest, passed = max(fullest, ends[k + 1]), passed + ends[k + 1]
        ends[k + 1] = passed
    for i in range(n):
        bucket = chosen[i]
        k = ends[bucket]
        values[k], order[k], ends[bucket] = x[i], i, k + 1
    release(chosen)
    return fullest


@kernel
def _final_places(x: Doubles, first: int, reach: int, out: Longs, n: int) -> None:
    """Write where n <= BLOCK values belong, if all are less than `reach` from their places.

    Counting the neighbours that are out of order takes no branch that could be mispredicted.
    """
    moves = stack(BLOCK)
    fill(moves, 0.0, n)
    for gap in range(1, reach):
        earlier, later = at(x, -gap), at(x, gap)
        for i in range(n):
            moves[i] += select(later[i] < x[i], 1.0, 0.0) - select(earlier[i] > x[i], 1.0, 0.0)
    for i in range(n):
        out[i] = first + i + int(moves[i])


@kernel
def _bucket_sort(x: Doubles, values: Doubles, order: Longs, n: int) -> None:
    """Deal into n buckets, and then move each value past the neighbours that are out of order."""
    rows, padded = heap_longs(2 * n + 1), heap(n + 2 * _CROWDED)
    ends, dealt = at(rows, n), at(padded, _CROWDED)
    fill(padded, -math.inf, _CROWDED)
    fill(at(dealt, n), math.inf, _CROWDED)
    reach = _deal(x, dealt, rows, n, ends, n)
    if reach > _CROWDED:
        start, reach = 0, 0
        for k in range(n):
            if ends[k] - start > _CROWDED:
                _merge_sort(at(dealt, start), at(rows, start), ends[k] - start)
            else:
                reach = max(reach, ends[k] - start)
            start = ends[k]
    for first in range(0, n, BLOCK):
        _final_places(at(dealt, first), first, reach, at(ends, first), min(BLOCK, n - first))
    for k in range(n):
        values[ends[k]], order[ends[k]] = dealt[k], rows[k]
    release(rows)
    release(padded)


@kernel
def sort(x: Doubles, values: Doubles, order: Longs, n: int) -> None:
    """Sort stably so that values[k] = x[order[k]]: O(n) for smooth data, O(n log n) at worst."""
    if n < _IN_CACHE:
        _bucket_sort(x, values, order, n)
        return
    # Dealing straight into n buckets would miss the cache at every value.
    ends = stack_longs(_GROUPS_AND_ONE)
    room = _deal(x, values, order, n, ends, _GROUPS_AND_ONE - 1)
    part, rows, start = heap(room), heap_longs(room), 0
    for group in range(_GROUPS_AND_ONE - 1):
        size, places = ends[group] - start, at(order, start)
        copy(at(values, start), part, size)
        copy(places, rows, size)
        _bucket_sort(part, at(values, start), places, size)
        for k in range(size):
            places[k] = rows[places[k]]
        start = ends[group]
    release(part)
    release(rows)


@kernel
def scaled_ranks(values: Doubles, order: Longs, out: Doubles, n: int) -> None:
    """Write average rank / (n + 1) for each row, given the result of `sort`."""
    ties = 0
    for k in range(1, n):
        ties += values[k] == values[k - 1]
    if not ties:
        for k in range(n):
            out[order[k]] = (k + 1.0) / (n + 1.0)
        return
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
def _inversions_of_digits(values: Longs, n: int, first: int, digits: int, seen: Longs) -> int:
    """Count the pairs out of order in some hexadecimal digits of the values, from `first` up."""
    found = 0
    for digit in range(digits):
        # For each value of the higher digits, how many earlier values exceeded each of this one.
        mask, shift = (1 << 4 * (digits - digit)) - 1, 4 * (first + digit)
        fill(seen, 0, mask + 1)
        for place in range(n):
            node = (values[place] >> shift) & mask
            found += seen[node]
            row, steps = at(seen, node & ~15), 16 * (node & 15)
            for k in range(16):
                row[k] += _BELOW[steps + k]
    return found


@kernel
def _inversions(values: Longs, n: int) -> int:
    """Count the pairs out of order among n values below n.

    Taking the high digits first, and then each group that shares them, keeps the counts in cache.
    """
    digits = 1
    while 1 << 4 * digits < n:
        digits += 1
    low = digits // 2 if digits > 3 else 0
    groups = 1 << 4 * (digits - low)
    seen = heap_longs(2 * groups + 1 + (n if low else 0))
    found = _inversions_of_digits(values, n, low, digits - low, seen)
    if low:
        ends, grouped = at(seen, groups), at(seen, 2 * groups + 1)
        fill(ends, 0, groups + 1)
        for place in range(n):
            ends[(values[place] >> 4 * low) + 1] += 1
        for group in range(groups):
            ends[group + 1] += ends[group]
        for place in range(n):
            group = values[place] >> 4 * low
            grouped[ends[group]] = values[place]
            ends[group] += 1
        start = 0
        for group in range(((n - 1) >> 4 * low) + 1):
            found += _inversions_of_digits(at(grouped, start), ends[group] - start, 0, low, seen)
            start = ends[group]
    release(seen)
    return found


@kernel
def tau_of_ranks(x: Longs, y: Longs, y_order: Longs, n: int) -> float:
    """Return Kendall's tau-b from `integer_ranks`, in O(n log n); NaN for a constant column."""
    sequence = heap_longs(n)
    untied_x = untied_y = tied_both = 0
    for i in range(n):
        untied_x, untied_y = untied_x + x[i], untied_y + y[i]
    pairs = n * (n - 1) // 2
    if untied_x == pairs or untied_y == pairs:
        places, values = (x, y) if untied_x == pairs else (y, x)
        for i in range(n):
            sequence[places[i]] = values[i]
    else:
        seen = heap_longs(n)
        fill(seen, 0, n)
        # Rows dealt to their x group in order of y end up sorted by (x, y).
        for k in range(n):
            row = y_order[k]
            sequence[x[row] + seen[x[row]]] = y[row]
            seen[x[row]] += 1
        run = 0
        for place in range(1, n):
            run = run + 1 if seen[place] == 0 and sequence[place] == sequence[place - 1] else 0
            tied_both += run
        release(seen)
    excess = untied_x + untied_y - pairs + tied_both - 2 * _inversions(sequence, n)
    release(sequence)
    return excess / math.sqrt(float(untied_x) * float(untied_y))


@kernel
def kendall_tau(x: Doubles, y: Doubles, n: int) -> float:
    """Return Kendall's tau-b of two columns of plain, not folded, values."""
    work = heap_longs(3 * n)
    integer_ranks(x, work, at(work, n), n)
    integer_ranks(y, work, at(work, 2 * n), n)
    tau = tau_of_ranks(at(work, n), at(work, 2 * n), work, n)
    release(work)
    return tau
