"""Tilted paths with any delay law, from a queue of the unborn.

The queue holds rows (time, renewal followers still to come, factor of their delays). Where the
barrier rises it is a binary heap by time. Where it is level, a stack will do.
"""

import math

import numpy as np

from hawkes_sim.engine.random.samplers import exponential
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import exp, log
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.path_estimator import log_worth
from hawkes_sim.rare_events.table_layout import (
    CHOICES,
    CLAIMS,
    COUNTS,
    DELAYS,
    WAITS,
    Course,
    Goal,
    Seeds,
)
from hawkes_sim.rare_events.tilted_draws import Pool, advance, drawn, driven, note_claim, tilted


@inlined
def _row(queue: Floats, at: int) -> tuple[float, float, float]:
    row = queue[np.uint64(at)]
    return row[0], row[1], row[2]


@inlined
def _put(queue: Floats, at: int, entry: tuple[float, float, float]) -> None:
    row = queue[np.uint64(at)]
    row[0], row[1], row[2] = entry


@inlined
def _push(queue: Floats, at: int, ordered: bool, time: float, left: float, scale: float) -> None:
    while ordered and at > 0 and _row(queue, (at - 1) >> 1)[0] > time:
        _put(queue, at, _row(queue, (at - 1) >> 1))
        at = (at - 1) >> 1
    _put(queue, at, (time, left, scale))


@inlined
def _pop(queue: Floats, last: int, ordered: bool) -> tuple[float, float, float]:
    moved = _row(queue, last)
    if not ordered:
        return moved
    taken, at = _row(queue, 0), 0
    while 2 * at + 1 < last:
        below = 2 * at + 1
        below += _row(queue, below + 1)[0] < _row(queue, below)[0]
        if _row(queue, below)[0] >= moved[0]:
            break
        _put(queue, at, _row(queue, below))
        at = below
    _put(queue, at, moved)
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
    while cell + 1 < cells.shape[0] and cells[np.uint64(cell + 1), layout.EXPECTED] < expected:
        cell += 1
    row = cells[np.uint64(cell)]
    return row[layout.START] + (expected - row[layout.EXPECTED]) / row[layout.IMMIGRANTS], cell


@pasted
def _delay(pool: Pool, course: Course, row: int, cell: int) -> tuple[float, float]:
    """A delay from this cell, thinned by the factor of the cell it leads to; its log ratio."""
    table = course.delays[row]
    while True:
        at = advance(pool, course.shelf, CHOICES, DELAYS)
        delay = drawn(pool.values, DELAYS, at)
        if not course.cells_per_delay:
            return delay, 0.0
        to = int(min(cell + layout.ROUNDING + delay * course.cells_per_delay, table.shape[0] - 1))
        here, there = table[np.uint64(cell)], table[np.uint64(to)]
        if drawn(pool.values, CHOICES, at) * here[layout.CEILING] < there[layout.TWIST]:
            return delay, here[layout.LOG_MEAN] - there[layout.LOG_TWIST]


@pasted
def _offspring(
    stream: Stream, course: Course, number: int, claim: float, u: float
) -> tuple[float, float]:
    """How many children or followers a claim in this cell has, and the log likelihood ratio."""
    cell, last = course.cells[np.uint64(number)], course.keep.shape[0] - 1
    while True:
        count, ratio = tilted(stream, course.shelf, cell[layout.OWN], u)
        if not last:
            break
        keep = course.keep[int(min(count, last)), number]
        if exponential(stream) > -keep:
            ratio += cell[layout.LOG_KEPT] - keep
            break
        u = uniform(stream)
    if not course.per_claim:
        return count, ratio
    more, other = driven(stream, course.per_claim, cell, claim)
    return count + more, ratio + other


@pasted
def _path(
    pool: Pool, course: Course, goal: Goal, size: int, queue: Floats, book: Floats
) -> tuple[float, float, int]:
    """The log likelihood ratio, the time of the crossing or infinity, and the claims noted."""
    cells, ordered, renewal = course.cells, goal.premium > 0, course.kind == layout.RENEWAL
    weight, total, seen, noted, expected = 0.0, 0.0, 0.0, 0, exponential(pool.stream)
    arrival, arrival_cell = _immigrant(cells, 0, expected)
    while noted != layout.FULL:
        at = advance(pool, course.shelf, WAITS, CLAIMS)
        child = int(size > 0 and (not ordered or queue[0, 0] < arrival))
        if child:
            size -= 1
            time, left, scale = _pop(queue, size, ordered)
            cell, seen = _cell_at(course, time), time if ordered else seen
        elif arrival > goal.stop:
            break
        else:
            time, left, scale, cell, seen = arrival, 0.0, 1.0, arrival_cell, arrival
            weight -= cells[np.uint64(cell), layout.LOG_FACTOR]
            expected += drawn(pool.values, WAITS, at)
            arrival, arrival_cell = _immigrant(cells, cell, expected)
        record = cells[np.uint64(cell), np.uint64(layout.CLAIM + child)]
        claim, ratio = tilted(pool.stream, course.shelf, record, drawn(pool.values, CLAIMS, at))
        weight += ratio
        if course.count_immigrants or child:
            total += claim
            if goal.conditional:
                noted = note_claim(book, noted, time, claim, ratio)
            elif total > goal.level + goal.premium * time:
                return weight + _extra_immigrants(course, seen), time, noted
        if course.kind == layout.HAWKES or not child:
            u = drawn(pool.values, COUNTS, at)
            left, ratio = _offspring(pool.stream, course, cell, claim, u)
            weight += ratio
            scale = exp(course.delay_power * log(claim)) if course.delay_power else 1.0
        later, due = (left - 1.0, min(left, 1.0)) if renewal else (0.0, left)
        while due > 0.0:
            delay, ratio = _delay(pool, course, int(min(later, course.delays.shape[0] - 1)), cell)
            weight, due = weight + ratio, due - 1.0
            if time + scale * delay <= goal.stop:
                if size == queue.shape[0]:
                    return 0.0, 0.0, layout.FULL
                _push(queue, size, ordered, time + scale * delay, later, scale)
                size += 1
    return weight + _extra_immigrants(course, goal.stop), math.inf, noted


@bare_kernel
def weigh_walks(
    pool: Pool, course: Course, goal: Goal, seeds: Seeds, queue: Floats, book: Floats, out: Floats
) -> bool:
    """Fill ``out`` with the log weights of paths, unless one needs more room."""
    for n in range(out.size):
        own = seeds.rows[seeds.bounds[n] : seeds.bounds[n + 1]]
        if own.shape[0] > queue.shape[0]:
            return False
        for i in range(own.shape[0]):
            _push(queue, i, goal.premium > 0, own[i, 0], own[i, 1], own[i, 2])
        weight, time, noted = _path(pool, course, goal, own.shape[0], queue, book)
        if noted == layout.FULL:
            return False
        out[n] = weight + log_worth(goal, time, book, noted)
    return True
