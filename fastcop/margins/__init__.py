"""Marginal distributions, their estimators and return levels."""

from fastcop.margins.base import Margin
from fastcop.margins.exponential import Exponential
from fastcop.margins.gamma import Gamma
from fastcop.margins.generalized_exponential import GeneralizedExponential
from fastcop.margins.generalized_logistic import GeneralizedLogistic
from fastcop.margins.generalized_pareto import GeneralizedPareto
from fastcop.margins.gev import GEV
from fastcop.margins.gumbel import Gumbel
from fastcop.margins.inverse_gamma import InverseGamma
from fastcop.margins.inverse_gaussian import InverseGaussian
from fastcop.margins.levels import ReturnLevels, return_levels
from fastcop.margins.log_gamma import LogGamma
from fastcop.margins.log_pearson3 import LogPearsonIII
from fastcop.margins.lognormal import LogNormal
from fastcop.margins.normal import Normal
from fastcop.margins.pearson3 import PearsonIII
from fastcop.margins.positions import plotting_positions
from fastcop.margins.registry import FAMILIES
from fastcop.margins.weibull import Weibull

__all__ = [
    "FAMILIES",
    "GEV",
    "Exponential",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedLogistic",
    "GeneralizedPareto",
    "Gumbel",
    "InverseGamma",
    "InverseGaussian",
    "LogGamma",
    "LogNormal",
    "LogPearsonIII",
    "Margin",
    "Normal",
    "PearsonIII",
    "ReturnLevels",
    "Weibull",
    "plotting_positions",
    "return_levels",
]
