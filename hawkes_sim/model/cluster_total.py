"""D, the sum of the payments of one whole cluster: its moments and its tail.

D = Y + Σ L over the K offspring of an immigrant that pays Y. The line L of an offspring is a whole
cluster again if children have children, and otherwise one payment.
"""

import math

import numpy as np

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import Model
from hawkes_sim.model.tail_curve import TailCurve, curve_of_sum
from hawkes_sim.model.tails import PowerTail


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
    """The index and the constant of the tail of D, for clusters that end."""
    return total_curve(model).power


def total_curve(model: Model) -> TailCurve:
    """The tail of D, for clusters that end.

    D is large through one large claim, which brings per_claim·X^p offspring with it, through a
    large number of offspring, or through one large offspring. With p below 1 a payment that has no
    bound outweighs those offspring, and with p above 1 they outweigh it.
    """
    claim, offspring = TailCurve.of(model.payment.law), model.offspring
    own, driver = TailCurve(), TailCurve.of(offspring.driver)
    if math.isfinite(offspring.own.tail_index):
        own = TailCurve.of(offspring.own.tail_equivalent)._replace(power=offspring.own.tail)
    if math.isinf(offspring.mean):
        count = curve_of_sum(own, driver.scaled(offspring.per_claim))
        if claim.power.index > 1:
            return count.scaled(model.payment.law.expectation)
        return _with_no_means(claim, count)
    if claim.power.index <= 1:
        return claim.repeated(model.cluster_size)
    line = mean_line(model)
    many, driven = own.scaled(line), offspring.per_claim * line
    if not offspring.linear:
        many, driven = curve_of_sum(many, driver.scaled(driven)), 0.0

    def cost(paid: float) -> TailCurve:
        return TailCurve.of(model.payment.blended(paid, driven)).scaled(paid + driven)

    child = claim
    if offspring.recursive:
        child = curve_of_sum(cost(1), many).repeated(1 / (1 - offspring.mean))
    return curve_of_sum(cost(model.payment.immigrants), many, child.repeated(offspring.mean))


def _with_no_means(claim: TailCurve, count: TailCurve) -> TailCurve:
    """The tail of D where E K = E Y = ∞, from 1 − E exp(−sY) ~ Γ(1−α)·P(Y > 1/s) for α < 1."""
    (alpha, inner), (gamma, outer) = claim.power, count.power
    if 1 in (alpha, gamma):
        raise NotApplicableError(
            "a tail index of exactly 1 puts a logarithm in the tail of the cluster total, which "
            "the stable limit does not cover. Move the index off 1"
        )
    first, second, both = (math.gamma(1 - index) for index in (alpha, gamma, alpha * gamma))

    def log_tail(x: Floats) -> Floats:
        needed = np.exp(np.minimum(-claim.log_tail(x), 700)) / first
        return count.log_tail(needed) + math.log(second / both)

    power = PowerTail(alpha * gamma, outer * second * (first * inner) ** gamma / both)
    return TailCurve(power, log_tail, claim.plain and count.plain)
