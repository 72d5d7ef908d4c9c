import pytest
from matplotlib.figure import Figure

import fastcop as fc


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def drawn(ax):
    """Look up the one artist whose label holds some words."""

    def find(words):
        (artist,) = [
            a for a in (*ax.lines, *ax.collections, *ax.patches) if words in str(a.get_label())
        ]
        return artist

    return find


@pytest.fixture(scope="session")
def floods():
    return fc.example_floods()
