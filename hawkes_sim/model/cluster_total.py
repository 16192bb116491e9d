"""D, the sum of the payments of one whole cluster: its moments and its tail.

D = Y + Σ L over the K offspring of an immigrant that pays Y. The line L of an offspring is a whole
cluster again if children have children, and otherwise one payment.
"""

import math

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.model import Model
from hawkes_sim.model.tails import PowerTail, tail_of_sum


def mean_line(model: Model) -> float:
    """E L, for clusters that end."""
    return model.payment.law.expectation / (1 - model.offspring.branching_ratio)


def mean_total(model: Model) -> float:
    """E D: a claim's size is independent of whether it occurs."""
    return model.cluster_size * model.payment.law.expectation


def claim_rate(model: Model) -> float:
    """ν·E D, the mean amount paid per unit of time in the long run; possibly infinite."""
    return model.immigration.rate * mean_total(model) if model.cluster_size else 0.0


def second_moment(model: Model) -> float:
    """E D² = E Y² + 2·E[YK]·E L + E[K(K−1)]·(E L)² + E K·E L², for clusters that end."""
    offspring, m2 = model.offspring, model.payment.moment(2)
    mean, with_payment, pairs = map(float, offspring.moments())
    if math.isinf(m2) or math.isinf(pairs):
        return math.inf
    line = mean_line(model)
    parent, siblings = m2 + 2 * line * with_payment, pairs * line**2
    square = (parent + siblings) / (1 - mean) if offspring.recursive else m2
    return model.payment.immigrants * parent + siblings + mean * square


def total_tail(model: Model) -> PowerTail:
    """The tail of D, for clusters that end.

    D is large through one large claim, which brings per_claim·X^p offspring with it, through a
    large number of offspring, or through one large offspring. With p below 1 the claim outweighs
    those offspring, and with p above 1 they outweigh it.
    """
    claim, offspring = model.payment.law.tail, model.offspring
    if math.isinf(offspring.mean):
        return _tail_of_endless_mean(model)
    if claim.index <= 1:
        return claim.repeated(model.cluster_size)
    line = mean_line(model)
    many, driven = offspring.own.tail.scaled(line), offspring.per_claim * line
    if not offspring.linear:
        many, driven = tail_of_sum(many, offspring.driver.tail.scaled(driven)), 0.0
    child = claim
    if offspring.recursive:
        child = tail_of_sum(claim.scaled(1 + driven), many).repeated(1 / (1 - offspring.mean))
    immigrant = claim.scaled(model.payment.immigrants + driven)
    return tail_of_sum(immigrant, many, child.repeated(offspring.mean))


def _tail_of_endless_mean(model: Model) -> PowerTail:
    """The tail of D where E K = ∞, from 1 − E exp(−sY) ~ Γ(1−α)·C·s^α for α < 1."""
    claim, count = model.payment.law.tail, model.offspring.tail
    if claim.index > 1:
        return count.scaled(model.payment.law.expectation)
    index = claim.index * count.index
    if 1 in (claim.index, count.index):
        raise NotApplicableError(
            "a tail index of exactly 1 puts a logarithm in the tail of the cluster total, which "
            "the stable limit does not cover. Move the index off 1"
        )
    inner = (math.gamma(1 - claim.index) * claim.constant) ** count.index
    constant = count.constant * math.gamma(1 - count.index) * inner / math.gamma(1 - index)
    return PowerTail(index, constant)
