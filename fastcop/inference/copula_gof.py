"""Tests of fit for a copula, calibrated by a parametric or a multiplier bootstrap."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import FitResult, GofResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.inference import statistics
from fastcop._kernels.inference.statistics import GRID_DISTANCES
from fastcop._kernels.runtime.jit import Kernel
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.copulas.engine import Code
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.criteria import log_likelihood
from fastcop.copulas.fitting.estimation import fit_settled, likelihood
from fastcop.copulas.fitting.flags import brief
from fastcop.copulas.fitting.ranks import rank_columns
from fastcop.copulas.fitting.resampling import Refitting
from fastcop.copulas.fitting.sample_functions import highest_ranks
from fastcop.copulas.probability.kendall_simulation import lattice
from fastcop.copulas.rotated import unrotated
from fastcop.inference.copula_candidates import parse
from fastcop.inference.copula_multiplier import multiplier_null

_KERNELS: dict[str, Kernel] = {
    "sn": statistics.sn,
    "rosenblatt": statistics.rosenblatt_integral,
    "rosenblatt-sum": statistics.rosenblatt_sum,
    "kendall": statistics.kendall,
    **dict.fromkeys(GRID_DISTANCES, statistics.grid),
}
_NAMES_IN_R = {"snb": "rosenblatt", "snc": "rosenblatt-sum"}
_FEWEST_NODES = 2048


@dataclass(frozen=True)
class _Test:
    """One statistic of one model, in a form that can travel to other processes."""

    model: Copula
    statistic: str
    simulated: bool
    """Whether C is estimated from the nodes."""
    n: int

    @property
    def names(self) -> tuple[str, ...]:
        return GRID_DISTANCES if self.statistic in GRID_DISTANCES else (self.statistic,)

    @property
    def uses_cdf(self) -> bool:
        return not self.statistic.startswith("rosenblatt")

    @functools.cached_property
    def nodes(self) -> Array:
        needed = self.statistic == "kendall" or (self.uses_cdf and self.simulated)
        size = max(_FEWEST_NODES, 8 * self.n)
        return np.ascontiguousarray(lattice(size, self.model.dim).T) if needed else np.empty((0, 0))

    def program(self, *more: str, options: Mapping[str, Any] | None = None) -> Code:
        needs = ["inverse"] if self.nodes.size else []
        if not (self.uses_cdf and self.simulated):
            needs.append("orthant" if self.uses_cdf else "forward")
        return self.model._program(*needs, *more, options=options)

    def measure(self, sample: Array) -> Array:
        code, out = self.program(), np.empty(len(self.names))
        par, nodes = self.model._prepare(code), self.nodes
        _KERNELS[self.statistic](code, par, sample, self.n, nodes, nodes.shape[1], out)
        return out

    def replicates(
        self, options: Mapping[str, Any] | None, pattern: Array, key: int, start: int, stop: int
    ) -> tuple[Array, Any]:
        code = self.program("sample", *(["refit"] if options else []), options=options)
        out = np.full((stop - start, len(self.names)), np.nan)
        status = np.empty(len(out), dtype=np.int64)
        by_ranks = not options or options["method"] != "ml" or data.on_cells(options)
        what = (_KERNELS[self.statistic].address, out.shape[1], code, self.model._theta, by_ranks)
        given = (pattern, self.n, self.nodes, self.nodes.shape[1])
        statistics.replicates(*what, *given, key, start, len(out), out, status)
        return out, status


def _complete(u: Array) -> Array:
    if np.isnan(u).any():
        raise DataError("a test of fit needs complete rows; fit and test with missing='drop'")
    return u


def _rank_sample(u: Array) -> Array:
    """Stack the average and the highest ranks of (d, n) columns, both over n + 1."""
    ranks = rank_columns(u)
    highest = [highest_ranks(column) for column in ranks]
    return np.concatenate([ranks, np.array(highest) / (u.shape[1] + 1.0)])


def uniforms_of(fit: FitResult[Any], x: ArrayLike) -> Array:
    """Return the (d, n) uniforms that a copula was fitted to, making sure that x gave them."""
    options, values = fit.details.get("options") or {}, checks.floats("the data", x)
    if fit.method == "ml" and np.any(np.abs(values - 0.5) >= 0.5):
        raise DataError(
            "this copula was fitted to probabilities, not to ranks; pass those probabilities, or "
            "pass its class to test the family on the ranks of x"
        )
    if "weights" in options:
        raise ValueError("a weighted fit cannot be tested; test a fit without weights")
    x, missing = fit.model._in_order(x, "x"), options.get("missing", "drop")
    u = data.read(x, {"method": fit.method, "missing": missing})[0]
    if (len(u), data.count_rows(u, options)) != (fit.model.dim, fit.n_obs) or not math.isclose(
        likelihood(fit.model, u, options), _own_likelihood(fit), rel_tol=1e-5, abs_tol=1e-5
    ):
        raise DataError(
            f"the {type(fit.model).__name__} was fitted to other data than these {u.shape[1]} "
            f"rows of {len(u)} columns; pass the same x, or pass fit.model to take it as given"
        )
    return u


def _own_likelihood(fit: FitResult[Any]) -> float:
    """Return `likelihood` at the fit's own data; a vine on cells may report its edges' sum."""
    own = fit._resampler
    if isinstance(own, Refitting) and data.on_cells(own.options):
        return likelihood(fit.model, own.u, own.options)
    return fit.loglik


def fitted(subject: Any, x: ArrayLike, options: dict[str, Any]) -> tuple[FitResult[Any], Array]:
    """Return the fit that a test is about, and its (d, n) uniforms."""
    if isinstance(subject, FitResult | Copula) and (others := options.keys() - {"missing"}):
        raise ValueError(f"{', '.join(others)} can only go with a family that is yet to be fitted")
    if options.get("weights") is not None:
        raise ValueError("a test of fit takes no weights; leave them out")
    reading = {"method": "mpl", "missing": options.get("missing", "raise")}
    if isinstance(subject, Copula):
        u = _complete(data.read(subject._in_order(x, "x"), reading)[0])
        if len(u) != subject.dim:
            raise DataError(f"the copula joins {subject.dim} variables, but x has {len(u)} columns")
        return FitResult(subject, "none", log_likelihood(subject, u), u.shape[1], 0), u
    if not isinstance(subject, FitResult):
        candidate = parse(subject, 2)
        turned = {"rotation": candidate.rotation} if candidate.rotation else {}
        if turned and options.get("rotation", candidate.rotation) != candidate.rotation:
            raise ValueError(f"{subject!r} has a rotation already; leave out rotation=")
        subject = candidate.family.fit(x, **{**candidate.options, **turned, **options})
        u = _complete(data.read(x, reading | {"method": subject.method})[0])
    else:
        u = _complete(uniforms_of(subject, x))
    if subject.method == "mcmc":  # the data must meet the estimator that the replicates meet
        model = subject.model
        family, rotation = type(unrotated(model)), getattr(model, "rotation", 0)
        subject = fit_settled(family, u, subject.details["options"], rotation)
    if not subject.converged:
        raise DataError(f"the fit of {subject.model} did not converge, so it cannot be tested")
    return subject, u


def _simulates(model: Copula, cdf: str) -> bool:
    if cdf == "exact" and not model._has_orthant:
        raise ValueError(
            f"this {type(model).__name__} has no exact cdf in {model.dim} dimensions; use "
            "cdf='simulated', or statistic='rosenblatt', which needs none"
        )
    # Beyond two dimensions only a generator gives C without integration.
    quick = model._has_orthant and (model.dim == 2 or "marshall-olkin" in model._samplers)
    return cdf == "simulated" or (cdf == "auto" and not quick)


def copula_gof(
    subject: Any,
    x: ArrayLike,
    *,
    statistic: str = "sn",
    bootstrap: str = "parametric",
    cdf: str = "auto",
    n_resamples: int = 1000,
    rng: Seed = None,
    n_jobs: int | None = None,
    **options: Any,
) -> GofResult:
    """Do `gof_test` for a copula family, fit or fixed copula."""
    statistic = checks.choice("statistic", statistic, [*_KERNELS, *_NAMES_IN_R])
    statistic = _NAMES_IN_R.get(statistic, statistic)
    checks.choice("bootstrap", bootstrap, ("parametric", "multiplier"))
    checks.choice("cdf", cdf, ("auto", "exact", "simulated"))
    count, key = checks.count("n_resamples", n_resamples, 1), checks.random_key(rng)
    if bootstrap == "multiplier" and statistic != "sn":
        raise ValueError(f"the multiplier bootstrap is for statistic='sn', not {statistic!r}")
    fit, u = fitted(subject, x, options)
    model, sample = fit.model, _rank_sample(u)
    if statistic in GRID_DISTANCES and model.dim != 2:
        raise ValueError(f"statistic={statistic!r} is for two columns, not {model.dim}; use 'sn'")
    cdf = "exact" if bootstrap == "multiplier" else cdf
    test = _Test(model, statistic, _simulates(model, cdf), u.shape[1])
    # One exact evaluation is affordable where a thousand are not.
    exact = statistic == "sn" and cdf == "auto" and model._has_orthant and test.simulated
    observed = (replace(test, simulated=False) if exact else test).measure(sample)
    if np.isnan(observed).any():
        raise DataError(f"the {statistic} statistic of {model} cannot be computed; try another")
    if bootstrap == "multiplier":
        null, status = multiplier_null(fit, u, count, key, n_jobs)[:, None], np.zeros(count)
    else:
        pattern = pool.apart(sample.size, np.sort, sample)
        task = functools.partial(test.replicates, fit.details.get("options"), pattern, key)
        parts = pool.distribute(task, count, grain=16, n_jobs=n_jobs, label="testing the fit")
        null, status = (np.concatenate(side) for side in zip(*parts, strict=True))
    if test.simulated and test.uses_cdf:
        fit = replace(fit, details={**fit.details, "cdf_nodes": test.nodes.shape[1]})
    return gather(test.statistic, test.names, fit, observed, null, status)


def gather(
    asked: str, names: Sequence[str], fit: FitResult[Any], observed: Array, null: Array, status: Any
) -> GofResult:
    """Return the test by one of several statistics, which have a column each in `null`."""
    kept = (status != FAILED) & ~np.isnan(null).any(axis=1)
    count, failed = len(kept), int(np.count_nonzero(~kept))
    if failed > count // 2:
        raise DataError(
            f"{failed} of {count} samples from {brief(fit.model)} could not be refitted or measured"
        )
    if failed > 0.01 * count:
        warn(f"{failed} of {count} replicates could not be fitted and are left out")
    boundary = int(np.count_nonzero(status[kept] == BOUNDARY))
    # Ranks are discrete, so a replicate may equal the data; rounding must not decide that.
    null = np.where(np.isclose(null, observed, rtol=1e-9, atol=0.0), observed, null)[kept]
    results = {
        name: GofResult(name, float(observed[j]), null[:, j].copy(), fit, boundary, failed)
        for j, name in enumerate(names)
    }
    return replace(results.pop(asked), others=results)
