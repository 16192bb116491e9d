"""The shape of the year, from all the years of a list laid on top of each other.

Harmonics cannot follow a rate that switches on a date, and what they miss passes for clustering. So
a season may also have lulls: stretches of the year in which the rate is multiplied by a constant.
The search here takes the claims for Poisson. It only proposes; the joint likelihood decides.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import scipy

from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.model.laws.base import Floats

MOST_HARMONICS = 20
RIDGE = 0.02
"""The precision of a normal prior on a season's terms. It only tells where months are empty."""

# Half the χ² quantiles with two degrees of freedom, at the levels of 0.5% and 1%.
FIRST_HARMONIC, _HARMONIC = 5.30, 4.61
# Beyond these, a harmonic costs what it does in AIC. A narrow peak needs many, each of which gains
# little, and one too many leaves a year's total as it is.
_TESTED, _FURTHER = 4, 2.0
# About the 0.5% level for each kind of lull, allowing for the search over its dates.
_COSTS = {"free": 11.0, "margin": 3.0, "month": 1.35}
_MOST_LULLS = 8
# Lulls are first sought between every so many days, and the noise is measured between so many.
_COARSE, _BLOCK = 5, 15


class Lull(NamedTuple):
    """A stretch of every year, between two phases of the clock. It may pass the year's end."""

    start: float
    end: float
    kind: Literal["free", "margin", "month"] = "free"
    """A margin is another lull give or take a day, so that the days of change get a rate between.
    Eleven months give each month of the calendar its own rate."""

    @property
    def name(self) -> str:
        return f"lull from {self.start!r} to {self.end!r}"

    def column(self, phases: Floats) -> Floats:
        return (((phases >= self.start) == (phases < self.end)) == (self.start < self.end)) * 1.0


def switch_phases(lulls: tuple[Lull, ...]) -> Floats:
    """Those at which the rate jumps, in order."""
    return np.unique([phase for each in lulls for phase in (each.start, each.end)])


def season_cost(harmonics: int, lulls: tuple[Lull, ...]) -> float:
    """The gain in log-likelihood that these terms must bring."""
    tested = min(harmonics, _TESTED)
    waves = FIRST_HARMONIC + _HARMONIC * (tested - 1) if tested else 0.0
    waves += _FURTHER * (harmonics - tested)
    return waves + sum(_COSTS[each.kind] for each in lulls)


def regress(counts: Floats, masses: Floats, design: Floats) -> tuple[Floats, Floats]:
    """The coefficients and means of a Poisson regression. The first row of the design is 1."""
    ridge = np.diag(np.append(1e-9, np.full(len(design) - 1, RIDGE)))
    slopes = np.zeros(len(design))
    slopes[0] = math.log(counts.sum() / masses.sum())
    for _ in range(40):
        means = masses * np.exp(slopes @ design)
        gradient = design @ (counts - means) - ridge @ slopes
        step = np.linalg.solve((design * means) @ design.T + ridge, gradient)
        if step @ gradient < 0.02:
            break
        slopes += step / max(1, np.abs(step @ design).max() / 3)
    return slopes, means


class Shape(NamedTuple):
    """A season, and its fit to the days of the year."""

    harmonics: int
    lulls: tuple[Lull, ...]
    means: Floats
    score: float


class Fold:
    """The claims and the exposure of each day of the year, summed over the years."""

    def __init__(self, times: Floats, horizon: float, clock: Clock, exposure: Steps) -> None:
        self.clock, self.edges = clock, clock.phase_edges()
        moments = np.clip(clock.anniversaries(self.edges, 0, horizon), 0, horizon)
        counts, masses = np.diff(times.searchsorted(moments)), np.diff(exposure.integral(moments))
        self.counts, self.masses = counts.sum(axis=0) * 1.0, masses.sum(axis=0)
        self.masses += 1e-9 * self.masses.mean()
        self.middles, self.dispersion = (
            self.edges[:-1] + np.diff(self.edges) / 2,
            _noise(counts, masses),
        )
        angles = np.outer(np.arange(1, MOST_HARMONICS + 1), self.middles / self.edges[-1])
        waves = np.exp(2j * math.pi * angles)
        self._waves = np.stack([waves.real, waves.imag], axis=1).reshape(-1, self.middles.size)
        self._fits: dict[tuple[int, tuple[Lull, ...]], Shape] = {}

    def best(self) -> Shape:
        """The season with the best penalised likelihood, which may be none."""
        flat = self._fit(0, ())
        if self._next_lull(flat)[1] < _COSTS["free"] / 2:
            return flat
        smooth = self._climb(flat, lulls=False)
        starts = [self._fit(k, ()) for k in range(min(smooth.harmonics, 3))]
        found = [self._climb(self._stepped(each)) for each in (*starts, smooth)]
        if self.clock.calendar_years:
            found.append(self._fit(0, self._months()))
        return self._with_margins(max(smooth, *found, key=lambda each: each.score))

    def simplest(self) -> list[Shape]:
        """One lull or two, with hardly a harmonic, which followers may have blurred."""
        found = []
        for harmonics, count in ((0, 1), (0, 2), (1, 1)):
            shape = self._fit(harmonics, ())
            for _ in range(count):
                lull, gain = self._next_lull(shape)
                shape = self._fit(harmonics, (*shape.lulls, lull))
            found += [shape] * (gain > _COSTS["free"] / 2)
        return found

    def _with_margins(self, shape: Shape) -> Shape:
        for lull in (each for each in shape.lulls if each.kind == "free"):
            days = self.edges.searchsorted([lull.start, lull.end])
            shifts = (each for each in itertools.product((-1, 0, 1), repeat=2) if any(each))
            dates = (self.edges[(days + each) % self.counts.size].tolist() for each in shifts)
            margins = (Lull(start, end, "margin") for start, end in dates if start != end)
            fits = (self._fit(shape.harmonics, (*shape.lulls, each)) for each in margins)
            shape = max(shape, *fits, key=lambda each: each.score)
        return shape

    def _fit(self, harmonics: int, lulls: tuple[Lull, ...]) -> Shape:
        if (harmonics, lulls) not in self._fits:
            columns = [each.column(self.middles) for each in lulls]
            design = np.array([np.ones(self.middles.size), *self._waves[: 2 * harmonics], *columns])
            means = regress(self.counts, self.masses, design)[1]
            fit = float(scipy.special.xlogy(self.counts, means).sum() - means.sum())
            score = fit / self.dispersion - season_cost(harmonics, lulls)
            self._fits[harmonics, lulls] = Shape(harmonics, lulls, means, score)
        return self._fits[harmonics, lulls]

    def _stepped(self, shape: Shape) -> Shape:
        """With further lulls for as long as each pays."""
        while len(shape.lulls) < _MOST_LULLS:
            lull, gain = self._next_lull(shape)
            if gain < _COSTS["free"] / 3:
                break
            if (more := self._fit(shape.harmonics, (*shape.lulls, lull))).score <= shape.score:
                break
            shape = more
        return shape

    def _climb(self, shape: Shape, *, lulls: bool = True) -> Shape:
        while (best := max(self._moves(shape, lulls), key=lambda s: s.score)).score > shape.score:
            shape = best
        return shape

    def _moves(self, shape: Shape, lulls: bool) -> Iterator[Shape]:
        for k in (shape.harmonics + 1, shape.harmonics + 2, shape.harmonics - 1, 0):
            if 0 <= k <= MOST_HARMONICS:
                yield self._fit(k, shape.lulls)
        for each in shape.lulls:
            fewer = self._fit(shape.harmonics, tuple(b for b in shape.lulls if b != each))
            yield fewer
            yield self._fit(shape.harmonics, (*fewer.lulls, self._next_lull(fewer)[0]))
        if lulls:
            yield self._stepped(shape)

    def _next_lull(self, shape: Shape) -> tuple[Lull, float]:
        """The stretch in which the claims fall most clearly short of the shape, and its gain."""
        seen, due = np.append(0, self.counts.cumsum()), np.append(0, shape.means.cumsum())
        days, reach = self.counts.size, np.arange(1 - _COARSE, _COARSE)
        starts = ends = np.arange(0, days, _COARSE)
        for _ in range(2):
            low, high = np.minimum.outer(starts, ends), np.maximum.outer(starts, ends)
            n, m = seen[high] - seen[low], due[high] - due[low] + 1e-12
            rest = np.maximum(due[-1] - m, 1e-12)
            gains = scipy.special.kl_div(n, m) + scipy.special.kl_div(seen[-1] - n, rest)
            at = np.unravel_index(gains.argmax(), gains.shape)
            starts, ends = (low[at] + reach) % days, (high[at] + reach) % days
        dates = self.edges[[low[at], high[at]]].tolist()
        return Lull(*dates[:: 1 if n[at] < m[at] else -1]), float(gains[at]) / self.dispersion

    def _months(self) -> tuple[Lull, ...]:
        """All but the busiest."""
        starts = np.sort(self.clock.month_phases()).tolist()
        months = [Lull(a, b, "month") for a, b in zip(starts, [*starts[1:], 0.0], strict=True)]
        columns = np.array([each.column(self.middles) for each in months])
        del months[int(np.argmax(columns @ self.counts / (columns @ self.masses)))]
        return tuple(months)


def _noise(counts: Floats, masses: Floats) -> float:
    """The variance of counts over their mean, from a table of years by days.

    It is that of the split of claims between neighbouring half-months, from year to year. Neither a
    season nor a trend adds to it, and the median passes over the date on which good years end.
    """
    starts = np.arange(0, counts.shape[1] - _BLOCK + 1, _BLOCK)
    n, m = (np.add.reduceat(each, starts, axis=1) for each in (counts, masses))
    m *= n.sum(axis=0) / (m.sum(axis=0) + 1e-300)
    pairs, share = n[:, 1:] + n[:, :-1], m[:, 1:] / (m[:, 1:] + m[:, :-1] + 1e-300)
    variances = pairs * share * (1 - share)
    squares, usual = np.square(n[:, 1:] - pairs * share).sum(axis=0), variances.sum(axis=0)
    telling = usual > usual.mean() / 4
    return max(float(np.median(squares[telling] / usual[telling])), 1.0) if telling.any() else 1.0


def follow_season(
    times: Floats, starts: Floats, periods: Floats, horizon: float, clock: Clock, exposure: Steps
) -> Floats:
    """The times, with those known only to a month or a year moved to the season of the others.

    They lie evenly in their periods, and so would flatten it.
    """
    if clock.year is None or horizon < 1.9 * clock.year:
        return times
    vague = periods > max(clock.year / 15, 2 * periods.min())
    if not vague.any():
        return times
    fold = Fold(np.sort(times[~vague]), horizon, clock, exposure)
    if not ((shape := fold.best()).harmonics or shape.lulls):
        return times
    moments = clock.anniversaries(fold.edges, 0, horizon)
    sums = np.append(0, np.cumsum(np.diff(moments) * (shape.means / fold.masses)))
    knots = np.append(moments[:, :-1], moments[-1, -1])
    start, end = starts[vague], np.minimum(starts + periods, horizon)[vague]
    low, high = np.interp([start, end], knots, sums)
    levels = low + (high - low) * (times[vague] - start) / np.maximum(end - start, 1e-300)
    times = times.copy()
    times[vague] = np.clip(np.interp(levels, sums, knots), start, end)
    return times
