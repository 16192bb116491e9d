"""Stretches that are missing from a list: empty, though the same months are busy in other years."""

import math

import numpy as np

from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.model.laws.base import Floats

# Set by judgement, so that neither chance nor the lull between clusters passes for a gap. A gap
# lasts so many years, and on either side its months have so many claims, in half of so many parts.
_SHORTEST, _CLAIMS, _PARTS = 0.45, 20, 24


def gaps(times: Floats, year: float | None, exposure: Steps) -> list[tuple[float, float]]:
    """The start and the end of each gap that the exposure does not explain."""
    if year is None:
        return []
    found = []
    for i in np.flatnonzero(np.diff(times) > _SHORTEST * year):
        parts = np.linspace(times[i], times[i + 1], _PARTS + 1)
        shift = year * math.ceil((parts[-1] - parts[0]) / year - 0.2)
        sides, size = (parts - shift, parts + shift), exposure(parts[1:-1]).mean()
        counts = [np.diff(times.searchsorted(side)) for side in sides]
        busy = all(each.sum() >= _CLAIMS and np.mean(each > 0) >= 0.5 for each in counts)
        if busy and size > 0.5 * min(exposure(side).mean() for side in sides):
            margin = (parts[-1] - parts[0]) / max(each.sum() for each in counts) / 2
            found.append((float(parts[0] + margin), float(parts[-1] - margin)))
    return found
