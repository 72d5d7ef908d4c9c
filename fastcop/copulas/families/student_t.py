"""The Student t family."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._kernels.copulas import student_fit
from fastcop._kernels.copulas.families import student
from fastcop._kernels.runtime.jit import Kernel
from fastcop.copulas.base import TailDependence
from fastcop.copulas.engine import Job
from fastcop.copulas.families.correlation import structure_named
from fastcop.copulas.families.elliptical import CORR, DF, Elliptical, checked_measure
from fastcop.copulas.families.student_rho import correlation_of_rho, rho_of_correlation


class StudentT(Elliptical):
    r"""The copula of the multivariate t distribution, dependent in both tails.

    .. math:: C(u) = T_{R,\nu}(T_\nu^{-1}(u_1), \dots, T_\nu^{-1}(u_d))

    where :math:`T_\nu` is Student's distribution function with ``df`` degrees of freedom, and
    :math:`T_{R,\nu}` the joint one for the correlation matrix R.

    Parameters
    ----------
    corr : float or array_like of shape (d, d)
        One correlation for every pair, or a positive definite matrix.
    df : float
        Degrees of freedom, any real number from 0.1. Fits search from 1 to 200.
    dim : int, optional
        For a float `corr`; 2 by default.
    structure : {"exchangeable", "ar1", "factor"}, optional
        As for `Gaussian`, and so are the options of `fit`.

    See Also
    --------
    Gaussian

    Examples
    --------
    >>> c = fc.StudentT(0.5, df=4, dim=30)
    >>> round(fc.StudentT.fit(c.sample(2000, rng=0), corr=c.corr).params["df"])
    4
    """

    name = "student-t"
    _kernels = student.KERNELS
    _parameters = (CORR, DF)
    _n_constants = student.N_CONSTANTS

    def __init__(
        self, corr: ArrayLike, df: float, dim: int | None = None, *, structure: str | None = None
    ) -> None:
        correlation = structure_named(structure).checked(corr, dim)
        super().__init__(correlation, DF.check("StudentT", df))
        self._labelled_as(corr)

    @classmethod
    def factor(cls, loadings: ArrayLike, df: float) -> Self:
        """Return the copula of `Gaussian.factor`'s vector over the root of a common chi-square.

        Examples
        --------
        >>> fc.StudentT.factor(np.full((10_000, 1), 0.2), df=10).sample(3, rng=0).shape
        (3, 10000)
        """
        return cls(loadings, df, structure="factor")

    def _refit(self, job: Job, by_likelihood: Kernel) -> tuple[Kernel, list[int]]:
        both_free = not job.options.keys() & {"corr", "df"}
        return super()._refit(job, student_fit.fit_by_profile if both_free else by_likelihood)

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._shape[0]

    @property
    def rho(self) -> Any:
        """Spearman's rho, 12 E[U V] - 3, by quadrature to 1e-6, or 1e-5 for a df below 1."""
        return self._pairwise(lambda r: rho_of_correlation(r, self.df))

    def _tail(self, r: Any) -> Any:
        from scipy.special import stdtr

        return 2.0 * stdtr(self.df + 1.0, -np.sqrt((self.df + 1.0) * (1 - r) / (1 + r)))

    @property
    def tail_dependence(self) -> TailDependence:
        """2 T_{df + 1}(-sqrt((df + 1)(1 - corr) / (1 + corr))) in both tails."""
        return TailDependence(self._pairwise(self._tail), self._pairwise(self._tail))

    def _turned_tails(self, degrees: int) -> TailDependence:
        return TailDependence(*[float(self._tail(-self.corr))] * 2)

    @classmethod
    def from_tau(cls, tau: ArrayLike, df: float = 4.0, *, dim: int | None = None) -> Self:
        """Return the copula with corr = sin(pi tau / 2), for a number or a matrix."""
        return cls(np.sin(np.pi * checked_measure("tau", tau) / 2.0), df, dim)._labelled_as(tau)

    @classmethod
    def from_rho(cls, rho: ArrayLike, df: float = 4.0, *, dim: int | None = None) -> Self:
        """Return the copula with this df and Spearman's rho, for a number or a matrix."""
        df = DF.check("StudentT", df)
        return cls(correlation_of_rho(checked_measure("rho", rho), df), df, dim)._labelled_as(rho)
