"""Compiling on a second core, during a first analysis, the kernels that it will need last.

Numba compiles under one lock, so only another process can help. They meet in the disk cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fastcop._base import progress


@contextmanager
def assisted(wanted: bool) -> Iterator[None]:
    """Start the second process if the block begins to compile, and end it with the block."""
    started: list[subprocess.Popen[bytes]] = []

    def start(label: str, done: int, total: int) -> None:
        if wanted and label == progress.COMPILING and not started:
            silent = subprocess.DEVNULL
            with suppress(OSError):  # without it the analysis only takes longer
                command = [sys.executable, "-P", "-m", __name__]
                started.append(
                    subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
                )

    try:
        with progress.listening(start):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()


def _compile_later_kernels() -> None:
    import fastcop as fc
    from fastcop.copulas.registry import FAMILIES

    edges = [[fc.Gaussian(0.5), fc.Gaussian(0.5)], [fc.Gaussian(0.1)]]
    vine = fc.Vine.dvine(edges)
    fc.gof_test(fc.Gaussian, vine.sample(20, rng=0)[:, :2], n_resamples=2)
    model = fc.JointModel(vine, [fc.margins.Gumbel(0, 1)] * 3)
    model.simulate_return_period([0, 0, 0], n=100)
    model.return_period([0, 0, 0])
    for family in reversed(FAMILIES.values()):
        member = family(*(parameter.start for parameter in family._parameters))
        member._program("sample", "orthant", "inverse")


if __name__ == "__main__":
    _compile_later_kernels()
