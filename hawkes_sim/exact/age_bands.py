"""A varying baseline against a function of age f that is known by its Laplace transform.

Inversion at the age τ gives f(r) ≈ Σ weights·F(s)·exp(sr), which holds from a fraction of τ up
to τ. So the ages are cut into geometric bands, each with its own contour, and ν(t − r)·exp(sr) is
integrated over the band in closed form: on each step of the exposure, ν is a sum of complex
exponentials. Near age 0 the series is poor, so the first band is one on which ν is smooth, and is
carried on to the negative ages, where f is 0. That is the inversion of a product of transforms.
"""

from functools import lru_cache

import numpy as np

from hawkes_sim.exact.first_claims import years
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array, ladder

# With these the fewest terms that a contour has leave an error of about 1e-5, and twice as many
# 1e-10: the ratio of a band's ages, and how far the season turns and the trend grows in the first.
_RATIO, _MOST_ANGLE, _MOST_GROWTH = 3.0, 40.0, 0.25
_CLEARANCE = 0.05  # Rounding is magnified by its inverse.


def _breaks(immigration: Immigration, t: float) -> Floats:
    starts = immigration.steps[0]
    return np.union1d(starts[starts < t * (1 - 1e-12)], years(immigration, t))


def band_edges(immigration: Immigration, t: float) -> list[float]:
    """Ages from 0 to t."""
    first = t - _breaks(immigration, t)[-2]
    if immigration.trend:
        first = min(first, _MOST_GROWTH / abs(immigration.trend))
    if season := immigration.season:
        highest = np.flatnonzero(np.abs(season.fourier) > 1e-9 * season.fourier[0].real)[-1]
        first = min(first, _MOST_ANGLE * season.period / (2 * np.pi * max(highest, 1)))
    return [0.0, *(ladder(first, t, _RATIO) if first < t else [t])]


def clear_of_poles(immigration: Immigration, age: float, s: Array) -> Array:
    """The contour for this age, moved a little if it passes close to the poles of ν's transform."""
    return s + (abs(s[0].real - immigration.trend) * age < _CLEARANCE) * 2 * _CLEARANCE / age


def _antiderivative(
    immigration: Immigration, t: float, ages: Floats, s: Array
) -> tuple[Array, Array, Array]:
    """Its factors [age, term], [term, s] and [age, s]. The one at age 0 is 0, as at −∞.

    The terms are the harmonics, and then their conjugates.
    """
    season = immigration.season
    series, period = (season.fourier, season.period) if season else (np.ones(1), 1.0)
    turns = 2j * np.pi * np.outer([1, -1], np.arange(len(series))).ravel()
    series = immigration.baseline / 2 * np.append(series, series.conj())
    times = t - ages[:, None]
    growth = np.exp(immigration.trend * times + s * ages[:, None]) * (ages[:, None] > 0)
    poles = 1 / (s - immigration.trend - turns[:, None] / period)
    return series * np.exp(turns * (times / period % 1)), poles, growth


def by_harmonic(immigration: Immigration, t: float, band: tuple[float, float], s: Array) -> Array:
    """[sign, harmonic, s]: ∫ ν(t − r)·exp(sr) dr over the band, for a model with no exposure."""
    waves, poles, growth = _antiderivative(immigration, t, np.array(band), s)
    return ((waves.T * [-1, 1]) @ growth * poles).reshape(2, -1, len(s))


@lru_cache(maxsize=32)
def by_year(
    immigration: Immigration, t: float, band: tuple[float, float], points: bytes
) -> tuple[Array, Array]:
    """The years that meet the band, and [year, s]: that integral over each one's part of it."""
    s, breaks = np.frombuffer(points, dtype=complex), _breaks(immigration, t)
    ages = np.clip(t - breaks, *band)
    kept = np.flatnonzero(np.diff(ages))
    waves, poles, growth = _antiderivative(immigration, t, np.append(ages[kept], band[0]), s)
    starts, values = immigration.steps
    year, step = (
        np.searchsorted(ends, breaks[kept], side="right") - 1
        for ends in (years(immigration, t), starts)
    )
    pieces = -np.diff(waves @ poles * growth, axis=0) * values[step, None]
    year, first = np.unique(year, return_index=True)
    return year, np.add.reduceat(pieces, first)
