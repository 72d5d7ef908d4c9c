"""What the Gaussian and Student t families share."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base import checks, tables
from fastcop._base.checks import Array
from fastcop._base.errors import DataError
from fastcop._base.results import FitResult
from fastcop._base.status import FAILED
from fastcop._kernels.copulas import drivers, program
from fastcop._kernels.elliptical import fit, inversion, layout, transforms, trivariate
from fastcop._kernels.elliptical.fit import LARGEST
from fastcop._kernels.runtime.jit import Kernel
from fastcop._kernels.special.student_t import TABLE
from fastcop.copulas import engine
from fastcop.copulas.base import Copula
from fastcop.copulas.bivariate import PairFamily
from fastcop.copulas.engine import Code, Job
from fastcop.copulas.families.correlation import Correlation, Factor, structure_named, symmetric
from fastcop.copulas.fitting.criteria import INVERSIONS, log_likelihood, rough_tau
from fastcop.copulas.fitting.flags import has_collapsed
from fastcop.copulas.internal import ALL
from fastcop.copulas.parameters import Parameter, as_integers
from fastcop.copulas.probability import normal_orthants
from fastcop.copulas.rotated import signs

CORR = Parameter("corr", -1.0, 1.0, "()", (-LARGEST, LARGEST), 0.0, "atanh")
DF = Parameter("df", 0.1, math.inf, "[)", (1.0, 200.0), 6.0, "log")
_MOST_SHOWN = 45
_HELD = {"corr", "loadings"}  # the options that hold the correlations fixed


class Elliptical(PairFamily):
    """A family whose `_theta` is that of a `Correlation`, followed by its other parameters."""

    _any_dimension = True
    _rotations = (0,)
    _correlation: Correlation
    _shape: tuple[float, ...]

    def __init__(self, correlation: Correlation, *shape: float) -> None:
        self._set(dim=correlation.dim, _correlation=correlation, _shape=shape)

    @classmethod
    def _around(cls, correlation: Correlation, *shape: float) -> Self:
        """Return a member without checking it."""
        member = cls.__new__(cls)
        Elliptical.__init__(member, correlation, *shape)
        return member

    @property
    def corr(self) -> Any:
        """The correlation: a float in two dimensions, else a read-only matrix."""
        return self._correlation.value if self.dim == 2 else self._correlation.matrix

    @property
    def structure(self) -> str | None:
        """The structure of the correlations: "exchangeable", "ar1", "factor" or None."""
        return self._correlation.structure

    @property
    def loadings(self) -> Array | None:
        """The (d, k) loadings of a factor model or of positive exchangeable correlation."""
        return self._correlation.loadings

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name; with a structure, its one "corr" or its "loadings"."""
        shape = zip((p.name for p in self._parameters[1:]), self._shape, strict=True)
        return {self._correlation.parameter: self._correlation.value, **dict(shape)}

    @property
    def _arguments(self) -> dict[str, Any]:
        names = (parameter.name for parameter in self._parameters)
        arguments = dict(zip(names, self.params.values(), strict=True))
        return arguments | (
            {"dim": self.dim, "structure": self.structure} if self.structure else {}
        )

    @property
    def _theta(self) -> Array:
        return np.concatenate((self._correlation.theta, self._shape))

    @functools.cached_property
    def _values(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(self._theta.tolist())

    @property
    def _n_params(self) -> int:
        return self._correlation.n_params + len(self._shape)

    @property
    def tau(self) -> Any:
        """Kendall's tau, (2 / pi) arcsin(corr)."""
        return self._pairwise(lambda r: 2.0 / math.pi * np.arcsin(r))

    def _pairwise(self, function: Callable[[Any], Any]) -> Any:
        """Apply a function of arrays to the correlations, leaving ones on the diagonal."""
        if self.dim == 2 or self.structure == "exchangeable":
            return float(function(self._correlation.value))
        return symmetric(function(self._correlation.upper), self.dim)

    def _rebuilt(self, value: Any, structure: str | None, dim: int, shape: Any) -> Self:
        return type(self)(value, *shape, dim=dim, structure=structure)  # type: ignore[call-arg]

    def _with_theta(self, theta: Array) -> Self:
        count = len(self._correlation.theta)
        value = type(self._correlation)(theta[:count], self.dim).value
        return self._rebuilt(value, self.structure, self.dim, theta[count:])

    def _margin(self, columns: Sequence[int]) -> Copula:
        return self._rebuilt(*self._correlation.margin(columns), len(columns), self._shape)

    @property
    def _is_exchangeable(self) -> bool:
        return self.dim == 2 or self.structure == "exchangeable"

    def _reordered(self, columns: Sequence[int]) -> Copula:
        return self._margin(columns)

    def _labelled_as(self, given: Any) -> Self:
        """Take the names of a user's labelled matrix, or of the rows of labelled loadings."""
        if self.dim > 2 and not isinstance(given, np.ndarray):
            by_rows = self.structure == "factor"
            self._labelled(tables.row_names(given) if by_rows else tables.column_names(given))
        return self

    def _describe(self, digits: int | None) -> str:
        count, (name, value), *shape = len(self._correlation.theta), *self.params.items()
        if digits is None or (count <= _MOST_SHOWN and self.structure != "factor"):
            return super()._describe(digits)
        rest = "".join(f", {key}={item:.{digits}g}" for key, item in shape)
        shown = f"<{' x '.join(map(str, value.shape))} matrix>"
        shown = str(value.round(digits).tolist()) if count <= _MOST_SHOWN else shown
        return f"{type(self).__name__}{'.factor' * bool(self.structure)}({name}={shown}{rest})"

    # ---- probabilities

    def cdf(self, u: ArrayLike, *, rtol: float | None = None, n_jobs: int | None = None) -> Any:
        """Return C(u) = P(every U_i <= u_i).

        In two and three dimensions the relative error is below 1e-7. In more, the probability is
        integrated on a randomly shifted lattice, with the same shifts in every call, and keeps its
        relative accuracy far into the tails.

        Parameters
        ----------
        u : array_like of shape (n, dim) or (dim,)
        rtol : float, optional
            The relative error to stay below in four or more dimensions, as three standard errors.
            A warning says if it was not reached. By default the error is below 1e-3, and below
            1e-4 of both C and 1 - C wherever 65,536 points are enough for that.
        n_jobs : int, optional

        Examples
        --------
        >>> round(fc.Gaussian(0.5, dim=9).cdf([0.5] * 9, rtol=1e-4), 4)
        0.1
        """
        return self._to_tolerance(u, 0, rtol, n_jobs)

    def sf(self, u: ArrayLike, *, rtol: float | None = None, n_jobs: int | None = None) -> Any:
        """Return P(every U_i > u_i), with the accuracy and the `rtol` of `cdf`."""
        return self._to_tolerance(u, ALL, rtol, n_jobs)

    def _to_tolerance(self, u: Any, above: int, rtol: float | None, n_jobs: int | None) -> Any:
        rtol = None if rtol is None else checks.number("rtol", rtol, 0.0, 1.0)
        # For a few points, each step below would cost as much as the work.
        if self.dim == 2 and engine.is_one_block(u, 2, n_jobs):
            (code, par), out = self._orthant_program, np.empty(n := len(u))
            if drivers.checked_orthants(code, par, u, above, out, n):
                return out
        rows, single = self._points(u, "u", n_jobs)
        values = self._orthant(rows, above, n_jobs, rtol)
        return float(values[0]) if single else values

    @functools.cached_property
    def _orthant_program(self) -> tuple[Code, Array]:
        return (code := self._program("orthant")), self._prepare(code)

    @property
    def _has_orthant(self) -> bool:
        return self.dim <= 3

    def _orthant(
        self, u: Array, above: int, n_jobs: int | None = None, rtol: float | None = None
    ) -> Array:
        if self._has_orthant:
            return super()._orthant(u, above, n_jobs)
        turn, loadings = signs(above, self.dim), self.loadings
        if loadings is not None and 2 * loadings.shape[1] < self.dim:
            by_factors, matrix = True, turn[:, None] * loadings
        else:
            by_factors, matrix = False, turn[:, None] * self.corr * turn
        df, rows = self._shape[0] if self._shape else 0.0, np.ascontiguousarray(u * turn)
        return normal_orthants.probabilities(matrix, by_factors, df, rows, rtol, n_jobs)

    # ---- programs

    def _refit(self, job: Job, by_likelihood: Kernel) -> tuple[Kernel, list[int]]:
        if job.method not in INVERSIONS:
            return super()._refit(job, by_likelihood)
        general = self._general_layout(Job(frozenset({"refit"}), options=job.options))
        return fit.refit_pair, general.tolist()

    def _settings(self, job: Job) -> list[int]:
        """Return the settings of `elliptical.fit`."""
        kernels, from_ranks, solver, pairwise = self._correlation.kernels, 0, 0, 0
        free = not job.options.keys() & _HELD
        if free and job.method not in INVERSIONS:
            solver = kernels.solver.address
        elif free:
            if kernels.from_ranks is None:
                raise ValueError(f"a factor model is fitted by 'mpl' or 'ml', not {job.method!r}")
            from_ranks = kernels.from_ranks.address
            pairwise = (inversion.by_tau if job.method == "itau" else inversion.by_rho).address
        free_df = bool(self._shape) and "df" not in job.options
        return [from_ranks, solver, int(free_df), *as_integers(DF.search), pairwise]

    def _layout(self, job: Job) -> Code:
        return super()._layout(job) if self.dim == 2 else self._general_layout(job)

    def _general_layout(self, job: Job) -> Code:
        if "orthant" in job and not self._has_orthant:
            raise ValueError(f"{type(self).__name__} has a compiled cdf in two or three dimensions")
        direct = transforms.sample_student if self._shape else transforms.sample_gaussian
        slots = {
            "sample": direct if job.sampler == "auto" else program.sample_by_inversion,
            "logpdf": transforms.logpdf,
            "forward": transforms.forward,
            "inverse": transforms.inverse,
            "orthant": trivariate.orthant,
            "refit": fit.refit,
        }
        needs = job.operations | (set() if job.sampler == "auto" else {"inverse"})
        conditions = bool(self._shape and needs & {"forward", "inverse"})
        correlation, kernels = self._correlation, self._correlation.kernels
        tables = layout.FACTOR + correlation.factor_size
        body = [  # in the order of the slots from FACTORISE to TABLES
            kernels.factorise.address,
            kernels.whiten.address if needs & {"logpdf", "forward", "refit"} else 0,
            kernels.colour.address if needs & {"sample", "inverse", "orthant"} else 0,
            len(correlation.theta),
            correlation.rank,
            tables,
        ]
        if "orthant" in job:
            body += self._margin([0, 1])._program("orthant").tolist()
        return engine.assemble(
            dim=self.dim,
            n_theta=len(correlation.theta) + len(self._shape),
            n_par=tables + TABLE * (self.dim if conditions else len(self._shape)),
            prepare=transforms.prepare_conditionals if conditions else transforms.prepare,
            kernels={operation: slots[operation] for operation in needs},
            body=body,
            settings=self._settings(job) if "refit" in job else [],
        )

    # ---- fitting

    @classmethod
    def _starts(cls, tau: float) -> list[tuple[float, ...]]:
        return [(math.sin(math.pi * tau / 2.0), *(p.start for p in cls._parameters[1:]))]

    @classmethod
    def _start(cls, u: Array, options: Mapping[str, Any]) -> Self:
        """Check the options of a fit, and return the member that it starts from."""
        structure = options.get("structure", "factor" if "loadings" in options else None)
        kind, shape = structure_named(structure), cls._parameters[1:]
        known = {"method", "structure", kind.parameter, *(p.name for p in shape)}
        for name in options.keys() - known - ({"n_factors"} if structure == "factor" else set()):
            hint = "; it goes with structure='factor'" if name in ("n_factors", "loadings") else ""
            raise ValueError(f"{cls.__name__}.fit has no option or parameter {name!r} here{hint}")
        if options["method"] == "irho" and shape:
            raise ValueError("Spearman's rho of StudentT depends on df; use 'itau' or 'mpl'")
        if kind.parameter in options:
            correlation = kind.checked(options[kind.parameter], len(u))
        else:
            correlation = kind.start(u, options.get("n_factors"))
        values = (p.check(cls.__name__, options.get(p.name, p.start)) for p in shape)
        return cls._around(correlation.unstructured() if len(u) == 2 else correlation, *values)

    def _start_table(self, options: Mapping[str, Any]) -> Array | None:
        if self.dim == 2:
            return super()._start_table(options)
        if self.structure == "factor" and "loadings" not in options:
            return None  # each sample needs its own principal components
        shape = [options.get(p.name, p.start) for p in self._parameters[1:]]
        return np.concatenate((self._correlation.theta, shape))[None, None]

    def _many_params(self, thetas: Array) -> dict[str, Array]:
        if self.dim == 2:
            return super()._many_params(thetas)
        kind, count = type(self._correlation), len(self._correlation.theta)
        first = np.array([kind(theta[:count], self.dim).value for theta in thetas])
        return dict(zip(self.params, (first, *thetas[:, count:].T.copy()), strict=True))

    @classmethod
    def _estimate(cls, u: Array, options: Mapping[str, Any]) -> tuple[Copula, int]:
        if len(u) == 2 and len(options) == 1 and options["method"] not in INVERSIONS:
            return super()._estimate(u, options)
        model, held = cls._start(u, options), options.keys() & _HELD
        code, first, fits = model._program("refit", options=options), model._correlation, []
        if model.dim == 2 and not held:
            first.theta[:] = cls._starts(rough_tau(u))[0][0]
        for start in [first.theta, *([] if held else first.other_starts(u.shape[1]))]:
            theta = np.concatenate((start, model._shape))
            status = program.refit(code, u, u.shape[1], theta)
            found = type(first)(theta[: len(start)], model.dim)
            shape = theta[len(start) :].tolist()
            fitted = cls._around(found if held else found.identified(), *shape)
            collapsed = status and not held and has_collapsed(fitted, u.shape[1])
            fits.append((fitted, FAILED if collapsed else status))
        if len(fits) == 1:
            return fits[0]
        return max(fits, key=lambda one: (one[1] != FAILED, log_likelihood(one[0], u)))

    @classmethod
    def _fit(
        cls, u: Array, options: Mapping[str, Any], rotation: int, names: Sequence[str] | None
    ) -> FitResult[Any]:
        options = _for_columns(options, len(u), names)
        result = super()._fit(u, options, rotation, names)
        if not options.keys() & _HELD:
            return result
        free = [p for p in cls._parameters[1:] if p.name not in options]
        return dataclasses.replace(result, n_params=len(free))


def _for_columns(
    options: Mapping[str, Any], dim: int, names: Sequence[str] | None
) -> Mapping[str, Any]:
    """Put held correlations in the order of the data's columns; a pair has no structure."""
    if len(options) == 1:
        return options
    settled = dict(options)
    for key in options.keys() & _HELD if names else ():
        own = (tables.column_names if key == "corr" else tables.row_names)(options[key])
        if names and own and (order := tables.matching(own, names)):
            values = checks.floats(key, options[key])[order]
            settled[key] = values[:, order] if key == "corr" else values
        elif names and own and tables.at_odds(own, names):
            raise DataError(f"the labels of {key} are not the columns of the data; rename them")
    if (
        dim == 2
        and settled.get("structure", "factor" if "loadings" in settled else None) == "factor"
    ):
        settled = {k: v for k, v in settled.items() if k not in ("structure", "n_factors")}
        if "loadings" in settled:
            settled["corr"] = Factor.checked(settled.pop("loadings"), 2).value
    return settled


def checked_measure(name: str, values: ArrayLike) -> Array:
    """Check Kendall's tau or Spearman's rho, as a number or a matrix."""
    checked = checks.floats(name, values)
    if not np.all(np.abs(checked) <= 1.0 + 1e-6):
        raise ValueError(f"{name} must lie between -1 and 1, not {values!r}")
    return checked
