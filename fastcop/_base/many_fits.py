"""The result of fitting one family to many samples at once."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Self

import numpy as np
from numpy.typing import NDArray

from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._base.results import Model, Printable
from fastcop._base.status import BOUNDARY, FAILED

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 5


@dataclass(frozen=True, repr=False, eq=False)
class ManyFits(Printable, Generic[Model]):
    """One family fitted to each of m samples, as `fit_many` returns it.

    Attributes
    ----------
    family : str
        The name of the family.
    method : str
        The estimator.
    params : dict of ndarray
        The estimates by name. The first axis of each array runs over the samples. A fit that did
        not converge has NaN.
    loglik : ndarray of shape (m,)
        The log-likelihood l at each estimate.
    converged, at_boundary : ndarray of bool, of shape (m,)
        Whether each fit found an optimum, and whether that lies on the edge of the family's range.
    n_obs, n_params : int
        The number n of observations in a sample and the number k of estimated parameters.

    Examples
    --------
    >>> x = fc.Frank(5).sample(200 * 50, rng=0).reshape(200, 50, 2)
    >>> fits = fc.Frank.fit_many(x)
    >>> fits.params["theta"].shape, bool(fits.converged.all())
    ((200,), True)
    """

    family: str
    method: str
    params: Mapping[str, Array]
    loglik: Array
    converged: NDArray[np.bool_]
    at_boundary: NDArray[np.bool_]
    n_obs: int
    n_params: int
    # Called with one sample's parameters as keywords. It must pickle.
    _build: Callable[..., Model]
    # What each sample's rows count as, where gaps or weights make that other than n_obs.
    _counted: Array | None = None

    @classmethod
    def _from_statuses(
        cls,
        family: str,
        method: str,
        params: Mapping[str, Array],
        loglik: Array,
        statuses: NDArray[Any],
        *,
        n_obs: int,
        n_params: int,
        build: Callable[..., Model],
        counted: Array | None = None,
    ) -> Self:
        """Gather what a kernel wrote, blank the fits that failed, and warn of them."""
        failed = (statuses == FAILED) | ~(loglik < math.inf)
        for values in (*params.values(), loglik):
            values[failed] = np.nan
        if failed.any():
            which = np.flatnonzero(failed)
            named = ", ".join(map(str, which[:_MOST_NAMED])) + ", ..." * (len(which) > _MOST_NAMED)
            warn(
                f"{len(which)} of {len(failed)} {family} fits did not converge and are NaN "
                f"(samples {named}); select the others with .converged"
            )
        on_edge = (statuses == BOUNDARY) & ~failed
        return cls(
            family, method, params, loglik, ~failed, on_edge, n_obs, n_params, build, counted
        )

    def __len__(self) -> int:
        return len(self.loglik)

    def model(self, index: int) -> Model:
        """Return the model fitted to one sample."""
        index = operator.index(index)
        if not self.converged[index]:
            raise ValueError(f"the fit to sample {index} did not converge, so it has no model")
        return self._build(**{name: values[index] for name, values in self.params.items()})

    @property
    def aic(self) -> Array:
        """Akaike's criterion of each fit, 2 k - 2 l."""
        return 2.0 * self.n_params - 2.0 * self.loglik

    @property
    def bic(self) -> Array:
        """Schwarz's criterion of each fit, k ln n - 2 l."""
        n = self.n_obs if self._counted is None else self._counted
        return self.n_params * np.log(n) - 2.0 * self.loglik

    @property
    def table(self) -> "pd.DataFrame":
        """One row a sample. A correlation matrix has a column for each pair, as in corr[0,1]."""
        import pandas as pd

        columns: dict[str, Any] = {}
        for name, values in self.params.items():
            if values.ndim == 1:
                columns[name] = values
                continue
            for j, k in np.ndindex(values.shape[1:]):
                if j < k or name != "corr":
                    columns[f"{name}[{j},{k}]"] = values[:, j, k]
        flags = {"converged": self.converged, "at_boundary": self.at_boundary}
        return pd.DataFrame({**columns, "loglik": self.loglik, **flags})

    def __str__(self) -> str:
        lines = [
            f"{self.family} fitted by {self.method} to {len(self)} samples of {self.n_obs}: "
            f"{np.count_nonzero(self.at_boundary)} on a boundary, "
            f"{np.count_nonzero(~self.converged)} failed"
        ]
        for name, values in self.params.items():
            if values.ndim == 1 and self.converged.any():
                low, middle, high = np.quantile(values[self.converged], [0.05, 0.5, 0.95])
                lines.append(f"{name}: median {middle:.5g}, central 90% {low:.5g} to {high:.5g}")
        return "\n".join(lines)
