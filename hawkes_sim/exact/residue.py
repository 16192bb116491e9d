"""The residue R(t): the claims after t of the clusters that began by t, before time 0 too.

After an empty start or a history, S(t) + R(t) is a total of whole clusters, and the moments of R
are what those of S leave of theirs. After a stationary start, a claim that comes a lag T after its
immigrant is outstanding for that long, so E R = ν·E Σ X·T over a cluster: Little's law.
"""

import contextlib
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact import moments
from hawkes_sim.exact.periodic import periodic_rates
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import mean_line, second_moment
from hawkes_sim.model.model import replace
from hawkes_sim.model.offspring import Offspring


class Outstanding(NamedTuple):
    """A mean of what is still to come, and its estimated error."""

    mean: float
    error: float


def _falling_moment(offspring: Offspring, order: int, power: float = 0.0) -> float:
    """E[K(K − 1)···(K − order + 1)·X^power], for a parent with claim X and K offspring."""
    own, total = offspring.own, 0.0
    owns = 1.0, own.expectation, own.pairs, own.triples
    for driven in range(order + 1 if offspring.per_claim else 1):
        if owns[order - driven]:
            exponent = driven * offspring.per_claim_power + power
            claim = offspring.payment.claims.moment(exponent) if exponent else 1.0
            weight = math.comb(order, driven) * offspring.per_claim**driven
            total += weight * owns[order - driven] * claim
    return total


def _lags(offspring: Offspring) -> float:
    """The mean sum of the lags of a cluster's claims behind its immigrant."""
    waits = _falling_moment(offspring, 1, offspring.delay_power)
    if offspring.sequential:
        waits += _falling_moment(offspring, 2, offspring.delay_power) / 2
    return waits * offspring.delay.expectation / (1 - offspring.branching_ratio) ** 2


def _stationary_count(model: Model, t: float) -> Outstanding:
    """Under a season, a harmonic of the residue integrates those of clusters less their claims."""
    immigration, offspring = model.immigration, model.offspring
    if not immigration.season:
        return Outstanding(immigration.rate * _lags(offspring), 0.0)
    found = []
    for fine in (True, False):
        rates = periodic_rates(immigration, offspring, fine=fine)
        net = offspring.descendants * rates.baseline - rates.followers
        frequencies = 2 * np.pi * np.arange(1, len(net)) / immigration.season.period
        found.append(float(rates.rate(np.append(0, net[1:] / (1j * frequencies)), np.array(t))))
    level = float(rates.baseline[0].real) * _lags(offspring)
    return Outstanding(level + found[0], 3 * abs(found[0] - found[1]))


def _pending(model: Model) -> float:
    return float(past.pending()) if (past := model.immigration.past) else 0.0


@lru_cache(maxsize=64)
def residue_count(model: Model, t: float) -> Outstanding:
    """The mean number of claims in R(t); infinite where a cluster's mean size or mean lag is."""
    capabilities.EXACT_LAWS.require(model)
    offspring = model.offspring
    if not offspring.mean or math.isinf(offspring.descendants):
        return Outstanding(offspring.descendants, 0.0)
    if model.immigration.stationary:
        return _stationary_count(model, t)
    whole = model.immigration.integral(t) * model.cluster_size
    whole += _pending(model) / (1 - offspring.branching_ratio)
    arrived, error = moments.mean_count(model, t)
    return Outstanding(max(whole - arrived, 0.0), error + 1e-14 * whole)


def residue_mean(model: Model, t: float) -> Outstanding:
    """E R(t). A claim's size is independent of whether it occurs."""
    (count, error), claim = residue_count(model, t), model.payment.law.expectation
    if math.isinf(claim):
        return Outstanding(math.inf if count > error else 0.0, 0.0)
    return Outstanding(count * claim, error * claim)


def _line_square(model: Model) -> float:
    """E L², for the total L of a child and all that follow from it."""
    if not (model.cluster and model.offspring.recursive):
        return model.payment.moment(2)
    counted = model.cluster.model_copy(update={"count_immigrants": True})
    return second_moment(replace(model, cluster=counted))


def _stationary_variance(model: Model) -> float:
    """Var R = ν·E Σ X·X′·min(T, T′) over a cluster's pairs of claims, or more.

    Two claims share the delays up to their last common ancestor. For the lesser of what is left
    this takes the average, and for a season its peak. Renewal clusters need only the latter.
    """
    offspring, line = model.offspring, mean_line(model)
    one, two, three = (_falling_moment(offspring, k, offspring.delay_power) for k in (1, 2, 3))
    if offspring.sequential:
        pairs = _line_square(model) * (one + two / 2) + line**2 * (two + three / 3)
    else:
        pairs = _line_square(model) * one + line**2 * two
    pairs *= offspring.delay.expectation
    if offspring.recursive:
        later = model.payment.law.expectation * _lags(offspring)
        pairs += _falling_moment(offspring, 2) * line * later
    return model.immigration.peak * pairs / (1 - offspring.branching_ratio)


@lru_cache(maxsize=64)
def residue_variance_bound(model: Model, t: float, later: float | None = None) -> float:
    """An upper bound on Var R(t), infinite only if that is. It is within a small factor as a rule.

    With W = S(t) + R, Var R = Var W + Var S(t) − 2·Cov(S(t), W). That covariance is at least the
    one of S(t) with S at any ``later`` time, by default t, and is the limit of those.
    """
    immigration, mean = model.immigration, residue_mean(model, t).mean
    if mean in (0, math.inf):
        return mean
    if math.isinf(second_moment(model)):
        return math.inf
    if immigration.stationary:
        return _stationary_variance(model)
    fixed = replace(model, baseline_cv=None) if immigration.cv else model
    whole = immigration.integral(t) * second_moment(model)
    whole += _pending(model) * _line_square(model) if immigration.past else 0
    variance, blur = moments.variance(fixed, t, return_error=True)
    shared, late_blur = variance, blur
    if later:
        with contextlib.suppress(AccuracyError):
            shared, late_blur = moments.covariance(fixed, t, later, return_error=True)
    given_years = max(whole + variance - 2 * shared, 0) + blur + 2 * late_blur
    return float(given_years + (immigration.cv * mean) ** 2)
