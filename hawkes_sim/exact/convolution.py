"""Convolution with a delay law, as a matrix on piecewise polynomials.

The matrix is the Galerkin projection of f ↦ ∫ f(r − u) W(du). The delay law is integrated exactly
against the overlap of two panels' polynomials, so it may be singular, discontinuous or discrete,
and a panel may be far longer than a delay. Integrals of a solution converge at twice the order of
the polynomials.

See Brunner, Collocation Methods for Volterra Integral and Related Functional Equations, 2004.
"""

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.cells import cells, density_rule
from hawkes_sim.numerics.mesh import Mesh
from hawkes_sim.numerics.quadrature import (
    Array,
    gauss,
    gauss_on,
    ranges,
    to_legendre,
)

_PIECES_AT_ONCE = 600


def _rule(delay: Law, low: Floats, high: Floats, order: int) -> tuple[Array, Floats, Floats]:
    """Rows of nodes and probabilities that cover [low, high), after the interval of each row."""
    if delay.atoms is not None:
        values, chances = delay.atoms
        owner, atom = ranges(np.searchsorted(values, low), np.searchsorted(values, high))
        return owner, values[atom, None], chances[atom, None]
    edges = cells(delay)
    first = np.maximum(np.searchsorted(edges, low, side="right") - 1, 0)
    owner, cell = ranges(first, np.minimum(np.searchsorted(edges, high), len(edges) - 1))
    start, stop = np.maximum(low[owner], edges[cell]), np.minimum(high[owner], edges[cell + 1])
    return owner, *density_rule(delay, start, stop, order + 8)


def _delay_weights(delay: Law, ends: Floats, order: int) -> Floats:
    """Weights at 2·order Gauss nodes of each interval that integrate against one component."""
    low, high = ends
    owner, nodes, chances = _rule(delay, low, high, order)
    place = 2 * (nodes - low[owner, None]) / np.maximum(high - low, 1e-300)[owner, None] - 1
    moments = np.empty((len(low), 2 * order))
    before, term = 0 * chances, chances
    for k in range(2 * order):
        moments[:, k] = np.bincount(owner, term.sum(axis=1), len(low))
        before, term = term, ((2 * k + 1) * place * term - k * before) / (k + 1)
    return moments @ to_legendre(2 * order).T


def _overlaps(target: Floats, source: Floats, low: Floats, high: Floats, order: int) -> Floats:
    """∫ P_k(a)·P_l(lag − a) da / target, for panels of these widths and lags at Gauss nodes.

    ``a`` runs forwards from the start of the target, and lag − a backwards from the source's end.
    """
    lag = gauss_on(low, high, 2 * order)[0]
    target, source = target[:, None], source[:, None]
    a, weights = gauss_on(np.maximum(lag - source, 0), np.minimum(lag, target), order)
    ahead = np.clip(2 * a / target[..., None] - 1, -1, 1)
    behind = np.clip(1 - 2 * (lag[..., None] - a) / source[..., None], -1, 1)
    left = legendre.legvander(ahead, order - 1) * (weights / target[..., None])[..., None]
    return np.ascontiguousarray(left.swapaxes(-1, -2)) @ legendre.legvander(behind, order - 1)


def _pieces(edges: Floats) -> tuple[Array, Array, Floats, Floats]:
    """Target panel, source panel and range of lags on which their overlap is one polynomial."""
    widths = np.diff(edges)
    target, source = np.tril_indices(len(widths))
    pair = widths[target], widths[source]
    knots = np.array([0 * pair[0], np.minimum(*pair), np.maximum(*pair), pair[0] + pair[1]])
    low, high = knots[:-1].ravel(), knots[1:].ravel()
    target, source = np.tile(target, 3), np.tile(source, 3)
    offset = edges[target] - edges[source + 1]
    kept = (offset + high > offset + low) & (offset + high > 0)
    return target[kept], source[kept], low[kept], high[kept]


def legendre_blocks(delay: Law, scales: Floats, mesh: Mesh) -> Floats:
    """[scale, target panel, source panel, k, l]: convolution with scale × delay."""
    edges, order = mesh.edges, mesh.order
    widths = np.diff(edges)
    blocks = np.zeros((len(widths), len(widths), len(scales), order * order))
    parts = delay.components
    pieces: tuple[Array, ...] = _pieces(edges)
    for start in range(0, len(pieces[0]), _PIECES_AT_ONCE):
        target, source, low, high = (part[start : start + _PIECES_AT_ONCE] for part in pieces)
        lags = edges[target] - edges[source + 1] + np.array([low, high])
        weights = np.stack(
            [sum(w * _delay_weights(part, lags / s, order) for w, part in parts) for s in scales],
            axis=1,
        )
        used = weights.any(axis=(1, 2))
        target, source = target[used], source[used]
        overlaps = _overlaps(widths[target], widths[source], low[used], high[used], order)
        np.add.at(
            blocks, (target, source), weights[used] @ overlaps.reshape(-1, 2 * order, order**2)
        )
    shaped = np.moveaxis(blocks, 2, 0).reshape(len(scales), len(widths), len(widths), order, order)
    return shaped * (2 * np.arange(order) + 1)[:, None]


def nodal_matrices(blocks: Floats, order: int) -> Floats:
    """[scale, target node, source node], from the blocks of this order or a higher one."""
    values = legendre.legvander(gauss(order)[0], order - 1)
    nodal = values @ blocks[..., :order, :order] @ to_legendre(order).T
    size = blocks.shape[1] * order
    return nodal.swapaxes(2, 3).reshape(-1, size, size)
