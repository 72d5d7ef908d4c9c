"""A joint model whose margins and copula follow covariates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastcop._base import checks, tables
from fastcop._base.checks import Array, Seed
from fastcop._base.covariates import Covariates, covariate_names, covariate_table, moved_reference
from fastcop._base.draws import MOST_GROUPS, Refits, Resampler
from fastcop._base.errors import DataError, collecting, warn
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, CONVERGED, FAILED
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting.covariates import follow_covariates
from fastcop.copulas.fitting.estimation import fit_uniforms
from fastcop.copulas.fitting.ranks import rank_columns
from fastcop.copulas.varying import VaryingCopula
from fastcop.margins.joining import with_ties_of
from fastcop.margins.registry import family_of
from fastcop.margins.varying import VaryingMargin, at_reference
from fastcop.risk.model import JointModel
from fastcop.risk.table import Events, read_table, variable_names

_FOR_ERRORS = 200


@dataclass(frozen=True)
class VaryingJoint:
    """Margins and a copula of which some follow covariates, such as the year or a climate index.

    `at` gives the ordinary `JointModel` for any values of the covariates.

    Parameters
    ----------
    copula : Copula or VaryingCopula
    margins : dict
        A margin or a `VaryingMargin` for each variable, in the order of the copula's columns.
    events_per_year, reverse, record_years
        As for `JointModel`.

    See Also
    --------
    VaryingMargin, VaryingCopula

    Examples
    --------
    >>> from fastcop.margins import Gumbel
    >>> peak = fc.VaryingMargin(Gumbel, {"loc": 100, "loc.soi": 20, "scale": 30}, {"soi": 0})
    >>> model = fc.VaryingJoint(fc.Gumbel(2), {"peak": peak, "volume": Gumbel(50, 10)})
    >>> [round(model.at(soi=soi).return_period([240, 90])) for soi in (-1, 1)]
    [238, 93]
    """

    copula: Any
    margins: Mapping[str, Any]
    events_per_year: float = 1.0
    reverse: Sequence[str] = field(default=(), kw_only=True)
    record_years: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.margins, Mapping):
            raise ValueError("margins must be a dict of distributions by the variables' names")
        object.__setattr__(self, "margins", dict(self.margins))
        if not self.reference:
            raise ValueError("no part of this model follows a covariate; use JointModel")
        object.__setattr__(self, "reverse", self.at().reverse)

    def __hash__(self) -> int:
        return hash((self.copula, *self.margins.items()))

    def __str__(self) -> str:
        return "\n".join(f"{name}: {part}" for name, part in self._parts)

    @property
    def _parts(self) -> list[tuple[str, Any]]:
        return [("copula", self.copula), *self.margins.items()]

    @property
    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def reference(self) -> dict[str, float]:
        """The value of each covariate where none is given."""
        return {k: v for _, p in self._parts for k, v in getattr(p, "reference", {}).items()}

    @property
    def params(self) -> dict[str, Any]:
        """Every part's parameters, by names such as "copula.theta" and "peak.loc.year"."""
        return {f"{name}.{k}": v for name, part in self._parts for k, v in part.params.items()}

    def at(self, covariates: Mapping[str, float] | None = None, /, **named: float) -> JointModel:
        """Return the joint model at these covariates, with `reference` for any not given."""
        given = {} if covariates is None else covariates
        values = moved_reference(moved_reference(self.reference, given), named)
        parts: list[Any] = [
            part.at({name: values[name] for name in part.reference})
            if isinstance(part, VaryingCopula | VaryingMargin)
            else part
            for _, part in self._parts
        ]
        return JointModel(
            parts[0],
            dict(zip(self.margins, parts[1:], strict=True)),
            self.events_per_year,
            reverse=self.reverse,
            record_years=self.record_years,
        )

    def risk(self, x: Any, covariates: Any, *, average_over: Any = None, **question: Any) -> Any:
        """Return 1 - prod(1 - p_t), the chance of a dangerous event in the years t of a life.

        Parameters
        ----------
        x, **question
            The event, as for `JointModel.return_period`.
        covariates : DataFrame or dict
            A row for each year, such as ``{"year": range(2030, 2080)}``.
        average_over : DataFrame or dict, optional
            Covariates whose future is unknown, with their past values. Each year's chance p_t is
            the mean over those.
        """
        random = covariate_names(average_over)
        known = [name for name in self.reference if name not in random]
        # If every covariate is averaged over, the table serves only to count the years.
        years = _rows(covariate_table(covariates, known or covariate_names(covariates)))
        draws = _rows(covariate_table(average_over, random)) if random else [{}]
        chances: dict[tuple[float, ...], Any] = {}
        survival = 0.0
        with collecting() as messages, np.errstate(divide="ignore"):
            for year in years:
                values = {name: year[name] for name in known}
                if (key := tuple(values.values())) not in chances:
                    models = [self.at(values | draw) for draw in draws]
                    each = [model.failure_probability(x, 1, **question) for model in models]
                    chances[key] = np.mean(each, axis=0)
                survival = survival + np.log1p(-chances[key])
        for message in dict.fromkeys(messages):
            warn(message)
        return (0.0 - np.expm1(survival))[()]

    def sample(self, covariates: Any, *, rng: Seed = None) -> Array:
        """Draw one event for each row of a table or dict of covariates, as an (n, d) array."""
        columns = covariate_table(covariates, self.reference)
        n, steady = len(next(iter(columns.values()))), self.at()
        varies = isinstance(self.copula, VaryingCopula)
        u = self.copula.sample(columns, rng=rng) if varies else steady.copula.sample(n, rng=rng)
        out = []
        for (name, margin), p in zip(self.margins.items(), u.T, strict=True):
            p = 1.0 - p if name in steady.reverse else p
            varies = isinstance(margin, VaryingMargin)
            out.append(margin.ppf(p, columns) if varies else margin.ppf(p))
        return np.column_stack(out)

    @classmethod
    def fit(
        cls,
        table: Any,
        *,
        covariates: Mapping[str, Any],
        copula: type[Copula],
        margins: Any = "gev",
        variables: Sequence[str] | None = None,
        events_per_year: float | None = None,
        reverse: Iterable[str] = (),
        margin_options: Mapping[str, Any] | None = None,
        copula_options: Mapping[str, Any] | None = None,
    ) -> FitResult[VaryingJoint]:
        """Fit each margin, and then the copula to the ranks of the fitted probabilities.

        Parameters
        ----------
        table : DataFrame or dict of columns
            The events and their covariates.
        covariates : dict
            By parameter, the columns that it follows, such as
            ``{"peak.loc": ["year", "soi"], "copula.theta": ["soi"]}``.
        copula : class
        margins : class, name, or a dict of these by variable
        variables : sequence of str, optional
            By default the columns that are neither covariates nor dates.
        events_per_year, reverse, margin_options, copula_options
            As for ``JointModel.fit``.

        Returns
        -------
        FitResult
            Its ``details["fits"]`` holds the fit of each variable and of the "copula". Each of
            these that varies has a ``details["covariate_test"]``.
        """
        if (columns := tables.named_columns(table)) is None:
            raise ValueError("table must be a DataFrame or a dict of columns")
        if not (isinstance(copula, type) and issubclass(copula, Copula)):
            raise ValueError(f"copula must be a family such as fastcop.Gumbel, not {copula!r}")
        n = len(next(iter(columns.values()), ()))
        followed = Covariates.of(covariates, n, columns, table)
        if variables is None:
            variables = [name for name in variable_names(columns) if name not in followed.columns]
        data = read_table(table, variables, events_per_year, reverse)
        for key, _ in followed.terms:
            checks.choice(
                f"the part named in {key!r}", key.rpartition(".")[0], ("copula", *data.names)
            )
        wanted = margins if isinstance(margins, Mapping) else dict.fromkeys(data.names, margins)
        if set(wanted) != set(data.names):
            raise ValueError(f"margins must name a family for each of {', '.join(data.names)}")
        families = tuple(family_of(wanted[name]) for name in data.names)
        options = dict(margin_options or {}), dict(copula_options or {})
        recipe = _Recipe(data, followed, copula, families, *options)
        fits = recipe.fit_parts(data.columns, slice(None))
        recipe = replace(recipe, fitted=recipe.join([fit.model for fit in fits.values()]))
        return FitResult(
            recipe.fitted,
            "mpl",
            sum(fit.loglik for fit in fits.values()),
            n,
            sum(fit.n_params for fit in fits.values()),
            converged=_status(fits) != FAILED,
            at_boundary=any(fit.at_boundary for fit in fits.values()),
            warnings=tuple(f"{name}: {w}" for name, fit in fits.items() for w in fit.warnings),
            details={"fits": fits},
            _errors=recipe.errors,
            _resampler=recipe,
        )._announced()


def _rows(columns: Mapping[str, Array]) -> list[dict[str, float]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _status(fits: Mapping[str, FitResult[Any]]) -> int:
    if not all(fit.converged for fit in fits.values()):
        return FAILED
    return BOUNDARY if any(fit.at_boundary for fit in fits.values()) else CONVERGED


def _numbers(part: Any) -> Array:
    return part._theta if isinstance(part, Copula) else np.array(list(part.params.values()))


def _with_numbers(part: Any, values: Array) -> Any:
    if isinstance(part, Copula):
        return part._with_theta(values.copy())
    if isinstance(part, VaryingCopula):
        theta, slopes = np.split(values, [len(values) - len(part.slopes)])
        named = dict(zip(part.slopes, slopes, strict=True))
        return replace(part, copula=part.copula._with_theta(theta.copy()), slopes=named)
    params = dict(zip(part.params, values, strict=True))
    return replace(part, params=params) if isinstance(part, VaryingMargin) else type(part)(**params)


@dataclass(frozen=True, eq=False)
class _Recipe(Resampler):
    """The steps of a fit. A row of a refit holds the numbers of each part in turn."""

    data: Events
    covariates: Covariates
    copula: type[Copula]
    families: tuple[Any, ...]
    margin_options: Mapping[str, Any]
    copula_options: Mapping[str, Any]
    fitted: Any = None

    def _followed_by(self, part: str, rows: Any) -> dict[str, dict[str, Array]]:
        found: dict[str, dict[str, Array]] = {}
        for key, name in self.covariates.terms:
            owner, _, parameter = key.rpartition(".")
            if owner == part:
                found.setdefault(parameter, {})[name] = self.covariates.columns[name][rows]
        return found

    def fit_parts(self, columns: Array, rows: Any) -> dict[str, FitResult[Any]]:
        """Fit the copula, listed first, and the margins to (d, n) values at these rows."""
        fits, steady = {}, []
        for name, family, x in zip(self.data.names, self.families, columns, strict=True):
            followed = self._followed_by(name, rows) or None
            try:
                with collecting():
                    fits[name] = fit = family.fit(x, covariates=followed, **self.margin_options)
            except DataError as error:
                raise DataError(f"{name}: {error}") from None
            steady.append(with_ties_of(x, at_reference(fit)) if followed else x)
        u, names = rank_columns(self.data.signs * np.array(steady)), self.data.names
        options = {"method": "mpl", **self.copula_options}
        rotation = options.pop("rotation", 0)
        if followed := self._followed_by("copula", rows):
            own = Covariates.of(followed, u.shape[1], {})
            own = own.at({name: self.covariates.reference[name] for name in own.columns})
            joined = follow_covariates(self.copula, u, own, options, rotation, names)
        else:
            joined = fit_uniforms(self.copula, u, options, rotation, names)
        return {"copula": joined, **fits}

    def join(self, parts: Sequence[Any]) -> VaryingJoint:
        """Return the model of a copula and then its margins."""
        data, years = self.data, self.data.columns.shape[1] / self.data.events_per_year
        margins = dict(zip(data.names, parts[1:], strict=True))
        return VaryingJoint(
            parts[0], margins, data.events_per_year, reverse=data.reverse, record_years=years
        )

    def _refits(self, samples: Any, count: int, n_jobs: int | None) -> Refits:
        """Fit ``samples(b)``, which gives the values and the rows of their covariates."""
        width = sum(len(_numbers(part)) for _, part in self.fitted._parts)

        def one(b: int) -> tuple[int, Array]:
            try:
                fits = self.fit_parts(*samples(b))
            except DataError:
                return FAILED, np.full(width, math.nan)
            return _status(fits), np.concatenate([_numbers(fit.model) for fit in fits.values()])

        statuses, rows = zip(*pool.map_items(one, list(range(count)), n_jobs=n_jobs), strict=True)
        return np.array(rows), np.array(statuses)

    def replicates(self, parametric: bool, count: int, key: int, n_jobs: int | None) -> Refits:
        """Refit records that are drawn at the same covariates, or else from the rows."""
        columns = self.data.columns

        def sample(b: int) -> tuple[Array, Any]:
            rng = np.random.default_rng([key % 2**64, b])
            if parametric:
                drawn = self.fitted.sample(self.covariates.columns, rng=rng).T
                return np.array(list(map(with_ties_of, columns, drawn))), slice(None)
            rows = rng.integers(columns.shape[1], size=columns.shape[1])
            return columns[:, rows], rows

        return self._refits(sample, count, n_jobs)

    def jackknife(self, n_jobs: int | None) -> Refits:
        """Refit the record without each event, or each group of events."""
        columns = self.data.columns
        groups = min(columns.shape[1], MOST_GROUPS)
        group = np.arange(columns.shape[1]) % groups
        return self._refits(lambda g: (columns[:, group != g], group != g), groups, n_jobs)

    def build(self, row: Array) -> VaryingJoint:
        """Return the model that a row describes."""
        parts = [part for _, part in self.fitted._parts]
        pieces = np.split(row, np.cumsum([len(_numbers(part)) for part in parts])[:-1])
        return self.join([_with_numbers(*pair) for pair in zip(parts, pieces, strict=True)])

    @cached_property
    def _for_errors(self) -> dict[str, Array]:
        rows, status = self.replicates(True, _FOR_ERRORS, 0, None)
        return self.params(rows[status != FAILED])

    def errors(self) -> dict[str, Any]:
        """Return standard errors from a bootstrap of fixed seed."""
        return {k: (v - v[0]).std(axis=0, ddof=1)[()] for k, v in self._for_errors.items()}
