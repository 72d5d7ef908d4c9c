"""Fitting margins and a copula to one table, as `JointModel.fit` was asked to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks, labels
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, collecting
from fastcop._base.results import CRITERIA, FitResult, Selection
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting.data import read_method
from fastcop.copulas.fitting.estimation import fit_uniforms
from fastcop.copulas.fitting.ranks import rank_columns
from fastcop.inference.copula_selection import rank_copulas
from fastcop.risk import possible, tying
from fastcop.risk.bootstrap.stand_ins import require_compiled
from fastcop.risk.copula_choice import choose_copula, tail_doubts
from fastcop.risk.fitting import BY_RANKS, JointFit, assemble
from fastcop.risk.margin_fitting import fit_margin
from fastcop.risk.query import column_of
from fastcop.risk.table import Events

if TYPE_CHECKING:
    from fastcop.risk.model import JointModel


@dataclass(frozen=True)
class Recipe:
    """The choices of `JointModel.fit`."""

    copula: Any = "auto"
    margins: Any = "auto"
    method: str = "mpl"
    criterion: str = "aic"
    margin_options: Mapping[str, Any] = field(default_factory=dict)
    copula_options: Mapping[str, Any] = field(default_factory=dict)
    rng: Seed = 0
    n_jobs: int | None = None
    limits: Any = None
    units: Mapping[str, Any] = field(default_factory=dict)
    routed_units: Mapping[str, Any] = field(default_factory=dict)
    peak_threshold: float | None = None
    trend: Mapping[str, Array] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", read_method(self.method, (*BY_RANKS, "ifm", "ml")))

    def of_table(self, table: Any, trend: Any = None) -> Recipe:
        """Take note of the units and the threshold of a table of floods, and of its covariates."""
        threshold = getattr(table, "attrs", {}).get("peak_threshold")
        units, followed = labels.table_units(table), tying.trend_columns(table, trend)
        routed = labels.table_units(table, for_routing=True)
        return replace(
            self, units=units, routed_units=routed, peak_threshold=threshold, trend=followed
        )

    def limits_of(self, data: Events) -> Any:
        """Return the `limits` of the model."""
        if isinstance(self.limits, str):
            checks.choice("limits, if no dict,", self.limits, ("auto",))
            return possible.observed(data.names, data.columns, self.units)
        return self.limits

    def _wanted(self, data: Events) -> dict[str, Any]:
        """Return what is asked of each variable's margin."""
        if not isinstance(self.margins, Mapping):
            return dict.fromkeys(data.names, self.margins)
        for name in self.margins:
            column_of(data.names, name)
        return {name: self.margins.get(name, "auto") for name in data.names}

    def fit_margins(self, data: Events) -> tuple[dict[str, Any], list[str]]:
        """Return each variable's fit or selection, and their warnings."""
        wanted, results, notes = self._wanted(data), {}, []
        over = self.peak_threshold is not None or data.events_per_year > 1.0
        for j, name in enumerate(data.names):
            x, rows = data.for_margin(j)
            try:
                with collecting():
                    results[name] = fit_margin(
                        wanted[name],
                        x,
                        self.margin_options,
                        reverse=name in data.reverse,
                        over_threshold=over and name.lower() == "peak",
                        threshold=self.peak_threshold,
                        criterion=self.criterion if self.criterion in CRITERIA else "aic",
                        trend=self.trend and {k: values[rows] for k, values in self.trend.items()},
                        rng=self.rng,
                        n_jobs=self.n_jobs,
                    )
            except DataError as error:
                raise DataError(f"{name}: {error}") from None
            notes += [f"{name}: {message}" for message in results[name].warnings]
        return results, notes

    def _uniforms(self, data: Events, fits: Mapping[str, FitResult[Any]]) -> Array:
        if self.method in BY_RANKS:
            return rank_columns(data.signs * data.columns)
        margins = {name: fit.model for name, fit in fits.items()}
        require_compiled(margins, f"method={self.method!r}", "method='mpl'")
        u = np.array(
            [fit.model._fold(x) for fit, x in zip(fits.values(), data.columns, strict=True)]
        )
        for j, row in np.argwhere(unfold(u) * unfold(-u) == 0.0):
            raise DataError(
                f"the margin of {data.names[j]!r} puts row {row} on or beyond the edge of its "
                f"range, so method={self.method!r} cannot use it; use method='mpl'"
            )
        return data.signs * u

    def _fit_copula(self, u: Array, names: Sequence[str]) -> FitResult[Any] | Selection:
        method, options = (
            self.method if self.method in BY_RANKS else "ml",
            dict(self.copula_options),
        )
        if not (isinstance(self.copula, type) and issubclass(self.copula, Copula)):
            if options:
                raise ValueError("copula_options go with a copula class, not with a selection")
            checks.choice("criterion", self.criterion, (*CRITERIA, "cv", "kendall"))
            checks.choice("method, for a selection,", method, ("mpl", "itau", "irho", "ml"))
            common: dict[str, Any] = {"rng": self.rng, "n_jobs": self.n_jobs}
            if self.copula == "auto":
                chosen = choose_copula(u, self.criterion, method, names, **common)
                return replace(chosen, warnings=(*chosen.warnings, *tail_doubts(chosen, names)))
            return rank_copulas(u, self.criterion, self.copula, method, names=names, **common)
        rotation = options.pop("rotation", 0)
        if method == "mcmc":
            with collecting():
                return self.copula.fit(
                    u.T, method=method, rotation=rotation, **{"rng": self.rng} | options
                )
        return fit_uniforms(self.copula, u, {"method": method, **options}, rotation, names)

    def fit(self, data: Events, model_class: type[JointModel]) -> JointFit:
        """Fit, leaving the warnings in the result."""
        margins, notes = self.fit_margins(data)
        limits, (data, margins) = self.limits_of(data), tying.tie(data, margins)
        own = {name: getattr(result, "best", result) for name, result in margins.items()}
        fits = {name: tying.as_in_table(fit, self.method) for name, fit in own.items()}
        copula = self._fit_copula(self._uniforms(data, fits), data.names)
        automatic = any(isinstance(v, str) and v == "auto" for v in self._wanted(data).values())
        joint = assemble(
            model_class,
            data,
            self.method,
            fits,
            copula.best if isinstance(copula, Selection) else copula,
            [*notes, *copula.warnings],
            limits,
            _interval="posterior" if automatic and not self.margin_options else "bca",
            margin_selections={k: v for k, v in margins.items() if isinstance(v, Selection)},
            copula_selection=copula if isinstance(copula, Selection) else None,
        )
        vars(joint.model)["_units"] = {
            k: v for k, v in self.routed_units.items() if v and k in data.names
        }
        return tying.with_own_fits(joint, own)
