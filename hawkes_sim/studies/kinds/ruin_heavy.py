"""Ruin by one big claim."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

from hawkes_sim import limits
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.limits.slow_tails import ruin_pace
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import total_tail
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.figures.charts import Panel
from hawkes_sim.studies.figures.panels import trends_panel
from hawkes_sim.studies.kinds.ruin_study import (
    QUANTITIES,
    Line,
    RuinStudy,
    gap_at,
    lines_series,
    probability_panel,
)
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.rare_probability import log_row, probability, probability_row
from hawkes_sim.studies.statistics.sample_moments import least_tail_index
from hawkes_sim.studies.statistics.verdict import Trend
from hawkes_sim.studies.study import Sample

_LOG_10 = math.log(10)


class RuinHeavy(RuinStudy):
    """The ruin probability with subexponential claims, over its asymptotic."""

    kind: Literal["ruin_heavy"] = "ruin_heavy"

    heading: ClassVar[str] = "Ruin with heavy-tailed claims"
    question: ClassVar[str] = (
        "With heavy tails, ruin from a large capital should come by one big claim, which gives "
        "its probability in closed form. From which capital is that formula right?"
    )
    source: ClassVar[str] = "Karabash and Zhu (2012), Theorem 12"
    quantities: ClassVar[dict[str, str]] = {
        "ruin_probability": "ruin by the horizon; at = z; the limit is the asymptotic there",
        "log10_probability": "its logarithm to base 10",
        "ratio": "the ruin probability over its asymptotic",
        "exponent": "the power of the capital by which it falls, between the last two capitals",
        **QUANTITIES,
    }
    swept: ClassVar[dict[str, str]] = {
        "ruin_probability": "Ruin probability",
        "ratio": "Ruin probability over its asymptotic",
    }

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        if not limits.heavy_ruin(model, self.capitals[-1], self.premium) > 1e-290:
            raise NotApplicableError(
                f"capitals: at {self.capitals[-1]:g} the asymptotic is below 1e-290. "
                "Choose smaller capitals"
            )
        return self._experiments(model)

    def figures(self, model: Model) -> dict[str, str]:
        premium = f"Premium {self.premium:g}."
        return {
            "convergence": f"Relative error of the asymptotic, by capital. {premium}",
            "ratio": f"The ruin probability over its asymptotic. {premium}",
            "ruin": f"The ruin probability by capital. {premium}",
        }

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        from hawkes_sim.limits.heavy import heavy_ruin_conditions

        # The asymptotic counts whole clusters, which a fixed horizon cuts short at any capital.
        offspring = model.offspring
        outweighs = offspring.per_claim_power >= 1 or math.isfinite(model.payment.function.bound)
        driven = offspring.per_claim and outweighs
        cut = driven or offspring.own.heavy or not model.immigration.stationary
        horizon = self._horizon_condition(necessary=bool(offspring.mean and cut))
        conditions = [*heavy_ruin_conditions(model, self.premium), horizon]
        analysis = Analysis(conditions=conditions)
        trends, logs, ratios = {}, {}, {}
        for label, line in self._lines(analysis, model, samples).items():
            logs[label], ratios[label] = self._add_line(analysis, model, line)
            analysis.rows.append(_exponent_row(logs[label]))
            trends[label] = Trend(
                measure=f"relative error of the asymptotic ({label})",
                size_name="capital",
                gaps=[
                    gap_at(row, row.exact * each.known.error if each.known.exact else 0, samples)
                    for row, each in zip(ratios[label], line, strict=True)
                ],
                accuracy=self.accuracy,
                expected_rate=_expected_rate(model),
                humped=True,
                pace=ruin_pace(model, self.premium),
            )
        if any(row.quantity == "remainder" for row in analysis.rows):
            analysis.findings.append(
                "No simulation reaches an infinite horizon with these claims. Each estimate is "
                "for the horizon in its row and is compared with the asymptotic for that horizon; "
                "the remainder rows give the probability of a later ruin."
            )
        self._set_trends(analysis, trends)
        ratio = lines_series(ratios, "limit")
        analysis.panels = {
            "convergence": trends_panel(trends, "Relative error of the asymptotic"),
            "ratio": Panel("Capital $u$", self.swept["ratio"], ratio, "log"),
            "ruin": probability_panel(logs, "asymptotic", log=True),
        }
        return analysis

    def _log_limit(self, model: Model, capital: float, horizon: float) -> float:
        return math.log(limits.heavy_ruin(model, capital, self.premium, horizon))

    def _add_line(
        self, analysis: Analysis, model: Model, line: Line
    ) -> tuple[list[Row], list[Row]]:
        """Add the rows of each capital; return those of the logarithm and the ratio."""
        logs, ratios = [], []
        for place, estimate, known in line:
            log_limit = self._log_limit(model, place.capital, place.horizon)
            limit, exact = math.exp(log_limit), probability(known.log_exact)
            row = probability_row(estimate, replace(place, exact=exact, limit=limit))
            logged = replace(place, exact=known.log_exact / _LOG_10, limit=log_limit / _LOG_10)
            logs.append(log_row(estimate, replace(logged, quantity="log10_probability"), _LOG_10))
            ratio = replace(row, estimate=row.estimate / limit, stderr=row.stderr / limit)
            ratios.append(replace(ratio, quantity="ratio", exact=exact / limit, limit=1))
            analysis.rows += [row, logs[-1], ratios[-1]]
        return logs, ratios


def _expected_rate(model: Model) -> float:
    """The next term is the spread of the other claims: 1/u, or u^(1−α) with no variance."""
    index = least_tail_index(model)
    slowly_varying = index <= 2 and math.isnan(total_tail(model).constant)
    return math.nan if math.isinf(index) or slowly_varying else max(-1, 1 - index)


def _exponent_row(logs: list[Row]) -> Row:
    last = logs[-1]
    row = Row(quantity="exponent", baseline=last.baseline, at=last.at, paths=last.paths)
    if len(logs) < 2:
        return replace(row, note="A slope needs two capitals.")
    before = logs[-2]
    run = math.log10(last.capital / before.capital)
    return replace(
        row,
        estimate=(before.estimate - last.estimate) / run,
        stderr=math.hypot(before.stderr, last.stderr) / run,
        exact=(before.exact - last.exact) / run,
        limit=(before.limit - last.limit) / run,
        note=before.note or last.note,
    )
