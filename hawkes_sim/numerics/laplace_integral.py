"""∫ f(x)·exp(zx) dx for many complex z, at a cost that does not grow with the frequency.

Filon's method: f is a polynomial on each cell, and its product with the exponential is integrated
exactly. Where the z are dense, the integral, which is analytic in z, is interpolated instead.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.numerics.adaptive import ORDER, LogFunction, log_values
from hawkes_sim.numerics.quadrature import Array, Floats, gauss, gauss_on, to_legendre

# Below this |z|·(half a cell's width) a Taylor series of so many terms is exact to rounding, and
# above it repeated integration by parts is stable for a polynomial that resolves its function.
_BY_PARTS_FROM, _SERIES_TERMS = 5.0, 36
_PAIRS_AT_ONCE = 12_000  # Of a point and a cell; the arrays then stay in the processor's cache.


@cache
def _from_legendre() -> tuple[Array, Array, Array]:
    """What takes coefficients to moments over factorials, and to derivatives at −1 and at 1."""
    nodes, weights = gauss(ORDER + _SERIES_TERMS)
    powers = np.array([nodes**k / float(math.factorial(k)) for k in range(_SERIES_TERMS)])
    moments = np.tril(powers * weights @ legendre.legvander(nodes, ORDER - 1))
    right = np.array([legendre.legder(np.eye(ORDER), k).sum(axis=0) for k in range(ORDER)])
    return moments, right * (-1.0) ** np.add.outer(range(ORDER), range(ORDER)), right


def _horner(coefficients: Array, x: Array) -> Array:
    total = np.zeros_like(x)
    for each in coefficients[::-1]:
        total *= x
        total += each
    return total


class Filon:
    """The integral over the cells, of a function that they resolve."""

    def __init__(self, log_f: LogFunction, edges: Floats) -> None:
        logs = log_values(log_f, gauss_on(edges[:-1], edges[1:], ORDER)[0])
        kept = np.isfinite(logs.max(axis=1))
        self._low, self._high, self._peak = edges[:-1][kept], edges[1:][kept], logs[kept].max(1)
        coefficients = np.exp(logs[kept] - self._peak[:, None]) @ to_legendre(ORDER)
        self._series, self._left, self._right = (m @ coefficients.T for m in _from_legendre())

    def __call__(self, z: Array) -> Array:
        values, pieces = np.empty(len(z), complex), 1 + len(z) * len(self._low) // _PAIRS_AT_ONCE
        with np.errstate(all="ignore"):
            for part in np.array_split(np.argsort(np.abs(z)), min(pieces, max(len(z), 1))):
                values[part] = self._sum(z[part, None] + 0j)
        return values

    def _sum(self, z: Array) -> Array:
        half = (self._high - self._low) / 2
        w = z * half
        slow = np.abs(w) < _BY_PARTS_FROM
        at = slow.any(axis=0)
        size = half[at] * np.exp(z * (self._low + half)[at] + self._peak[at])
        total = np.where(slow[:, at], size * _horner(self._series[:, at], w[:, at]), 0).sum(axis=1)
        at = ~slow.all(axis=0)
        left, right = (
            np.exp(z * end[at] + self._peak[at]) * _horner(derivatives[:, at], -1 / w[:, at])
            for end, derivatives in ((self._low, self._left), (self._high, self._right))
        )
        return total + np.where(slow[:, at], 0, (right - left) / z).sum(axis=1)


_SIDE = np.cos(np.pi * np.arange(8, 0, -1) / 8) / 2
_RIM = np.concatenate([(_SIDE - 0.5j) * 1j**k for k in range(4)])
"""32 points round the unit square, denser at its corners."""
_DEGREE, _RESIDUAL, _LEVELS = 22, 1e-12, 16


@cache
def _least_squares() -> tuple[Array, Array]:
    basis = np.vander(1.6 * _RIM, _DEGREE + 1, increasing=True)
    return basis, np.linalg.pinv(basis)


class AnalyticTable:
    """An analytic function with f(z̄) = conj f(z), by polynomials on a quadtree in log(−z).

    A square is fitted once it has been asked for as many points as the fit costs, and is quartered
    if the fit misses on its rim, where the error is greatest. No square crosses the imaginary axis.
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._fits: dict[complex, Array | None] = {}
        self._asked: dict[complex, int] = {}

    def _fit(self, centres: Array, side: float) -> None:
        basis, solve = _least_squares()
        with np.errstate(all="ignore"):
            rim = -np.exp(centres[:, None] + side * _RIM)
            values = self._function(rim.ravel()).reshape(rim.shape)
            fits = values @ solve.T
            good = np.abs(fits @ basis.T - values).max(1) <= _RESIDUAL * np.abs(values).min(1)
        for centre, fit, passed in zip(centres.tolist(), fits, good, strict=True):
            self._fits[centre] = fit if passed else None

    def __call__(self, z: Array) -> Array:
        if len(self._asked) > 200_000:
            self._fits, self._asked = {}, {}
        lower = z.real - 1j * np.abs(z.imag)
        values, direct = np.empty(len(z), complex), z == 0
        logs = np.log(np.abs(z) + direct) + 1j * np.arctan2(np.abs(z.imag), -z.real) * (1 - 2e-16)
        left = np.flatnonzero(~direct)
        for side in np.pi / 4 / 2.0 ** np.arange(_LEVELS):
            if not len(left):
                break
            column, row = np.floor(logs[left].real / side), np.floor(logs[left].imag / side)
            keys, square, counts = np.unique(
                column * 2**20 + row, return_inverse=True, return_counts=True
            )
            centres = (side * (keys // 2**20 + 0.5 + 1j * (keys % 2**20 + 0.5))).tolist()
            for centre, count in zip(centres, counts.tolist(), strict=True):
                self._asked[centre] = self._asked.get(centre, 0) + count
            if due := [c for c in centres if c not in self._fits and self._asked[c] > len(_RIM)]:
                self._fit(np.array(due), side)
            fits = [self._fits.get(centre) for centre in centres]
            served = np.array([fit is not None for fit in fits])[square]
            untried = np.array([centre not in self._fits for centre in centres])[square]
            table = np.transpose([np.zeros(_DEGREE + 1) if fit is None else fit for fit in fits])
            at, total = square[served], np.zeros(served.sum(), complex)
            offset = (logs[left[served]] - np.array(centres)[at]) * (1.6 / side)
            for coefficients in table[::-1]:
                total = total * offset + coefficients[at]
            values[left[served]], direct[left[untried]] = total, True
            left = left[~served & ~untried]
        direct[left] = True
        values[direct] = self._function(lower[direct])
        return np.where(z.imag > 0, values.conj(), values)
