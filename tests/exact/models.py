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


def mixture(*parts):
    """From pairs of a weight and a law."""
    weights, laws = zip(*parts, strict=True)
    return {"law": "mixture", "of": list(laws), "weights": list(weights)}


def truncated(law, low=None, high=None):
    return {"law": "truncated", "of": law, "low": low, "high": high}


def from_scipy(name, **parameters):
    return {"law": "scipy", "name": name, "parameters": parameters}


def loggamma(alpha, shape, scale=1):
    return {"law": "loggamma", "alpha": alpha, "shape": shape, "scale": scale}


def capped(law, limit):
    """The law of min(X, limit)."""
    beyond = float(model(law).claims.sf(limit))
    return mixture((1 - beyond, truncated(law, high=limit)), (beyond, constant(limit)))


def spliced(law, at):
    """The same law, cut in two and joined again."""
    beyond = float(model(law).claims.sf(at))
    return mixture((1 - beyond, truncated(law, high=at)), (beyond, truncated(law, low=at)))
