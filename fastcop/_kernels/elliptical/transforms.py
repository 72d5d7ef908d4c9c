"""The sampler, density and Rosenblatt transform, whatever the structure of the correlations."""

import math

from fastcop._kernels.copulas.families import gaussian, student
from fastcop._kernels.copulas.program import DIM, N_THETA, column
from fastcop._kernels.elliptical.layout import (
    COLOUR,
    FACTOR,
    FACTORISE,
    FREEDOM,
    LOG_DETERMINANT,
    N_CORR,
    PEAK,
    TABLES,
    WHITEN,
    call_colour,
    call_factorise,
    call_whiten,
    table_of,
)
from fastcop._kernels.numerics.gamma_variates import log_gamma_variates
from fastcop._kernels.numerics.philox import uniform_pair, uniform_pairs
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, inline, kernel
from fastcop._kernels.runtime.memory import at, copy, fill, heap, release, stack
from fastcop._kernels.special.normal import (
    normal_cdfs,
    normal_draws_to_uniforms,
    normal_quantiles,
)
from fastcop._kernels.special.student_t import cosh_of, gamma_ratio, log_spreads, t_cdfs, tabulate
from fastcop._kernels.special.vmath import exp


@kernel
def log_peak(df: float, d: int) -> float:
    """Return the log density at the centre of a copula without correlation."""
    result = 0.0
    if df:
        first = gamma_ratio(0.5 * df)
        for j in range(1, d):
            result += math.log(gamma_ratio(0.5 * (df + j)) / first)
    return result


@kernel
def prepare(code: Longs, theta: Doubles, par: Doubles) -> None:
    """Serve as PREPARE for everything but the Rosenblatt transform."""
    df = theta[code[N_CORR]] if code[N_THETA] > code[N_CORR] else 0.0
    par[FREEDOM] = df
    par[LOG_DETERMINANT] = call_factorise(code[FACTORISE], code, theta, at(par, FACTOR))
    par[PEAK] = log_peak(df, code[DIM]) - par[LOG_DETERMINANT]
    if par[PEAK] != par[PEAK]:
        fill(at(par, FACTOR), math.nan, code[TABLES] - FACTOR)
    if df:
        tabulate(df, table_of(code, par, 0))


@kernel
def prepare_conditionals(code: Longs, theta: Doubles, par: Doubles) -> None:
    """Serve as PREPARE for Student's t, with the tables that the Rosenblatt transform needs."""
    prepare(code, theta, par)
    for j in range(1, code[DIM]):
        tabulate(par[FREEDOM] + j, table_of(code, par, j))


@kernel
def to_scores(df: float, table: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Write normal quantiles for df 0, else Student's divided by sqrt(df)."""
    if df:
        student.finite_quantiles(table, u, out, n)
    else:
        gaussian.scores(u, out, n)


@kernel
def from_scores(df: float, table: Doubles, z: Doubles, out: Doubles, n: int) -> None:
    """Undo `to_scores`; `out` must not be `z`."""
    if df:
        t_cdfs(table, z, out, n)
    else:
        normal_cdfs(z, out, n)


@inline
def _is_wide(d: int, n: int) -> bool:
    """Whether a block has so few rows that vectors had better run along them."""
    return n < min(d // 2, 32)


@kernel
def _along_rows(df: float, table: Doubles, u: Doubles, out: Doubles, d: int, n: int) -> None:
    """Do `to_scores` for a block, row by row."""
    given, found = stack(BLOCK), stack(BLOCK)
    for i in range(n):
        for first in range(0, d, BLOCK):
            m = min(BLOCK, d - first)
            for j in range(m):
                given[j] = u[(first + j) * BLOCK + i]
            to_scores(df, table, given, found, m)
            for j in range(m):
                out[(first + j) * BLOCK + i] = found[j]


@kernel
def _innovations(code: Longs, par: Doubles, u: Doubles, x: Doubles, z: Doubles, n: int) -> None:
    """Write the scores x, and the score z of each variable given those before it."""
    d, df, scale = code[DIM], par[FREEDOM], stack(BLOCK)
    if _is_wide(d, n):
        _along_rows(df, table_of(code, par, 0), u, x, d, n)
    else:
        for j in range(d):
            to_scores(df, table_of(code, par, 0), column(u, j), column(x, j), n)
    call_whiten(code[WHITEN], code, at(par, FACTOR), x, z, n)
    if df:
        fill(scale, 1.0, n)
        for j in range(d):
            target = column(z, j)
            for i in range(n):
                target[i] /= scale[i]
                scale[i] *= cosh_of(target[i])


@kernel
def logpdf(code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Serve as LOGPDF: the product of conditional densities over that of the marginal ones."""
    d, df = code[DIM], par[FREEDOM]
    x, a, b = heap(2 * d * BLOCK), stack(BLOCK), stack(BLOCK)
    z = column(x, d)
    _innovations(code, par, u, x, z, n)
    fill(out, par[PEAK], n)
    for j in range(1, d):
        if df:
            log_spreads(column(x, j), a, n)
            log_spreads(column(z, j), b, n)
            for i in range(n):
                out[i] += 0.5 * ((df + 1.0) * a[i] - (df + d) * b[i])
        else:
            for i in range(n):
                out[i] += 0.5 * (x[j * BLOCK + i] ** 2 - z[j * BLOCK + i] ** 2)
    if df:
        log_spreads(x, a, n)
        for i in range(n):
            out[i] -= 0.5 * (d - 1.0) * a[i]
    release(x)


@kernel
def _keep_ends(u: Doubles, out: Doubles, n: int) -> None:
    for i in range(n):
        if u[i] == 0.0 or abs(u[i]) == 1.0:
            out[i] = u[i]


@kernel
def forward(code: Longs, par: Doubles, u: Doubles, out: Doubles, n: int) -> None:
    """Serve as FORWARD."""
    d = code[DIM]
    x = heap(2 * d * BLOCK)
    _innovations(code, par, u, x, column(x, d), n)
    copy(u, out, n)
    for j in range(1, d):
        from_scores(par[FREEDOM], table_of(code, par, j), column(x, d + j), column(out, j), n)
        _keep_ends(column(u, j), column(out, j), n)
    release(x)


@kernel
def inverse(code: Longs, par: Doubles, w: Doubles, out: Doubles, n: int) -> None:
    """Serve as INVERSE."""
    d, df = code[DIM], par[FREEDOM]
    z, scale = heap(d * BLOCK), stack(BLOCK)
    fill(scale, 1.0, n)
    for j in range(d):
        target = column(z, j)
        to_scores(df, table_of(code, par, j), column(w, j), target, n)
        if df:
            for i in range(n):
                size = min(scale[i], 1e302 / cosh_of(target[i]))
                target[i], scale[i] = size * target[i], size * cosh_of(target[i])
    call_colour(code[COLOUR], code, at(par, FACTOR), z, n)
    copy(w, out, n)
    for j in range(1, d):
        from_scores(df, table_of(code, par, 0), column(z, j), column(out, j), n)
        _keep_ends(column(w, j), column(out, j), n)
    release(z)


@kernel
def _coloured_normals(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    d, u, v = code[DIM], stack(BLOCK), stack(BLOCK)
    if _is_wide(d, n):
        for i in range(n):
            for first in range(0, d, BLOCK):
                m = min(BLOCK, d - first)
                for k in range((m + 1) // 2):
                    u[2 * k], u[2 * k + 1] = uniform_pair(key, stream + first // 2 + k, row + i)
                normal_quantiles(u, v, m)
                for j in range(m):
                    out[(first + j) * BLOCK + i] = v[j]
    else:
        for j in range(0, d, 2):
            uniform_pairs(key, stream + j // 2, row, u, v, n)
            normal_quantiles(u, column(out, j), n)
            if j + 1 < d:
                normal_quantiles(v, column(out, j + 1), n)
    call_colour(code[COLOUR], code, at(par, FACTOR), out, n)


@kernel
def sample_gaussian(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    """Serve as SAMPLE: correlated normals."""
    d, x, u = code[DIM], stack(BLOCK), stack(BLOCK)
    _coloured_normals(code, par, key, stream, row, out, n)
    at_once = BLOCK // max(n, 1)  # short columns go several at a time
    for first in range(0, d, at_once):
        count = min(at_once, d - first)
        for j in range(count):
            copy(column(out, first + j), at(x, j * n), n)
        normal_draws_to_uniforms(x, u if count > 1 else column(out, first), count * n)
        if count > 1:
            for j in range(count):
                copy(at(u, j * n), column(out, first + j), n)


@kernel
def sample_student(
    code: Longs, par: Doubles, key: int, stream: int, row: int, out: Doubles, n: int
) -> None:
    """Serve as SAMPLE: correlated normals, over the root of a chi-square."""
    x, scale = stack(BLOCK), stack(BLOCK)
    _coloured_normals(code, par, key, stream, row, out, n)
    log_gamma_variates(0.5 * par[FREEDOM], key, stream + code[DIM], row, scale, n)
    for i in range(n):
        scale[i] = math.sqrt(0.5) * exp(-0.5 * scale[i])
    for j in range(code[DIM]):
        for i in range(n):
            x[i] = out[j * BLOCK + i] * scale[i]
        t_cdfs(table_of(code, par, 0), x, column(out, j), n)
