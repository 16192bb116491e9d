"""What the two methods for ruin give back, and what they cost."""

from typing import NamedTuple

import numpy as np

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
