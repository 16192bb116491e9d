"""What each treaty takes of a path, and what it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.simulation.ledger import AT_END, AT_TIME
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.treaties import Cover

_ROUNDING = 1e-12
"""Claims can add up to a deductible or a limit exactly. A sum this close to one has done so."""

Flags = NDArray[np.bool_]


def beyond_rounding(covers: Sequence[Cover], recovery: Floats) -> Floats:
    """Recoveries along a last axis of treaties, with 0 where amounts only reached a retention."""
    kept = np.array([cover.retention + cover.annual_deductible for cover in covers])
    return np.where(recovery <= _ROUNDING * kept, 0.0, recovery)


@dataclass(frozen=True)
class Cessions:
    """A ledger's results, a row for each path. Stage 0 is gross, and stage k is after treaty k."""

    covers: Sequence[Cover]
    by_time: Floats
    by_path: Floats

    @classmethod
    def zeros(cls, covers: Sequence[Cover], paths: int, times: int) -> Self:
        stages = len(covers) + 1
        by_time = np.zeros((paths, times, stages, AT_TIME))
        return cls(covers, by_time, np.zeros((paths, stages, AT_END)))

    @property
    def total(self) -> Floats:
        """[path, time, stage]."""
        return self.by_time[..., 0]

    @property
    def booked(self) -> Floats:
        """Where the recoveries are written."""
        return self.by_time[..., 1:, 1]

    @property
    def recovery(self) -> Floats:
        """[path, time, treaty]."""
        return beyond_rounding(self.covers, self.booked)

    @property
    def reinstated(self) -> Floats:
        """[path, time, treaty]: the reinstatement premiums, as a share of the price."""
        return self.by_time[..., 1:, 2]

    @property
    def largest(self) -> Floats:
        """[path, stage]. Only ``stages=True`` fills it for every stage."""
        return self.by_path[..., 0]

    @property
    def max_loss(self) -> Floats:
        """[path, stage]: with the prices and reinstatement premiums of the treaties up to it.

        Only ``stages=True`` fills it for every stage.
        """
        return self.by_path[..., 1]

    @property
    def peak(self) -> Floats:
        """[path, treaty]: the greatest claim or event that an excess of loss has seen."""
        return self.by_path[:, 1:, 2]

    @property
    def hit(self) -> Flags:
        """[path, treaty]: whether it paid anything."""
        return self.recovery[:, -1] > 0

    @property
    def used_up(self) -> Flags:
        """[path, treaty]: whether it paid its annual limit in some year."""
        tops = np.array([cover.annual_deductible + cover.annual_limit for cover in self.covers])
        return (self.by_path[:, 1:, 3] >= (1 - _ROUNDING) * tops) & np.isfinite(tops)

    @property
    def pierced(self) -> Flags:
        """[path, treaty]: whether some claim or event reached the top of its layer."""
        tops = np.array([cover.retention + cover.limit for cover in self.covers])
        return (self.peak >= (1 - _ROUNDING) * tops) & np.isfinite(tops)
