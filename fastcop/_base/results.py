"""The result types that copulas, margins and joint models share."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np

from fastcop._base import checks, draws
from fastcop._base.checks import Array, Seed
from fastcop._base.display import Printable as Printable
from fastcop._base.display import html_paragraphs, html_table
from fastcop._base.errors import warn

if TYPE_CHECKING:
    import pandas as pd

Model = TypeVar("Model")

CRITERIA = ("aic", "aicc", "bic", "hqic")

_WIDEST_GAP = 6.0
_MOST_RIVALS = 8
_WIDEST_SHOWN = 200
_MOST_ERRORS_SHOWN = 60


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Printable, Generic[Model]):
    """A fitted model and how far it can be trusted.

    Attributes
    ----------
    model
        The fitted copula, margin or joint model.
    method : str
        The estimator.
    loglik : float
        The log-likelihood l at the estimate.
    n_obs, n_params : int
        The number n of observations and the number k of estimated parameters.
    converged : bool
        False if no optimum was found; the model must then not be used.
    at_boundary : bool
        True if the estimate lies on the edge of the family's range.
    warnings : tuple of str
        What was flagged, in words.
    details : dict
        What only this estimator has, such as a Markov chain or a stepwise path.

    See Also
    --------
    select_copula, gof_test

    Examples
    --------
    >>> fit = fc.Gumbel.fit(fc.Gumbel(2.0).sample(2000, rng=0))
    >>> round(fit.params["theta"], 1), fit.cov.shape
    (1.9, (1, 1))
    """

    model: Model
    method: str
    loglik: float
    n_obs: int
    n_params: int
    converged: bool = True
    at_boundary: bool = False
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    # Called on first use, since errors can cost more than the fit. It must pickle.
    _errors: Callable[[], dict[str, Any]] = dict
    _resampler: draws.Resampler | None = None

    @property
    def params(self) -> dict[str, Any]:
        """The fitted model's parameters."""
        return dict(self.model.params)  # type: ignore[attr-defined]

    @cached_property
    def stderr(self) -> dict[str, Any]:
        """Standard errors, keyed like `params`; NaN where a flagged fit has none."""
        return self._errors()

    @cached_property
    def cov(self) -> Array:
        """The covariance matrix of the estimates, in the order of `cov_names`.

        Its diagonal holds the squares of `stderr`, so a fixed parameter has zeros.
        """
        return self._resampling("cov").covariance(self.stderr)

    @property
    def cov_names(self) -> tuple[str, ...]:
        """The rows of `cov`: the keys of `params`, and "corr[0, 1]" for an entry of a matrix."""
        return tuple(draws.scalars(self.params))

    def _resampling(self, what: str) -> draws.Resampler:
        if self._resampler is None:
            raise ValueError(
                f"this fit does not hold the data that {what} needs; fit the copula or margin "
                "again, or for a joint model use its copula_fit or margin_fits"
                if self.method != "empirical"
                else f"an empirical margin has no parameters for {what}; use return_levels, or "
                "fastcop.bootstrap with a statistic of the values"
            )
        return self._resampler

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        method: str = "parametric",
        interval: str = "bca",
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Any:
        """Repeat the fit on many resampled data sets of the same size, in compiled code.

        Parameters
        ----------
        n_resamples : int
        method : {"parametric", "nonparametric"}
            Draw each data set from the fitted model, or draw rows of the data with replacement
            (also spelled "rows"), which does not suppose that the family is right. A copula's
            parametric replicates are given the ties, gaps and weights of the data.
        interval : {"bca", "percentile"}
            Efron's bias-corrected and accelerated intervals, or plain percentiles.
        rng : int, Generator or None
            The same integer gives the same replicates on any number of threads.
        n_jobs : int, optional

        Returns
        -------
        Draws
            ``draws.params[name]`` holds a parameter's value in every replicate, and
            ``draws.interval(function)`` gives the interval of any function of the model.

        Examples
        --------
        >>> fit = fc.Gumbel.fit(fc.Gumbel(2.0).sample(200, rng=0))
        >>> draws = fit.bootstrap(500, rng=0)
        >>> draws.params["theta"].shape
        (500,)
        >>> low, high = draws.interval(lambda copula: copula.tau)
        >>> low < 0.5 < high
        True
        """
        if not self.converged:
            raise ValueError("this fit did not converge, so it cannot be bootstrapped")
        resampler = self._resampling("a bootstrap")
        return draws.run(self.model, resampler, n_resamples, method, interval, rng, n_jobs)

    @property
    def _n_effective(self) -> float:
        """The n of the criteria: `n_obs`, or the number of rows that weighted ones are worth."""
        weights = self.details.get("options", {}).get("weights")
        return self.n_obs if weights is None else self.n_obs * float(np.mean(weights))

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 l."""
        return 2.0 * self.n_params - 2.0 * self.loglik

    @property
    def aicc(self) -> float:
        """The small-sample criterion, AIC + 2 k (k + 1) / (n - k - 1)."""
        room = self._n_effective - self.n_params - 1
        return self.aic + 2.0 * self.n_params * (self.n_params + 1) / room if room > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k ln n - 2 l."""
        return self.n_params * math.log(self._n_effective) - 2.0 * self.loglik

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, 2 k ln ln n - 2 l."""
        return 2.0 * self.n_params * math.log(math.log(self._n_effective)) - 2.0 * self.loglik

    def _announced(self) -> Self:
        """Raise the fit's warnings, and return it."""
        for message in self.warnings:
            warn(message)
        return self

    def _summary(self) -> str:
        options = self.details.get("options", {})
        extras = [
            words
            for words, applies in (
                ("ties as intervals", options.get("ties") == "interval"),
                ("weighted", "weights" in options),
                ("with gaps", options.get("missing") == "available"),
            )
            if applies
        ]
        method = f"{self.method} ({', '.join(extras)})" if extras else self.method
        return (
            f"fitted by {method} to {self.n_obs} observations: "
            f"log-likelihood {self.loglik:.6g}, AIC {self.aic:.6g}, BIC {self.bic:.6g}"
        )

    def _shown_errors(self) -> dict[str, Any]:
        """Return `stderr`, unless they are still to be computed and are too many or too slow."""
        few = self.n_params <= _MOST_ERRORS_SHOWN and getattr(self.model, "dim", 1) <= _WIDEST_SHOWN
        return self.stderr if few or "stderr" in vars(self) else {}

    def __str__(self) -> str:
        lines = [str(self.model), self._summary()]
        errors = [f"{k} {v:.3g}" for k, v in self._shown_errors().items() if np.ndim(v) == 0 and v]
        if errors:
            lines.append("standard errors: " + ", ".join(errors))
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        if type(self).__str__ is not FitResult.__str__:  # it has more to say than this table
            return super()._repr_html_()
        errors = draws.scalars(self._shown_errors())
        rows = [(k, v, errors.get(k, math.nan)) for k, v in draws.scalars(self.params).items()]
        if hasattr(self.model, "_repr_html_"):
            model = self.model._repr_html_()
        else:
            lines = str(self.model).splitlines()
            model = html_paragraphs(textwrap.shorten(line, 200) for line in lines)
        table = html_table(("parameter", "estimate", "standard error"), rows) if rows else ""
        notes = html_paragraphs(f"warning: {warning}" for warning in self.warnings)
        return model + html_paragraphs([self._summary()]) + table + notes


@dataclass(frozen=True, repr=False, eq=False)
class GofResult(Printable):
    """A test of fit whose null distribution was simulated. Large statistics reject.

    Attributes
    ----------
    name : str
        Which statistic.
    statistic : float
        Its value for the data.
    null : ndarray
        Its value in each replicate that could be fitted.
    fit : FitResult
        The fit that was tested.
    n_boundary, n_failed : int
        Replicates whose estimate lay on a boundary (they are in `null`) or did not converge
        (they are not).
    others : dict of GofResult
        Other statistics from the same replicates; ``result["ks"]`` looks one up.

    See Also
    --------
    gof_test

    Examples
    --------
    >>> test = fc.gof_test(fc.Gumbel, fc.Clayton(3.0).sample(100, rng=0), n_resamples=200, rng=0)
    >>> test.statistic > test.critical_value(0.05)
    True
    """

    name: str
    statistic: float
    null: Array
    fit: FitResult[Any]
    n_boundary: int = 0
    n_failed: int = 0
    others: Mapping[str, GofResult] = field(default_factory=dict)

    @property
    def pvalue(self) -> float:
        """(1/2 + replicates at least as large) / (N + 1)."""
        return (0.5 + int(np.count_nonzero(self.null >= self.statistic))) / (len(self.null) + 1)

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value that the statistic exceeds with probability `alpha` under the null."""
        level = 1.0 - checks.number("alpha", alpha, 0.0, 1.0)
        return float(np.quantile(self.null, level, method="higher"))

    def __getitem__(self, name: str) -> GofResult:
        results = {self.name: self, **self.others}
        return results[checks.choice("statistic", name, results)]

    def __str__(self) -> str:
        lines = [f"{self.fit.model}: {len(self.null)} replicates"]
        lines += [
            f"{name:>8} = {test.statistic:<10.4g} p = {test.pvalue:<8.3g} "
            f"5% critical value {test.critical_value():.4g}"
            for name, test in {self.name: self, **self.others}.items()
        ]
        if self.n_boundary or self.n_failed:
            lines.append(f"{self.n_boundary} replicates on a boundary, {self.n_failed} failed")
        return "\n".join(lines)


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Printable):
    """Candidate models, ranked.

    Attributes
    ----------
    best : FitResult
        The winner.
    fits : dict of FitResult
        Every candidate that could be fitted, by its name in `table`.
    criterion : str
        What they were ranked by.
    rows : tuple of dict
        The rows of `table`, best first, with the reason for any that was left out.
    warnings : tuple of str
        What the choice should be read with.

    See Also
    --------
    select_copula, select_margin

    Examples
    --------
    >>> x = fc.Gumbel(2.0).sample(300, rng=1)
    >>> fc.select_copula(x, families=["clayton", "gumbel"]).table["family"].tolist()
    ['gumbel', 'clayton']
    """

    best: FitResult[Any]
    fits: Mapping[str, FitResult[Any]]
    criterion: str
    rows: tuple[dict[str, Any], ...]
    warnings: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """One row a candidate, best first."""
        import pandas as pd

        return pd.DataFrame(list(self.rows))

    def _shared(self, count: int) -> list[tuple[FitResult[Any], int]]:
        """Share out replicates among the winner, first, and its close rivals by Akaike weights."""
        # A flagged candidate is rejected, or on a boundary where it is a simpler family again.
        rows = [self.rows[0], *(row for row in self.rows[1:] if not row["reason"])]
        fits = [self.fits[row["family"]] for row in rows]
        scores = [row[self.criterion] for row in rows]
        if self.criterion == "kendall":  # a distance is on no likelihood scale
            scores = [fit.aic for fit in fits]
        gaps = np.maximum(np.subtract(scores, scores[0]), 0.0)
        close = np.flatnonzero(gaps < _WIDEST_GAP)[:_MOST_RIVALS]
        weights = np.exp(-gaps[close] / 2.0)
        ends = np.ceil(count * np.cumsum(weights) / weights.sum() - 1e-6).astype(int)
        shares = zip(close, np.diff(ends, prepend=0).tolist(), strict=True)
        return [(fits[k], share) for k, share in shares if share]

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """Return the rows of the fitted candidates, and in lines all else there is to say."""
        table = self.table
        reasons: dict[str, list[str]] = {}
        for row in self.rows:
            reasons[row["reason"]] = [*reasons.get(row["reason"], ()), row["family"]]
        notes = [f"{', '.join(names)}: {reason}" for reason, names in reasons.items() if reason]
        fitted = table[table["n_params"].notna()].drop(columns="reason")
        return fitted, notes + [f"warning: {warning}" for warning in self.warnings]

    def __str__(self) -> str:
        fitted, notes = self._shown()
        table = fitted.to_string(index=False, float_format="{:.5g}".format, na_rep="-")
        return "\n".join(
            [table, *(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)]
        )

    def _repr_html_(self) -> str:
        fitted, notes = self._shown()
        table = fitted.to_html(index=False, float_format="{:.5g}".format, na_rep="-", border=0)
        return table + html_paragraphs(notes)
