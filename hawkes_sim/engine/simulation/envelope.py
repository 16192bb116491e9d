"""Bounds on the baseline ν(t), cell by cell, against which immigrants are thinned.

Candidates come at a rate that is constant in each cell and at least ν, and one at time t is kept
with probability ν(t) over that rate. The cells decide only how many are wasted, and how seldom ν
has to be evaluated: a candidate under the cell's lower bound is kept at once.

This is the thinning of Lewis and Shedler (1979), with a squeeze.
"""

import functools
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random.samplers import first_above, gamma
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simd.elementary import exp, sinpi
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simulation.workspace import Ints
from hawkes_sim.model.baseline_factors import Season
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats

_FEWEST_CELLS, _MOST_CELLS, _CELLS_A_CHANGE = 4093, 65521, 256
"""More cells waste fewer candidates, but leave the processor's cache and take longer to lay out.
The limits are primes, so that no round input puts a cell's mass on a threshold."""

_LEAST_CV = 1e-15
"""A year's factor with a smaller deviation is 1 to rounding."""


class Cycle(NamedTuple):
    """A ``Season`` as kernels read it. Without harmonics, its factor is 1."""

    period: float
    harmonics: Floats


class Envelope(NamedTuple):
    """The part of ν above a floor, which is constant in each cell and may be 0."""

    edges: Floats
    mass: Floats
    """The mean number of candidates up to each edge, in a year whose factor is 1."""
    guide: Ints
    """For equal shares of the whole mass, a cell that begins no later."""
    floor: Floats
    low: Floats
    high: Floats
    log_level: Floats
    """The logarithm of the baseline times the exposure."""
    trend: float
    cycle: Cycle
    year: float
    years: int
    variance: float
    """That of a year's factor."""


def cycle_of(season: Season | None) -> Cycle:
    return Cycle(float(season.period), season.harmonics) if season else Cycle(1.0, np.empty((0, 2)))


def cell_count(immigration: Immigration, horizon: float) -> int:
    """How many cells to aim at, from the number of the exposure's steps and the season's waves."""
    changes, season = float(np.searchsorted(immigration.steps[0], horizon)), immigration.season
    if season:
        changes += len(season.harmonics) * horizon / season.period
    return int(np.clip(_CELLS_A_CHANGE * changes, _FEWEST_CELLS, _MOST_CELLS))


def refine(immigration: Immigration, edges: Floats, cells: int) -> Floats:
    """Add the exposure's steps, and halve cells until none holds over 1/``cells`` of the mass.

    Bounds on cells that are wider than a sharp peak are all loose alike. So until there are very
    many cells, the mass is taken as no more than twice the true one.
    """
    starts, enough = immigration.steps[0], 2 * immigration.integral(edges[-1])
    edges = np.union1d(edges, starts[starts < edges[-1]])
    while True:
        # The cap keeps the sum finite while a steep trend is still unresolved.
        with np.errstate(over="ignore"):
            mass = np.minimum(immigration.bounds(edges)[1] * np.diff(edges), 1e300)
        total = min(mass.sum(), enough) if edges.size < 3 * _MOST_CELLS else mass.sum()
        middles = (edges[:-1] + np.diff(edges) / 2)[mass > total / cells]
        if (finer := np.union1d(edges, middles)).size == edges.size:
            return edges
        edges = finer


def envelope_on(immigration: Immigration, edges: Floats, floor: Floats) -> Envelope:
    """The envelope on cells from ``refine``, above a floor that nowhere exceeds ν."""
    low, high = immigration.bounds(edges)
    mass = np.append(0.0, np.cumsum(np.maximum(high - floor, 0) * np.diff(edges)))
    shares = mass[-1] * (np.arange(2 * edges.size + 1) - 1e-6) / (2 * edges.size)
    guide = np.searchsorted(mass[1:-1], shares).astype(np.int64)
    variance = immigration.cv**2 if immigration.cv > _LEAST_CV else 0.0
    return Envelope(
        edges, mass, guide, floor, low, high, immigration.log_level(edges[:-1]),
        float(immigration.trend), cycle_of(immigration.season), float(immigration.year),
        int(immigration.year_count(edges[-1])), float(variance),
    )  # fmt: skip


@functools.lru_cache(maxsize=8)
def whole_envelope(immigration: Immigration, horizon: float) -> Envelope:
    """The envelope of all immigrants in (0, horizon]."""
    edges = refine(immigration, np.array([0.0, horizon]), cell_count(immigration, horizon) // 8)
    return envelope_on(immigration, edges, np.zeros(edges.size - 1))


@inlined
def _cosine(turns: float) -> float:
    return sinpi(2.0 * abs(turns - np.floor(turns) - 0.5) - 0.5)


@helper
def log_season(cycle: Cycle, time: float) -> float:
    """``Season.log_factor``. Each harmonic is the one before it, turned by the first."""
    never_inline()
    turns = time / cycle.period
    turns -= np.floor(turns)
    first_cos, first_sin = _cosine(turns), _cosine(turns - 0.25)
    total, cos, sin = 0.0, first_cos, first_sin
    for k in range(len(cycle.harmonics)):
        total += cycle.harmonics[k, 0] * cos + cycle.harmonics[k, 1] * sin
        cos, sin = cos * first_cos - sin * first_sin, sin * first_cos + cos * first_sin
    return total


@inlined
def candidate(envelope: Envelope, mass: float) -> tuple[int, float]:
    """The cell and the time by which the envelope has this mass, which is above 0."""
    masses, edges, last = envelope.mass, envelope.edges, envelope.guide.size - 1
    mass = min(mass, masses[-1])
    cell = envelope.guide[np.uint64(int(mass / masses[-1] * last))]
    # The guide is seldom more than one cell short, and this step takes no branch.
    cell += masses[np.uint64(cell + 1)] < mass
    while masses[np.uint64(cell + 1)] < mass:
        cell += 1
    here, there = np.uint64(cell), np.uint64(cell + 1)
    share = (mass - masses[here]) / (masses[there] - masses[here])
    return cell, min(edges[here] + share * (edges[there] - edges[here]), edges[there])


@inlined
def is_kept(envelope: Envelope, cell: int, time: float, u: float) -> bool:
    """Whether a uniform makes this candidate an immigrant."""
    at = np.uint64(cell)
    height = envelope.floor[at] + u * (envelope.high[at] - envelope.floor[at])
    if height < envelope.low[at]:
        return True
    log_factor = envelope.trend * time + log_season(envelope.cycle, time)
    return bool(height < exp(envelope.log_level[at] + log_factor))


@inlined
def by_year(envelope: Envelope, cumulative: Floats, year: int) -> float:
    """What a quantity that is linear between the edges has come to when a year begins."""
    if year == 0 or year == envelope.years:
        return float(cumulative[-1 if year else 0])
    edges, time = envelope.edges, year * envelope.year
    cell = first_above(edges, time) - 1
    share = (time - edges[cell]) / (edges[cell + 1] - edges[cell])
    return float(cumulative[cell] + share * (cumulative[cell + 1] - cumulative[cell]))


@inlined
def draw_year_factor(stream: Stream, envelope: Envelope) -> float:
    variance = envelope.variance
    return variance * gamma(stream, 1.0 / variance) if variance else 1.0
