"""A law without atoms, moved and rescaled."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.tails import PowerTail


class Stretched(Law):
    """start + slope·(X − the least value of X), for a slope above 0."""

    law: str = "stretched"
    of: Law
    start: float
    slope: float

    def _image(self, x: Any) -> Any:
        return self.start + self.slope * (x - self.of.support[0])

    def _source(self, y: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.of.support[0] + (np.asarray(y, dtype=float) - self.start) / self.slope

    @property
    def support(self) -> tuple[float, float]:
        return self.start, self._image(self.of.support[1])

    @property
    def breakpoints(self) -> Floats:
        return self._image(self.of.breakpoints)

    @property
    def tail(self) -> PowerTail:
        return self.of.tail.scaled(self.slope)

    @property
    def mgf_radius(self) -> float:
        return self.of.mgf_radius / self.slope

    @cached_property
    def overflowing_tilt(self) -> float:
        """A θ from which E exp(θ·(the value − start)) is beyond floating point."""
        chances = np.array([0.5, 1e-3, 1e-10, 1e-100])
        with np.errstate(divide="ignore"):
            return float(np.min((710 - np.log(chances)) / (self.isf(chances) - self.start)))

    def moment(self, power: float) -> float:
        if not (offset := self._image(0.0)):
            return self.slope**power * self.of.moment(power)
        # Close to the tail index, only X's own moments know the far tail.
        if power in (1, 2, 3, 4) and power < self.tail_index < power + 1:
            whole = int(power)
            return offset**whole + sum(
                math.comb(whole, k) * self.slope**k * offset ** (whole - k) * self.of.moment(k)
                for k in range(1, whole + 1)
            )
        return super().moment(power)

    def logsf(self, x: ArrayLike) -> Floats:
        return np.where(np.less(x, self.support[1]), self.of.logsf(self._source(x)), -math.inf)

    def isf(self, p: ArrayLike) -> Floats:
        return self._image(self.of.isf(p))

    def stop_loss(self, x: ArrayLike) -> Floats:
        within = np.maximum(x, self.start)
        return np.asarray(within - x + self.slope * self.of.stop_loss(self._source(within)), float)

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return self.of.logpdf(self._source(x)) - math.log(self.slope)

    def closed_transform(self, z: NDArray[Any]) -> NDArray[Any] | None:
        rest = None if self.of.support[0] else self.of.closed_transform(self.slope * z)
        return None if rest is None else np.expm1(z * self.start) * (1 + rest) + rest
