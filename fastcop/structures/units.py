"""The two systems of units in which a reservoir is given."""

from typing import NamedTuple

from fastcop._base.errors import DataError
from fastcop._base.labels import LOST
from fastcop.records.options import option
from fastcop.records.units import conversion, parse_unit


class System(NamedTuple):
    """Names of units, and one unit of storage in flow × hours."""

    stage: str
    storage: str
    outflow: str
    flow_hours: float


SYSTEMS = {
    "si": System("m", "m³", "m³/s", 1.0 / 3600.0),
    "us": System("ft", "acre-ft", "ft³/s", 43560.0 / 3600.0),
}


def require_flow_unit(unit: str | None, system: str, what: str) -> None:
    """Refuse flows that are known to be in another unit than the reservoir's."""
    wanted = SYSTEMS[system].outflow
    if unit is None or parse_unit(unit) == wanted:
        return
    cure = f"convert with {option('units', system)} when reading the flows"
    if parse_unit(unit) in ("mm/day", "in/day"):
        cure = f"multiply these depths by the area of the basin, to get {wanted}"
    raise DataError(
        f"the units disagree: {what} in {unit}, but the reservoir's outflow is in {wanted}; {cure}"
    )


def related_units(flow: str | None, volume: str | None) -> tuple[str | None, str | None]:
    """Refuse lost units, unless a volume in flow × days lost its unit together with its peak."""
    if (flow, volume) == (LOST, f"{LOST}·days"):
        return None, None
    if LOST in f"{flow} {volume}":
        raise DataError(
            "the peaks or volumes were rescaled since the floods were cut, so their units are not "
            "known; state them in .attrs['units'], or give them to FloodShapes.standard"
        )
    return flow, volume


def volume_in_flow_hours(flow_unit: str | None, volume_unit: str | None) -> float:
    """Return one unit of volume in flow × hours; a volume with no unit is in flow × days."""
    if volume_unit is None:
        return 24.0
    if parse_unit(volume_unit) is None and volume_unit == f"{flow_unit}·days":
        return 24.0
    if parse_unit(volume_unit) is not None and parse_unit(flow_unit or "") is not None:
        volume, volume_si = conversion(volume_unit, "si", "the volume")
        flow, flow_si = conversion(flow_unit, "si", "the peak")
        hours = {("m³/s", "m³/s·days"): 24.0, ("m³/s", "hm³"): 1e6 / 3600.0, ("mm/day", "mm"): 24.0}
        if (flow_si, volume_si) in hours:
            return volume / flow * hours[str(flow_si), str(volume_si)]
    raise DataError(
        f"a volume in {volume_unit} cannot be related to a peak in "
        f"{flow_unit or 'no stated unit'}; give both units, such as 'm3/s' and 'hm3', or give "
        "volumes in flow × days"
    )
