"""Gauss rules against a law's density, on cells that follow its quantiles."""

from functools import lru_cache

import numpy as np

from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.quadrature import gauss_on, ladder

_BELOW = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.5])
_ABOVE = np.exp(-np.array([1.5, 3, 6, 10, 15, 21, 28, 36, 46, 60]))


@lru_cache(maxsize=64)
def cells(law: Law) -> Floats:
    """Edges between which a density is close to a polynomial, but for the first cell."""
    low, high = law.support
    with np.errstate(over="ignore"):
        quantiles = np.minimum(law.isf(np.concatenate([1 - _BELOW, _ABOVE])), 1e150)
    start = max(low, 1e-10 * float(law.isf(0.5)))
    stop = high if np.isfinite(high) else quantiles[-1]
    inside = quantiles[(quantiles > start * (1 + 1e-3)) & (quantiles < stop * (1 - 1e-6))]
    return np.unique(np.concatenate([[low], inside, ladder(start, stop, 3)]))


def density_rule(law: Law, low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and probabilities on intervals, each of which lies within one cell of the law."""
    nodes, weights = gauss_on(low, high, order)
    with np.errstate(over="ignore"):
        weights = weights * np.exp(law.logpdf(nodes))
    if law.support[0] == 0:  # The density may be infinite at 0.
        first = (high <= cells(law)[1]) & (weights.sum(axis=1) > 0)
        mass = law.cdf(high[first]) - law.cdf(low[first])
        weights[first] *= (mass / weights[first].sum(axis=1))[:, None]
    return nodes, weights
