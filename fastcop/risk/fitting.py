"""The fit of a joint model, put together from those of its margins and its copula."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult, Selection
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.margins.interface import WIDTH
from fastcop._parallel import pool
from fastcop.copulas.bivariate import PairFamily
from fastcop.copulas.fitting.criteria import log_likelihood
from fastcop.copulas.fitting.ranks import rank_columns
from fastcop.copulas.fitting.standard_errors import held_by
from fastcop.copulas.parameters import as_integers
from fastcop.copulas.rotated import unrotated
from fastcop.margins.plausible import plausible_margins
from fastcop.risk.bootstrap import stand_ins
from fastcop.risk.bootstrap.draws import BootstrapDraws
from fastcop.risk.bootstrap.posterior import with_posterior_margins
from fastcop.risk.bootstrap.refitting import Refitter
from fastcop.risk.bootstrap.resampling import share_out
from fastcop.risk.table import Events

if TYPE_CHECKING:
    from fastcop.risk.model import JointModel

BY_RANKS = ("mpl", "itau", "irho", "mcmc")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class JointFit(FitResult["JointModel"]):
    """The `FitResult` of a joint model. Its `loglik` is that of margins and copula together.

    Attributes
    ----------
    margin_fits : dict of FitResult
    copula_fit : FitResult
        The separate fits; for "ml", those from which the joint search started.
    margin_selections : dict of Selection
        For the margins that were selected.
    copula_selection : Selection or None

    See Also
    --------
    JointModel.fit

    Examples
    --------
    >>> floods = fc.example_floods()[["peak", "volume"]]
    >>> fit = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev")
    >>> fit.n_params, round(fit.copula_fit.model.tau, 2)
    (7, 0.48)
    """

    margin_fits: Mapping[str, FitResult[Any]]
    copula_fit: FitResult[Any]
    margin_selections: Mapping[str, Selection] = field(default_factory=dict)
    copula_selection: Selection | None = None
    _refitter: Refitter
    _interval: str = "bca"

    @pool.within_n_jobs
    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        method: str = "parametric",
        interval: str = "auto",
        reselect: bool = True,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> BootstrapDraws:
        """Refit margins and copula to many records of the same length, in compiled code.

        Parameters
        ----------
        n_resamples : int
        method : {"parametric", "nonparametric"}
            Draw the records from the fitted model, or from the rows of the data.
        interval : {"auto", "bca", "percentile", "posterior"}
            "bca" is Efron's bias-corrected and accelerated interval. Plain percentiles are too
            narrow on the unsafe side for a short record. "posterior" puts draws from each margin's
            posterior in the place of its refits, and takes their percentiles. "auto" is
            "posterior" for a parametric bootstrap of a fit with ``margins="auto"``, else "bca".
        reselect : bool
            Let the intervals carry the doubt about families that were selected. Replicates are
            drawn from the close rivals of the winner too, in proportion to exp(-criterion / 2).
        rng : int, Generator or None
        n_jobs : int, optional

        Returns
        -------
        BootstrapDraws

        Examples
        --------
        >>> floods = fc.example_floods()[["peak", "volume"]]
        >>> fit = fc.JointModel.fit(floods, copula=fc.Gumbel, margins="gev")
        >>> low, high = fit.bootstrap(200, rng=0).return_period_interval([9000, 3e5])
        >>> low < fit.model.return_period([9000, 3e5]) < high
        True
        """
        checks.choice("method", method, ("parametric", "nonparametric"))
        if not self.converged:
            raise ValueError("this fit did not converge, so it cannot be bootstrapped")
        checks.choice("interval", interval, ("auto", "bca", "percentile", "posterior"))
        if interval == "auto":
            interval = self._interval if method == "parametric" else "bca"
            if not all(margin._compiled for margin in self.model.margins.values()):
                interval = "posterior"
        count = checks.count("n_resamples", n_resamples, 2)
        if interval == "posterior":
            return self._posterior(count, method, reselect, rng, n_jobs)
        stand_ins.require_compiled(self.model.margins, f"{interval=}", "interval='posterior'")
        plans = [(self._refitter, count)]
        if reselect and self.method != "ml":
            details = [fit.details for fit in self.margin_fits.values()]
            estimators = tuple(
                d.get("in_table") or d.get("selector", d["estimator"]) for d in details
            )
            # Resampled rows are drawn from no margin, so they need no rivals.
            drawn = self.margin_selections if method == "parametric" else {}
            margins = [drawn.get(name) for name in self.model.names]
            refitter = replace(self._refitter, estimators=estimators)
            plans = share_out(refitter, margins, self.copula_selection, count)
        return BootstrapDraws._run(plans, method, interval == "bca", checks.random_key(rng), n_jobs)

    def _posterior(
        self, count: int, method: str, reselect: bool, rng: Seed, n_jobs: int | None
    ) -> BootstrapDraws:
        """Bootstrap the copula, and give the replicates margins from their posteriors."""
        seeds = rng if isinstance(rng, np.random.Generator) else _generator(rng)
        sources: dict[str, Any] = {**self.margin_fits}
        sources |= self.margin_selections if reselect else {}
        posteriors = [
            plausible_margins(sources[name], count, checks.random_key(seeds), n_jobs)
            for name in self.model.names
        ]
        rivals = self.copula_selection if reselect and self.method != "ml" else None
        plans = share_out(self._refitter, [None] * self.model.dim, rivals, count)
        draws = BootstrapDraws._run(plans, method, False, checks.random_key(seeds), n_jobs)
        shares = with_posterior_margins(draws._shares, posteriors)
        return replace(draws, _shares=shares, posterior=True)

    def _marginal(self, variables: Sequence[str]) -> JointFit:
        """Return what this fit says of some of its variables; nothing is fitted anew."""
        model = self.model.marginal(variables)
        columns = [self.model.names.index(name) for name in model.names]
        data, fits = self._refitter.data[columns], {n: self.margin_fits[n] for n in model.names}
        selection = (getattr(self.copula_selection, "edges", None) or {}).get(tuple(columns))
        selection = selection or _implied(model, data)
        parts = [("copula", selection.best), *fits.items()]
        return MarginalFit(
            model,
            self.method,
            float(np.sum(model.logpdf(data.T))),
            n_obs=self.n_obs,
            n_params=sum(fit.n_params for _, fit in parts),
            converged=self.converged,
            at_boundary=any(fit.at_boundary for _, fit in parts),
            _errors=functools.partial(_separate_errors, parts),
            margin_fits=fits,
            copula_fit=selection.best,
            margin_selections={k: v for k, v in self.margin_selections.items() if k in fits},
            copula_selection=selection,
            _refitter=self._refitter,
            _whole=self,
        )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MarginalFit(JointFit):
    """Some variables of a larger fit, whose bootstrap refits the whole."""

    _whole: JointFit

    def bootstrap(self, n_resamples: int = 1000, **options: Any) -> BootstrapDraws:
        """Do `JointFit.bootstrap` for all the variables, and keep these."""
        return self._whole.bootstrap(n_resamples, **options).marginal(self.model.names)


def _generator(rng: Seed) -> np.random.Generator:
    checks.random_key(rng)
    return np.random.default_rng(rng)


def _implied(model: JointModel, data: Array) -> Selection:
    """Describe a copula that follows from a larger one as a selection of one."""
    copula, signs = model.copula, np.array(model._signs)[:, None]
    loglik = log_likelihood(copula, rank_columns(signs * data))
    fit = FitResult(copula, "none", loglik, data.shape[1], copula._n_params)
    row = {"family": copula.name, "n_params": fit.n_params, "loglik": loglik, "aic": fit.aic}
    row |= dict.fromkeys(("tau", "lower_tail", "upper_tail")) | {"reason": ""}
    return Selection(fit, {copula.name: fit}, "aic", (row,))


def _separate_errors(fits: Sequence[tuple[str, FitResult[Any]]]) -> dict[str, Any]:
    return {f"{name}.{k}": v for name, fit in fits for k, v in fit.stderr.items()}


def _bootstrap_errors(refitter: Refitter) -> dict[str, Any]:
    draws = BootstrapDraws._run([(refitter, 1000)], "parametric", False, 0, None)
    params = [model.params for model in draws]
    return {k: np.std([p[k] for p in params], axis=0, ddof=1)[()] for k in params[0]}


def _free_parameters(
    model: JointModel, fits: Sequence[FitResult[Any]], fixed: Any
) -> tuple[int, ...]:
    """Describe every estimated parameter to the kernel of the joint likelihood."""
    copula = unrotated(model.copula)
    if not isinstance(copula, PairFamily):
        raise ValueError(f"method='ml' does not take a {type(copula).__name__}; use method='ifm'")
    declared = list(copula._domain(copula.dim))
    declared = declared[:1] * (len(copula._theta) - len(declared)) + declared  # correlations
    fields = [
        (k, 1.0 - value**2 if p.scale == "atanh" else math.hypot(1.0, value), *p.search)
        for k, (p, value) in enumerate(zip(declared, copula._theta, strict=True))
        if p.name not in fixed
    ]
    for j, (name, fit) in enumerate(zip(model.names, fits, strict=True)):
        estimator = fit.details["estimator"]
        for k, parameter in enumerate(fit.params):
            if parameter not in estimator.estimated:
                continue
            unit = fit.stderr[parameter] * math.sqrt(fit.n_obs)
            if not 0.0 < unit < math.inf:
                raise DataError(
                    f"the margin of {name!r} has an irregular likelihood, which method='ml' "
                    "cannot search; use method='ifm' or another margin"
                )
            bounded = parameter in fit.model._positive or parameter == fit.model._bound
            low = 0.0 if bounded else -math.inf
            fields.append((len(declared) + WIDTH * j + 1 + k, unit, low, math.inf))
    return (len(fields), *(n for index, *rest in fields for n in (index, *as_integers(rest))))


def assemble(
    model_class: type[JointModel],
    data: Events,
    method: str,
    margin_fits: Mapping[str, FitResult[Any]],
    copula_fit: FitResult[Any],
    notes: Sequence[str],
    limits: Mapping[str, float] | None = None,
    **selections: Any,
) -> JointFit:
    """Join separate fits, and for "ml" go on to the joint maximum."""
    fits, options = list(margin_fits.values()), copula_fit.details["options"]
    model = model_class(
        copula_fit.model,
        {name: fit.model for name, fit in margin_fits.items()},
        data.events_per_year,
        reverse=data.reverse,
        record_years=data.columns.shape[1] / data.events_per_year,
        limits=limits,
    )
    estimators = tuple(map(stand_ins.compiled_estimator, fits))
    free = _free_parameters(model, fits, held_by(options)) if method == "ml" else ()
    refitter = Refitter(model, data.columns, method, estimators, options, free)
    fits.append(copula_fit)
    converged, at_boundary = all(f.converged for f in fits), any(f.at_boundary for f in fits)
    if free and converged:
        model, status = refitter.refit()
        refitter = replace(refitter, model=model)
        converged, at_boundary = status != FAILED, status == BOUNDARY
        if status:
            outcome = "lies on a boundary" if converged else "was not found; use method='ifm'"
            notes = [*notes, f"the joint maximum of the likelihood {outcome}"]
    separate = functools.partial(_separate_errors, [("copula", copula_fit), *margin_fits.items()])
    return JointFit(
        model,
        method,
        float(np.sum(model.logpdf(data.columns.T))),
        n_obs=data.columns.shape[1],
        n_params=sum(fit.n_params for fit in fits),
        converged=converged,
        at_boundary=at_boundary,
        warnings=tuple(dict.fromkeys(notes)),
        _errors=separate if method in BY_RANKS else functools.partial(_bootstrap_errors, refitter),
        margin_fits=margin_fits,
        copula_fit=copula_fit,
        _refitter=refitter,
        **selections,
    )
