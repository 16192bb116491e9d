"""What the two methods for ruin give back, and what they cost."""

from typing import NamedTuple

import numpy as np

from hawkes_sim.exact.ruin.chernoff import WIDENING
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats


class Solution(NamedTuple):
    """log ψ at each capital, and the estimated relative error of ψ, which may be infinite."""

    log_probability: Floats
    error: Floats


class Cost(NamedTuple):
    """Estimated seconds on one core, and bytes at the peak."""

    seconds: float
    bytes: float


MOST_BYTES = 4e9
"""No solve takes more memory than this."""


def in_turn(costs: list[Cost]) -> Cost:
    """The cost of some tasks, one after the other."""
    return Cost(sum(each[0] for each in costs), max((each[1] for each in costs), default=0.0))


def relative_gap(logs: Floats, others: Floats) -> Floats:
    """The relative difference of two probabilities, from their logarithms; infinite if unknown."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(np.expm1(np.abs(logs - others)), nan=np.inf, posinf=np.inf)


def cut_off_error(model: Model, logs: Floats, narrower: Floats, *, finite: bool) -> Floats:
    """The error of either of two solves that are one widening apart.

    A heavy tail of children leaves a gap that narrows as a power of the cut-off. At an infinite
    horizon that power is lower by one, since the children that are cut off lessen the drift.
    """
    power = model.offspring.tail.index - (not finite)
    if model.offspring.heavy_law or model.offspring.bursts:
        return relative_gap(logs, narrower) / (1 - WIDENING ** -min(power, 1.5))
    return 2 * relative_gap(logs, narrower)


class Budget:
    """The seconds that are left. They are counted by estimate and not by the clock, so that a
    result does not depend on the machine."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def spend(self, cost: Cost, keep: Cost | None = None) -> bool:
        """Take off a cost, if there is room for it and for another that must follow."""
        seconds, memory = in_turn([cost, keep] if keep else [cost])
        if affordable := seconds <= self.seconds and memory <= MOST_BYTES:
            self.seconds -= cost.seconds
        return affordable
