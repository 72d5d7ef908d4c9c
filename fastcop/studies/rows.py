"""The results of consecutive replicates, and the table that they add up to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Cell = dict[str, Any]


@dataclass
class Rows:
    """`count` rows of a study from row `first` on; row i is replicate i % N of cell i // N.

    A column is an array, or a list with None where a replicate gave no such value. `errors` and
    `warnings` hold text by row.
    """

    first: int
    count: int
    columns: dict[str, Any]
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)


def as_list(column: Any) -> list[Any]:
    """Return a column as plain Python values."""
    return column.tolist() if isinstance(column, np.ndarray) else column


def join(parts: Sequence[Rows]) -> Rows:
    """Join consecutive parts. Columns keep the order in which they first appear."""
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        pieces: Any = [p.columns[name] if name in p.columns else [None] * p.count for p in parts]
        if all(isinstance(piece, np.ndarray) for piece in pieces):
            columns[name] = np.concatenate(pieces)
        else:
            columns[name] = [value for piece in pieces for value in as_list(piece)]
    return Rows(
        parts[0].first,
        sum(part.count for part in parts),
        columns,
        {row: text for part in parts for row, text in part.errors.items()},
        {row: text for part in parts for row, text in part.warnings.items()},
    )


def _series(values: Any) -> "pd.Series":
    import pandas as pd

    if isinstance(values, list) and set(map(type, values)) == {bool, type(None)}:
        return pd.Series(values, dtype="boolean")
    return pd.Series(values)


def _setting(values: list[Any], repeats: int) -> "pd.Series":
    import pandas as pd

    boxed = np.fromiter(values, dtype=object, count=len(values))  # a list stays one value
    return pd.Series(boxed).infer_objects().repeat(repeats).reset_index(drop=True)


def _notes(texts: Mapping[int, str], count: int) -> "pd.Series":
    import pandas as pd

    column = np.full(count, None, dtype=object)
    column[list(texts)] = list(texts.values())
    return pd.Series(column, dtype=object)


def table(cells: Sequence[Cell], rows: Rows) -> "pd.DataFrame":
    """Lay out a whole study: the grid, "replicate", the results, "warning" and "error"."""
    import pandas as pd

    each = rows.count // len(cells)

    def own(name: str) -> str:  # the user's names come first
        return own("_" + name) if name in cells[0] or name in rows.columns else name

    columns = {name: _setting([cell[name] for cell in cells], each) for name in cells[0]}
    columns[own("replicate")] = pd.Series(np.arange(rows.count) % each)
    columns |= {name: _series(values) for name, values in rows.columns.items()}
    columns[own("warning")] = _notes(rows.warnings, rows.count)
    columns[own("error")] = _notes(rows.errors, rows.count)
    return pd.DataFrame(columns, copy=False)
