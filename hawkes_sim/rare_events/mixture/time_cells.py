"""Cells of time, from the part of the past that is simulated to the horizon. It needs no Numba.

The constants here were chosen by trial on the audit's models. They change the variance and the
time, never the mean.
"""

import math

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import gauss_on
from hawkes_sim.rare_events.approximations import delay_scale, mean_rate, typical
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.time_strata import last_likely_time

_CELLS, _PAST_CELLS = 12, 16

_FEW_STEPS = 16
"""Up to so many years, or steps of the exposure, each begins a cell."""

_FEW_FAMILIES = 10
"""With more immigrants than this in one delay, no single family of the past stands out."""

_CHEAP, _DEAR = 1000, 5000
"""The claims of the past that a path simulates gladly, and at most."""


def has_past(model: Model) -> bool:
    return model.immigration.stationary and model.offspring.mean > 0


def has_bursts(model: Model) -> bool:
    """Whether one claim of the past can have a heavy-tailed number of offspring."""
    return has_past(model) and (model.offspring.own.heavy or model.offspring.bursts)


def _wait(model: Model) -> float:
    return float(model.offspring.delay.isf(0.3)) * delay_scale(model)


def lead_time(model: Model, horizon: float) -> float:
    """How long before time 0 clusters are tilted claim by claim; 0 if they are too many."""
    if not has_past(model):
        return 0.0
    offspring, wait = model.offspring, _wait(model)
    rate = mean_rate(model) * (1 + offspring.descendants)
    generations = 4 / (1 - offspring.branching_ratio) + 6 * offspring.mean * offspring.sequential
    life = max(wait * generations, float(offspring.delay.isf(0.03)) * delay_scale(model))
    if has_bursts(model):
        return min(max(life, min(30 * life, 100 / rate)), 2 * _DEAR / rate)
    # Pending claims are nearly Poisson if their families are many, or seldom have two members.
    many = rate * life > _CHEAP and mean_rate(model) * wait > _FEW_FAMILIES
    spread = float(np.ptp(offspring.delay.isf(np.array([0.4, 0.8])))) * delay_scale(model)
    siblings = float(offspring.moments().pairs) / offspring.mean * offspring.descendants
    relatives = max(offspring.descendants, siblings / offspring.mean)
    poisson = many or (horizon * relatives < spread / 10 and not offspring.delay_power)
    # To tilt them takes their exact mean, which ``past`` has for a constant baseline alone.
    if poisson and not model.immigration.season:
        return 0.0
    # A past that costs little beside the window is taken further back.
    spare = min(3 * life, max(10 / rate, horizon / 4))
    return min(max(life, spare), _DEAR / rate)


def _window(model: Model, barrier: Barrier) -> Floats:
    horizon, rate = barrier.horizon, barrier.premium.rate
    even = np.arange(1, _CELLS + 1) / _CELLS
    if barrier.flat:
        return horizon * (even[-1:] if model.offspring.null else even)
    size, last = barrier.level + typical(model.payment.law), last_likely_time(model, barrier, 10)
    slope = rate or max(float(np.diff(barrier.at(np.array([0, last])))[0]), size) / last
    first = min(last / _CELLS, size / slope / 10)
    steps = min(math.ceil(2 * math.log(last / 4 / first)), _CELLS)
    times = np.append(np.geomspace(first, last / 4, steps, endpoint=False), last * even[2:])
    if last < horizon:
        times = np.append(times, np.geomspace(last, horizon, 4)[1:-1])
    return np.union1d(times if rate else barrier.corners(times), horizon)


def _strains(model: Model, barrier: Barrier, times: Floats) -> Floats:
    """When the first claims so far are most beside the barrier, and its like within each cell."""
    edges, immigration = np.append(0, times), model.immigration
    grid = np.linspace(edges[:-1], edges[1:], 65, axis=1)
    first = immigration.integral(grid)
    if immigration.past:
        first = first + np.interp(grid, edges, immigration.past.born_by(edges))
    levels = barrier.at(grid.ravel()).reshape(grid.shape) + typical(model.payment.law)
    if not (strain := first / levels).any():
        return times
    # If claims came so much faster as to touch the barrier, this would be the room left.
    room = levels - first / strain.max()
    dips = np.linspace(room[:, 0], room[:, -1], 65, axis=1) - room
    deepest = grid[np.arange(times.size), dips.argmax(axis=1)]
    return np.append(deepest[dips.max(axis=1) > 0.03 * levels[:, 0]], grid.flat[strain.argmax()])


def _with_changes(model: Model, barrier: Barrier, times: Floats) -> Floats:
    """The window's edges, with those that an unsteady baseline calls for."""
    immigration, horizon, more = model.immigration, barrier.horizon, [times]
    if immigration.varies:
        steps = immigration.steps[0][immigration.steps[0] < horizon]
        quartiles = immigration.integral(horizon) * np.array([0.25, 0.5, 0.75])
        more += [steps[: _FEW_STEPS * (steps.size <= _FEW_STEPS)]]
        more += [immigration.inverse(quartiles, horizon)]
        if not barrier.flat:
            more.append(_strains(model, barrier, times))
    times, years = np.unique(np.concatenate(more)), immigration.years(horizon)
    if years.size > _FEW_STEPS + 1:
        years = years[np.searchsorted(years, times)]
    # Edges that differ by rounding alone would leave a cell of no use.
    times = times[(np.diff(times, prepend=0) > 1e-9 * times) & (times > 1e-12 * horizon)]
    return np.union1d(times, years[years > 0])


def cell_edges(model: Model, barrier: Barrier) -> Floats:
    """The edges, which include 0."""
    past = np.empty(0)
    if lead := lead_time(model, barrier.horizon):
        last = min(_wait(model) / 3, lead / 20)
        past = -np.geomspace(lead, last, min(math.ceil(2 * math.log(lead / last)), _PAST_CELLS))
    window = _window(model, barrier)
    if model.immigration.unsteady_keys:
        window = _with_changes(model, barrier, window)
    return np.concatenate([past, [0.0], window])


def cell_moves(model: Model, edges: Floats, scale: float) -> Floats:
    """About the chance that a delay times ``scale`` leads from each cell to each cell."""
    # The nodes crowd towards a cell's end, from where a short delay leads to the next.
    roots, weights = (each[0] for each in gauss_on(np.zeros(1), np.ones(1), 12))
    times = edges[1:, None] - np.diff(edges)[:, None] * roots**3
    waits = (edges - times[..., None]).clip(0)
    later = model.offspring.delay.sf(waits / scale)
    return (3 * roots**2 * weights @ -np.diff(later, axis=-1)).clip(0)
