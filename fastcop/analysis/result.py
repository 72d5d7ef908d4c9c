"""What an analysis found."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import checks, labels
from fastcop._base.results import GofResult, Printable, Selection
from fastcop._base.text import printable
from fastcop._base.uncertainty import MONTE_CARLO, SHORT_RECORD
from fastcop._version import __version__
from fastcop.analysis import opening, structure, tables
from fastcop.analysis.sections import Section
from fastcop.copulas.rotated import unrotated
from fastcop.inference.screening import Screening
from fastcop.margins.varying import plain_margin
from fastcop.risk.bootstrap.draws import BootstrapDraws
from fastcop.risk.fitting import JointFit
from fastcop.risk.model import JointModel
from fastcop.risk.query import DesignEvent


def _plain(value: Any) -> Any:
    """Turn a value into strict JSON, in which a missing or infinite number is null."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return (
        value
        if value is None or isinstance(value, str | int)
        else getattr(value, "name", str(value))
    )


@dataclass(frozen=True, repr=False, eq=False)
class JointAnalysis(Printable):
    """The joint answers for one group of variables.

    A pair out of three has no fit of its own: its model and its replicates are margins of theirs.

    Attributes
    ----------
    fit : JointFit
    test : GofResult
        The Cramér-von Mises test of the copula. One that only follows from the copula of three
        variables is tested as it stands, which rejects less often.
    draws : BootstrapDraws
    return_periods : DataFrame
        A row for each `kind` and set of `thresholds`: the period (`value`), its interval (`low`,
        `high`), the cross-check (`simulated`, `simulated_stderr`), and the `predictive` period.
        "conditional" is the first variable exceeding given that the others do. The rated event
        has no `marginal_period`.
    design_events : DataFrame
        A row for each `kind` and `variable` of the most likely possible event, with its interval.

    See Also
    --------
    Analysis

    Examples
    --------
    >>> options = {"copula": "gumbel", "n_resamples": 50, "n_simulations": 10**4}
    >>> analysis = fc.analyze(fc.example_floods(), variables=["peak", "volume"], **options)
    >>> analysis.joint["peak", "volume"].design_events["kind"].tolist()
    ['or', 'or', 'and', 'and']
    """

    fit: JointFit
    test: GofResult
    draws: BootstrapDraws
    return_periods: pd.DataFrame
    design_events: pd.DataFrame

    def __str__(self) -> str:
        frames = self.return_periods.drop(columns="thresholds"), self.design_events
        texts = [frame.to_string(index=False, float_format="{:.4g}".format) for frame in frames]
        return "\n\n".join([str(self.fit.model), *texts])

    def _copula(self) -> dict[str, Any]:
        fit, rows = self.fit.copula_fit, getattr(self.fit.copula_selection, "rows", ())
        return {
            "variables": self.fit.model.names,
            "family": unrotated(fit.model).name,
            "rotation": getattr(fit.model, "rotation", 0),
            "description": str(fit.model),
            "params": fit.params,
            "loglik": fit.loglik,
            "aic": fit.aic,
            "test": {"statistic": self.test.statistic, "pvalue": self.test.pvalue},
            "bootstrap": {"n_boundary": self.draws.n_boundary, "n_failed": self.draws.n_failed},
            "candidates": rows,
        }


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Printable):
    """The result of `analyze`; printing it gives what ``fastcop analyze`` prints.

    Attributes
    ----------
    title : str
    summary : tuple of str
        What was read.
    file : str or None
    flow : Series or None
    events : DataFrame
    events_per_year : float
    screening : Screening
    margins : dict of Selection
    return_levels : DataFrame
        Each variable's own level (`value`) for each `period`, its interval (`low`, `high`), and
        the `predictive` level, which is exceeded once in that period when the error of estimation
        is counted too.
    design_levels : DataFrame
        The same for the design period.
    joint : dict of JointAnalysis
        By tuple of names: all variables first, then each pair.
    warnings : tuple of str
        What could change a decision.
    notes : tuple of str
        What else was noticed.
    sections : dict
        The results of optional parts, by name.
    settings : dict
        The keywords of `analyze` that repeat it, the seed included.

    See Also
    --------
    analyze

    Examples
    --------
    >>> analysis = fc.analyze(fc.example_floods(), variables="peak")
    >>> analysis.return_levels["period"].tolist(), analysis.n_events
    ([10.0, 50.0, 100.0], 76)
    """

    title: str
    summary: tuple[str, ...]
    file: str | None
    flow: pd.Series | None
    events: pd.DataFrame
    events_per_year: float
    screening: Screening
    margins: Mapping[str, Selection]
    return_levels: pd.DataFrame
    joint: Mapping[tuple[str, ...], JointAnalysis]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    design_levels: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    _sections: tuple[Section, ...] = ()

    @property
    def sections(self) -> dict[str, Any]:
        """The results of optional parts, by name."""
        return {section.key: section for section in self._sections}

    @property
    def n_events(self) -> int:
        """The number of floods."""
        return len(self.events)

    @functools.cached_property
    def units(self) -> dict[str, str]:
        """Each variable's unit, or "" where the file does not say."""
        known = labels.table_units(self.events)
        return {name: known.get(name) or "" for name in self.margins}

    @property
    def model(self) -> JointModel | None:
        """The joint model of all the variables; None for a single variable."""
        return next((part.fit.model for part in self.joint.values()), None)

    @property
    def draws(self) -> BootstrapDraws | None:
        """The replicates behind every interval; None for a single variable."""
        return next((part.draws for part in self.joint.values()), None)

    def design_flood(self, kind: str = "or") -> DesignEvent:
        """Return the design flood of all the variables, as `JointModel.design_event` does.

        Parameters
        ----------
        kind : {"or", "and"}
        """
        checks.choice("kind", kind, ("or", "and"))
        period, rows = self.settings["design_period"], self.design_levels
        for part in list(self.joint.values())[:1]:
            rows = part.design_events[part.design_events["kind"] == kind]
        if rows is None:
            raise ValueError("this analysis is from an earlier release; see its return_levels")
        return DesignEvent.of(dict(zip(rows["variable"], rows["value"], strict=True)), kind, period)

    def design_hydrograph(self, kind: str = "or", *, step_hours: float | None = None) -> pd.Series:
        """Return flows by the hour that have exactly the peak and volume of `design_flood`.

        The shape is that of a like observed flood, or the standard one if there are no daily
        flows. It also has the design flood's duration, unless no real wave could.

        Parameters
        ----------
        kind : {"or", "and"}
        step_hours : float, optional
            By default 1, or less for a very short flood.
        """
        return structure.design_hydrograph(self, kind, step_hours)

    def brief(self) -> str:
        """Return the opening: the design flood, its interval, and what to check."""
        return printable("\n".join(opening.lines(self)))

    def _rated(self) -> dict[str, float]:
        """Return the univariate periods of the event to rate."""
        periods = {}
        for name, value in self.settings["event"].items():
            margin = plain_margin(self.margins[name].best.model)
            p = margin.cdf(value) if name in self.settings["reverse"] else margin.sf(value)
            periods[name] = 1.0 / (self.events_per_year * p) if p else math.inf
        return periods

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, ready for JSON; an infinite number becomes None."""

        def rows(table: str) -> list[dict[str, Any]]:
            frames = {group: getattr(part, table) for group, part in self.joint.items()}
            return [
                {"variables": g, **row} for g, f in frames.items() for row in f.to_dict("records")
            ]

        copulas = [part._copula() for part in self.joint.values()]
        margins = {
            name: {
                "family": plain_margin(selection.best.model).name,
                "params": selection.best.params,
                "loglik": selection.best.loglik,
                "aic": selection.best.aic,
                "candidates": selection.rows,
            }
            for name, selection in self.margins.items()
        }
        intervals = {"low": SHORT_RECORD, "high": SHORT_RECORD, "simulated_stderr": MONTE_CARLO}
        return _plain(
            {
                "title": self.title,
                "file": self.file,
                "summary": self.summary,
                "n_events": self.n_events,
                "events_per_year": self.events_per_year,
                "variables": list(self.margins),
                "units": self.units,
                "margins": margins,
                "copula": copulas[0] if copulas else None,
                "copulas": copulas,
                "return_levels": self.return_levels,
                "design_levels": self.design_levels,
                "limits": self.model.limits if self.model else {},
                "return_periods": rows("return_periods"),
                "design_events": rows("design_events"),
                "event_periods": self._rated(),
                "uncertainty": intervals,
                "screening": self.screening.to_dict(),
                "warnings": self.warnings,
                "notes": self.notes,
                **{key: section.to_dict() for key, section in self.sections.items()},
                "settings": self.settings,
                "version": __version__,
            }
        )

    def __str__(self) -> str:
        further = self.warnings[len(opening.to_check(self)[0]) :]
        return printable("\n\n".join([self.brief(), *tables.details(self, further)]))
