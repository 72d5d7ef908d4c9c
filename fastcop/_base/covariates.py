"""Covariates, such as the year or a climate index, on which parameters depend linearly."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastcop._base import checks, tables
from fastcop._base.checks import Array
from fastcop._base.errors import DataError


def _named_columns(given: Any, parameter: str, own: Mapping[str, Any]) -> dict[str, Any]:
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        for name in set(names) - set(own):
            raise DataError(
                f"the data have no column {name!r}; give the covariate's values, as in "
                f"covariates={{{parameter!r}: table[[{name!r}]]}}"
            )
        return {name: own[name] for name in names}
    if tables.column_names(given) is not None:
        return tables.named_columns(given) or {}
    if getattr(given, "name", None) not in (None, ""):
        return {str(given.name): given}
    values = checks.floats(f"the covariates of {parameter}", given)
    if values.ndim not in (1, 2):
        raise DataError(f"the covariates of {parameter} must have shape (n,) or (n, k)")
    return {f"x{j + 1}": column for j, column in enumerate(np.atleast_2d(values.T))}


def _checked_column(name: str, given: Any, n: int, data: Any) -> Array:
    values = checks.floats(f"the covariate {name!r}", given).copy()
    if values.shape != (n,):
        raise DataError(
            f"the covariate {name!r} must have a value for each of the {n} rows, but its shape "
            f"is {values.shape}"
        )
    tables.require_same_rows(given, data, f"the covariate {name!r}")
    for row in np.flatnonzero(~np.isfinite(values)):
        raise DataError(
            f"the covariate {name!r} holds {values[row]} in row {row} (counting from 0); correct "
            "or remove that row"
        )
    if not n or values.min() == values.max():
        raise DataError(f"the covariate {name!r} is constant, so it explains nothing; drop it")
    return values


def _usual_value(name: str, values: Array) -> float:
    """Return the latest value of a time, and the mean of anything else."""
    is_time = name.lower() in ("year", "time", "t")
    return float(values.max() if is_time else values.mean())


@dataclass(frozen=True, eq=False)
class Covariates:
    """Which covariates each parameter follows.

    Attributes
    ----------
    terms : tuple of (str, str)
        Pairs of a parameter and a covariate.
    columns : dict of ndarray
        Each covariate's values.
    reference : dict of float
        The values at which the model is read unless others are given.
    """

    terms: tuple[tuple[str, str], ...] = ()
    columns: Mapping[str, Array] = field(default_factory=dict)
    reference: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any, n: int, own: Mapping[str, Any], data: Any = None) -> "Covariates":
        """Check ``{parameter: columns}``; a column may be named instead, if it is in `own`."""
        if not isinstance(given, Mapping):
            raise ValueError(
                "covariates must be a dict from parameters to columns, such as "
                f"{{'loc': table[['year']]}}, not a {type(given).__name__}"
            )
        terms, columns = [], dict[str, Array]()
        for parameter, table in given.items():
            names = []
            for name, column in _named_columns(table, parameter, own).items():
                values = _checked_column(name, column, n, data)
                if not np.array_equal(columns.setdefault(name, values), values):
                    raise DataError(
                        f"two different covariates are called {name!r}; name them apart, as in "
                        f"covariates={{{parameter!r}: {{'soi': values}}}}"
                    )
                names.append(name)
            terms += [(str(parameter), name) for name in names]
            scaled = [(columns[k] - columns[k].mean()) / columns[k].std() for k in names]
            if len(names) > 1 and np.linalg.matrix_rank(scaled, tol=1e-7 * n**0.5) < len(names):
                raise DataError(
                    f"the covariates of {parameter} ({', '.join(names)}) are linear in one "
                    "another, so their effects cannot be told apart; drop one"
                )
        reference = {name: _usual_value(name, values) for name, values in columns.items()}
        return cls(tuple(terms), columns, reference)

    def of_rows(self, kept: Any) -> "Covariates":
        """Return the covariates of the rows that a mask keeps, checked anew."""
        given: dict[str, dict[str, Array]] = {}
        for parameter, name in self.terms:
            given.setdefault(parameter, {})[name] = self.columns[name][kept]
        return self.of(given, int(np.count_nonzero(kept)), {})

    def at(self, values: Mapping[str, float]) -> "Covariates":
        """Return the same covariates with another reference."""
        return replace(self, reference=moved_reference(self.reference, values))

    @cached_property
    def moments(self) -> dict[str, tuple[float, float]]:
        """Each covariate's mean and standard deviation."""
        return {name: (float(x.mean()), float(x.std())) for name, x in self.columns.items()}

    def scaled(self, name: str, values: Any) -> Any:
        """Return values of a covariate in its standard deviations from its mean."""
        mean, deviation = self.moments[name]
        return (values - mean) / deviation


def moved_reference(reference: Mapping[str, float], values: Any) -> dict[str, float]:
    """Replace some of the values of a reference."""
    if not hasattr(values, "items"):
        raise ValueError(f"give covariates by name, as in {dict(reference)}, not {values!r}")
    return dict(reference) | {
        checks.choice("a covariate", name, reference): checks.number(name, value)
        for name, value in values.items()
    }


def covariate_names(given: Any) -> list[str]:
    """List the columns of a table or dict of covariates; None has none."""
    if (columns := {} if given is None else tables.named_columns(given)) is None:
        raise ValueError("give covariates as a table or dict, as in {'year': range(2030, 2080)}")
    return list(columns)


def covariate_table(given: Any, names: Iterable[str]) -> dict[str, Array]:
    """Check a DataFrame or dict that has these covariates, and give the columns one length."""
    names, given = list(names), tables.named_columns(given)
    if given is None or any(name not in given for name in names):
        raise ValueError(
            f"the covariates must be a table or dict with values for {', '.join(map(repr, names))}"
        )
    columns = [np.atleast_1d(checks.floats(f"the covariate {k!r}", given[k])) for k in names]
    lengths = {column.shape for column in columns} - {(1,)}
    if len(lengths) > 1 or any(c.ndim != 1 or not c.size for c in columns):
        raise DataError("each covariate must be one number, or a list of one common length")
    if not all(np.isfinite(column).all() for column in columns):
        raise DataError("the covariates must be finite; correct or remove the other rows")
    return dict(zip(names, np.broadcast_arrays(*columns), strict=True))
