"""The solvency figures of one model: simulated, exact, and held against each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.studies.analysis import Analysis, Precision, Row, attempt
from hawkes_sim.studies.checks import Reference, agreement_p_value, compare, count_p_value
from hawkes_sim.studies.kinds.solvency import exact as truth
from hawkes_sim.studies.kinds.solvency.averages import WITHHELD
from hawkes_sim.studies.kinds.solvency.estimates import Figure, Histogram, expected_shortfall
from hawkes_sim.studies.kinds.solvency.points import FEWEST_HITS
from hawkes_sim.studies.kinds.solvency.wording import best
from hawkes_sim.studies.magnitudes import mean_total
from hawkes_sim.studies.recording.anchor import DISAGREES
from hawkes_sim.studies.recording.rare_probability import (
    checked_estimate,
    checked_frequency,
    count_precision,
    probability,
    probability_row,
    score_of,
    withheld,
)
from hawkes_sim.studies.statistics.sample_moments import add_moments
from hawkes_sim.studies.study import Sample

_FEWEST_BEYOND = 100
"""With so many paths beyond it, the error of a quantile hardly moves the expected shortfall."""
_FEWEST_TO_COMPARE = 10
_WHOLE_LAW = "law of the total"


class Evidence(NamedTuple):
    """All that there is on one model, beside its plain paths."""

    rare: Mapping[float, Sample]
    """The rare-event estimator's samples, by capital."""
    refuted: bool
    """Whether that estimator disagrees with plain paths at its anchor."""
    ruin: Mapping[float, Reference]
    required: Sequence[tuple[float, float, str]]
    """For each level the exact required capital, its error, and why there is none."""
    rare_first: bool = False
    """Whether the estimator is shown even where plain paths see enough ruins."""
    mean: Row | None = None
    """The row of the mean total, where treaties keep the plain moments from giving it."""


@dataclass(frozen=True)
class Portfolio:
    """One model's rows by quantity, and the laws behind them."""

    rows: dict[str, list[Row]]
    totals: Histogram
    losses: Histogram
    law: Any
    """The exact law of the total, or None."""

    @property
    def totals_withheld(self) -> bool:
        return any(row.note.startswith(WITHHELD.note) for row in self.rows["value_at_risk"])


@dataclass(frozen=True)
class _Measurer:
    analysis: Analysis
    name: str
    sample: Sample

    @property
    def terms(self) -> tuple[Any, float, float]:
        """The model, the horizon and the premium."""
        experiment = self.sample.experiment
        return experiment.model, experiment.times[-1], experiment.premium

    def row(self, quantity: str, figure: Figure, exact: float | None, why: str, **at: Any) -> Row:
        model, horizon, _ = self.terms
        return Row(
            quantity=quantity,
            baseline=model.baseline,
            horizon=horizon,
            paths=self.sample.paths,
            estimate=figure.estimate,
            stderr=figure.stderr,
            exact=math.nan if exact is None else float(exact),
            note=" ".join(
                filter(None, [figure.note, why and f"{why[0].upper()}{why[1:].rstrip('.')}."])
            ),
            **at,
        )

    @property
    def law_refuted(self) -> bool:
        return f"{self.name}: {_WHOLE_LAW}" in self.sample.refuted

    def fails(self, what: str, p_value: float) -> bool:
        return compare(self.analysis, self.sample, f"{self.name}: {what}", p_value, "exact")

    def ruin(self, capital: float, hits: int, evidence: Evidence) -> Row:
        """Both estimates are checked. Which one is shown is settled by theory, not by either."""
        label, paths = f"{self.name}: ruin at capital {capital:g}", self.sample.paths
        known, rare = evidence.ruin[capital], evidence.rare.get(capital)
        place = self.row("ruin_probability", Figure(), None, "", capital=capital)
        counted = checked_frequency(self.analysis, label, self.sample, hits, place, known)
        if rare is None:
            self.analysis.precisions.append(count_precision(self.sample, hits, known))
            return counted
        found = checked_estimate(self.analysis, f"{label}, by weights", rare, known)
        refuted = evidence.refuted
        if not known.exact and hits >= _FEWEST_TO_COMPARE and not math.isnan(found.log_value):
            tests = partial(count_p_value, hits, paths), score_of(rare)
            p_value = agreement_p_value(tests, (math.log(hits / paths), found.log_value))
            name = f"{label}, against plain simulation"
            refuted |= compare(self.analysis, rare, name, p_value, "plain")
        if math.exp(known.log_low) * paths >= FEWEST_HITS and not evidence.rare_first:
            return counted
        if refuted and not known.exact:
            found = withheld(found, DISAGREES)
        row = probability_row(found, replace(place, exact=counted.exact, note=known.note))
        if math.isnan(probability(found.log_value)) and not math.isnan(found.log_value):
            return replace(row, note=f"Below 1e-300. The estimate is {found}. {known.note}".strip())
        return row

    def capital(self, losses: Histogram, level: float, known: tuple[float, float, str]) -> Row:
        figure, (exact, error, why) = losses.quantile(level), known
        if not math.isnan(exact):
            p_value = truth.capital_p_value(losses, level, exact, error)
            figure = WITHHELD if self.fails(f"required capital at {level:g}", p_value) else figure
        why = why and f"No exact value: {why}"
        return self.row("required_capital", figure, exact, why, at=level)

    def total(self, totals: Histogram, level: float, mean: Row) -> tuple[Row, Row]:
        """The value at risk and the expected shortfall."""
        model, horizon, _ = self.terms
        law, why = attempt(lambda: truth.exact_law(model, horizon, level))
        quantile = law and float(law.quantile(level))
        exact, why_not = (
            attempt(lambda: float(law.expected_shortfall(level))) if law else (None, why)
        )
        at_risk = totals.quantile(level)
        figure = expected_shortfall(
            totals, model, horizon, level, Figure(mean.estimate, mean.stderr)
        )
        if math.isinf(mean_total(model, horizon)):
            exact, why_not = math.inf, ""
        if quantile is not None:
            p_value = truth.tail_p_value(totals, law, quantile)
            if self.fails(f"total beyond its {level:g} quantile", p_value) or self.law_refuted:
                at_risk = figure = WITHHELD
        beyond = totals.paths * (1 - level)
        if law and exact is not None and beyond >= _FEWEST_BEYOND and figure.stderr > 0:
            p_value = truth.shortfall_p_value(totals, model, horizon, law, level, figure, exact)
            if self.fails(f"expected shortfall at {level:g}", p_value):
                figure = WITHHELD
        return (
            self.row("value_at_risk", at_risk, quantile, why, at=level),
            self.row("expected_shortfall", figure, exact, why_not, at=level),
        )

    def whole_law(self, totals: Histogram) -> Any:
        """Check the total's distribution function by the Dvoretzky-Kiefer-Wolfowitz bound."""
        law, _ = attempt(lambda: truth.exact_law(*self.terms[:2], 0.5))
        if law:
            gap = np.abs(totals.below / totals.paths - truth.cdf_at_edges(law, totals.bins)).max()
            p_value = min(2 * math.exp(-2 * totals.paths * max(gap - law.error, 0) ** 2), 1)
            self.fails(_WHOLE_LAW, p_value)
        return law


def less_mean(quantiles: Sequence[Row], mean: Row) -> list[Row]:
    """With the exact mean if there is one. Else the errors add in squares, which overstates them:
    a sample's quantile and its mean rise together.
    """
    centre, error = best(mean)
    if not math.isfinite(centre):
        why = "The mean is infinite." if math.isinf(centre) else mean.note
        quantiles = [replace(row, stderr=math.nan, note=why) for row in quantiles]
        centre = math.nan
    return [
        replace(
            row,
            quantity=f"{row.quantity}_less_mean",
            estimate=row.estimate - centre,
            stderr=math.hypot(row.stderr, error),
            exact=math.nan if error else row.exact - centre,
        )
        for row in quantiles
    ]


def measure(
    analysis: Analysis, name: str, sample: Sample, evidence: Evidence, levels: Sequence[float]
) -> Portfolio:
    """The rows of one model. Its checks, under ``name``, are added to the analysis."""
    measurer = _Measurer(analysis, name, sample)
    totals, losses = Histogram.of_total(sample), Histogram.of_loss(sample)
    ruined = zip(sample.experiment.capitals, sample.summary["ruined"].tolist(), strict=True)
    mean = evidence.mean or add_moments(analysis, sample)[0]
    at_risk, shortfalls = zip(
        *(measurer.total(totals, level, mean) for level in levels), strict=True
    )
    for level in levels:  # A quantile is as good as the share of paths beyond it.
        error = math.sqrt(max(level / (1 - level), (1 - level) / level) / sample.paths)
        analysis.precisions.append(Precision(sample.experiment, error, "exact"))
    rows = {
        "ruin_probability": [measurer.ruin(u, int(hits), evidence) for u, hits in ruined],
        "required_capital": [
            measurer.capital(losses, *each) for each in zip(levels, evidence.required, strict=True)
        ],
        "value_at_risk": list(at_risk),
        "value_at_risk_less_mean": less_mean(at_risk, mean),
        "expected_shortfall": list(shortfalls),
        "mean": [mean],
    }
    return Portfolio(rows, totals, losses, measurer.whole_law(totals))
