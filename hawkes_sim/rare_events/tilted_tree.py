"""Tilted paths with any delay law, from a queue of the unborn.

This is the cluster representation of Hawkes and Oakes (1974), with delays tilted by rejection.
"""

import math

import numpy as np

from hawkes_sim.engine.random.samplers import exponential
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import exp, log
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.path_estimator import interpolate, log_estimator
from hawkes_sim.rare_events.table_layout import (
    CHOICES,
    CLAIMS,
    COUNTS,
    DELAYS,
    WAITS,
    Estimand,
    PendingClaims,
    Proposal,
)
from hawkes_sim.rare_events.tilted_draws import (
    Variates,
    advance,
    drawn,
    driven,
    paid_part,
    store_claim,
    tilted,
)
from hawkes_sim.rare_events.unborn_queue import pop, push


@inlined
def _rises(estimand: Estimand) -> bool:
    return estimand.rate > 0 or estimand.curve.size > 0


@inlined
def _cell_at(proposal: Proposal, time: float) -> int:
    return int(min(time * proposal.cells_per_time, proposal.cells.shape[0] - 1))


@inlined
def _extra_immigrants(proposal: Proposal, time: float) -> float:
    """How many more immigrants the tilt expects by this time than the model does."""
    cells, cell = proposal.cells, _cell_at(proposal, time)
    within = cells[cell, layout.IMMIGRANTS] * (time - cells[cell, layout.START])
    return cells[cell, layout.EXPECTED] + within - proposal.baseline * time


@inlined
def _immigrant(cells: Floats, cell: int, expected: float) -> tuple[float, int]:
    """The time by which so many immigrants are expected, and its cell, from this cell on."""
    while cell + 1 < cells.shape[0] and cells[np.uint64(cell + 1), layout.EXPECTED] < expected:
        cell += 1
    row = cells[np.uint64(cell)]
    return row[layout.START] + (expected - row[layout.EXPECTED]) / row[layout.IMMIGRANTS], cell


@pasted
def _delay(variates: Variates, proposal: Proposal, row: int, cell: int) -> tuple[float, float]:
    """A delay from this cell, thinned by the factor of the cell it leads to; its log ratio."""
    table = proposal.delays[row]
    while True:
        at = advance(variates, proposal.records, CHOICES, DELAYS)
        delay = drawn(variates.values, DELAYS, at)
        if not proposal.cells_per_delay:
            return delay, 0.0
        to = int(min(cell + layout.ROUNDING + delay * proposal.cells_per_delay, table.shape[0] - 1))
        here, there = table[np.uint64(cell)], table[np.uint64(to)]
        if drawn(variates.values, CHOICES, at) * here[layout.CEILING] < there[layout.TWIST]:
            return delay, here[layout.LOG_MEAN] - there[layout.LOG_TWIST]


@pasted
def _offspring(
    stream: Stream, proposal: Proposal, number: int, claim: float, u: float
) -> tuple[float, float]:
    """How many children or followers a claim in this cell has, and the log likelihood ratio."""
    cell, last = proposal.cells[np.uint64(number)], proposal.keep.shape[0] - 1
    while True:
        count, ratio = tilted(stream, proposal.records, cell[layout.OWN], u)
        if not last:
            break
        keep = proposal.keep[int(min(count, last)), number]
        if exponential(stream) > -keep:
            ratio += cell[layout.LOG_KEPT] - keep
            break
        u = uniform(stream)
    if not proposal.per_claim:
        return count, ratio
    more, other = driven(stream, proposal.per_claim, cell, claim)
    return count + more, ratio + other


@pasted
def _simulate(
    variates: Variates,
    proposal: Proposal,
    estimand: Estimand,
    size: int,
    queue: Floats,
    path: Floats,
) -> tuple[float, float, int]:
    """The log likelihood ratio, the time of the crossing or infinity, and the claims stored."""
    cells, ordered, renewal = proposal.cells, _rises(estimand), proposal.kind == layout.RENEWAL
    weight, total, seen, stored, expected = 0.0, 0.0, 0.0, 0, exponential(variates.stream)
    arrival, arrival_cell = _immigrant(cells, 0, expected)
    level = estimand.level
    while stored != layout.FULL:
        at = advance(variates, proposal.records, WAITS, CLAIMS)
        child = int(size > 0 and (not ordered or queue[0, 0] < arrival))
        if child:
            size -= 1
            time, left, scale = pop(queue, size, ordered)
            cell, seen = _cell_at(proposal, time), time if ordered else seen
        elif arrival > estimand.stop:
            break
        else:
            time, left, scale, cell, seen = arrival, 0.0, 1.0, arrival_cell, arrival
            weight -= cells[np.uint64(cell), layout.LOG_FACTOR]
            expected += drawn(variates.values, WAITS, at)
            arrival, arrival_cell = _immigrant(cells, cell, expected)
        record = cells[np.uint64(cell), np.uint64(layout.CLAIM + child)]
        claim, ratio = tilted(
            variates.stream, proposal.records, record, drawn(variates.values, CLAIMS, at)
        )
        paid, more = paid_part(proposal.payment, cells[np.uint64(cell)], child, claim)
        weight += ratio + more
        if proposal.count_immigrants or child:
            total += paid
            if estimand.conditional:
                stored = store_claim(path, stored, time, paid)
            elif total > level + estimand.rate * time:
                if estimand.curve.size:  # It never falls, so its last value is a lower bound.
                    level = interpolate(estimand.curve, time)
                if total > level:
                    return weight + _extra_immigrants(proposal, seen), time, stored
        if proposal.kind == layout.HAWKES or not child:
            u = drawn(variates.values, COUNTS, at)
            left, ratio = _offspring(variates.stream, proposal, cell, claim, u)
            weight += ratio
            scale = exp(proposal.delay_power * log(claim)) if proposal.delay_power else 1.0
        later, due = (left - 1.0, min(left, 1.0)) if renewal else (0.0, left)
        while due > 0.0:
            delay, ratio = _delay(
                variates, proposal, int(min(later, proposal.delays.shape[0] - 1)), cell
            )
            weight, due = weight + ratio, due - 1.0
            if time + scale * delay <= estimand.stop:
                if size == queue.shape[0]:
                    return 0.0, 0.0, layout.FULL
                push(queue, size, ordered, time + scale * delay, later, scale)
                size += 1
    return weight + _extra_immigrants(proposal, estimand.stop), math.inf, stored


@bare_kernel
def tree_log_weights(
    variates: Variates,
    proposal: Proposal,
    estimand: Estimand,
    pending: PendingClaims,
    queue: Floats,
    path: Floats,
    out: Floats,
) -> bool:
    """Fill ``out`` with the log weights of paths, unless one needs more room."""
    for n in range(out.size):
        own = pending.rows[pending.bounds[n] : pending.bounds[n + 1]]
        if own.shape[0] > queue.shape[0]:
            return False
        for i in range(own.shape[0]):
            push(queue, i, _rises(estimand), own[i, 0], own[i, 1], own[i, 2])
        weight, time, stored = _simulate(variates, proposal, estimand, own.shape[0], queue, path)
        if stored == layout.FULL:
            return False
        out[n] = weight + log_estimator(estimand, time, path, stored)
    return True
