"""Baselines outside the model that pass for clustering, as log-likelihoods of Poisson arrivals."""

import numpy as np
import scipy

from hawkes_sim.calibration.joint.selection import Selection
from hawkes_sim.model.laws.base import Floats

_PHASES = 52


def shifted_years(selection: Selection) -> float:
    """The fitted baseline times a gamma factor for years that begin in the best week."""
    surface, shapes = selection.surface, np.geomspace(0.5, 2000, 40)[:, None]
    base, masses = _poisson(selection, selection.estimate.point.rates)
    years, best = surface.middles / (surface.record.clock.year or 1), -np.inf
    for shift in np.arange(_PHASES) / _PHASES:
        n, m = (np.bincount((years + shift).astype(int), x) for x in (surface.counts, masses))
        terms = scipy.special.gammaln(shapes + n) - scipy.special.gammaln(shapes)
        terms += shapes * np.log(shapes) - (shapes + n) * np.log(shapes + m)
        best = max(best, terms.sum(axis=1).max())
    return float(base + best)


def switched_season(selection: Selection) -> float:
    """The fitted baseline with one level for some weeks of the year, and another for the rest."""
    surface, estimate = selection.surface, selection.estimate
    names = estimate.terms.coefficients
    slopes = np.array(
        [estimate.values[name] * (name not in estimate.terms.waves) for name in names]
    )
    rates = surface.exposure * np.exp(slopes @ surface.design(estimate.terms))
    base, masses = _poisson(selection, rates)
    phases = (surface.middles / (surface.record.clock.year or 1) % 1 * 4 * _PHASES).astype(int)
    sums = (np.bincount(phases, x).cumsum() for x in (surface.counts, masses))
    (n, m), total = (np.abs(each[:, None] - each) for each in sums), surface.counts.sum()
    gains = scipy.special.rel_entr(n, m) + scipy.special.rel_entr(total - n, total - m)
    return float(base - total + gains[np.isfinite(gains)].max())


def _poisson(selection: Selection, rates: Floats) -> tuple[float, Floats]:
    """The sum of the log rates at the claims, and each cell's mean, scaled to the list's count."""
    surface = selection.surface
    rates = rates * surface.counts.sum() / (rates @ surface.widths)
    return float(scipy.special.xlogy(surface.counts, rates).sum()), rates * surface.widths
