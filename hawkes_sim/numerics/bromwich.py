"""Laplace inversion by the trapezoid rule on the Bromwich line, with a spectral filter.

f(t) ≈ Σ weights·exp(s·t)·F(s) is the Fourier series of the damped function (Dubner and Abate,
Journal of the ACM 15, 1968). An exponential filter keeps a jump elsewhere from spoiling the value
at t (Gottlieb and Shu, SIAM Review 39, 1997).
"""

import numpy as np

from hawkes_sim.numerics.quadrature import Array

_PERIOD = 4.0
"""In units of t. Rounding is magnified by exp(damping/period); a longer period takes more terms."""
_DAMPING = 33.0
"""The next period adds exp(−damping) times its value, which is near the rounding of a double."""


def _filter(frequency: Array, *, kinked: bool) -> Array:
    """A cut-off that falls to rounding, exp(−36), at |frequency| = 1.

    A kink at t leaves an error in powers of 1/terms, so Richardson's extrapolation is used there.
    """
    whole, half, quarter = (np.exp(-36 * (k * frequency) ** 8) for k in (1, 2, 4))
    return (8 * whole - 6 * half + quarter) / 3 if kinked else whole


def contour(t: float, terms: int, *, real: bool, kinked: bool, fine: bool) -> tuple[Array, Array]:
    """2·terms + 1 points s and their weights, or the upper half of them for a ``real`` function.

    A rule that is not ``fine`` is damped less, so that a comparison shows the aliasing too.
    """
    period = _PERIOD * t
    s = (_DAMPING - 2 * (not fine) + 2j * np.pi * np.arange(-terms, terms + 1)) / period
    weights = _filter(s / s[-1].imag, kinked=kinked) / period
    return (
        (s[terms:], np.append(weights[terms], 2 * weights[terms + 1 :])) if real else (s, weights)
    )
