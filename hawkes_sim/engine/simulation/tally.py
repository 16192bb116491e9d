"""Counts, totals and maxima from claims that come in no order."""

import numpy as np

from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.workspace import BlockResults, Events, Ints
from hawkes_sim.model.laws.base import Floats


def guide_to(times: Floats) -> Ints:
    """For each of many equal cells of the window, how many of the times lie safely before it."""
    cells = 1024 if times.size < 64 else 16 * times.size
    return np.searchsorted(times, (np.arange(cells + 1) - 1e-6) / cells * times[-1]).astype(
        np.int64
    )


def unrecorded(paths: int) -> BlockResults:
    """Has a block's first paths made, and none of them recorded."""
    nothing = np.empty(0)
    return BlockResults(paths, np.empty((0, 0), np.int64), np.empty((0, 0)), *[nothing] * 3)


@bare_kernel
def tally(events: Events, times: Floats, guide: Ints, out: BlockResults) -> None:
    """Add each claim to the first of the times that is not before it, or else to the residue."""
    horizon = times[-1]
    cells, rows = (guide.size - 1) / horizon, np.uint64(out.largest.size)
    for i in range(events.time.size):
        row, time, claim = np.uint64(events.label[i] - out.first), events.time[i], events.claim[i]
        if row >= rows:
            continue
        if not time <= horizon:
            out.residue[row] += claim
            continue
        slot = np.uint64(0)
        if times.size > 1:
            slot = np.uint64(guide[np.uint64(np.int64(smaller(time * cells, guide.size - 1.0)))])
            while times[slot] < time:
                slot += np.uint64(1)
        out.count[row, slot] += 1
        out.total[row, slot] += claim
        out.largest[row] = larger(out.largest[row], claim)


@bare_kernel
def tally_runs(events: Events, times: Floats, guide: Ints, out: BlockResults) -> None:
    """``tally`` for a single time, quicker where a path's claims come in long runs."""
    i, horizon = np.uint64(0), times[0]
    while i < np.uint64(events.time.size):
        label, count, total, largest, residue = events.label[i], 0, 0.0, 0.0, 0.0
        row = label - out.first
        if wanted := 0 <= row < out.largest.size:
            total, largest, residue = out.total[row, 0], out.largest[row], out.residue[row]
        while i < np.uint64(events.time.size) and events.label[i] == label:
            claim = events.claim[i]
            if events.time[i] <= horizon:
                count, total, largest = count + 1, total + claim, larger(largest, claim)
            else:
                residue += claim
            i += np.uint64(1)
        if wanted:
            out.count[row, 0] += count
            out.total[row, 0], out.largest[row], out.residue[row] = total, largest, residue


@bare_kernel
def cumulate(out: BlockResults) -> None:
    """Turn what ``tally`` has added between the times into sums up to them."""
    for row in range(out.count.shape[0]):
        for slot in range(1, out.count.shape[1]):
            out.count[row, slot] += out.count[row, slot - 1]
            out.total[row, slot] += out.total[row, slot - 1]
