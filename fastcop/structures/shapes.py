"""From a flood's peak and volume to its hydrograph."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastcop._base import checks, labels, series_units
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.results import Printable
from fastcop._base.text import day_text
from fastcop.records.daily import as_daily
from fastcop.records.options import option
from fastcop.structures.units import related_units, require_flow_unit, volume_in_flow_hours

STEPS = 200
NEIGHBOURS = 5
"""A simulated flood takes one of so many observed shapes, those most like it."""

_STEPS_A_DAY, _MOST_STEPS = 4, 800
_MOST_ORDINATES = 10**7


@dataclass(frozen=True, repr=False, eq=False)
class FloodShapes(Printable):
    """Shapes of flood waves, which are stretched to any peak and volume.

    A shape q(s) has a peak of 1 and an area a over 0 <= s <= 1. The flood of peak Q and volume V
    is then I(t) = Q q(t / D), and lasts D = V / (Q a). Make one with `observed` or `standard`.

    Attributes
    ----------
    ordinates : ndarray of shape (shapes, steps + 1)
        The shapes at equal steps, from the most peaked flood to the broadest.
    labels : tuple of str
        The first day of each observed flood, or the name of the standard shape.
    flow_unit, volume_unit : str or None
        The units of peaks and volumes. A volume with no unit is in flow × days.

    See Also
    --------
    Reservoir.route, stage_frequency

    Examples
    --------
    >>> wave = fc.FloodShapes.standard().hydrograph(peak=900, volume=4000)
    >>> float(wave.max()), round(float(np.trapezoid(wave, wave.index)) / 24, 6)
    (900.0, 4000.0)
    """

    ordinates: Array
    labels: tuple[str, ...]
    flow_unit: str | None
    volume_unit: str | None
    _log_hours: Array
    """For each shape, the logarithm of its own flood's volume over its peak, in hours."""

    @classmethod
    def standard(
        cls,
        floods: pd.DataFrame | None = None,
        *,
        sharpness: float = 3.7,
        flow_unit: str | None = None,
        volume_unit: str | None = None,
    ) -> Self:
        """Return the gamma shape q = (r exp(1 - r))^m, where r is time over the time to peak.

        Parameters
        ----------
        floods : DataFrame, optional
            A table of floods, from whose ``attrs`` the units are taken.
        sharpness : float
            The exponent m. The default follows the dimensionless unit hydrograph of the US
            Natural Resources Conservation Service; less gives a longer recession.
        flow_unit, volume_unit : str, optional
            The units of peak and volume, such as "m3/s" and "hm3".
        """
        m = checks.number("sharpness", sharpness, 0.5, 50.0, "[]")
        units = _units_of(floods, flow_unit, volume_unit)
        # The peak falls on a step, and the end where the flow is about a thousandth of it.
        end = 2.0
        for _ in range(50):
            end = 1.0 + np.log(end) + np.log(1000.0) / m
        r = np.arange(STEPS + 1) / np.floor(STEPS / end)
        shape = (r * np.exp(1.0 - r)) ** m
        return cls(shape[None], (f"gamma, m = {m:g}",), *units, np.zeros(1))

    @classmethod
    def observed(cls, flow: pd.Series, floods: pd.DataFrame) -> Self:
        """Return the shapes of a river's own floods.

        Each is a smooth curve through the daily flows that never overshoots them. Floods with a
        missing day are left out, with a warning.

        Parameters
        ----------
        flow : Series
            Daily flows, as `read_flow` returns them.
        floods : DataFrame
            What `flood_events` found in them; ``start`` and ``duration`` mark each wave.
        """
        if not isinstance(floods, pd.DataFrame) or not {"start", "duration"} <= set(floods):
            raise DataError(
                "floods must be a table with the columns start and duration, as flood_events "
                "returns; without daily flows use FloodShapes.standard"
            )
        units, daily = _units_of(floods), as_daily(flow, "flow", [])
        x = np.pad(daily.to_numpy(), 1, constant_values=np.nan)
        firsts = daily.index.get_indexer(pd.DatetimeIndex(floods["start"]).normalize()) + 1
        waves = {}
        for first, days in zip(firsts, floods["duration"].astype(int), strict=True):
            wave = x[first - 1 : first + days + 1]
            if first and len(wave) == days + 2 and days > 0 and wave[1:-1].min() >= 0 < wave[1]:
                waves[day_text(daily.index[first - 1])] = wave
        if not waves:
            raise DataError(
                "none of the floods lies whole within the daily flows; give the flows from which "
                "they were cut, or use FloodShapes.standard"
            )
        if lost := floods["start"].nunique() - len(waves):
            warn(f"{lost} of {len(floods)} floods lack a day of flow, and give no shape")
        longest = max(map(len, waves.values())) - 2
        steps = int(np.clip(_STEPS_A_DAY * longest, STEPS, _MOST_STEPS))
        hours = {day: 24.0 * wave[1:-1].sum() / wave[1:-1].max() for day, wave in waves.items()}
        days = sorted(hours, key=hours.__getitem__)
        ordinates = np.array([_smooth(waves[day], steps) for day in days])
        return cls(ordinates, tuple(days), *units, np.log([hours[day] for day in days]))

    def __post_init__(self) -> None:
        volume_in_flow_hours(self.flow_unit, self.volume_unit)
        self.ordinates.flags.writeable = False

    def __len__(self) -> int:
        return len(self.labels)

    def __str__(self) -> str:
        if self.labels[0].startswith("gamma"):
            return f"the standard shape ({self.labels[0]})"
        return f"the shapes of {len(self)} observed floods"

    @functools.cached_property
    def _areas(self) -> Array:
        return np.asarray(np.trapezoid(self.ordinates))

    @functools.cached_property
    def _receding(self) -> NDArray[np.int64]:
        """For each shape, the step from which it never rises."""
        rises = np.diff(self.ordinates) > 0.0
        return np.max(rises * np.arange(1, rises.shape[1] + 1, dtype=np.int64), axis=1)

    def _hours(self, peak: Any, volume: Any) -> Any:
        """Return how long the peak flow would take to deliver the volume."""
        return volume * volume_in_flow_hours(self.flow_unit, self.volume_unit) / peak

    def _choose(self, hours: Array, chance: Array | None) -> tuple[NDArray[np.int64], Array]:
        """Return each flood's shape and its step in hours.

        The shape is the nearest by `_hours`, or with uniform `chance` one of the nearest few.
        """
        k = 1 if chance is None else min(NEIGHBOURS, len(self))
        middles = (self._log_hours[k:] + self._log_hours[:-k]) / 2.0
        rows = np.searchsorted(np.exp(middles), hours).astype(np.int64)
        if chance is not None:
            rows += np.minimum((chance * k).astype(np.int64), k - 1)
        return rows, hours / self._areas[rows]

    def _typical(self, peak: float, volume: float) -> Self:
        """Keep only the most ordinary of the shapes that are like a flood."""
        distance = np.abs(self._log_hours - np.log(self._hours(peak, volume)))
        near = np.argsort(distance)[:NEIGHBOURS]
        # Compared by the share of the volume that passes above each tenth of the peak.
        excess = np.maximum(self.ordinates[near, :, None] - np.linspace(0.1, 0.9, 9), 0.0)
        shares = excess.sum(axis=1) / self._areas[near, None]
        row = int(near[np.abs(shares[:, None] - shares).sum(axis=(1, 2)).argmin()])
        one = slice(row, row + 1)
        parts = {name: getattr(self, name)[one] for name in ("ordinates", "labels", "_log_hours")}
        return replace(self, **parts)

    def hydrograph(
        self,
        peak: float | Mapping[str, Any],
        volume: float | None = None,
        *,
        duration: float | None = None,
        step_hours: float | None = None,
    ) -> pd.Series:
        """Return the flood with exactly this peak and, by the trapezoid rule, this volume.

        It takes the shape whose own flood is nearest in the ratio of volume to peak.

        Parameters
        ----------
        peak : float or dict
            The peak flow, or a flood with "peak" and "volume", such as a design event.
        volume : float
        duration : float, optional
            In days. The shape is then raised to the power that gives it this duration too.
        step_hours : float, optional
            The time between ordinates. By default the flood has the shape's own 200 or more steps.

        Returns
        -------
        Series
            Flows by the hour since the start. ``.attrs`` holds ``unit``, ``step_hours`` and
            ``shape``, the label of the shape that was used.
        """
        if isinstance(peak, Mapping | pd.Series):
            if volume is not None or not {"peak", "volume"} <= set(peak.keys()):
                raise ValueError("give a peak and a volume, or one flood that holds both by name")
            flood: Any = peak
            peak, volume = flood["peak"], flood["volume"]
        top = checks.number("peak", peak, 0.0)
        hours = self._hours(top, checks.number("volume", volume, 0.0))
        (row,), (step,) = self._choose(np.array([hours]), None)
        steps = self.ordinates.shape[1] - 1
        if duration is not None:
            length = 24.0 * checks.number("duration", duration, 0.0)
            if hours >= length:
                raise ValueError(
                    f"no flood with a peak of {top:g} holds a volume of {volume:g} in "
                    f"{duration:g} days; it needs over {hours / 24:.4g} days, or no duration"
                )
            # Among the like floods, the one whose fullness needs the least correction.
            near = np.argsort(np.abs(self._log_hours - np.log(hours)))[:NEIGHBOURS]
            row = near[np.abs(np.trapezoid(self.ordinates[near]) / steps - hours / length).argmin()]
            step = length / steps
        shape = self.ordinates[row]
        if step_hours is not None:
            wanted = checks.number("step_hours", step_hours, step * steps / _MOST_ORDINATES)
            shape, step = _resampled(shape, step * steps / wanted), wanted
        if step_hours is not None or duration is not None:
            shape = _with_area(shape, hours / step, step)
        time = pd.Index(step * np.arange(len(shape)), name="hour")
        flows = pd.Series(top * shape, time, name="inflow")
        flows.attrs = {"unit": self.flow_unit, "step_hours": float(step), "shape": self.labels[row]}
        series_units.stamp(flows)
        return flows


def checked_shapes(
    shapes: FloodShapes | None, system: str, flow: str | None = None, volume: str | None = None
) -> FloodShapes:
    """Return the shapes for a reservoir, and for peaks and volumes in these units, if known."""
    require_flow_unit(None if flow == labels.LOST else flow, system, "the floods are")
    if shapes is None:
        flow, volume = related_units(flow, volume)
        return FloodShapes.standard(flow_unit=flow, volume_unit=volume)
    if not isinstance(shapes, FloodShapes):
        raise ValueError(
            "shapes must come from FloodShapes.observed or FloodShapes.standard, "
            f"not be a {type(shapes).__name__}"
        )
    require_flow_unit(shapes.flow_unit, system, "the floods are")
    if shapes.volume_unit is None and volume is not None:  # a unit that the user stated stands
        flow, volume = related_units(flow, volume)
        return replace(shapes, flow_unit=flow, volume_unit=volume)
    return shapes


def _units_of(
    floods: pd.DataFrame | None, flow_unit: str | None = None, volume_unit: str | None = None
) -> tuple[str | None, str | None]:
    """Return the units of a table's peaks and volumes, which must count all the water."""
    attrs = getattr(floods, "attrs", {})
    if (rule := attrs.get("rule", {}).get("volume", "total")) != "total":
        raise DataError(
            f"the volumes are {rule}, but a hydrograph carries all the flow; "
            f"cut the floods with {option('volume', 'total')}"
        )
    units = labels.table_units(floods, for_routing=True)
    return related_units(flow_unit or units.get("peak"), volume_unit or units.get("volume"))


def _smooth(wave: Array, steps: int) -> Array:
    """Return a shape from daily means, given with the day before and the day after."""
    from scipy.interpolate import PchipInterpolator

    days = wave[1:-1]
    # A mean stands for noon. The wave begins and ends at midnight, between two means.
    ends = np.fmin(days[[0, -1]], (days[[0, -1]] + wave[[0, -1]]) / 2.0)
    times = np.concatenate([[0.0], np.arange(len(days)) + 0.5, [len(days)]])
    curve = PchipInterpolator(times, np.concatenate([ends[:1], days, ends[1:]]))
    shape = np.maximum(curve(np.linspace(0.0, len(days), steps + 1)), 0.0)
    return shape / shape.max()


def _resampled(shape: Array, steps: float) -> Array:
    """Return a shape at about so many steps, one of which falls on its peak."""
    time = np.linspace(0.0, 1.0, len(shape))
    whole, crest = max(2, round(steps)), time[shape.argmax()]
    on = int(np.clip(round(crest * whole), crest > 0.0, whole - (crest < 1.0)))
    rising, falling = np.linspace(0.0, crest, on + 1), np.linspace(crest, 1.0, whole - on + 1)
    return np.interp(np.concatenate([rising, falling[1:]]), time, shape)


def _with_area(shape: Array, area: float, step: float) -> Array:
    """Raise a shape to the power that gives it an area, in steps. Its peak stays 1."""
    from scipy.optimize import brentq

    def excess(log_power: float) -> float:
        return float(np.trapezoid(shape ** np.exp(log_power)) - area)

    if not excess(-12.0) > 0.0 > excess(12.0):
        raise ValueError(
            f"with steps of {step:.4g} hours the shape cannot have this peak and volume; "
            "use a shorter step_hours, or leave out the duration"
        )
    return shape ** np.exp(brentq(excess, -12.0, 12.0, xtol=1e-15))
