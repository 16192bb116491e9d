"""Σ w_j·(exp(m_j·y) − 1) over rates m_j that span many decades, for many weights and many y.

At each y only a band of the rates needs an exponential. Those below it enter by a Taylor series in
their moments, and those above it have decayed to −w_j. Both leave only rounding.
"""

import numpy as np
import scipy

from hawkes_sim.numerics.quadrature import Array, Floats, ranges

_TERMS = 18  # 1/19! is below rounding.
_DECAYED = 37.0
_MOST_BLOCKS = 48
_AT_ONCE = 1 << 13


class BandedExponentials:
    """The sums for rates [j] that are not negative, and weights [j, row]."""

    def __init__(self, rates: Floats, weights: Array) -> None:
        order = np.argsort(rates)
        self._rates, self._weights = rates[order], np.ascontiguousarray(weights[order].T)
        self._ends = np.unique(np.linspace(0, rates.size, _MOST_BLOCKS).astype(int))
        self._tops = np.maximum(np.append(0, self._rates[self._ends[1:] - 1]), 1e-300)
        inside = np.arange(rates.size)[:, None] < self._ends
        ratios = np.where(inside, self._rates[:, None], 0) / self._tops
        n = np.arange(1, _TERMS + 1)[:, None, None]
        self._moments = self._weights @ (ratios**n / scipy.special.factorial(n))
        """[n, row, block]: of the rates up to the block's end, over its largest."""
        later = np.cumsum(self._weights[:, ::-1], axis=1)[:, ::-1]
        self._later = np.pad(later, [(0, 0), (0, 1)])

    def __call__(self, y: Array) -> Array:
        """At y [row, point]. It is NaN where y is not finite."""
        y = np.broadcast_to(y, (len(self._weights), y.shape[-1]))
        rows, flat = np.repeat(np.arange(len(y)), y.shape[1]), y.ravel()
        known = np.isfinite(flat)
        flat = np.where(known, flat, 0)
        parts = [slice(k, k + _AT_ONCE) for k in range(0, max(flat.size, 1), _AT_ONCE)]
        sums = np.concatenate([self._sums(rows[part], flat[part]) for part in parts])
        return np.where(known, sums, np.nan).reshape(y.shape)

    def _sums(self, rows: Array, y: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            block = np.searchsorted(self._tops[1:], 1 / np.abs(y))
            stop = np.searchsorted(self._rates, _DECAYED / np.abs(np.minimum(y.real, 0)))
        start, scaled = self._ends[block], y * self._tops[block]
        stop, total = np.maximum(stop, start), np.zeros(y.shape, np.result_type(y, self._weights))
        for moment in self._moments[::-1, rows, block]:
            total = (total + moment) * scaled
        owner, j = ranges(start, stop)
        terms = self._weights[rows[owner], j] * np.expm1(self._rates[j] * y[owner])
        if terms.size:
            some = stop > start
            total[some] += np.add.reduceat(terms, (np.cumsum(stop - start) - (stop - start))[some])
        return total - self._later[rows, stop]
