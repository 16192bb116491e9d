"""The events whose probability can be estimated."""

import math
from typing import Literal, NamedTuple

from hawkes_sim.model.schema import NonNegative, Positive, Strict

Method = Literal["auto", "plain", "tilting", "conditional"]


class Barrier(NamedTuple):
    """The event that S(t) exceeds level + premium·t by the horizon, or that it does not."""

    level: float
    premium: float
    horizon: float
    lower: bool = False


class Ruin(Strict):
    """S(t) exceeds capital + premium·t at some time within the horizon."""

    capital: NonNegative
    premium: NonNegative
    horizon: Positive | None = None
    """None is the infinite horizon."""

    @property
    def barrier(self) -> Barrier:
        return Barrier(self.capital, self.premium, self.horizon or math.inf)


class Tail(Strict):
    """S(horizon) exceeds the level or, if ``lower``, does not."""

    level: NonNegative
    horizon: Positive
    lower: bool = False

    @property
    def barrier(self) -> Barrier:
        return Barrier(self.level, 0.0, self.horizon, self.lower)


Event = Ruin | Tail
