"""The power of the horizon with which the Kolmogorov distance to each limit falls.

Each is the slowest term of the expansion of the transform of S(t), or of P(M(t) ≤ x), and holds up
to a logarithm where two terms tie. The papers prove no rates. None means that no power is known.
"""

import math

import numpy as np

from hawkes_sim.limits.lags import Lag, lag_index, lags
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import total_tail
from hawkes_sim.model.laws.base import Law


def _slowest(*powers: float) -> float | None:
    return max(powers) if max(powers) < 0 else None


def _share_term(model: Model) -> float:
    """The share of the claims in clusters that the window cuts, or that a long gap keeps away."""
    gaps = model.immigration.gaps
    return -min(lag_index(model), 1, gaps.tail_index - 1 if gaps else 1)


def _shift_term(model: Model, lag: Lag, norming: float) -> float:
    """The residue over t^norming. A cluster larger than that counts as no more than that."""
    reach = min(norming * lag.stretch, 1)
    if model.immigration.stationary and reach == 1:
        if math.isinf(lag.stretch) or norming <= 0.5:
            return -min(lag.decay, 1)
        return 0.0  # The clusters that make the limit may outlast the window.
    return max(1 - lag.decay, 0) * reach - norming


def normal_speed(model: Model) -> float | None:
    """−1/2 from the skewness, unless the tail index is under 3 or the residue is unbounded."""
    shifts = (_shift_term(model, lag, 0.5) for lag in lags(model))
    return _slowest(-0.5, 1 - total_tail(model).index / 2, *shifts)


def stable_speed(model: Model) -> float | None:
    """1 − γ/α, where s^γ follows s^α in the Laplace exponent of D; or the residue's term.

    γ is known only for exact power tails: any other has a second term of its own.
    """
    laws = model.payment.law, model.offspring.own
    powers = [law for law in laws if law.tail_index < 2]
    if model.offspring.driver.tail_index < 2:
        powers.append(model.claims)
    exact = [law if isinstance(law, Law) else law.tail_equivalent for law in powers]
    return stable_power(model) if all(map(is_generalised_pareto, exact)) else None


def stable_power(model: Model) -> float | None:
    """The same, leaving out any second term of the laws' own tails."""
    if math.isinf(model.offspring.mean):
        return None
    alpha, claim = total_tail(model).index, model.payment.law.tail_index
    count = model.offspring.tail.index
    if alpha < 1:
        return _slowest(1 - 1 / alpha, 1 - count, _share_term(model), _mixed_term(model, alpha))
    own = model.offspring.own.tail_index
    offspring = alpha if model.offspring.recursive else claim
    following = min(2, count + offspring - 1, *(index for index in (claim, own) if index > alpha))
    shifts = (_shift_term(model, lag, 1 / alpha) for lag in lags(model))
    return _slowest(1 - following / alpha, _mixed_term(model, alpha), *shifts)


def _mixed_term(model: Model, alpha: float) -> float:
    """A large claim costs X itself and a multiple of X^p. The lesser of the two fades slowly."""
    offspring, power = model.offspring, model.offspring.per_claim_power
    index = offspring.driver.tail_index
    if offspring.linear or math.isinf(index) or not model.payment.function.slopes[-1]:
        return -math.inf
    if alpha < 1:  # The X^p offspring, of index α, sum to about X^(p/α).
        return 1 / index - 1 if offspring.recursive or model.payment.immigrants else -math.inf
    if not (offspring.recursive or model.payment.immigrants):
        return 1 - index / alpha if index > alpha else -math.inf
    following = min(index, model.claims.tail_index) + 1 - min(power, 1 / power)
    return 1 - following / alpha


def extreme_speed(model: Model) -> float | None:
    """−1 for claims with an exact generalised Pareto tail, unless clusters are large or long.

    The other laws approach Gumbel's only as a power of log t.
    """
    claims = model.payment.law
    if not (is_generalised_pareto(claims) and (model.offspring.mean or model.immigration.gaps)):
        return None
    driven = 1 / model.offspring.driver.tail_index - 1 if model.offspring.per_claim else -1
    return _slowest(driven, 1 - model.offspring.tail.index, _share_term(model))


def is_generalised_pareto(claims: Law) -> bool:
    """Whether the largest of a Poisson number of such claims has its limit law at any horizon.

    These are the laws whose hazard rate has a linear reciprocal.
    """
    if claims.atoms is not None or claims.breakpoints.size:
        return False
    x = claims.isf(np.geomspace(0.999, 1e-6, 24))
    reciprocal = np.exp(claims.logsf(x) - claims.logpdf(x))
    line = np.interp(x, x[[0, -1]], reciprocal[[0, -1]])
    return bool(np.allclose(reciprocal, line, rtol=1e-8, atol=0))
