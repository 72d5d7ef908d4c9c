"""Expected moments as the fitter of a censored record, for the bootstrap."""

import math

from fastcop._kernels.bulletin17c import expected_moments as moments
from fastcop._kernels.margins.sample import COUNTS, EXACT, HIGH, LOW, N_EXACT, N_INTERVALS
from fastcop._kernels.numerics.philox import key_of_values, uniform_pair
from fastcop._kernels.runtime.jit import Doubles, Longs, inline, kernel
from fastcop._kernels.runtime.memory import at, doubles_at, heap, release
from fastcop._kernels.special.arithmetic import from_bits

REGIONAL_SKEW, REGIONAL_YEARS, FITTED_SKEW, REGIONAL_ERROR, RECORD_YEARS = range(5)
"""The settings, all of them the bits of doubles."""


@inline
def _common_log(flow: float) -> float:
    return math.log10(flow) if flow > 0.0 else -math.inf


@kernel
def fit_censored(settings: Longs, sample: Longs, out: Doubles) -> int:
    """Serve as `call_censored_fit`.

    The regional skew is an estimate too, so a replicate draws its own, with its peaks as the seed.
    A shorter record is a jackknife's, and keeps the given one.
    """
    n, m = sample[N_EXACT], sample[N_INTERVALS]
    exact, x = doubles_at(sample[EXACT]), heap(n + m * moments.INTERVAL)
    years = float(n)
    for i in range(n):
        x[i] = _common_log(exact[i])
    for k in range(m):
        group = at(x, n + k * moments.INTERVAL)
        group[moments.LOW] = _common_log(doubles_at(sample[LOW])[k])
        group[moments.HIGH] = _common_log(doubles_at(sample[HIGH])[k])
        group[moments.YEARS] = doubles_at(sample[COUNTS])[k]
        years += group[moments.YEARS]
    skew = from_bits(settings[REGIONAL_SKEW])
    if years == from_bits(settings[RECORD_YEARS]):
        u, v = uniform_pair(key_of_values(exact, n), 0, 0)
        normal = math.sqrt(-2.0 * math.log(u)) * math.cos(2.0 * math.pi * v)
        skew = from_bits(settings[FITTED_SKEW]) + from_bits(settings[REGIONAL_ERROR]) * normal
    weight = from_bits(settings[REGIONAL_YEARS])
    status = moments.expected_moments(x, n, at(x, n), m, skew, weight, out)
    release(x)
    return status
