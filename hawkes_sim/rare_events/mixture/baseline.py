"""The baseline on the mixture's cells: its clock, and the tilt of each year's gamma factor."""

import numpy as np

from hawkes_sim.engine.simulation.envelope import cell_count, envelope_on, refine
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.approximations import year_variance
from hawkes_sim.rare_events.mixture.layout import Arrivals

_PIECES = 64
"""The envelope's cells in each of the mixture's, at the least, so that it is close in every one."""


class Baseline:
    """Cells are grouped into runs of whole years, and a run is tilted as if it had one factor.

    Attributes:
        immigrants: Their mean number in each cell.
        candidates: The mean number from which they are thinned.
        variances: At the first cell of a run, the variance of its mean factor; elsewhere 0.
    """

    def __init__(self, immigration: Immigration, edges: Floats) -> None:
        self.immigrants = self.candidates = np.diff(immigration.integral(edges)).clip(0)
        fine, clock = edges, edges
        if immigration.varies:
            fine = np.union1d(np.linspace(edges[:-1], edges[1:], _PIECES, endpoint=False), edges)
            fine = refine(immigration, fine, cell_count(immigration, edges[-1] - edges[0]))
        envelope = envelope_on(immigration, fine, np.zeros(fine.size - 1))
        variance, years = year_variance(immigration), immigration.years(edges[-1])
        self.variances, self._runs = np.zeros(edges.size - 1), np.zeros(1, dtype=np.int64)
        if variance:
            self._runs = np.flatnonzero(np.isin(edges[:-1], years))
            means = np.diff(immigration.integral(years)).clip(1e-100)
            first = np.searchsorted(years, edges[self._runs])
            sums, squares = np.add.reduceat([means, means**2], first, axis=1)
            self.variances[self._runs] = variance * squares / sums**2
        if immigration.varies:
            clock, years = (np.interp(each, fine, envelope.mass) for each in (edges, years))
            self.candidates = np.diff(clock)
        shape = 1 / variance if variance else 0.0
        self.arrivals = Arrivals(clock, immigration.varies, envelope, years, shape)

    def _by_run(self, factors: Floats) -> tuple[Floats, Floats]:
        return self.variances[self._runs], np.add.reduceat(self.immigrants * factors, self._runs)

    def starts(self, reached: Floats) -> float:
        """−log P(no immigrant in these cells), under ``baseline_cv``."""
        variances, means = self._by_run(reached)
        return float((np.log1p(variances * means) / variances).sum())

    def year_factors(self, excess: Floats) -> Floats:
        """By cell, the mean of the year's factor if a cluster has the weight 1 + ``excess``."""
        variances, logs = self._by_run(excess)
        cells = np.diff(self._runs, append=excess.size)
        return np.repeat(1 / np.maximum(1 - variances * logs, 1e-9), cells)
