"""Whether a model has the Gaussian limit at a large baseline (Cheng and Seol's Theorem 2)."""

import math

import numpy as np
import scipy

from hawkes_sim.limits.conditions import Condition
from hawkes_sim.limits.hypotheses import describe_delays, finite_clusters
from hawkes_sim.limits.lags import delay_index
from hawkes_sim.limits.net_claims import net_conditions
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Law


def gaussian_conditions(model: Model) -> list[Condition]:
    """The theorem's hypotheses. Only the first is necessary; the rest is the paper's setting."""
    m2 = model.payment.moment(2)
    found = [Condition("The claims have a finite second moment", m2 < math.inf, f"m2 = {m2:.6g}")]
    found += net_conditions(model) + _unsteady(model)
    if model.offspring.null:
        return found
    extras = _beyond_the_paper(model)
    beyond = (
        f"beyond Cheng and Seol, this model has {', '.join(extras)}; S(t) is still a sum of "
        "independent clusters, so the limit holds with the exact covariance"
    )
    start = "" if model.immigration.past else " from an empty start"
    statement = f"Unmarked Hawkes arrivals{start}, independent of the claim sizes"
    found.append(Condition(statement, not extras, beyond if extras else ""))
    if not model.offspring.recursive:
        return found
    index, delay = delay_index(model), model.offspring.delay
    return [
        *found,
        *finite_clusters(model),
        Condition("The kernel h is decreasing", _decreasing(delay), f"{delay.law} delays"),
        Condition("∫ t·h(t) dt is finite", index > 1, describe_delays(index)),
    ]


def _unsteady(model: Model) -> list[Condition]:
    """What the limit means where first claims do not come at a constant rate."""
    immigration, found = model.immigration, []
    if immigration.varies:
        keys = " and ".join(key for key in immigration.unsteady_keys if key != "history")
        detail = (
            f"beyond Cheng and Seol, the baseline has {keys}, and is scaled as a whole; the limit "
            "holds with the exact covariance, and the mean and any premium follow the same shape"
        )
        found.append(Condition("The baseline is constant", False, detail))
    if immigration.past:
        detail = (
            "beyond Cheng and Seol, this model has a history, which does not grow with the "
            "baseline. The Gaussian limit is that of the model without it. The centring and any "
            "premium take in the mean claims that descend from it, and the moments over the "
            "baseline exceed their limits by a term in 1/baseline"
        )
        found.append(Condition("No claim comes before time 0", False, detail))
    return found


def _beyond_the_paper(model: Model) -> list[str]:
    offspring = model.offspring
    random = offspring.recursive and offspring.own.law != "constant"
    features = {
        f"{offspring.kind.replace('_', ' ')} clusters": not offspring.recursive,
        "a random branching ratio": random,
        "claims that drive arrivals": offspring.claim_driven,
        "uncounted immigrants": not model.payment.immigrants,
        "a stationary start": model.immigration.stationary,
    }
    return [name for name, present in features.items() if present]


def _decreasing(delay: Law) -> bool:
    """Whether the law has a density that never rises on (0, ∞), judged at many quantiles."""
    if delay.atoms is not None or delay.support[0]:
        return False
    x = delay.isf(scipy.special.expit(np.linspace(25, -25, 401)))
    return bool(np.all(np.diff(delay.logpdf(x[x > 0])) < 1e-9))
