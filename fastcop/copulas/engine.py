"""How a Python copula becomes a program for the kernels, and how arrays are fed to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._kernels.copulas import drivers, program
from fastcop._kernels.numerics import scans
from fastcop._kernels.runtime.jit import BLOCK, Kernel
from fastcop._parallel import pool

Code: TypeAlias = NDArray[np.int64]

SLOTS = {
    "sample": program.SAMPLE,
    "logpdf": program.LOGPDF,
    "forward": program.FORWARD,
    "inverse": program.INVERSE,
    "orthant": program.ORTHANT,
    "refit": program.REFIT,
}

_DOUBLE = np.dtype(np.float64)

GRAIN = 64 * BLOCK
"""Rows of cheap work that are worth a trip to another thread."""


@dataclass(frozen=True)
class Job:
    """What a program is wanted for.

    Attributes
    ----------
    operations : frozenset of str
        Keys of `SLOTS`. A bivariate copula also knows "h", "hinv", "h_swapped", "hinv_swapped".
    sampler : str
        The `method` of "sample".
    options : dict
        How "refit" estimates: ``details["options"]`` of the fit to repeat.
    """

    operations: frozenset[str]
    sampler: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)

    def __contains__(self, operation: str) -> bool:
        return operation in self.operations

    @property
    def method(self) -> str:
        """The estimator that "refit" uses."""
        return str(self.options.get("method", "mpl"))


def assemble(
    *,
    dim: int,
    n_theta: int,
    n_par: int,
    prepare: Kernel,
    kernels: Mapping[str, Kernel],
    body: list[int],
    settings: list[int],
) -> Code:
    """Lay out a code: the header, the family's `body`, and the `settings` of its fit."""
    header = [0] * program.HEADER
    header[program.DIM], header[program.N_THETA], header[program.N_PAR] = dim, n_theta, n_par
    header[program.SETTINGS] = program.HEADER + len(body)
    header[program.PREPARE] = prepare.address
    for operation, kernel in kernels.items():
        header[SLOTS[operation]] = kernel.address
    return np.array(header + body + settings, dtype=np.int64)


def _grain(dim: int) -> int:
    """Return the rows of this width that are as much work as `GRAIN` pairs, in whole blocks."""
    return max(2 * GRAIN // (dim * BLOCK), 1) * BLOCK


def points(u: ArrayLike, dim: int, name: str = "u", n_jobs: int | None = 1) -> tuple[Array, bool]:
    """Check points of the unit cube; return them as (n, dim), and whether there was just one."""
    values = checks.floats(name, u)
    if values.ndim not in (1, 2) or values.shape[-1] != dim:
        raise DataError(f"{name} must have shape (n, {dim}) or ({dim},), not {values.shape}")
    rows = np.ascontiguousarray(values if values.ndim == 2 else values[None])
    if n_jobs in (None, 1) and rows.size <= GRAIN:
        faults = scans.count_outside(rows, rows.size)
    else:
        faults = any(
            pool.map_ranges(
                lambda a, b: scans.count_outside(rows[a:], (b - a) * dim),
                len(rows),
                grain=16 * _grain(dim),
                n_jobs=n_jobs,
            )
        )
    if faults:
        for row, column in np.argwhere(~((rows >= 0.0) & (rows <= 1.0))):
            raise DataError(
                f"{name} must lie in [0, 1], but row {row}, column {column} holds "
                f"{rows[row, column]}; pseudo_obs turns data into such values"
            )
        rows = np.abs(rows)  # -0 would read as a folded 1
    return rows, values.ndim == 1


def is_one_block(u: Any, dim: int, n_jobs: int | None) -> bool:
    """Tell whether a user's points can go to a kernel as they are, in one call."""
    if not (type(u) is np.ndarray and u.dtype is _DOUBLE and u.ndim == 2 and n_jobs in (None, 1)):
        return False
    return u.shape[1] == dim and len(u) <= BLOCK and u.flags.carray


def require_numbers(values: Array, u: Array, what: str) -> Array:
    """Refuse to hand on a NaN."""
    if scans.count_nan(np.ascontiguousarray(values), values.size):
        row = np.argwhere(np.isnan(values))[0, 0]
        point = np.where(np.signbit(u[row]), 1.0 + u[row], u[row]).tolist()
        raise ValueError(
            f"{what} cannot be computed in double precision at {point}; "
            "use a point further from the edge of the unit cube"
        )
    return values


def unfolded(values: Array) -> Array:
    """Turn a new array of folded probabilities into plain ones, in place."""
    scans.unfold_all(values, values.size)
    return values


def evaluate(operation: str, code: Code, par: Array, u: Array, n_jobs: int | None) -> Array:
    """Apply "logpdf", "forward" or "inverse" to rows of folded probabilities."""
    out = np.empty(len(u) if operation == "logpdf" else u.shape)
    if n_jobs in (None, 1) and len(u) <= BLOCK:  # the pool would cost as much as the work
        drivers.evaluate_rows(SLOTS[operation], code, par, u, out, len(u))
        return out

    def task(start: int, stop: int) -> None:
        drivers.evaluate_rows(SLOTS[operation], code, par, u[start:], out[start:], stop - start)

    pool.map_ranges(task, len(u), grain=_grain(u.shape[1]), n_jobs=n_jobs)
    return out


def orthant(code: Code, par: Array, u: Array, above: int, atol: float, n_jobs: int | None) -> Array:
    """Return orthant probabilities at rows of folded probabilities."""
    out = np.empty(len(u))

    def task(start: int, stop: int) -> None:
        drivers.orthant_rows(code, par, u[start:], above, atol, out[start:], stop - start)

    pool.map_ranges(task, len(u), grain=2 * BLOCK if u.shape[1] == 2 else 16, n_jobs=n_jobs)
    return out


def buffer(out: Any, n: int, dim: int) -> Array:
    """Return a user's array for n draws if it will do, or a new one for None."""
    if out is None:
        return np.empty((n, dim))
    if not (isinstance(out, np.ndarray) and out.shape == (n, dim) and out.dtype == np.float64):
        found = f"{out.dtype} of shape {out.shape}" if hasattr(out, "dtype") else type(out).__name__
        raise ValueError(f"out must be an array of float64 of shape {(n, dim)}, not {found}")
    if not out.flags.carray:
        raise ValueError(f"out must be writable and in C order, as np.empty({(n, dim)}) is")
    return out


def sample(
    code: Code, par: Array, key: int, n: int, n_jobs: int | None, first: int = 0, out: Any = None
) -> Array:
    """Draw the n rows that start at row `first`, a multiple of BLOCK, of the key's stream."""
    dim = code.item(program.DIM)
    rows, grain = buffer(out, n, dim), _grain(dim)

    def task(start: int, stop: int) -> None:
        drivers.sample_rows(code, par, key, first + start, rows[start:], stop - start)

    # Pieces of 2 MB and more keep two threads from faulting on one huge page.
    pool.map_ranges(task, n, grain=grain if n < 32 * grain else 8 * grain, n_jobs=n_jobs)
    return rows
