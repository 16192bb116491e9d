"""Gauss rules against a law's density, on cells that follow its quantiles."""

from functools import lru_cache

import numpy as np

from hawkes_sim.model.laws.base import AnalyticLaw, Floats, Law
from hawkes_sim.numerics.adaptive import log_values, refine, whole_integral
from hawkes_sim.numerics.quadrature import gauss_on, ladder

_BELOW = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.5])
_ABOVE = np.exp(-np.array([1.5, 3, 6, 10, 15, 21, 28, 36, 46, 60]))
# The mass that a polynomial through so many points may misplace. A Gauss rule does far better.
_ORDER, _MASS_TOLERANCE = 12, 1e-7


@lru_cache(maxsize=64)
def cells(law: Law) -> Floats:
    """Edges between which a density is close to a polynomial, but next to where it is singular."""
    if smooth := [cells(part) for _, part in law.parts if not part.discrete]:
        return np.unique(np.concatenate([*smooth, law.support[:1]]))
    low, high = law.support
    with np.errstate(over="ignore"):
        quantiles = np.minimum(law.isf(np.concatenate([1 - _BELOW, _ABOVE])), 1e150)
    start = max(low, 1e-10 * float(law.isf(0.5)))
    stop = high if np.isfinite(high) else quantiles[-1]
    inside = quantiles[(quantiles > start * (1 + 1e-3)) & (quantiles < stop * (1 - 1e-6))]
    edges = np.unique(np.concatenate([[low], inside, ladder(start, stop, 3)]))
    if isinstance(law, AnalyticLaw) or law.discrete:
        return edges
    edges = np.union1d(edges, law.breakpoints[law.breakpoints < stop])
    return refine(law.logpdf, edges, whole_integral, _MASS_TOLERANCE, _ORDER)


def density_rule(law: Law, low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and probabilities on intervals, each of which lies within one cell of the law."""
    nodes, weights = gauss_on(low, high, order)
    if parts := law.parts:
        total = np.zeros_like(weights)
        for share, part in parts:
            inside = (low >= part.support[0]) & (high <= part.support[1])
            if inside.any() and not part.discrete:
                total[inside] += share * density_rule(part, low[inside], high[inside], order)[1]
        return nodes, total
    weights = weights * np.exp(log_values(law.logpdf, nodes))
    # Next to a point at which the density may be infinite, the rule is scaled to the true mass.
    edges = cells(law)
    if isinstance(law, AnalyticLaw):
        singular = (high <= edges[1]) & (law.support[0] == 0)
    else:
        margin = np.maximum(np.diff(edges)[np.searchsorted(edges[1:-1], low, "right")], 1e-7 * high)
        points = np.array([*law.support, *law.breakpoints])
        singular = (np.abs(low[:, None] - points) <= 1.5 * margin[:, None]).any(axis=1)
        singular &= (law.sf(low) < 1e-3) | (law.cdf(high) < 1e-3) | (margin < 1e-3 * high)
    singular &= weights.sum(axis=1) > 0
    mass = law.cdf(high[singular]) - law.cdf(low[singular])
    weights[singular] *= (mass / weights[singular].sum(axis=1))[:, None]
    return nodes, weights
