"""The steps of an analysis, in order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import checks, progress
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import FitResult, Selection
from fastcop._base.text import listed
from fastcop._parallel import pool
from fastcop.analysis import peaks, structure
from fastcop.analysis.cautions import Cautions
from fastcop.analysis.joint import analyze_groups
from fastcop.analysis.result import Analysis
from fastcop.analysis.sections import Section
from fastcop.analysis.settings import Settings
from fastcop.analysis.trend import trend_section
from fastcop.inference.margin_selection import selection_of
from fastcop.inference.screening import screen
from fastcop.margins import return_levels
from fastcop.margins.base import exceedance_probabilities
from fastcop.margins.peak_record import PeakRecord
from fastcop.records.record import Record
from fastcop.risk import possible
from fastcop.risk.bootstrap.draws import BootstrapDraws
from fastcop.risk.margin_fitting import NO_SELECTION
from fastcop.risk.model import JointModel
from fastcop.risk.recipe import Recipe
from fastcop.risk.table import Events, read_table, variable_names
from fastcop.risk.tying import tie, trend_names

_FEWEST_EVENTS = 10
_MOST_VARIABLES = 3
_MOST_TIED = 0.75
_LEVEL_COLUMNS = ("value", "low", "high", "predictive")

EXTRA_STEPS: tuple[Callable[[Analysis, Settings], Section | None], ...] = (
    peaks.bulletin_section,
    trend_section,
    structure.hydrograph_step,
    structure.reservoir_step,
)
"""Each makes an optional section from the main results, or None if it was not asked for.

What a step passes to `warn` joins the warnings of the analysis.
"""


def _events(
    record: Record, variables: Sequence[str] | None, reverse: Sequence[str], trend: Sequence[str]
) -> Events:
    table = record.events
    if variables is None:
        usual = [name for name in ("peak", "volume", "duration") if name in table]
        tied = (
            table["duration"].value_counts(normalize=True).max() if "duration" in usual[1:] else 0
        )
        if tied > _MOST_TIED:
            usual.remove("duration")
            warn(f"The duration is left out, since it is the same in {tied:.0%} of the floods.")
        numbers = variable_names(table.select_dtypes("number").columns)
        variables = usual or [name for name in numbers if name not in trend]
    if not 1 <= len(variables) <= _MOST_VARIABLES:
        raise DataError(
            f"an analysis takes one to {_MOST_VARIABLES} variables, not {len(variables)}; choose "
            f"among {', '.join(table.columns)} with variables= or --variables"
        )
    if len(table) < _FEWEST_EVENTS:
        raise DataError(
            f"the record holds {len(table)} floods, but at least {_FEWEST_EVENTS} are needed; "
            "use a longer record, or peaks over a threshold (--method pot)"
        )
    return read_table(table, variables, table.attrs.get("events_per_year"), reverse, least=1)


def _joint_levels(draws: BootstrapDraws, periods: Array, settings: Settings) -> dict[str, Any]:
    values, predictive = draws.model.return_level(periods), draws.predictive_level(periods)
    ends = draws.return_level_interval(periods, level=settings.level)
    return {name: (values[name], *ends[name], predictive[name]) for name in values}


def _single_levels(
    margin: Any, data: Events, limits: Any, periods: Array, settings: Settings, rng: Seed
) -> dict[str, Any]:
    (name,), rate = data.names, data.events_per_year
    found = return_levels(
        margin,
        1.0 / (rate * (1.0 - exceedance_probabilities(periods, rate))) if data.reverse else periods,
        level=settings.level,
        events_per_year=rate,
        interval="posterior",
        n_resamples=settings.n_resamples,
        rng=rng,
        n_jobs=settings.n_jobs,
    )
    kept = possible.alone(limits, name, [found.values, found.low, found.high, found.predictive])
    if np.any(kept[0] != found.values):
        warn(possible.held(name))
    return {name: kept}


def _level_table(levels: Mapping[str, Any], periods: Array, rows: slice) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {"variable": name, "period": periods, **dict(zip(_LEVEL_COLUMNS, columns, strict=True))}
        )[rows]
        for name, columns in levels.items()
    ]
    return pd.concat(frames, ignore_index=True)


@pool.within_n_jobs
def analyze(
    source: Any,
    *,
    variables: Sequence[str] | None = None,
    margins: Any = "auto",
    copula: Any = "auto",
    criterion: str = "aic",
    reverse: Sequence[str] = (),
    trend: bool | str | Sequence[str] = False,
    periods: Sequence[float] = (10, 50, 100),
    design_period: float = 100,
    event: Mapping[str, float] | None = None,
    level: float = 0.95,
    n_resamples: int = 1000,
    n_simulations: int = 10**6,
    read_options: Mapping[str, Any] | None = None,
    event_options: Mapping[str, Any] | None = None,
    reservoir: Any = None,
    start_stage: Any = None,
    crest: float | None = None,
    reservoir_units: str | None = None,
    reservoir_columns: Any = None,
    peak_options: Mapping[str, Any] | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Analysis:
    """Screen a record, choose margins and copulas, and give return periods and design events.

    One joint model and one set of replicates lie behind every table: the pairs out of three
    variables are margins of it. Floods are cut from daily flows with ``wave="single"``.

    Parameters
    ----------
    source : path, Series or table
        A gauge file, daily flows on dates, a table of floods, or a `PeakRecord`.
    variables : sequence of str, optional
        One to three columns. By default peak, volume and duration, as far as they are there.
    margins, copula, criterion, reverse
        As for `JointModel.fit`. A family of two variables joins three as the edges of a vine.
    trend : bool, str or sequence of str
        Let each margin follow the year, or these columns. All results then hold for the last year
        of the record, and ``sections["trend"]`` gives the slopes and the risk in the years ahead.
    periods : sequence of float
        The univariate periods, in years, of the thresholds whose joint periods are tabulated.
    design_period : float
        The period of the design events.
    event : dict, optional
        A flood to rate as well, by variable.
    level : float
        The coverage of the intervals.
    n_resamples, n_simulations : int
        The number of replicates, and of draws in the Monte Carlo cross-check.
    read_options, event_options : dict, optional
        Keywords of `read_flow` and of `flood_events`.
    reservoir : Reservoir or path, optional
        Route the floods through it; the stages are then in ``sections["reservoir"]``.
    start_stage : float or sequence of float, optional
        Its stage before a flood, or stages to draw from; by default the highest with no outflow.
    crest, reservoir_units, reservoir_columns : optional
        The `crest`, `units` and `columns` of `Reservoir.read`.
    peak_options : dict, optional
        `thresholds` and `historic` of `read_peaks`. With ``margins="b17c"``, which fits the peak
        by Bulletin 17C, also `regional_skew`, `regional_mse` and `low_threshold` of `bulletin17c`.
    rng : int, Generator or None
        Fixed by default. The result holds an integer seed that repeats it.
    n_jobs : int, optional

    Returns
    -------
    Analysis
        Its warnings are in the result; none is raised.

    See Also
    --------
    flood_events, JointModel.fit, report.write_report

    Examples
    --------
    >>> analysis = fc.analyze(fc.example_floods(), variables="peak")
    >>> round(analysis.design_flood()["peak"], -3)
    11000.0
    """
    key = checks.random_key(rng)
    options = (read_options or {}, event_options or {}, peak_options or {})
    record, whole = peaks.load(source, margins, *options)
    cautions, followed = Cautions(record.warnings, record.remarks), trend_names(trend)
    with cautions.about():
        asked = [variables] if isinstance(variables, str) else variables
        data = _events(record, asked, reverse, followed)
    others = variable_names(record.events.select_dtypes("number").columns)
    if asked is None and (
        unused := [n for n in others if n not in (*data.names, *followed, "duration")]
    ):
        cautions.notes.append(
            f"Not analysed: {listed(unused)}. Choose columns with variables= or --variables."
        )
    rated = {
        checks.choice("a variable of the event", k, data.names): checks.number(k, v)
        for k, v in (event or {}).items()
    }
    if rated and len(rated) < min(2, len(data.names)):
        raise ValueError(f"the event to rate needs values for two or more of {listed(data.names)}")
    wanted = checks.floats("periods", periods).ravel().tolist()
    if not wanted:
        raise ValueError("periods must hold at least one return period, such as 100")
    exceedance_probabilities(
        [*wanted, checks.number("design_period", design_period)], data.events_per_year
    )
    settings = Settings(
        variables=data.names,
        margins=margins,
        copula=copula,
        criterion=criterion,
        reverse=data.reverse,
        periods=tuple(wanted),
        design_period=float(design_period),
        event=rated,
        level=checks.number("level", level, 0.0, 1.0),
        n_resamples=checks.count("n_resamples", n_resamples, 20),
        n_simulations=checks.count("n_simulations", n_simulations, 1000),
        read_options=dict(read_options or {}),
        event_options=dict(event_options or {}),
        rng=int(rng) if isinstance(rng, int | np.integer) else key % 2**32,
        n_jobs=n_jobs,
        trend=followed,
        **structure.reservoir_settings(
            record.events,
            data.names,
            reservoir=reservoir,
            start_stage=start_stage,
            crest=crest,
            reservoir_units=reservoir_units,
            reservoir_columns=reservoir_columns,
        ),
        peak_options=dict(peak_options or {}),
    )
    settings.copula_for(2)  # a misspelt name should not wait for the margins
    return _run(record, data, peaks.chosen_margins(record, whole, settings), settings, cautions)


def _as_selection(wanted: Any) -> Any:
    """Send even a single family through selection, which tests its fit."""
    if isinstance(wanted, FitResult):
        return selection_of(wanted)
    ready = isinstance(wanted, list | tuple | Selection | PeakRecord)
    return wanted if ready or wanted in ("auto", "all", *NO_SELECTION) else [wanted]


def _ranked(found: FitResult[Any] | Selection) -> Selection:
    """Describe a margin that was not selected, such as one with a mass at zero, as a selection."""
    if isinstance(found, Selection):
        return found
    label, row = found.model.name, dict.fromkeys(("ad", "critical_value", "pvalue"))
    if isinstance(rest := found.details.get("rest"), Selection):  # the test is of the other values
        label, row = f"{label} {rest.rows[0]['family']}", {key: rest.rows[0][key] for key in row}
    figures = {
        "family": label,
        "n_params": found.n_params,
        "loglik": found.loglik,
        "aic": found.aic,
    }
    return Selection(
        found, {label: found}, "aic", (figures | row | {"reason": ""},), found.warnings
    )


def _recipe(record: Record, data: Events, wanted: Mapping[str, Any], settings: Settings) -> Recipe:
    choices = {name: _as_selection(each) for name, each in wanted.items()}
    copula = settings.copula_for(len(data.names))
    recipe = Recipe(copula, choices, criterion=settings.criterion, n_jobs=settings.n_jobs)
    return replace(recipe, limits="auto").of_table(record.events, settings.trend)


def _run(
    record: Record, data: Events, wanted: Mapping[str, Any], settings: Settings, cautions: Cautions
) -> Analysis:
    rng, recipe = np.random.default_rng(settings.rng), _recipe(record, data, wanted, settings)
    fitting = Cautions()
    progress.report("analysing", 0, 1)

    periods, joint = np.array([*settings.periods, settings.design_period]), {}
    if len(data.names) == 1:
        margins, fitting.warnings = recipe.fit_margins(data)
        margin, limits = margins[data.names[0]], recipe.limits_of(data)
        data, margins = tie(data, margins)[0], {data.names[0]: _ranked(margin)}
        with fitting.about():
            levels = _single_levels(margin, data, limits, periods, settings, rng)
        progress.report("analysing", 1, 1)
    else:
        fit = recipe.fit(data, JointModel)
        margins = {n: _ranked(fit.margin_selections.get(n, m)) for n, m in fit.margin_fits.items()}
        fitting.sort_out(fit.warnings)
        data = tie(data, margins)[0]  # under a trend, the floods as they would be today
        with fitting.about():
            options: dict[str, Any] = {
                "interval": "posterior",
                "rng": rng,
                "n_jobs": settings.n_jobs,
            }
            draws = fit.bootstrap(settings.n_resamples, **options)
            levels = _joint_levels(draws, periods, settings)
        joint = analyze_groups(fit, draws, data, settings, rng, fitting)

    design_levels = _level_table(levels, periods, slice(-1, None))
    cautions.of_levels(_level_table(levels, periods, slice(None)), margins, data)
    if len(joint) > 1:
        cautions.of_design_flood(joint[data.names].design_events, data)
    cautions.extend(fitting)
    labels = [name for name in ("year",) if name in record.events and name not in data.names]
    screening = screen(
        record.events[labels].assign(**dict(zip(data.names, data.columns, strict=True)))
    )
    cautions.of_screening(screening)
    cautions.of_tests({group: part.test.pvalue for group, part in joint.items()})
    longest = max((part.return_periods["value"].max() for part in joint.values()), default=0.0)
    cautions.of_length(data, settings, longest)

    analysis = Analysis(
        title=record.title,
        summary=tuple(record.summary),
        file=record.file,
        flow=record.flow,
        events=record.events,
        events_per_year=data.events_per_year,
        screening=screening,
        margins=margins,
        return_levels=_level_table(levels, periods, slice(-1)),
        design_levels=design_levels,
        joint=joint,
        warnings=(),
        settings=settings.to_dict(),
    )
    with cautions.about():
        sections = tuple(filter(None, (step(analysis, settings) for step in EXTRA_STEPS)))
    warnings, notes = tuple(cautions.warnings), tuple(cautions.notes)
    return replace(analysis, warnings=warnings, notes=notes, _sections=sections)
