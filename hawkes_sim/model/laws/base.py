"""What every law of a non-negative quantity offers to the theory and the engine."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Literal, Self, get_origin

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from hawkes_sim.errors import InputError
from hawkes_sim.model.laws import far_tail, survival
from hawkes_sim.model.schema import Strict
from hawkes_sim.model.tails import PowerTail
from hawkes_sim.numerics.roots import least_where
from hawkes_sim.numerics.trapezoid import log_integral_of_bump

Floats = NDArray[np.float64]

NEAR_RADIUS = 1 - 1e-6
"""The share of the radius that stands for all beyond it, where rounding makes integrals slow."""

LAWS: dict[str, type["Law"]] = {}
"""Every subclass of ``Law`` that has a tag, by that tag."""


class Law(Strict):
    """The law of a claim, a delay or a branching ratio.

    Only the constructors and their fields are public; the methods serve the package. A subclass
    gives a tag, ``isf``, and ``logsf`` or ``sf``, and ``atoms`` if it has any. The rest is derived.
    """

    law: str

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        field = cls.model_fields["law"]
        if "law" in cls.__annotations__ and get_origin(field.annotation) is Literal:
            if cls.logsf is Law.logsf and cls.sf is Law.sf:
                raise TypeError(f"{cls.__name__} should define logsf or sf")
            known = LAWS.get(field.default, cls)
            if (known.__module__, known.__name__) != (cls.__module__, cls.__name__):
                raise TypeError(f"the tag '{field.default}' is taken by {known.__name__}")
            LAWS[field.default] = cls

    @property
    def objection(self) -> str | None:
        """Why this cannot be the law of an amount or a delay, if it cannot."""
        return "has mass below 0, which no amount or delay can" if self.support[0] < 0 else None

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return self._extreme_quantiles

    @cached_property
    def _extreme_quantiles(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            low, high = self.isf(np.array([1.0, 0.0])).tolist()
        return low + 0.0, high if high < math.inf else math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats] | None:
        """The sorted values of positive probability and those probabilities, or None if none."""
        return None

    def atoms_between(self, low: float, high: float) -> tuple[Floats, Floats] | None:
        """The atoms with low < X ≤ high."""
        if self.atoms is None:
            return None
        values, weights = self.atoms
        kept = (values > low) & (values <= high)
        return values[kept], weights[kept]

    @property
    def discrete(self) -> bool:
        """Whether the atoms carry all the mass. Otherwise the rest has the density ``logpdf``."""
        return self.atoms is not None and self.atoms[1].sum() > 1 - 1e-12

    @property
    def breakpoints(self) -> Floats:
        """The sorted points inside the support at which the density jumps or has a kink."""
        return np.empty(0)

    @property
    def components(self) -> tuple[tuple[float, "Law"], ...]:
        """Weights and laws of which this is the mixture. Each is discrete or has no atom."""
        return ((1.0, self),) if self.discrete or self.atoms is None else self._atoms_and_rest

    @cached_property
    def _atoms_and_rest(self) -> tuple[tuple[float, "Law"], ...]:
        values, weights = self.atoms or ((), np.empty(0))
        mass, atoms = float(weights.sum()), Atoms.of(values, weights)
        return (mass, atoms), (1 - mass, _WithoutAtoms(whole=self, left_out=atoms, mass=mass))

    @property
    def parts(self) -> tuple[tuple[float, "Law"], ...]:
        """The simpler laws that answer for this one. A law with only a density has none."""
        if (components := self.components)[0][1] is not self:
            return components
        return () if self.atoms is None else ((1.0, Atoms.of(*self.atoms)),)

    @property
    def exponential_rate(self) -> float | None:
        """The rate, if this is the ``exponential`` law."""
        return None

    @property
    def tail(self) -> PowerTail:
        """The index and the constant of a regularly varying tail."""
        if type(self).tail_index is not Law.tail_index:
            return PowerTail(self.tail_index, math.nan if self.tail_index < math.inf else 0.0)
        if (found := far_tail.power_tail(self)) is None:
            name = getattr(self, "name", self.law)
            raise InputError(f"the far tail of {name} does not show its index; give its tail_index")
        return found

    @property
    def tail_index(self) -> float:
        """α where the survival function varies regularly with index −α, else infinity."""
        return self.tail.index

    @property
    def mgf_radius(self) -> float:
        """The supremum of the θ with E exp(θX) finite: 0 for a heavy tail."""
        return far_tail.mgf_radius(self)

    @property
    def expectation(self) -> float:
        return self.moment(1)

    def moment(self, power: float) -> float:
        """E X^power for any real power; infinity where it diverges."""
        if parts := self.parts:
            return sum(weight * law.moment(power) for weight, law in parts)
        if power > 0 and power >= self.tail_index:
            return math.inf
        return survival.moment(self, power) if power else 1.0

    def logsf(self, x: ArrayLike) -> Floats:
        """log P(X > x)."""
        with np.errstate(divide="ignore"):
            return np.log(self.sf(x))

    @abstractmethod
    def isf(self, p: ArrayLike) -> Floats:
        """The least x with P(X > x) ≤ p."""

    def invert(self, p: ArrayLike) -> Floats:
        """``isf`` by a search of ``logsf``, for a law that gives its ``support``."""
        (low, high), levels = self.support, np.asarray(p, dtype=float).reshape(-1, 1)
        with np.errstate(divide="ignore"):
            # At an atom, the sum of rounded weights must not fall just short of the level.
            logs = np.log(levels) * (1 if self.atoms is None else 1 - 1e-13)
        x = least_where(lambda x: self.logsf(x) <= logs, len(logs), max(low, 0), high)
        return np.where(levels[:, 0] > 0, x, high).reshape(np.shape(p))

    def stop_loss(self, x: ArrayLike) -> Floats:
        """E (X − x)⁺, the integral of the survival function beyond x ≥ 0."""
        if parts := self.parts:
            return np.sum([weight * law.stop_loss(x) for weight, law in parts], axis=0)
        return survival.stop_loss(self, np.asarray(x, dtype=float))

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        """The log density, inside the support, of the mass that is not in atoms."""
        x = np.asarray(x, dtype=float)
        if not (parts := self.parts):
            return survival.logpdf(self, x)
        total = np.full(x.shape, -math.inf)
        for weight, law in parts:
            if not law.discrete:
                inside = (x > law.support[0]) & (x <= law.support[1])
                total[inside] = np.logaddexp(
                    total[inside], math.log(weight) + law.logpdf(x[inside])
                )
        return total

    def closed_transform(self, z: NDArray[Any]) -> NDArray[Any] | None:
        """E exp(zX) − 1 for complex z, accurate near 0, or None if there is no closed form."""
        return None

    def transform(self, z: NDArray[Any], *, tabled: bool = False) -> NDArray[Any]:
        """E exp(zX) − 1, or NaN beyond the radius. ``tabled`` pays if the z are many and dense."""
        from hawkes_sim.model.laws.laplace import transform

        return transform(self, z, tabled=tabled)

    def tilted(self, theta: float) -> tuple[float, float]:
        """log E exp(θX), and the mean of X under the weight exp(θX). θ may be −∞."""
        if theta == -math.inf:
            at_zero = float(self.cdf(0.0))
            return math.log(at_zero) if at_zero > 0 else -math.inf, 0.0
        low, high = self.support
        if low == high:
            return theta * low if low else 0.0, low
        log_mgf = self.log_tilted_moment(theta) if theta else 0.0
        if log_mgf == math.inf:
            return math.inf, math.inf
        log_mean = self.log_tilted_moment(theta, 1) - log_mgf
        return log_mgf, math.exp(log_mean) if log_mean < 709 else math.inf

    def sf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logsf(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(self.logsf(x))

    def log_tilted_moment(self, theta: float, power: int = 0) -> float:
        """log E[X^power·exp(θX)] for real θ; infinity where it diverges."""
        if theta == 0:
            return math.log(self.moment(power)) if self.support[1] or not power else -math.inf
        if theta >= self.mgf_radius:
            return math.inf
        if parts := self.parts:
            terms = [
                math.log(weight) + law.log_tilted_moment(theta, power) for weight, law in parts
            ]
            return float(np.logaddexp.reduce(terms))
        return self._log_integral(theta, power)

    def _log_integral(self, theta: float, power: int) -> float:
        return survival.log_tilted_moment(self, min(theta, NEAR_RADIUS * self.mgf_radius), power)


class AnalyticLaw(Law):
    """A law whose ``logpdf`` takes complex x, which lets the trapezoid rule do its integrals."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def tail(self) -> PowerTail:
        return PowerTail()

    @property
    def mgf_radius(self) -> float:
        return math.inf

    def _log_integral(self, theta: float, power: int) -> float:
        low, width = self.support[0], self.support[1] - self.support[0]

        def log_f(y: Floats) -> Floats:
            shrink = 1 + y / width  # Maps (0, ∞) onto a bounded support.
            x = low + y / shrink
            return self.logpdf(x) + theta * x + power * np.log(x) - 2 * np.log(shrink)

        return log_integral_of_bump(log_f)


class AtomicLaw(Law):
    """A law on finitely many values."""

    @property
    @abstractmethod
    def atoms(self) -> tuple[Floats, Floats]: ...

    @property
    def support(self) -> tuple[float, float]:
        values, _ = self.atoms
        return float(values[0]), float(values[-1])

    @property
    def parts(self) -> tuple[tuple[float, Law], ...]:
        return ()

    def _log_integral(self, theta: float, power: int) -> float:
        values, weights = self.atoms
        return float(scipy.special.logsumexp(theta * values, b=weights * values**power))

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return np.full(np.shape(x), -math.inf)

    def _beyond(self, terms: Floats, x: ArrayLike) -> Floats:
        """The sum of the terms of the atoms above x."""
        sums = np.append(np.cumsum(terms[::-1])[::-1], 0.0)
        return sums[np.searchsorted(self.atoms[0], np.asarray(x), side="right")]

    def moment(self, power: float) -> float:
        values, weights = self.atoms
        with np.errstate(divide="ignore"):
            return float(weights @ values**power)

    def logsf(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.minimum(self._beyond(self.atoms[1], x), 1))

    def isf(self, p: ArrayLike) -> Floats:
        values, weights = self.atoms
        beyond = self._beyond(weights, values)
        return values[np.searchsorted(-beyond, -np.asarray(p) * (1 + 1e-12))]

    def stop_loss(self, x: ArrayLike) -> Floats:
        values, weights = self.atoms
        return self._beyond(values * weights, x) - np.asarray(x) * self._beyond(weights, x)


class Atoms(AtomicLaw):
    """The discrete part of another law. It holds its arrays as bytes, which can be hashed."""

    law: str = "atoms"
    packed: bytes

    @classmethod
    def of(cls, values: ArrayLike, weights: Floats) -> Self:
        return cls(packed=np.array([values, weights / weights.sum()]).tobytes())

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        values, weights = np.frombuffer(self.packed).reshape(2, -1)
        return values, weights


class _WithoutAtoms(Law):
    """A law given that it falls on none of its atoms, which have this mass."""

    law: str = "density"
    whole: Law
    left_out: Atoms
    mass: float

    @property
    def support(self) -> tuple[float, float]:
        return self.whole.support

    @property
    def breakpoints(self) -> Floats:
        points = np.union1d(self.whole.breakpoints, self.left_out.atoms[0])
        return points[(points > self.support[0]) & (points < self.support[1])]

    @property
    def tail(self) -> PowerTail:
        return self.whole.tail.repeated(1 / (1 - self.mass))

    @property
    def mgf_radius(self) -> float:
        return self.whole.mgf_radius

    def logsf(self, x: ArrayLike) -> Floats:
        whole = self.whole.logsf(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.fmin(self.mass * np.exp(self.left_out.logsf(x) - whole), 1)
            return np.minimum(whole + np.log1p(-share) - math.log1p(-self.mass), 0)

    def isf(self, p: ArrayLike) -> Floats:
        return self.invert(p)
