"""E exp(zX) − 1 for any law and complex z, with a small relative error near z = 0."""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.model.laws import survival
from hawkes_sim.model.laws.base import AnalyticLaw, Law
from hawkes_sim.numerics.quadrature import Array

_TERMS_AT_ONCE = 500_000
_TAYLOR_TERMS = 20
_TABLE_FROM = 40


class _ExponentialSum:
    """z ↦ Σ w_j·(exp(z·x_j) − 1), for x_j on a ray at this angle above the real axis.

    For many z at a time it keeps Taylor expansions on cells: squares for real x_j, and squares in
    log z on a ray, where the x_j are unbounded.
    """

    def __init__(self, points: Array, weights: Array, angle: float) -> None:
        self._points, self._weights, self._angle = points, weights, angle
        self._expansions: dict[complex, Array] = {}

    def _chunks(self, z: Array) -> list[Array]:
        return np.array_split(z, 1 + len(z) * len(self._points) // _TERMS_AT_ONCE)

    def direct(self, z: Array) -> Array:
        parts = [np.expm1(part[:, None] * self._points) @ self._weights for part in self._chunks(z)]
        return np.concatenate(parts)

    def _centres(self, z: Array) -> Array:
        if not self._angle:
            return np.round(z * (self._points[-1] / 2)) * (2 / self._points[-1])
        side = math.sin(self._angle) / 4
        return -np.exp(side * np.round(np.log(-np.where(z == 0, -1, z)) / side))

    def _radius(self, centres: Array) -> Array:
        return centres if self._angle else np.full_like(centres, 1 / self._points[-1])

    def _expand(self, centres: Array) -> Array:
        terms = np.expm1(centres[:, None] * self._points)
        coefficients = [terms @ self._weights]
        terms = np.exp(centres[:, None] * self._points)
        factor = self._radius(centres)[:, None] * self._points
        for k in range(1, _TAYLOR_TERMS):
            terms *= factor
            coefficients.append(terms @ self._weights / math.factorial(k))
        return np.transpose(coefficients)

    def tabled(self, z: Array) -> Array:
        if len(self._points) < _TABLE_FROM:
            return self.direct(z)
        if len(self._expansions) > 50_000:
            self._expansions = {}
        known = self._expansions
        centres, cell = np.unique(self._centres(z + 0j), return_inverse=True)
        if missing := [centre for centre in centres.tolist() if centre not in known]:
            for part in self._chunks(np.array(missing)):
                known.update(zip(part.tolist(), self._expand(part), strict=True))
        table = np.transpose([known[centre] for centre in centres.tolist()])
        offset = (z - centres[cell]) / self._radius(centres)[cell]
        total = np.zeros(len(z), dtype=complex)
        for coefficients in table[::-1]:
            total = total * offset + coefficients[cell]
        return np.where(z == 0, 0, total)


def _ray(law: Law, angle: float, turn: float) -> tuple[Array, Array]:
    """Offsets from the least value, spaced for ``angle`` and turned, and their log weights."""
    step = 2 * math.pi * angle / 38
    middle = math.log(float(law.isf(0.5)) - law.support[0])
    logs = middle + step * np.arange(-3000, 3000)
    logs = logs[np.abs(logs) < 600] + 1j * turn
    with np.errstate(all="ignore"):
        weights = law.logpdf(law.support[0] + np.exp(logs)) + logs + math.log(step)
    return np.exp(logs), np.where(np.isnan(weights), -np.inf, weights)


@lru_cache(maxsize=64)
def _as_sum(law: Law, tilt: float) -> _ExponentialSum:
    """The atoms, or the trapezoid rule in log(X − low) along a ray on which exp(zX) decays.

    The ray is as steep as it can be without the density, tilted by ``tilt``, growing much up to
    twice its angle. The rule then converges geometrically, uniformly in z.
    """
    if law.atoms is not None:
        return _ExponentialSum(*law.atoms, angle=0)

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
    return _ExponentialSum(offsets[kept], np.exp(weights[kept]), angle)


def _along_a_ray(law: Law, z: Array) -> Array:
    """E exp(z·(X − low)) − 1."""
    size = float(law.isf(0.5))
    reach = min(z.real.max(initial=0) * size, 1e6)
    tilt = 2 ** (math.ceil(4 * math.log2(reach)) / 4) / size if reach > 0.01 else 0.0
    evaluate = _as_sum(law, tilt).direct if tilt else _as_sum(law, 0.0).tabled
    unshifted = evaluate(z.real + 1j * np.abs(z.imag))
    return np.where(z.imag < 0, unshifted.conj(), unshifted)


def _numerical(law: Law, z: Array, *, tabled: bool) -> Array:
    if parts := law.parts:
        return np.sum([weight * transform(part, z, tabled=tabled) for weight, part in parts], 0)
    if law.discrete:
        return _as_sum(law, 0.0).tabled(z) if tabled else _as_sum(law, 0.0).direct(z)
    unshifted = (_along_a_ray if isinstance(law, AnalyticLaw) else survival.transform)(law, z)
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
