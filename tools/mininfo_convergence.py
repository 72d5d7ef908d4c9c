"""Print how fast minimum-information copulas approach known ones as bases are added.

Usage: python tools/mininfo_convergence.py
"""

import itertools

import numpy as np

import fastcop as fc

GRID = 200
DEGREES = (1, 2, 3, 4, 6, 8)


def errors(truth: fc.Copula, degrees: tuple[int, ...] = DEGREES) -> list[tuple[float, float]]:
    """Return the divergence from the truth's cell probabilities, and the largest error in C."""
    edges = np.linspace(0.0, 1.0, GRID + 1)
    corners = np.array(list(itertools.product(edges, edges)))
    cdf = truth.cdf(corners)
    cells = np.diff(np.diff(cdf.reshape(GRID + 1, -1), axis=0), axis=1)
    rows = []
    for degree in degrees:
        phi = np.polynomial.legendre.legvander(edges[:-1] + edges[1:] - 1.0, degree)
        phi *= np.sqrt(2.0 * np.arange(degree + 1) + 1.0)
        means = phi.T @ cells @ phi
        keys = itertools.product(range(1, degree + 1), repeat=2)
        model = fc.MinInfo.from_moments({key: means[key] for key in keys}, grid=GRID)
        ratio = np.where(cells > 0.0, cells, model.cell_probabilities) / model.cell_probabilities
        rows.append((np.vdot(cells, np.log(ratio)), np.abs(model.cdf(corners) - cdf).max()))
    return rows


if __name__ == "__main__":
    truths = fc.Gaussian(0.7), fc.Frank(5.0)
    print(
        "| degree | bases | " + " | ".join(f"{c}: divergence | error in C" for c in truths) + " |"
    )
    print("|---" * 6 + "|")
    for degree, *found in zip(DEGREES, *map(errors, truths), strict=True):
        numbers = " | ".join(f"{value:.1e}" for pair in found for value in pair)
        print(f"| {degree} | {degree**2} | {numbers} |")
