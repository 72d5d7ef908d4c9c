"""The parametric families. A line here gives a family selection, vines, saving and its tests."""

from fastcop.copulas.bivariate import PairFamily
from fastcop.copulas.clayton import Clayton
from fastcop.copulas.elliptical import Gaussian, StudentT
from fastcop.copulas.frank import Frank
from fastcop.copulas.gumbel import Gumbel
from fastcop.copulas.independence import Independence

_REGISTERED: tuple[type[PairFamily], ...] = (
    Independence,
    Gaussian,
    StudentT,
    Clayton,
    Gumbel,
    Frank,
)

FAMILIES = {family.name: family for family in _REGISTERED}
