"""The options of ``fastcop analyze`` that concern hydrographs and reservoirs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastcop._base.files import write_text
from fastcop._base.text import printable
from fastcop.cli.options import Group, _given, _number, _option, _words

if TYPE_CHECKING:
    from fastcop.analysis import Analysis

RESERVOIR: Group = {
    "reservoir": _option(Path, "Route floods through a stage-storage-outflow table.", "DAM.csv"),
    "start_stage": _option(
        str, "The stage before a flood, or several to draw from [highest with no outflow].", "H"
    ),
    "crest": _option(float, "The stage that overtops the dam [the table's last].", "H"),
    "reservoir_units": _option(str, "The table's units, if its header does not say.", "si|us"),
    "reservoir_columns": _option(str, "Its columns of stage, storage and outflow.", "A,B,C"),
}
HYDROGRAPH: Group = {
    "hydrograph": _option(Path, "Also write the design flood's hydrograph.", "OUT.csv"),
    "hydrograph_kind": _option(str, "Which design flood that is [or].", "or|and"),
    "hydrograph_step": _option(float, "The time between its flows [1].", "HOURS"),
}


def reservoir_keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `analyze`, having checked how the hydrograph is wanted."""
    wanted, given = _given(options, HYDROGRAPH), _given(options, RESERVOIR)
    if wanted:
        from fastcop._base import checks

        if "hydrograph" not in wanted:
            raise ValueError("--hydrograph-kind and --hydrograph-step go with --hydrograph OUT.csv")
        checks.choice("--hydrograph-kind", wanted.get("hydrograph_kind", "or"), ("or", "and"))
        checks.number("--hydrograph-step", wanted.get("hydrograph_step", 1.0), 0.0)
    if "start_stage" in given:
        given["start_stage"] = [_number("start-stage", x) for x in _words(given["start_stage"])]
    return given


def write_hydrograph(analysis: "Analysis", options: Mapping[str, Any]) -> None:
    """Write the design hydrograph if asked to, routed if there is a reservoir."""
    if options.get("hydrograph") is None:
        return
    from fastcop.analysis.structure import route_design_flood

    kind = options.get("hydrograph_kind") or "or"
    inflow = analysis.design_hydrograph(kind, step_hours=options.get("hydrograph_step"))
    table, units = inflow.to_frame("flow"), {"flow": inflow.attrs["unit"]}
    if section := analysis.sections.get("reservoir"):
        table = route_design_flood(section.curve.reservoir, inflow, section.start_stage)
        units = {"inflow": table.attrs["units"]["outflow"], **table.attrs["units"]}
    header = [printable(f"{name} ({unit})") if unit else name for name, unit in units.items()]
    text = table.to_csv(header=header, float_format="%.12g", lineterminator="\n")
    write_text(options["hydrograph"], text)
