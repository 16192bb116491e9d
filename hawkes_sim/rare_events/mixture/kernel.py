"""Paths from a mixture of proposals, weighted by the balance heuristic (Veach and Guibas 1995).

A path is drawn from one proposal, but its likelihood is followed under all of them. Its weight is
the model's density over the mixture's, so it is small if any one proposal makes the path likely.
Claims are taken in order of time, or cluster by cluster where the barrier is level, and the
likelihoods stop at the crossing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random.inversion import quantile
from hawkes_sim.engine.random.offspring_counts import claim_power
from hawkes_sim.engine.random.samplers import exponential, first_above, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.elementary import exp, expm1, log
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.mixture import layout
from hawkes_sim.rare_events.mixture.immigrants import (
    SEEN,
    YEAR,
    cell_of,
    close,
    next_immigrant,
    reach_year,
)
from hawkes_sim.rare_events.mixture.layout import OWN, PARENT, SIZE, Blend, Process, Tilts
from hawkes_sim.rare_events.path_estimator import interpolate
from hawkes_sim.rare_events.table_layout import PendingClaims
from hawkes_sim.rare_events.unborn_queue import pop, push

_CROWD = 2048.0
"""More children than this are not tilted, and are drawn one at a time as they fall due."""

_UNLIKELY = 1e-5
"""Cells that a delay reaches with less than this chance are treated as one."""

# The columns of ``clocks``: the time, its knot, its distribution function, the value of that at
# which the mark is forced, and the term, time and bin of the mark likeliest to have been forced.
TIME, KNOT, PASSED, DUE, TERM, TERM_TIME, TERM_BIN = range(7)
CLOCK_COLUMNS = 7
_HIT, _MISS, _FULL = range(3)


class Scratch(NamedTuple):
    """The working memory of a path."""

    sums: Floats
    """For each proposal: the log likelihood ratio, and the factor for forcing each mark."""
    norms: Floats
    clocks: Floats
    later: Floats
    """The chance that a child comes in each cell or after it."""
    queue: Floats
    crowds: Floats
    """Rows of a parent's time, the factor of its delays, its children to come, the last hazard."""
    tally: Floats


@inlined
def _add(sums: Floats, factor: float, terms: Floats) -> None:
    for m in range(sums.size):
        sums[m] += factor * terms[m]


@inlined
def _at(law: Floats, chance: float) -> float:
    return quantile(law, max(-log(chance), 1e-17))


@inlined
def _tick(blend: Blend, mark: int, clock: Floats, pace: float) -> float:
    """Move a clock on, and return the chance that the forced mark is this one."""
    time, knot, knots = clock[TIME] + pace, int(clock[KNOT]), blend.knots
    while knot + 2 < knots.size and knots[knot + 1] < time:
        knot += 1
    share = min((time - knots[knot]) / (knots[knot + 1] - knots[knot]), 1.0)
    low, before = blend.clock[mark, knot], clock[PASSED]
    passed = max(low + share * (blend.clock[mark, knot + 1] - low), before)
    clock[TIME], clock[KNOT], clock[PASSED] = time, knot, passed
    return passed - before


@pasted
def _mark(
    stream: Stream, process: Process, tilts: Tilts, blend: Blend, work: Scratch, role: int,
    cell: int, tilt: int,
) -> float:  # fmt: skip
    """The survival probability of a mark. A negative ``tilt`` draws it plainly."""
    u, mark = uniform(stream), int(role >= PARENT)
    if tilt < 0:
        return u
    clock, beyond = work.clocks[mark], process.beyond[mark]
    pace = blend.pace[min(role, PARENT), cell]
    chance = _tick(blend, mark, clock, pace) if pace else 0.0
    if clock[PASSED] >= clock[DUE]:
        clock[DUE], at = math.inf, beyond.size - 2
        while at > 0 and u > blend.bins[mark, at]:
            u, at = u - blend.bins[mark, at], at - 1
        share = uniform(stream)
    else:
        tails = tilts.tails[tilt, role, cell]
        at = int(tilts.guide[tilt, role, cell, int(u * layout.GUIDE)])
        while tails[at + 1] >= u:
            at += 1
        share = (u - tails[at + 1]) / (tails[at] - tails[at + 1])
    width = beyond[at] - beyond[at + 1]
    _add(work.sums[0], 1.0, tilts.log_marks[role, cell, at])
    if chance and blend.bins[mark, at]:
        term = chance * blend.bins[mark, at] / width
        _add(work.sums[1 + mark], term, tilts.inverse_marks[role, cell, at])
        if term > clock[TERM]:
            clock[TERM], clock[TERM_TIME], clock[TERM_BIN] = term, clock[TIME] - pace / 2, at
    return beyond[at + 1] + share * width


@inlined
def _own(process: Process, chance: float) -> float:
    if process.own_form == layout.QUANTILE:
        return _at(process.own, chance)
    if process.own_form == layout.COUNT_TABLE:
        return float(first_above(process.own, -log(chance)))
    return float(math.ceil(min(expm1(-log(chance) / process.own[0]), 1e18)))


@inlined
def _reach(process: Process, later: Floats, time: float, scale: float, cell: int) -> int:
    """Fill ``later`` from this cell on, and return the last cell that is told apart."""
    later[cell], waits = 1.0, process.waits
    while cell + 1 < process.edges.size and later[cell] > _UNLIKELY:
        place = log(max((process.edges[cell + 1] - time) / scale, 1e-300)) - process.least_log_wait
        place = min(max(place * process.steps_per_log_wait, 0.0), waits.size - 1.0)
        at = min(int(place), waits.size - 2)
        later[cell + 1] = min(waits[at] + (place - at) * (waits[at + 1] - waits[at]), later[cell])
        cell += 1
    later[cell + 1] = 0.0
    return cell


@pasted
def _children(
    stream: Stream, process: Process, tilts: Tilts, work: Scratch, size: int, time: float,
    cell: int, band: int, scale: float, fixed: float, mean: float, left: float, tilt: int,
) -> int:  # fmt: skip
    """Queue ``fixed`` + Poisson(mean) children, each with ``left`` followers after it.

    A child's cell is reweighted by its factor. It returns the length of the queue.
    """
    later, norms, sums = work.later, work.norms, work.sums[0]
    row, last, norm = int(min(left, tilts.twist.shape[1] - 1)), cell, 1.0
    if tilt >= 0:
        last = _reach(process, later, time, scale, cell)
        for m in range(norms.size):
            norms[m] = 0.0
        for to in range(cell, last + 1):
            if later[to] > later[to + 1]:
                _add(norms, later[to] - later[to + 1], tilts.twist[band, row, to])
        norm = norms[tilt]
        for m in range(norms.size):
            sums[m] -= mean * (norms[m] - 1.0)
        if fixed:
            for m in range(norms.size):
                sums[m] -= fixed * log(norms[m])
    for _ in range(int(fixed) + (poisson(stream, mean * norm) if mean else 0)):
        u, to = uniform(stream), cell
        if tilt >= 0:
            rest = uniform(stream) * norm
            while to < last and later[to + 1]:
                rest -= (later[to] - later[to + 1]) * tilts.twist[band, row, to, tilt]
                if rest < 0.0:
                    break
                to += 1
            _add(sums, 1.0, tilts.log_twist[band, row, to])
            u = later[to + 1] + u * (later[to] - later[to + 1])
        due = time + scale * _at(process.delay, u)
        if due <= process.edges[-1]:
            if size + 2 >= work.queue.shape[0]:
                return work.queue.shape[0]
            push(work.queue, size, _ordered(process), due, left, scale)
            size += 1
    return size


@inlined
def _ordered(process: Process) -> bool:
    return process.rate > 0 or process.curve.size > 0


@inlined
def _next_of_crowd(stream: Stream, process: Process, work: Scratch, size: int, number: int) -> int:
    """Queue the earliest of a crowd's children to come, by the spacings of exponentials."""
    crowd = work.crowds[number]
    if crowd[2] < 1.0:
        return size
    crowd[3] += exponential(stream) / crowd[2]
    crowd[2] -= 1.0
    due = crowd[0] + crowd[1] * quantile(process.delay, crowd[3])
    if due > process.edges[-1]:
        return size
    push(work.queue, size, _ordered(process), due, -1.0 - number, 1.0)
    return size + 1


@pasted
def _simulate(
    stream: Stream, process: Process, tilts: Tilts, blend: Blend, work: Scratch, size: int,
    tilt: int,
) -> tuple[int, int]:  # fmt: skip
    """How the path ends, and its number of claims."""
    edges, ordered, sums = process.edges, _ordered(process), work.sums[0]
    total, level, seen, claims, crowds, crossed = 0.0, process.level, edges[0], 0, 0, False
    arrivals, expected, tally = process.arrivals, tilts.expected, work.tally
    tally[YEAR], tally[SEEN] = 0.0, 0.0
    count, arrival, arrival_cell, year, kept, drawing = 0.0, 0.0, 0, 0, False, True
    while size + 2 < work.queue.shape[0] and crowds < work.crowds.shape[0]:
        if drawing:
            count, arrival, arrival_cell, year, kept = next_immigrant(
                stream, arrivals, expected[max(tilt, 0)], tally, arrival_cell, count
            )
        drawing = tilt >= 0 and (crossed or claims > process.budget)
        if drawing:
            tilt, count, arrival_cell = -1, close(arrivals, expected, sums, tally, seen), 0
            continue
        child = int(size > 0 and (not ordered or work.queue[0, 0] < arrival))
        if (crossed and process.most == math.inf) or not (child or arrival < math.inf):
            if tilt >= 0:
                close(arrivals, expected, sums, tally, edges[-1])
            return _HIT if crossed != process.lower else _MISS, claims
        claims += 1
        if child:
            size -= 1
            time, left, scale = pop(work.queue, size, ordered)
            cell, seen = cell_of(edges, time), time if ordered else seen
            if left < 0.0:
                size, left = _next_of_crowd(stream, process, work, size, int(-1.0 - left)), 0.0
        else:
            time, left, scale, cell, seen = arrival, 0.0, 1.0, arrival_cell, arrival
            if tilt >= 0:
                _add(sums, 1.0, tilts.log_root[cell])
            reach_year(arrivals, expected, sums, tally, year, tilt >= 0)
            tally[SEEN], drawing = tally[SEEN] + 1.0, not kept
            if drawing:
                continue
            count, arrival, arrival_cell, year, kept = next_immigrant(
                stream, arrivals, expected[max(tilt, 0)], tally, cell, count
            )
        parent = process.recursive or not child
        paid, claim = time > 0.0 and (process.count_immigrants or child > 0), 0.0
        if paid or (parent and (process.per_claim != 0.0 or process.delay_power != 0.0)):
            claim = _at(
                process.claims, _mark(stream, process, tilts, blend, work, child, cell, tilt)
            )
        if paid:
            amount = interpolate(process.payment, claim) if process.payment.size else claim
            total += amount
            if amount > process.most:
                return _MISS, claims
            if not crossed and total > level + process.rate * time:
                if process.curve.size:  # It never falls, so its last value is a lower bound.
                    level = interpolate(process.curve, time)
                crossed = total > level
                if crossed and process.most == math.inf:
                    continue
        fixed, mean, band = left, 0.0, 0
        if process.delay_power:
            scale = exp(process.delay_power * log(claim)) if parent else scale
            band = first_above(process.bands, log(scale) / process.delay_power)
        if parent:
            own = process.own[0]
            if process.own_form != layout.FIXED:
                chance = _mark(stream, process, tilts, blend, work, PARENT + band, cell, tilt)
                own = _own(process, chance)
            fixed, mean = (0.0, own) if process.recursive else (own, 0.0)
            if process.per_claim_power != 1.0:
                claim = claim_power(claim, process.per_claim_power)
            mean += process.per_claim * claim
        if process.sequential:
            if mean:
                more = poisson(stream, mean * tilts.driven[band, cell, max(tilt, 0)])
                for m in range(sums.size if tilt >= 0 else 0):
                    factor = tilts.driven[band, cell, m]
                    sums[m] += more * log(factor) - mean * (factor - 1.0)
                fixed += more
            fixed, mean, left = min(fixed, 1.0), 0.0, fixed - 1.0
        if fixed + mean > _CROWD:
            crowd = work.crowds[crowds]
            crowd[0], crowd[1], crowd[2], crowd[3] = time, scale, fixed + poisson(stream, mean), 0.0
            size, crowds = _next_of_crowd(stream, process, work, size, crowds), crowds + 1
        elif fixed + mean > 0.0:
            size = _children(
                stream, process, tilts, work, size, time, cell, band, scale, fixed, mean, left, tilt
            )
    return _FULL, claims


@inlined
def _start(process: Process, tilts: Tilts, work: Scratch, rows: Floats) -> None:
    """Queue the pending claims, and enter the likelihood of their families."""
    sums, factors = work.sums, work.norms
    for m in range(factors.size):
        sums[0, m], sums[1, m], sums[2, m], factors[m] = -tilts.families[m], 0.0, 0.0, 1.0
    for i in range(rows.shape[0]):
        push(work.queue, i, _ordered(process), rows[i, 0], rows[i, 1], rows[i, 2])
        if not process.edges[0]:
            _add(factors, 1.0, tilts.pending[cell_of(process.edges, rows[i, 0])])
            if i + 1 == rows.shape[0] or rows[i + 1, 3]:
                for m in range(factors.size):
                    sums[0, m] += log(factors[m])
                    factors[m] = 1.0


@inlined
def _log_weight(blend: Blend, work: Scratch) -> float:
    """The balance heuristic. It leaves in ``sums`` each proposal's part of the density."""
    sums, top, density = work.sums, -math.inf, 0.0
    for m in range(sums.shape[1]):
        top = max(top, sums[0, m])
    for m in range(sums.shape[1]):
        ratio = exp(sums[0, m] - top)
        sums[0, m] = ratio * blend.shares[0, m]
        for mark in (SIZE, OWN):
            forced = 1.0 - work.clocks[mark, PASSED] + sums[1 + mark, m]
            sums[1 + mark, m] = ratio * blend.shares[1 + mark, m] * forced
        density += sums[0, m] + sums[1, m] + sums[2, m]
    return -top - log(density)


@bare_kernel
def mixture_log_weights(
    stream: Stream, process: Process, tilts: Tilts, blend: Blend, chosen: NDArray[np.int64],
    pending: PendingClaims, work: Scratch, out: Floats, details: Floats,
) -> bool:  # fmt: skip
    """Fill ``out`` with log weights and numbers of claims, unless a path needs more room.

    ``chosen`` indexes the flattened shares. If ``details`` has rows, a hit's row takes the
    ``TERM_TIME`` and ``TERM_BIN`` of each mark, and then the parts of the density.
    """
    proposals = work.norms.size
    for n in range(out.shape[0]):
        rows = pending.rows[pending.bounds[n] : pending.bounds[n + 1]]
        if rows.shape[0] > work.queue.shape[0]:
            return False
        _start(process, tilts, work, rows)
        for mark in (SIZE, OWN):
            for column in range(CLOCK_COLUMNS):
                work.clocks[mark, column] = 0.0
            work.clocks[mark, DUE] = uniform(stream) if chosen[n] // proposals == 1 + mark else 2.0
        end, claims = _simulate(
            stream, process, tilts, blend, work, rows.shape[0], chosen[n] % proposals
        )
        if end == _FULL:
            return False
        out[n, 0], out[n, 1] = _log_weight(blend, work) if end == _HIT else -math.inf, claims
        if end == _HIT and details.shape[0]:
            for i in range(4):
                details[n, i] = work.clocks[i // 2, TERM_TIME + i % 2]
            for i in range(3 * proposals):
                details[n, 4 + i] = work.sums[i // proposals, i % proposals]
    return True
