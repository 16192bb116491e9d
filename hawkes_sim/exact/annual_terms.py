"""An amount f(R), for a broken line f of a sum R over one year: a recovery, or a net total.

With M(x) = E min(R, x), the mean is Σ slope·(M(end) − M(start)) over the pieces of f.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hawkes_sim.exact.claim_sums import ClaimSum
from hawkes_sim.exact.event_sums import EventSum
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.piecewise import PiecewiseLinear

Known = tuple[float, float]
"""A value and its estimated absolute error."""


@lru_cache(maxsize=1024)
def _limited(total: ClaimSum | EventSum, x: float) -> Known:
    """M(x)."""
    if x in (0, math.inf):
        return total.mean() if x else (0.0, 0.0)
    values, errors = total.limited(np.array([x]))
    return float(values[0]), float(errors[0])


@dataclass(frozen=True)
class Amount:
    """f(R). With no sum, it is 0."""

    sum: ClaimSum | EventSum | None
    f: PiecewiseLinear = field(default_factory=PiecewiseLinear)

    def then(self, outer: PiecewiseLinear) -> "Amount":
        return Amount(self.sum, self.f.then(outer))

    def mean(self) -> Known:
        value, error = 0.0, 0.0
        for slope, ends in zip(self.f.slopes, pairwise([*self.f.knots, math.inf]), strict=True):
            if slope and self.sum:
                (low, blur), (high, other) = (_limited(self.sum, x) for x in ends)
                value, error = value + slope * (high - low), error + slope * (blur + other)
        return max(value, 0.0), error

    def above(self, y: Floats) -> tuple[Floats, Floats]:
        """P(f(R) > y) for y ≥ 0, and its error."""
        x, (values, errors) = self.f.inverse(y), np.zeros((2, *y.shape))
        if self.sum and (finite := np.isfinite(x)).any():
            values[finite], errors[finite] = self.sum.above(x[finite])
        return values, errors

    def reaches(self, limit: float) -> Known:
        """P(f(R) = limit), for a limit that f does not pass."""
        if not self.sum or self.f.bound < limit * (1 - 1e-12):
            return 0.0, 0.0
        values, errors = self.sum.above(np.array(self.f.knots[-1:]), closed=True)
        return float(values[0]), float(errors[0])

    @lru_cache(maxsize=256)  # noqa: B019
    def variance(self) -> Known:
        """E f(R)² is 2∫ f·f′·P(R > x) dx. Past the last knot, the moments of R give the rest."""
        if not self.sum:
            return 0.0, 0.0
        f, last, slope = self.f, self.f.knots[-1], self.f.slopes[-1]
        square, error = 0.0, 0.0
        if slope:
            spread, blur = self.sum.variance()
            if not last or math.isinf(spread):
                return slope**2 * spread, slope**2 * blur
            (whole, shift), (limited, other) = self.sum.mean(), _limited(self.sum, last)
            gap = 2 * slope * (f.values[-1] - slope * last)
            square = slope**2 * (spread + whole**2) + gap * (whole - limited)
            error = slope**2 * (blur + 2 * whole * shift) + abs(gap) * (shift + other)

        def weight(x: Floats) -> Floats:
            rise = np.take(f.slopes, np.searchsorted(f.knots, x) - 1)
            return 2 * (f(x) * rise - slope**2 * x)

        bounded, blur = self.sum.tail_integral(weight, np.array(f.knots)) if last else (0.0, 0.0)
        mean, shift = self.mean()
        return max(square + bounded - mean**2, 0.0), error + blur + 2 * mean * shift
