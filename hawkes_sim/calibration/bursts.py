"""Bursts of claims that no cluster of the fitted model could give, as one storm brings.

Most claims of such a list come alone, so the fitted branching ratio is low, and the model's years
vary far less than the real ones.
"""

from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.calibration.joint.fitted import ArrivalsFit

_LEVEL = 1e-4
_FEWEST = 6
# In the longer of the mean gap and the period to which times are rounded.
_WIDTHS = 1, 8
# Bursts that would add less than this share to the variance of a year's count are not reported.
_MATERIAL = 0.2


class Bursts(NamedTuple):
    """How many stretches of time hold one, and the fullest of them."""

    stretches: int
    time: float
    width: float
    claims: int


def find_bursts(fit: ArrivalsFit) -> Bursts | None:
    """Each stretch is held against its expected claims, each with a whole cluster of its own.

    These m roots reach n claims only if they and the children of the first n − 1 claims are n or
    more, which is a Poisson count.
    """
    record, kappa = fit.selection.surface.record, fit.selection.estimate.branching
    if kappa >= 1 or fit.terms.per_claim:
        return None
    times = record.times
    for width in max(record.resolution, record.horizon / times.size) * np.array(_WIDTHS):
        counts = np.bincount((times / width).astype(int))
        full = np.flatnonzero(counts >= _FEWEST)
        n, ends = counts[full], fit.compensator.baseline(width * (full + np.array([[0], [1]])))
        roots = (ends[1] - ends[0]) / (1 - kappa)
        beyond = scipy.special.gammainc(n, roots + kappa * (n - 1)) < _LEVEL / counts.size
        if np.square(n - roots)[beyond].sum() > _MATERIAL * times.size / (1 - kappa) ** 2:
            start = width * full[beyond][n[beyond].argmax()]
            middle = np.median(times[(times >= start) & (times < start + width)])
            return Bursts(int(beyond.sum()), float(middle), float(width), int(n[beyond].max()))
    return None
