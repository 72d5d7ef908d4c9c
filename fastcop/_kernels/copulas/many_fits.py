"""Fitting one family to many samples."""

import math

from fastcop._base.status import FAILED
from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.drivers import log_likelihood
from fastcop._kernels.copulas.program import DIM, FLIPS, N_PAR, N_THETA
from fastcop._kernels.numerics.ranks import scaled_ranks, sort
from fastcop._kernels.runtime.jit import Doubles, Longs, kernel
from fastcop._kernels.runtime.memory import at, copy, fill, heap, heap_longs, release
from fastcop._kernels.special.arithmetic import accumulate, maximum, minimum
from fastcop._kernels.special.folded import lower
from fastcop._kernels.special.vmath import dot

SKIPPED = -1
"""The status of a sample that has a fault, or ties that need a look."""

RANKED, AVERAGE_TIES, N_TAUS, N_STARTS = range(4)
"""The slots of a plan. The starts are N_STARTS thetas for each of N_TAUS taus from -1 to 1."""

_ENOUGH_ROWS = 2000


@kernel
def rough_tau(u: Doubles, d: int, n: int, flips: int) -> float:
    """Guess the mean tau of d folded columns from their correlation, to start a search."""
    m = min(n, _ENOUGH_ROWS)
    total, present = heap(m), 0.0
    fill(total, 0.0, m)
    for j in range(d):
        own, squares = at(u, j * n), 0.0
        for i in range(m):
            squares = accumulate(squares, (lower(own[i]) - 0.5) ** 2)
        scale = (1.0 - 2.0 * program.bit(flips, j)) / (math.sqrt(squares) + 1e-300)
        present += squares > 0.0
        for i in range(m):
            total[i] += scale * (lower(own[i]) - 0.5)
    rho = (dot(total, total, m) - present) / (d * (d - 1))
    release(total)
    corr = minimum(maximum(2.0 * math.sin(math.pi * rho / 6.0), -0.999), 0.999)
    return 2.0 / math.pi * math.asin(corr)


@kernel
def read_sample(ranked: int, average_ties: int, rows: Doubles, d: int, n: int, u: Doubles) -> int:
    """Write one sample's columns of uniforms, and say whether they can be fitted as they are."""
    values, order, faults = heap(n), heap_longs(n), 0
    low, high = (-math.inf, math.inf) if ranked else (0.0, 1.0)
    for j in range(d):
        own = at(u, j * n)
        for i in range(n):
            own[i] = rows[i * d + j]
        for i in range(n):
            faults += not (low < own[i]) & (own[i] < high)
        if faults:
            break
        sort(own, values, order, n)
        ties = 0
        for i in range(1, n):
            ties += values[i] == values[i - 1]
        if ties == n - 1 or (ties > 0 and not average_ties):
            faults += 1
        if ranked:
            scaled_ranks(values, order, own, n)
    release(values)
    release(order)
    return faults == 0


@kernel
def fit_samples(
    code: Longs,
    plan: Longs,
    starts: Doubles,
    x: Doubles,
    n: int,
    thetas: Doubles,
    loglik: Doubles,
    status: Longs,
    count: int,
) -> None:
    """Fit `count` samples of n rows, each from the starts for its tau, keeping the best."""
    d, k = code[DIM], code[N_THETA]
    u = heap(d * n + k + code[N_PAR] + 1)
    trial, par = at(u, d * n), at(u, d * n + k)
    for r in range(count):
        status[r], loglik[r] = SKIPPED, math.nan
        if not read_sample(plan[RANKED], plan[AVERAGE_TIES], at(x, r * n * d), d, n, u):
            continue
        place = int(0.5 * (rough_tau(u, d, n, code[FLIPS]) + 1.0) * (plan[N_TAUS] - 1) + 0.5)
        for attempt in range(plan[N_STARTS]):
            copy(at(starts, (place * plan[N_STARTS] + attempt) * k), trial, k)
            if attempt and trial[0] != trial[0]:
                break
            found = program.refit(code, u, n, trial)
            program.prepare(code, trial, par)
            value = log_likelihood(code, par, u, n)
            if value > loglik[r] or loglik[r] != loglik[r]:
                status[r], loglik[r] = found if value < math.inf else FAILED, value
                copy(trial, at(thetas, r * k), k)
    release(u)
