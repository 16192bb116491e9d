"""When first claims come: the Poisson process of immigrants, and the time before the window."""

from dataclasses import dataclass
from typing import TypeVar

from hawkes_sim.model.laws.base import Floats

Times = TypeVar("Times", float, Floats)


@dataclass(frozen=True)
class Immigration:
    """Immigrants, the claims that have no parent.

    Attributes:
        rate: Their intensity ν, for a formula that needs it to be constant. Any other formula
            asks for ``integral`` or ``inverse``.
        stationary: Whether they have always come, so that children of earlier claims are pending
            at time 0. Otherwise nothing is.
    """

    rate: float
    stationary: bool

    def integral(self, t: Times) -> Times:
        """∫₀ᵗ ν: the mean number of immigrants in (0, t]."""
        return self.rate * t

    def inverse(self, immigrants: Times) -> Times:
        """The time by which so many immigrants are expected."""
        return immigrants / self.rate
