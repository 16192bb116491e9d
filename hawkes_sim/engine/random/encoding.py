"""Laws as the flat arrays that kernels read: a family's code, three parameters, then any table.

A law is sampled by numerical inversion, unless ``NATIVE`` lists a quicker way. Nothing here imports
Numba.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.quantile_table import body_table, quantile_table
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
# Any other law: a ``quantile_table`` whose index has a entries.
INVERSION = 15  # c is where its body table starts
BIASED_INVERSION = 16  # the bias is b; it has no block sampler

TABLE = 4
"""Where the table starts."""


def _pack(code: int, a: float, b: float = 0.0, c: float = 0.0, *table: Floats) -> Floats:
    return np.concatenate([np.array([code, a, b, c], dtype=float), *table])


def _encode_gamma(law: laws.Exponential | laws.Gamma, bias: float) -> Floats:
    shape, rate = law.shape_and_rate
    return _pack(EXPONENTIAL if shape + bias == 1 else GAMMA, 1 / rate, shape + bias)


def _encode_weibull(law: laws.Weibull, bias: float) -> Floats:
    return _pack(WEIBULL, law.scale, 1 / law.shape, 1 + bias / law.shape)


def _encode_lognormal(law: laws.Lognormal, bias: float) -> Floats:
    return _pack(LOGNORMAL, law.mu + bias * law.sigma * law.sigma, law.sigma)


def _encode_empirical(law: laws.Empirical, bias: float) -> Floats:
    if not bias:
        return _pack(EMPIRICAL, len(law.values), 0, 0, np.array(law.values))
    values, weights = law.atoms
    return _pack(WEIGHTED, values.size, 0, 0, np.cumsum(weights * values**bias), values)


def _encode_power_law(law: laws.Pareto | laws.Lomax, bias: float) -> Floats:
    return _pack(POWER_LAW, law.scale, 1 / (law.alpha - bias), law.support[0])


def _encode_lomax(law: laws.Lomax, bias: float) -> Floats:
    if not bias:
        return _encode_power_law(law, 0)
    plain = float(law.shift > 0)
    if plain and bias > 0:
        excess = laws.Lomax(alpha=law.alpha, scale=law.scale).moment(bias)
        plain = law.shift**bias / (law.shift**bias + excess)
    return _pack(BIASED_LOMAX, law.scale, law.alpha, law.shift, np.array([bias, plain]))


def _encode_uniform(law: laws.Uniform, bias: float) -> Floats:
    low, high = law.support
    if not bias:
        return _pack(UNIFORM, low, high - low)
    span = math.log(low / high) if low else -math.inf
    if bias == -1:
        return _pack(LOG_UNIFORM, high, span)
    return _pack(POWERED_UNIFORM, high, math.expm1((bias + 1) * span), 1 / (bias + 1))


@functools.lru_cache(maxsize=64)
def _encode_by_inversion(law: Law, bias: float) -> Floats:
    if not law.support[1]:
        return _pack(CONSTANT, 0)
    index, rows = quantile_table(law, bias)
    if bias:
        return _pack(BIASED_INVERSION, index.size, bias, 0, index, rows)
    return _pack(
        INVERSION, index.size, 0, TABLE + index.size + rows.size, index, rows, body_table(rows)
    )


class Sampler(NamedTuple):
    """A law's encoder, and a draw's cost beyond an exponential one, from ``benchmarks.speed``."""

    encode: Callable[[Any, float], Floats]
    nanoseconds: float


NATIVE: dict[type[Law], Sampler] = {
    laws.Constant: Sampler(lambda law, bias: _pack(CONSTANT, law.value), 0.0),
    laws.Exponential: Sampler(_encode_gamma, 0.0),
    laws.Gamma: Sampler(_encode_gamma, 5.0),
    laws.Weibull: Sampler(_encode_weibull, 2.5),
    laws.Lognormal: Sampler(_encode_lognormal, 2.5),
    laws.Uniform: Sampler(_encode_uniform, 0.0),
    laws.Pareto: Sampler(_encode_power_law, 1.0),
    laws.Lomax: Sampler(_encode_lomax, 1.0),
    laws.Empirical: Sampler(_encode_empirical, 1.0),
}
"""By exact class, since a subclass may be another law."""


def sampler_of(law: Law) -> Sampler:
    return NATIVE.get(type(law), Sampler(_encode_by_inversion, 3.5))


def encode_law(law: Law, bias: float = 0.0) -> Floats:
    """The law, reweighted by x^bias. That moment must be finite."""
    return sampler_of(law).encode(law, bias)


def encode_quantiles(law: Law) -> Floats:
    """The law as a table for ``inversion.quantile``, even if it has a quicker sampler."""
    return _encode_by_inversion(law, 0.0)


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
