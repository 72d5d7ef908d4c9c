"""How often a computed response, such as a water level, exceeds each of its levels.

A response is a function of independent standard normal numbers, which stand for whatever is
random in an event. For importance sampling they are drawn from a mixture of shifted normals. A
few pilot rounds fit the shifts, so that every tenfold rarer range of the response gets about as
many draws as the one before.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcop._base import checks, progress
from fastcop._base.checks import Array
from fastcop._base.errors import warn
from fastcop._kernels.special.normal import normal_cdfs
from fastcop._parallel import pool
from fastcop.risk.intervals import Estimate

Response = Callable[[Array], Array]
"""From (n, dim) normal numbers to n responses; minus infinity exceeds no level."""

METHODS = ("importance", "count")
FEWEST_DRAWS = 2000

_CHUNK = 8192
_CHUNKS_A_THREAD = 64  # in one round, whose histograms are all that is ever held
_ROUNDS, _PILOT, _COMPONENTS = 3, 4096, 24
_PLAIN_SHARE = 0.1  # drawn with no shift, which keeps every weight below 10
_EDGES = 1500
_ROUGH = 0.2  # the relative error of a probability beyond which it is not to be trusted
_PANEL, _PANEL_RANGE = 4096, 32
_PILOT_STREAM, _MAIN_STREAM, _REPLICATE_STREAM = range(3)


def uniforms(z: Array) -> Array:
    """Return the folded probabilities of normal numbers."""
    out = np.empty(z.shape)
    normal_cdfs(np.ascontiguousarray(z), out, out.size)
    return out


def _generator(key: int, stream: int, number: int = 0) -> np.random.Generator:
    return np.random.default_rng([key % 2**64, stream, number])


@dataclass(frozen=True)
class _Mixture:
    """Normal distributions of unit variance; the first is the standard one."""

    shifts: Array
    shares: Array

    def _ratios(self, z: Array) -> Array:
        """Return each component's part of the density, over the standard normal density."""
        offsets = np.log(self.shares) - 0.5 * np.sum(self.shifts**2, axis=1)
        return np.exp(np.einsum("nd,kd->nk", z, self.shifts) + offsets)

    def draw(self, generator: np.random.Generator, n: int) -> tuple[Array, Array]:
        """Return n points and their weights."""
        z = generator.standard_normal((n, self.shifts.shape[1]))
        if len(self.shares) == 1:
            return z, np.ones(n)
        z += self.shifts[generator.choice(len(self.shares), n, p=self.shares)]
        return z, 1.0 / self._ratios(z).sum(axis=1)

    def spread(self, generator: np.random.Generator, n: int) -> tuple[Array, Array]:
        """Do as `draw` does with scrambled Sobol points, which are more even."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        u = qmc.Sobol(1 + self.shifts.shape[1], seed=generator).random(n) + 2.0**-31
        part = np.searchsorted(np.cumsum(self.shares)[:-1], u[:, 0])
        z = ndtri(u[:, 1:]) + self.shifts[part]
        return z, 1.0 / self._ratios(z).sum(axis=1)

    @classmethod
    def fitted(cls, points: Array) -> "_Mixture":
        """Fit the shifts to points in random order, by expectation and maximisation."""
        mixture = cls(points[:_COMPONENTS], np.full(_COMPONENTS, 1.0 / _COMPONENTS))
        for _ in range(8):
            parts = mixture._ratios(points) + 1e-300
            parts /= parts.sum(axis=1, keepdims=True)
            sizes = parts.sum(axis=0) + 1e-9
            mixture = cls(
                np.einsum("nk,nd->kd", parts, points) / sizes[:, None], sizes / sizes.sum()
            )
        shifts = np.vstack([np.zeros(points.shape[1]), mixture.shifts])
        return cls(shifts, np.append(_PLAIN_SHARE, (1.0 - _PLAIN_SHARE) * mixture.shares))


def _at_least(values: Array, weights: Array) -> Array:
    """Return the total weight of the values that are at least as large as each."""
    order = np.argsort(values)
    return np.cumsum(weights[order][::-1])[::-1][np.searchsorted(values[order], values)]


def _explore(
    response: Response, dim: int, rarest: float, size: int, key: int
) -> tuple[_Mixture, Array]:
    """Return a mixture that reaches the probability `rarest`, and levels that span the way."""
    generator = _generator(key, _PILOT_STREAM)
    spread = min(1.0 + math.sqrt(-2.0 * math.log(rarest)) / 4.0, 1.0 + 6.0 / dim)
    z = spread * generator.standard_normal((size, dim))
    weights = spread**dim * np.exp(-0.5 * np.sum(z * z, axis=1) * (1.0 - spread**-2))
    rounds = []
    for turn in range(_ROUNDS):
        rounds.append((z, weights, response(z)))
        # The first round is only a guess, whose uneven weights would spoil the later ones.
        z, weights, values = (np.concatenate(x) for x in zip(*rounds[turn > 0 :], strict=True))
        chances = _at_least(values, weights) / weights.sum()
        wanted = weights / np.maximum(chances, rarest)
        mixture = _Mixture.fitted(z[generator.choice(len(z), 2000, p=wanted / wanted.sum())])
        z, weights = mixture.draw(generator, size)
    values = np.sort(np.concatenate([values for *_, values in rounds]))
    values = values[np.isfinite(values)]
    if not len(values):
        return mixture, np.zeros(1)
    edges = values[np.linspace(0, len(values) - 1, _EDGES).astype(int)]
    # A value that many events share is a step of the curve, and needs an edge on both sides.
    steps = np.append(edges[1:][np.diff(edges) == 0.0], edges[0])
    return mixture, np.append(edges, np.nextafter(steps, -np.inf))


def _histograms(
    response: Response,
    mixture: _Mixture,
    edges: Array,
    key: int,
    n: int,
    first: int,
    start: int,
    stop: int,
) -> Array:
    """Return for some chunks the sums of weights, and of their squares, between the edges."""
    sums = np.empty((stop - start, 2, len(edges) + 1))
    for out, chunk in zip(sums, range(first + start, first + stop), strict=True):
        size = min(_CHUNK, n - chunk * _CHUNK)
        z, weights = mixture.draw(_generator(key, _MAIN_STREAM, chunk), size)
        bins = np.searchsorted(edges, response(z))
        out[:] = [np.bincount(bins, w, len(edges) + 1) for w in (weights, weights * weights)]
    return sums


def _logarithm(p: Any) -> Any:
    return np.log(np.maximum(p, 1e-300))


def _level_at(levels: Array, chances: Array, p: Array) -> Array:
    """Return the level at which falling chances pass p, linearly in their logarithm."""
    depth, wanted = -_logarithm(chances), -_logarithm(p)
    after = np.searchsorted(depth, wanted).clip(0, len(depth) - 1)
    before = np.maximum(after - 1, 0)
    share = (wanted - depth[before]) / np.maximum(depth[after] - depth[before], 1e-300)
    return levels[before] + share.clip(0.0, 1.0) * (levels[after] - levels[before])


@dataclass(frozen=True, eq=False)
class Curve:
    """The chance that one event's response exceeds each of `levels`, and its standard error."""

    levels: Array
    chances: Array
    errors: Array
    events_per_year: float
    n: int
    method: str
    _response: Response
    _mixture: _Mixture
    _rarest: float
    _key: int

    @classmethod
    @pool.within_n_jobs
    def simulate(
        cls,
        response: Response,
        dim: int,
        events_per_year: float,
        *,
        longest: float,
        exact: Sequence[float] | Array,
        n: int,
        method: str,
        key: int,
        n_jobs: int | None,
    ) -> "Curve":
        """Estimate the curve up to `longest` years, with no interpolation at `exact`."""
        n = checks.count("n", n, FEWEST_DRAWS)
        weighted = checks.choice("method", method, METHODS) == "importance"
        longest = checks.number("longest_period", longest, 1.0, 1e12, "(]")
        rarest = min(0.1 / (events_per_year * longest), 1e-3 if weighted else 0.1 / n)
        size = min(_PILOT, n // 10)
        shifted, edges = _explore(response, dim, rarest, size, key)
        edges = np.unique(np.concatenate([edges, exact]))
        mixture = shifted if weighted else _Mixture(np.zeros((1, dim)), np.ones(1))
        draws = n - _ROUNDS * size if weighted else n
        cluster = pool.active_cluster(n_jobs)
        length = _CHUNKS_A_THREAD * (cluster.threads if cluster else pool.thread_count(n_jobs))
        chunks, total = -(-draws // _CHUNK), np.zeros((2, len(edges) + 1))
        for first in range(0, chunks, length):
            task = functools.partial(_histograms, response, mixture, edges, key, draws, first)
            count = min(length, chunks - first)
            for piece in pool.distribute(task, count, grain=1, n_jobs=n_jobs):
                for sums in piece:  # one by one, so that rounding is the same for any threads
                    total += sums
            progress.report("simulating", first + count, chunks)
        chances, squares = np.cumsum(total[:, :0:-1], axis=1)[:, ::-1] / draws
        errors = np.sqrt(np.maximum(squares - chances**2, 0.0) / draws)
        if weighted:
            # Weights add up to 1 only on average, so a likely event is found from its complement.
            below, below_squares = np.cumsum(total[:, :-1], axis=1) / draws
            likely = below < 0.25
            chances = np.minimum.accumulate(np.where(likely, 1.0 - below, chances))
            errors[likely] = np.sqrt(np.maximum(below_squares - below**2, 0.0) / draws)[likely]
        plan = (response, shifted, rarest, key)
        return cls(edges, chances, errors, events_per_year, n, method, *plan)

    @property
    def reach(self) -> float:
        """The longest period that the draws estimate to within a fifth."""
        firm = self.chances[(self.errors <= _ROUGH * self.chances) & (self.chances > 0.0)]
        if len(firm) == np.count_nonzero(self.chances):  # it ends in a step, as at an upper bound
            least = self._rarest if self.method == "importance" else _ROUGH**-2 / self.n
            firm = np.append(firm, least)
        # Far beyond where the mixture was aimed, the error itself is poorly known.
        least = max(firm.min(initial=1.0), self._rarest / 10.0)
        return float(1.0 / (self.events_per_year * least))

    def _chance(self, levels: Array) -> Array:
        """Interpolate; beyond the last edge the chance at that edge is an upper bound."""
        between = np.exp(np.interp(levels, self.levels, _logarithm(self.chances)))
        return np.where(between > 1e-290, between, 0.0)

    def _caution(self, years: Array) -> None:
        if np.any(years > self.reach):
            cure = "longest_period" if self.method == "importance" else "method='importance'"
            warn(
                f"the {self.n:,} draws tell periods only up to about {self.reach:.2g} years, and "
                f"a longer one is rough; use a larger n, or {cure}"
            )

    def estimate(self, levels: Array) -> Estimate:
        """Return the period of exceeding levels, with its Monte Carlo error."""
        p = np.where(levels > self.levels[-1], 0.0, self._chance(levels))
        error = np.interp(levels, self.levels, self.errors)
        hits = trials = None
        if self.method == "count":
            hits = np.rint(p * self.n).astype(np.int64)[()]
            trials = np.full(p.shape, self.n)[()]
        elif np.any(p == 0.0):  # then the draws show only that it is rarer than their reach
            error = np.where(p > 0.0, error, 0.5 / (self.events_per_year * self.reach))
        found = Estimate(p[()], error[()], self.events_per_year, self.n, self.method, hits, trials)
        self._caution(np.asarray(found.value))
        return found

    def level(self, p: Array, coverage: float) -> tuple[Array, Array, Array]:
        """Return the levels that have chances p, and the ends of their Monte Carlo intervals."""
        from scipy.special import ndtri

        rarest = self.chances[self.chances > 0.0].min(initial=1.0)
        if np.any(p < rarest) and self.reach < 1.0 / (self.events_per_year * p.min()):
            raise ValueError(
                f"the {self.n:,} draws do not reach a period of "
                f"{1.0 / (self.events_per_year * p.min()):.3g} years; use method='importance' with "
                "a longest_period at least as long, or a larger n"
            )
        self._caution(1.0 / (self.events_per_year * p))
        reach = ndtri(0.5 + checks.number("level", coverage, 0.0, 1.0) / 2.0) * self.errors
        fewer = np.minimum.accumulate(self.chances - reach)
        more = np.maximum.accumulate((self.chances + reach)[::-1])[::-1]
        middle, low, high = (_level_at(self.levels, c, p) for c in (self.chances, fewer, more))
        return middle, low, high

    @functools.cached_property
    def _panel(self) -> tuple[Array, Array]:
        """A few draws, reweighted so that on their own they give nearly this curve.

        Every bootstrap replicate is tried on these same draws. Replicates then differ by their
        parameters and hardly by chance, and are centred on the curve from all the draws.
        """
        z, weights = self._mixture.spread(_generator(self._key, _REPLICATE_STREAM), _PANEL)
        # Whole ranges are scaled, so that a draw which a replicate treats quite differently keeps
        # its weight beside the others.
        responses = self._response(z)
        values = np.unique(np.sort(responses)[_PANEL_RANGE - 1 :: _PANEL_RANGE])
        group = np.searchsorted(values, responses)
        own = np.bincount(group, weights) / len(z)
        beyond = np.append(np.cumsum(own[::-1])[::-1][1:], 0.0)
        # Where the curve is rough or has ended, the draws' own weights carry on from it.
        exact = self._chance(values)
        last = max(0, int(np.sum(exact * self.events_per_year * self.reach >= 1.0)) - 1)
        exact[last:] = beyond[last:] * exact[last] / max(beyond[last], 1e-300)
        masses = -np.diff(exact, prepend=1.0)
        return z, weights / len(z) * (masses / own)[group]

    def replicate(self, response: Response, p: Array, levels: Array) -> tuple[Array, Array]:
        """Return for a similar response the levels that have chances p, and those of `levels`."""
        z, weights = self._panel
        values = response(z)
        order = np.argsort(values)
        order = order[values[order] > -np.inf]
        values, above = values[order], np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
        return _level_at(values, above[1:], p), above[np.searchsorted(values, levels, "right")]
