"""The copula models that a user may name, and those that are tried when none is named."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fastcop._base.subclasses import require_faithful
from fastcop.copulas.base import Copula
from fastcop.copulas.nested.copula import Nested
from fastcop.copulas.registry import FAMILIES, NAMED, split_rotation
from fastcop.copulas.rotated import rotation_mask
from fastcop.copulas.vine.copula import Vine

_NESTED = ("clayton", "gumbel", "frank", "joe")
_STRUCTURES = (*(f"nested-{name}" for name in _NESTED), "vine")


@dataclass(frozen=True)
class Candidate:
    """A family, its rotation and the options of its fit; or the reason not to try it."""

    label: str
    family: type[Copula]
    rotation: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    skipped: str = ""


def named(family: Any) -> Candidate:
    """Look up a copula class or its name."""
    if isinstance(family, type) and issubclass(family, Copula):
        require_faithful(family, "__init__", "fit")
        return Candidate(family.name, family)
    if not isinstance(family, str) or family not in (*NAMED, *_STRUCTURES):
        raise ValueError(
            f"{family!r} is not a copula family; give a class such as Gumbel, or one of "
            + ", ".join([*NAMED, *_STRUCTURES])
        )
    if family in NAMED:
        return Candidate(family, NAMED[family])
    if family == "vine":
        return Candidate(family, Vine)
    return Candidate(family, Nested, 0, {"family": FAMILIES[family.removeprefix("nested-")]})


def _word(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value))
    return str(getattr(value, "name", value))


def _vary(
    base: Candidate, rotation: int, options: Mapping[str, Any], skipped: str = ""
) -> Candidate:
    words = [f"{key}={_word(value)}" for key, value in options.items()]
    label = " ".join([base.label + (f"-{rotation}" if rotation else ""), *words])
    return Candidate(label, base.family, rotation, {**base.options, **options}, skipped)


def parse(entry: Any, dim: int) -> Candidate:
    """Read a class or a name such as "gumbel-180", alone or paired with a rotation or options."""
    if isinstance(entry, str) and entry in NAMED:
        return Candidate(entry, NAMED[entry])
    family, extra = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, {})
    options = dict(extra) if isinstance(extra, Mapping) else {"rotation": extra}
    family, turned = split_rotation(family)
    rotation = options.pop("rotation", turned)
    if turned and rotation != turned:
        raise ValueError(f"{entry!r} names two rotations; give one")
    rotation_mask(rotation, dim)
    return _vary(named(family), int(rotation), options)


def _defaults(dim: int, n: int, tau: float) -> list[Candidate]:
    found = []
    for name, family in FAMILIES.items():
        if dim > 2 and not family._any_dimension:
            continue
        for rotation in family._rotations:
            quarter = rotation in (90, 270)
            if dim > 2 and quarter:
                continue
            wrong = dim == 2 and 90 in family._rotations and quarter != (tau < 0.0)
            reason = f"skipped: the wrong sign for the data's tau of {tau:.3f}" if wrong else ""
            if n < family._rows_to_select:
                reason = f"skipped: it fits noise in under {family._rows_to_select} untied rows"
            found.append(_vary(named(name), rotation, {}, reason))
    return found + [named(name) for name in _STRUCTURES if dim > 2]


def resolve(candidates: Any, dim: int, n: int = 0, tau: float = 0.0) -> list[Candidate]:
    """Turn the `candidates` of `select_copula` into a list without repeats."""
    if candidates is None or (isinstance(candidates, str) and candidates == "all"):
        return _defaults(dim, n, tau)
    lone_pair = isinstance(candidates, tuple) and any(
        isinstance(part, int | Mapping) for part in candidates
    )
    if lone_pair or isinstance(candidates, str) or not hasattr(candidates, "__iter__"):
        candidates = [candidates]
    found = {candidate.label: candidate for candidate in (parse(c, dim) for c in candidates)}
    if not found:
        raise ValueError("candidates is empty; name at least one family")
    return list(found.values())
