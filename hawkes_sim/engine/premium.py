"""The cumulative premium, given as a rate, as values on an even grid, or as a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_sim.engine.vectors import fma
from hawkes_sim.errors import InputError
from hawkes_sim.jit import bare_kernel, inlined
from hawkes_sim.model.law import Floats

AnyPremium = float | Floats | Callable[[Any], Any]

_PROBES = 1025
_NOT_FINITE = "premium: should be finite at all times from 0 to the horizon"


class Premium:
    """A checked premium over [0, horizon]. It may not fall: the loss must peak at a claim.

    Attributes:
        knots: Its values on an even grid. Between them it is linear, unless it has a ``function``.
    """

    def __init__(self, given: AnyPremium, horizon: float) -> None:
        self._horizon, self.function = horizon, None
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

    def replace_times(self, times: Floats) -> None:
        """Put the premium earned by each time in its place, or infinity beyond the horizon."""
        if self.function is None:
            _earn(self.knots, self._horizon, times)
        elif (inside := times <= self._horizon).any():
            chosen = slice(None) if inside.all() else inside
            earned = self.function(times[chosen])
            if not np.isfinite(earned).all():
                raise InputError(_NOT_FINITE)
            times[chosen] = np.clip(earned, self.knots[0], self.knots[-1])
            times[~inside] = np.inf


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


@inlined
def _interpolate(knots: Floats, place: float) -> float:
    """The value at a place between 0 and the number of the last knot."""
    knot = min(int(place), knots.size - 2)
    low = knots[np.uint64(knot)]
    return fma(knots[np.uint64(knot + 1)] - low, place - knot, low)


@bare_kernel
def _earn(knots: Floats, horizon: float, times: Floats) -> None:
    scale, last = (knots.size - 1) / horizon, knots[-1]
    if knots.size == 2:
        start, slope = knots[0], (last - knots[0]) / horizon
        for i in range(times.size):
            times[i] = min(fma(slope, times[i], start), last) if times[i] <= horizon else np.inf
        return
    for i in range(times.size):
        times[i] = (
            min(_interpolate(knots, times[i] * scale), last) if times[i] <= horizon else np.inf
        )
