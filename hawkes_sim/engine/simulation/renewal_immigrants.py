"""Immigrants that are a renewal process: a path's first comes one gap after time 0."""

from collections.abc import Iterator

import numpy as np

from hawkes_sim.engine.random.batches import BATCH, fill
from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.labels import Labels
from hawkes_sim.engine.simulation.workspace import GROUP, Records, Workspace
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats

_CLAIMS_A_CALL = 1 << 14
"""A buffer of 512 kB. It also bounds the batches before an interrupt is heard."""

_TIE = 1 - 1e-13
"""Gaps with atoms can add up to a time exactly. Shortened by this, they do so despite rounding."""

_EARLIEST = 5e-324

_STATE = np.dtype([("path", "i8"), ("clusters", "i8"), ("time", "f8"), ("lost", "f8")])


def renewal_immigrants(
    stream: Stream, immigration: Immigration, horizon: float, paths: int, labels: Labels,
    space: Workspace,
) -> Iterator[Records]:  # fmt: skip
    """The immigrants of so many paths, as groups in which ``time`` is the claim's own."""
    assert immigration.gaps
    law = encode_law(immigration.gaps)
    scale = immigration.gap_scale * (1 if immigration.gaps.atoms is None else _TIE)
    state, out = np.zeros(1, dtype=_STATE), np.zeros(_CLAIMS_A_CALL, dtype=GROUP)
    while state["path"][0] < paths:
        space.check()
        yield out[: _renew(stream, law, scale, horizon, paths, labels, state, space.rows, out)]


@bare_kernel
def _renew(
    stream: Stream, law: Floats, scale: float, horizon: float, paths: int, labels: Labels,
    states: Records, rows: Floats, out: Records,
) -> int:  # fmt: skip
    """Run on until ``out`` is full, or for a while; say how many immigrants were found.

    The times are Kahan's compensated sums, so that their error does not grow along a path.
    """
    state, gaps, found = states[0], rows[0], 0
    path, time, lost = state.path, state.time, state.lost
    for _ in range(_CLAIMS_A_CALL):
        if path == paths or found + BATCH > out.size:
            break
        fill(stream, law, gaps, rows[2:])
        for i in range(BATCH):
            gap = scale * gaps[i] + lost
            later = time + gap
            if later <= horizon:
                time, lost = later, gap - (later - time)
                immigrant = out[np.uint64(found)]
                immigrant.time = max(time, _EARLIEST)  # A gap can underflow.
                immigrant.label = labels.path * path + labels.cluster * (state.clusters + found)
                found += 1
            else:
                path, time, lost = path + 1, 0.0, 0.0
                if path == paths:
                    break
    state.path, state.time, state.lost = path, time, lost
    state.clusters += found
    return found
