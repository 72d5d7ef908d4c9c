"""From whatever the user has to a table of floods."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import checks, labels, tables
from fastcop._base.errors import DataError, collecting
from fastcop._base.text import default_names
from fastcop.records.daily import as_series, has_times
from fastcop.records.event_table import read_record
from fastcop.records.events import flood_events


@dataclass(frozen=True)
class Record:
    """The floods, the daily flows they were cut from if any, and what was said of both."""

    events: pd.DataFrame
    flow: pd.Series | None
    file: str | None

    def _attrs(self) -> list[Mapping[Any, Any]]:
        return [part.attrs for part in (self.flow, self.events) if part is not None]

    @property
    def summary(self) -> list[str]:
        """What was read."""
        return [attrs["summary"] for attrs in self._attrs() if "summary" in attrs]

    @property
    def notes(self) -> list[str]:
        """What the reader and the event rule warn of."""
        return [note for attrs in self._attrs() for note in attrs.get("notes", ())]

    @property
    def remarks(self) -> list[str]:
        """The notes that call for no decision."""
        return [note for attrs in self._attrs() for note in attrs.get("remarks", ())]

    @property
    def warnings(self) -> list[str]:
        """The other notes."""
        return [note for note in self.notes if note not in self.remarks]

    @property
    def title(self) -> str:
        """The station, else the file."""
        attrs = self._attrs()[0]
        known = [str(attrs[key]) for key in ("station", "station_name") if attrs.get(key)]
        return " ".join(known) or self.file or "Flood events"


def load_record(
    source: Any,
    read_options: Mapping[str, Any],
    event_options: Mapping[str, Any],
    wave: str = "run",
) -> Record:
    """Read a file, cut floods out of daily flows, or take a table as it is.

    `wave` serves unless the options name another.
    """
    file, options = None, dict(event_options)
    if isinstance(source, str | os.PathLike):
        file, source = Path(source).name, read_record(source, **read_options)
    elif read_options:
        raise ValueError("read_options go with a file, not with data that are already read")
    if isinstance(source := as_series(source), pd.Series) and has_times(source.index):
        options.setdefault("wave", wave)
        return Record(flood_events(source, **options), source, file)
    rate = options.pop("events_per_year", None)
    if options:
        raise DataError(
            f"the data are already a table of floods, so no event rule applies; "
            f"leave out {', '.join(options)}"
        )
    if isinstance(source, pd.Series):
        events = source.to_frame("peak" if source.name is None else source.name)
    elif isinstance(source, pd.DataFrame | dict):
        events = pd.DataFrame(source).copy()
        events.attrs = dict(getattr(source, "attrs", {}))
    elif (named := tables.named_columns(source)) is not None:
        events = pd.DataFrame({name: np.asarray(column) for name, column in named.items()})
    else:
        columns = checks.observations(source)
        events = pd.DataFrame(columns.T, columns=default_names(len(columns)))
    events.columns = pd.Index(map(str, events.columns))
    with collecting() as doubts:
        if rate is None and (carried := labels.rate_of(source)):
            rate = carried.settled()
    if rate is not None:
        events.attrs["events_per_year"] = rate
    if doubts:
        events.attrs["notes"] = [*events.attrs.get("notes", ()), *doubts]
    return Record(events, None, file)
