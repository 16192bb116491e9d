"""The normal and stable laws that the total claim amount approaches at a long horizon."""

import math
from typing import TYPE_CHECKING, NamedTuple

import scipy

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import (
    mean_total,
    second_moment,
    total_curve,
    total_tail,
)
from hawkes_sim.model.schema import Positive, checked

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class Norming(NamedTuple):
    """What is subtracted from a quantity, and what it is then divided by."""

    loc: float
    scale: float


@checked
def normal(model: Model, t: Positive) -> "rv_frozen":
    """The normal approximation to S(t): mean νt·E D and variance νt·E D², with D a cluster's total.

    It is the limit if E D² < ∞ and √t·P(delay > t) → 0 (Basrak, Wintenberger and Žugec's
    Proposition 3.1; Karabash and Zhu's Theorem 2 for counts). Heavier delays are accepted, though
    after an empty start S(t) then lags this law by ever more standard deviations.

    Args:
        model: A model with a constant baseline, whose cluster total has a variance.
        t: The horizon.

    Returns:
        A frozen SciPy distribution.

    Raises:
        NotApplicableError: If E D² is infinite.
    """
    return scipy.stats.norm(**normal_norming(model, t)._asdict())


@checked
def stable(model: Model, t: Positive) -> "rv_frozen":
    """The stable approximation to S(t), where a cluster's total D has a tail of index α.

    The law has β = 1 and scale a·(Γ(1−α)·cos(πα/2))^(1/α) in the S1 parametrisation, where
    νt·P(D > a) = 1. Its location is νt·E D for 1 < α < 2 and 0 for α < 1 (Basrak, Wintenberger
    and Žugec's Propositions 4.1 and 4.2, which leave the scale unstated).

    P(D > a) is taken as C·a^−α with Pareto and Lomax laws. With any other it comes from that law's
    survival function. If this has a slowly varying factor, as ``loggamma`` has, the limit sets in
    only as a power of log t.

    Args:
        model: A model with a constant baseline, whose cluster total has no variance.
        t: The horizon.

    Returns:
        A frozen SciPy distribution, accurate in both far tails. Its index is ``.dist.alpha``.

    Raises:
        NotApplicableError: If α is not in (0, 1) or (1, 2).
    """
    from hawkes_sim.limits.distributions import SkewedStable

    return SkewedStable(stable_index(model))(**stable_norming(model, t)._asdict())


def normal_norming(model: Model, t: float) -> Norming:
    capabilities.NORMAL_LIMIT.require(model)
    clusters = model.immigration.integral(t)
    return Norming(clusters * mean_total(model), math.sqrt(clusters * second_moment(model)))


def stable_norming(model: Model, t: float) -> Norming:
    alpha, curve = stable_index(model), total_curve(model)
    clusters = model.immigration.integral(t)
    weight = math.gamma(1 - alpha) * math.cos(math.pi * alpha / 2)
    log_scale = curve.log_level(clusters) + math.log(weight) / alpha
    if abs(log_scale) > 690:
        size = f"about 1e{log_scale / math.log(10):.0f}, " * curve.plain
        raise NotApplicableError(
            f"with tail index {alpha:g} the scale of S({t:g}) is {size}beyond floating point"
        )
    return Norming(clusters * mean_total(model) if alpha > 1 else 0.0, math.exp(log_scale))


def stable_index(model: Model) -> float:
    """α; refuses a model whose stable limit is undefined."""
    capabilities.STABLE_LIMIT.require(model)
    return total_tail(model).index
