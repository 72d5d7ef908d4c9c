"""The cells of a data set.

A *cell* is the box in which one row is known to lie. For d variables the cells are 2 d + 1 columns
of n values: the folded low and high end of each variable's interval, and then the rows' weights.
An exact value has both ends equal. Equal values share the interval that they fill in their
column's distribution, and a missing value has the whole of [0, 1].
"""

import math

from fastcop._kernels.numerics.ranks import sort
from fastcop._kernels.runtime.jit import Doubles, inline, kernel
from fastcop._kernels.runtime.memory import at, copy, fill, heap, heap_longs, location, release
from fastcop._kernels.special.arithmetic import accumulate, bits, maximum, minimum, select
from fastcop._kernels.special.folded import fold, lower, upper
from fastcop._kernels.special.normal import normal_quantiles

NARROW = 1e-3
"""An interval is a point if it is narrower than this share of its distance from 0 and 1."""

_SCREENED = 2048
_BLUR_LIMITS = (0.999, 0.3, 0.2, 0.12, 0.06)
_HARMLESS_BLUR = 0.04
_FEWEST_KEPT = 15
_DENSITY_AT_ZERO = 1.0 / math.sqrt(2.0 * math.pi)


@inline
def lows(cells: Doubles, j: int, n: int) -> Doubles:
    """Return the low ends of variable j."""
    return at(cells, 2 * j * n)


@inline
def highs(cells: Doubles, j: int, n: int) -> Doubles:
    """Return the high ends of variable j."""
    return at(cells, (2 * j + 1) * n)


@inline
def weights_of(cells: Doubles, d: int, n: int) -> Doubles:
    """Return the weights."""
    return at(cells, 2 * d * n)


@inline
def width(low: float, high: float) -> float:
    """Return the distance between two folded probabilities, with its digits in both tails."""
    return select(lower(low) > 0.5, upper(low) - upper(high), lower(high) - lower(low))


@inline
def between(low: float, high: float, share: float) -> float:
    """Return the folded probability that lies a share of the way from `low` to `high`."""
    rest = 1.0 - share
    return fold(rest * lower(low) + share * lower(high), rest * upper(low) + share * upper(high))


@inline
def is_interval(low: float, high: float) -> bool:
    """Whether the ends differ. They are compared as bits, since 0 and -0 are opposite ends."""
    return bits(low) != bits(high)


@inline
def is_missing(low: float, high: float) -> bool:
    """Whether the interval is the whole of [0, 1]."""
    return (lower(low) == 0.0) & (upper(high) == 0.0)


@kernel
def collapse(low: Doubles, high: Doubles, n: int) -> None:
    """Turn `NARROW` intervals into their middles, where a difference would only add rounding."""
    for i in range(n):
        a, b = low[i], high[i]
        narrow = is_interval(a, b) & (width(a, b) <= NARROW * minimum(lower(a), upper(b)))
        middle = between(a, b, 0.5)
        low[i], high[i] = select(narrow, middle, a), select(narrow, middle, b)


@kernel
def _spread_ties(u: Doubles, weights: Doubles, low: Doubles, high: Doubles, n: int) -> None:
    values, rows = heap(2 * n), heap_longs(2 * n)
    present, order, m, whole = at(values, n), at(rows, n), 0, 0.0
    for i in range(n):
        if u[i] == u[i]:
            present[m], rows[m], m, whole = lower(u[i]), i, m + 1, whole + weights[i]
    sort(present, values, order, m)
    start, before = 0, 0.0
    while start < m:
        end, after = start, before
        while end < m and values[end] == values[start]:
            end, after = end + 1, after + weights[rows[order[end]]]
        if end > start + 1:
            bottom = fold(before / whole, (whole - before) / whole)
            top = fold(after / whole, (whole - after) / whole) if end < m else -0.0
            for k in range(start, end):
                low[rows[order[k]]], high[rows[order[k]]] = bottom, top
        start, before = end, after
    collapse(low, high, n)
    release(values)
    release(rows)


@kernel
def make(u: Doubles, weights: Doubles, intervals: int, d: int, n: int, cells: Doubles) -> None:
    """Write the cells of d columns of folded values or NaN; `weights` may be null.

    Without `intervals`, equal values stay points.
    """
    own = weights_of(cells, d, n)
    if location(weights):
        copy(weights, own, n)
    else:
        fill(own, 1.0, n)
    for j in range(d):
        values, low, high = at(u, j * n), lows(cells, j, n), highs(cells, j, n)
        for i in range(n):
            known = values[i] == values[i]
            low[i], high[i] = select(known, values[i], 0.0), select(known, values[i], -0.0)
        if intervals:
            _spread_ties(values, own, low, high, n)


@kernel
def any_ties(u: Doubles, d: int, n: int) -> int:
    """Whether some column holds equal values, judged on evenly spaced rows of a long one."""
    size = min(n, _SCREENED)
    picked, order, found = heap(2 * size), heap_longs(size), 0
    values = at(picked, size)
    for j in range(d):
        m, squares = 0, 0.0
        for k in range(size):
            squares = accumulate(squares, u[j * n + k] ** 2)
        if size == n and abs(squares * 6.0 * (n + 1) / (n * (2 * n + 1)) - 1.0) < 1e-13:
            continue  # ranks without ties, since a tie lowers this sum
        for k in range(size):
            picked[m] = lower(u[j * n + k * n // size])
            m += picked[m] == picked[m]
        sort(picked, values, order, m)
        for k in range(1, m):
            found |= values[k] == values[k - 1]
    release(picked)
    release(order)
    return found


@kernel
def blur(low: Doubles, high: Doubles, n: int, out: Doubles) -> None:
    """Write the variance of a normal score within each interval: 0 for a point, 1 for a gap."""
    scores = heap(2 * n)
    normal_quantiles(low, scores, n)
    normal_quantiles(high, at(scores, n), n)
    for i in range(n):
        out[i] = 0.0
        if is_interval(low[i], high[i]):
            a, b = maximum(scores[i], -40.0), minimum(scores[n + i], 40.0)
            scale = _DENSITY_AT_ZERO / width(low[i], high[i])
            at_a, at_b = scale * math.exp(-0.5 * a * a), scale * math.exp(-0.5 * b * b)
            out[i] = maximum(1.0 + a * at_a - b * at_b - (at_a - at_b) ** 2, 0.0)
    release(scores)


@kernel
def mark_vague(low: Doubles, high: Doubles, n: int, out: Doubles) -> int:
    """Write 1 for the rows in which a variable is too blurred to be conditioned on, else 0.

    Conditioning on an interval leaves dependence behind, about as much as its `blur`. The most
    blurred rows go until the mean is harmless or below half a standard error. Returns 0 if that
    would leave too few rows, so that some bias stays.
    """
    blur(low, high, n, out)
    chosen, harmless = _BLUR_LIMITS[0], 1
    for limit in _BLUR_LIMITS:
        kept, summed = 0, 0.0
        for i in range(n):
            if out[i] < limit:
                kept, summed = kept + 1, summed + out[i]
        if kept < _FEWEST_KEPT:
            break
        chosen, harmless = limit, summed <= maximum(_HARMLESS_BLUR * kept, 0.5 * math.sqrt(kept))
        if harmless:
            break
    for i in range(n):
        out[i] = out[i] >= chosen
    return harmless
