"""Quick figures of a model over a horizon, from which a study plans its points."""

import math
from functools import lru_cache

import numpy as np
import scipy

from hawkes_sim import exact
from hawkes_sim.engine.stream_layout import nominal_events
from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.moments import intensity
from hawkes_sim.exact.recoveries import exactly_priced
from hawkes_sim.model import Model, laws
from hawkes_sim.model.model import per_claim_part, replace, with_treaties
from hawkes_sim.studies.analysis import attempt


def mean_total(model: Model, horizon: float) -> float:
    """E S(horizon); NaN where it cannot be computed."""
    value, _ = attempt(lambda: float(exact.mean(model, horizon)))
    return math.nan if value is None else value


@lru_cache(maxsize=64)
def total_deviation(model: Model, horizon: float) -> float:
    """The standard deviation of S(horizon); NaN where it cannot be computed."""
    value, _ = attempt(lambda: float(exact.variance(model, horizon)))
    return math.nan if value is None else math.sqrt(value)


def mean_count(model: Model, horizon: float) -> float:
    """E N(horizon); NaN where it cannot be computed."""
    model = with_treaties(model, 0)
    if math.isfinite(model.payment.law.expectation):
        return mean_total(model, horizon) / model.payment.law.expectation
    if model.immigration.unsteady_keys and not model.offspring.claim_driven:
        return mean_total(replace(model, claims=laws.Constant(value=1), policy=None), horizon)
    found, _ = attempt(lambda: scipy.integrate.fixed_quad(_rate, 0, horizon, (model,), n=200))
    return math.nan if found is None else float(found[0])


def _rate(times: np.ndarray, model: Model) -> np.ndarray:
    return intensity(model, times)


@lru_cache(maxsize=64)
def bulk(model: Model, horizon: float) -> tuple[float, float]:
    """About how many claims come, and their mean without the few that are rarer than that."""
    count = mean_count(model, horizon)
    count = count if 0 < count < math.inf else max(nominal_events(model, horizon), 1e-9)
    if math.isinf(count):
        raise AccuracyError("the expected number of claims is beyond floating point")
    return count, typical_claim(model, count)


def typical_claim(model: Model, count: float) -> float:
    """The mean claim, without those that are rarer than one in so many."""
    chances = np.geomspace(min(1 / count, 0.5), 1, 200)
    sizes = model.payment.law.isf(chances)
    mean = float(np.trapezoid(sizes, chances) + sizes[0] * chances[0])
    return mean or model.payment.law.expectation


def net_rate(model: Model, premium: float) -> float:
    """The premium less the prices that are quick to know: those stated, and on single claims."""
    leading, _ = attempt(lambda: exactly_priced(per_claim_part(model)).programme.treaties)
    prices = [treaty.price or 0.0 for treaty in (*(leading or ()), *model.programme.rest)]
    return premium - sum(prices) / model.programme.year


def rough_ruin(model: Model, horizon: float, premium: float, capital: float) -> float:
    """The order of the ruin probability: by one large claim, or by a Brownian surplus."""
    if model.reinsurance:
        model, premium = per_claim_part(model), net_rate(model, premium)
    count, claim = bulk(model, horizon)
    margin = premium * horizon - count * claim
    deviation = total_deviation(model, horizon)
    if model.payment.law.mgf_radius == 0 or not 0 < deviation < math.inf:
        uneven = model.immigration.cv * count / math.sqrt(model.immigration.year_count(horizon))
        deviation = claim * math.hypot(math.sqrt(2 * count), uneven)
    tail = scipy.special.log_ndtr(np.array([-margin - capital, margin - capital]) / deviation)
    brownian = np.logaddexp(tail[0], tail[1] - 2 * margin * capital / deviation**2)
    return math.exp(brownian) + count * float(model.payment.law.sf(capital + max(margin, 0) / 2))


def rough_capital(model: Model, horizon: float, premium: float, level: float) -> float:
    """A power of 2 at or above the rough required capital. It enters a key."""
    capital = 2.0 ** math.floor(math.log2(bulk(model, horizon)[1]))
    while capital < 1e300 and rough_ruin(model, horizon, premium, capital) > 1 - level:
        capital *= 2
    return capital
