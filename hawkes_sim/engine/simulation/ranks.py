"""The largest few claims of each path, from claims that come in no order."""

import numpy as np

from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.workspace import Events
from hawkes_sim.model.laws.base import Floats


@bare_kernel
def keep_largest(events: Events, horizon: float, first: int, ranked: Floats) -> None:
    """Insert each claim into its path's row, which falls from the largest and starts as zeros."""
    rows, last = np.uint64(ranked.shape[0]), ranked.shape[1] - 1
    for i in range(events.time.size):
        row, claim = np.uint64(events.label[i] - first), events.claim[i]
        if row < rows and claim > ranked[row, last] and events.time[i] <= horizon:
            place = last
            while place > 0 and ranked[row, place - 1] < claim:
                ranked[row, place] = ranked[row, place - 1]
                place -= 1
            ranked[row, place] = claim
