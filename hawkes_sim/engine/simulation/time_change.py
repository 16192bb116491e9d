"""Immigrants in time order for the Markov chain, where the baseline varies.

They are the sum of two Poisson processes. The first has a rate under ν that is constant on each of
many cells, and gives each cell the same mean number. Counted in cells it is homogeneous, and one
look-up turns a place among them into a time: a time change, which the lanes make in step. What ν
has above that floor, usually a few parts in a thousand, is thinned from an ``envelope``. Each of
those immigrants stops its lane, and so does the end of a year.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random.samplers import exponential
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simd.vectors import fma
from hawkes_sim.engine.simulation.envelope import (
    Envelope,
    by_year,
    candidate,
    cell_count,
    draw_year_factor,
    envelope_on,
    is_kept,
    refine,
)
from hawkes_sim.engine.simulation.markov_steps import ARRIVAL, PLACE, SPACING
from hawkes_sim.engine.simulation.workspace import Records
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats

CALENDAR = np.dtype(
    [("year", "i8")]
    + [(name, "f8") for name in ("factor", "mass", "year_mass", "due", "place", "year_end")]
)
"""A lane's year, that year's factor, and the envelope's mass as far as drawn and at the year's end.

The next thinned immigrant is ``due`` at a time and a ``place``. Either time is infinite if none."""

_SHORTFALLS = 0.93 * 0.5 ** np.arange(21)
"""The shares by which the floor's mass in a cell may fall short of the usual. The best is taken."""

_LEAST_MEAN = 1e-200
"""A cell's mean number of immigrants is at least this, so that its reciprocal is safely finite."""


class TimeChange(NamedTuple):
    cells: Floats
    """The start and the width of each cell in turn, and then a time beyond the horizon."""
    mean: float
    """The mean number of immigrants under a cell's floor."""
    places: Floats
    """How many cells lie before each edge of the envelope."""
    rest: Envelope


@functools.lru_cache(maxsize=8)
def time_change(immigration: Immigration, horizon: float) -> TimeChange:
    """Lay cells between the quantiles of a close lower bound, and keep those that can be filled."""
    count = cell_count(immigration, horizon)
    fine = refine(immigration, np.array([0.0, horizon]), count)
    mass = np.append(0.0, np.cumsum(immigration.bounds(fine)[0] * np.diff(fine)))
    quantiles = np.interp(mass[-1] * np.arange(1, count) / count, mass, fine)
    edges = refine(immigration, np.r_[0.0, np.minimum(quantiles, horizon), horizon], count // 4)
    widths = np.diff(edges)
    room = immigration.bounds(edges)[0] * widths
    means = np.maximum(mass[-1] / count * (1 - _SHORTFALLS), _LEAST_MEAN)
    mean = float(max(means, key=lambda mean: mean * np.count_nonzero(room >= mean)))
    full = room >= mean
    cells = np.append(np.column_stack([edges[:-1], widths])[full], [2 * horizon, 0.0])
    floor = np.divide(mean, widths, out=np.zeros_like(widths), where=full)
    places = np.append(0.0, np.cumsum(full))
    return TimeChange(cells, mean, places, envelope_on(immigration, edges, floor))


@helper
def _thin_next(stream: Stream, change: TimeChange, calendars: Records, lane: int) -> None:
    """Find the year's next immigrant above the floor."""
    never_inline()
    calendar, rest = calendars[lane], change.rest
    while True:
        calendar.mass += exponential(stream) / calendar.factor
        if not calendar.mass < calendar.year_mass:
            calendar.due = math.inf
            return
        cell, time = candidate(rest, calendar.mass)
        if is_kept(rest, cell, time, uniform(stream)):
            share = (time - rest.edges[cell]) / (rest.edges[cell + 1] - rest.edges[cell])
            before = change.places[cell]
            calendar.due, calendar.place = time, before + share * (change.places[cell + 1] - before)
            return


@helper
def begin_year(
    stream: Stream, change: TimeChange, calendars: Records, lanes: Floats, lane: int, year: int
) -> None:
    """Draw the year's factor, and with it the next immigrant of either kind."""
    never_inline()
    calendar, rest = calendars[lane], change.rest
    calendar.year, calendar.factor = year, draw_year_factor(stream, rest)
    calendar.year_end = (year + 1) * rest.year if year + 1 < rest.years else math.inf
    calendar.mass = by_year(rest, rest.mass, year)
    calendar.year_mass = by_year(rest, rest.mass, year + 1)
    spacing = 1.0 / max(calendar.factor * change.mean, _LEAST_MEAN)
    place = by_year(rest, change.places, year) + spacing * exponential(stream)
    within = min(place, change.places[-1])
    cell = int(within)
    lanes[SPACING, lane], lanes[PLACE, lane] = spacing, place
    lanes[ARRIVAL, lane] = fma(change.cells[2 * cell + 1], within - cell, change.cells[2 * cell])
    _thin_next(stream, change, calendars, lane)


@inlined
def turn_calendar(
    stream: Stream, change: TimeChange, calendars: Records, lanes: Floats, lane: int
) -> None:
    """Let the thinned immigrant come next, or the next year begin if there is none.

    The process under the floor has no memory, so it starts afresh from either.
    """
    calendar = calendars[lane]
    if calendar.due < math.inf:
        lanes[ARRIVAL, lane], lanes[PLACE, lane] = calendar.due, calendar.place
        _thin_next(stream, change, calendars, lane)
    else:
        begin_year(stream, change, calendars, lanes, lane, calendar.year + 1)
