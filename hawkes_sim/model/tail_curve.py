"""A regularly varying tail as a function, for where no constant stands for its slow factor."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_sim.model.laws import Lomax, Pareto
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.laws.paid import Paid
from hawkes_sim.model.tails import PowerTail, same_index, tail_of_sum
from hawkes_sim.numerics.adaptive import log_values
from hawkes_sim.numerics.roots import least_where


def _nothing(x: Floats) -> Floats:
    return np.full(np.shape(x), -math.inf)


class TailCurve(NamedTuple):
    """P(Y > x) ~ exp(log_tail(x)), made of the survival functions of the least index."""

    power: PowerTail = PowerTail()
    log_tail: Callable[[Floats], Floats] = _nothing
    plain: bool = True
    """Whether those are all of Pareto or Lomax claims, for which the constant says enough."""

    @classmethod
    def of(cls, law: Law) -> "TailCurve":
        if math.isinf(law.tail_index):
            return cls()
        plain = isinstance(law.claims if isinstance(law, Paid) else law, Pareto | Lomax)
        return cls(law.tail, lambda x: log_values(law.logsf, x), plain)

    def scaled(self, factor: float) -> "TailCurve":
        """The tail of factor·Y."""
        if not factor:
            return TailCurve()

        def log_tail(x: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return self.log_tail(x / factor)

        return TailCurve(self.power.scaled(factor), log_tail, self.plain)

    def repeated(self, copies: float) -> "TailCurve":
        """The tail of a sum of independent copies of Y, so many on average."""
        if not copies:
            return TailCurve()
        power = self.power.repeated(copies)
        return TailCurve(power, lambda x: self.log_tail(x) + math.log(copies), self.plain)

    def __call__(self, x: Floats | float) -> Floats:
        """The asymptote of P(Y > x): C·x^−α if the tail is plain."""
        x = np.asarray(x, dtype=float)
        return (
            self.power.constant * x**-self.power.index if self.plain else np.exp(self.log_tail(x))
        )

    def log_level(self, count: float) -> float:
        """log a, where count·P(Y > a) = 1 by that asymptote.

        A count too small to reach past the curve's median takes the power law from there.
        """
        index, constant = self.power
        if self.plain:
            return math.log(count * constant) / index
        wanted = -math.log(count)
        used = min(wanted, float(self.log_tail(np.zeros(1))[0]) - math.log(2))
        level = least_where(lambda x: self.log_tail(x) <= used, 1, 0, math.inf)[0]
        return math.log(level) + (used - wanted) / index


def curve_of_sum(*curves: TailCurve) -> TailCurve:
    """As ``tail_of_sum``."""
    power = tail_of_sum(*(curve.power for curve in curves))
    least = [curve for curve in curves if same_index(curve.power.index, power.index)]
    return TailCurve(
        power,
        lambda x: np.logaddexp.reduce([curve.log_tail(x) for curve in least]),
        all(curve.plain for curve in least),
    )
