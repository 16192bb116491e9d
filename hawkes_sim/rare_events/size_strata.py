"""Stratification by the size of the largest claim, in conditional Monte Carlo.

Far out one claim does all the work, and no tilt is needed. Nearer in, and for long with lognormal
or Weibull claims, the other claims must be unusually many and large too. Given that the largest
claim lies in (least, most], they are bounded by ``most``, so they can be tilted. Juneja (2007)
splits the tail of a sum by its largest term in the same way.
"""

import math
from itertools import pairwise

import numpy as np

from hawkes_sim.engine.stream_layout import nominal_events
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events.envelopes import capped_law
from hawkes_sim.rare_events.events import Barrier
from hawkes_sim.rare_events.saddlepoint import PiecewiseTilt, saddles
from hawkes_sim.rare_events.time_strata import ALLOCATION_POWER, Stratum, cluster_time

_MOST_STRATA = 10
"""More would fit the tilts better, but each takes a saddle point and tables of its own."""

_LEAST_EXPONENT = 0.5
"""The Chernoff exponent of the other claims from which tilting them repays the strata."""


def expected_claims(model: Model, times: Floats) -> Floats:
    """About how many claims are paid by each time."""
    unpaid = not model.payment.immigrants
    events = np.array([nominal_events(model, time) for time in times])
    return np.maximum(events - unpaid * model.immigration.integral(times), 1e-9 * events)


def _times(model: Model, barrier: Barrier) -> Floats:
    """Times that span those at which the barrier is likely to be crossed."""
    claims, rate = model.payment.law, barrier.premium.rate
    if rate is None:
        # The first is the time by which one large claim is likeliest to suffice.
        times = barrier.spanning_times()
        counts = expected_claims(model, times)
        chances = np.log(counts) + claims.logsf(barrier.at(times) - counts * claims.expectation)
        best = times[chances.argmax()]
        around = min(barrier.horizon, 2 * best) * 0.6 ** np.arange(6, -1, -1)
        return np.append(best, barrier.corners(around))
    margin = rate - claim_rate(model)
    if margin <= 0:
        return np.array([barrier.horizon])
    natural = (barrier.level + claims.expectation) / margin + cluster_time(model)
    return min(barrier.horizon, 1.5 * natural) * 0.6 ** np.arange(8)


def largest_claim_strata(model: Model, barrier: Barrier) -> list[Stratum]:
    """Tilts whose strata together cover every size of the largest claim."""
    whole = Stratum(PiecewiseTilt.untilted(), 0.0, barrier.horizon, 1.0)
    if not (edges := _edges(model, barrier)):
        return [whole]
    times = _times(model, barrier)
    found = [_stratum(model, barrier, times, *ends) for ends in pairwise([0.0, *edges])]
    last = -math.log(expected_claims(model, times)[0]) - float(model.payment.law.logsf(edges[-1]))
    found.append((last, 0.0, whole._replace(least=edges[-1])))
    best = min(cost for cost, _, _ in found)
    if all(exponent < _LEAST_EXPONENT for cost, exponent, _ in found if cost < best + 3):
        return [whole]
    return [
        stratum._replace(allocation=math.exp(ALLOCATION_POWER * (best - cost)))
        for cost, _, stratum in found
    ]


def _edges(model: Model, barrier: Barrier) -> list[float]:
    """Sizes from the usual largest claim to one that suffices alone; none if no tilt can help."""
    claims, size = model.payment.law, model.cluster_size
    if math.isinf(claims.expectation) or model.offspring.heavy_law:
        return []
    time = _times(model, barrier)[0]
    count = float(expected_claims(model, np.array([time]))[0])
    needed = float(barrier.at(np.array([time]))[0]) - count * claims.expectation
    usual = float(claims.isf(min(0.05 * float(claims.sf(0.0)), 0.3 / count)))
    top = min(needed, float(claims.isf(1e-280)))
    if not 0 < top < 1e150:  # beyond, the square overflows, and one jump is all that counts
        return []
    top = max(top, usual)
    # A jump's chance changes by exp(hazard × the others' deviation).
    hazard = (float(claims.logsf(top)) - float(claims.logsf(1.01 * top))) / (0.01 * top)
    square = capped_law(claims, top).moment(2)
    variance = count * (square + (min(size, count) * claims.expectation) ** 2)
    if hazard**2 * variance < _LEAST_EXPONENT / 4 and needed**2 > 100 * variance:
        return []
    strata = min(math.ceil(math.log(1.3 * top / usual) / math.log(1.5)) + 1, _MOST_STRATA)
    return np.geomspace(usual, 1.3 * top, strata).tolist()


def _stratum(
    model: Model, barrier: Barrier, times: Floats, least: float, most: float
) -> tuple[float, float, Stratum]:
    """−log of a stratum's rough probability, the other claims' part in that, and the stratum."""
    fields = {key: getattr(model, key) for key in Model.model_fields}
    fields["claims"] = capped_law(model.payment.law, most)
    others = Model.model_construct(**fields)
    jumps = np.linspace(least or most, most, 48 // max(times.size, 2) if least else 1)
    time, jump = (each.ravel() for each in np.meshgrid(times, jumps))
    levels = barrier.at(time) - jump
    rough = saddles(others, time, levels, sign=1, cells=16, zooms=3)
    log_jumps = np.log(np.tile(expected_claims(model, times), jumps.size))
    log_jumps += model.payment.law.logsf(jump)
    costs = [each.exponent for each in rough] - np.minimum(log_jumps, 0)
    # Ruin after the tilt has ended can have a large weight, so the latest likely time is taken.
    likely = costs <= costs.min() + 1
    best = [int(np.where(likely & (time == time[likely].max()), costs, np.inf).argmin())]
    (saddle,) = saddles(others, time[best], levels[best], sign=1, cells=48, zooms=4)
    stratum = Stratum(saddle.tilting, 0.0, barrier.horizon, 1.0, least, most)
    return float(costs.min()), saddle.exponent, stratum
