"""The weights of draws that stay within an orthant, in one pass through a vine."""

from fastcop._kernels.copulas.program import DIM, bit, column
from fastcop._kernels.copulas.restricted import draw_within
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, kernel
from fastcop._kernels.runtime.memory import at, doubles_at, fill, heap, release
from fastcop._kernels.vine.layout import (
    DRAW,
    LIMIT,
    N_COLUMNS,
    N_STEPS,
    OPERATION,
    OUT,
    PIECE,
    RESTRICTED_PLAN,
    VALUE,
    step_of,
)
from fastcop._kernels.vine.walk import take_step


@kernel
def weights(
    code: Longs, par: Doubles, limits: Doubles, above: int, z: Doubles, out: Doubles, n: int
) -> None:
    """Do `restricted_weights` in O(d^2) a draw, where whole transforms take O(d^3)."""
    plan = at(code, code[RESTRICTED_PLAN])
    work = heap(plan[N_COLUMNS] * BLOCK)
    for start in range(0, n, BLOCK):
        m, weight, drawn = min(BLOCK, n - start), at(out, start), 0
        fill(weight, 1.0, m)
        for k in range(plan[N_STEPS]):
            step = step_of(code, plan, k)
            target, j = column(work, step[OUT]), step[PIECE]
            if step[OPERATION] == LIMIT:
                fill(target, limits[j], m)
            elif step[OPERATION] == DRAW:
                scores = at(z, drawn * n + start) if drawn < code[DIM] - 1 else doubles_at(0)
                draw_within(bit(above, j), column(work, step[VALUE]), scores, weight, target, m)
                drawn += 1
            else:
                take_step(code, par, step, work, target, m)
    release(work)
