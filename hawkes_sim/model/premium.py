"""The cumulative premium, given as a rate, as values on an even grid, or as a function."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import WrapValidator

from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import NonNegative

AnyPremium = float | Floats | Callable[[Any], Any]

RateOrCurve = Annotated[NonNegative, WrapValidator(lambda v, check: v if callable(v) else check(v))]
"""The ``premium`` argument of a public function."""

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

    def __call__(self, times: Floats) -> Floats:
        """The premium earned by each of some times in [0, horizon]."""
        if self.function is None:
            return np.interp(times, np.linspace(0, self.horizon, self.knots.size), self.knots)
        values = self.function(times)
        if not np.isfinite(values).all():
            raise InputError(_NOT_FINITE)
        return values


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
