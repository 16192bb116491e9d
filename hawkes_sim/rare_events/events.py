"""The events whose probability can be estimated."""

import math
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.model.schema import NonNegative, Positive, Strict

Method = Literal["auto", "plain", "tilting", "conditional", "mixture"]


class Barrier(NamedTuple):
    """The event that S(t) exceeds level + premium(t) by the horizon, or that it does not.

    Attributes:
        total: Whether the event is of the total alone. Otherwise it is ruin, to which the prices
            of treaties count even where there is no premium.
    """

    level: float
    premium: Premium
    horizon: float
    lower: bool = False
    total: bool = False

    @property
    def barrier(self) -> "Barrier":
        return self

    @property
    def flat(self) -> bool:
        """Whether there is no premium, so that only the total at the horizon matters."""
        return self.premium.rate == 0

    def at(self, times: Floats) -> Floats:
        """The total that must be exceeded at each time."""
        return self.level + self.premium(times)

    def line(self) -> tuple[float, float, Floats]:
        """For the kernels: the barrier at time 0, its slope, and its knots if it is a curve."""
        premium, curve = self.premium, np.empty((2, 0))
        if premium.rate is None:
            curve = premium.polyline + np.array([[0], [self.level]])
        return float(self.level + premium.knots[0]), premium.rate or 0.0, curve

    def corners(self, times: Floats) -> Floats:
        """Up to each rising time, where a curve lies farthest below its chord from the one before.

        That is the time itself if it lies nowhere below. For instalments it is just before one.
        """
        (knots, amounts), found = self.premium.polyline, times.copy()
        ends = np.append(0, times)
        gaps = np.interp(knots, ends, np.interp(ends, knots, amounts)) - amounts
        for i, (low, high) in enumerate(pairwise(np.searchsorted(knots, ends, side="right"))):
            if gaps[low:high].max(initial=0) > 1e-9 * abs(amounts[high - 1]):
                found[i] = knots[low + gaps[low:high].argmax()]
        return found

    def spanning_times(self) -> Floats:
        """Corners of a curve on every scale of time, and the horizon."""
        shares = np.append(np.geomspace(1e-6, 1 / 32, 24, endpoint=False), np.arange(1, 33) / 32)
        return np.union1d(self.corners(self.horizon * shares), self.horizon)


class Ruin(Strict):
    """S(t) exceeds capital + premium·t at some time within the horizon."""

    capital: NonNegative
    premium: NonNegative
    horizon: Positive | None = None
    """None is the infinite horizon."""

    @property
    def barrier(self) -> Barrier:
        horizon = self.horizon or math.inf
        return Barrier(self.capital, Premium(self.premium, horizon), horizon)


class Tail(Strict):
    """S(horizon) exceeds the level or, if ``lower``, does not."""

    level: NonNegative
    horizon: Positive
    lower: bool = False

    @property
    def barrier(self) -> Barrier:
        return Barrier(self.level, Premium(0.0, self.horizon), self.horizon, self.lower, True)


Event = Ruin | Tail
"""The events that a study can store. Ruin under a premium curve is given as its ``Barrier``."""
