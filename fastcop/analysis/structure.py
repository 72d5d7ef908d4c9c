"""The parts of an analysis that lead from the design flood to the structure."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastcop._base import checks, labels
from fastcop._base.errors import DataError, collecting, warn
from fastcop._base.text import figure
from fastcop._base.uncertainty import MONTE_CARLO, SHORT_RECORD
from fastcop.analysis.sections import Section, Table
from fastcop.analysis.settings import Settings
from fastcop.records.options import option
from fastcop.structures import FloodShapes, Reservoir, StageFrequency, stage_frequency
from fastcop.structures.shapes import checked_shapes
from fastcop.structures.units import SYSTEMS

if TYPE_CHECKING:
    from fastcop.analysis.result import Analysis

KINDS = ("or", "and")

_SIZES = {"peak", "volume"}
_LONG_PERIODS = (1_000.0, 10_000.0)
_MOST_REPLICATES = 400
_FULLNESS = (0.05, 0.85)  # of peak × duration; beyond these no real wave has the flood's form
_STEPS = (1.0, 0.25, 1.0 / 12.0, 1.0 / 60.0)  # hours


def _shapes(flow: pd.Series | None, floods: pd.DataFrame) -> FloodShapes:
    return FloodShapes.standard(floods) if flow is None else FloodShapes.observed(flow, floods)


def _require_sizes(names: Sequence[str], what: str) -> None:
    if not set(names) >= _SIZES:
        raise DataError(
            f"{what} needs the peak and the volume of floods, but the analysis has "
            f"{', '.join(names)}; give daily flows or a table with both, and keep them in "
            f"{option('variables')}"
        )


def _hydrograph(
    shapes: FloodShapes, flood: Mapping[str, float], either: Mapping[str, float], step: float | None
) -> pd.Series:
    """Return a flood at a round step, with its own duration if a wave can have that.

    Otherwise it shares one shape with the OR flood `either`, so that their stages compare.
    """
    hours, days = shapes._hours(flood["peak"], flood["volume"]), flood.get("duration")
    if days is not None and not _FULLNESS[0] < hours / (24.0 * days) < _FULLNESS[1]:
        days = None
    if days is None:
        shapes = shapes._typical(either["peak"], either["volume"])
    if step is None:
        step = next((s for s in _STEPS if hours >= 12.0 * s), hours / 12.0)
    return shapes.hydrograph(flood, duration=days, step_hours=step)


def design_hydrograph(analysis: Analysis, kind: str, step_hours: float | None) -> pd.Series:
    """Do `Analysis.design_hydrograph`."""
    _require_sizes(list(analysis.margins), "a hydrograph")
    shapes = _shapes(analysis.flow, analysis.events)
    return _hydrograph(shapes, analysis.design_flood(kind), analysis.design_flood("or"), step_hours)


class HydrographSection(Section):
    """The design floods as hydrographs, which only the report draws."""

    key, title = "hydrographs", "Design hydrographs"


def hydrograph_step(analysis: Analysis, settings: Settings) -> Section | None:
    """Offer the figure where floods have a peak and their whole volume."""
    whole = analysis.events.attrs.get("rule", {}).get("volume", "total") == "total"
    return HydrographSection() if whole and set(analysis.margins) >= _SIZES else None


def _reservoir(source: Any, crest: Any, units: Any, columns: Any) -> Reservoir:
    if isinstance(source, str | os.PathLike):
        try:
            return Reservoir.read(source, units=units, columns=columns, crest=crest)
        except DataError as error:
            if not re.search(r"--(decimal|encoding|sheet)", str(error)):
                raise
            raise DataError(
                f"{error}. For a reservoir that is a keyword of Reservoir.read; on the command "
                "line, save its table alone as UTF-8 CSV with decimal points and no thousands marks"
            ) from None
    if not isinstance(source, Reservoir) or (units, columns) != (None, None):
        raise ValueError(
            "reservoir must be a Reservoir or the name of a file, and reservoir_units and "
            "reservoir_columns go with a file"
        )
    return source if crest is None else Reservoir(**source._arguments | {"crest": crest})


def reservoir_settings(floods: pd.DataFrame, names: Sequence[str], **given: Any) -> dict[str, Any]:
    """Check the reservoir's keywords of `analyze` before the long work, and return them."""
    source, start = given["reservoir"], given["start_stage"]
    if source is None:
        for name in (name for name, value in given.items() if value is not None):
            raise ValueError(f"{option(name)} goes with {option('reservoir')}")
        return given
    _require_sizes(names, "a reservoir")
    dam = _reservoir(source, given["crest"], given["reservoir_units"], given["reservoir_columns"])
    checked_shapes(FloodShapes.standard(floods), dam.units)
    if start is not None:
        stages = dam._starts(start).tolist()
        given["start_stage"] = stages[0] if len(stages) == 1 else tuple(stages)
    return given | {"reservoir": source if isinstance(source, Reservoir) else os.fspath(source)}


@dataclass(frozen=True, eq=False)
class ReservoirSection(Section):
    """The stages of a reservoir, as ``Analysis.sections["reservoir"]`` holds them.

    Attributes
    ----------
    curve : StageFrequency
    stages : DataFrame
        `StageFrequency.table` for the periods of the analysis, and for 1,000 and 10,000 years.
    overtopping : dict
        Its period in years (`value`), with the record's interval (`low`, `high`) and the Monte
        Carlo error (`stderr`).
    design_floods : DataFrame
        By `kind` and `variables`: the `stage` and `outflow` that the design flood reaches, and
        their `period`.
    routed : dict of DataFrame
        By kind: the design hydrograph (`inflow`) and what `Reservoir.route` makes of it.
    start_stage : float
        Where the design floods start: the median of the starting stages.
    """

    key, title = "reservoir", "Reservoir"

    curve: StageFrequency
    stages: pd.DataFrame
    overtopping: Mapping[str, float]
    design_floods: pd.DataFrame
    routed: Mapping[str, pd.DataFrame]
    start_stage: float
    fine_stages: pd.DataFrame
    design_period: float
    n_replicates: int

    def _years(self, years: float) -> str:
        reach = min(self.curve.reach, 1e6)
        return figure(years, 2) if years <= reach else f"over {figure(reach, 1)}"

    def _overtopping(self) -> str:
        dam, found = self.curve.reservoir, self.overtopping
        what = "The crest" if dam.crest < dam.stage[-1] else "The top of the table"
        low, high = self._years(found["low"]), self._years(found["high"])
        return (
            f"{what}, {dam.crest:g} {SYSTEMS[dam.units].stage}, is overtopped once in "
            f"{self._years(found['value'])} years{f' ({low} to {high})' * (low != high)}."
        )

    def headline(self) -> Sequence[str]:
        """Give the design stage, and how often the dam is overtopped."""
        row, units = self.stages.loc[self.design_period], self.curve.reservoir._unit_names
        return [
            f"The reservoir's {self.design_period:,g}-year stage is {row['stage']:.2f} "
            f"{units['stage']} ({row['stage_low']:.2f} to {row['stage_high']:.2f}), with an "
            f"outflow of {figure(row['outflow'])} {units['outflow']}.",
            self._overtopping(),
        ]

    def tables(self) -> Sequence[Table]:
        """Tabulate the stages by period, and those of the design floods."""
        curve, units = self.curve, self.curve.reservoir._unit_names
        stage, outflow = f"stage ({units['stage']})", f"outflow ({units['outflow']})"
        interval = f"{100 * self.stages.attrs['level']:g}% interval"
        rows = [
            [
                f"{period:,g}" + " (overtopped)" * row.overtopped,
                f"{row.stage:.2f}",
                f"{row.stage_low:.2f} to {row.stage_high:.2f}",
                f"± {(row.stage_mc_high - row.stage_mc_low) / 2:.3f}",
                figure(row.outflow),
                f"{figure(row.outflow_low)} to {figure(row.outflow_high)}",
            ]
            for period, row in zip(self.stages.index, self.stages.itertuples(), strict=True)
        ]
        starts = np.unique(curve._peak_stage.start)
        start = f"{starts[0]:g}" + f" to {starts[-1]:g}" * (len(starts) > 1)
        note = (
            f"{curve.n:,} floods with {curve.shapes}, routed from a stage of {start} "
            f"{units['stage']}. Intervals show the {SHORT_RECORD} ({self.n_replicates} "
            f"replicates), and ± shows {MONTE_CARLO}.{curve._raised_note} Periods of over "
            f"{figure(10 * (curve.model.record_years or 0), 2)} years rest on the chosen families, "
            f"not on observed floods. {self._overtopping()}"
        )
        floods = [
            [
                ", ".join(row.variables),
                row.kind.upper(),
                f"{row.stage:.2f}",
                figure(row.outflow),
                self._years(row.period),
            ]
            for row in self.design_floods.itertuples()
        ]
        header = ["period", stage, interval, "Monte Carlo", outflow, interval]
        return [
            Table("Reservoir: stage and outflow by return period", header, rows, 1, note),
            Table(
                f"Reservoir: what the {self.design_period:,g}-year design floods reach",
                ["variables", "kind", stage, outflow, "period of that stage"],
                floods,
                labels=2,
                note=f"Each is routed from {self.start_stage:g} {units['stage']}. The structure's "
                "own period is in the table above; neither the AND nor the OR period gives it.",
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the results."""
        dam = self.curve.reservoir
        return {
            "units": dam._unit_names,
            "crest": dam.crest,
            "start_stage": self.start_stage,
            "shapes": str(self.curve.shapes),
            "n_floods": self.curve.n,
            "impossible_share": self.curve.impossible,
            "stages": self.stages.reset_index(),
            "overtopping": self.overtopping,
            "design_floods": self.design_floods,
        }


def route_design_flood(dam: Reservoir, inflow: pd.Series, start_stage: float) -> pd.DataFrame:
    """Return a hydrograph beside what the reservoir makes of it."""
    with collecting():  # overtopping has a column, and the section reports it
        routed = dam.route(inflow, start_stage=start_stage, damped=True)
    routed.insert(0, "inflow", inflow.to_numpy())
    return routed


def _design_floods(analysis: Analysis) -> dict[tuple[str, tuple[str, ...]], dict[str, float]]:
    """Return by kind and variables the design floods that have a peak and a volume, pair first."""
    return {
        (kind, group): dict(zip(rows["variable"], rows["value"], strict=True))
        for group, part in sorted(analysis.joint.items(), key=lambda item: len(item[0]))
        for kind in (KINDS if set(group) >= _SIZES else ())
        for rows in [part.design_events[part.design_events["kind"] == kind]]
    }


def _cautions(analysis: Analysis, dam: Reservoir, settings: Settings) -> None:
    name = Path(settings.reservoir).name if isinstance(settings.reservoir, str) else "reservoir"
    for note in dam.notes:
        warn(f"{name}: {note}")
    units, unit = labels.table_units(analysis.events), SYSTEMS[dam.units].outflow
    for variable, taken in (("peak", unit), ("volume", f"{unit}·days")):
        if not units.get(variable):
            warn(f"the {variable} states no unit, and is routed as if in {taken}; check that it is")


def reservoir_step(analysis: Analysis, settings: Settings) -> Section | None:
    """Route the model's floods, and the design floods, through the reservoir."""
    if settings.reservoir is None or analysis.model is None or analysis.draws is None:
        return None
    dam = _reservoir(
        settings.reservoir, settings.crest, settings.reservoir_units, settings.reservoir_columns
    )
    _cautions(analysis, dam, settings)
    shapes, draws = _shapes(analysis.flow, analysis.events), analysis.draws._first(_MOST_REPLICATES)
    periods = np.unique([*settings.periods, settings.design_period, *_LONG_PERIODS])
    curve = stage_frequency(
        analysis.model,
        dam,
        shapes=shapes,
        start_stage=settings.start_stage,
        longest_period=checks.number("a period", max(1e6, periods[-1]), 1.0, 1e12, "(]"),
        rng=settings.rng,
    )
    start = float(np.median(curve._peak_stage.start))
    design = _design_floods(analysis)
    routed = {
        key: route_design_flood(dam, _hydrograph(shapes, flood, design["or", key[1]], None), start)
        for key, flood in design.items()
    }
    floods = pd.DataFrame(
        {"kind": kind, "variables": group, **frame[["stage", "outflow"]].max()}
        for (kind, group), frame in routed.items()
    )
    shortest = min(periods[0], max(2.0, 2.0 / analysis.events_per_year))
    fine = np.unique([*periods, *np.geomspace(shortest, 1e5, 40)])
    band, often = curve._bands(draws, fine, np.array([dam.crest]), settings.level)
    with collecting():  # the tables say which periods are beyond the record, or the draws
        table, over = curve._table(fine, band, settings.level), curve.overtopping
        floods["period"] = curve.return_period(floods["stage"]).value
    curve._caution(0.0, table.loc[periods, "stage"].to_numpy())
    overtopping = {"value": over.value, "low": often.low[0], "high": often.high[0]}
    return ReservoirSection(
        curve,
        table.loc[periods],
        overtopping | {"stderr": over.stderr},
        floods,
        {kind: routed[kind, analysis.model.names] for kind in KINDS},
        start,
        table,
        settings.design_period,
        len(draws),
    )
