"""Averages over paths, with errors that a heavy tail does not fake, held against exact values."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from hawkes_sim.exact.annual_terms import Known
from hawkes_sim.exact.recoveries import accurate
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.checks import compare, count_p_value
from hawkes_sim.studies.kinds.solvency.estimates import Figure
from hawkes_sim.studies.statistics.averages import average_p_value
from hawkes_sim.studies.statistics.frequency import frequency_row
from hawkes_sim.studies.study import Sample

WITHHELD = Figure(note="Withheld: the simulation disagrees with the exact value.")
TOO_HEAVY = Figure(note="The tail is too heavy for a sample average.")

_LOOSEST = 1e-3
"""A value with a larger relative error is not called exact."""

_ERRORS = 3
_ROUNDING = 1e-7


class Exact(NamedTuple):
    """A value with its numerical error, or NaN and the reason why there is none."""

    value: float = math.nan
    error: float = 0.0
    why: str = ""

    @classmethod
    def of(cls, compute: Callable[[], Known]) -> "Exact":
        known, why = attempt(lambda: accurate(compute, "it", _LOOSEST))
        return cls(*known) if known else cls(why=why)

    @property
    def known(self) -> bool:
        return not math.isnan(self.value)

    @property
    def slack(self) -> float:
        return _ERRORS * self.error + _ROUNDING * abs(self.value)


class Moments(NamedTuple):
    """The averages of an amount and of its next three powers."""

    paths: int
    powers: Floats

    @classmethod
    def of(cls, sample: Sample, sums: Floats) -> "Moments":
        return cls(sample.paths, sums / sample.paths)

    @property
    def mean(self) -> float:
        return float(self.powers[0])

    def about(self, centre: float, order: int) -> float:
        """The average of (amount − centre)^order, for order 2 or 4."""
        terms = enumerate([1.0, *self.powers[:order].tolist()])
        return max(sum(math.comb(order, k) * x * (-centre) ** (order - k) for k, x in terms), 0.0)

    def average(self, index: float, variance: float = math.nan) -> Figure:
        """Given the tail index. The error is at least what the exact variance makes it."""
        if index <= 2:
            return TOO_HEAVY
        spread = max(self.about(self.mean, 2), variance if variance >= 0 else 0)
        return Figure(self.mean, math.sqrt(spread / (self.paths - 1)))

    def deviation(self, index: float) -> Figure:
        if index <= 4:
            return Figure(note="The tail is too heavy for a sample's standard deviation.")
        second, fourth = (self.about(self.mean, order) for order in (2, 4))
        error = second and math.sqrt(max(fourth / second - second, 0) / self.paths) / 2
        return Figure(math.sqrt(second * self.paths / (self.paths - 1)), error)


@dataclass(frozen=True)
class Checker:
    """Makes the rows of one sample, and adds their checks to the analysis."""

    analysis: Analysis
    sample: Sample
    place: Row

    def row(self, quantity: str, figure: Figure, exact: Exact, **at: float) -> Row:
        if math.isinf(exact.value):
            figure = Figure(note="Infinite, so no sample average is given.")
        note = f"{figure.note} {exact.why and f'No exact value: {exact.why}.'}".strip()
        values = {"estimate": figure.estimate, "stderr": figure.stderr, "exact": exact.value}
        return replace(self.place, quantity=quantity, note=note, **values, **at)

    def held(
        self, quantity: str, figure: Figure, difference: float, square: float, variance: float,
        slack: float,
    ) -> Figure:  # fmt: skip
        """The figure, unless the average behind it fails the test of ``average_p_value``."""
        if not (0 < variance < math.inf and math.isfinite(difference + square)):
            return figure
        p_value = average_p_value(self.sample.paths, difference, square, variance, slack)
        return WITHHELD if self._fails(quantity, p_value) else figure

    def _fails(self, quantity: str, p_value: float) -> bool:
        return compare(self.analysis, self.sample, quantity.replace("_", " "), p_value, "exact")

    def mean(
        self, quantity: str, moments: Moments, index: float, exact: Exact, variance: Exact,
        bound: float = math.nan,
    ) -> Row:  # fmt: skip
        """``bound`` serves the test where the variance is not known."""
        figure = moments.average(index, variance.value)
        if math.isfinite(exact.value):
            terms = moments.mean - exact.value, moments.about(exact.value, 2)
            spread = variance.value + variance.error if variance.known else bound
            figure = self.held(quantity, figure, *terms, spread, exact.slack)
        return self.row(quantity, figure, exact)

    def deviation(
        self, quantity: str, moments: Moments, index: float, mean: Exact, variance: Exact,
        fourth: float = math.nan,
    ) -> Row:  # fmt: skip
        """``fourth`` bounds the fourth moment about the mean."""
        figure, known = moments.deviation(index), variance.value
        if math.isfinite(mean.value + known):
            second = moments.about(mean.value, 2)
            square = moments.about(mean.value, 4) - 2 * second * known + known**2
            slack = variance.slack + mean.slack * (2 * math.sqrt(known) + mean.slack)
            figure = self.held(quantity, figure, second - known, square, fourth, slack)
        return self.row(quantity, figure, variance._replace(value=math.sqrt(known)))

    def chance(self, quantity: str, hits: int, exact: Exact) -> Row:
        counted = frequency_row(hits, self.place)
        figure = Figure(counted.estimate, counted.stderr, counted.note)
        if exact.known:
            ends = (min(max(exact.value + side * exact.slack, 1e-300), 1) for side in (-1, 1))
            p_value = count_p_value(hits, self.sample.paths, *map(math.log, ends))
            figure = WITHHELD if self._fails(quantity, p_value) else figure
        return self.row(quantity, figure, exact)
