"""Two daily series on one calendar, from a table, two Series, one file or two."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import series_units
from fastcop._base.errors import DataError
from fastcop._base.files import PathLike
from fastcop._base.text import day_text
from fastcop.records.agencies import open_table
from fastcop.records.daily import as_daily, daily_values
from fastcop.records.flow import flow_from, require_stamps, value_columns
from fastcop.records.names import role
from fastcop.records.numbers import parse_columns
from fastcop.records.options import Options, count, listing, option
from fastcop.records.units import split_unit

Key = str | int

_NEVER_NEGATIVE = ("flow", "precip")
_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0, -32768.0)


def _read(
    path: PathLike, keys: Sequence[Key] | None, wanted: int, options: Options
) -> list[pd.Series]:
    """Read `wanted` series from a file. Unlike a flow, a level may be negative."""
    with open_table(path, options) as table:
        stamps = require_stamps(table, options)
        found = value_columns(table, stamps.columns)
        if keys is not None:
            found = [table.find(key, "columns") for key in keys]
        elif wanted == 1 and table.flow_column is not None:
            flow = flow_from(table, stamps, options)
            flow.attrs["notes"] = [f"{Path(path).name}: {note}" for note in table.notes]
            return [flow]
        if len(set(found)) != wanted or set(found) & set(stamps.columns):
            raise DataError(
                f"{count(wanted, 'column')} of values must be taken from "
                f"{listing(map(repr, table.names))}; name the two series with {option('columns')}"
            )
        signed = [i for i in found if role(table.names[i]) not in _NEVER_NEGATIVE]
        series = []
        for i, x in zip(found, parse_columns(table, found, options, signed=signed)[0], strict=True):
            values = daily_values(table, stamps, x, options.duplicates)[0].rename(table.names[i])
            own = table.unit if role(table.names[i]) == "flow" else None
            values.attrs = {"unit": split_unit(table.names[i])[1] or own}
            series.append(values)
        series[0].attrs["notes"] = [f"{Path(path).name}: {note}" for note in table.notes]
        return series


def _from_table(table: pd.DataFrame, keys: Sequence[Key] | None) -> list[pd.Series]:
    if pd.api.types.is_numeric_dtype(table.index):
        dated = [c for c in table if table[c].dtype.kind == "M" or role(str(c)) in ("date", "time")]
        table = table.set_index(dated[0]) if dated else table
    names = list(table.select_dtypes("number") if keys is None else keys)
    if len(set(names)) != 2 or any(list(table).count(name) != 1 for name in names):
        raise DataError(
            f"two series must be taken from the columns {listing(map(repr, table))}; "
            "name them with columns=..."
        )
    series = [table[name] for name in names]
    for name, values in zip(names, series, strict=True):
        values.attrs = {"unit": table.attrs.get("units", {}).get(name)}
    return series


def _series(
    sources: Sequence[Any], keys: Sequence[Key] | None, options: Mapping[str, Any]
) -> list[pd.Series]:
    is_file = [isinstance(source, str | os.PathLike) for source in sources]
    if options and not any(is_file):
        raise ValueError("read_options go with a file, not with data that are already read")
    if len(sources) == 1:
        if is_file[0]:
            return _read(sources[0], keys, 2, Options(**options))
        if isinstance(sources[0], pd.DataFrame | Mapping):
            table = pd.DataFrame(sources[0])
            table.attrs = dict(getattr(sources[0], "attrs", {}))
            return _from_table(table, keys)
        raise ValueError(
            "give a table of two daily series, two Series on dates, or one or two files; "
            f"got one {type(sources[0]).__name__}"
        )
    series = [
        _read(source, keys and [keys[k]], 1, Options(**options))[0] if is_file[k] else source
        for k, source in enumerate(sources)
    ]
    if all(is_file) and series[0].name == series[1].name:  # two gauges of one agency
        series = [s.rename(Path(path).stem) for s, path in zip(series, sources, strict=True)]
    return series


def daily_pair(
    sources: Sequence[Any],
    columns: Sequence[Key] | str | None,
    names: Sequence[str] | None,
    options: Mapping[str, Any],
) -> tuple[pd.DataFrame, dict[str, str | None], list[str]]:
    """Return both series on an unbroken calendar, their units, and notes on reading them."""
    keys = columns.split(",") if isinstance(columns, str) else columns
    if keys is not None and len(keys) != 2:
        raise ValueError(f"columns must name two series, not {list(keys)}")
    series, notes = _series(sources, keys, options), list[str]()
    own = [getattr(values, "name", None) for values in series]
    if names is None:
        names = ("x", "y") if None in own or own[0] == own[1] else [str(name) for name in own]
    if isinstance(names, str) or len(names) != 2 or names[0] == names[1]:
        raise ValueError(f"names must be two different ones, not {names!r}")
    daily, units = {}, {}
    for name, values in zip(names, series, strict=True):
        daily[name] = x = as_daily(values, name, notes)
        units[name] = series_units.current(values)[0]
        notes += values.attrs.get("notes", [])
        coded = x[x.isin(_CODES)]
        if len(coded) and coded.max() < x.median() - 5.0 * x[~x.isin(_CODES)].std():
            raise DataError(
                f"{name} is {coded.iloc[0]:g} on {day_text(coded.index[0])}, which looks like a "
                "missing-value code; replace such codes with NaN"
            )
    table = pd.concat(daily, axis=1, sort=True).asfreq("D")
    if not np.any(table.notna().all(axis=1)):
        spans = (f"{n} {day_text(x.index[0])} to {day_text(x.index[-1])}" for n, x in daily.items())
        raise DataError(f"the series share no day ({', '.join(spans)}); use overlapping records")
    return table, units, list(dict.fromkeys(notes))
