"""A tilted stationary start for any cluster, by resampling the plain one.

The past is a sum of independent slices, each with a part of the baseline. For every slice several
candidates are drawn, and one is kept in proportion to its factor Φ under the tilt. Its weight,
the candidates' mean Φ over its own, keeps the estimator unbiased (sampling importance resampling,
Rubin 1987). The variance that an untilted past would add falls by the number of candidates.
"""

import math

import numpy as np

from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.simulation.labels import BY_PATH
from hawkes_sim.engine.simulation.stationary_start import StationaryStart
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.approximations import expected_pending
from hawkes_sim.rare_events.table_layout import PendingClaims, Proposal
from hawkes_sim.rare_events.time_strata import Stratum

_MOST_CANDIDATES = 48
"""Each candidate costs a whole plain past, so this trades time against variance."""


class PastResampler:
    """Draws the pending claims of a block's paths under one tilt."""

    def __init__(self, model: Model, stratum: Stratum, proposal: Proposal) -> None:
        tilting, self._proposal = stratum.tilting, proposal
        pending = np.diff(expected_pending(model, proposal.cells[:-1, layout.END]), prepend=0)
        variance = pending @ tilting.log_child**2 * (1 + model.cluster_size)
        self._slices = min(max(math.ceil(variance), 1), 256)
        self._candidates = min(math.ceil(4 * variance) + 3, _MOST_CANDIDATES) if variance else 1
        self._past = StationaryStart(
            replace(model, baseline=model.immigration.rate / self._slices), stratum.stop, BY_PATH
        )
        self._log_factor = proposal.delays[..., layout.LOG_TWIST]
        if not proposal.cells_per_time:
            followers = np.arange(1, 257) if proposal.kind == layout.RENEWAL else np.ones(1)
            self._log_factor = np.outer(followers, [tilting.log_child[0], 0])
        self.work = self._candidates * (self._slices + 10 * pending.sum())

    def draw(
        self, stream: Stream, paths: int, random: np.random.Generator, space: Workspace
    ) -> tuple[PendingClaims, Floats]:
        """The pending claims of so many paths, and the log weight of each path."""
        shape = (paths, self._slices, self._candidates)
        found = self._past.pending(stream, math.prod(shape), space)
        pending = np.concatenate([each.copy() for each in found])
        rows, cells = self._log_factor.shape
        cell = np.minimum(pending["time"] * self._proposal.cells_per_time, cells - 1).astype(int)
        factors = self._log_factor[np.minimum(pending["left"], rows - 1), cell]
        log_phi = np.bincount(pending["label"], factors, math.prod(shape)).reshape(shape)
        phi = np.exp(log_phi - log_phi.max(axis=-1, keepdims=True))
        sums = phi.cumsum(axis=-1)
        chosen = (sums < random.random((*shape[:2], 1)) * sums[..., -1:]).sum(axis=-1)[..., None]
        ratios = phi.mean(axis=-1, keepdims=True) / np.take_along_axis(phi, chosen, axis=-1)
        piece, candidate = np.divmod(pending["label"], self._candidates)
        kept = candidate == chosen.ravel()[piece]
        bounds = np.searchsorted(piece[kept], self._slices * np.arange(paths + 1))
        columns = [pending[name][kept] for name in ("time", "left", "scale")]
        return PendingClaims(bounds, np.column_stack(columns)), np.log(ratios).sum(axis=(1, 2))
