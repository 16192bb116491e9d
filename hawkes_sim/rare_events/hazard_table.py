"""Any law as a table of its cumulative hazard H(x) = −log P(X > x).

H is linear between the knots, so the law is piecewise exponential, and an atom is a segment of no
width. Such a law stays piecewise exponential under an exponential tilt. So its tilted form is drawn
by inversion and normalised in closed form, and the likelihood ratio is exact.
"""

import functools
import math

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear
from hawkes_sim.numerics.polyline import polyline

TOLERANCE = 1e-7
"""The error of H is at most this times H + 0.01. It takes some tens of thousands of knots."""

_DEEPEST, _UNDERFLOW = 1e5, 700.0
"""The table ends at the first H, or at the second if the law's own tail underflows."""


@functools.lru_cache(maxsize=8)
def hazard_table(law: Law) -> Floats:
    """Rows x and H(x). The mass beyond the last knot is put on it."""
    (low, high), atoms = law.support, np.empty(0) if law.atoms is None else law.atoms[0]
    # Each atom is reached from the number just below it, which is then moved onto it.
    ends = np.append(atoms[atoms > low], [high] if high < math.inf else [])
    below = np.nextafter(ends, 0)
    with np.errstate(all="ignore"):
        quantiles = law.isf(np.exp(-np.geomspace(1e-6, 690, 64)))
        spread = float(law.isf(law.sf(low) / 2)) * 2.0 ** np.arange(0, 1000, 2)
        grid = np.concatenate([[low], ends, below, law.breakpoints, quantiles, spread])
        grid = np.unique(grid[(grid >= low) & (grid <= min(high, 1e305))])
        hazard = -law.logsf(grid)
        deep = ((hazard > _UNDERFLOW + 50) & (hazard < math.inf)).any()
        grid = grid[np.logical_and.accumulate(hazard <= (_DEEPEST if deep else _UNDERFLOW))]
        knots = polyline(lambda x: -law.logsf(x), grid, rtol=TOLERANCE, atol=TOLERANCE / 100)
    if knots is None or not np.isfinite(knots).all():
        raise AccuracyError(
            f"the survival function of the {law.law} law is too rough to tabulate. "
            "Use method='plain'"
        )
    x, hazard = knots[0], np.maximum.accumulate(knots[1].clip(0))
    x = np.where(np.isin(x, below), np.nextafter(x, math.inf), x)
    return np.array([[low, *x, x[-1]], [0, *hazard, hazard[-1] + _DEEPEST]])


def capped_table(law: Law, cap: float) -> Floats:
    """The table up to the cap, with any atom there."""
    table = hazard_table(law)
    if (size := np.searchsorted(table[0], cap, side="right")) == table.shape[1]:
        return table
    last = np.interp(cap, *table[:, size - 1 : size + 1])
    return np.column_stack([table[:, :size], [cap, last]])


def tilted_segments(
    law: Law, cap: float, tilt: float, paid: PiecewiseLinear = WHOLE, theta: float = 0.0
) -> tuple[Floats, Floats]:
    """Rows (a, b, c) for the segments up to the cap, and log E[exp(tilt·X + θ·paid(X)); X in each].

    With U uniform, a + c·log(1 + b·U) has the tilted law within the segment.
    """
    table = capped_table(law, cap)
    knots = np.array([x for x in paid.knots if table[0, 0] < x < table[0, -1]])
    knots = np.setdiff1d(knots, table[0])
    table = np.insert(table, table[0].searchsorted(knots), [knots, np.interp(knots, *table)], 1)
    x, hazard, width, rise = np.vstack([table[:, :-1], np.diff(table)])[:, np.diff(table[1]) > 0]
    slopes = np.take(paid.slopes, np.searchsorted(paid.knots, x, side="right") - 1)
    growth = (tilt + theta * slopes) * width - rise
    growth[growth == 0] = 1e-100
    inside = np.log(rise * scipy.special.exprel(-np.abs(growth))) + np.maximum(growth, 0)
    rows = [x + width * (growth > 0), np.expm1(-np.abs(growth)), width / growth]
    return np.column_stack(rows), tilt * x + theta * paid(x) - hazard + inside
