"""The return period of a reservoir's peak stage and outflow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, collecting, warn
from fastcop._base.results import FitResult, Printable
from fastcop._base.text import figure
from fastcop._base.uncertainty import MONTE_CARLO, SHORT_RECORD, caution_beyond
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.margins.base import exceedance_probabilities
from fastcop.risk import possible
from fastcop.risk.bootstrap.draws import BootstrapDraws
from fastcop.risk.intervals import Estimate, Interval
from fastcop.risk.model import JointModel
from fastcop.risk.response import Curve, uniforms
from fastcop.structures.reservoir import Reservoir
from fastcop.structures.routing import extended
from fastcop.structures.shapes import FloodShapes, checked_shapes

PERIODS = (2, 10, 50, 100, 500, 1_000, 10_000)

_TOLERATED = 0.01  # the share of draws that may be no flood, or start below the table
_MANY_IMPOSSIBLE = 0.1
_PLAUSIBLE_HOURS = (0.05, 24.0 * 366)


@dataclass(frozen=True, eq=False)
class _PeakStage:
    """From normal numbers to peak stages: one for each variable, the start, and the shape."""

    model: JointModel
    reservoir: Reservoir
    shapes: FloodShapes
    columns: tuple[int, int]
    start: Any
    """Sorted stages that are equally likely, a distribution, or a column of the model."""

    def floods(self, u: Array) -> Array:
        w = np.ascontiguousarray(u[:, : self.model.dim])
        return self.model._values(self.model.copula._evaluate("inverse", w))

    def possible(self, sizes: Array) -> Array:
        """Raise (n, 2) peaks and volumes that break the model's limits to those limits."""
        names = [self.model.names[j] for j in self.columns]
        return possible.nearest(possible.among(self.model.limits, names), names, sizes)

    def start_stages(self, floods: Array, chance: Array) -> Array:
        if isinstance(self.start, np.ndarray):
            last = len(self.start) - 1
            return self.start[np.minimum((chance * len(self.start)).astype(np.intp), last)]
        if isinstance(self.start, int):
            return floods[:, self.start]
        return np.asarray(self.start.ppf(np.minimum(chance, 1.0 - 2.0**-53)))

    def __call__(self, z: Array) -> Array:
        u, dam = uniforms(z), self.reservoir
        floods = self.floods(u)
        stages = np.maximum(self.start_stages(floods, unfold(u[:, -2])), dam.stage[0])
        peak, volume = self.possible(floods[:, self.columns]).T
        if not np.isfinite(peak + volume + stages).all():
            raise ValueError("the model drew an infinite flood or stage; choose lighter tails")
        # The lower tail of a margin may pass zero. Such a draw brings no water.
        wet = (peak > 0.0) & (volume > 0.0)
        starts = dam._position(stages)
        sizes = np.where(wet, peak, 1.0), np.where(wet, volume, 1.0)
        highest = dam._route_shapes(self.shapes, *sizes, starts, unfold(u[:, -1])).highest
        return np.where(wet & (highest > starts), dam._stage(highest), stages)

    def check(self) -> float:
        """Look for wrong units or an unsuitable model; return the share of impossible floods."""
        z = np.random.default_rng(0).standard_normal((4000, self.model.dim + 1))
        u, dam = uniforms(z), self.reservoir
        floods = self.floods(u)
        peak, volume = (floods[:, j] for j in self.columns)
        wet = (peak > 0.0) & (volume > 0.0)
        hours = np.median(self.shapes._hours(peak[wet], volume[wet])) if wet.any() else 0.0
        if not _PLAUSIBLE_HOURS[0] < hours < _PLAUSIBLE_HOURS[1]:
            raise DataError(
                f"the units disagree: at its peak flow a typical flood would last {hours / 24:.3g} "
                "days; give volumes in flow × days, or state their unit with "
                "shapes=FloodShapes.standard(flow_unit=..., volume_unit=...)"
            )
        if (share := 1.0 - wet.mean()) > _TOLERATED:
            warn(
                f"{share:.0%} of the model's floods have no positive peak or volume; they leave "
                "the pool where it started"
            )
        stages = self.start_stages(floods, unfold(u[:, -1]))
        outside = np.mean(~((stages >= dam.stage[0]) & (stages <= dam.stage[-1])))
        if outside > _TOLERATED:
            raise ValueError(
                f"{outside:.0%} of the starting stages lie outside the table, which runs from "
                f"{dam.stage[0]:g} to {dam.stage[-1]:g}; check their unit, or extend the table"
            )
        sizes = floods[:, self.columns]
        if (raised := np.any(self.possible(sizes) != sizes, axis=1).mean()) > _MANY_IMPOSSIBLE:
            warn(
                f"{raised:.0%} of the model's floods hold less than their peak day's flow, or "
                "break another of its limits; they are raised to that limit before routing"
            )
        return float(raised)


@dataclass(frozen=True, repr=False, eq=False)
class StageFrequency(Printable):
    """How often a reservoir reaches each stage and outflow, as `stage_frequency` returns it.

    Two uncertainties are kept apart. Monte Carlo error comes from the number of floods that were
    routed, and more floods remove it. The uncertainty from the length of the record remains, and
    needs the replicates of `JointFit.bootstrap`.

    Attributes
    ----------
    model : JointModel
    reservoir : Reservoir
    shapes : FloodShapes
    n : int
        The number of floods.
    method : str
    impossible : float
        The share of floods whose peak and volume break the model's `limits`. They are raised to
        those limits before routing.

    Examples
    --------
    >>> model = fc.JointModel.fit(fc.example_floods()[["peak", "volume"]], copula=fc.Gumbel)
    >>> dam = fc.Reservoir([690, 700, 740], [0, 5e4, 9e5], [0, 2500, 9e4], units="us")
    >>> curve = fc.stage_frequency(model, dam, n=5000, rng=0)
    >>> curve.return_period(700).value < curve.return_period(outflow=5000).value
    True
    """

    model: JointModel
    reservoir: Reservoir
    shapes: FloodShapes
    n: int
    method: str
    impossible: float
    _peak_stage: _PeakStage
    _curve: Curve

    @property
    def reach(self) -> float:
        """The longest period, in years, whose Monte Carlo error is below a fifth."""
        return self._curve.reach

    @property
    def overtopping(self) -> Estimate:
        """The return period of water above the crest, with its Monte Carlo error."""
        return self.return_period(self.reservoir.crest)

    def _stages(self, stage: ArrayLike | None, outflow: ArrayLike | None) -> Array:
        """Return the stages asked for, or those above which an outflow is exceeded."""
        if (stage is None) == (outflow is None):
            raise ValueError("give either a stage or an outflow")
        x = checks.floats("stage or outflow", stage if outflow is None else outflow)  # type: ignore[arg-type]
        if not np.isfinite(x).all():
            raise ValueError(f"a stage or outflow must be finite, not {x[~np.isfinite(x)].flat[0]}")
        if outflow is None:
            return x
        dam = self.reservoir
        # From the last row with no more than this outflow, since flat stretches have no inverse.
        row = (np.searchsorted(dam.outflow, x, "right") - 1).clip(0, len(dam.outflow) - 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (x - dam.outflow[row]) / np.diff(dam.outflow)[row]
        stages = dam.stage[row] + np.where(np.isnan(share), np.inf, share) * np.diff(dam.stage)[row]
        return np.asarray(stages)

    def return_period(
        self, stage: ArrayLike | None = None, *, outflow: ArrayLike | None = None
    ) -> Estimate:
        """Return the mean time between floods that exceed a stage, or an outflow, in years.

        The `Estimate` has Monte Carlo error only; see `return_period_interval` for the record's.
        """
        stages = self._stages(stage, outflow)
        estimate = self._curve.estimate(stages)
        self._caution(estimate.value, stages)
        return estimate

    def _caution(self, years: Any, stages: Array) -> None:
        caution_beyond(years, self.model.record_years)
        if np.any(stages > self.reservoir.stage[-1]):
            warn(
                f"a stage lies above the table's last row ({self.reservoir.stage[-1]:g}), where "
                "the dam is overtopped and the last segment is continued; add rows to be sure"
            )

    def _bands(
        self, draws: BootstrapDraws, periods: Array, stages: Array, level: float
    ) -> tuple[Interval, Interval]:
        """Return the record's intervals for the stages of periods and the periods of stages."""
        if not isinstance(draws, BootstrapDraws) or draws.model != self.model:
            raise ValueError("draws must be the bootstrap of the fit whose model was routed")
        rate = self.model.events_per_year
        p = exceedance_probabilities(periods, rate)

        def statistic(model: JointModel) -> Array:
            levels, chances = self._curve.replicate(
                replace(self._peak_stage, model=model), p, stages
            )
            with np.errstate(divide="ignore"):
                return np.append(levels, -np.log(rate * chances))

        low, high = draws.interval(statistic, level=level)
        k = len(periods)
        return (
            Interval(low[:k], high[:k], level, SHORT_RECORD),
            Interval(np.exp(low[k:]), np.exp(high[k:]), level, SHORT_RECORD),
        )

    def return_period_interval(
        self,
        draws: BootstrapDraws,
        stage: ArrayLike | None = None,
        *,
        outflow: ArrayLike | None = None,
        level: float = 0.95,
    ) -> Interval:
        """Return the interval of `return_period` that comes from the length of the record.

        Its upper end is infinite if enough replicates never reach the stage.
        """
        stages = self._stages(stage, outflow)
        ends = self._bands(draws, np.empty(0), stages.ravel(), level)[1]
        low, high = (end.reshape(stages.shape) for end in ends)
        return Interval(low, high, level, SHORT_RECORD)

    def _table(self, periods: Array, band: Interval | None, level: float) -> pd.DataFrame:
        p = exceedance_probabilities(periods, self.model.events_per_year)
        stages = dict(zip(("", "_mc_low", "_mc_high"), self._curve.level(p, level), strict=True))
        if band is not None:
            stages |= {"_low": band.low, "_high": band.high}
        dam = self.reservoir
        columns = {f"stage{suffix}": x for suffix, x in stages.items()}
        columns |= {f"outflow{s}": extended(x, dam.stage, dam.outflow) for s, x in stages.items()}
        frame = pd.DataFrame(columns, pd.Index(periods, name="period"))
        frame["overtopped"] = frame["stage"] > dam.crest
        frame.attrs = {"units": dam._unit_names, "level": level}
        self._caution(periods, stages[""])
        return frame

    def table(
        self,
        periods: ArrayLike = PERIODS,
        *,
        draws: BootstrapDraws | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate the stage and the outflow that are exceeded once in each period.

        Parameters
        ----------
        periods : array_like
            In years.
        draws : BootstrapDraws, optional
            The bootstrap of the model's fit. Shapes and starting stages are held fixed in it.
        level : float
            The coverage of both kinds of interval.

        Returns
        -------
        DataFrame
            By period: ``stage``, ``outflow`` and ``overtopped``. Columns ending in ``_mc_low``
            and ``_mc_high`` bound the Monte Carlo error. With `draws`, those ending in ``_low``
            and ``_high`` bound the uncertainty from the length of the record.
        """
        years = checks.floats("periods", periods).ravel()
        band = None if draws is None else self._bands(draws, years, np.empty(0), level)[0]
        return self._table(years, band, level)

    def __str__(self) -> str:
        units, rate = self.reservoir._unit_names, self.model.events_per_year
        with collecting():
            table = self.table([t for t in PERIODS if 1.0 / rate < t <= self.reach])
            years = self.overtopping.value
        rows = [
            f"{period:>8,.0f}  {row.stage:>12.2f} ± "
            f"{(row.stage_mc_high - row.stage_mc_low) / 2:<5.2f}"
            f"  {figure(row.outflow):>15}{'  overtopped' * row.overtopped}"
            for period, row in zip(table.index, table.itertuples(), strict=True)
        ]
        often = figure(years, 2) if years <= self.reach else f"over {figure(self.reach, 1)}"
        heads = f"stage ({units['stage']})", f"outflow ({units['outflow']})"
        return "\n".join(
            [
                f"Stage frequency from {self.n:,} floods with {self.shapes}",
                f"{'years':>8}  {heads[0]:>12}{'':8}  {heads[1]:>15}",
                *rows,
                f"The crest at {self.reservoir.crest:g} {units['stage']} is overtopped once in "
                f"{often} years.",
                f"The ± is a 95% interval of {MONTE_CARLO}.{self._raised_note}",
            ]
        )

    @property
    def _raised_note(self) -> str:
        text = f" {self.impossible:.1%} of the floods were raised to the limit of what is possible."
        return text if self.impossible else ""


def _start(start_stage: Any, model: JointModel, reservoir: Reservoir) -> Any:
    if isinstance(start_stage, str):
        return model.names.index(checks.choice("start_stage, if a name,", start_stage, model.names))
    if isinstance(start_stage, FitResult):
        return start_stage.model
    if hasattr(start_stage, "ppf"):
        return start_stage
    return np.sort(reservoir._starts(start_stage))


@pool.within_n_jobs
def stage_frequency(
    model: JointModel | FitResult[JointModel],
    reservoir: Reservoir,
    *,
    shapes: FloodShapes | None = None,
    start_stage: Any = None,
    variables: Sequence[str] = ("peak", "volume"),
    n: int = 100_000,
    method: str = "importance",
    longest_period: float = 1e6,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> StageFrequency:
    """Draw floods and starting stages, route them, and find how often each stage is exceeded.

    The period of a stage h is T = 1 / (events_per_year P(peak stage > h)). It belongs to the
    structure, and is neither the AND nor the OR period of any flood. Memory does not grow with
    `n`, and the work runs on threads, or on Dask within ``joblib.parallel_config("dask")``.

    Parameters
    ----------
    model : JointModel or JointFit
        A model of peak and volume, and perhaps of more.
    reservoir : Reservoir
    shapes : FloodShapes, optional
        Each flood takes at random one of the five shapes nearest in volume over peak. By default
        all have the standard shape, with peaks in the unit of the outflow and volumes in that
        unit × days.
    start_stage : float, array_like, distribution or str, optional
        The stage before a flood: one value, by default `Reservoir.full_stage`; observed stages to
        draw from; a margin or a frozen SciPy distribution; or the name of a variable of the
        model, which lets it depend on the flood. A rare draw below the table starts at its
        first row.
    variables : (str, str)
        The model's names for peak and volume.
    n : int
        The number of floods.
    method : {"importance", "count"}
        Importance sampling draws rare floods more often and weights them down, so that its
        relative error hardly grows with the period. "count" draws floods as they come.
    longest_period : float
        The period in years up to which importance sampling spreads its floods.
    rng : int, Generator or None
        The same seed gives the same curve on any number of threads.
    n_jobs : int, optional

    Returns
    -------
    StageFrequency

    See Also
    --------
    Reservoir.route_floods, plots.stage_frequency

    Examples
    --------
    >>> peak, volume = fc.margins.Gumbel(300, 90), fc.margins.Gumbel(900, 300)
    >>> model = fc.JointModel(fc.Gumbel(2.0), {"peak": peak, "volume": volume})
    >>> dam = fc.Reservoir([100, 102, 106], [0, 2e7, 7e7], [0, 250, 1300], units="si")
    >>> curve = fc.stage_frequency(model, dam, rng=0)
    >>> curve.table([100, 10_000])["stage"].round(1).tolist()
    [103.5, 104.9]
    """
    joint = model.model if isinstance(model, FitResult) else model
    if not isinstance(joint, JointModel):
        raise ValueError(
            f"model must be a JointModel of peak and volume, not a {type(joint).__name__}"
        )
    if not isinstance(reservoir, Reservoir):
        raise ValueError("reservoir must be a Reservoir; Reservoir.read makes one from a file")
    if len(variables) != 2 or len(set(variables) & set(joint.names)) != 2:
        raise ValueError(
            f"routing needs a peak and a volume, but the model has {', '.join(joint.names)}; "
            "name the two with variables=(peak, volume)"
        )
    shapes = checked_shapes(shapes, reservoir.units, *map(joint._units.get, variables))
    start = _start(start_stage, joint, reservoir)
    columns = joint.names.index(variables[0]), joint.names.index(variables[1])
    response = _PeakStage(joint, reservoir, shapes, columns, start)
    raised = response.check()
    curve = Curve.simulate(
        response,
        joint.dim + 2,
        joint.events_per_year,
        longest=longest_period,
        exact=np.append(reservoir.stage[:: 1 + len(reservoir.stage) // 1000], reservoir.crest),
        n=n,
        method=method,
        key=checks.random_key(rng),
        n_jobs=n_jobs,
    )
    return StageFrequency(joint, reservoir, shapes, curve.n, method, raised, response, curve)
