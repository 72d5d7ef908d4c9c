"""How many storms a year exceed two thresholds, from both halves of the model."""

from dataclasses import dataclass

import numpy as np

from fastcop._base.checks import Array
from fastcop._base.roots import solve_falling
from fastcop.compound.conditional import Half, SampleFit
from fastcop.compound.storms import Overlap


@dataclass(frozen=True, eq=False)
class Rates:
    """The formulas that the fitted model and its bootstrap replicates share."""

    halves: tuple[Half, Half]
    overlap: Overlap
    origin: Array
    """The lowest values of the two series in the samples, from which rays start."""

    @classmethod
    def of(cls, first: SampleFit, second: SampleFit, overlap: Overlap, origin: Array) -> "Rates":
        """Join the fits of both samples."""
        return cls((Half(first, second), Half(second, first)), overlap, origin)

    @property
    def thresholds(self) -> Array:
        """The two thresholds. A storm below both is in neither sample."""
        return np.array([half.own.threshold for half in self.halves])

    def rate(self, x: Array, y: Array, kind: str) -> Array:
        """Return the yearly rate of an AND or OR event; minus infinity leaves a series out."""
        x, y = np.broadcast_arrays(x, y)
        anything = np.full(x.shape, -np.inf)
        xs, ys = np.stack([x, x, anything]), np.stack([y, anything, y])
        first, second = self.halves
        both, by_x, by_y = first.rate(xs, ys) + second.rate(ys, xs)
        share = self.overlap.share(kind, first.own.rarity(x) - second.own.rarity(y))
        alone = self.overlap.share("and", np.inf) * by_x, self.overlap.share("and", -np.inf) * by_y
        # The shares are estimated, and must not reverse the order of AND, one series and OR.
        if kind == "and":
            return np.minimum(share * both, np.minimum(*alone))
        return np.clip(share * (by_x + by_y - both), np.maximum(*alone), np.add(*alone))

    def level(self, j: int, periods: Array) -> Array:
        """Return the values of series j alone that are exceeded once in each period."""
        own = self.halves[j].own
        guess = own.peaks.isf(np.minimum(1.0 / (own.events_per_year * periods), 0.9))
        size = guess - self.origin[j]

        def excess(s: Array) -> Array:
            x, y = self.origin[j] + size * np.exp(s), np.array(-np.inf)
            return _log_excess(self.rate(y, x, "and") if j else self.rate(x, y, "and"), periods)

        return self.origin[j] + size * np.exp(solve_falling(excess, np.zeros(periods.shape)))

    def crossings(self, points: Array, period: float | Array, kind: str) -> Array:
        """Return where the rays through (n, 2) points cross the isoline of a period."""
        heading = points - self.origin

        def along(s: Array) -> Array:
            return self.origin + heading * np.exp(s / 8.0)[:, None]

        def excess(s: Array) -> Array:
            x, y = along(s).T
            return _log_excess(self.rate(x, y, kind), period)

        return along(solve_falling(excess, np.zeros(len(points))))

    def density(self, points: Array) -> Array:
        """Return the yearly number of storms per unit of both series."""
        x, y = points.T
        return self.halves[0].density(x, y) + self.halves[1].density(y, x)


def _log_excess(rate: Array, period: float | Array) -> Array:
    return np.log(np.maximum(rate * period, 1e-12))
