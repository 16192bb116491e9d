"""Laws that are made of other laws."""

import math
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from hawkes_sim.model.laws.base import Atoms, Floats, Law
from hawkes_sim.model.laws.registry import AnyLaw, UncheckedLaw
from hawkes_sim.model.schema import NonNegative, Positive, fault
from hawkes_sim.model.tails import PowerTail, tail_of_sum

Parts = tuple[tuple[float, Law], ...]

_SLOW_DECAY = 0.2
"""A moment this close to the tail index has a share past any grid, so the uncut law gives it."""


class Composite(Law):
    """A law that is known by its components."""

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support for _, law in self.components), strict=True)
        return min(lows), max(highs)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats] | None:
        parts = [(law.atoms, weight) for weight, law in self.components]
        found = [(atoms[0], weight * atoms[1]) for atoms, weight in parts if atoms is not None]
        if not found:
            return None
        values, weights = map(np.concatenate, zip(*found, strict=True))
        values, index = np.unique(values, return_inverse=True)
        return values, np.bincount(index, weights).astype(float)

    @property
    def discrete(self) -> bool:
        return all(law.discrete for _, law in self.components)

    @property
    def breakpoints(self) -> Floats:
        smooth = [law for _, law in self.components if not law.discrete]
        points = np.unique([x for law in smooth for x in (*law.support, *law.breakpoints)])
        return points[(points > self.support[0]) & (points < self.support[1])]

    @property
    def tail(self) -> PowerTail:
        return tail_of_sum(*(law.tail.repeated(weight) for weight, law in self.components))

    @property
    def mgf_radius(self) -> float:
        return min(law.mgf_radius for _, law in self.components)

    def logsf(self, x: ArrayLike) -> Floats:
        parts = [(weight, law.logsf(x)) for weight, law in self.components]
        below = sum(-weight * np.expm1(logs) for weight, logs in parts)
        above = np.logaddexp.reduce([math.log(weight) + logs for weight, logs in parts])
        return np.where(below < 0.5, np.log1p(-np.minimum(below, 0.5)), above)

    def isf(self, p: ArrayLike) -> Floats:
        return self.invert(p)


class Mixture(Composite):
    """One of several laws, picked at random with these weights."""

    law: Literal["mixture"] = "mixture"
    of: Annotated[tuple[AnyLaw, ...], Field(min_length=1)]
    """The laws."""
    weights: tuple[NonNegative, ...]
    """The probability of each law. They sum to 1."""

    @model_validator(mode="after")
    def _a_probability_each(self) -> Self:
        if len(self.weights) != len(self.of):
            wanted, given = len(self.of), len(self.weights)
            raise fault("weights", f"should list one for each of the {wanted} laws, not {given}")
        if abs(sum(self.weights) - 1) > 2e-6:  # Lets thirds be written to six places.
            raise fault("weights", f"should sum to 1, not {sum(self.weights):.8g}")
        return self

    @cached_property
    def components(self) -> Parts:
        total = math.fsum(self.weights)
        return tuple(
            (weight / total * share, part)
            for weight, law in zip(self.weights, self.of, strict=True)
            for share, part in (law.components if weight else ())
        )


def _log_between(law: Law, low: ArrayLike, high: float) -> Floats:
    """log P(low < X ≤ high), however far in either tail."""
    above, beyond = law.logsf(low), law.logsf(high) if high < law.support[1] else -math.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(above > beyond, above + np.log(-np.expm1(beyond - above)), -math.inf)


class Truncated(Composite):
    """Another law, given that low < X ≤ high."""

    law: Literal["truncated"] = "truncated"
    of: UncheckedLaw
    """The law that is cut."""
    low: NonNegative | None = None
    """Leave it out for no lower bound."""
    high: Annotated[Positive | None, BeforeValidator(lambda x: None if x == math.inf else x)] = None
    """Leave it out for no upper bound."""

    @model_validator(mode="after")
    def _some_mass(self) -> Self:
        if self.low is not None and self.high is not None and self.high <= self.low:
            raise fault("high", f"should be greater than low ({self.low:g}), not {self.high:g}")
        if not self.components:
            bounds = "{:g} < X ≤ {:g}".format(*self._bounds)
            raise fault("of", f"has no mass where {bounds}, or too little to compute")
        return self

    @property
    def _bounds(self) -> tuple[float, float]:
        return -math.inf if self.low is None else self.low, self.high or math.inf

    @cached_property
    def components(self) -> Parts:
        low, high = self._bounds
        found: list[tuple[float, Law]] = []
        for weight, law in self.of.components:
            if (atoms := law.atoms_between(low, high)) is not None:
                if mass := atoms[1].sum():
                    found.append((math.log(weight * mass), Atoms.of(*atoms)))
            elif law.support[0] < 0 and self.low is None:
                raise fault("low", "is required, as the law has mass below 0")
            elif low < law.support[1] and _log_between(law, max(low, 0), high) > -math.inf:
                cut = _Slice.between(law, low, high)
                part = law if cut.support == law.support else cut
                found.append((math.log(weight) + float(_log_between(law, *cut.support)), part))
        total = np.logaddexp.reduce([log for log, _ in found], initial=-math.inf)
        return tuple((math.exp(log - total), law) for log, law in found if log - total > -700)


class _Slice(Law):
    """A law without atoms, given that it lies between two points of its support."""

    law: str = "truncated"
    of: Law
    low: float
    high: float
    log_mass: float

    @classmethod
    def between(cls, law: Law, low: float, high: float) -> Self:
        low, high = max(low, law.support[0]), min(high, law.support[1])
        law = law.of if isinstance(law, _Slice) else law  # Each level would triple the work.
        return cls(of=law, low=low, high=high, log_mass=float(_log_between(law, low, high)))

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def breakpoints(self) -> Floats:
        points = self.of.breakpoints
        return points[(points > self.low) & (points < self.high)]

    @property
    def tail(self) -> PowerTail:
        if self.high < math.inf:
            return PowerTail()
        return self.of.tail.repeated(math.exp(min(-self.log_mass, 709)))

    @property
    def mgf_radius(self) -> float:
        return math.inf if self.high < math.inf else self.of.mgf_radius

    def moment(self, power: float) -> float:
        if power > max(self.tail_index - _SLOW_DECAY, 0) and self.of.support[0] >= 0:
            below = float(self.of.cdf(self.low))
            rest = _Slice.between(self.of, 0, self.low).moment(power) if below else 0.0
            return (self.of.moment(power) - below * rest) / math.exp(self.log_mass)
        return super().moment(power)

    def stop_loss(self, x: ArrayLike) -> Floats:
        if self.tail_index > _SLOW_DECAY + 1 or self.of.support[0] < 0:
            return super().stop_loss(x)
        x = np.asarray(x, dtype=float)
        start = np.maximum(x, self.low)
        return start - x + self.of.stop_loss(start) / math.exp(self.log_mass)

    def logsf(self, x: ArrayLike) -> Floats:
        x = np.clip(x, self.low, self.high)
        start, here = self.of.logsf(self.low), self.of.logsf(x)
        if self.high >= self.of.support[1]:
            return np.minimum(here - start, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            whole = np.expm1(self.of.logsf(self.high) - start)
            below = np.clip(np.expm1(here - start) / whole, 0, 1)
            above = _log_between(self.of, x, self.high) - self.log_mass
            return np.where(below < 0.5, np.log1p(-below), above)

    def isf(self, p: ArrayLike) -> Floats:
        return self.invert(p)

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return self.of.logpdf(x) - self.log_mass


@lru_cache(maxsize=256)
def cut_at(law: Law, knots: tuple[float, ...]) -> Parts:
    """The law's components, each cut so that it lies between two neighbours of these knots.

    The knots rise from 0. An atom at a knot goes with the values above it.
    """
    if len(knots) == 1:
        return law.components
    found: list[tuple[float, Law]] = []
    for weight, part in law.components:
        for low, high in pairwise((*knots, math.inf)):
            if part.atoms is not None:
                values, chances = part.atoms
                if (kept := (values >= low) & (values < high)).any():
                    mass = float(chances[kept].sum())
                    found.append((weight * mass, Atoms.of(values[kept], chances[kept])))
            elif low < part.support[1] and high > part.support[0]:
                ends = max(low, part.support[0]), min(high, part.support[1])
                if mass := math.exp(_log_between(part, *ends)):
                    cut = part if ends == part.support else _Slice.between(part, low, high)
                    found.append((weight * mass, cut))
    return tuple(each for each in found if each[0] > 1e-300)
