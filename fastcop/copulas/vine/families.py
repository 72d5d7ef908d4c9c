"""The families that the edges of a vine may take, and the options of their fits."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

from fastcop.copulas.base import Copula
from fastcop.copulas.bivariate import PairFamily
from fastcop.copulas.families.elliptical import Elliptical
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.cell_code import OWN_WEIGHTS
from fastcop.copulas.fitting.criteria import INVERSIONS
from fastcop.copulas.parameters import Parameter
from fastcop.copulas.registry import FAMILIES, NAMED, split_rotation
from fastcop.copulas.rotated import rotation_mask, unrotated

Families: TypeAlias = dict[type[Copula], dict[str, Any]]

ROTATIONS = "rotations"
"""The option of a family that was named only in some rotations."""


def _family(entry: Any) -> type[Copula]:
    if isinstance(entry, str) and entry in NAMED:
        return NAMED[entry]
    named = isinstance(entry, type) and issubclass(entry, Copula) and hasattr(entry, "name")
    if not named or entry.name in ("vine", "nested", "rotated"):
        raise ValueError(
            "a family of an edge must be a bivariate class such as Gumbel or MinInfo, or one of "
            f"{list(NAMED)}, not {entry!r}"
        )
    return entry


def _is_rotated(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Integral)


def _has_options(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _read_entry(entry: Any) -> tuple[type[Copula], dict[str, Any], list[Any]]:
    """Return a family, its options, and its rotations; None stands for all that suit the data."""
    if _is_rotated(entry):
        entry = entry[0], {"rotation": entry[1]}
    name, given = entry if _has_options(entry) else (entry, {})
    (name, turned), own = split_rotation(name), dict(given)
    rotations = own.pop(ROTATIONS, [own.pop("rotation", turned or None)])
    for rotation in rotations:
        rotation_mask(rotation or 0, 2)
    return _family(name), own, rotations


def read_families(options: Mapping[str, Any]) -> Families:
    """Return the families that the options of a vine's fit name, each with its own options."""
    families = options.get("families")
    if families is None:
        any_size = options.get("method") not in INVERSIONS
        return {
            family: {}
            for family in FAMILIES.values()
            if any_size or len(family._parameters) < 2 or issubclass(family, Elliptical)
        }
    if isinstance(families, Mapping):
        families = families.items()
    elif (
        isinstance(families, str)
        or not isinstance(families, Iterable)
        or _has_options(families)
        or _is_rotated(families)
    ):
        families = [families]
    chosen: Families = {}
    turns: dict[type[Copula], list[Any]] = {}
    for entry in families:
        family, own, rotations = _read_entry(entry)
        turns.setdefault(family, []).extend(rotations)
        if family in chosen and chosen[family] != own:
            raise ValueError(f"{family.__name__} is listed twice with different options")
        for option in own.keys() & {"method", *data.OPTIONS}:
            raise ValueError(f"give {option} to Vine.fit, not to its {family.__name__} edges")
        chosen[family] = dict(own)
    if not chosen:
        raise ValueError("families must hold at least one family, or be None for all")
    for family, rotations in turns.items():
        if None not in rotations:
            chosen[family][ROTATIONS] = sorted(set(rotations))
    return chosen


def edge_options(
    families: Iterable[type[Copula]], options: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Return the options with which the fit of a vine fits each of these families."""
    own, method = read_families(options), options.get("method", "mpl")
    shared: dict[str, Any] = {"method": method}
    if data.on_cells(options):
        shared |= {name: options[name] for name in ("ties", "missing") if name in options}
        shared |= {"weights": OWN_WEIGHTS} if "weights" in options else {}
    for given in own.values():
        given.pop(ROTATIONS, None)
    return [shared | own.get(family, {}) for family in families]


def estimated(copulas: Sequence[Copula], options: Mapping[str, Any]) -> list[tuple[int, Parameter]]:
    """Return the place in theta and the domain of each parametric edge's free parameters."""
    free, start, bases = [], 0, list(map(unrotated, copulas))
    for base, fixed in zip(bases, edge_options(map(type, bases), options), strict=True):
        if isinstance(base, PairFamily):
            free += [(start + i, p) for i, p in enumerate(base._parameters) if p.name not in fixed]
        start += len(base._theta)
    return free


def require_parametric(families: Iterable[type[Copula]]) -> None:
    """Refuse a joint fit of edges whose likelihood is not smooth in a few parameters."""
    for family in families:
        if not issubclass(family, PairFamily):
            raise ValueError(
                f"joint=True needs parametric edges, and {family.__name__} is not; "
                "use the sequential fit"
            )
