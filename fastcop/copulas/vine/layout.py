"""Laying out a vine for the kernels."""

import math
from collections.abc import Sequence
from itertools import accumulate

from fastcop._kernels.copulas import pair, program
from fastcop._kernels.vine import fit, joint, layout, orthant, walk
from fastcop.copulas import engine
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.families.independence import Independence
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.cell_code import PAIR_OPERATIONS
from fastcop.copulas.parameters import as_integers, likelihood_settings
from fastcop.copulas.rotated import unrotated
from fastcop.copulas.vine.edges import Binned, Edge, pieces
from fastcop.copulas.vine.families import edge_options, estimated, require_parametric
from fastcop.copulas.vine.plans import Plan

_KERNELS = {
    "sample": walk.sample,
    "logpdf": walk.logpdf,
    "forward": walk.forward,
    "inverse": walk.inverse,
    "orthant": orthant.probability,
    "refit": fit.tree_by_tree,
}
_OPERATIONS = {
    pair.DENSITY: "logpdf",
    pair.H: "h",
    pair.HINV: "hinv",
    pair.H_SWAPPED: "h_swapped",
    pair.HINV_SWAPPED: "hinv_swapped",
}


def _sampling_plan(edges: Sequence[Edge], order: Sequence[int], sampler: str) -> Plan:
    """The first two variables may change places, which often saves an h-function."""
    orders = [order, (order[1], order[0], *order[2:])] if sampler == "auto" else [order]
    return min((Plan(edges, len(order)).inverse(o) for o in orders), key=lambda p: len(p.steps))


def _orthant_plan(edges: Sequence[Edge], first_piece: Sequence[int]) -> list[int]:
    top = edges[-1]
    if top.given:
        a, b, hub = top.first, top.second, top.given[0]
        spokes = [0, 1] if a in edges[0][:2] else [1, 0]
    else:
        a, b, hub, spokes = top.second, top.second, top.first, [0, 0]
    slots = [pair.H if edges[k].first == hub else pair.H_SWAPPED for k in spokes]
    cuts = set(top.copula.breaks if isinstance(top.copula, Binned) else ())
    for k in spokes:  # the h-function of a density that is constant on cells jumps between them
        cells = getattr(unrotated(edges[k].copula), "grid", 1)
        cuts.update(j / cells for j in range(1, cells))
    logits = as_integers(math.log(t / (1.0 - t)) for t in sorted(cuts))
    bins = [first_piece[-2], len(pieces(top))]
    return [a, b, hub, *spokes, *slots, *bins, len(logits), *logits]


def _with_top_edge(edges: Sequence[Edge]) -> list[Edge]:
    """Complete three variables that were truncated after the first tree."""
    one, other = set(edges[0][:2]), set(edges[1][:2])
    a, b = sorted(one ^ other)
    return [*edges, Edge(a, b, tuple(one & other), Independence())]


def vine_code(edges: Sequence[Edge], order: Sequence[int], job: Job, known: int = 1) -> Code:
    """Lay out the code of a job; its INVERSE leaves the first `known` variables as they are."""
    dim = len(order)
    for operation in job.operations - _KERNELS.keys() - {"restricted"}:
        raise ValueError(f"a Vine has no {operation!r}, so it cannot be an edge of another vine")
    if "orthant" in job and dim > 3:
        raise ValueError("a Vine has a compiled cdf in two or three dimensions")
    plans: dict[int, Plan] = {}
    if "sample" in job:
        plans[layout.SAMPLE_PLAN] = _sampling_plan(edges, order, job.sampler)
    if "logpdf" in job or "refit" in job:
        plans[layout.DENSITY_PLAN] = Plan(edges, dim).density()
    if "forward" in job:
        plans[layout.FORWARD_PLAN] = Plan(edges, dim).forward(order)
    if "inverse" in job:
        plans[layout.INVERSE_PLAN] = Plan(edges, dim).inverse(order, known)
    if "restricted" in job:
        plans[layout.RESTRICTED_PLAN] = Plan(edges, dim).restricted(order)
    if dim == 3 and len(edges) == 2:
        edges = _with_top_edge(edges)

    # An integral over the hub reads every edge, even one that the plans skip as independent.
    integrated = job.operations & {"orthant", "logpdf"} if "orthant" in job else ()
    needs, on_cells = [set(integrated) for _ in edges], data.on_cells(job.options)
    for step in (
        step for plan in plans.values() for step in plan.steps if step.slot in _OPERATIONS
    ):
        needs[step.edge].add(_OPERATIONS[step.slot])
        if step.slot == pair.DENSITY and "refit" in job:
            needs[step.edge].add("refit")
        if on_cells:
            needs[step.edge].update(PAIR_OPERATIONS)
    first_piece = [0, *accumulate(len(pieces(edge)) for edge in edges)]
    tables = {slot: plan.encode(first_piece) for slot, plan in plans.items()}
    if "orthant" in job:
        tables[layout.ORTHANT_PLAN] = _orthant_plan(edges, first_piece)
    # On cells this code is only the member of another, which has the kernel.
    kernels = {name: kernel for name, kernel in _KERNELS.items() if name in job and not on_cells}
    copulas = [piece for edge in edges for piece in pieces(edge)]
    families, free = [type(unrotated(copula)) for copula in copulas], []
    if "refit" in job and job.options.get("joint"):
        require_parametric(families)
        free = estimated(copulas, job.options)
    if free:
        kernels["logpdf"] = walk.logpdf
        tables[layout.JOINT_PLAN] = plans[layout.DENSITY_PLAN].encode(first_piece, reuse=False)

    head = [0] * (layout.PIECES + layout.PIECE_SIZE * first_piece[-1])
    rest: list[int] = []
    place, n_theta, n_par = layout.PIECES, 0, 0
    options = iter(edge_options(families, job.options))
    for edge, operations in zip(edges, needs, strict=True):
        breaks = edge.copula.breaks if isinstance(edge.copula, Binned) else ()
        for piece, top in zip(pieces(edge), as_integers((*breaks, 1.0)), strict=True):
            code = piece._program(*operations, options=next(options)).tolist()
            head[place : place + layout.PIECE_SIZE] = len(head) + len(rest), n_theta, n_par, top
            rest += code
            place += layout.PIECE_SIZE
            n_theta, n_par = n_theta + code[program.N_THETA], n_par + code[program.N_PAR] + 1
    head[layout.N_PIECES], head[layout.JOINT] = first_piece[-1], joint.refine.address if free else 0
    for slot, table in tables.items():
        head[slot] = len(head) + len(rest)
        rest += table
    return engine.assemble(
        dim=dim,
        n_theta=n_theta,
        n_par=n_par,
        prepare=walk.prepare,
        kernels=kernels,
        body=head[program.HEADER :] + rest,
        settings=likelihood_settings(free),
    )
