"""The exact solvency figures, where there are any, and the checks against them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.checks import count_p_value
from hawkes_sim.studies.kinds.solvency.estimates import Figure, Histogram
from hawkes_sim.studies.magnitudes import mean_total, total_deviation
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.statistics.averages import average_p_value

_LOOSEST = 0.005
"""The largest error of the exact law, as a share of the chance beyond the level."""


def exact_law(model: Model, horizon: float, level: float) -> Any:
    """The law of the total, if it is accurate enough at this level."""
    from hawkes_sim.exact.distribution import total_law
    from hawkes_sim.exact.net_total import net_law

    return accurate_at((net_law if model.programme.rest else total_law)(model, horizon), level)


def accurate_at(law: Any, level: float) -> Any:
    if law.error > _LOOSEST * min(level, 1 - level):
        raise AccuracyError(
            f"the exact law of the total has an error of {law.error:.1e}, too much at this level"
        )
    return law


@lru_cache(maxsize=16)
def cdf_at_edges(law: Any, bins: Bins) -> Floats:
    """Each value of an exact law is dear, and many edges are 0."""
    edges, places = np.unique(bins.edges(), return_inverse=True)
    return np.asarray(law.cdf(edges)[places])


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


def _log(chance: float) -> float:
    return math.log(min(chance, 1)) if chance > 0 else -math.inf


def tail_p_value(totals: Histogram, law: Any, amount: float) -> float:
    """Hold the number of totals beyond the edge next to an amount against the exact law."""
    edges = totals.bins.edges()
    index = min(int(np.searchsorted(edges, amount)), len(edges) - 1)
    hits, chance = totals.paths - int(totals.below[index]), 1 - float(law.cdf(edges[index]))
    return count_p_value(hits, totals.paths, _log(chance - law.error), _log(chance + law.error))


def capital_p_value(losses: Histogram, level: float, capital: float, error: float) -> float:
    """Over 1 − level of the losses pass an edge below the required capital; at most that, above."""
    edges, chance = losses.bins.edges(), math.log1p(-level)
    beyond = losses.paths - losses.below
    below, above = beyond[edges < capital - 3 * error], beyond[edges >= capital + 3 * error]
    few = count_p_value(int(below[-1]), losses.paths, chance, 0.0) if below.size else 1.0
    many = count_p_value(int(above[0]), losses.paths, -math.inf, chance) if above.size else 1.0
    return min(few, many)


def shortfall_p_value(
    totals: Histogram,
    model: Model,
    horizon: float,
    law: Any,
    level: float,
    figure: Figure,
    shortfall: float,
) -> float:
    """Test the average behind an expected shortfall, with the exact variance of its terms.

    Those are the excesses over the quantile or, if the figure has a note, the amounts short of it.
    """
    quantile = float(law.quantile(level))
    known = replace(totals, below=cdf_at_edges(law, totals.bins) * totals.paths)
    short, short_square = known.moments_beyond(quantile, -1)
    variance = short_square - short**2
    if not figure.note:
        excess, square = known.moments_beyond(quantile, 1)
        whole = total_deviation(model, horizon) ** 2 + (mean_total(model, horizon) - quantile) ** 2
        variance = float(np.fmax(square, whole - short_square)) - excess**2
    if not 0 < variance < math.inf:
        return 1.0
    difference = (figure.estimate - shortfall) * (1 - level)
    square = totals.paths * (figure.stderr * (1 - level)) ** 2 + difference**2
    error = law.error * quantile + 1e-5 * shortfall * (1 - level)
    return average_p_value(totals.paths, difference, square, variance, error)
