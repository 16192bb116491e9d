"""How much of the gap to a limit is owed to the shape of a tail that is not a plain power.

A slowly varying factor leaves a gap that falls only as a power of the logarithm of the size, and
the parts of a mixture can make it rise again late. Each estimate here comes from the tail alone,
not from the limit that is under test, so that a wrong limit is not excused by it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.limits.deviations import outgo
from hawkes_sim.limits.maxima import domain
from hawkes_sim.limits.speeds import is_generalised_pareto, stable_power
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import total_curve

_STEP = 0.05
"""Of the trapezoid rule in log x."""

_DENSITY = 0.4
"""About the distance that a shift of one scale, or a change of 1 in the Laplace exponent, makes."""


class Pace(NamedTuple):
    """What theory says of a gap where it has no power rate."""

    gap: Callable[[float], float]
    """Roughly the part that the tail's shape causes, by size; NaN where it cannot be computed."""
    slowly_varying: bool
    """Whether a slowly varying factor is in it, so that it follows no power of the size."""
    rest: float = math.nan
    """The power with which the other parts fall, where known."""


def _bent(model: Model) -> bool:
    """Whether a deductible or a layer leaves a tail that is a plain power only far out."""
    return len(model.payment.function.knots) > 1


def stable_pace(model: Model) -> Pace | None:
    """The Laplace exponent of νt jumps with the tail of D, against the stable law's."""
    curve = total_curve(model)
    if curve.plain and not _bent(model):
        return None
    alpha, factors = curve.power.index, np.array([0.5, 1, 2])
    gamma = math.gamma(1 - alpha)
    rates = factors ** max(1, 2 / alpha - 1) / (gamma * math.cos(math.pi * alpha / 2)) ** (
        1 / alpha
    )

    def gap(t: float) -> float:
        clusters = model.immigration.rate * t
        if not abs(log_level := curve.log_level(clusters)) < 500:
            return math.nan
        logs = np.arange(-30 - math.log1p(clusters), min(690 - log_level, 600), _STEP)
        tail = clusters * np.exp(curve.log_tail(np.exp(logs + log_level)))
        y = np.outer(rates, np.exp(logs))
        exponent = _STEP * (y * (np.exp(-y) if alpha < 1 else np.expm1(-y))) @ tail
        errors = np.abs(exponent - gamma * rates**alpha) / np.maximum(factors, 1) ** 2
        return min(_DENSITY * float(errors.max()), 1.0)

    return Pace(gap, math.isnan(curve.power.constant), stable_power(model) or math.nan)


def extreme_pace(model: Model, rank: int = 1) -> Pace | None:
    """The law of this rank among independent claims, against its Fréchet or Gumbel limit."""
    claims = model.payment.law
    if is_generalised_pareto(claims) or (kind := domain(claims)) == "reversed Weibull":
        return None
    exceedances = scipy.special.gammaincinv(rank, np.linspace(0.02, 0.98, 25))

    def gap(t: float) -> float:
        count = model.immigration.rate * t * model.cluster_size
        with np.errstate(all="ignore"):
            x = claims.isf(np.minimum(np.append(1, exceedances) / count, 1))
            score = (x[1:] - x[0]) * count * np.exp(claims.logpdf(x[0]))
            if kind == "Fréchet":
                score = claims.tail_index * np.log1p(np.maximum(score / claims.tail_index, -1))
            exact, limit = scipy.special.gammaincc(rank, [exceedances, np.exp(-score)])
        return float(np.abs(exact - limit).max())

    if kind == "Fréchet":
        return Pace(gap, math.isnan(claims.tail.constant))
    # Twice the logarithm of the horizon leaves a good part of a logarithmic gap, and no other.
    return Pace(gap, gap(1e24) > 0.05 * gap(1e12) > 1e-9)


def ruin_pace(model: Model, premium: float) -> Pace | None:
    """Beside the big jump, the surplus has fallen by ν·E min(D, u)²/δ, or a second jump comes."""
    curve = total_curve(model)
    if curve.plain and not (_bent(model) and math.isfinite(curve.power.index)):
        return None
    load = model.immigration.rate / (premium - outgo(model))

    def gap(capital: float) -> float:
        y = np.exp(np.arange(-30, 400, _STEP))
        tail = np.exp(np.minimum(curve.log_tail(capital * y), 0))
        weights = np.minimum(curve.power.index * y, 1) * y
        return 2 * load * capital * _STEP * float(weights @ tail)

    # With a finite variance the first is a multiple of 1/u, whatever the factor.
    return Pace(gap, curve.power.index <= 2 and math.isnan(curve.power.constant))
