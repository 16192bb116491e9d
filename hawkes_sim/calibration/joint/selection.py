"""Which terms the list supports: a stepwise search on the penalised likelihood.

Each term costs the gain that a list without it exceeds only rarely, so that keeping it is a
likelihood-ratio test given all the others. Growth, seasons and clustering can stand in for each
other, so the search sets out twice: from clustering alone, and from the best Poisson model.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from hawkes_sim.calibration import arrivals
from hawkes_sim.calibration.diagnostics import SIGNIFICANCE
from hawkes_sim.calibration.joint import dating
from hawkes_sim.calibration.joint.scoring import Maximum, maximise
from hawkes_sim.calibration.joint.surface import Record, Surface
from hawkes_sim.calibration.joint.terms import Choices, Terms
from hawkes_sim.calibration.likelihood import Likelihood, Slice
from hawkes_sim.calibration.season_shape import (
    FIRST_HARMONIC,
    MOST_HARMONICS,
    Fold,
    Shape,
    regress,
    season_cost,
)

# Half the χ² quantile at the level of 0.5%, with one degree of freedom.
_ONE = 3.94
# The 1% level for a variance, which cannot be negative; and what the search for the date on which
# its years begin adds to that.
_VARIANCE, _YEAR_START = 2.71, 3.0
# About the 0.5% level, allowing for the search over times.
_BREAK = 7.0
# The first break costs this much more. Without it, a step takes the place of a true trend in some
# 4% of simulated lists, and their growth is not carried on.
_FIRST_BREAK = 2.5
# Clusters that outlast this share of the window are seen too few times to be told from a drift
# of the baseline. They cost as much again as a trend and a break would.
_SLOW, _SLOWNESS = 0.1, _ONE + _BREAK
# The level for clustering on top of other effects, whose remains can look a little like it.
_STRICT = 0.01
_MOST_BREAKS, _REDATINGS = 2, 4
# With fewer claims the χ² levels do not hold, and no term is tried.
_FEWEST_CLAIMS = 10
# The last stretch of a long list shows whether its delays are worth a table of all its claims.
_SCREENED = 30_000


@dataclass(frozen=True, eq=False)
class Selection:
    """The model that the search chose."""

    surface: Surface
    estimate: Maximum
    memories: tuple[float, float]
    clustering_p_value: float
    """The chance that the chosen baseline alone looks this clustered."""
    clustering_level: float
    slow: bool
    """Whether its clusters last so long that a drift of the baseline would look the same."""
    unproven_trend: tuple[float, float] | None = None
    """The estimate and the variance of a trend that was tried and left out."""
    unclustered: Maximum | None = None
    """The best model with Poisson arrivals."""


def select(record: Record, choices: Choices, peaks: list[Slice] | None = None) -> Selection:
    """Search the models that the choices allow. ``peaks`` are starts for a constant baseline."""
    return _Search(record, choices).run(peaks)


class _Search:
    def __init__(self, record: Record, choices: Choices) -> None:
        self.record, self.choices, self.surface = record, choices, Surface(record)
        self.decays = arrivals.decay_range(
            self.surface.plain, choices.min_memory, choices.max_memory
        )
        self.memories = math.exp(-self.decays[1]), math.exp(-self.decays[0])
        self.clustering = scipy.optimize.brentq(
            lambda gain: self._p_value(gain) - SIGNIFICANCE, 1e-9, 50
        )
        self._worthwhile: dict[str, bool] = {}
        self._year_start: float | None = None
        month = choices.year_start or 1
        self._stated_start = float(record.clock.month_phases()[month - 1]) if month > 1 else None

    def _p_value(self, gain: float) -> float:
        return arrivals.clustering_p_value(max(gain, 0), self.decays[1] - self.decays[0])

    def run(self, peaks: list[Slice] | None) -> Selection:
        choices, record = self.choices, self.record
        harmonics = choices.harmonics or int(bool(choices.season))
        least = Terms(bool(choices.trend), harmonics, (), bool(choices.baseline_cv))
        least = replace(least, year_start=self._stated_start if least.baseline_cv else None)
        level = math.log(record.times.size / (self.surface.exposure @ self.surface.widths))
        start = self.fit(least, {"level": level})
        flat = least.steady and not record.exposure.varies
        hawkes, poisson = self.climb(self.clustered(start, peaks if flat else None)), start
        if not self._beyond_doubt(hawkes, start):
            poisson = self.climb(start)
            ahead = hawkes.terms.steady and self.score(hawkes) > self.score(poisson) + 2 * _BREAK
            if poisson.terms != least and (not ahead or self.slow(hawkes) or poisson.terms.sharp):
                hawkes = max(hawkes, self.climb(self.clustered(poisson)), key=self.score)
        if not hawkes.terms.steady:  # the baseline has changed since the decays were scanned
            hawkes = max(hawkes, self.climb(self.clustered(hawkes)), key=self.score)
        if choices.arrivals != "poisson":
            hawkes = self._sharpened(hawkes)
            hawkes = self.climb(hawkes, shapes=True)
        if not self._beyond_doubt(hawkes, start):
            bare = self.fit(replace(hawkes.terms, delay=None, per_claim=False), hawkes.values)
            poisson = max(poisson, self.climb(bare), key=self.score)
        lead = self.score(hawkes) - self.score(poisson)
        p_value = self._p_value(lead + self.clustering if math.isfinite(lead) else 0)
        simple = poisson.terms.steady and not (record.mended or record.exposure.varies)
        level = SIGNIFICANCE if simple or hawkes.terms.steady > poisson.terms.steady else _STRICT
        clustered = choices.must_cluster or (choices.arrivals == "auto" and p_value < level)
        best = hawkes if clustered else poisson
        doubts = self.slow(best), self._unproven_trend(best)
        return Selection(best.surface, best, self.memories, p_value, level, *doubts, poisson)

    def _unproven_trend(self, estimate: Maximum) -> tuple[float, float] | None:
        """From one step of scoring, which is enough for a trend too weak to be kept."""
        if estimate.terms.trend or self.choices.trend is False or self.surface.years < 1.9:
            return None
        start = self.fit(replace(estimate.terms, trend=True), estimate.values, math.inf)
        row = start.covariance[1]
        return float(row[1] * start.point.gradient[1]), float(row[1])

    def _beyond_doubt(self, hawkes: Maximum, start: Maximum) -> bool:
        """Whether it is strong clustering within days, which only a peak can mimic."""
        quick = hawkes.delay[0] < np.median(self.surface.widths)
        strong = self.score(hawkes) > self.score(start) + 20 * _BREAK
        if not (hawkes.terms.steady and quick and strong) or self.choices.arrivals == "poisson":
            return False
        return not (
            self._shape and Terms(harmonics=self._shape.harmonics, lulls=self._shape.lulls).sharp
        )

    def fit(self, terms: Terms, start: dict[str, float], needed: float = -math.inf) -> Maximum:
        if terms.baseline_cv and "variance" not in start:
            start = start | {"variance": min(0.3 * self.surface.years / self.record.times.size, 1)}
        return maximise(self.surface, terms, start, self.memories, needed)

    def cost(self, terms: Terms) -> float:
        # Within two years a season has hardly been seen to repeat, and a trend may be part of one.
        brief = 0 < self.surface.years < 1.9
        searched = terms.year_start not in (None, self._stated_start)
        return (
            _ONE * (terms.per_claim + (terms.delay not in (None, "exponential")))
            + (_ONE + 2 * FIRST_HARMONIC * brief) * terms.trend
            + season_cost(terms.harmonics, terms.lulls)
            + FIRST_HARMONIC * (brief and terms.seasonal)
            - FIRST_HARMONIC * bool(self.choices.season and terms.harmonics)  # it was asked for
            + _YEAR_START * searched
            + _VARIANCE * terms.baseline_cv
            + _BREAK * len(terms.breaks)
            + _FIRST_BREAK * bool(terms.breaks)
            + self.clustering * (terms.delay is not None)
        )

    def slow(self, estimate: Maximum) -> bool:
        """Whether a surge, which fades at the rate decay·(1 − branching), is long in doing so."""
        if estimate.terms.delay is None or estimate.branching == 0:
            return False
        span, kappa = _SLOW * self.record.horizon, estimate.branching
        fading = max(1 - kappa * (1 - float(estimate.pending(self.record.horizon))), 0.02)
        return bool(estimate.pending(span * fading) > math.exp(-1))

    def score(self, estimate: Maximum) -> float:
        """The penalised log-likelihood. A long memory with no stationary state is only a trend."""
        score = estimate.log_likelihood - self.cost(estimate.terms)
        if not math.isfinite(score):
            return -math.inf
        if self.choices.min_memory or not self.slow(estimate):
            return score - _SLOWNESS * (estimate.branching >= 1)
        if estimate.branching >= 1 and not self.choices.must_cluster:
            return -math.inf
        return score - _SLOWNESS

    def climb(self, estimate: Maximum, *, shapes: bool = False) -> Maximum:
        """Take the best single change for as long as there is a good one."""
        if shapes:
            estimate = self._forced(estimate)
        seen = {estimate.terms}
        while True:
            best, moves, tried = estimate, [*self._baseline_moves(estimate)], set()
            for terms in [*self._cluster_moves(estimate), *moves] if shapes else moves:
                if terms not in seen and terms not in tried:
                    tried.add(terms)
                    needed = self.score(best) + self.cost(terms)
                    trial = self.fit(terms, self._start(estimate, terms), needed)
                    best = max(best, trial, key=self.score)
            if best is estimate:
                return best
            estimate = best
            seen.add(best.terms)

    def _forced(self, estimate: Maximum) -> Maximum:
        delay = "exponential" if self.choices.delay == "auto" else self.choices.delay
        terms = replace(estimate.terms, delay=delay, per_claim=bool(self.choices.per_claim))
        return (
            estimate if terms == estimate.terms else self.fit(terms, self._start(estimate, terms))
        )

    @staticmethod
    def _start(estimate: Maximum, terms: Terms) -> dict[str, float]:
        values = dict(estimate.values)
        if terms.delay != estimate.terms.delay:
            values["log_shape"] = math.log(2.0) if terms.delay == "power_law" else 0.0
        if estimate.terms.per_claim and not terms.per_claim:
            values["branching"] = estimate.branching
        if terms.lulls != estimate.terms.lulls or terms.harmonics > estimate.terms.harmonics + 2:
            # Other terms stood in for the season, so all start afresh, with as many first claims.
            surface = estimate.surface.cut_for(terms)
            masses = surface.exposure * surface.widths
            slopes = regress(surface.counts, masses, surface.design(terms))[0]
            slopes[0] += math.log(
                estimate.point.rates @ estimate.surface.widths / surface.counts.sum()
            )
            values |= zip(terms.coefficients, slopes.tolist(), strict=True)
        return values

    def _baseline_moves(self, estimate: Maximum) -> Iterator[Terms]:
        terms, choices, years = estimate.terms, self.choices, self.surface.years
        if self.record.times.size < _FEWEST_CLAIMS:
            return
        if choices.trend is None:
            yield replace(terms, trend=not terms.trend)
        if choices.harmonics is None and choices.season is not False and years >= 0.95:
            yield from self._season_moves(estimate)
        if years >= 3.9:
            yield from self._year_moves(estimate)
        for each in terms.breaks:
            yield replace(terms, breaks=tuple(b for b in terms.breaks if b != each))
        allowed = choices.trend is not False if choices.breaks is None else choices.breaks
        if allowed and not 0 < years < 2.9:
            bases = {terms, replace(terms, breaks=terms.breaks[1:])}
            if choices.trend is None:
                bases |= {replace(base, trend=not terms.trend) for base in bases}
            for base in sorted(bases, key=repr):
                if len(base.breaks) < _MOST_BREAKS:
                    found, gain = dating.best_break(base, estimate)
                    if found and gain > _BREAK / 2 and found not in base.breaks:
                        yield replace(base, breaks=(*base.breaks, found))

    def _season_moves(self, estimate: Maximum) -> Iterator[Terms]:
        terms, forced = estimate.terms, bool(self.choices.season)
        for k in (terms.harmonics + 1, terms.harmonics + 2, terms.harmonics - 1, 0):
            if (forced and not terms.lulls) <= k <= MOST_HARMONICS:
                yield replace(terms, harmonics=k)
        if not terms.lulls:
            if (shape := self._shape) and (shape.lulls or shape.harmonics > terms.harmonics + 2):
                yield replace(terms, harmonics=shape.harmonics, lulls=shape.lulls)
            return
        for k in range(forced, 4):
            yield replace(terms, harmonics=max(k, terms.harmonics), lulls=())
        if terms.lulls[0].kind != "month":
            yield replace(terms, lulls=dating.moved_lulls(estimate))
            for each in terms.lulls if len(terms.lulls) > 1 else ():
                yield replace(terms, lulls=tuple(b for b in terms.lulls if b != each))

    def _sharpened(self, hawkes: Maximum) -> Maximum:
        """Or a better fit with few lulls. Followers blur them, so they are dated before judged."""
        if not (self._fold and hawkes.terms.seasonal and hawkes.branching):
            return hawkes
        best = hawkes
        for shape in self._fold.simplest():
            trial, lulls = hawkes, shape.lulls
            for _ in range(_REDATINGS):
                terms = replace(hawkes.terms, harmonics=shape.harmonics, lulls=lulls)
                trial = self.fit(terms, self._start(trial, terms))
                if (lulls := dating.moved_lulls(trial)) == terms.lulls:
                    break
            best = max(best, trial, key=self.score)
        return hawkes if best is hawkes else self.climb(best)

    @cached_property
    def _shape(self) -> Shape | None:
        return self._fold.best() if self._fold else None

    @cached_property
    def _fold(self) -> Fold | None:
        """The years laid on top of each other, if a season with lulls is sought."""
        record, choices = self.record, self.choices
        if self.surface.years < 1.9 or choices.harmonics is not None or choices.season is False:
            return None
        return Fold(record.times, record.horizon, record.clock, record.exposure)

    def _year_moves(self, estimate: Maximum) -> Iterator[Terms]:
        terms, choices, clock = estimate.terms, self.choices, self.record.clock
        if choices.baseline_cv is None:
            start = None if terms.baseline_cv else self._stated_start
            yield replace(terms, baseline_cv=not terms.baseline_cv, year_start=start)
        if choices.year_start is not None or choices.baseline_cv is False:
            return
        if not terms.delay:  # its counts are those that the scan assumes
            phase, gain = dating.best_year_start(estimate)
            self._year_start = phase if gain > _VARIANCE + _YEAR_START else None
        phases = [] if self._year_start is None else [self._year_start]
        if terms.year_start is not None:
            yield replace(terms, year_start=None)
            phases += [dating.earlier_year_start(clock, terms.year_start)] if terms.delay else []
        for phase in phases:
            if not (clock.calendar_years and phase == clock.month_phases()[0]):
                yield replace(terms, baseline_cv=True, year_start=phase)

    def _cluster_moves(self, estimate: Maximum) -> Iterator[Terms]:
        terms, choices = estimate.terms, self.choices
        if estimate.branching == 0 or self.record.times.size < _FEWEST_CLAIMS:
            return
        if choices.per_claim is None and self.record.marks is not None:
            yield replace(terms, per_claim=not terms.per_claim)
        for delay in ("exponential", "power_law", "gamma") if choices.delay == "auto" else ():
            # Rounding blurs the shortest delays, and so gives any law the look of a gamma law.
            blurred = delay == "gamma" and estimate.delay[0] < 3 * self.record.resolution
            if delay != terms.delay and not blurred and self._worth_trying(delay, estimate):
                yield replace(terms, delay=delay)

    def _worth_trying(self, delay: str, estimate: Maximum) -> bool:
        record = self.record
        if delay == "exponential" or record.times.size < 4 * _SCREENED:
            return True
        if not self._worthwhile:
            start = record.times[-_SCREENED]
            times, exposure = record.times[-_SCREENED:] - start, record.exposure.after(start)
            if estimate.terms.lulls:
                span = start, record.horizon
                exposure *= estimate.terms.lull_steps(estimate.values, record.clock, *span)
            last = Record(times, record.horizon - start, record.clock.later(start), exposure)
            surface = Surface(last)
            terms = Terms(harmonics=estimate.terms.harmonics, delay="exponential")
            base = maximise(surface, terms, estimate.values, self.memories)
            for family in ("power_law", "gamma"):
                other, needed = replace(terms, delay=family), base.log_likelihood + _VARIANCE
                trial = maximise(surface, other, self._start(base, other), self.memories, needed)
                self._worthwhile[family] = trial.log_likelihood > needed
        return self._worthwhile[delay]

    def clustered(self, estimate: Maximum, peaks: list[Slice] | None = None) -> Maximum:
        """The best exponential clustering under this baseline, from each peak in the decay."""
        surface, record = estimate.surface, self.record
        rates = estimate.point.rates * surface.by_cell(estimate.point.factors)
        mean = float(rates @ surface.widths) / record.horizon
        if peaks is None:
            relative = np.repeat(rates / mean, surface.counts)
            peaks = arrivals.rough_peaks(
                Likelihood(record.times, record.horizon, relative), *self.decays
            )
        terms, best = replace(estimate.terms, delay="exponential", per_claim=False), None
        for peak in peaks[:3]:
            if best and not self.slow(best) and peak.gain < peaks[0].gain / 2 - 20 * _BREAK:
                break
            level = estimate.values["level"] + math.log(max(peak.baseline / mean, 1e-6))
            start = {"level": level, "branching": peak.branching}
            start["log_memory"] = -math.log(peak.decay)
            needed = self.score(best) + self.cost(terms) if best else -math.inf
            trial = self.fit(terms, estimate.values | start, needed)
            best = max(best or trial, trial, key=self.score)
        assert best is not None
        return best
