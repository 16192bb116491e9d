"""The estimator of one path: the event's indicator, or its conditional probability.

The second is that of Asmussen and Kroese (2006), carried over to ruin. Given the times and every
claim but the j-th, that claim is the largest and the barrier is crossed exactly if it exceeds some
x_j. So Σ_j B̄(x_j) is unbiased, where claims do not drive arrivals. Of several equal claims
the first counts as the largest, so a law may have atoms.
"""

import math

from hawkes_sim.engine.random import encoding
from hawkes_sim.engine.random.samplers import first_above
from hawkes_sim.engine.simd.elementary import exp, log
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline, pasted
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.table_layout import Estimand

_JUST_BELOW = 1 - 2.0**-53
"""A product with this is the next smaller number."""


@helper
def interpolate(knots: Floats, x: float) -> float:
    """A broken line, continuous from the right and level beyond its ends."""
    never_inline()
    i = first_above(knots[0], x)
    if i == 0 or x >= knots[0, i]:
        return knots[1, i]
    share = (x - knots[0, i - 1]) / (knots[0, i] - knots[0, i - 1])
    return knots[1, i - 1] + share * (knots[1, i] - knots[1, i - 1])


@pasted
def _thresholds(estimand: Estimand, time: Floats, claim: Floats, out: Floats) -> None:
    """Every x_j, by one pass each way. No claim is subtracted from a sum, which could cancel."""
    rate = estimand.rate
    if estimand.curve.size:
        # On the clock of the premium earned, the barrier is a line of slope 1.
        rate = 1.0
        for j in range(time.size):
            time[j] = interpolate(estimand.curve, time[j]) - estimand.level
    worst, later, largest, second = -math.inf, 0.0, 0.0, 0.0
    for j in range(time.size - 1, -1, -1):
        # The greatest loss from claim j on, leaving out claim j and all before it.
        out[j] = worst = max(-rate * time[j], worst + later)
        later = claim[j]
        largest, second = max(largest, later), max(second, min(largest, later))
    total, crossed, earlier = 0.0, False, estimand.least
    # A claim must exceed the earlier ones, but need only equal the later ones.
    top, second = _JUST_BELOW * largest, _JUST_BELOW * second
    for j in range(time.size):
        rival = max(second if claim[j] == largest else top, earlier)
        out[j] = rival if crossed else max(rival, estimand.level - total - out[j])
        total, earlier = total + claim[j], max(earlier, claim[j])
        crossed |= total > estimand.level + rate * time[j]


@inlined
def _log_normal_tail(z: float) -> float:
    if z < 37.0:
        return log(0.5 * math.erfc(z * math.sqrt(0.5)))
    r = 1.0 / (z * z)
    series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))
    return log(series / (z * math.sqrt(2 * math.pi))) - 0.5 * z * z


@pasted
def _tabulated_log_survival(hazard: Floats, x: Floats) -> None:
    """As ``_log_survival``, for any law."""
    end, last, value = hazard[0, -1], -1.0, 0.0
    for j in range(x.size):
        if x[j] != last:
            last = x[j]
            value = -interpolate(hazard, last) if last < end else -math.inf
        x[j] = value


@pasted
def _log_survival(law: Floats, x: Floats) -> None:
    """Replace each x by log B̄(x)."""
    code, a, b, c = law[0], law[1], law[2], law[3]
    if code == encoding.POWER_LAW:
        for j in range(x.size):
            x[j] = log(1.0 + max(x[j] - c, 0.0) * (1.0 / a)) * (-1.0 / b)
    elif code == encoding.WEIBULL:
        for j in range(x.size):
            x[j] = -exp(log(x[j] * (1.0 / a)) * (1.0 / b))
    elif code == encoding.LOGNORMAL:
        # This one does not vectorise, but a path's thresholds are often equal.
        last, value = -1.0, 0.0
        for j in range(x.size):
            if x[j] != last:
                last = x[j]
                value = _log_normal_tail((log(last) - a) / b)
            x[j] = value
    else:
        raise NotImplementedError("no survival function is compiled for this family of laws")


@pasted
def _log_conditional(estimand: Estimand, path: Floats, stored: int) -> float:
    """log Σ_j P(X > x_j)."""
    terms = path[2, :stored]
    _thresholds(estimand, path[0, :stored], path[1, :stored], terms)
    if estimand.hazard.size:
        _tabulated_log_survival(estimand.hazard, terms)
    else:
        _log_survival(estimand.claims, terms)
    top = -math.inf
    for j in range(stored):
        top = max(top, terms[j])
    if top == -math.inf:
        return top
    for j in range(stored):
        terms[j] = exp(terms[j] - top)
    total = 0.0
    for j in range(stored):
        total += terms[j]
    return top + log(total)


@helper
def log_estimator(estimand: Estimand, time: float, path: Floats, stored: int) -> float:
    """For a path that crossed the barrier at this time, or that stored these claims."""
    if estimand.conditional:
        return _log_conditional(estimand, path, stored)
    hit = time == math.inf if estimand.lower else estimand.start < time < math.inf
    return 0.0 if hit else -math.inf
