"""Which method serves which model, and if one does not, why and what to use.

A method lists its needs. A need gives the reason why a model fails it, or None. Only the model is
judged here: a method checks its own arguments, such as a premium that is too low.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.cluster_total import second_moment, total_tail
from hawkes_sim.model.laws.far_tail import weibull_shape
from hawkes_sim.model.model import Model

Need = Callable[[Model], str | None]


class Capability(NamedTuple):
    """A method, under its name in the manual, and what it needs of a model, in order."""

    name: str
    needs: tuple[Need, ...] = ()

    def obstacle(self, model: Model) -> str | None:
        """Why the method does not serve the model, if it does not."""
        return next(filter(None, (need(model) for need in self.needs)), None)

    def serves(self, model: Model) -> bool:
        return self.obstacle(model) is None

    def require(self, model: Model) -> None:
        if reason := self.obstacle(model):
            raise NotApplicableError(reason)


def heavy_law(model: Model) -> str | None:
    """The name of a law of the model that has no exponential moment, if there is one."""
    if model.payment.law.mgf_radius == 0:
        return f"the {model.payment.law.law} law of the claims"
    return model.offspring.heavy_law


def _fitting_study(index: float) -> str:
    """What to do with a cluster total of this tail index, as a sentence without its full stop."""
    if index in (1, 2):
        return (
            f"A tail index of exactly {index:g} needs a logarithm in the norming, and no theorem "
            "here covers it: move the index, or study the largest claim with `maxima`"
        )
    return "The `stable` study fits this model" if index < 2 else "The `clt` study fits this model"


def _claims(model: Model) -> str | None:
    if model.cluster_size == 0:
        return "this model has no claims: no offspring, and immigrants uncounted"
    return None


def poisson_immigrants(model: Model) -> str | None:
    """The need of every method that does not know renewal immigrants."""
    if model.immigration.gaps:
        return (
            "this needs Poisson immigrants, but the model has gaps. Those are served by `simulate` "
            "(with ruin), `events`, `exact.mean`, `exact.largest_cdf`, the `maxima` study, and the "
            "`stable` study for a tail index below 1"
        )
    return None


def per_claim_terms(model: Model) -> str | None:
    """The need of every method that knows a claim's payment only as a function of the claim."""
    if rest := model.programme.rest:
        what = "covers events" if rest[0].cover.per_event else "has annual terms"
        return (
            f"this needs treaties that act on each claim alone, but the {rest[0].label} {what}. "
            "`simulate`, `events`, the `solvency` study, and `ruin_probability` and "
            "`tail_probability` at a finite horizon serve any programme"
        )
    return None


def _no_centring(model: Model) -> str | None:
    if model.immigration.gaps and (index := total_tail(model).index) >= 1:
        found = "is lighter than any power" if math.isinf(index) else f"has index {index:g}"
        return (
            "with gaps the stable limit needs a tail index below 1, but the tail of a cluster's "
            f"total {found}. The `maxima` study takes gaps with any tail"
        )
    return None


def _steady(model: Model) -> str | None:
    if keys := [key for key in model.immigration.unsteady_keys if key != "gaps"]:
        return (
            f"the limits at a long horizon or a large capital need a constant baseline, but this "
            f"model has {' and '.join(keys)}. The `solvency` study takes such a model as it is"
        )
    return None


def _steady_for(method: str, advice: str) -> Need:
    def need(model: Model) -> str | None:
        keys = " and ".join(model.immigration.unsteady_keys)
        needs = f"{method} needs a constant baseline and no history"
        return f"{needs}, but this model has {keys}. {advice}" if keys else None

    return need


def _no_random_baseline(model: Model) -> str | None:
    if model.immigration.cv:
        return (
            "with baseline_cv the total divided by the baseline stays random however large that "
            "is, so there is no Gaussian limit. The `solvency` study takes such a model as it is"
        )
    return None


def _markov(model: Model) -> str | None:
    if model.offspring.decay is None:
        return "it needs Poisson arrivals, or Hawkes clusters with exponential, unscaled delays"
    return None


def _markov_for_ruin(model: Model) -> str | None:
    if model.offspring.decay is None:
        return (
            "exact ruin needs Poisson arrivals, or Hawkes clusters with exponential, unscaled "
            "delays. `hawkes_sim.ruin_probability` estimates it for any model"
        )
    return None


def _constant_baseline(model: Model) -> str | None:
    if keys := [key for key in model.immigration.unsteady_keys if key != "history"]:
        return (
            f"exact ruin at an infinite horizon needs a constant baseline, but this model has "
            f"{' and '.join(keys)}. Give a finite horizon"
        )
    return None


def _tabulated_chain(model: Model) -> str | None:
    offspring = model.offspring
    if not model.payment.immigrants:
        return "it pays every claim, so immigrants must be counted"
    # Above 0.99 the series of ``unborn`` takes over 35,000 terms to underflow.
    fixed = offspring.own.law == "constant" and not offspring.per_claim and offspring.mean <= 0.99
    if model.immigration.stationary and not fixed:
        return "its stationary start needs a fixed branching ratio of at most 0.99"
    return None


def _whole_clusters(model: Model) -> str | None:
    if (kappa := model.offspring.branching_ratio) >= 1:
        return f"whole clusters can be simulated only for a branching ratio below 1, not {kappa:g}"
    return None


def _no_annual_terms(model: Model) -> str | None:
    annual = [treaty for treaty in model.programme.rest if treaty.cover.annual]
    if annual and not model.offspring.null:
        return (
            f"the claims still to come have no net value of their own, as the {annual[0].label} "
            "has annual terms, which they share with later clusters. Leave that treaty out"
        )
    return None


def _finitely_many_unborn(model: Model) -> str | None:
    offspring = model.offspring
    if not (model.immigration.stationary and offspring.mean):
        return None
    if math.isinf(offspring.delay.expectation * sum(offspring.weights(offspring.delay_power))):
        return (
            "after a stationary start with delays of infinite mean, the mean number of claims "
            "still to come is infinite. Use start: empty, or delays with a finite mean"
        )
    return None


def _subcritical(model: Model) -> str | None:
    if (kappa := model.offspring.branching_ratio) >= 1:
        return (
            f"the limits at a long horizon need a branching ratio below 1, not {kappa:g}. "
            "The `fclt` study, at a fixed horizon, allows any"
        )
    return None


def _variance_in_a_window(model: Model) -> str | None:
    tails = {"claims": model.payment.law.tail_index}
    # The delays of a renewal cluster limit how many of its followers come in time.
    if not model.offspring.sequential:
        tails["offspring"] = model.offspring.tail.index
    cause = min(tails, key=tails.__getitem__)
    if tails[cause] <= 2:
        return (
            f"the Gaussian limit needs {cause} of finite variance, but their tail index is "
            f"{tails[cause]:g}. {_fitting_study(tails[cause])}"
        )
    return None


def _variance_of_a_cluster(model: Model) -> str | None:
    if math.isfinite(second_moment(model)):
        return None
    if (index := total_tail(model).index) > 2:
        return "the variance of a cluster's total is beyond floating point"
    return (
        "the normal limit needs a cluster total of finite variance, but its tail index is "
        f"{index:g}. {_fitting_study(index)}"
    )


def _stable_tail(model: Model) -> str | None:
    if model.offspring.sequential and math.isinf(model.offspring.mean):
        return (
            "a renewal cluster of infinite mean size outlasts every horizon, so S(t) is not close "
            "to a sum of whole clusters. Give the followers a finite mean, or use mixed_binomial"
        )
    index = total_tail(model).index
    if index == 1 or index >= 2:
        found = "is lighter than any power" if math.isinf(index) else f"has {index:g}"
        return (
            "the stable limit needs a cluster total with a tail index in (0, 1) or (1, 2), but "
            f"this one {found}. {_fitting_study(index)}"
        )
    return None


def _continuous_maximum(model: Model) -> str | None:
    law, paid = model.payment.law, model.payment.function
    if not paid.slopes[-1] and model.claims.support[1] > paid.knots[-1]:
        return (
            f"no claim costs more than {paid.bound:g} net, and the largest of many costs just "
            "that, so it has no extreme-value limit. `exact.largest_cdf` gives its law"
        )
    if law.atoms is not None and law.atoms[0][-1] == law.support[1]:
        return (
            f"the largest of many {law.law} claims falls on one of their atoms, so it has "
            "no extreme-value limit. Give the claims a continuous law; `clt` studies their total"
        )
    if math.isinf(model.cluster_size):
        return (
            "the extreme-value limit needs clusters of finite mean size. Give the followers a "
            "finite mean; for mixed_binomial clusters the `stable` study covers the total"
        )
    return None


def _light_tails(consequence: str = "") -> Need:
    def need(model: Model) -> str | None:
        part = heavy_law(model)
        return part and f"{part} has no exponential moment{consequence}"

    return need


def _a_heavy_tail(model: Model) -> str | None:
    if not heavy_law(model):
        return (
            "the heavy-tailed asymptotic needs subexponential claims (such as pareto, lomax, "
            f"lognormal, or weibull with shape below 1), but these {model.payment.law.law} claims "
            "have an exponential moment. See `lundberg_exponent`, `ruin_light`"
        )
    return None


def _cost_power(model: Model) -> float:
    """The power of a large claim with which its payment and its offspring's grow together."""
    return max(model.offspring.per_claim_power, bool(model.payment.function.slopes[-1]))


def _prompt_offspring(model: Model) -> str | None:
    offspring = model.offspring
    if offspring.sequential:
        slow = offspring.per_claim or math.isfinite(offspring.own.tail_index)
    else:
        slow = offspring.per_claim and offspring.delay_power >= _cost_power(model)
    if offspring.delay_power and slow:
        return (
            "with this delay_power the time that a large cluster takes depends on its claim and "
            "grows with the capital, which the heavy-tailed asymptotic does not cover"
        )
    return None


def noisy_offspring(model: Model) -> str | None:
    """Why a large claim's offspring cannot be counted at their mean cost, if they cannot.

    A claim x has x^p ± x^(p/2) of them, in a total of order x^q. Where −log P(X > x) grows as
    x^k, that noise moves the log of the total's tail by x^(k + p/2 − q). For p = q = 1 this
    is the condition known as square-root insensitivity.
    """
    offspring, power = model.offspring, model.offspring.per_claim_power
    if not offspring.per_claim or offspring.own.heavy:
        return None
    shape, most = weibull_shape(model.claims), _cost_power(model) - power / 2
    if shape < most - 1e-3:
        return None
    return (
        f"the claims' tail is like a Weibull one of shape {shape:.3g}, and from {most:.3g} on the "
        "random spread of a large claim's offspring changes the chance of ruin at every capital"
    )


def _steady_power(model: Model) -> str | None:
    reason = not model.offspring.linear and noisy_offspring(model)
    return f"{reason}. `hawkes_sim.ruin_probability` estimates it" if reason else None


def _free_subexponential_claims(model: Model) -> str | None:
    if model.payment.law.mgf_radius:
        return f"{model.payment.law.law} claims are not subexponential"
    if model.offspring.claim_driven:
        return "claims drive arrivals (per_claim or delay_power)"
    return None


SIMULATION = Capability("`simulate`, `events`")
PER_CLAIM = Capability("exact mean, largest claims and cluster totals", (per_claim_terms,))
_EXACT = (poisson_immigrants, per_claim_terms)
MARKOV_CHAIN = Capability("the Markov chain of unborn children", (poisson_immigrants, _markov))
VECTOR_CHAIN = Capability(
    "the quicker kernel of `simulate`", (poisson_immigrants, _markov, _tabulated_chain)
)
WHOLE_CLUSTERS = Capability("simulation of whole clusters", (_whole_clusters, per_claim_terms))
LATER_CLAIMS = Capability("clusters followed past the horizon", (_whole_clusters, _no_annual_terms))
RESIDUE = Capability("`residue`", (*LATER_CLAIMS.needs, _finitely_many_unborn))
EXACT_LAWS = Capability("exact variance and law of the total", _EXACT)
SOLVENCY = Capability("`solvency`", (poisson_immigrants,))
EXACT_RUIN = Capability("exact ruin", (*_EXACT, _markov_for_ruin))
EXACT_RUIN_FOREVER = Capability(
    "exact ruin at an infinite horizon", (*_EXACT, _markov_for_ruin, _constant_baseline)
)

_POISSON = (poisson_immigrants, per_claim_terms, _claims)
ANY_CLAIMS = Capability("`plain` estimates", (poisson_immigrants, _claims))
TILTING = Capability("`tilting`", (*_POISSON, _light_tails()))
CONDITIONAL = Capability(
    "`conditional`",
    (*_POISSON, _steady_for("it", "Use 'mixture' or 'auto'"), _free_subexponential_claims),
)
MIXTURE = Capability("`mixture`", _POISSON)
ENDLESS_RUIN = Capability(
    "an infinite horizon",
    (*_POISSON, _steady_for("an estimate of ruin at an infinite horizon", "Give a finite horizon")),
)

_ENDING = (per_claim_terms, _claims, _steady, _subcritical)
_POISSON_ENDING = (poisson_immigrants, *_ENDING)
GAUSSIAN_LIMIT = Capability(
    "`fclt`, `ruin_diffusion`", (*_EXACT, _claims, _no_random_baseline, _variance_in_a_window)
)
NORMAL_LIMIT = Capability("`clt`", (*_POISSON_ENDING, _variance_of_a_cluster))
STABLE_LIMIT = Capability("`stable`", (*_ENDING, _no_centring, _stable_tail))
EXTREME_LIMIT = Capability("`maxima`", (*_ENDING, _continuous_maximum))
LARGE_DEVIATIONS = Capability("`ldp`, below the mean", _POISSON_ENDING)
LIGHT_RUIN = Capability(
    "`ruin_light`; `ldp`, above the mean",
    (
        *_POISSON_ENDING,
        _light_tails(", so no premium has a Lundberg exponent. See `heavy_ruin`, `ruin_heavy`"),
    ),
)
HEAVY_RUIN = Capability(
    "`ruin_heavy`", (*_POISSON_ENDING, _a_heavy_tail, _prompt_offspring, _steady_power)
)

SECTIONS = {
    "Simulation and exact values": (
        SIMULATION,
        VECTOR_CHAIN,
        MARKOV_CHAIN,
        WHOLE_CLUSTERS,
        LATER_CLAIMS,
        RESIDUE,
        PER_CLAIM,
        EXACT_LAWS,
        EXACT_RUIN,
        EXACT_RUIN_FOREVER,
        SOLVENCY,
    ),
    "Estimators of an upper tail or of ruin": (
        *(ANY_CLAIMS, TILTING, CONDITIONAL, MIXTURE, ENDLESS_RUIN),
    ),
    "Studies of a limit, and its functions in `hs.limits`": (
        *(GAUSSIAN_LIMIT, NORMAL_LIMIT, STABLE_LIMIT, EXTREME_LIMIT),
        *(LARGE_DEVIATIONS, LIGHT_RUIN, HEAVY_RUIN),
    ),
}
"""The methods as the manual groups them."""
