"""Holding a simulated probability against what is known of it, and withholding one that fails.

An exact value with its error and a pair of bounds are the same thing, an interval, so one test
serves both. Counts get the exact binomial test. Weights get a score test, in the manner of
Wilson's interval: a skewed sample that lacks its rare large weights is too low and understates its
own error, so the variance is taken as it would be if the missing mass came in such weights.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy

from hawkes_sim.rare_events import Sums
from hawkes_sim.studies.analysis import Analysis, Basis, Comparison
from hawkes_sim.studies.study import Sample

_UNSEEN = 3.0
"""An unseen weight is taken as this many times the largest seen. Chosen by trial: it keeps the
level for lognormal and Pareto weights, and a larger one would only lose power."""

_ERRORS = 3.0
"""An estimated numerical error is widened by this factor, since it is no bound."""

_LEAST_ERROR = 1e-6
_STEPS = 32
_MOST_LOG = 200.0


class Reference(NamedTuple):
    """What is known of a probability without simulation, in logarithms."""

    log_exact: float = math.nan
    error: float = 0.0
    """The relative error of the exact value."""
    log_low: float = -math.inf
    log_high: float = 0.0
    why: str = ""
    """Why there is no exact value."""

    @classmethod
    def exactly(cls, log_value: float, error: float) -> Self:
        reach = _ERRORS * max(error, _LEAST_ERROR)
        return cls(log_value, error, log_value - reach, min(log_value + reach, 0.0))

    @property
    def exact(self) -> bool:
        return not math.isnan(self.log_exact)

    @property
    def empty(self) -> bool:
        return not self.exact and self.log_low == -math.inf and self.log_high >= 0

    @property
    def note(self) -> str:
        """For the row of a probability that has no exact value."""
        if self.exact:
            return ""
        text = f"No exact value: {self.why.rstrip('.')}." if self.why else ""
        if self.empty:
            return text
        return f"{text} Exact bounds: {_spell(self.log_low)} to {_spell(self.log_high)}.".strip()


def _spell(log_value: float) -> str:
    if -math.inf < log_value < -690:
        return f"10^{log_value / math.log(10):.1f}"
    return f"{math.exp(log_value):.3g}"


def count_p_value(hits: int, paths: int, log_low: float, log_high: float) -> float:
    """The exact two-sided binomial test of a chance that lies in an interval."""
    few = scipy.special.bdtr(hits, paths, math.exp(log_low))
    many = scipy.special.bdtrc(hits - 1, paths, min(math.exp(log_high), 1.0))
    return min(2 * float(min(few, many)), 1.0)


def weights_p_value(sums: Sums, log_low: float, log_high: float) -> float:
    """The two-sided score test of a mean weight that lies in an interval."""
    log_mean = sums.log_sum - math.log(sums.paths)
    variance = max(math.exp(sums.log_square_sum - 2 * sums.log_sum) - 1 / sums.paths, 0)
    if log_mean < log_low:
        gap = math.expm1(min(log_low - log_mean, _MOST_LOG))
        unseen = _UNSEEN * math.exp(sums.log_max - sums.log_sum)
        return math.erfc(gap / math.sqrt(2 * (variance + gap * unseen)))
    if log_mean > log_high:
        # Here it is rare misses that may be unseen. Markov's inequality needs no variance at all.
        gap = -math.expm1(log_high - log_mean)
        score = math.erfc(gap / math.sqrt(2 * (variance + gap * _UNSEEN / sums.paths)))
        return min(2 * score, 4 * math.exp(log_high - log_mean), 1.0)
    return 1.0


Test = Callable[[float, float], float]
"""The p-value of an estimate, given the logarithms of an interval that holds its true value."""


def agreement_p_value(tests: tuple[Test, Test], logs: tuple[float, float]) -> float:
    """Whether any one value suits two independent estimates, each tested at half the level."""
    steps = np.linspace(min(logs), max(logs), _STEPS + 1).tolist()
    return min(2 * max(min(test(*step) for test in tests) for step in pairwise(steps)), 1.0)


def compare(analysis: Analysis, sample: Sample, name: str, p_value: float, basis: Basis) -> bool:
    """Add a comparison, and say whether it is known to fail the check."""
    analysis.comparisons.append(Comparison(name, p_value, basis))
    return name in sample.refuted


def hold(analysis: Analysis, sample: Sample, name: str, test: Test, known: Reference) -> str:
    """Hold an estimate against a reference. Return why it is withheld, if it is."""
    if known.empty:
        return ""
    basis: Basis = "exact" if known.exact else "bounds"
    name += "" if known.exact else ", against its bounds"
    if not compare(analysis, sample, name, test(known.log_low, known.log_high), basis):
        return ""
    fault = "disagrees with the exact value" if known.exact else "breaks an exact bound"
    return f"Withheld: the estimate {fault}."
