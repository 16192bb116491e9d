"""Whether a law can produce the largest claims and the totals of a list, and its rough capital.

Some twenty laws are compared in every fit, so a total's law is found in a millisecond, to about
1%: small claims count by their mean and variance, and the others lie on a lattice, for an FFT.
"""

import math

import numpy as np
import scipy

from hawkes_sim.model.laws.base import Floats, Law

LEVEL = 0.995
_RANKS = np.array([1, 2, 4, 8, 16, 32, 64])
_LATTICE = 4096
_SMALL_STEPS = 3


class Totals:
    """The law of a sum of claims. ``amounts``, sorted, show where to look."""

    def __init__(self, law: Law, amounts: Floats) -> None:
        least, median, most = np.log(amounts[[0, amounts.size // 2, -1]])
        reach = min(max(most - median, 1e-3), 3.0)
        ends = least - reach, most + reach / 3, most + 12 * reach
        logs = np.append(np.linspace(*ends[:2], 1200), np.linspace(*ends[1:], 400)[1:])
        with np.errstate(all="ignore"):
            self._survival = law.sf(np.exp(logs))
        self._values = np.exp(np.r_[logs[0] - reach / 3, (logs[1:] + logs[:-1]) / 2, logs[-1]])
        self._masses = np.maximum(-np.diff(np.r_[1, self._survival, 0]), 0)

    def value_at_risk(self, mean_count: float) -> float:
        """The quantile at ``LEVEL`` for a Poisson number of claims."""
        totals, below = self._law(mean_count, poisson=True)
        return max(float(np.interp(LEVEL, below, totals)), 0.0)

    def chance_of_more(self, total: float, count: int) -> float:
        """The chance that so many claims add up to more."""
        totals, below = self._law(count, poisson=False)
        return float(np.clip(1 - np.interp(total, totals, below), 0, 1))

    def _law(self, count: float, *, poisson: bool) -> tuple[Floats, Floats]:
        # A claim that comes once in 300 sums sets the lattice. Capping the far larger ones leaves
        # the quantiles up to the level as they are.
        rare = self._values[np.searchsorted(-self._survival, -min(0.003 / count, 0.5))]
        capped = np.minimum(self._values, rare)
        mean = self._masses @ capped
        deviation = math.sqrt(count * (self._masses @ (capped - mean * (not poisson)) ** 2))
        width = 16 * deviation + 4 * rare
        values, step = np.minimum(self._values, width / 2), 1.5 * width / _LATTICE
        first = count * mean - 8 * deviation - 10 * step
        small, places = values < _SMALL_STEPS * step, values / step
        cells, large = places.astype(int), np.where(small, 0, self._masses)
        lattice = np.bincount(cells, large * (cells + 1 - places), _LATTICE)
        lattice += np.bincount(cells + 1, large * (places - cells), _LATTICE)
        angles, claim = 2 * math.pi * np.fft.rfftfreq(_LATTICE), np.fft.rfft(lattice)
        if (share := self._masses[small].sum()) > 0:
            centre = self._masses[small] @ places[small] / share
            variance = self._masses[small] @ (places[small] - centre) ** 2 / share
            claim += share * np.exp(-1j * angles * centre - angles**2 * variance / 2)
        total = np.exp(count * (claim - 1)) if poisson else claim**count
        # Smoothing over a step stops the ringing of claims that lie off the lattice.
        masses = np.fft.irfft(total * np.exp(1j * angles * first / step - angles**2))
        return first + step * (np.arange(_LATTICE) + 0.5), np.maximum.accumulate(masses.cumsum())


def largest_claims(law: Law, amounts: Floats) -> tuple[float, float]:
    """p-values of the hypotheses that the law's largest claims are large enough, and small enough.

    The k-th largest of n uniform values has a beta law. Bonferroni's bound joins several k.
    """
    ranks = _RANKS[max(amounts.size // 10, 1) >= _RANKS]
    chances = scipy.special.betainc(ranks, amounts.size - ranks + 1, law.sf(amounts[-ranks]))
    return min(ranks.size * chances.min(), 1.0), min(ranks.size * (1 - chances.max()), 1.0)


def tail_log_likelihood(law: Law, amounts: Floats) -> float:
    """The log-likelihood of the largest claims, where of the others only the number is known."""
    level = amounts[-1 - min(amounts.size // 4, round(5 * math.sqrt(amounts.size)))]
    top = amounts[amounts.searchsorted(level, side="right") :]
    with np.errstate(all="ignore"):
        value = float(law.logpdf(top).sum() + (amounts.size - top.size) * np.log(law.cdf(level)))
    return value if math.isfinite(value) else -math.inf
