"""A margin whose parameters follow covariates, and the risks that replace its return period."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.covariates import covariate_names, covariate_table, moved_reference
from fastcop._base.errors import DataError
from fastcop._kernels.margins.interface import THETA, WIDTH
from fastcop._kernels.special.folded import unfold
from fastcop.margins.internal import MarginInternals, apply_rows
from fastcop.margins.periods import exceedance_probabilities

if TYPE_CHECKING:
    from fastcop.margins.base import Margin

_LONGEST_WAIT = 10**7
_WAIT_STRETCH = 20_000


def linked_name(family: type[MarginInternals], parameter: str) -> str:
    """Return the name of what is linear in covariates: a parameter, or its logarithm."""
    return f"log_{parameter}" if parameter in family._positive else parameter


@dataclass(frozen=True)
class VaryingMargin:
    """A family whose parameters are linear in covariates; a positive one through its logarithm.

    It is the model of ``Family.fit(x, covariates=...)``. The distribution differs from year to
    year, so a level has no single return period. Ask instead for one year's distribution with
    `at`, or for the `risk` over a structure's life.

    Parameters
    ----------
    family : type
        A margin class.
    params : dict
        A constant parameter by its name. One that varies has its value where all covariates are
        0, as "loc" or "log_scale", and its slopes, as "loc.year" or "log_scale.year".
    reference : dict
        A value for each covariate, used where none is given. A fit takes the latest value of a
        covariate called "year", "time" or "t", and the mean of any other.

    See Also
    --------
    likelihood_ratio, return_levels

    Examples
    --------
    >>> params = {"loc": -300.0, "loc.year": 0.2, "scale": 30.0}
    >>> rising = fc.margins.VaryingMargin(fc.margins.Gumbel, params, {"year": 2020})
    >>> print(rising.at(year=2050))
    Gumbel(loc=110, scale=30)
    >>> level = rising.at(year=2020).return_level(100)
    >>> round(rising.risk(level, {"year": range(2021, 2071)}), 3)
    0.45
    """

    family: type[Margin]
    params: Mapping[str, float]
    reference: Mapping[str, float]

    def __post_init__(self) -> None:
        if not (isinstance(self.family, type) and hasattr(self.family, "_fitters")):
            raise ValueError(f"family must be a margin class such as GEV, not {self.family!r}")
        for name in ("params", "reference"):
            numbers = {str(k): checks.number(k, v) for k, v in dict(getattr(self, name)).items()}
            object.__setattr__(self, name, numbers)
        allowed = set()
        for parameter in self.family.__dataclass_fields__:
            linked = linked_name(self.family, parameter)
            if linked in self.params:
                allowed |= {linked, *(f"{linked}.{covariate}" for covariate in self.reference)}
            elif parameter in self.params:
                allowed.add(parameter)
            else:
                raise ValueError(
                    f"params must give {parameter!r}, as {self.family.__name__} has it"
                )
        for name in sorted(set(self.params) - allowed):
            raise ValueError(f"{name!r} in params must be one of {', '.join(sorted(allowed))}")
        if not self.reference:
            raise ValueError("reference must give a value for each covariate, as {'year': 2020}")
        self.at()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            hint = f"; it differs from year to year, so use .at(...).{name}"
            known = name in ("return_level", "return_period", "sf", "isf", "pdf", "sample")
            raise AttributeError(f"a VaryingMargin has no {name!r}{hint * known}")

    def __hash__(self) -> int:
        return hash((self.family, frozenset(self.params.items())))

    def __str__(self) -> str:
        shown = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"{self.family.__name__}({shown})"

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"family": self.family, "params": self.params, "reference": self.reference}

    def _rows(self, covariates: Any) -> Array:
        """Return a margin's row for each row of covariates."""
        columns = covariate_table(covariates, self.reference)
        rows = np.zeros((len(next(iter(columns.values()))), WIDTH))
        for j, parameter in enumerate(self.family.__dataclass_fields__):
            linked = linked_name(self.family, parameter)
            if linked not in self.params:
                rows[:, THETA + j] = self.params[parameter]
                continue
            value = self.params[linked] + sum(
                self.params.get(f"{linked}.{name}", 0.0) * x for name, x in columns.items()
            )
            rows[:, THETA + j] = value if linked == parameter else np.exp(np.clip(value, -700, 700))
        return rows

    def at(self, covariates: Mapping[str, float] | None = None, /, **named: float) -> Margin:
        """Return the distribution at these covariates, with `reference` for any not given."""
        given = {} if covariates is None else covariates
        row = self._rows(moved_reference(moved_reference(self.reference, given), named))[0]
        return self.family(*row[THETA : THETA + len(self.family.__dataclass_fields__)])

    def cdf(self, x: ArrayLike, covariates: Any) -> Array:
        """Return P(X <= x) for each row of covariates; x is a number, or one for each row."""
        return unfold(self._by_row(self.family._cdf, checks.floats("x", x), covariates))

    def ppf(self, p: ArrayLike, covariates: Any) -> Array:
        """Return the quantile for each row of covariates; p is a number, or one for each row."""
        chances = checks.floats("p", p)
        for bad in chances[~((chances >= 0.0) & (chances <= 1.0))]:
            raise ValueError(f"p must hold numbers in [0, 1], not {bad}")
        return self._by_row(self.family._ppf, np.abs(chances), covariates)

    def _by_row(self, kernel: Any, values: Array, covariates: Any) -> Array:
        rows = self._rows(covariates)
        if values.shape not in ((), (len(rows),)) or np.isnan(values).any():
            raise ValueError(f"give one number, or one for each of the {len(rows)} rows")
        return apply_rows([kernel], rows, np.broadcast_to(values, len(rows))[:, None])[:, 0]

    def effective_level(
        self, period: float, covariates: Any, *, events_per_year: float = 1.0
    ) -> Array:
        """Return, for each row of covariates, the level whose chance is 1 / period that year."""
        q = exceedance_probabilities(checks.number("period", period), events_per_year)
        return self._by_row(self.family._ppf, np.asarray(-q), covariates)

    def _life(self, covariates: Any, average_over: Any, events_per_year: float) -> _Life:
        """Lay out each year under each row of `average_over`."""
        random = covariate_names(average_over)
        for name in random:
            checks.choice("a covariate to average over", name, self.reference)
        known = [name for name in self.reference if name not in random]
        # If every covariate is averaged over, a column "year" serves only to count the years.
        years = covariate_table(covariates, known or ["year"])
        draws = covariate_table(average_over, random) if random else {}
        n, m = (len(next(iter(table.values()), [0])) for table in (years, draws))
        grid = {name: np.repeat(years[name], m) for name in known}
        rows = self._rows(grid | {name: np.tile(x, n) for name, x in draws.items()})
        return _Life(self.family, rows, n, checks.number("events_per_year", events_per_year, 0.0))

    def exceedance(
        self,
        level: float,
        covariates: Any,
        *,
        average_over: Any = None,
        events_per_year: float = 1.0,
    ) -> Array:
        """Return p_t, the chance that a level is exceeded in year t, for each year.

        Parameters
        ----------
        level : float
        covariates : DataFrame or dict
            A row for each year, such as ``{"year": range(2030, 2080)}``. A single number stands
            for every year.
        average_over : DataFrame or dict, optional
            Covariates whose future is unknown, such as a climate index, with their past values.
            Each year's chance is the mean over those.
        events_per_year : float
            Give it for peaks over a threshold. More than one a year arrive as a Poisson process.
        """
        life = self._life(covariates, average_over, events_per_year)
        return life.chances(checks.number("level", level))

    def risk(self, level: float, covariates: Any, **options: Any) -> float:
        """Return 1 - prod(1 - p_t), the chance of an exceedance in the years of `exceedance`."""
        return _any_of(self.exceedance(level, covariates, **options))

    def design_life_level(
        self,
        risk: float,
        covariates: Any,
        *,
        average_over: Any = None,
        events_per_year: float = 1.0,
    ) -> float:
        """Return the level that has this `risk` in the years of `exceedance`."""
        risk = checks.number("risk", risk, 0.0, 1.0)
        life = self._life(covariates, average_over, events_per_year)
        return life.solve(_any_of, risk, -math.expm1(math.log1p(-risk) / life.years))

    def expected_events_level(
        self, covariates: Any, *, average_over: Any = None, events_per_year: float = 1.0
    ) -> float:
        """Return the level with sum(p_t) = 1: it is expected to be exceeded in one of the years."""
        life = self._life(covariates, average_over, events_per_year)
        if life.years < 2:
            raise ValueError("the covariates must cover two or more years, a row for each")
        return life.solve(np.sum, 1.0, 1.0 / life.years)

    def waiting_time(self, level: float, start: Mapping[str, float], **options: Any) -> float:
        """Return the expected years to the first exceedance, 1 + sum_x prod_(t <= x) (1 - p_t).

        `start` gives the covariate that counts years, and its value in the first year of service,
        as ``{"year": 2030}``. Its trend is taken to go on for ever. The wait is infinite if the
        chance falls to 0 while the level may still be unexceeded. The options are those of
        `exceedance`.
        """
        if not hasattr(start, "items") or len(start) != 1:
            raise ValueError(
                "start must name the one covariate that counts years, as {'year': 2030}; give "
                "the others in average_over"
            )
        ((name, first),) = start.items()
        first, wait, log_survival = checks.number(name, first), 1.0, 0.0
        done, length = 0, 256
        while done < _LONGEST_WAIT:
            years = {name: first + np.arange(done, done + length)}
            chances = self.exceedance(level, years, **options)
            with np.errstate(divide="ignore"):
                logs = log_survival + np.cumsum(np.log1p(-chances))
            wait, log_survival = wait + float(np.exp(logs).sum()), float(logs[-1])
            if log_survival < -40.0:
                return wait
            if chances[0] > 0.0 and chances[-1] == 0.0:
                return math.inf
            done, length = done + length, min(2 * length, _WAIT_STRETCH)
        raise DataError(
            f"the level {level:g} may stay unexceeded for over {_LONGEST_WAIT:,} years, so its "
            "waiting time cannot be summed; use risk() over the design life"
        )


@dataclass(frozen=True, eq=False)
class _Life:
    """The years of a structure's life, each with the same number of equally likely rows."""

    family: type[MarginInternals]
    rows: Array
    years: int
    rate: float

    def _apply(self, kernel: Any, value: float) -> Array:
        return apply_rows([kernel], self.rows, np.full((len(self.rows), 1), value))

    def chances(self, level: float) -> Array:
        """Return each year's chance of exceeding a level."""
        expected = self.rate * unfold(-self._apply(self.family._cdf, level))
        each = -np.expm1(-expected) if self.rate > 1.0 else expected
        return np.asarray(each.reshape(self.years, -1).mean(axis=1))

    def solve(self, measure: Any, target: float, chance: float) -> float:
        """Find the level at which a measure of the p_t meets a target, as if all were `chance`."""
        from scipy.optimize import brentq

        q = (-math.log1p(-chance) if self.rate > 1.0 else chance) / self.rate
        if q >= 1.0:
            raise ValueError("any event at all is rarer than that; ask for a smaller risk")
        levels = self._apply(self.family._ppf, -q)
        low, high = float(levels.min()), float(levels.max())

        def excess(level: float) -> float:
            return float(measure(self.chances(level))) - target

        if not excess(low) > 0.0 > excess(high):  # the years are alike to within rounding
            return low if excess(low) <= 0.0 else high
        return float(brentq(excess, low, high, xtol=1e-13 * (high - low)))


def _any_of(chances: ArrayLike) -> float:
    with np.errstate(divide="ignore"):
        return float(0.0 - np.expm1(np.log1p(-np.asarray(chances)).sum()))


def plain_margin(model: Any) -> Any:
    """Return a margin itself, or a `VaryingMargin` at its reference."""
    return model.at() if isinstance(model, VaryingMargin) else model


def at_reference(fit: Any, x: Array | None = None, rows: Any = slice(None)) -> Array:
    """Return what the values of a fit with covariates would have been at its reference.

    Each keeps its probability. Other values x may be given, for some `rows` of the fit's sample.
    """
    model, sample = fit.model, fit.details["sample"]
    covariates = {name: values[rows] for name, values in sample.covariates.columns.items()}
    values = sample.lower[rows] if x is None else x
    folded = model._by_row(model.family._cdf, values, covariates)
    return np.asarray(model.at()._unfold(np.copysign(np.maximum(abs(folded), 1e-300), folded)))
