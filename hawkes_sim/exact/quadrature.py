"""Gauss–Legendre rules: on intervals, against a law, and against an oscillation."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hawkes_sim.model.law import Floats, Law

Array = NDArray[Any]
"""Real or complex numbers."""

_BELOW = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.5])
_ABOVE = np.exp(-np.array([1.5, 3, 6, 10, 15, 21, 28, 36, 46, 60]))
_UPWARD_FROM = 10.0


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [−1, 1]."""
    return legendre.leggauss(order)


def gauss_on(low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on each of the intervals, along a new last axis."""
    nodes, weights = gauss(order)
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (nodes + 1), half * weights


@cache
def to_legendre(order: int) -> Floats:
    """``values @ to_legendre(order)`` turns values at Gauss nodes into Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(gauss(order)[0], order - 1)).T.astype(float)


def unresolved(values: Array) -> Floats:
    """The size of the last two Legendre coefficients of values at Gauss nodes."""
    return np.abs(values @ to_legendre(values.shape[-1])[:, -2:]).sum(axis=-1)


def ladder(low: float, high: float, ratio: float) -> Floats:
    """A geometric sequence from low to high whose ratio is at most the given one."""
    return np.geomspace(low, high, max(2, int(np.log(high / low) / np.log(ratio)) + 2))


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


def ranges(start: Array, stop: Array) -> tuple[Array, Array]:
    """The whole numbers of each range(start[i], stop[i]), after the i that each belongs to."""
    sizes = np.maximum(stop - start, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes - start)[owner]


def fourier_moments(frequency: Floats, order: int) -> Array:
    """∫ P_k(u)·exp(i·frequency·u) du over [−1, 1], for k < order ≤ 16, along a new last axis.

    This is 2·i^k times the spherical Bessel function j_k. Its upward recurrence is stable at high
    frequencies, and a Gauss rule is exact to rounding at the others.
    """
    moments = np.empty((*frequency.shape, order), dtype=complex)
    slow = np.abs(frequency) < _UPWARD_FROM
    nodes, weights = (part[14:] for part in gauss(28))
    basis = 2 * weights[:, None] * legendre.legvander(nodes, order - 1)
    angle = frequency[slow][:, None] * nodes
    moments[slow, ::2] = np.cos(angle) @ basis[:, ::2]
    moments[slow, 1::2] = 1j * (np.sin(angle) @ basis[:, 1::2])
    fast = frequency[~slow]
    bessel = [np.cos(fast) / fast, np.sin(fast) / fast]
    for k in range(order - 1):
        bessel.append((2 * k + 1) / fast * bessel[-1] - bessel[-2])
    moments[~slow] = np.transpose(bessel[1:]) * (2 * 1j ** np.arange(order))
    return moments
