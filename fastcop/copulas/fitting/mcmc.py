"""The posterior of a family's parameters, by adaptive random-walk Metropolis-Hastings."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks
from fastcop._base.chains import WELL_MIXED, effective_size, mixing_notes, r_hat, tune
from fastcop._base.checks import Array, Seed
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, CONVERGED
from fastcop._kernels.copulas import pair, program
from fastcop._kernels.inference.metropolis import KNOTS, walk
from fastcop._kernels.numerics.philox import REPLICATE
from fastcop._parallel import pool
from fastcop.copulas.engine import Code
from fastcop.copulas.fitting import cell_fit, data
from fastcop.copulas.fitting.cell_code import terms_code
from fastcop.copulas.fitting.estimation import fit_settled, likelihood
from fastcop.copulas.fitting.resampling import Refitting
from fastcop.copulas.fitting.standard_errors import curvature, scaled_to, standard_errors
from fastcop.copulas.parameters import Parameter, likelihood_settings
from fastcop.copulas.rotated import rotation_mask, signs

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula

_WORK = 2_000_000  # density evaluations between returns to Python
# scale: (the parameter at a coordinate, its derivative)
_MAPS: dict[str, tuple[Any, Any]] = {
    "asinh": (np.sinh, np.cosh),
    "atanh": (np.tanh, lambda x: np.cosh(x) ** -2),
    "log": (np.exp, np.exp),
}


@dataclass
class _Chains:
    """Chains that advance together, each on its own random stream."""

    model: Copula
    code: Code
    u: Array
    free: list[tuple[int, Parameter]]
    prior: Array
    power: float
    key: int
    states: Array
    n_jobs: int | None
    done: int = 0

    def advance(self, steps: int, spread: Array) -> tuple[Array, float]:
        """Return the (chains, steps, k) states and the share of proposals accepted."""
        code = np.concatenate([self.code, likelihood_settings(self.free)])
        code[program.SETTINGS] = len(code) - len(likelihood_settings(self.free))
        paired = len(self.u) == 2 and int(code[program.LOGPDF]) == pair.logpdf.address
        n, out = self.u.shape[1], np.empty((len(self.states), steps, len(self.free)))

        def run(start: int, count: int, c: int) -> int:
            target = (code, paired, self.u, n, self.model._theta, self.prior, self.power)
            place = (self.key, c * REPLICATE, self.done + start)
            return walk(*target, spread, self.states[c], *place, count, out[c, start:])

        accepted, stretch = 0, max(20, _WORK // n)
        for start in range(0, steps, stretch):
            task = functools.partial(run, start, min(stretch, steps - start))
            accepted += sum(pool.map_items(task, list(range(len(out))), n_jobs=self.n_jobs))
        self.done += steps
        return out, accepted / (len(out) * steps)

    def burn_in(self, steps: int) -> Array:
        """Tune the proposal in stages, and return its Cholesky factor."""
        return tune(self.advance, np.eye(len(self.free)) / self.u.shape[1], steps)[0]


def _tabulate(parameters: list[Parameter], prior: Any) -> tuple[Array, dict[str, str]]:
    """Lay out the bounds and log priors of the coordinates, and describe them."""
    prior, names = {} if prior is None else prior, [p.name for p in parameters]
    if not isinstance(prior, Mapping) or not all(
        name in names and hasattr(law, "logpdf") for name, law in prior.items()
    ):
        raise ValueError(
            f"prior must be a dict from some of {names} to distributions with a logpdf, such as "
            f"scipy.stats.uniform(1, 9), not {prior!r}"
        )
    bounds = np.array([[p.to_coordinate(end) for end in p.search] for p in parameters])
    tables, words = np.zeros((len(parameters), KNOTS)), {}
    for p, ends, table in zip(parameters, bounds, tables, strict=True):
        law = f"flat in {p.scale}({p.name})"
        if p.name in prior:
            x, (value, rate) = np.linspace(ends[0], ends[1], KNOTS), _MAPS[p.scale]
            with np.errstate(all="ignore"):
                table[:] = prior[p.name].logpdf(value(x)) + np.log(rate(x))
            table[~np.isfinite(table)], law = -np.inf, "as given"
            if np.count_nonzero(table > table.max() - 10.0) < 20:
                raise ValueError(
                    f"the prior of {p.name} is too narrow, or has no mass between "
                    f"{p.search[0]:g} and {p.search[1]:g}; to fix it, pass {p.name}=value"
                )
        words[p.name] = f"{law}, from {p.search[0]:.9g} to {p.search[1]:.9g}"
    return np.concatenate([bounds.T.ravel(), tables.ravel()]), words


def _starts(centre: list[float], prior: Array, spread: float, count: int, key: int) -> Array:
    """Scatter the first states about the likelihood's peak, inside the prior's support."""
    k = len(centre)
    states = centre + spread * np.random.default_rng(key % 2**64).standard_normal((count, k))
    for i, table in enumerate(prior[2 * k :].reshape(k, KNOTS)):
        allowed = np.linspace(prior[i], prior[k + i], KNOTS)[np.isfinite(table)]
        states[:, i] = states[:, i].clip(allowed[1], allowed[-2])
    return states


@dataclass(eq=False)
class _Posterior(Refitting):
    """Its covariance is that of the draws, and its replicates maximise the likelihood."""

    spread: Array

    def covariance(self, stderr: Mapping[str, Any]) -> Array:
        return scaled_to(stderr, self.spread)


def _rank_power(model: Copula, u: Array, options: Mapping[str, Any], status: int) -> float:
    """Return the mean ratio of the variances without and with the allowance for ranks."""
    ranked = np.array(list(standard_errors(model, u, options, status, first_order=True).values()))
    if data.on_cells(options):
        cells, free = cell_fit.pair_cells(model, u, options), np.flatnonzero(ranked > 0.0).tolist()
        member, known = model._margin([0, 1]) if len(u) > 2 else model, np.zeros(len(ranked))
        if free and member:
            bend = curvature(lambda one: cell_fit.log_likelihood(one, cells), member, free)
            known[free] = np.sqrt(np.linalg.pinv(bend).diagonal().clip(0.0))
    else:
        errors = standard_errors(model, u, {**options, "method": "ml"}, status)
        known = np.array(list(errors.values()))
    usable = (known > 0.0) & (ranked > 0.0)
    if not usable.any():
        raise ValueError(f"allow_for_ranks needs a standard error, which {model} does not have")
    return min(1.0, float(1.0 / np.mean((ranked[usable] / known[usable]) ** 2)))


def fit_posterior(
    family: type[Copula],
    u: Array,
    rotation: int = 0,
    names: Sequence[str] | None = None,
    /,
    *,
    n_draws: int = 5000,
    burn_in: int = 1000,
    n_chains: int = 4,
    prior: Mapping[str, Any] | None = None,
    level: float = 0.95,
    allow_for_ranks: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    **fixed: Any,
) -> FitResult[Any]:
    """Sample prior x pseudo-likelihood for (d, n) ranks; the fit is the posterior mean.

    Parameters
    ----------
    n_draws, burn_in, n_chains : int
        The steps that each chain keeps, and those before them that tune the proposal.
    prior : dict, optional
        A distribution with a `logpdf` for some parameters. The others are flat on the scale on
        which fits search for them. Every prior is cut off at the ends of that search.
    level : float
        The probability inside the equal-tailed credible intervals.
    allow_for_ranks : bool
        Raise the likelihood to the power that widens the posterior to the rank-based standard
        errors. Without it the posterior takes the ranks for known probabilities.
        The likelihood of more than two columns with intervals, gaps or weights is a sum over
        pairs, and is always widened so.
    rng, n_jobs
        The seed, and the number of threads.
    **fixed
        Parameters to hold fixed, and the options that describe the data.
    """
    n_draws, burn_in = checks.count("n_draws", n_draws, 20), checks.count("burn_in", burn_in, 100)
    n_chains, level = checks.count("n_chains", n_chains, 1), checks.number("level", level, 0.0, 1.0)
    mask, key = rotation_mask(rotation, len(u)), checks.random_key(rng)
    refusal = f"method='mcmc' needs a few scalar parameters, which this {family.__name__} lacks"
    if not family._parameters:
        raise ValueError(refusal + "; use method='mpl'")
    options, about_ties = data.settle_ties(u, {**fixed, "method": "mpl"}, names)
    turned, on_cells = u * signs(mask, len(u))[:, None], data.on_cells(options)
    peak = fit_settled(family, turned, options)
    theta, domain = peak.model._theta, family._domain(len(u))
    free = [(i, p) for i, p in enumerate(domain) if p.name not in fixed]
    if len(domain) != len(theta) or not free:
        raise ValueError(refusal + "; use method='mpl'")
    table, words = _tabulate([p for _, p in free], prior)
    status = BOUNDARY if peak.at_boundary else CONVERGED
    widened = allow_for_ranks or (on_cells and len(u) > 2)
    power = _rank_power(peak.model, turned, options, status) if widened else 1.0
    centre = [p.to_coordinate(theta[i]) for i, p in free]
    states = _starts(centre, table, 1.0 / math.sqrt(u.shape[1]), n_chains, key)
    code = terms_code(peak.model) if on_cells else peak.model._program("logpdf")
    columns = cell_fit.pair_cells(peak.model, turned, options) if on_cells else turned
    chains = _Chains(peak.model, code, columns, free, table, power, key, states, n_jobs)
    coordinates, rate = chains.advance(n_draws, chains.burn_in(burn_in))
    draws = {p.name: _MAPS[p.scale][0](coordinates[..., j]) for j, (_, p) in enumerate(free)}
    for i, p in free:
        theta[i] = p.nearest(draws[p.name].mean())
    model = peak.model._with_theta(theta).rotate(rotation)._labelled(names)
    ends = [0.5 - 0.5 * level, 0.5 + 0.5 * level]
    details: dict[str, Any] = {
        "options": options,
        "draws": draws,
        "intervals": {name: tuple(np.quantile(x, ends).tolist()) for name, x in draws.items()},
        "medians": {name: float(np.median(x)) for name, x in draws.items()},
        "level": level,
        "acceptance_rate": rate,
        "ess": {name: effective_size(x) for name, x in draws.items()},
        "r_hat": {name: r_hat(x) for name, x in draws.items()},
        "burn_in": burn_in,
        "prior": words,
        "likelihood_power": power,
    }
    loglik = likelihood(model, u, options)
    mixed = all(value < WELL_MIXED for value in details["r_hat"].values())
    errors = {name: float(draws[name].std()) if name in draws else 0.0 for name in model.params}
    notes = _cautions(details, loglik < peak.loglik - 2.0 * len(free) and not prior)
    if peak.at_boundary:
        flags = fit_settled(family, u, options, rotation).warnings
        notes += [f"at the likelihood's peak, {flag}" for flag in flags]
    every = [
        draws[name].ravel() if name in draws else np.zeros(n_chains * n_draws) for name in errors
    ]
    return FitResult(
        model,
        "mcmc",
        loglik,
        n_obs=peak.n_obs,
        n_params=len(free),
        converged=mixed and math.isfinite(loglik),
        at_boundary=peak.at_boundary,
        warnings=(*notes, *about_ties),
        details=details,
        _errors=functools.partial(dict, errors),
        _resampler=_Posterior(model, u, options, np.atleast_2d(np.cov(every))),
    )


def _cautions(details: Mapping[str, Any], poor_mean: bool) -> list[str]:
    notes = mixing_notes(details["r_hat"], details["ess"])
    if poor_mean:
        notes.append(
            "the posterior mean fits much worse than the likelihood's peak, as the posterior is "
            "skewed or curved; use the draws, a prior, or method='mpl'"
        )
    return notes
