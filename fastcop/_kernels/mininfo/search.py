"""Fitting to data: the stepwise search for bases, its cross-validation, and REFIT.

The settings of a fit are the slots below, followed by the KEPT bases if there is no search.
"""

import math

from fastcop._base.status import BOUNDARY, CONVERGED, FAILED
from fastcop._kernels.cells.refit import MEMBER, part
from fastcop._kernels.cells.table import lows, weights_of
from fastcop._kernels.copulas.likelihood import settings
from fastcop._kernels.mininfo.level import COARSEST, COUNT, FINER, FINEST, NODES, basis_row
from fastcop._kernels.mininfo.newton import (
    UNRESOLVED,
    derivatives,
    interpolate,
    maximise,
    mean_log_density,
    restrict,
    solve,
)
from fastcop._kernels.mininfo.scaling import scale
from fastcop._kernels.mininfo.tables import TOLERANCE, locate
from fastcop._kernels.numerics.linalg import cholesky, cholesky_solve
from fastcop._kernels.runtime.jit import Doubles, Longs, allow_interrupt_at, kernel
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    doubles_at,
    fill,
    heap,
    heap_longs,
    location,
    release,
)
from fastcop._kernels.special.arithmetic import maximum
from fastcop._kernels.special.vmath import dot

RULE, MOST, FOLDS, MOMENTS, EXHAUSTIVE, KEPT = range(6)
AIC, BIC, CV, FIXED_COUNT, KEEP = range(5)

N_CHOSEN, CHOSEN = range(2)
"""The slots of `order`: how many bases were chosen, and the first of them."""

ROWS_PER_BASIS = 5
MOST_BY_CV = 10

_TRIAL_TOLERANCE = 1e-8
_SHORTLIST = 0.25  # a basis is tried if its score test promises this share of the best gain


@kernel
def _summarise(
    level: Longs,
    u: Doubles,
    weights: Doubles,
    n: int,
    folds: int,
    fold: int,
    inside: int,
    out: Doubles,
) -> float:
    """Summarise the rows inside, or outside, a fold; return their weight. Null weights are ones."""
    m, count, rows = level[NODES], level[COUNT], 0.0
    fill(out, 0.0, count + 2 * m)
    for r in range(n):
        allow_interrupt_at(r)
        if (r % folds == fold) == (inside == 1):
            i, j = locate(u[r], m)[0], locate(u[n + r], m)[0]
            weight = weights[r] if location(weights) else 1.0
            out[count + i] += weight
            out[count + m + j] += weight
            for b in range(count):
                factor, row = basis_row(level, b, i)
                out[b] += weight * factor * row[j]
            rows += weight
    for j in range(count + 2 * m):
        out[j] /= rows
    return rows


@kernel
def _promises(
    level: Longs, order: Longs, k: int, cells: Doubles, summary: Doubles, out: Doubles
) -> None:
    """Write, for each basis after the first k of `order`, the gain that a score test predicts."""
    count = level[COUNT]
    slope = heap(2 * count + count * count + 2 * k * k + 2 * count * level[NODES])
    solved, information = at(slope, count), at(slope, 2 * count)
    block = at(information, count * count)
    factor, parts = at(block, k * k), at(block, 2 * k * k)
    derivatives(level, order, count, k, cells, summary, 0, parts, slope, information)
    for b in range(k):
        copy(at(information, b * count), at(block, b * k), k)
    definite = cholesky(block, factor, k)
    for b in range(k, count):
        row = at(information, b * count)
        copy(row, solved, k)
        cholesky_solve(factor, solved, k)
        variance = row[b] - dot(row, solved, k)
        out[b] = 0.5 * slope[b] ** 2 / variance if definite and variance > 0.0 else math.inf
    release(slope)


@kernel
def _forward(
    level: Longs,
    options: Longs,
    penalty: float,
    most: int,
    train: Doubles,
    test: Doubles,
    order: Longs,
    lam: Doubles,
    cells: Doubles,
    potentials: Doubles,
    held_out: Doubles,
) -> int:
    """Add bases on one level while each gains more than `penalty` a row.

    Return how many, or -1 if the level is too coarse. They come first in `order`. `held_out`
    receives the mean log density of `test` for each number of bases up to `most`.
    """
    m, count, moments = level[NODES], level[COUNT], options[MOMENTS]
    # A state is the multipliers followed by the potentials.
    size = count + 2 * m
    trial = heap(2 * size + count)
    best, promises = at(trial, size), at(trial, 2 * size)
    for b in range(count):
        order[b] = b
    fill(lam, 0.0, count)
    fill(potentials, 0.0, 2 * m)
    fill(held_out, 0.0, most + 1)
    k, value, ended = 0, 0.0, False
    while k < most and not ended:
        fill(promises, math.inf, count)
        if not (moments or options[EXHAUSTIVE]):
            scale(level, order, k, lam, 1.0, _TRIAL_TOLERANCE, cells, potentials)
            _promises(level, order, k, cells, train, promises)
        if k == 0:  # where dependence is total many bases have no estimate; (1, 1) is the plainest
            promises[0] = math.inf
        winner, gain = -1, penalty
        for _ in range(k, count):
            b = k
            for other in range(k, count):
                b = other if promises[other] > promises[b] else b
            if ended or promises[b] < _SHORTLIST * maximum(gain, 0.0):
                break
            promises[b] = -1.0
            copy(lam, trial, count)
            copy(potentials, at(trial, count), 2 * m)
            order[k], order[b] = order[b], order[k]
            scalings = at(trial, count)
            status = maximise(
                level, order, k + 1, train, moments, _TRIAL_TOLERANCE, 1, trial, cells, scalings
            )
            rise = mean_log_density(level, order, k + 1, trial, scalings, train) - value
            order[k], order[b] = order[b], order[k]
            if status == UNRESOLVED:
                release(trial)
                return -1
            # A basis with no finite estimate is passed over, unless it explains the data alone.
            if (status == CONVERGED or (status == BOUNDARY and k == 0)) and rise > gain:
                winner, gain, ended = b, rise, status == BOUNDARY
                copy(trial, best, size)
        if winner < 0:
            break
        order[k], order[winner] = order[winner], order[k]
        k, value = k + 1, value + gain
        copy(best, lam, count)
        copy(at(best, count), potentials, 2 * m)
        score = mean_log_density(level, order, k, lam, potentials, test)
        fill(at(held_out, k), score, most + 1 - k)
    release(trial)
    return k


@kernel
def _search(
    code: Longs,
    rule: int,
    most: int,
    n: float,
    train: Doubles,
    test: Doubles,
    order: Longs,
    lam: Doubles,
    held_out: Doubles,
) -> int:
    """Search on the coarsest level that the grid bears out; return 8 * bases + status."""
    level, finest, options = at(code, code[COARSEST]), at(code, code[FINEST]), settings(code)
    grid, size = finest[NODES], finest[COUNT] + 2 * finest[NODES]
    penalty = 1.0 / n if rule == AIC else 0.5 * math.log(n) / n if rule == BIC else -math.inf
    cells = heap(grid * grid + 4 * size)
    known = at(cells, grid * grid)
    unseen, rough, potentials = at(known, size), at(known, 2 * size), at(known, 3 * size)
    while True:
        restrict(level, train, known)
        restrict(level, test, unseen)
        k = _forward(
            level, options, penalty, most, known, unseen, order, lam, cells, rough, held_out
        )
        if k >= 0:
            expected = mean_log_density(level, order, k, lam, rough, known)
            copy(rough, potentials, 2 * level[NODES])
            if level[FINER]:
                interpolate(level, rough, potentials)
            status = maximise(
                finest, order, k, train, options[MOMENTS], TOLERANCE, 1, lam, cells, potentials
            )
            miss = abs(mean_log_density(finest, order, k, lam, potentials, train) - expected)
            if not level[FINER] or (status == CONVERGED and n * miss < 0.01):
                release(cells)
                return 8 * k + min(status, FAILED)
        level = at(level, level[FINER])


@kernel
def most_bases(code: Longs, n: int) -> int:
    """Return how many bases a search of n rows may take."""
    options, count = settings(code), code[code[FINEST] + COUNT]
    if options[MOST] >= 0:
        return min(options[MOST], count)
    return min(max(n // ROWS_PER_BASIS, 1), count, MOST_BY_CV if options[RULE] == CV else count)


@kernel
def _fit_kept(code: Longs, summary: Doubles, lam: Doubles, potentials: Doubles) -> int:
    options, coarsest, finest = settings(code), at(code, code[COARSEST]), at(code, code[FINEST])
    kept, k, moments = at(options, KEPT + 1), options[KEPT], options[MOMENTS]
    status = solve(coarsest, finest, kept, k, summary, moments, TOLERANCE, lam, potentials)
    return min(status, FAILED)


@kernel
def cross_validate(
    code: Longs, u: Doubles, weights: Doubles, n: int, rule: int, most: int, out: Doubles
) -> int:
    """Write the held-out log-likelihood of fits with at most 0, 1, ... `most` bases.

    Row r is in fold r mod FOLDS, and the whole search is repeated without each fold. With the
    rule KEEP there is one number, ``out[most]``. Return the worst status.
    """
    finest, options = at(code, code[FINEST]), settings(code)
    count, size = finest[COUNT], finest[COUNT] + 2 * finest[NODES]
    train, order, folds = heap(3 * size + most + 1), heap_longs(count), min(options[FOLDS], n)
    test, lam, held_out = at(train, size), at(train, 2 * size), at(train, 3 * size)
    fill(out, 0.0, most + 1)
    worst = CONVERGED
    for fold in range(folds):
        rows = _summarise(finest, u, weights, n, folds, fold, 0, train)
        unseen = _summarise(finest, u, weights, n, folds, fold, 1, test)
        if rule == KEEP:
            fill(lam, 0.0, size + most + 1)
            status = _fit_kept(code, train, lam, at(lam, count))
            held_out[most] = mean_log_density(
                finest, at(options, KEPT + 1), options[KEPT], lam, at(lam, count), test
            )
        else:
            status = _search(code, rule, most, rows, train, test, order, lam, held_out) % 8
        worst = max(worst, status)
        for k in range(most + 1):
            out[k] += unseen * held_out[k]
    release(train)
    release(order)
    return worst


@kernel
def estimate(
    code: Longs, u: Doubles, weights: Doubles, n: int, theta: Doubles, order: Longs
) -> int:
    """Fit theta; write the number of bases to `order`, then the bases as they were added."""
    finest, options = at(code, code[FINEST]), settings(code)
    count, size = finest[COUNT], finest[COUNT] + 2 * finest[NODES]
    summary, chosen = heap(2 * size + count + 1), at(order, CHOSEN)
    lam, held_out = at(summary, size), at(summary, 2 * size)
    rows = _summarise(finest, u, weights, n, 1, 0, 1, summary)
    most, status = most_bases(code, int(rows + 0.5)), CONVERGED
    if options[RULE] == KEEP:
        copy(at(options, KEPT), order, options[KEPT] + 1)
        for b in range(order[N_CHOSEN]):
            lam[b] = theta[chosen[b]]
        status = _fit_kept(code, summary, lam, at(lam, count))
    else:
        if options[RULE] == CV:
            if cross_validate(code, u, weights, n, FIXED_COUNT, most, held_out) == FAILED:
                status = FAILED
            for k in range(most - 1, -1, -1):
                most = k if held_out[k] >= held_out[most] else most
        result = _search(code, options[RULE], most, rows, summary, summary, chosen, lam, held_out)
        order[N_CHOSEN], status = result // 8, max(status, result % 8)
        if options[RULE] == FIXED_COUNT and order[N_CHOSEN] < most:
            status = max(status, BOUNDARY)
    fill(theta, 0.0, count)
    for b in range(order[N_CHOSEN]):
        theta[chosen[b]] = lam[b]
    release(summary)
    return status


@kernel
def refit(code: Longs, u: Doubles, n: int, theta: Doubles) -> int:
    """Serve as REFIT."""
    order = heap_longs(code[code[FINEST] + COUNT] + 1)
    status = estimate(code, u, doubles_at(0), n, theta, order)
    release(order)
    return status


@kernel
def weighted(settings: Longs, cells: Doubles, d: int, n: int, theta: Doubles) -> int:
    """Serve as the route for cells that are all points, and differ only in weight."""
    code, u = part(settings, MEMBER), heap(2 * n)
    order = heap_longs(code[code[FINEST] + COUNT] + 1)
    for j in range(2):
        copy(lows(cells, j, n), at(u, j * n), n)
    status = estimate(code, u, weights_of(cells, d, n), n, theta, order)
    release(order)
    release(u)
    return status
