"""The stationary law of the number Z of unborn children, for exponential delays of rate β.

Z is a Markov branching process with immigration (Harris, The Theory of Branching Processes, 1963).
With T(s) = Σ P(K > j)·s^j for the number K of a claim's children, its balance equations give
(log E s^Z)′ = (ν/β)·T/(1 − T). So Z is compound Poisson, a sum of batches: those of size n are
Poisson with mean ν/(βn) times the coefficient of s^(n − 1) in T/(1 − T).
"""

import math

import numpy as np
import scipy

from hawkes_sim.model import counts, laws
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.model import Model
from hawkes_sim.model.offspring import Offspring

NEGLIGIBLE = 1e-20
"""A series ends where its terms are this small beside the first, far below rounding."""

MOST_CHILDREN = 512
_MOST_TERMS = 1 << 16
"""These bound the time, to about 0.1 s. At κ = 0.99 the series underflows in half as many terms."""


def poisson_mixture(law: Law, scale: float = 1.0) -> counts.CountLaw | None:
    """The law of Poisson(scale·X), where it has a name."""
    low, high = law.support
    if low == high or not scale:
        return counts.Poisson(mean=scale * low)
    if isinstance(law, laws.Exponential | laws.Gamma):
        return counts.NegativeBinomial(mean=scale * law.expectation, shape=law.shape_and_rate[0])
    if isinstance(law, laws.Weibull) and law.shape == 1:
        return counts.NegativeBinomial(mean=scale * law.expectation, shape=1)
    return None


def _mixed_poisson(law: Law, scale: float, size: int) -> Floats:
    """P(Poisson(scale·X) = n) for n below ``size``."""
    n = np.arange(size)
    if named := poisson_mixture(law, scale):
        return -np.diff(named.sf(n), prepend=1.0)
    if len(law.components) > 1:
        return np.sum([w * _mixed_poisson(part, scale, size) for w, part in law.components], axis=0)
    log_factorials = scipy.special.gammaln(n + 1)
    if law.atoms is None or not law.discrete:
        moments = np.array([law.log_tilted_moment(-scale, each) for each in range(size)])
        return np.exp(moments + n * math.log(scale) - log_factorials)
    means, weights = scale * law.atoms[0], law.atoms[1]
    logs = (scipy.special.xlogy(k, means) - means - log_factorials[k] for k in n)
    return np.array([weights @ np.exp(each) for each in logs])


def offspring_pmf(offspring: Offspring, size: int) -> Floats:
    """P(K = n) for n below ``size``."""
    if isinstance(offspring.own, counts.MixedPoisson):
        own = _mixed_poisson(offspring.own.mixing, 1.0, size)
    else:
        own = -np.diff(offspring.own.sf(np.arange(size)), prepend=1.0)
    driven = _mixed_poisson(offspring.driver, offspring.per_claim, size)
    return np.convolve(own, driven)[:size]


def batch_means(model: Model, log_scale: float = 0.0) -> Floats | None:
    """For n = 1, 2, ..., the mean number of batches of size n, times scale^(n − 1).

    It is None if they do not die out soon enough to be listed.
    """
    for size in (32, 128, MOST_CHILDREN):
        chances = offspring_pmf(model.offspring, size)
        with np.errstate(divide="ignore", over="ignore"):
            beyond = np.log(np.cumsum(chances[:0:-1])[::-1])
            tails = np.exp(beyond + log_scale * np.arange(size - 1))
        if tails[-1] < (least := NEGLIGIBLE * tails[0]):
            return batch_series(model, tails[tails > 1e-10 * least], least)
    return None


def batch_series(model: Model, tails: Floats, least: float) -> Floats | None:
    """``batch_means`` from the terms of T, until a coefficient of T/(1 − T) is below ``least``.

    The recursion adds only positive numbers.
    """
    if tails.sum() >= 1 or not (decay := model.offspring.decay):
        return None
    order = tails.size - 1
    weights, terms = tails[:0:-1] / (1 - tails[0]), np.zeros(order + _MOST_TERMS)
    terms[order : 2 * order + 1] = tails / (1 - tails[0])
    for n in range(_MOST_TERMS):
        terms[order + n] += weights @ terms[n : order + n]
        if n > order and terms[order + n] < least:
            series = terms[order : order + n + 1]
            return model.immigration.rate * (1 / decay) * series / np.arange(1, n + 2)
    return None
