"""What every law of a non-negative quantity offers to the theory and the engine."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from hawkes_sim.model.schema import Strict
from hawkes_sim.model.tails import PowerTail

Floats = NDArray[np.float64]


class Law(Strict):
    """The law of a claim, a delay or a branching ratio.

    Only the constructors and their fields are public; the methods serve the package.
    """

    law: str

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return 0.0, math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats] | None:
        """The sorted values of positive probability and those probabilities, or None if none."""
        return None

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
        return ((1.0, self),)

    @property
    def exponential_rate(self) -> float | None:
        """The rate, if this is the ``exponential`` law."""
        return None

    @property
    def tail(self) -> PowerTail:
        """The index and the constant of a regularly varying tail."""
        return PowerTail(self.tail_index, math.nan if self.tail_index < math.inf else 0.0)

    @property
    def tail_index(self) -> float:
        """α where the survival function varies regularly with index −α, else infinity."""
        return math.inf

    @property
    def mgf_radius(self) -> float:
        """The supremum of the θ with E exp(θX) finite: 0 for a heavy tail."""
        return math.inf

    @property
    def expectation(self) -> float:
        return self.moment(1)

    @abstractmethod
    def moment(self, power: float) -> float:
        """E X^power for any real power; infinity where it diverges."""

    @abstractmethod
    def logsf(self, x: ArrayLike) -> Floats:
        """log P(X > x)."""

    @abstractmethod
    def isf(self, p: ArrayLike) -> Floats:
        """The least x with P(X > x) ≤ p."""

    @abstractmethod
    def stop_loss(self, x: ArrayLike) -> Floats:
        """E (X − x)⁺, the integral of the survival function beyond x ≥ 0."""

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        """The log density inside the support, continued analytically to complex x."""
        raise NotImplementedError(f"the {self.law} law has no density")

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
        if self.atoms is None:
            return self._log_integral(theta, power)
        values, weights = self.atoms
        return float(scipy.special.logsumexp(theta * values, b=weights * values**power))

    def _log_integral(self, theta: float, power: int) -> float:
        """The trapezoid rule on the support mapped to the line, zoomed in on the mass."""
        low, high = self.support
        start, stop = -300.0, 300.0
        for _ in range(4):
            v, step = np.linspace(start, stop, 1201, retstep=True)
            if math.isinf(high):
                x, log_slope = low + np.exp(v), v
            else:
                x = low + (high - low) * scipy.special.expit(v)
                log_slope = math.log(high - low) - np.logaddexp(0, v) - np.logaddexp(0, -v)
            with np.errstate(over="ignore"):
                terms = self.logpdf(x) + theta * x + power * np.log(x) + log_slope
            kept = v[terms >= terms.max() - 45]
            start, stop = kept[0] - step, kept[-1] + step
        return float(scipy.special.logsumexp(terms) + math.log(step))


class AtomicLaw(Law):
    """A law on finitely many values."""

    @property
    @abstractmethod
    def atoms(self) -> tuple[Floats, Floats]: ...

    @property
    def support(self) -> tuple[float, float]:
        values, _ = self.atoms
        return float(values[0]), float(values[-1])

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
