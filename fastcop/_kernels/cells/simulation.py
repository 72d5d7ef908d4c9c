"""Any copula on cells, by sequential importance sampling through its Rosenblatt transform.

Each variable in turn is drawn inside its interval, given those before it, and the draw's weight is
multiplied by the probability of that interval. The mean weight estimates the cell's probability,
and a draw picked by its weight is a draw from the copula within the cell.
"""

import math

from fastcop._base.status import FAILED
from fastcop._kernels.cells import refit
from fastcop._kernels.cells.refit import MEMBER, PLAN, part
from fastcop._kernels.cells.table import (
    between,
    highs,
    is_interval,
    is_missing,
    lows,
    weights_of,
    width,
)
from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.program import DIM, FORWARD, INVERSE, N_PAR, N_THETA, column
from fastcop._kernels.numerics.philox import uniform_pair
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, kernel
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    fill,
    heap,
    heap_longs,
    location,
    release,
    stack,
)
from fastcop._kernels.special.arithmetic import maximum, minimum, select
from fastcop._kernels.special.folded import lower, upper
from fastcop._kernels.special.vmath import log, total

WEIGHTED, ORDER = range(2)
"""The plan of `by_completion`: whether the member is itself refitted on cells, then its order."""

_NUDGE = 1e-5
_DRAWS = 16
_REPEATS = 16
_FEWEST_ROWS = 3


@kernel
def _next_prime(after: int) -> int:
    candidate, divisor = after + 1, 2
    while divisor * divisor <= candidate:
        candidate, divisor = (candidate, divisor + 1) if candidate % divisor else (candidate + 1, 2)
    return candidate


@kernel
def _advance(
    code: Longs, par: Doubles, j: int, first: int, last: int, work: Doubles, logs: Doubles, m: int
) -> None:
    """Draw variable j for a block of draws, and add to the logs of their weights.

    The `first` variable depends on no other, and the `last` only adds its weight.
    `work` is three blocks: the draws, their Rosenblatt transform, and room for results. Three
    columns follow: the ends of the intervals, and the share of each at which to draw.
    """
    d = code[DIM]
    x, w, out = work, column(work, d), column(work, 2 * d)
    low, high, share = column(work, 3 * d), column(work, 3 * d + 1), column(work, 3 * d + 2)
    a, b, bottom, top, intervals = stack(BLOCK), stack(BLOCK), stack(BLOCK), stack(BLOCK), 0
    for i in range(m):  # a point is a very short interval, which gives its conditional density
        wide = is_interval(low[i], high[i])
        nudge = _NUDGE * minimum(lower(low[i]), upper(low[i]))
        a[i], b[i] = select(wide, low[i], low[i] - nudge), select(wide, high[i], low[i] + nudge)
        share[i], intervals = select(wide, share[i], 0.5), intervals + wide
    for side in range(2):
        ends, found, inside = b if side else a, top if side else bottom, 0
        copy(ends, column(x, j), m)
        for i in range(m):
            inside += ends[i] != 0.0
        if inside and not first:
            program.evaluate(FORWARD, code, par, x, out, m)
        copy(column(out if inside and not first else x, j), found, m)
    for i in range(m):
        ratio = width(bottom[i], top[i]) / width(a[i], b[i])
        logs[i] += log(select(ratio > 0.0, ratio, 0.0))
        column(w, j)[i] = select(ratio > 0.0, between(bottom[i], top[i], share[i]), 0.5)
    if last:
        return
    if intervals and not first:
        program.evaluate(INVERSE, code, par, w, out, m)
    drawn = column(w if first else out, j)
    for i in range(m):
        usable = is_interval(low[i], high[i]) & (drawn[i] == drawn[i])
        column(x, j)[i] = select(usable, drawn[i], between(low[i], high[i], 0.5))


@kernel
def explore(
    code: Longs,
    par: Doubles,
    order: Longs,
    cells: Doubles,
    n: int,
    rows: Longs,
    count: int,
    draws: int,
    key: int,
    terms: Doubles,
    picked: Doubles,
) -> None:
    """Write the log mean density of the listed rows to their places in `terms`.

    Each row takes `draws` <= BLOCK points of a shifted lattice. Unless `picked` is null, a point
    from inside each of those cells goes to its row in these d columns.
    """
    d, at_once, logs = code[DIM], BLOCK // draws, stack(BLOCK)
    work = heap((3 * d + 3) * BLOCK)
    low, high, share = column(work, 3 * d), column(work, 3 * d + 1), column(work, 3 * d + 2)
    for start in range(0, count, at_once):
        size, prime = min(at_once, count - start), 1
        fill(work, 0.5, 3 * d * BLOCK)
        fill(logs, 0.0, BLOCK)
        for step in range(d):
            j, stride = order[step], 1.0 / draws
            if step:
                prime = _next_prime(prime)
                stride = math.sqrt(prime)
            for r in range(size):
                row = rows[start + r]
                shift = uniform_pair(key, step, row)[0]
                for k in range(draws):
                    i = r * draws + k
                    low[i], high[i] = lows(cells, j, n)[row], highs(cells, j, n)[row]
                    share[i] = maximum((shift + k * stride) % 1.0, 1e-16)
            _advance(
                code,
                par,
                j,
                step == 0,
                step == d - 1 and not location(picked),
                work,
                logs,
                size * draws,
            )
        for r in range(size):
            own, row, peak, summed = at(logs, r * draws), rows[start + r], -1e300, 0.0
            for k in range(draws):
                peak = maximum(peak, own[k])
            for k in range(draws):
                summed += math.exp(own[k] - peak)
                own[k] = summed
            terms[row] = peak + math.log(summed / draws)
            if location(picked):
                target, k = summed * uniform_pair(key, d, row)[0], 0
                while k < draws - 1 and own[k] < target:
                    k += 1
                for j in range(d):
                    picked[j * n + row] = column(work, j)[r * draws + k]
    release(work)


@kernel
def _informative(cells: Doubles, d: int, n: int, out: Doubles) -> int:
    """Copy the cells that have some weight and at least two known variables; count them."""
    rows, m = heap_longs(n), 0
    for i in range(n):
        known = 0
        for j in range(d):
            known += not is_missing(lows(cells, j, n)[i], highs(cells, j, n)[i])
        rows[m] = i
        m += (known >= 2) & (weights_of(cells, d, n)[i] > 0.0)
    for j in range(2 * d + 1):
        for k in range(m):
            out[j * m + k] = cells[j * n + rows[k]]
    release(rows)
    return m


@kernel
def by_repetition(settings: Longs, cells: Doubles, d: int, n: int, theta: Doubles) -> int:
    """Serve as the route for weighted points of an estimator that knows no weights.

    Each row is repeated in proportion to its weight, `_REPEATS` times on average. Rounding the
    running total keeps every count within 1 of its share.
    """
    size, weights = _REPEATS * n, weights_of(cells, d, n)
    x, scale, passed, start = heap(d * size), size / total(weights, n), 0.0, 0
    for i in range(n):
        passed += weights[i]
        end = size if i == n - 1 else min(int(passed * scale + 0.5), size)
        for j in range(d):
            fill(at(x, j * size + start), lows(cells, j, n)[i], end - start)
        start = end
    status = program.refit(part(settings, MEMBER), x, size, theta)
    release(x)
    return status


@kernel
def by_completion(settings: Longs, given: Doubles, d: int, length: int, theta: Doubles) -> int:
    """Serve as the route of any copula and estimator, by the stochastic EM algorithm.

    A point is drawn inside every cell, the member is refitted to these, and so on in turns. The
    estimate is the mean of the later turns. The draws have a fixed key, so a fit repeats exactly.
    """
    member, plan = part(settings, MEMBER), part(settings, PLAN)
    size, k = (2 * d + 1) * length, member[N_THETA]
    cells, rows = heap(2 * size + (d + 1) * length + member[N_PAR] + k + 1), heap_longs(length)
    points, x = at(cells, size), at(cells, 2 * size)
    terms, mean = at(x, d * length), at(x, (d + 1) * length)
    par, n, count, hidden = at(mean, k), _informative(given, d, length, cells), 0, 0.0
    copy(cells, points, (2 * d + 1) * n)
    for i in range(n):
        widest = 0.0
        for j in range(d):
            x[j * n + i] = lows(cells, j, n)[i]
            widest = maximum(widest, width(lows(cells, j, n)[i], highs(cells, j, n)[i]))
        rows[count], count, hidden = i, count + (widest > 0.0), hidden + widest / n
    # The more the cells hide, the more slowly the turns forget their start.
    turns, averaged, status = 6 + int(70.0 * hidden) if count else 1, 0, FAILED
    for turn in range(turns):
        if n < _FEWEST_ROWS:
            break
        program.prepare(member, theta, par)
        explore(member, par, at(plan, ORDER), cells, n, rows, count, _DRAWS, turn, terms, x)
        if plan[WEIGHTED]:
            for j in range(2 * d):
                copy(at(x, j // 2 * n), at(points, j * n), n)
            status = refit.from_cells(member, points, n, theta)
        else:
            status = program.refit(member, x, n, theta)
        if status == FAILED:
            break
        averaged = averaged + 1 if 2 * turn > turns else 1
        if averaged > 1:  # a stepwise fit that changes its terms starts a new mean
            for i in range(k):
                averaged = 1 if (theta[i] == 0.0) != (mean[i] == 0.0) else averaged
        for i in range(k):
            mean[i] = theta[i] if averaged == 1 else mean[i] + (theta[i] - mean[i]) / averaged
    if status != FAILED:
        copy(mean, theta, k)
    release(cells)
    release(rows)
    return status
