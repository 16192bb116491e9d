"""The solvency figures of one model: simulated, exact, and held against each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hawkes_sim.studies.analysis import Analysis, Comparison, Row, attempt
from hawkes_sim.studies.kinds.solvency import exact as truth
from hawkes_sim.studies.kinds.solvency.estimates import Figure, Histogram, expected_shortfall
from hawkes_sim.studies.kinds.solvency.points import mean_total
from hawkes_sim.studies.recording.rare_probability import (
    compare_logs,
    estimate_of,
    probability,
    probability_row,
)
from hawkes_sim.studies.statistics.frequency import frequency_row
from hawkes_sim.studies.statistics.sample_moments import add_moments
from hawkes_sim.studies.study import Sample

_FEWEST_FOR_A_NORMAL_TEST = 100
_NO_EXACT_RUIN = "Exact ruin figures exist only for Poisson arrivals with exponential claims."


@dataclass(frozen=True)
class Portfolio:
    """One model's rows by quantity, and the laws behind them."""

    rows: dict[str, list[Row]]
    totals: Histogram
    losses: Histogram
    law: Any
    """The exact law of the total, or None."""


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

    def ruin(self, capital: float, hits: int, rare: Sample | None) -> Row:
        label, paths = f"{self.name}: ruin at capital {capital:g}", self.sample.paths
        exact, _ = attempt(partial(truth.exact_ruin, *self.terms, capital))
        why = _NO_EXACT_RUIN if exact is None else ""
        row = frequency_row(
            hits, self.row("ruin_probability", Figure(), exact, why, capital=capital)
        )
        if exact is not None:
            truth.compare_count(self.analysis, label, hits, paths, exact, 1e-6 * exact)
        if rare is None or math.isnan((found := estimate_of(rare)).log_value):
            return row
        if exact is not None:
            compare_logs(self.analysis, f"{label}, {found.method}", rare, math.log(exact))
        if math.isnan(probability(found.log_value)):
            return replace(row, note=f"Below 1e-300. The estimate is {found}.")
        if row.stderr < found.stderr:
            return row
        return probability_row(found, replace(row, note=why))

    def capital(self, losses: Histogram, level: float) -> Row:
        figure, ruin = losses.quantile(level), partial(truth.exact_ruin, *self.terms)
        guess = figure.estimate if figure.estimate > 0 else losses.bins.scale
        exact, _ = attempt(lambda: truth.capital_for(ruin, 1 - level, guess))
        return self.row(
            "required_capital", figure, exact, _NO_EXACT_RUIN * (exact is None), at=level
        )

    def total(self, totals: Histogram, level: float) -> tuple[Row, Row]:
        """The value at risk and the expected shortfall."""
        model, horizon, _ = self.terms
        law, why = attempt(lambda: truth.exact_law(model, horizon, level))
        quantile = law and float(law.quantile(level))
        exact, why_not = (
            attempt(lambda: float(law.expected_shortfall(level))) if law else (None, why)
        )
        figure = expected_shortfall(totals, model, horizon, level)
        if math.isinf(mean_total(model, horizon)):
            exact, why_not = math.inf, ""
        if quantile is not None:
            label = f"{self.name}: total beyond its {level:g} quantile"
            truth.compare_tail(self.analysis, label, totals, law, quantile)
        beyond = totals.paths * (1 - level)
        if law and exact is not None and beyond >= _FEWEST_FOR_A_NORMAL_TEST:
            # The mean of a few excesses is skewed, and the exact value has an error of its own.
            error = figure.stderr * (1 + 8 / math.sqrt(beyond))
            allowed = math.hypot(error, law.error * quantile / (1 - level), 1e-5 * exact)
            label = f"{self.name}: expected shortfall at {level:g}"
            self.analysis.compare(label, figure.estimate - exact, allowed)
        return (
            self.row("value_at_risk", totals.quantile(level), quantile, why, at=level),
            self.row("expected_shortfall", figure, exact, why_not, at=level),
        )

    def whole_law(self, totals: Histogram) -> Any:
        """Check the total's distribution function by the Dvoretzky-Kiefer-Wolfowitz bound."""
        law, _ = attempt(lambda: truth.exact_law(*self.terms[:2], 0.5))
        if law:
            gap = np.abs(totals.below / totals.paths - law.cdf(totals.bins.edges())).max()
            p_value = min(2 * math.exp(-2 * totals.paths * max(gap - law.error, 0) ** 2), 1)
            self.analysis.comparisons.append(Comparison(f"{self.name}: law of the total", p_value))
        return law


def measure(
    analysis: Analysis,
    name: str,
    sample: Sample,
    rare: Mapping[float, Sample],
    levels: Sequence[float],
) -> Portfolio:
    """The rows of one model. Its checks, under ``name``, are added to the analysis."""
    measurer = _Measurer(analysis, name, sample)
    totals, losses = Histogram.of_total(sample), Histogram.of_loss(sample)
    ruined = zip(sample.experiment.capitals, sample.summary["ruined"].tolist(), strict=True)
    at_risk, shortfalls = zip(*(measurer.total(totals, level) for level in levels), strict=True)
    rows = {
        "ruin_probability": [measurer.ruin(u, int(hits), rare.get(u)) for u, hits in ruined],
        "required_capital": [measurer.capital(losses, level) for level in levels],
        "value_at_risk": list(at_risk),
        "expected_shortfall": list(shortfalls),
        "mean": add_moments(analysis, sample)[:1],
    }
    return Portfolio(rows, totals, losses, measurer.whole_law(totals))
