"""The first two moments of a renewal cluster by its age: power series in the delay's matrix.

Long series are summed as in Paterson and Stockmeyer, SIAM Journal on Computing 2, 1973.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.cluster_moments import ClusterMoments, finite
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array

# The caps bound memory: a row of coefficients, and for a covariance a row of ages, for each term.
_MOST_TERMS = 2**23
_MOST_TERMS_IN_COVARIANCE = 2**15
_NEGLIGIBLE = 1e-13


def _powers(matrix: Floats, count: int) -> Floats:
    """The rows matrix^n @ 1 for n = 1, ..., count."""
    rows = np.empty((count, len(matrix)))
    row = np.ones(len(matrix))
    for n in range(count):
        row = rows[n] = matrix @ row
    return rows


def _series(matrix: Floats, coefficients: Array) -> Array:
    """Σ coefficients[:, n−1]·matrix^n @ 1, in √n products (Paterson and Stockmeyer's scheme)."""
    terms = coefficients.shape[1]
    block = terms if terms <= 256 else 2 ** math.ceil(math.log2(terms) / 2)
    parts = coefficients.reshape(len(coefficients), -1, block) @ _powers(matrix, block)
    total = parts[:, -1]
    if terms > block:
        stride = np.linalg.matrix_power(matrix, block).T
        for k in range(terms // block - 2, -1, -1):
            total = parts[:, k] + total @ stride
    return total


def _poisson_mixture(means: Floats, weights: Floats, terms: int) -> Floats:
    """Σ weights[:, j]·P(Poisson(means[j]) > k) for k < terms."""
    tails = np.zeros((len(weights), terms))
    for mean, weight in zip(means, weights.T, strict=True):
        spread = 9 * math.sqrt(mean) + 30  # Beyond it a Poisson tail is below rounding.
        low, high = (int(min(max(k, 0), terms)) for k in (mean - spread, mean + spread))
        tails[:, :low] += weight[:, None]
        tails[:, low:high] += weight[:, None] * scipy.special.pdtrc(np.arange(low, high), mean)
    return tails


class RenewalMoments(ClusterMoments):
    """The n-th follower exists if K ≥ n, and has come by age r with chance W^{*n}(r)."""

    def _terms(self, delay: Floats) -> int:
        """How many followers matter: beyond them either K or the time runs out."""
        terms, per_claim = 32, self.offspring.per_claim
        driver, power = self.offspring.driver, np.linalg.matrix_power(delay, terms)
        while np.abs(power.sum(axis=1)).max() > _NEGLIGIBLE:
            driven = driver.sf((terms - 30) / (4 * per_claim)) if per_claim else 0
            if terms * (self.offspring.own.sf(terms // 2) + driven) < _NEGLIGIBLE:
                break
            if terms == _MOST_TERMS:
                raise AccuracyError(
                    f"a renewal cluster can bring more than {terms:,} followers by this time, "
                    "which is too many for exact moments. Use a shorter horizon"
                )
            terms, power = 2 * terms, power @ power
        return terms

    def _tails(self, mark: int, terms: int) -> Floats:
        """This mark's share of P(K ≥ n) and of E[Y; K ≥ n], for n = 1, ..., terms."""
        shares = [self.scheme.claim_moment(paid, 0)[mark] for paid in (0, 1)]
        own = self.offspring.own.sf(np.arange(terms))
        tails = finite(np.array(shares))[:, None] * own
        if not self.offspring.per_claim:
            return tails
        marks = self.scheme.marks
        chosen = slice(mark, mark + 1) if self.offspring.delay_power else slice(None)
        weights = np.array([marks.moment(0), marks.moment(1)])[:, chosen]
        driven = _poisson_mixture(self.offspring.driven_mean(marks.sizes[chosen]), weights, terms)
        chances = -np.diff(own, prepend=1.0)
        return tails + scipy.signal.fftconvolve(driven, chances[None], axes=1)[:, :terms]

    def _chains(self) -> Iterator[tuple[int, Floats, Floats]]:
        for mark, delay in enumerate(self.scheme.delays):
            yield mark, delay, self._tails(mark, self._terms(delay))

    def _follower_pairs(self, mark: int, tail: Floats) -> Floats:
        """The mean number of pairs of followers whose timing is decided by n delays."""
        if not self.stationary:
            return np.arange(len(tail)) * tail
        return self.shares.mean[mark] - np.cumsum(tail)

    @cached_property
    def _sums(self) -> Floats:
        """By age: followers, followers times the immigrant's payment, and pairs of followers."""
        return np.sum(
            [
                _series(delay, np.vstack([tails, self._follower_pairs(mark, tails[0])]))
                for mark, delay, tails in self._chains()
            ],
            axis=0,
        )

    @property
    def intensity(self) -> Floats:
        return self.counted + self._sums[0]

    @property
    def slope(self) -> Floats:
        counted = self.counted
        singles = counted + self.offspring.mean if self.stationary else self.intensity
        return self.m2 * singles + 2 * self.m1 * (counted * self._sums[1] + self.m1 * self._sums[2])

    @property
    def pairs(self) -> tuple[Floats, Floats, Floats]:
        """Σ P(K ≥ i + n)·W^{*i} ⊗ W^{*n} over i, n ≥ 1 has low rank: its factors are the rows."""
        kernel = np.zeros((len(self.ones),) * 2)
        for _, delay, (tail, _) in self._chains():
            if len(tail) > _MOST_TERMS_IN_COVARIANCE:
                raise AccuracyError(
                    f"a renewal cluster can bring over {_MOST_TERMS_IN_COVARIANCE:,} followers by "
                    "this time, which is too many for an exact covariance. Use a shorter horizon"
                )
            arrived = _powers(delay, len(tail))
            later = scipy.signal.fftconvolve(tail[:, None], arrived[::-1], axes=0)[len(tail) :]
            kernel += arrived[:-1].T @ later
        left, sizes, right = np.linalg.svd(self.m1**2 * kernel)
        kept = sizes > _NEGLIGIBLE * sizes[0]
        parents = np.vstack([self.ones, (left * sizes).T[kept]])
        return parents, np.ones_like(parents), np.vstack([self.after_the_immigrant, right[kept]])

    @property
    def after_the_immigrant(self) -> Floats:
        """The mean product of the immigrant's payment and its followers' total, by age."""
        return self.counted * self.m1 * self._sums[1]

    def after_a_follower(self, gains: Array, tail_sums: Array) -> Array:
        """m1²·Σ P(K ≥ i + n)·b^i·W^{*n} over i, n ≥ 1, for gains b as [mark, harmonic].

        The sums c_n over i obey c_(n−1) = b·(c_n + P(K ≥ n)), and c_0 is b times ``tail_sums``.
        That is run forwards where it magnifies rounding at most a thousandfold. Elsewhere the
        powers of b die out within five times as many terms, and it is run backwards from there.
        """
        total = np.zeros((gains.shape[1], len(self.ones)), dtype=complex)
        for mark, delay, (tail, _) in self._chains():
            terms = len(tail)
            longer, sums = self._tails(mark, 6 * terms)[0], np.empty((len(total), terms), complex)
            for k, b in enumerate(gains[mark]):
                if abs(b) ** terms > 1e-3:
                    start = [tail_sums[mark, k]]
                    sums[k] = scipy.signal.lfilter([-1], [1, -1 / b], tail, zi=start)[0]
                else:
                    sums[k] = scipy.signal.lfilter([b], [1, -b], longer[:0:-1])[::-1][:terms]
            total += _series(delay, sums)
        return self.m1**2 * total
