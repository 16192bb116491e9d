"""Tilted paths with exponential delays, as the Markov chain of the unborn children.

The chain is that of Oakes (1975), drawn event by event with rates that are constant in each cell.
"""

import math

import numpy as np

from hawkes_sim.engine.random.samplers import poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import bare_kernel, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.path_estimator import interpolate, log_estimator
from hawkes_sim.rare_events.table_layout import CHOICES, CLAIMS, COUNTS, WAITS, Estimand, Proposal
from hawkes_sim.rare_events.tilted_draws import (
    Variates,
    advance,
    drawn,
    driven,
    look_up,
    paid_part,
    store_claim,
    tilted,
)


@pasted
def _start(stream: Stream, proposal: Proposal) -> tuple[float, float]:
    """The log likelihood ratio of the past, and the children that it leaves unborn."""
    if not proposal.batches:
        return 0.0, 0.0
    unborn = 0.0
    for _ in range(poisson(stream, proposal.batches)):
        unborn += look_up(proposal.records, proposal.batch, uniform(stream))
    return proposal.log_mean - unborn * proposal.records[int(proposal.batch) + layout.TILT], unborn


@pasted
def _simulate(
    variates: Variates, proposal: Proposal, estimand: Estimand, path: Floats
) -> tuple[float, float, int]:
    """The log likelihood ratio, the time of the crossing or infinity, and the claims stored."""
    stream, values, records, cell = (
        variates.stream,
        variates.values,
        proposal.records,
        proposal.cells[0],
    )
    weight, unborn = _start(stream, proposal)
    time, total, number, stored, end = 0.0, 0.0, 0, 0, min(cell[layout.END], estimand.stop)
    level = estimand.level
    while stored != layout.FULL:
        at = advance(variates, records, WAITS, CHOICES)
        wait, plain = drawn(values, WAITS, at), proposal.baseline + proposal.decay * unborn
        births = cell[layout.BIRTHS] * unborn
        rate = cell[layout.IMMIGRANTS] + births
        while wait > rate * (end - time):
            weight += (rate - plain) * (end - time)
            if end == estimand.stop:
                return weight, math.inf, stored
            wait, time, number = wait - rate * (end - time), end, number + 1
            cell = proposal.cells[np.uint64(number)]
            end, births = min(cell[layout.END], estimand.stop), cell[layout.BIRTHS] * unborn
            rate = cell[layout.IMMIGRANTS] + births
        # 1 for a child and 0 for an immigrant. A comparison would become an unpredictable branch.
        born = 0.5 - math.copysign(0.5, drawn(values, CHOICES, at) * rate - births)
        step, child = wait / rate, int(born)
        record = cell[np.uint64(layout.CLAIM + child)]
        claim, ratio = tilted(stream, records, record, drawn(values, CLAIMS, at))
        weight += (rate - plain) * step - cell[np.uint64(layout.LOG_FACTOR + child)] + ratio
        paid, ratio = paid_part(proposal.payment, cell, child, claim)
        time, weight = time + step, weight + ratio
        if child + proposal.count_immigrants:
            total += paid
            if estimand.conditional:
                stored = store_claim(path, stored, time, paid)
            elif total > level + estimand.rate * time:
                if estimand.curve.size:  # It never falls, so its last value is a lower bound.
                    level = interpolate(estimand.curve, time)
                if total > level:
                    return weight, time, stored
        children, ratio = tilted(stream, records, cell[layout.OWN], drawn(values, COUNTS, at))
        weight, unborn = weight + ratio, unborn + (children - born)
        if proposal.per_claim:
            children, ratio = driven(stream, proposal.per_claim, cell, claim)
            weight, unborn = weight + ratio, unborn + children
    return weight, math.inf, stored


@bare_kernel
def markov_log_weights(
    variates: Variates, proposal: Proposal, estimand: Estimand, path: Floats, out: Floats
) -> bool:
    """Fill ``out`` with the log weights of paths, unless one needs more room."""
    for n in range(out.size):
        weight, time, stored = _simulate(variates, proposal, estimand, path)
        if stored == layout.FULL:
            return False
        out[n] = weight + log_estimator(estimand, time, path, stored)
    return True
