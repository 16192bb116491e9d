"""A tilted stationary start for Hawkes clusters with exponential delays.

The past matters only through the number Z of unborn children. With T(s) = Σ P(K > j)·s^j for the
number K of a claim's children, Z is a sum of batches: those of size n are Poisson with mean ν/(βn)
times the coefficient of s^(n − 1) in T/(1 − T). Weighting by A^Z multiplies that mean by A^n.
"""

import math

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model import Model, laws
from hawkes_sim.model.clusters import Hawkes
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.rare_events.tilted_laws import poisson_mixture

_NEGLIGIBLE = 1e-20
"""A series ends where its terms are this small beside its sum, far below rounding."""

_MOST_CHILDREN = 512
_MOST_TERMS = 1 << 16


def decay_rate(model: Model) -> float | None:
    """The rate of the delays if Z is a Markov chain, 0 for Poisson arrivals, and otherwise None."""
    cluster = model.cluster
    if cluster is None:
        return 0.0
    if isinstance(cluster, Hawkes) and isinstance(cluster.delay, laws.Exponential):
        return None if cluster.delay_power else cluster.delay.rate
    return None


def has_unborn_table(model: Model) -> bool:
    """Whether the start is stationary and the series for Z is short."""
    cluster = model.cluster
    if model.start != "stationary" or not isinstance(cluster, Hawkes) or not decay_rate(model):
        return False
    far = float(cluster.branching.isf(_NEGLIGIBLE))
    far += cluster.per_claim and cluster.per_claim * float(model.claims.isf(_NEGLIGIBLE))
    return far < _MOST_CHILDREN / 8 and 0 < model.offspring.mean <= 0.995


def _mixed_poisson(law: Law, scale: float, size: int) -> Floats:
    """P(Poisson(scale·X) = n) for n below ``size``."""
    n = np.arange(size)
    if named := poisson_mixture(law, scale):
        return -np.diff(named.sf(n), prepend=1.0)
    log_factorials = scipy.special.gammaln(n + 1)
    if law.atoms is None:
        moments = np.array([law.log_tilted_moment(-scale, each) for each in range(size)])
        return np.exp(moments + n * math.log(scale) - log_factorials)
    means, weights = scale * law.atoms[0], law.atoms[1]
    logs = (scipy.special.xlogy(k, means) - means - log_factorials[k] for k in n)
    return np.array([weights @ np.exp(each) for each in logs])


def _tails(model: Model, cluster: Hawkes, log_scale: float) -> Floats | None:
    """The terms of T(scale), if they die out."""
    for size in (32, 128, _MOST_CHILDREN):
        own = _mixed_poisson(cluster.branching, 1.0, size)
        chances = np.convolve(own, _mixed_poisson(model.claims, cluster.per_claim, size))[:size]
        with np.errstate(divide="ignore", over="ignore"):
            beyond = np.log(np.cumsum(chances[:0:-1])[::-1])
            terms = np.exp(beyond + log_scale * np.arange(size - 1))
        if terms[-1] < _NEGLIGIBLE * terms[0]:
            return terms[terms > 1e-10 * _NEGLIGIBLE * terms[0]]
    return None


def _series(tails: Floats) -> Floats | None:
    """The terms of T/(1 − T), if they die out. The recursion adds only positive numbers."""
    if tails.sum() >= 1:
        return None
    order = tails.size - 1
    weights, terms = tails[:0:-1] / (1 - tails[0]), np.zeros(order + _MOST_TERMS)
    terms[order : 2 * order + 1] = tails / (1 - tails[0])
    for n in range(_MOST_TERMS):
        terms[order + n] += weights @ terms[n : order + n]
        if n > order and terms[order + n] < _NEGLIGIBLE * tails[0]:
            return terms[order : order + n + 1]
    return None


def unborn_batches(model: Model, log_factor: float) -> tuple[Floats, float, float]:
    """The mean numbers of batches of each size 1, 2, ... under a weight A^Z, log A, and log E A^Z.

    log A is ``log_factor``, or nearer 0 if that is too close to where E A^Z ceases to exist.
    """
    cluster = model.cluster
    assert isinstance(cluster, Hawkes)
    for log_a in log_factor * np.array([1, 0.98, 0.9, 0.5, 0]):
        log_scale = max(log_a, 0)
        tails = _tails(model, cluster, log_scale)
        if tails is not None and (series := _series(tails)) is not None:
            sizes = np.arange(1, series.size + 1)
            means = model.baseline * cluster.delay.expectation * series / sizes
            tilted = means * np.exp(log_scale + (log_a - log_scale) * sizes)
            plain = means * np.exp(log_scale * (1 - sizes))
            return tilted, float(log_a), float((tilted - plain).sum())
    raise AccuracyError(
        "the stationary law of the unborn children has too long a tail to tabulate. "
        "Use method='plain'"
    )
