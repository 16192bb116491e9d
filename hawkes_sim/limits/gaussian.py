"""Whether a model has the Gaussian limit at a large baseline (Cheng and Seol's Theorem 2)."""

import math

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.limits.conditions import Condition
from hawkes_sim.limits.hypotheses import describe_delays, finite_clusters
from hawkes_sim.limits.lags import delay_index
from hawkes_sim.limits.totals import fitting_study
from hawkes_sim.model import Model, laws
from hawkes_sim.model.cluster_total import offspring_tail, own_offspring, require_claims
from hawkes_sim.model.clusters import Hawkes, Renewal
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.model import claims_drive_arrivals


def require_gaussian(model: Model) -> None:
    """Refuse a model whose total has no finite, positive variance at a finite horizon.

    The delays of a renewal cluster limit how many of its followers come in time.
    """
    require_claims(model)
    tails = {"claims": model.claims.tail_index}
    if not isinstance(model.cluster, Renewal):
        tails["offspring"] = offspring_tail(model).index
    cause = min(tails, key=tails.__getitem__)
    if tails[cause] <= 2:
        raise NotApplicableError(
            f"the Gaussian limit needs {cause} of finite variance, but their tail index is "
            f"{tails[cause]:g}. {fitting_study(tails[cause])}"
        )


def gaussian_conditions(model: Model) -> list[Condition]:
    """The theorem's hypotheses. Only the first is necessary; the rest is the paper's setting."""
    m2 = model.claims.moment(2)
    found = [Condition("The claims have a finite second moment", m2 < math.inf, f"m2 = {m2:.6g}")]
    if model.cluster is None:
        return found
    extras = _beyond_the_paper(model)
    beyond = (
        f"beyond the paper, this model has {', '.join(extras)}; S(t) is still a sum of "
        "independent clusters, so the limit holds with the exact covariance"
    )
    statement = "Unmarked Hawkes arrivals from an empty start, independent of the claim sizes"
    found.append(Condition(statement, not extras, beyond if extras else ""))
    if not isinstance(model.cluster, Hawkes):
        return found
    index, delay = delay_index(model), model.cluster.delay
    return [
        *found,
        *finite_clusters(model),
        Condition("The kernel h is decreasing", _decreasing(delay), f"{delay.law} delays"),
        Condition("∫ t·h(t) dt is finite", index > 1, describe_delays(index)),
    ]


def _beyond_the_paper(model: Model) -> list[str]:
    assert model.cluster is not None
    hawkes = isinstance(model.cluster, Hawkes)
    features = {
        f"{model.cluster.kind.replace('_', ' ')} clusters": not hawkes,
        "a random branching ratio": hawkes and not isinstance(own_offspring(model), laws.Constant),
        "claims that drive arrivals": claims_drive_arrivals(model),
        "uncounted immigrants": not model.cluster.count_immigrants,
        "a stationary start": model.start == "stationary",
    }
    return [name for name, present in features.items() if present]


def _decreasing(delay: Law) -> bool:
    """Whether the law has a density that never rises on (0, ∞)."""
    if isinstance(delay, laws.Gamma | laws.Weibull):
        return delay.shape <= 1
    return isinstance(delay, laws.Exponential | laws.Lomax | laws.Uniform) and not delay.support[0]
