"""Good and bad years where the list ends in the middle of one.

The coming twelve months then hold the rest of that year, of whose factor the list has told
something, and the start of the next.
"""

from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.calibration.joint.scoring import Maximum

# A year with less than this share gone, or left, counts as beginning when the list ends.
_SLIVER = 0.04


class CurrentYear(NamedTuple):
    """The time that the year has left, and the mean and variance of its factor given the list."""

    left: float
    mean: Any
    variance: Any


def time_left(estimate: Maximum, end: float) -> float:
    """From ``end`` to the turn of the year; 0 if that is no matter."""
    terms, record = estimate.terms, estimate.surface.record
    year = record.clock.year
    if not (year and terms.baseline_cv):
        return 0.0
    if terms.year_start is None and not record.clock.calendar_years:
        left = (record.horizon - end) % year
    else:
        edges = record.clock.year_edges(end + 2 * year, terms.year_start)
        left = float(edges[edges > end][0]) - end
    return left if _SLIVER < left / year < 1 - _SLIVER else 0.0


def current_year(estimate: Maximum, values: dict[str, Any], end: float) -> CurrentYear | None:
    """At these parameters, or arrays of them. The factor's law is gamma again, or nearly so."""
    if not (left := time_left(estimate, end)):
        return None
    surface, terms, shape = estimate.surface, estimate.terms, 1 / values["variance"]
    cells = slice(surface.year_cells[-2], None)
    if end + left - surface.edges[cells][0] > 1.01 * (surface.record.clock.year or 0):
        return CurrentYear(left, 1.0, values["variance"])  # the fitted window ends before it
    design = terms.design(surface.middles[cells], surface.record.horizon, surface.record.clock)
    slopes = np.transpose([values[name] for name in terms.coefficients])
    sizes, fitted = (surface.exposure * surface.widths)[cells], 1 / estimate.values["variance"]
    due = np.exp(slopes @ design) @ sizes
    usual = estimate.point.rates[cells] @ surface.widths[cells]
    firsts = max(estimate.point.factors[-1] * (fitted + usual) - fitted, 0)
    mean = (shape + firsts) / (shape + due)
    # Among followers, first claims are counted with less certainty.
    return CurrentYear(left, mean, mean / (shape + due * max(1 - estimate.branching, 0)))
