"""Which of the fitted laws are plausible, and which goes into the model.

AIC counts every claim alike, while the capital rests on the largest few. So a law must first be
able to give the largest claims and the total that were seen. Those that can are weighted by
exp(−score/2), the score being AIC plus a handicap (Akaike weights; Burnham and Anderson, Model
Selection and Multimodel Inference, 2002). Where none fits the whole list, only the largest claims
are scored (Diks, Panchenko and van Dijk, Journal of Econometrics 163, 2011).
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from hawkes_sim.calibration.amounts.candidates import Candidate
from hawkes_sim.calibration.amounts.pieces import GROUPS, Groups, law_of
from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.calibration.amounts.tail_checks import Totals, largest_claims, tail_log_likelihood
from hawkes_sim.calibration.arrivals import Interval
from hawkes_sim.calibration.diagnostics import kolmogorov_p_value
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws import Weibull
from hawkes_sim.model.laws.base import Floats, Law

REJECTED = 0.01
# Handicaps in AIC, chosen by trial: each trades false alarms on lists from a single law against
# the size of list at which a real feature is found. A truncated law can mimic a Pareto law.
_TRUNCATED, _NO_MEAN = 2.0, 4.0
# Above a threshold, a heavy Weibull law and a lognormal law fit alike, and the first has about half
# the capital. Left to AIC it takes a third of lognormal lists, so it pays this much more.
_HEAVY_WEIBULL = 2.0
# A law whose score is this far above the best has under 5% of the best one's weight.
_PLAUSIBLE = 6.0
# Capitals within this ratio count as the same, and AIC decides between them.
_SAME_CAPITAL = math.log(1.05)


@dataclass(frozen=True, eq=False)
class Entry:
    """A law in the contest. What is costly to know of it is found only if it gets that far."""

    candidate: Candidate
    amounts: Floats
    single: ClaimFit | None = None
    estimated_threshold: bool = False

    @cached_property
    def law(self) -> Law:
        return self.single.listed if self.single else law_of(self.candidate.mapping)

    @cached_property
    def log_likelihood(self) -> float:
        if self.single:
            return self.single.log_likelihood
        if self.amounts.size <= GROUPS or self.candidate.limit:
            return sum(block.log_likelihood for block in self.candidate.blocks)
        # The fit's own groups are too coarse to set a very long list against the single laws.
        start = max(part.support[0] for _, part in self.law.components)
        means, sizes = Groups.of(self.amounts, np.nextafter(start, math.inf), 8000)
        with np.errstate(all="ignore"):
            value = float(self.law.logpdf(means * (1 + 1e-15 * (means == means[0]))) @ sizes)
        return value if math.isfinite(value) else -math.inf

    @property
    def is_sound(self) -> bool:
        """False where a search ended at a law that floating point cannot hold."""
        try:
            return self.law is not None and self.log_likelihood > -1e50
        except (InputError, OverflowError):
            return False

    @property
    def aic(self) -> float:
        if self.single:
            return self.single.aic
        return 2 * (self.candidate.size + self.estimated_threshold - self.log_likelihood)

    @cached_property
    def score(self) -> float:
        if self.single:
            law = self.single.law
            heavy = isinstance(law, Weibull) and law.shape < 1
            handicap = (_TRUNCATED + _HEAVY_WEIBULL * heavy) * (not self.single.usable)
        else:  # About what BIC would add. Splices and mixtures are many, and each won a scan.
            handicap = 2 * math.log(self.amounts.size)
        # A Pareto law is a straight line through the whole list, which is itself some evidence.
        return self.aic + handicap + self.meanless * _NO_MEAN / (1 + (self.law.law == "pareto"))

    @cached_property
    def meanless(self) -> bool:
        parts = self.law.components
        return any(part.law in ("pareto", "lomax") and part.tail_index <= 1 for _, part in parts)

    @cached_property
    def tail_score(self) -> float:
        if self.candidate.limit:
            return self.score
        return self.score + 2 * (self.log_likelihood - tail_log_likelihood(self.law, self.amounts))

    @cached_property
    def totals(self) -> Totals:
        return Totals(self.law, self.amounts)

    @cached_property
    def tail_p_value(self) -> float:
        total = self.totals.chance_of_more(float(self.amounts.sum()), self.amounts.size)
        if self.candidate.limit:
            return total
        return float(min(*largest_claims(self.law, self.amounts), total))

    @cached_property
    def p_value(self) -> float:
        if self.single:
            return self.single.p_value
        below = self.amounts[self.amounts < (self.candidate.limit or math.inf)]
        return kolmogorov_p_value(self.law.cdf(below) * self.amounts.size / below.size)

    def result(self, claims_a_year: float, weight: float) -> ClaimFit:
        fit = self.single or ClaimFit(
            self.law, self.log_likelihood, self.aic, self.p_value, 0.0, self._intervals()
        )
        return replace(
            fit,
            name=self.candidate.name,
            tail_p_value=self.tail_p_value,
            value_at_risk=self.totals.value_at_risk(claims_a_year),
            weight=weight,
        )

    def _intervals(self) -> dict[str, Interval]:
        """Of the tail's shape, which is the parameter that the capital turns on."""
        if self.candidate.tail_shape is None:
            return {}
        block, index = (
            self.candidate.blocks[self.candidate.tail_shape[0]],
            self.candidate.tail_shape[1],
        )
        value, reach = float(block.point[index]), 1.96 * math.sqrt(block.covariance()[index, index])
        return {"tail shape": Interval(value, value - reach, value + reach)}


def _plausible(
    entries: Iterable[Entry], score: Callable[[Entry], float], least: float
) -> list[Entry]:
    """The best entry of each name that passes the tail's test, if it is near the best of all."""
    found: dict[str, Entry] = {}
    best = math.inf
    for entry in sorted(entries, key=score):
        if score(entry) > best + _PLAUSIBLE:
            break
        if entry.candidate.name not in found and entry.tail_p_value >= least:
            found[entry.candidate.name], best = entry, min(best, score(entry))
    return list(found.values())


def judge(entries: list[Entry], claims_a_year: float) -> tuple[Entry, dict[Entry, float]]:
    """The law for the model, and the weights of the plausible laws."""
    score: Callable[[Entry], float] = attrgetter("score")
    least = REJECTED
    if not (field := _plausible(entries, score, least)):
        least = max(entry.tail_p_value for entry in entries) / 10
        field = _plausible(entries, score, least)
    # Rounded amounts fail any test of fit. A single law that no other beats still stands.
    unbeaten = field[0].single and field[0] is min(entries, key=score)
    if not unbeaten and field[0].p_value < REJECTED:
        score = attrgetter("tail_score")
        field = _plausible(entries, score, least)
    scores = np.array([score(entry) for entry in field])
    weights = np.exp(np.nan_to_num(scores[0] - scores) / 2)
    weights /= weights.sum()
    chosen = _simplest(field) if field[0].single else _middle(field, weights, claims_a_year)
    return chosen, dict(zip(field, weights.tolist(), strict=True))


def _simplest(field: list[Entry]) -> Entry:
    """The best single law. Between two that have no mean, their handicaps do not count."""
    if not field[0].meanless:
        return field[0]
    return min((each for each in field if each.single and each.meanless), key=attrgetter("aic"))


def _middle(field: list[Entry], weights: Floats, claims_a_year: float) -> Entry:
    """The law whose capital is nearest the weighted mean: a few claims cannot rank the tails."""
    capitals = np.array([entry.totals.value_at_risk(claims_a_year) for entry in field])
    logs = np.log(np.maximum(capitals, 1e-3 * field[0].amounts[0]))
    distances = np.abs(logs - weights @ logs)
    if not field[0].meanless:
        distances[[entry.meanless for entry in field]] = math.inf
    return field[int(np.argmax(distances <= distances.min() + _SAME_CAPITAL))]
