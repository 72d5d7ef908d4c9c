"""Reading the names and columns of any kind of table, so that all kinds behave alike."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastcop._base.errors import DataError, warn
from fastcop._base.text import default_names, listed


def _is(x: Any, module: str, name: str) -> bool:
    """Tell an instance of a library's class without importing the library."""
    return module in sys.modules and isinstance(x, getattr(sys.modules[module], name))


def _frame(x: Any) -> Any:
    """Return a Narwhals view of a Polars, Arrow or other such table, or None."""
    if not hasattr(x, "collect_schema") and not hasattr(x, "columns"):
        return None
    import narwhals

    if _is(x, "pyarrow", "RecordBatch"):
        x = sys.modules["pyarrow"].Table.from_batches([x])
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


def row_labels(x: Any) -> Any:
    """Return the pandas index of the rows of a table or column, or None if it has none."""
    if isinstance(x, dict):
        return next((found for c in x.values() if (found := row_labels(c)) is not None), None)
    if _is(x, "pandas", "DataFrame") or _is(x, "pandas", "Series"):
        return x.index
    if _is(x, "xarray", "DataArray") or _is(x, "xarray", "Dataset"):
        return x.indexes.get(next(iter(x.dims), None))
    return None


def row_names(x: Any) -> list[str] | None:
    """Return the labels of the rows if they are distinct texts, as names of variables are."""
    labels = row_labels(x)
    named = labels is not None and labels.is_unique and all(isinstance(k, str) for k in labels)
    return list(labels) if named else None


def _side_by_side(columns: dict[str, Any]) -> dict[str, Any]:
    """Give separate xarray columns one order of axes, and warn if their rows are labelled apart."""
    labelled = [name for name, column in columns.items() if row_labels(column) is not None]
    arrays = [name for name, column in columns.items() if _is(column, "xarray", "DataArray")]
    for name in arrays[1:]:
        if set(dims := columns[arrays[0]].dims) == set(columns[name].dims):
            columns[name] = columns[name].transpose(*dims)
    # Rows are not moved, since an index that was reset or shifted on purpose looks just the same.
    for name in labelled[1:]:
        first = columns[labelled[0]]
        if np.shape(columns[name]) == np.shape(first) and _rows_differ(columns[name], first):
            warn(
                f"the columns {labelled[0]!r} and {name!r} are indexed differently, but their rows "
                "are paired by position; to pair them by label, join them in one table"
            )
            break
    return columns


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
    elif isinstance(x, Mapping):
        return _side_by_side(dict(zip(names, x.values(), strict=True)))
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


def only_count(names: Sequence[str]) -> bool:
    """Tell whether names are placeholders in any order."""
    return are_placeholders(sorted(names, key=lambda name: (len(name), name)))


def columns_for(x: Any, names: Sequence[str]) -> dict[str, Any] | None:
    """Do `named_columns`, also for labels that show themselves as variables' only by `names`."""
    row = x[0] if isinstance(x, list) and x else x
    if isinstance(row, tuple) and not set(names).isdisjoint(fields := getattr(row, "_fields", ())):
        return dict(zip(fields, x if row is x else zip(*x, strict=True), strict=True))
    if _is(x, "xarray", "DataArray"):
        axes = (k for k in x.dims[::-1] if k in x.indexes and x.indexes[k].isin(names).any())
        x = x if (axis := next(axes, None)) is None else x.transpose(..., axis)
    return named_columns(x)


def at_odds(own: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether pairing two lists of names by position would part a name from itself."""
    pairs = zip(own, names, strict=False)
    return len(own) != len(names) or any(name != mine and name in own for mine, name in pairs)


def in_order(x: Any, names: Sequence[str] | None, what: str, strict: bool = True) -> Any:
    """Put a table's columns in the order of `names`. Without names on both sides, do nothing.

    Unless `strict`, columns with other names are taken by position, with a warning.
    """
    columns = columns_for(x, names) if names else None
    if columns is None or names is None:
        return x
    if all(name in columns for name in names):
        return {name: columns[name] for name in names}
    if are_placeholders(names) or are_placeholders(list(columns)):
        return x
    absent = [repr(name) for name in names if name not in columns]
    if not (strict or at_odds(names, list(columns))):
        warn(f"{what} lacks {listed(absent[:8])}, so its columns are taken by position")
        return x
    raise DataError(
        f"{what} lacks {listed(absent[:8])}, and columns are matched by name; rename its columns, "
        "or give a plain array in the model's order"
    )


def matching(own: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return the position in `own` of each of `names`, if they are the same names."""
    return [own.index(name) for name in names] if sorted(own) == sorted(names) else None


def _rows_differ(one: Any, other: Any) -> bool:
    """Tell whether two indexes share labels, but are not the same."""
    own, theirs = row_labels(one), row_labels(other)
    if own is None or theirs is None or own.equals(theirs):
        return False
    return list(own) != list(theirs) and not set(own).isdisjoint(theirs)


def require_same_rows(given: Any, data: Any, what: str) -> None:
    """Refuse a column whose index shares labels with that of the data, but differs."""
    if _rows_differ(given, data):
        raise DataError(
            f"{what} and the data are indexed differently, so their rows may not match; join "
            "them in one table, or pass plain arrays"
        )
