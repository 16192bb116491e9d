"""A spread of models that between them use every cluster kind, option and tilted sampler."""

import hawkes_sim as hs
from tests import reference


def exponential(rate):
    return {"law": "exponential", "rate": rate}


def model_of(cluster, claims=None, baseline=1, **more):
    claims = claims or exponential(1)
    return hs.Model.from_dict({"baseline": baseline, "claims": claims, "cluster": cluster, **more})


def hawkes(branching, delay, **more):
    return {"kind": "hawkes", "branching": branching, "delay": delay, **more}


def followers(kind, offspring, delay, **more):
    return {"kind": kind, "offspring": offspring, "delay": delay, **more}


EMPIRICAL = {"law": "empirical", "values": [0, 0.2, 0.2, 0.5, 1, 1.1, 4]}
UNIFORM = {"law": "uniform", "low": 0.2, "high": 2}
WEIBULL = {"law": "weibull", "shape": 1.7, "scale": 1}
LOMAX = {"law": "lomax", "alpha": 2.5, "scale": 1.5}
LOGNORMAL = {"law": "lognormal", "mu": -0.5, "sigma": 1.2}
_ONE = {"law": "constant", "value": 1}
_POISSON = {"law": "poisson", "mean": 1.5}
_SMALL = {"law": "uniform", "low": 0, "high": 0.6}

LIGHT = {
    **{
        name: reference.model(name)
        for name in ("poisson", "exponential", "random_branching", "mixed_binomial", "renewal")
    },
    "claim_driven": reference.model("claim_driven", baseline=2),
    "power_delay": model_of(hawkes(0.5, LOMAX | {"alpha": 1.5}), WEIBULL),
    "fixed_delay": model_of(hawkes(_SMALL, _ONE, per_claim=0.2), EMPIRICAL),
    "uncounted": model_of(hawkes(0.3, WEIBULL, per_claim=0.2, count_immigrants=False), baseline=3),
    "scaled_delay": model_of(hawkes(0.4, exponential(1), delay_power=1), UNIFORM),
    "reported": model_of(
        followers("mixed_binomial", _POISSON, LOGNORMAL, count_immigrants=False, delay_power=-0.5)
    ),
    "instalments": model_of(
        followers("renewal", _ONE | {"value": 2}, UNIFORM, per_claim=0.7, delay_power=0.5), WEIBULL
    ),
    "calibrated": model_of(hawkes(0.5, exponential(0.7)), EMPIRICAL, 2, start="stationary"),
    "stationary_marks": model_of(
        hawkes(exponential(5), exponential(0.5), per_claim=0.2), start="stationary"
    ),
}

_NEGATIVE_BINOMIAL = {"law": "negative_binomial", "mean": 2, "shape": 2}
LIGHT |= {
    "old_tree": model_of(hawkes(0.5, WEIBULL, per_claim=0.1, delay_power=0.5), start="stationary"),
    "old_reports": model_of(
        followers("mixed_binomial", _POISSON, UNIFORM), WEIBULL, 2, start="stationary"
    ),
    "old_renewal": model_of(
        followers("renewal", _NEGATIVE_BINOMIAL, exponential(1)), UNIFORM, start="stationary"
    ),
}

HEAVY = {
    "lomax": reference.model("lomax"),
    "poisson": model_of(None, {"law": "weibull", "shape": 0.6, "scale": 1}, 5),
    "pareto_renewal": reference.model("pareto_renewal"),
    "power_delay": reference.model("power_delay"),
    "calibrated": model_of(hawkes(0.3, exponential(2)), LOGNORMAL, 8, start="stationary"),
    "threshold": model_of(
        followers("mixed_binomial", _POISSON, LOMAX, count_immigrants=False),
        LOMAX | {"alpha": 4, "shift": 1},
        3,
        start="stationary",
    ),
}
