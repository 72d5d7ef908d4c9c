"""The joint model: its fit to a table, and its design events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fastcop._base.checks import Seed
from fastcop._parallel import pool
from fastcop.risk import design, most_likely_point
from fastcop.risk.contours import Contour
from fastcop.risk.ensemble import Ensemble
from fastcop.risk.fitting import JointFit
from fastcop.risk.query import DesignEvent, Query
from fastcop.risk.rating import JointRating
from fastcop.risk.recipe import Recipe
from fastcop.risk.table import read_table
from fastcop.risk.tying import trend_names

if TYPE_CHECKING:
    import pandas as pd


class JointModel(JointRating):
    """Margins joined by a copula: P(X <= x) = C(F_1(x_1), ..., F_d(x_d)). It is immutable.

    Parameters
    ----------
    copula : Copula
    margins : dict or sequence
        A distribution for each of the copula's columns, by variable name and in their order:
        from `fastcop.margins`, or a frozen continuous one of `scipy.stats`.
    events_per_year : float
        The mean number of events a year: 1 for annual maxima, more for peaks over a threshold.
    reverse : sequence of str
        The variables whose dangerous side is low. The copula joins 1 - F for these, and wherever
        a method speaks of exceeding a value, they fall below it.
    record_years : float, optional
        The length of the record behind the model. A period over ten times that raises a warning.
    limits : dict, optional
        What makes a flood possible, for variables named peak, volume and duration: any of
        "least_peak", "least_volume", "least_duration", "most_duration", "least_volume_per_peak"
        and "most_volume_per_peak_and_duration". Design events keep them, and simulation warns of
        draws that do not. They change no probability.

    Attributes
    ----------
    names : tuple of str
    dim : int

    See Also
    --------
    analyze : The whole analysis in one call.

    Examples
    --------
    >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
    >>> model = fc.JointModel(fc.Gumbel(2), margins)
    >>> levels = model.return_level(100)
    >>> [round(model.return_period(levels, kind=kind)) for kind in ("or", "and")]
    [71, 170]
    """

    @classmethod
    @pool.within_n_jobs
    def fit(
        cls,
        table: Any,
        *,
        copula: Any = "auto",
        margins: Any = "auto",
        method: str = "mpl",
        variables: Sequence[str] | None = None,
        events_per_year: float | None = None,
        reverse: Iterable[str] = (),
        criterion: str = "aic",
        limits: Any = "auto",
        trend: bool | str | Sequence[str] = False,
        missing: str = "raise",
        margin_options: Mapping[str, Any] | None = None,
        copula_options: Mapping[str, Any] | None = None,
        rng: Seed = 0,
        n_jobs: int | None = None,
    ) -> JointFit:
        """Fit margins and a copula to a table of events.

        Parameters
        ----------
        table : DataFrame, dict of columns, or array of shape (n, d)
        copula : class, name, list of those, "auto" or "all"
            "auto" weighs a short list of families, and takes the one whose joint tail is nearest
            to their mean; for three variables it does so on each edge of a vine. A list or "all"
            takes the winner of `select_copula`.
        margins : class, name, list of those, "auto", or a dict of any of these by variable
            "auto" prefers a GEV with a prior on its shape, or for peaks over a threshold a
            generalised Pareto, and takes no bound near the data on the dangerous side. A list or
            "all" takes the winner of `select_margin`. The result of a margin's `fit` is used as
            it is, and a `PeakRecord` gets the "auto" choice. Either may hold more years than the
            table, historical floods included; the copula is fitted to the table's rows.
            "empirical" takes the observed values as they are. "zero-inflated" gives zeros a mass
            of their own, as "auto" does where they repeat.
        method : {"mpl", "itau", "irho", "mcmc", "ifm", "ml"}
            The first four fit the copula to ranks, as in `Copula.fit`. "ifm" (inference for
            margins) fits it to the fitted probabilities F_j(x_ij). "ml" goes on from there to
            maximise the likelihood of margins and copula together.
        variables : sequence of str, optional
            The columns to use. By default all, leaving out the year and dates of an event table.
        events_per_year : float, optional
            By default the rate that `flood_events` recorded in the table, else 1.
        reverse : sequence of str
            The variables whose dangerous side is low.
        criterion : str
            What selection ranks by.
        limits : "auto", dict or None
            Those of the model. "auto" takes the ones that the observed floods keep, such as
            peak <= volume <= peak x duration, and lets no flood last over a year.
        trend : bool, str or sequence of str
            Columns that each margin's location follows; True stands for "year". The model is that
            of the last year, with other covariates at their means. See also `VaryingJoint`.
        missing : {"raise", "drop", "available"}
            What becomes of rows with NaN. With "available" each margin is fitted to all its
            values, and the copula to the whole rows.
        margin_options, copula_options : dict, optional
            Keywords for the margins' and the copula's `fit`, such as ``{"method": "lmoments"}``
            and ``{"rotation": 180}``.
        rng : int, Generator or None
            For the tests of fit in margin selection. It is fixed by default, so that a table
            always gives the same model.
        n_jobs : int, optional

        Returns
        -------
        JointFit

        Examples
        --------
        >>> fit = fc.JointModel.fit(
        ...     fc.example_floods(), variables=["peak", "volume"], copula=fc.Gumbel, margins="gev"
        ... )
        >>> round(float(fit.model.return_level(100)["peak"]), -2)
        10600.0
        """
        others = trend_names(trend)
        data = read_table(table, variables, events_per_year, reverse, 2, others, missing)
        options = (dict(margin_options or {}), dict(copula_options or {}))
        recipe = Recipe(copula, margins, method, criterion, *options, rng, n_jobs, limits)
        return recipe.of_table(table, trend).fit(data, cls)._announced()

    def _contour(
        self, period: float, kind: str, variables: Sequence[str] | None, n_jobs: int | None = None
    ) -> Contour:
        contour = Contour(Ensemble(self, n_jobs), period, kind, variables)
        self._caution(period)
        return contour

    @pool.within_n_jobs
    def design_event(
        self,
        period: float,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        n_jobs: int | None = None,
    ) -> DesignEvent:
        """Return the possible event of greatest joint density among those with a return period.

        Parameters
        ----------
        period : float
            In years.
        kind : {"or", "and", "kendall", "survival-kendall"}
            The default, unlike that of `return_period`, is "or", which gives the largest event.
        variables : sequence of str, optional
            Two or more of `names`; by default all. Of a vine they must form a sub-vine, or be
            a pair with a common neighbour in its first tree, as any pair of three variables is.
        n_jobs : int, optional

        Returns
        -------
        dict
            The value of each variable. It also has the attributes `kind` and `period`, and
            `return_period` and `failure_probability` rate it by that kind.

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> event = model.design_event(100)
        >>> event.kind, round(float(model.failure_probability(event, 50)), 3)
        ('or', 0.395)
        """
        contour = self._contour(period, kind, variables, n_jobs)
        return self._design_event(contour, most_likely_point.summit(contour))

    def _design_event(self, contour: Contour, summit: Any) -> DesignEvent:
        event = design.most_likely(contour, summit)
        self._caution(contour.period, Query.of(self.names, event, "and"))
        return event

    @pool.within_n_jobs
    def isoline(
        self,
        period: float,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        n_points: int = 200,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return events that share a return period, with the joint "density" at each.

        For two variables the rows run along the curve. For three they are about `n_points` points
        of the surface, a square grid read row by row. The arguments are those of `design_event`.

        See Also
        --------
        design_event, design_ensemble

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> line = model.isoline(100, n_points=3)
        >>> model.return_period(line[["peak", "volume"]]).round().tolist()
        [100.0, 100.0, 100.0]
        """
        return design.isoline(self._contour(period, kind, variables, n_jobs), n_points)

    @pool.within_n_jobs
    def design_ensemble(
        self,
        period: float,
        n: int,
        *,
        kind: str = "or",
        variables: Sequence[str] | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Draw n events from the model, given that they are possible and have a return period.

        Their density along the isoline is ``f(x) / |grad T(x)|``, which no change of units alters.
        The arguments are those of `design_event`, for two or three variables.

        See Also
        --------
        design_event, isoline

        Examples
        --------
        >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
        >>> model = fc.JointModel(fc.Gumbel(2), margins)
        >>> model.design_ensemble(100, 50, rng=0).shape
        (50, 3)
        """
        return design.ensemble(self._contour(period, kind, variables, n_jobs), n, rng)
