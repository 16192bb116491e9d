"""How long claims lag behind their immigrant, which decides whether the residue is negligible."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats

_LIGHT = 8.0  # No hypothesis or rate tells an index above this from an infinite one.


def delay_index(model: Model, weight: float = 1.0) -> float:
    """The supremum of the δ with E[K^weight·W^δ] finite, for K offspring that wait W each.

    The wait is the delay times X^delay_power, and K grows as X^per_claim_power where per_claim
    is set.
    """
    offspring = model.offspring
    if not offspring.mean:
        return math.inf
    powers = [weight * offspring.per_claim_power] * bool(offspring.per_claim)
    powers.append(
        0.0 if offspring.own.expectation else min(weight, 1.0) * offspring.per_claim_power
    )

    def finite(order: float) -> bool:
        claims = [model.claims.moment(offspring.delay_power * order + power) for power in powers]
        return all(map(math.isfinite, claims))

    if not offspring.delay_power or finite(_LIGHT):
        return offspring.delay.tail_index
    low, high = 0.0, _LIGHT
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if finite(middle) else (low, middle)
    return min(offspring.delay.tail_index, round(high, 9))


class Lag(NamedTuple):
    """One cause of late claims: their mean number after age x falls like x^−decay.

    Where the cause is that large clusters last long, one of size k lasts k^stretch.
    """

    decay: float
    stretch: float = math.inf


def lags(model: Model) -> list[Lag]:
    """Long delays, large claims that bring many slow offspring, and long renewal chains."""
    offspring = model.offspring
    if not offspring.mean:
        return []
    renewal = offspring.sequential
    chain = 1 / min(offspring.delay.tail_index, 1) if renewal else 0.0
    found = [Lag((offspring.tail.index - 1) / chain, chain)] if renewal else []
    if not (offspring.per_claim and offspring.delay_power > 0):
        return [*found, Lag(delay_index(model))]
    stretch = chain + offspring.delay_power / offspring.per_claim_power
    driven = Lag((offspring.driver.tail_index - 1) / stretch, stretch)
    return [*found, driven, Lag(offspring.delay.tail_index)]


def lag_index(model: Model) -> float:
    """ρ: the mean residue at time t grows like t^(1−ρ) for ρ < 1, and is bounded for ρ > 1."""
    return min((lag.decay for lag in lags(model)), default=math.inf)


def _waits(model: Model) -> tuple[Floats, Floats]:
    """Delays on every scale, with the claims that stretch them, and their probabilities."""
    offspring = model.offspring
    levels = np.append(np.linspace(1, 0.1, 10), np.geomspace(0.05, 1e-12, 60))
    waits, chances = offspring.delay.isf(np.sqrt(levels[1:] * levels[:-1])), -np.diff(levels)
    if not offspring.delay_power:
        return waits, chances
    claims = model.claims.isf(np.sqrt(levels[1:] * levels[:-1])) ** offspring.delay_power
    return np.outer(waits, claims).ravel(), np.outer(chances, chances).ravel()


def _depth(model: Model) -> float:
    """About how many delays part a typical follower from its immigrant."""
    return 1 + model.offspring.delays_add * model.offspring.descendants


def cluster_lifetime(model: Model) -> float:
    """Roughly the age by which nine tenths of a cluster's followers have come."""
    if not model.offspring.mean:
        return 0.0
    waits, chances = _waits(model)
    order = np.argsort(waits)
    return _depth(model) * float(waits[order][np.searchsorted(np.cumsum(chances[order]), 0.9)])


def residue_peak(model: Model, power: float) -> tuple[float, float]:
    """Roughly the horizon t at which the mean residue over t^power is greatest, and that ratio.

    The mean residue is the rate of the followers' claims times E min(lag, t).
    """
    if not 0 < model.offspring.descendants < math.inf:
        return 0.0, 0.0
    waits, chances = _waits(model)
    horizons = np.geomspace(1e-6, 1e24, 121)
    lag = np.minimum(_depth(model) * (np.minimum.outer(horizons, waits) @ chances), horizons)
    ratio = lag / horizons**power
    rate = model.immigration.rate * model.offspring.descendants * model.payment.law.expectation
    return float(horizons[ratio.argmax()]), rate * float(ratio.max())
