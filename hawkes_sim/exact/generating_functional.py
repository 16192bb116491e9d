"""Functions h of a claim, and what one claim with its offspring does to E ∏ h(X).

With h(x) = exp(zx) the product over the claims in a window is exp(z·S(t)), and with
h(x) = 1{x ≤ level} it is 1{M(t) ≤ level}. A payoff holds a batch of such functions.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hawkes_sim.exact.mark_quadrature import Marks, marks_of
from hawkes_sim.exact.structure import cluster_of, own_offspring
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.laplace import transform, within_reach
from hawkes_sim.numerics.quadrature import Array


@dataclass(frozen=True)
class Tilt:
    """h(x) = exp(zx)."""

    z: Array

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, part: slice) -> "Tilt":
        return Tilt(self.z[part])

    def gain(self, claims: Law) -> Array:
        """E h(X) − 1."""
        return transform(claims, self.z)

    def gains(self, marks: Marks) -> Array:
        """Each mark's share of the gain."""
        shares = marks.transform(self.z)
        if self.upwards:  # A tilt can move mass beyond the last mark.
            shares[-1] += self.gain(marks.law) - shares.sum(axis=0)
        return shares

    @property
    def upwards(self) -> bool:
        """Whether h can exceed 1 in modulus, so that an expectation can diverge."""
        return bool(self.z.real.max() > 0)


@dataclass(frozen=True)
class Cap:
    """h(x) = 1 up to ``level``, and ``leak`` beyond it, where a claim falls with this chance."""

    level: Floats
    chance: Floats
    leak: Array
    upwards: ClassVar[bool] = False

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, part: slice | Array) -> "Cap":
        return Cap(self.level[part], self.chance[part], self.leak[part])

    def gain(self, _: Law) -> Array:
        return (self.leak - 1) * self.chance

    def gains(self, marks: Marks) -> Array:
        return (self.leak - 1) * marks.beyond(self.level)


Payoff = Tilt | Cap


def marks_for(model: Model, payoff: Payoff, *, fine: bool) -> Marks | None:
    """The marks, where the expectation over a driving claim has no simpler form."""
    cluster = cluster_of(model)
    needed = cluster.delay_power or (cluster.per_claim and isinstance(payoff, Cap))
    return marks_of(model, fine=fine) if needed else None


class Parent:
    """A claim X with K offspring, each of which multiplies the product by 1 + y on average.

    Arrays are [delay scale, member of the batch, node].

    Attributes:
        gain: E h(X) − 1, for each member of the batch.
        offspring: Each delay scale's share of E K.
    """

    def __init__(self, model: Model, payoff: Payoff, *, fine: bool) -> None:
        self._claims, self._cluster, self._payoff = model.claims, cluster_of(model), payoff
        self._marks = marks_for(model, payoff, fine=fine)
        self.gain = payoff.gain(model.claims)
        self.offspring = np.array([model.offspring.mean])
        if self._marks:
            self._chances = self._marks.moment(0)[:, None, None]
            self._gains = payoff.gains(self._marks)[:, :, None]
            self._rates = self._cluster.per_claim * self._marks.sizes[:, None, None]
            shares = self._chances * (own_offspring(self._cluster).expectation + self._rates)
            self.offspring = self._by_scale(shares).ravel()

    def _by_scale(self, by_mark: Array) -> Array:
        return by_mark if self._cluster.delay_power else by_mark.sum(axis=0, keepdims=True)

    def own(self, y: Array) -> Array:
        """E (1 + y)^K − 1, for the offspring that the claim does not drive."""
        count = own_offspring(self._cluster)
        if isinstance(count, Law):
            return transform(count, y, tabled=True)
        if count.pgf_radius == 1 and not self._payoff.upwards:
            return count.transform(y - np.maximum(y.real, 0))
        return np.where(1 + y.real < count.pgf_radius, count.transform(y), np.nan)

    def effect(self, y: Array, *, paid: bool, own: Array | None = None) -> Array:
        """Each scale's share of E[h(X)·((1 + y)^K − 1)], with 1 for h if the claim is not paid."""
        own, per_claim = self.own(y) if own is None else own, self._cluster.per_claim
        if self._marks:
            driven = np.expm1(self._rates * within_reach(self._claims, y)) if per_claim else 0.0
            weights = self._chances + paid * self._gains
            if self._cluster.delay_power:
                return weights * (own + driven * (1 + own))
            return self._by_scale(weights) * own + self._by_scale(weights * driven) * (1 + own)
        gain = paid * self.gain[:, None]
        if not per_claim:
            return (1 + gain) * own
        assert isinstance(self._payoff, Tilt)
        both = transform(self._claims, paid * self._payoff.z[:, None] + per_claim * y, tabled=True)
        return (1 + both) * own + (both - gain)

    def value(self, y: Array, *, paid: bool) -> Array:
        """E[h(X)·(1 + y)^K] − 1."""
        return paid * self.gain[:, None] + self.effect(y, paid=paid).sum(axis=0)
