"""Draws of the stationary number of unborn children, from its series in ``model.unborn``.

Batches of a frequent size are counted by one Poisson draw. The others are drawn one by one.
"""

import functools

import numpy as np

from hawkes_sim.engine.random.count_tables import survival
from hawkes_sim.engine.random.samplers import first_above, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.unborn import batch_series

_FREQUENT = 0.937
"""About one batch a path, where the two ways cost alike. No usual input lies on this step."""


@functools.lru_cache(maxsize=16)
def stationary_law(model: Model) -> tuple[Floats, Floats]:
    """The mean numbers of the frequent sizes, and for the others minus the sums from each on."""
    tails = survival(counts.Poisson(mean=model.offspring.mean))
    means = None if tails is None else batch_series(model, tails, 1e-300)
    assert means is not None, "VECTOR_CHAIN admits only short series"
    frequent = np.count_nonzero(means > _FREQUENT)
    return means[:frequent], np.append(-np.cumsum(means[frequent:][::-1])[::-1], 0.0)


@bare_kernel
def draw_unborn(stream: Stream, means: Floats, beyond: Floats, out: Floats) -> None:
    """Add a draw from a ``stationary_law`` to each entry."""
    for path in range(out.size):
        for j in range(means.size):
            out[path] += (j + 1) * poisson(stream, means[j])
        for _ in range(poisson(stream, -beyond[0])):
            out[path] += means.size + first_above(beyond, uniform(stream) * beyond[0])
