"""The normal and stable laws that the total claim amount approaches at a long horizon."""

import math
from typing import TYPE_CHECKING, NamedTuple

import scipy

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import (
    mean_total,
    second_moment,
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

    It is the limit if E D² < ∞ and √t·P(delay > t) → 0 (the total-claim paper's Proposition 3.1;
    Karabash and Zhu's Theorem 2 for counts). Heavier delays are accepted, though after an empty
    start S(t) then lags this law by ever more standard deviations.

    Returns:
        A frozen SciPy distribution.

    Raises:
        NotApplicableError: If E D² is infinite.
    """
    return scipy.stats.norm(**normal_norming(model, t)._asdict())


@checked
def stable(model: Model, t: Positive) -> "rv_frozen":
    """The stable approximation to S(t), where a cluster's total has P(D > x) ~ C·x^−α.

    The law has β = 1 and scale (νt·C·Γ(1−α)·cos(πα/2))^(1/α) in the S1 parametrisation. Its
    location is νt·E D for 1 < α < 2 and 0 for α < 1 (the total-claim paper's Propositions 4.1
    and 4.2, which leave the scale unstated).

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
    alpha, constant = stable_index(model), total_tail(model).constant
    clusters = model.immigration.integral(t)
    weight = clusters * constant * math.gamma(1 - alpha) * math.cos(math.pi * alpha / 2)
    if abs(math.log(weight)) > 690 * alpha:
        raise NotApplicableError(
            f"with tail index {alpha:g} the scale of S({t:g}) is about "
            f"1e{math.log10(weight) / alpha:.0f}, beyond floating point"
        )
    return Norming(clusters * mean_total(model) if alpha > 1 else 0.0, weight ** (1 / alpha))


def stable_index(model: Model) -> float:
    """α; refuses a model whose stable limit is undefined."""
    capabilities.STABLE_LIMIT.require(model)
    return total_tail(model).index
