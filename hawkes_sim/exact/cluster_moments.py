"""The first two moments of a cluster by its age, for Hawkes and mixed binomial clusters.

For Hawkes clusters they solve linear Volterra equations of the second kind, which follow from the
branching structure (Hawkes and Oakes, Journal of Applied Probability 11, 1974).
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from hawkes_sim.exact.discretisation import Discretisation
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring, OffspringMoments


def finite(moment: Floats | float) -> Floats:
    """Zero for an infinite moment. The caller knows where it would have counted."""
    return np.where(np.isfinite(moment), moment, 0.0)


class ClusterMoments(ABC):
    """Functions of age from which the moments of S follow at baseline 1, as values on a mesh."""

    def __init__(self, offspring: Offspring, scheme: Discretisation, *, stationary: bool) -> None:
        self.offspring, self.scheme, self.stationary = offspring, scheme, stationary
        self.counted = offspring.payment.immigrants
        self.m1, self.m2 = (float(finite(offspring.payment.moment(k))) for k in (1, 2))
        self.ones = np.ones_like(scheme.mesh.nodes)

    @cached_property
    def shares(self) -> OffspringMoments:
        """Each mark's share of the moments of K."""
        return self.offspring.moments(self.scheme.claim_moment, infinite=0.0)

    @property
    @abstractmethod
    def intensity(self) -> Floats:
        """d/dt E N(t) after an empty start."""

    @property
    @abstractmethod
    def slope(self) -> Floats:
        """d/dt Var S(t), but for the part in ``past``."""

    @property
    def projected_slope(self) -> Floats:
        """The slope from the same projected functions as ``pairs``, so that their errors cancel."""
        return self.slope

    @property
    @abstractmethod
    def pairs(self) -> tuple[Floats, Floats, Floats]:
        """Rows p, f, q with Cov(S(s), S(s+d) − S(s)) = Σ ∫₀ˢ p(s−v)·f(v)·(q(v+d) − q(v)) dv."""

    @property
    def past(self) -> tuple[Floats, Floats] | None:
        """Weights c and rows q: a stationary start adds Σ c·∫₀^∞ (q(t+v) − q(v))² dv to Var."""
        return None


class _IndependentDelays(ClusterMoments):
    """Clusters in which a claim's offspring wait independently."""

    @property
    @abstractmethod
    def _size(self) -> Floats:
        """The mean number of claims in the line of one offspring, by its age."""

    @abstractmethod
    def _slope(self, siblings: Floats) -> Floats:
        """The slope, given the mean product of the totals of two offspring's lines."""

    @cached_property
    def _child(self) -> Floats:
        """The mean total of one offspring's line, by the age of its parent."""
        return self.m1 * (self.scheme.delays @ self._size)

    @cached_property
    def slope(self) -> Floats:
        low, high = self.offspring.delay.support
        if low < high:
            return self.projected_slope
        # A constant delay is a shift, so the square can be taken before the jump is projected.
        return self._slope(self.shares.pairs @ (self.scheme.delays @ (self.m1 * self._size) ** 2))

    @cached_property
    def projected_slope(self) -> Floats:
        return self._slope(self.shares.pairs @ self._child**2)


class HawkesMoments(_IndependentDelays):
    """With g = 1 + κ·w*g and a = m1·(w*g): E D² = E(X + k·a)² + κ·w*E D² at each age."""

    @cached_property
    def _generation(self) -> Floats:
        return np.tensordot(self.shares.mean, self.scheme.delays, 1)

    def _renew(self, source: Floats) -> Floats:
        """Solve f = source + κ·w*f panel by panel, which is stable however fast f grows."""
        order, solution = self.scheme.mesh.order, np.zeros_like(source)
        for start in range(0, len(source), order):
            here = slice(start, start + order)
            known = source[here] + self._generation[here, :start] @ solution[:start]
            solution[here] = np.linalg.solve(np.eye(order) - self._generation[here, here], known)
        return solution

    @cached_property
    def _size(self) -> Floats:
        return self._renew(self.ones)

    @property
    def intensity(self) -> Floats:
        return self._size if self.counted else self._generation @ self._size

    def _slope(self, siblings: Floats) -> Floats:
        own = self.m2 + 2 * self.shares.with_payment @ self._child
        source = own + siblings
        total = source / (1 - self.offspring.mean) if self.stationary else self._renew(source)
        return total if self.counted else total - own

    @property
    def pairs(self) -> tuple[Floats, Floats, Floats]:
        _, with_claim, pairs = self.shares
        parents = np.vstack([self.intensity, np.tile(self._size, (len(pairs), 1))])
        earlier = np.vstack([self.ones, pairs[:, None] * self._child])
        return parents, earlier, np.vstack([with_claim @ self._child, self._child])

    @property
    def past(self) -> tuple[Floats, Floats]:
        return self.shares.pairs / (1 - self.offspring.mean), self._child


class MixedBinomialMoments(_IndependentDelays):
    """Given K, the number of followers by age r is binomial with chance W(r)."""

    @property
    def _size(self) -> Floats:
        return self.ones

    @cached_property
    def _arrived(self) -> Floats:
        return self.scheme.delays @ self.ones

    @cached_property
    def _with_immigrant(self) -> Floats:
        return self.counted * self.m1 * self.shares.with_payment @ self._arrived

    @property
    def intensity(self) -> Floats:
        return self.counted + self.shares.mean @ self._arrived

    def _slope(self, siblings: Floats) -> Floats:
        steady = self.counted + self.offspring.mean
        singles = self.m2 * (steady if self.stationary else self.intensity)
        return singles + 2 * self._with_immigrant + siblings

    @property
    def pairs(self) -> tuple[Floats, Floats, Floats]:
        earlier = np.vstack([self.ones, self.m1**2 * self.shares.pairs[:, None] * self._arrived])
        return np.ones_like(earlier), earlier, np.vstack([self._with_immigrant, self._arrived])

    @property
    def past(self) -> tuple[Floats, Floats]:
        return self.m1**2 * self.shares.pairs, self._arrived
