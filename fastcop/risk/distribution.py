"""Margins joined by a copula, as a distribution and as a value."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks, tables
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import Printable
from fastcop._base.subclasses import require_faithful
from fastcop._base.text import default_names, listed
from fastcop._kernels.special.folded import between, unfold
from fastcop._parallel import pool
from fastcop.copulas.base import Copula
from fastcop.risk import masses, periods, possible
from fastcop.risk.ensemble import Ensemble
from fastcop.risk.query import Query, by_column, column_of
from fastcop.risk.scipy_margins import as_margin, comparable

Values = Mapping[str, ArrayLike]

IMPOSSIBLE = ("warn", "redraw", "keep")
"""What simulation can do with floods that break a model's limits."""

_REDRAWS = 100
_MOST_VARIABLES = 63  # an event's sides are the bits of one integer


def _in_order(copula: Copula, names: tuple[str, ...]) -> Copula:
    """Give a copula that knows its variables' names the order of the margins."""
    own = copula._names
    if not own or own == names:
        return copula
    if (columns := tables.matching(own, names)) is not None:
        if (turned := copula._reordered(columns)) is None:
            raise ValueError(
                f"this copula was fitted to {listed(own)} and cannot change their order; give the "
                "margins in that order"
            )
        return turned._labelled(names)
    if not (tables.are_placeholders(own) or tables.are_placeholders(names)):
        clash = f"the copula's variables are {listed(own)}, but the margins are of {listed(names)}"
        if tables.at_odds(own, names):
            raise ValueError(f"{clash}; name the margins as the copula does")
        # Saved models can have such names, and must still open.
        warn(f"{clash}, so they are joined by position; name the margins as the copula does")
    return copula


class JointDistribution(Printable):
    """The part of `JointModel` that knows nothing of return periods."""

    copula: Copula
    margins: Mapping[str, Any]
    events_per_year: float
    reverse: tuple[str, ...]
    record_years: float | None
    limits: Mapping[str, float]
    names: tuple[str, ...]
    dim: int
    _kernels: tuple[Any, ...]
    _signs: tuple[float, ...]
    _units: Mapping[str, str | None] = MappingProxyType({})
    """Those of the table that it was fitted to, for routing; == ignores them."""

    def __init__(
        self,
        copula: Copula,
        margins: Mapping[str, Any] | Sequence[Any],
        events_per_year: float = 1.0,
        *,
        reverse: Iterable[str] = (),
        record_years: float | None = None,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(copula, Copula):
            raise ValueError(f"copula must be one such as Gumbel(2.0), not {copula!r}")
        require_faithful(copula)
        if isinstance(margins, Sequence):
            margins = dict(zip(default_names(len(margins)), margins, strict=True))
        named = {str(k): m for k, m in margins.items()} if isinstance(margins, Mapping) else {}
        if copula.dim > _MOST_VARIABLES:
            raise ValueError(
                f"a joint model has a limit of {_MOST_VARIABLES} variables, not {copula.dim:,}; "
                "sample the copula, and pass each column through its margin's ppf"
            )
        if len(named) != copula.dim:
            raise ValueError(
                f"margins must be a dict of {copula.dim} distributions, one for each of the "
                f"copula's variables; it holds {len(named)}"
            )
        names = tuple(named)
        copula = _in_order(copula, names)
        low = {
            column_of(names, name) for name in ([reverse] if isinstance(reverse, str) else reverse)
        }
        self.__dict__.update(
            copula=copula,
            margins=MappingProxyType(named),
            events_per_year=checks.number("events_per_year", events_per_year, 0.0),
            reverse=tuple(names[j] for j in sorted(low)),
            record_years=None
            if record_years is None
            else checks.number("record_years", record_years, 0.0),
            limits=MappingProxyType(possible.checked(limits, names)),
            names=names,
            dim=copula.dim,
            _kernels=tuple(as_margin(name, margin) for name, margin in named.items()),
            _signs=tuple(-1.0 if j in low else 1.0 for j in range(copula.dim)),
        )

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, under names such as "copula.theta" and "peak.loc"."""
        parts = [("copula", self.copula), *self.margins.items()]
        return {f"{n}.{k}": v for n, part in parts for k, v in getattr(part, "params", {}).items()}

    def _values(self, u: Array) -> Array:
        """Turn (n, dim) draws of the copula into values, in place."""
        for j, (margin, sign) in enumerate(zip(self._kernels, self._signs, strict=True)):
            u[:, j] = margin._unfold(sign * u[:, j])
        return u

    def is_possible(self, x: ArrayLike | Values) -> Any:
        """Return whether each event keeps the model's `limits`.

        Parameters
        ----------
        x : array_like of shape (..., dim), or dict
            With only some of the variables, the limits among those are checked.

        Examples
        --------
        >>> model = fc.JointModel.fit(fc.example_floods(), copula=fc.Gaussian, margins="gev").model
        >>> model.is_possible({"peak": 5000, "volume": [4000, 40000]}).tolist()
        [False, True]
        """
        given = by_column(self.names, x, "x")
        names, values = [self.names[j] for j in given], np.broadcast_arrays(*given.values())
        return possible.holds(possible.among(self.limits, names), names, np.stack(values, -1))[()]

    def _given_uniforms(
        self, given: Values, n: int, rng: Seed
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """Check the `given` of `sample`; return n values of each, and their probabilities."""
        ensemble, query = Ensemble(self), Query.of(self.names, given)
        if query.shape not in ((), (1,), (n,)):
            raise ValueError(
                f"given takes one value or n = {n} for each variable, not {query.shape}"
            )
        masses.require_no_mass(self, query.values, "give it alone")
        values = {j: np.broadcast_to(each, n) for j, each in query.values.items()}
        u = {j: s[0] for j, s in periods.limits(ensemble, query).items()}
        for j in masses.massed(self, query.targets):  # a mass holds a whole range of probabilities
            start = masses.starts_of(ensemble, j, query.values[j])[0]
            share = np.random.default_rng([checks.random_key(rng) % 2**64, 2]).random(n)
            u[j] = np.where(start == u[j], u[j], between(start, u[j], share))
        u = {j: np.broadcast_to(unfold(s), n) for j, s in u.items()}
        for j, each in values.items():
            for value in each[(u[j] <= 0.0) | (u[j] >= 1.0)]:
                raise ValueError(
                    f"{self.names[j]} = {value:g} lies at or beyond an end of its margin, so "
                    "nothing follows from it; give a value within the margin's range"
                )
        return values, u

    @pool.within_n_jobs
    def sample(
        self,
        n: int,
        *,
        given: Values | None = None,
        method: str = "auto",
        impossible: str = "warn",
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Array:
        """Draw n events, as an array with a column for each of `names`.

        Parameters
        ----------
        n : int
        given : dict, optional
            A value, or n of them, for some variables in their own units. The others are drawn
            from their exact conditional distribution.
        method : str
            As for `Copula.sample`; with `given`, "auto" or "sobol". "sobol" spreads the events
            evenly, so that means over them converge faster.
        impossible : {"warn", "redraw", "keep"}
            What becomes of draws that break the model's `limits`: they are kept with a warning,
            replaced by new draws, or just kept. With "redraw" the sample follows the model given
            that a flood is possible, which departs a little from the margins.
        rng : int, Generator or None
        n_jobs : int, optional

        See Also
        --------
        is_possible, Copula.sample, Copula.sample_conditional

        Examples
        --------
        >>> model = fc.JointModel.fit(fc.example_floods(), copula=fc.Gaussian, margins="gev").model
        >>> x = model.sample(1000, given={"peak": 9000}, impossible="redraw", rng=0)
        >>> peak, volume, duration = x.T
        >>> bool(np.all((peak == 9000) & (peak <= volume) & (volume <= peak * duration)))
        True
        """
        checks.choice("impossible", impossible, IMPOSSIBLE)
        n, values, u = checks.count("n", n), dict[int, Array](), dict[int, Array]()
        if given is not None and tables.named_columns(given) is None:
            raise ValueError(f"given must be a dict of values by variable, not {given!r}")
        if given is not None and tables.named_columns(given):
            values, u = self._given_uniforms(given, n, rng)

        def draw(rows: Any, count: int, seed: Seed, how: str) -> Array:
            options: dict[str, Any] = {"rng": seed, "method": how, "n_jobs": n_jobs}
            if not u:
                return self._values(self.copula.sample(count, **options))
            known = {j: each[rows] for j, each in u.items()}
            x = self._values(self.copula.sample_conditional(count, known, **options))
            for j, each in values.items():
                x[:, j] = each[rows]
            return x

        x = draw(slice(None), n, rng, method)
        if impossible == "redraw":
            again = np.random.default_rng([checks.random_key(rng) % 2**64, 1])
            self._redraw(x, lambda rows: draw(rows, len(rows), again, "auto"))
        elif impossible == "warn" and (count := self._count_impossible(x)):
            warn(possible.notice(count, n, "impossible='redraw' replaces them"))
        return x

    def _count_impossible(self, x: Array) -> int:
        """Return how many rows break the limits."""
        return int(np.sum(~possible.holds(self.limits, self.names, x))) if self.limits else 0

    def _redraw(self, x: Array, draw: Callable[[Any], Array]) -> None:
        """Replace the impossible rows of x by ``draw(rows)``, until none is left."""
        rows, drawn = np.arange(len(x)), 0
        while len(rows := rows[~possible.holds(self.limits, self.names, x[rows])]):
            drawn += max(len(rows), 100)
            if drawn > _REDRAWS * max(len(x), 1000):
                raise DataError(
                    "nearly every flood that is drawn breaks the model's limits; check them, the "
                    "margins and any given values"
                )
            x[rows] = draw(rows)

    def _side(self, x: Any, sign: float) -> Any:
        ensemble, query = Ensemble(self), Query.of(self.names, x)
        above = tuple(j for j in query.targets if self._signs[j] == sign)
        below = tuple(j for j in query.targets if j not in above)
        return query.shaped(ensemble.orthant(periods.limits(ensemble, query), above, below)[0])

    def cdf(self, x: ArrayLike | Values) -> Any:
        """Return P(every X_j <= x_j) for one event, whichever side is the dangerous one."""
        return self._side(x, -1.0)

    def sf(self, x: ArrayLike | Values) -> Any:
        """Return P(every X_j > x_j) for one event, whichever side is the dangerous one."""
        return self._side(x, 1.0)

    def logpdf(self, x: ArrayLike | Values) -> Any:
        """Return the joint log density, ln c(F_1(x_1), ..., F_d(x_d)) + sum ln f_j(x_j).

        Where a margin has a mass at x_j, f_j is that mass and c is averaged over F_j's step.
        """
        ensemble, query = Ensemble(self), Query.of(self.names, x)
        total = np.sum([ensemble.margin_logpdf(j, v) for j, v in query.values.items()], axis=0)
        if len(query.targets) > 1:
            inside = total > -np.inf
            total[inside] += masses.copula_logpdf(ensemble, query, inside)
        return query.shaped(total)

    def pdf(self, x: ArrayLike | Values) -> Any:
        """Return the joint density."""
        return np.exp(self.logpdf(x))

    @property
    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that rebuild the model."""
        kept = ("events_per_year", "reverse", "record_years")
        parts = {"copula": self.copula, "margins": dict(self.margins)}
        limits = {"limits": dict(self.limits)} if self.limits else {}
        return parts | {k: vars(self)[k] for k in kept} | limits

    def _replace(self, **changes: Any) -> Self:
        """Return the model with other values for some of its arguments."""
        other = type(self)(**self._arguments | changes)
        vars(other)["_units"] = self._units
        return other

    def marginal(self, variables: Sequence[str]) -> Self:
        """Return the model of two or more of the variables, which agrees with this one on them.

        The variables keep the order of `names`. Of a vine they must form a sub-vine, or be a pair
        with a common neighbour in its first tree, as any pair of three variables is.

        Examples
        --------
        >>> model = fc.JointModel.fit(fc.example_floods(), copula=fc.Gaussian, margins="gev").model
        >>> model.marginal(["duration", "peak"]).names
        ('peak', 'duration')
        """
        columns = tuple(sorted({column_of(self.names, name) for name in variables}))
        if len(columns) < 2:
            raise ValueError("a joint model needs two or more variables; for one, use its margin")
        names = [self.names[j] for j in columns]
        return self._replace(
            copula=Ensemble(self).margin(self.copula, columns),
            margins={name: self.margins[name] for name in names},
            reverse=[name for name in self.reverse if name in names],
            limits=possible.among(self.limits, names),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("JointModel is immutable; construct a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._arguments), (), {"_units": dict(self._units)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointDistribution) and self._identity == other._identity

    @property
    def _identity(self) -> dict[str, Any]:
        margins = [(name, comparable(margin)) for name, margin in self.margins.items()]
        return self._arguments | {"margins": margins}

    def __hash__(self) -> int:
        return hash((self.copula, self.names))

    def __str__(self) -> str:
        lines = [
            f"JointModel, events a year: {self.events_per_year:.4g}",
            f"  copula: {self.copula}",
        ]
        lines[1] = lines[1].replace("\n", "\n    ")
        lines += [
            f"  {name}{' (reversed)' * (name in self.reverse)}: {margin}"
            for name, margin in self.margins.items()
        ]
        return "\n".join(lines)
