"""Whether a light tail has a rare, large part that holds the tilt down. No weight depends on it.

A claim of 1,000 that comes once in 10,000 leaves no room for a tilt above about 0.01. Chernoff's
bound is then near 1 at any lower level, however rare it is, and the tilt seldom draws that claim.
The same goes for a rare, large branching ratio or count of followers.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Law
from hawkes_sim.rare_events.approximations import expected_claims
from hawkes_sim.rare_events.saddlepoint import Saddle

_APART = 4.0
"""A value is apart from the rest of its law if it is exp(4) times likelier than two halves."""


class RarePart(NamedTuple):
    """The values of a mark that are apart, and hold most of its second moment under the tilt."""

    of_claims: bool
    """Whether the mark is the payment. Otherwise it sets a number of offspring."""
    drawn: float
    """About how many of them a tilted path draws."""


def _tilted_chance(law: Law | counts.CountLaw, tilt: float) -> float | None:
    """That of the values which are apart, if they hold most of the tilted second moment."""
    if isinstance(law, Law):
        low, high = law.isf(np.array([0.9 * float(law.sf(0.0)), 1e-100]))
        sizes = np.geomspace(max(low, 1e-9 * high) / 2, 1.01 * high, 1000)
    else:
        sizes = np.unique(np.geomspace(1, 1e9, 1000).round()) - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = law.sf(sizes)
        apart = (np.log(beyond) - 2 * np.log(law.sf(sizes / 2)) > _APART)[:-1]
        logs = np.log(np.maximum(-np.diff(beyond), 0)) + tilt * sizes[:-1]
    whole = np.logaddexp.reduce(logs, initial=math.log1p(-min(beyond[0], 1 - 1e-16)))
    chances = np.exp(logs - whole)
    squares = chances * sizes[1:] ** 2
    return float(chances[apart].sum()) if squares[apart].sum() > squares.sum() / 2 else None


def rare_part(model: Model, saddle: Saddle) -> RarePart | None:
    """The part that holds this tilt down, if there is one."""
    offspring, tilting = model.offspring, saddle.tilting
    gain, own = float(tilting.gain.max()), offspring.own
    marks: list[tuple[bool, Law | counts.CountLaw, float]] = []
    if isinstance(own, counts.MixedPoisson) and own.expectation:
        marks.append((False, own.mixing, gain))
    elif own.expectation:
        marks.append((False, own, math.log1p(gain)))
    marks.append((True, model.payment.law, tilting.theta))
    if offspring.per_claim:
        marks.append((False, offspring.driver, offspring.per_claim * gain))
    for of_claims, law, tilt in marks:
        # The gain may diverge at times with no exposure, which says nothing of the marks.
        if math.isfinite(tilt) and (chance := _tilted_chance(law, tilt)) is not None:
            claims = float(expected_claims(model, np.array([saddle.time]))[0])
            return RarePart(of_claims, chance * max(claims, 1))
    return None
