"""One model of both conditional samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastcop._base import checks
from fastcop._base.checks import Array, Seed
from fastcop._base.errors import DataError, warn
from fastcop._base.results import FitResult, Printable, Selection
from fastcop._base.uncertainty import caution_beyond
from fastcop._parallel import pool
from fastcop.compound.conditional import Half, SampleFit
from fastcop.compound.draws import CompoundDraws
from fastcop.compound.fitting import COPULAS, Recipe, Sample, fit_peaks
from fastcop.compound.rates import Rates
from fastcop.compound.response import Function, ResponseFrequency
from fastcop.compound.storms import Overlap, same_storms
from fastcop.margins.plausible import plausible_margins
from fastcop.margins.registry import family_of
from fastcop.records.options import option

KINDS = ("and", "or")

_FEWEST_YEARS = 8
_STEEP = 1.35
_ANGLES = {"and": (0.0, 90.0), "or": (25.0, 65.0)}


@dataclass(frozen=True, repr=False, eq=False)
class CompoundModel(Printable):
    r"""Return periods of two drivers of a flood, from the two samples of `paired_events`.

    Each sample has a generalised Pareto distribution for its peaks, a margin with a mass at zero
    for the other series, and a copula. A storm belongs to the sample of the series in which it is
    rarer, so the yearly rate of any event A is

    .. math:: \lambda_1 P_1(A, X \text{ the rarer}) + \lambda_2 P_2(A, Y \text{ the rarer})

    for the samples' yearly rates lambda. Where one storm gives a pair on each of two days, this is
    multiplied by the share of distinct storms. Make one with `fit`.

    Attributes
    ----------
    names : (str, str)
    fits : dict
        For each series, its sample's ``threshold``, ``events_per_year``, ``peaks``,
        ``companion``, ``extreme`` and ``copula``.
    selections : dict of Selection
        The ranking of each sample's copulas.
    samples : dict of DataFrame
    record_years : float
    n_shared : int
        The storms that are in both samples.
    warnings : tuple of str

    See Also
    --------
    paired_events, plots.compound_isolines

    Examples
    --------
    >>> model = fc.CompoundModel.fit(fc.paired_events(fc.example_coast()))
    >>> storm = {"rain": 70, "sea": 1.0}
    >>> model.return_period(storm, kind="or") < model.return_period(storm, kind="and")
    True
    """

    names: tuple[str, str]
    fits: Mapping[str, SampleFit]
    selections: Mapping[str, Selection]
    samples: Mapping[str, pd.DataFrame]
    record_years: float
    n_shared: int
    warnings: tuple[str, ...]
    _rates: Rates
    _samples: tuple[Sample, ...]
    _tails: tuple[FitResult[Any], ...]
    _recipes: tuple[Recipe, ...]

    @classmethod
    def fit(
        cls,
        samples: Mapping[str, pd.DataFrame],
        *,
        copula: Any = "auto",
        peaks: str = "generalized-pareto",
        companions: Mapping[str, Any] | None = None,
    ) -> Self:
        """Fit both samples.

        Parameters
        ----------
        samples : dict of DataFrame
            What `paired_events` returned.
        copula : class, name, list of those, or "auto"
            Each sample takes the candidate of least AIC. "auto" tries independence, Gaussian,
            Frank, Gumbel, survival Clayton and Joe.
        peaks : {"generalized-pareto", "exponential"}
            The distribution of peaks above the threshold.
        companions : dict, optional
            By series, the families for its ordinary values at the other's peaks.
        """
        if not (
            isinstance(samples, Mapping)
            and len(samples) == 2
            and all(getattr(t, "attrs", {}).get("given") == name for name, t in samples.items())
        ):
            raise ValueError("samples must be the two tables that paired_events returns, by name")
        x, y = samples
        family = family_of(checks.choice("peaks", peaks, ("generalized-pareto", "exponential")))
        chosen = {
            checks.choice("a companion", k, samples): v for k, v in (companions or {}).items()
        }
        candidates = list(COPULAS) if isinstance(copula, str) and copula == "auto" else copula
        data = Sample.of(x, y, samples), Sample.of(y, x, samples)
        recipes = [Recipe(chosen.get(name), candidates) for name in (y, x)]
        tails, notes = zip(*(fit_peaks(sample, family) for sample in data), strict=True)
        fits, selections = zip(
            *(recipes[j].fit(data[j], tails[j].model, data[1 - j].threshold) for j in (0, 1)),
            strict=True,
        )
        window = max(samples[x].attrs["separation"], samples[x].attrs["lag"])
        origin = np.vstack([data[0].values, data[1].values[:, ::-1]]).min(axis=0)
        rates = Rates.of(fits[0], fits[1], _overlap(data, fits, window), origin)
        said = notes[0] + notes[1] + _lag_advice(data, rates, samples[x].attrs)
        for name, found in zip(samples, selections, strict=True):
            said += [f"given {name}: {note}" for note in found.best.warnings if "ties" not in note]
        for message in said:
            warn(message)
        return cls(
            (x, y),
            dict(zip(samples, fits, strict=True)),
            dict(zip(samples, selections, strict=True)),
            dict(samples),
            min(sample.years for sample in data),
            len(same_storms(*data, window)),
            tuple(said),
            rates,
            data,
            tails,
            tuple(recipes[j].settled(fits[j], selections[j]) for j in (0, 1)),
        )

    def __str__(self) -> str:
        lines = [f"CompoundModel of {self.record_years:.1f} years, {self.n_shared} storms in both"]
        for (name, fit), other in zip(self.fits.items(), self.names[::-1], strict=True):
            lines += [
                f"  given {name} above {fit.threshold:.4g}, {fit.events_per_year:.3g} a year:",
                f"    {name}: {fit.peaks}",
                f"    {other}: {fit.companion}",
                f"    copula: {fit.copula}",
            ]
        return "\n".join(lines)

    def _question(self, x: Any, kind: str) -> tuple[Array, Array, str]:
        """Check thresholds, and return them with minus infinity for one that is left out."""
        checks.choice("kind", kind, KINDS)
        if not hasattr(x, "keys"):
            points = checks.floats("x", x)
            if points.shape[-1:] != (2,):
                raise ValueError(
                    f"x must be a dict by name or have two columns, not {points.shape}"
                )
            x = dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        given = {checks.choice("a name", k, self.names): checks.floats(k, x[k]) for k in x.keys()}  # noqa: SIM118
        if not given or not all(np.isfinite(values).all() for values in given.values()):
            raise ValueError(f"x must hold finite values of {' or '.join(self.names)}, not {x!r}")
        first, second = np.broadcast_arrays(*(given.get(n, -np.inf) for n in self.names))
        kind = kind if len(given) == 2 else "and"
        high = np.array([first >= self._rates.thresholds[0], second >= self._rates.thresholds[1]])
        if not np.all(high.any(axis=0) if kind == "and" else high.all(axis=0)):
            least = (f"{name} of at least {self.fits[name].threshold:.6g}" for name in given)
            raise ValueError(
                "storms below both thresholds are not modelled, and this event includes some; ask "
                f"for {(' or ' if kind == 'and' else ' and ').join(least)}, or lower the quantile"
            )
        return first, second, kind

    def shortest_period(self, kind: str = "and") -> float:
        """Return the period up to which an isoline would pass storms that are not modelled."""
        x, y = self._rates.thresholds
        if checks.choice("kind", kind, KINDS) == "and":
            return float(1.0 / np.maximum(self._rates.rate(x, y, kind), 1e-300))
        alone = self._rates.rate(np.array([x, -np.inf]), np.array([-np.inf, y]), "and")
        return float(1.0 / alone.min())

    def _periods(self, periods: ArrayLike, kind: str) -> Array:
        years = checks.floats("periods", periods)
        shortest = self.shortest_period("or" if kind == "one" else kind)
        for period in years[~((years > shortest) & (years <= 1e9))]:
            raise ValueError(
                f"the period must lie between {shortest:.3g} years, up to which storms below both "
                f"thresholds matter, and 1e9, not at {period:g}; or lower the quantile"
            )
        caution_beyond(years, self.record_years)
        return years

    def return_period(self, x: ArrayLike | Mapping[str, ArrayLike], *, kind: str = "and") -> Any:
        """Return the mean time between storms that exceed given values, in years.

        Parameters
        ----------
        x : dict, or array_like of shape (..., 2)
            The values, which broadcast. One name gives the period of that series alone.
        kind : {"and", "or"}
            Whether both must be exceeded together, or either.
        """
        with np.errstate(divide="ignore", over="ignore"):
            years = 1.0 / self._rates.rate(*self._question(x, kind))
        if np.isinf(years).any():
            warn("a return period is infinite: the model holds that event to be impossible")
        caution_beyond(years, self.record_years)
        return years if np.ndim(years) else float(years)

    def return_level(self, periods: ArrayLike) -> dict[str, Any]:
        """Return, for each series alone, the value that is exceeded once in each period."""
        years = self._periods(periods, "one")
        return {name: self._rates.level(j, years)[()] for j, name in enumerate(self.names)}

    def isoline(self, period: float, *, kind: str = "and", n_points: int = 200) -> pd.DataFrame:
        """Return the pairs of values that share a return period, in order along the curve.

        The "density" is the yearly number of storms per unit of both series.
        """
        years = self._periods(checks.number("period", period), checks.choice("kind", kind, KINDS))
        n, origin = checks.count("n_points", n_points, 3), self._rates.origin
        size = np.array([self._rates.level(j, years) for j in (0, 1)]) - origin
        angles = np.radians(np.interp(np.arange(n) + 0.5, [0, n], _ANGLES[kind]))
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        rays /= (rays.max(axis=1) if kind == "and" else rays.min(axis=1))[:, None]
        points = self._rates.crossings(origin + size * rays, float(years), kind)
        values = np.column_stack([points, self._rates.density(points)])
        return pd.DataFrame(values, columns=[*self.names, "density"])

    def design_event(
        self, period: float, *, kind: str = "and", driver: str | None = None
    ) -> dict[str, float]:
        """Return the most likely storm on the isoline of a period.

        Parameters
        ----------
        period : float
        kind : {"and", "or"}
        driver : str, optional
            Look only among the storms that are rarer in this series. Where dependence is weak
            each series has a likely storm of its own, and a design should withstand both.
        """
        line = self.isoline(period, kind=kind, n_points=600).to_numpy()
        ends = line[[-1, 0], :2]  # where the first series is least, and where the second is
        if driver is not None:
            j = self.names.index(checks.choice("driver", driver, self.names))
            line = line[self._rates.halves[j].owns(line[:, j], line[:, 1 - j])]
        if not np.any(line[:, 2] > 0.0):
            raise ValueError(
                "the model has no storms on this part of the isoline, so none is the most likely; "
                "ask for a shorter period, or fit with peaks='exponential'"
            )
        point = line[line[:, 2].argmax(), :2]
        # At an end of the line the density only points on, to the mass of dry storms.
        for j, end in enumerate(ends if kind == "and" else ()):
            if self.fits[self.names[1 - j]].dry and np.array_equal(point, end):
                point = self._rates.crossings(point[None] * (np.arange(2) != j), period, kind)[0]
        return dict(zip(self.names, point.tolist(), strict=True))

    @pool.within_n_jobs
    def response(
        self,
        function: Function,
        *,
        n: int = 100_000,
        method: str = "importance",
        longest_period: float = 1e4,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> ResponseFrequency:
        """Simulate how often a function of the two series, such as a water level, is exceeded.

        Parameters
        ----------
        function : callable
            Takes two arrays in the order of `names`, and returns one in which large is dangerous.
            It is called from several threads unless `n_jobs` is 1.
        n, method, longest_period, rng, n_jobs
            As in `stage_frequency`.
        """
        options = {"n": n, "method": method, "longest": longest_period, "n_jobs": n_jobs}
        return ResponseFrequency._simulate(
            self._rates, function, self.record_years, key=checks.random_key(rng), **options
        )

    @pool.within_n_jobs
    def bootstrap(
        self, n_resamples: int = 500, *, rng: Seed = None, n_jobs: int | None = None
    ) -> CompoundDraws:
        """Refit the model to records of whole years, drawn with replacement.

        Whole years keep a storm's place in both samples, and let the rates vary too. Each
        replicate chooses its copulas again. Its distributions of peaks are drawn from their
        posterior, since a resampled record never holds a peak above the largest seen. Thresholds,
        the families of the margins and the share of distinct storms stay as they are.
        """
        count, key = checks.count("n_resamples", n_resamples, 2), checks.random_key(rng) % 2**64
        years = np.array(sorted({year for sample in self._samples for year in sample.days_by_year}))
        if len(years) < _FEWEST_YEARS:
            raise DataError(
                f"resampling needs at least {_FEWEST_YEARS} years in which both series were "
                f"gauged, not {len(years)}; use a longer record"
            )

        tails = [plausible_margins(self._tails[j], count, key // 2 ^ j, n_jobs) for j in (0, 1)]

        def refit(replicate: int) -> Rates | None:
            drawn = np.random.default_rng([key, replicate]).choice(years, len(years))
            excesses = (reader.build(rows[replicate]) for reader, rows in tails)
            others = self._rates.thresholds[::-1]
            plans = zip(self._recipes, self._samples, excesses, others, strict=True)
            try:
                first, second = (r.fit(s.in_years(drawn), x, u)[0] for r, s, x, u in plans)
            except DataError:
                return None
            return Rates.of(first, second, self._rates.overlap, self._rates.origin)

        pieces = pool.map_ranges(
            lambda start, stop: [refit(k) for k in range(start, stop)],
            count,
            grain=1,
            n_jobs=n_jobs,
            label="bootstrap",
        )
        kept = tuple(rates for piece in pieces for rates in piece if rates is not None)
        if not kept:
            raise DataError("no bootstrap replicate could be fitted; lower the quantile")
        if failed := count - len(kept):
            warn(f"{failed} of {count} bootstrap replicates could not be fitted and are left out")
        return CompoundDraws(self, failed, kept, n_jobs)


def _lag_advice(data: tuple[Sample, Sample], rates: Rates, attrs: Mapping[Any, Any]) -> list[str]:
    """Say so if the pairs miss much of the other series' peak in the same storm."""
    rows = same_storms(*data, attrs["lag"] + attrs["separation"])
    apart = np.abs((data[0].days[rows[:, 0]] - data[1].days[rows[:, 1]]).astype(int))
    if np.sum(apart > attrs["lag"]) <= len(rows) / 2:
        return []
    if max(half.steepness for half in rates.halves) < _STEEP:
        return []
    days = int(np.quantile(apart, 0.75, method="higher"))
    return [
        f"in most storms {data[0].name} and {data[1].name} peak on different days, so periods of "
        f"both together may be out by a factor of two or more; {option('lag', days)} pairs the "
        "peaks themselves, which errs on the safe side"
    ]


def _overlap(data: tuple[Sample, Sample], fits: tuple[SampleFit, ...], window: int) -> Overlap:
    """Find the observed storms that both halves hold."""
    owned = [Half(fits[j], fits[1 - j]).owns(*data[j].values.T) for j in (0, 1)]
    pairs = np.vstack([data[0].values[owned[0]], data[1].values[owned[1], ::-1]])
    shared = same_storms(*data, window)
    shared = shared[owned[0][shared[:, 0]] & owned[1][shared[:, 1]]]
    twice = np.column_stack([np.cumsum(owned[j])[shared[:, j]] - 1 for j in (0, 1)])
    rarities = np.array([fit.rarity(values) for fit, values in zip(fits, pairs.T, strict=True)])
    return Overlap.of(pairs, rarities, twice + np.array([0, np.count_nonzero(owned[0])]))
