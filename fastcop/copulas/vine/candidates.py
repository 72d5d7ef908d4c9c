"""Choosing the family and rotation of each pair copula in a tree."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._base.status import CONVERGED, FAILED
from fastcop._kernels.inference import candidates
from fastcop._parallel import pool
from fastcop.copulas.base import Copula, Rotated
from fastcop.copulas.families.independence import Independence
from fastcop.copulas.fitting import cell_fit, data, quick
from fastcop.copulas.fitting.criteria import log_likelihood
from fastcop.copulas.rotated import rotation_mask, signs
from fastcop.copulas.vine.families import ROTATIONS, edge_options, read_families

_WORTH_THREADS = 2000
"""Rows times candidates."""
_ROWS_A_JOB = 10_000
_TABULATE_FROM = 10
"""From so many variables on, a tau without a closed inverse is looked up in a table."""
_LAST, _NEXT_TO_LAST = 1e301, 1e300


class Trial(NamedTuple):
    """One family and rotation fitted to one edge. `fitted` is a copula, or just its theta."""

    family: type[Copula]
    rotation: int
    fitted: Any
    loglik: float
    n_params: int
    status: int

    def copula(self) -> Copula:
        """Build the copula, which is worth the time only for a winner."""
        if isinstance(self.fitted, np.ndarray):
            return quick.member(self.family, self.fitted.tolist(), self.rotation)
        return Rotated(self.fitted, self.rotation) if self.rotation else self.fitted

    def score(self, options: Mapping[str, Any], n: int, tree: int) -> float:
        """Return the criterion of an edge in some tree, less that of an independent edge."""
        return _charge(options, self.n_params, n, tree) - 2.0 * self.loglik


INDEPENDENT = Trial(Independence, 0, Independence(), 0.0, 0, CONVERGED)


class Sample(NamedTuple):
    """The (2, n) folded columns of an edge, or its (5, n) cells; their tau; the rows that count."""

    values: Array
    tau: float
    n: int


_Found = tuple[list[int], Any, list[float], list[int], int]
"""The edges of some fits, what was fitted, the log-likelihoods and statuses, and their one size."""


def _charge(options: Mapping[str, Any], k: int, rows: int, tree: int) -> float:
    n = max(data.worth(rows, options), 2)
    return _penalty(options["criterion"], options["psi0"], k, n, tree) if k else 0.0


@functools.lru_cache(maxsize=256)
def _penalty(criterion: str, psi0: float, k: int, n: int, tree: int) -> float:
    if criterion != "mbicv":
        return float(getattr(FitResult(None, "", 0.0, n, k), criterion))
    return k * math.log(n) - 2.0 * (tree * math.log(psi0) - math.log1p(-(psi0**tree)))


def _fit_one(
    family: type[Copula], rotation: int, options: dict[str, Any], k: int, u: Array
) -> _Found:
    if family is Independence:
        return [k], [INDEPENDENT.fitted], [0.0], [CONVERGED], 0
    turn = signs(rotation_mask(rotation, 2), 2)
    if data.on_cells(options):
        model, status, loglik = cell_fit.estimate(family, cell_fit.reflected(u, turn), options)
    else:
        model, status = family._estimate(u * turn[:, None], options)
        loglik = log_likelihood(model, u * turn[:, None])
    return (
        [k],
        [model],
        [loglik],
        [status],
        model._n_params - len(options.keys() & model.params.keys()),
    )


@functools.cache
def _tau_table(family: Any) -> Any:
    return np.array(family._table("tau", False), dtype=np.int64)


def _invert(family: Any, taus: list[float]) -> tuple[Array, Any]:
    """Return the thetas with some taus and their statuses: by formula, or else from a table."""
    thetas, status = np.empty(len(taus)), np.zeros(len(taus), dtype=np.int64)
    if family._theta_of_tau(0.0) is not None and max(map(abs, taus)) < quick.SURELY_INSIDE:
        found, (low, high) = list(map(family._theta_of_tau, taus)), family._parameters[0].search
        if low < min(found) and max(found) < high:
            return np.array(found), status
    candidates.invert_each(_tau_table(family), np.array(taus), len(taus), thetas, status)
    for k, tau in enumerate(taus if family._theta_of_tau(0.0) is not None else ()):
        if (theta := quick.theta_of_tau(family, tau)) == theta:
            thetas[k], status[k] = theta, CONVERGED
    return thetas, status


def _fit_several(
    family: Any, rotation: int, by_tau: bool, stack: Array, edges: list[int], taus: list[float]
) -> _Found:
    """Fit some edges of an (edges, 2, n) stack in one compiled call; `taus` are unrotated."""
    if by_tau:
        thetas, status = _invert(family, taus)
        results, code = (
            thetas.repeat(2).reshape(-1, 2),
            quick.shared_code(family, rotation, "logpdf"),
        )
    else:
        starts = [quick.starts(family, min(max(tau, -0.97), 0.97)) for tau in taus]
        edges = [k for k, own in zip(edges, starts, strict=True) for _ in own]
        results = np.array([start for own in starts for start in own])
        status = np.zeros(len(edges), dtype=np.int64)
        code = quick.shared_code(family, rotation, "refit", "logpdf")
    which = np.array(edges, dtype=np.int64)
    candidates.fit_each(code, stack, stack.shape[2], which, len(edges), results, status)
    return edges, results[:, :-1], results[:, -1].tolist(), status.tolist(), results.shape[1] - 1


def _stacked(samples: Sequence[Sample]) -> Array:
    return np.concatenate([sample.values for sample in samples]).reshape(len(samples), 2, -1)


class Chooser:
    """The candidates of a vine's fit."""

    def __init__(self, options: Mapping[str, Any], dim: int, n_jobs: int | None) -> None:
        families = read_families(options)
        self.families = dict(zip(families, edge_options(families, options), strict=True))
        self.named_rotations = {family: own.get(ROTATIONS) for family, own in families.items()}
        self.options, self.n_jobs, self.by_tau = options, n_jobs, options["method"] == "itau"
        self.compiled = not self.by_tau or dim >= _TABULATE_FROM

    def _jobs(self, samples: Sequence[Sample]) -> list[tuple[Any, int, Callable[[], _Found]]]:
        """List the work in the order of the candidates, which settles ties between them."""
        tried = [
            k
            for k, sample in enumerate(samples)
            if abs(sample.tau) >= self.options["threshold"] and sample.n >= data.FEWEST_ROWS
        ]
        by_sign = (
            [k for k in tried if samples[k].tau >= 0.0],
            [k for k in tried if samples[k].tau < 0.0],
        )
        alike = len({sample.values.shape for sample in samples}) == 1
        stack, size = None, max(1, _ROWS_A_JOB // samples[0].values.shape[1])
        jobs: list[tuple[Any, int, Callable[[], _Found]]] = []
        for family, own in self.families.items():
            for rotation in self.named_rotations[family] or family._rotations:
                quarter = rotation % 180 != 0
                edges = (
                    by_sign[quarter]
                    if 90 in family._rotations and not self.named_rotations[family]
                    else tried
                )
                if not (alike and self.compiled and quick.applies(family, own)):
                    one = functools.partial(_fit_one, family, rotation, own)
                    jobs += [
                        (family, rotation, functools.partial(one, k, samples[k].values))
                        for k in edges
                    ]
                    continue
                stack = _stacked(samples) if stack is None else stack
                for start in range(0, len(edges), size):
                    part = edges[start : start + size]
                    taus = [-samples[k].tau if quarter else samples[k].tau for k in part]
                    several = family, rotation, self.by_tau, stack, part, taus
                    jobs.append((family, rotation, functools.partial(_fit_several, *several)))
        return jobs

    def choose(self, samples: Sequence[Sample], tree: int) -> list[Trial]:
        """Return the best candidate for each edge of a tree."""
        jobs, criterion = self._jobs(samples), self.options["criterion"]
        if self.n_jobs != 1 and len(samples) * len(self.families) * samples[0].n >= _WORTH_THREADS:
            results = pool.map_items(lambda job: job[2](), jobs, n_jobs=self.n_jobs)
        else:
            results = [job[2]() for job in jobs]
        winners: list[Any] = [None] * len(samples)
        scores = [0.0 if criterion == "mbicv" else math.inf] * len(samples)
        for job, (edges, _, logliks, statuses, size) in enumerate(results):
            charge = _charge(self.options, size, samples[edges[0]].n, tree)  # they are alike
            for place, k in enumerate(edges):
                score = charge - 2.0 * logliks[place]
                if statuses[place] == FAILED or not logliks[place] < math.inf:
                    score, statuses[place] = _LAST, FAILED
                elif not score < _NEXT_TO_LAST:
                    score = _NEXT_TO_LAST
                if score < scores[k]:
                    scores[k], winners[k] = score, (job, place)

        def trial(job: int, place: int) -> Trial:
            _, fitted, logliks, statuses, size = results[job]
            return Trial(*jobs[job][:2], fitted[place], logliks[place], size, statuses[place])

        return [trial(*winner) if winner else INDEPENDENT for winner in winners]
