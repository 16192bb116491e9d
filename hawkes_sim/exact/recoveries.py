"""What each treaty recovers in the first year, wherever that follows from a law in one dimension.

The treaties are taken in order. While what is left is a sum over claims or over events, the next
layer's running sum is another such sum. After annual terms it is at best a function of one sum,
which only a quota share or a stop loss can follow. After a layer with annual terms, only the mean
is left.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.exact.annual_terms import Amount, Known
from hawkes_sim.exact.arguments import TOLERANCE, require
from hawkes_sim.exact.claim_sums import ClaimSum
from hawkes_sim.exact.event_sums import EventSum
from hawkes_sim.model import Model
from hawkes_sim.model.model import with_loaded_prices, with_treaties
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.treaties import Cover, Treaty

_CAUSE = "the law of the year's running sum has too many jumps, or the layer is too remote"


@dataclass(frozen=True)
class Parts:
    """An amount, as a sum of dependent parts whose laws are known; or why they are not."""

    parts: tuple[Amount, ...] = ()
    why: str = ""

    def then(self, outer: PiecewiseLinear) -> "Parts":
        return Parts(tuple(part.then(outer) for part in self.parts), self.why)

    @property
    def whole(self) -> Amount:
        """The amount, if it is one part."""
        if len(self.parts) != 1:
            raise NotApplicableError(self.why)
        return self.parts[0]

    def mean(self) -> Known:
        value, error = np.sum([part.mean() for part in self.parts or [self.whole]], axis=0)
        return float(value), float(error)


def _layered(left: Amount, cover: Cover) -> tuple[Amount, Amount]:
    """The sums of what lies inside a layer and outside it."""
    total, layer = left.sum, cover.layer
    if total is None or (cover.proportional and (cover.share == 1 or not left.f.identity)):
        return left.then(layer), left.then(layer.complement())
    if not left.f.identity:
        raise NotApplicableError("what a layer sees after annual terms depends on the whole path")
    if isinstance(total, ClaimSum) and not cover.per_event:
        return Amount(total.inside(cover)), Amount(total.outside(cover))
    if not (cover.proportional or cover.per_event):
        raise NotApplicableError("what a layer sees of a claim after cover per event is not known")
    if cover.window not in (None, math.inf):
        raise NotApplicableError("cover per event has no exact law where events end after a window")
    if total.model.immigration.past:
        raise NotApplicableError("cover per event has no exact law after a history")
    events = total if isinstance(total, EventSum) else EventSum(total.model, total.t)
    return Amount(events.through(layer)), Amount(events.through(layer.complement()))


@lru_cache(maxsize=64)
def split(model: Model, t: float) -> tuple[tuple[Parts, ...], Parts]:
    """Each treaty's recovery over (0, t], and the net total. Annual terms need t within a year."""
    left, recoveries = Parts((Amount(ClaimSum(with_treaties(model, 0), t)),)), []
    for treaty in model.programme.treaties:
        cover, ceded = treaty.cover, left
        if cover.proportional and not cover.annual and len(left.parts) != 1:
            ceded, left = left.then(cover.layer), left.then(cover.layer.complement())
        else:
            try:
                inside, outside = _layered(left.whole, cover)
            except NotApplicableError as error:
                ceded = left = Parts(why=str(error))
            else:
                ceded, kept = Parts((inside.then(cover.annual_layer),)), cover.annual_layer
                why = f"the {treaty.label} leaves a total that depends on two sums at once"
                parts = (outside,) * (not cover.proportional or not cover.annual)
                parts += (inside.then(kept.complement()),) * cover.annual
                left = Parts(parts, why)
        recoveries.append(ceded)
    return tuple(recoveries), left


def renewed(treaties: Sequence[Treaty], years: float) -> bool:
    """Whether some annual terms start afresh within so many years."""
    return years > 1 + 1e-12 and any(treaty.cover.annual for treaty in treaties)


@dataclass(frozen=True)
class Recovery:
    """The figures of the treaty at an index, over (0, t]. Each comes with its error."""

    model: Model
    index: int
    t: float

    @property
    def _cover(self) -> Cover:
        return self.model.programme.treaties[self.index].cover

    @property
    def _parts(self) -> Parts:
        programme = self.model.programme
        if renewed(programme.treaties[: self.index + 1], self.t / programme.year):
            raise NotApplicableError("the recoveries of later years have no exact law")
        return split(self.model, self.t)[0][self.index]

    @property
    def amount(self) -> Amount:
        return self._parts.whole

    def mean(self) -> Known:
        return self._parts.mean()

    def variance(self) -> Known:
        return self.amount.variance()

    def hit(self) -> Known:
        """The chance that it pays anything."""
        values, errors = self.amount.above(np.zeros(1))
        return float(values[0]), float(errors[0])

    def used_up(self) -> Known:
        """The chance that it pays all of a finite annual limit."""
        return self.amount.reaches(self._cover.annual_limit)

    def pierced(self) -> Known:
        """The chance that some claim or event takes the whole of a finite limit."""
        total = self.amount.sum
        return total.takes(self._cover.limit) if total else (0.0, 0.0)

    def fourth_moment_bound(self) -> float:
        """An upper bound on the fourth moment about the mean."""
        amount = self.amount
        if amount.sum is None or amount.f.bound < math.inf:
            return (amount.f.bound**2 * sum(self.variance())) if amount.sum else 0.0
        square = amount.sum.variance()[0] ** 2
        whole = amount.sum.fourth_cumulant() + 3 * square
        # f moves two independent copies of the sum no further apart.
        return whole if amount.f.identity else 2 * whole + 6 * square

    def reinstated(self) -> Known:
        """The mean of the reinstatement premiums, as a share of the price."""
        cover, total = self._cover, np.zeros(2)
        for k, rate in enumerate(cover.rates):
            if rate:
                used = self.amount.then(PiecewiseLinear.layer(k * cover.limit, cover.limit))
                total += rate / cover.limit * np.array(used.mean())
        return float(total[0]), float(total[1])

    def pure_premium(self) -> Known:
        """The price P at which P and its reinstatement premiums meet the recovery, on average."""
        (mean, error), (share, blur) = self.mean(), self.reinstated()
        return mean / (1 + share), (error + (blur and mean * blur)) / (1 + share)


def accurate(compute: Callable[[], Known], what: str, tolerance: float = TOLERANCE) -> Known:
    """A figure, which is refused if its relative error passes the tolerance."""
    value, error = compute()
    if error and value < math.inf:
        require(error / max(value, 1e-300), tolerance, what, _CAUSE, adjustable=False)
    return value, error


def exact_pure_premium(model: Model, index: int, tolerance: float = TOLERANCE) -> Known:
    """Of the first year."""
    recovery = Recovery(model, index, model.programme.year)
    return accurate(recovery.pure_premium, "the pure premium", tolerance)


@lru_cache(maxsize=256)
def exactly_priced(model: Model) -> Model:
    """The model with a price in place of each loading. It serves treaties on single claims."""
    return with_loaded_prices(model, lambda index: exact_pure_premium(model, index)[0])
