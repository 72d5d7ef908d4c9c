"""Comparing copula algorithms on this machine, for speed and for correctness."""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import itertools
import json
import math
import platform
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastcop._base import checks
from fastcop._base.checks import Seed
from fastcop._base.errors import collecting
from fastcop._base.results import Printable
from fastcop._base.text import figure, printable
from fastcop._parallel import pool
from fastcop._version import __version__
from fastcop.copulas import registry
from fastcop.copulas.base import Copula
from fastcop.copulas.families.gaussian import Gaussian
from fastcop.copulas.families.student_t import StudentT
from fastcop.copulas.rotated import unrotated
from fastcop.studies.bench import correctness, workloads
from fastcop.studies.bench.labels import case_label
from fastcop.studies.bench.timing import timings
from fastcop.studies.bench.workloads import Sampler, Workload
from fastcop.studies.engine import axis
from fastcop.studies.progress_bar import ProgressBar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class _Suite(NamedTuple):
    families: tuple[str, ...]
    dims: tuple[int, ...]
    taus: tuple[float, ...]
    n: int
    fewest_rows: int
    """With fewer, the check would pass nearly anything."""


SUITES = {
    "samplers": _Suite(("clayton", "gumbel", "frank", "joe"), (2, 5), (0.2, 0.8), 10**5, 1000),
    "estimators": _Suite(("clayton", "gumbel", "frank", "gaussian"), (2,), (0.5,), 10**4, 200),
    "tests": _Suite(("clayton", "gumbel"), (2,), (0.5,), 300, 200),
    "peers": _Suite(("clayton", "gumbel", "gaussian"), (2,), (0.5,), 10**5, 1000),
}
_STUDENT_DF = 4.5


def _verdict(row: Mapping[str, Any]) -> str:
    if row["correct"]:
        return "ok, quasi-random" if row.get("quasi_random") else "ok"
    return f"{'WRONG' if row['runs'] else 'FAILED'}: {row['fault']}"


@dataclass(frozen=True, repr=False, eq=False)
class Benchmark(Printable):
    """The result of `benchmark`. Printing it gives what ``fastcop bench`` prints.

    Attributes
    ----------
    rows : tuple of dict
        One for each algorithm on each workload: "suite", "task", "family", "dim", "tau", "n" and
        "algorithm"; the median "seconds", their interquartile "spread", the "best" and the number
        of "runs"; "relative", the median over that of the fastest correct algorithm; and whether
        it is "correct", or else its "fault". "quasi_random" marks a right sample that is more
        even than chance. One that raised has None for its times.
    skipped : tuple of str
        The cases that a family does not have.
    machine : dict
        The processor, the threads and the versions.
    """

    rows: tuple[dict[str, Any], ...]
    skipped: tuple[str, ...]
    machine: Mapping[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """The rows as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(list(self.rows))

    def to_dict(self) -> dict[str, Any]:
        """Return the three attributes as plain values."""
        return dict(json.loads(self.to_json()))

    def to_json(self) -> str:
        """Return the three attributes as strict JSON."""
        return json.dumps(vars(self), indent=2, allow_nan=False)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the times on a log scale, a line for each workload, and return the axes."""
        from fastcop.studies.bench.plot import plot_times

        return plot_times(self, ax)

    def __str__(self) -> str:
        threads = self.machine["threads"]
        lines = [
            f"fastcop {self.machine['fastcop']} on {self.machine['processor']}, "
            f"{threads} thread{'s' * (threads > 1)}. Median times, with interquartile ranges."
        ]
        for (suite, n), rows in itertools.groupby(self.rows, lambda r: (r["suite"], r["n"])):
            cells, last = [["", "algorithm", "ms", "spread", "relative", "check"]], None
            for row in rows:
                times = ["-"] * 3
                if row["runs"]:
                    times[:2] = figure(1e3 * row["seconds"]), figure(1e3 * row["spread"], 2)
                    times[2] = f"{figure(row['relative'])}x" if row["correct"] else "-"
                label = case_label(row)
                cells.append([label * (label != last), row["algorithm"], *times, _verdict(row)])
                last = label
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines += ["", f"{suite}, n = {n:,}"]
            for line in cells:
                padded = map("{:{}{}}".format, line, "<<>>><", widths)
                lines.append("  ".join(["", *padded]).rstrip())
        lines += [""] * bool(self.skipped) + [f"skipped: {reason}" for reason in self.skipped]
        return printable("\n".join(lines))


def _machine(threads: int, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    import llvmlite.binding

    found = {
        "processor": f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}",
        "system": platform.system(),
        "threads": threads,
        "fastcop": __version__,
        "python": platform.python_version(),
    }
    peers = {row["algorithm"] for row in rows if row["suite"] == "peers"} - {workloads.OURS}
    for package in ("numba", "numpy", *sorted(peers)):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[package] = importlib.metadata.version(package)
    return found


def _member(turned: tuple[Any, int], dim: int, tau: float) -> Copula:
    """Return the member with that tau, whose sign a quarter turn decides."""
    family, rotation = turned
    tau = abs(tau) if rotation in (90, 270) else tau
    if family is StudentT:
        return StudentT(Gaussian.from_tau(tau, dim=dim).corr, _STUDENT_DF).rotate(rotation)
    return family.from_tau(tau, dim=dim).rotate(rotation)


def _copulas(
    families: list[Any], dims: list[int], taus: list[float], skipped: list[str]
) -> Iterator[Copula]:
    for family in families:
        if isinstance(family, Copula):
            yield family
            continue
        for dim, tau in itertools.product(dims, taus):
            try:
                yield _member(family, dim, tau)
            except ValueError as error:
                skipped.append(str(error))


def _family(given: Any) -> Any:
    """Return a copula as it is, and a class or a name as a class and a rotation."""
    return given if isinstance(given, Copula) else registry.lookup(given)


def _own_samplers(samplers: Any) -> dict[str, Sampler]:
    if not isinstance(samplers, Mapping):
        functions = (
            [samplers] if callable(samplers) or isinstance(samplers, str) else samplers or ()
        )
        names = [getattr(function, "__name__", "sampler") for function in functions]
        if len(set(names)) < len(names):
            raise ValueError(f"the samplers share a name ({', '.join(names)}); give them in a dict")
        samplers = dict(zip(names, functions, strict=True))
    for name, function in samplers.items():
        if not callable(function) or name in ("auto", "conditional", "marshall-olkin"):
            raise ValueError(
                f"the sampler {name!r} must be a function of (copula, n, rng), with a name that "
                "none of fastcop's methods has"
            )
    return {str(name): function for name, function in samplers.items()}


def _measure(work: Workload, algorithm: str, threads: int, seconds: float) -> dict[str, Any]:
    run = functools.partial(work.algorithms[algorithm], threads)
    # Not every call has `n_jobs`, so one thread must be enforced from outside.
    limit = pool.single_threaded() if threads == 1 else contextlib.nullcontext()
    try:
        with limit, collecting(), warnings.catch_warnings(action="ignore"):
            if run() is NotImplemented:  # this first call also compiles
                return {}
            times = timings(run, seconds=seconds)
            fault = work.fault(result := run())
            even = work.task == "sample" and not fault and correctness.is_quasi_random(result)
    except Exception as error:
        nothing = dict.fromkeys(("seconds", "spread", "best"))
        fault = f"{type(error).__name__}: {error}"
        return nothing | {"runs": 0, "correct": False, "fault": fault, "quasi_random": False}
    low, median, high = np.percentile(times, [25, 50, 75]).tolist()
    found = {"seconds": median, "spread": high - low, "best": min(times), "runs": len(times)}
    return found | {"correct": not fault, "fault": fault or None, "quasi_random": even}


def _race(suite: str, work: Workload, threads: int, seconds: float) -> list[dict[str, Any]]:
    copula, tau = work.copula, np.asarray(work.copula.tau)
    rotation = getattr(copula, "rotation", 0)
    case: dict[str, Any] = {
        "suite": suite,
        "task": work.task,
        "family": unrotated(copula).name + (f"-{rotation}" if rotation else ""),
        "dim": copula.dim,
        "tau": round(float(tau[np.triu_indices(copula.dim, 1)].mean() if tau.ndim else tau), 6),
        "n": work.n,
    }
    found = {name: _measure(work, name, threads, seconds) for name in work.algorithms}
    rows: list[dict[str, Any]] = [case | {"algorithm": k} | row for k, row in found.items() if row]
    fastest = min((row["seconds"] for row in rows if row["correct"]), default=math.nan)
    return [
        row | {"relative": row["seconds"] / fastest if row["correct"] else None} for row in rows
    ]


def _workloads(
    suite: str, copula: Copula, n: int, seed: int, threads: int, own: Mapping[str, Sampler]
) -> Iterator[Workload]:
    if suite == "samplers":
        yield workloads.samplers(copula, n, seed, own)
    elif suite == "peers":
        yield from workloads.peer_workloads(copula, n, seed, threads)
    else:
        make = workloads.estimators if suite == "estimators" else workloads.tests_of_fit
        yield make(copula, n, seed)


def benchmark(
    suites: str | Sequence[str] | None = None,
    *,
    families: Any = None,
    candidates: Any = None,
    dims: int | Sequence[int] | None = None,
    taus: float | Sequence[float] | None = None,
    n: int | None = None,
    samplers: Sampler | Sequence[Sampler] | Mapping[str, Sampler] | None = None,
    seconds: float = 0.1,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Benchmark:
    """Time copula algorithms against one another, and check what each one returns.

    Parameters
    ----------
    suites : str or list of str, optional
        "samplers" (Marshall-Olkin against conditional inversion), "estimators", "tests" (the
        parametric against the multiplier bootstrap) and "peers" (the installed libraries). By
        default all four, or the first alone if `samplers` are given.
    families, candidates : names, classes or copulas, optional
        A copula is taken as it is; a family in every one of `dims` and `taus`. A name may end in
        a rotation, as "gumbel-180" does.
    dims, taus, n : optional
        The dimensions, the values of Kendall's tau and the number of rows. Each suite has its own
        defaults for these and for `families`.
    samplers : callable, or list or dict of them, optional
        Your own ``sampler(copula, n, rng)``, which returns (n, d) uniforms, or `NotImplemented`
        for a copula that it does not cover.
    seconds : float
        How long to repeat each algorithm, after a call that compiles. It runs at least 3 times.
    rng : int, Generator or None
    n_jobs : int, optional
        Threads, for fastcop and for those peers that have any.
    progress : bool, optional
        As for `run_study`.

    Returns
    -------
    Benchmark

    See Also
    --------
    estimator_study : The bias and the error of estimators.

    Examples
    --------
    >>> def independent(copula, n, rng):
    ...     return rng.random((n, copula.dim))
    >>> result = fc.studies.benchmark(
    ...     families="clayton", dims=2, taus=0.5, n=5000, samplers=[independent], n_jobs=1
    ... )
    >>> result.table.query("not correct")["algorithm"].tolist()
    ['independent']
    """
    own, threads = _own_samplers(samplers), pool.thread_count(n_jobs)
    families = checks.one_spelling(families=families, candidates=candidates)
    if suites is None:
        suites = "samplers" if own else list(SUITES)
    chosen = [checks.choice("a suite", name, SUITES) for name in axis("suites", suites)]
    if own and "samplers" not in chosen:
        raise ValueError("your own samplers run in the suite 'samplers'; add it to the suites")
    seconds, seed = (
        checks.number("seconds", seconds, 0.0, ends="[)"),
        checks.random_key(rng) % 2**62,
    )
    cases, skipped = [], list[str]()
    for name in dict.fromkeys(chosen):
        usual = SUITES[name]
        size = checks.count(f"n, for {name},", usual.n if n is None else n, usual.fewest_rows)
        copulas = _copulas(
            [
                _family(f)
                for f in axis("families", usual.families if families is None else families)
            ],
            [checks.count("dim", d, 2) for d in axis("dims", usual.dims if dims is None else dims)],
            [
                checks.number("tau", t, -1, 1)
                for t in axis("taus", usual.taus if taus is None else taus)
            ],
            skipped,
        )
        cases += [(name, copula, size) for copula in copulas]
    if not cases:
        raise ValueError(f"there is nothing to time: {skipped[0]}")
    rows = []
    with contextlib.closing(ProgressBar("timing", 0, len(cases), progress)) as meter:
        for name, copula, size in cases:
            for work in _workloads(name, copula, size, seed, threads, own):
                rows += _race(name, work, threads, seconds)
            meter.advance(1)
    unused = own.keys() - {row["algorithm"] for row in rows}
    skipped += [f"{name} covers none of these copulas" for name in sorted(unused)]
    return Benchmark(tuple(rows), tuple(dict.fromkeys(skipped)), _machine(threads, rows))
