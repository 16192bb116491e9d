"""The distribution function of the totally skewed stable law, tabulated to full relative accuracy.

Z has E exp(−sZ) = exp(∓s^α), with the upper sign for α < 1. For φ uniform on (0, π) and E standard
exponential, |Z|^(α/(α−1))·A(φ) = E in law, where (Zolotarev's integral)

    A(φ) = |sin αφ / sin φ|^(1/(1−α)) · |sin (1−α)φ / sin αφ|,

and Z < 0 just when α > 1 and φ < π/α. Each tail is so an integral of a positive function.

The table holds the height log(−log F) against the position log z (α < 1) or arsinh z (α > 1).
That curve is smooth and tends to a straight line at both ends.
"""

import functools
import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import gauss_on

_TOLERANCE = 1e-9
_DEPTH = 800.0  # The table starts where F has underflowed, near exp(−_DEPTH).
_REACH = 80.0  # φ is a logistic function of v, and |v| ≤ _REACH.
_EVEN_BREAKS = np.linspace(-_REACH, _REACH, 81)
_EXCESS_BREAKS = np.append(np.exp(np.arange(-30.0, 0, 2)), [0.4, 1, 2, 4, 7, 11, 16, 22, 30, 45])
_ENDS = (0, -1e3), (-1, 1e3)


def _log_a(v: Floats, alpha: float, far: bool) -> Floats:
    """log A, rising in v: on (π/α, π) if far, else before π/α. No sine loses digits at an end."""
    p, q = expit(v), expit(-v)
    if far:
        gap = math.pi * (1 - 1 / alpha) * p
        phi, sine, scaled = math.pi - gap, np.sin(gap), np.sin(math.pi * (alpha - 1) * q)
    else:
        phi = math.pi * p / max(alpha, 1)
        vanishing = np.sin(math.pi * np.minimum(p, q))
        sine, scaled = (vanishing, np.sin(alpha * phi)) if alpha < 1 else (np.sin(phi), vanishing)
    return np.log(scaled / sine) / (1 - alpha) + np.log(np.sin(abs(1 - alpha) * phi) / scaled)


def _integrals(log_size: Floats, alpha: float, far: bool) -> tuple[Floats, Floats, Floats]:
    """log E e^−w, 1 − E e^−w and the derivative of the first in log|z|, for w = |z|^(α/(α−1))·A.

    Gauss's rule is used on panels that are narrow both in v and in w.
    """
    power = alpha / (alpha - 1)
    shift = power * log_size[:, None]
    v = np.linspace(-_REACH, _REACH, 16001)
    log_a = np.maximum.accumulate(_log_a(v, alpha, far))
    least = np.exp(log_a[0] + shift)
    moving = np.interp(np.log(least + _EXCESS_BREAKS) - shift, log_a, v)
    breaks = np.sort(np.hstack([moving, np.tile(_EVEN_BREAKS, (len(shift), 1))]))
    rule = gauss_on(breaks[:, :-1], breaks[:, 1:], 8)
    v, weight = (part.reshape(len(shift), -1) for part in rule)
    weight = weight * expit(v) * expit(-v)
    w = np.exp(np.minimum(_log_a(v, alpha, far) + shift, 600))
    terms = weight * np.exp(least - w)
    total = terms.sum(axis=1)
    complement = -(weight * np.expm1(-w)).sum(axis=1)
    return np.log(total) - least[:, 0], complement, -power * (w * terms).sum(axis=1) / total


def _height(position: Floats, alpha: float) -> tuple[Floats, Floats]:
    """log(−log F) and its derivative, by quadrature."""
    if alpha < 1:
        log_cdf, sf, slope = _integrals(position, alpha, far=False)
        log_cdf = np.where(sf < 0.5, np.log1p(-np.minimum(sf, 0.5)), log_cdf)
    else:
        log_size, right = np.log(np.abs(np.sinh(position))), position > 0
        log_cdf, slope = np.empty((2, len(position)))
        if right.any():
            log_mean, _, rise = _integrals(log_size[right], alpha, far=True)
            sf = (1 - 1 / alpha) * np.exp(log_mean)
            log_cdf[right], slope[right] = np.log1p(-sf), -rise * sf / (1 - sf)
        if not right.all():
            log_mean, _, slope[~right] = _integrals(log_size[~right], alpha, far=False)
            log_cdf[~right] = log_mean - math.log(alpha)
        slope /= np.tanh(position)
    return np.log(-log_cdf), slope / log_cdf


def _knots(alpha: float) -> Floats:
    """Rows of positions, heights and slopes: intervals are halved until a cubic fits them."""
    log_start = math.log(alpha) + (1 - 1 / alpha) * math.log(_DEPTH / abs(1 - alpha))
    start = log_start if alpha < 1 else -math.asinh(math.exp(log_start))
    position = np.linspace(start, 32 / alpha, 33)
    knots = np.array([position, *_height(position, alpha)])
    left, right = position[:-1], position[1:]
    while left.size:
        if knots.shape[1] > 5000:
            raise AccuracyError(f"the tail index {alpha!r} is too close to 1 or 2 to tabulate")
        middle = (left + right) / 2
        height, slope = _height(middle, alpha)
        rough = np.abs(CubicHermiteSpline(*knots)(middle) - height) > 16 * _TOLERANCE
        knots = np.hstack([knots, [middle, height, slope]])
        knots = knots[:, np.argsort(knots[0])]
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
    return knots


class HeightTable:
    """The height log(−log F(z)), its derivative in z and its inverse, for z inside the support."""

    def __init__(self, alpha: float) -> None:
        self._positive = alpha < 1
        knots = _knots(alpha)
        # One distant knot at each end continues the curve as a straight line.
        before, after = (knots[:, i] + d * np.array([1, knots[2, i], 0]) for i, d in _ENDS)
        position, height, slope = np.column_stack([before, knots, after])
        self._curve = CubicHermiteSpline(position, height, slope)
        self._inverse = CubicHermiteSpline(height[::-1], position[::-1], 1 / slope[::-1])

    def _position(self, z: Floats) -> Floats:
        return np.log(z) if self._positive else np.arcsinh(z)

    def height(self, z: Floats) -> Floats:
        return self._curve(self._position(z))

    def slope(self, z: Floats) -> Floats:
        return self._curve(self._position(z), 1) / (z if self._positive else np.hypot(1, z))

    def point(self, height: Floats) -> Floats:
        position = self._inverse(height)
        position -= (self._curve(position) - height) / self._curve(position, 1)
        with np.errstate(over="ignore"):
            return np.exp(position) if self._positive else np.sinh(position)


table = functools.lru_cache(maxsize=32)(HeightTable)
