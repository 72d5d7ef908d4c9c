"""Regular vines: a copula in many dimensions, built from bivariate ones."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array
from fastcop._base.results import FitResult
from fastcop._parallel import pool
from fastcop.copulas.base import Copula, TailDependence
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.vine import conditional as vine_conditional
from fastcop.copulas.vine import dependence, display
from fastcop.copulas.vine import fit as vine_fit
from fastcop.copulas.vine import structure as vine_structure
from fastcop.copulas.vine.edges import Binned, Edge, edge_copula, piece_labels, pieces, transposed
from fastcop.copulas.vine.layout import vine_code
from fastcop.copulas.vine.outer_pair import OuterPair
from fastcop.copulas.vine.structure import Names, Trees, listed, sampling_order, span

Variable = int | str


def _require_unrotated(rotation: int) -> None:
    if rotation != 0:
        raise ValueError(
            f"rotation must be 0 for a Vine, not {rotation!r}; each edge finds its own"
        )


class Vine(Copula):
    """A regular vine: the product of bivariate copulas of conditional probabilities.

    c(u) = prod c_{a,b|D}(F(u_a | u_D), F(u_b | u_D)) over the edges (a, b | D) of all trees.
    `dvine` and `cvine` build the two standard shapes, and `fit` chooses everything from data.

    Parameters
    ----------
    trees : list of lists of (first, second, given, copula)
        Tree k has d - k edges, each given k - 1 variables. Variables are column numbers or
        names. Leaving out the last trees truncates the vine: their edges are independent.
    names : sequence of str, optional
        The name of each column.
    order : sequence of variables, optional
        The order in which `rosenblatt` conditions. By default, as near to that of the columns
        as the trees allow.

    Attributes
    ----------
    trees : tuple of tuples of Edge
    names : tuple of str or None
    order : tuple of int

    See Also
    --------
    Nested : Archimedean copulas of one family inside one another.
    fastcop.plots.vine_trees : A drawing of the trees.

    Examples
    --------
    >>> first = [(0, 1, (), fc.Gumbel(2.0)), (1, 2, (), fc.Gumbel(3.0))]
    >>> fc.Vine([first, [(0, 2, (1,), fc.Frank(1.0))]]).dim
    3
    """

    name = "vine"
    _any_dimension = True
    trees: Trees
    names: Names
    order: tuple[int, ...]

    def __init__(
        self,
        trees: Iterable[Iterable[Any]],
        *,
        names: Iterable[str] | None = None,
        order: Iterable[Variable] | None = None,
    ) -> None:
        bare, labels = vine_structure.read_trees(trees, names)
        checked = tuple(
            tuple(edge._replace(copula=edge_copula(edge.copula, edge.tree)) for edge in tree)
            for tree in bare
        )
        dim = len(checked[0]) + 1
        wish = vine_structure.checked_order(order, labels, dim)
        possible = sampling_order(checked, wish=wish)
        if order is not None and possible != wish:
            raise ValueError(
                f"this vine cannot be sampled in the order {list(wish)}; "
                f"the nearest that its trees allow is {list(possible or ())}"
            )
        self._set(dim=dim, trees=checked, names=labels, order=possible)

    @classmethod
    def dvine(
        cls,
        edges: Iterable[Iterable[Copula | Binned]],
        *,
        order: Iterable[Variable] | None = None,
        names: Iterable[str] | None = None,
    ) -> Self:
        """Return the vine whose first tree is a path.

        Parameters
        ----------
        edges : list of lists of Copula
            ``edges[k][i]`` joins ``order[i]`` and ``order[i + k + 1]`` given those between them.
        order : sequence of variables, optional
            The path; by default the columns from left to right.
        names : sequence of str, optional
            The name of each column.

        Examples
        --------
        >>> vine = fc.Vine.dvine([[fc.Gumbel(2), fc.Gumbel(3)], [fc.Frank(1)]])
        >>> [edge.label() for edge in vine.edges]
        ['0, 1', '1, 2', '0, 2 | 1']
        """
        return cls._shaped(vine_structure.path_tree, edges, order, names)

    @classmethod
    def cvine(
        cls,
        edges: Iterable[Iterable[Copula | Binned]],
        *,
        order: Iterable[Variable] | None = None,
        names: Iterable[str] | None = None,
    ) -> Self:
        """Return the vine whose trees are stars.

        Parameters
        ----------
        edges : list of lists of Copula
            ``edges[k][i]`` joins ``order[k]`` and ``order[k + i + 1]`` given ``order[:k]``.
        order : sequence of variables, optional
            The root of each tree in turn; by default the columns from left to right.
        names : sequence of str, optional
            The name of each column.

        Examples
        --------
        >>> vine = fc.Vine.cvine([[fc.Gumbel(2), fc.Gumbel(3)], [fc.Frank(1)]])
        >>> [edge.label() for edge in vine.edges]
        ['0, 1', '0, 2', '1, 2 | 0']
        """
        return cls._shaped(vine_structure.star_tree, edges, order, names)

    @classmethod
    def _shaped(cls, shape: Callable[..., list[Edge]], edges: Any, order: Any, names: Any) -> Self:
        levels = [listed("each tree of copulas", tree) for tree in listed("edges", edges)]
        sizes = list(map(len, levels))
        if not sizes or sizes != list(range(sizes[0], 0, -1))[: len(sizes)]:
            raise ValueError(
                f"each tree needs one copula fewer than the one before, as in [[c01, c12], "
                f"[c02_given_1]], but the trees have {sizes}"
            )
        labels = vine_structure.checked_names(names, sizes[0] + 1)
        columns = vine_structure.checked_order(order, labels, sizes[0] + 1)
        trees = [
            [(*edge[:3], copula) for edge, copula in zip(shape(columns, k), level, strict=True)]
            for k, level in enumerate(levels, 1)
        ]
        return cls(trees, names=labels, order=columns)

    @classmethod
    @pool.within_n_jobs
    def fit(  # type: ignore[override]
        cls,
        x: ArrayLike,
        *,
        method: str = "mpl",
        rotation: int = 0,
        families: Any = None,
        criterion: str = "aic",
        structure: Any = "rvine",
        order: Iterable[Variable] | None = None,
        truncate: int | str | None = None,
        joint: bool = False,
        bins: int | ArrayLike | None = None,
        names: Iterable[str] | None = None,
        threshold: float = 0.0,
        psi0: float = 0.9,
        ties: str = "auto",
        missing: str = "raise",
        weights: ArrayLike | None = None,
        candidates: Any = None,
        n_jobs: int | None = None,
    ) -> FitResult[Any]:
        """Choose the trees and each edge's family and rotation, and estimate them tree by tree.

        Parameters
        ----------
        x : array_like or DataFrame of shape (n, d)
        method : {"mpl", "ml", "itau"}
            "mpl" maximises each edge's likelihood on the ranks of x, and "ml" on x itself, which
            must then be uniforms. "itau" matches each edge's Kendall's tau.
        rotation : {0}
            A vine is not rotated as a whole: each edge finds its own rotation.
        families : list, optional
            Classes or names of bivariate families; by default all the parametric ones that the
            method can fit. ``(family, options)`` passes options, as in ``(StudentT, {"df": 4})``.
            Of a family's rotations, those with the sign of the edge's tau are tried, unless
            it is named only with some, as in "gumbel-180" or ``(Gumbel, 0)``.
        criterion : {"aic", "aicc", "bic", "hqic", "mbicv"}
            What chooses among the families. "mbicv" is BIC with a prior under which an edge of
            tree t is dependent with probability psi0^t, so the higher trees come out sparse.
        structure : {"rvine", "dvine", "cvine"}, Vine, or list of lists of (first, second, given)
            "rvine" takes each tree as the maximum spanning tree on abs(tau). Without `order`,
            "dvine" takes the heaviest path (beyond ten variables, a heavy one) and "cvine" the
            heaviest star.
        order : sequence of variables, optional
            The path of a "dvine" or the roots of a "cvine".
        truncate : int or "auto", optional
            The number of trees to fit. "auto" stops at the first tree after the first that does
            not improve the criterion.
        joint : bool
            Go on to maximise the likelihood over all parameters at once.
        bins : int or array_like, optional
            Fit each second-tree edge separately in this many equally likely bins of its
            conditioning variable, or between these breaks.
        names : sequence of str, optional
            By default the columns of a DataFrame.
        threshold : float
            An edge whose abs(tau) is below this is independent, and no family is fitted to it.
        psi0 : float
            The prior of "mbicv".
        ties, missing, weights
            As for `Copula.fit`.
        candidates : list, optional
            Another spelling of `families`.
        n_jobs : int, optional

        Returns
        -------
        FitResult
            ``details["edges"]`` has a row for each edge with its tau and sequential log-likelihood.
            `stderr` comes from the jackknife, and takes the trees and families as given.

        See Also
        --------
        select_copula, Copula.fit

        Examples
        --------
        >>> x = fc.Gaussian(0.6, dim=6, structure="ar1").sample(500, rng=0)
        >>> fit = fc.Vine.fit(x, families="gaussian", criterion="mbicv", truncate="auto")
        >>> [edge.label() for edge in fit.model.trees[0]]
        ['0, 1', '1, 2', '2, 3', '3, 4', '4, 5']
        """
        _require_unrotated(rotation)
        options = {
            "method": method,
            "families": checks.one_spelling(families=families, candidates=candidates),
            "criterion": criterion,
            "structure": structure,
            "order": order,
            "truncate": truncate,
            "joint": joint,
            "bins": bins,
            "names": checks.column_names(x) if names is None else names,
            "threshold": threshold,
            "psi0": psi0,
            "ties": ties,
            "missing": missing,
            "weights": weights,
        }
        return vine_fit.fit(cls, x, options, n_jobs)

    @classmethod
    def _fit(
        cls, u: Array, options: Mapping[str, Any], rotation: int, names: Sequence[str] | None
    ) -> FitResult[Any]:
        _require_unrotated(rotation)
        return vine_fit.fit_columns(cls, u, {"names": names, **options})

    @functools.cached_property
    def edges(self) -> tuple[Edge, ...]:
        """The edges of all trees, in order."""
        return tuple(edge for tree in self.trees for edge in tree)

    @functools.cached_property
    def _pieces(self) -> tuple[Copula, ...]:
        return tuple(piece for edge in self.edges for piece in pieces(edge))

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter, under a name such as "df[peak, duration | volume]"."""
        labels = (label for edge in self.edges for label in piece_labels(edge, self.names))
        return {
            f"{name}[{label}]": value
            for label, piece in zip(labels, self._pieces, strict=True)
            for name, value in _scalars(piece.params)
        }

    @property
    def tau(self) -> Any:
        """Kendall's tau: exact in the first tree, else by quasi-Monte Carlo to about 0.001."""
        return self._association[0]

    @property
    def rho(self) -> Any:
        """Spearman's rho: exact in the first tree, else by quasi-Monte Carlo to about 0.001."""
        return self._association[1]

    @functools.cached_property
    def _association(self) -> tuple[Any, Any]:
        return dependence.association(self)

    @functools.cached_property
    def tail_dependence(self) -> TailDependence:
        """Tail dependence: exact in the first tree, else the value at t = 1e-100 to about 0.003."""
        return dependence.tail_dependence(self)

    def _complete(self, w: Array, known: Sequence[int], n_jobs: int | None = None) -> Array:
        if not known:
            return super()._complete(w, known, n_jobs)
        return vine_conditional.complete(self, w, known, n_jobs)

    @property
    def _arguments(self) -> dict[str, Any]:
        def plain(copula: Any) -> Any:
            return dict(vars(copula)) if isinstance(copula, Binned) else copula

        trees = [[(*edge[:3], plain(edge.copula)) for edge in tree] for tree in self.trees]
        return {"trees": trees, "names": self.names, "order": self.order}

    @property
    def _theta(self) -> Array:
        return np.concatenate([piece._theta for piece in self._pieces])

    @property
    def _n_params(self) -> int:
        return sum(piece._n_params for piece in self._pieces)

    @property
    def _order(self) -> tuple[int, ...]:
        return self.order

    @property
    def _has_orthant(self) -> bool:
        return self.dim <= 3

    def _with_theta(self, theta: Array) -> Self:
        ends = np.cumsum([len(piece._theta) for piece in self._pieces])
        parts = zip(self._pieces, np.split(theta, ends[:-1]), strict=True)
        fresh = (piece._with_theta(values) for piece, values in parts)

        def renew(edge: Edge) -> Edge:
            if isinstance(edge.copula, Binned):
                copulas = [next(fresh) for _ in edge.copula.copulas]
                return edge._replace(copula=Binned(edge.copula.breaks, copulas))
            return edge._replace(copula=next(fresh))

        trees = tuple(tuple(map(renew, tree)) for tree in self.trees)
        return self._unchecked(trees, self.names, self.order)

    @classmethod
    def _unchecked(cls, trees: Trees, names: Names, order: Any) -> Self:
        """Build a vine whose structure is known to be sound, as in a fit or a replicate."""
        vine = object.__new__(cls)
        vine._set(dim=len(order), trees=trees, names=names, order=order)
        return vine

    @property
    def _names(self) -> Names:
        return self.names

    def _renumbered(self, columns: Sequence[int]) -> tuple[list[list[Any]], Any]:
        """Return the trees among some columns, and their names, in the order of those columns."""
        new = {j: k for k, j in enumerate(columns)}
        trees = [
            [
                (new[edge.first], new[edge.second], [new[j] for j in edge.given], edge.copula)
                for edge in tree
                if span(edge) <= new.keys()
            ]
            for tree in self.trees[: len(columns) - 1]
        ]
        return trees, self.names and [self.names[j] for j in columns]

    def _reordered(self, columns: Sequence[int]) -> Copula:
        trees, names = self._renumbered(columns)
        return Vine(trees, names=names, order=[list(columns).index(j) for j in self.order])

    def _layout(self, job: Job) -> Code:
        return vine_code(self.edges, self.order, job)

    def _margin(self, columns: Sequence[int]) -> Copula | None:
        if sampling_order(self.trees, opening=columns) is None:
            return None
        trees, names = self._renumbered(columns)
        if len(columns) == 2:
            first, _, _, copula = trees[0][0]
            if same := (transposed(copula) if first else copula):
                return same
        return Vine(trees, names=names)

    def _integrated_margin(self, columns: Sequence[int]) -> Copula | None:
        for hub in sorted(set(range(self.dim)) - set(columns)) if len(columns) == 2 else ():
            three = sorted([*columns, hub])
            if vine := self._margin(three):
                return OuterPair(vine, three.index(hub))
        return None

    def _turned_tails(self, degrees: int) -> TailDependence:
        edge = self.edges[0]
        return edge.copula.rotate(360 - degrees if edge.first else degrees).tail_dependence

    def _tail_warning(self, u: Array, above: int) -> str | None:
        return dependence.tail_warning(self, u, above)

    def _describe(self, digits: int | None) -> str:
        return display.code(self) if digits is None else display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)


def _scalars(params: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten an edge's parameters into single numbers."""
    for name, value in params.items():
        if isinstance(value, Mapping):
            yield from _scalars(value, f"{prefix}{name}_")
        elif np.ndim(value):
            yield from _scalars(dict(enumerate(np.ravel(value).tolist())), f"{prefix}{name}_")
        else:
            yield f"{prefix}{name}", value
