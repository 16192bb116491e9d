"""One tilted path with exponential delays, as the Markov chain of its unborn children."""

import math

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.rare import layout
from hawkes_sim.engine.rare.draws import note_claim, offspring, tilted
from hawkes_sim.engine.rare.layout import Course, Goal
from hawkes_sim.engine.rare.worth import log_worth
from hawkes_sim.engine.samplers import exponential, poisson
from hawkes_sim.engine.streams import Stream, seed, uniform
from hawkes_sim.jit import bare_kernel, pasted
from hawkes_sim.model.law import Floats


@pasted
def _path(stream: Stream, course: Course, goal: Goal, book: Floats) -> tuple[float, float, int]:
    """The log likelihood ratio, the time of the crossing or infinity, and the claims noted."""
    cells, shelf = course.cells, course.shelf
    weight, unborn = course.log_ratio, 0.0
    for _ in range(poisson(stream, course.batches) if course.batches else 0):
        size, ratio = tilted(stream, shelf, course.batch)
        weight, unborn = weight + ratio, unborn + size
    time, total, cell, noted = 0.0, 0.0, 0, 0
    end, wait = min(cells[0, layout.END], goal.stop), exponential(stream)
    while noted != layout.FULL:
        births = cells[cell, layout.BIRTHS] * unborn
        rate = cells[cell, layout.IMMIGRANTS] + births
        excess, step = rate - course.baseline - course.decay * unborn, wait / rate
        if time + step > end:
            weight += excess * (end - time)
            if end == goal.stop:
                break
            wait, time, cell = max(wait - rate * (end - time), 0.0), end, cell + 1
            end = min(cells[cell, layout.END], goal.stop)
            continue
        time, wait = time + step, exponential(stream)
        child = int(uniform(stream) * rate < births) if course.decay else 0
        claim, ratio = tilted(stream, shelf, int(cells[cell, layout.CLAIM + child]))
        weight += excess * step - cells[cell, layout.LOG_FACTOR + child] + ratio
        if course.count_immigrants or child:
            total += claim
            if goal.conditional:
                noted = note_claim(book, noted, time, claim, ratio)
            elif total > goal.level + goal.premium * time:
                return weight, time, noted
        if course.decay:
            children, ratio = offspring(stream, course, cell, claim)
            weight, unborn = weight + ratio, unborn + (children - child)
    return weight, math.inf, noted


@bare_kernel
def weigh_chains(
    stream: Stream, key: Stream, paths: NDArray[np.int64], course: Course, goal: Goal,
    book: Floats, out: Floats,
) -> int:  # fmt: skip
    """Write the paths' log weights; stop at one that needs more room, and say how many are done."""
    for n in range(paths.size):
        seed(stream, key, paths[n])
        weight, time, noted = _path(stream, course, goal, book)
        if noted == layout.FULL:
            return n
        out[n] = weight + log_worth(goal, time, book, noted)
    return paths.size
