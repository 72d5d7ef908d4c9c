"""Taking models, columns and their names from what users pass."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastcop._base import checks, labels, tables
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.results import FitResult, Selection
from fastcop._base.text import default_names, listed
from fastcop.copulas.base import Copula
from fastcop.margins.varying import plain_margin


def model_of(source: Any) -> Any:
    """Return the model of a selection or a fit, or the model itself."""
    fit = source.best if isinstance(source, Selection) else source
    if not isinstance(fit, FitResult):
        return fit
    if not fit.converged:
        warn(f"the fit of {fit.model} did not converge; the figure shows where it stopped")
    return plain_margin(fit.model)


def pair_copula(source: Any) -> Copula:
    """Return a copula of two variables."""
    copula = model_of(source)
    if not (isinstance(copula, Copula) and copula.dim == 2):
        raise ValueError(f"copula must be a copula of two variables or its fit, not {copula}")
    return copula


def heading(name: Any, data: Any) -> str:
    """Return a variable's name, with its unit if the data know it."""
    known = isinstance(getattr(data, "attrs", {}).get("units"), Mapping)
    unit = labels.table_units(data).get(name) if known else None
    return f"{name} ({unit})" if unit else str(name)


def two_columns(x: Any, copula: Copula) -> tuple[Array, list[str]]:
    """Return the (2, n) columns of a table in a copula's order, and their names."""
    x = copula._in_order(x, "x")
    columns = checks.observations(x, least=3)
    if len(columns) != 2:
        raise DataError(
            f"this plot is of two columns, not {len(columns)}; choose them, as in "
            "events[['peak', 'volume']]"
        )
    return columns, checks.column_names(x) or default_names(2)


def chosen_pair(names: Sequence[str], variables: Sequence[str] | None) -> list[str]:
    """Return the variables of the horizontal and the vertical axis."""
    pair = list(names if variables is None else variables)
    if isinstance(variables, str) or len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"variables must name two of {listed(names)}, not {variables!r}")
    return [checks.choice("a variable", name, names) for name in pair]


def named_columns(data: Any, names: Sequence[str], wanted: Sequence[str]) -> Array:
    """Return some columns: of a table by name, of an array in the order of `names`."""
    if (named := tables.named_columns(data)) is None:
        columns = checks.observations(data, varying=False)
        if len(columns) != len(names):
            raise DataError(
                f"the data have {len(columns)} columns; give one for each of {listed(names)}"
            )
        return columns[[names.index(name) for name in wanted]]
    found = [
        checks.floats(f"column {name!r}", named[checks.choice("a column", name, named)])
        for name in wanted
    ]
    return checks.observations(np.column_stack(found), varying=False, names=wanted)
