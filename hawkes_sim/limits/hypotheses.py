"""The hypotheses of the normal, stable and extreme-value limits, held against one model.

These are for a model whose limit is defined. Each is only sufficient, unless marked ``necessary``.
"""

import math

from hawkes_sim.limits.conditions import Condition
from hawkes_sim.limits.lags import delay_index, lag_index
from hawkes_sim.limits.maxima import domain
from hawkes_sim.limits.net_claims import net_conditions
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import (
    mean_total,
    second_moment,
    total_tail,
)
from hawkes_sim.model.tails import same_index

_BASRAK = "Basrak, Wintenberger and Žugec's"


def normal_conditions(model: Model) -> list[Condition]:
    """Basrak, Wintenberger and Žugec's Corollaries 5.1 and 5.4 and Theorem 5.1."""
    moments = f"E D = {mean_total(model):.6g}, E D² = {second_moment(model):.6g}"
    found = [Condition("A cluster's total D has a finite second moment", True, moments)]
    if model.offspring.sequential:
        found.append(_delays("E[K²·W^δ] is finite for some δ > 1/2", model, 0.5, weight=2))
    elif not model.offspring.null:
        found.append(_delays("√t·E[K·P(W > t)] tends to 0", model, 0.5))
    return [*finite_clusters(model), *found, *_residue(model, 0.5, "√t"), *_variants(model)]


def stable_conditions(model: Model) -> list[Condition]:
    """Basrak, Wintenberger and Žugec's Corollaries 5.2, 5.3, 5.5 and 5.6 and Theorem 5.3."""
    alpha, constant = total_tail(model)
    tail = f"{constant:.6g}·x^−{alpha:.6g}"
    if math.isnan(constant):
        tail = f"L(x)·x^−{alpha:.6g}, with L slowly varying"
    found = [
        *finite_clusters(model),
        Condition(
            "A cluster's total D varies regularly, with an index in (0, 1) or (1, 2)",
            True,
            f"P(D > x) ~ {tail}",
        ),
    ]
    if not model.offspring.null:
        found += [_tail_case(model, alpha), *_stable_delays(model, alpha)]
        found += _prompt_jumps(model, alpha)
    if alpha > 1:
        found += _residue(model, 1 / alpha, "t^(1/α)")
    return found + _variants(model)


def extreme_conditions(model: Model) -> list[Condition]:
    """Žugec's Proposition 4.3.1 and Corollaries 4.4.1 to 4.4.3."""
    law = domain(model.payment.law)
    bounded = law == "reversed Weibull"
    beyond = "; Žugec treats this one only for a single cluster (Lemma 4.4.1)" * bounded
    found = [
        Condition(
            "The claims are in the Fréchet or the Gumbel domain of attraction",
            not bounded,
            f"{model.payment.law.law} claims are in the {law} domain{beyond}",
        )
    ]
    if model.offspring.null:
        return found + net_conditions(model)
    driven = model.offspring.claim_driven
    return [
        *found,
        *finite_clusters(model),
        Condition(
            "Claim sizes do not affect the cluster",
            not driven,
            "they do here, unlike in Žugec; two extremes still rarely share a cluster" * driven,
        ),
        Condition(
            "The number of claims still to come at time t is o(t)",
            True,
            "true for any delay law, as clusters have a finite mean size",
        ),
        *_variants(model),
    ]


def finite_clusters(model: Model) -> list[Condition]:
    if model.offspring.null:
        return []
    offspring, size = model.offspring.mean, f"mean cluster size {model.cluster_size:.6g}"
    if model.offspring.recursive:
        detail = f"κ = {offspring:.6g}, {size}"
        return [Condition("The branching ratio κ is below 1", offspring < 1, detail)]
    return [Condition("The number K of followers has a finite mean", offspring < math.inf, size)]


def describe_delays(index: float) -> str:
    if math.isinf(index):
        return "the delays W have every moment"
    return f"the delays W have tail index {index:.4g}"


def _delays(statement: str, model: Model, needed: float, weight: float = 1.0) -> Condition:
    index = delay_index(model, weight)
    detail = f"{describe_delays(index)}; an index above {needed:.4g} is needed"
    return Condition(statement, index > needed, detail)


def _stable_delays(model: Model, alpha: float) -> list[Condition]:
    if alpha < 1:
        statement = "t^δ·E[K·P(W > t)] tends to 0 for some δ > 0"
        return [_delays(statement, model, 0)] if model.offspring.recursive else []
    if not model.offspring.sequential:
        statement = "t^(1+δ−1/α)·E[K·P(W > t)] tends to 0 for some δ > 0"
        return [_delays(statement, model, 1 - 1 / alpha)]
    gamma = min(model.offspring.tail.index - 1, 1) - 1e-9
    statement = "E[K^(1+γ)·W^δ] is finite for some γ in (0, 1] and δ > 1 − γ/α"
    return [_delays(statement, model, 1 - gamma / alpha, weight=1 + gamma)]


def _tail_case(model: Model, alpha: float) -> Condition:
    claims = same_index(model.payment.law.tail_index, alpha)
    if model.offspring.recursive:
        beyond = f"the number of children has the heavier tail, which is beyond {_BASRAK} setting"
        return Condition("The claims have that index too", claims, "" if claims else beyond)
    statement = "Heavy claims (RV1), heavy cluster sizes (RV2) or both alike (RV3)"
    if math.isinf(model.offspring.mean):
        return Condition(statement, False, f"an infinite mean size is beyond {_BASRAK} setting")
    if not claims:
        return Condition(statement, True, "RV2")
    if model.offspring.per_claim and model.offspring.linear:
        return Condition(statement, True, "RV3, with a constant that allows for K growing with X")
    return Condition(
        statement, True, "RV3" if same_index(model.offspring.own.tail_index, alpha) else "RV1"
    )


def _residue(model: Model, power: float, norming: str) -> list[Condition]:
    """What the conditions on the delays are for."""
    if model.offspring.null:
        return []
    growth = 1 - lag_index(model)
    order = "is bounded" if growth < 0 else f"grows like {f't^{growth:.3g}' if growth else 'log t'}"
    detail, met = f"its mean {order}", growth < power - 1e-12
    if not met and model.immigration.stationary:
        detail += ", but claims of clusters from before time 0 can make up for it"
    elif not met:
        detail += f", so only centring by the exact mean can work ({_BASRAK} Remark 3.1)"
    # At a tie a slowly varying factor of the delays or of the norming decides.
    slow = math.isnan(model.offspring.delay.tail.constant) or _slowly_varying(model)
    tie = abs(growth - power) < 1e-12 and slow
    necessary = not (model.immigration.stationary or tie)
    statement = f"The residue, the claims still to come, is o({norming})"
    return [Condition(statement, met, detail, necessary)]


def _prompt_jumps(model: Model, alpha: float) -> list[Condition]:
    """A large cluster is one jump of the limit only if it ends well within the horizon."""
    offspring = model.offspring
    chain = offspring.sequential / min(offspring.delay.tail_index, 1)
    stretches = [chain] * (offspring.own.tail_index == alpha)
    # Where K has no mean, it has index γ, and a cluster of K claims has a total of K^(γ/α).
    index = offspring.tail.index if math.isinf(offspring.mean) else alpha
    if offspring.per_claim and same_index(offspring.driver.tail_index, index):
        stretch = chain + offspring.delay_power / offspring.per_claim_power
        stretches.append(stretch * (alpha / index))
    stretch = max(stretches, default=0)
    if stretch <= 0:
        return []
    statement = "The large clusters that make the limit, of size t^(1/α), last o(t)"
    detail = f"one of size x lasts about x^{stretch:.3g}; a power below {alpha:.4g} is needed"
    tie = math.isclose(stretch, alpha) and _slowly_varying(model)
    return [Condition(statement, stretch < alpha, detail, necessary=not tie)]


def _slowly_varying(model: Model) -> bool:
    """Whether the norming of the total has a slowly varying factor."""
    index, constant = total_tail(model)
    return index < 2 and math.isnan(constant)


def _variants(model: Model) -> list[Condition]:
    if model.payment.immigrants:
        return net_conditions(model)
    detail = f"they are left out here, as in {_BASRAK} Remark 2.1; the constants allow for it"
    return [Condition("Immigrants count as claims", False, detail), *net_conditions(model)]
