"""Tilted paths with exponential delays, as the Markov chain of the unborn children."""

import math

import numpy as np

from hawkes_sim.engine.random.samplers import poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import bare_kernel, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.path_estimator import log_worth
from hawkes_sim.rare_events.table_layout import CHOICES, CLAIMS, COUNTS, WAITS, Course, Goal
from hawkes_sim.rare_events.tilted_draws import (
    Pool,
    advance,
    drawn,
    driven,
    look_up,
    note_claim,
    tilted,
)


@pasted
def _start(stream: Stream, course: Course) -> tuple[float, float]:
    """The log likelihood ratio of the past, and the children that it leaves unborn."""
    if not course.batches:
        return 0.0, 0.0
    unborn = 0.0
    for _ in range(poisson(stream, course.batches)):
        unborn += look_up(course.shelf, course.batch, uniform(stream))
    return course.log_mean - unborn * course.shelf[int(course.batch) + layout.TILT], unborn


@pasted
def _path(pool: Pool, course: Course, goal: Goal, book: Floats) -> tuple[float, float, int]:
    """The log likelihood ratio, the time of the crossing or infinity, and the claims noted."""
    stream, values, shelf, cell = pool.stream, pool.values, course.shelf, course.cells[0]
    weight, unborn = _start(stream, course)
    time, total, number, noted, end = 0.0, 0.0, 0, 0, min(cell[layout.END], goal.stop)
    while noted != layout.FULL:
        at = advance(pool, shelf, WAITS, CHOICES)
        wait, plain = drawn(values, WAITS, at), course.baseline + course.decay * unborn
        births = cell[layout.BIRTHS] * unborn
        rate = cell[layout.IMMIGRANTS] + births
        while wait > rate * (end - time):
            weight += (rate - plain) * (end - time)
            if end == goal.stop:
                return weight, math.inf, noted
            wait, time, number = wait - rate * (end - time), end, number + 1
            cell = course.cells[np.uint64(number)]
            end, births = min(cell[layout.END], goal.stop), cell[layout.BIRTHS] * unborn
            rate = cell[layout.IMMIGRANTS] + births
        # 1 for a child and 0 for an immigrant. A comparison would become an unpredictable branch.
        born = 0.5 - math.copysign(0.5, drawn(values, CHOICES, at) * rate - births)
        step, child = wait / rate, int(born)
        record = cell[np.uint64(layout.CLAIM + child)]
        claim, ratio = tilted(stream, shelf, record, drawn(values, CLAIMS, at))
        weight += (rate - plain) * step - cell[np.uint64(layout.LOG_FACTOR + child)] + ratio
        time += step
        if child + course.count_immigrants:
            total += claim
            if goal.conditional:
                noted = note_claim(book, noted, time, claim, ratio)
            elif total > goal.level + goal.premium * time:
                return weight, time, noted
        children, ratio = tilted(stream, shelf, cell[layout.OWN], drawn(values, COUNTS, at))
        weight, unborn = weight + ratio, unborn + (children - born)
        if course.per_claim:
            children, ratio = driven(stream, course.per_claim, cell, claim)
            weight, unborn = weight + ratio, unborn + children
    return weight, math.inf, noted


@bare_kernel
def weigh_chains(pool: Pool, course: Course, goal: Goal, book: Floats, out: Floats) -> bool:
    """Fill ``out`` with the log weights of paths, unless one needs more room."""
    for n in range(out.size):
        weight, time, noted = _path(pool, course, goal, book)
        if noted == layout.FULL:
            return False
        out[n] = weight + log_worth(goal, time, book, noted)
    return True
