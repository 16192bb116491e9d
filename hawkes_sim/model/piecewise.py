"""What is paid of an amount under deductibles, limits and shares: a broken line from the origin."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hawkes_sim.model.laws.base import Floats


@dataclass(frozen=True)
class PiecewiseLinear:
    """A continuous function f on [0, ∞), with f(0) = 0 and every slope in [0, 1].

    So f(x) and x − f(x) both rise with x. Neighbouring slopes differ.

    Attributes:
        knots: Where each piece begins, from 0 up. The last piece has no end.
        values: f at each knot. They are carried and not summed, so that a flat piece lies at the
            very retention or limit that was given.
        slopes: The slope of each piece.
    """

    knots: tuple[float, ...] = (0.0,)
    values: tuple[float, ...] = (0.0,)
    slopes: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, pieces: Iterable[tuple[float, float, float]]) -> Self:
        """From each piece's start, value and slope. Empty pieces drop out, and equal ones join."""
        by_start = {float(x): (float(y), float(slope)) for x, y, slope in pieces if x < math.inf}
        kept: list[tuple[float, float, float]] = []
        for start, (value, slope) in by_start.items():
            if not kept or slope != kept[-1][2]:
                kept.append((start, kept[-1][1] if kept and not kept[-1][2] else value, slope))
        return cls(*zip(*kept, strict=True))

    @classmethod
    def layer(cls, retention: float, limit: float = math.inf, share: float = 1.0) -> Self:
        """share·min((x − retention)⁺, limit)."""
        return cls.of([(0, 0, 0), (retention, 0, share), (retention + limit, share * limit, 0)])

    @property
    def identity(self) -> bool:
        return self.slopes == (1.0,)

    @property
    def bound(self) -> float:
        """The supremum of f."""
        return math.inf if self.slopes[-1] else self.values[-1]

    def __call__(self, x: ArrayLike) -> Floats:
        """f(x). On a flat piece that is the very number in ``values``."""
        x = np.maximum(np.asarray(x, dtype=float), 0)
        piece = np.searchsorted(self.knots, x, side="right") - 1
        slope = np.take(self.slopes, piece)
        along = np.where(slope > 0, x - np.take(self.knots, piece), 0)
        return np.take(self.values, piece) + slope * along

    def slope(self, x: ArrayLike) -> Floats:
        """The slope just above x ≥ 0."""
        return np.take(self.slopes, np.searchsorted(self.knots, x, side="right") - 1)

    def inverse(self, y: ArrayLike) -> Floats:
        """The greatest x with f(x) ≤ y, for y ≥ 0. So f(X) > y exactly if X exceeds it."""
        y = np.maximum(np.asarray(y, dtype=float), 0)
        piece = np.searchsorted(self.values, y, side="right") - 1
        slope = np.take(self.slopes, piece)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.take(self.knots, piece) + (y - np.take(self.values, piece)) / slope
        return np.where(slope > 0, found, math.inf)

    def complement(self) -> Self:
        """x − f(x): what is left."""
        pieces = zip(self.knots, self.values, self.slopes, strict=True)
        return self.of((x, x - y, 1 - slope) for x, y, slope in pieces)

    def blended(self, own: float, whole: float) -> "PiecewiseLinear":
        """The mean of f(x) and x with these weights."""
        if not whole or self.identity:
            return self
        share = whole / (own + whole)
        pieces = zip(self.knots, self.values, self.slopes, strict=True)
        return self.of((x, y + share * (x - y), s + share * (1 - s)) for x, y, s in pieces)

    def then(self, outer: "PiecewiseLinear") -> Self:
        """outer(f(x))."""
        pieces = []
        tops = [*self.values[1:], self.bound]
        for start, low, slope, top in zip(self.knots, self.values, self.slopes, tops, strict=True):
            first = int(np.searchsorted(outer.knots, low, side="right")) - 1
            pieces.append((start, float(outer(low)), slope * outer.slopes[first]))
            for knot, value, factor in zip(outer.knots, outer.values, outer.slopes, strict=True):
                if low < knot < top:
                    pieces.append((start + (knot - low) / slope, value, slope * factor))
        return self.of(pieces)


WHOLE = PiecewiseLinear()
"""f(x) = x."""
