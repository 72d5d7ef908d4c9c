"""Orthant probabilities of a vine in two or three dimensions.

In three, P = integral over the hub's side of C(h(a | t), h(b | t)) dt, where the hub is the
variable that the second tree is conditioned on. The integral is taken over y = logit t, in panels
that end wherever the integrand is known to jump, bend or turn quickly.

The plan holds the columns of a, b and the hub; for the edges (hub, a) and (hub, b) their pieces
and the slots that condition on the hub; the first piece of the top edge and their number; and
the number of fixed cuts, followed by their logits as doubles.
"""

import math

from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.pair import H, conditional
from fastcop._kernels.copulas.program import DIM, bit
from fastcop._kernels.copulas.trivariate import (
    CONTEXT,
    LIMIT_A,
    LIMIT_B,
    N_NUMBERS,
    NUMBERS,
    SIDES,
    SLICE_ATOL,
    SPOKE,
    SPOKE_CODE,
    SPOKE_PAR,
    SPOKE_SLOTS,
    TOP_CODE,
    TOP_PAR,
    hub_slice,
)
from fastcop._kernels.numerics.quadrature import END, ERROR, INTEGRAL, PANEL, START, integrate_panel
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, address_of, inline, kernel
from fastcop._kernels.runtime.memory import (
    at,
    doubles_at,
    heap,
    location,
    longs_at,
    release,
    stack,
    stack_longs,
)
from fastcop._kernels.special.arithmetic import from_bits, maximum, minimum
from fastcop._kernels.special.folded import fold, logit, lower, upper
from fastcop._kernels.vine.layout import CODE, ORTHANT_PLAN, PAR, TOP, piece_of

_COLUMNS, _SPOKES, _SLOTS, _TOP_PIECE, _BINS, _N_CUTS, _CUTS = 0, 3, 5, 7, 8, 9, 10
HUB = _COLUMNS + 2
_REACH, _STRIDE, _STEPS = range(N_NUMBERS, N_NUMBERS + 3)
"""After the numbers of an integrand: the width of the next panel, the factor of all widths, and
the logits at which the integrand may have a step."""
_N_STEPS = 4
N_LIMITS = _STEPS + _N_STEPS
_ROUGH = 2e-11
"""An absolute error above this share of the least margin allows fewer and wider panels."""
_PAIR = 2 * BLOCK
_SPARE_PANELS = 4000
_RTOL = 2e-7
_CLOSED_FORM = 2.5e-13
"""An absolute error that the closed forms of all pair copulas meet."""
FAR = 705.0


@kernel
def _logit(s: float) -> float:
    return logit(s, FAR)


@kernel
def note_steps(context: Longs, rough: int) -> None:
    """Note where the hub equals a limit or its reflection, since strong dependence steps there.

    For a `rough` integral only the steps that are really steep get panels of their own.
    """
    limits, hub, limit, found = doubles_at(context[NUMBERS]), stack(4), stack(4), stack(4)
    limits[_STRIDE] = 2.0 if rough else 1.0
    for j in range(2):
        steps = at(limits, _STEPS + 2 * j)
        steps[0] = _logit(limits[LIMIT_A + j])
        steps[1] = -steps[0]
        if rough:
            for k in range(4):
                odds = math.exp(steps[k // 2] + k % 2 - 0.5)
                hub[k], limit[k] = fold(odds, 1.0) / (1.0 + odds), limits[LIMIT_A + j]
            code = longs_at(context[SPOKE * j + SPOKE_CODE])
            par = doubles_at(context[SPOKE * j + SPOKE_PAR])
            conditional(context[SPOKE_SLOTS + j], code, par, hub, limit, found, 4)
            for k in range(2):
                if abs(lower(found[2 * k + 1]) - lower(found[2 * k])) < 0.6:
                    steps[k] = math.inf


@kernel
def _fill_panel(
    integrand: int, code: Longs, par: Doubles, context: Longs, panel: Doubles, a: float, b: float
) -> None:
    """Integrate from a to b with the copula of the bin that lies there."""
    plan, k = at(code, code[ORTHANT_PLAN]), 0
    middle = 1.0 / (1.0 + math.exp(-0.5 * (a + b)))
    while k + 1 < plan[_BINS] and middle > from_bits(piece_of(code, plan[_TOP_PIECE] + k)[TOP]):
        k += 1
    piece = piece_of(code, plan[_TOP_PIECE] + k)
    context[TOP_CODE] = location(at(code, piece[CODE]))
    context[TOP_PAR] = location(at(par, piece[PAR]))
    # The rule samples the ends, which must not fall on the far side of a jump.
    inset = minimum(1e-12, 0.25 * (b - a))
    integrate_panel(integrand, context, panel, a + inset, b - inset)
    panel[START], panel[END] = a, b


@kernel
def _next_edge(code: Longs, context: Longs, y: float, sign: float, end: float) -> float:
    """Return where the panel ends that leads from y towards `end`, in the direction `sign`."""
    plan, limits = at(code, code[ORTHANT_PLAN]), doubles_at(context[NUMBERS])
    reach = minimum(sign * end, sign * y + limits[_REACH])
    for k in range(plan[_N_CUTS] + _N_STEPS):
        cut = from_bits(plan[_CUTS + k - _N_STEPS]) if k >= _N_STEPS else limits[_STEPS + k]
        if sign * y < sign * cut < reach:
            reach = sign * cut
    return sign * reach


@kernel
def over_hub(
    integrand: int, code: Longs, par: Doubles, context: Longs, low: float, high: float, atol: float
) -> float:
    """Integrate between two logits, outward from the middle; NaN if the tolerance is not met."""
    room = at(code, code[ORTHANT_PLAN])[_N_CUTS] + _SPARE_PANELS
    panels, limits = heap(PANEL * room), doubles_at(context[NUMBERS])
    left = right = start = minimum(maximum(0.0, low), high)
    count, value, error, result = 0, 0.0, 0.0, math.nan
    while count < room and value == value:
        allowed, fresh = maximum(_RTOL * value, maximum(atol, 1e-305)), at(panels, PANEL * count)
        # The integrand is at most 1, which bounds what lies beyond the panels.
        below = math.exp(left) if left > low else 0.0
        beyond = math.exp(-right) if right < high else 0.0
        if maximum(below, beyond) > 0.1 * allowed:
            sign, y = (-1.0, left) if below > beyond else (1.0, right)
            limits[_REACH] = minimum(limits[_STRIDE] * (2.0 + 1.5 * abs(y - start)), 20.0)
            edge = _next_edge(code, context, y, sign, low if sign < 0.0 else high)
            left, right = minimum(left, edge), maximum(right, edge)
            _fill_panel(integrand, code, par, context, fresh, minimum(y, edge), maximum(y, edge))
        elif error > allowed:
            worst = panels
            for k in range(count):
                if panels[PANEL * k + ERROR] > worst[ERROR]:
                    worst = at(panels, PANEL * k)
            a, b = worst[START], worst[END]
            _fill_panel(integrand, code, par, context, worst, a, 0.5 * (a + b))
            _fill_panel(integrand, code, par, context, fresh, 0.5 * (a + b), b)
        else:
            result = value
            break
        count += 1
        value = error = 0.0
        for k in range(count):
            value += panels[PANEL * k + INTEGRAL]
            error += panels[PANEL * k + ERROR]
    release(panels)
    return result


@kernel
def _spoke(
    code: Longs, par: Doubles, j: int, hub: float, limit: float, sides: int, atol: float
) -> float:
    """Return the probability of the hub's side (bit 0) and that of outer variable j (bit 1)."""
    plan, block, out = at(code, code[ORTHANT_PLAN]), stack(_PAIR), stack(1)
    piece = piece_of(code, plan[_SPOKES + j])
    block[0], block[BLOCK] = hub, limit
    if plan[_SLOTS + j] != H:
        block[0], block[BLOCK], sides = limit, hub, (sides >> 1) + 2 * (sides & 1)
    program.orthant(at(code, piece[CODE]), at(par, piece[PAR]), block, sides, atol, out, 1)
    return out[0]


@inline
def lay_out_spokes(code: Longs, par: Doubles, context: Longs) -> None:
    """Enter the edges (hub, a) and (hub, b) in the context of an integrand."""
    plan = at(code, code[ORTHANT_PLAN])
    for j in range(2):
        piece = piece_of(code, plan[_SPOKES + j])
        context[SPOKE * j + SPOKE_CODE] = location(at(code, piece[CODE]))
        context[SPOKE * j + SPOKE_PAR] = location(at(par, piece[PAR]))
        context[SPOKE_SLOTS + j] = plan[_SLOTS + j]


@kernel
def probability(
    code: Longs, par: Doubles, u: Doubles, above: int, atol: float, out: Doubles, n: int
) -> None:
    """Serve as ORTHANT. In two dimensions the plan's a is the hub's only neighbour."""
    plan, context, limits = at(code, code[ORTHANT_PLAN]), stack_longs(CONTEXT), stack(N_LIMITS)
    lay_out_spokes(code, par, context)
    above_a, above_b = bit(above, plan[_COLUMNS]), bit(above, plan[_COLUMNS + 1])
    above_hub = bit(above, plan[HUB])
    context[SIDES], context[NUMBERS] = above_a + 2 * above_b, location(limits)
    for i in range(n):
        a, b = u[plan[_COLUMNS] * BLOCK + i], u[plan[_COLUMNS + 1] * BLOCK + i]
        hub = u[plan[HUB] * BLOCK + i]
        p, q = -a if above_a else a, -b if above_b else b
        side = lower(-hub if above_hub else hub)
        bound = minimum(side, minimum(lower(p), lower(q)))
        if bound == 0.0:
            out[i] = 0.0
        elif code[DIM] == 2 or upper(q) == 0.0:
            out[i] = _spoke(code, par, 0, hub, a, above_hub + 2 * above_a, atol)
        elif upper(p) == 0.0:
            out[i] = _spoke(code, par, 1, hub, b, above_hub + 2 * above_b, atol)
        else:
            low, high = (_logit(hub), FAR) if above_hub else (-FAR, _logit(hub))
            limits[LIMIT_A], limits[LIMIT_B], limits[SLICE_ATOL] = a, b, _CLOSED_FORM
            note_steps(context, atol > _ROUGH * bound)
            noise = _CLOSED_FORM * side
            value = over_hub(
                address_of(hub_slice), code, par, context, low, high, maximum(atol, noise)
            )
            # Where closed forms are too coarse, the slices are integrated in their turn.
            if not noise <= maximum(_RTOL * value, atol):
                limits[SLICE_ATOL] = 1e-8 * value / side if value > 100.0 * noise else 0.0
                value = over_hub(address_of(hub_slice), code, par, context, low, high, atol)
            out[i] = minimum(value, bound)
