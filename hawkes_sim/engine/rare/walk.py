"""One tilted path with any delay law, from a queue of the unborn.

The queue holds rows (time, renewal followers still to come, factor of their delays). Where the
barrier rises it is a binary heap by time. Where it is level, a stack will do.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.elementary import exp, log
from hawkes_sim.engine.rare import layout
from hawkes_sim.engine.rare.draws import note_claim, offspring, tilted
from hawkes_sim.engine.rare.layout import Course, Goal, Seeds
from hawkes_sim.engine.rare.worth import log_worth
from hawkes_sim.engine.samplers import exponential, round_up
from hawkes_sim.engine.streams import Stream, seed, uniform
from hawkes_sim.jit import bare_kernel, inlined, pasted
from hawkes_sim.model.law import Floats


@inlined
def _put(queue: Floats, at: int, time: float, left: float, scale: float) -> None:
    queue[at, 0], queue[at, 1], queue[at, 2] = time, left, scale


@inlined
def _push(queue: Floats, at: int, ordered: bool, time: float, left: float, scale: float) -> None:
    while ordered and at > 0 and queue[(at - 1) >> 1, 0] > time:
        above = (at - 1) >> 1
        _put(queue, at, queue[above, 0], queue[above, 1], queue[above, 2])
        at = above
    _put(queue, at, time, left, scale)


@inlined
def _pop(queue: Floats, last: int, ordered: bool) -> tuple[float, float, float]:
    at = 0 if ordered else last
    taken = queue[at, 0], queue[at, 1], queue[at, 2]
    while 2 * at + 1 < last:
        below = 2 * at + 1
        below += queue[below + 1, 0] < queue[below, 0]
        if queue[below, 0] >= queue[last, 0]:
            break
        _put(queue, at, queue[below, 0], queue[below, 1], queue[below, 2])
        at = below
    _put(queue, at, queue[last, 0], queue[last, 1], queue[last, 2])
    return taken


@inlined
def _cell_at(course: Course, time: float) -> int:
    return int(min(time * course.cells_per_time, course.cells.shape[0] - 1))


@inlined
def _extra_immigrants(course: Course, time: float) -> float:
    """How many more immigrants the tilt expects by this time than the model does."""
    cells, cell = course.cells, _cell_at(course, time)
    within = cells[cell, layout.IMMIGRANTS] * (time - cells[cell, layout.START])
    return cells[cell, layout.EXPECTED] + within - course.baseline * time


@inlined
def _immigrant(cells: Floats, cell: int, expected: float) -> tuple[float, int]:
    """The time by which so many immigrants are expected, and its cell, from this cell on."""
    while cell + 1 < cells.shape[0] and cells[cell + 1, layout.EXPECTED] < expected:
        cell += 1
    within = (expected - cells[cell, layout.EXPECTED]) / cells[cell, layout.IMMIGRANTS]
    return cells[cell, layout.START] + within, cell


@pasted
def _delay(stream: Stream, course: Course, row: int, cell: int) -> tuple[float, float]:
    """A delay from this cell, thinned by the factor of the cell it leads to; its log ratio."""
    table, last = course.delays, course.delays.shape[1] - 1
    ceiling = table[row, cell, layout.CEILING]
    while True:
        delay, _ = tilted(stream, course.shelf, course.delay)
        if not course.cells_per_delay:
            return delay, 0.0
        to = int(min(cell + layout.ROUNDING + delay * course.cells_per_delay, last))
        if uniform(stream) * ceiling < table[row, to, layout.TWIST]:
            return delay, table[row, cell, layout.LOG_MEAN] - table[row, to, layout.LOG_TWIST]


@pasted
def _path(
    stream: Stream, course: Course, goal: Goal, seeds: Floats, queue: Floats, book: Floats
) -> tuple[float, float, int]:
    """The log likelihood ratio, the time of the crossing or infinity, and the claims noted."""
    cells, ordered, renewal = course.cells, goal.premium > 0, course.kind == layout.RENEWAL
    size = seeds.shape[0]
    if size > queue.shape[0]:
        return 0.0, 0.0, layout.FULL
    for i in range(size):
        _push(queue, i, ordered, seeds[i, 0], seeds[i, 1], seeds[i, 2])
    weight, total, seen, noted, expected = 0.0, 0.0, 0.0, 0, exponential(stream)
    arrival, arrival_cell = _immigrant(cells, 0, expected)
    while noted != layout.FULL:
        child = int(size > 0 and (not ordered or queue[0, 0] < arrival))
        if child:
            size -= 1
            time, left, scale = _pop(queue, size, ordered)
            cell, seen = _cell_at(course, time), time if ordered else seen
        elif arrival > goal.stop:
            break
        else:
            time, left, scale, cell, seen = arrival, 0.0, 1.0, arrival_cell, arrival
            weight -= cells[cell, layout.LOG_FACTOR]
            expected += exponential(stream)
            arrival, arrival_cell = _immigrant(cells, cell, expected)
        claim, ratio = tilted(stream, course.shelf, int(cells[cell, layout.CLAIM + child]))
        weight += ratio
        if course.count_immigrants or child:
            total += claim
            if goal.conditional:
                noted = note_claim(book, noted, time, claim, ratio)
            elif total > goal.level + goal.premium * time:
                return weight + _extra_immigrants(course, seen), time, noted
        if course.kind == layout.HAWKES or not child:
            left, ratio = offspring(stream, course, cell, claim)
            weight += ratio
            scale = exp(course.delay_power * log(claim)) if course.delay_power else 1.0
        later = left - 1 if renewal else 0.0
        for _ in range(round_up(min(left, 1.0) if renewal else left)):
            delay, ratio = _delay(stream, course, int(min(later, course.delays.shape[0] - 1)), cell)
            weight += ratio
            if time + scale * delay <= goal.stop:
                if size == queue.shape[0]:
                    return 0.0, 0.0, layout.FULL
                _push(queue, size, ordered, time + scale * delay, later, scale)
                size += 1
    return weight + _extra_immigrants(course, goal.stop), math.inf, noted


@bare_kernel
def weigh_walks(
    stream: Stream, key: Stream, paths: NDArray[np.int64], course: Course, goal: Goal, seeds: Seeds,
    queue: Floats,
    book: Floats, out: Floats,
) -> int:  # fmt: skip
    """Write the paths' log weights; stop at one that needs more room, and say how many are done."""
    for n in range(paths.size):
        seed(stream, key, paths[n])
        own = seeds.rows[seeds.bounds[n] : seeds.bounds[n + 1]]
        weight, time, noted = _path(stream, course, goal, own, queue, book)
        if noted == layout.FULL:
            return n
        out[n] = weight + log_worth(goal, time, book, noted)
    return paths.size
