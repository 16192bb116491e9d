"""How long claims lag behind their immigrant, which decides whether the residue is negligible."""

import math

from hawkes_sim.limits.cluster_total import offspring_tail, own_offspring
from hawkes_sim.model import Model
from hawkes_sim.model.clusters import Renewal
from hawkes_sim.model.model import mean_offspring

_LIGHT = 8.0  # No hypothesis or rate tells an index above this from an infinite one.


def delay_index(model: Model, weight: float = 1.0) -> float:
    """The supremum of the δ with E[K^weight·W^δ] finite, for K offspring that wait W each.

    The wait is the delay times X^delay_power, and K grows as X where per_claim is set.
    """
    cluster = model.cluster
    if cluster is None or not mean_offspring(model):
        return math.inf
    powers = [weight] * bool(cluster.per_claim)
    powers.append(0.0 if own_offspring(model).expectation else min(weight, 1.0))

    def finite(order: float) -> bool:
        claims = [model.claims.moment(cluster.delay_power * order + power) for power in powers]
        return all(map(math.isfinite, claims))

    if not cluster.delay_power or finite(_LIGHT):
        return cluster.delay.tail_index
    low, high = 0.0, _LIGHT
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if finite(middle) else (low, middle)
    return min(cluster.delay.tail_index, round(high, 9))


def lag_index(model: Model) -> float:
    """ρ, where the mean number of a cluster's claims later than x falls like x^−ρ.

    The mean residue at time t so grows like t^(1−ρ) for ρ < 1, and is bounded for ρ > 1.
    In a renewal cluster many short delays make a long lag too: K of them take K^(1/min(δ, 1)).
    """
    index, cluster = delay_index(model), model.cluster
    if not isinstance(cluster, Renewal):
        return index
    stretch = 1 / min(cluster.delay.tail_index, 1)
    index = min(index, (offspring_tail(model).index - 1) / stretch)
    if cluster.per_claim and cluster.delay_power > 0:
        index = min(index, (model.claims.tail_index - 1) / (stretch + cluster.delay_power))
    return index
