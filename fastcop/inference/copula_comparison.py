"""Tests of which of two copulas is closer to the data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.errors import DataError, warn
from fastcop._base.results import FitResult
from fastcop.copulas.base import Copula
from fastcop.copulas.fitting import cell_fit, data
from fastcop.copulas.fitting.estimation import uniform_columns
from fastcop.inference.copula_gof import uniforms_of

_MOST_ALIKE = 2.0  # the factor by which equal rows may raise the variance of the vote


class Comparison(NamedTuple):
    """A test statistic, its two-sided p-value, and the copula preferred at level alpha, if any."""

    statistic: float
    pvalue: float
    preferred: Copula | None


def _options(subject: Any, x: ArrayLike) -> tuple[Array, Mapping[str, Any]]:
    """Return the uniforms of a copula or a fit, and the options that describe them."""
    if isinstance(subject, FitResult) and isinstance(subject.model, Copula):
        return uniforms_of(subject, x), subject.details.get("options") or {}
    if not isinstance(subject, Copula):
        raise ValueError(f"compare two copulas or two fits of copulas, not {subject!r}")
    u = uniform_columns(subject._in_order(x, "x"))
    return u, data.settle_ties(u, {})[0]


def _terms(
    subject: Any, u: Array, options: Mapping[str, Any], correction: str
) -> tuple[Copula, Array]:
    """Return a model and its log density at each row, less its share of the penalty."""
    fitted = isinstance(subject, FitResult)
    model, k = (subject.model, subject.n_params) if fitted else (subject, subject._n_params)
    if len(u) != model.dim:
        raise DataError(f"the copula joins {model.dim} variables, but x has {len(u)} columns")
    if data.on_cells(options):
        values = cell_fit.log_densities(model, data.cells_of(u, options))
        values = values[np.count_nonzero(u == u, axis=0) > 1]
    else:
        values = model._evaluate("logpdf", np.ascontiguousarray(u.T))
    n = len(values)
    for row in np.flatnonzero(~np.isfinite(values)):
        raise DataError(f"row {row} is impossible under {model}, which rules it out with no test")
    return model, values - k / n * {"none": 0.0, "aic": 1.0, "bic": 0.5 * math.log(n)}[correction]


def _ratios(
    first: Any, second: Any, x: ArrayLike, correction: str | None
) -> tuple[tuple[Copula, Copula], Array]:
    correction = checks.choice("correction", correction or "none", ("none", "aic", "bic"))
    (u, own), (v, others) = _options(first, x), _options(second, x)
    if u.shape[1] != v.shape[1]:
        raise DataError("the two fits use different rows; fit both with the same missing=")
    options = own if data.on_cells(own) else others  # densities are compared on the same cells
    (one, a), (other, b) = (
        _terms(first, u, options, correction),
        _terms(second, v, options, correction),
    )
    if np.ptp(a - b) < 1e-9:
        raise ValueError("the two copulas have the same density at every row; prefer the simpler")
    return (one, other), a - b


def _verdict(
    statistic: float, p: float, models: tuple[Copula, Copula], first_wins: bool, alpha: float
) -> Comparison:
    decided = p < checks.number("alpha", alpha, 0.0, 1.0)
    return Comparison(statistic, p, models[0 if first_wins else 1] if decided else None)


def vuong_test(
    first: Any, second: Any, x: ArrayLike, *, correction: str | None = None, alpha: float = 0.05
) -> Comparison:
    """Test whether two non-nested copulas are equally close to the data, on average.

    With m_i = ln c_1(U_i) - ln c_2(U_i) at the ranks of x, the statistic sqrt(n) mean(m) / sd(m)
    is referred to the standard normal. A positive value favours `first`. The noise in the ranks is
    not allowed for.

    Parameters
    ----------
    first, second : FitResult or Copula
    x : array_like of shape (n, d)
    correction : {None, "aic", "bic"}
        Take (k_1 - k_2) / n, or that times ln(n) / 2, from every m_i, for k parameters.
    alpha : float
        The level at which a copula is `preferred`.

    Returns
    -------
    statistic, pvalue, preferred

    See Also
    --------
    clarke_test, select_copula

    Examples
    --------
    >>> x = fc.Gumbel(2.0).sample(300, rng=0)
    >>> fc.vuong_test(fc.Gumbel.fit(x), fc.Clayton.fit(x), x).preferred.name
    'gumbel'
    """
    models, m = _ratios(first, second, x, correction)
    z = math.sqrt(len(m)) * float(m.mean() / m.std(ddof=1))
    return _verdict(z, math.erfc(abs(z) / math.sqrt(2.0)), models, z > 0.0, alpha)


def clarke_test(
    first: Any, second: Any, x: ArrayLike, *, correction: str | None = None, alpha: float = 0.05
) -> Comparison:
    """Test whether each of two non-nested copulas has the higher density at half of the rows.

    The statistic is the number of positive m_i, referred to the binomial distribution with
    probability 1/2. The m_i and the parameters are those of `vuong_test`. Where many rows are
    equal, as dry days are, it warns and prefers neither.

    Returns
    -------
    statistic, pvalue, preferred

    See Also
    --------
    vuong_test, select_copula

    Examples
    --------
    >>> x = fc.Gumbel(2.0).sample(300, rng=0)
    >>> fc.clarke_test(fc.Gumbel.fit(x), fc.Clayton.fit(x), x).preferred.name
    'gumbel'
    """
    from scipy.special import bdtr

    models, m = _ratios(first, second, x, correction)
    wins, n = int(np.count_nonzero(m > 0.0)), int(np.count_nonzero(m))
    p = min(1.0, 2.0 * float(bdtr(min(wins, n - wins), n, 0.5)))
    verdict = _verdict(wins, p, models, 2 * wins > n, alpha)
    # Equal rows vote as one block, which says nothing if it can outweigh the test's noise.
    if (blocks := np.unique(m, return_counts=True)[1]) @ blocks > _MOST_ALIKE * len(m):
        warn(
            f"as many as {blocks.max()} of the {len(m)} rows are equal and cast the same vote, so "
            "Clarke's test cannot tell; use vuong_test"
        )
        return verdict._replace(preferred=None)
    return verdict
