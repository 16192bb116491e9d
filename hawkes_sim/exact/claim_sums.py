"""The sum R of what is paid of each claim in a period: a total of a model of the same family."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.exact.distribution import largest_law, rough_law, total_law
from hawkes_sim.exact.excess import limited_mean
from hawkes_sim.exact.kurtosis import fourth_cumulant
from hawkes_sim.exact.moments import mean, variance
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.model import replace
from hawkes_sim.model.treaties import Cover, ExcessOfLoss, QuotaShare, Treaty
from hawkes_sim.numerics.quadrature import gauss_on

_PANELS = 64
_JUST_BELOW = 1 - 1e-7
_ROUNDING = 1e-12
"""An amount that passes a retention by no more than this share has only reached it."""


@dataclass(frozen=True)
class ClaimSum:
    """R over (0, t]. ``model`` has only treaties that act on each claim alone."""

    model: Model
    t: float

    def _after(self, treaties: list[Treaty]) -> "ClaimSum":
        try:
            longer = replace(self.model, reinsurance=(*self.model.programme.treaties, *treaties))
        except InputError:
            raise NotApplicableError("the layer is too remote, or the programme too long") from None
        return ClaimSum(longer, self.t)

    @property
    def jump(self) -> float:
        """The most that one claim adds. R may have atoms at its multiples."""
        return self.model.payment.law.support[1]

    def inside(self, cover: Cover) -> "ClaimSum | None":
        """The sum of the parts in a layer, or None if no claim reaches it."""
        if not cover.layer(self.jump * (1 - _ROUNDING)):
            return None
        # It is what an insurer would keep after ceding all below the layer and all above.
        others: list[Treaty] = []
        if cover.retention:
            others.append(ExcessOfLoss(retention=0, limit=cover.retention))
        if cover.limit < np.inf:
            others.append(ExcessOfLoss(retention=cover.limit))
        if cover.share < 1:
            others.append(QuotaShare(ceded=1 - cover.share))
        return self._after(others)

    def outside(self, cover: Cover) -> "ClaimSum | None":
        """The sum of the other parts, or None if there are none."""
        if not cover.layer.complement()(self.jump):
            return None
        if cover.share < 1:
            return self._after([QuotaShare(ceded=cover.share)])
        return self._after([ExcessOfLoss(retention=cover.retention, limit=cover.limit)])

    def mean(self) -> tuple[float, float]:
        return mean(self.model, self.t, return_error=True)

    def variance(self) -> tuple[float, float]:
        return variance(self.model, self.t, return_error=True)

    def fourth_cumulant(self) -> float:
        return fourth_cumulant(self.model, self.t)

    def takes(self, most: float) -> tuple[float, float]:
        """The chance that one claim adds so much."""
        law = largest_law(self.model, self.t)
        return 1 - float(law.cdf(np.array([most * _JUST_BELOW]))[0]), law.error

    def limited(self, x: Floats) -> tuple[Floats, Floats]:
        """E min(R, x) for finite x > 0, and its error."""
        return limited_mean(rough_law(self.model, self.t), x)

    def above(self, x: Floats, *, closed: bool = False) -> tuple[Floats, Floats]:
        """P(R > x), or P(R ≥ x) if ``closed``, and its error."""
        law = (total_law if x.any() else largest_law)(self.model, self.t)
        if not (closed or x.any()):
            x = x + _ROUNDING * self.model.payment.function.inverse(0.0)
        return 1 - law.cdf(x * _JUST_BELOW if closed else x), np.full(x.shape, law.error)

    def tail_integral(
        self, weight: Callable[[Floats], Floats], knots: Floats
    ) -> tuple[float, float]:
        """∫ weight(x)·P(R > x) dx up to the last knot, for a weight that is linear between them."""
        knots = np.union1d(knots, np.minimum(self.jump * np.arange(1, _PANELS), knots[-1]))
        edges = np.unique(np.linspace(knots[:-1], knots[1:], max(_PANELS // knots.size, 3)))
        found = []
        for order in (3, 5):
            x, weights = (each.ravel() for each in gauss_on(edges[:-1], edges[1:], order))
            weights = weights * weight(x)
            found.append(float(weights[weights != 0] @ self.above(x[weights != 0])[0]))
        return found[1], abs(found[1] - found[0]) + self.error * float(np.abs(weights).sum())

    def quantile(self, p: Floats) -> Floats:
        return total_law(self.model, self.t).quantile(p)

    @property
    def error(self) -> float:
        """That of the distribution function, at its worst."""
        return total_law(self.model, self.t).error
