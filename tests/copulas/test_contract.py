import pytest

from fastcop.copulas.registry import FAMILIES
from tests.contract import Contract, PairContract
from tests.copulas.members import MEMBERS

PAIRS = [family(*values) for name, family in FAMILIES.items() for values in MEMBERS[name]]
PAIRS += [
    family(*MEMBERS[name][0]).rotate(degrees)
    for name, family in FAMILIES.items()
    for degrees in family._rotations[1:]
]
MANY = [
    family(*MEMBERS[name][0], dim=dim).rotate(degrees)
    for name, family in FAMILIES.items()
    if family._any_dimension
    for dim, degrees in ((3, 0), (3, 180), (5, 0))
]


class TestTwoVariables(PairContract):
    @pytest.fixture(params=PAIRS, ids=str)
    def copula(self, request):
        return request.param


class TestMoreVariables(Contract):
    @pytest.fixture(params=MANY, ids=lambda copula: f"{str(copula)[:24]}-{copula.dim}")
    def copula(self, request):
        return request.param
