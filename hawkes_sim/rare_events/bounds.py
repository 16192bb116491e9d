"""Exact bounds that cost next to nothing, and the withholding of an estimate that breaks one.

Paying every cluster at once, with its immigrant, makes S a compound Poisson process and brings ruin
no later. So Chernoff's and Lundberg's inequalities for that process hold (Asmussen and Albrecher
2010, chapter IV). By convexity the first holds after a stationary start too.
"""

import math
from dataclasses import replace

import numpy as np

from hawkes_sim.estimate import Estimate
from hawkes_sim.limits.exponential_tilt import tilt_at
from hawkes_sim.model import Model, capabilities
from hawkes_sim.rare_events.approximations import year_variance
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.time_strata import likeliest, ruinous_tilt

_ERRORS = 5.0
"""A right estimate is this many standard errors past a tight bound about once in a million."""

_SLACK = 1e-5
"""For the rounding of a bound's logarithm, and the tables from which laws are drawn."""


def log_one_claim(model: Model, barrier: Barrier) -> float:
    """A lower bound: the chance that an immigrant's own claim is past the barrier."""
    if barrier.lower or not model.payment.immigrants:
        return -math.inf
    times = min(barrier.horizon, 1e12) * np.geomspace(1e-15, 1, 1000)
    immigrants = np.diff(model.immigration.integral(times), prepend=0)
    enough = float(immigrants @ model.payment.law.sf(barrier.at(times)))
    if variance := year_variance(model.immigration):
        # One factor for all the years leaves such a claim least likely.
        enough = math.log1p(variance * enough) / variance
    chance = -math.expm1(-enough)
    return math.log(chance) if chance > 0 else -math.inf


def log_chernoff(model: Model, barrier: Barrier) -> float:
    """An upper bound, −θu + T·(Γ(θ) − cθ)⁺, at the θ that the estimators have at hand."""
    if barrier.lower or not capabilities.LIGHT_RUIN.serves(model):
        return 0.0
    rate = 0.0 if model.immigration.stationary else barrier.premium.rate or 0.0
    tilts = [ruinous_tilt(model, rate)] if rate else []
    if math.isfinite(barrier.horizon):
        tilts.append(tilt_at(model, likeliest(model, barrier).tilting.theta))
    bounds, level = [0.0], float(barrier.level + barrier.premium.knots[0])
    for tilt in filter(None, tilts):
        growth = tilt.cumulant - rate * tilt.theta * (1 + 1e-9)
        bounds.append((0 if growth <= 0 else barrier.horizon * growth) - tilt.theta * level)
    return min(bounds)


def within_bounds(model: Model, barrier: Barrier, estimate: Estimate) -> Estimate:
    """The estimate, or the reason why it is withheld. One that is a little above 1 becomes 1."""
    if estimate.method in ("plain", "certain") or math.isnan(estimate.log_value):
        return estimate
    error = _SLACK + math.log1p(_ERRORS * estimate.relative_error)
    low, high = log_one_claim(model, barrier), log_chernoff(model, barrier)
    if estimate.log_value > high + min(error, math.log(2)):
        broken = f"above {math.exp(high):.3g}, an exact upper bound"
    elif estimate.log_value < low - error:
        broken = f"below {math.exp(low):.3g}, the chance of one claim that suffices alone"
    else:
        return replace(estimate, log_value=min(estimate.log_value, 0.0))
    reason = f"The estimate, {estimate.value:.3g}, is {broken}. Use more paths or another method"
    return replace(
        estimate, log_value=math.nan, relative_error=math.nan, notes=(reason, *estimate.notes)
    )
