"""Tawn's asymmetric logistic family."""

import math
from collections.abc import Sequence

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.copulas.families import tawn
from fastcop.copulas.families.extreme_value import ExtremeValue
from fastcop.copulas.families.pair_constructors import parameter
from fastcop.copulas.parameters import Parameter


class Tawn(ExtremeValue):
    r"""Tawn's asymmetric logistic extreme-value copula, in which u and v are not exchangeable.

    .. math:: C(u, v) = u^{1 - \psi_1} v^{1 - \psi_2} G(u^{\psi_1}, v^{\psi_2})

    where G is the copula ``Gumbel(theta)``.

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    psi1, psi2 : float
        In [0, 1]. Both at 1 give Gumbel(theta); either at 0 gives independence.

    Notes
    -----
    The likelihood has no maximum: a large theta puts a ridge on the curve u^psi1 = v^psi2, which
    can be laid through any one observation. Fits therefore search theta up to 50 and weights from
    0.2. On a few dozen rows they still flatter the family.

    See Also
    --------
    Gumbel, GumbelMixed

    Examples
    --------
    >>> c = fc.Tawn(3, 0.4, 0.85)
    >>> round(c.tau, 3), round(c.tail_dependence.upper, 3)
    (0.3, 0.371)
    >>> round(c.sf([0.99, 0.99]), 6)  # both exceed their 99% quantiles
    0.003766
    """

    name = "tawn"
    _rows_to_select = 100
    _kernels = tawn.KERNELS
    _parameters = (
        Parameter("theta", 1.0, math.inf, "[)", (1.0, 50.0), 2.0, "log"),
        Parameter("psi1", 0.0, 1.0, "[]", (0.2, 1.0), 0.9, "log"),
        Parameter("psi2", 0.0, 1.0, "[]", (0.2, 1.0), 0.9, "log"),
    )
    theta, psi1, psi2 = parameter(0), parameter(1), parameter(2)

    def __init__(self, theta: float, psi1: float, psi2: float) -> None:
        super().__init__(theta, psi1, psi2)

    def _reordered(self, columns: Sequence[int]) -> "Tawn":
        return Tawn(self.theta, *((self.psi1, self.psi2)[j] for j in columns))

    @property
    def _bend(self) -> float:
        return self.psi1 / (self.psi1 + self.psi2) if self.psi1 else 0.5

    def _deficit(self, log_ratio: Array, first: bool) -> Array:
        own, other = (self.psi1, self.psi2) if first else (self.psi2, self.psi1)
        if own == 0.0 or other == 0.0:
            return np.zeros_like(log_ratio)
        growth = np.logaddexp(0.0, self.theta * (math.log(other / own) - log_ratio))
        return -own * np.expm1((1.0 - self.theta) / self.theta * growth)

    @classmethod
    def _starts(cls, tau: float) -> list[tuple[float, ...]]:
        # Weak dependence can be a small theta or small weights, and each may be a maximum.
        tau = max(tau, 0.05)
        high, low = 0.8 + 0.2 * tau, 0.3 + 0.8 * tau
        starts = [(1.0 / (1.0 - tau / (0.6 + 0.4 * tau)), high, high), (1.2 + 4.0 * tau, low, low)]
        return [*starts[: 2 if tau < 0.6 else 1]]
