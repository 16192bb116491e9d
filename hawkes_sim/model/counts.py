"""Laws of the number of followers in a mixed binomial or renewal cluster."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from hawkes_sim.model.laws import Pareto
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.schema import Natural, NonNegative, Positive, Strict, tagged
from hawkes_sim.model.tails import PowerTail
from hawkes_sim.numerics.trapezoid import log_trapezoid

__all__ = ["Constant", "DiscretePareto", "Geometric", "NegativeBinomial", "Poisson"]


class CountLaw(Strict):
    """A law on 0, 1, 2, ... Only the constructors and their fields are public."""

    law: str

    @property
    def tail_index(self) -> float:
        """α where P(K > k) varies regularly with index −α, else infinity."""
        return self.tail.index

    @property
    def tail(self) -> PowerTail:
        return PowerTail()

    @property
    def tail_equivalent(self) -> Law:
        """A law of amounts whose tail is asymptotically that of K, for a heavy one."""
        return Pareto(alpha=self.tail_index, scale=self.tail.constant ** (1 / self.tail_index))

    @property
    def heavy(self) -> bool:
        """Whether K has no exponential moment."""
        return self.pgf_radius == 1

    @property
    def pgf_radius(self) -> float:
        """The supremum of the s with E s^K finite."""
        return math.inf

    @property
    @abstractmethod
    def expectation(self) -> float:
        """E K."""

    @property
    @abstractmethod
    def pairs(self) -> float:
        """E K(K − 1)."""

    @property
    @abstractmethod
    def triples(self) -> float:
        """E K(K − 1)(K − 2)."""

    def sf(self, k: ArrayLike) -> Floats:
        """P(K > k), for whole k ≥ 0."""
        raise NotImplementedError(f"a Poisson count with a {self.law} mean has no closed form")

    def tilted(self, log_s: ArrayLike) -> tuple[Floats, Floats]:
        """log E s^K, and the mean of K under the weight s^K; both infinite where it diverges."""
        log_s = np.asarray(log_s, dtype=float)
        if not self.expectation:
            return np.zeros_like(log_s), np.zeros_like(log_s)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return self._tilted(log_s)

    @abstractmethod
    def _tilted(self, log_s: Floats) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def transform(self, y: NDArray[Any]) -> NDArray[Any]:
        """E (1 + y)^K − 1 for complex y within the radius, accurate near 0."""


class Constant(CountLaw):
    """Always the same number."""

    law: Literal["constant"] = "constant"
    value: Natural
    """That number."""

    @property
    def expectation(self) -> float:
        return float(self.value)

    @property
    def pairs(self) -> float:
        return float(self.value * (self.value - 1))

    @property
    def triples(self) -> float:
        return self.pairs * max(self.value - 2, 0)

    def sf(self, k: ArrayLike) -> Floats:
        return np.asarray(np.asarray(k) < self.value, dtype=float)

    def _tilted(self, log_s: Floats) -> tuple[Floats, Floats]:
        return self.value * log_s, np.full_like(log_s, self.value)

    def transform(self, y: NDArray[Any]) -> NDArray[Any]:
        if self.value <= 1:
            return self.value * y
        powers = np.expm1(self.value * scipy.special.log1p(np.where(y == -1, 2e-16 + 0j, 0) + y))
        return powers if np.iscomplexobj(y) else powers.real


class Poisson(CountLaw):
    """Poisson with this mean."""

    law: Literal["poisson"] = "poisson"
    mean: NonNegative
    """The mean number."""

    @property
    def expectation(self) -> float:
        return self.mean

    @property
    def pairs(self) -> float:
        return self.mean**2

    @property
    def triples(self) -> float:
        return self.mean**3

    def sf(self, k: ArrayLike) -> Floats:
        return scipy.special.gammainc(np.asarray(k, dtype=float) + 1, self.mean)

    def transform(self, y: NDArray[Any]) -> NDArray[Any]:
        return np.expm1(self.mean * y)

    def _tilted(self, log_s: Floats) -> tuple[Floats, Floats]:
        return self.mean * np.expm1(log_s), self.mean * np.exp(log_s)


class MixedPoisson(CountLaw):
    """Poisson with a random mean, such as a branching ratio. ``law`` names the mean's law."""

    mixing: Law

    @property
    def tail(self) -> PowerTail:
        return self.mixing.tail

    @property
    def tail_equivalent(self) -> Law:
        return self.mixing

    @property
    def pgf_radius(self) -> float:
        return 1 + self.mixing.mgf_radius

    @property
    def expectation(self) -> float:
        return self.mixing.expectation

    @property
    def pairs(self) -> float:
        return self.mixing.moment(2)

    @property
    def triples(self) -> float:
        return self.mixing.moment(3)

    def transform(self, y: NDArray[Any]) -> NDArray[Any]:
        return self.mixing.transform(y, tabled=True)

    def _tilted(self, log_s: Floats) -> tuple[Floats, Floats]:
        log_pgf, mean = np.vectorize(self.mixing.tilted, otypes="dd")(np.expm1(log_s))
        return log_pgf, np.exp(log_s) * mean


class GammaMixture(CountLaw):
    """Poisson with a gamma-distributed mean."""

    mean: Positive
    """The mean number."""

    @property
    def gamma_shape(self) -> float:
        return 1.0

    @property
    def pgf_radius(self) -> float:
        return 1 + self.gamma_shape / self.mean

    @property
    def expectation(self) -> float:
        return self.mean

    @property
    def pairs(self) -> float:
        return self.mean**2 * (1 + 1 / self.gamma_shape)

    @property
    def triples(self) -> float:
        return self.pairs * self.mean * (1 + 2 / self.gamma_shape)

    def sf(self, k: ArrayLike) -> Floats:
        above = np.asarray(k, dtype=float) + 1
        return scipy.special.betainc(above, self.gamma_shape, 1 / self.pgf_radius)

    def transform(self, y: NDArray[Any]) -> NDArray[Any]:
        return np.expm1(-self.gamma_shape * scipy.special.log1p(-y * self.mean / self.gamma_shape))

    def _tilted(self, log_s: Floats) -> tuple[Floats, Floats]:
        used = np.minimum(self.mean / self.gamma_shape * np.expm1(log_s), 1)
        return -self.gamma_shape * np.log1p(-used), self.mean * np.exp(log_s) / (1 - used)


class Geometric(GammaMixture):
    """Geometric on 0, 1, 2, ... with this mean."""

    law: Literal["geometric"] = "geometric"


class NegativeBinomial(GammaMixture):
    """Negative binomial with variance mean + mean²/shape."""

    law: Literal["negative_binomial"] = "negative_binomial"
    shape: Positive
    """The smaller it is, the more the number varies; 1 gives the geometric law."""

    @property
    def gamma_shape(self) -> float:
        return self.shape


class DiscretePareto(CountLaw):
    """P(K > k) = (k + 1)^−alpha, so K is at least 1."""

    law: Literal["discrete_pareto"] = "discrete_pareto"
    alpha: Positive
    """The tail index: moments of this order and above are infinite."""

    @property
    def tail(self) -> PowerTail:
        return PowerTail(self.alpha, 1.0)

    @property
    def pgf_radius(self) -> float:
        return 1.0

    @property
    def expectation(self) -> float:
        return float(scipy.special.zeta(self.alpha)) if self.alpha > 1 else math.inf

    @property
    def pairs(self) -> float:
        if self.alpha <= 2:
            return math.inf
        return 2 * (float(scipy.special.zeta(self.alpha - 1)) - self.expectation)

    @property
    def triples(self) -> float:
        if self.alpha <= 3:
            return math.inf
        return float(scipy.special.zeta(self.alpha - np.arange(3)) @ [6, -9, 3])

    def sf(self, k: ArrayLike) -> Floats:
        return (np.asarray(k, dtype=float) + 1) ** -self.alpha

    def transform(self, y: NDArray[Any]) -> NDArray[Any]:
        parts = np.array_split(y.ravel(), 1 + y.size // 256)
        values = np.concatenate([part * self._integral(part) for part in parts])
        return values.reshape(y.shape)

    def _tilted(self, log_s: Floats) -> tuple[Floats, Floats]:
        """E s^K = s·∫ (1 − e^−τ)/(e^τ − s), in which nothing cancels as s goes to 0."""
        inside = log_s < 0
        y = np.expm1(np.where(inside, log_s, -1.0)).ravel()
        poles, weights = self._rule(y)
        inverse = 1 / (poles - y[:, None])
        kept = inverse @ (weights * poles / (1 + poles))
        mean = (inverse**2 @ (weights * poles) / kept).reshape(log_s.shape)
        lost = (y * (inverse @ weights)).reshape(log_s.shape)
        log_pgf = np.where(lost > -0.5, np.log1p(lost), log_s + np.log(kept).reshape(log_s.shape))
        return (
            np.where(inside, log_pgf, np.where(log_s > 0, np.inf, 0.0)),
            np.where(inside, mean, np.where(log_s > 0, np.inf, self.expectation)),
        )

    def _rule(self, y: NDArray[Any]) -> tuple[Floats, Floats]:
        """Values of e^τ − 1 and their weights in an integral against τ^(α−1)/Γ(α) dτ.

        K is geometric with ratio exp(−τ), where τ is Gamma(α), so that E (1 + y)^K − 1 is y times
        the integral of 1/(e^τ − 1 − y). The step and the ends each leave about exp(−36).
        """
        alpha, step = self.alpha, min(0.27, 0.5 / math.sqrt(self.alpha))
        least = np.abs(y).min(initial=1, where=np.abs(y) > 1e-130)
        start = max(math.log(least) - 36 / alpha, -36 / (alpha - 2) if alpha > 2 else -340, -340)
        logs = step * np.arange(math.floor(start / step), math.log(45 + 3 * alpha) / step)
        tau, terms = log_trapezoid(lambda t: (alpha - 1) * np.log(t), logs, step)
        return np.expm1(np.minimum(tau, 300)), np.exp(terms - math.lgamma(alpha))

    def _integral(self, y: NDArray[Any]) -> NDArray[Any]:
        poles, weights = self._rule(y)
        inverse = np.square(poles - y.real[:, None])  # Real arithmetic is several times faster.
        inverse += np.square(y.imag)[:, None]
        np.reciprocal(inverse, out=inverse)
        return inverse @ (weights * poles) - y.conj() * (inverse @ weights)


_Counts = Poisson | Constant | Geometric | NegativeBinomial | DiscretePareto
AnyCount = Annotated[_Counts, Field(discriminator="law"), tagged("law", get_args(_Counts))]
