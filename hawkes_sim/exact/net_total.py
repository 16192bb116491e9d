"""The net total under annual terms or cover per event, for the public functions of ``exact``.

Its mean needs each treaty's. Its law needs it to be a function of a single sum: that is so after a
stop loss, and after cover per event with no annual terms.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.exact.annual_terms import Amount, Known
from hawkes_sim.exact.arguments import by_time, require
from hawkes_sim.exact.distribution import USELESS
from hawkes_sim.exact.recoveries import Parts, Recovery, renewed, split
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import per_claim_part
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.treaties import Treaty

_CAUSE = "the law of the year's running sum has too many jumps, or is not resolved"
_ELSE = "`simulate` and the `solvency` study serve any programme"


def _net(model: Model, t: float, *, whole: bool) -> Parts:
    capabilities.EXACT_LAWS.require(per_claim_part(model))
    net = split(model, t)[1]
    if renewed(model.programme.treaties, t / model.programme.year):
        net = Parts(why=f"annual terms renew at time {model.programme.year:g}, before time {t:g}")
    if not net.parts or (whole and len(net.parts) > 1):
        raise NotApplicableError(f"the net total has no exact value here: {net.why}. {_ELSE}")
    return net


def _years_alike(model: Model) -> bool:
    immigration = model.immigration
    steady = set(immigration.unsteady_keys) <= {"baseline_cv"}
    per_event = any(treaty.cover.per_event for treaty in model.programme.treaties)
    settled = immigration.stationary and not per_event
    return steady and (settled or not model.offspring.mean)


def _within(known: Known, tolerance: float, what: str) -> Known:
    if known[1] and known[0] < math.inf:
        require(known[1] / max(known[0], 1e-300), tolerance, what, _CAUSE)
    return known


def _over_years(
    model: Model, t: float, treaties: Sequence[Treaty], mean: Callable[[float], Known]
) -> Known:
    """Annual terms over several years need those years to have one law."""
    year, periods = model.programme.year, [(1.0, t)]
    if renewed(treaties, t / year) and _years_alike(model):
        periods = [(t // year, year), (1.0, t % year)]
    found = [count * np.array(mean(s)) for count, s in periods if s > 1e-12 * t]
    value, error = np.sum([(0, 0), *found], axis=0, dtype=float).tolist()
    return value, error


def mean_recovery(model: Model, index: int, t: float) -> Known:
    treaties = model.programme.treaties[: index + 1]
    return _over_years(model, t, treaties, lambda s: Recovery(model, index, s).mean())


def mean_reinstated(model: Model, index: int, t: float) -> Known:
    """The reinstatement premiums, as a share of a year's price."""
    treaties = model.programme.treaties[: index + 1]
    return _over_years(model, t, treaties, lambda s: Recovery(model, index, s).reinstated())


def _net_mean(model: Model, t: float, tolerance: float) -> Known:
    treaties = model.programme.treaties
    known = _over_years(model, t, treaties, lambda s: _net(model, s, whole=False).mean())
    return _within(known, tolerance, "the net mean")


def net_moments(model: Model, t: Floats, order: int, tolerance: float, return_error: bool) -> Any:
    """The mean or the variance at each time."""
    moment = _net_mean if order == 1 else _net_variance
    return by_time(lambda time, _: moment(model, time, tolerance), (t, t), return_error)


def _net_variance(model: Model, t: float, tolerance: float) -> Known:
    if not t:
        return 0.0, 0.0
    return _within(_net(model, t, whole=True).whole.variance(), tolerance, "the net variance")


def net_quantile(model: Model, t: float, p: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The quantiles, and how far the error of the law can move them."""
    law = net_law(model, t)
    require(law.error, tolerance, "the law of the net total", _CAUSE)
    inner = (p > law.cdf(0.0)) & (p < 1)
    if (extreme := inner & (np.minimum(p, 1 - p) < 10 * law.error)).any():
        raise AccuracyError(
            f"p = {p[extreme][0]:.15g} is too close to 0 or 1 for a law whose error is "
            f"{law.error:.1e}"
        )
    low, value, high = law.quantile(p + law.error * np.outer([-1, 0, 1], inner))
    with np.errstate(invalid="ignore"):
        return value, np.where(inner, np.maximum(high - value, value - low), 0.0)


def net_stop_loss(model: Model, t: float, retentions: Floats) -> tuple[Floats, Floats]:
    """E (net − retention)⁺, and its error."""
    net = _net(model, t, whole=True).whole if t else Amount(None)
    found = [
        net.then(PiecewiseLinear.layer(max(r, 0))).mean() if r < math.inf else (0.0, 0.0)
        for r in retentions.ravel().tolist()
    ]
    values, errors = np.reshape(np.transpose(found), (2, *retentions.shape))
    return values + np.maximum(-retentions, 0), errors


@dataclass(frozen=True)
class NetLaw:
    """The law of f(R). It answers as ``TotalLaw`` does."""

    amount: Amount

    def cdf(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        return np.where(
            x < 0, 0.0, 1 - self.amount.above(np.maximum(x, 0).ravel())[0].reshape(x.shape)
        )

    def quantile(self, p: ArrayLike) -> Floats:
        total, p = self.amount.sum, np.asarray(p, dtype=float)
        return self.amount.f(total.quantile(p)) if total else np.zeros(p.shape)

    @cached_property
    def error(self) -> float:
        """The estimated absolute error of ``cdf``."""
        return self.amount.sum.error if self.amount.sum else 0.0

    def expected_shortfall(self, p: float) -> float:
        q = float(self.quantile(p))
        return q + self.amount.then(PiecewiseLinear.layer(q)).mean()[0] / (1 - p)


@lru_cache(maxsize=16)
def net_law(model: Model, t: float) -> NetLaw:
    """With whatever error can be reached. Refused only if that is useless."""
    law = NetLaw(_net(model, t, whole=True).whole if t else Amount(None))
    require(law.error, USELESS, f"the law of the net total at time {t:g}", _CAUSE, adjustable=False)
    return law
