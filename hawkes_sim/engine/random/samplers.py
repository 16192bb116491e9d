"""One draw at a time from any law, by inversion, transformation or rejection.

The methods that name no other source are in Devroye, Non-Uniform Random Variate Generation (1986).
"""

import math

import numpy as np

from hawkes_sim.engine.random import encoding
from hawkes_sim.engine.random.inversion import biased_trial, quantile
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import exp, expm1, larger, log, log1p, sinpi, smaller
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simd.vectors import Value, fma, formula, sqrt, where
from hawkes_sim.model.laws.base import Floats

MOST = 2.0**61
"""Counts saturate here, far beyond what any run can visit, so that a sum of two cannot overflow."""

LARGE_MEAN = 10.0
"""From this mean upwards, Poisson draws are by rejection: the least for which PTRS holds."""


_LOG_FACTORIALS = np.array([round(math.lgamma(k + 1), 13) for k in range(16)])


@formula
def box_muller(wait: Value, u: Value) -> Value:
    """A standard normal from an exponential and a uniform."""
    return sqrt(2.0 * wait) * sinpi(u - 0.5)


@formula
def gamma_trial(z: Value, wait: Value, d: Value, c: Value) -> Value:
    """Marsaglia and Tsang's (2000) proposal from a normal, or −1 if an exponential rejects it.

    The shape is at least 1, d is a third less, and c is 1/√(9d).
    """
    root = larger(fma(z, c, 1.0), 0.0)
    cube = root * root * root
    accepted = fma(d, 1.0 - cube + log(cube), fma(0.5 * z, z, wait)) > 0.0
    return where(accepted, d * cube, -1.0)


@formula
def power_law(wait: Value, scale: Value, least: Value) -> Value:
    """Pareto or Lomax from an exponential whose rate is the tail index."""
    return fma(scale, expm1(wait), least)


@inlined
def exponential(stream: Stream) -> float:
    """Exponential with mean 1."""
    return -log(uniform(stream))


@helper
def normal(stream: Stream) -> float:
    """Standard normal."""
    return box_muller(exponential(stream), uniform(stream))


@helper
def gamma(stream: Stream, shape: float) -> float:
    """Gamma with rate 1. For a shape under 1, G(shape) = G(shape + 1)·U^(1/shape)."""
    never_inline()
    value, d = -1.0, shape + (shape < 1.0) - 1 / 3
    while value < 0.0:
        value = gamma_trial(normal(stream), exponential(stream), d, 1.0 / math.sqrt(9.0 * d))
    return value * exp(-exponential(stream) / shape) if shape < 1.0 else value


@inlined
def _log_poisson(k: float, mean: float) -> float:
    """log P(Poisson(mean) = k), by Stirling's series in a form that survives a huge mean."""
    if k < _LOG_FACTORIALS.size:
        return k * log(mean) - mean - _LOG_FACTORIALS[int(k)]
    z = 1.0 / (k * k)
    stirling = (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z / 1188)))) / k
    return k - mean - k * log1p((k - mean) / mean) - 0.5 * log(2 * math.pi * k) - stirling


@helper
def _large_poisson(stream: Stream, mean: float) -> int:
    """Hörmann's (1993) transformed rejection, PTRS."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = (2.0 * a / edge + b) * u + mean + 0.43
        if k < 0.0 or (edge < 0.013 and v > edge):
            continue
        whole = int(min(k, MOST))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return whole
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if log(v * hat) <= _log_poisson(float(whole), mean):
            return whole


@helper
def poisson(stream: Stream, mean: float) -> int:
    """Poisson with any mean."""
    never_inline()
    if mean >= LARGE_MEAN:
        return int(MOST) if mean >= MOST / 2 else _large_poisson(stream, mean)
    count, floor, product = 0, exp(-mean), uniform(stream)
    while product > floor:
        count += 1
        product *= uniform(stream)
    return count


@helper
def first_above(rising: Floats, level: float) -> int:
    """The first index whose entry exceeds the level, or else the last."""
    low, high = 0, rising.size - 1
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] > level:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def pick(law: Floats, u: float) -> float:
    """The entry of an empirical law's table that a uniform selects."""
    return law[np.uint64(encoding.TABLE + int(smaller(u * law[1], law[1] - 1.0)))]


@helper
def draw(stream: Stream, law: Floats) -> float:
    """A draw from a law of ``encode_law``."""
    never_inline()
    code, a, b, c = law[0], law[1], law[2], law[3]
    if code == encoding.CONSTANT:
        return a
    if code == encoding.EXPONENTIAL:
        return a * exponential(stream)
    if code == encoding.POWER_LAW:
        return power_law(b * exponential(stream), a, c)
    if code == encoding.WEIBULL:
        return a * exp(b * log(exponential(stream) if c == 1.0 else gamma(stream, c)))
    if code == encoding.LOGNORMAL:
        return exp(fma(b, normal(stream), a))
    if code == encoding.GAMMA:
        return a * gamma(stream, b)
    if code == encoding.BIASED_LOMAX:
        return _biased_lomax(stream, a, b, c, law[encoding.TABLE], law[encoding.TABLE + 1])
    if code == encoding.INVERSION:
        return quantile(law, exponential(stream))
    if code == encoding.BIASED_INVERSION:
        return _biased_inversion(stream, law)
    return _invert(law, uniform(stream))


@inlined
def _biased_inversion(stream: Stream, law: Floats) -> float:
    """Rejection from an envelope that is constant on each piece of the table."""
    envelope = law[encoding.TABLE : encoding.TABLE + int(law[1])]
    while True:
        value, chance = biased_trial(law, first_above(envelope, -uniform(stream)), uniform(stream))
        if uniform(stream) <= chance:
            return value


@inlined
def _biased_lomax(
    stream: Stream, scale: float, alpha: float, shift: float, bias: float, plain: float
) -> float:
    """shift + L, reweighted by its power ``bias``.

    L reweighted by L^bias is beta prime. With a shift, that and the plain law are mixed, and
    thinned by (shift + L)^bias ≤ C·(shift^bias + L^bias). A negative bias needs no second term.
    """
    while True:
        power = 0.0 if uniform(stream) < plain else bias
        value = shift + scale * gamma(stream, 1.0 + power) / gamma(stream, alpha - power)
        if not shift:
            return value
        bound = exp(bias * log(shift / value))
        if bias > 0.0:
            bound += exp(bias * log(1.0 - shift / value))
            bound *= exp(max(bias - 1.0, 0.0) * log(2.0))
        if uniform(stream) * bound <= 1.0:
            return value


@inlined
def _invert(law: Floats, u: float) -> float:
    code, a, b, c = law[0], law[1], law[2], law[3]
    if code == encoding.UNIFORM:
        return fma(b, u, a)
    if code == encoding.EMPIRICAL:
        return pick(law, u)
    if code == encoding.WEIGHTED:
        values = encoding.TABLE + int(a)
        return law[values + first_above(law[encoding.TABLE : values], u * law[values - 1])]
    if code != encoding.LOG_UNIFORM and code != encoding.POWERED_UNIFORM:
        raise NotImplementedError("no sampler draws this family of laws")
    return a * exp(b * u if code == encoding.LOG_UNIFORM else c * log1p(b * u))


@inlined
def round_up(x: float) -> int:
    """The least count that is at least x."""
    return math.ceil(min(x, MOST))


@inlined
def _poisson_mean(stream: Stream, code: float, scale: float, shape: float) -> float:
    if code == encoding.POISSON:
        return scale
    if code == encoding.GAMMA_MIXTURE:
        return scale * gamma(stream, shape)
    raise NotImplementedError("no sampler draws this family of counts")


@helper
def draw_count(stream: Stream, law: Floats) -> int:
    """A draw from a law of ``encode_count``."""
    never_inline()
    code, a, b = law[0], law[1], law[2]
    if code == encoding.CONSTANT:
        return round_up(a)
    if code == encoding.DISCRETE_PARETO:
        return round_up(expm1(b * exponential(stream)))
    return poisson(stream, _poisson_mean(stream, code, a, b))


@helper
def draw_companions(stream: Stream, law: Floats) -> int:
    """K − 1 with K reweighted by its size: how many others share a typical follower's cluster."""
    never_inline()
    code, a, b = law[0], law[1], law[2]
    if code == encoding.CONSTANT:
        return round_up(a) - 1
    if code != encoding.DISCRETE_PARETO:
        return poisson(stream, _poisson_mean(stream, code, a, b + 1.0))
    # Propose k = ⌊Pareto(α − 1)⌋. The target over the proposal rises with k to α/(α − 1).
    alpha = 1.0 / b
    while True:
        k = float(int(min(exp(exponential(stream) / (alpha - 1.0)), MOST)))
        step = log1p(1.0 / k)
        ratio = expm1(-alpha * step) / expm1((1.0 - alpha) * step)
        if uniform(stream) * alpha <= ratio * (alpha - 1.0):
            return int(k) - 1
