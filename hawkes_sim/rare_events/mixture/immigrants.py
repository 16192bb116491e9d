"""The immigrants of a path under one proposal, and their likelihood under all of them.

A proposal multiplies ν(t) by a factor in each cell. On the clock of the expected number of
immigrants, every rate is then constant within a cell. Where ν varies, that clock is the envelope's,
and the likelihood is that of the candidates, which all proposals thin alike.

A year's gamma factor is integrated out, which leaves a Pólya process: after n immigrants where M
were expected, the rate is times (a + n)/(a + M), with a = 1/cv². To tilt that factor is to scale
the whole year's rate, so the cells' factors do both.
"""

import math

from hawkes_sim.engine.random.samplers import exponential, first_above
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import expm1, log1p
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline, pasted
from hawkes_sim.engine.simulation.envelope import candidate, is_kept
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.mixture.layout import Arrivals

YEAR, SEEN = range(2)
"""A path's ``tally``: the year that it has reached, and the immigrants of that year so far."""


@inlined
def cell_of(edges: Floats, time: float) -> int:
    return first_above(edges, time) - 1


@inlined
def _at(edges: Floats, values: Floats, cell: int, time: float) -> float:
    """A broken line, in a cell that may have no width."""
    width = edges[cell + 1] - edges[cell]
    share = (time - edges[cell]) / width if width else 0.0
    return values[cell] + share * (values[cell + 1] - values[cell])


@helper
def _next_in_years(
    stream: Stream, arrivals: Arrivals, expected: Floats, count: float, tally: Floats
) -> tuple[float, int]:
    """The expected number by the next immigrant, or infinity, and that one's year."""
    never_inline()
    clock, years, shape = arrivals.clock, arrivals.years, arrivals.shape
    year, seen = int(tally[YEAR]), tally[SEEN]
    start = _at(clock, expected, cell_of(clock, years[year]), years[year])
    while year + 1 < years.size:
        end = _at(clock, expected, cell_of(clock, years[year + 1]), years[year + 1])
        growth = expm1(min(exponential(stream) / (shape + seen), 700.0))
        count += (shape + max(count - start, 0.0)) * growth
        if count < end:
            return count, year
        year, seen, start, count = year + 1, 0.0, end, end
    return math.inf, year


@pasted
def next_immigrant(
    stream: Stream, arrivals: Arrivals, expected: Floats, tally: Floats, cell: int, count: float
) -> tuple[float, float, int, int, bool]:
    """The one after ``count`` were expected: that count, its time, cell and year, and if it stays.

    The time is infinite if there is none.
    """
    clock, year = arrivals.clock, 0
    if arrivals.shape:
        count, year = _next_in_years(stream, arrivals, expected, count, tally)
    else:
        count += exponential(stream)
    if count >= expected[-1]:
        return count, math.inf, cell, year, False
    while expected[cell + 1] <= count:
        cell += 1
    time = _at(expected, clock, cell, count)
    if not arrivals.thinned:
        return count, time, cell, year, True
    piece, time = candidate(arrivals.envelope, max(time, 1e-300))
    return count, time, cell, year, is_kept(arrivals.envelope, piece, time, uniform(stream))


@helper
def _enter_year(
    arrivals: Arrivals, expected: Floats, sums: Floats, tally: Floats, until: float
) -> None:
    """Enter the likelihood of the tally's year, up to this reading of the clock."""
    never_inline()
    clock, shape, start = arrivals.clock, arrivals.shape, arrivals.years[int(tally[YEAR])]
    first, last, plain = cell_of(clock, start), cell_of(clock, until), 0.0
    for m in range(sums.size):
        mean = _at(clock, expected[m], last, until) - _at(clock, expected[m], first, start)
        plain = plain if m else max(mean, 0.0)
        sums[m] -= (shape + tally[SEEN]) * (log1p(max(mean, 0.0) / shape) - log1p(plain / shape))


@pasted
def reach_year(
    arrivals: Arrivals, expected: Floats, sums: Floats, tally: Floats, year: int, tilted: bool
) -> None:
    """Move the tally on to a year. If the path is still tilted, enter the years that it leaves."""
    while tally[YEAR] < year:
        if tilted:
            _enter_year(arrivals, expected, sums, tally, arrivals.years[int(tally[YEAR]) + 1])
        tally[YEAR], tally[SEEN] = tally[YEAR] + 1.0, 0.0


@pasted
def close(arrivals: Arrivals, expected: Floats, sums: Floats, tally: Floats, time: float) -> float:
    """Enter the immigrants that did not come by this time, and return the model's mean number."""
    clock, envelope = arrivals.clock, arrivals.envelope
    if arrivals.thinned:
        time = _at(envelope.edges, envelope.mass, cell_of(envelope.edges, time), time)
    cell = cell_of(clock, time)
    plain = _at(clock, expected[0], cell, time)
    if arrivals.shape:
        reach_year(arrivals, expected, sums, tally, cell_of(arrivals.years, time), True)
        _enter_year(arrivals, expected, sums, tally, time)
    else:
        for m in range(sums.size):
            sums[m] -= _at(clock, expected[m], cell, time) - plain
    return plain
