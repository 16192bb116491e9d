"""Draws of the number of children that are unborn at time 0.

After a history it is Poisson. At a constant baseline the stationary number comes from its series in
``model.unborn``: batches of a frequent size are counted by one Poisson draw, and the others are
drawn one by one. Under a season it is the count of what ``stationary_start`` finds pending.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from hawkes_sim.engine.random.count_tables import survival
from hawkes_sim.engine.random.samplers import first_above, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.stationary_start import StationaryStart
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.unborn import batch_series

_FREQUENT = 0.937
"""About one batch a path, where the two ways cost alike. No usual input lies on this step."""


def unborn_at_start(model: Model) -> Callable[[Stream, Floats, Workspace], None] | None:
    """What adds a draw to each entry of an array, or None if no child is unborn."""
    immigration = model.immigration
    if immigration.past:
        law = np.atleast_1d(immigration.past.pending()), np.zeros(1)
    elif not (immigration.stationary and model.offspring.decay):
        return None
    elif immigration.season:
        return functools.partial(_count_pending, StationaryStart(model, math.inf, 0))
    else:
        law = stationary_law(model)
    return lambda stream, out, space: draw_unborn(stream, *law, out)


def _count_pending(start: StationaryStart, stream: Stream, out: Floats, space: Workspace) -> None:
    for pending in start.pending(stream, out.size, space):
        out += np.bincount(pending["label"], minlength=out.size)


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
