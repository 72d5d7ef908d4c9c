"""Data as they come: with ties, gaps and weights.

Estimators take (d, n) uniforms, in which equal values stay equal and NaN marks a gap, and a dict
of options. Besides "method", three options describe the data, and each is there only if it matters:
"ties" ("interval" or "average"), "missing" ("available") and "weights" (an array).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.text import listed
from fastcop._kernels.cells import table
from fastcop._kernels.copulas.many_fits import read_sample
from fastcop._kernels.numerics.weighted_ranks import weighted_ranks
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.fitting.ranks import rank_columns
from fastcop.copulas.fitting.rows import label as label
from fastcop.copulas.fitting.rows import read_rows

FEWEST_ROWS = 5
OPTIONS = frozenset({"ties", "missing", "weights"})
TIES = ("auto", "interval", "average")

_BY_RANKS, _DOUBLE, _SHORT = ("mpl", "itau", "irho"), np.dtype(np.float64), 5000
_SLIGHT_BLUR = 1e-3
_BLUR_IN_ERRORS = 0.1


def read_method(method: Any, allowed: Sequence[str]) -> str:
    """Check an estimator's name; "mle" is another spelling of "ml"."""
    return checks.choice("method", "ml" if str(method) == "mle" else method, allowed)


def on_cells(options: Mapping[str, Any]) -> bool:
    """Whether a fit treats ties as intervals, or has gaps or weights."""
    return options.get("ties") == "interval" or "missing" in options or "weights" in options


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are the family's own."""
    return {name: value for name, value in options.items() if name not in OPTIONS}


def ranks(columns: Array, options: Mapping[str, Any]) -> Array:
    """Rank (d, n) plain columns among the values present, by their weights."""
    if "missing" not in options and "weights" not in options:
        return rank_columns(columns)
    out = np.empty_like(columns)
    for column, target in zip(columns, out, strict=True):
        weighted_ranks(column, options.get("weights"), target, len(column))
    return out


def subset(u: Array, options: Mapping[str, Any], rows: Any) -> tuple[Array, dict[str, Any]]:
    """Return the uniforms and options of a fit to some of the rows."""
    part, own = np.ascontiguousarray(u[:, rows]), dict(options)
    if "weights" in own:
        own["weights"] = own["weights"][rows]
    return part if own["method"] == "ml" else ranks(unfold(part), own), own


def read(x: ArrayLike, given: Mapping[str, Any]) -> tuple[Array, dict[str, Any]]:
    """Check a user's table, and return its (d, n) uniforms and the options that go with them.

    The uniforms are the ranks, or for method "ml" the data themselves.
    """
    options = dict(given)
    missing, weights = options.pop("missing", "raise"), options.pop("weights", None)
    columns, weights = read_rows(x, missing, weights, FEWEST_ROWS)
    if len(columns) < 2:
        raise DataError("a copula joins at least two columns, but the data have one")
    if weights is not None:
        # With this sum, Kish's effective count of rows, criteria charge as they do without weights.
        options["weights"] = weights * (weights.sum() / (weights @ weights))
    if missing == "available" and np.isnan(columns).any():
        options["missing"] = missing
        if (count := count_rows(columns, options)) < FEWEST_ROWS:
            raise DataError(f"only {count} rows hold two values or more, and {FEWEST_ROWS} must")
    if options["method"] != "ml":
        return ranks(columns, options), options
    if not (np.nanmin(columns) > 0.0 and np.nanmax(columns) < 1.0):
        column, row = np.argwhere((columns <= 0.0) | (columns >= 1.0))[0]
        raise DataError(
            f"method='ml' takes uniforms strictly between 0 and 1, but row {row}, column {column} "
            f"holds {columns[column, row]}; use method='mpl', which ranks the data"
        )
    return columns.copy(), options


def untied_ranks(x: Any, method: Any) -> Array | None:
    """Do `read` and `settle_ties` in one step for a short plain pair; None if they must look."""
    plain = type(x) is np.ndarray and x.ndim == 2 and x.dtype is _DOUBLE and type(method) is str
    if not (plain and x.shape[1] == 2 and FEWEST_ROWS <= len(x) <= _SHORT and method in _BY_RANKS):
        return None
    u = np.empty((2, len(x)))
    return u if read_sample(1, 0, np.ascontiguousarray(x), 2, len(x), u) else None


def count_rows(u: Array, options: Mapping[str, Any]) -> int:
    """Count the rows that say something about dependence."""
    if "missing" not in options:
        return u.shape[1]
    return int(np.count_nonzero(np.count_nonzero(u == u, axis=0) >= 2))


def worth(count: int, options: Mapping[str, Any]) -> int:
    """Return how many rows of equal weight so many weighted ones are worth."""
    return round(count * float(options["weights"].mean())) if "weights" in options else count


def telling_rows(u: Array, options: Mapping[str, Any]) -> int:
    """Count rows by their `worth`, and where ties are intervals the largest of them as one."""
    if options.get("ties") != "interval":
        return worth(count_rows(u, options), options)
    largest = max(np.unique(column[column == column], return_counts=True)[1].max() for column in u)
    return max(worth(count_rows(u, options) - int(largest) + 1, options), 1)


def cells_of(u: Array, options: Mapping[str, Any]) -> Array:
    """Return the (2 d + 1, n) cells of uniforms, as `_kernels.cells.table` lays them out."""
    cells = np.empty((2 * len(u) + 1, u.shape[1]))
    table.make(u, options.get("weights"), options.get("ties") == "interval", *u.shape, cells)
    return cells


def middles(cells: Array) -> Array:
    """Return the (d, n) plain middles of cells."""
    return 0.5 * (unfold(cells[0:-1:2]) + unfold(cells[1::2]))


def _blurred_columns(u: Array, options: Mapping[str, Any]) -> list[int]:
    """List the columns whose ties would bias a fit to average ranks by a part of its error."""
    if not table.any_ties(u, *u.shape):
        return []
    cells, found = cells_of(u, {**options, "ties": "interval"}), []
    blur = np.empty(u.shape[1])
    for j, known in enumerate(u == u):
        table.blur(cells[2 * j], cells[2 * j + 1], len(blur), blur)
        limit = max(_SLIGHT_BLUR, _BLUR_IN_ERRORS / math.sqrt(np.count_nonzero(known)))
        if np.average(blur[known], weights=cells[-1, known]) > limit:
            found.append(j)
    return found


def _were_read(u: Array, options: Mapping[str, Any]) -> bool:
    """Whether "missing" and "weights" are as `read` leaves them, not straight from a user."""
    w = options.get("weights", np.ones(u.shape[1]))
    scaled = isinstance(w, np.ndarray) and w.shape == u.shape[1:] and math.isclose(w.sum(), w @ w)
    return scaled and options.get("missing", "available") == "available"


def settle_ties(
    u: Array, given: Mapping[str, Any], names: Sequence[str] | None = None
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Replace ties="auto" by its choice; return the options, and what to tell the user."""
    options = dict(given)
    if options.keys() & {"missing", "weights"} and not _were_read(u, options):
        raise ValueError(
            "missing= and weights= go with a copula's own fit or with select_copula, which rank "
            "the data by them; leave them out here"
        )
    ties = checks.choice("ties", options.pop("ties", "auto"), TIES)
    if ties == "average":
        return options | {"ties": ties}, ()
    if ties == "interval":
        tied = any((column[1:] == column[:-1]).any() for column in np.sort(unfold(u)))
        return options | {"ties": ties} if tied else options, ()
    if not (columns := _blurred_columns(u, options)):
        return options, ()
    shown = [label(j, names) for j in columns[:4]]
    shown += [f"{len(columns) - 4} more"] * (len(columns) > 4)
    subject = f"columns {listed(shown)} have" if columns[1:] else f"column {shown[0]} has"
    note = (
        f"{subject} enough ties to bias a fit to average ranks, so each tied value was treated "
        "as an interval; ties='interval' does the same without this note"
    )
    return options | {"ties": "interval"}, (note,)
