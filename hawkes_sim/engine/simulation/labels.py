"""What the label of a claim in the cluster tree tells."""

from typing import NamedTuple

from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.workspace import GENERATION, Ints

CLUSTER_BITS = GENERATION.bit_length() - 1


class Labels(NamedTuple):
    """A label is the sum of these times the claim's path, cluster and generation.

    A block's clusters are numbered up from 0, and those from before time 0 down from
    ``GENERATION`` − 1. The choice of labels changes no claim.
    """

    path: int
    cluster: int
    generation: int


BY_PATH = Labels(1, 0, 0)
BY_FAMILY = Labels(0, 1, GENERATION)
BY_PATH_AND_CLUSTER = Labels(GENERATION, 1, 0)


@bare_kernel
def split_labels(labels: Ints, clusters: Ints) -> int:
    """Leave the path or generation in each label, and number its cluster from 0 up.

    Clusters from before time 0 get the odd numbers. Returns a bound on the numbers.
    """
    most = 0
    for i in range(labels.size):
        signed = labels[i] << 64 - CLUSTER_BITS >> 64 - CLUSTER_BITS
        labels[i], clusters[i] = labels[i] >> CLUSTER_BITS, signed << 1 ^ signed >> 63
        most = max(most, clusters[i])
    return most + 1
