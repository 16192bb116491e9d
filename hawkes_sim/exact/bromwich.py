"""log E ∏ h(X) at baseline 1 for renewal clusters, by Laplace inversion in the horizon.

With u = E h(X), the n-th follower adds (u − 1)·u^(n−1)·W^{*n} to the mean product. In the Laplace
domain W^{*n} is a power λ^n, so the sum over n is the generating function of K at uλ. After a
stationary start, ∏ h − 1 = Σ (h − 1)·∏ (h of later claims), over the claims in the window.
"""

from functools import lru_cache

import numpy as np

from hawkes_sim.exact.generating_functional import Parent, Payoff, Tilt
from hawkes_sim.exact.mark_quadrature import Marks, marks_of
from hawkes_sim.exact.structure import cluster_of
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.laws.laplace import transform
from hawkes_sim.numerics.quadrature import Array

_PERIOD = 4.0
"""In horizons. A longer period magnifies rounding less, and takes more terms."""
_DAMPING = 33.0


@lru_cache(maxsize=8)
def _waits(delay: Law, marks: Marks, s: tuple[complex, ...]) -> Array:
    """λ − 1, as [delay scale, 1, s]."""
    return transform(delay, -marks.scales[:, None, None] * s, tabled=len(marks.scales) > 1)


def _followers(model: Model, parent: Parent, s: Array, *, fine: bool) -> Array:
    """The Laplace transform of the followers' part of the logarithm, as [batch, s]."""
    cluster = cluster_of(model)
    waited = _waits(cluster.delay, marks_of(model, fine=fine), tuple(s))
    gain = parent.gain[:, None]
    y = gain + waited + gain * waited
    own = parent.own(y)
    chain = parent.effect(y, paid=cluster.count_immigrants, own=own) / y
    if model.start == "stationary":
        unpaid = parent.effect(y, paid=False, own=own) / y
        chain = chain - unpaid + gain * (unpaid - parent.offspring[:, None, None]) / y
    return gain * ((1 + waited) * chain).sum(axis=0) / s**2


def _growth(model: Model, t: float, payoff: Payoff, *, fine: bool) -> float:
    """The saddle point of the inversion integral, where a tilt makes the logarithm grow in t."""
    if not isinstance(payoff, Tilt) or not payoff.upwards:
        return 0.0
    parent = Parent(model, Tilt(payoff.z.real.max(keepdims=True)), fine=fine)
    rates = np.geomspace(2, 2e8, 800) / t
    sizes = np.log(np.abs(_followers(model, parent, rates, fine=fine)[0])) + rates * t
    finite = np.flatnonzero(np.isfinite(sizes))
    return float(rates[finite[np.argmin(sizes[finite])]] - rates[0]) if len(finite) else np.nan


def _filter(frequency: Array, *, kinked: bool) -> Array:
    """A smooth cut-off at |frequency| = 1; for kinks, extrapolated from three such cut-offs."""
    whole, half, quarter = (np.exp(-36 * (k * frequency) ** 8) for k in (1, 2, 4))
    return (8 * whole - 6 * half + quarter) / 3 if kinked else whole


def _contour(model: Model, t: float, terms: int, *, fine: bool) -> tuple[Array, Array]:
    """Points of the Bromwich line before any shift, and the share of each in the integral."""
    period = _PERIOD * t
    s = (_DAMPING - 2 * (not fine) + 2j * np.pi * np.arange(-terms, terms + 1)) / period
    kinked = cluster_of(model).delay.atoms is not None and terms >= 512
    return s, _filter(s / s[-1].imag, kinked=kinked) / period


def exponent(model: Model, t: float, terms: int, payoff: Payoff, *, fine: bool) -> Array:
    """The logarithm for each member of the batch, from 2·terms + 1 points of the contour."""
    parent = Parent(model, payoff, fine=fine)
    s, weights = _contour(model, t, terms, fine=fine)
    real = not np.iscomplexobj(parent.gain)
    if real:  # The two halves of the line are conjugate.
        s, weights = s[terms:], np.append(weights[terms], 2 * weights[terms + 1 :])
    s = s + _growth(model, t, payoff, fine=fine)
    followers = _followers(model, parent, s, fine=fine) @ (weights * np.exp(s * t))
    steady = parent.offspring.sum() if model.start == "stationary" else 0
    total = (cluster_of(model).count_immigrants + steady) * t * parent.gain + followers
    return total.real if real else total
