"""The limit laws that SciPy lacks or gets wrong, as SciPy distributions."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from hawkes_sim.limits.zolotarev import table
from hawkes_sim.model.laws.base import Floats


class SkewedStable(stats.rv_continuous):
    """The stable law with index α ≠ 1, β = 1 and unit scale, in the S1 parametrisation.

    Both tails keep a relative error under 1e-6 until they underflow.
    """

    def __init__(self, alpha: float, **options: Any) -> None:
        self.alpha = alpha
        self._unit = abs(math.cos(math.pi * alpha / 2)) ** (1 / alpha)
        super().__init__(**{"a": 0 if alpha < 1 else -np.inf, "name": "skewed_stable", **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "alpha": self.alpha}

    def _height(self, x: Floats) -> Floats:
        return np.minimum(table(self.alpha).height(x * self._unit), 700)

    def _logcdf(self, x: Floats) -> Floats:
        return -np.exp(self._height(x))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Floats) -> Floats:
        return -np.expm1(self._logcdf(x))

    def _logsf(self, x: Floats) -> Floats:
        height = self._height(x)
        return np.where(height < -40, height, np.log(-np.expm1(-np.exp(np.maximum(height, -40)))))

    def _logpdf(self, x: Floats) -> Floats:
        inside = np.isfinite(x) & (x > self.a)
        x = np.where(inside, x, 1.0)
        height, slope = self._height(x), table(self.alpha).slope(x * self._unit)
        return np.where(inside, height - np.exp(height) + np.log(-slope * self._unit), -np.inf)

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _ppf(self, p: Floats) -> Floats:
        return table(self.alpha).point(np.log(-np.log(p))) / self._unit

    def _isf(self, p: Floats) -> Floats:
        return table(self.alpha).point(np.log(-np.log1p(-p))) / self._unit

    def _stats(self) -> tuple[float, float, float, float]:
        return (0.0 if self.alpha > 1 else np.inf), np.inf, np.nan, np.nan


class Frechet(type(stats.invweibull)):  # type: ignore[misc]
    """SciPy's ``invweibull``, with infinity for the moments that diverge."""

    def _munp(self, order: int, c: Floats) -> Floats:
        return np.where(order < c, super()._munp(order, c), np.inf)

    def _stats(self, c: Floats) -> tuple[Floats, Floats, None, None]:
        mean = self._munp(1, c)
        return mean, self._munp(2, c) - np.where(c > 2, mean, 0) ** 2, None, None


class RankedExtreme(stats.rv_continuous):
    """The limit law of a rank above 1, as a function of a gamma variable G of that shape.

    It is G^power for a power below 0 (Fréchet), −G^power for one above 0 (reversed Weibull), and
    −log G for 0 (Gumbel). Rank 1 would give those laws themselves.
    """

    def __init__(self, rank: int, power: float, **options: Any) -> None:
        self.rank, self.power = rank, power
        ends = {"a": 0 if power < 0 else -np.inf, "b": 0 if power > 0 else np.inf}
        super().__init__(**{**ends, "name": "ranked_extreme", **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "rank": self.rank, "power": self.power}

    def _log_count(self, x: Floats) -> Floats:
        """The logarithm of the mean number of points above x."""
        with np.errstate(divide="ignore"):
            return np.minimum(np.log(np.abs(x)) / self.power if self.power else -x, 700)

    def _point(self, count: Floats) -> Floats:
        return -np.sign(self.power) * count**self.power if self.power else -np.log(count)

    def _cdf(self, x: Floats) -> Floats:
        return special.gammaincc(self.rank, np.exp(self._log_count(x)))

    def _sf(self, x: Floats) -> Floats:
        return special.gammainc(self.rank, np.exp(self._log_count(x)))

    def _logpdf(self, x: Floats) -> Floats:
        log = np.maximum(self._log_count(x), -1e300)
        slope = math.log(abs(self.power)) if self.power else 0
        return (self.rank - self.power) * log - np.exp(log) - math.lgamma(self.rank) - slope

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _ppf(self, p: Floats) -> Floats:
        return self._point(special.gammainccinv(self.rank, p))

    def _isf(self, p: Floats) -> Floats:
        return self._point(special.gammaincinv(self.rank, p))

    def _stats(self) -> tuple[float, float, float | None, float | None]:
        rank, power = self.rank, self.power
        if not power:
            return -special.digamma(rank), special.polygamma(1, rank), None, None
        if rank + 2 * power <= 0:
            return self._munp(1), np.inf, np.nan, np.nan
        return self._munp(1), self._munp(2) - self._munp(1) ** 2, None, None

    def _munp(self, order: int) -> float:
        if not self.power:
            return float(super()._munp(order))
        if self.rank + order * self.power <= 0:
            return math.inf
        return float((-np.sign(self.power)) ** order * special.poch(self.rank, order * self.power))
