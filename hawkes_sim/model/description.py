"""A model in words and one formula, for a reader who does not have its config."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from hawkes_sim.model.clusters import Followers, Hawkes
from hawkes_sim.model.laws import Constant, Exponential
from hawkes_sim.model.model import Model
from hawkes_sim.model.schema import Strict

_MOST_LISTED = 4


class Description(NamedTuple):
    words: str
    formula: str


def _number(value: float) -> str:
    return (f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}").replace("-", "−")


def _spelled(value: Any) -> str:
    """A law as its name and parameters, with the laws inside it."""
    if isinstance(value, Mapping):
        given = {key: each for key, each in value.items() if each or key == "mu"}
        name = given.pop("law", "")
        if name == "scipy":
            name, given = given["name"], given.get("parameters", {})
        parameters = ", ".join(f"{key} {_spelled(each)}" for key, each in given.items())
        return f"{name.replace('_', ' ')}({parameters})"
    if isinstance(value, list):
        long = len(value) > _MOST_LISTED
        return f"[a list of {len(value):,}]" if long else f"[{'; '.join(map(_spelled, value))}]"
    return _number(value) if isinstance(value, int | float) else str(value)


def _law(law: Strict, mean: float) -> str:
    given = law.model_dump(mode="json", exclude_none=True, by_alias=True)
    if given["law"] == "constant":
        return f"always {_number(mean)}"
    moment = f"of mean {_number(mean)}" if math.isfinite(mean) else "with no finite mean"
    return f"{_spelled(given)}, {moment}"


def _baseline(model: Model, rate: str) -> str:
    """ν(t), with the factors by which it varies."""
    factors = {
        f"exp({_number(model.trend or 0)}·t)": model.trend,
        "season(t)": model.season,
        "exposure(t)": model.exposure,
        "year's factor": model.baseline_cv,
    }
    return "·".join([rate, *(text for text, given in factors.items() if given)])


def _immigrants(model: Model, rate: str) -> str:
    who = "First claims" if model.cluster else "Claims"
    process = f"a renewal process with {model.gaps.law} gaps" if model.gaps else "a Poisson process"
    unit = f" (time is in {model.time_unit})" if model.time_unit else ""
    factors = {
        "a trend": model.trend,
        f"a season of period {_number(model.season.period) if model.season else ''}": model.season,
        "an exposure": model.exposure,
        f"a random factor for each year, of deviation {model.baseline_cv}": model.baseline_cv,
    }
    varying = " and ".join(text for text, given in factors.items() if given)
    times = f", times {varying}" if varying else ""
    return f"{who} come as {process}, at the rate {rate}{unit}{times}."


def _driven(model: Model, claim: str) -> str:
    """The mean number of offspring that a claim's amount adds."""
    offspring = model.offspring
    power = "" if offspring.linear else f"^{_number(offspring.per_claim_power)}"
    return f"{_number(offspring.per_claim)}·{claim}{power}"


def _cluster(model: Model) -> list[str]:
    if (cluster := model.cluster) is None:
        return ["They do not cluster."]
    mean = model.offspring.mean
    delay = _law(cluster.delay, cluster.delay.expectation)
    if isinstance(cluster, Followers):
        after = "the one before" if cluster.sequential else "the first claim"
        count = _law(cluster.offspring, cluster.offspring.expectation)
        told = [f"Each brings followers, whose number is {count}."]
        told += [f"A follower comes a delay after {after}."]
    else:
        told = [f"Every claim brings {_number(mean)} more on average, and so do those."]
        if not isinstance(cluster.branching, Constant):
            own = _law(cluster.branching, cluster.branching.expectation)
            told += [f"Each draws its own branching ratio k, which is {own}."]
    if cluster.per_claim:
        part = "That includes" if cluster.recursive else "There are also"
        told += [f"{part} {_driven(model, 'X')} on average for an amount X."]
    scaled = f", times the amount to the power {_number(cluster.delay_power)}"
    told += [f"Delays are {delay}{scaled if cluster.delay_power else ''}."]
    if not cluster.count_immigrants:
        told += ["A first claim is neither counted nor paid."]
    if model.history:
        return [*told, f"{len(model.history.times):,} known claims came before time 0."]
    stationary = model.start == "stationary"
    return [*told, "The process has always run." if stationary else "No claim came before time 0."]


def _payments(model: Model) -> list[str]:
    told = [f"Amounts are {_law(model.claims, model.claims.expectation)}."]
    if policy := model.policy:
        limit = f"a limit of {_number(policy.limit)}" if policy.limit else "no limit"
        told += [f"Policies have a deductible of {_number(policy.deductible)} and {limit}."]
    if treaties := model.reinsurance:
        told += [f"Results are net of: {'; then '.join(each.label for each in treaties)}."]
    return told


def _intensity(model: Model, cluster: Hawkes, rate: str) -> str:
    """λ(t). Renewal immigrants come at their gaps' hazard rate."""
    first = "hazard of the next first claim" if model.gaps else _baseline(model, rate)
    fixed = cluster.branching.value if isinstance(cluster.branching, Constant) else None
    terms = ["kᵢ"] if fixed is None else [_number(fixed)] * bool(fixed or not cluster.per_claim)
    terms += [_driven(model, "Xᵢ")] * bool(cluster.per_claim)
    fertility = terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"
    if isinstance(cluster.delay, Exponential) and not cluster.delay_power:
        decay = _number(cluster.delay.rate)
        kernel, where = f"{decay}·exp(−{decay}·(t − tᵢ))", ""
    else:
        kernel, where = "fᵢ(t − tᵢ)", ", where fᵢ is the density of a delay after claim i"
    return f"λ(t) = {first} + Σ {fertility}·{kernel}, over the claims at times tᵢ < t{where}"


def _formula(model: Model, rate: str) -> str:
    if isinstance(cluster := model.cluster, Hawkes):
        return _intensity(model, cluster, rate)
    amount = "Y" if model.programme else "X"
    paid = "net payments" if model.programme else "amounts"
    if cluster is None and not model.gaps:
        return f"λ(t) = {_baseline(model, rate)}, whatever claims came before"
    if cluster is None:
        return f"S(t) = Σ {amount}ᵢ·1{{Γᵢ ≤ t}}, for times Γ and {paid} {amount}"
    wait = "Wᵢ₁ + … + Wᵢⱼ" if cluster.sequential else "Wᵢⱼ"
    own = f"{amount}ᵢ·1{{0 < Γᵢ ≤ t}} + " * cluster.count_immigrants
    return (
        f"S(t) = Σᵢ ({own}Σⱼ {amount}ᵢⱼ·1{{0 < Γᵢ + {wait} ≤ t}}), for first claims at times Γ, "
        f"delays W and {paid} {amount}"
    )


def describe(model: Model, *, any_baseline: bool = False) -> Description:
    """With ``any_baseline`` the baseline is a symbol, as in a study that varies it."""
    rate = "ν" if any_baseline else _number(model.baseline)
    sentences = _immigrants(model, rate), *_cluster(model), *_payments(model)
    return Description(" ".join(sentences), _formula(model, rate))
