"""Random models, from the product of all features. A new feature is a new row of ``FEATURES``.

Each row draws from a stream of its own, so a new row leaves the other rows' draws as they were.
The horizon is 1, which loses nothing, as delays and the baseline are drawn on every scale.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hawkes_sim import Model
from hawkes_sim.engine.stream_layout import nominal_events

HORIZON = 1.0
UNSTEADY = 1000
"""From this number on, models have a trend, season, exposure, ``baseline_cv`` or history."""
DRIVEN = 2000
"""From this one on, claims drive arrivals, mostly by a power and with a heavy tail. Only every
fourth model has such a key."""
RENEWAL = 3000
"""From this one on, even numbers have ``gaps``, and every fifth is driven in that way."""
TREATIES = 4000
"""From this one on, models have no ``gaps``, but policy terms or treaties on each claim."""


def rounded(value):
    return float(f"{value:.3g}")


class Dice:
    """Draws of three digits, so that a model can be typed in again."""

    def __init__(self, index, name):
        self.rng = np.random.default_rng([index, zlib.crc32(name.encode())])

    def between(self, low, high):
        return rounded(self.rng.uniform(low, high))

    def scale(self, low, high):
        """Uniform in the logarithm."""
        return rounded(math.exp(self.rng.uniform(math.log(low), math.log(high))))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability


def law(tag, **parameters):
    return {"law": tag} | parameters


def _sample(d, size, unit):
    return [max(round(value / unit), 1) * unit for value in d.rng.lognormal(0, 0.8, size).tolist()]


CLAIMS = {
    "exponential": lambda d: law("exponential", rate=d.scale(0.3, 3)),
    "gamma": lambda d: law("gamma", shape=d.scale(0.4, 6), rate=d.scale(0.5, 3)),
    "light weibull": lambda d: law("weibull", shape=d.between(1.1, 3), scale=1),
    "uniform": lambda d: law("uniform", low=d.pick(0, 0.5), high=d.between(1, 4)),
    "constant": lambda d: law("constant", value=d.pick(1, 2.5)),
    "empirical": lambda d: law("empirical", values=_sample(d, d.pick(5, 40, 300), 1 / 8)),
    "light mixture": lambda d: law(
        "mixture", weights=[0.9, 0.1],
        of=[law("gamma", shape=2, rate=3), law("exponential", rate=d.scale(0.05, 0.5))],
    ),
    "truncated": lambda d: law(
        "truncated", high=d.scale(5, 500),
        of=d.pick(law("lognormal", mu=0, sigma=1.2), law("lomax", alpha=1.5, scale=1)),
    ),
    "light scipy": lambda d: d.pick(
        law("scipy", name="invgauss", parameters={"mu": d.between(0.5, 1.5)}),
        law("scipy", name="halfnorm", parameters={"scale": d.between(0.5, 2)}),
    ),
    "heavy weibull": lambda d: law("weibull", shape=d.between(0.35, 0.85), scale=1),
    "lognormal": lambda d: law("lognormal", mu=0, sigma=d.between(0.5, 2)),
    "pareto": lambda d: law("pareto", alpha=d.between(1.3, 4.5), scale=1),
    "lomax": lambda d: law("lomax", alpha=d.scale(0.8, 5), scale=d.between(0.5, 3)),
    "loggamma": lambda d: law("loggamma", alpha=d.between(2, 5), shape=d.between(1, 3), scale=1),
    "heavy mixture": lambda d: law(
        "mixture", weights=[0.95, 0.05],
        of=[law("exponential", rate=2), law("pareto", alpha=d.between(1.5, 3.5), scale=3)],
    ),
    "heavy scipy": lambda d: d.pick(
        law("scipy", name="fisk", parameters={"c": d.between(2, 4)}),
        law("scipy", name="burr12", parameters={"c": 2, "d": d.between(0.8, 2)}),
    ),
}  # fmt: skip

DRIVING_CLAIMS = CLAIMS | {
    "pareto with no mean": lambda d: law("pareto", alpha=d.between(0.5, 1), scale=1),
    "slow loggamma": lambda d: law(
        "loggamma", alpha=d.between(0.7, 2), shape=d.pick(0.5, 2, 3), scale=1
    ),
}

DELAYS = {
    "exponential": lambda d, size: law("exponential", rate=rounded(1 / size)),
    "gamma": lambda d, size: law("gamma", shape=d.pick(0.5, 2, 5), rate=rounded(2 / size)),
    "weibull": lambda d, size: law("weibull", shape=d.pick(0.6, 2), scale=size),
    "lognormal": lambda d, size: law("lognormal", mu=rounded(math.log(size)), sigma=1),
    "lomax": lambda d, size: law("lomax", alpha=d.pick(0.6, 1.5, 3), scale=size),
    "uniform": lambda d, size: law("uniform", low=0, high=rounded(2 * size)),
    "constant": lambda d, size: law("constant", value=size),
}

FOLLOWERS = {
    "constant": lambda d, mean: law("constant", value=math.ceil(mean)),
    "poisson": lambda d, mean: law("poisson", mean=mean),
    "geometric": lambda d, mean: law("geometric", mean=mean),
    "negative binomial": lambda d, mean: law("negative_binomial", mean=mean, shape=d.scale(0.2, 3)),
    "discrete pareto": lambda d, mean: law("discrete_pareto", alpha=d.between(1.5, 4)),
}

GAPS = {
    "gamma": lambda d: law("gamma", shape=d.scale(0.2, 30), rate=1),
    "weibull": lambda d: law("weibull", shape=d.pick(0.6, 2), scale=3),
    "lognormal": lambda d: law("lognormal", mu=0, sigma=d.between(0.3, 1.5)),
    "pareto": lambda d: law("pareto", alpha=d.between(1.3, 4), scale=1),
    "uniform": lambda d: law("uniform", low=d.pick(0, 0.5), high=1),
    "constant": lambda d: law("constant", value=2),
}

BRANCHING = {
    "exponential": lambda mean: law("exponential", rate=rounded(1 / mean)),
    "uniform": lambda mean: law("uniform", low=0, high=rounded(2 * mean)),
    "gamma": lambda mean: law("gamma", shape=0.5, rate=rounded(0.5 / mean)),
    "lomax": lambda mean: law("lomax", alpha=3, scale=rounded(2 * mean)),
}


@dataclass
class Draft:
    """A model's config while it is drawn, with a word for each feature that it has."""

    markov: bool
    """Keep to Poisson arrivals and exponential Hawkes delays, for which ruin is known exactly."""
    unsteady: bool = False
    driven: bool = False
    renewal: bool = False
    treaties: bool = False
    keys: dict = field(default_factory=lambda: {"baseline": 1})
    words: list = field(default_factory=list)

    @property
    def model(self):
        return Model.from_dict(self.keys)

    @property
    def cluster(self):
        return self.keys.get("cluster", {})

    @property
    def hawkes(self):
        return self.cluster.get("kind") == "hawkes"

    @property
    def may_be_linear(self):
        return self.cluster and not self.driven and self.model.claims.tail_index > 1

    @property
    def may_yet_drive(self):
        """Treaties matter most to the estimators where the whole claim drives its cluster."""
        return self.treaties and self.may_be_linear and "per_claim" not in self.cluster

    @property
    def may_drift(self):
        """A stationary start goes with a season alone."""
        return self.unsteady and "start" not in self.keys


def _claims(draft, d):
    name = d.pick(*CLAIMS)
    if draft.driven and d.chance(0.6):
        name = d.pick(*list(DRIVING_CLAIMS)[list(CLAIMS).index("heavy weibull") :])
    draft.keys["claims"] = DRIVING_CLAIMS[name](d)
    return name


def _cluster(draft, d):
    others = () if draft.markov else ("mixed_binomial", "renewal") * 2
    kind = d.pick("hawkes" if draft.driven else "poisson", *("hawkes",) * 5, *others)
    if kind == "hawkes":
        kappa = d.pick(d.between(0.05, 0.6), d.between(0.6, 0.9), d.pick(0.9, 0.95))
        draft.keys["cluster"] = {"kind": kind, "branching": kappa}
        return f"hawkes {kappa}"
    if kind == "poisson":
        return kind
    name = d.pick(*FOLLOWERS)
    draft.keys["cluster"] = {"kind": kind, "offspring": FOLLOWERS[name](d, d.scale(0.3, 15))}
    return f"{kind} of {name}"


def _delay(draft, d):
    name = "exponential" if draft.markov else d.pick("exponential", *DELAYS)
    size = d.scale(0.003, 30) * HORIZON
    draft.cluster["delay"] = DELAYS[name](d, size)
    return f"{name} delay {size:g}"


def _per_claim(draft, d, power=1):
    driven = d.scale(0.2, 3)
    if draft.hawkes:
        driven = d.between(0.2, 0.9) * draft.cluster["branching"]
        draft.cluster["branching"] = rounded(draft.cluster["branching"] - driven)
    claims = draft.model.claims
    draft.cluster["per_claim"] = rounded(driven / claims.moment(power))
    return "per_claim"


def _per_claim_power(draft, d):
    """The mean number of offspring stays finite."""
    most = draft.model.claims.tail_index / 1.3
    power = d.pick(*(p for p in (0.3, 0.5, 0.8, 1, 1, 1.5, 2) if p < most))
    _per_claim(draft, d, power)
    draft.cluster["per_claim_power"] = power
    return f"per_claim_power {power:g}"


def _random_branching(draft, d):
    name = d.pick(*BRANCHING)
    draft.cluster["branching"] = BRANCHING[name](draft.cluster["branching"])
    return f"{name} branching"


def _delay_power(draft, d):
    draft.cluster["delay_power"] = d.pick(-0.5, 0.5, 1)
    return "delay_power"


def _uncounted(draft, d):
    draft.cluster["count_immigrants"] = False
    return "uncounted"


def _stationary(draft, d):
    draft.keys["start"] = "stationary"
    return "stationary"


def _trend(draft, d):
    draft.keys["trend"] = d.pick(-1, 1) * d.scale(0.1, 6) / HORIZON
    return "trend"


def _exposure(draft, d):
    times = sorted({d.between(0.01, 1.1) * HORIZON for _ in range(d.pick(1, 3, 30))})
    values = [d.pick(0, d.scale(0.1, 10), d.scale(0.1, 10)) for _ in times]
    draft.keys["exposure"] = {"times": [0, *times], "values": [d.scale(0.1, 10), *values]}
    return "exposure"


def _baseline_cv(draft, d):
    cv, year = d.scale(0.05, 2), d.pick(1, 1, d.scale(0.02, 2)) * HORIZON
    draft.keys |= {"baseline_cv": cv, "year": year}
    return f"baseline_cv {cv:g} a year of {year:g}"


def _season(draft, d):
    size, period = d.scale(0.2, 3), d.pick(1, d.scale(0.03, 4)) * HORIZON
    waves = {key: [d.between(-size, size) / k for k in (1, 2)] for key in ("cos", "sin")}
    draft.keys["season"] = {"period": period} | waves
    return f"season of {period:g}"


def _history(draft, d):
    model, size = draft.model, d.pick(1, 5, 60)
    lags = d.rng.random(size) * model.offspring.delay.isf(0.3)
    history = {"times": [-rounded(lag) for lag in lags]}
    if model.offspring.claim_driven:
        history["claims"] = list(map(rounded, model.claims.isf(d.rng.random(size))))
    if isinstance(draft.cluster["branching"], dict):
        history["branching"] = list(map(rounded, model.cluster.branching.isf(d.rng.random(size))))
    draft.keys["history"] = history
    return f"history of {size}"


def _gaps(draft, d):
    name = d.pick(*GAPS)
    draft.keys["gaps"] = GAPS[name](d)
    return f"{name} gaps"


def _terms(draft, d):
    """Retentions are quantiles of the claims, so with atoms they often lie on one."""

    def size(commonest, rarest):
        return float(draft.model.claims.isf(d.scale(rarest, commonest)))

    def layer(**more):
        return {"kind": "excess_of_loss", "retention": float(f"{size(0.6, 1e-3):.4g}")} | more

    width, top = rounded(size(0.1, 1e-4)), draft.model.claims.support[1]
    deductible = rounded(min(size(0.9, 0.02), 0.7 * top))
    share = {"kind": "quota_share", "ceded": d.between(0.1, 0.8)}
    price = rounded(d.pick(0, 0.1, 1) * draft.model.baseline * size(0.5, 0.4))
    terms = {
        "deductible": {"policy": {"deductible": deductible}},
        "limit": {"policy": {"limit": width}},
        "deductible and limit": {"policy": {"deductible": deductible, "limit": width}},
        "quota share": {"reinsurance": [share | {"price": price}]},
        "layer": {"reinsurance": [layer(limit=width, price=price)]},
        "unlimited layer": {"reinsurance": [layer(price=price)]},
        "programme": {
            "policy": {"deductible": deductible},
            "reinsurance": [layer(limit=width), share | {"price": price}],
        },
    }
    name = d.pick(*terms)
    draft.keys |= terms[name]
    return name


def _baseline(draft, d):
    events = d.scale(0.3, 300)
    draft.keys["baseline"] = rounded(events / nominal_events(draft.model, HORIZON))
    return f"{events:g} events"


class Feature(NamedTuple):
    name: str
    chance: float
    fits: Callable[[Draft], object]
    add: Callable[[Draft, Dice], str]


FEATURES = (
    Feature("claims", 1, lambda m: True, _claims),
    Feature("cluster", 1, lambda m: True, _cluster),
    Feature("delay", 1, lambda m: m.cluster, _delay),
    Feature("per_claim", 0.25, lambda m: m.may_be_linear, _per_claim),
    Feature("driven under treaties", 0.4, lambda m: m.may_yet_drive, _per_claim),
    Feature("per_claim_power", 1, lambda m: m.driven, _per_claim_power),
    Feature("random branching", 0.25, lambda m: m.hawkes, _random_branching),
    Feature("delay_power", 0.12, lambda m: m.cluster and not m.markov, _delay_power),
    Feature("uncounted", 0.15, lambda m: m.cluster, _uncounted),
    Feature("stationary", 0.4, lambda m: m.cluster and not m.renewal, _stationary),
    Feature("trend", 0.4, lambda m: m.may_drift, _trend),
    Feature("exposure", 0.35, lambda m: m.may_drift, _exposure),
    Feature("baseline_cv", 0.6, lambda m: m.may_drift, _baseline_cv),
    Feature("season", 0.4, lambda m: m.unsteady, _season),
    Feature("some key", 1, lambda m: m.unsteady and not m.model.immigration.unsteady_keys, _season),
    Feature("baseline", 1, lambda m: True, _baseline),
    Feature("history", 0.7, lambda m: m.may_drift and m.hawkes, _history),
    Feature("gaps", 1, lambda m: m.renewal, _gaps),
    Feature("treaties", 1, lambda m: m.treaties, _terms),
)
"""In the order in which they are added. The baseline depends on all that come before it."""


def draw(index, *, markov=False):
    """The model of this number."""
    driven = index >= DRIVEN
    draft = Draft(markov, index % 4 == 3 if driven else index >= UNSTEADY, driven)
    if index >= RENEWAL:
        draft.driven, draft.renewal = index % 5 == 0, index % 2 == 0
    if index >= TREATIES:
        draft.renewal, draft.treaties = False, True
    for feature in FEATURES:
        dice = Dice(index, feature.name)
        if dice.chance(feature.chance) and feature.fits(draft):
            draft.words.append(feature.add(draft, dice))
    return draft
