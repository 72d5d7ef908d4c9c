"""The parametric families. A line here gives a family selection, vines, saving and its tests."""

from fastcop.copulas.amh import AMH
from fastcop.copulas.bb1 import BB1
from fastcop.copulas.bb6 import BB6
from fastcop.copulas.bb7 import BB7
from fastcop.copulas.bb8 import BB8
from fastcop.copulas.bivariate import PairFamily
from fastcop.copulas.clayton import Clayton
from fastcop.copulas.elliptical import Gaussian, StudentT
from fastcop.copulas.fgm import FGM
from fastcop.copulas.frank import Frank
from fastcop.copulas.galambos import Galambos
from fastcop.copulas.gumbel import Gumbel
from fastcop.copulas.gumbel_mixed import GumbelMixed
from fastcop.copulas.husler_reiss import HuslerReiss
from fastcop.copulas.independence import Independence
from fastcop.copulas.joe import Joe
from fastcop.copulas.plackett import Plackett
from fastcop.copulas.tawn import Tawn

_REGISTERED: tuple[type[PairFamily], ...] = (
    Independence,
    Gaussian,
    StudentT,
    Clayton,
    Gumbel,
    Frank,
    Joe,
    AMH,
    GumbelMixed,
    Galambos,
    HuslerReiss,
    Tawn,
    Plackett,
    FGM,
    BB1,
    BB6,
    BB7,
    BB8,
)

FAMILIES = {family.name: family for family in _REGISTERED}
