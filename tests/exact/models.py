"""Short ways to write models."""

import numpy as np

import hawkes_sim as hs


def constant(value=1):
    return {"law": "constant", "value": value}


def exponential(rate=1):
    return {"law": "exponential", "rate": rate}


def gamma(shape, rate=1):
    return {"law": "gamma", "shape": shape, "rate": rate}


def weibull(shape, scale=1):
    return {"law": "weibull", "shape": shape, "scale": scale}


def lognormal(sigma, mu=0):
    return {"law": "lognormal", "mu": mu, "sigma": sigma}


def uniform(low, high):
    return {"law": "uniform", "low": low, "high": high}


def pareto(alpha, scale=1):
    return {"law": "pareto", "alpha": alpha, "scale": scale}


def lomax(alpha, scale=1, shift=0):
    return {"law": "lomax", "alpha": alpha, "scale": scale, "shift": shift}


def empirical(values):
    return {"law": "empirical", "values": [float(value) for value in values]}


def observed(size):
    """An empirical law like that of a file of fire losses."""
    return empirical(1 + np.random.default_rng(size).pareto(1.5, size))


def poisson(mean=2):
    return {"law": "poisson", "mean": mean}


def geometric(mean=2):
    return {"law": "geometric", "mean": mean}


def discrete_pareto(alpha):
    return {"law": "discrete_pareto", "alpha": alpha}


def hawkes(delay, branching=0.6, **keys):
    return {"kind": "hawkes", "branching": branching, "delay": delay, **keys}


def mixed_binomial(delay, offspring, **keys):
    return {"kind": "mixed_binomial", "offspring": offspring, "delay": delay, **keys}


def renewal(delay, offspring, **keys):
    return {"kind": "renewal", "offspring": offspring, "delay": delay, **keys}


def model(claims, cluster=None, baseline=1, start="empty"):
    return hs.Model.from_dict(
        {"baseline": baseline, "claims": claims, "cluster": cluster, "start": start}
    )
