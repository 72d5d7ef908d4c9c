"""Draws by inversion: given some of the variables, from random or from Sobol points."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._kernels.copulas import conditioning
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas import engine

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

METHODS = ("auto", "conditional", "sobol")
_SOBOL_DIMENSIONS = 21201  # as many as Joe and Kuo's direction numbers reach
_SOBOL_PIECE = 2**20  # values drawn at a time, so that Ctrl-C is answered


def _sobol(n: int, dim: int, key: int) -> Array:
    """Return the first n points of a scrambled Sobol sequence, strictly inside the cube."""
    from scipy.stats import qmc

    if dim > _SOBOL_DIMENSIONS:
        raise ValueError(
            f"method='sobol' draws at most {_SOBOL_DIMENSIONS} variables, not {dim}; use 'auto'"
        )
    generator = qmc.Sobol(dim, bits=52, seed=np.random.default_rng([key % 2**64, 2]))
    out, step = np.empty((n, dim)), max(1, _SOBOL_PIECE // dim)
    with warnings.catch_warnings():
        # Any n gives unbiased means; a power of two only balances them best.
        warnings.filterwarnings("ignore", "The balance properties")
        for start in range(0, n, step):
            np.add(generator.random(min(step, n - start)), 2.0**-53, out=out[start : start + step])
    return out


def _uniforms(n: int, dim: int, key: int, n_jobs: int | None) -> Array:
    out = np.empty((n, dim))

    def task(start: int, stop: int) -> None:
        conditioning.uniform_rows(key, start, out[start:], dim, stop - start)

    pool.map_ranges(task, n, grain=engine.GRAIN, n_jobs=n_jobs)
    return out


def draw(
    copula: Copula,
    n: int,
    given: Mapping[int, Array],
    rng: Seed,
    method: str,
    n_jobs: int | None,
) -> Array:
    """Do the work of `Copula._sample_given`."""
    key = checks.random_key(rng)
    if checks.choice("method", method, METHODS) != "sobol":
        w = _uniforms(n, copula.dim, key, n_jobs)
    else:
        # The first coordinates of the sequence are its best, so they go to the first draws.
        free = [j for j in copula._order if j not in given]
        w = _sobol(n, len(free), key) if free else np.empty((n, 0))
        if free != list(range(copula.dim)):
            points, w = w, np.empty((n, copula.dim))
            w[:, free] = points
    for j, level in given.items():
        w[:, j] = level
    return w if len(given) == copula.dim else copula._complete(w, sorted(given), n_jobs)


def _column(variable: Any, names: Sequence[str] | None, dim: int) -> int:
    if isinstance(variable, str) and names and variable in names:
        return names.index(variable)
    if isinstance(variable, Integral) and 0 <= int(variable) < dim:
        return int(variable)
    known = f" or one of {list(names)}" if names else ""
    raise ValueError(f"a variable must be a column from 0 to {dim - 1}{known}, not {variable!r}")


def sample(
    copula: Copula,
    n: int,
    given: Mapping[Any, ArrayLike],
    rng: Seed,
    method: str,
    n_jobs: int | None,
) -> Array:
    """Do the work of `Copula.sample_conditional`."""
    n, names = checks.count("n", n), copula._names
    if not isinstance(given, Mapping):
        raise ValueError(f"given must be a dict from variables to probabilities, not {given!r}")
    levels = {}
    for variable, value in given.items():
        level = checks.floats(f"given[{variable!r}]", value)
        if level.shape not in ((), (n,)) or not np.all((level > 0.0) & (level < 1.0)):
            raise ValueError(
                f"given[{variable!r}] must be a probability strictly between 0 and 1, or "
                f"{n} of them, not {value!r}; a margin's cdf turns a value into one"
            )
        levels[_column(variable, names, copula.dim)] = level
    if len(levels) < len(given):
        raise ValueError(f"given names a variable twice: {list(given)}")
    u = draw(copula, n, levels, rng, method, n_jobs)
    conditioning.unfold_inside(u, u.size)
    return u


def complete(copula: Copula, w: Array, known: Sequence[int], n_jobs: int | None) -> Array:
    """Serve as `Copula._complete`, by putting the known variables first."""
    if set(known) != set(copula._order[: len(known)]):
        order = [*known, *(j for j in range(copula.dim) if j not in known)]
        if (reordered := copula._margin(order)) is not None:
            u = reordered._complete(np.ascontiguousarray(w[:, order]), range(len(known)), n_jobs)
            return np.ascontiguousarray(u[:, np.argsort(order)])
        if copula.dim == 2:
            return _given_second(copula, w, n_jobs)
        raise ValueError(
            f"this {type(copula).__name__} can be sampled only given its first variables, "
            f"in the order {list(copula._order)}"
        )
    if len(known) < 2:
        return copula._evaluate("inverse", w, n_jobs)
    columns, moved = list(known), w.copy()
    # The other columns hold uniforms, on which the transform of the known ones does not depend.
    moved[:, columns] = copula._evaluate("forward", w, n_jobs)[:, columns]
    u = copula._evaluate("inverse", moved, n_jobs)
    _require_reached(copula, w[:, columns], u[:, columns])
    u[:, columns] = w[:, columns]
    return u


def _require_reached(copula: Copula, wanted: Array, found: Array) -> None:
    """Refuse given values so unlikely together that their transform underflowed."""
    sign = np.where(unfold(wanted) < 0.5, 1.0, -1.0)
    tail = unfold(sign * wanted)
    missed = np.abs(unfold(sign * found) - tail) > 1e-6 * tail
    if missed.any():
        values = unfold(wanted[missed.any(axis=1).argmax()]).tolist()
        raise ValueError(
            f"the given values {values} are next to impossible together under {copula}, so the "
            "others have no distribution in double precision; give values that can occur together"
        )


def _given_second(copula: Copula, w: Array, n_jobs: int | None) -> Array:
    code, u = copula._program("hinv_swapped"), w.copy()
    par = copula._prepare(code)

    def task(start: int, stop: int) -> None:
        conditioning.first_given_second(code, par, u[start:], stop - start)

    pool.map_ranges(task, len(u), grain=engine.GRAIN, n_jobs=n_jobs)
    return engine.require_numbers(u, w, f"a conditional draw of this {type(copula).__name__}")
