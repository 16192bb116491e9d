"""Sums of many exponentials at many points, by Taylor expansions that nearby points share."""

import math

import numpy as np

from hawkes_sim.numerics.quadrature import Array

_TERMS_AT_ONCE = 500_000  # Bounds the memory.
_TAYLOR_TERMS = 20  # Enough for rounding error across a cell.
_TABLE_FROM = 40  # With fewer terms, the sum costs no more than an expansion.


class ExponentialSum:
    """z ↦ Σ w_j·(exp(z·x_j) − 1), for x_j on a ray at this angle above the real axis.

    For many z at a time it keeps Taylor expansions on cells: squares for real x_j, and squares in
    log z on a ray, where the x_j are unbounded.
    """

    def __init__(self, points: Array, weights: Array, angle: float) -> None:
        self._points, self._weights, self._angle = points, weights, angle
        self._expansions: dict[complex, Array] = {}

    def _chunks(self, z: Array) -> list[Array]:
        return np.array_split(z, 1 + len(z) * len(self._points) // _TERMS_AT_ONCE)

    def direct(self, z: Array) -> Array:
        parts = [np.expm1(part[:, None] * self._points) @ self._weights for part in self._chunks(z)]
        return np.concatenate(parts)

    def _centres(self, z: Array) -> Array:
        if not self._angle:
            return np.round(z * (self._points[-1] / 2)) * (2 / self._points[-1])
        side = math.sin(self._angle) / 4
        return -np.exp(side * np.round(np.log(-np.where(z == 0, -1, z)) / side))

    def _radius(self, centres: Array) -> Array:
        return centres if self._angle else np.full_like(centres, 1 / self._points[-1])

    def _expand(self, centres: Array) -> Array:
        terms = np.expm1(centres[:, None] * self._points)
        coefficients = [terms @ self._weights]
        terms = np.exp(centres[:, None] * self._points)
        factor = self._radius(centres)[:, None] * self._points
        for k in range(1, _TAYLOR_TERMS):
            terms *= factor
            coefficients.append(terms @ self._weights / math.factorial(k))
        return np.transpose(coefficients)

    def tabled(self, z: Array) -> Array:
        if len(self._points) < _TABLE_FROM:
            return self.direct(z)
        if len(self._expansions) > 50_000:
            self._expansions = {}
        known = self._expansions
        centres, cell = np.unique(self._centres(z + 0j), return_inverse=True)
        if missing := [centre for centre in centres.tolist() if centre not in known]:
            for part in self._chunks(np.array(missing)):
                known.update(zip(part.tolist(), self._expand(part), strict=True))
        table = np.transpose([known[centre] for centre in centres.tolist()])
        offset = (z - centres[cell]) / self._radius(centres)[cell]
        total = np.zeros(len(z), dtype=complex)
        for coefficients in table[::-1]:
            total = total * offset + coefficients[cell]
        return np.where(z == 0, 0, total)
