"""Drawing inside an orthant, one conditional distribution at a time."""

from fastcop._kernels.copulas import program
from fastcop._kernels.copulas.program import DIM, FORWARD, INVERSE, bit, column
from fastcop._kernels.runtime.jit import BLOCK, Doubles, Longs, kernel
from fastcop._kernels.runtime.memory import at, doubles_at, fill, heap, location, release, stack
from fastcop._kernels.special.arithmetic import select
from fastcop._kernels.special.folded import fold, lower, upper
from fastcop._kernels.special.normal import normal_cdfs


@kernel
def draw_within(
    above: int, edge: Doubles, z: Doubles, weight: Doubles, out: Doubles, n: int
) -> None:
    """Weigh a block by the chances of one side of `edge`, and unless z is null draw from it."""
    sign, place = 1.0 - 2.0 * above, stack(BLOCK)
    for i in range(n):
        weight[i] = select(weight[i] == 0.0, 0.0, weight[i] * lower(sign * edge[i]))
    if location(z):
        normal_cdfs(z, place, n)
        for i in range(n):
            p, q = lower(sign * edge[i]), upper(sign * edge[i])
            inner = sign * fold(p * lower(place[i]), q + p * upper(place[i]))
            out[i] = select(weight[i] == 0.0, 0.5, inner)


@kernel
def restricted_weights(
    code: Longs,
    par: Doubles,
    order: Longs,
    limits: Doubles,
    above: int,
    z: Doubles,
    out: Doubles,
    n: int,
) -> None:
    """Write the product of the conditional probabilities of staying in the orthant.

    z holds d - 1 columns of n normal scores, which place each variable within its allowed side.
    Under standard normal scores the mean of the result is the orthant's probability.
    """
    d = code[DIM]
    u = heap(3 * d * BLOCK)
    w, seen = column(u, d), column(u, 2 * d)
    for start in range(0, n, BLOCK):
        m, weight = min(BLOCK, n - start), at(out, start)
        fill(u, 0.5, 2 * d * BLOCK)
        fill(weight, 1.0, m)
        for step in range(d):
            j = order[step]
            edge, drawn = column(seen, j), column(w, j)
            fill(edge if step == 0 else column(u, j), limits[j], m)
            if step:
                program.evaluate(FORWARD, code, par, u, seen, m)
            scores = at(z, step * n + start) if step < d - 1 else doubles_at(0)
            draw_within(bit(above, j), edge, scores, weight, drawn, m)
            if step == d - 1:
                break
            program.evaluate(INVERSE, code, par, w, u, m)
    release(u)
