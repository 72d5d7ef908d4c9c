"""Turning what users pass into checked values."""

import math
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcop._base import limits
from fastcop._base.errors import DataError
from fastcop._base.tables import column_names, named_columns

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def random_key(rng: Seed) -> int:
    """Draw the 64-bit key of a counter-based stream; a Generator advances, as in SciPy."""
    if type(rng) is int and rng >= 0:  # the same number as below, in half the time
        return int(np.random.PCG64(rng).random_raw()) - 2**63
    if rng is None:
        return int.from_bytes(os.urandom(8), signed=True)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a non-negative integer, a numpy Generator or None, not {rng!r}"
        ) from None
    return int(generator.integers(-(2**63), 2**63))


def count(name: str, value: Any, least: int = 0) -> int:
    """Check a whole number; a float such as 1e6 is accepted."""
    try:
        whole = int(value) if isinstance(value, float) else operator.index(value)
    except (TypeError, ValueError, OverflowError):
        whole = None
    if whole is None or whole != value or isinstance(value, bool) or whole < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return limits.check_count(name, whole)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Check a real number against an interval whose `ends` are "()", "[)", "(]" or "[]"."""
    if type(value) is float and low < value < high:
        return value
    try:
        x = math.nan if isinstance(value, str | bytes) or np.ndim(value) else float(value)
    except (TypeError, ValueError):
        x = math.nan
    if not (low < x < high or (x == low and ends[0] == "[") or (x == high and ends[1] == "]")):
        shown = x if x == x else value
        raise ValueError(
            f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {shown!r}"
        )
    return x


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """Check that an option is one of the allowed words."""
    words = list(allowed)
    if not isinstance(value, str) or value not in words:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, words))}, not {value!r}")
    return value


def one_spelling(**spellings: Any) -> Any:
    """Return whichever spelling of one argument was given, or None."""
    given = [name for name, value in spellings.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{given[0]} and {given[1]} are two spellings of one argument; give one")
    return spellings[given[0]] if given else None


def floats(name: str, values: ArrayLike) -> Array:
    """Convert to an array of doubles, perhaps the caller's own; masked values become NaN."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    try:
        by_field = isinstance(values, np.ndarray) and values.dtype.names
        if (by_field or isinstance(values, Mapping)) and (columns := named_columns(values)):
            return np.stack([floats(f"column {k!r}", v) for k, v in columns.items()], axis=-1)
        if isinstance(values, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
        array = np.asarray(values)
        if array.dtype.hasobject and hasattr(values, "isna"):  # pandas' NA is no float
            array = np.where(np.asarray(values.isna()), np.nan, array)
        if array.dtype.kind in "cMm":
            raise TypeError(f"its type is {array.dtype}")
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        columns = named_columns(values) if column_names(values) else None
        kinds = {label: np.asarray(v).dtype.kind for label, v in (columns or {}).items()}
        if others := [repr(label) for label, kind in kinds.items() if kind not in "biuf"]:
            raise DataError(
                f"{name} must hold only real numbers, unlike the columns {', '.join(others)}; "
                "select the variables, as in table[['peak', 'volume']]"
            ) from None
        raise DataError(f"{name} must hold only real numbers, in equal rows ({error})") from None


def observations(
    x: ArrayLike, *, least: int = 1, varying: bool = True, names: Sequence[str] | None = None
) -> Array:
    """Check an (n, d) table of finite data, and return it transposed, one variable a row."""
    table = floats("the data", x)
    if table.ndim != 2 or table.shape[1] < 1:
        raise DataError(f"the data must have shape (n, d), a row an observation, not {table.shape}")
    limits.check_table(*table.shape)
    if len(table) < least:
        raise DataError(f"the data have {len(table)} rows, but at least {least} are needed")
    columns = np.ascontiguousarray(table.T)
    # A finite sum of squares and two rows that differ clear a small table at once.
    small = len(table) > 1 and table.size <= 4096 and math.isfinite(np.vdot(columns, columns))
    if small and not (varying and any(map(operator.eq, *table[:2].tolist()))):
        return columns
    low, high = columns.min(axis=1), columns.max(axis=1)
    for j in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high)) | (varying & (low == high))):
        names = names or column_names(x)
        label = f"column {names[int(j)]!r}" if names else f"column {j}"
        for row in np.flatnonzero(~np.isfinite(columns[j])):
            raise DataError(
                f"{label} holds {columns[j, row]} in row {row} (counting from 0); "
                "correct or remove that row"
            )
        raise DataError(f"{label} is constant ({low[j]:g}), so it shows no dependence; drop it")
    return columns
