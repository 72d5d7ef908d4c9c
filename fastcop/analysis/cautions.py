"""What an analysis warns of, because it could change a decision, and what it only notes."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fastcop._base.errors import collecting
from fastcop._base.text import figure, listed
from fastcop._base.uncertainty import BEYOND_RECORD, FAR
from fastcop.analysis.settings import Settings
from fastcop.inference.screening import Screening
from fastcop.margins.varying import plain_margin
from fastcop.risk.table import Events

_SHORT_YEARS = 30
_CLEAR = 0.01  # an analysis makes some thirty tests, so at 5% most records would fail one
_FAR_LEVEL, _FAR_DESIGN = 2.0, 3.0
_RARE_RECORD = 0.02


@dataclass
class Cautions:
    """The warnings and the notes of an analysis, in the order in which they arose."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def extend(self, other: "Cautions") -> None:
        """Add those of a step that kept its own."""
        self.warnings += [new for new in other.warnings if new not in self.warnings]
        self.notes += [new for new in other.notes if new not in self.notes]

    def sort_out(self, messages: Iterable[str]) -> None:
        """Add the warnings of a fit; that it allowed for ties is only a note."""
        for message in messages:
            (self.notes if "enough ties" in message else self.warnings).append(message)

    @contextmanager
    def about(self, subject: str = "") -> Iterator[None]:
        """Keep the warnings of a step, under the name of what it concerns."""
        with collecting() as messages:
            yield
        # The length of the record is warned of once, for the whole analysis.
        news = [message for message in dict.fromkeys(messages) if BEYOND_RECORD not in message]
        self.warnings += [f"{subject}: {message}" if subject else message for message in news]

    def of_screening(self, screening: Screening) -> None:
        """Warn of a clear trend, jump or dependence, and note the other failed checks."""
        table = screening.table
        clear = (table["pvalue"] < _CLEAR) & (table["checks"] != "outlier")
        kinds = clear.groupby([table["variable"], table["checks"]]).transform("any")
        self.warnings += replace(screening, table=table[kinds]).warnings
        self.notes += replace(screening, table=table[~kinds]).warnings

    def of_levels(self, levels: pd.DataFrame, margins: Mapping[str, Any], data: Events) -> None:
        """Warn where a level lies far beyond the record, or the record far beyond the margin."""
        for name, x in zip(data.names, data.columns, strict=True):
            margin, low = plain_margin(margins[name].best.model), name in data.reverse
            extreme, own = x.min() if low else x.max(), levels[levels["variable"] == name]
            seen = f"the {'smallest' if low else 'largest'} on record ({figure(extreme, 4)})"
            # Where zero is no natural origin, distances count from the other end of the data.
            origin = x.max() if low else min(x.min(), 0.0)
            times = (own["value"] - origin) / (extreme - origin)
            for k in times[times > _FAR_LEVEL].nlargest(1).index:
                size = f"is {times[k]:.1f} times" if origin == 0.0 else "lies far beyond"
                self.warnings.append(
                    f"{name}: the {own['period'][k]:g}-year level of {figure(own['value'][k], 4)} "
                    f"{size} {seen}, so it rests on the fitted tail; compare nearby gauges"
                )
            p = margin.cdf(extreme) if low else margin.sf(extreme)
            if 0.0 < p * len(x) < _RARE_RECORD:
                self.warnings.append(
                    f"{name}: the model gives {seen} a period of "
                    f"{figure(1.0 / (p * data.events_per_year), 2)} years; check that value, and "
                    "if it is right, take the levels as too low"
                )

    def of_design_flood(self, events: pd.DataFrame, data: Events) -> None:
        """Warn where three variables together push a design value far beyond the record."""
        largest = dict(zip(data.names, data.columns.max(axis=1).tolist(), strict=True))
        for row in events[events["kind"] == "or"].itertuples():
            name, value = str(row.variable), float(row.value)
            flagged = any(warning.startswith(f"{name}: the ") for warning in self.warnings)
            if not (flagged or name in data.reverse) and value > _FAR_DESIGN * largest[name] > 0.0:
                self.warnings.append(
                    f"The design flood's {name} is {value / largest[name]:.1f} times the largest "
                    "on record, since the other variables must be extreme too; design for fewer "
                    "variables unless all three matter"
                )

    def of_tests(self, pvalues: Mapping[tuple[str, ...], float]) -> None:
        """Warn of a copula that is clearly rejected."""
        for group, p in pvalues.items():
            if p < 0.05:
                (self.warnings if p < _CLEAR else self.notes).append(
                    f"{listed(group)}: the test of fit rejects the copula (p = {p:.2g}); look at "
                    "its plots"
                )

    def of_length(self, data: Events, settings: Settings, longest: float) -> None:
        """Say where the record is too short; `longest` is the longest period in the tables."""
        years = data.columns.shape[1] / data.events_per_year
        if years < _SHORT_YEARS:
            self.warnings.append(
                f"The record is only {years:.0f} years long; the intervals may be too narrow."
            )
        asked = max(*settings.periods, settings.design_period)
        if max(longest, asked) > FAR * years:
            (self.warnings if asked > FAR * years else self.notes).append(
                f"Return periods over {FAR * years:,.0f} years lie more than {FAR} times beyond "
                f"the {years:.0f} years of record; they rest on the chosen families, not on "
                "observation."
            )
