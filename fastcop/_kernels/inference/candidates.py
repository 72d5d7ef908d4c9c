"""Fitting bivariate candidates with few calls from Python.

A *result* is theta followed by the log-likelihood.
"""

import math

from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.drivers import log_likelihood
from fastcop._kernels.copulas.likelihood import association, invert_measure
from fastcop._kernels.copulas.program import N_PAR, N_THETA, REFIT
from fastcop._kernels.numerics.ranks import tau_of_ranks
from fastcop._kernels.runtime.jit import Doubles, Longs, kernel
from fastcop._kernels.runtime.memory import at, fill, heap, heap_longs, release
from fastcop._kernels.special.arithmetic import maximum, minimum
from fastcop._kernels.special.folded import lower

_ROUGH_ROWS = 2000


@kernel
def rough_tau(u: Doubles, n: int) -> float:
    """Guess the tau of two folded columns from their correlation, to start a search."""
    both = first = second = 0.0
    for i in range(min(n, _ROUGH_ROWS)):
        a, b = lower(u[i]) - 0.5, lower(u[n + i]) - 0.5
        both, first, second = both + a * b, first + a * a, second + b * b
    rho = both / (math.sqrt(first * second) + 1e-300)
    return 2.0 / math.pi * math.asin(min(max(2.0 * math.sin(math.pi * rho / 6.0), -0.999), 0.999))


@kernel
def tau(u: Doubles, n: int) -> float:
    """Return Kendall's tau of two folded columns, without a sort if they are untied ranks."""
    places, faults = heap_longs(3 * n), 0
    seen = at(places, 2 * n)
    for i in range(2 * n):
        place = lower(u[i]) * (n + 1.0) - 1.0
        places[i] = int(minimum(maximum(place + 0.5, 0.0), n - 1.0))
        faults += not abs(place - places[i]) < 1e-6
    fill(seen, 0, n)
    for i in range(n):
        seen[places[i]] += 1
        seen[places[n + i]] += 1 << 32
    for i in range(n):
        faults += seen[i] != 1 + (1 << 32)
    result = (
        association(0, u, at(u, n), n) if faults else tau_of_ranks(places, at(places, n), seen, n)
    )
    release(places)
    return result


@kernel
def measure(code: Longs, u: Doubles, n: int, result: Doubles) -> None:
    """Complete a result that holds theta."""
    par = heap(code[N_PAR] + 1)
    program.prepare(code, result, par)
    result[code[N_THETA]] = log_likelihood(code, par, u, n)
    release(par)


@kernel
def fit(code: Longs, u: Doubles, n: int, result: Doubles) -> int:
    """Refit from the start in `result`, complete it, and return a status."""
    status = program.refit(code, u, n, result)
    measure(code, u, n, result)
    return status


@kernel
def fit_each(
    code: Longs, data: Doubles, n: int, which: Longs, count: int, results: Doubles, status: Longs
) -> None:
    """Do `fit`, or without a REFIT `measure`, for the listed pairs of columns in `data`."""
    for k in range(count):
        u, result = at(data, 2 * n * which[k]), at(results, k * (code[N_THETA] + 1))
        if code[REFIT]:
            status[k] = fit(code, u, n, result)
        else:
            measure(code, u, n, result)


@kernel
def invert_each(table: Longs, taus: Doubles, count: int, thetas: Doubles, status: Longs) -> None:
    """Do `invert_measure` for several values."""
    for k in range(count):
        status[k] = invert_measure(table, taus[k], at(thetas, k))


@kernel
def taus_of_pairs(
    rank: Longs, order: Longs, n: int, pairs: Longs, count: int, out: Doubles
) -> None:
    """Write tau-b for pairs of columns with these `integer_ranks`; 0 if one is constant."""
    for k in range(count):
        a, b = pairs[2 * k] * n, pairs[2 * k + 1] * n
        found = tau_of_ranks(at(rank, a), at(rank, b), at(order, b), n)
        out[k] = found if found == found else 0.0
