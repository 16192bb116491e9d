"""The cumulative premium, given as a rate, as values on an even grid, or as a function."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import WrapValidator

from hawkes_sim.errors import AccuracyError, InputError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import NonNegative
from hawkes_sim.numerics.polyline import polyline

AnyPremium = float | Floats | Callable[[Any], Any]

RateOrCurve = Annotated[NonNegative, WrapValidator(lambda v, check: v if callable(v) else check(v))]
"""The ``premium`` argument of a public function."""

_PROBES = 1025
_SOON = 1e-300
_TOLERANCE = 1e-8
"""The relative error of a polyline. Under a tilt θ it moves log P(ruin) by θ·premium times this."""

_NOT_FINITE = "premium: should be finite at all times from 0 to the horizon"


class Premium:
    """A checked premium over [0, horizon]. It may not fall: the loss must peak at a claim.

    Equal rates over equal horizons are equal premiums. A curve equals only itself, since its
    function may have changed by the next call: so a cache never holds a stale entry.

    Attributes:
        rate: The rate, if it was given as one. Only then may the horizon be infinite.
        knots: Its values on an even grid. Between them it is linear, unless it has a ``function``.
    """

    def __init__(self, given: AnyPremium, horizon: float) -> None:
        self.given, self.horizon, self.function = given, horizon, None
        self.rate = None if callable(given) or np.ndim(given) else float(given)
        if self.rate is not None and math.isinf(horizon):
            self.knots = np.array([0, self.rate and math.inf])
            return
        if math.isinf(horizon):
            raise InputError(
                "premium: a curve needs a finite horizon. Give one, or give the premium as a rate"
            )
        if callable(given):
            grid = np.linspace(0, horizon, _PROBES)
            self.function = _on_arrays(given, grid)
            knots = self.function(grid)
        else:
            knots = np.array(given if np.ndim(given) else [0, given * horizon], dtype=float)
        if knots.ndim != 1 or knots.size < 2 or not np.isfinite(knots).all():
            raise InputError(_NOT_FINITE)
        self.knots = _rising(np.linspace(0, horizon, knots.size), knots)

    def __hash__(self) -> int:
        return id(self) if self.rate is None else hash((self.rate, self.horizon))

    def __eq__(self, other: object) -> bool:
        if self.rate is None or not isinstance(other, Premium):
            return self is other
        return (self.rate, self.horizon) == (other.rate, other.horizon)

    @cached_property
    def polyline(self) -> Floats:
        """Rows of times and amounts between which it is linear, to a relative 10⁻⁸.

        A jump is a steep segment, whose width is 10⁻¹¹ of its time.
        """
        grid, sizes = np.linspace(0, self.horizon, self.knots.size), np.abs(self.knots)
        least = sizes.min(where=sizes > 0, initial=sizes.max())
        line = polyline(self, grid, rtol=_TOLERANCE, atol=_TOLERANCE * least / 2)
        if line is None:
            grid = self.horizon * np.linspace(0, 1, _PROBES) ** math.sqrt(2)
            _rising(grid, self(grid))  # A fall between the even probes is the likelier fault.
            raise AccuracyError(
                "premium: the curve has too many jumps or bends to tabulate. Smooth it, or use "
                "method='plain'"
            )
        return np.stack([line[0], _rising(*line)])

    @cached_property
    def paid_at_once(self) -> "Premium":
        """The same, with a jump just after time 0 moved to 0. No claim can come in between."""
        if self.function is None or not 0 <= self.knots[0] < self(np.array([_SOON]))[0] - 1e-100:
            return self
        return Premium(lambda t: self(np.maximum(t, _SOON)), self.horizon)

    def inverse(self, amounts: Floats) -> Floats:
        """The first time at which the premium reaches each amount; infinity if it does not."""
        if self.rate is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                found = np.where(amounts > 0, amounts / self.rate, 0.0)
            return np.where(found <= self.horizon, found, math.inf)
        # Read backwards, a flat stretch gives its earliest time.
        times, earned = self.polyline[:, ::-1]
        return np.interp(-amounts, -earned, times, left=math.inf)

    def __call__(self, times: Floats) -> Floats:
        """The premium earned by each of some times in [0, horizon]."""
        if self.rate is not None:
            return self.rate * times
        if self.function is None:
            return np.interp(times, np.linspace(0, self.horizon, self.knots.size), self.knots)
        values = self.function(times)
        if not np.isfinite(values).all():
            raise InputError(_NOT_FINITE)
        return values


def _rising(times: Floats, amounts: Floats) -> Floats:
    """The amounts, without falls that are mere rounding. Any other fall is refused."""
    highest = np.maximum.accumulate(amounts)
    if (fall := highest - amounts).max() > 1e-9 * np.abs(amounts).max():
        raise InputError(
            "premium: the cumulative premium should never fall, but it does before time "
            f"{times[np.argmax(fall > fall.max() * 1e-3)]:g}"
        )
    return highest


def _on_arrays(function: Callable[[Any], Any], grid: Floats) -> Callable[[Floats], Floats]:
    """The function itself if it maps an array to an array, or else a loop over it."""
    try:
        if np.shape(function(grid.copy())) == grid.shape:
            return lambda times: np.asarray(function(times), dtype=float)
    except (TypeError, ValueError):
        pass
    try:
        first = function(0.0)
    except TypeError as error:
        raise InputError(f"premium: should be a function of the time alone ({error})") from None
    if not isinstance(np.asarray(first).tolist(), int | float):
        raise InputError(f"premium: the function should return a number, not {first!r}")
    return lambda times: np.array([function(time) for time in times.tolist()], dtype=float)
