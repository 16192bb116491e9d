"""What is left of a premium once treaties on single claims are paid for.

Every function that takes a premium takes it before reinsurance, and comes here for the rest.
"""

import math

from hawkes_sim.exact.recoveries import exactly_priced
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.net_premium import net_premium
from hawkes_sim.model.premium import Premium


def price_rate(model: Model) -> float:
    """What the treaties cost per unit of time."""
    if model.programme.free:
        return 0.0
    capabilities.PER_CLAIM.require(model)
    return sum(exactly_priced(model).programme.price_rates)


def net_income(model: Model, premium: Premium) -> Premium:
    """A premium with the same chance of ruin as this one less the prices. It may start below 0."""
    return less_price(premium, price_rate(model))


def less_price(premium: Premium, price: float) -> Premium:
    """The same for a given price per unit of time."""
    if not price:
        return premium
    if math.isinf(premium.horizon):  # Ruin is then as certain with no premium as with less.
        price = min(price, premium.rate or 0.0)
    return Premium(net_premium(premium.given, price, premium.horizon), premium.horizon)
