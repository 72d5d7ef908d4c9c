"""The return periods that a joint model gives to events."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Seed
from fastcop._base.errors import warn
from fastcop._base.uncertainty import caution_beyond
from fastcop._parallel import pool
from fastcop.margins.base import Margin, exceedance_probabilities
from fastcop.risk import periods, possible, scenarios, simulation
from fastcop.risk.distribution import JointDistribution, Values
from fastcop.risk.ensemble import Ensemble
from fastcop.risk.intervals import Estimate
from fastcop.risk.query import KENDALL_KINDS, Query, mask

if TYPE_CHECKING:
    import pandas as pd


class JointRating(JointDistribution):
    """The part of `JointModel` that rates events, exactly or by simulation."""

    def _caution(self, years: ArrayLike, query: Query | None = None) -> None:
        """Warn of periods that the record or the copula cannot support."""
        caution_beyond(years, self.record_years)
        longest = np.max(years, initial=0.0) * self.events_per_year
        for name, margin in self.margins.items():
            if isinstance(margin, Margin):
                margin._warn_beyond_reach(1.0 / max(longest, 1.0), name)
        if query is not None and len(query.values) > 1:
            u = periods.limits(Ensemble(self), query)
            points = np.stack(
                [u[j][0] if j in u else np.zeros(query.size) for j in range(self.dim)], axis=-1
            )
            above = mask(range(self.dim)) ^ mask(query.while_below + query.given_below)
            if message := self.copula._tail_warning(points, above):
                warn(message)

    @pool.within_n_jobs
    def return_period(
        self,
        x: ArrayLike | Values,
        *,
        kind: str | None = None,
        given: Values | None = None,
        given_below: Values | None = None,
        given_equal: Values | None = None,
        while_below: Values | None = None,
        n_jobs: int | None = None,
    ) -> Any:
        """Return the mean time between dangerous events, 1 / (events_per_year p), in years.

        Parameters
        ----------
        x : array_like of shape (..., dim), or dict
            Thresholds for every variable, or by name for some. One name gives the univariate
            period. All thresholds and conditions broadcast against one another.
        kind : {"and", "or", "kendall", "survival-kendall", "shiau"}
            p is P(every X > x), P(some X > x), P(F(X) > F(x)) for the joint cdf F,
            P(S(X) < S(x)) for the joint survival function S, or P(Y > y) P(X > x, Y > y) with
            the y of `given`. The default is "and", but for a design event without conditions
            the kind that it was made for.
        given, given_below, given_equal : dict, optional
            Make p conditional on Y > y, on Y <= y, or on Y = y.
        while_below : dict, optional
            Make Y <= y part of the event itself.
        n_jobs : int, optional

        Returns
        -------
        float or ndarray
            From a closed form or quadrature. Where only simulation can give it, the seed is fixed
            and an error above 0.1% is stated in a warning.

        See Also
        --------
        failure_probability, simulate_return_period

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> round(model.return_period([200, 2500], kind="or"), 1)
        16.1
        >>> round(model.return_period({"peak": 200}, given={"volume": 2500}), 1)
        2.1
        """
        conditions = {"given": given, "given_below": given_below, "given_equal": given_equal}
        query = Query.of(self.names, x, kind, while_below=while_below, **conditions)
        p = periods.probability(Ensemble(self, n_jobs), query)[0]
        if np.isnan(p).any():
            raise ValueError(
                "the model gives the condition no probability, so nothing follows from it; "
                "keep conditions within the range of their margins"
            )
        years = periods.to_period(p, self.events_per_year)
        if np.isinf(years).any():
            warn("a return period is infinite: the model holds that event to be impossible")
        self._caution(years, query)
        return query.shaped(years)

    def return_level(self, periods: ArrayLike) -> dict[str, Any]:
        """Return, for each variable alone, the x with P(X > x) = 1 / (events_per_year T).

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> round(float(model.return_level(100)["peak"]))
        238
        """
        p = exceedance_probabilities(periods, self.events_per_year)
        self._caution(periods)
        levels = {}
        for j, name in enumerate(self.names):
            level = Ensemble(self).unfold(j, -p.reshape(1, -1)).reshape(p.shape)
            levels[name] = possible.alone(self.limits, name, level)[()]
            if np.any(levels[name] != level):
                warn(possible.held(name))
        return levels

    def failure_probability(
        self, x: ArrayLike | Values, years: ArrayLike, *, arrivals: str = "auto", **question: Any
    ) -> Any:
        """Return the chance of at least one dangerous event within a design life.

        Parameters
        ----------
        x, **question
            As in `return_period`, which gives T.
        years : float or array_like
            The design life N.
        arrivals : {"auto", "annual", "poisson"}
            "annual" has at most one event a year, and gives 1 - (1 - 1 / T)^N. "poisson" gives
            1 - exp(-N / T). "auto" is "poisson" if `events_per_year` exceeds 1.

        See Also
        --------
        return_period

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> round(float(model.failure_probability({"peak": 238}, 50)), 2)
        0.4
        """
        life = checks.floats("years", years)
        if not np.all((life > 0.0) & np.isfinite(life)):
            raise ValueError(f"years must be positive and finite, not {years!r}")
        checks.choice("arrivals", arrivals, ("auto", "annual", "poisson"))
        if arrivals == "annual" and self.events_per_year > 1.0:
            raise ValueError("this model has more than one event a year; use arrivals='poisson'")
        rate = 1.0 / np.asarray(self.return_period(x, **question))
        if arrivals != "poisson" and self.events_per_year <= 1.0:
            with np.errstate(divide="ignore"):
                rate = -np.log1p(-rate)
        return -np.expm1(-life * rate)[()]

    @pool.within_n_jobs
    def simulate_return_period(
        self,
        x: ArrayLike | Values,
        *,
        kind: str | None = None,
        given: Values | None = None,
        given_below: Values | None = None,
        while_below: Values | None = None,
        n: int = 10**6,
        method: str = "count",
        sobol: bool = False,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Estimate:
        """Estimate `return_period` from n draws, in memory that does not grow with n.

        Parameters
        ----------
        x, kind, given, given_below, while_below
            As in `return_period`. Counting serves all thresholds from one pass over the draws.
        n : int
        method : {"count", "importance"}
            "importance" draws each variable within its dangerous range and weights the draw. Its
            relative error hardly grows with the period. It takes the kinds "and" and "or".
        sobol : bool
            Use scrambled Sobol points for "importance".
        rng : int, Generator or None
        n_jobs : int, optional

        Returns
        -------
        Estimate
            With the Monte Carlo error only; `JointFit.bootstrap` gives that of the record.

        See Also
        --------
        return_period, simulate_failure

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> round(model.simulate_return_period([200, 2500], n=10**5, rng=0).value, -1)
        40.0
        """
        conditions = {"given": given, "given_below": given_below, "while_below": while_below}
        query, n = Query.of(self.names, x, kind, **conditions), checks.count("n", n, 1)
        weighted = checks.choice("method", method, ("count", "importance")) == "importance"
        if query.kind == "shiau" or (weighted and query.kind in KENDALL_KINDS):
            raise ValueError(
                f"kind={query.kind!r} cannot be simulated by {method!r}; use return_period"
            )
        if sobol and not weighted:
            raise ValueError("sobol=True goes with method='importance'")
        if weighted:
            estimate = simulation.by_importance(
                self, query, n, checks.random_key(rng), sobol, n_jobs
            )
        else:
            estimate = simulation.by_counting(self, query, n, checks.random_key(rng), n_jobs)
        self._caution(estimate.value, query)
        return estimate

    @pool.within_n_jobs
    def simulate_failure(
        self,
        rule: Callable[..., Any],
        level: ArrayLike,
        *,
        n: int = 10**6,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Estimate:
        """Estimate the return period of ``rule(X_1, ..., X_d) > level``, in constant memory.

        Parameters
        ----------
        rule : callable
            Takes the variables in the order of `names`: as arrays, or as numbers if it is
            compiled with `numba.njit`. It is called from several threads unless `n_jobs` is 1.
        level : float or array_like
        n, rng, n_jobs
            As in `simulate_return_period`.

        Returns
        -------
        Estimate

        See Also
        --------
        simulate_return_period

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> found = model.simulate_failure(lambda peak, volume: peak + volume / 10, 450, rng=0)
        >>> round(found.value)
        25
        """
        n, key = checks.count("n", n, 1), checks.random_key(rng)
        estimate = simulation.by_rule(self, rule, level, n, key, n_jobs)
        self._caution(estimate.value)
        return estimate

    def scenario_table(self, x: Values, given: Values) -> pd.DataFrame:
        """Tabulate return periods over every combination of the values in x and `given`.

        Returns
        -------
        DataFrame
            Indexed by the values. "joint" is the period of exceeding them all, and "conditional"
            that of exceeding x given that those of `given` are exceeded.
            `BootstrapDraws.scenario_table` adds intervals.

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> table = model.scenario_table({"peak": [200, 250]}, {"volume": [2500]})
        >>> table.round().to_numpy().tolist()
        [[40.0, 2.0], [158.0, 8.0]]
        """
        return scenarios.scenario_table(self, x, given)
