"""Changes of variable that several families share."""

import math

from fastcop._kernels.runtime.jit import Doubles, inline, kernel
from fastcop._kernels.special.arithmetic import maximum
from fastcop._kernels.special.vmath import (
    exp_in_place,
    expm1_in_place,
    log1p_in_place,
    log_in_place,
)

_FLAT = 1e-100


@inline
def rescale(x: Doubles, offset: float, factor: float, n: int) -> None:
    """Replace x by offset + factor x."""
    for i in range(n):
        x[i] = offset + factor * x[i]


@kernel
def to_logs(lower: float, scale: float, x: Doubles, out: Doubles, n: int) -> None:
    """Write ln((x - lower) / scale), which is minus infinity from the bound down."""
    for i in range(n):
        out[i] = maximum(x[i] - lower, 0.0) / scale
    log_in_place(out, n)


@kernel
def from_logs(lower: float, scale: float, power: float, w: Doubles, n: int) -> None:
    """Replace w by lower + scale exp(power w)."""
    if power != 1.0:
        rescale(w, 0.0, power, n)
    exp_in_place(w, n)
    rescale(w, lower, scale, n)


@kernel
def to_reduced(loc: float, scale: float, xi: float, x: Doubles, out: Doubles, n: int) -> None:
    """Write ln(1 + xi z) / xi for z = (x - loc) / scale; it is infinite outside the support."""
    if abs(xi) < _FLAT:
        for i in range(n):
            out[i] = (x[i] - loc) / scale
    else:
        factor, inverse = xi / scale, 1.0 / xi
        for i in range(n):
            out[i] = maximum(factor * (x[i] - loc), -1.0)
        log1p_in_place(out, n)
        for i in range(n):
            out[i] *= inverse


@kernel
def from_reduced(loc: float, scale: float, xi: float, y: Doubles, n: int) -> None:
    """Undo `to_reduced` in place."""
    if abs(xi) < _FLAT:
        rescale(y, loc, scale, n)
    else:
        inverse = 1.0 / xi
        rescale(y, 0.0, xi, n)
        expm1_in_place(y, n)
        for i in range(n):
            y[i] = loc + scale * (y[i] * inverse)


@inline
def relative_growth(xi: float, y: float) -> float:
    """Return (exp(xi y) - 1) / xi, for scalar code."""
    return y if abs(xi) < _FLAT else math.expm1(xi * y) / xi
