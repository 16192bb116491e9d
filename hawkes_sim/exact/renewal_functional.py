"""log E ∏ h(X) at baseline 1 for renewal clusters, by Laplace inversion in the horizon.

With u = E h(X), the n-th follower adds (u − 1)·u^(n−1)·W^{*n} to the mean product. In the Laplace
domain W^{*n} is a power λ^n, so the sum over n is the generating function of K at uλ. After a
stationary start, ∏ h − 1 = Σ (h − 1)·∏ (h of later claims), over the claims in the window.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.generating_functional import ExponentialFunction, Parent, TestFunction
from hawkes_sim.exact.mark_quadrature import MarkQuadrature, mark_quadrature
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Law
from hawkes_sim.numerics.bromwich import contour
from hawkes_sim.numerics.quadrature import Array

_EXTRAPOLATE_FROM = 512  # Terms. With fewer, the narrowest of the filters is too coarse to help.


@lru_cache(maxsize=8)
def _delay_transform(delay: Law, marks: MarkQuadrature, s: tuple[complex, ...]) -> Array:
    """λ − 1, as [delay scale, 1, s]."""
    return delay.transform(-marks.scales[:, None, None] * s, tabled=len(marks.scales) > 1)


def _followers(model: Model, parent: Parent, s: Array, *, fine: bool) -> Array:
    """The Laplace transform of the followers' part of the logarithm, as [batch, s]."""
    waited = _delay_transform(
        model.offspring.delay, mark_quadrature(model.offspring, fine=fine), tuple(s)
    )
    exponent = parent.exponent[:, None]
    y = exponent + waited + exponent * waited
    own = parent.own(y)
    chain = parent.effect(y, paid=model.payment.immigrants, own=own) / y
    if model.immigration.stationary:
        unpaid = parent.effect(y, paid=False, own=own) / y
        chain = chain - unpaid + exponent * (unpaid - parent.mean[:, None, None]) / y
    return exponent * ((1 + waited) * chain).sum(axis=0) / s**2


def _growth(model: Model, t: float, h: TestFunction, *, fine: bool) -> float:
    """The saddle point of the inversion integral, where a tilt makes the logarithm grow in t."""
    if not isinstance(h, ExponentialFunction) or not h.upwards:
        return 0.0
    parent = Parent(model.offspring, replace(h, z=h.z.real.max(keepdims=True)), fine=fine)
    rates = np.geomspace(2, 2e8, 800) / t
    sizes = np.log(np.abs(_followers(model, parent, rates, fine=fine)[0])) + rates * t
    finite = np.flatnonzero(np.isfinite(sizes))
    return float(rates[finite[np.argmin(sizes[finite])]] - rates[0]) if len(finite) else np.nan


def log_functional(model: Model, t: float, terms: int, h: TestFunction, *, fine: bool) -> Array:
    """The logarithm for each member of the batch, from 2·terms + 1 points of the contour."""
    parent = Parent(model.offspring, h, fine=fine)
    real = not np.iscomplexobj(parent.exponent)
    kinked = model.offspring.delay.atoms is not None and terms >= _EXTRAPOLATE_FROM
    s, weights = contour(t, terms, real=real, kinked=kinked, fine=fine)
    s = s + _growth(model, t, h, fine=fine)
    followers = _followers(model, parent, s, fine=fine) @ (weights * np.exp(s * t))
    steady = parent.mean.sum() if model.immigration.stationary else 0
    total = (model.payment.immigrants + steady) * t * parent.exponent + followers
    return total.real if real else total
