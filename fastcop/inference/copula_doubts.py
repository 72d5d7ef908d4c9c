"""What a selection must say about the joint upper tail, which a ranking alone would hide."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcop._base.checks import Array
from fastcop._kernels.copulas import drivers
from fastcop._kernels.inference.candidates import measure
from fastcop.copulas.base import ALL, Copula
from fastcop.copulas.fitting import quick
from fastcop.copulas.fitting.flags import brief
from fastcop.copulas.rotated import unrotated

_CLOSE = 4.0  # on the scale of AIC: a likelihood ratio of about 7
_NOT_RULED_OUT = 10.0
_CLOSE_DISTANCE = 1.25
_TAIL_GAP = 0.15
_PERIOD_RATIO = 2.0
_ADVICE = "; the data cannot settle this, so check a design under both"


class Rival(NamedTuple):
    """A fitted candidate, with its criterion and its upper tail dependence."""

    label: str
    model: Copula
    score: float
    upper: Any


def pairs(values: Any) -> Array:
    """Return a measure's values for the distinct pairs of variables."""
    values = np.asarray(values, dtype=np.float64)
    return values[np.triu_indices(len(values), 1)] if values.ndim else values[None]


def tail_warnings(ranked: list[Rival], criterion: str, names: Sequence[str] | None) -> list[str]:
    """Return the warnings about candidates that are in order, the winner first."""
    best, by_distance = ranked[0], criterion == "kendall"
    limit = best.score * _CLOSE_DISTANCE if by_distance else best.score + _CLOSE
    doubt = _disagreement([rival for rival in ranked if rival.score <= limit], names)
    if not (doubt or by_distance or best.model.dim > 2):
        doubt = _heavier_outsider(ranked, criterion)
    return [*_empty_corner(best.model), *doubt]


def _at_corner(model: Copula, operation: str, rarity: float) -> float:
    """Return the log density or the upper orthant, where every variable is equally rare."""
    point, base = np.full((1, model.dim), -rarity), unrotated(model)
    if model.dim > 2 or not base._parameters:
        by_density = operation == "logpdf"
        return (
            model._evaluate(operation, point, 1) if by_density else model._orthant(point, ALL, 1)
        )[0]
    code, result = quick.code_of(model, operation), np.array([*base._theta, 0.0])
    if operation == "logpdf":
        measure(code, point, 1, result)
    else:
        drivers.orthant_replicates(code, result, point, ALL, result[-1:], 1, 1)
    return result[-1]


def _empty_corner(model: Copula) -> list[str]:
    if _at_corner(model, "logpdf", 1e-6) > -math.inf:
        return []
    return [
        f"{brief(model)} makes it impossible for all the variables to be very large together, "
        "so some AND return periods are infinite; compare another family before designing"
    ]


def _with_periods(message: str, light: Copula, heavy: Copula) -> list[str]:
    """Add how often two pair copulas give joint extremes; drop the message if they agree."""
    both = [_at_corner(model, "orthant", 0.01) for model in (light, heavy)]
    if max(both) <= _PERIOD_RATIO * min(both):
        return []
    if min(both) > 0.0:
        message += (
            f": both variables exceed their 1-in-100 values once in {1 / both[0]:.0f} events "
            f"under the first and once in {1 / both[1]:.0f} under the second"
        )
    return [message + _ADVICE]


def _disagreement(close: list[Rival], names: Sequence[str] | None) -> list[str]:
    """Say if candidates that fit about equally well disagree about the upper tail."""
    dim = close[0].model.dim
    if dim == 2 and not max(r.upper for r in close) - min(r.upper for r in close) > _TAIL_GAP:
        return []
    tails = np.empty((len(close), dim * (dim - 1) // 2))
    for row, rival in zip(tails, close, strict=True):
        row[:] = rival.upper if isinstance(rival.upper, float) else pairs(rival.upper)
    # A model that cannot state a pair's coefficient takes no side.
    least, most = np.fmin(tails, 2.0), np.fmax(tails, -1.0)
    pair = int((most.max(axis=0) - least.min(axis=0)).argmax())
    low, high = int(least[:, pair].argmin()), int(most[:, pair].argmax())
    if not tails[high, pair] - tails[low, pair] > _TAIL_GAP:
        return []
    ends = next(itertools.islice(itertools.combinations(names or range(dim), 2), pair, None))
    columns = " and ".join(map(str, ends))
    message = (
        f"{close[low].label} and {close[high].label} fit about equally well but disagree on upper "
        f"tail dependence{f' between columns {columns}' if dim > 2 else ''} "
        f"({tails[low, pair]:.2f} against {tails[high, pair]:.2f})"
    )
    if dim > 2:
        return [message + _ADVICE]
    return _with_periods(message, close[low].model, close[high].model)


def _heavier_outsider(ranked: list[Rival], criterion: str) -> list[str]:
    """Name a rival that fits worse but has a heavier tail, since an error that way is unsafe."""
    best = ranked[0]
    for rival in itertools.takewhile(lambda r: r.score <= best.score + _NOT_RULED_OUT, ranked):
        if not rival.upper - best.upper > _TAIL_GAP:
            continue
        message = (
            f"{best.label} fits best, but {rival.label} is not ruled out (its {criterion} is "
            f"{rival.score - best.score:.1f} higher) and has more upper tail dependence "
            f"({best.upper:.2f} against {rival.upper:.2f})"
        )
        if doubt := _with_periods(message, best.model, rival.model):
            return doubt
    return []
