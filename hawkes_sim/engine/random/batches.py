"""Many draws at a time from any law, in vector registers, by the methods of ``samplers``.

Every ``out`` has a ``padded`` length of at most ``BATCH``, and ``spare`` is two rows of ``BATCH``.
"""

import math

import numpy as np

from hawkes_sim.engine.random import encoding
from hawkes_sim.engine.random.inversion import quantiles
from hawkes_sim.engine.random.lanes import fill_uniform, padded
from hawkes_sim.engine.random.samplers import box_muller, gamma_trial, pick, power_law
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.random.ziggurat import fill_exponential
from hawkes_sim.engine.simd.elementary import exp, log
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simd.vectors import Value, apply, fma, formula
from hawkes_sim.model.laws.base import Floats

BATCH = 352
"""Rows this long stay in the first-level cache. Rows 4096 bytes apart would stall loads."""

_ERLANG = 8
"""Up to this whole shape, a gamma draw is quicker as a sum of exponentials."""


@formula
def _same(x: Value) -> Value:
    return x


@formula
def _product(x: Value, y: Value) -> Value:
    return x * y


@formula
def _scaled_log(x: Value, factor: Value) -> Value:
    return factor * log(x)


@formula
def _scaled_exp(x: Value, factor: Value) -> Value:
    return factor * exp(x)


@helper
def _logs(factor: float, values: Floats, out: Floats) -> None:
    never_inline()
    apply(_scaled_log, out, values, factor)


@helper
def _exps(factor: float, out: Floats) -> None:
    never_inline()
    apply(_scaled_exp, out, out, factor)


@inlined
def raise_to(power: float, scale: float, values: Floats, out: Floats) -> None:
    """scale·values^power."""
    _logs(power, values, out)
    _exps(scale, out)


@helper
def _fill_normal(stream: Stream, out: Floats, angle: Floats) -> None:
    never_inline()
    fill_exponential(stream, 1.0, out)
    fill_uniform(stream, angle)
    apply(box_muller, out, out, angle)


@inlined
def _fill_erlang(stream: Stream, scale: float, shape: float, out: Floats, u: Floats) -> None:
    fill_uniform(stream, out)
    while shape > 1.0:
        fill_uniform(stream, u)
        apply(_product, out, out, u)
        shape -= 1.0
    _logs(-scale, out, out)


@inlined
def _fill_gamma(stream: Stream, scale: float, shape: float, out: Floats, spare: Floats) -> None:
    """``samplers.gamma``: run as many trials as there are places left, and keep the accepted."""
    kept, d = 0, shape + (shape < 1.0) - 1 / 3
    while kept < out.size:
        wanted = out.size - kept
        trial, other = spare[0, : padded(wanted)], spare[1, : padded(wanted)]
        _fill_normal(stream, trial, other)
        fill_exponential(stream, 1.0, other)
        apply(gamma_trial, trial, trial, other, d, 1.0 / math.sqrt(9.0 * d))
        for i in range(wanted):
            out[np.uint64(kept)] = scale * trial[i]
            kept += trial[i] >= 0.0
    if shape < 1.0:
        shrink = spare[0, : out.size]
        fill_uniform(stream, shrink)
        raise_to(1.0 / shape, 1.0, shrink, shrink)
        apply(_product, out, out, shrink)


@helper
def fill(stream: Stream, law: Floats, out: Floats, spare: Floats) -> None:
    """Draws from an unbiased law of ``encode_law``."""
    never_inline()
    code, a, b, c = law[0], law[1], law[2], law[3]
    if code == encoding.CONSTANT:
        apply(_same, out, a)
    elif code == encoding.EXPONENTIAL:
        fill_exponential(stream, a, out)
    elif code == encoding.POWER_LAW:
        fill_exponential(stream, b, out)
        apply(power_law, out, out, a, c)
    elif code == encoding.WEIBULL:
        fill_exponential(stream, 1.0, out)
        raise_to(b, a, out, out)
    elif code == encoding.LOGNORMAL:
        _fill_normal(stream, out, spare[0, : out.size])
        apply(fma, out, b, out, a)
        _exps(1.0, out)
    elif code == encoding.GAMMA and b <= _ERLANG and b == int(b):
        _fill_erlang(stream, a, b, out, spare[0, : out.size])
    elif code == encoding.GAMMA:
        _fill_gamma(stream, a, b, out, spare)
    elif code == encoding.UNIFORM:
        fill_uniform(stream, out)
        apply(fma, out, b, out, a)
    elif code == encoding.EMPIRICAL:
        fill_uniform(stream, out)
        for i in range(out.size):
            out[i] = pick(law, out[i])
    elif code == encoding.INVERSION:
        fill_uniform(stream, spare[0, : out.size])
        quantiles(law, spare[0], out)
    else:
        raise NotImplementedError("no sampler fills a batch from this family of laws")
