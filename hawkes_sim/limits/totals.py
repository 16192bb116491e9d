"""The normal and stable laws that the total claim amount approaches at a long horizon."""

import math
from typing import TYPE_CHECKING, NamedTuple

import scipy

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import (
    Tail,
    mean_total,
    require_clusters_that_end,
    second_moment,
    total_tail,
)
from hawkes_sim.model.clusters import Renewal
from hawkes_sim.model.model import mean_offspring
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
    from hawkes_sim.limits.frozen import SkewedStable

    return SkewedStable(require_stable(model).index)(**stable_norming(model, t)._asdict())


def normal_norming(model: Model, t: float) -> Norming:
    require_normal(model)
    clusters = model.baseline * t
    return Norming(clusters * mean_total(model), math.sqrt(clusters * second_moment(model)))


def stable_norming(model: Model, t: float) -> Norming:
    alpha, constant = require_stable(model)
    clusters = model.baseline * t
    weight = clusters * constant * math.gamma(1 - alpha) * math.cos(math.pi * alpha / 2)
    if abs(math.log(weight)) > 690 * alpha:
        raise NotApplicableError(
            f"with tail index {alpha:g} the scale of S({t:g}) is about "
            f"1e{math.log10(weight) / alpha:.0f}, beyond floating point"
        )
    return Norming(clusters * mean_total(model) if alpha > 1 else 0.0, weight ** (1 / alpha))


def fitting_study(index: float) -> str:
    """What to do with a cluster total of this tail index, as a sentence without its full stop."""
    if index in (1, 2):
        return (
            f"A tail index of exactly {index:g} needs a logarithm in the norming, and no theorem "
            "here covers it: move the index, or study the largest claim with `maxima`"
        )
    return "The `stable` study fits this model" if index < 2 else "The `clt` study fits this model"


def require_normal(model: Model) -> None:
    """Refuse a model whose normal limit is undefined."""
    require_clusters_that_end(model)
    if math.isinf(second_moment(model)):
        index = total_tail(model).index
        if index > 2:
            raise NotApplicableError("the variance of a cluster's total is beyond floating point")
        raise NotApplicableError(
            f"the normal limit needs a cluster total of finite variance, but its tail index is "
            f"{index:g}. {fitting_study(index)}"
        )


def require_stable(model: Model) -> Tail:
    """The tail of a cluster's total; refuses a model whose stable limit is undefined."""
    require_clusters_that_end(model)
    if isinstance(model.cluster, Renewal) and math.isinf(mean_offspring(model)):
        raise NotApplicableError(
            "a renewal cluster of infinite mean size outlasts every horizon, so S(t) is not close "
            "to a sum of whole clusters. Give the followers a finite mean, or use mixed_binomial"
        )
    tail = total_tail(model)
    if tail.index == 1 or tail.index >= 2:
        found = "is lighter than any power" if math.isinf(tail.index) else f"has {tail.index:g}"
        raise NotApplicableError(
            "the stable limit needs a cluster total with a tail index in (0, 1) or (1, 2), but "
            f"this one {found}. {fitting_study(tail.index)}"
        )
    return tail
