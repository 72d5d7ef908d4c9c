"""The Gaussian family."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._kernels.copulas.families import gaussian
from fastcop.copulas.base import TailDependence
from fastcop.copulas.families.correlation import structure_named
from fastcop.copulas.families.elliptical import CORR, Elliptical, checked_measure


class Gaussian(Elliptical):
    r"""The copula of the multivariate normal distribution, without tail dependence.

    .. math:: C(u) = \Phi_R(\Phi^{-1}(u_1), \dots, \Phi^{-1}(u_d))

    where :math:`\Phi` is the standard normal distribution function, and :math:`\Phi_R` the joint
    one for the correlation matrix R.

    Parameters
    ----------
    corr : float or array_like of shape (d, d)
        One correlation for every pair, or a positive definite matrix.
    dim : int, optional
        For a float `corr`; 2 by default.
    structure : {"exchangeable", "ar1", "factor"}, optional
        Keep R as the few numbers that give it, so that time and memory grow as d rather than d^2.
        "exchangeable" has `corr` between all pairs, "ar1" has ``corr ** abs(i - j)`` between
        variables i and j, and "factor" takes loadings in place of `corr`, as `factor` does. Above
        4096 dimensions a float `corr` is "exchangeable" by default.

    Notes
    -----
    `fit` takes ``structure=`` too, with ``n_factors=`` (1 by default) for a factor model. It holds
    the correlations fixed if given ``corr=`` or ``loadings=``.

    See Also
    --------
    StudentT

    Examples
    --------
    >>> x = fc.Gaussian(0.6, dim=1000, structure="ar1").sample(500, rng=0)
    >>> round(fc.Gaussian.fit(x, structure="ar1").params["corr"], 1)
    0.6
    """

    name = "gaussian"
    _kernels = gaussian.KERNELS
    _parameters = (CORR,)

    def __init__(
        self, corr: ArrayLike, dim: int | None = None, *, structure: str | None = None
    ) -> None:
        super().__init__(structure_named(structure).checked(corr, dim))
        self._labelled_as(corr)

    @classmethod
    def factor(cls, loadings: ArrayLike) -> Self:
        r"""Return the copula of a factor model with the loadings b.

        .. math:: X_j = b_j \cdot F + \sqrt{1 - b_j \cdot b_j} \, E_j

        So X_i and X_j have the correlation :math:`b_i \cdot b_j`.
        The k common factors F and each variable's own noise E_j are independent standard normals.
        A row takes O(d k) time, and the d x d matrix is formed only if `corr` is asked for.

        Parameters
        ----------
        loadings : array_like of shape (d, k), or (d,) for one factor
            The squares in each row b_j must sum to less than 1.

        Examples
        --------
        >>> fc.Gaussian.factor([0.8, 0.5, 0.5]).corr[0].tolist()
        [1.0, 0.4, 0.4]
        """
        return cls(loadings, structure="factor")

    @property
    def rho(self) -> Any:
        """Spearman's rho, (6 / pi) arcsin(corr / 2)."""
        return self._pairwise(lambda r: 6.0 / math.pi * np.arcsin(r / 2.0))

    @property
    def tail_dependence(self) -> TailDependence:
        """0 in both tails."""
        return TailDependence(self._pairwise(np.zeros_like), self._pairwise(np.zeros_like))

    @classmethod
    def _theta_of_tau(cls, tau: float) -> float:
        return math.sin(math.pi * tau / 2.0)

    @classmethod
    def from_tau(cls, tau: ArrayLike, *, dim: int | None = None) -> Self:
        """Return the copula with corr = sin(pi tau / 2), for a number or a matrix."""
        return cls(np.sin(np.pi * checked_measure("tau", tau) / 2.0), dim)._labelled_as(tau)

    @classmethod
    def from_rho(cls, rho: ArrayLike, *, dim: int | None = None) -> Self:
        """Return the copula with corr = 2 sin(pi rho / 6), for a number or a matrix."""
        return cls(2.0 * np.sin(np.pi * checked_measure("rho", rho) / 6.0), dim)._labelled_as(rho)
