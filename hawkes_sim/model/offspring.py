"""How one claim brings others, in the same terms for every kind of cluster.

A parent with claim X has K = (its own count) + Poisson(per_claim·X^p) offspring, where p is
``per_claim_power``. In a Hawkes cluster the own count is Poisson with the branching ratio as its
mean, and every claim is a parent. In the other kinds only the immigrant is. With Poisson arrivals
K = 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.model.counts import CountLaw
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.laws.laplace import within_reach
from hawkes_sim.model.laws.powers import raised
from hawkes_sim.model.payments import Payment
from hawkes_sim.model.tails import PowerTail, tail_of_sum


class OffspringMoments(NamedTuple):
    """E K, E[Y·K] and E K(K − 1), for a parent that pays Y."""

    mean: Any
    with_payment: Any
    pairs: Any


class TiltedParent(NamedTuple):
    """log E[exp(θY)·s^K], and the means of Y and of K under that weight."""

    log_transform: float
    paid: float
    offspring: float


def _product(a: Any, b: Any, *, infinite: float) -> Any:
    """a·b, in which 0·∞ is 0 and any other infinite product is ``infinite``."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.multiply(a, b), nan=0.0, posinf=infinite)


@dataclass(frozen=True)
class Offspring:
    """The children or followers of a parent.

    Attributes:
        kind: The cluster's kind, or ``poisson``. It is for messages: code asks the other fields.
        own: The law of the count that the claim does not drive.
        delay: The law of a wait, which is multiplied by the parent's claim to ``delay_power``.
        recursive: Whether children have children.
        sequential: Whether each waits for the one before it, and not for the parent.
        per_claim_power: It is 1 wherever ``per_claim`` is 0.
    """

    kind: str
    payment: Payment
    own: CountLaw
    delay: Law
    per_claim: float = 0.0
    delay_power: float = 0.0
    recursive: bool = False
    sequential: bool = False
    per_claim_power: float = 1.0

    @property
    def null(self) -> bool:
        """Whether the model has no cluster. One with a mean of 0 still has a delay law."""
        return self.kind == "poisson"

    @property
    def claim_driven(self) -> bool:
        """Whether a claim's size changes how many claims follow it, or when."""
        return bool(self.per_claim or self.delay_power)

    @property
    def linear(self) -> bool:
        """Whether the mean number of offspring is linear in the claim, or does not depend on it."""
        return self.per_claim_power == 1

    @property
    def proportional(self) -> bool:
        """Whether the offspring that a claim drives, if any, are in proportion to its payment."""
        return not self.per_claim or (self.linear and self.payment.whole)

    @property
    def driver(self) -> Law:
        """The law of X^p, which ``per_claim`` multiplies."""
        return raised(self.payment.claims, self.per_claim_power)

    @property
    def bursts(self) -> bool:
        """Whether the count that the claim drives has no exponential moment."""
        return bool(self.per_claim) and self.driver.mgf_radius == 0

    @property
    def decay(self) -> float | None:
        """The rate β at which each unborn child is born, if their number is a Markov chain.

        It is 0 for Poisson arrivals, and None where there is no such chain.
        """
        if self.null:
            return 0.0
        memoryless = self.recursive and not self.delay_power
        return self.delay.exponential_rate if memoryless else None

    @property
    def mean(self) -> float:
        """E K: the branching ratio κ of a Hawkes cluster."""
        return sum(self.weights(0))

    @property
    def branching_ratio(self) -> float:
        """The mean number of a child's own children: κ, or 0 if only immigrants have any."""
        return self.mean if self.recursive else 0.0

    @property
    def descendants(self) -> float:
        """The mean number of claims that follow an immigrant, in all generations."""
        kappa = self.branching_ratio
        return self.mean / (1 - kappa) if kappa < 1 else math.inf

    @property
    def tail(self) -> PowerTail:
        """The tail of K."""
        return tail_of_sum(self.own.tail, self.driver.tail.scaled(self.per_claim))

    @property
    def heavy_law(self) -> str | None:
        """The name of a law other than the payments' that leaves K no exponential moment."""
        role = "branching" if self.recursive else "offspring"
        if self.bursts and not self.linear:
            return f"the power {self.per_claim_power:g} of a {self.payment.claims.law} claim"
        if self.bursts and self.payment.law.mgf_radius:
            return f"the {self.payment.claims.law} law of the whole claims that drive offspring"
        return f"the {self.own.law} law of the {role}" if self.own.heavy else None

    @property
    def delays_add(self) -> bool:
        """Whether a claim can come several delays after its immigrant."""
        return self.recursive or self.sequential

    @property
    def light_in_window(self) -> bool:
        """Whether K leaves the number of claims by a time an exponential moment.

        Followers that wait for each other are limited by the time, however many there are.
        """
        return self.sequential or not (self.own.heavy or self.bursts)

    def finite_in_window(self, power: int) -> bool:
        """Whether K leaves that number a finite first or second moment."""
        pairs = self.moments().pairs if power > 1 and not self.proportional else self.own.pairs
        return self.sequential or math.isfinite(self.mean + (pairs if power > 1 else 0))

    def driven_mean(self, claim: Any) -> Any:
        """The mean number of offspring that a claim of this size drives."""
        with np.errstate(over="ignore"):
            return self.per_claim * np.minimum(np.power(claim, self.per_claim_power), 1e290)

    def weights(self, power: float) -> tuple[float, float]:
        """E[K·X^power], as the terms of the own count and of the count that the claim drives."""
        own, claims = self.own.expectation, self.payment.claims
        return (
            own and own * (claims.moment(power) if power else 1.0),
            self.per_claim and self.per_claim * claims.moment(power + self.per_claim_power),
        )

    def moments(
        self, share: Callable[[int, float], Any] | None = None, *, infinite: float = math.inf
    ) -> OffspringMoments:
        """The moments of K, with ``infinite`` in place of a term that diverges.

        ``share`` may give E[Y^j·X^k; A] for each j and k, as an array over some events A. The
        result then holds each event's share.
        """
        share, p, c = share or self.payment.moment, self.per_claim_power, self.per_claim
        one, y, u, yu, uu = (share(*k) for k in ((0, 0), (1, 0), (0, p), (1, p), (0, 2 * p)))
        b, bb = self.own.expectation, self.own.pairs

        def total(*terms: tuple[Any, Any]) -> Any:
            return sum(_product(*term, infinite=infinite) for term in terms)

        return OffspringMoments(
            total((b, one), (c, u)),
            total((b, y), (c, yu)),
            total((bb, one), (c and 2 * b * c, u), (c**2, uu)),
        )

    def tilted(self, theta: float, log_s: float) -> TiltedParent:
        """The joint transform of the payment and K, at real θ and s ≥ 0."""
        with np.errstate(over="ignore"):
            s, gain = float(np.exp(log_s)), float(np.expm1(log_s))
        tilt = self.per_claim and self.per_claim * gain
        log_claim, paid, driver = self.payment.tilted(theta, tilt, self.per_claim_power)
        log_own, own = map(float, self.own.tilted(log_s))
        driven = self.per_claim and self.per_claim * s * driver
        return TiltedParent(log_claim + log_own, paid, own + driven)

    def own_transform(self, y: NDArray[Any], *, bounded: bool) -> NDArray[Any]:
        """E (1 + y)^K − 1 for the own count, or NaN where that diverges.

        ``bounded`` says that |1 + y| ≤ 1 but for the error in y, which is then taken off.
        """
        if bounded and self.own.heavy:
            return self.own.transform(y - np.maximum(y.real, 0))
        return np.where(1 + y.real < self.own.pgf_radius, self.own.transform(y), np.nan)

    def driven_transform(self, claim: NDArray[Any], y: NDArray[Any], *, bounded: bool) -> Any:
        """E (1 + y)^K − 1 for the count that a claim of this size drives, as ``own_transform``."""
        if not self.per_claim:
            return 0.0
        return np.expm1(self.driven_mean(claim) * self.driven_argument(y, bounded=bounded))

    def driven_argument(self, y: NDArray[Any], *, bounded: bool) -> NDArray[Any]:
        """y as the count that claims drive can take it, or NaN where its transform diverges."""
        if bounded or self.proportional or (self.linear and not self.bursts):
            return within_reach(self.driver, y)
        return np.where(self.per_claim * y.real <= self.driver.mgf_radius, y, np.nan)

    def effect(
        self, z: Any, y: NDArray[Any], paid: NDArray[Any], own: NDArray[Any]
    ) -> NDArray[Any]:
        """E[exp(zY)·((1 + y)^K − 1)] at complex z and y, accurate near 0.

        ``paid`` is the payment's transform at z, and ``own`` that of the own count at y. Unless
        the offspring are ``linear``, z must be 0: ``exact`` has a quadrature for the rest.
        """
        if not self.per_claim:
            return (1 + paid) * own
        if self.linear:
            both = self.payment.transform(z, self.per_claim * y, tabled=True)
        else:
            assert not np.any(z), "the joint transform of X and X^p has no closed form"
            both = self.driver.transform(self.per_claim * y, tabled=True)
        return (1 + both) * own + (both - paid)
