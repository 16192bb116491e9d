"""What the public functions share: their checks on the way in and on the way out."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.errors import AccuracyError, InputError
from hawkes_sim.model.laws.base import Floats

TOLERANCE = 1e-4
"""The estimated error past which a result is refused, unless the caller sets another."""

_RANGES = {
    "time": (0.0, np.finfo(float).max, "finite and at least 0"),
    "amount": (-math.inf, math.inf, "a number"),
    "probability": (0.0, 1.0, "between 0 and 1"),
}


def _numbers(name: str, given: ArrayLike, kind: str) -> Floats:
    low, high, wording = _RANGES[kind]
    try:
        values = np.asarray(given)
        if values.dtype.kind in "bc" or given is None:
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should be numbers, not {reprlib.repr(given)}") from None
    if (wrong := ~((values >= low) & (values <= high))).any():
        raise InputError(f"{name}: should be {wording}, not {values[wrong][0]:g}")
    return values


def broadcast(**arguments: tuple[ArrayLike, str]) -> tuple[Floats, ...]:
    """Check each named argument as a time, amount or probability, and give them one shape."""
    arrays = [_numbers(name, *argument) for name, argument in arguments.items()]
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"{' and '.join(arguments)}: shapes {shapes} do not broadcast") from None


def require(
    error: float, tolerance: float, what: str, cause: str, *, adjustable: bool = True
) -> None:
    """Refuse a result whose estimated error is past the tolerance, or unknown."""
    if not math.isfinite(error) or (error > tolerance and not adjustable):
        raise AccuracyError(f"{what} could not be computed accurately: {cause}")
    if error > tolerance:
        raise AccuracyError(
            f"{what} has an estimated error of {error:.1e}, above the tolerance of {tolerance:g}: "
            f"{cause}. Raise tolerance to accept it, or simulate"
        )


def answer(values: Floats, errors: Floats, return_error: bool) -> Any:
    """Floats for scalar arguments and arrays for arrays, with the errors on request."""
    pair = tuple(array if np.ndim(array) else float(array) for array in (values, errors))
    return pair if return_error else pair[0]


def by_time(
    evaluate: Callable[[float, Floats], tuple[Any, Any]],
    points: tuple[Floats, ...],
    return_error: bool,
) -> Any:
    """Answer for times and further arguments of one shape, with one call for each time."""
    t, at = points
    values, errors = np.empty(t.shape), np.empty(t.shape)
    for time in np.unique(t):
        values[t == time], errors[t == time] = evaluate(float(time), at[t == time])
    return answer(values, errors, return_error)
