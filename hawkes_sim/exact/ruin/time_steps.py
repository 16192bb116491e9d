"""The time steps of a sweep. They end at each shift of the lattice and each jump of the baseline.

Where the baseline varies they are even on a clock that runs faster where it is high, or changes
quickly. Each is then taken in two halves at constant baselines, which match the mean and the first
moment of ν. That is the commutator-free Magnus method of order 4 (Blanes and Moan, Applied
Numerical Mathematics 56, 2006). Poisson arrivals need only the mean.
"""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.first_claims import panels_in_period, smooth_edges, years
from hawkes_sim.model import Model
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import gauss_on

_READINGS = 4  # Of the clock, in each panel that resolves the baseline.
_FAINT = 30.0  # A baseline that is so many powers of e below its peak needs no steps of its own.


def jumps(immigration: Immigration, horizon: float) -> Floats:
    """The times inside the horizon at which the exposure or the year's factor changes."""
    times = np.union1d(immigration.steps[0], years(immigration, horizon))
    return times[(times > 0) & (times < horizon)]


def time_scale(immigration: Immigration) -> float:
    """A time over which the trend and the season change the baseline by a moderate factor."""
    season = immigration.season
    cycle = 2 * season.period / panels_in_period(season) if season else math.inf
    return min(cycle, 2 / (abs(immigration.trend) or 1e-300))


@lru_cache(maxsize=16)
def _readings(immigration: Immigration, horizon: float) -> tuple[Floats, Floats, Floats]:
    """Times; between them, the longer of the real and the operational time; and log ν's change."""
    edges = smooth_edges(immigration, horizon)
    times = np.append(np.linspace(edges[:-1], edges[1:], _READINGS, endpoint=False).T, horizon)
    means = np.maximum(np.diff(immigration.integral(times)), 0)
    logs = immigration.trend * times
    logs += immigration.season.log_factor(times) if immigration.season else 0
    changes = np.abs(np.diff(np.maximum(logs, logs.max() - _FAINT)))
    return times, np.maximum(np.diff(times), horizon * means / (means.sum() or 1)), changes


def clock(
    immigration: Immigration, horizon: float, longest_step: float, pace: float
) -> tuple[Floats, Floats]:
    """Times, and the number of steps up to each. In a step log ν changes by 1/pace at most."""
    times, busy, changes = _readings(immigration, horizon)
    return times, np.append(0, np.cumsum(np.maximum(busy / longest_step, pace * changes)))


def halved(model: Model) -> bool:
    """Whether each step is taken in two halves."""
    return bool(model.offspring.mean and (model.immigration.trend or model.immigration.season))


def immigrants(model: Model, times: Floats) -> Floats:
    """[step, part]: the mean number of immigrants that each part of each step is given."""
    immigration = model.immigration
    means = np.maximum(np.diff(immigration.integral(times)), 0)[:, None]
    if not halved(model):
        return means
    nodes, weights = gauss_on(times[:-1], times[1:], 4)
    place = gauss_on(np.array(-0.5), np.array(0.5), 4)[0]
    moment = (immigration.intensity(nodes) * weights) @ place
    return means / 2 + np.clip(2 * moment[:, None], -means / 2, means / 2) * [-1, 1]
