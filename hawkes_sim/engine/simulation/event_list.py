"""One path's claims in time order, with their clusters and generations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simd.vectors import prefetch
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.labels import BY_FAMILY, split_labels
from hawkes_sim.engine.simulation.paths import BUFFER
from hawkes_sim.engine.simulation.time_order import collect, sort_path
from hawkes_sim.engine.simulation.workspace import Ints, Workspace
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats

_AHEAD = 24
"""How many turns before it is needed a scattered entry is asked for."""


class EventList(NamedTuple):
    """Clusters are numbered in order of first appearance."""

    time: Floats
    claim: Floats
    cluster: Ints
    generation: Ints


def list_events(model: Model, horizon: float, key: int, expected: float, most: float) -> EventList:
    """The whole claims of a path, which is refused if it comes to more than ``most``."""
    tree = ClusterTree(model, horizon, split_key(key), 1, labels=BY_FAMILY)
    # Pages of the buffer that no claim reaches take no memory.
    claims = collect(tree, 0, Workspace(int(1.25 * expected) + BUFFER), most)
    sort_path(claims, horizon)
    if claims.time.size < BUFFER:  # A short list should not keep the buffer alive.
        claims = claims.copy()
    cluster = np.empty_like(claims.label)
    _renumber(cluster, np.zeros(split_labels(claims.label, cluster), dtype=np.uint32))
    return EventList(claims.time, claims.claim, cluster, claims.label)


@bare_kernel
def _renumber(clusters: Ints, numbers: NDArray[np.uint32]) -> None:
    """``numbers`` starts as zeros, and gets one more than each cluster's new number."""
    seen = 0
    for i in range(clusters.size):
        place = np.uint64(clusters[i])
        prefetch(numbers, np.uint64(clusters[np.uint64(min(i + _AHEAD, clusters.size - 1))]))
        number = np.int64(numbers[place])
        seen += number == 0
        numbers[place] = number = number + (number == 0) * seen
        clusters[i] = number - 1
