"""The children of a history. They are Poisson, so a tilt multiplies their mean in each cell."""

import numpy as np

from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simulation.workspace import Ints, Workspace
from hawkes_sim.model.history import PastParents
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.table_layout import PendingClaims


class HistoryChildren:
    """It stands in for a stationary ``Past``, with each child as a family of its own."""

    siblings = 0.0

    def __init__(self, parents: PastParents, edges: Floats) -> None:
        self._parents, self._edges = parents, edges
        self._later = np.minimum.accumulate([parents.unborn_shares(edge) for edge in edges])
        self._cumulative = np.cumsum(-np.diff(self._later, axis=0) * parents.means, axis=1)
        self.means = self._cumulative[:, -1].copy()
        """The mean number in each cell."""

    def draw(
        self, stream: Stream, factors: Floats, tilts: Ints, random: np.random.Generator,
        space: Workspace,
    ) -> PendingClaims:  # fmt: skip
        """For paths under these tilts, which multiply the means by 1 + a column of ``factors``."""
        counts = random.poisson(self.means * (1 + factors.T[tilts]))
        cells = np.repeat(np.tile(np.arange(self.means.size), tilts.size), counts.ravel())
        rows = np.tile([0.0, 0.0, 1.0, 1.0], (cells.size, 1))
        for cell in np.flatnonzero(counts.any(axis=0)):
            here = np.flatnonzero(cells == cell)
            rows[here, 0] = self._times(int(cell), 1 - random.random((2, here.size)))
        return PendingClaims(np.append(0, counts.sum(axis=1).cumsum()), rows)

    def _times(self, cell: int, uniforms: Floats) -> Floats:
        """Births in a cell: a parent by the mean that it bears there, and a delay by inversion."""
        parents, (start, end) = self._parents, self._edges[cell : cell + 2]
        parent = np.searchsorted(self._cumulative[cell], uniforms[0] * self.means[cell])
        high, low = self._later[cell : cell + 2, parent]
        delays = parents.delay.isf(low + uniforms[1] * (high - low))
        # Rounding must not take a child to a cell with another factor.
        times = parents.times[parent] + parents.scales[parent] * delays
        return np.clip(times, max(start, np.finfo(float).tiny), np.nextafter(end, 0))
