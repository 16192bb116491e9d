"""Short names for the mappings of laws, clusters and models."""

import hawkes_sim as hs

EXPONENTIAL = {"law": "exponential", "rate": 1}
ONE = {"law": "constant", "value": 1}
POISSON = {"law": "poisson", "mean": 1.5}
UNIFORM = {"law": "uniform", "low": 0, "high": 2}


def pareto(alpha, scale=1):
    return {"law": "pareto", "alpha": alpha, "scale": scale}


def lomax(alpha, scale=1):
    return {"law": "lomax", "alpha": alpha, "scale": scale}


def heavy_count(alpha):
    return {"law": "discrete_pareto", "alpha": alpha}


def hawkes(branching=0.5, delay=EXPONENTIAL, **more):
    return {"kind": "hawkes", "branching": branching, "delay": delay, **more}


def binomial(offspring=POISSON, delay=EXPONENTIAL, **more):
    return {"kind": "mixed_binomial", "offspring": offspring, "delay": delay, **more}


def renewal(*laws, **more):
    return binomial(*laws, **more) | {"kind": "renewal"}


def mapping(claims=EXPONENTIAL, cluster=None, **more):
    return {"baseline": 1, "claims": claims, "cluster": cluster, **more}


def model(*parts, **more):
    return hs.Model.from_dict(mapping(*parts, **more))
