"""Fitting a copula whose parameters follow covariates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.covariates import Covariates
from fastcop._base.draws import MOST_GROUPS, Refits, Resampler
from fastcop._base.errors import DataError
from fastcop._base.likelihood_ratio import LikelihoodRatio
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.copulas import covariates as kernels
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas.fitting import cell_fit, data
from fastcop.copulas.fitting.cell_code import terms_code
from fastcop.copulas.fitting.estimation import fit_settled
from fastcop.copulas.fitting.rows import rows_that_count
from fastcop.copulas.varying import VaryingCopula, link_of, scalar_parameters, to_link

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

_FOR_ERRORS = 400
_FARTHEST_START = 4.0
_ROWS_A_PARAMETER = 5
_Outcome = tuple[int, Array, float]
"""A status, the coordinates and the log-likelihood."""


@dataclass(frozen=True, eq=False)
class _Regression(Resampler):
    """The data and the model of a fit. A row of a refit holds its coordinates."""

    steady: Copula
    u: Array
    covariates: Covariates
    held: frozenset[str]
    options: Mapping[str, Any]
    peak: Array | None = None

    @cached_property
    def columns(self) -> list[tuple[int, str | None]]:
        """For each coordinate, the index of its parameter and its covariate, if it is a slope."""
        return [
            (j, name)
            for j, p in enumerate(scalar_parameters(self.steady))
            if p.name not in self.held
            for name in (None, *(c for owner, c in self.covariates.terms if owner == p.name))
        ]

    def _design(self, values: Mapping[str, Any]) -> Array:
        parts = [self.covariates.scaled(c, values[c]) if c else 1.0 for _, c in self.columns]
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    @cached_property
    def design(self) -> Array:
        """A row for each observation and a column for each coordinate."""
        return self._design(self.covariates.columns)

    def _layout(self) -> tuple[Any, ...]:
        pairs = zip(scalar_parameters(self.steady), self.steady._theta, strict=True)
        links = np.array([link_of(p, v if p.name in self.held else math.nan) for p, v in pairs])
        owners = np.array([j for j, _ in self.columns], dtype=np.int64)
        on_cells = data.on_cells(self.options)
        code = terms_code(self.steady) if on_cells else self.steady._program("logpdf")
        return code, links, owners, len(owners)

    def start(self) -> Array:
        """Return the coordinates of the steady copula, kept off the ends of its domain."""
        domain, found = scalar_parameters(self.steady), []
        for j, covariate in self.columns:
            p = domain[j]
            limit = math.inf if math.isinf(p.low) and math.isinf(p.high) else _FARTHEST_START
            link = np.clip(to_link(p, self.steady._theta[j]), -limit, limit)
            found.append(0.0 if covariate else link)
        return np.array(found)

    def maximise(self, u: Array, options: Mapping[str, Any], design: Array) -> _Outcome:
        """Fit (d, n) values. With ties, gaps or weights the likelihood is that of their pairs."""
        x = np.append(self.start() if self.peak is None else self.peak, 0.0)
        if data.on_cells(options):
            u = cell_fit.pair_cells(self.steady, u, options)
            design = np.tile(design, (u.shape[1] // len(design), 1))
        given = np.ascontiguousarray(design), np.ascontiguousarray(u), u.shape[1]
        status = kernels.maximise(*self._layout(), *given, x)
        return status, x[:-1], -float(x[-1])

    def _of_rows(self, rows: Any) -> _Outcome:
        return self.maximise(*data.subset(self.u, self.options, rows), self.design[rows])

    def _like_the_data(self, drawn: Array) -> Array:
        """Give (d, n) draws the gaps, the ties and the ranking of the data."""
        if self.options["method"] != "ml" or self.options.get("ties") == "interval":
            order = np.argsort(np.where(self.u == self.u, drawn, np.nan))
            np.put_along_axis(drawn, order, np.sort(unfold(self.u)), axis=1)
        drawn = np.ascontiguousarray(np.where(self.u == self.u, drawn, np.nan))
        return drawn if self.options["method"] == "ml" else data.ranks(drawn, self.options)

    def replicates(self, parametric: bool, count: int, key: int, n_jobs: int | None) -> Refits:
        """Refit samples that are drawn at the same covariates, or else from the rows."""
        n, model = self.u.shape[1], self.build(self.start() if self.peak is None else self.peak)

        def one(b: int) -> _Outcome:
            rng = np.random.default_rng([key % 2**64, b])
            if not parametric:
                return self._of_rows(rng.integers(n, size=n))
            drawn = self._like_the_data(model.sample(self.covariates.columns, rng=rng).T)
            return self.maximise(drawn, self.options, self.design)

        return _stacked(pool.map_items(one, list(range(count)), n_jobs=n_jobs))

    def jackknife(self, n_jobs: int | None) -> Refits:
        """Refit the data without each row, or each group of rows."""
        n = self.u.shape[1]
        groups = min(n, MOST_GROUPS)
        kept = [np.arange(n) % groups != g for g in range(groups)]
        return _stacked(pool.map_items(self._of_rows, kept, n_jobs=n_jobs))

    def whole_likelihood(self, model: VaryingCopula) -> float:
        """Return the likelihood of cells of more than two variables, which is simulated."""
        cells, columns = data.cells_of(self.u, self.options), self.covariates.columns
        terms = (
            cell_fit.log_likelihood(
                model.at({name: x[i] for name, x in columns.items()}), cells[:, [i]].copy()
            )
            for i in range(cells.shape[1])
        )
        return math.fsum(terms)

    def design_effect(self) -> float:
        """Return the factor by which weights that vary with the covariates inflate their test.

        It is Rao and Scott's first-order correction, for rows that are equally informative.
        """
        if (w := self.options.get("weights")) is None:
            return 1.0
        traces = []
        for owner in {j for j, name in self.columns if name}:
            z = self.design[:, [j == owner and bool(name) for j, name in self.columns]]
            z = z - np.average(z, axis=0, weights=w)
            traces.append(np.trace(np.linalg.solve((z.T * w) @ z, (z.T * w**2) @ z)))
        return math.fsum(traces) / len(self.covariates.terms)

    def build(self, row: Array) -> VaryingCopula:
        """Return the model at some coordinates."""
        domain, theta = scalar_parameters(self.steady), self.steady._theta.copy()
        owners = np.array([j for j, _ in self.columns])
        terms = row * self._design(self.covariates.reference)
        for j in np.unique(owners):
            theta[j] = kernels.from_link(link_of(domain[j]), float(terms[owners == j].sum()))
        slopes = {
            f"{domain[j].name}.{name}": x / self.covariates.columns[name].std()
            for (j, name), x in zip(self.columns, row, strict=True)
            if name
        }
        copula = self.steady._with_theta(theta)._labelled(self.steady._labels)
        return VaryingCopula(copula, slopes, self.covariates.reference)

    @cached_property
    def _covariance(self) -> Array:
        rows, status = self.replicates("weights" not in self.options, _FOR_ERRORS, 0, None)
        values = np.array(list(self.params(rows[status != FAILED]).values()))
        return np.atleast_2d(np.cov(values - values[:, :1]))

    def covariance(self, stderr: Mapping[str, Any]) -> Array:
        """Use a bootstrap of fixed seed, since the curvature takes ranks for known values."""
        return self._covariance.copy()

    def errors(self) -> dict[str, float]:
        """Return the standard errors."""
        names = self.build(self.start()).params
        return dict(zip(names, np.sqrt(self._covariance.diagonal()).tolist(), strict=True))


def _stacked(fits: list[_Outcome]) -> Refits:
    return np.array([x for _, x, _ in fits]), np.array([status for status, _, _ in fits])


def follow_covariates(
    family: type[Copula],
    u: Array,
    covariates: Covariates,
    given: Mapping[str, Any],
    rotation: int,
    names: Sequence[str] | None,
) -> FitResult[Any]:
    """Fit (d, n) folded columns, given the "method", the data's options and fixed parameters."""
    settled, about_ties = data.settle_ties(u, given, names)
    options = {name: settled[name] for name in settled.keys() & {"method", *data.OPTIONS}}
    fixed = settled.keys() - options.keys()
    for name in fixed:
        checks.choice("an option, with covariates,", name, [p.name for p in family._parameters])
    steady = fit_settled(family, u, settled, rotation, names)
    free = [p.name for p in scalar_parameters(steady.model) if p.name not in fixed]
    if not covariates.terms:
        raise ValueError(f"covariates is empty; give columns for one of {', '.join(free)}")
    for parameter, _ in covariates.terms:
        checks.choice("a parameter that follows covariates", parameter, free)
    regression = _Regression(steady.model, u, covariates, frozenset(fixed), options)
    n, k = data.worth(u.shape[1], options), len(regression.columns)
    if n < _ROWS_A_PARAMETER * k:
        raise DataError(
            f"the data {'count as' if 'weights' in options else 'have'} {n} rows, but {k} "
            f"parameters need at least {_ROWS_A_PARAMETER * k}; use fewer covariates"
        )
    status, peak, loglik = regression.maximise(u, options, regression.design)
    regression = replace(regression, peak=peak)
    model, notes, details = regression.build(peak), [], dict[str, Any](options=options)
    gain = loglik - steady.loglik
    if len(u) > 2 and data.on_cells(options) and status != FAILED:
        # Row by row the draws differ from those of the steady fit, so both sides are done alike.
        loglik = regression.whole_likelihood(model)
        level = replace(model, copula=steady.model, slopes=dict.fromkeys(model.slopes, 0.0))
        gain = loglik - regression.whole_likelihood(level)
    # Towards an end of the domain the link runs to infinity, and the search stops short of it.
    on_edge = status == BOUNDARY or (steady.at_boundary and status != FAILED)
    if status == FAILED:
        notes.append(f"the fit of {model} did not converge; do not use it")
    elif on_edge and len(free) > 1:
        notes.append(f"{model} has a parameter on the edge of its range; try a simpler family")
    elif on_edge:
        notes.append(
            f"{model} reaches the edge of its range, where slopes mean little; use a family that "
            "allows both signs of dependence, such as Frank"
        )
    if status != FAILED and steady.converged:
        statistic = max(2.0 * gain, 0.0) / regression.design_effect()
        details["covariate_test"] = LikelihoodRatio(statistic, len(covariates.terms))
    return FitResult(
        model,
        steady.method,
        loglik,
        data.count_rows(u, options),
        k,
        converged=status != FAILED,
        at_boundary=on_edge,
        warnings=(*notes, *about_ties),
        details=details,
        _errors=regression.errors,
        _resampler=regression,
    )


def fit_varying(
    family: type[Copula], x: Any, covariates: Any, method: str, rotation: int, fixed: Any
) -> FitResult[Any]:
    """Do the work of ``Copula.fit`` when it is given covariates."""
    checks.choice("the method, with covariates,", method, ("mpl", "ml", "mle"))
    method = "mpl" if method == "mpl" else "ml"
    u, options = data.read(x, {"method": method, **fixed})
    table = checks.floats("the data", x)
    kept = rows_that_count(table, fixed.get("missing", "raise"), fixed.get("weights"))[0]
    followed = Covariates.of(covariates, len(table), {}, x).of_rows(kept)
    return follow_covariates(family, u, followed, options, rotation, checks.column_names(x))
