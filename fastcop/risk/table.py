"""Checking a table of events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcop._base import checks, labels, tables
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.text import default_names
from fastcop.copulas.fitting.estimation import FEWEST_ROWS
from fastcop.copulas.fitting.rows import MISSING, read_rows
from fastcop.risk.query import column_of

_LABELS = ("year", "start", "end", "peak_date")


@dataclass(frozen=True)
class Events:
    """A checked table, as (d, n) columns."""

    names: tuple[str, ...]
    columns: Array
    events_per_year: float
    reverse: tuple[str, ...]
    with_gaps: Array | None = None
    """All the table's rows, if `columns` holds only those without a gap."""
    missing: str = "raise"

    def for_margin(self, j: int) -> tuple[Array, Any]:
        """Return the values that a variable's margin is fitted to, and their rows in the table."""
        if self.with_gaps is None:
            return self.columns[j], slice(None)
        known = ~np.isnan(self.with_gaps)
        rows = known[j] if self.missing == "available" else known.all(axis=0)
        return self.with_gaps[j, rows], rows

    @property
    def signs(self) -> Array:
        """A column of -1 for the reversed variables and 1 for the others."""
        return np.array([[-1.0 if name in self.reverse else 1.0] for name in self.names])

    def only(self, names: tuple[str, ...]) -> "Events":
        """Keep some of the variables."""
        columns = self.columns[[self.names.index(name) for name in names]]
        return Events(
            names, columns, self.events_per_year, tuple(n for n in self.reverse if n in names)
        )


def variable_names(columns: Iterable[str]) -> list[str]:
    """Leave out the columns that only label an event."""
    return [name for name in columns if name.lower() not in _LABELS]


def read_table(
    table: Any,
    variables: Sequence[str] | None,
    events_per_year: float | None,
    reverse: Iterable[str] = (),
    least: int = 2,
    others: Sequence[str] = (),
    missing: str = "raise",
) -> Events:
    """Check a table with named columns, or an array, of at `least` so many variables."""
    if (columns := tables.named_columns(table)) is None:
        array = checks.floats("the data", table)
        checks.observations(np.nan_to_num(array), least=FEWEST_ROWS, varying=False)
        columns = dict(zip(default_names(array.shape[1]), array.T, strict=True))
    if variables is None:
        variables = [name for name in variable_names(columns) if name not in others]
    names = tuple(checks.choice("a variable", name, columns) for name in variables)
    if len(set(names)) < max(least, len(names)):
        raise DataError(f"a joint model needs two or more different variables, not {list(names)}")
    arrays = [checks.floats(f"column {name!r}", columns[name]) for name in names]
    if any(array.shape != arrays[0].shape or array.ndim != 1 for array in arrays):
        raise DataError("the columns must have distinct names and one length")
    every = np.array(arrays)
    # The copula needs whole rows, whatever the margins take.
    dropping = "raise" if checks.choice("missing", missing, MISSING) == "raise" else "drop"
    data = read_rows(dict(zip(names, every, strict=True)), dropping, None, FEWEST_ROWS)[0]
    with_gaps = None if data.shape == every.shape else every
    rate = events_per_year
    if rate is None:
        rate = (labels.rate_of(table) or labels.Rate(1.0)).settled()
    low = [reverse] if isinstance(reverse, str) else reverse
    reversed_ = tuple(names[column_of(names, name)] for name in low)
    rate = checks.number("events_per_year", rate, 0.0)
    return Events(names, data, rate, reversed_, with_gaps, missing)
