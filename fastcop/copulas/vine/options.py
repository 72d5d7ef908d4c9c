"""The options of a vine's fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcop._base import checks
from fastcop._base.errors import DataError
from fastcop._base.results import CRITERIA
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.data import FEWEST_ROWS
from fastcop.copulas.vine import structure as vine_structure
from fastcop.copulas.vine.edges import inner_breaks
from fastcop.copulas.vine.families import read_families, require_parametric
from fastcop.copulas.vine.structure import Names

METHODS = ("mpl", "ml", "itau")
_SHAPES = ("rvine", "dvine", "cvine")
_DEFAULTS: dict[str, Any] = {
    "method": "mpl",
    "families": None,
    "criterion": "aic",
    "structure": "rvine",
    "order": None,
    "truncate": None,
    "joint": False,
    "bins": None,
    "names": None,
    "threshold": 0.0,
    "psi0": 0.9,
}


def _read_structure(structure: Any, names: Names, dim: int) -> Any:
    if structure is None or isinstance(structure, str):
        return checks.choice("structure", structure or "rvine", _SHAPES)
    if isinstance(structure, Copula) and hasattr(structure, "trees"):
        trees = structure.trees
        if names and (own := structure._names) and set(names) == set(own):
            # The same variables, perhaps in other columns.
            named = [[(own[a], own[b], [own[j] for j in c]) for a, b, c, _ in t] for t in trees]
            trees = vine_structure.read_trees(named, names)[0]
    else:
        levels = vine_structure.listed("structure", structure)
        fitting = bool(levels) and len(vine_structure.listed("a tree", levels[0])) == dim - 1
        trees = vine_structure.read_trees(levels, names if fitting else None)[0]
    if len(trees[0]) != dim - 1:
        raise ValueError(
            f"the structure joins {len(trees[0]) + 1} variables, but the data have {dim} columns"
        )
    return [[tuple(edge[:3]) for edge in tree] for tree in trees]


def _read_bins(bins: Any, dim: int, n: int) -> list[float] | None:
    if bins is None:
        return None
    if np.ndim(bins):
        breaks = list(inner_breaks(bins))
    elif (count := checks.count("bins", bins, 1)) > max(1, n // FEWEST_ROWS):
        raise DataError(f"{n} rows fill at most {n // FEWEST_ROWS} bins, not {count}")
    else:
        breaks = [k / count for k in range(1, count)]
    if breaks and dim < 3:
        raise ValueError("bins apply to the second tree, which needs at least three columns")
    return breaks or None


def read_options(
    given: Mapping[str, Any], dim: int, n: int, telling: int | None = None
) -> dict[str, Any]:
    """Check the options of a fit, and return all of them as plain values that mean the same.

    Of the n rows, `telling` are left when the largest tie counts as one.
    """
    telling, given = telling or n, dict(given)
    if "candidates" in given:
        given["families"] = checks.one_spelling(
            families=given.get("families"), candidates=given.pop("candidates")
        )
    for name in given.keys() - _DEFAULTS.keys() - data.OPTIONS:
        raise ValueError(f"Vine.fit has no option {name!r}")
    options = {**_DEFAULTS, **given}
    method = options["method"] = data.read_method(options["method"], METHODS)
    checks.choice("criterion", options["criterion"], (*CRITERIA, "mbicv"))
    options["threshold"] = checks.number("threshold", options["threshold"], 0.0, 1.0, "[]")
    options["psi0"] = checks.number("psi0", options["psi0"], 0.0, 1.0)
    families = read_families(options)
    if options["families"] is None and any(telling < f._rows_to_select for f in families):
        families = {f: own for f, own in families.items() if telling >= f._rows_to_select}
        options["families"] = families
    if options["families"] is not None:
        options["families"] = list(families.items())
    if options["names"] is None and isinstance(options["structure"], Copula):
        options["names"] = options["structure"]._names if options["structure"].dim == dim else None
    names = options["names"] = vine_structure.checked_names(options["names"], dim)
    options["structure"] = _read_structure(options["structure"], names, dim)
    if options["order"] is not None:
        if options["structure"] not in _SHAPES[1:]:
            raise ValueError("order goes with structure='dvine' or structure='cvine'")
        options["order"] = vine_structure.checked_order(options["order"], names, dim)
    if isinstance(options["truncate"], str):
        checks.choice("truncate", options["truncate"], ["auto"])
    elif options["truncate"] is not None:
        options["truncate"] = checks.count("truncate", options["truncate"], 1)
    options["bins"] = _read_bins(options["bins"], dim, n)
    if options["bins"] and options["truncate"] == 1:
        raise ValueError("bins apply to the second tree, which truncate=1 leaves out")
    if options["joint"] not in (True, False):
        raise ValueError(f"joint must be True or False, not {options['joint']!r}")
    if options["joint"] and method == "itau":
        raise ValueError("joint=True maximises the likelihood; use it with method='mpl' or 'ml'")
    if options["joint"]:
        require_parametric(families)
    return options
