"""An analysis as tables of text, which the terminal and the report share."""

import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from fastcop._base.text import figure, listed, printable
from fastcop.analysis.settings import design_replicates

if TYPE_CHECKING:
    from fastcop.analysis.result import Analysis, JointAnalysis

_KINDS = {"and": "AND", "or": "OR", "conditional": "conditional"}


class Table(NamedTuple):
    """Cells of plain text, of which the first `labels` columns are words and the rest figures."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    note: str = ""


def _range(row: Any, digits: int) -> str:
    return f"{figure(row.low, digits)} to {figure(row.high, digits)}"


def _heading(analysis: "Analysis", name: str) -> str:
    unit = analysis.units[name]
    return f"{name} ({unit})" if unit else name


def _interval(analysis: "Analysis") -> str:
    return f"{100 * analysis.settings['level']:g}% interval"


def margins(analysis: "Analysis") -> Table:
    """Tabulate the chosen margins."""
    rows = [
        [_heading(analysis, name), str(found.best.model), figure(found.rows[0]["pvalue"], 2)]
        for name, found in analysis.margins.items()
    ]
    return Table("Margins", ["variable", "distribution", "Anderson-Darling p"], rows, 2)


def copulas(analysis: "Analysis") -> Table:
    """Tabulate the chosen copulas."""
    rows = [
        [", ".join(group), str(part.fit.model.copula), figure(part.test.pvalue, 2)]
        for group, part in analysis.joint.items()
    ]
    return Table("Copulas", ["variables", "copula", "Cramér-von Mises p"], rows, 2)


def return_levels(analysis: "Analysis") -> Table:
    """Tabulate each variable's own levels."""
    rows = [
        [
            _heading(analysis, str(row.variable)),
            f"{row.period:g}",
            figure(row.value, 4),
            _range(row, 3),
        ]
        for row in analysis.return_levels.itertuples()
    ]
    rated = [
        f"{name} {figure(analysis.settings['event'][name], 4)}: {figure(years)} years"
        for name, years in analysis._rated().items()
    ]
    note = f"The given event, each variable alone: {'; '.join(rated)}." if rated else ""
    return Table(
        "Return levels of each variable alone",
        ["variable", "years", "level", _interval(analysis)],
        rows,
        1,
        note,
    )


def return_periods(analysis: "Analysis", part: "JointAnalysis") -> Table:
    """Tabulate one group's joint periods."""
    first, *others = names = part.fit.model.names
    rows = [
        [
            _KINDS[row.kind],
            "given event"
            if not row.marginal_period or math.isnan(row.marginal_period)
            else f"{row.marginal_period:g}-year",
            *(figure(value, 4) for value in row.thresholds.values()),
            figure(row.value),
            _range(row, 3),
            f"{figure(row.simulated)} ± {figure(row.simulated_stderr, 2)}",
        ]
        for row in part.return_periods.itertuples()
    ]
    header = ["kind", "thresholds", *names, "years", _interval(analysis), "Monte Carlo"]
    verb = "do" if others[1:] else "does"
    note = f"Conditional: {first} exceeds, given that {listed(others)} {verb}."
    return Table(f"Return periods of {listed(names)}", header, rows, 2, note)


def design_events(analysis: "Analysis") -> Table:
    """Tabulate the most likely events of every group."""
    rows = []
    for group, part in analysis.joint.items():
        for kind, event in part.design_events.groupby("kind", sort=False):
            cells = {
                r.variable: f"{figure(r.value, 4)} ({_range(r, 3)})" for r in event.itertuples()
            }
            rows.append(
                [", ".join(group), _KINDS[kind], *(cells.get(n, "") for n in analysis.margins)]
            )
    years = analysis.settings["design_period"]
    title = f"Most likely {years:g}-year floods, with {_interval(analysis)}s"
    return Table(
        title, ["variables", "kind", *(_heading(analysis, n) for n in analysis.margins)], rows, 2
    )


def legend(analysis: "Analysis") -> str:
    """Say what the kinds and the two uncertainties mean."""
    settings = analysis.settings
    count = settings["n_resamples"]
    design = f", {design_replicates(count):,} for design floods" if analysis.joint else ""
    text = (
        "Intervals show the uncertainty from the length of the record "
        f"({count:,} bootstrap replicates{design}; seed {settings['rng']})."
    )
    if not analysis.joint:
        return text
    low = (
        f" For {listed(settings['reverse'])}, exceeding means falling below."
        if settings["reverse"]
        else ""
    )
    return (
        f"AND: every variable exceeds its threshold. OR: at least one does.{low} {text} "
        "They allow for the choice among the candidate families. The ± of the cross-check "
        f"is Monte Carlo error only ({settings['n_simulations']:,} draws, or importance sampling "
        "where none hits)."
    )


def _lines(table: Table) -> Iterator[str]:
    # A cell of several lines, such as a vine, takes a row for each.
    rows = [
        [lines[k] if k < len(lines) else "" for lines in cells]
        for cells in ([cell.split("\n") for cell in row] for row in (table.header, *table.rows))
        for k in range(max(map(len, cells)))
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield table.title
    for row in rows:
        sides = ["<" if j < table.labels else ">" for j in range(len(row))]
        yield "  ".join(
            ["", *(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True))]
        ).rstrip()
    if table.note:
        yield f"  {table.note}"


def as_text(analysis: "Analysis") -> str:
    """Lay out the answers for a terminal."""
    tables = [margins(analysis), copulas(analysis), return_levels(analysis)]
    tables += [return_periods(analysis, part) for part in analysis.joint.values()]
    tables.append(design_events(analysis))
    blocks = ["\n".join(analysis.summary or [f"{analysis.n_events} floods"])]
    blocks += ["\n".join(_lines(table)) for table in tables if table.rows]
    blocks.append(textwrap.fill(legend(analysis), 100))
    return printable("\n\n".join(blocks))
