"""What a lattice must know of a premium curve: where it is flat or slow, and if it is smooth."""

from typing import NamedTuple

import numpy as np

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.premium import Premium
from hawkes_sim.numerics.quadrature import gauss

INSTANT = 1e-10
"""As a share of the horizon: ten times the width that ``Premium`` gives a jump."""


class PremiumShape(NamedTuple):
    """The thresholds behind these only choose a lattice. Its error is estimated either way.

    Attributes:
        flats: The amounts, beyond that at time 0, at which it stays for a while.
        slow: Whether it somewhere comes in at under a third of its mean rate.
        smooth: Whether it is neither, and has no jump or kink.
    """

    flats: Floats
    slow: bool
    smooth: bool


def premium_shape(premium: Premium) -> PremiumShape:
    if premium.rate is not None:
        return PremiumShape(np.zeros(0 if premium.rate else 1), slow=False, smooth=True)
    times, amounts = premium.polyline
    flat = np.diff(amounts) * premium.horizon <= 1e-3 * (amounts[-1] - amounts[0]) * np.diff(times)
    starts, stops = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2).T
    flats = amounts[stops[times[stops] - times[starts] > 1e-3 * premium.horizon]] - amounts[0]
    gains = np.diff(premium(np.linspace(0, premium.horizon, 1025)))
    slow = bool(gains.min() <= gains.mean() / 3)
    return PremiumShape(
        flats, slow, not slow and np.abs(np.diff(gains, 2)).max() < gains.mean() / 1e3
    )


def crossings(premium: Premium, span: float, phase: float, *, averaged: bool, ties: bool) -> Floats:
    """The times at which the premium takes a capital of phase·span to each point of the lattice.

    If ``averaged``, each is the mean of the time over a cell around the point. The steps then lie
    as much above a slow curve as below it. With ``ties``, the claims lie on the lattice, so it
    matters that a premium which stops at a point, up to rounding, has reached it.
    """
    low, high = premium.knots[[0, -1]]
    cells = (
        np.arange(1, (high - low) / span + phase + (1e-9 if ties else -1e-9)) - phase - 1e-9 * ties
    )
    nodes, weights = gauss(16) if averaged else (np.zeros(1), np.full(1, 2.0))
    times = premium.inverse(low + (cells[:, None] + nodes / 2) * span)
    times = np.minimum(times, premium.horizon) @ weights / 2
    return np.maximum.accumulate(times * (np.diff(times, prepend=0) > INSTANT * premium.horizon))
