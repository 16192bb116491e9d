"""The claims from which the cluster tree grows, where they are not a homogeneous Poisson process.

Immigrants are thinned from an ``envelope``, a year of a path at a time. The children of a history
that are born in the window are Poisson in number. Each picks its parent by the mean number that it
bears there, and its delay by inversion between the two that reach the window's ends. So a path
takes no time over the past claims that leave it no child.
"""

from collections.abc import Iterator

import numpy as np

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import fill_uniform, padded
from hawkes_sim.engine.random.samplers import poisson
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simd.jit import bare_kernel, inlined
from hawkes_sim.engine.simulation.envelope import (
    Envelope,
    by_year,
    candidate,
    draw_year_factor,
    is_kept,
)
from hawkes_sim.engine.simulation.labels import Labels
from hawkes_sim.engine.simulation.tally import guide_to
from hawkes_sim.engine.simulation.workspace import GENERATION, GROUP, Ints, Records, Workspace
from hawkes_sim.model.history import PastParents
from hawkes_sim.model.laws.base import Floats

_CLAIMS_A_CALL = 1 << 14
"""A buffer of 512 kB. It also bounds the years, or batches, before an interrupt is heard."""

_STATE = np.dtype(
    [(name, "i8") for name in ("path", "year", "left", "clusters")]
    + [(name, "f8") for name in ("before", "within")]
)


def thinned_immigrants(
    stream: Stream, envelope: Envelope, paths: int, labels: Labels, space: Workspace
) -> Iterator[Records]:
    """The immigrants of so many paths, as groups in which ``time`` is the claim's own."""
    state, out = np.zeros(1, dtype=_STATE), np.zeros(_CLAIMS_A_CALL, dtype=GROUP)
    while state["path"][0] < paths:
        yield out[: _thin(stream, envelope, paths, labels, state, space.rows, out)]


@bare_kernel
def _thin(
    stream: Stream, envelope: Envelope, paths: int, labels: Labels, states: Records, rows: Floats,
    out: Records,
) -> int:  # fmt: skip
    """Run on until ``out`` is full, or for a while; say how many immigrants were found."""
    state, found, used = states[0], 0, BATCH
    places, heights = rows[0], rows[1]
    for _ in range(_CLAIMS_A_CALL):
        if found + BATCH > out.size:
            break
        if state.left == 0:
            if state.year == envelope.years:
                state.path, state.year = state.path + 1, 0
                if state.path == paths:
                    break
            state.before = by_year(envelope, envelope.mass, state.year)
            state.year += 1
            state.within = by_year(envelope, envelope.mass, state.year) - state.before
            state.left = poisson(stream, state.within * draw_year_factor(stream, envelope))
        if used == BATCH:
            fill_uniform(stream, places)
            fill_uniform(stream, heights)
            used = 0
        size = min(state.left, BATCH - used)
        before, within = state.before, state.within
        label = labels.path * state.path + labels.cluster * state.clusters
        for i in range(used, used + size):
            cell, time = candidate(envelope, before + within * places[np.uint64(i)])
            immigrant = out[np.uint64(found)]
            immigrant.time, immigrant.label = time, label + labels.cluster * found
            found += is_kept(envelope, cell, time, heights[np.uint64(i)])
        state.left, used = state.left - size, used + size
    state.clusters += found
    return found


@bare_kernel
def _draw_counts(stream: Stream, mean: float, out: Ints) -> None:
    for path in range(out.size):
        out[path] = poisson(stream, mean)


@inlined
def parent_at(cumulative: Floats, guide: Ints, level: float) -> int:
    """The first past claim whose cumulative weight reaches this share of all."""
    parent = guide[int(level * (guide.size - 1))]
    while cumulative[parent] < level * cumulative[-1]:
        parent += 1
    return int(parent)


@bare_kernel
def _draw_parents(
    stream: Stream, cumulative: Floats, guide: Ints, parents: Ints, levels: Floats
) -> None:
    """Pick parents by their cumulative weights, and leave a uniform for each in ``levels``."""
    fill_uniform(stream, levels)
    for i in range(parents.size):
        parents[i] = parent_at(cumulative, guide, levels[i])
    fill_uniform(stream, levels)


class HistoryStart:
    """The children of a history in (0, horizon]."""

    def __init__(self, past: PastParents, horizon: float, labels: Labels) -> None:
        self._past, self._horizon, self._labels = past, horizon, labels
        self._later = past.unborn_shares(horizon)
        self._within = np.maximum(past.unborn_shares(0.0) - self._later, 0)
        self._cumulative = np.cumsum(past.means * self._within)
        self._guide = guide_to(self._cumulative)

    def pending(self, stream: Stream, paths: int, space: Workspace) -> Iterator[Records]:
        """As groups in which ``time`` is the claim's own. A past claim founds one cluster."""
        past, mean, counts = self._past, self._cumulative[-1], np.empty(paths, dtype=np.int64)
        _draw_counts(stream, mean, counts)
        ends = np.append(0, np.cumsum(counts))
        for start in range(0, ends[-1], _CLAIMS_A_CALL):
            out = np.zeros(min(ends[-1] - start, _CLAIMS_A_CALL), dtype=GROUP)
            parent, level = np.empty(out.size, dtype=np.int64), np.empty(padded(out.size))
            _draw_parents(stream, self._cumulative, self._guide, parent, level)
            delay = past.delay.isf(self._later[parent] + level[: out.size] * self._within[parent])
            time = past.times[parent] + past.scales[parent] * delay
            # Rounding must not take a child out of the window.
            out["time"] = np.clip(time, np.finfo(float).tiny, self._horizon)
            by_path, by_cluster, child = self._labels
            taken = np.diff(np.clip(ends, start, start + out.size))
            out["label"] = np.repeat(by_path * np.arange(paths) + child, taken)
            if by_cluster:
                out["label"] += GENERATION - 1 - parent
            yield out
