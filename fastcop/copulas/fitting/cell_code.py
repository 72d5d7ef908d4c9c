"""Laying out the refit of a copula to data with ties, gaps or weights."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fastcop._kernels.cells import pair, pairwise, refit, simulation
from fastcop._kernels.copulas import program
from fastcop._kernels.mininfo import search
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.vine import cells as vine_cells
from fastcop.copulas import engine
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.criteria import INVERSIONS
from fastcop.copulas.parameters import Parameter, as_integers, likelihood_settings

PAIR_OPERATIONS = ("logpdf", "h", "h_swapped", "orthant")
"""What the kernels ask of a bivariate copula on cells."""

OWN_WEIGHTS = np.empty(0)
"""Stands for the weights in the options of a refit that is handed weighted cells."""

_Route: TypeAlias = tuple[Kernel, Code, list[int]]
_Pairs: TypeAlias = Sequence[tuple[int, int]]
_MOST_PAIRS = 200


def has_matrix(model: Any) -> bool:
    """Whether theta opens with every entry of an unrotated copula's correlation matrix."""
    named = bool(model._parameters) and model._parameters[0].name == "corr"
    return named and getattr(model, "structure", "unknown") is None


def own_pairs(model: Any) -> _Pairs:
    """Return pairs of columns whose copula is the bivariate member with the same theta, if any."""
    structure = getattr(model, "structure", None)
    if len(model._theta) != len(model._parameters) or not hasattr(model, "_table"):
        return []
    if structure == "ar1":
        return list(itertools.pairwise(range(model.dim)))
    return [] if structure == "factor" else _spread(model.dim, _MOST_PAIRS)


def _spread(dim: int, most: int) -> _Pairs:
    """Return all pairs of columns, or in many dimensions each column with the next few."""
    if dim * (dim - 1) // 2 <= most:
        return list(itertools.combinations(range(dim), 2))
    ends = ((j, (j + k) % dim) for k in range(1, max(1, most // dim) + 1) for j in range(dim))
    return [(min(two), max(two)) for two in ends]


def _listed(groups: Iterable[_Pairs]) -> list[int]:
    return [entry for pairs in groups for entry in (len(pairs), *itertools.chain(*pairs))]


@functools.cache
def _correlation_table(corr: Parameter, measure: str) -> list[int]:
    x = np.linspace(corr.to_coordinate(corr.search[0]), corr.to_coordinate(corr.search[1]), 1000)
    values = 6.0 * np.arcsin(np.tanh(x) / 2.0) if measure == "rho" else 2.0 * np.arcsin(np.tanh(x))
    return [int(measure == "rho"), *corr.field(0), len(x), *as_integers([*values / np.pi, *x])]


def _plan(parts: Mapping[int, list[int]]) -> list[int]:
    plan = [0] * pairwise.PLAN_SLOTS
    for slot, entries in parts.items():
        plan[slot] = len(plan) if entries else 0
        plan += entries
    return plan


def _meeting_pairs(model: Any) -> list[_Pairs]:
    """Return the pairs of columns that meet at each node of a nested copula."""
    node = np.zeros((model.dim, model.dim), dtype=int)
    for k, columns in enumerate(model._members):  # outer nodes come first
        node[np.ix_(columns, columns)] = k
    groups: Any = [np.argwhere(np.triu(node == k, 1)).tolist() for k in range(len(model._members))]
    return [pairs[:: -(-len(pairs) // _MOST_PAIRS)] for pairs in groups]


def _by_pairs(model: Any, options: Mapping[str, Any]) -> _Route | None:
    """Return the route through the bivariate margins, for a copula that they determine."""
    measure, dim = INVERSIONS.get(options.get("method", "mpl")), model.dim
    if model.name == "nested":
        member, groups = model.family(model._theta[0]), _meeting_pairs(model)
        route, free = pairwise.nested, [(0, model.family._domain(3)[0])]
        parts = {pairwise.OUTER: [len(groups), *model._parents[dim:]]}
        table = model.family._table(measure, True) if measure else []
    elif has_matrix(model) and (dim > 2 or measure):
        member = model._margin([0, 1])
        groups = [[two] for two in itertools.combinations(range(dim), 2)]
        estimated = [(i, p) for i, p in enumerate(model._parameters) if p.name not in options]
        route, free = pairwise.correlations, [(i, p) for i, p in estimated if i == 0]
        parts = {
            pairwise.SHARED: likelihood_settings((i, p) for i, p in estimated if i),
            pairwise.SHARED_PAIRS: _listed([_spread(dim, 30)]),
        }
        table = _correlation_table(free[0][1], measure) if measure and free else []
    elif (pairs := own_pairs(model)) and not (measure and model._parameters[1:]):
        member, groups = model if dim == 2 else model._margin([0, 1]), [pairs]
        free = [(i, p) for i, p in enumerate(model._domain(dim)) if p.name not in options]
        route, parts = pairwise.exchangeable, {}
        table = model._table(measure, dim > 2) if measure and free else []
    else:
        return None
    parts |= {pairwise.FREE: likelihood_settings(free), pairwise.GROUPS: _listed(groups)}
    return route, member._program(*PAIR_OPERATIONS), _plan(parts | {pairwise.TABLE: table})


def _route(model: Any, options: Mapping[str, Any]) -> _Route:
    if model.name == "vine" and not options.get("joint"):
        return (
            vine_cells.tree_by_tree,
            model._layout(Job(frozenset({"refit"}), options=options)),
            [],
        )
    direct = _by_pairs(model, options) if model.name != "vine" else None
    # The tau and rho of tied data are not those of the copula, so they need completed data.
    if direct and not (options.get("method") in INVERSIONS and options.get("ties") == "interval"):
        return direct
    own, needs = data.plain(options), ("refit", "forward", "inverse")
    if "weights" not in options:
        member = model._program(*needs, options=own)
    elif direct:
        member = model._program(*needs, options=own | {"weights": OWN_WEIGHTS})
    else:
        weigh = search.weighted if model.name == "mininfo" else simulation.by_repetition
        member = _around(
            model._program(*needs[1:]), weigh, model._program("refit", options=own), [], {}
        )
    return simulation.by_completion, member, ["weights" in options, *model._order]


def refit_code(model: Any, job: Job) -> Code:
    """Return the code of a job whose "refit" has options that describe the data."""
    options = job.options
    if not data.on_cells(options):
        return model._layout(Job(job.operations, job.sampler, data.plain(options)))
    code = model._layout(Job(job.operations - {"refit"}, job.sampler))
    return _around(code, *_route(model.base if model._mask else model, options), options)


def _around(
    code: Code, route: Kernel, member: Code, plan: list[int], options: Mapping[str, Any]
) -> Code:
    """Give a code the REFIT that makes cells and hands them to a route."""
    weights = np.ascontiguousarray(options.get("weights", OWN_WEIGHTS)).view(np.int64)
    settings = np.zeros(refit.N_SLOTS, dtype=np.int64)
    settings[refit.ROUTE], settings[refit.INTERVALS] = (
        route.address,
        options.get("ties") == "interval",
    )
    settings[refit.MEMBER], settings[refit.PLAN] = len(settings), len(settings) + len(member)
    settings[refit.N_WEIGHTS], settings[refit.WEIGHTS] = (
        len(weights),
        settings[refit.PLAN] + len(plan),
    )
    whole = np.concatenate([code, settings, member, np.array(plan, dtype=np.int64), weights])
    whole[program.SETTINGS], whole[program.REFIT] = len(code), refit.from_columns.address
    return whole


def weights_in(code: Code) -> Any:
    """Return a view of the weights in the code of a weighted refit."""
    settings = code[code[program.SETTINGS] :]
    return settings[settings[refit.WEIGHTS] :].view(np.float64)


def terms_code(model: Any) -> Code:
    """Return a code whose log density is the weighted one of a pair of variables' cells."""
    member = (model if model.dim == 2 else model._margin([0, 1]))._program(*PAIR_OPERATIONS)
    return engine.assemble(
        dim=5,
        n_theta=member[program.N_THETA],
        n_par=member[program.N_PAR],
        prepare=pair.prepare_member,
        kernels={"logpdf": pair.weighted_terms},
        body=member.tolist(),
        settings=[],
    )
