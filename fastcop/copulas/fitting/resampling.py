"""Repeating a copula's fit on resampled data."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.draws import MOST_GROUPS, Refits, Resampler
from fastcop._kernels.copulas import program
from fastcop._kernels.inference import resample
from fastcop._kernels.special.folded import unfold
from fastcop._parallel import pool
from fastcop.copulas.engine import Code
from fastcop.copulas.fitting import data
from fastcop.copulas.fitting.cell_code import weights_in
from fastcop.copulas.rotated import unrotated

if TYPE_CHECKING:
    from fastcop.copulas.base import Copula


def _joined(pieces: list[Refits]) -> Refits:
    rows, status = zip(*pieces, strict=True)
    return np.concatenate(rows), np.concatenate(status)


@dataclass(eq=False)
class Refitting(Resampler):
    """A fitted copula, its (d, n) uniforms and the options of its fit. A row is a theta."""

    model: Copula
    u: Array
    options: Mapping[str, Any]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @functools.cached_property
    def _code(self) -> Code:
        if self.options["method"] == "none":  # the copula is taken as given
            return self.model._program("sample")
        return self.model._program("sample", "refit", options=self.options)

    @functools.cached_property
    def _source(self) -> Array:
        pattern = np.take_along_axis(self.u, np.argsort(unfold(self.u)), axis=1)
        weights = self.options.get("weights", np.ones(self.u.shape[1]))
        return np.vstack([self.u, pattern, weights])

    def _flags(self, parametric: bool) -> int:
        ranked = self.options["method"] != "ml"
        if not parametric:
            return resample.RANKED * ranked
        dealt = ranked or self.options.get("ties") == "interval"
        again = ranked and "weights" in self.options
        return resample.PARAMETRIC | resample.DEALT * dealt | resample.RANKED * again

    def piece(
        self, parametric: bool, key: int, start: int, stop: int, samples: Array | None = None
    ) -> Refits:
        """Do some `replicates`, and write their (n, d) uniforms to `samples` if that is given."""
        code, theta, weights = self._code, self.model._theta, None
        if "weights" in self.options:  # resampled rows bring their weights into the code
            weights = weights_in(code := code.copy())
        rows, status = np.empty((stop - start, len(theta))), np.empty(stop - start, dtype=np.int64)
        source = self._source, self.u.shape[1], self._flags(parametric), weights
        par = self.model._prepare(code)
        resample.replicates(code, par, theta, *source, key, start, len(rows), rows, status, samples)
        return rows, status

    def replicates(self, parametric: bool, count: int, key: int, n_jobs: int | None) -> Refits:
        """Refit samples from the copula, with the data's ties and gaps, or samples of the rows."""
        task = functools.partial(self.piece, parametric, key)
        grain = max(1, 4096 // (self.u.size * max(1, len(self.model._theta))))
        return _joined(pool.distribute(task, count, grain=grain, n_jobs=n_jobs, label="bootstrap"))

    def jackknife(self, n_jobs: int | None, most: int = MOST_GROUPS) -> Refits:
        """Refit the data without each row, or each of `most` groups of rows."""
        n = self.u.shape[1]
        group = np.empty(n, dtype=np.int64)
        # The groups are fixed by the values, so that the order of the rows does not matter.
        group[np.lexsort(self.u)] = np.random.default_rng(0).permutation(n) % most

        def without(k: int) -> Refits:
            (u, options), theta = (
                data.subset(self.u, self.options, group != k),
                self.model._theta.copy(),
            )
            weighted = "weights" in options
            code = self.model._program("refit", options=options) if weighted else self._code
            status = program.refit(code, u, u.shape[1], theta)
            return theta[None], np.array([status])

        return _joined(pool.map_items(without, list(range(min(n, most))), n_jobs=n_jobs))

    def build(self, row: Array) -> Copula:
        """Return the copula with a replicate's theta."""
        return self.model._with_theta(row)._labelled(self.model._labels)

    def params(self, rows: Array) -> dict[str, Array]:
        """Return the parameters of many refits, along a new first axis."""
        own, base = self.model.params, unrotated(self.model)
        numbers = all(np.ndim(value) == 0 for value in own.values())
        if (
            (base._parameters or base.name == "vine")
            and numbers
            and list(own.values()) == base._theta.tolist()
        ):
            return dict(zip(own, rows.T.copy(), strict=True))
        return super().params(rows)
