"""The first claims in a window, as measures against which functions of age are integrated.

Immigrants and the children of a history are independent Poisson processes, and each of their points
starts a cluster. So where a constant baseline gives ν·∫₀ᵗ f(r) dr, these give ∫ f(t − u) μ(du),
with μ their mean measure. Given the years' gamma factors that still holds, year by year.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.history_measure import children
from hawkes_sim.model.baseline_factors import Season
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.measure import ORDER, Measure, PanelMeasure
from hawkes_sim.numerics.mesh import Mesh
from hawkes_sim.numerics.quadrature import Array, gauss_on, ranges, to_legendre, unresolved

# These bound the memory, to some hundreds of megabytes.
_MOST_PANELS = 2**18
_MOST_YEARS = 2**14
_RESOLVED = 1e-10
_LOG_RANGE = 800.0  # A factor of exp(−800) is 0 in floating point.


class FirstClaims(NamedTuple):
    """The mean measures of the immigrants, and of the parts of a history's children."""

    immigrants: PanelMeasure
    children: tuple[PanelMeasure, ...]


@lru_cache(maxsize=16)
def panels_in_period(season: Season) -> int:
    """How many equal panels resolve the season's factor, in its troughs too."""
    count = 2
    while True:
        edges = np.linspace(0, season.period, count + 1)
        values = np.exp(season.log_factor(gauss_on(edges[:-1], edges[1:], ORDER)[0]))
        if np.all(unresolved(values) < _RESOLVED * values.max(axis=1)):
            return count
        count += (count + 2) // 3


def years(immigration: Immigration, horizon: float) -> Floats:
    """The times between which the gamma factor is constant, for a horizon that can be served."""
    if immigration.trend and not math.isfinite(immigration.integral(horizon)):
        raise AccuracyError(
            f"with a trend of {immigration.trend:g}, the mean number of claims by time {horizon:g} "
            "is beyond floating point. Use a shorter horizon"
        )
    if immigration.cv and horizon > _MOST_YEARS * immigration.year:
        raise AccuracyError(
            f"with baseline_cv, exact values reach {_MOST_YEARS:,} years, and time {horizon:g} is "
            f"{horizon / immigration.year:,.0f} of them. Check `year`, or use a shorter horizon"
        )
    return immigration.years(horizon)


def smooth_edges(immigration: Immigration, horizon: float) -> Floats:
    """Times from 0 to the horizon, between which ν is close to a polynomial."""
    starts, trend = immigration.steps[0], abs(immigration.trend)
    edges = [starts[starts < horizon], np.array([horizon])]
    end = min(horizon, _LOG_RANGE / trend) if trend else horizon
    if trend:
        edges.append(np.arange(0, end, 1 / trend))
    if season := immigration.season:
        count = panels_in_period(season)
        if end / season.period * count > _MOST_PANELS:
            raise AccuracyError(
                f"exact values reach {_MOST_PANELS // count:,} periods of this season, and time "
                f"{horizon:g} is {horizon / season.period:,.0f} of them. Use a shorter horizon"
            )
        edges.append(np.arange(0, end, season.period / count))
    return np.unique(np.minimum(np.concatenate(edges), horizon))


@lru_cache(maxsize=4)
def first_claims(immigration: Immigration, horizon: float, *, fine: bool) -> FirstClaims:
    """The measures on (0, horizon]; or cruder ones, whose difference shows the error."""
    if not fine:
        immigrants, born = first_claims(immigration, horizon, fine=True)
        return FirstClaims(immigrants, tuple(part.crude for part in born))
    immigrants = PanelMeasure.of_density(
        lambda u: immigration.intensity(u)[..., None], smooth_edges(immigration, horizon)
    )
    return FirstClaims(immigrants, children(immigration.past, horizon) if immigration.past else ())


def age_weights(measure: Measure, mesh: Mesh, t: float, spans: Floats) -> Floats:
    """[span, node]: ∫ f(t − u) μ(du) between each two times is this row times f at the nodes."""
    times = t - mesh.edges[::-1]
    first = np.maximum(np.searchsorted(times, spans[:-1], side="right") - 1, 0)
    span, panel = ranges(first, np.minimum(np.searchsorted(times, spans[1:]), len(times) - 1))
    start, stop = times[panel], times[panel + 1]
    knots = np.column_stack([np.maximum(start, spans[span]), np.minimum(stop, spans[span + 1])])

    def basis(u: Floats, start: Floats, stop: Floats) -> Floats:
        place = 2 * (stop - u) / np.maximum(stop - start, 1e-300) - 1
        return legendre.legvander(place.clip(-1, 1), mesh.order - 1)

    weights = np.zeros((len(spans) - 1, len(times) - 1, mesh.order))
    moments = measure.integrate(basis, knots, start, stop)
    weights[span, -1 - panel] = moments @ to_legendre(mesh.order).T
    return weights.reshape(len(weights), -1)


def mixed_over_years(immigration: Immigration, logs: Array) -> Array:
    """The log transform, from each year's Λ at a factor of 1, along the last axis.

    A gamma factor of variance c turns Λ into −log(1 − cΛ)/c, and diverges from cΛ = 1 on: NaN.
    """
    if not (variance := immigration.cv**2):
        return logs.sum(axis=-1)
    inside = np.where(variance * logs.real < 1, -variance * logs, np.nan)
    return -scipy.special.log1p(inside).sum(axis=-1) / variance


def born_by(immigration: Immigration, t: Floats) -> Floats:
    """The mean number of a history's children in (0, t], for each time."""
    horizon, total = float(np.max(t, initial=0)), np.zeros(np.shape(t))
    for part in children(immigration.past, horizon) if immigration.past and horizon else ():
        total = total + np.maximum(part.mass(0 * t, t), 0)
    return total
