"""A daily series cut into years, and what there is to say about the floods found in them."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fastcop._base.errors import DataError
from fastcop._base.text import day_text
from fastcop.records.options import count, listing, option
from fastcop.records.seasons import Block, Season, blocks, season_label
from fastcop.records.waves import Flows, Mask, Wave

Floods = list[tuple[Block, Wave]]


@dataclass
class GaugedYears:
    """The flows, cut into years."""

    x: Flows
    years: list[Block]
    coverage: dict[int, float]
    used: list[Block]
    in_season: Mask
    notes: list[str]
    remarks: list[str] = field(default_factory=list)
    skipped: dict[int, str] = field(default_factory=dict)

    def remark(self, sentence: str) -> None:
        """Add a note that describes the record and calls for no decision."""
        self.notes.append(sentence)
        self.remarks.append(sentence)

    def days_of(self, years: list[Block]) -> Mask:
        """Mark the days of some years."""
        mask = np.zeros(len(self.x), bool)
        for block in years:
            mask[block.inside] = True
        return mask

    @property
    def exposure(self) -> float:
        """The gauged time in the used years, in years."""
        return sum(self.coverage[block.year] for block in self.used)


def cut_into_years(daily: pd.Series, season: Season, least: float, notes: list[str]) -> GaugedYears:
    """Keep the years that have at `least` that share of their days."""
    x = daily.to_numpy()
    years = blocks(daily.index, season)
    coverage = {b.year: int(np.isfinite(x[b.inside]).sum()) / (b.stop - b.start) for b in years}
    used = [b for b in years if coverage[b.year] >= least and coverage[b.year] > 0]
    if not used:
        raise DataError(
            f"no year ({season_label(season)}) between {day_text(daily.index[0])} and "
            f"{day_text(daily.index[-1])} has {least:.0%} of its days (the best has "
            f"{max(coverage.values(), default=0):.0%}); use a longer record, a "
            f"{option('season')} that was gauged, or a lower {option('min_coverage')}"
        )
    record = GaugedYears(x, years, coverage, used, np.empty(0, bool), notes)
    record.in_season = record.days_of(years)
    for block in set(years) - set(used):
        record.skipped[block.year] = f"has {int(100 * coverage[block.year])}% of its days"
    return record


def flag_waves(
    record: GaugedYears, floods: Floods, level: float, seasonal: bool
) -> dict[str, Floods]:
    """Sort out the waves whose volume and duration need a second look."""
    # One day of padding at each end makes the record's ends look like gaps.
    x = np.pad(record.x, 1, constant_values=np.nan)
    outside = np.pad(~record.in_season, 1)
    flags: dict[str, Floods] = {"gap": [], "year_end": [], "season_end": [], "shared": []}
    for block, wave in floods:
        around, ends = slice(wave.start, wave.stop + 2), [wave.start, wave.stop + 1]
        if np.any(np.isnan(x[around]) & ~outside[around]):
            flags["gap"].append((block, wave))
        if wave.start < block.start or wave.stop > block.stop:
            flags["year_end"].append((block, wave))
        if seasonal and np.any(outside[ends] & ~(x[ends] <= level)):
            flags["season_end"].append((block, wave))
    for first, second in itertools.pairwise(floods):
        if first[1].stop > second[1].start:
            flags["shared"] += [first, second]
    return flags


def add_notes(
    record: GaugedYears,
    floods: Floods,
    flags: dict[str, Floods],
    dry: list[int],
    rate: float,
    gaps: str,
) -> None:
    """Describe the skipped and the dry years, and the flagged waves."""
    x, notes = record.x, record.notes
    # The partial years at the two ends of a record are expected, and no cause for a warning.
    broken = [b.year for b in record.years[1:-1] if b.year in record.skipped]
    if broken:
        years = f"{count(len(broken), 'year')} within the record"
        record.remark(f"Skipped {years} with too few days: {listing(broken)}.")
    peaks = [x[wave.peak] for _, wave in floods]
    for block in record.years:
        if block.year in record.skipped and record.coverage[block.year]:
            top = np.nanmax(x[block.inside])
            if top > np.quantile(peaks, 0.9):
                # Only one of the two or three largest floods would move the estimates much.
                say = notes.append if top > np.quantile(peaks, 0.97) else record.remark
                say(
                    f"The skipped year {block.year} holds a flow of {top:g}, above nine in ten of "
                    f"the floods kept; a lower {option('min_coverage')} would include it."
                )
    if dry:
        record.remark(
            f"The flow stayed at or below the threshold in {count(len(dry), 'year')} "
            f"({listing(dry)}), so there are {rate:.3g} floods a year instead of 1."
        )
    if zeros := int((x == 0).sum()):
        record.remark(f"The flow is zero on {count(zeros, 'day')}; they count as gauged days.")
    fate = "were left out" if gaps == "drop" else "may be longer and larger than measured"
    sentences = {
        "gap": f"Waves that touch a gap or an end of the record {fate}",
        "year_end": "Waves that cross the end of their year are measured whole",
        "season_end": "Waves that reach beyond the season are cut at its ends",
        "shared": "Neighbouring years share one wave, so their floods are not independent",
    }
    for name, found in flags.items():
        if found:
            # A few such waves move no estimate, and those across a year's end are right.
            minor = name == "year_end" or len(found) <= 0.1 * len(floods)
            say = record.remark if minor else notes.append
            say(f"{sentences[name]}: {listing(sorted({b.year for b, _ in found}))}.")


def drop_at_gaps(
    record: GaugedYears, floods: Floods, flags: dict[str, Floods], method: str
) -> Floods:
    """Leave out the waves at gaps; they did happen, so the rate of floods stays as it is."""
    kept = [flood for flood in floods if flood not in flags["gap"]]
    if not kept:
        raise DataError(f"every flood touches a gap; keep them with {option('at_gaps', 'keep')}")
    if method == "annual":
        record.skipped.update({block.year: "its flood touches a gap" for block, _ in flags["gap"]})
    return kept
