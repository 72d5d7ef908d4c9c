"""The edges of a vine."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.subclasses import require_faithful
from fastcop.copulas.base import Copula, Rotated
from fastcop.copulas.rotated import unrotated

_number = functools.cache(str)  # a large vine spells the same few numbers many thousands of times


def _pair_copula(copula: Any) -> Copula:
    if not isinstance(copula, Copula):
        raise ValueError(f"an edge needs a bivariate copula, such as Gumbel(2.0), not {copula!r}")
    require_faithful(copula)
    if copula.dim != 2 or unrotated(copula).name in ("vine", "nested"):
        raise ValueError(
            f"an edge needs a bivariate family, not a {type(unrotated(copula)).__name__} "
            f"in {copula.dim} dimensions"
        )
    return copula


@dataclass(frozen=True, init=False)
class Binned:
    """A second-tree edge whose copula changes with the conditioning variable.

    c(u, v | t) = c_k(u, v) where breaks[k - 1] < t <= breaks[k], and t is the conditioning
    variable on the uniform scale.

    Parameters
    ----------
    breaks : array_like
        The increasing borders between the bins, one fewer than the copulas. The ends 0 and 1
        may be given too.
    copulas : sequence of Copula
        One bivariate copula for each bin, from the lowest.

    See Also
    --------
    Vine

    Examples
    --------
    >>> fc.Binned([0.5], [fc.Frank(-4), fc.Gumbel(1.5)]).bins
    ((0.0, 0.5), (0.5, 1.0))
    """

    breaks: tuple[float, ...]
    copulas: tuple[Copula, ...]

    def __init__(self, breaks: ArrayLike, copulas: Iterable[Copula]) -> None:
        if not isinstance(copulas, Iterable):
            raise ValueError(f"copulas must be a list with one for each bin, not {copulas!r}")
        members = tuple(map(_pair_copula, copulas))
        borders = inner_breaks(breaks)
        if len(members) != len(borders) + 1:
            raise ValueError(
                f"the breaks {list(borders)} make {len(borders) + 1} bins, "
                f"but {len(members)} copulas were given"
            )
        object.__setattr__(self, "breaks", borders)
        object.__setattr__(self, "copulas", members)

    @property
    def bins(self) -> tuple[tuple[float, float], ...]:
        """The lower and upper border of each bin."""
        return tuple(pairwise((0.0, *self.breaks, 1.0)))


def inner_breaks(breaks: ArrayLike) -> tuple[float, ...]:
    """Check the borders of bins, and return those inside (0, 1)."""
    values = checks.floats("breaks", breaks)
    inner = values.ravel().tolist()
    if inner[:1] == [0.0] and inner[-1:] == [1.0]:
        inner = inner[1:-1]
    if values.ndim > 1 or not all(a < b for a, b in pairwise((0.0, *inner, 1.0))):
        raise ValueError(
            f"breaks must increase strictly between 0 and 1, not {values.tolist()}; "
            "they are probabilities of the conditioning variable"
        )
    return tuple(inner)


class Edge(NamedTuple):
    """The copula of two variables given some others.

    Attributes
    ----------
    first, second : int
        The columns that are the copula's first and second argument.
    given : tuple of int
        The columns that it is conditioned on, in increasing order.
    copula : Copula or Binned

    See Also
    --------
    Vine

    Examples
    --------
    >>> fc.Edge(0, 2, (1,), fc.Frank(2)).label(["peak", "volume", "duration"])
    'peak, duration | volume'
    """

    first: int
    second: int
    given: tuple[int, ...]
    copula: Any

    @property
    def tree(self) -> int:
        """The tree that the edge belongs to, counting from 1."""
        return len(self.given) + 1

    def label(self, names: Iterable[str] | None = None) -> str:
        """Return "first, second | given", with `names` in place of the column numbers."""
        show = _number if names is None else tuple(names).__getitem__
        pair = f"{show(self.first)}, {show(self.second)}"
        return f"{pair} | {', '.join(map(show, self.given))}" if self.given else pair


def edge_copula(value: Any, tree: int) -> Copula | Binned:
    """Check what was given for an edge; a mapping holds the arguments of a `Binned`."""
    if isinstance(value, Mapping) and value.keys() == {"breaks", "copulas"}:
        value = Binned(**value)
    if not isinstance(value, Binned):
        return _pair_copula(value)
    if tree != 2:
        raise ValueError(
            f"a Binned edge needs exactly one conditioning variable, so it belongs in tree 2, "
            f"not in tree {tree}"
        )
    return value


def pieces(edge: Edge) -> tuple[Copula, ...]:
    """Return the copulas of an edge's bins, or its only one."""
    return edge.copula.copulas if isinstance(edge.copula, Binned) else (edge.copula,)


def piece_labels(edge: Edge, names: Iterable[str] | None) -> list[str]:
    """Name each of an edge's `pieces`."""
    label = edge.label(names)
    if not isinstance(edge.copula, Binned):
        return [label]
    return [f"{label} in ({low:.6g}, {high:.6g}]" for low, high in edge.copula.bins]


def transposed(copula: Copula) -> Copula | None:
    """Return the copula of (V, U), if it belongs to the same family."""
    base = unrotated(copula)
    if not base._is_exchangeable:
        return None
    return base.rotate(360 - copula.rotation) if isinstance(copula, Rotated) else base


def with_variable(given: tuple[int, ...], j: int) -> tuple[int, ...]:
    """Add a variable to some that are in increasing order."""
    k = bisect.bisect(given, j)
    return given[:k] + (j,) + given[k:]  # noqa: RUF005, since unpacking takes twice as long
