"""The uncertainty that comes from a short record."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks, intervals
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.intervals import Interval
from fastcop._base.results import Printable
from fastcop._base.roots import solve_falling
from fastcop._kernels.special.folded import unfold
from fastcop.margins.base import exceedance_probabilities
from fastcop.margins.plausible import Predictive
from fastcop.risk import design, most_likely_point, periods, possible, scenarios
from fastcop.risk.bootstrap import design_floods, resampling
from fastcop.risk.bootstrap.refitting import Refitter
from fastcop.risk.bootstrap.resampling import Share
from fastcop.risk.contours import Contour
from fastcop.risk.distribution import Values
from fastcop.risk.ensemble import Ensemble, Replicates, rebuild
from fastcop.risk.query import Query

if TYPE_CHECKING:
    import pandas as pd

    from fastcop.risk.model import JointModel

_ROUGH = 1e-9
# With this, 95% intervals miss by about 2.5% on the short side where that is hardest: equally rare
# thresholds, heavy tails and upper tail dependence. tools/river_trials.py measures it.
_AND_TAIL = 5.0


def predictive_period(years: Array) -> Any:
    """Return 1 / mean(1 / T) along the first axis, over the replicates in which T is defined."""
    known = ~np.isnan(years)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (known.sum(axis=0) / np.where(known, 1.0 / years, 0.0).sum(axis=0))[()]


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapDraws(Printable):
    """Refits of a joint model to resampled records, as `JointFit.bootstrap` returns them.

    ``draws[i]`` is one refitted `JointModel`. Every interval shows the uncertainty that comes
    from the length of the record.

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
    posterior : bool
        Whether the margins are draws from their posteriors, in place of refits.

    Examples
    --------
    >>> floods = fc.example_floods()[["peak", "volume"]]
    >>> draws = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev").bootstrap(200, rng=0)
    >>> [round(end, 1) for end in draws.interval(lambda model: model.copula.tau)]
    [0.3, 0.6]
    """

    model: JointModel
    method: str
    n_resamples: int
    n_boundary: int
    n_failed: int
    _shares: tuple[Share, ...]
    _left_out: Array
    _n_jobs: int | None
    posterior: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Cached values may hold rows in the first release's layout, so they are made again.
        vars(self).update({k: v for k, v in state.items() if k in self.__dataclass_fields__})
        vars(self)["_left_out"] = self._shares[0].refitter.widened(self._left_out)

    @classmethod
    def _run(
        cls,
        plans: Sequence[tuple[Refitter, int]],
        method: str,
        corrected: bool,
        key: int,
        n_jobs: int | None,
    ) -> BootstrapDraws:
        """Run each (refitter, count); the first refitter is that of the fitted model."""
        parametric, fitted = method == "parametric", plans[0][0]
        shares = tuple(
            resampling.resample(refitter, parametric, count, key ^ k, n_jobs)
            for k, (refitter, count) in enumerate(plans)
        )
        total, failed = sum(count for _, count in plans), sum(s.n_failed for s in shares)
        if failed == total:
            raise DataError("no bootstrap replicate could be fitted; choose simpler families")
        if failed:
            warn(
                f"{failed} of {total} bootstrap replicates could not be fitted and are left out "
                "of the intervals"
            )
        left_out = resampling.jackknife(fitted, n_jobs) if corrected else np.empty((0, 0))
        boundary = sum(share.n_boundary for share in shares)
        return cls(fitted.model, method, total, boundary, failed, shares, left_out, n_jobs)

    def _first(self, count: int) -> BootstrapDraws:
        """Return fewer replicates, for questions that cost much more than a refit."""
        fraction = min(1.0, count / len(self))
        return replace(self, _shares=tuple(share.first(fraction) for share in self._shares))

    def marginal(self, variables: Sequence[str]) -> BootstrapDraws:
        """Return the same replicates as models of some variables; see `JointModel.marginal`."""
        model = self.model.marginal(variables)
        columns = [self.model.names.index(name) for name in model.names]
        left_out = resampling.marginal_rows(self._shares[0].refitter, self._left_out, columns)
        shares = tuple(share.marginal(model.names) for share in self._shares)
        return replace(self, model=model, _shares=shares, _left_out=left_out)

    @functools.cached_property
    def _members(self) -> list[tuple[Refitter, Array]]:
        return [(share.refitter, row) for share in self._shares for row in share.rows]

    def __len__(self) -> int:
        return sum(len(share.rows) for share in self._shares)

    def __getitem__(self, index: int) -> JointModel:
        refitter, row = self._members[index]
        return refitter.build(row)

    def __iter__(self) -> Iterator[JointModel]:
        return (refitter.build(row) for refitter, row in self._members)

    def __str__(self) -> str:
        families = f" over {len(self._shares)} copulas" if self._shares[1:] else ""
        families += ", with posterior margins" if self.posterior else ""
        return (
            f"{self.n_resamples} {self.method} bootstrap replicates{families} "
            f"({self.n_boundary} on a boundary, {self.n_failed} failed)"
        )

    def _evaluate(self, function: Callable[[Replicates], Array]) -> tuple[Array, Array, Array]:
        return resampling.evaluate(function, self._shares, self._left_out, self._n_jobs)

    def interval(self, statistic: Callable[[JointModel], Any], *, level: float = 0.95) -> Interval:
        """Return the interval of any number, or array, computed from a model."""

        def of_each(members: Replicates) -> Array:
            models = (rebuild(members.model, members.estimators, row) for row in members.rows)
            return checks.floats("the statistic", [statistic(model) for model in models])

        values, centres, left_out = self._evaluate(of_each)
        if np.isnan(values).any():
            raise ValueError("the statistic is NaN for some replicates; define it for every model")
        return intervals.interval(values, centres, left_out, level)

    def _periods(self, query: Query, members: Replicates) -> Array:
        if self.posterior and query.kind in ("and", "or"):
            # No percentile needs the digits of an event far rarer than its rarest variable.
            u = periods.limits(Ensemble(self.model), query).values()
            rarest = min(np.min(unfold(side * each), initial=1.0) for each in u for side in (-1, 1))
            members = members.rough(_ROUGH * float(rarest))
        years = periods.to_period(periods.probability(members, query), self.model.events_per_year)
        return query.shaped(years)

    def return_periods(self, x: ArrayLike | Values, **question: Any) -> Array:
        """Return `JointModel.return_period` for every replicate, along a new first axis.

        It is NaN for a replicate that holds the condition to be impossible.
        """
        return self._evaluate(
            functools.partial(self._periods, Query.of(self.model.names, x, **question))
        )[0]

    def return_period_interval(
        self, x: ArrayLike | Values, *, level: float = 0.95, **question: Any
    ) -> Interval:
        """Return the interval of a return period; the arguments are `JointModel.return_period`'s.

        The upper end is infinite if enough replicates hold the event to be impossible.

        Examples
        --------
        >>> floods = fc.example_floods()[["peak", "volume"]]
        >>> draws = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev").bootstrap(200, rng=0)
        >>> round(draws.return_period_interval([7000, 2e5], kind="or").low)
        4
        """
        return self._period_spreads([Query.of(self.model.names, x, **question)], level)[0][0]

    def _period_spreads(self, queries: Sequence[Query], level: float) -> list[tuple[Interval, Any]]:
        """Return the interval and the predictive value of some periods, all of one shape."""

        def each(members: Replicates) -> Array:
            members.known = {}  # the questions may share their integrals
            return np.stack([self._periods(query, members) for query in queries], axis=-1)

        found = self._evaluate(each)
        return [
            self._spread(query, level, *(part[..., k] if len(part) else part for part in found))
            for k, query in enumerate(queries)
        ]

    def _spread(
        self, query: Query, level: float, years: Array, centres: Array, left_out: Array
    ) -> tuple[Interval, Any]:
        ends = resampling.period_interval(
            years, centres, left_out, level, self.model.events_per_year
        )
        if self.posterior and query.is_plain_and:
            ends = self._and_interval(query, years, ends)
        # A few such replicates only move an end by as many places; more of them decide it.
        if np.any(np.isnan(years).mean(axis=0) > (1.0 - level) / 2.0):
            warn(
                f"up to {np.isnan(years).sum(axis=0).max()} of {len(self)} replicates hold the "
                "condition to be impossible, so that interval has no bounds"
            )
        return ends, predictive_period(years)

    def _and_interval(self, query: Query, years: Array, ends: Interval) -> Interval:
        """Lower the short end of an AND period's interval, which percentiles put too high.

        The rarest variable rules an AND period, so errors in the margins lengthen it more often
        than they shorten it. It stays no shorter than the limit of any one variable.
        """
        rate, none = self.model.events_per_year, self._left_out
        members = resampling.pooled(self._shares, self._n_jobs)
        alone = [unfold(-u) for u in periods.limits(members, query).values()]
        own = [query.shaped(periods.to_period(p, rate)) for p in alone]
        floor = np.max([intervals.interval(t, none, none, ends.level).low for t in own], axis=0)
        low = intervals.interval(years, none, none, 1.0 - (1.0 - ends.level) / _AND_TAIL).low
        return Interval(np.maximum(low, floor), ends.high, ends.level, ends.uncertainty)

    def predictive_period(self, x: ArrayLike | Values, **question: Any) -> Any:
        """Return the period of the mean probability over the replicates: 1 / mean(1 / T).

        It allows for the error of estimation, so far beyond the record it is shorter than the
        best estimate. The arguments are those of `JointModel.return_period`.

        Examples
        --------
        >>> floods = fc.example_floods()[["peak", "volume"]]
        >>> draws = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev").bootstrap(200, rng=0)
        >>> round(float(draws.predictive_period([7000, 2e5], kind="or")))
        5
        """
        return predictive_period(self.return_periods(x, **question))

    def return_level_interval(
        self, periods: ArrayLike, *, level: float = 0.95
    ) -> dict[str, Interval]:
        """Return the interval of each variable's `JointModel.return_level`.

        Examples
        --------
        >>> floods = fc.example_floods()[["peak", "volume"]]
        >>> draws = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev").bootstrap(200, rng=0)
        >>> round(draws.return_level_interval(100)["peak"].low, -3)
        8000.0
        """
        p, found = exceedance_probabilities(periods, self.model.events_per_year), {}

        def levels(j: int, members: Replicates) -> Array:
            values = members.unfold(j, np.broadcast_to(-p.ravel(), (members.size, p.size)))
            kept = possible.alone(self.model.limits, self.model.names[j], values)
            return kept.reshape(members.size, *p.shape)

        for j, name in enumerate(self.model.names):
            found[name] = intervals.interval(*self._evaluate(functools.partial(levels, j)), level)
        return found

    def predictive_level(self, periods: ArrayLike) -> dict[str, Any]:
        """Return, for each variable alone, the level whose `predictive_period` is T.

        With ``interval="posterior"`` this is the level that is exceeded once in T years when the
        error of estimation is counted too.

        Examples
        --------
        >>> floods = fc.example_floods()[["peak", "volume"]]
        >>> draws = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev").bootstrap(200, rng=0)
        >>> round(float(draws.predictive_level(100)["peak"]), -3)
        11000.0
        """
        p, found = exceedance_probabilities(periods, self.model.events_per_year), {}
        members = resampling.pooled(self._shares, self._n_jobs)
        for j, name in enumerate(self.model.names):
            mean = Predictive(members.parts[0].estimators[j], members.margin_rows[j])
            levels = mean.ppf(p) if name in self.model.reverse else mean.isf(p)
            found[name] = possible.alone(self.model.limits, name, levels)[()]
        return found

    def scenario_table(self, x: Values, given: Values, *, level: float = 0.95) -> pd.DataFrame:
        """Return `JointModel.scenario_table` with "_low" and "_high" columns for each period."""
        interval = functools.partial(self.return_period_interval, level=level)
        return scenarios.scenario_table(self.model, x, given, interval)

    def design_event_interval(
        self,
        period: float,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        level: float = 0.95,
    ) -> dict[str, Interval]:
        """Return the interval of each variable of `JointModel.design_event`, one at a time.

        Examples
        --------
        >>> floods = fc.example_floods()[["peak", "volume"]]
        >>> draws = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev").bootstrap(200, rng=0)
        >>> round(draws.design_event_interval(100)["peak"].low, -3)
        9000.0
        """
        fitted = self.model._contour(period, kind, variables)
        return self._design_interval(fitted, most_likely_point.summit(fitted), level)

    def _design_interval(self, fitted: Contour, summit: Array, level: float) -> dict[str, Interval]:
        """Do `design_event_interval`, given the fitted model's contour and its summit."""
        asked = (fitted.period, fitted.kind, fitted.names)

        def events(members: Ensemble) -> Array:
            contour = Contour(members, *asked)
            return contour.events(most_likely_point.follow(contour, summit[0]))

        if self.posterior:
            members, none = resampling.pooled(self._shares, self._n_jobs), self._left_out
            found = design_floods.design_events(Contour(members, *asked), members, summit[0])
            ends = intervals.interval(found, none, none, level)
        else:
            ends = intervals.interval(*self._evaluate(events), level)
        columns = zip(fitted.names, *ends, strict=True)
        return {name: Interval(low, high, level, ends.uncertainty) for name, low, high in columns}

    def isoline_band(
        self,
        period: float,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        n_points: int = 60,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return `JointModel.isoline` with a pointwise band, in "_low" and "_high" columns.

        Through each point runs a line on which all variables grow together. The band is the
        interval of the place where the isoline crosses that line.
        """
        fitted = self.model._contour(period, kind, variables)
        frame = design.isoline(fitted, n_points)
        points, quartiles = frame.iloc[:, :-1].to_numpy(), np.array([[0.25, 0.75]])
        heading = np.array(
            [np.diff(Ensemble(self.model).unfold(j, quartiles))[0, 0] for j in fitted.columns]
        )

        def crossings(members: Replicates) -> Array:
            contour = Contour(members, period, kind, variables)

            def excess(s: Array) -> Array:
                x = points + s[..., None] * heading
                return contour.excess(
                    {j: members.fold(j, x[..., k]) for k, j in enumerate(fitted.columns)}
                )

            return solve_falling(excess, np.zeros((members.size, len(points))))

        shifts = intervals.interval(*self._evaluate(crossings), level)
        for suffix, shift in zip(("low", "high"), shifts, strict=True):
            for k, name in enumerate(fitted.names):
                column = points[:, k] + shift * heading[k]
                frame.insert(frame.shape[1], f"{name}_{suffix}", column, allow_duplicates=True)
        frame.attrs |= {"level": level, "uncertainty": shifts.uncertainty}
        return frame
