"""What the one-parameter Archimedean families share."""

from collections.abc import Sequence
from typing import ClassVar

from fastcop.copulas.base import Copula
from fastcop.copulas.bivariate import PairFamily
from fastcop.copulas.parameters import Parameter


class Archimedean(PairFamily):
    """C(u) = psi(phi(u_1) + ... + phi(u_d)), for a generator psi with inverse phi."""

    _samplers = ("auto", "conditional", "marshall-olkin")
    _any_dimension = True
    _positive: ClassVar[Parameter]
    """Theta in three or more dimensions, where psi must be a Laplace transform."""

    def __init__(self, theta: float, dim: int = 2) -> None:
        super().__init__(theta, dim=dim)

    @property
    def theta(self) -> float:
        """The parameter."""
        return self._values[0]

    @classmethod
    def _domain(cls, dim: int) -> tuple[Parameter, ...]:
        return cls._parameters if dim == 2 else (cls._positive,)

    def _margin(self, columns: Sequence[int]) -> Copula:
        return self._make(self._values, len(columns))
