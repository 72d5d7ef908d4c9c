"""One test of fit for copulas and margins."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Seed
from fastcop._base.results import FitResult, GofResult
from fastcop._base.subclasses import require_faithful
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.copulas.families.independence import Independence
from fastcop.inference import user_gof
from fastcop.inference.copula_gof import copula_gof
from fastcop.inference.margin_gof import margin_gof


@pool.within_n_jobs
def gof_test(
    family: Any,
    x: ArrayLike,
    *,
    statistic: str | Callable[..., float] | None = None,
    n_resamples: int = 1000,
    rng: Seed = None,
    n_jobs: int | None = None,
    **options: Any,
) -> GofResult:
    """Test whether data come from some member of a family of copulas or of margins.

    Each replicate is drawn from the fitted model, given the ties of the data and refitted by the
    same estimator. A vine or a nested copula keeps its chosen structure; a minimum-information
    copula searches its bases again unless it was fitted with ``keep_bases=True``.

    Parameters
    ----------
    family : class, str, FitResult or Copula
        A copula or margin class, or its name (a margin's if x has one dimension); a fit to x;
        or a copula to be tested as given, with nothing estimated.
    x : array_like of shape (n, d), or (n,) for a margin
    statistic : str or callable, optional
        For a copula, with C_n the empirical copula and U_i the ranks over n + 1:

        - "sn" (the default): the sum of (C_n(U_i) - C(U_i))^2.
        - "rosenblatt": n times the integral of (D_n(w) - w_1 ... w_d)^2, where D_n is the
          empirical distribution of the Rosenblatt transforms; "rosenblatt-sum" sums over them.
        - "kendall": n times the integral of (K_n - K)^2 dK, for Kendall's function K.
        - "ks", "ad", "iad", "kuiper", "l2": for D = C_n - C over all n x n pairs of ranks and
          W = C (1 - C), max abs(D), max abs(D) / sqrt(W), sum D^2 / W, max D + max(-D) and
          sqrt(sum D^2). Asking for one gives the others as ``result["l2"]``.

        For a margin: "ad" (the default), "ks", "cvm", "kuiper", "ls" or "chi2".

        Or a function of your own, whose large values reject. It takes the (n, d) ranks over n + 1,
        or a margin's sorted values, and may take the model fitted to them as a second argument. A
        ``numba.njit`` function is called from a compiled loop, on several threads, and gets the
        array of that model's parameters in its place.
    n_resamples : int
    rng : int, Generator or None
    n_jobs : int, optional
    **options
        Options of the family's `fit`, such as `method`, `rotation` and `ties`. For a margin also
        `resolution`, the step to which x was rounded. For a copula also:

        - ``bootstrap="multiplier"``: for "sn" on large samples without ties; it refits nothing.
        - `cdf`: "exact", "simulated" (from max(2048, 8 n) quasi-random points), or "auto", which
          simulates for elliptical copulas and vines of three or more variables. The number of
          points is then in ``result.fit.details["cdf_nodes"]``.

    Returns
    -------
    GofResult

    See Also
    --------
    select_copula, independence_test, bootstrap

    Examples
    --------
    >>> x = fc.Clayton(3.0).sample(100, rng=0)
    >>> fc.gof_test(fc.Gumbel, x, n_resamples=200, rng=0).pvalue < 0.01
    True
    """
    require_faithful(family, "__init__", "fit")
    common: dict[str, Any] = {"n_resamples": n_resamples, "rng": rng, "n_jobs": n_jobs}
    own = callable(statistic)
    if statistic is not None:
        common["statistic"] = statistic
    if _is_copula(family, x):
        return (user_gof.copula_test if own else copula_gof)(family, x, **common, **options)
    if isinstance(family, FitResult):
        if "estimator" not in family.details:
            raise ValueError(
                "gof_test tests one part of a joint fit at a time; pass fit.copula_fit, or one "
                "of fit.margin_fits"
            )
        estimator = family.details["estimator"]
        if not hasattr(estimator, "lower"):
            raise ValueError(
                "this margin's fit has no test, as it is not that of one family to plain values; "
                "test the family on the measured values, or see plots.frequency_curve"
            )
        family, options = (
            estimator.family,
            {"method": estimator.method, "lower": estimator.lower} | options,
        )
    return (user_gof.margin_test if own else margin_gof)(family, x, **common, **options)


def _is_copula(family: Any, x: Any) -> bool:
    if isinstance(family, str):
        return checks.floats("the data", x).ndim != 1
    model = family.model if isinstance(family, FitResult) else family
    return issubclass(model if isinstance(model, type) else type(model), Copula)


@pool.within_n_jobs
def independence_test(
    x: ArrayLike, *, n_resamples: int = 1000, rng: Seed = None, n_jobs: int | None = None
) -> GofResult:
    """Test whether all the columns of x are independent, by permuting them.

    The statistic is the sum of (C_n(U_i) - U_i1 ... U_id)^2 over the ranks, so dependence is
    found even where tau is 0. The level is exact, also with ties.

    Parameters
    ----------
    x : array_like of shape (n, d)
    n_resamples : int
    rng : int, Generator or None
    n_jobs : int, optional

    Returns
    -------
    GofResult

    See Also
    --------
    correlations, gof_test

    Examples
    --------
    >>> t = np.linspace(-1, 1, 60)
    >>> fc.independence_test(np.column_stack([t, t**2]), rng=0).pvalue < 0.01
    True
    """
    return copula_gof(
        Independence, x, ties="average", n_resamples=n_resamples, rng=rng, n_jobs=n_jobs
    )
