"""An event under treaties, restated so that the estimators need know only what a claim pays.

The treaties' prices come off the premium, and the model that is left has them for free: so they
cannot come off twice. Within one year, stop losses make the net total a rising function g of the
total S before them. So g(S) exceeds a barrier exactly if S exceeds g⁻¹ of that barrier.
"""

import functools

import numpy as np

from hawkes_sim.exact.net_income import less_price
from hawkes_sim.model import Model
from hawkes_sim.model.model import per_claim_part, unpriced
from hawkes_sim.model.payments import beyond_ties
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear
from hawkes_sim.model.premium import Premium
from hawkes_sim.pricing import priced
from hawkes_sim.rare_events.events import Barrier


def _left_of_total(model: Model, horizon: float) -> PiecewiseLinear | None:
    """g, if the treaties after the leading ones see nothing of a path but its total."""
    left = WHOLE
    for cover in (treaty.cover for treaty in model.programme.rest):
        if not cover.proportional or horizon > model.programme.year:
            return None
        left = left.then(cover.layer.then(cover.annual_layer).complement())
    return left


def _net_of_prices(model: Model, barrier: Barrier) -> Barrier:
    if barrier.total or model.programme.free:
        return barrier
    price = sum(priced(model).programme.price_rates)
    return barrier._replace(premium=less_price(barrier.premium, price))


def _before(left: PiecewiseLinear, barrier: Barrier) -> Barrier | None:
    """The barrier for S. There is none where g(S) is past it from the start, or cannot reach it."""
    first, last = beyond_ties(barrier.level + barrier.premium.knots[[0, -1]], 0.0)
    if first < 0 or last >= left.bound:
        return None
    level = float(left.inverse(first))
    if barrier.flat:
        return barrier._replace(level=level)
    knots, rate = np.searchsorted(left.values, [first, last], side="right"), barrier.premium.rate
    if rate and knots[0] == knots[1]:
        rate /= left.slopes[knots[0] - 1]
        return barrier._replace(level=level, premium=Premium(rate, barrier.horizon))
    curve = Premium(
        lambda t: left.inverse(beyond_ties(barrier.at(t), 0.0)) - level, barrier.horizon
    )
    return barrier._replace(level=level, premium=curve)


@functools.lru_cache(maxsize=16)
def _net_event(model: Model, barrier: Barrier) -> tuple[Model, Barrier]:
    if (left := _left_of_total(model, barrier.horizon)) is None:
        return model, barrier
    net = _net_of_prices(model, barrier)
    if found := net if left.identity else _before(left, net):
        return unpriced(per_claim_part(model)), found
    return model, barrier


def net_event(model: Model, barrier: Barrier) -> tuple[Model, Barrier]:
    """The same event under free treaties that act on each claim, if there is one."""
    programme = model.programme
    return _net_event(model, barrier) if programme.rest or not programme.free else (model, barrier)
