"""A reservoir, and the routing of floods through it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastcop._base import checks, labels, series_units
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.files import PathLike
from fastcop._base.results import Printable
from fastcop._parallel import pool
from fastcop.structures.routing import Routed, Router, extended
from fastcop.structures.shapes import FloodShapes, checked_shapes
from fastcop.structures.table import COLUMNS, check_table, read_table
from fastcop.structures.units import SYSTEMS, require_flow_unit

_GRAIN_STEPS = 2**19
_OVERSHOOT = 1.01


class Reservoir(Printable):
    """A pool whose storage and outflow follow from its stage, the height of the water.

    Between two rows of the table all three change in proportion. Above the last row the last
    segment is continued, so that no water is lost, and the result is reported as overtopping.

    Parameters
    ----------
    stage, storage, outflow : array_like
        The table, lowest stage first. Stage and storage must rise, and outflow must not fall.
    units : {"si", "us"}
        m, m³ and m³/s, or ft, acre-ft and ft³/s. Inflows are in the unit of the outflow.
    crest : float, optional
        The stage above which the dam is overtopped; by default the table's last.

    Attributes
    ----------
    stage, storage, outflow : ndarray
    units : str
    crest : float
    full_stage : float
        The highest stage with no outflow, or else the table's first. Floods start there by default.
    notes : tuple of str
        What `read` assumed or left out.

    See Also
    --------
    stage_frequency : The return period of each stage.
    FloodShapes : Hydrographs to route.

    Examples
    --------
    >>> dam = fc.Reservoir([100, 102, 104], [0, 4e6, 9e6], [0, 150, 450], units="si")
    >>> routed = dam.route([0, 300, 600, 300, 0, 0], step_hours=2)
    >>> routed[["stage", "outflow"]].max().round(2).tolist()
    [102.59, 238.64]
    """

    stage: Array
    storage: Array
    outflow: Array
    units: str
    crest: float
    notes: tuple[str, ...] = ()

    def __init__(
        self,
        stage: ArrayLike,
        storage: ArrayLike,
        outflow: ArrayLike,
        units: str,
        *,
        crest: float | None = None,
    ) -> None:
        checks.choice("units", units, SYSTEMS)
        given = zip(COLUMNS, (stage, storage, outflow), strict=True)
        columns = {name: checks.floats(name, x).copy() for name, x in given}
        if len({x.shape for x in columns.values()}) > 1 or columns["stage"].ndim != 1:
            shapes = ", ".join(str(x.shape) for x in columns.values())
            raise DataError(f"stage, storage and outflow must be of one length, not {shapes}")
        rows = [f"row {i} (counting from 0)" for i in range(len(columns["stage"]))]
        check_table(list(columns.values()), units, rows)
        for x in columns.values():
            x.flags.writeable = False
        low, top = columns["stage"][[0, -1]]
        crest = checks.number(
            "crest, a stage of the table,", top if crest is None else crest, low, top, "(]"
        )
        self.__dict__.update(columns, units=units, crest=crest)

    @classmethod
    def read(
        cls,
        path: PathLike,
        *,
        units: str | None = None,
        columns: Sequence[str | int] | None = None,
        crest: float | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> Self:
        """Read the table from a text file or a workbook.

        Parameters
        ----------
        path : str or path-like
            Columns and units are recognised from a header such as ``elev_ft, stor_acft,
            outflow_cfs`` or ``Stage (m); Volume (hm³); Discharge (m³/s)``.
        units : {"si", "us"}, optional
            The file's units, if its header does not give that of the storage.
        columns : sequence of str or int, optional
            The columns of stage, storage and outflow: names, or positions from 1.
        crest : float, optional
        decimal, encoding, sheet : str, optional
            As in `read_flow`.
        """
        if units is not None:
            checks.choice("units", units, SYSTEMS)
        (stage, storage, outflow), system, notes = read_table(
            path, units, columns, decimal=decimal, encoding=encoding, sheet=sheet
        )
        reservoir = cls(stage, storage, outflow, system, crest=crest)
        reservoir.__dict__["notes"] = tuple(notes)
        return reservoir

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Reservoir is immutable; construct a new one")

    @property
    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that rebuild the reservoir; pickling and saving use them."""
        return {name: getattr(self, name) for name in (*COLUMNS, "units", "crest")}

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._arguments), (), {"notes": self.notes}

    def __str__(self) -> str:
        units = SYSTEMS[self.units]
        return (
            f"Reservoir from {self.stage[0]:g} to {self.stage[-1]:g} {units.stage}, crest at "
            f"{self.crest:g} {units.stage}: up to {self.storage[-1]:,.0f} {units.storage} "
            f"and {self.outflow[-1]:,.7g} {units.outflow}"
        )

    @property
    def full_stage(self) -> float:
        """The highest stage with no outflow, or else the table's first."""
        return float(self.stage[max(0, int(np.sum(self.outflow == 0.0)) - 1)])

    @property
    def _unit_names(self) -> dict[str, str]:
        units = SYSTEMS[self.units]
        return {name: getattr(units, name) for name in COLUMNS} | {"overtopping": units.storage}

    @functools.cached_property
    def _router(self) -> Router:
        return Router(self.storage, self.outflow, SYSTEMS[self.units].flow_hours)

    def _position(self, stage: Array) -> Array:
        return self._router.position(extended(stage, self.stage, self.storage))

    def _stage(self, position: Array) -> Array:
        return extended(self._router.state(position)[0], self.storage, self.stage)

    def _starts(self, start_stage: ArrayLike | None, n: int | None = None) -> Array:
        """Check starting stages: one, or n of them, or with no n any number."""
        given = self.full_stage if start_stage is None else start_stage
        stages = np.atleast_1d(checks.floats("start_stage", given))
        if stages.ndim > 1 or len(stages) not in (1, max(1, len(stages)) if n is None else n):
            raise ValueError(
                f"start_stage must be one stage, or one for each flood, not of shape {stages.shape}"
            )
        for stage in stages[~((stages >= self.stage[0]) & (stages <= self.stage[-1]))]:
            raise ValueError(
                f"start_stage must lie within the table, from {self.stage[0]:g} to "
                f"{self.stage[-1]:g} {SYSTEMS[self.units].stage}, not {stage:g}"
            )
        return stages

    def _columns(self, position: Array) -> tuple[Array, ...]:
        storage, outflow = self._router.state(position)
        excess = storage - np.interp(self.crest, self.stage, self.storage)
        return extended(storage, self.storage, self.stage), storage, outflow, excess.clip(0.0)

    def _frame(self, columns: Sequence[Array], index: pd.Index | None = None) -> pd.DataFrame:
        frame = pd.DataFrame(dict(zip(self._unit_names, columns, strict=True)), index, copy=False)
        frame.attrs = {"units": self._unit_names, "overtopped": bool(columns[-1].any())}
        return frame

    def _overtopping_note(self, highest: float) -> str:
        unit = SYSTEMS[self.units].stage
        beyond = "; above the table its last segment is continued, so add rows for a firm figure"
        return (
            f"the water reaches {highest:.6g} {unit}, over the crest at {self.crest:g} {unit}"
            + (beyond * bool(highest > self.stage[-1]))
        )

    def route(
        self,
        inflow: ArrayLike,
        step_hours: float | None = None,
        start_stage: float | None = None,
        *,
        damped: bool = False,
    ) -> pd.DataFrame:
        """Route one flood by the level-pool (modified Puls) method.

        Each step solves 2 S' / dt + O' = I + I' + 2 S / dt - O on the table, which conserves
        volume exactly under the trapezoid rule.

        Parameters
        ----------
        inflow : array_like or Series
            Flows at equal steps, in the unit of the outflow.
        step_hours : float, optional
            The step. It may be left out for a Series on dates, or one from `FloodShapes`.
        start_stage : float, optional
            By default `full_stage`.
        damped : bool
            The method oscillates where the step exceeds 2 dS/dO, as on a wide spillway. True gives
            the new outflow just enough more weight there to prevent that.

        Returns
        -------
        DataFrame
            ``stage``, ``storage``, ``outflow`` and ``overtopping``, the storage above the crest.
            Its index is that of a Series, or else the hour. ``.attrs`` holds ``units`` and
            ``overtopped``.

        Warns
        -----
        FastcopWarning
            If the dam is overtopped, the outflow oscillates, or the pool leaves the table below.
        """
        flows = checks.floats("inflow", inflow)
        if flows.ndim != 1 or len(flows) < 2:
            raise DataError(
                f"inflow must be two or more flows of one flood, not of shape {flows.shape}; "
                "route_many takes many floods"
            )
        if isinstance(inflow, pd.Series):
            unit = series_units.current(inflow, labels.DESIGN_SLACK)[0]
            require_flow_unit(unit, self.units, "the inflow is")
        step, start = _step_of(inflow, step_hours), self._position(self._starts(start_stage, 1))
        rows = np.ascontiguousarray(flows)[None]
        routed = self._run(rows, 0, step, start, damped, keep=True)
        assert routed.history is not None
        index = pd.Index(step * np.arange(len(flows)), name="hour")
        frame = self._frame(
            self._columns(routed.history[0]),
            inflow.index if isinstance(inflow, pd.Series) else index,
        )
        outflow = frame["outflow"].to_numpy()
        if frame.attrs["overtopped"]:
            warn(self._overtopping_note(frame["stage"].max()))
        steady = self._router.state(self._run(rows, 0, step, start, True).highest)[1][0]
        if outflow.max() > _OVERSHOOT * steady + 1e-9 * flows.max():
            warn(
                f"the outflow swings up to {outflow.max():.6g}, for about {steady:.3g}, because "
                f"steps of {step:.4g} hours are too long for this table; use damped=True or a "
                "shorter step"
            )
        if routed.history.min() < self._router.bottom - 1e-9:
            warn(
                "the pool drains to the table's first row, where it is held and passes only its "
                "inflow; add rows down to a stage with no outflow"
                if self.outflow[0] > 0.0
                else "the pool swings below the table; use damped=True or a shorter step"
            )
        return frame

    def _run(
        self, flows: Array, first: int, step: Any, starts: Array, damped: bool, keep: bool = False
    ) -> Routed:
        """Route rows of flows, of which the first is row `first` of the user's."""
        rows = np.arange(len(flows))
        routed = self._router.run(flows, rows, np.ones(1), step, starts, damped=damped, keep=keep)
        for i, j in () if routed.valid else np.argwhere(~((flows >= 0.0) & (flows < np.inf))):
            flood = "" if keep else f" of flood {first + i}"
            raise DataError(
                f"the inflow is {flows[i, j]} at step {j}{flood} (counting from 0); fill gaps, and "
                "replace negative values and missing-value codes"
            )
        return routed

    def _peaks(
        self, route: Callable[[slice], Routed], n: int, steps: int, n_jobs: int | None
    ) -> tuple[pd.DataFrame, int]:
        """Tabulate the highest state of n floods, and count those that end at their highest."""
        out = np.empty((len(self._unit_names), n))

        def task(start: int, stop: int) -> int:
            routed = route(slice(start, stop))
            out[:, start:stop] = self._columns(routed.highest)
            return int(np.count_nonzero(routed.last == routed.highest))

        rising = pool.map_ranges(task, n, grain=max(64, _GRAIN_STEPS // steps), n_jobs=n_jobs)
        frame = self._frame(list(out))
        if over := np.count_nonzero(out[-1]):
            warn(f"{over:,} of {n:,} floods overtop: {self._overtopping_note(out[0].max())}")
        return frame, sum(rising)

    @pool.within_n_jobs
    def route_many(
        self,
        inflows: ArrayLike,
        step_hours: float,
        start_stage: ArrayLike | None = None,
        *,
        damped: bool = False,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Route many floods as `route` does, and return the highest state that each reaches.

        Parameters
        ----------
        inflows : array_like of shape (floods, steps + 1)
        step_hours : float
        start_stage : float or array_like, optional
            One for all floods, or one each.
        damped : bool
        n_jobs : int, optional

        Returns
        -------
        DataFrame
            The columns of `route`, with a row for each flood.
        """
        flows = np.ascontiguousarray(checks.floats("inflows", inflows))
        if flows.ndim != 2 or flows.shape[1] < 2:
            raise DataError(f"inflows must have a row for each flood, not the shape {flows.shape}")
        require_flow_unit(getattr(inflows, "attrs", {}).get("unit"), self.units, "the inflows are")
        step, n = checks.number("step_hours", step_hours, 0.0), len(flows)
        starts = np.broadcast_to(self._position(self._starts(start_stage, n)), n)
        frame, rising = self._peaks(
            lambda part: self._run(flows[part], part.start, step, starts[part], damped),
            n,
            flows.shape[1],
            n_jobs,
        )
        if rising:
            warn(
                f"{rising:,} of {n:,} floods end with the pool at its highest, so it may rise "
                "further; continue their inflows until it falls"
            )
        return frame

    def _route_shapes(
        self, shapes: FloodShapes, peak: Array, volume: Array, starts: Array, chance: Array | None
    ) -> Routed:
        rows, steps = shapes._choose(shapes._hours(peak, volume), chance)
        flows, receding = shapes.ordinates, shapes._receding
        return self._router.run(flows, rows, peak, steps, starts, damped=True, receding=receding)

    @pool.within_n_jobs
    def route_floods(
        self,
        peak: ArrayLike,
        volume: ArrayLike,
        *,
        shapes: FloodShapes | None = None,
        start_stage: ArrayLike | None = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return the highest state that each flood of a given peak and volume reaches.

        It equals ``route(shapes.hydrograph(peak, volume), damped=True).max()`` flood by flood,
        but no hydrograph is ever stored.

        Parameters
        ----------
        peak, volume : array_like of shape (floods,)
            In the units of `shapes`: by default that of the outflow, and that unit × days.
        shapes : FloodShapes, optional
            By default the standard shape.
        start_stage : float or array_like, optional
        n_jobs : int, optional
        """
        known = (
            labels.table_units(x, for_routing=True).get(getattr(x, "name", ""))
            for x in (peak, volume)
        )
        shapes = checked_shapes(shapes, self.units, *known)
        q, v = (np.atleast_1d(checks.floats("peak and volume", x)) for x in (peak, volume))
        if q.ndim != 1 or q.shape != v.shape:
            raise DataError(f"peak and volume must be of one length, not {q.shape} and {v.shape}")
        for i in np.flatnonzero(~((q > 0.0) & (v > 0.0) & np.isfinite(q + v))):
            raise DataError(
                f"flood {i} (counting from 0) has a peak of {q[i]:g} and a volume of {v[i]:g}, "
                "but both must be positive and finite; correct or remove it"
            )
        starts = np.broadcast_to(self._position(self._starts(start_stage, len(q))), len(q))
        return self._peaks(
            lambda part: self._route_shapes(shapes, q[part], v[part], starts[part], None),
            len(q),
            shapes.ordinates.shape[1],
            n_jobs,
        )[0]


def _step_of(inflow: Any, step_hours: float | None) -> float:
    """Return the step that was given or that a Series has, which must agree."""
    own, index = None, getattr(inflow, "index", None)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        own = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(hours=1))
    elif isinstance(index, pd.Index) and index.name == "hour":
        own = np.diff(checks.floats("the hours", index))
    if own is None:
        return checks.number("step_hours", step_hours, 0.0)
    if not (own[0] > 0.0 and np.allclose(own, own[0], rtol=1e-6, atol=0.0)):
        raise DataError(
            f"the inflow's steps run from {own.min():g} to {own.max():g} hours, but must be equal "
            "and forward; sort it, and resample it to one step"
        )
    if step_hours is not None and not np.isclose(
        checks.number("step_hours", step_hours, 0.0), own[0], rtol=1e-6
    ):
        raise ValueError(
            f"step_hours is {step_hours:g}, but the inflow has steps of {own[0]:g} hours; "
            "leave out step_hours"
        )
    return float(own.mean())
