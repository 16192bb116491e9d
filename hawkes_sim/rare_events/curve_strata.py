"""Strata of the time of ruin under a premium curve.

The Chernoff exponent of ruin at time t may then have many minima, such as one before each
instalment. It is scanned at the barrier's low corners. A stratum ends before the exponent climbs
away from its least value there, so that its tilt aims at a point where ruin is likely.
"""

from collections.abc import Callable

import numpy as np

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.events import Barrier

_REFINEMENTS = 6
"""Each halves the steps over which the exponent changes by more than 1."""


def scan_exponents(
    barrier: Barrier, exponents: Callable[[Floats], Floats], negligible: float
) -> tuple[Floats, Floats]:
    """Times and their exponents, dense where those are within ``negligible`` of the least."""
    times = barrier.spanning_times()
    found = exponents(times)
    for _ in range(_REFINEMENTS):
        near = np.minimum(found[:-1], found[1:]) < found.min() + negligible
        steep = np.flatnonzero(near & (np.abs(np.diff(found)) > 1))
        if not steep.size:
            break
        more = barrier.corners(np.union1d(times, (times[steep] + times[steep + 1]) / 2))
        more = np.setdiff1d(more, times)
        if not more.size:
            break
        times, order = np.unique(np.append(times, more), return_index=True)
        found = np.append(found, exponents(more))[order]
    return times, found


def cut_times(times: Floats, rise: Floats, negligible: float) -> tuple[list[float], list[float]]:
    """The end of each stratum and its least rise, which is the exponent less the least of all."""
    stops, rises, first = [], [], 0
    for i in range(times.size):
        least = rise[first : i + 1].min()
        if i + 1 < times.size:
            # One tilt serves likely times only within a factor of about 2.
            likely = times[first + np.argmax(rise[first : i + 1] < least + 2)]
            climbs = rise[i + 1] > 0.5 + 1.5 * least or times[i + 1] > 2 * likely
            if least > negligible or not climbs:
                continue
        stops.append(float(times[i]))
        rises.append(float(least))
        first = i + 1
    return stops, rises
