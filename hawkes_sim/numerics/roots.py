"""Roots of functions that may be infinite on one side."""

import math
from collections.abc import Callable

import scipy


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
