"""A stationary start under a season, as a thinning of the start at the season's peak rate.

A cluster is kept with the chance season(t)/peak, at the time t of its immigrant. In a renewal
cluster t lies behind all the earlier followers, whose number may have no mean. Only the phase of t
matters, and after n delays D the season's k-th Fourier term is damped by |E exp(2πikD/period)|ⁿ. So
the walk back is spared where that leaves nothing but rounding, or where the sum has a known law.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random import encoding
from hawkes_sim.engine.random.samplers import MOST, draw, gamma
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import log
from hawkes_sim.engine.simd.jit import helper, never_inline
from hawkes_sim.engine.simulation.envelope import Cycle, cycle_of, log_season
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats

_FAR = 2.0**36
"""So many periods back, a float has too few digits for the phase. Only a heavy-tailed delay gets
there, and its density is then flat over a period to about the reciprocal of this."""

_DAMPED = 40.0
"""exp(−40) is below rounding."""


class PastSeason(NamedTuple):
    cycle: Cycle
    log_peak: float
    memory: float
    """How many delays leave the phase uniform."""


def past_season(model: Model) -> PastSeason:
    season, offspring, memory = model.immigration.season, model.offspring, 2 * MOST
    if season and offspring.sequential and offspring.own.heavy and not offspring.delay_power:
        turns = 2j * math.pi * np.arange(1, season.fourier.size + 1) / season.period
        # The margin is for the error of a numerical transform.
        damping = float(np.abs(1 + offspring.delay.transform(turns)).max()) + 1e-7
        memory = math.ceil(-_DAMPED / math.log(damping)) if damping < 1 else memory
    return PastSeason(cycle_of(season), season.log_range[1] if season else 0.0, float(memory))


@helper
def walk_back(stream: Stream, delay: Floats, memory: float, left: int) -> tuple[float, int]:
    """The sum of some of ``left`` delays, and how many remain. It is infinite if they mix."""
    never_inline()
    if left >= memory:
        return math.inf, 0
    if delay[0] == encoding.CONSTANT:
        return left * delay[1], 0
    if delay[0] == encoding.EXPONENTIAL or delay[0] == encoding.GAMMA:
        return delay[1] * gamma(stream, left * delay[2]), 0
    return draw(stream, delay), left - 1


@helper
def in_season(stream: Stream, cycle: Cycle, log_peak: float, time: float) -> bool:
    """Whether to keep the cluster of an immigrant that came at this time, before 0."""
    never_inline()
    if not time > -_FAR * cycle.period:
        time = uniform(stream) * cycle.period
    return bool(log(uniform(stream)) < log_season(cycle, time) - log_peak)
