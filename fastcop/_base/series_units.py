"""The unit that rides in a Series' `attrs`, and whether it is still true.

The sketch holds the size of every value, so that any slice can be compared with what was read.
"""

import base64
import math
from typing import Any

import numpy as np

from fastcop._base.labels import SKETCH, SLACK, after_scaling
from fastcop._base.row_dates import day_numbers

_STEPS = 400  # to a factor of e
_NONE = -(2**15)


class _Packed(str):
    """Long text that stays out of sight, and that pandas need not copy with every operation."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "'...'"

    def __deepcopy__(self, memo: Any) -> str:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def _logs(series: Any) -> Any:
    sizes = np.abs(series.to_numpy(float, na_value=np.nan))
    return np.log(np.where((sizes > 0.0) & (sizes < np.inf), sizes, np.nan))


def stamp(series: Any) -> None:
    """Record the values, of consecutive days or steps, that the unit is true of."""
    steps = np.nan_to_num(np.rint(_STEPS * _logs(series)).clip(_NONE, -1 - _NONE), nan=_NONE)
    first = float(day_numbers(series.index[:1])[0])
    series.attrs[SKETCH] = {
        "unit": series.attrs["unit"],
        "first_day": first if first == first else None,
        "step_hours": series.attrs.get("step_hours"),
        "sizes": _Packed(base64.b64encode(steps.astype("<i2").tobytes()).decode()),
    }


def _log_factor(series: Any, sketch: Any) -> float:
    """Return the log of how many times larger the values are than they were; 0 if none can tell."""
    steps, now = np.frombuffer(base64.b64decode(sketch["sizes"]), "<i2"), _logs(series)
    then = np.where(steps == _NONE, np.nan, steps / _STEPS)
    places = np.full(len(now), np.nan)
    if sketch["first_day"] is not None:
        places = day_numbers(series.index) - sketch["first_day"]
    elif series.index.name == "hour":
        places = np.rint(series.index.to_numpy(float) / sketch["step_hours"])
    shared = (places >= 0) & (places < len(then))
    changes = now[shared] - then[places[shared].astype(np.int64)]
    if not np.isnan(changes).all():
        low, middle, high = np.nanquantile(changes, [0.1, 0.5, 0.9])
        # Values that were moved or added to scatter about those of their place.
        return float(middle) if low * high > 0.0 and abs(middle) > 0.5 * (high - low) else 0.0
    if np.isnan(now).all() or np.isnan(then).all():
        return 0.0
    # Without the dates, only the greater part of a record, or a value it never had, can tell.
    middle = np.nanmedian(now)
    telling = 2 * len(now) > len(then) or not np.nanmin(then) <= middle <= np.nanmax(then)
    return float(middle - np.nanmedian(then)) if telling else 0.0


def current(series: Any, slack: float = SLACK) -> tuple[str | None, str]:
    """Return the unit that a Series has now, and a note if it is not the one in `attrs`."""
    unit, sketch = series.attrs.get("unit"), series.attrs.get(SKETCH, {})
    if unit is None or sketch.get("unit") != unit or "sizes" not in sketch:
        return unit, ""
    return after_scaling(unit, math.exp(_log_factor(series, sketch)), "The flow", slack)
