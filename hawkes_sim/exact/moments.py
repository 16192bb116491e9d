"""The mean, variance and covariance of the total claim amount S(t)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact import campbell, renewal_immigrants, varying_moments
from hawkes_sim.exact.arguments import TOLERANCE, answer, broadcast, require
from hawkes_sim.exact.finiteness import followers_by, require_prompt_bursts
from hawkes_sim.exact.first_claims import born_by, years
from hawkes_sim.exact.history_measure import birth_rate
from hawkes_sim.exact.periodic import periodic_rates
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import Positive, checked

_CAUSE = "the process grows too fast, or its delays are too irregular, for the mesh of ages"


def _first_claims(model: Model, s: Floats, *, slope: bool) -> Floats:
    """The mean number of first claims that are paid by each time, or its slope from the left."""
    immigration, counted = model.immigration, model.payment.immigrants
    years(immigration, float(s.max(initial=0)))
    if not slope:
        return np.array(counted * immigration.integral(s) + born_by(immigration, s))
    born = birth_rate(immigration.past, s) if immigration.past else 0
    return np.array(counted * immigration.intensity(np.nextafter(s, 0)) + born)


def _stationary_count(model: Model, s: Floats, *, slope: bool) -> Floats:
    """E N(s) at a constant baseline, or its slope, with a season too."""
    if slope and model.immigration.season:
        rates = periodic_rates(model.immigration, model.offspring, fine=True)
        return np.array(rates.rate(rates.paid, s))
    return np.array(model.immigration.rate * model.cluster_size * (np.ones_like(s) if slope else s))


def _between_years(model: Model, s: Floats, t: Floats, *, slope: bool) -> Floats:
    """What the years' factors add to a second moment, where only first claims can have come."""
    immigration, size = model.immigration, model.payment.immigrants * model.payment.moment(1)

    def share(time: Floats, start: Floats, end: Floats) -> Floats:
        return size * (immigration.integral(time.clip(start, end)) - immigration.integral(start))

    if not slope:
        return varying_moments.between_years(immigration, share, s, t)
    start = immigration.year * np.maximum(np.ceil(s / immigration.year * (1 - 1e-12)) - 1, 0)
    rate = size * immigration.intensity(np.nextafter(s, 0))
    return 2 * immigration.cv**2 * share(s, start, s) * rate


def _count_with_gaps(model: Model, t: Floats, tolerance: float) -> tuple[Floats, Floats]:
    values, errors = np.zeros(t.shape), np.zeros(t.shape)
    for time in np.unique(t).tolist():
        found, error = renewal_immigrants.mean_count(model, time)
        relative = error and error / max(found, 1e-300)
        require(relative, tolerance, "the exact mean", renewal_immigrants.UNRESOLVED)
        values[t == time], errors[t == time] = found, error
    return values, errors


def _moment(
    model: Model, moment: campbell.Moment, s: Floats, t: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """A moment of the count, or a second moment of the total, with its absolute error."""
    capabilities.PER_CLAIM.require(model)
    if model.immigration.gaps and moment is campbell.count:
        return _count_with_gaps(model, t, tolerance)
    capabilities.EXACT_LAWS.require(model)
    immigration, second = model.immigration, moment in campbell.SECOND
    slope = moment not in (campbell.count, campbell.covariance)
    steady = not immigration.unsteady_keys
    values = _first_claims(model, s, slope=slope)
    clustered = followers_by(model, t) & ((values > 0) | followers_by(model, s))
    if immigration.stationary and model.offspring.mean and not second and (steady or slope):
        values, clustered = _stationary_count(model, s, slope=slope), np.zeros_like(clustered)
    size = model.payment.moment(2) if second else 1.0
    many = followers_by(model, s) & (not model.offspring.finite_in_window(1 + second))
    if many.any() and math.isfinite(size * model.payment.moment(1)):
        own = model.offspring.own
        if math.isfinite(own.pairs if second else own.expectation):
            require_prompt_bursts(model, "the moment")
    infinite = many | (math.isinf(size) & (clustered | (values > 0)))
    values[~infinite & (values > 0)] *= size
    values[infinite], errors = math.inf, np.zeros_like(values)
    if immigration.cv and second and (alone := ~clustered & ~infinite & (values > 0)).any():
        values[alone] += _between_years(model, s[alone], t[alone], slope=slope)
    if (left := clustered & ~infinite).any():
        solve = campbell.solve if steady else varying_moments.solve
        found, errors[left] = solve(model, moment, s[left], t[left])
        values[left] = np.maximum(found, 0)
        relative = np.max(errors[left] / campbell.error_scale(found, s[left]))
        require(float(relative), tolerance, "the exact moment", _CAUSE)
    return values, errors


@checked
def mean(
    model: Model, t: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """E S(t) = ∫₀ᵗ ν(t − r)·E D_r dr, where D_r is the total of a cluster by age r.

    ν(t) is the baseline with its trend, season and exposure. The children of a history add to it.
    With ``gaps`` the renewal function takes its place.

    Args:
        model: Any model, also one with a branching ratio of 1 or more.
        t: A time, or an array of times.
        tolerance: The estimated relative error past which ``AccuracyError`` is raised. The
            computation aims at 1e-8 whatever its value.
        return_error: Also return the estimated absolute error.

    Returns:
        A float or an array, ``inf`` where the mean is infinite; or that and its error.
    """
    (t,) = broadcast(t=(t, "time"))
    if model.programme.rest:
        from hawkes_sim.exact.net_total import net_moments

        return net_moments(model, t, 1, tolerance, return_error)
    values, errors = _moment(model, campbell.count, t, t, tolerance)
    size = np.where(values > 0, model.payment.law.expectation, 0.0)
    return answer(values * size, errors * np.where(np.isinf(size), 0, size), return_error)


@checked
def variance(
    model: Model, t: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """Var S(t) = ∫₀ᵗ ν(t − r)·E D_r² dr, and more from older clusters or ``baseline_cv``.

    Args:
        model: Any model with Poisson immigrants.
        t: A time, or an array of times.
        tolerance: The estimated relative error past which ``AccuracyError`` is raised.
        return_error: Also return the estimated absolute error.
    """
    (t,) = broadcast(t=(t, "time"))
    if model.programme.rest:
        from hawkes_sim.exact.net_total import net_moments

        return net_moments(model, t, 2, tolerance, return_error)
    return answer(*_moment(model, campbell.covariance, t, t, tolerance), return_error)


@checked
def covariance(
    model: Model, s: Any, t: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """Cov(S(s), S(t)) = ∫₀ˢ ν(s − r)·E[D_r·D_(r+t−s)] dr for s ≤ t, after an empty start.

    Args:
        model: Any model with Poisson immigrants.
        s: A time, or an array of times.
        t: Another, earlier or later. Arrays broadcast.
        tolerance: The estimated relative error past which ``AccuracyError`` is raised.
        return_error: Also return the estimated absolute error.
    """
    s, t = broadcast(s=(s, "time"), t=(t, "time"))
    first, last = np.asarray(np.minimum(s, t)), np.asarray(np.maximum(s, t))
    return answer(*_moment(model, campbell.covariance, first, last, tolerance), return_error)


def mean_count(model: Model, t: float, tolerance: float = TOLERANCE) -> tuple[float, float]:
    """E N(t), and its error."""
    time = np.array(t, dtype=float)
    values, errors = _moment(model, campbell.count, time, time, tolerance)
    return float(values), float(errors)


def _slope(model: Model, moment: campbell.Moment, t: ArrayLike) -> Any:
    (times,) = broadcast(t=(t, "time"))
    # Single values of a function with many small jumps are far less accurate than its integral.
    return answer(*_moment(model, moment, times, times, 0.05), return_error=False)


def intensity(model: Model, t: ArrayLike) -> Any:
    """d/dt E N(t), from the left where it jumps."""
    return _slope(model, campbell.count_slope, t)


def variance_slope(model: Model, t: ArrayLike) -> Any:
    """d/dt Var S(t) for t > 0, from the left where it jumps."""
    return _slope(model, campbell.variance_slope, t)
