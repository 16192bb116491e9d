"""The fixed thresholds at which a distribution function is counted."""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.schema import Positive, Real, Strict

EDGES = 4096
"""Between two edges a Kolmogorov distance can hide about 2% of its noise floor, at any n."""

THINNING = 13
"""A part of the paths is counted at every 13th edge, with the first and the last: steps of at most
6%."""

_REACH = 9.0


class Bins(Strict):
    """Edges at centre + scale·sinh(u), or centre·exp(scale·u) if ``log``, for u even in ±9.

    The first edge is 0, for the atom there. On a lattice of spacing ``span`` the edges lie half
    way between lattice points, so that rounding cannot move a total across one.
    """

    centre: Real
    scale: Positive
    span: Positive | None = None
    log: bool = False

    @classmethod
    def around(cls, centre: float, scale: float, span: float | None = None) -> Self:
        """Linear bins. They enter a point's key, so theory's last digits are rounded away."""
        scale = _power_of_two(scale)
        return cls(centre=round(8 * centre / scale) * scale / 8, scale=scale, span=span)

    @classmethod
    def geometric(cls, centre: float, scale: float) -> Self:
        """Logarithmic bins, where ``scale`` is the spread of the logarithm."""
        return cls(centre=_power_of_two(centre), scale=_power_of_two(scale), log=True)

    def edges(self) -> Floats:
        u = np.linspace(-_REACH, _REACH, EDGES)
        if self.log:
            edges = self.centre * np.exp(self.scale * u)
        else:
            edges = np.maximum(self.centre + self.scale * np.sinh(u), 0)
        edges[0] = 0
        return (np.floor(edges / self.span) + 0.5) * self.span if self.span else edges

    def count(self, values: Floats) -> NDArray[np.int64]:
        """How many of the values are at or below each edge."""
        return count_below(values, self.edges())


def count_below(values: Floats, edges: Floats) -> NDArray[np.int64]:
    return np.searchsorted(np.sort(values), edges, side="right").astype(np.int64)


def _power_of_two(x: float) -> float:
    return 2.0 ** math.floor(math.log2(x) + 0.47)


def edge_span(model: Model) -> float | None:
    """The spacing of the totals, where the claims are one constant or small whole numbers."""
    law = model.payment.law
    if law.atoms is None or not law.discrete or model.programme.rest:
        return None
    values = law.atoms[0]
    if len(values) == 1:
        return float(values[0])
    if values[-1] < 1e6 and np.all(values == np.round(values)):
        return float(np.gcd.reduce(values.astype(np.int64)))
    return None
