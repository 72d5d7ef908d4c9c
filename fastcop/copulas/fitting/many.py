"""Fitting one family of copulas to many samples."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.many_fits import ManyFits
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, CONVERGED, FAILED
from fastcop._kernels.copulas import many_fits
from fastcop._parallel import pool
from fastcop.copulas.fitting import data, estimation

_METHODS = ("mpl", "ml", "itau", "irho")
_WORTH_THREADS = 4000  # values


def _member(family: Any, arguments: Mapping[str, Any], rotation: int, **params: Any) -> Any:
    """Build a copula from one sample's `params`, which open its constructor's `arguments`."""
    own = dict(zip(arguments, params.values(), strict=False))
    return family(**{**arguments, **own}).rotate(rotation)


def _one(
    family: Any, x: Array, options: Mapping[str, Any], rotation: int, index: int
) -> FitResult[Any]:
    try:
        u, own = data.read(x[index], options)
    except DataError as error:
        raise DataError(f"in sample {index}, {error}") from None
    return estimation.fit_uniforms(family, u, own, rotation)


def fit_many(
    family: Any,
    x: ArrayLike,
    method: str,
    rotation: int,
    n_jobs: int | None,
    given: Mapping[str, Any],
) -> ManyFits[Any]:
    """Do `PairFamily.fit_many`."""
    options = {"method": data.read_method(method, _METHODS), **given}
    samples = np.ascontiguousarray(checks.floats("x", x))
    if samples.ndim != 3 or not len(samples):
        raise DataError(
            f"x must have shape (m, n, d), for m samples of n rows, not {samples.shape}; "
            "a single sample goes to fit"
        )
    one = functools.partial(_one, family, samples, options, rotation)
    first = one(0)  # checks the options, and settles the form of the result
    base, (m, n, _) = first.model.base if rotation else first.model, samples.shape
    thetas, loglik = np.zeros((m, len(base._theta))), np.empty(m)
    status, own = (
        np.full(m, many_fits.SKIPPED, dtype=np.int64),
        data.plain(first.details["options"]),
    )
    starts = base._start_table(own)
    if starts is not None and options.get("weights") is None:
        code = first.model._program("logpdf", "refit", options=own)
        average = options.get("ties") == "average"
        plan = np.array([options["method"] != "ml", average, *starts.shape[:2]], dtype=np.int64)

        def task(start: int, stop: int) -> None:
            results = thetas[start:], loglik[start:], status[start:]
            many_fits.fit_samples(code, plan, starts, samples[start:], n, *results, stop - start)

        grain = 1 + _WORTH_THREADS // samples[0].size
        pool.map_ranges(task, m, grain=grain, n_jobs=n_jobs, label="fitting")
    counted = np.full(m, float(n))
    rest, on_intervals = np.flatnonzero(status == many_fits.SKIPPED).tolist(), 0
    for index, fit in zip(rest, pool.map_items(one, rest, n_jobs=n_jobs), strict=True):
        thetas[index], loglik[index], counted[index] = (
            fit.model._theta,
            fit.loglik,
            fit._n_effective,
        )
        status[index] = FAILED if not fit.converged else BOUNDARY if fit.at_boundary else CONVERGED
        on_intervals += fit.details["options"].get("ties") == "interval"
    if on_intervals and options.get("ties", "auto") == "auto":
        warn(
            f"{on_intervals} of the {m} samples have enough ties to bias a fit to average ranks, "
            "so their tied values were treated as intervals; ties='interval' does so for all"
        )
    return ManyFits._from_statuses(
        family.name + (f"-{rotation}" if rotation else ""),
        options["method"],
        base._many_params(thetas),
        loglik,
        status,
        n_obs=n,
        counted=counted,
        n_params=first.n_params,
        build=functools.partial(_member, family, base._arguments, rotation),
    )
