"""The kind of a tail, read from the log survival function as far out as it can be computed.

With H = −log P(X > x), the tail index is the limit of dH/d(log x), and the radius of the moment
generating function is that of dH/dx. A limit is taken only where the far values clearly show it.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from hawkes_sim.model.tails import PowerTail
from hawkes_sim.numerics.adaptive import log_values
from hawkes_sim.numerics.roots import least_where

if TYPE_CHECKING:
    from hawkes_sim.model.laws.base import Floats, Law


def _median(law: "Law") -> float:
    """That of the mass above 0, however little there is."""
    level = law.logsf(0.0) - math.log(2)
    return float(least_where(lambda x: law.logsf(x) <= level, 1, 0, math.inf)[0])


@lru_cache(maxsize=256)
def reach(law: "Law") -> float:
    """The greatest x at which the survival function has neither overflowed nor lost digits."""
    if math.isfinite(law.support[1]):
        return law.support[1]
    x = _median(law) * 2 ** np.arange(0, 665, 0.25)  # Up to 1e200 medians.
    x = x[x < 1e290]
    logs = log_values(law.logsf, x)
    logs = logs[: np.logical_and.accumulate(logs > -1e250).sum()]
    # Values that end above exp(−800) end by underflow or overflow, and the last have lost digits.
    if len(logs) < len(x) and logs[-1] > -800:
        logs = logs[logs >= min(logs[-1] + 60, logs[-1] / 2 if logs[-1] > -120 else 0)]
    return float(x[max(len(logs), 1) - 1])


def _rises(law: "Law", low: "Floats", high: "Floats") -> "Floats":
    return log_values(law.logsf, low) - log_values(law.logsf, high)


@lru_cache(maxsize=256)
def power_tail(law: "Law") -> PowerTail | None:
    """The tail's index and constant, or None if the far tail does not show them."""
    if math.isfinite(law.support[1]):
        return PowerTail()
    end, middle = reach(law), _median(law)
    span = math.log(end / middle)
    if span <= 0:
        return None
    v = span * np.array([1, 0.875, 0.75, 0.625, 0.5])
    x = middle * np.exp(v)
    slopes = _rises(law, x * math.exp(-span / 64), x) * 64 / span
    # The last values may be noisy, so the limit is read where the slope moves least.
    best = int((moves := np.abs(np.diff(slopes))).argmin())
    if moves[best] < 1e-7 * (slope := float(slopes[best])) and abs(slopes[0] / slope - 1) < 1e-3:
        index = float(f"{slope:.7g}")
        # An index such as 1/3 keeps the digits that rounding would take.
        index = index if abs(index - slope) < 1e-11 * slope + moves[best] else slope
        log_constant = float(law.logsf(x[best])) + index * math.log(x[best])
        return PowerTail(index, math.exp(log_constant) if log_constant < 709 else math.inf)
    # A factor such as a power of log x leaves a series in 1/log x: Richardson extrapolation.
    fine, coarse = (np.polyfit(span / v[:n], slopes[:n], n - 1)[-1] for n in (5, 4))
    if fine > 0 and abs(coarse / fine - 1) < 1e-5:
        return PowerTail(float(f"{fine:.5g}"), math.nan)
    # The slope of a lognormal tail doubles over this range, and that of a lighter one does more.
    steady = slopes[0] - slopes[2] > 0.8 * (slopes[2] - slopes[4])
    return PowerTail() if steady and slopes[0] > 1.15 * slopes[4] else None


def weibull_shape(law: "Law") -> float:
    """The power of x with which H grows far out: near 0 for a power or lognormal tail."""
    if math.isfinite(law.support[1]):
        return math.inf
    near, far = -log_values(law.logsf, reach(law) * np.array([0.5, 1]))
    return math.log2(far / near)


@lru_cache(maxsize=256)
def mgf_radius(law: "Law") -> float:
    """The limit of the hazard rate. Its log moves ever less only if the limit is in (0, ∞)."""
    if math.isfinite(law.support[1]):
        return math.inf
    low = max(law.support[0], 0)
    x = low + (reach(law) - low) / 2.0 ** np.arange(4)
    rates = _rises(law, x[1:], x[:-1]) / -np.diff(x)
    if rates[0] * x[0] < 1e-3 * -law.logsf(x[0]) or not rates.all():
        return 0.0
    last, before = -np.diff(np.log(rates))
    if abs(last) < 1e-11:
        return float(f"{rates[0]:.12g}")
    if abs(last) < min(0.72 * abs(before), 0.05):
        return float(rates[0] * math.exp(last**2 / (before - last)))  # Aitken's extrapolation.
    # Where it is not clear, the answer errs towards the heavier tail.
    if 0 < last < 0.72 * before:
        return float(rates[0])
    return math.inf if last > 0 else 0.0
