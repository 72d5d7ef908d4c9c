"""Tying a margin's fit to a column of a joint model's table.

The margin may know more than the table does: historical floods, years in which only the peak was
gauged, or covariates. The copula is fitted to the table's rows. The joint bootstrap draws those
rows, and the margin's estimator adds its other years and censors them all as the record does.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.results import Selection
from fastcop._kernels.margins.record_refit import fit_measured
from fastcop._kernels.runtime.jit import Kernel
from fastcop.margins.estimator import FamilyEstimator
from fastcop.margins.record_estimator import RecordEstimator
from fastcop.margins.sample import Sample
from fastcop.margins.varying import VaryingMargin, at_reference

_SLIGHT_TIES = 1e-3  # of the variance of the ranks


@dataclass(frozen=True)
class _Measured:
    """A family's own estimator, as the fitter of a record that has no intervals."""

    estimator: FamilyEstimator

    @property
    def kernel(self) -> Kernel:
        return fit_measured

    def settings(self) -> NDArray[np.int64]:
        return self.estimator.program()


def _places(sample: Sample, x: Array) -> NDArray[np.int64]:
    """Return the sample's row for each value: the next one that equals it, or else holds it."""
    if len(sample) == len(x) and np.all((sample.lower <= x) & (x <= sample.upper)):
        return np.arange(len(x))
    free, places, last = np.ones(len(sample), dtype=bool), np.empty(len(x), dtype=np.int64), -1
    gauged = free.copy() if sample.record is None else sample.record.kind != "below"
    for i, value in enumerate(x):
        holds = free & gauged & (sample.lower <= value) & (value <= sample.upper)
        equal = free & sample.is_exact & (np.abs(sample.lower - value) <= 1e-9 * abs(value))
        rows = np.flatnonzero(equal if equal.any() else holds)
        if not len(rows):
            raise DataError(
                f"the given fit is to other data, which lack the {value:g} in row {i}; fit the "
                "margin to this column, or to a record that includes it"
            )
        places[i] = last = rows[np.searchsorted(rows, last) % len(rows)]
        free[last] = False
    return places


def with_ties_of(observed: Array, values: Array) -> Array:
    """Tie the values at the ranks where the observed ones tie, each group at its mean.

    Taking out a trend would order equal values by their years, which a copula reads as dependence.
    A few ties do no such harm, and are left.
    """
    n, sizes = len(values), np.unique(observed, return_counts=True)[1]
    if np.sum(sizes.astype(float) ** 3 - sizes) <= _SLIGHT_TIES * (n**3 - n):
        return values
    order, tied = np.argsort(values, kind="stable"), np.empty(n)
    tied[order] = np.repeat(np.add.reduceat(values[order], sizes.cumsum() - sizes) / sizes, sizes)
    return tied


def tied_to_column(result: Any, x: Array) -> tuple[Any, Array]:
    """Return a fit or selection that the joint bootstrap can repeat, and the values to rank.

    Those are x, or with covariates what x would have been at their reference.
    """
    fit = result.best if isinstance(result, Selection) else result
    estimator, sample = fit.details.get("estimator"), fit.details.get("sample")
    if not isinstance(estimator, RecordEstimator) and fit.n_obs == len(x):
        return result, x
    if sample is None or not isinstance(estimator, FamilyEstimator | RecordEstimator):
        raise DataError("the given fit is to other data; fit the margin to this column")
    if isinstance(estimator, FamilyEstimator):
        named = estimator.method, tuple(estimator.estimated)
        estimator = RecordEstimator(fit.model, *named, sample, _Measured(estimator))
    places = _places(sample, x)
    if isinstance(fit.model, VaryingMargin):
        x = with_ties_of(x, at_reference(fit, x, places))
    tied = replace(fit, details={**fit.details, "in_table": replace(estimator, table=(places, x))})
    return replace(result, best=tied) if isinstance(result, Selection) else tied, x
