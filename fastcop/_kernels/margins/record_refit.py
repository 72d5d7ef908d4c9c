"""Bootstrap replicates of a record with perception thresholds or covariates.

A replicate has the record's own years. Each is drawn from that year's distribution, and is then
seen only as well as the record saw that year.
"""

import math

from fastcop._base.status import FAILED
from fastcop._kernels.margins.interface import (
    DRIVER,
    FAMILY,
    IN_ORDER,
    N_THETA,
    THETA,
    WIDTH,
    call_margin,
    call_refit,
)
from fastcop._kernels.margins.sample import (
    DOUBLES_A_YEAR,
    EXACT,
    N_EXACT,
    N_INTERVALS,
    SAMPLE,
    call_censored_fit,
    gather,
)
from fastcop._kernels.numerics.philox import REPLICATE, key_of_values, uniform_pair
from fastcop._kernels.numerics.ranks import sort
from fastcop._kernels.runtime.jit import Doubles, Longs, inline, kernel
from fastcop._kernels.runtime.memory import (
    at,
    copy,
    doubles_at,
    fill,
    heap,
    heap_longs,
    location,
    release,
    stack,
    stack_longs,
)

# The code: DRIVER and IN_ORDER, these slots, a record for each year, and the fitter's settings.
FITTER, CDF, QUANTILE, N_YEARS, N_SUPPLIED, N_COLUMNS, N_ESTIMATES, REFERENCE = range(
    IN_ORDER + 1, IN_ORDER + 9
)
HEADER = REFERENCE + N_THETA

LOWER, UPPER, THRESHOLD, BLUR, SUPPLIED, SOURCE = range(6)
"""A year's doubles: what was seen, how it was perceived, and the theta that it is drawn from.

BLUR is ln(upper / lower) for a perceived flood. SUPPLIED is the year's value in the table of a
joint model, or NaN if it is not in that table.
"""
DESIGN = SOURCE + N_THETA

_FEWEST_PERCEIVED = 3


@inline
def _year(code: Longs, i: int) -> Doubles:
    return doubles_at(location(at(code, HEADER + i * (DESIGN + code[N_COLUMNS]))))


@kernel
def _perceive(year: Doubles, value: float, seen: Doubles) -> None:
    """Write the interval in which a flood of this size would have been recorded."""
    threshold, blur = year[THRESHOLD], year[BLUR]
    seen[LOWER] = seen[UPPER] = value
    if value < threshold:
        seen[LOWER], seen[UPPER] = -math.inf, threshold
    elif blur == math.inf:
        seen[LOWER], seen[UPPER] = threshold, math.inf
    elif blur > 0.0 and value > 0.0:
        origin = threshold if threshold > 0.0 else 1.0
        seen[LOWER] = origin * math.exp(blur * math.floor(math.log(value / origin) / blur))
        seen[UPPER] = seen[LOWER] * math.exp(blur)


@kernel
def _refit(
    code: Longs, x: Doubles, given: int, by_rows: int, key: int, stream: int, out: Doubles
) -> int:
    """Make one record and fit it. The `given` values x stand for the supplied years.

    Fewer values than supplied years are a jackknife's: the record as observed, less the others.
    """
    years, k = code[N_YEARS], code[N_COLUMNS]
    lower = heap(years * (2 + DOUBLES_A_YEAR + 2 * k))
    upper, design, work = at(lower, years), at(lower, 2 * years), at(lower, (2 + k) * years)
    reference = doubles_at(location(at(code, REFERENCE)))
    u, value, seen = stack(1), stack(1), stack(2)
    n = used = perceived = 0
    for i in range(years):
        u[0] = uniform_pair(key, stream, i)[0]
        year = _year(code, min(int(u[0] * years), years - 1) if by_rows else i)
        supplied = given > 0 and year[SUPPLIED] == year[SUPPLIED]
        if by_rows or 0 < given < code[N_SUPPLIED]:
            if supplied and (used == given or x[used] != year[SUPPLIED]):
                continue
            seen[LOWER], seen[UPPER] = year[LOWER], year[UPPER]
        elif supplied and k == 0:
            _perceive(year, x[used], seen)
        else:
            if supplied:
                call_margin(code[CDF], reference, at(x, used), u, 1)
            call_margin(code[QUANTILE], at(year, SOURCE), u, value, 1)
            _perceive(year, value[0], seen)
        lower[n], upper[n] = seen[LOWER], seen[UPPER]
        copy(at(year, DESIGN), at(design, n * k), k)
        n, used, perceived = n + 1, used + supplied, perceived + (seen[LOWER] > -math.inf)
    sample, status = stack_longs(SAMPLE), FAILED
    fill(out, 0.0, code[N_ESTIMATES])
    if perceived >= _FEWEST_PERCEIVED:
        gather(lower, upper, design, n, k, work, sample)
        status = call_censored_fit(
            code[FITTER], at(code, HEADER + years * (DESIGN + k)), sample, out
        )
    if status == FAILED:
        fill(out, math.nan, code[N_ESTIMATES])
    release(lower)
    return status


@kernel
def refit_record(code: Longs, x: Doubles, n: int, out: Doubles) -> int:
    """Serve as `call_refit`. The years that x does not supply are drawn with x as their seed."""
    key, estimates = key_of_values(x, n), heap(code[N_ESTIMATES])
    status = _refit(code, x, min(n, code[N_SUPPLIED]), False, key, 0, estimates)
    out[FAMILY] = 0.0
    copy(estimates, at(out, THETA), N_THETA)
    release(estimates)
    return status


@kernel
def record_replicates(
    code: Longs, by_rows: int, key: int, start: int, count: int, out: Doubles, status: Longs
) -> None:
    """Write all the estimates of `count` records, simulated or resampled by years."""
    for b in range(count):
        estimates = at(out, b * code[N_ESTIMATES])
        status[b] = _refit(code, out, 0, by_rows, key, (start + b) * REPLICATE, estimates)


@kernel
def fit_measured(code: Longs, sample: Longs, out: Doubles) -> int:
    """Serve as `call_censored_fit` for a sample without intervals, by one family's estimator."""
    n, row = sample[N_EXACT], stack(WIDTH)
    values, order = heap(n), heap_longs(n)
    sort(doubles_at(sample[EXACT]), values, order, n)
    status = call_refit(code[DRIVER], code, values, n, row)
    copy(at(row, THETA), out, N_THETA)
    release(values)
    release(order)
    return FAILED if sample[N_INTERVALS] else status
