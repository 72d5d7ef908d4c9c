"""The kernels behind a handle's methods. They check all that a user's code hands them.

A handle is a *table* of integers: the header, then an entry for each operation. Every kernel here
takes the table, its own entry, other parameters if `count` >= 0, a seed, an input and an output.
"""

import math

from fastcop._base.status import FAILED
from fastcop._kernels.copulas import drivers, program
from fastcop._kernels.copulas.program import DIM, N_PAR
from fastcop._kernels.margins import drivers as margin_drivers
from fastcop._kernels.margins.interface import DRIVER, THETA, WIDTH, call_margin, call_refit
from fastcop._kernels.numerics.ranks import kendall_tau, pseudo_observations, sort
from fastcop._kernels.numerics.seeds import key_of
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, inline, kernel
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    doubles_at,
    fill,
    heap,
    heap_longs,
    longs_at,
    release,
    stack,
)
from fastcop._kernels.special.folded import lower
from fastcop._kernels.special.vmath import exps

# The header. OWN and BOX are the locations of the parameters and of their ranges.
VARIABLES, N_PARAMETERS, OWN, BOX, HEADER = range(5)
# An entry. RUN is 0 for what the model cannot do. A margin's CODE is the address of its kernel.
RUN, CODE, PAR, VARIANT, ENTRY = range(5)
OPERATIONS = (
    *("sample", "fit", "logpdf", "pdf", "cdf", "sf"),
    *("rosenblatt", "inverse_rosenblatt", "ppf", "isf"),
)
# The VARIANT of a margin's function.
AS_IT_IS, EXPONENTIAL, BELOW, ABOVE, FROM_BELOW, FROM_ABOVE = range(6)
DENSITY = -1  # that of a copula's pdf; the others are slots of its program, or masks

_FEWEST_ROWS = 5


@kernel
def _parameters(table: Longs, theta: Doubles, count: int) -> int:
    """Check the parameters that a call gives, and return whether it gives any."""
    if count < 0:
        return 0
    if not table[BOX]:
        raise ValueError("this model takes no other parameters; make a handle of the one you want")
    if count != table[N_PARAMETERS]:
        raise ValueError("params must hold one value for each parameter, as fit returns them")
    box = doubles_at(table[BOX])
    for j in range(count):
        if not box[j] <= theta[j] <= box[count + j]:
            raise ValueError("params is NaN, as after a fit that failed, or outside its range")
    return 1


@kernel
def _require_between(x: Doubles, n: int, low: float, high: float) -> None:
    outside = 0
    for i in range(n):
        outside += not (x[i] >= low) & (x[i] <= high)
    if outside and low == 0.0:
        raise ValueError("probabilities must lie in [0, 1]; pseudo_obs turns data into such values")
    if outside:
        raise ValueError("the data hold NaN or an infinite value; correct or remove it")


@inline
def _require_finite(x: Doubles, n: int) -> None:
    _require_between(x, n, -1.7976931348623157e308, 1.7976931348623157e308)


@inline
def _constants(entry: Longs, theta: Doubles, other: int) -> Doubles:
    """Return a copula's constants; those of `other` parameters must be released."""
    if not other:
        return doubles_at(entry[PAR])
    par = heap(longs_at(entry[CODE])[N_PAR] + 1)
    program.prepare(longs_at(entry[CODE]), theta, par)
    return par


@kernel
def copula_sample(
    table: Longs,
    entry: Longs,
    theta: Doubles,
    count: int,
    seed: int,
    x: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Draw n rows."""
    key, other = key_of(seed), _parameters(table, theta, count)
    par = _constants(entry, theta, other)
    drivers.sample_rows(longs_at(entry[CODE]), par, key, 0, out, n)
    if other:
        release(par)


@kernel
def copula_function(
    table: Longs,
    entry: Longs,
    theta: Doubles,
    count: int,
    seed: int,
    u: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Write a density, an orthant's probability or a Rosenblatt transform at n rows."""
    code, variant, size = longs_at(entry[CODE]), entry[VARIANT], n * table[VARIABLES]
    _require_between(u, size, 0.0, 1.0)
    other = _parameters(table, theta, count)
    par, written = _constants(entry, theta, other), n
    rows = heap(size) if size > BLOCK else stack(BLOCK)
    for i in range(size):
        rows[i] = abs(u[i])  # -0 would read as a folded 1
    if code[program.ORTHANT]:
        drivers.orthant_rows(code, par, rows, variant, 0.0, out, n)
    elif variant == DENSITY or variant == program.LOGPDF:
        drivers.evaluate_rows(program.LOGPDF, code, par, rows, out, n)
        if variant == DENSITY:
            exps(out, out, n)
    else:
        drivers.evaluate_rows(variant, code, par, rows, out, n)
        written = size
        for i in range(size):
            out[i] = lower(out[i])
    if size > BLOCK:
        release(rows)
    if other:
        release(par)
    for i in range(written):
        if out[i] != out[i]:
            raise ValueError("this point is too far in a tail for compiled code; ask the copula")


@kernel
def ranks(x: Doubles, out: Doubles, d: int, n: int) -> None:
    """Write the pseudo-observations of n rows of d values."""
    _require_finite(x, d * n)
    own = heap(n + 1)
    for j in range(d):
        for i in range(n):
            own[i] = x[i * d + j]
        pseudo_observations(own, own, n)
        for i in range(n):
            out[i * d + j] = own[i]
    release(own)


@kernel
def tau(x: Doubles, n: int) -> float:
    """Return Kendall's tau-b of n rows of two values."""
    _require_finite(x, 2 * n)
    columns = heap(2 * n)
    for i in range(n):
        columns[i], columns[n + i] = x[2 * i], x[2 * i + 1]
    result = kendall_tau(columns, at(columns, n), n)
    release(columns)
    if result != result:
        raise ValueError("a column is constant, so it shows no dependence")
    return result


@kernel
def copula_fit(
    table: Longs,
    entry: Longs,
    theta: Doubles,
    count: int,
    seed: int,
    x: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Estimate the parameters from n rows: from their ranks, unless the VARIANT is 0."""
    code = longs_at(entry[CODE])
    d, constant = code[DIM], False
    if n < _FEWEST_ROWS:
        raise ValueError("a fit needs at least 5 rows")
    if entry[VARIANT]:
        _require_finite(x, d * n)
    else:
        _require_between(x, d * n, 0.0, 1.0)
    copy(
        theta if _parameters(table, theta, count) else doubles_at(table[OWN]),
        out,
        table[N_PARAMETERS],
    )
    u = heap(d * n)
    for j in range(d):
        own, varies = at(u, j * n), False
        for i in range(n):
            own[i] = x[i * d + j] + 0.0
            varies |= own[i] != x[j]
        if entry[VARIANT]:
            pseudo_observations(own, own, n)
        constant |= not varies
    if constant or program.refit(code, u, n, out) == FAILED:
        fill(out, math.nan, table[N_PARAMETERS])
    release(u)


@kernel
def margin_sample(
    table: Longs,
    entry: Longs,
    theta: Doubles,
    count: int,
    seed: int,
    x: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Draw n values."""
    own = theta if _parameters(table, theta, count) else doubles_at(table[OWN])
    margin_drivers.draw(entry[CODE], own, key_of(seed), 0, out, n)


@kernel
def margin_function(
    table: Longs,
    entry: Longs,
    theta: Doubles,
    count: int,
    seed: int,
    x: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Write a density, a probability or a quantile of n values."""
    own = theta if _parameters(table, theta, count) else doubles_at(table[OWN])
    variant = entry[VARIANT]
    sign = -1.0 if variant in (ABOVE, FROM_ABOVE) else 1.0
    if variant >= FROM_BELOW:
        _require_between(x, n, 0.0, 1.0)
        folded = stack(BLOCK)
        for start in range(0, n, BLOCK):
            m = min(BLOCK, n - start)
            for i in range(m):
                folded[i] = math.copysign(x[start + i], sign)
            call_margin(entry[CODE], own, folded, at(out, start), m)
        return
    _require_between(x, n, -math.inf, math.inf)
    call_margin(entry[CODE], own, x, out, n)
    if variant == EXPONENTIAL:
        exps(out, out, n)
    elif variant != AS_IT_IS:
        for i in range(n):
            out[i] = lower(sign * out[i])


@kernel
def margin_fit(
    table: Longs,
    entry: Longs,
    theta: Doubles,
    count: int,
    seed: int,
    x: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Estimate the parameters from n values."""
    if n < table[N_PARAMETERS] + 2:
        raise ValueError("a fit needs at least two values more than there are parameters")
    _require_finite(x, n)
    code, row, values, order = longs_at(entry[CODE]), stack(WIDTH), heap(n), heap_longs(n)
    sort(x, values, order, n)
    if call_refit(code[DRIVER], code, values, n, row) == FAILED:
        fill(row, math.nan, WIDTH)
    copy(at(row, THETA), out, table[N_PARAMETERS])
    release(values)
    release(order)
