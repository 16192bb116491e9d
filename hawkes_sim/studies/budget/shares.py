"""Sharing core time among points: max-min fairness.

Every point gets what it wants, up to a level of core time that is the same for all and as high as
the budget allows. So a point that no budget could satisfy starves no other, and a larger budget
gives no point fewer paths.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_HALVINGS = 200


class Claim(NamedTuple):
    """What one point asks of the budget."""

    seconds: float
    """For each path."""
    fewest: int
    wanted: int
    step: int = 1
    """Its paths come in multiples of this."""


def _unit(paths: float, digits: int) -> int:
    return 10 ** max(len(str(int(paths))) - digits, 0)


def rounded_down(paths: float, digits: int) -> int:
    """A whole number with so many leading digits."""
    return int(paths) - int(paths) % _unit(paths, digits)


def rounded_up(paths: float, digits: int) -> int:
    """The same upwards, but not for a mere rounding error."""
    whole = math.ceil(paths * (1 - 1e-9))
    return whole + -whole % _unit(whole, digits)


def share(claims: Sequence[Claim], seconds: float) -> list[int]:
    """The paths of each claim. They cost at most ``seconds``, unless the fewest cost more."""
    low = np.array([claim.fewest * claim.seconds for claim in claims])
    high = np.array([claim.wanted * claim.seconds for claim in claims])
    if high.sum() <= seconds:
        return [claim.wanted for claim in claims]
    level, above = 0.0, float(high.max())
    for _ in range(_HALVINGS):
        middle = (level + above) / 2
        fits = np.clip(middle, low, high).sum() <= seconds
        level, above = (middle, above) if fits else (level, middle)
    return [_within(claim, level) for claim in claims]


def _within(claim: Claim, seconds: float) -> int:
    if claim.wanted * claim.seconds <= seconds:
        return claim.wanted
    paths = rounded_down(seconds / claim.seconds, digits=3)
    return min(max(paths - paths % claim.step, claim.fewest), claim.wanted)
