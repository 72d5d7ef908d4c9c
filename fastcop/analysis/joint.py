"""The joint answers for all the variables and for each pair, from one model and its replicates."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fastcop._base import progress
from fastcop._base.checks import Array, random_key
from fastcop._base.errors import collecting, warn
from fastcop._base.results import GofResult
from fastcop._base.text import listed
from fastcop._base.uncertainty import BEYOND_RECORD
from fastcop._parallel import pool
from fastcop.analysis.cautions import Cautions
from fastcop.analysis.result import JointAnalysis
from fastcop.analysis.settings import Settings
from fastcop.copulas.vine.outer_pair import OuterPair
from fastcop.inference.gof import gof_test
from fastcop.risk import most_likely_point, simulation
from fastcop.risk.bootstrap.draws import BootstrapDraws
from fastcop.risk.fitting import JointFit
from fastcop.risk.intervals import Estimate
from fastcop.risk.model import JointModel
from fastcop.risk.query import Query
from fastcop.risk.table import Events

Group = tuple[str, ...]

_STEPS = ("test", "periods", "or", "and")
_DESIGN_COLUMNS = ["period", "kind", "variable", "value", "low", "high"]
_TEST_REPLICATES = 500
_IMPLIED_REPLICATES = 200  # each value of an implied copula may be an integral
_ENDLESS = 1e8  # years; a longer upper limit is given as none
_SURPRISE = 1e-6  # a correct cross-check falls outside this interval once in a million


def _questions(x: Mapping[str, Array]) -> Iterator[tuple[str, dict[str, Any]]]:
    first, *others = x
    yield "and", {"x": x, "kind": "and"}
    yield "or", {"x": x, "kind": "or"}
    yield "conditional", {"x": {first: x[first]}, "given": {name: x[name] for name in others}}


def _cross_check(
    model: JointModel, query: Query, counts: Any, settings: Settings, rng: np.random.Generator
) -> Estimate:
    """Turn counts into an estimate, or turn to importance sampling where no draw hit."""
    n = settings.n_simulations
    if counts.all():
        return simulation.from_counts(model, counts, n, query.shape)
    return simulation.by_importance(model, query, n // 16, random_key(rng), False, settings.n_jobs)


def _thresholds(model: JointModel, settings: Settings) -> tuple[dict[str, Array], list[Any]]:
    """Return each variable's own levels, then the event to rate, and a label for each."""
    with collecting():  # the table of levels has said it all
        x = model.return_level(settings.periods)
    labels: list[float | None] = list(settings.periods)
    if not settings.event.keys() >= set(model.names):
        return x, labels
    event = {name: settings.event[name] for name in model.names}
    with collecting():
        years = model.return_period(event, n_jobs=settings.n_jobs)
    if np.isinf(years):
        warn(
            "the given event is not rated: the fitted model holds it to be impossible, "
            "which casts doubt on the model; try other margins"
        )
        return x, labels
    return {name: np.append(x[name], event[name]) for name in x}, [*labels, None]


class _Part:
    """The questions about one group of variables, and its model and replicates."""

    def __init__(
        self, group: Group, fit: JointFit, draws: BootstrapDraws, settings: Settings
    ) -> None:
        whole = group == fit.model.names
        self.group, self.whole, self.settings = group, fit.model, settings
        self.fit = fit if whole else fit._marginal(group)
        self.draws = draws if whole else draws.marginal(group)
        self.x, self.labels = _thresholds(self.draws.model, settings)
        self.questions = dict(_questions(self.x))
        self.is_slow = len(group) > 2 or isinstance(self.draws.model.copula, OuterPair)

    def queries(self, model: JointModel) -> list[Query]:
        """Return the questions as this group's model takes them, or as that of all variables."""
        return [Query.of(model.names, **question) for question in self.questions.values()]

    def periods(self, counted: list[Any], rng: np.random.Generator) -> pd.DataFrame:
        """Tabulate the return periods, given the hits and trials of their cross-checks."""
        model, settings, rows = self.draws.model, self.settings, []
        points = np.column_stack(list(self.x.values())).tolist()
        spreads = self.draws._period_spreads(self.queries(model), settings.level)
        for (kind, question), query, counts, (interval, predictive) in zip(
            self.questions.items(), self.queries(self.whole), counted, spreads, strict=True
        ):
            exact = model.return_period(**question, n_jobs=settings.n_jobs)
            longest = np.where(interval.high > np.maximum(_ENDLESS, exact), np.inf, interval.high)
            estimate = _cross_check(self.whole, query, counts, settings, rng)
            low, high = estimate.interval(1.0 - _SURPRISE)
            if np.any((exact < 0.999 * low) | (exact > 1.001 * high)):
                warn("a return period disagrees with its Monte Carlo cross-check; trust neither")
            columns = (exact, interval.low, longest, estimate.value, estimate.stderr, predictive)
            for label, point, *figures in zip(self.labels, points, *columns, strict=True):
                rows.append([label, kind, dict(zip(model.names, point, strict=True)), *figures])
        names = ["marginal_period", "kind", "thresholds", "value", "low", "high"]
        return pd.DataFrame(rows, columns=[*names, "simulated", "simulated_stderr", "predictive"])

    def design_event(self, kind: str, notes: list[str]) -> list[list[Any]]:
        """Return a row for each variable of a design flood."""
        model, period = self.draws.model, self.settings.design_period
        with collecting() as doubts:
            contour = model._contour(period, kind, None)
            summit = most_likely_point.summit(contour)
            event = model._design_event(contour, summit)
            ends = self.draws._design_interval(contour, summit, self.settings.level)
        for doubt in dict.fromkeys(doubts):
            if kind == "or":
                warn(doubt)
            elif BEYOND_RECORD not in doubt:  # the answer is the OR flood
                notes.append(f"The AND design flood of {listed(event)}: {doubt}")
        return [[period, kind, name, event[name], *ends[name]] for name in event]


def _test(fit: JointFit, data: Events, settings: Settings, rng: np.random.Generator) -> GofResult:
    """Test a fitted copula, or as it stands one that follows from a larger copula."""
    implied, x = fit.copula_fit.method == "none", (data.signs * data.columns).T
    subject = fit.model.copula if implied else fit.copula_fit
    count = _IMPLIED_REPLICATES if implied else _TEST_REPLICATES
    return gof_test(subject, x, n_resamples=count, rng=rng, n_jobs=settings.n_jobs)


def _keep_in_order(three: pd.DataFrame, pair: pd.DataFrame, settings: Settings) -> None:
    """Remove the rounding that can make three exceedances commoner than two that imply them."""
    rows = slice(len(settings.periods))  # the AND periods come first
    for name in ("value", "low", "high", "predictive"):
        own, least = three[name].to_numpy(copy=True), pair[name].to_numpy()[rows]
        close = (own[rows] < least) & (own[rows] > 0.99 * least)
        own[rows] = np.where(close, least, own[rows])
        three[name] = own


def analyze_groups(
    fit: JointFit,
    draws: BootstrapDraws,
    data: Events,
    settings: Settings,
    rng: np.random.Generator,
    cautions: Cautions,
) -> dict[Group, JointAnalysis]:
    """Answer for all the variables, and then for each pair as a margin of the same model."""
    sizes = range(len(data.names), 1, -1)
    groups = [group for size in sizes for group in itertools.combinations(data.names, size)]
    said, parts = {(group, step): Cautions() for group in groups for step in _STEPS}, {}
    for group in groups:
        with said[group, "test"].about(listed(group)):
            parts[group] = _Part(group, fit, draws, settings)
    # One stream of draws serves every cross-check.
    queries = [query for part in parts.values() for query in part.queries(fit.model)]
    n, streams = settings.n_simulations, dict(zip(said, rng.spawn(len(said)), strict=True))
    counts = iter(
        simulation.count_together(fit.model, queries, n, random_key(rng), settings.n_jobs)
    )
    counted = {group: [next(counts) for _ in part.questions] for group, part in parts.items()}
    finished = itertools.count(2)

    def answer(task: tuple[Group, str]) -> Any:
        group, step = task
        found: Any
        with said[task].about(listed(group)):
            if step == "test":
                found = _test(parts[group].fit, data.only(group), settings, streams[task])
            elif step == "periods":
                found = parts[group].periods(counted[group], streams[task])
            else:
                found = parts[group].design_event(step, said[task].notes)
        progress.report("analysing", next(finished), len(said) + 1)
        return found

    # Side by side, one step's Python overlaps another's kernels. Beyond two threads the slowest
    # step would hold the others up, so the kernels share the work instead.
    tasks = sorted(said, key=lambda task: not parts[task[0]].is_slow)
    progress.report("analysing", 1, len(said) + 1)
    side_by_side = pool.thread_count(None) == 2
    found = pool.map_items(answer, tasks, n_jobs=2) if side_by_side else list(map(answer, tasks))
    answers, results = dict(zip(tasks, found, strict=True)), {}
    for each in said.values():
        cautions.extend(each)
    for group, part in parts.items():
        test, periods, *designs = (answers[group, step] for step in _STEPS)
        events = pd.DataFrame([row for rows in designs for row in rows], columns=_DESIGN_COLUMNS)
        results[group] = JointAnalysis(part.fit, test, part.draws, periods, events)
    for pair in groups[1:]:
        _keep_in_order(results[data.names].return_periods, results[pair].return_periods, settings)
    return results
