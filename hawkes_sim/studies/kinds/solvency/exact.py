"""The exact solvency figures, where there are any, and the checks against them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.studies.analysis import Analysis, Comparison
from hawkes_sim.studies.kinds.solvency.estimates import Histogram

_LOOSEST = 0.005
"""The largest error of the exact law, as a share of the chance beyond the level."""


def exact_law(model: Model, horizon: float, level: float) -> Any:
    """The law of the total, if it is accurate enough at this level."""
    from hawkes_sim.exact.distribution import total_law

    law = total_law(model, horizon)
    if law.error > _LOOSEST * min(level, 1 - level):
        raise AccuracyError(
            f"the exact law of the total has an error of {law.error:.1e}, too much at this level"
        )
    return law


def exact_ruin(model: Model, horizon: float, premium: float, capital: float) -> float:
    """The classical formula for Poisson arrivals and exponential claims.

    In units where the mean claim and the premium rate are 1, with arrivals at rate b,

        ψ(u, T) = min(b·e^(−(1−b)u), 1) − (1/π)·∫₀^π f(θ) dθ,
        f = b·exp(2√b·T·cos θ − (1+b)T + u(√b·cos θ − 1))·(cos a − cos(a + 2θ))/|1 − √b·e^(iθ)|²,

    where a = u·√b·sin θ.
    """
    rate = model.payment.law.exponential_rate
    if not (model.offspring.null and rate and premium):
        raise NotApplicableError("no exact ruin probability is known for this model")
    b, u, t = model.immigration.rate / (premium * rate), capital * rate, horizon * premium * rate
    root = math.sqrt(b)

    def value(nodes: int) -> tuple[float, float]:
        theta = (np.arange(nodes) + 0.5) * (np.pi / nodes)
        a, cosine = u * root * np.sin(theta), root * np.cos(theta)
        size = b * np.exp(np.minimum((2 * cosine - 1 - b) * t + u * (cosine - 1), 300))
        f = size * (np.cos(a) - np.cos(a + 2 * theta)) / (1 + b - 2 * cosine)
        ultimate = b * math.exp(-(1 - b) * u) if b < 1 else 1.0
        return ultimate - f.mean(), 1e-15 * (1 + u + t) * (ultimate + np.abs(f).mean())

    (coarse, _), (fine, rounding) = value(4096), value(8192)
    # The integrand's peak has width 1/√(T + u), and both grids must see it.
    if t + u > 1e6 or not abs(fine - coarse) + rounding < 1e-6 * fine:
        raise AccuracyError("the exact ruin probability is lost in rounding here")
    return min(float(fine), 1.0)


def capital_for(
    ruin: Callable[[float], float], chance: float, guess: float, rtol: float = 1e-6
) -> float:
    """The least capital at which a falling ruin probability is down to this chance."""

    def excess(capital: float) -> float:
        return math.log(max(ruin(capital), 1e-300) / chance)

    rising = excess(guess) > 0
    low = high = guess
    for step in 1.25 ** (1.3 ** np.arange(20)):
        low, high = (high, high * step) if rising else (low / step, low)
        if (excess(high if rising else low) > 0) != rising:
            return float(scipy.optimize.brentq(excess, low, high, rtol=rtol, xtol=1e-9 * high))
    if rising:
        raise NotApplicableError("no capital brings the ruin probability down to the level")
    return 0.0


def compare_count(
    analysis: Analysis, name: str, hits: int, paths: int, chance: float, error: float
) -> None:
    """The exact two-sided binomial test against a chance that is known to within an error."""
    low, high = np.clip([chance - error, chance + error], 0, 1)
    few = scipy.special.betainc(paths - hits, hits + 1, 1 - low) if hits < paths else 1.0
    many = scipy.special.betainc(hits, paths - hits + 1, high) if hits else 1.0
    analysis.comparisons.append(Comparison(name, min(2 * float(min(few, many)), 1.0)))


def compare_tail(analysis: Analysis, name: str, totals: Histogram, law: Any, amount: float) -> None:
    """Hold the number of totals beyond the edge next to an amount against the exact law."""
    edges = totals.bins.edges()
    index = min(int(np.searchsorted(edges, amount)), len(edges) - 1)
    hits, chance = totals.paths - int(totals.below[index]), 1 - float(law.cdf(edges[index]))
    compare_count(analysis, name, hits, totals.paths, chance, law.error)
