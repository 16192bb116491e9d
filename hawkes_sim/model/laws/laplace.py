"""E exp(zX) − 1 for any law and complex z, with a small relative error near z = 0."""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.model.laws import survival
from hawkes_sim.model.laws.base import AnalyticLaw, Law
from hawkes_sim.model.laws.stretched import Stretched
from hawkes_sim.numerics.exponential_sum import ExponentialSum
from hawkes_sim.numerics.quadrature import Array
from hawkes_sim.numerics.trapezoid import log_trapezoid


def _ray(law: Law, angle: float, turn: float) -> tuple[Array, Array]:
    """Offsets from the least value, spaced for ``angle`` and turned, and their log weights."""
    step = 2 * math.pi * angle / 38
    middle = math.log(float(law.isf(0.5)) - law.support[0])
    logs = middle + step * np.arange(-3000, 3000)
    logs = logs[np.abs(logs) < 600] + 1j * turn
    return log_trapezoid(lambda y: law.logpdf(law.support[0] + y), logs, step)


@lru_cache(maxsize=64)
def _as_sum(law: Law, tilt: float) -> ExponentialSum:
    """The atoms, or the trapezoid rule in log(X − low) along a ray on which exp(zX) decays.

    The ray is as steep as it can be without the density, tilted by ``tilt``, growing much up to
    twice its angle. The rule then converges geometrically, uniformly in z.
    """
    if law.atoms is not None:
        return ExponentialSum(*law.atoms, angle=0)

    def peak(angle: float, turn: float) -> float:
        offsets, weights = _ray(law, angle, turn)
        return float((weights.real + tilt * offsets.real).max())

    low, middle, high = law.isf([0.75, 0.5, 0.25]) - law.support[0]
    angle = min((high - low) / middle / 8, math.pi / 32)
    while angle < 0.78 and peak(angle, min(2.6 * angle, math.pi / 2)) < peak(angle, 0) + 5:
        angle = min(1.3 * angle, math.pi / 4)
    offsets, weights = _ray(law, angle, angle)
    tilted = weights.real + tilt * offsets.real
    kept = (weights.real > np.where(np.abs(offsets) < middle, -40, -77)) | (
        tilted > tilted.max() - 38
    )
    return ExponentialSum(offsets[kept], np.exp(weights[kept]), angle)


def _along_a_ray(law: Law, z: Array) -> Array:
    """E exp(z·(X − low)) − 1."""
    size = float(law.isf(0.5))
    reach = min(z.real.max(initial=0) * size, 1e6)
    tilt = 2 ** (math.ceil(4 * math.log2(reach)) / 4) / size if reach > 0.01 else 0.0
    evaluate = _as_sum(law, tilt).direct if tilt else _as_sum(law, 0.0).tabled
    unshifted = evaluate(z.real + 1j * np.abs(z.imag))
    return np.where(z.imag < 0, unshifted.conj(), unshifted)


def _unshifted(law: Law, z: Array) -> Array:
    """E exp(z·(X − low)) − 1, for a law without atoms."""
    if isinstance(law, Stretched):
        fits = z.real < law.overflowing_tilt  # Any other costs thousands of cells.
        return np.where(fits, _unshifted(law.of, law.slope * np.where(fits, z, 0)), np.nan)
    along = isinstance(law, AnalyticLaw) and math.isinf(law.support[1])
    return (_along_a_ray if along else survival.transform)(law, z)


def _numerical(law: Law, z: Array, *, tabled: bool) -> Array:
    if parts := law.parts:
        return np.sum([weight * transform(part, z, tabled=tabled) for weight, part in parts], 0)
    if law.discrete:
        return _as_sum(law, 0.0).tabled(z) if tabled else _as_sum(law, 0.0).direct(z)
    unshifted = _unshifted(law, z)
    return np.expm1(z * law.support[0]) * (1 + unshifted) + unshifted


def within_reach(law: Law, z: Array) -> Array:
    """For a heavy tail, move z back to real part 0 where a polynomial's overshoot took it past."""
    return z - np.maximum(z.real, 0) if law.mgf_radius == 0 else z


def transform(law: Law, z: Array, *, tabled: bool = False) -> Array:
    """E exp(zX) − 1, or NaN beyond the radius. For atoms, ``tabled`` pays if the z are dense."""
    z = within_reach(law, z)
    valid = np.isfinite(z) & ((z.real < law.mgf_radius) | (z.real == 0))
    z = np.where(valid, z, 0)
    values = law.closed_transform(z)
    if values is None:
        values = _numerical(law, z.ravel(), tabled=tabled).reshape(z.shape)
    return np.where(valid, values if np.iscomplexobj(z) else values.real, np.nan)
