"""Exact bounds on a ruin probability, for any model.

A path whose total is past the barrier at one time t is ruined, and a ruined path has a total above
the capital: P(S(t) > u + premium by t) ≤ ψ(u, T) ≤ P(S(T) > u). After an empty start
ψ ≤ exp(−θ†u), which is Lundberg's inequality. After a stationary one ψ(0, ∞) is the mean claim rate
over the premium rate. These two need a constant baseline and no history. See Asmussen and
Albrecher, Ruin Probabilities, 2010.
"""

import math
from functools import cache

import numpy as np

from hawkes_sim import exact, limits
from hawkes_sim.exact.net_income import net_income
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.model.model import unpriced
from hawkes_sim.model.premium import Premium
from hawkes_sim.rare_events.bounds import log_one_claim
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.studies.analysis import attempt

_TAIL_ERROR = 2e-3
"""Twice the greatest relative error that ``log_tail`` lets pass."""

_MOST_STEPS = 5
"""Each time that is tried costs an exact law. Any time gives a bound, so few are lost by this."""

_TRIAL_TIMES = 24
"""Half-months of a year, among which a season's worst time is sought."""

_UNKNOWN = (-math.inf, 0.0)


def _log(chance: float) -> float:
    return math.log(min(chance, 1.0)) if chance > 0 else -math.inf


def _tail(model: Model, t: float, level: float) -> tuple[float, float]:
    """An interval that holds log P(S(t) > level)."""
    from hawkes_sim.exact.distribution import total_law
    from hawkes_sim.exact.tail import log_tail

    if not capabilities.heavy_law(model):
        value, _ = attempt(lambda: log_tail(model, t, level))
        return _UNKNOWN if value is None else (value - _TAIL_ERROR, min(value + _TAIL_ERROR, 0.0))
    law, _ = attempt(lambda: total_law(model, t))
    if law is None:
        return _UNKNOWN
    chance = 1 - float(law.cdf(level))
    return _log(chance - 2 * law.error), _log(chance + 2 * law.error)


def _at_the_best_time(model: Model, capital: float, premium: Premium, horizon: float) -> float:
    """Climb by factors of 2, from the time at which the premium's margin matches the capital."""
    margin = (premium.rate or 0.0) - claim_rate(model)
    size = max(capital, float(model.payment.law.isf(0.1)))
    time = min(size / margin if margin > 0 and size else math.inf, horizon)
    if math.isinf(time):
        return -math.inf

    @cache
    def bound(t: float) -> float:
        return _tail(model, t, capital + float(premium(np.array([t]))[0]))[0]

    for _ in range(_MOST_STEPS):
        before, time = time, max((time, time / 2, min(2 * time, horizon)), key=bound)
        if time == before:
            break
    return bound(time)


def _unsteady_bounds(model: Model, capital: float, premium: Premium) -> tuple[float, float]:
    """By the totals at the horizon, and where the mean is fewest deviations from the barrier."""
    if math.isinf(horizon := premium.horizon):
        return _UNKNOWN
    times = np.linspace(0, horizon, _TRIAL_TIMES + 1)[1:]
    barrier, tried = capital + premium(times), {times.size - 1}
    means, _ = attempt(lambda: exact.mean(model, times))
    if means is not None and 0 < means[-1] < math.inf:
        tried.add(int(np.argmin((barrier - means) / np.sqrt(np.maximum(means, 1e-12 * means[-1])))))
    low = max(_tail(model, float(times[i]), float(barrier[i]))[0] for i in tried)
    high = _tail(model, horizon, capital + min(premium.knots[0], 0))[1]
    return min(low, high), high


def ruin_bounds(model: Model, capital: float, premium: Premium) -> tuple[float, float]:
    """An interval that holds log ψ(capital) over the horizon of a premium before reinsurance."""
    if model.programme.rest:
        return _UNKNOWN
    if not model.programme.free:
        model, premium = unpriced(model), net_income(model, premium)
    if capital + premium.knots[0] < 0:
        return 0.0, 0.0
    if model.immigration.unsteady_keys:
        return _unsteady_bounds(model, capital, premium)
    horizon, rate = premium.horizon, premium.rate
    one_claim = log_one_claim(model, Barrier(capital, premium, horizon))
    lows, highs = [one_claim, _at_the_best_time(model, capital, premium, horizon)], [0.0]
    if math.isfinite(horizon):
        highs.append(_tail(model, horizon, capital + min(premium.knots[0], 0))[1])
    if rate and model.immigration.stationary:
        highs.append(_log(claim_rate(model) / rate))
        if capital == 0 and math.isinf(horizon):
            lows.append(highs[-1])
    elif rate and (theta := attempt(lambda: limits.lundberg_exponent(model, rate))[0]):
        highs.append(-theta * capital)
    return min(max(lows), *highs), min(highs)
