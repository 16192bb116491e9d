"""Draws of the number of children that are unborn at time 0.

After a history it is Poisson. At a constant baseline the stationary number comes from its series in
``model.unborn``: batches of a frequent size are counted by one Poisson draw, and the others are
drawn one by one. Under a season it is the count of what ``stationary_start`` finds pending.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random.count_tables import survival
from hawkes_sim.engine.random.samplers import first_above, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.first_claims import parent_at
from hawkes_sim.engine.simulation.labels import BY_PATH_AND_CLUSTER
from hawkes_sim.engine.simulation.stationary_start import StationaryStart
from hawkes_sim.engine.simulation.tally import guide_to
from hawkes_sim.engine.simulation.workspace import GENERATION, Ints, Workspace
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.unborn import batch_series

Broods = NDArray[np.int32]

_FREQUENT = 0.937
"""About one batch a path, where the two ways cost alike. No usual input lies on this step."""


class UnbornAtStart:
    """The children that are unborn at time 0, path by path."""

    def __init__(self, model: Model) -> None:
        immigration, self._past = model.immigration, model.immigration.past
        self._law: tuple[Floats, Floats] | None = None
        self._search: StationaryStart | None = None
        if self._past:
            self._law = np.atleast_1d(self._past.pending()), np.zeros(1)
        elif immigration.stationary and model.offspring.decay:
            if immigration.season:
                self._search = StationaryStart(model, math.inf, BY_PATH_AND_CLUSTER)
            else:
                self._law = stationary_law(model)

    def draw(self, stream: Stream, out: Floats, space: Workspace, picks: Stream | None) -> Broods:
        """Add a path's number to each entry of ``out``.

        Given a stream for ``picks``, which changes no number, it returns how the children fall
        into clusters: the number in each, path after path.
        """
        broods = [np.empty(0, dtype=np.int32)]
        if self._search:
            for pending in self._search.pending(stream, out.size, space):
                out += np.bincount(pending["label"] // GENERATION, minlength=out.size)
                if picks is not None:
                    broods.append(pending["label"].copy())
            labels = np.concatenate(broods)
            firsts = np.flatnonzero(np.diff(labels, prepend=-1))
            return np.diff(firsts, append=labels.size).astype(np.int32)
        if self._law is None:
            return broods[0]
        again = stream.copy()
        _draw_unborn(stream, *self._law, out, broods[0])
        if picks is None:
            return broods[0]
        found = np.empty(int(out.sum()), dtype=np.int32)
        if self._past:
            weights = np.cumsum(self._past.means * self._past.unborn_shares(0.0))
            places = np.full(weights.size, -1)
            return found[: _pick_parents(picks, weights, guide_to(weights), out, places, found)]
        return found[: _draw_unborn(again, *self._law, np.zeros_like(out), found)]


@functools.lru_cache(maxsize=16)
def stationary_law(model: Model) -> tuple[Floats, Floats]:
    """The mean numbers of the frequent sizes, and for the others minus the sums from each on."""
    tails = survival(counts.Poisson(mean=model.offspring.mean))
    means = None if tails is None else batch_series(model, tails, 1e-300)
    assert means is not None, "VECTOR_CHAIN admits only short series"
    frequent = np.count_nonzero(means > _FREQUENT)
    return means[:frequent], np.append(-np.cumsum(means[frequent:][::-1])[::-1], 0.0)


@bare_kernel
def _draw_unborn(stream: Stream, means: Floats, beyond: Floats, out: Floats, broods: Broods) -> int:
    """Add a draw from a ``stationary_law`` to each entry. A batch is one cluster's children.

    Unless ``broods`` is empty it gets the batches' sizes. Returns their number.
    """
    listed = 0
    for path in range(out.size):
        for j in range(means.size):
            batches = poisson(stream, means[j])
            out[path] += (j + 1) * batches
            for _ in range(batches if broods.size else 0):
                broods[listed], listed = j + 1, listed + 1
        for _ in range(poisson(stream, -beyond[0])):
            size = means.size + first_above(beyond, uniform(stream) * beyond[0])
            out[path] += size
            if broods.size:
                broods[listed], listed = size, listed + 1
    return listed


@bare_kernel
def _pick_parents(
    stream: Stream, cumulative: Floats, guide: Ints, unborn: Floats, places: Ints, broods: Broods
) -> int:
    """Give each child a parent in the history, and count those of each. Returns how many have any.

    ``places`` notes where in ``broods`` a parent was last counted.
    """
    listed = 0
    for path in range(unborn.size):
        first = listed
        for _ in range(int(unborn[path])):
            parent = parent_at(cumulative, guide, uniform(stream))
            if places[parent] < first:
                places[parent], broods[listed], listed = listed, 0, listed + 1
            broods[places[parent]] += 1
    return listed
