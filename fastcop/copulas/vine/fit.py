"""Selecting and estimating a vine, tree by tree."""

from __future__ import annotations

import functools
import heapq
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.copulas import program
from fastcop._parallel import pool
from fastcop.copulas.fitting import data, estimation, quick
from fastcop.copulas.fitting.data import FEWEST_ROWS
from fastcop.copulas.fitting.flags import repeated_columns
from fastcop.copulas.fitting.standard_errors import FitToData
from fastcop.copulas.vine import structure as vine_structure
from fastcop.copulas.vine.candidates import Chooser, Sample, Trial
from fastcop.copulas.vine.columns import CellColumns, Columns
from fastcop.copulas.vine.edges import Binned, Edge, piece_labels, pieces
from fastcop.copulas.vine.families import estimated
from fastcop.copulas.vine.options import METHODS, read_options
from fastcop.copulas.vine.standard_errors import standard_errors

if TYPE_CHECKING:
    from fastcop.copulas.vine.copula import Vine

_BEAM = 1260
_MOST_NOTES = 5
_FLAGS = {BOUNDARY: "on the boundary", FAILED: "did not converge"}


def _heavy_path(weights: list[list[float]]) -> list[int]:
    """Return the heaviest path through all variables, by dynamic programming over subsets.

    Only the `_BEAM` best partial paths are kept, which is all of them up to ten variables.
    """
    dim = len(weights)
    paths: list[tuple[float, int, tuple[int, ...]]] = [(0.0, 1 << j, (j,)) for j in range(dim)]
    for _ in range(dim - 1):
        longer: dict[tuple[int, int], tuple[float, int, tuple[int, ...]]] = {}
        for total, members, path in paths:
            for j, weight in enumerate(weights[path[-1]]):
                key = members | 1 << j, j
                if key[0] != members and (key not in longer or total + weight > longer[key][0]):
                    longer[key] = total + weight, key[0], (*path, j)
        paths = heapq.nlargest(_BEAM, longer.values())
    return list(min(paths[0][2], paths[0][2][::-1]))


class _Search:
    """The state of a fit between one tree and the next."""

    sequential: Vine
    """The vine as it is before a joint fit."""

    def __init__(self, u: Array, options: Mapping[str, Any], n_jobs: int | None) -> None:
        self.u, self.options, self.n_jobs = u, options, n_jobs
        self.dim, self.on_cells = len(u), data.on_cells(options)
        self.columns = CellColumns(data.cells_of(u, options)) if self.on_cells else Columns(u)
        self.order = list(options["order"] or ())
        self.trees: list[list[Edge]] = []
        self.trials: list[Trial] = []
        self.taus: list[float] = []
        self.known: dict[Edge, float] = {}
        self.chooser = Chooser(options, self.dim, n_jobs)

    def _allowed(self) -> dict[Edge, tuple[int, int]]:
        """Return the edges that the next tree may have, and note their taus as `known`."""
        edges = vine_structure.allowed_edges(self.trees[-1] if self.trees else None, self.dim)
        self.known = dict(zip(edges, self.columns.taus(list(edges), self.n_jobs), strict=True))
        return edges

    def _next_tree(self) -> list[Edge]:
        structure, number = self.options["structure"], len(self.trees) + 1
        if not isinstance(structure, str):
            return [Edge(*edge, None) for edge in structure[number - 1]]  # type: ignore[call-arg]
        if structure == "rvine":
            allowed = self._allowed()
            return vine_structure.spanning_tree(allowed, list(map(abs, self.known.values())))
        if len(self.order) == self.dim:
            shape = vine_structure.path_tree if structure == "dvine" else vine_structure.star_tree
            return shape(self.order, number)
        weights = np.zeros((self.dim, self.dim))
        for edge in self._allowed():
            weight = abs(self.known[edge])
            weights[edge.first, edge.second] = weights[edge.second, edge.first] = weight
        if structure == "dvine":
            self.order = _heavy_path(weights.tolist())
            return vine_structure.path_tree(self.order, number)
        left = [j for j in range(self.dim) if j not in self.order]
        self.order.append(max(left, key=weights.sum(axis=1).__getitem__))
        left.remove(self.order[-1])
        return vine_structure.star_tree(self.order + left, number)

    def _by_bin(self, edge: Edge) -> list[Sample]:
        """Return the data of an edge, bin by bin."""
        breaks = self.options["bins"]
        which = self.columns.bins(edge, breaks)
        if min(counts := np.bincount(which, minlength=len(breaks) + 1).tolist()) < FEWEST_ROWS:
            raise DataError(
                f"the bins of the edge ({edge.label(self.options['names'])}) hold {counts} rows, "
                f"but each needs {FEWEST_ROWS}; use fewer bins or other breaks"
            )
        samples = [self.columns.sample(edge, rows=which == k) for k in range(len(counts))]
        if min(usable := [sample.n for sample in samples]) < FEWEST_ROWS:
            raise DataError(
                f"without the rows in gaps and large ties, the bins of the edge "
                f"({edge.label(self.options['names'])}) hold {usable} rows, but each needs "
                f"{FEWEST_ROWS}; use fewer bins, or breaks outside the ties"
            )
        return samples

    def add_tree(self) -> bool:
        """Fit the next tree; say whether it was kept."""
        bare, options = self._next_tree(), self.options
        tree = len(self.trees) + 1
        if options["bins"] and tree == 2:
            samples = [sample for edge in bare for sample in self._by_bin(edge)]
        else:
            samples = self.columns.samples(bare, self.known)
        trials = self.chooser.choose(samples, tree)
        if options["truncate"] == "auto" and self.trees:
            pairs = zip(trials, samples, strict=True)
            if not sum(trial.score(options, sample.n, tree) for trial, sample in pairs) < 0.0:
                return False
        copulas: list[Any] = [trial.copula() for trial in trials]
        if (size := len(copulas) // len(bare)) > 1:
            groups = [copulas[k : k + size] for k in range(0, len(copulas), size)]
            copulas = [Binned(options["bins"], group) for group in groups]
        self.trees.append([Edge(*e[:3], c) for e, c in zip(bare, copulas, strict=True)])
        self.trials += trials
        self.taus += [sample.tau for sample in samples]
        self.columns = self.columns.above(self.trees[-1])
        return True

    def run(self, kind: type[Vine]) -> tuple[Vine, int]:
        """Return the fitted vine and its status."""
        options, depth = self.options, self.dim - 1
        if not isinstance(options["structure"], str):
            depth = len(options["structure"])
        if isinstance(options["truncate"], int):
            depth = min(depth, options["truncate"])
        while len(self.trees) < depth and self.add_tree():
            pass
        order = self.order + [j for j in range(self.dim) if j not in self.order]
        if self.order:
            model = kind(self.trees, names=options["names"], order=order)
        else:
            trees = tuple(map(tuple, self.trees))
            model = kind._unchecked(trees, options["names"], vine_structure.sampling_order(trees))
        status, self.sequential = max(trial.status for trial in self.trials), model
        if options["joint"] and status != FAILED:
            code, theta = model._program("refit", options=options), model._theta
            status = program.refit(code, self.u, self.u.shape[1], theta)
            model = model._with_theta(theta)
        return model, status


def _hubs(model: Vine) -> list[int]:
    """List the variables that some edge is conditioned on; all of them are in the second tree."""
    return sorted({edge.given[0] for tree in model.trees[1:2] for edge in tree})


def _about_data(model: Vine, search: _Search) -> list[str]:
    """Name what in the data themselves makes the whole vine doubtful."""
    notes, n, size = (
        [],
        data.worth(data.count_rows(search.u, search.options), search.options),
        sum(trial.n_params for trial in search.trials),
    )
    if model.dim > 3 and (n <= model.dim or 2 * size > n * model.dim):
        notes.append(
            f"{n} rows are too few for the {size} parameters of a vine on {model.dim} variables, "
            "which fits their noise; use criterion='mbicv', truncate=, or fewer columns"
        )
    if max(map(abs, search.taus)) > 0.999 and (cause := repeated_columns(search.u, model.names)):
        notes.append(cause)
    if blurred := [j for j in getattr(search.columns, "biased", ()) if j in _hubs(model)]:
        notes.append(
            f"the vine conditions on column {data.label(blurred[0], model.names)}, which has so "
            "few distinct values that the trees above the first may overstate their dependence; "
            "Gaussian and the nested families have no such bias"
        )
    return notes


def _mbicv(model: Vine, loglik: float, k: int, n: int, psi0: float) -> float:
    """Return BIC less twice the log of a prior: an edge of tree t is dependent with psi0^t."""
    prior = 0.0
    for t in range(1, model.dim):
        tree = model.trees[t - 1] if t <= len(model.trees) else ()
        dependent = sum(any(piece._n_params for piece in pieces(edge)) for edge in tree)
        prior += dependent * t * math.log(psi0) + (model.dim - t - dependent) * math.log1p(
            -(psi0**t)
        )
    return k * math.log(n) - 2.0 * (loglik + prior)


def _flags(
    model: Vine, search: _Search, labels: list[str], status: int, loglik: float
) -> tuple[str, ...]:
    statuses = [trial.status for trial in search.trials]
    notes = []
    if search.options["joint"] and FAILED not in statuses:
        theta = model._theta
        owner = [k for k, piece in enumerate(model._pieces) for _ in piece._theta]
        free = estimated(model._pieces, search.options)
        pressed = {owner[i] for i, p in free if theta[i] in p.search}
        statuses = [BOUNDARY * (k in pressed) for k in range(len(labels))]
    for label, piece, state, tau in zip(labels, model._pieces, statuses, search.taus, strict=True):
        if state == FAILED:
            notes.append(
                f"the fit of {piece} on the edge ({label}) did not converge; do not use it"
            )
        elif state == BOUNDARY:
            advice = "another family may suit it better"
            advice = "the variables are almost perfectly dependent" if abs(tau) > 0.96 else advice
            notes.append(
                f"{piece} on the edge ({label}) lies on the boundary of its range: {advice}"
            )
    if len(notes) > _MOST_NOTES:
        notes.sort(key=lambda note: "did not converge" not in note)
        more = len(notes) - _MOST_NOTES + 1
        notes[_MOST_NOTES - 1 :] = [f"{more} more edges are flagged; details['edges'] lists them"]
    notes += _about_data(model, search)
    if status == FAILED and FAILED not in statuses:
        notes.append("the fit of the whole vine did not converge; do not use it")
    if loglik == -math.inf:
        notes.append("some observations lie outside the support of the vine")
    return tuple(notes)


def fit_columns(
    kind: type[Vine], u: Array, given: Mapping[str, Any], n_jobs: int | None = None
) -> FitResult[Any]:
    """Fit (d, n) checked uniforms, returning warnings without raising them."""
    options = read_options(given, len(u), u.shape[1], data.telling_rows(u, given))
    search = _Search(u, options, n_jobs)
    model, status = search.run(kind)
    sequential = sum(trial.loglik for trial in search.trials)
    # Where the upper trees left out rows, their sum is not the likelihood of all the data.
    partial = isinstance(search.columns, CellColumns) and search.columns.vague[_hubs(model)].any()
    if partial or (search.on_cells and options["joint"]):
        sequential = estimation.likelihood(search.sequential, u, options)
    loglik = estimation.likelihood(model, u, options) if options["joint"] else sequential
    status = status if loglik < math.inf else FAILED
    labels = [(e.tree, label) for e in model.edges for label in piece_labels(e, model.names)]
    rows = tuple(
        {
            "tree": tree,
            "edge": label,
            "copula": quick.describe(piece),
            "tau": tau,
            "loglik": trial.loglik,
        }
        | ({"flag": _FLAGS[trial.status]} if trial.status else {})
        for (tree, label), piece, tau, trial in zip(
            labels, model._pieces, search.taus, search.trials, strict=True
        )
    )
    n, size = data.count_rows(u, options), sum(trial.n_params for trial in search.trials)
    details = {"options": options, "edges": rows, "sequential_loglik": sequential}
    if options["criterion"] == "mbicv":
        details["mbicv"] = _mbicv(model, loglik, size, data.worth(n, options), options["psi0"])
    return FitResult(
        model,
        options["method"],
        loglik,
        n_obs=n,
        n_params=size,
        converged=status != FAILED,
        at_boundary=status == BOUNDARY,
        warnings=_flags(model, search, [label for _, label in labels], status, loglik),
        details=details,
        _errors=functools.partial(standard_errors, model, u, options, status),
        _resampler=FitToData(model, u, options),
    )


def fit(
    kind: type[Vine], x: ArrayLike, options: Mapping[str, Any], n_jobs: int | None
) -> FitResult[Any]:
    """Do the work of `Vine.fit`."""
    u, given = data.read(x, {**options, "method": data.read_method(options["method"], METHODS)})
    names = vine_structure.checked_names(given["names"], len(u))
    given, notes = data.settle_ties(u, given, names)
    result = fit_columns(kind, u, given, pool.thread_count(n_jobs))
    return replace(result, warnings=(*result.warnings, *notes))._announced()
