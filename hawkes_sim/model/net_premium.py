"""The premium that is left once the treaties' prices have come off it, evenly in time.

What is left may fall. Since the total S never does, sup S(t) − P(t) is the same when P(t) is
replaced by its least value from t to the horizon, and that is a premium which never falls.
"""

import math

import numpy as np

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.premium import AnyPremium, Premium


def net_premium(given: AnyPremium, price: float, horizon: float) -> AnyPremium:
    """A premium with the greatest loss of ``given`` less ``price`` per unit of time."""
    if not price:
        return given
    premium = Premium(given, horizon)
    if premium.rate is not None and premium.rate >= price:
        return premium.rate - price
    if math.isinf(horizon):
        raise NotApplicableError(
            f"the treaties cost {price:g} per unit of time, which is more than the premium of "
            f"{premium.rate:g}, so ruin is certain in the long run"
        )
    grid = np.linspace(0, horizon, premium.knots.size)
    times, earned = premium.polyline if premium.function else (grid, premium.knots)
    left = earned - price * times
    least = np.minimum.accumulate(left[::-1])[::-1]
    if premium.function is None and (np.array_equal(least, left) or left.size == 2):
        return least
    following = np.append(least, least[-1])
    return lambda t: np.minimum(np.interp(t, times, left), following[np.searchsorted(times, t)])
