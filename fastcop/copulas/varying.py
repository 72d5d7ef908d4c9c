"""A copula whose parameters follow covariates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.covariates import covariate_table, moved_reference
from fastcop._kernels.copulas.covariates import from_link, simulate
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas.parameters import Parameter
from fastcop.copulas.rotated import unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula


def scalar_parameters(copula: Copula) -> tuple[Parameter, ...]:
    """Return the parameters of a copula that is given by a few named numbers."""
    plain = unrotated(copula) if hasattr(copula, "_mask") else None
    domain = plain._domain(plain.dim) if plain else ()
    if plain is None or not domain or len(domain) != len(plain._theta):
        raise ValueError(
            f"only a copula with a few scalar parameters can follow covariates, not {copula!r}; "
            "use a family such as Gumbel or Frank"
        )
    return domain


def link_of(parameter: Parameter, held: float = math.nan) -> Array:
    """Describe a parameter to the kernels."""
    return np.array([parameter.low, parameter.high, *parameter.search, held])


def to_link(parameter: Parameter, value: float) -> float:
    """Map a value of a parameter onto the whole line; an end of its domain comes out large."""
    below, above = (max(gap, 1e-300) for gap in (value - parameter.low, parameter.high - value))
    if math.isinf(below) and math.isinf(above):
        return value
    return math.log((1.0 if math.isinf(below) else below) / (1.0 if math.isinf(above) else above))


@dataclass(frozen=True)
class VaryingCopula:
    """A copula in which the link of a parameter is linear in covariates.

    It is the model of ``Family.fit(x, covariates=...)``. The link keeps the parameter in its
    domain from a to b: it is ln(theta - a) if only a is finite, ln((theta - a) / (b - theta)) if
    both are, and theta itself if neither is.

    Parameters
    ----------
    copula : Copula
        The copula at the `reference`.
    slopes : dict
        How much a parameter's link rises with a covariate, by names such as "theta.soi".
    reference : dict
        A value for each covariate. A fit takes the latest value of a covariate called "year",
        "time" or "t", and the mean of any other.

    See Also
    --------
    VaryingMargin, VaryingJoint

    Examples
    --------
    >>> wetter = fc.VaryingCopula(fc.Gumbel(2.0), {"theta.soi": np.log(2)}, {"soi": 0.0})
    >>> round(wetter.at(soi=1).theta, 6)
    3.0
    """

    copula: Copula
    slopes: Mapping[str, float]
    reference: Mapping[str, float]

    def __post_init__(self) -> None:
        for name in ("slopes", "reference"):
            numbers = {str(k): checks.number(k, v) for k, v in dict(getattr(self, name)).items()}
            object.__setattr__(self, name, numbers)
        if not self.reference:
            raise ValueError("reference must give a value for each covariate, as {'soi': 0}")
        allowed = [f"{p.name}.{c}" for p in scalar_parameters(self.copula) for c in self.reference]
        for name in self.slopes:
            checks.choice("the name of a slope", name, allowed)

    def __hash__(self) -> int:
        return hash((self.copula, frozenset(self.slopes.items())))

    def __str__(self) -> str:
        where = ", ".join(f"{name}={value:.6g}" for name, value in self.reference.items())
        slopes = ", ".join(f"{name}={value:.6g}" for name, value in self.slopes.items())
        return f"{self.copula} at {where}, with slopes {slopes}"

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"copula": self.copula, "slopes": self.slopes, "reference": self.reference}

    @property
    def params(self) -> dict[str, float]:
        """The parameters at the reference, and then the slopes."""
        values = zip(scalar_parameters(self.copula), self.copula._theta.tolist(), strict=True)
        return {parameter.name: value for parameter, value in values} | dict(self.slopes)

    def at(self, covariates: Mapping[str, float] | None = None, /, **named: float) -> Copula:
        """Return the copula at these covariates, with `reference` for any not given."""
        given = {} if covariates is None else covariates
        values = moved_reference(moved_reference(self.reference, given), named)
        theta = self.copula._theta.copy()
        for j, p in enumerate(scalar_parameters(self.copula)):
            if rise := self._rise(p, values):
                theta[j] = from_link(link_of(p), to_link(p, theta[j]) + rise)
        return self.copula._with_theta(theta)._labelled(self.copula._labels)

    def sample(self, covariates: Any, *, rng: Seed = None) -> Array:
        """Draw one point for each row of a table or dict of covariates, as an (n, d) array."""
        columns, domain = (
            covariate_table(covariates, self.reference),
            scalar_parameters(self.copula),
        )
        n = len(next(iter(columns.values())))
        # Each parameter has one coordinate of 1, and its link in each row as the design.
        design, links = np.empty((n, len(domain))), np.array([link_of(p) for p in domain])
        for j, (p, value) in enumerate(zip(domain, self.copula._theta, strict=True)):
            design[:, j] = to_link(p, value) + self._rise(p, columns)
        code, owners, out = (
            self.copula._program("sample"),
            np.arange(len(domain)),
            np.empty((n, self.copula.dim)),
        )
        layout, key = (code, links, owners, len(domain)), checks.random_key(rng)

        def task(start: int, stop: int) -> None:
            rows = design[start:stop], np.ones(len(domain))
            simulate(*layout, *rows, key, start, out[start:stop], stop - start)

        pool.map_ranges(task, n, grain=256, n_jobs=None)
        return unfold(out)

    def _rise(self, parameter: Parameter, values: Mapping[str, Any]) -> Any:
        """Return how far a parameter's link lies above its value at the reference."""
        return sum(
            self.slopes.get(f"{parameter.name}.{name}", 0.0) * (value - self.reference[name])
            for name, value in values.items()
        )
