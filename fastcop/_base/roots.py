"""Solving many equations in one unknown at once."""

from collections.abc import Callable

import numpy as np

from fastcop._base.checks import Array


def solve_falling(
    function: Callable[[Array], Array], start: Array, tolerance: float = 1e-9
) -> Array:
    """Find the root of a decreasing function for each element, by safeguarded secant steps."""
    s, slope = start.copy(), np.full(start.shape, -1.0)
    low, high = np.full(s.shape, -np.inf), np.full(s.shape, np.inf)
    value = function(s)
    for iteration in range(200):
        low, high = np.where(value >= 0, s, low), np.where(value <= 0, s, high)
        done = (np.abs(value) < tolerance) | (high - low < 0.1 * tolerance)
        if done.all():
            return s
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            stride = 2.0 * 1.5 ** min(iteration, 40)
            trial = s + np.clip(np.nan_to_num(-value / slope), -stride, stride)
            stalled = iteration > 10 and iteration % 2 == 1
            inside = (low < trial) & (trial < high) & ~(stalled & np.isfinite(high - low))
            fallback = np.where(
                np.isfinite(high - low), (low + high) / 2, s + np.sign(value) * stride
            )
            trial = np.where(done, s, np.where(inside, trial, fallback))
            new = function(trial)
            secant = (new - value) / (trial - s)
        slope = np.where(np.isfinite(secant) & (secant < 0), secant, slope / 4.0)
        s, value = trial, new
    raise ValueError("no event has this return period under the model; ask for a shorter one")
