"""An estimator against the exact probability, over repeated seeds."""

import math
import statistics
from collections import Counter
from typing import NamedTuple, get_args

import numpy as np
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.model.premium import Premium
from hawkes_sim.rare_events import Method, choose
from hawkes_sim.rare_events.events import Barrier
from tests.audit.journal import public_estimator, timed

PATHS = 10_000
NAMED = tuple(method for method in get_args(Method) if method not in ("auto", "plain"))
"""Plain simulation, which has ten hits at most, is the yardstick of efficiency."""

LEAST_COVERAGE, DECIDING_RUNS = 0.8, 100
"""Intervals that cover 92% of the time fall under this share of so many runs once in 20,000."""

_PLAIN_SECONDS = 0.05


class Score(NamedTuple):
    """One estimator on one case. A withheld estimate does not cover, and its error is infinite."""

    index: int
    method: str
    used: str
    runs: int
    covered: int
    withheld: int
    far: int
    """Estimates over four standard errors from the exact value."""
    misses: tuple[float, ...]
    """Each estimate less the exact value, in standard errors of that difference."""
    relative_error: float
    """The median over seeds of the greater of the stated and the actual relative error."""
    bias: float
    """The mean estimate over the exact value."""
    blunt: bool
    """Whether the exact value's own error, which widens the interval, exceeds the estimates'."""
    truncated: bool
    """Whether a remainder was added. One that rests on the exact value makes no test."""
    partial: bool
    """Whether the horizon was cut and no remainder is given, so that the event is another one."""
    seconds: float
    work: float
    """Stated variance times processor time, over plain simulation's. Below 1 is better.

    It rests on a clock, so it is a figure to read, and no test asserts it.
    """

    @property
    def coverage(self):
        return self.covered / self.runs

    @property
    def doubtful(self):
        """Whether the runs so far leave a coverage under 80% as a fair guess.

        A bias of 1.1 errors gives that coverage, and so do errors that are 1.5 times too small.
        The sizes of the misses show either sooner than their count does.
        """
        misses = np.array(self.misses)
        if self.coverage < LEAST_COVERAGE:
            return True
        faults = stats.norm(1.1), stats.norm(-1.1), stats.norm(0, 1.53)
        worst = max(fault.logpdf(misses).sum() for fault in faults)
        return bool(worst > stats.norm.logpdf(misses).sum())

    def __str__(self):
        withheld = f" ({self.withheld} withheld)" if self.withheld else ""
        name = self.method if self.used == self.method else f"{self.method}={self.used}"
        return (
            f"{name} {self.covered}/{self.runs}{withheld} error {self.relative_error:.1%} "
            f"mean {self.bias:.2f} work {self.work:.1e} {self.seconds:.2f}s"
        )


def scheme_for(case, method):
    """The estimator's plan, whose costs come from counts of events."""
    event = case.event
    premium = Premium(event.income, event.horizon)
    barrier = Barrier(event.level, premium, event.horizon, event.kind == "lower")
    barrier = barrier._replace(total=not event.kind.startswith("ruin"))
    return choose(case.model, barrier, method)


def _whole(estimate):
    """The estimate with the ruin after a truncated horizon; NaN if either is withheld."""
    if estimate.truncated_at is None:
        return estimate.value
    return math.nan if estimate.remainder is None else estimate.value + estimate.remainder


def _plain_work(case, paths):
    """The variance of plain simulation times its processor time. It cannot run for ever."""
    if math.isinf(case.event.horizon):
        return math.nan
    # Enough paths that the set-up of a call does not count against them.
    paths = max(paths, int(_PLAIN_SECONDS / scheme_for(case, "plain").seconds_per_path))
    seconds = min(timed(public_estimator, case, "plain", seed, paths)[1] for seed in range(2))
    return case.event.exact * (1 - case.event.exact) / paths * seconds


def _score(case, method, runs, plain_work):
    exact, (estimates, seconds) = case.event.exact, zip(*runs, strict=True)
    values, errors = np.array([(_whole(each), each.stderr) for each in estimates]).T
    given, misses = np.isfinite(values + errors), np.abs(values - exact)
    relative = np.where(given, np.maximum(errors, misses) / exact, math.inf)
    spent, some = statistics.median_low(seconds), given.any()
    variance = float(np.mean(errors[given] ** 2)) if some else math.inf
    return Score(
        case.index, method, estimates[0].method, len(runs),
        covered=int((given & (misses <= np.hypot(1.96 * errors, case.event.error))).sum()),
        withheld=int((~given).sum()),
        far=int((given & (misses > 4 * errors + case.event.error)).sum()),
        misses=tuple(((values - exact) / np.hypot(errors, case.event.error / 1.96))[given]),
        relative_error=float(statistics.median_high(relative)),
        bias=float(values[given].mean() / exact) if some else math.nan,
        blunt=bool(some and case.event.error > np.median(errors[given])),
        truncated=estimates[0].truncated_at is not None,
        partial=estimates[0].truncated_at is not None and estimates[0].remainder is None,
        seconds=spent,
        work=variance * spent / plain_work,
    )  # fmt: skip


def scores(case, *, seeds, seed=0, methods=("auto", *NAMED), paths=PATHS, estimator=None):
    """A score for each method that serves the case. What ``auto`` has run is not run again."""
    estimator, plain_work = estimator or public_estimator, _plain_work(case, paths)
    keys = [(seed << 40) + (case.index << 20) + run for run in range(seeds)]
    found, automatic = [], []
    for method in methods:
        try:
            runs = [timed(estimator, case, method, keys[0], paths)]
        except hs.NotApplicableError:
            if method == "auto":
                raise
            continue
        first = runs[0][0]
        if automatic and (first.method, first.log_value) == automatic[0]:
            runs = automatic[1]
        else:
            runs += [timed(estimator, case, method, key, paths) for key in keys[1:]]
        if method == "auto":
            automatic = [(first.method, first.log_value), runs]
        found.append(_score(case, method, runs, plain_work))
    return found


def settled(case, score, *, most=DECIDING_RUNS, **keys):
    """The score after more runs, of which all count: half as many again while it is doubtful.

    A few runs often fall short by chance. One that is under 80% goes on beyond ``most``.
    """
    while score.doubtful and score.runs < (
        DECIDING_RUNS if score.coverage < LEAST_COVERAGE else most
    ):
        runs = min(score.runs + math.ceil(score.runs / 2), DECIDING_RUNS)
        (score,) = scores(case, seeds=runs, methods=[score.method], **keys)
    return score


class Totals(NamedTuple):
    """The scores of one method over many models."""

    scores: list[Score]

    def _share(self, count):
        return sum(map(count, self.scores)) / sum(score.runs for score in self.scores)

    def _models(self, fault):
        return [score.index for score in self.scores if fault(score)]

    @property
    def coverage(self):
        """Each model counts alike, however many runs it has."""
        return statistics.fmean(score.coverage for score in self.scores)

    @property
    def undercovered(self):
        return self._models(lambda score: score.coverage < LEAST_COVERAGE)

    @property
    def imprecise(self):
        return self._models(lambda score: score.relative_error >= 0.2)

    @property
    def worse_than_plain(self):
        return self._models(lambda score: score.work > 1)

    def __str__(self):
        works = [score.work for score in self.scores if not math.isnan(score.work)] or [math.nan]
        return (
            f"{self.scores[0].method}: {len(self.scores)} models, coverage {self.coverage:.1%}, "
            f"withheld {self._share(lambda score: score.withheld):.1%}, over four errors off "
            f"{self._share(lambda score: score.far):.2%}, median work {np.median(works):.1e}\n"
            f"  coverage under 80%: {self.undercovered}\n"
            f"  median relative error of 20% or more: {self.imprecise}\n"
            f"  more work than plain simulation: {self.worse_than_plain}\n"
            f"  with a remainder added: {self._models(lambda score: score.truncated)}\n"
            f"  exact value rougher than the estimates: {self._models(lambda score: score.blunt)}"
        )


def totals(all_scores):
    methods = dict.fromkeys(score.method for score in all_scores)
    return {name: Totals([s for s in all_scores if s.method == name]) for name in methods}


def census(cases):
    """How many cases have each kind of event, and every case that lacks the one it wanted."""
    kinds = Counter(case.event.kind if case.event else "dropped" for case in cases)
    lines = [f"{len(cases)} models: " + "; ".join(f"{n} {kind}" for kind, n in kinds.most_common())]
    for case in cases:
        if case.setbacks:
            fate = f"has an {case.event.kind} tail" if case.event else "is dropped"
            lines.append(f"  {case.index} {fate}: " + " | ".join(s[:90] for s in case.setbacks))
    return "\n".join(lines)
