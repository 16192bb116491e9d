"""A Weibull, lognormal or power law below a cap, cut into bins so that it can be tilted upwards.

In each bin the tilted density lies between a floor and a ceiling. This is rejection sampling
with a squeeze (Devroye 1986, chapter II): nearly every draw falls under a floor and is kept at
once, and the rest are tested against the density itself.
"""

import numpy as np
import scipy

from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.numerics.quadrature import gauss_on
from hawkes_sim.rare_events.closed_forms import envelope_start

_BINS = 256
"""As in a ziggurat. With so many, over 85% of draws need no density."""

_ORDER = 8


def _first_edges(law: Law, cap: float) -> Floats:
    origin = law.support[0]
    low = nearest = envelope_start(law)
    if low == origin:
        nearest = low + 1e-3 * min(float(law.isf(0.5)) - low, cap - low)
    spread = origin + np.geomspace(nearest - origin, cap - origin, 2 * _BINS)
    return np.unique(np.clip([*spread, *np.linspace(low, cap, _BINS)], low, cap))


def _quadrature(law: Law, edges: Floats, tilt: float) -> tuple[Floats, Floats, Floats]:
    """Each bin's nodes, the log tilted density there, and their log terms in its integral."""
    x, weights = gauss_on(edges[:-1], edges[1:], _ORDER)
    density = law.logpdf(x) + tilt * x
    return x, density, density + np.log(weights)


def envelope(law: Law, cap: float, tilt: float) -> tuple[Floats, Floats, float]:
    """Rectangles that cover the tilted density, their areas, and log E[exp(tilt·X); X ≤ cap].

    A rectangle is a row (left, width, bottom as a share of the top, log top). A bottom of −1
    marks one that lies wholly under the density.
    """
    edges = _first_edges(law, cap)
    mass = np.append(0, scipy.special.softmax(_quadrature(law, edges, tilt)[2]).sum(axis=1))
    edges = np.union1d(edges, np.interp(np.arange(1, _BINS) / _BINS, mass.cumsum(), edges))
    _, inside, terms = _quadrature(law, edges, tilt)
    ends = law.logpdf(edges) + tilt * edges
    heights = np.column_stack([ends[:-1], inside, ends[1:]])
    # The margin covers a peak or a trough between two nodes.
    margin = 0.1 * np.minimum(np.ptp(heights, axis=1), 10) + 1e-12
    floor, top = heights.min(axis=1) - margin, heights.max(axis=1) + margin
    share, widths = np.exp(floor - top), np.diff(edges)
    rows = [(edges[:-1], widths, bottom, top) for bottom in (np.full_like(top, -1), share)]
    area = scipy.special.softmax(top + np.log(widths))
    areas = np.column_stack([area * share, area * (1 - share)]).ravel()
    rectangles = np.array(rows).transpose(2, 0, 1).reshape(-1, 4)
    return rectangles, areas, float(scipy.special.logsumexp(terms))
