"""The known factors by which the baseline varies in time: a season and an exposure."""

import math
from functools import cached_property
from itertools import zip_longest
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import NonNegative, Positive, Real, Strict, fault

_MOST_AMPLITUDE = 12.0
"""The greatest log factor. Integrals are good to rounding of the peak, so a trough that lies
e^24 below it keeps five digits."""

_Harmonics = Annotated[
    tuple[Real, ...],
    Field(max_length=52),
    BeforeValidator(lambda given: [given] if np.isscalar(given) else given),
]


class Season(Strict):
    """The factor exp(Σ cos_k·cos(2πkt/period) + sin_k·sin(2πkt/period)), over k = 1, 2, ...

    Its mean over a period is above 1, so a season also raises the mean number of claims.
    """

    period: Positive
    """The length of one cycle, in the model's time unit."""
    cos: _Harmonics = ()
    """The coefficients of the cosines, from k = 1."""
    sin: _Harmonics = ()
    """The coefficients of the sines, from k = 1."""

    @model_validator(mode="after")
    def _a_moderate_cycle(self) -> Self:
        if not (self.cos or self.sin):
            raise fault("cos", "give cos, sin or both")
        if (most := np.abs(self.log_factor(self._phases(4096))).max()) > _MOST_AMPLITUDE:
            raise fault(
                "cos",
                f"the logarithm of the factor reaches {most:.3g}, and at most {_MOST_AMPLITUDE:g} "
                "is allowed. For a time with no claims, use exposure",
            )
        return self

    def _phases(self, size: int) -> Floats:
        return self.period * np.arange(size) / size

    def log_factor(self, t: ArrayLike) -> Floats:
        angle = 2 * math.pi * (np.asarray(t, dtype=float) / self.period % 1)
        total = np.zeros_like(angle)
        for wave, coefficients in ((np.cos, self.cos), (np.sin, self.sin)):
            for k, coefficient in enumerate(coefficients, 1):
                total += coefficient * wave(k * angle)
        return total

    @property
    def harmonics(self) -> Floats:
        """A row (cos_k, sin_k) for each k."""
        return np.array(list(zip_longest(self.cos, self.sin, fillvalue=0.0)), dtype=float)

    def sag(self, width: Any) -> Any:
        """How far the log factor can leave its chord over this width: max|f″|·width²/8."""
        amplitudes = np.hypot(*self.harmonics.T)
        curvature = amplitudes @ np.arange(1, amplitudes.size + 1) ** 2
        return curvature * (2 * math.pi * np.minimum(width / self.period, 1e100)) ** 2 / 8

    @cached_property
    def log_range(self) -> tuple[float, float]:
        """Close bounds on the log factor, which hold at all times."""
        values, sag = self.log_factor(self._phases(4096)), self.sag(self.period / 4096)
        return float(values.min() - sag), float(values.max() + sag)

    @cached_property
    def fourier(self) -> NDArray[Any]:
        """The c_k with factor = Re Σ c_k·exp(2πikt/period), from k = 0 until they are rounding."""
        size = 64 * max(len(self.cos), len(self.sin)) * 2
        series = np.fft.rfft(np.exp(self.log_factor(self._phases(size)))) / size
        series[1:] *= 2
        return series[: np.flatnonzero(np.abs(series) > 1e-15 * series[0].real)[-1] + 1]


class Exposure(Strict):
    """A step function: each value holds from its time to the next, and the last for ever."""

    times: Annotated[tuple[NonNegative, ...], Field(min_length=1)]
    """When each step begins. They rise from 0."""
    values: tuple[NonNegative, ...]
    """The factor on the baseline in each step."""

    @model_validator(mode="after")
    def _steps(self) -> Self:
        if self.times[0] or np.any(np.diff(self.times) <= 0):
            raise fault("times", "should start at 0 and rise")
        if len(self.values) != len(self.times):
            wanted, given = len(self.times), len(self.values)
            raise fault("values", f"should list one for each of the {wanted} times, not {given}")
        if not any(self.values):
            raise fault("values", "some should be greater than 0")
        return self
