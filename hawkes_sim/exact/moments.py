"""The mean, variance and covariance of the total claim amount S(t)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.exact import campbell
from hawkes_sim.exact.arguments import TOLERANCE, answer, broadcast, require
from hawkes_sim.exact.finiteness import followers_by
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import Positive, checked

_CAUSE = "the process grows too fast, or its delays are too irregular, for the mesh of ages"


def _moment(
    model: Model, moment: campbell.Moment, s: Floats, t: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """A moment of the count, or a second moment of the total, with its absolute error."""
    second = moment in (campbell.covariance, campbell.variance_slope)
    span = s if moment in (campbell.count, campbell.covariance) else np.ones_like(s)
    counted = model.payment.immigrants
    clustered = followers_by(model, t) & (counted | followers_by(model, s)) & (span > 0)
    rate = model.immigration.rate * counted
    if model.immigration.stationary and not second:
        rate, clustered = model.immigration.rate * model.cluster_size, np.zeros_like(clustered)
    size = model.payment.moment(2) if second else 1.0
    values = np.array(rate * span)
    many = followers_by(model, s) & (not model.offspring.finite_in_window(1 + second))
    infinite = many | (math.isinf(size) & (clustered | (values > 0)))
    values[~infinite & (values > 0)] *= size
    values[infinite], errors = math.inf, np.zeros_like(values)
    if (left := clustered & ~infinite).any():
        found, errors[left] = campbell.solve(model, moment, s[left], t[left])
        values[left] = np.maximum(found, 0)
        relative = np.max(errors[left] / campbell.error_scale(found, s[left]))
        require(float(relative), tolerance, "the exact moment", _CAUSE)
    return values, errors


@checked
def mean(
    model: Model, t: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """E S(t) = ν·∫₀ᵗ E D_r dr, where D_r is the total of a cluster by age r.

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
    values, errors = _moment(model, campbell.count, t, t, tolerance)
    size = np.where(values > 0, model.payment.law.expectation, 0.0)
    return answer(values * size, errors * np.where(np.isinf(size), 0, size), return_error)


@checked
def variance(
    model: Model, t: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """Var S(t) = ν·∫₀ᵗ E D_r² dr, and more from older clusters after a stationary start.

    The arguments and the result are as for ``mean``.
    """
    (t,) = broadcast(t=(t, "time"))
    return answer(*_moment(model, campbell.covariance, t, t, tolerance), return_error)


@checked
def covariance(
    model: Model, s: Any, t: Any, *, tolerance: Positive = TOLERANCE, return_error: bool = False
) -> Any:
    """Cov(S(s), S(t)) = ν·∫₀ˢ E[D_r·D_(r+t−s)] dr for s ≤ t, after an empty start.

    The times may come in either order, and arrays broadcast. The rest is as for ``mean``.
    """
    s, t = broadcast(s=(s, "time"), t=(t, "time"))
    first, last = np.asarray(np.minimum(s, t)), np.asarray(np.maximum(s, t))
    return answer(*_moment(model, campbell.covariance, first, last, tolerance), return_error)


def _slope(model: Model, moment: campbell.Moment, t: ArrayLike) -> Any:
    (times,) = broadcast(t=(t, "time"))
    # Single values of a function with many small jumps are far less accurate than its integral.
    return answer(*_moment(model, moment, times, times, 0.05), return_error=False)


def intensity(model: Model, t: ArrayLike) -> Any:
    """d/dt E N(t), baseline included."""
    return _slope(model, campbell.count_slope, t)


def variance_slope(model: Model, t: ArrayLike) -> Any:
    """d/dt Var S(t) for t > 0, baseline included."""
    return _slope(model, campbell.variance_slope, t)
