"""The first two moments of a cluster by its age, for Hawkes and mixed binomial clusters."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from hawkes_sim.exact.grid import Grid
from hawkes_sim.exact.structure import cluster_of, own_offspring
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law


def finite(moment: Floats | float) -> Floats:
    """Zero for an infinite moment. The caller knows where it would have counted."""
    return np.where(np.isfinite(moment), moment, 0.0)


class Profile(ABC):
    """Functions of age from which the moments of S follow at baseline 1, as values on a grid."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self.model, self.grid = model, grid
        self.cluster = cluster_of(model)
        self.stationary = model.start == "stationary"
        self.m1, self.m2 = (float(finite(model.claims.moment(k))) for k in (1, 2))
        self.ones = np.ones_like(grid.mesh.nodes)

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


class _Siblings(Profile):
    """Clusters in which a claim's offspring wait independently."""

    @cached_property
    def _offspring(self) -> tuple[Floats, Floats, Floats]:
        """Each mark's share of E K, E[X·K] and E K(K − 1), for a claim X with K offspring."""
        own = own_offspring(self.cluster)
        pairs = own.moment(2) if isinstance(own, Law) else own.pairs
        one, x, xx = (finite(self.grid.claim_moments(k)) for k in range(3))
        b, bb, c = finite(own.expectation), finite(pairs), self.cluster.per_claim
        return b * one + c * x, b * x + c * xx, bb * one + 2 * b * c * x + c**2 * xx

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
        return self.m1 * (self.grid.delays @ self._size)

    @cached_property
    def slope(self) -> Floats:
        low, high = self.cluster.delay.support
        if low < high:
            return self.projected_slope
        # A constant delay is a shift, so the square can be taken before the jump is projected.
        return self._slope(self._offspring[2] @ (self.grid.delays @ (self.m1 * self._size) ** 2))

    @cached_property
    def projected_slope(self) -> Floats:
        return self._slope(self._offspring[2] @ self._child**2)


class HawkesProfile(_Siblings):
    """With g = 1 + κ·w*g and a = m1·(w*g): E D² = E(X + k·a)² + κ·w*E D² at each age."""

    @cached_property
    def _generation(self) -> Floats:
        return np.tensordot(self._offspring[0], self.grid.delays, 1)

    def _renew(self, source: Floats) -> Floats:
        """Solve f = source + κ·w*f panel by panel, which is stable however fast f grows."""
        order, solution = self.grid.mesh.order, np.zeros_like(source)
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
        return self._size if self.cluster.count_immigrants else self._generation @ self._size

    def _slope(self, siblings: Floats) -> Floats:
        own = self.m2 + 2 * self._offspring[1] @ self._child
        source = own + siblings
        total = source / (1 - self.model.offspring.mean) if self.stationary else self._renew(source)
        return total if self.cluster.count_immigrants else total - own

    @property
    def pairs(self) -> tuple[Floats, Floats, Floats]:
        _, with_claim, pairs = self._offspring
        parents = np.vstack([self.intensity, np.tile(self._size, (len(pairs), 1))])
        earlier = np.vstack([self.ones, pairs[:, None] * self._child])
        return parents, earlier, np.vstack([with_claim @ self._child, self._child])

    @property
    def past(self) -> tuple[Floats, Floats]:
        return self._offspring[2] / (1 - self.model.offspring.mean), self._child


class MixedBinomialProfile(_Siblings):
    """Given K, the number of followers by age r is binomial with chance W(r)."""

    @property
    def _size(self) -> Floats:
        return self.ones

    @cached_property
    def _arrived(self) -> Floats:
        return self.grid.delays @ self.ones

    @cached_property
    def _with_immigrant(self) -> Floats:
        return self.cluster.count_immigrants * self.m1 * self._offspring[1] @ self._arrived

    @property
    def intensity(self) -> Floats:
        return self.cluster.count_immigrants + self._offspring[0] @ self._arrived

    def _slope(self, siblings: Floats) -> Floats:
        steady = self.cluster.count_immigrants + self.model.offspring.mean
        singles = self.m2 * (steady if self.stationary else self.intensity)
        return singles + 2 * self._with_immigrant + siblings

    @property
    def pairs(self) -> tuple[Floats, Floats, Floats]:
        earlier = np.vstack([self.ones, self.m1**2 * self._offspring[2][:, None] * self._arrived])
        return np.ones_like(earlier), earlier, np.vstack([self._with_immigrant, self._arrived])

    @property
    def past(self) -> tuple[Floats, Floats]:
        return self.m1**2 * self._offspring[2], self._arrived
