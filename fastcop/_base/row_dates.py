"""Finding when the rows of a table happened, however its dates are written."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastcop._base.tables import row_labels

_OF_DATES = re.compile(r"(?i).*(date|time)(stamp|s)?|start|day")
_OF_YEARS = re.compile(r"(?i)((water|hydro\w*)[ _]?)?year|wy")
# As dates, periods and the stamps of model calendars print themselves.
_YEAR_FIRST = re.compile(r"(\d{4,6})[-/](\d\d?)(?:[-/](\d\d?))?(?!\d)")
_YEAR_LAST = re.compile(r"\d\d?[-/. ]+\w+[-/., ]+(\d{4})(?!\d)")
_MOST_READ = 2000


def _candidates(table: Any, columns: Mapping[str, Any]) -> Iterator[tuple[str, Any, bool]]:
    """Yield the name and values of each column and index level, and whether it is an index."""
    yield from ((name, values, False) for name, values in columns.items())
    index = row_labels(table)
    for level in range(0 if index is None else index.nlevels):
        yield str(index.names[level]), index.get_level_values(level), True


def _texts(values: Any) -> list[str]:
    """Return some evenly spaced values of a column of objects or text, the ends among them."""
    array = np.asarray(values)
    if array.dtype.kind not in "OUT" or array.ndim != 1:
        return []
    return [
        str(x)
        for x in array[np.linspace(0, len(array) - 1, min(len(array), _MOST_READ), dtype=int)]
    ]


def _day_numbers(values: Any) -> Any:
    if getattr(getattr(values, "dtype", None), "kind", "") == "M":
        plain = values.to_numpy("datetime64[s]") if hasattr(values.dtype, "tz") else values
        days = np.asarray(plain, dtype="datetime64[D]")
        return days[~np.isnat(days)].astype(np.int64)
    found = [match.groups("1") for match in map(_YEAR_FIRST.match, _texts(values)) if match]
    year, month, day = np.array(found, dtype=np.int64).reshape(-1, 3).T
    firsts = (12 * (year - 1970) + month - 1).astype("datetime64[M]").astype("datetime64[D]")
    return firsts.astype(np.int64) + day - 1


def days(table: Any, columns: Mapping[str, Any]) -> Any:
    """Return the day numbers of the rows, or of a spread of them; None if they have no dates."""
    found: list[Any] = []
    for name, values, is_index in _candidates(table, columns):
        numbers = _day_numbers(values)
        if len(numbers) and (is_index or _OF_DATES.fullmatch(name)):
            found.insert(0, numbers)
        elif 2 * len(np.unique(numbers)) > len(numbers) > 0:  # not the day of a download
            found.append(numbers)
    return max(found, key=np.ptp, default=None)


def span_in_years(table: Any, columns: Mapping[str, Any]) -> int | None:
    """Count the years that dates such as 3/4/1990 span, whose day and month cannot be told."""
    for _, values, _ in _candidates(table, columns):
        found = [int(match[1]) for match in map(_YEAR_LAST.match, _texts(values)) if match]
        if len(set(found)) > 1 or (found and len(set(_texts(values))) > 1):
            return max(found) - min(found) + 1
    return None


def years(table: Any, columns: Mapping[str, Any]) -> Any:
    """Return the year of each row, from a column or an index of years; or None."""
    found = (v for name, v, _ in _candidates(table, columns) if _OF_YEARS.fullmatch(name))
    return None if (values := next(found, None)) is None else np.asarray(values)
