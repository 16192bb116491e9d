"""The cumulative premium, given as a rate, as values on an even grid, or as a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simd.vectors import fma
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

AnyPremium = float | Floats | Callable[[Any], Any]

_PROBES = 1025
_NOT_FINITE = "premium: should be finite at all times from 0 to the horizon"


class Premium:
    """A checked premium over [0, horizon]. It may not fall: the loss must peak at a claim.

    Attributes:
        knots: Its values on an even grid. Between them it is linear, unless it has a ``function``.
    """

    def __init__(self, given: AnyPremium, horizon: float) -> None:
        self.horizon, self.function = horizon, None
        if callable(given):
            grid = np.linspace(0, horizon, _PROBES)
            self.function = _on_arrays(given, grid)
            knots = self.function(grid)
        else:
            knots = np.array(given if np.ndim(given) else [0, given * horizon], dtype=float)
        if knots.ndim != 1 or knots.size < 2 or not np.isfinite(knots).all():
            raise InputError(_NOT_FINITE)
        self.knots = np.maximum.accumulate(knots)
        if (fall := self.knots - knots).max() > 1e-9 * np.abs(knots).max():
            raise InputError(
                "premium: the cumulative premium should never fall, but it does before time "
                f"{horizon * np.argmax(fall > fall.max() * 1e-3) / (knots.size - 1):g}"
            )

    def at(self, times: Floats) -> Floats:
        """The premium earned by each of a table of times, or infinity outside the window."""
        earned = np.full(times.shape, np.inf)
        if self.function is None:
            _interpolate(self.knots, self.horizon, times, earned)
        elif (inside := (times >= 0) & (times <= self.horizon)).any():
            earned[inside] = values = self.function(times[inside])
            if not np.isfinite(values).all():
                raise InputError(_NOT_FINITE)
        return earned


def _on_arrays(function: Callable[[Any], Any], grid: Floats) -> Callable[[Floats], Floats]:
    """The function itself if it maps an array to an array, or else a loop over it."""
    try:
        if np.shape(function(grid.copy())) == grid.shape:
            return lambda times: np.asarray(function(times), dtype=float)
    except (TypeError, ValueError):
        pass
    if not isinstance(np.asarray(first := function(0.0)).tolist(), int | float):
        raise InputError(f"premium: the function should return a number, not {first!r}")
    return lambda times: np.array([function(time) for time in times.tolist()], dtype=float)


@bare_kernel
def _interpolate(knots: Floats, horizon: float, times: Floats, out: Floats) -> None:
    scale = (knots.size - 1) / horizon
    for i in range(times.shape[0]):
        for j in range(times.shape[1]):
            if 0.0 <= times[i, j] <= horizon:
                place = times[i, j] * scale
                knot = min(int(place), knots.size - 2)
                out[i, j] = fma(knots[knot + 1] - knots[knot], place - knot, knots[knot])
