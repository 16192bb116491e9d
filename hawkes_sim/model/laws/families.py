"""The parametric laws with a density."""

import math
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from pydantic import ConfigDict, model_validator

from hawkes_sim.model.laws.base import AnalyticLaw, Floats, Law
from hawkes_sim.model.schema import NonNegative, Positive, Real, Strict, fault
from hawkes_sim.model.shorthand import alternative, parse_shorthand
from hawkes_sim.model.tails import PowerTail


def _clip(x: ArrayLike) -> Floats:
    return np.maximum(np.asarray(x, dtype=float), 0.0)


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


def _log_upper_gamma(shape: float, y: Floats) -> Floats:
    """log P(G > y) for a gamma law of rate 1; by Legendre's continued fraction past underflow."""
    below, above = scipy.special.gammainc(shape, y), scipy.special.gammaincc(shape, y)
    with np.errstate(all="ignore"):
        logs = np.where(below < 0.5, np.log1p(-below), np.log(above))
        if (far := (above < 1e-305) & (y < math.inf)).any():
            y = rest = np.asarray(y)[far]
            for k in range(12, 0, -1):
                rest = y + 2 * k - 1 - shape - k * (k - shape) / rest
            logs[far] = shape * np.log(y) - y - math.lgamma(shape) - np.log(rest)
    return logs


class _GammaFamily(AnalyticLaw):
    @property
    def shape_and_rate(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def mgf_radius(self) -> float:
        return self.shape_and_rate[1]

    def moment(self, power: float) -> float:
        shape, rate = self.shape_and_rate
        return float(scipy.special.poch(shape, power)) / rate**power if power > -shape else math.inf

    def logsf(self, x: ArrayLike) -> Floats:
        shape, rate = self.shape_and_rate
        y = rate * _clip(x)
        return -y if shape == 1 else _log_upper_gamma(shape, y)

    def isf(self, p: ArrayLike) -> Floats:
        shape, rate = self.shape_and_rate
        return scipy.special.gammainccinv(shape, np.asarray(p, dtype=float)) / rate

    def stop_loss(self, x: ArrayLike) -> Floats:
        shape, rate = self.shape_and_rate
        x = _clip(x)
        return shape / rate * scipy.special.gammaincc(shape + 1, rate * x) - x * self.sf(x)

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        shape, rate = self.shape_and_rate
        return shape * math.log(rate) - math.lgamma(shape) + (shape - 1) * np.log(x) - rate * x

    def closed_transform(self, z: NDArray[Any]) -> NDArray[Any]:
        shape, rate = self.shape_and_rate
        return z / (rate - z) if shape == 1 else np.expm1(-shape * scipy.special.log1p(-z / rate))

    def log_tilted_moment(self, theta: float, power: int = 0) -> float:
        shape, rate = self.shape_and_rate
        if theta >= rate:
            return math.inf
        return math.log(self.moment(power)) - (shape + power) * math.log1p(-theta / rate)


class _Mean(Strict):
    mean: Positive
    """In place of ``rate``: its reciprocal."""


class Exponential(_GammaFamily):
    """Survival function exp(−rate·x)."""

    model_config = ConfigDict(json_schema_extra=alternative(_Mean, "rate"))
    _shorthands = ("mean",)

    law: Literal["exponential"] = "exponential"
    rate: Positive
    """The reciprocal of the mean."""

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        if short := parse_shorthand(_Mean, given, "rate"):
            given["rate"] = 1 / short.mean
        return given

    @property
    def shape_and_rate(self) -> tuple[float, float]:
        return 1.0, self.rate

    @property
    def exponential_rate(self) -> float:
        return self.rate


class Gamma(_GammaFamily):
    """Density proportional to x^(shape − 1)·exp(−rate·x)."""

    law: Literal["gamma"] = "gamma"
    shape: Positive
    """The squared mean over the variance; 1 gives the exponential law."""
    rate: Positive
    """The shape over the mean."""

    @property
    def shape_and_rate(self) -> tuple[float, float]:
        return self.shape, self.rate


class Weibull(AnalyticLaw):
    """Survival function exp(−(x/scale)^shape)."""

    law: Literal["weibull"] = "weibull"
    shape: Positive
    """Below 1 the tail is heavy; 1 gives the exponential law."""
    scale: Positive
    """The value that is exceeded with probability 1/e."""

    @property
    def mgf_radius(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else math.inf

    def moment(self, power: float) -> float:
        if power <= -self.shape:
            return math.inf
        return _exp(power * math.log(self.scale) + math.lgamma(1 + power / self.shape))

    def logsf(self, x: ArrayLike) -> Floats:
        return -((_clip(x) / self.scale) ** self.shape)

    def isf(self, p: ArrayLike) -> Floats:
        return self.scale * np.abs(np.log(p)) ** (1 / self.shape)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self.expectation * scipy.special.gammaincc(1 / self.shape, -self.logsf(x))

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        y = x / self.scale
        return math.log(self.shape / self.scale) + (self.shape - 1) * np.log(y) - y**self.shape

    def closed_transform(self, z: NDArray[Any]) -> NDArray[Any] | None:
        return z / (1 / self.scale - z) if self.shape == 1 else None


class Lognormal(AnalyticLaw):
    """exp(mu + sigma·Z), with Z standard normal."""

    law: Literal["lognormal"] = "lognormal"
    mu: Real
    """The mean of the logarithm."""
    sigma: Positive
    """The standard deviation of the logarithm."""

    @property
    def mgf_radius(self) -> float:
        return 0.0

    def _score(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(_clip(x)) - self.mu) / self.sigma

    def moment(self, power: float) -> float:
        return _exp(power * self.mu + (power * self.sigma) ** 2 / 2)

    def logsf(self, x: ArrayLike) -> Floats:
        return scipy.special.log_ndtr(-self._score(x))

    def isf(self, p: ArrayLike) -> Floats:
        return np.exp(self.mu - self.sigma * scipy.special.ndtri(np.asarray(p, dtype=float)))

    def stop_loss(self, x: ArrayLike) -> Floats:
        beyond = self.expectation * scipy.special.ndtr(self.sigma - self._score(x))
        return beyond - _clip(x) * self.sf(x)

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        score = (np.log(x) - self.mu) / self.sigma
        return -(score**2) / 2 - np.log(x) - math.log(self.sigma * math.sqrt(2 * math.pi))


class Uniform(AnalyticLaw):
    """Uniform between low and high."""

    law: Literal["uniform"] = "uniform"
    low: NonNegative
    """The least value."""
    high: Positive
    """The greatest value."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high <= self.low:
            raise fault("high", f"should be greater than low ({self.low:g}), not {self.high:g}")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def moment(self, power: float) -> float:
        width = self.high - self.low
        if self.low == 0 and power <= -1:
            return math.inf
        if power == -1:
            return math.log(self.high / self.low) / width
        return (self.high ** (power + 1) - self.low ** (power + 1)) / ((power + 1) * width)

    def logsf(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.clip((self.high - _clip(x)) / (self.high - self.low), 0, 1))

    def isf(self, p: ArrayLike) -> Floats:
        return self.high - (self.high - self.low) * np.asarray(p, dtype=float)

    def stop_loss(self, x: ArrayLike) -> Floats:
        return _clip(self.low - _clip(x)) + (self.high - self.low) * self.sf(x) ** 2 / 2

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return np.full_like(x, -math.log(self.high - self.low))

    def closed_transform(self, z: NDArray[Any]) -> NDArray[Any]:
        y = z * (self.high - self.low)
        small = np.abs(y) < 0.25
        series = np.polyval(1 / scipy.special.factorial(np.arange(14, 1, -1)), y * small) * y
        unshifted = np.where(small, series, np.expm1(y) / np.where(small, 1, y) - 1)
        return np.expm1(z * self.low) * (1 + unshifted) + unshifted


class _PowerLaw(AnalyticLaw):
    alpha: Positive
    """The tail index: moments of this order and above are infinite."""
    scale: Positive
    """The unit of size: the values, less any shift, are proportional to it."""

    @property
    def tail(self) -> PowerTail:
        fits = self.alpha * math.log(self.scale) < 709
        return PowerTail(self.alpha, self.scale**self.alpha if fits else math.inf)

    @property
    def mgf_radius(self) -> float:
        return 0.0

    def _excess(self, x: Any) -> Any:
        return (x - self.support[0]) / self.scale

    def logsf(self, x: ArrayLike) -> Floats:
        return -self.alpha * np.log1p(_clip(self._excess(_clip(x))))

    def isf(self, p: ArrayLike) -> Floats:
        return self.support[0] + self.scale * np.expm1(-np.log(p) / self.alpha)

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.alpha <= 1:
            return np.full(np.shape(x), math.inf)
        tail = self.scale / (self.alpha - 1) * np.exp(self.logsf(x) * (1 - 1 / self.alpha))
        return _clip(self.support[0] - _clip(x)) + tail

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return math.log(self.alpha / self.scale) - (self.alpha + 1) * np.log1p(self._excess(x))


class Pareto(_PowerLaw):
    """Survival function (scale/x)^alpha, from scale upwards."""

    law: Literal["pareto"] = "pareto"

    @property
    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    def moment(self, power: float) -> float:
        if power >= self.alpha:
            return math.inf
        return self.scale**power * self.alpha / (self.alpha - power)


class Lomax(_PowerLaw):
    """Survival function (1 + (x − shift)/scale)^−alpha, from shift upwards."""

    law: Literal["lomax"] = "lomax"
    shift: NonNegative = 0.0
    """The least value, such as a reporting threshold."""

    @property
    def support(self) -> tuple[float, float]:
        return self.shift, math.inf

    def moment(self, power: float) -> float:
        if self.shift and power < self.alpha:
            rest = self.alpha - power
            series = scipy.special.hyp2f1(-power, rest, rest + 1, 1 - self.shift / self.scale)
            return self.scale**power * self.alpha / rest * float(series)
        if not -1 < power < self.alpha:
            return math.inf
        beta = float(scipy.special.beta(power + 1, self.alpha - power))
        return self.scale**power * self.alpha * beta


class LogGamma(Law):
    """scale·exp(G), with G gamma of this shape and rate alpha."""

    law: Literal["loggamma"] = "loggamma"
    alpha: Positive
    """The tail index."""
    shape: Positive
    """The tail is x^−alpha times log x to the power shape − 1; 1 gives Pareto's law."""
    scale: Positive
    """The least value."""

    @property
    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    @property
    def tail(self) -> PowerTail:
        return PowerTail(self.alpha, self.scale**self.alpha if self.shape == 1 else math.nan)

    @property
    def mgf_radius(self) -> float:
        return 0.0

    def _gamma(self, x: ArrayLike) -> Floats:
        return self.alpha * np.log1p(_clip(_clip(x) - self.scale) / self.scale)

    def moment(self, power: float) -> float:
        if power >= self.alpha:
            return math.inf
        return _exp(power * math.log(self.scale) - self.shape * math.log1p(-power / self.alpha))

    def logsf(self, x: ArrayLike) -> Floats:
        return _log_upper_gamma(self.shape, self._gamma(x))

    def isf(self, p: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.scale * np.exp(scipy.special.gammainccinv(self.shape, p) / self.alpha)

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.alpha <= 1:
            return np.full(np.shape(x), math.inf)
        share = scipy.special.gammaincc(self.shape, self._gamma(x) * (1 - 1 / self.alpha))
        return self.expectation * share - _clip(x) * self.sf(x)

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        y = self._gamma(x)
        power = scipy.special.xlogy(self.shape - 1, y)
        return power - y - math.lgamma(self.shape) + np.log(self.alpha / x)
