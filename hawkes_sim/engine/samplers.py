"""One draw at a time from any law. None has a cut-off."""

import math

from hawkes_sim.engine import encoding
from hawkes_sim.engine.elementary import exp, expm1, fma, log, log1p, log_poisson, sinpi
from hawkes_sim.engine.streams import Stream, uniform
from hawkes_sim.jit import helper, inlined
from hawkes_sim.model.law import Floats

MOST = 2.0**61
"""Counts saturate here, far beyond what any run can visit, so that a sum of two cannot overflow."""

LARGE_MEAN = 10.0
"""From this mean upwards, Poisson draws are by rejection."""


@inlined
def exponential(stream: Stream) -> float:
    """Exponential with mean 1."""
    return -log(uniform(stream))


@inlined
def box_muller(radius: float, angle: float) -> float:
    """A standard normal from two uniforms."""
    return math.sqrt(-2.0 * log(radius)) * sinpi(angle - 0.5)


@helper
def normal(stream: Stream) -> float:
    """Standard normal."""
    return box_muller(uniform(stream), uniform(stream))


@inlined
def gamma_trial(shape: float, z: float, u: float) -> float:
    """Marsaglia and Tsang's (2000) proposal for shape ≥ 1 from a normal, or −1 if u rejects it."""
    d = shape - 1 / 3
    root = fma(z, 1.0 / math.sqrt(9.0 * d), 1.0)
    cube = root * root * root
    accepted = (root > 0.0) & (log(u) < fma(d, 1.0 - cube + log(abs(cube)), 0.5 * z * z))
    return d * cube if accepted else -1.0


@helper
def gamma(stream: Stream, shape: float) -> float:
    """Gamma with rate 1. For a shape under 1, G(shape) = G(shape + 1)·U^(1/shape)."""
    value = -1.0
    while value < 0.0:
        value = gamma_trial(shape + (shape < 1.0), normal(stream), uniform(stream))
    return value * exp(-exponential(stream) / shape) if shape < 1.0 else value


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
        if log(v * hat) <= log_poisson(float(whole), mean):
            return whole


@helper
def poisson(stream: Stream, mean: float) -> int:
    """Poisson with any mean."""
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
    return law[encoding.TABLE + int(min(u * law[1], law[1] - 1.0))]


@helper
def draw(stream: Stream, law: Floats) -> float:
    """A draw from a law of ``encode_law``."""
    code, a, b, c = law[0], law[1], law[2], law[3]
    if code == encoding.CONSTANT:
        return a
    if code == encoding.EXPONENTIAL:
        return a * exponential(stream)
    if code == encoding.POWER_LAW:
        return fma(a, expm1(b * exponential(stream)), c)
    if code == encoding.WEIBULL:
        return a * exp(b * log(exponential(stream) if c == 1.0 else gamma(stream, c)))
    if code == encoding.LOGNORMAL:
        return exp(fma(b, normal(stream), a))
    if code == encoding.GAMMA:
        return a * gamma(stream, b)
    if code == encoding.BETA_PRIME:
        return a * gamma(stream, b) / gamma(stream, c)
    return _invert(law, uniform(stream))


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
    return a * exp(b * u if code == encoding.LOG_UNIFORM else c * log1p(b * u))


@inlined
def round_up(x: float) -> int:
    """The least count that is at least x."""
    return math.ceil(min(x, MOST))


@helper
def draw_count(stream: Stream, law: Floats) -> int:
    """A draw from a law of ``encode_count``."""
    code, a, b = law[0], law[1], law[2]
    if code == encoding.CONSTANT:
        return round_up(a)
    if code == encoding.DISCRETE_PARETO:
        return round_up(expm1(b * exponential(stream)))
    return poisson(stream, a if code == encoding.POISSON else a * gamma(stream, b))


@helper
def draw_companions(stream: Stream, law: Floats) -> int:
    """K − 1 with K reweighted by its size: how many others share a typical follower's cluster."""
    code, a, b = law[0], law[1], law[2]
    if code == encoding.CONSTANT:
        return round_up(a) - 1
    if code != encoding.DISCRETE_PARETO:
        return poisson(stream, a if code == encoding.POISSON else a * gamma(stream, b + 1.0))
    # Propose k = ⌊Pareto(α − 1)⌋. The target over the proposal rises with k to α/(α − 1).
    alpha = 1.0 / b
    while True:
        k = float(int(min(exp(exponential(stream) / (alpha - 1.0)), MOST)))
        step = log1p(1.0 / k)
        ratio = expm1(-alpha * step) / expm1((1.0 - alpha) * step)
        if uniform(stream) * alpha <= ratio * (alpha - 1.0):
            return int(k) - 1
