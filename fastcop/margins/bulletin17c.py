"""The log-Pearson III curve of the United States' Bulletin 17C."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._base.uncertainty import caution_beyond
from fastcop._kernels.bulletin17c import variance
from fastcop._kernels.bulletin17c.expected_moments import LEAST_SKEW, SKEW, expected_moments
from fastcop._kernels.bulletin17c.refit import fit_censored
from fastcop._kernels.runtime.jit import Kernel
from fastcop.margins import low_outliers
from fastcop.margins.estimator import Estimator
from fastcop.margins.families.log_pearson3 import LogPearsonIII
from fastcop.margins.peak_record import GAUGED, PeakRecord
from fastcop.margins.peakfq_limits import Limits
from fastcop.margins.periods import exceedance_probabilities
from fastcop.margins.record_estimator import RecordEstimator
from fastcop.margins.refits import RecordResampler
from fastcop.margins.sample import Sample

if TYPE_CHECKING:
    import pandas as pd

PERIODS = (2, 5, 10, 25, 50, 100, 200, 500)
_FEWEST_MEASURED = 5
_SHORT_RECORD = 10
_DISCORDANT_SKEW = 0.5


def _logs(flows: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log10(np.maximum(flows, 0.0))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Bulletin17CFit(FitResult[LogPearsonIII]):
    """The result of `bulletin17c`. Its `model` is the curve, with the weighted skew if any.

    Attributes
    ----------
    record : PeakRecord
        The record as it was given.
    low_threshold : float
        Peaks below this flow counted only as lying below it; 0 if there is none.
    n_low : int
        How many gauged peaks that applied to, zeros included.
    station_skew, station_skew_mse : float
        The skew of the record alone, and its mean square error.
    regional_skew, regional_mse : float or None
    """

    record: PeakRecord
    low_threshold: float
    n_low: int
    station_skew: float
    station_skew_mse: float
    regional_skew: float | None
    regional_mse: float | None

    def return_levels(self, periods: ArrayLike = PERIODS, *, level: float = 0.90) -> pd.DataFrame:
        """Return flood quantiles with the confidence limits of PeakFQ 7.4.

        A limit of the logarithm Y is Y + t s / max(1/2, 1 - b t). Here s is the standard error of
        Y, b the slope of that error on Y, and t a quantile of Student's distribution.

        Parameters
        ----------
        periods : array_like
            Return periods in years.
        level : float
            The coverage. The default gives the Bulletin's 5% and 95% limits.

        Returns
        -------
        DataFrame
            One row a period, with the columns period, value, low and high.
        """
        import pandas as pd

        years = checks.floats("periods", periods).flatten()
        value, low, high = self._limits(years, checks.number("level", level, 0.0, 1.0))
        caution_beyond(years, self.n_obs)
        table = pd.DataFrame({"period": years, "value": value, "low": low, "high": high})
        table.attrs["level"] = level
        return table

    def _limits(self, periods: Array, level: float) -> tuple[Array, Array, Array]:
        if not self.converged:
            raise DataError(f"the fit of {self.model} did not converge, so it has no return levels")
        p, tails = (
            -exceedance_probabilities(periods, 1.0),
            0.5 + 0.5 * np.array([[-level], [level]]),
        )
        low, high = 10.0 ** self.details["estimator"].limits.at(p, tails)
        return self.model._unfold(p), low, high

    def __str__(self) -> str:
        skew = (
            f"station skew {self.station_skew:.3f} (mean square error {self.station_skew_mse:.3f})"
        )
        if self.regional_skew is not None:
            skew += f", regional {self.regional_skew:.3f} ({self.regional_mse:.3f})"
        low = f"{self.n_low} low floods, below {self.low_threshold:.6g}"
        lines = [f"Bulletin 17C: {self.model}", str(self.record), skew]
        lines.append(low if self.low_threshold else "no low-outlier threshold")
        try:
            rows = zip(PERIODS, *self._limits(np.array(PERIODS), 0.90), strict=True)
            lines.append(f"{'years':>6}{'flood':>12}{'5% limit':>12}{'95% limit':>12}")
            lines += [f"{t:>6}" + "".join(f"{_round(x):>12}" for x in row) for t, *row in rows]
        except DataError as error:
            lines.append(str(error))
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])


def _round(flow: float) -> str:
    return f"{float(f'{flow:.4g}'):,.10g}"


@dataclass(frozen=True)
class _Fitter:
    """The expected moments of a replicate; the fields are the settings of its kernel, in order."""

    regional_skew: float
    regional_years: float
    fitted_skew: float
    regional_error: float
    record_years: float

    @property
    def kernel(self) -> Kernel:
        return fit_censored

    def settings(self) -> NDArray[np.int64]:
        return np.array(astuple(self), dtype=np.float64).view(np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Estimator(RecordEstimator):
    """Repeats the fit, and takes its plausible curves from the official limits."""

    limits: Limits
    has_own_draws = True

    def plausible(self, count: int, key: int, n_jobs: int | None) -> tuple[Estimator, Array]:
        return self, self.limits.curves(count, key)


class _Resampler(RecordResampler):
    def covariance(self, stderr: Any) -> Array:
        return self.estimator.limits.covariance()  # type: ignore[attr-defined]


def _estimate(record: PeakRecord, skew: float = 0.0, years: float = 0.0) -> tuple[int, Array]:
    """Run the expected moments algorithm, with a regional `skew` that counts as so many years."""
    low, high, counts = record.intervals()
    intervals = np.column_stack([_logs(low), _logs(high), counts])
    x, theta = _logs(record.exact), np.empty(3)
    return expected_moments(x, len(x), intervals, len(intervals), skew, years, theta), theta


def _as_record(peaks: Any) -> PeakRecord:
    if isinstance(peaks, PeakRecord):
        return peaks
    values = checks.floats("the peaks", peaks)
    if values.ndim != 1:
        raise DataError("give a PeakRecord, as from read_peaks, or one column of annual peaks")
    for i in np.flatnonzero(~((values >= 0.0) & (values < math.inf))):
        raise DataError(
            f"the peaks hold {values[i]} at position {i} (counting from 0); correct or remove it"
        )
    return PeakRecord(np.arange(1, len(values) + 1), values)


def _chosen_threshold(record: PeakRecord, wanted: float | str | None) -> float:
    if isinstance(wanted, str):
        checks.choice("low_threshold, if it is no number,", wanted, ("mgbt",))
        level = low_outliers.low_threshold(record)
    else:
        level = checks.number("low_threshold", wanted or 0.0, 0.0, ends="[)")
    # A zero has no logarithm, so it is a low flood whatever else is.
    positive = record.exact[record.exact > 0.0]
    return float(positive.min()) if not level and 0 < len(positive) < len(record.exact) else level


def _doubts(
    model: LogPearsonIII, status: int, record: PeakRecord, station: float, regional: float | None
) -> tuple[str, ...]:
    notes, largest = [], record.lower.max()
    if status == FAILED:
        notes.append("the expected moments did not converge; do not use this fit")
    if status == BOUNDARY:
        notes.append(f"the skew is held at {LEAST_SKEW}, the least that Bulletin 17C allows")
    if model.support[1] < largest:
        notes.append(
            f"the curve ends at {model.support[1]:.6g}, below the largest flood ({largest:.6g}); "
            "raise low_threshold or give a regional skew"
        )
    if (gauged := np.count_nonzero(record.kind == GAUGED)) < _SHORT_RECORD:
        notes.append(f"Bulletin 17C asks for {_SHORT_RECORD} gauged years, and there are {gauged}")
    if regional is not None and abs(station - regional) > _DISCORDANT_SKEW:
        notes.append(
            f"the station skew ({station:.2f}) is far from the regional one ({regional:.2f}); "
            "check that the basin is like its region"
        )
    return tuple(notes)


def _log_likelihood(model: LogPearsonIII, record: PeakRecord) -> float:
    low, high, counts = record.intervals()
    with np.errstate(divide="ignore"):
        within = counts @ np.log(np.where(low > 0, model.sf(low) - model.sf(high), model.cdf(high)))
    return float(np.sum(model.logpdf(record.exact)) + within)


def bulletin17c(
    record: PeakRecord | ArrayLike,
    *,
    regional_skew: float | None = None,
    regional_mse: float | None = None,
    low_threshold: float | str | None = "mgbt",
) -> Bulletin17CFit:
    """Fit log-Pearson III to annual peaks by Bulletin 17C, as PeakFQ 7.4 does.

    The mean, standard deviation and skew of X = log10 Q are found by expected moments: a year
    that is known only to lie in [a, b] adds E[X^k | a <= X <= b] under the present estimates to
    the sums of powers, until the estimates stand still.

    Parameters
    ----------
    record : PeakRecord or array_like
        As from `read_peaks`, or measured annual peaks. Zeros are allowed.
    regional_skew, regional_mse : float, optional
        The regional skew G and its mean square error, which is the square of the standard error
        that skew maps state. G counts as n MSE(station skew) / `regional_mse` more years.
    low_threshold : "mgbt", float or None
        Peaks below this flow count only as lying below it. "mgbt" finds it by the multiple
        Grubbs-Beck test. With None or 0 only zeros are treated so.

    Returns
    -------
    Bulletin17CFit

    See Also
    --------
    read_peaks, PeakRecord

    Examples
    --------
    >>> peaks = fc.margins.LogPearsonIII(3.0, 0.25, 0.2).sample(60, rng=1)
    >>> fit = fc.bulletin17c(peaks, regional_skew=0.1, regional_mse=0.12)
    >>> list(fit.return_levels([100]).columns)
    ['period', 'value', 'low', 'high']
    """
    return fit_record(_as_record(record), regional_skew, regional_mse, low_threshold)._announced()


def fit_record(
    record: PeakRecord, skew: float | None, mse: float | None, low_threshold: float | str | None
) -> Bulletin17CFit:
    """Do the work of `bulletin17c`, leaving the warnings in the result."""
    if (skew is None) != (mse is None):
        raise ValueError("give regional_skew and regional_mse together, or neither")
    if skew is not None:
        skew = checks.number("regional_skew", skew, -3.0, 3.0)
        mse = checks.number("regional_mse", mse, 0.0)
    level = _chosen_threshold(record, low_threshold)
    censored = record.censored_below(level)
    if len(measured := censored.exact) < _FEWEST_MEASURED or measured.min() == measured.max():
        raise DataError(
            f"Bulletin 17C needs {_FEWEST_MEASURED} measured peaks that differ, but there are "
            f"{len(measured)} with {len(set(measured))} values at or above the low threshold "
            f"({level:g}); lower the threshold or use a longer record"
        )
    levels, counts = censored.thresholds()
    found_low = low_threshold == "mgbt" and level > 0.0
    thresholds = np.column_stack([_logs(levels), counts])
    status, theta = _estimate(censored)
    station, station_mse = (
        float(theta[SKEW]),
        variance.skew_mse(theta, thresholds, len(levels), found_low),
    )
    regional_years = 0.0 if mse is None else len(record) * station_mse / mse
    if skew is not None and status != FAILED:
        status, theta = _estimate(censored, skew, regional_years)
    if not np.isfinite(theta).all():
        raise DataError("the expected moments of this record do not exist; check its thresholds")
    model = LogPearsonIII(*theta)
    fitter = _Fitter(skew or 0.0, regional_years, theta[SKEW], math.sqrt(mse or 0.0), len(record))
    sample = Sample.of(censored)
    limits = Limits(model, thresholds, found_low, mse or math.inf)
    estimator = _Estimator(model, "b17c", tuple(model.params), sample, fitter, limits=limits)
    return Bulletin17CFit(
        model,
        "b17c",
        _log_likelihood(model, censored),
        len(record),
        3,
        converged=status != FAILED,
        at_boundary=status == BOUNDARY,
        warnings=_doubts(model, status, record, station, skew),
        details={"estimator": estimator, "sample": sample, "status": status},
        _resampler=_Resampler(estimator, status),
        _errors=limits.standard_errors,
        record=record,
        low_threshold=level,
        n_low=int(np.sum((record.kind == GAUGED) & record.is_exact & ~censored.is_exact)),
        station_skew=station,
        station_skew_mse=station_mse,
        regional_skew=skew,
        regional_mse=mse,
    )
