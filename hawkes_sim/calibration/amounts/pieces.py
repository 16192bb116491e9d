"""The laws of which mixtures and splices are made, for many parameter vectors at once.

A ``Law`` checks its parameters and holds one set of them, which is too slow for a search in five
dimensions or for a Markov chain. Each piece has two parameters, a and b, free on the real line.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from hawkes_sim.calibration.amounts.posterior import Parameter
from hawkes_sim.model.laws.base import LAWS, Floats, Law

LawMapping = dict[str, Any]

# Groups are then some 3% wide, which moves a fitted spread by far less than its error.
GROUPS = 400
_SINGLY = 40
# A prior on the tail's shape ξ = 1/alpha. It counts as some 25 claims of a generalised Pareto law;
# its 95% range runs from bounded tails to those with no mean. On lists like those of
# benchmarks/tails.py this centre leaves the capital unbiased, where 0.3 gives a tenth too little.
_USUAL_SHAPE, _SHAPE_WIDTH = 0.5, 0.3
_EXPONENTIAL_WITHIN = 1e-3


class Groups(NamedTuple):
    """Amounts as the means and sizes of narrow groups, so that a long list costs no more."""

    means: Floats
    sizes: Floats

    @classmethod
    def of(cls, amounts: Floats, cut: float = 0.0, groups: int = GROUPS) -> "Groups":
        """From sorted amounts. The largest stay single, and no group lies on both sides of cut."""
        if amounts.size <= groups:
            return cls(amounts, np.ones(amounts.size))
        edges = np.append(np.geomspace(amounts[0], amounts[-1], groups), amounts[-_SINGLY:])
        starts = np.unique(amounts.searchsorted(np.clip([*edges, cut], amounts[0], amounts[-1])))
        starts = np.union1d(starts, 0)
        sizes = np.diff(starts, append=amounts.size).astype(float)
        return cls(np.add.reduceat(amounts, starts) / sizes, sizes)

    @property
    def log_moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the logarithms."""
        logs = np.log(self.means)
        mean = float(np.average(logs, weights=self.sizes))
        return mean, max(math.sqrt(np.average((logs - mean) ** 2, weights=self.sizes)), 1e-3)


class Piece(ABC):
    """A family of laws in terms of a, the logarithm of a scale, and b, which sets the shape."""

    name: str

    @abstractmethod
    def logpdf(self, a: Any, b: Any, x: Any) -> Any: ...

    @abstractmethod
    def logsf(self, a: Any, b: Any, x: Any) -> Any: ...

    @abstractmethod
    def mapping(self, a: float, b: float) -> LawMapping: ...

    @abstractmethod
    def parameters(self, mean: float, spread: float) -> tuple[Parameter, Parameter]:
        """Starts and bounds for amounts whose logarithms have this mean and deviation."""

    def logpdf_between(self, a: Any, b: Any, x: Any, low: Any, high: float = math.inf) -> Any:
        """The log density given low < X ≤ high."""
        mass = self.logsf(a, b, low) if np.any(low) else 0.0
        if high < math.inf:
            mass = mass + np.log(-np.expm1(self.logsf(a, b, high) - mass))
        return self.logpdf(a, b, x) - mass


def _location(start: float, spread: float) -> Parameter:
    return Parameter(start, start - 15 * spread, start + 6 * spread)


class LognormalPiece(Piece):
    """a is mu, and b is log sigma."""

    name = "lognormal"

    def logpdf(self, a: Any, b: Any, x: Any) -> Any:
        logs = np.log(x)
        return -(((logs - a) * np.exp(-b)) ** 2) / 2 - logs - (b + math.log(2 * math.pi) / 2)

    def logsf(self, a: Any, b: Any, x: Any) -> Any:
        return scipy.special.log_ndtr((a - np.log(x)) * np.exp(-b))

    def mapping(self, a: float, b: float) -> LawMapping:
        return {"law": "lognormal", "mu": a, "sigma": math.exp(b)}

    def parameters(self, mean: float, spread: float) -> tuple[Parameter, Parameter]:
        b = math.log(spread)
        return _location(mean, spread), Parameter(b, b - 2, b + 2)


class GammaPiece(Piece):
    """a is the log of the mean, and b that of the coefficient of variation."""

    name = "gamma"

    def logpdf(self, a: Any, b: Any, x: Any) -> Any:
        shape, log_rate = np.exp(-2 * b), -2 * b - a
        constant = shape * log_rate - scipy.special.gammaln(shape)
        return constant + (shape - 1) * np.log(x) - np.exp(log_rate) * x

    def logsf(self, a: Any, b: Any, x: Any) -> Any:
        shape, y = np.exp(-2 * b), x * np.exp(-2 * b - a)
        below = scipy.special.gammainc(shape, y)
        return np.where(below < 0.5, np.log1p(-below), np.log(scipy.special.gammaincc(shape, y)))

    def mapping(self, a: float, b: float) -> LawMapping:
        return {"law": "gamma", "shape": math.exp(-2 * b), "rate": math.exp(-2 * b - a)}

    def parameters(self, mean: float, spread: float) -> tuple[Parameter, Parameter]:
        b = math.log(spread / (1 + spread / 4))
        return _location(mean + min(spread**2 / 2, spread), spread), Parameter(b, b - 2, b + 2)


class WeibullPiece(Piece):
    """a is the log of the scale, and b that of 1/shape."""

    name = "weibull"

    def logpdf(self, a: Any, b: Any, x: Any) -> Any:
        logs = np.log(x)
        y = (logs - a) * np.exp(-b)
        return y - np.exp(y) - logs - b

    def logsf(self, a: Any, b: Any, x: Any) -> Any:
        return -np.exp((np.log(x) - a) * np.exp(-b))

    def mapping(self, a: float, b: float) -> LawMapping:
        return {"law": "weibull", "shape": math.exp(-b), "scale": math.exp(a)}

    def parameters(self, mean: float, spread: float) -> tuple[Parameter, Parameter]:
        b = math.log(0.78 * spread)  # The logarithm has a Gumbel law, of deviation π/√6.
        return _location(mean + 0.45 * spread, spread), Parameter(b, b - 2, b + 2)


@dataclass(frozen=True)
class GeneralisedParetoPiece(Piece):
    """Survival function (1 + b·(x − shift)/exp(a))^(−1/b): b is the shape ξ."""

    shift: float = 0.0
    name = "generalised Pareto"

    def logpdf(self, a: Any, b: Any, x: Any) -> Any:
        return (1 + b) * self.logsf(a, b, x) - a

    def logsf(self, a: Any, b: Any, x: Any) -> Any:
        shape = np.where(np.abs(b) < 1e-12, 1e-12, b)
        y = shape * np.maximum(x - self.shift, 0) * np.exp(-a)
        # Past the end of a bounded law a steep slope, not −∞, leads a search back.
        inside = np.maximum(y, 1e-6 - 1)
        return -np.log1p(inside) / shape - 1e6 * (inside - y)

    def mapping(self, a: float, b: float) -> LawMapping:
        scale = math.exp(a)
        if b > _EXPONENTIAL_WITHIN:
            return {"law": "lomax", "alpha": 1 / b, "scale": scale / b, "shift": self.shift}
        if b > -_EXPONENTIAL_WITHIN:
            return above({"law": "exponential", "rate": 1 / scale}, self.shift)
        parameters = {"c": b, "loc": self.shift, "scale": scale}
        return {"law": "scipy", "name": "genpareto", "parameters": parameters}

    def parameters(self, mean: float, spread: float) -> tuple[Parameter, Parameter]:
        # Below a shape of −1 the likelihood has no maximum.
        return Parameter(mean, mean - 8, mean + 8), tail_shape(0.3, -0.95)


LOGNORMAL, GAMMA, WEIBULL = LognormalPiece(), GammaPiece(), WeibullPiece()


def tail_shape(start: float, low: float) -> Parameter:
    """The shape ξ of a tail, under its prior."""
    return Parameter(start, low, 5.0, _USUAL_SHAPE, _SHAPE_WIDTH)


def law_of(mapping: LawMapping) -> Law:
    return LAWS[mapping["law"]](**mapping)


def above(law: LawMapping, low: float) -> LawMapping:
    """The law, given that it exceeds a threshold, which may be 0."""
    return {"law": "truncated", "of": law, "low": low} if low else law


def scaled(law: LawMapping, factor: float) -> LawMapping:
    """A fitted law with every amount multiplied by the factor."""

    def change(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return scaled(value, factor)
        if isinstance(value, list | tuple):
            return [change(key, each) for each in value]
        if key in ("scale", "shift", "loc", "low", "high", "value", "values"):
            return value and value * factor
        if key == "rate":
            return value / factor
        return value + math.log(factor) if key == "mu" else value

    return {key: change(key, value) for key, value in law.items()}
