"""Nested Archimedean copulas."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._base.status import BOUNDARY, FAILED
from fastcop._kernels.copulas import program
from fastcop._kernels.nested import fit as estimators
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.special.folded import unfold
from fastcop.copulas.base import Copula, TailDependence
from fastcop.copulas.bivariate import INVERSIONS, log_likelihood
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.families.archimedean import Archimedean
from fastcop.copulas.fitting import data, estimation
from fastcop.copulas.fitting.ranks import tau_matrix
from fastcop.copulas.nested import tree as nested_tree
from fastcop.copulas.nested.layout import members, tree_code
from fastcop.copulas.nested.orthants import orthants
from fastcop.copulas.registry import FAMILIES

_METHODS = ("mpl", "ml", *INVERSIONS)
_FEW_NODES = 4  # with more, a Hessian by differences costs more than the steps it saves


def _families() -> dict[str, type[Archimedean]]:
    return {
        name: family
        for name, family in FAMILIES.items()
        if issubclass(family, Archimedean) and family._generator.nests
    }


def _checked_family(family: Any) -> type[Archimedean]:
    known = _families()
    for name, candidate in known.items():
        if family is candidate or (isinstance(family, str) and family == name):
            return candidate
    raise ValueError(
        "the family of a Nested copula must be one of the classes "
        f"{', '.join(f.__name__ for f in known.values())}, not "
        f"{family.__name__ if isinstance(family, type) else repr(family)}"
    )


class Nested(Copula):
    r"""Archimedean copulas of one family inside one another, so that groups can be more dependent.

    For the tree ``(theta0, [(theta1, [0, 1]), 2])``,

    .. math:: C(u) = C_{\theta_0}(C_{\theta_1}(u_0, u_1), u_2).

    Any two variables follow the family's bivariate copula with the theta of the node where they
    meet.

    Parameters
    ----------
    family : {Clayton, Gumbel, Frank, Joe}
    tree : tuple
        ``(theta, children)``, where each of two or more children is a column or another such
        tree. The columns 0 to d - 1 appear once each. No theta may be smaller than that of the
        node around it, nor below the family's value for independence.

    See Also
    --------
    Vine : A different family for each pair, with no nesting condition.

    Notes
    -----
    `params` names each theta by the columns under its node, as in ``"theta(0,1)"``. All samplers
    are exact and take bounded time. "marshall-olkin" exists for Clayton and Gumbel only: the inner
    frailties of Frank and Joe are sums of unboundedly many terms.

    Examples
    --------
    >>> c = fc.Nested(fc.Clayton, (1.0, [(3.0, [0, 1]), 2]))
    >>> round(c.sf([0.9, 0.9, 0.9]), 6)
    0.006584
    """

    name = "nested"
    family: type[Archimedean]
    """The class of the copula at every node."""

    _any_dimension = True
    _groups: nested_tree.Groups
    _parents: tuple[int, ...]
    _values: tuple[float, ...]

    def __init__(self, family: type[Archimedean], tree: tuple[float, Sequence[Any]]) -> None:
        family = _checked_family(family)
        groups, thetas = nested_tree.split(tree)
        groups = nested_tree.checked(groups)
        parents, dim = nested_tree.parents_of(groups)
        values = tuple(family._positive.check(f"a nested {family.__name__}", t) for t in thetas)
        self._set(family=family, dim=dim, _groups=groups, _parents=parents, _values=values)
        for node, outer in enumerate(parents[dim:]):
            if node and values[node] < values[outer]:
                raise ValueError(
                    f"the nesting condition is broken: columns {self._members[node]} have theta "
                    f"{values[node]}, below the {values[outer]} of the node around them; put the "
                    "more dependent columns inside"
                )
        if len(values) == 1 or family._generator.sample_nested:
            self._set(_samplers=family._samplers)

    @property
    def tree(self) -> tuple[float, list[Any]]:
        """The tree, as the constructor takes it."""
        return nested_tree.join(self._groups, self._values)

    @property
    def params(self) -> dict[str, Any]:
        """The thetas, from the root inward, named by the columns under their nodes."""
        names = (f"theta({','.join(map(str, columns))})" for columns in self._members)
        return dict(zip(names, self._values, strict=True))

    @property
    def tau(self) -> Any:
        """The matrix of Kendall's tau, each from the theta of the node where two columns meet."""
        return self._by_pair(lambda pair: pair.tau)

    @property
    def rho(self) -> Any:
        """The matrix of Spearman's rho."""
        return self._by_pair(lambda pair: pair.rho)

    @property
    def tail_dependence(self) -> TailDependence:
        """The matrices of lower and upper tail dependence."""
        return TailDependence(
            self._by_pair(lambda pair: pair.tail_dependence.lower),
            self._by_pair(lambda pair: pair.tail_dependence.upper),
        )

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        *,
        method: str = "mpl",
        rotation: int = 0,
        family: type[Archimedean] | None = None,
        structure: Any = None,
        **options: Any,
    ) -> FitResult[Any]:
        """Estimate the thetas, and unless they are given the family and the nesting.

        Parameters
        ----------
        x : array_like of shape (n, d)
        method : {"mpl", "mle", "itau", "irho"}
            "mpl" maximises the likelihood of the ranks, and "mle" (or "ml") that of x, which must
            then be uniforms. "itau" and "irho" match, at each node, the mean tau or rho of the
            pairs of columns that meet there.
        rotation : {0, 180}
            180 fits the survival copula.
        family : {Clayton, Gumbel, Frank, Joe}, optional
            By default the one with the lowest AIC.
        structure : nested lists of columns, or Nested, optional
            Such as ``[[0, 1], 2]``; a DataFrame's labels serve too. By default the two groups
            with the largest mean tau between them are joined until one is left.
        **options
            `ties`, `missing` and `weights`, as for `Copula.fit`.

        Returns
        -------
        FitResult
            Where the data would break the nesting condition, the two thetas are held equal, the
            fit is `at_boundary`, and a `FastcopWarning` says so.

        Examples
        --------
        >>> x = fc.Nested(fc.Gumbel, (1.5, [(3.0, [0, 2]), 1])).sample(500, rng=0)
        >>> list(fc.Nested.fit(x, family=fc.Gumbel).model.params)
        ['theta(0,1,2)', 'theta(0,2)']
        """
        u, options = data.read(x, {**options, "method": data.read_method(method, _METHODS)})
        if family is not None:
            options["family"] = _checked_family(family)
        if structure is not None:
            groups = structure._groups if isinstance(structure, Nested) else structure
            options["structure"] = nested_tree.checked(groups, checks.column_names(x))
        fit = estimation.fit_uniforms(cls, u, options, rotation, checks.column_names(x))
        return fit._announced()

    @classmethod
    def _variants(cls, options: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        chosen = options.get("family")
        return [{**options, "family": f} for f in ([chosen] if chosen else _families().values())]

    @classmethod
    def _fit(
        cls, u: Array, options: Mapping[str, Any], rotation: int, names: Sequence[str] | None
    ) -> FitResult[Any]:
        result = super()._fit(u, options, rotation, names)
        notes = result.at_boundary and getattr(result.model, "base", result.model)._ties()
        return dataclasses.replace(result, warnings=notes) if notes else result

    def _ties(self) -> tuple[str, ...]:
        """Describe the nodes that the nesting condition holds back, if that is all that binds."""
        low, high = self.family._positive.search
        if not low < min(self._values) <= max(self._values) < 0.999 * high:
            return ()
        return tuple(
            f"{self} lies on the boundary set by the nesting condition: columns "
            f"{self._members[node]} are no more dependent than the group around them, so both "
            "share one theta; another structure, an exchangeable copula or a Vine may suit better"
            for node, outer in enumerate(self._parents[self.dim :])
            if node and self._values[node] == self._values[outer]
        )

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        for name in options.keys() - {"method", "family", "structure"}:
            raise ValueError(f"Nested.fit has the options family and structure, not {name!r}")
        method = checks.choice("method", options["method"], _METHODS)
        given = options.get("structure")
        if given is None:
            groups = nested_tree.cluster(tau_matrix(unfold(u), 1))
        else:
            groups = given._groups if isinstance(given, Nested) else nested_tree.checked(given)
        parents, dim = nested_tree.parents_of(groups)
        if dim != len(u):
            raise ValueError(f"the structure has {dim} columns, but the data have {len(u)}")
        chosen = options.get("family")
        fits = []
        for family in _families().values() if chosen is None else [_checked_family(chosen)]:
            weakest = [family._positive.low] * (len(parents) - dim)
            fits.append(cls(family, nested_tree.join(groups, weakest))._fitted(u, method))
        if len(fits) == 1:
            return fits[0]
        # All have as many parameters, so the likelihood ranks them as AIC does.
        return max(fits, key=lambda fit: (fit[1] != FAILED, log_likelihood(fit[0], u)))

    def _fitted(self, u: Array, method: str) -> tuple[Self, int]:
        """Fit this family and structure to (d, n) folded columns."""
        family, n, means = self.family, u.shape[1], np.empty(len(self._values))
        code = self._tree_code(Job(frozenset()))
        status = estimators.node_measures(code, method == "irho", u, n, means)
        if status == FAILED:
            return self, FAILED
        if method in INVERSIONS:
            low, high = family._reach(INVERSIONS[method], 3)
            status = status if low < means.min() and means.max() < high else BOUNDARY
            means = np.clip(means, low, high)
            found = [family._matching(INVERSIONS[method], mean, 3).theta for mean in means]
        else:
            found = [family._starts(mean)[0][0] for mean in np.clip(means, 0.0, 0.999)]
        theta = np.array([family._positive.nearest(value) for value in found])
        for node, outer in enumerate(self._parents[self.dim + 1 :], 1):
            theta[node] = max(theta[node], theta[outer])  # against rounding
        if method not in INVERSIONS:
            status = program.refit(self._program("refit"), u, n, theta)
        return self._with_theta(theta), status

    @functools.cached_property
    def _members(self) -> list[list[int]]:
        return members(self._parents, self.dim)

    def _by_pair(self, measure: Callable[[Archimedean], float]) -> Any:
        matrix = np.empty((self.dim, self.dim))
        for columns, theta in zip(self._members, self._values, strict=True):
            matrix[np.ix_(columns, columns)] = measure(self.family(theta))
        np.fill_diagonal(matrix, 1.0)
        return matrix if self.dim > 2 else float(matrix[0, 1])

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"family": self.family, "tree": self.tree}

    @property
    def _theta(self) -> Array:
        return np.array(self._values)

    def _with_theta(self, theta: Array) -> Self:
        return type(self)(self.family, nested_tree.join(self._groups, theta.tolist()))

    def _margin(self, columns: Sequence[int]) -> Copula:
        numbers = {column: k for k, column in enumerate(columns)}
        theta, children = tree = nested_tree.restrict(self.tree, numbers)
        flat = len(children) == len(numbers)
        return self.family(theta, dim=len(numbers)) if flat else type(self)(self.family, tree)

    def _reordered(self, columns: Sequence[int]) -> Copula:
        numbers = {column: k for k, column in enumerate(columns)}
        return type(self)(self.family, nested_tree.restrict(self.tree, numbers))

    def _layout(self, job: Job) -> Code:
        if self.dim == 2 and "refit" not in job:  # vines and others expect a pair's layout
            return self.family(self._values[0])._layout(job)
        return self._tree_code(job)

    def _tree_code(self, job: Job) -> Code:
        refit = self._refit(job.method) if "refit" in job else None
        return tree_code(self.family._generator, self._parents, self.dim, job, refit)

    def _refit(self, method: str) -> tuple[Kernel, list[int]]:
        if method in INVERSIONS:
            return estimators.by_inversion, self.family._table(INVERSIONS[method], True)
        many = len(self._values) > _FEW_NODES
        derivatives = estimators.quasi_newton.address if many else 0
        return estimators.by_likelihood, [0, *self.family._positive.field(0), derivatives]

    def _orthant(self, u: Array, above: int, n_jobs: int | None = None) -> Array:
        return orthants(self, self.family._generator, self._parents, u, above, n_jobs)

    def _describe(self, digits: int | None) -> str:
        values = [float(f"{t:.{digits}g}") for t in self._values] if digits else self._values
        return f"Nested({self.family.__name__}, {nested_tree.join(self._groups, values)})"
