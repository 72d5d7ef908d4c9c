"""Reading the names and columns of any kind of table, so that all kinds behave alike."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastcop._base.errors import DataError
from fastcop._base.text import default_names, listed


def _is(x: Any, module: str, name: str) -> bool:
    """Tell an instance of a library's class without importing the library."""
    return module in sys.modules and isinstance(x, getattr(sys.modules[module], name))


def _frame(x: Any) -> Any:
    """Return a Narwhals view of a Polars, Arrow or other such table, or None."""
    if not hasattr(x, "collect_schema") and not hasattr(x, "columns"):
        return None
    import narwhals

    frame = narwhals.from_native(x, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        raise DataError("the table is lazy; give its rows, as from table.collect()")
    return frame if isinstance(frame, narwhals.DataFrame) else None


def column_names(x: Any) -> list[str] | None:
    """Return the labels of a table's columns, or None for anything that has none."""
    if isinstance(x, np.ndarray):
        return list(x.dtype.names) if x.dtype.names else None
    if isinstance(x, list | tuple):
        return None
    if _is(x, "pandas", "DataFrame"):  # its labels may repeat, and need not be text
        labels = x.columns
    elif _is(x, "xarray", "DataArray"):
        labels = x.indexes.get(x.dims[-1]) if x.ndim else None
        if labels is None or not all(isinstance(label, str) for label in labels):
            return None
    elif isinstance(x, Mapping):
        labels = x
    elif (frame := _frame(x)) is not None:
        labels = frame.columns
    else:
        return None
    return [str(label) for label in labels]


def named_columns(x: Any) -> dict[str, Any] | None:
    """Return the columns of a table, or the entries of a labelled row, by name; else None."""
    names = [str(key) for key in x.index] if _is(x, "pandas", "Series") else column_names(x)
    if names is None:
        return None
    for name, count in Counter(names).items():
        if count > 1:
            raise DataError(f"{count} columns are named {name!r}; give them distinct names")
    if _is(x, "xarray", "DataArray"):
        columns = list(np.moveaxis(x.to_numpy(), -1, 0))
    elif _is(x, "xarray", "Dataset"):  # variables line up by their labels, not by their axes
        columns = list(sys.modules["xarray"].broadcast(*x.data_vars.values()))
    elif hasattr(x, "keys"):
        columns = [x[key] for key in x.keys()]  # noqa: SIM118
    elif isinstance(x, np.ndarray):
        columns = [x[name] for name in names]
    else:
        columns = [column.to_numpy() for column in _frame(x).iter_columns()]
    return dict(zip(names, columns, strict=True))


def are_placeholders(names: Sequence[str]) -> bool:
    """Tell whether names only count the columns, as those do that a table gets by default."""
    return list(names) in (default_names(len(names)), [str(j) for j in range(len(names))])


def in_order(x: Any, names: Sequence[str] | None, what: str) -> Any:
    """Put a table's columns in the order of `names`. Without names on both sides, do nothing."""
    columns = named_columns(x) if names else None
    if columns is None or names is None:
        return x
    if all(name in columns for name in names):
        return {name: columns[name] for name in names}
    if are_placeholders(names) or are_placeholders(list(columns)):
        return x
    absent = [repr(name) for name in names if name not in columns]
    raise DataError(
        f"{what} lacks {listed(absent[:8])}, and columns are matched by name; rename its columns, "
        "or give a plain array in the model's order"
    )


def matching(own: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return the position in `own` of each of `names`, if they are the same names."""
    return [own.index(name) for name in names] if sorted(own) == sorted(names) else None


def require_same_rows(given: Any, data: Any, what: str) -> None:
    """Refuse a pandas column whose index shares labels with that of the data, but differs."""
    labels = [getattr(part, "index", None) for part in (given, data)]
    if all(hasattr(index, "equals") for index in labels):
        own, other = (list(index) for index in labels)  # type: ignore[arg-type]
        if own != other and not set(own).isdisjoint(other):
            raise DataError(
                f"{what} and the data are indexed differently, so their rows may not match; join "
                "them in one table, or pass plain arrays"
            )
