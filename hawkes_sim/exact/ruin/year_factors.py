"""A few values that stand for a year's gamma factor G, in a ruin probability.

G acts only through the year's number N of immigrants, and the chance of ruin rises with N. So it is
a positive sum of the P(N ≥ n), and a rule that gets each of those negative binomial tails to a
relative error gets ψ to the same. The rule is Gauss–Laguerre's, less its negligible nodes (Golub
and Welsch, Mathematics of Computation 23, 1969). Its order is raised until the tails are right.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import ladder

_MOST_ORDER = 6000  # Its nodes take about half a second.
_LEAST_TAIL = 1e-280


class YearFactors(NamedTuple):
    values: Floats
    chances: Floats


CONSTANT = YearFactors(np.ones(1), np.ones(1))


def _gauss_laguerre(shape: float, order: int, low: float, high: float) -> YearFactors:
    """The rule without the nodes that carry a chance under ``low`` below, and ``high`` above."""
    k = np.arange(order + 1.0)
    diagonal, beside = 2 * k + shape, np.sqrt(k * (k + shape - 1))
    nodes = scipy.linalg.eigvalsh_tridiagonal(diagonal[:-1], beside[1:-1])
    nodes = nodes[: 2 + np.searchsorted(nodes, scipy.special.gammainccinv(shape, high))]
    # Christoffel's sum keeps the digits of a small weight, which an eigenvector would lose.
    before, term, squares = np.zeros_like(nodes), np.ones_like(nodes), np.zeros_like(nodes)
    with np.errstate(over="ignore", invalid="ignore"):
        for n in range(order):
            squares += term * term
            before, term = term, ((nodes - diagonal[n]) * term - beside[n] * before) / beside[n + 1]
    chances = np.nan_to_num(1 / squares)
    kept = np.flatnonzero((np.cumsum(chances) > low) & (np.cumsum(chances[::-1])[::-1] > high))
    place = np.clip(np.arange(len(nodes)), kept[0], kept[-1]) - kept[0]
    return YearFactors(nodes[kept] / shape, np.bincount(place, chances) / chances.sum())


@lru_cache(maxsize=256)
def year_factors(cv: float, immigrants: float, error: float, least: float) -> YearFactors:
    """For years with up to this mean number of immigrants, and a ψ of ``least`` or more."""
    shape, floor = cv**-2, max(error * least, _LEAST_TAIL)
    top = immigrants * scipy.special.gammainccinv(shape, floor) / shape
    counts = np.unique(np.linspace(1, np.sqrt(top + 100) + 4, 400) ** 2 // 1)
    tails = scipy.special.betainc(counts, shape, immigrants / (shape + immigrants))
    for order in np.unique(ladder(2, _MOST_ORDER, 1.25).astype(int)):
        rule = _gauss_laguerre(shape, order, error / 4, floor / 2)
        found = scipy.special.gammainc(counts[:, None], immigrants * rule.values) @ rule.chances
        if np.all(np.abs(found - tails) <= error * tails + floor):
            return rule
    raise AccuracyError(
        f"with {immigrants:.3g} immigrants in a year and a baseline_cv of {cv:g}, exact ruin would "
        "take hundreds of sweeps of each year. Raise tolerance, or simulate"
    )
