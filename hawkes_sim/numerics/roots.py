"""Roots of functions that may be infinite on one side."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from hawkes_sim.numerics.quadrature import Array, Floats


def positive_root(function: Callable[[float], float], guess: float) -> float:
    """The one root in (0, ∞) of a function that is negative before it, and may be +∞ after it."""
    low = high = guess
    while function(high) < 0:
        low, high = high, 4 * high
    while function(low) > 0:
        low, high = low / 4, low
        if low < 1e-40 * guess:
            return 0.0
    # The arctangent lets Brent's method step over infinite values.
    return scipy.optimize.brentq(
        lambda x: math.atan(function(x)), low, high, xtol=1e-300, maxiter=500
    )


def least_where(holds: Callable[[Floats], Array], count: int, low: float, high: float) -> Floats:
    """The least numbers in [low, high], low ≥ 0, at which ``count`` monotone conditions hold.

    ``holds`` takes a row of numbers for each condition. The search runs over the numbers' bit
    patterns, so it is exact at any scale, and it cuts into many pieces where conditions are few.
    """
    first, last = np.array([low + 0.0, high]).view(np.int64)
    below, above = np.full((count, 1), first - 1), np.full((count, 1), last)
    cuts = np.arange(1, max(2, 512 // max(count, 1)))
    while (above - below > 1).any():
        step = np.maximum((above - below) // (len(cuts) + 1), 1)
        tried = np.minimum(below + step * cuts, above)
        with np.errstate(all="ignore"):
            held = holds(tried.view(np.float64))
        above = np.where(held, tried, above).min(axis=1, keepdims=True)
        below = np.where(tried < above, tried, below).max(axis=1, keepdims=True)
    return above[:, 0].view(np.float64)
