"""Kendall's function as the tail of a count, in NumPy, from sums that do not cancel.

Given the frailty V, let N be Poisson with mean V phi(t). Then P(C(U) > t) = P(N >= d). In every
family N is the total size of J independent clusters, where J and the sizes have simple laws.
"""

import numpy as np

from fastcop._base.checks import Array


def minus_log(t: Array, q: Array) -> Array:
    """Return -log t, given also q = 1 - t."""
    return np.where(t < 0.5, -np.log(t), -np.log1p(-np.minimum(q, 0.5)))


def rise(theta: float, x: Array) -> Array:
    """Return (1 - e^(-theta x)) / theta, which is x where theta is 0."""
    from scipy.special import exprel

    return x * exprel(-theta * x)


def cluster_counts(
    first: Array, ratio: Array, theta: float, outermost: float, q: Array, dim: int
) -> tuple[Array, Array]:
    """Return P(J = j) for j = 1 to dim, and P(J >= dim), given that P(J >= 1) = q.

    P(J = 1) is `first`, and P(J = j + 1) / P(J = j) = ratio (j theta - outermost) / (j + 1).
    """
    j = np.arange(1.0, dim)[:, None]
    chances = np.cumprod(np.vstack([first, ratio * (j * theta - outermost) / (j + 1.0)]), axis=0)
    tail = q - chances[:-1].sum(axis=0)
    summed = (np.abs(tail) < 0.1 * q) & (np.abs(theta * ratio) < 0.5 ** (1.0 / dim))
    term, ratio, k = chances[-1, summed], ratio[summed], dim
    total = term.copy()
    while np.any(np.abs(term) > 1e-18 * np.abs(total)):
        term = term * ratio * (k * theta - outermost) / (k + 1.0)
        total, k = total + term, k + 1
    tail[summed] = total
    return chances, tail


def poisson_sizes(mean: Array, dim: int) -> tuple[Array, Array]:
    """Return P(size = k) and P(size >= k), for k = 1 to dim, of a Poisson count that is not 0."""
    from scipy.special import gammainc, gammaln

    k, mean = np.arange(1.0, dim + 1)[:, None], np.maximum(mean, 1e-300)
    some = -np.expm1(-mean)
    return np.exp(k * np.log(mean) - mean - gammaln(k + 1.0) - np.log(some)), np.where(
        k == 1, 1.0, gammainc(k, mean) / some
    )


def total_reaches(chances: Array, tail: Array, sizes: Array, at_least: Array) -> Array:
    """Return P(N >= dim) from the law of J and that of a cluster's size, each with dim rows."""
    dim = len(sizes)
    short, reached, result = sizes[:-1], at_least[-1], tail
    for j in range(dim - 1):  # short[k] is the chance that j + 1 clusters total k + 1
        result = result + chances[j] * reached
        reached = reached + (short * at_least[-2::-1]).sum(axis=0)
        longer = np.zeros_like(short)
        for k in range(j, dim - 2):
            longer[k + 1 :] += short[k] * sizes[: dim - 2 - k]
        short = longer
    return result
