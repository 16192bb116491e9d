"""The orders from which the moments of the recoveries, and of the net total, may be infinite."""

import math
from typing import NamedTuple

from hawkes_sim.model.model import Model, with_treaties


class TailIndices(NamedTuple):
    """Lower bounds: every moment of a lower order is finite."""

    recoveries: tuple[float, ...]
    net: float


def tail_indices(model: Model) -> TailIndices:
    """A total is large through one large claim, or through one cluster of many."""
    size, number = with_treaties(model, 0).payment.law.tail_index, model.offspring.tail.index
    found = []
    for treaty in model.programme.treaties:
        cover = treaty.cover
        whole_clusters = cover.proportional or cover.window == math.inf
        if cover.annual_limit < math.inf or not cover.share:
            found.append(math.inf)
        elif cover.limit < math.inf:
            found.append(math.inf if whole_clusters else number)
        else:
            found.append(min(size, number))
            if cover.bounds_the_rest:
                size, number = math.inf, math.inf if whole_clusters else number
    return TailIndices(tuple(found), min(size, number))
