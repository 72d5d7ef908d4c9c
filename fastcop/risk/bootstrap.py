"""The uncertainty that comes from a short record."""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.results import Printable
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels import pool
from fastcop.risk import design, periods, scenarios
from fastcop.risk.contours import Contour, solve_falling
from fastcop.risk.ensemble import Ensemble, Replicates
from fastcop.risk.model import JointModel, Values
from fastcop.risk.query import Query
from fastcop.risk.refitting import Refitter
from fastcop.risk.uncertainty import Interval, percentiles

if TYPE_CHECKING:
    import pandas as pd


class BootstrapDraws(Printable):
    """Refits of a joint model to resampled records, as `JointFit.bootstrap` returns them.

    Intervals are the central percentiles of the refits. ``draws[i]`` is one refitted `JointModel`.

    Attributes
    ----------
    model : JointModel
        The model that was fitted to the data.
    method : str
    n_resamples : int
    n_boundary : int
        Replicates with an estimate on the edge of its range. They count in every interval.
    n_failed : int
        Replicates whose fit did not converge. They are left out, with a warning.
    """

    def __init__(
        self, refitter: Refitter, method: str, n_resamples: int, key: int, n_jobs: int | None
    ) -> None:
        task = functools.partial(refitter.replicates, method == "parametric", key)
        pieces = pool.distribute(task, n_resamples, grain=8, n_jobs=n_jobs, label="bootstrap")
        rows, statuses = (np.concatenate(part) for part in zip(*pieces, strict=True))
        self.model, self.method, self.n_resamples = refitter.model, method, n_resamples
        self.n_boundary, self.n_failed = (int(np.sum(statuses == s)) for s in (BOUNDARY, FAILED))
        if self.n_failed == n_resamples:
            raise DataError("no bootstrap replicate could be fitted; choose simpler families")
        if self.n_failed:
            warn(
                f"{self.n_failed} of {n_resamples} bootstrap replicates could not be fitted and "
                "are left out of the intervals"
            )
        self._refitter, self._rows = refitter, rows[statuses != FAILED]
        self._ensemble = Replicates(self.model, self._rows, refitter.estimators, n_jobs)

    def _first(self, count: int) -> "BootstrapDraws":
        """Return the first replicates, for questions that cost much more than a refit."""
        some, whole = copy.copy(self), self._ensemble
        some._rows = self._rows[:count]
        some._ensemble = Replicates(self.model, some._rows, whole.estimators, whole.n_jobs)
        return some

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> JointModel:
        return self._refitter.build(self._rows[index])

    def __iter__(self) -> Iterator[JointModel]:
        return map(self._refitter.build, self._rows)

    def __str__(self) -> str:
        return (
            f"{self.n_resamples} {self.method} bootstrap replicates "
            f"({self.n_boundary} on a boundary, {self.n_failed} failed)"
        )

    def interval(self, statistic: Callable[[JointModel], Any], *, level: float = 0.95) -> Interval:
        """Return the interval of any number, or array, computed from a model."""
        values = checks.floats("the statistic", [statistic(model) for model in self])
        if np.isnan(values).any():
            raise ValueError("the statistic is NaN for some replicates; define it for every model")
        return percentiles(values, level)

    def return_periods(self, x: ArrayLike | Values, **question: Any) -> Array:
        """Return `JointModel.return_period` for every replicate, along a new first axis.

        It is NaN for a replicate that holds the condition to be impossible.
        """
        query = Query.of(self.model.names, x, **question)
        p = periods.probability(self._ensemble, query)
        return query.shaped(periods.to_period(p, self.model.events_per_year))

    def return_period_interval(
        self, x: ArrayLike | Values, *, level: float = 0.95, **question: Any
    ) -> Interval:
        """Return the interval of a return period; the arguments are `JointModel.return_period`'s.

        The upper end is infinite if enough replicates hold the event to be impossible.
        """
        years = self.return_periods(x, **question)
        undefined = np.isnan(years)
        if undefined.any():
            warn(
                f"up to {undefined.sum(axis=0).max()} of {len(self)} replicates hold the condition "
                "to be impossible; they count against both ends of the interval"
            )
        shortest = percentiles(np.where(undefined, 1.0 / self.model.events_per_year, years), level)
        longest = percentiles(np.where(undefined, np.inf, years), level)
        return Interval(shortest.low, longest.high, level, shortest.uncertainty)

    def scenario_table(
        self, x: Values, conditions: Values, *, level: float = 0.95
    ) -> "pd.DataFrame":
        """Return `JointModel.scenario_table` with "_low" and "_high" columns for each period."""
        interval = functools.partial(self.return_period_interval, level=level)
        return scenarios.scenario_table(self.model, x, conditions, interval)

    def design_event_interval(
        self,
        period: float,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        level: float = 0.95,
    ) -> dict[str, Interval]:
        """Return the interval of each variable of `JointModel.design_event`, one at a time."""
        start = self.model._contour(period, kind, variables).most_likely()
        contour = Contour(self._ensemble, period, kind, variables)
        events = contour.values(contour.logits(contour.most_likely(start, 1e-3)[:, None]))[:, 0]
        return {name: percentiles(events[:, k], level) for k, name in enumerate(contour.names)}

    def isoline_band(
        self,
        period: float,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        n_points: int = 60,
        level: float = 0.95,
    ) -> "pd.DataFrame":
        """Return `JointModel.isoline` with a pointwise band, in "_low" and "_high" columns.

        Through each point runs a line on which all variables grow together. The band holds the
        central part of the places where the replicates' isolines cross that line.
        """
        fitted = self.model._contour(period, kind, variables)
        frame = design.isoline(fitted, n_points)
        points = frame.iloc[:, :-1].to_numpy()
        quartiles = np.array([[0.25, 0.75]])
        heading = np.array(
            [np.diff(Ensemble(self.model).unfold(j, quartiles))[0, 0] for j in fitted.columns]
        )
        contour = Contour(self._ensemble, period, kind, variables)

        def excess(s: Array) -> Array:
            x = points + s[..., None] * heading
            return contour.excess(
                {j: self._ensemble.fold(j, x[..., k]) for k, j in enumerate(fitted.columns)}
            )

        shifts = percentiles(solve_falling(excess, np.zeros((len(self), len(points)))), level)
        for suffix, shift in zip(("low", "high"), shifts, strict=True):
            for k, name in enumerate(fitted.names):
                frame[f"{name}_{suffix}"] = points[:, k] + shift * heading[k]
        frame.attrs |= {"level": level, "uncertainty": shifts.uncertainty}
        return frame
