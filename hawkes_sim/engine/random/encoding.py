"""Laws as the flat arrays that kernels read: a family's code, three parameters, then any table."""

import math

import numpy as np

from hawkes_sim.model import counts, laws
from hawkes_sim.model.laws.base import Floats, Law

# With U uniform, E exponential, Z normal and G(s) gamma of shape s, parameters a, b, c give:
CONSTANT = 0  # a
UNIFORM = 1  # a + b·U
EXPONENTIAL = 2  # a·E
POWER_LAW = 3  # a·(exp(b·E) − 1) + c
WEIBULL = 4  # a·G(c)^b, where c is 1 unless the law is biased
LOGNORMAL = 5  # exp(a + b·Z)
GAMMA = 6  # a·G(b)
EMPIRICAL = 7  # one entry of the table
# These arise only from biasing, and have no block sampler.
BIASED_LOMAX = 8  # scale a, index b and shift c; the table holds the bias and a mixing weight
POWERED_UNIFORM = 9  # a·(1 + b·U)^c
LOG_UNIFORM = 10  # a·exp(b·U)
WEIGHTED = 11  # the table holds a sums of weights, then a values
# Counts. CONSTANT serves them too.
POISSON = 12  # Poisson(a)
GAMMA_MIXTURE = 13  # Poisson(a·G(b))
DISCRETE_PARETO = 14  # ⌈exp(b·E) − 1⌉

TABLE = 4
"""Where the table starts."""


def _pack(code: int, a: float, b: float = 0.0, c: float = 0.0, *table: Floats) -> Floats:
    return np.concatenate([np.array([code, a, b, c], dtype=float), *table])


def encode_law(law: Law, bias: float = 0.0) -> Floats:
    """The law, reweighted by x^bias. That moment must be finite."""
    match law:
        case laws.Constant():
            return _pack(CONSTANT, law.value)
        case laws.Exponential() | laws.Gamma():
            shape, rate = law.shape_and_rate
            return _pack(EXPONENTIAL if shape + bias == 1 else GAMMA, 1 / rate, shape + bias)
        case laws.Weibull():
            return _pack(WEIBULL, law.scale, 1 / law.shape, 1 + bias / law.shape)
        case laws.Lognormal():
            return _pack(LOGNORMAL, law.mu + bias * law.sigma * law.sigma, law.sigma)
        case laws.Lomax() if bias:
            return _encode_biased_lomax(law, bias)
        case laws.Pareto() | laws.Lomax():
            return _pack(POWER_LAW, law.scale, 1 / (law.alpha - bias), law.support[0])
        case laws.Uniform():
            return _encode_uniform(law.low, law.high, bias)
        case laws.Empirical() if bias:
            values, weights = law.atoms
            return _pack(WEIGHTED, values.size, 0, 0, np.cumsum(weights * values**bias), values)
        case laws.Empirical():
            return _pack(EMPIRICAL, len(law.values), 0, 0, np.array(law.values))
    raise NotImplementedError(f"the {law.law} law has no sampler")


def _encode_biased_lomax(law: laws.Lomax, bias: float) -> Floats:
    plain = float(law.shift > 0)
    if plain and bias > 0:
        excess = laws.Lomax(alpha=law.alpha, scale=law.scale).moment(bias)
        plain = law.shift**bias / (law.shift**bias + excess)
    return _pack(BIASED_LOMAX, law.scale, law.alpha, law.shift, np.array([bias, plain]))


def _encode_uniform(low: float, high: float, bias: float) -> Floats:
    if not bias:
        return _pack(UNIFORM, low, high - low)
    span = math.log(low / high) if low else -math.inf
    if bias == -1:
        return _pack(LOG_UNIFORM, high, span)
    return _pack(POWERED_UNIFORM, high, math.expm1((bias + 1) * span), 1 / (bias + 1))


def encode_count(law: counts.CountLaw) -> Floats:
    """The law of a count."""
    match law:
        case counts.Constant():
            return _pack(CONSTANT, law.value)
        case counts.Poisson():
            return _pack(POISSON, law.mean)
        case counts.GammaMixture():
            return _pack(GAMMA_MIXTURE, law.mean / law.gamma_shape, law.gamma_shape)
        case counts.DiscretePareto():
            return _pack(DISCRETE_PARETO, 1, 1 / law.alpha)
    raise NotImplementedError(f"the {law.law} law has no sampler")
