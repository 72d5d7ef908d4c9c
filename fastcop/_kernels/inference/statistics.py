"""Distances between a sample's ranks and a copula, and their parametric bootstrap.

A sample is 2 d columns of n values: its average ranks over n + 1, which the fit uses, and then
its highest ranks over n + 1, at which the empirical copula has uniform margins despite ties.
`nodes` are d columns of m evenly spread uniforms, which become a stand-in sample of the copula.
"""

import math

from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.drivers import sample_columns
from fastcop._kernels.copulas.program import (
    DIM,
    FORWARD,
    INVERSE,
    N_PAR,
    N_THETA,
    ORTHANT,
    REFIT,
    column,
)
from fastcop._kernels.numerics.dominance import count_below
from fastcop._kernels.numerics.philox import REPLICATE
from fastcop._kernels.numerics.ranks import sort
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, allow_interrupt, kernel, prototype
from fastcop._kernels.runtime.memory import at, copy, fill, heap, heap_longs, release
from fastcop._kernels.special.arithmetic import accumulate, maximum
from fastcop._kernels.special.folded import lower

GRID_DISTANCES = ("ks", "ad", "iad", "kuiper", "l2")
_KS, _AD, _IAD, _KUIPER, _L2 = range(5)
_SMALLEST, _ATOL = 1e-12, 1e-7


@prototype
def call_statistic(
    code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles
) -> None:
    """Write the statistics of a sample."""


@kernel
def _transform(slot: int, code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> int:
    """Apply FORWARD or INVERSE to d columns, giving plain values; 0 if a NaN forbids sorting."""
    d, missing = code[DIM], 0
    block = heap(2 * d * BLOCK)
    for start in range(0, n, BLOCK):
        m = min(BLOCK, n - start)
        for j in range(d):
            copy(at(u, j * n + start), column(block, j), m)
        program.evaluate(slot, code, par, block, column(block, d), m)
        for j in range(d):
            for i in range(m):
                out[j * n + start + i] = lower(block[(d + j) * BLOCK + i])
    release(block)
    for i in range(d * n):
        missing += out[i] != out[i]
    return missing == 0


@kernel
def _cdf(
    code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles
) -> None:
    """Write C at n points: by the ORTHANT kernel if the code has one, else from the nodes."""
    d = code[DIM]
    work = heap(d * max(m, BLOCK))
    if code[ORTHANT]:
        for start in range(0, n, BLOCK):
            size = min(BLOCK, n - start)
            for j in range(d):
                copy(at(u, j * n + start), column(work, j), size)
            program.orthant(code, par, work, 0, _ATOL, at(out, start), size)
    elif _transform(INVERSE, code, par, nodes, work, m):
        count_below(work, d, m, u, n, out)
        for i in range(n):
            out[i] /= m
    else:
        fill(out, math.nan, n)
    release(work)


@kernel
def sn(code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles) -> None:
    """Write the sum of (C_n - C)^2 over the sample."""
    top, counts = at(u, code[DIM] * n), heap(2 * n)
    count_below(top, code[DIM], n, top, n, counts)
    _cdf(code, par, top, n, nodes, m, at(counts, n))
    total = 0.0
    for i in range(n):
        total += (counts[i] / n - counts[n + i]) ** 2
    out[0] = total
    release(counts)


@kernel
def rosenblatt_integral(
    code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles
) -> None:
    """Write n times the integral of (D_n - product)^2, for the Rosenblatt transform's D_n."""
    d = code[DIM]
    e = heap((d + 1) * n)
    products = at(e, d * n)
    _transform(FORWARD, code, par, u, e, n)
    singles = pairs = 0.0
    for i in range(n):
        if i % BLOCK == BLOCK - 1:
            allow_interrupt()
        single = own = 1.0
        fill(products, 1.0, i)
        for j in range(d):
            values, value = at(e, j * n), e[j * n + i]
            single, own = single * (1.0 - value * value), own * (1.0 - value)
            for k in range(i):
                products[k] *= 1.0 - maximum(values[k], value)
        row = 0.0
        for k in range(i):
            row = accumulate(row, products[k])
        singles, pairs = singles + single, pairs + own + 2.0 * row
    out[0] = n / 3.0**d - singles / 2.0 ** (d - 1) + pairs / n
    release(e)


@kernel
def rosenblatt_sum(
    code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles
) -> None:
    """Write the sum of (D_n - product)^2 over the Rosenblatt transform of the sample."""
    d, total = code[DIM], math.nan
    e = heap((d + 1) * n)
    if _transform(FORWARD, code, par, u, e, n):
        counts, total = at(e, d * n), 0.0
        count_below(e, d, n, e, n, counts)
        for i in range(n):
            product = 1.0
            for j in range(d):
                product *= e[j * n + i]
            total += (counts[i] / n - product) ** 2
    out[0] = total
    release(e)


@kernel
def kendall(
    code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles
) -> None:
    """Write n times the integral of (K_n - K)^2 dK, with K from the nodes."""
    d = code[DIM]
    cloud = heap((d + 1) * m + 3 * n + 2)
    heights, counts = at(cloud, d * m), at(cloud, (d + 1) * m)
    seen, expected = at(counts, n), at(counts, 2 * n + 1)
    total = 0.0
    fill(heights, math.nan, m)
    if _transform(INVERSE, code, par, nodes, cloud, m):
        _cdf(code, par, cloud, m, nodes, m, heights)
    count_below(at(u, d * n), d, n, at(u, d * n), n, counts)
    fill(seen, 0.0, 2 * n + 2)
    for i in range(n):
        seen[int(counts[i])] += 1.0 / n
    for i in range(m):
        if heights[i] == heights[i]:
            expected[min(int(heights[i] * n), n - 1)] += 1.0 / m
        else:
            total = math.nan
    gap = 0.0
    for j in range(n):  # K_n is constant from j / n to (j + 1) / n
        before = gap - seen[j]
        gap = before + expected[j]
        total += gap**3 - before**3
    out[0] = n * total / 3.0
    release(cloud)


@kernel
def grid(
    code: Longs, par: Doubles, u: Doubles, n: int, nodes: Doubles, m: int, out: Doubles
) -> None:
    """Write the `GRID_DISTANCES` over all n x n pairs of ranks, a row of the grid at a time."""
    points, order = heap(5 * n), heap_longs(2 * n)
    second, first, counts, fitted = (
        at(points, n),
        at(points, 2 * n),
        at(points, 3 * n),
        at(points, 4 * n),
    )
    sort(at(u, 2 * n), first, order, n)
    sort(at(u, 3 * n), second, at(order, n), n)
    fill(counts, 0.0, n)
    over = under = -math.inf
    worst = weighted = squares = 0.0
    run = 0
    for i in range(n):
        v = u[3 * n + order[i]]
        for j in range(n):
            counts[j] += second[j] >= v
        run += 1
        if i + 1 < n and first[i + 1] == first[i]:
            continue
        fill(points, first[i], n)
        _cdf(code, par, points, n, nodes, m, fitted)
        for j in range(n):
            gap = counts[j] / n - fitted[j]
            scaled = gap * gap / maximum(fitted[j] * (1.0 - fitted[j]), _SMALLEST)
            over, under, worst = maximum(over, gap), maximum(under, -gap), maximum(worst, scaled)
            weighted, squares = weighted + run * scaled, squares + run * gap * gap
        run = 0
    out[_KS], out[_AD], out[_IAD] = maximum(over, under), math.sqrt(worst), weighted
    out[_KUIPER], out[_L2] = over + under, math.sqrt(squares)
    release(points)
    release(order)


@kernel
def replicates(
    statistic: int,
    width: int,
    code: Longs,
    theta: Doubles,
    by_ranks: int,
    pattern: Doubles,
    n: int,
    nodes: Doubles,
    m: int,
    key: int,
    first: int,
    count: int,
    out: Doubles,
    status: Longs,
) -> None:
    """Draw, rank, refit (if the code can) and measure; each replicate writes `width` values.

    `pattern` is the data's sample with every column sorted. Dealing it out in the order of the
    draws gives each replicate the data's ties (Kojadinovic 2017).
    """
    d, size = code[DIM], code[N_PAR] + 1
    x, order = heap((3 * d + 1) * n + 2 * size + code[N_THETA]), heap_longs(n)
    u, values, truth = at(x, d * n), at(x, 3 * d * n), at(x, (3 * d + 1) * n)
    par, estimate = at(truth, size), at(truth, 2 * size)
    program.prepare(code, theta, truth)
    for r in range(count):
        sample_columns(code, truth, key, (first + r) * REPLICATE, x, n)
        for j in range(d):
            sort(at(x, j * n), values, order, n)
            for k in range(n):
                u[j * n + order[k]] = pattern[j * n + k]
                u[(d + j) * n + order[k]] = pattern[(d + j) * n + k]
        copy(theta, estimate, code[N_THETA])
        status[r] = CONVERGED
        if code[REFIT]:
            status[r] = program.refit(code, u if by_ranks else x, n, estimate)
        if status[r] != FAILED:
            program.prepare(code, estimate, par)
            call_statistic(statistic, code, par, u, n, nodes, m, at(out, r * width))
    release(x)
    release(order)
