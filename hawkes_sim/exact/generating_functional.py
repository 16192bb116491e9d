"""Test functions h of the generating functional E ∏ h(X), and one parent's factor in it.

With h(x) = exp(zx) the product over the claims in a window is exp(z·S(t)), and with
h(x) = 1{x ≤ level} it is 1{M(t) ≤ level}. Each object holds a batch of functions. Its ``exponent``,
E h(X) − 1, is the logarithm of the functional for Poisson arrivals of mean 1. See Daley and
Vere-Jones, An Introduction to the Theory of Point Processes, volume I, 2003, sections 5.5 and 6.3.

Under a policy or treaties h is taken at what is paid of X, and X itself drives the offspring.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from hawkes_sim.exact.mark_quadrature import MarkQuadrature, mark_quadrature
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.banded_exponentials import BandedExponentials
from hawkes_sim.numerics.quadrature import Array


@dataclass(frozen=True)
class ExponentialFunction:
    """h(x) = exp(zx); with ``off_atoms``, only at the law's atoms, and that value elsewhere.

    With ``extra``, a claim of that size and that weight in the product is added to the law.
    """

    z: Array
    off_atoms: float | None = None
    extra: tuple[float, float] | None = None

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, part: slice) -> "ExponentialFunction":
        return replace(self, z=self.z[part])

    def exponent(self, law: Law) -> Array:
        if self.off_atoms is None:
            return law.transform(self.z)
        flat = np.full_like(self.z, self.off_atoms - 1)
        parts = law.components
        terms = [w * (p.transform(self.z) if p.discrete else flat) for w, p in parts]
        return np.sum(terms, axis=0) + (self.extra[1] if self.extra else 0)

    def exponent_shares(self, marks: MarkQuadrature) -> Array:
        shares = marks.shares(lambda rule: rule.transform(self.z, self.off_atoms))
        return shares + self.extra[1] * marks.at(self.extra[0])[:, None] if self.extra else shares

    @property
    def upwards(self) -> bool:
        """Whether h can exceed 1 in modulus, so that an expectation can diverge."""
        return bool(self.z.real.max() > 0)


@dataclass(frozen=True)
class StepFunction:
    """h(x) = 1 up to ``level``, and ``height`` beyond it, where a claim falls with this chance."""

    level: Floats
    chance: Floats
    height: Array
    upwards: ClassVar[bool] = False

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, part: slice | Array) -> "StepFunction":
        return StepFunction(self.level[part], self.chance[part], self.height[part])

    def exponent(self, _: Law) -> Array:
        return (self.height - 1) * self.chance

    def exponent_shares(self, marks: MarkQuadrature) -> Array:
        shares, law = marks.beyond(self.level), marks.payment.law
        if law.atoms is not None and not law.discrete:  # The chance may take in part of an atom.
            before, above = np.nextafter(self.level, -1), law.sf(self.level)
            atom = np.isin(self.level, law.atoms[0]) * (law.sf(before) - above)
            part = np.divide(self.chance - above, atom, out=np.zeros_like(atom), where=atom > 0)
            shares = shares + part.clip(0, 1) * (marks.beyond(before) - shares)
        return (self.height - 1) * shares


TestFunction = ExponentialFunction | StepFunction


def marks_for(
    offspring: Offspring, h: TestFunction, *, fine: bool, detail: int = 1
) -> MarkQuadrature | None:
    """The marks, where the expectation over a driving claim has no simpler form."""
    plain = isinstance(h, ExponentialFunction) and h.off_atoms is None
    if plain and not offspring.linear:  # X and X^p have no joint transform in closed form.
        plain = isinstance(h, ExponentialFunction) and not h.z.any()
    needed = offspring.delay_power or (offspring.per_claim and not plain)
    return mark_quadrature(offspring, fine=fine, detail=detail) if needed else None


class Parent:
    """A claim X with K offspring, each of which multiplies the product by 1 + y on average.

    Arrays are [delay scale, member of the batch, node].

    Attributes:
        exponent: E h(X) − 1, for each member of the batch.
        mean: Each delay scale's share of E K.
    """

    def __init__(
        self, offspring: Offspring, h: TestFunction, *, fine: bool, detail: int = 1
    ) -> None:
        self._offspring, self._h = offspring, h
        self._marks = marks = marks_for(offspring, h, fine=fine, detail=detail)
        self.exponent = h.exponent(offspring.payment.law)
        self.mean = np.array([offspring.mean])
        if marks:
            chances = marks.moment(0)
            self._chances, self._sizes = chances[:, None, None], marks.sizes[:, None, None]
            self._shares = h.exponent_shares(marks)[:, :, None]
        self._by_driver = isinstance(h, ExponentialFunction) and not (
            offspring.linear or offspring.delay_power
        )
        if marks and not self._by_driver:
            with np.errstate(over="ignore"):
                moments = offspring.moments(lambda _, power: chances * marks.sizes**power)
            self.mean = self._by_scale(moments.mean)

    def _by_scale(self, by_mark: Array) -> Array:
        return by_mark if self._offspring.delay_power else by_mark.sum(axis=0, keepdims=True)

    def own(self, y: Array) -> Array:
        """E (1 + y)^K − 1, for the offspring that the claim does not drive."""
        return self._offspring.own_transform(y, bounded=not self._h.upwards)

    def effect(self, y: Array, *, paid: bool, own: Array | None = None) -> Array:
        """Each scale's share of E[h(X)·((1 + y)^K − 1)], with 1 for h if the claim is not paid."""
        own = self.own(y) if own is None else own
        if not self._marks:
            z = self._h.z[:, None] if isinstance(self._h, ExponentialFunction) else 0.0
            return self._offspring.effect(paid * z, y, paid * self.exponent[:, None], own)
        if self._by_driver:
            return self._effect_by_driver(y, own, paid=paid)
        if paid and isinstance(self._h, StepFunction) and not self._offspring.delay_power:
            sums = self._driven_sums(self._offspring.driven_argument(y, bounded=True)[0])
            return self._by_scale(self._chances + self._shares) * own + sums * (1 + own)
        driven = self._offspring.driven_transform(self._sizes, y, bounded=not self._h.upwards)
        weights = self._chances + paid * self._shares
        if self._offspring.delay_power:
            return weights * (own + driven * (1 + own))
        return self._by_scale(weights) * own + self._by_scale(weights * driven) * (1 + own)

    @cached_property
    def _far(self) -> Array:
        """The value that stands for h among the large claims, as [member of the batch, 1]."""
        assert isinstance(self._h, ExponentialFunction)
        bound, z = self._offspring.payment.function.bound, self._h.z[:, None]
        if bound < np.inf and not self._h.upwards:
            return np.exp(z * bound)
        return np.full(z.shape, float(self._offspring.per_claim_power > 1))

    @cached_property
    def _driven_sums(self) -> BandedExponentials:
        far = 0 if isinstance(self._h, StepFunction) else self._far
        weights = self._shares + self._chances * (1 - far)
        return BandedExponentials(self._offspring.driven_mean(self._sizes.ravel()), weights[..., 0])

    def _effect_by_driver(self, y: Array, own: Array, *, paid: bool) -> Array:
        """The same for X^p, whose own transform takes the part that the marks would get wrong.

        At a complex y the driven factor oscillates among large claims, faster than the marks can
        follow. With p < 1, h oscillates there first and hides that. With p > 1, h − 1 is small.
        Where the payment has a bound, h is constant there.
        """
        offspring = self._offspring
        y = offspring.driven_argument(y, bounded=not self._h.upwards)
        driven = self._driven_sums(y[0])[None] if paid else 0.0
        if not paid or self._far.any():
            whole = offspring.driver.transform(offspring.per_claim * y, tabled=True)
            driven = driven + (self._far * whole if paid else whole)
        return np.asarray((1 + paid * self.exponent[:, None]) * own + driven * (1 + own))

    def value(self, y: Array, *, paid: bool) -> Array:
        """E[h(X)·(1 + y)^K] − 1."""
        return paid * self.exponent[:, None] + self.effect(y, paid=paid).sum(axis=0)
