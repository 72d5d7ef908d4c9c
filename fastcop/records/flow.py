"""Reading a series of flows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import series_units
from fastcop._base.errors import DataError
from fastcop._base.files import PathLike
from fastcop.records.agencies import open_table
from fastcop.records.columns import (
    flow_column,
    note_left_out,
    note_meaning,
    other_quantity,
    unit_of,
    value_columns,
)
from fastcop.records.daily import daily_values, require_daily, runs
from fastcop.records.numbers import parse_columns
from fastcop.records.options import Options, count, listing, option, quote
from fastcop.records.stamps import Stamps, find_stamps
from fastcop.records.table import Table
from fastcop.records.units import conversion, flow_unit

__all__ = ["describe", "flow_from", "read_flow", "require_stamps", "source_line", "value_columns"]

EVENTS_CURE = f"; if each row is a flood, use read_events or {option('kind', 'events')}"


def read_flow(
    path: PathLike,
    *,
    column: str | int | None = None,
    date_column: str | int | None = None,
    station: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    duplicates: str = "error",
    encoding: str | None = None,
    sheet: str | None = None,
    file_unit: str | None = None,
    units: str | None = None,
) -> pd.Series:
    r"""Read a gauge file as daily flows.

    Files are recognised by their content: the layouts of many agencies and tables of one's own,
    as text, workbooks, gzip or zip archives, Parquet or NetCDF. Options are needed only where a
    file is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path : str or path-like
        The file, of at most 500 MB when unpacked.
    column, date_column : str or int, optional
        The column of flows and that of dates: a name, or a position from 1.
    station : str, optional
        The station to read from a file that holds several.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February (True) or 2 January (False).
    decimal : {".", ","}, optional
        The decimal mark.
    missing : str, float or a list of them, optional
        Codes for a gap, besides blanks, words and negative numbers.
    duplicates : {"error", "first", "last", "mean", "max"}
        What to do when one date has different values.
    encoding, sheet : str, optional
        The encoding of a text file; the sheet of a workbook.
    file_unit : str, optional
        The unit that the file is in, such as "m3/s" or "cfs", if it does not say.
    units : {"si", "us"}, optional
        Convert to m³/s or ft³/s (depths: mm/day or in/day). By default nothing is converted.

    Returns
    -------
    pandas.Series
        One value for every day from the first date to the last, NaN in gaps. Finer steps are
        averaged. ``.attrs`` holds ``format``, ``station``, ``station_name``, ``column``,
        ``period``, ``unit``, ``step_seconds``, ``n_days``, ``n_missing``, ``gaps``,
        ``missing_codes``, ``left_out`` (the other columns of numbers, each with the reason), a
        one-line ``summary``, and ``notes``: sentences on whatever was assumed or left out.

    Raises
    ------
    DataError
        If the file is unreadable or ambiguous; the message gives the line and the cure.

    See Also
    --------
    flood_events : Cut floods out of the series.
    read_events : Read a table that has a row for each flood.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gauge.csv")
    ...     _ = path.write_text("date,stage,Q (m3/s)\n2024-01-01,1.2,35\n2024-01-02,1.9,80\n")
    ...     flow = fc.read_flow(path)
    >>> flow.tolist(), flow.attrs["unit"], flow.attrs["left_out"]
    ([35.0, 80.0], 'm³/s', {'stage': 'a water level'})
    """
    options = Options(
        column=column,
        date_column=date_column,
        station=station,
        dayfirst=dayfirst,
        decimal=decimal,
        missing=missing,
        duplicates=duplicates,
        encoding=encoding,
        sheet=sheet,
        file_unit=file_unit,
        units=units,
    )
    with open_table(path, options) as table:
        return flow_from(table, require_stamps(table, options, EVENTS_CURE), options)


def require_stamps(table: Table, options: Options, cure: str = "") -> Stamps:
    """Find the dates of a daily or finer series, or say why there are none."""
    if table.floods:
        raise DataError(
            "it holds annual peaks or peaks over a threshold, not a daily series; "
            f"read it with read_events, or with {option('kind', 'events')}"
        )
    stamps = find_stamps(table, options)
    if stamps is None:
        raise DataError(
            f"none of its columns ({listing(map(repr, table.names))}) holds dates; "
            f"name one with {option('date_column')}{cure}"
        )
    require_daily(stamps.days, cure)
    return stamps


def flow_from(table: Table, stamps: Stamps, options: Options) -> pd.Series:
    """Build the daily series of `read_flow` from a table and its dates."""
    column = flow_column(table, stamps, options)
    name = table.names[column]
    (x,), codes = parse_columns(table, [column], options)
    flow, step = daily_values(table, stamps, x, options.duplicates)
    if flow.isna().all():
        raise DataError(
            f"column {name!r} has no usable day; check the export, or choose another column with "
            f"{option('column')}"
        )
    if foreign := other_quantity(name):
        table.notes.append(f"Read column {name!r} as asked, though it seems to hold {foreign}.")
    unit = unit_of(name) or (None if foreign else table.unit)
    if options.file_unit is not None:
        given = flow_unit(options.file_unit)
        if unit not in (None, given):
            table.notes.append(f"Took the flows to be in {given}, though the file says {unit}.")
        unit = given
    factor, unit = conversion(unit, options.units, "the flow")
    flow = (flow * factor).rename("flow")
    _note_spike(table, flow)
    note_meaning(table, column, x)
    left_out = note_left_out(table, [column, *stamps.columns], "not taken for the flow")
    what = unit or "unit not stated"
    if table.has_header and table.unit is None:
        what = f"column {quote(name)}, {what}"
    about = describe(table, flow.isna(), codes, what)
    flow.attrs = {**about, "column": name, "unit": unit, "step_seconds": step, "left_out": left_out}
    series_units.stamp(flow)
    return flow


def _note_spike(table: Table, flow: pd.Series) -> None:
    """Point at a maximum that looks like a slipped decimal mark."""
    x = flow.to_numpy()
    top = x[row := np.nanargmax(x)]
    if flow.count() > 365 and np.count_nonzero(x >= top / 10) == 1 and np.count_nonzero(x > 0) > 1:
        day = flow.index.to_numpy()[row].astype("datetime64[D]")
        table.notes.append(
            f"The largest flow, {top:g} on {day}, is over ten times any "
            "other; check that it is not a slip."
        )


def source_line(table: Table) -> str:
    """Name the format and the station."""
    station = " ".join(filter(None, (table.station, table.station_name)))
    return table.format + (f", station {station}" if station else "")


def describe(table: Table, absent: pd.Series, codes: dict[str, int], what: str) -> dict[str, Any]:
    """Say what was read, for ``.attrs``; `absent` marks the missing days."""
    days = absent.index.to_numpy()[0].astype("datetime64[D]") + np.arange(len(absent))
    starts, stops = runs(absent.to_numpy())
    n_missing = int(absent.sum())
    holes = "no gaps"
    if n_missing:
        holes = f"{count(n_missing, 'day')} missing in {count(len(starts), 'gap')}"
    if codes:
        holes += f" ({listing((f'{n:,} × {code}' for code, n in codes.items()), 4)})"
    return {
        "period": (str(days[0]), str(days[-1])),
        "n_days": len(days),
        "n_missing": n_missing,
        # pandas copies attrs at every step, so a record with countless gaps lists the longest.
        "gaps": [
            (str(days[starts[i]]), str(days[stops[i] - 1]))
            for i in np.sort(np.argsort(starts - stops, kind="stable")[:100])
        ],
        "n_gaps": len(starts),
        "missing_codes": codes,
        "summary": f"{source_line(table)}: {days[0]} to {days[-1]}, {what}, {holes}",
        **table.about(),
    }
