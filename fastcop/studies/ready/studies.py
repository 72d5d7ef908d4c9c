"""Ready studies: bias of estimators, power of tests, coverage of intervals, length of record."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import checks, limits
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import collecting
from fastcop._base.files import PathLike
from fastcop._base.results import Printable
from fastcop.copulas.fitting.estimation import FEWEST_ROWS
from fastcop.inference.user_statistic import UserStatistic
from fastcop.margins.base import Margin
from fastcop.risk.model import JointModel
from fastcop.studies import engine
from fastcop.studies.engine import axis
from fastcop.studies.ready import coverage
from fastcop.studies.ready import replicates as blocks
from fastcop.studies.ready.estimates import Estimates
from fastcop.studies.rows import Cell
from fastcop.studies.summary import summarize_study

Words = str | Sequence[str]
Sizes = int | Sequence[int]


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult(Printable):
    """What a ready study found. Printing it shows the summary.

    Attributes
    ----------
    summary : DataFrame
        The measures of each cell, as `summarize_study` defines them.
    replicates : DataFrame
        One row a replicate, laid out as by `run_study`. "boundary" marks a fit on the edge of its
        range, which counts like any other; a replicate without a fit has an "error".
    """

    summary: pd.DataFrame
    replicates: pd.DataFrame

    def __str__(self) -> str:
        shown = self.summary.map(lambda value: getattr(value, "__name__", value))
        return shown.to_string(index=False, float_format="{:.4g}".format)


def _sizes(n: Sizes) -> list[int]:
    sizes = [checks.count("n", size, FEWEST_ROWS) for size in axis("n", n)]
    for size in sizes:
        limits.check_count("n", size, limits.RECORD_LENGTH)
    return sizes


def _words(name: str, given: Words | None, allowed: Sequence[str]) -> list[str]:
    words = axis(name, allowed[0] if given is None else given)
    return [checks.choice(name, word, allowed) for word in words]


def _by_cell(frame: pd.DataFrame, cells: list[Cell]) -> list[tuple[Cell, pd.DataFrame]]:
    each = len(frame) // len(cells)
    return [(cell, frame.iloc[k * each : (k + 1) * each]) for k, cell in enumerate(cells)]


def _measured(part: pd.DataFrame, **roles: Any) -> dict[Any, Any]:
    with collecting():  # the study has already warned of its failures
        found = summarize_study(part, by=[], **roles).to_dict("records")[0]
    return {"n_boundary": int(part["boundary"].sum())} | found


def _methods(method: Any) -> tuple[list[Any], dict[str, Any]]:
    """Return the name of each method, and those that are the user's functions by name."""
    if isinstance(method, Mapping):
        if not method or not all(map(callable, method.values())):
            raise ValueError("a dict of methods must hold your own functions, by name")
        given = [(str(name), function) for name, function in method.items()]
    else:
        ways = axis("method", method)
        given = [(getattr(x, "__name__", "own").strip("<>") if callable(x) else x, x) for x in ways]
    names, functions = [name for name, _ in given], {k: x for k, x in given if callable(x)}
    for name, function in functions.items():
        UserStatistic(function, 1)
        if names.count(name) > 1:
            raise ValueError(f"two methods are called {name!r}; give them in a dict, by name")
    return names, functions


def estimator_study(
    model: Any,
    n: Sizes,
    *,
    method: Any = None,
    family: Any = None,
    families: Any = None,
    candidates: Any = None,
    fixed: Words = (),
    periods: float | Sequence[float] = (),
    n_replicates: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> StudyResult:
    """Measure the bias and RMSE of estimators on records from a known copula or margin.

    Every method meets the same records. A copula keeps its structure, and its searches start from
    the truth.

    Parameters
    ----------
    model : Copula, Margin, or a list of them
    n : int or list of int
        The lengths of the records.
    method : str, callable, a list of those, or a dict of callables by name, optional
        Those of the model's `fit`, except "mcmc"; by default "mpl" for a copula and "mle" for a
        margin. Your own ``f(x)`` gets a record as it was drawn: a copula's (n, d) uniforms, or a
        margin's n values. It returns the parameters in order, a dict, or a fitted model. A dict may
        also name "tau", "rho", "lower_tail", "upper_tail" or a level such as "level[100]". A
        ``numba.njit`` function runs in a compiled loop on threads, and any other on processes.
    family, families, candidates : class, name, or a list of them, optional
        What the built-in methods fit, if not the model's own family; "gumbel-180" names a rotated
        one. Another family's parameters have no true value, so it is judged by Kendall's tau, or
        for a margin by the levels of `periods`.
    fixed : str or list of str
        Parameters of a copula to hold at their true values, such as "df".
    periods : float or list of float
        For a margin, also study the return levels of these periods.
    n_replicates, rng, n_jobs, checkpoint, progress
        As for `run_study`.

    Returns
    -------
    StudyResult
        The summary has a row for each model, n, family, method and parameter.

    See Also
    --------
    gof_study, coverage_study, fastcop.run_study

    Examples
    --------
    >>> study = fc.studies.estimator_study(fc.Gumbel(2), 100, family="clayton", n_replicates=200)
    >>> float(study.summary.set_index("parameter").loc["tau", "bias"].round(1))
    -0.1
    """
    held = (fixed,) if isinstance(fixed, str) else tuple(fixed)
    methods, functions = _methods(method)
    fitted = checks.one_spelling(family=family, families=families, candidates=candidates)
    block = Estimates(held, tuple(checks.floats("periods", periods).ravel().tolist()), functions)
    choices: list[Cell] = (
        [{}] if fitted is None else [{"family": x} for x in axis("family", fitted)]
    )
    cells = [
        {"model": truth, "n": size}
        | (dict.fromkeys(choice) if how in functions else choice)
        | {"method": ("mle" if isinstance(truth, Margin) else "mpl") if how is None else how}
        for truth in axis("model", model)
        for size in _sizes(n)
        for choice in choices
        for how in methods
        if how not in functions or choice is choices[0]  # a user's function has its own family
    ]
    truths = [block.truths(cell) for cell in cells]
    settings = engine.Settings(n_replicates, rng, n_jobs, checkpoint, progress)
    frame = engine.run(
        block, ["estimator_study", block.identity], cells, settings, threads=block.compiled
    )
    for name in {name for true in truths for name in true} - set(frame):
        frame[name] = math.nan  # a user's function failed on every record
    summary = [
        cell
        | {"parameter": name, "truth": value}
        | _measured(part, estimate=name, truth=None if math.isnan(value) else value)
        for (cell, part), true in zip(_by_cell(frame, cells), truths, strict=True)
        for name, value in true.items()
    ]
    return StudyResult(pd.DataFrame(summary), frame)


def gof_study(
    truth: Any,
    family: Any = None,
    n: Sizes = (),
    *,
    families: Any = None,
    candidates: Any = None,
    statistic: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 1000,
    n_replicates: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> StudyResult:
    """Measure how often `gof_test` rejects: its level if the family is right, else its power.

    Parameters
    ----------
    truth : Copula, Margin, or a list of them
        What the records are drawn from.
    family, families, candidates : class, name, or a list of them
        What is tested; "gumbel-180" names a rotated family.
    n : int or list of int
        The lengths of the records.
    statistic : str, callable, or a list of them, optional
        As for `gof_test`; by default "sn" for a copula and "ad" for a margin.
    alpha : float
        The nominal level.
    n_resamples : int
        The size of each test's bootstrap.
    n_replicates, rng, n_jobs, checkpoint, progress
        As for `run_study`.
    **options
        Those of `gof_test`, such as ``method="itau"`` or ``bootstrap="multiplier"``.

    Returns
    -------
    StudyResult
        Each replicate has the "value" of its statistic and its "pvalue".

    See Also
    --------
    estimator_study, fastcop.gof_test

    Examples
    --------
    >>> study = fc.studies.gof_study(fc.Gumbel(3), "clayton", 100, n_resamples=50, n_replicates=20)
    >>> float(study.summary["rejection_rate"].iloc[0])
    1.0
    """
    alpha = checks.number("alpha", alpha, 0.0, 1.0)
    resamples = checks.count("n_resamples", n_resamples, max(1, math.ceil(0.5 / alpha) - 1))
    wanted = checks.one_spelling(family=family, families=families, candidates=candidates)
    cells = [
        {"truth": source, "family": tested, "n": size, "statistic": name}
        for source in axis("truth", truth)
        for tested in axis("family", wanted)
        for size in _sizes(n)
        for name in axis(
            "statistic",
            ("ad" if isinstance(source, Margin) else "sn") if statistic is None else statistic,
        )
    ]
    block = blocks.Tests(cells, resamples, options)
    identity = ["gof_study", {"n_resamples": resamples, **dict(sorted(options.items()))}]
    settings = engine.Settings(n_replicates, rng, n_jobs, checkpoint, progress)
    frame = engine.run(block, identity, cells, settings, threads=block.compiled)
    return _summed_up(frame, cells, {}, pvalue="pvalue", alpha=alpha)


def _summed_up(frame: pd.DataFrame, cells: list[Cell], fixed: Cell, **roles: Any) -> StudyResult:
    if "boundary" not in frame:
        raise ValueError(f"every replicate failed, the first with {frame['error'].iloc[0]}")
    summary = [cell | fixed | _measured(part, **roles) for cell, part in _by_cell(frame, cells)]
    return StudyResult(pd.DataFrame(summary), frame)


def coverage_study(
    model: JointModel | Margin,
    x: Any,
    n: Sizes,
    *,
    interval: Words | None = None,
    bootstrap: Words = "parametric",
    level: float = 0.95,
    method: str = "mpl",
    margin_method: str = "mle",
    n_resamples: int = 1000,
    n_replicates: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **question: Any,
) -> StudyResult:
    """Measure how often a bootstrap interval holds the true return period, or return level.

    Each record is fitted with the true families, so a wrong choice of family is not counted.

    Parameters
    ----------
    model : JointModel or Margin
    x
        For a joint model, the event whose period is estimated. For a margin, the period in years
        whose level is.
    n : int or list of int
        The numbers of events in a record.
    interval : str or list of str, optional
        For a joint model "bca" (the default) or "percentile", as in `JointFit.bootstrap`. For a
        margin "studentized" (the default) or "percentile", as in `return_levels`.
    bootstrap : str or list of str
        "parametric", or for a joint model also "nonparametric".
    level : float
        The nominal coverage.
    method : {"mpl", "itau", "irho", "ifm"}
    margin_method : {"mle", "lmoments", "moments"}
        The estimators of the copula and of the margins.
    n_resamples : int
        The size of each record's bootstrap.
    n_replicates, rng, n_jobs, checkpoint, progress
        As for `run_study`.
    **question
        `kind` and the conditions of `JointModel.return_period`.

    Returns
    -------
    StudyResult
        Each replicate has an "estimate", with its interval from "low" to "high", and
        "n_failed", the resamples that could not be fitted.

    See Also
    --------
    record_length_study, estimator_study

    Examples
    --------
    >>> peak = fc.margins.Gumbel(100, 30)
    >>> model = fc.JointModel(fc.Gumbel(2.0), {"a": peak, "b": peak})
    >>> study = fc.studies.coverage_study(model, [170, 170], 60, n_resamples=100, n_replicates=40)
    >>> bool(study.summary["coverage"].item() > 0.8)
    True
    """
    level = checks.number("level", level, 0.0, 1.0)
    resamples = checks.count("n_resamples", n_resamples, math.ceil(2.0 / (1.0 - level) - 1e-9) - 1)
    block: engine.Block
    if isinstance(model, Margin):
        if question or bootstrap != "parametric":
            raise ValueError(f"{', '.join(question) or 'bootstrap'} can only go with a JointModel")
        blocks.margin_estimator(model, margin_method)
        period, kinds = checks.number("x, the return period,", x), ("studentized", "percentile")
        truth, grid = float(model.return_level(period)), {}
        block = coverage.LevelIntervals(model, period, margin_method, level, resamples)
    else:
        refits = blocks.Refits(model, x, question, method, margin_method)
        truth, kinds = refits.truth(), ("bca", "percentile")
        block = coverage.PeriodIntervals(refits, level, resamples)
        grid = {"bootstrap": _words("bootstrap", bootstrap, ("parametric", "nonparametric"))}
    cells = engine.cells_of(
        {"n": _sizes(n), **grid, "interval": _words("interval", interval, kinds)}
    )
    settings = engine.Settings(n_replicates, rng, n_jobs, checkpoint, progress)
    frame = engine.run(block, ["coverage_study", vars(block)], cells, settings, threads=True)
    return _summed_up(frame, cells, {"truth": truth}, interval=("low", "high"), truth=truth)


def _spread(years: Array, truth: float, level: float) -> Mapping[str, float]:
    """Describe estimates by order statistics, since they may be infinite and have no mean."""
    used = years[~np.isnan(years)]
    found: dict[str, float] = {"n_used": len(used), "n_missing": len(years) - len(used)}
    if not len(used):
        return found
    for name, p in {"low": 0.5 - level / 2, "median": 0.5, "high": 0.5 + level / 2}.items():
        reach = math.sqrt(p * (1.0 - p) / len(used))
        near = np.clip([p - reach, p, p + reach], 0.0, 1.0)
        below, value, above = np.quantile(used, near, method="inverted_cdf").tolist()
        found |= {name: value, f"{name}_se": (above - below) / 2 if above < math.inf else above}
    close = float(np.mean((used >= truth / 2) & (used <= 2 * truth)))
    return found | {
        "ratio": found["high"] / found["low"],
        "within_factor_2": close,
        "within_factor_2_se": math.sqrt(close * (1.0 - close) / len(used)),
        "n_infinite": int(np.isinf(used).sum()),
    }


def record_length_study(
    model: JointModel,
    x: Any,
    n: Sizes,
    *,
    level: float = 0.95,
    method: str = "mpl",
    margin_method: str = "mle",
    n_replicates: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **question: Any,
) -> StudyResult:
    """Show how the estimates of a return period draw together as the record grows.

    Parameters
    ----------
    model : JointModel
        The truth, whose families are refitted to each record.
    x, n, method, margin_method, **question
        As for `coverage_study`.
    level : float
        The share of the estimates that lies between "low" and "high".
    n_replicates, rng, n_jobs, checkpoint, progress
        As for `run_study`.

    Returns
    -------
    StudyResult
        For each n: the "years" of record, the quantiles "low", "median" and "high" of the
        estimates, their "ratio" high / low, the share "within_factor_2" of the truth, and
        "n_infinite", the fits that hold the event to be impossible. The error of a quantile at p
        is half the distance between those at p ± sqrt(p (1 - p) / N).

    See Also
    --------
    coverage_study, estimator_study

    Examples
    --------
    >>> peak = fc.margins.Gumbel(100, 30)
    >>> model = fc.JointModel(fc.Gumbel(2.0), {"a": peak, "b": peak})
    >>> summary = fc.studies.record_length_study(model, [170, 170], [30, 300]).summary
    >>> (summary["high"] / summary["low"]).round().tolist()
    [8.0, 2.0]
    """
    block = blocks.Refits(model, x, question, method, margin_method)
    truth, level = block.truth(), checks.number("level", level, 0.0, 1.0)
    cells = engine.cells_of({"n": _sizes(n)})
    settings = engine.Settings(n_replicates, rng, n_jobs, checkpoint, progress)
    frame = engine.run(block, ["record_length_study", vars(block)], cells, settings, threads=True)
    summary = [
        {
            "n": cell["n"],
            "years": cell["n"] / model.events_per_year,
            "truth": truth,
            "n_boundary": int(part["boundary"].sum()),
            **_spread(part["estimate"].to_numpy(), truth, level),
        }
        for cell, part in _by_cell(frame, cells)
    ]
    return StudyResult(pd.DataFrame(summary), frame)
