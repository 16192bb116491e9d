"""The power of the horizon with which the Kolmogorov distance to each limit falls.

Each is the slowest term of the expansion of the transform of S(t), or of P(M(t) ≤ x), and holds up
to a logarithm where two terms tie. The papers prove no rates. None means that no power is known.
"""

import math

from hawkes_sim.limits.lags import Lag, lag_index, lags
from hawkes_sim.model import Model, laws
from hawkes_sim.model.cluster_total import law_tail, offspring_tail, own_offspring, total_tail
from hawkes_sim.model.clusters import Hawkes
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.model import mean_offspring


def _slowest(*powers: float) -> float | None:
    return max(powers) if max(powers) < 0 else None


def _share_term(model: Model) -> float:
    """The share of the claims that belong to clusters which the window cuts."""
    return -min(lag_index(model), 1)


def _shift_term(model: Model, lag: Lag, norming: float) -> float:
    """The residue over t^norming. A cluster larger than that counts as no more than that."""
    reach = min(norming * lag.stretch, 1)
    if model.start == "stationary" and reach == 1:
        if math.isinf(lag.stretch) or norming <= 0.5:
            return -min(lag.decay, 1)
        return 0.0  # The clusters that make the limit may outlast the window.
    return max(1 - lag.decay, 0) * reach - norming


def normal_speed(model: Model) -> float | None:
    """−1/2 from the skewness, unless the tail index is under 3 or the residue is unbounded."""
    shifts = (_shift_term(model, lag, 0.5) for lag in lags(model))
    return _slowest(-0.5, 1 - total_tail(model).index / 2, *shifts)


def stable_speed(model: Model) -> float | None:
    """1 − γ/α, where s^γ follows s^α in the Laplace exponent of D; or the residue's term."""
    if math.isinf(mean_offspring(model)):
        return None
    alpha, claim = total_tail(model).index, model.claims.tail_index
    count = offspring_tail(model).index
    if alpha < 1:
        return _slowest(1 - 1 / alpha, 1 - count, _share_term(model))
    own = law_tail(own_offspring(model)).index if model.cluster else math.inf
    offspring = alpha if isinstance(model.cluster, Hawkes) else claim
    following = min(2, count + offspring - 1, *(index for index in (claim, own) if index > alpha))
    shifts = (_shift_term(model, lag, 1 / alpha) for lag in lags(model))
    return _slowest(1 - following / alpha, *shifts)


def extreme_speed(model: Model) -> float | None:
    """−1 for claims with an exact generalised Pareto tail, unless clusters are large or long.

    The other laws approach Gumbel's only as a power of log t.
    """
    claims = model.claims
    if not (is_generalised_pareto(claims) and mean_offspring(model)):
        return None
    driven = 1 / claims.tail_index - 1 if model.cluster and model.cluster.per_claim else -1
    return _slowest(driven, 1 - offspring_tail(model).index, _share_term(model))


def is_generalised_pareto(claims: Law) -> bool:
    """Whether the largest of a Poisson number of such claims has its limit law at any horizon."""
    if isinstance(claims, laws.Gamma | laws.Weibull):
        return claims.shape == 1
    return isinstance(claims, laws.Exponential | laws.Pareto | laws.Lomax | laws.Uniform)
