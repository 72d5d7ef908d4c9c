"""Finding when the rows of a table happened, however its dates are written."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastcop._base.tables import row_labels

_OF_DATES = re.compile(r"(?i)peak_(date|dt)|start|dates?|day|(date[ _]?)?time(stamp)?")
_OF_YEARS = re.compile(r"(?i)((water|hydro\w*)[ _]?)?year|wy")
# As dates, periods and the stamps of model calendars print themselves.
_YEAR_FIRST = re.compile(r"(\d{4,6})[-/](0[1-9]|1[0-2]|[1-9](?=.))(?:[-/]([0-3]?\d)([ T]\d.*)?)?")
_YEAR_LAST = re.compile(r"\d\d?[-/. ]+\w+[-/., ]+(\d{4})( \d.*)?")
_MOST_READ = 2000


class Span(NamedTuple):
    """How many rows of one station have dates, and the days from their first to their last."""

    rows: float
    days: int


def day_numbers(values: Any) -> Any:
    """Return the days since 1970 of dates, periods or their texts, and NaN for anything else."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if kind == "M":
        plain = values.to_numpy("datetime64[s]") if hasattr(values.dtype, "tz") else values
        days = np.asarray(plain, dtype="datetime64[D]")
        return np.where(np.isnat(days), np.nan, days.astype(np.int64))
    if str(getattr(values, "dtype", "")).startswith("period"):
        periods = getattr(values, "array", values).asfreq("D", "start")
        return np.where(periods.isna(), np.nan, periods.asi8)
    numbers, array = np.full(len(values), np.nan), np.asarray(values)
    for row, value in enumerate(array if array.dtype.kind in "OUT" else ()):
        if match := _YEAR_FIRST.fullmatch(str(value)):
            month = np.datetime64(12 * (int(match[1]) - 1970) + int(match[2]) - 1, "M")
            numbers[row] = month.astype("datetime64[D]").astype(np.int64) + int(match[3] or 1) - 1
    return numbers


def _spread(values: Any) -> Any:
    """Return some evenly spaced values of a long column, its ends among them."""
    rows = np.linspace(0, len(values) - 1, min(len(values), _MOST_READ), dtype=int)
    return values.take(rows) if hasattr(values, "nunique") else np.asarray(values)[rows]


def _stations(index: Any, level: int) -> int:
    """Count the groups of an index's other levels, if they cover the same time as stations do."""
    if index.nlevels == 1:
        return 1
    groups, times = index.droplevel(level).factorize()[0], index.get_level_values(level)
    order = times.factorize(sort=True)[0]
    largest = order[groups == np.bincount(groups[groups >= 0], minlength=1).argmax()]
    return int(groups.max()) + 1 if len(largest) and 2 * np.ptp(largest) > np.ptp(order) else 1


def _candidates(table: Any, columns: Mapping[str, Any]) -> Iterator[tuple[Any, int]]:
    """Yield what may date the rows, the likeliest first, and the stations that share it."""
    named = [name for name in columns if _OF_DATES.fullmatch(name)]
    yield from ((columns[name], 1) for name in named)
    index = row_labels(table)
    for level in range(0 if index is None else index.nlevels):
        yield index.get_level_values(level), _stations(index, level)
    # Under any other name, text may be an identifier or a remark.
    typed = (c for c in columns.values() if getattr(getattr(c, "dtype", 0), "kind", "") == "M")
    yield from ((column, 1) for column in typed)


def span(table: Any, columns: Mapping[str, Any]) -> Span | None:
    """Return what the dates of a table's rows span, or None if it has none."""
    for values, stations in _candidates(table, columns):
        if np.ndim(values) != 1:
            continue
        some = _spread(values)
        days = day_numbers(some)
        dated = days[days == days]
        # A date that many rows share is that of a download or a revision, not of their events.
        distinct = len(set(np.asarray(some)[days == days].tolist())) * stations
        if 2 * len(dated) > len(days) and 2 * distinct > len(dated) and np.ptp(dated):
            return Span(len(values) * len(dated) / len(days) / stations, int(np.ptp(dated)))
    return None


def span_in_years(columns: Mapping[str, Any]) -> int | None:
    """Count the years that dates such as 3/4/1990 span, whose day and month cannot be told."""
    for values in (column for name, column in columns.items() if _OF_DATES.fullmatch(name)):
        texts = set(map(str, _spread(values)))
        found = [int(match[1]) for match in map(_YEAR_LAST.fullmatch, texts) if match]
        if 2 * len(found) > min(len(values), _MOST_READ):
            return max(found) - min(found) + 1
    return None


def years(table: Any, columns: Mapping[str, Any]) -> Any:
    """Return the year of each row, from a column or the outermost index; or None."""
    named = dict(columns)
    if (index := row_labels(table)) is not None and _OF_YEARS.fullmatch(str(index.names[0])):
        named.setdefault(index.names[0], index.get_level_values(0))
    found = sorted(filter(_OF_YEARS.fullmatch, named), key=lambda name: name.lower() != "year")
    return np.asarray(named[found[0]]) if found else None
