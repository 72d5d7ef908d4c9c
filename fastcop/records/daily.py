"""From stamped readings to one value a day."""

import datetime
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastcop._base.errors import DataError
from fastcop.records.calendars import DAY, real_stamps
from fastcop.records.options import count, option
from fastcop.records.stamps import Stamps
from fastcop.records.table import Remark, Table


def _steps(days: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """Days from each distinct date to the next."""
    numbers = days.astype("datetime64[D]", copy=False).view(np.int64)
    steps = np.diff(numbers)
    if np.any(steps < 0):
        steps = np.diff(np.sort(numbers, kind="stable"))
    return steps[steps > 0]


def spacing(days: NDArray[np.datetime64]) -> str:
    """Say whether dates are "daily" (or finer), "regular" at a longer step, or "irregular"."""
    steps = _steps(days)
    if len(steps) == 0 or np.mean(steps == 1) >= 0.5:
        return "daily"
    step = np.median(steps)
    slack = 3 if step > 20 else 1 if step > 8 else 0
    # Rows only a few days apart are a thin series, however uneven; floods are never so close.
    even = step < 5 or (step < 100 and np.mean(np.abs(steps - step) <= slack) > 0.8)
    return "regular" if even and len(steps) > 3 else "irregular"


def require_daily(days: NDArray[np.datetime64], cure: str = "") -> None:
    """Refuse dates that are mostly more than a day apart; `cure` serves if they are scattered."""
    if (kind := spacing(days)) != "daily":
        cure = cure if kind == "irregular" else "; weekly or monthly values are no floods"
        raise DataError(
            f"its dates are typically {np.median(_steps(days)):.0f} days apart, but a daily or "
            f"finer series is needed{cure}"
        )


def daily_values(
    table: Table, stamps: Stamps, x: NDArray[np.float64], duplicates: str
) -> tuple[pd.Series, float]:
    """Return a value or NaN for every day from the first to the last, and the step in seconds."""
    day, lines = stamps.days.astype("datetime64[D]", copy=False).view(np.int64), table.lines
    t = day * float(DAY) + stamps.seconds
    if not np.all(t[1:] > t[:-1]):
        _note_disorder(table, day)
        rows, x = _merge_duplicates(table, stamps, t, x, duplicates)
        day, t, lines = day[rows], t[rows], lines[rows]
    _refuse_stray_date(table, day, lines)
    if np.all(day[1:] > day[:-1]):
        return on_every_day(day, x), float(DAY)
    step = float(np.median(np.diff(t), overwrite_input=True))
    means, thin = daily_means(day, t, x)
    if not any("daily means" in note for note in table.notes):
        table.notes.append(averaging_note(step, thin))
    return means, step


def averaging_note(step: float, thin: int) -> str:
    """Tell the user that readings were averaged."""
    gaps = f" Too few readings turned {count(thin, 'day')} into gaps." if thin else ""
    return (
        f"Averaged readings taken every {step / 60:g} minutes to daily means, so peaks are lower "
        f"than the instantaneous ones.{gaps}"
    )


def on_every_day(day: NDArray[np.int64], x: NDArray[np.float64]) -> pd.Series:
    """Spread values on increasing day numbers over an unbroken calendar."""
    values = np.full(day[-1] - day[0] + 1, np.nan)
    values[day - day[0]] = x
    first = np.datetime64(int(day[0]), "D")
    return pd.Series(values, pd.date_range(first, periods=len(values), name="date", unit="us"))


def daily_means(
    day: NDArray[np.int64], t: NDArray[np.float64], x: NDArray[np.float64]
) -> tuple[pd.Series, int]:
    """Average readings, sorted by their time `t` in seconds, each weighted by the time it covers.

    A day is a gap if it has a stretch without readings longer than six hours and than 1.5 of
    that month's usual steps. Also returns the number of days lost in this way.
    """
    valid = ~np.isnan(x)
    result = on_every_day(day[[0, -1]], np.full(2, np.nan))
    if not valid.any():
        return result, 0
    own_day, own_t, x = (day, t, x) if valid.all() else (day[valid], t[valid], x[valid])
    first = np.flatnonzero(np.append(True, own_day[1:] != own_day[:-1]))
    last, days = np.append(first[1:], len(x)) - 1, own_day[first]
    # The last reading also covers the time before the first, so even steps get equal weights.
    weight = np.empty(len(x))
    np.subtract(own_t[1:], own_t[:-1], out=weight[:-1])
    weight[last] = DAY - (own_t[last] - own_t[first])
    longest = np.maximum.reduceat(weight, first)
    covered = longest <= DAY / 4
    covered[~covered] = longest[~covered] <= 1.5 * _usual_steps(day, t, days[~covered])
    weight *= x
    result.iloc[days - day[0]] = np.where(covered, np.add.reduceat(weight, first) / DAY, np.nan)
    return result, int((~covered).sum())


def _usual_steps(
    day: NDArray[np.int64], t: NDArray[np.float64], asked: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The median step in the month of each day that is `asked` for."""
    months, rows = np.unique(
        asked.view("datetime64[D]").astype("datetime64[M]"), return_inverse=True
    )
    edges = (
        np.searchsorted(day, m.astype("datetime64[D]").view(np.int64)) for m in (months, months + 1)
    )
    steps = (np.diff(t[start : stop + 1]) for start, stop in zip(*edges, strict=True))
    usual = np.array([np.median(own) if len(own) else 0.0 for own in steps])
    # A month of single daily readings has a long usual step; so must not one lost to an outage.
    return np.where(usual <= DAY, usual, 0.0)[rows]


def _note_disorder(table: Table, day: NDArray[np.int64]) -> None:
    forward, backward = day[1:] > day[:-1], day[1:] < day[:-1]
    odd = backward if forward.sum() >= backward.sum() else forward
    if odd.any() and not any("out of order" in note for note in table.notes):
        table.notes.append(
            f"Sorted the rows, which are out of order in {count(int(odd.sum()), 'place')}, first "
            f"at {table.where(odd.argmax() + 1)}; check that no date is mistyped."
        )


def _refuse_stray_date(table: Table, day: NDArray[np.int64], lines: NDArray[np.integer]) -> None:
    """Catch a mistyped year, which leaves a lone day decades from the rest."""
    for end, neighbour in ((0, 1), (-1, -2)) if len(day) > 10 else ():
        if abs(day[end] - day[neighbour]) > 50 * 365:
            raise DataError(
                f"line {table.line(lines[end])}: {np.datetime64(int(day[end]), 'D')} is over 50 "
                "years from every other date; correct or delete that line"
            )


def _merge_duplicates(
    table: Table, stamps: Stamps, t: NDArray[np.float64], x: NDArray[np.float64], how: str
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the rows to keep, in order of time, and their values."""
    key = t + stamps.days.view(np.int64)  # 24:00 comes before the next day's 00:00
    order = np.argsort(key, kind="stable")
    key, x = key[order], x[order]
    same = key[1:] == key[:-1]
    at = np.flatnonzero(np.append(same, False) | np.append(False, same))
    zones = 0 if stamps.zones is None else stamps.zones[order[at]]
    rows = pd.DataFrame({"key": key[at], "zone": zones, "t": t[order[at]], "x": x[at]}, at)
    rows = rows[rows.duplicated(["key", "zone"], keep=False)]
    if rows.empty:
        return order, x
    groups = rows.groupby(["key", "zone"])["x"]
    clash = rows[(groups.transform("nunique") > 1) & rows["x"].notna()]
    summer_time = how == "error" and len(clash) > 0
    if summer_time and not _clocks_went_back(clash["t"], len(t) / len(np.unique(stamps.days))):
        raise DataError(_conflict(table, clash.assign(row=order[clash.index]), len(t)))
    rule = "mean" if how == "error" else how
    x[rows.index] = groups.transform(rule)
    copies = rows.index[rows.duplicated(["key", "zone"])]
    note = f"Merged {count(len(copies), 'repeated date')}"
    note += " from the end of summer time" if summer_time else ""
    note += f", taking the {rule} where values differ." if len(clash) else " whose values agree."
    if note not in table.notes:
        table.notes.append(note if len(clash) and not summer_time else Remark(note))
    return np.delete(order, copies), np.delete(x, copies)


def _conflict(table: Table, clash: pd.DataFrame, n_rows: int) -> str:
    same = clash[clash["t"] == clash["t"].iloc[0]].drop_duplicates("x")
    (a, b), when = same.iloc[:2].itertuples(), np.datetime64(int(same["t"].iloc[0]), "s")
    cure = f"delete one, or keep the first, last, mean or max with {option('duplicates', 'last')}"
    if len(clash) > max(20, n_rows / 2):  # merging would blend two series
        cure = (
            "most dates repeat, so the file stacks several series or gives times in a form that "
            "is not known; keep the rows of one series, or write the times as HH:MM"
        )
    return (
        f"lines {table.line(table.lines[a.row])} and {table.line(table.lines[b.row])} give {a.x:g} "
        f"and {b.x:g} for the same date, {str(when).replace('T', ' ').removesuffix(' 00:00:00')}; "
        + cure
    )


def _clocks_went_back(t: pd.Series, readings_a_day: float) -> bool:
    """Whether all the times `t` came twice in some country, when its summer time ended."""
    when = pd.DatetimeIndex(np.unique(t).astype("datetime64[s]"))
    sunday_night = (when.day_of_week == 6) & (when.hour >= 1) & (when.hour <= 3)
    if (sunday_night & when.month.isin([3, 4, 9, 10, 11])).all():
        return True
    at_night = ((when.hour >= 22) | (when.hour <= 4)) & (when.year > 1900) & (when.year < 2200)
    if readings_a_day < 4 or not at_night.all() or t.value_counts().max() > 2:
        return False

    def repeats(time: datetime.datetime, zone: zoneinfo.ZoneInfo) -> bool:
        # A reading may be stamped with the end of its interval.
        return any(
            x.replace(tzinfo=zone).timestamp() < x.replace(tzinfo=zone, fold=1).timestamp()
            for x in (time, time - datetime.timedelta(seconds=1))
        )

    zones, times = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones()), when.to_pydatetime()
    return any(all(repeats(time, zone) for time in times) for zone in zones)


def _times(index: pd.Index, what: str) -> Any:
    """An index as NumPy's dates by its own clock, or as cftime's."""
    if len(index) and hasattr(index[0], "calendar"):
        return np.asarray(index)
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("s", "start").asi8.view("datetime64[s]")
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise TypeError
        index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (TypeError, ValueError):
        raise DataError(f"{what} must have dates as its index; use pandas.to_datetime") from None
    return index.tz_localize(None).to_numpy()


def has_times(index: pd.Index) -> bool:
    """Tell whether an index holds time stamps of any calendar, or periods of a day or less."""
    if isinstance(index, pd.PeriodIndex):
        return len(index) > 0 and index[0].asfreq("D", "start") == index[0].asfreq("D", "end")
    return isinstance(index, pd.DatetimeIndex) or (len(index) > 0 and hasattr(index[0], "calendar"))


def as_series(values: Any) -> Any:
    """Turn an xarray series in time into one of pandas, and leave anything else alone."""
    if len(getattr(values, "dims", ())) != 1 or not hasattr(values, "to_series"):
        return values
    series = values.to_series()
    series.attrs = {}  # its unit survives arithmetic, and nothing here could check it
    return series if has_times(series.index) else values


def as_daily(series: Any, what: str, notes: list[str]) -> pd.Series:
    """Check a series that the user made, and put it on an unbroken daily calendar."""
    if not isinstance(series, pd.Series):
        raise ValueError(
            f"{what} must be a pandas Series on dates, as read_flow returns; "
            f"got a {type(series).__name__}"
        )
    times = _times(series.index, what)
    try:
        x = series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers, with NaN for gaps ({error})") from None
    if np.isnan(x).all():
        raise DataError(f"{what} has no values")
    if pd.isna(times).any():
        raise DataError(f"{what} has a missing date in its index; drop that row")
    if series.index.has_duplicates:
        twice = series.index[series.index.duplicated()][0]
        raise DataError(f"{what} has {twice} twice; keep one value a date")
    if np.isinf(x).any():
        when = str(times[np.isinf(x)][0]).replace("T", " ").split()[0]
        raise DataError(f"{what} is infinite on {when}; use NaN for gaps")
    stamps, rows = real_stamps(times, notes)
    order = np.argsort(stamps, kind="stable")
    t, x = stamps[order].view(np.int64), x[rows[order]]
    day = t // DAY
    try:
        require_daily(day.astype("datetime64[D]"))
    except DataError as error:
        raise DataError(f"{what}: {error}") from None
    if np.all(day[1:] > day[:-1]):
        return on_every_day(day, x)
    means, thin = daily_means(day, t.astype(float), x)
    notes.append(averaging_note(float(np.median(np.diff(t))), thin))
    return means


def runs(mask: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of True starts, and where it has stopped."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]
