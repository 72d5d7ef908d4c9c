"""The BB7 copula: Joe's power around Clayton's, e^(delta r) = e^(delta x) + e^(delta y) - 1."""

from fastcop._kernels.arithmetic import select
from fastcop._kernels.copulas import joe_power
from fastcop._kernels.copulas.joe_power import BEND, FAR, NEAR, RISE, SLOPE_FAR, SLOPE_NEAR, SMALL
from fastcop._kernels.copulas.scored import off_zero
from fastcop._kernels.jit import BLOCK, Doubles, kernel
from fastcop._kernels.memory import stack
from fastcop._kernels.vmath import exp, expm1, log1p


@kernel
def join(par: Doubles, near: Doubles, far: Doubles, work: Doubles, n: int) -> None:
    """Describe the Clayton copula to `joe_power`."""
    theta, delta, decay, lift = par[0], off_zero(par[1]), stack(BLOCK), stack(BLOCK)
    for i in range(n):
        x, y = work[NEAR + i], work[FAR + i]
        decay[i] = exp(select(x < SMALL, theta * (near[i] - far[i]), delta * (y - x)))
    for i in range(n):
        lift[i] = -decay[i] * expm1(-delta * work[FAR + i])
    for i in range(n):
        lift[i] = log1p(lift[i])
    for i in range(n):
        x, y = work[NEAR + i], work[FAR + i]
        work[RISE + i] = select(x < SMALL, decay[i], lift[i] / (delta * x))
        work[BEND + i] = delta * select(x < SMALL, x * (1.0 + decay[i]), 1.0)
        work[SLOPE_NEAR + i], work[SLOPE_FAR + i] = -lift[i], -lift[i] - delta * (x - y)


KERNELS = joe_power.joined_by(join)
