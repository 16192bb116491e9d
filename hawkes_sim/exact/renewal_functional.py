"""log E ∏ h(X) for renewal clusters, by Laplace inversion in the horizon.

With u = E h(X), the n-th follower adds (u − 1)·u^(n−1)·W^{*n} to the mean product. In the Laplace
domain W^{*n} is a power λ^n, so the sum over n is the generating function of K at uλ. After a
stationary start, ∏ h − 1 = Σ (h − 1)·∏ (h of later claims), over the claims in the window.

A baseline that varies is integrated against the Fourier series that the inversion gives for a
function of age, band by band: see ``age_bands``.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hawkes_sim.exact.age_bands import band_edges, by_harmonic, by_year, clear_of_poles
from hawkes_sim.exact.first_claims import mixed_over_years, years
from hawkes_sim.exact.generating_functional import ExponentialFunction, Parent, TestFunction
from hawkes_sim.exact.mark_quadrature import MarkQuadrature, mark_quadrature
from hawkes_sim.exact.periodic import periodic_rates
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Law
from hawkes_sim.numerics.bromwich import contour
from hawkes_sim.numerics.quadrature import Array

_EXTRAPOLATE_FROM = 512  # Terms. With fewer, the narrowest of the filters is too coarse to help.
_BAND = 3.0  # The ratio of the ages that one contour serves.


@lru_cache(maxsize=64)
def _delay_transform(delay: Law, marks: MarkQuadrature, s: tuple[complex, ...]) -> Array:
    """λ − 1, as [delay scale, 1, s]."""
    return delay.transform(-marks.scales[:, None, None] * s, tabled=len(marks.scales) > 1)


def _step(model: Model, parent: Parent, s: Array, *, fine: bool) -> tuple[Array, Array]:
    """λ − 1 and uλ − 1."""
    waited = _delay_transform(
        model.offspring.delay, mark_quadrature(model.offspring, fine=fine), tuple(s)
    )
    exponent = parent.exponent[:, None]
    return waited, exponent + waited + exponent * waited


def _followers(model: Model, parent: Parent, s: Array, *, fine: bool) -> Array:
    """The transform of the followers' part of the logarithm at baseline 1, as [batch, s]."""
    exponent, (waited, y) = parent.exponent[:, None], _step(model, parent, s, fine=fine)
    own = parent.own(y)
    chain = parent.effect(y, paid=model.payment.immigrants, own=own) / y
    if model.immigration.stationary:
        unpaid = parent.effect(y, paid=False, own=own) / y
        chain = chain - unpaid + exponent * (unpaid - parent.mean[:, None, None]) / y
    return exponent * ((1 + waited) * chain).sum(axis=0) / s**2


def _periodic_followers(
    model: Model, parent: Parent, s: Array, weights: Array, *, fine: bool
) -> Array:
    """The followers' part when a season has always run, from weights [sign, harmonic, s].

    The i-th follower comes at b^i times the rate of a harmonic, with b the delay's transform there.
    The sum over i and the later followers is a divided difference of Σ P(K > n)·xⁿ at b and uλ.
    """
    rates = periodic_rates(model.immigration, model.offspring, fine=fine)
    exponent, (waited, y) = parent.exponent[:, None], _step(model, parent, s, fine=fine)
    own, factor = parent.own(y), exponent * (1 + waited) / s
    unpaid = parent.effect(y, paid=False, own=own) / y
    first = parent.effect(y, paid=model.payment.immigrants, own=own) / y - unpaid
    total = (factor * first).sum(axis=0) @ weights.sum(axis=(0, 1))
    known = np.array([rates.waits.T, rates.tail_sums.T])[..., None, None]
    for side, (waits, sums) in zip(weights, (known, known.conj()), strict=True):
        for row, wait, tail_sum in zip(side, waits, sums, strict=True):
            later = (1 + wait) * (unpaid - tail_sum) / (y - wait)
            total += (exponent * factor * later).sum(axis=0) @ row
    return total


def _growth(model: Model, t: float, h: TestFunction, *, fine: bool) -> float:
    """The saddle point of the inversion integral, where a tilt makes the logarithm grow in t."""
    if not isinstance(h, ExponentialFunction) or not h.upwards:
        return 0.0
    parent = Parent(model.offspring, replace(h, z=h.z.real.max(keepdims=True)), fine=fine)
    rates = np.geomspace(2, 2e8, 800) / t
    sizes = np.log(np.abs(_followers(model, parent, rates, fine=fine)[0])) + rates * t
    finite = np.flatnonzero(np.isfinite(sizes))
    return float(rates[finite[np.argmin(sizes[finite])]] - rates[0]) if len(finite) else np.nan


def by_age(model: Model, ages: Array, terms: int, h: TestFunction, *, fine: bool) -> Array:
    """The mean product over a cluster of each age, less 1, for an h of modulus at most 1."""
    parent = Parent(model.offspring, h, fine=fine)
    real = not np.iscomplexobj(parent.exponent)
    f = np.outer(model.payment.immigrants * parent.exponent, np.ones_like(ages))
    bands = np.ceil(np.log(ages) / np.log(_BAND))
    for band in np.unique(bands):
        s, weights = contour(_BAND**band, terms, real=real, kinked=False, fine=fine)
        waves = np.exp(np.outer(s, ages[bands == band]))
        later = _followers(model, parent, s, fine=fine) * (weights * s) @ waves
        f[:, bands == band] += later.real if real else later
    return f


def log_functional(model: Model, t: float, terms: int, h: TestFunction, *, fine: bool) -> Array:
    """The logarithm for each member of the batch, from 2·terms + 1 points of the contour."""
    parent = Parent(model.offspring, h, fine=fine)
    real = not np.iscomplexobj(parent.exponent)
    kinked = model.offspring.delay.atoms is not None and terms >= _EXTRAPOLATE_FROM
    immigration, counted = model.immigration, model.payment.immigrants

    def line(age: float) -> tuple[Array, Array]:
        s, weights = contour(age, terms, real=real, kinked=kinked, fine=fine)
        return s + _growth(model, age, h, fine=fine), weights

    if not immigration.unsteady_keys:
        s, weights = line(t)
        followers = _followers(model, parent, s, fine=fine) @ (weights * np.exp(s * t))
        steady = parent.mean.sum() if immigration.stationary else 0
        total = (counted + steady) * t * parent.exponent + followers
        return immigration.rate * (total.real if real else total)
    if immigration.stationary:
        rates = periodic_rates(immigration, model.offspring, fine=fine)
        means = rates.mass(rates.paid, np.array([t]))
    else:
        means = counted * np.diff(immigration.integral(years(immigration, t)))
    total = parent.exponent[:, None] * means + 0j
    for band in pairwise(band_edges(immigration, t)):
        s, weights = line(band[1])
        s = clear_of_poles(immigration, band[1], s)
        if immigration.stationary:
            weights = weights * by_harmonic(immigration, t, band, s)
            total[:, 0] += _periodic_followers(model, parent, s, weights, fine=fine)
        else:
            year, rows = by_year(immigration, t, band, s.tobytes())
            total[:, year] += _followers(model, parent, s, fine=fine) * (weights * s) @ rows.T
    return mixed_over_years(immigration, total.real if real else total)
