"""A question about a joint model, checked and laid out by column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcop._base import checks, tables
from fastcop._base.checks import Array

KINDS = ("and", "or", "kendall", "survival-kendall", "shiau")
KENDALL_KINDS = ("kendall", "survival-kendall")

Columns = tuple[int, ...]


class DesignEvent(dict[str, float]):
    """The values of a design event by variable, as a dict that remembers what it was made for.

    `return_period` and `failure_probability` rate it by its own kind unless told another.

    Attributes
    ----------
    kind : str
    period : float

    See Also
    --------
    JointModel.design_event

    Examples
    --------
    >>> margins = {"peak": fc.margins.Gumbel(100, 30), "volume": fc.margins.Gamma(3, 400)}
    >>> model = fc.JointModel(fc.Gumbel(2), margins)
    >>> event = model.design_event(100, kind="and")
    >>> event.kind, round(model.return_period(event))
    ('and', 100)
    """

    kind: str
    period: float

    @classmethod
    def of(cls, values: Mapping[str, float], kind: str, period: float) -> DesignEvent:
        """Label some values."""
        event = cls(values)
        event.kind, event.period = kind, period
        return event

    def copy(self) -> DesignEvent:
        """Return a copy of the same kind."""
        return self.of(self, self.kind, self.period)


def _own_kind(x: Any) -> str:
    """Return the kind of a design event or of a table of them, and otherwise "and"."""
    if isinstance(x, DesignEvent):
        return getattr(x, "kind", "and")
    return getattr(x, "attrs", {}).get("design_kind", "and")


def mask(columns: Sequence[int]) -> int:
    """Return the integer that has the bits of these columns set."""
    return sum(1 << j for j in columns)


def column_of(names: Sequence[str], name: Any) -> int:
    """Return the position of a variable."""
    return names.index(checks.choice("a variable", name, names))


def by_column(names: Sequence[str], x: Any, what: str) -> dict[int, Array]:
    """Read values given by name, or as an array with one column for each variable."""
    if (named := tables.columns_for(x, names)) is not None:
        pairs = [(column_of(names, key), value) for key, value in named.items()]
        values = {j: checks.floats(f"{what}[{names[j]!r}]", value) for j, value in pairs}
    else:
        array = checks.floats(what, x)
        if array.shape[-1:] != (len(names),):
            raise ValueError(
                f"{what} must hold a value for each of {', '.join(names)}, or be a dict of some "
                f"of them by name; its shape is {array.shape}"
            )
        values = {j: array[..., j] for j in range(len(names))}
    for j, value in values.items():
        if np.isnan(value).any():
            raise ValueError(f"{what} holds NaN for {names[j]!r}; leave the variable out instead")
    return values


@dataclass(frozen=True)
class Query:
    """The roles of the variables, and m rows of thresholds that came in the given `shape`."""

    kind: str
    values: Mapping[int, Array]
    shape: tuple[int, ...]
    targets: Columns
    while_below: Columns = ()
    given: Columns = ()
    given_below: Columns = ()
    given_equal: Columns = ()

    @classmethod
    def of(cls, names: Sequence[str], x: Any, kind: str | None = None, **conditions: Any) -> Query:
        """Check the arguments of `JointModel.return_period`."""
        if kind is None:
            kind = "and" if any(c is not None for c in conditions.values()) else _own_kind(x)
        checks.choice("kind", kind, KINDS)
        values = by_column(names, x, "x")
        if not values:
            raise ValueError(f"x must name at least one of {', '.join(names)}")
        roles: dict[str, Columns] = {"targets": tuple(sorted(values))}
        for role, given in conditions.items():
            checks.choice(
                "a condition", role, ("given", "given_below", "given_equal", "while_below")
            )
            if given is not None and tables.named_columns(given) is None:
                raise ValueError(f"{role} must be a dict of values by variable, not {given!r}")
            more = by_column(names, {} if given is None else given, role)
            for j in more.keys() & values.keys():
                raise ValueError(
                    f"{names[j]!r} appears twice; give x as a dict of the other variables only"
                )
            values |= more
            roles[role] = tuple(sorted(more))
        used = {role for role, columns in roles.items() if columns} - {"targets"}
        if kind in KENDALL_KINDS and used:
            raise ValueError(f"kind={kind!r} takes no conditions; use 'and' or 'or'")
        if kind == "shiau" and used != {"given"}:
            raise ValueError("kind='shiau' needs `given`, and takes no other condition")
        try:
            arrays = np.broadcast_arrays(*values.values())
        except ValueError:
            shapes = {names[j]: value.shape for j, value in values.items()}
            raise ValueError(f"the thresholds must have matching shapes, not {shapes}") from None
        flat = {j: np.array(array).ravel() for j, array in zip(values, arrays, strict=True)}
        return cls(
            kind if len(roles["targets"]) > 1 or kind == "shiau" else "and",
            flat,
            arrays[0].shape,
            **roles,
        )

    @property
    def size(self) -> int:
        """The number m of rows."""
        return int(np.prod(self.shape))

    @property
    def is_plain_and(self) -> bool:
        """Whether two or more variables must all exceed, under no condition."""
        return self.kind == "and" and 1 < len(self.targets) == len(self.values)

    def terms(self) -> list[tuple[Columns, Columns]]:
        """Split the event and its conditions into disjoint orthants (above, below).

        An OR event is a sum, over the first variable that exceeds, and never 1 - C.
        """
        below = self.while_below + self.given_below
        if self.kind != "or":
            return [(self.targets + self.given, below)]
        return [((j, *self.given), self.targets[:k] + below) for k, j in enumerate(self.targets)]

    def shaped(self, values: Array) -> Any:
        """Give the last axis the shape that the thresholds came in."""
        result = values.reshape(values.shape[:-1] + self.shape)
        return result.item() if result.ndim == 0 else result
