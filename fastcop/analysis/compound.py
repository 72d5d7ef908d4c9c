"""A whole analysis of a compound flood, as ``fastcop compound`` prints it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import collecting
from fastcop._base.results import Printable
from fastcop._base.text import figure, printable
from fastcop._base.uncertainty import BEYOND_RECORD, FAR, MONTE_CARLO, SHORT_RECORD
from fastcop._parallel import pool
from fastcop._version import __version__
from fastcop.analysis.result import _plain
from fastcop.analysis.sections import Table, wrapped
from fastcop.compound import CompoundDraws, CompoundModel, ResponseFrequency
from fastcop.compound.model import KINDS


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CompoundAnalysis(Printable):
    """The result of `analyze_compound`. In every table `low` and `high` bound the record's doubt.

    Attributes
    ----------
    model : CompoundModel
    draws : CompoundDraws
    return_levels : DataFrame
        Each series' own level (`value`) for each `period`.
    return_periods : DataFrame
        The period (`value`) of each `kind` of event, for the levels of each `marginal_period`
        and, with none, for the rated event.
    design_events : DataFrame
        A row for each `kind`, `driver` and `variable`.
    response : ResponseFrequency or None
    response_levels : DataFrame or None
        `ResponseFrequency.table`.
    warnings : tuple of str
    settings : dict

    See Also
    --------
    analyze_compound
    """

    model: CompoundModel
    draws: CompoundDraws
    return_levels: pd.DataFrame
    return_periods: pd.DataFrame
    design_events: pd.DataFrame
    response: ResponseFrequency | None
    response_levels: pd.DataFrame | None
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]

    @property
    def summary(self) -> list[str]:
        """What was sampled."""
        lag = next(iter(self.model.samples.values())).attrs["lag"]
        when = f"within {lag} day{'s' * (lag > 1)} of it" if lag else "on the same day"
        return [
            *(sample.attrs["summary"] for sample in self.model.samples.values()),
            f"Each peak is paired with the other series {when}. {self.model.n_shared} storms are "
            "in both samples, and count once.",
        ]

    @property
    def legend(self) -> str:
        """What the terms and the intervals mean."""
        return (
            "AND: both series exceed their values in one storm. OR: at least one does. In "
            f"brackets are {100 * self.settings['level']:g}% intervals of the {SHORT_RECORD} "
            f"({len(self.draws)} replicates of whole years; seed {self.settings['rng']})."
        )

    def heading(self, name: str) -> str:
        """Return a series' name with its unit."""
        unit = self.model.samples[name].attrs["units"][name]
        return f"{name} ({unit})" if unit and "(" not in name else name

    def tables(self) -> list[Table]:
        """Return the answers as text, the design events first."""
        names, heads = self.model.names, [self.heading(name) for name in self.model.names]
        design = [
            [kind.upper(), driver, *(_cell(row) for row in rows.itertuples())]
            for (kind, driver), rows in self.design_events.groupby(["kind", "driver"], sort=False)
        ]
        levels = [
            [f"{period:,g}", *(_cell(row) for row in rows.itertuples())]
            for period, rows in self.return_levels.groupby("period")
        ]
        periods = [
            [
                "rated event"
                if np.isnan(row.marginal_period)
                else f"{row.marginal_period:,g} years",
                row.kind.upper(),
                *(figure(row.thresholds.get(name, np.nan)) for name in names),
                _cell(row),
            ]
            for row in self.return_periods.itertuples()
        ]
        title = f"Design events of {self.settings['design_period']:,g} years"
        note = "The most likely storm on the isoline, among those that are rarer in the driver."
        tables = [
            Table(title, ["kind", "driver", *heads], design, 2, note),
            Table("Each series alone", ["period", *heads], levels),
            Table("Joint return periods", ["each alone", "kind", *heads, "years"], periods, 2),
        ]
        if self.response_levels is not None:
            rows = [
                [
                    f"{row.period:,g}",
                    _cell(row, row.response, 4),
                    f"± {figure((row.mc_high - row.mc_low) / 2, 1)}",
                ]
                for row in self.response_levels.reset_index().itertuples()
            ]
            title, note = f"Response: {self.settings['response']}", f"The ± shows {MONTE_CARLO}."
            tables.insert(0, Table(title, ["period", "response", "Monte Carlo"], rows, 1, note))
        return tables

    def __str__(self) -> str:
        blocks = [[line for text in self.summary for line in wrapped(text)]]
        blocks += [list(table.lines()) for table in self.tables() if table.rows]
        blocks += [str(self.model).splitlines(), wrapped(self.legend)]
        return printable("\n\n".join("\n".join(block) for block in blocks))

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, ready for JSON; an infinite number becomes None."""
        samples = {
            name: {
                "n_peaks": len(self.model.samples[name]),
                "unit": self.model.samples[name].attrs["units"][name],
                "threshold": fit.threshold,
                "events_per_year": fit.events_per_year,
                **{
                    part: {"description": str(each), "params": each.params}
                    for part in ("peaks", "companion", "copula")
                    for each in [getattr(fit, part)]
                },
            }
            for name, fit in self.model.fits.items()
        }
        response = None if self.response_levels is None else self.response_levels.reset_index()
        record = dict.fromkeys(("low", "high"), SHORT_RECORD)
        return _plain(
            {
                "variables": self.model.names,
                "summary": self.summary,
                "record_years": self.model.record_years,
                "n_shared": self.model.n_shared,
                "samples": samples,
                "return_levels": self.return_levels,
                "return_periods": self.return_periods,
                "design_events": self.design_events,
                "response": response,
                "uncertainty": record | dict.fromkeys(("mc_low", "mc_high"), MONTE_CARLO),
                "warnings": self.warnings,
                "settings": self.settings,
                "version": __version__,
            }
        )


def _cell(row: Any, value: float | None = None, digits: int = 3) -> str:
    shown = (figure(x, digits) for x in (row.value if value is None else value, row.low, row.high))
    return "{} ({} to {})".format(*shown)


def _long_enough(periods: Array, shortest: float, what: str, notes: list[str]) -> Array:
    if np.any(periods <= shortest):
        notes.append(
            f"{what} of {figure(shortest, 2)} years or less are left out, since storms below both "
            "thresholds decide them; a lower quantile gives them"
        )
    return periods[periods > shortest]


def _levels(draws: CompoundDraws, periods: Array, level: float) -> pd.DataFrame:
    values = draws.model.return_level(periods)
    ends = draws.return_level_interval(periods, level=level)
    frames = [
        {
            "variable": n,
            "period": periods,
            "value": values[n],
            "low": ends[n][0],
            "high": ends[n][1],
        }
        for n in values
    ]
    return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def _periods(
    draws: CompoundDraws, levels: pd.DataFrame, event: Mapping[str, float], level: float
) -> pd.DataFrame:
    model, rows = draws.model, list[dict[str, Any]]()
    table = levels.pivot(index="period", columns="variable", values="value")
    questions = [(kind, table.index, table.to_dict("list")) for kind in KINDS if len(table)]
    high = all(value >= model.fits[name].threshold for name, value in event.items())
    for kind in KINDS[: 1 + (high and len(event) == 2)] if event else ():
        questions.append((kind, [np.nan], {name: [value] for name, value in event.items()}))
    for kind, marginal, x in questions:
        values = model.return_period(x, kind=kind)
        low, top = draws.return_period_interval(x, kind=kind, level=level)
        rows += [
            {"kind": kind, "marginal_period": period, "thresholds": {n: x[n][k] for n in x}}
            | {"value": values[k], "low": low[k], "high": top[k]}
            for k, period in enumerate(marginal)
        ]
    return pd.DataFrame(rows)


def _design(draws: CompoundDraws, period: float, level: float, notes: list[str]) -> pd.DataFrame:
    model, rows = draws.model, list[dict[str, Any]]()
    for kind in KINDS:
        events = {}
        for driver in model.names if kind == "and" else [None]:
            try:
                events[driver or "either"] = model.design_event(period, kind=kind, driver=driver)
            except ValueError as error:
                notes.append(f"an {kind.upper()} design event is left out: {error}")
        if not events:
            continue
        low, high = draws._band(
            np.array([[*e.values()] for e in events.values()]), period, kind, level
        )
        rows += [
            {"kind": kind, "driver": driver, "variable": name, "value": value}
            | {"low": low[k, j], "high": high[k, j]}
            for k, (driver, event) in enumerate(events.items())
            for j, (name, value) in enumerate(event.items())
        ]
    return pd.DataFrame(rows, columns=["kind", "driver", "variable", "value", "low", "high"])


@pool.within_n_jobs
def analyze_compound(
    samples: Mapping[str, pd.DataFrame],
    *,
    response: Callable[..., Any] | None = None,
    periods: Sequence[float] = (10, 50, 100),
    design_period: float = 100,
    event: Mapping[str, float] | None = None,
    copula: Any = "auto",
    peaks: str = "generalized-pareto",
    level: float = 0.95,
    n_resamples: int = 300,
    rng: int = 0,
    n_jobs: int | None = None,
) -> CompoundAnalysis:
    """Fit a `CompoundModel`, and give its levels, periods and design events with intervals.

    Parameters
    ----------
    samples : dict of DataFrame
        What `paired_events` returned.
    response : callable, optional
        A function of the two series, as for `CompoundModel.response`.
    periods, design_period, event, level, n_resamples, rng, n_jobs
        As for `analyze`.
    copula, peaks
        As for `CompoundModel.fit`.

    Returns
    -------
    CompoundAnalysis
        Its warnings are in the result; none is raised. `report.write_report` makes a page of it.

    See Also
    --------
    paired_events : The two samples that it starts from.
    CompoundModel : The model that it fits.

    Examples
    --------
    >>> analysis = fc.analyze_compound(fc.paired_events(fc.example_coast()), n_resamples=20)
    >>> analysis.design_events["driver"].unique().tolist()
    ['rain', 'sea', 'either']
    """
    years = np.unique([checks.number("a period", t, 0.0, 1e9) for t in np.ravel(periods)])
    period = checks.number("design_period", design_period, 0.0, 1e9)
    level, seed = checks.number("level", level, 0.0, 1.0), checks.count("rng", rng)
    rated = {name: checks.number(name, value) for name, value in (event or {}).items()}
    curve = response_levels = None
    with collecting() as notes:
        model = CompoundModel.fit(samples, copula=copula, peaks=peaks)
        if rated:
            model._question(rated, "and")
        if response is not None:
            longest = max(1e4, years.max(initial=period))
            curve = model.response(response, longest_period=longest, rng=seed, n_jobs=n_jobs)
        draws = model.bootstrap(
            checks.count("n_resamples", n_resamples, 20), rng=seed, n_jobs=n_jobs
        )
        alone = _long_enough(years, model.shortest_period("or"), "periods", notes)
        levels = _levels(draws, alone, level)
        joint, design = _periods(draws, levels, rated, level), _design(draws, period, level, notes)
        if curve is not None:
            kept = _long_enough(
                np.union1d(years, period), curve.shortest_period, "responses", notes
            )
            response_levels = curve.table(kept, draws=draws, level=level)
    # AND periods of two rare levels are always far out, which says nothing of what was asked.
    asked = years.max(initial=period) > FAR * model.record_years
    notes = [note for sample in samples.values() for note in sample.attrs["notes"]] + [
        note for note in notes if asked or BEYOND_RECORD not in note
    ]
    first = next(iter(samples.values())).attrs
    settings = {
        "thresholds": {name: fit.threshold for name, fit in model.fits.items()},
        "lag": first["lag"],
        "separation": first["separation"],
        "response": None if response is None else getattr(response, "__name__", "a function"),
        "periods": years.tolist(),
        "design_period": period,
        "event": rated,
        "copula": copula,
        "peaks": peaks,
        "level": level,
        "n_resamples": len(draws) + draws.n_failed,
        "rng": seed,
    }
    return CompoundAnalysis(
        model=model,
        draws=draws,
        return_levels=levels,
        return_periods=joint,
        design_events=design,
        response=curve,
        response_levels=response_levels,
        warnings=tuple(dict.fromkeys(notes)),
        settings=settings,
    )
