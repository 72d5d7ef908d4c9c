"""Archimedean copulas straight from their definitions, in multiprecision."""

import functools
import itertools

import mpmath

mp = mpmath.MPContext()
mp.dps = 130

# name: (phi, psi)
GENERATORS = {
    "clayton": (lambda a, u: mp.expm1(-a * mp.log(u)), lambda a, t: mp.exp(-mp.log1p(t) / a)),
    "gumbel": (lambda a, u: (-mp.log(u)) ** a, lambda a, t: mp.exp(-(t ** (1 / a)))),
    "frank": (
        lambda a, u: -mp.log1p(-mp.exp(-a * u) * mp.expm1(-a * (1 - u)) / mp.expm1(-a)),
        lambda a, t: -mp.log(mp.exp(-a - t) - mp.expm1(-t)) / a,
    ),
    "joe": (lambda a, u: -mp.log1p(-((1 - u) ** a)), lambda a, t: 1 - (-mp.expm1(-t)) ** (1 / a)),
    "amh": (lambda a, u: mp.log((1 - a * (1 - u)) / u), lambda a, t: (1 - a) / (mp.exp(t) - a)),
}


def generator(name, theta):
    if theta == 0:
        return lambda u: -mp.log(u), lambda t: mp.exp(-t)
    return [functools.partial(function, mp.mpf(theta)) for function in GENERATORS[name]]


def unfolded(s):
    return 1 + mp.mpf(float(s)) if s < 0 else mp.mpf(float(s))


def cdf(copula, u):
    name = getattr(copula, "family", copula).name

    def walk(tree):
        if isinstance(tree, int):
            return mp.mpf(u[tree])
        phi, psi = generator(name, tree[0])
        inner = [value for value in map(walk, tree[1]) if value < 1]
        return psi(sum(phi(value) for value in inner)) if inner else mp.one

    return walk(copula.tree if hasattr(copula, "tree") else (copula.theta, range(copula.dim)))


def orthant(copula, point, above):
    """Take a folded point."""
    ends = [[(1, 1), (unfolded(s), -1)] if above >> j & 1 else [(unfolded(s), 1)]
            for j, s in enumerate(point)]  # fmt: skip
    return sum(
        mp.fprod(sign for _, sign in corner) * cdf(copula, [u for u, _ in corner])
        for corner in itertools.product(*ends)
    )


def derivative(copula, u, k):
    """Differentiate C once in each of its first k arguments, by differences of 1e-12."""
    u = [mp.mpf(float(x)) for x in u]
    steps = [min(x, 1 - x) * mp.mpf(10) ** -12 for x in u[:k]]
    total = sum(
        mp.fprod(signs)
        * cdf(copula, [x + s * h for x, s, h in zip(u, signs, steps, strict=False)] + u[k:])
        for signs in itertools.product((1, -1), repeat=k)
    )
    return total / mp.fprod(2 * h for h in steps)


def rosenblatt(copula, u):
    padded = [[*u[:k], *[1.0] * (len(u) - k)] for k in range(len(u) + 1)]
    return [derivative(copula, padded[k + 1], k) / derivative(copula, padded[k], k)
            for k in range(len(u))]  # fmt: skip


@mp.workdps(80)
def kendall_sf(copula, level):
    """Return 1 - sum over k < d of (-phi)^k psi^(k)(phi) / k! at a folded level."""
    phi, psi = generator(copula.name, copula.theta)
    t = phi(unfolded(level))
    series = mp.taylor(lambda x: psi(t * (1 - x)), 0, copula.dim - 1, chop=False)
    return 1 - sum(series)
