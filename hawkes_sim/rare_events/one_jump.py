"""Rough sizes and chances of one claim that brings the event. No weight depends on them."""

import math

import numpy as np
import scipy

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.approximations import expected_claims
from hawkes_sim.rare_events.closed_forms import is_uniform
from hawkes_sim.rare_events.events import Barrier


def _room(model: Model, barrier: Barrier) -> tuple[Floats, Floats, Floats]:
    """At times on every scale: the claims, the barrier less their usual total, and its spread."""
    claims, times = model.payment.law, barrier.horizon * np.geomspace(1, 1e-4, 12)
    if barrier.premium.rate is None:
        times = barrier.spanning_times()
    elif barrier.flat:
        times = times[:1]
    counts = np.minimum(expected_claims(model, times), 1e300)
    # The moments are those of claims up to the usual largest one, which always exist.
    usual = claims.isf(np.geomspace(min(0.5 * float(claims.sf(0.0)), 0.5 / counts.max()), 1, 200))
    chances = -np.diff(claims.cdf(usual[:-1]), prepend=1.0, append=0.0)
    mean, square = chances @ usual, chances @ usual**2
    soon = model.offspring.delay.cdf(times) * (not model.offspring.null)
    together = np.minimum(model.cluster_size, counts) * soon
    spread = np.sqrt(counts * (square + together * mean**2))
    if cv := model.immigration.cv:
        years = np.maximum(times / model.immigration.year, 1)
        spread = np.hypot(spread, cv * counts * mean / np.sqrt(years))
    return counts, barrier.at(times) - counts * mean, spread


def _enough(model: Model, barrier: Barrier) -> float:
    """The claim that suffices beside the usual others, at the time when one is likeliest to."""
    counts, room, _ = _room(model, barrier)
    return max(float(room[(np.log(counts) + model.payment.law.logsf(room)).argmax()]), 0.0)


def nearly_enough(model: Model, barrier: Barrier) -> float:
    """A size a little below that, which a claim is at most twice as likely to exceed."""
    sizes = _enough(model, barrier) * np.linspace(0.7, 1, 61)
    logs = model.payment.law.logsf(sizes)
    return float(sizes[np.argmax(logs <= logs[-1] + math.log(2))])


def heavy_below_its_bound(model: Model, barrier: Barrier) -> bool:
    """Whether one bounded claim can bring the event, and is e times likelier than two halves.

    That is so for a heavy tail that is truncated far out. A tilt would draw claims at the bound.
    """
    claims = model.payment.law
    if math.isinf(claims.support[1]) or claims.discrete or model.offspring.claim_driven:
        return False
    if barrier.lower or math.isinf(barrier.horizon) or is_uniform(claims):
        return False
    size = _enough(model, barrier)
    return bool(claims.logsf(size) > 2 * claims.logsf(size / 2) + 1)


def heavy_guess(model: Model, barrier: Barrier) -> float:
    """The probability by one big jump or by a normal deviation, whichever is greater.

    It is 0 where even the usual number of claims is not known well enough to call an event common.
    """
    if model.offspring.delay_power or model.offspring.own.heavy or not model.offspring.linear:
        return 0.0
    # The count takes followers, and the children of a stationary past, to come evenly.
    roughly = model.immigration.stationary or not model.offspring.recursive
    if model.immigration.varies and roughly and not model.offspring.null:
        return 0.0
    counts, room, spread = _room(model, barrier)
    normal = scipy.special.ndtr(-room / spread) * -np.expm1(-counts)
    return float(max(normal.max(), (counts * model.payment.law.sf(room)).max()))
