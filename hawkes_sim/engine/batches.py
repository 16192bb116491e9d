"""Many draws at a time from any law, in loops that vectorise.

Every ``out`` has a ``padded`` length of at most ``BATCH``, and ``spare`` is two rows of ``BATCH``.
"""

from hawkes_sim.engine import encoding
from hawkes_sim.engine.elementary import exp, expm1, fma, log
from hawkes_sim.engine.lanes import fill_uniform, padded
from hawkes_sim.engine.samplers import box_muller, gamma_trial, pick
from hawkes_sim.engine.streams import Stream
from hawkes_sim.jit import helper, inlined
from hawkes_sim.model.law import Floats

BATCH = 512
"""Few enough that a kernel's arrays stay in the first-level cache."""

_ERLANG = 6
"""Up to this whole shape, a gamma draw is quicker as a sum of exponentials."""


@helper
def fill_exponential(stream: Stream, mean: float, out: Floats) -> None:
    """Exponentials with this mean."""
    fill_uniform(stream, out)
    for i in range(out.size):
        out[i] = -mean * log(out[i])


@inlined
def _fill_normal(stream: Stream, out: Floats, angle: Floats) -> None:
    fill_uniform(stream, out)
    fill_uniform(stream, angle)
    for i in range(out.size):
        out[i] = box_muller(out[i], angle[i])


@inlined
def _fill_erlang(stream: Stream, scale: float, shape: float, out: Floats, u: Floats) -> None:
    fill_uniform(stream, out)
    for _ in range(1, int(shape)):
        fill_uniform(stream, u)
        for i in range(out.size):
            out[i] *= u[i]
    for i in range(out.size):
        out[i] = -scale * log(out[i])


@inlined
def _fill_gamma(stream: Stream, scale: float, shape: float, out: Floats, spare: Floats) -> None:
    """``samplers.gamma``: run as many trials as there are places left, and keep the accepted."""
    kept, raised = 0, shape + (shape < 1.0)
    while kept < out.size:
        wanted = out.size - kept
        trial, u = spare[0, : padded(wanted)], spare[1, : padded(wanted)]
        _fill_normal(stream, trial, u)
        fill_uniform(stream, u)
        for i in range(trial.size):
            trial[i] = gamma_trial(raised, trial[i], u[i])
        for i in range(wanted):
            out[kept] = scale * trial[i]
            kept += trial[i] >= 0.0
    if shape < 1.0:
        shrink = spare[0, : out.size]
        fill_exponential(stream, 1.0 / shape, shrink)
        for i in range(out.size):
            out[i] *= exp(-shrink[i])


@helper
def fill_power_law(stream: Stream, a: float, b: float, c: float, out: Floats) -> None:
    """a·(exp(b·E) − 1) + c, with E exponential."""
    fill_exponential(stream, b, out)
    for i in range(out.size):
        out[i] = fma(a, expm1(out[i]), c)


@helper
def raise_to(power: float, scale: float, values: Floats, out: Floats) -> None:
    """scale·values^power."""
    for i in range(out.size):
        out[i] = power * log(values[i])
    for i in range(out.size):
        out[i] = scale * exp(out[i])


@helper
def fill(stream: Stream, law: Floats, out: Floats, spare: Floats) -> None:
    """Draws from an unbiased law of ``encode_law``."""
    code, a, b, c = law[0], law[1], law[2], law[3]
    if code == encoding.CONSTANT:
        for i in range(out.size):
            out[i] = a
    elif code == encoding.EXPONENTIAL:
        fill_exponential(stream, a, out)
    elif code == encoding.POWER_LAW:
        fill_power_law(stream, a, b, c, out)
    elif code == encoding.WEIBULL:
        fill_exponential(stream, 1.0, spare[0, : out.size])
        raise_to(b, a, spare[0], out)
    elif code == encoding.LOGNORMAL:
        _fill_normal(stream, out, spare[0, : out.size])
        for i in range(out.size):
            out[i] = exp(fma(b, out[i], a))
    elif code == encoding.GAMMA and b <= _ERLANG and b == int(b):
        _fill_erlang(stream, a, b, out, spare[0, : out.size])
    elif code == encoding.GAMMA:
        _fill_gamma(stream, a, b, out, spare)
    else:
        fill_uniform(stream, out)
        for i in range(out.size):
            out[i] = fma(b, out[i], a) if code == encoding.UNIFORM else pick(law, out[i])
