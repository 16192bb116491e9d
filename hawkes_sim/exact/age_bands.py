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


def by_harmonic(immigration: Immigration, t: float, band: tuple[float, float], s: Array) -> Array:
    """[sign, harmonic, s]: ∫ ν(t − r)·exp(sr) dr over the band, at an exposure of 1."""
    season, (young, old) = immigration.season, band
    series, period = (season.fourier, season.period) if season else (np.ones(1), 1.0)
    turns = 2j * np.pi * np.outer([1, -1], np.arange(len(series)))[..., None]
    series = immigration.baseline / 2 * np.array([series, series.conj()])[..., None]
    gap = s - immigration.trend - turns / period

    def at(age: float) -> Array:
        return np.exp(turns * ((t - age) / period % 1)) * np.exp(
            immigration.trend * (t - age) + s * age
        )

    if not young:
        return series * at(old) / gap
    gap = np.where(gap == 0, 1e-100, gap)
    if s[0].real > immigration.trend:  # From the larger end, so that nothing overflows.
        return -series * at(old) * np.expm1(gap * (young - old)) / gap
    return series * at(young) * np.expm1(gap * (old - young)) / gap


@lru_cache(maxsize=64)
def by_year(immigration: Immigration, t: float, band: tuple[float, float], points: bytes) -> Array:
    """[year, s]: the same with the exposure, over each year's part of the band."""
    s, ends = np.frombuffer(points, dtype=complex), years(immigration, t)
    (starts, values), breaks = immigration.steps, _breaks(immigration, t)
    ages = np.clip(t - breaks, *band)
    total = np.zeros((len(ends) - 1, len(s)), dtype=complex)
    for k in np.flatnonzero(np.diff(ages)):
        year, step = (np.searchsorted(each, breaks[k], side="right") - 1 for each in (ends, starts))
        if values[step]:
            piece = by_harmonic(immigration, t, (ages[k + 1], ages[k]), s)
            total[year] += values[step] * piece.sum(axis=(0, 1))
    return total
