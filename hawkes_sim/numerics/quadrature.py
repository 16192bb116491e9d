"""Gauss–Legendre rules: on intervals, and against an oscillation."""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Array = NDArray[Any]
"""Real or complex numbers."""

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
