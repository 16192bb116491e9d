"""Large deviations of the total claim amount per unit of time."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from hawkes_sim import limits
from hawkes_sim import rare_events as rare
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.model.schema import Probability
from hawkes_sim.studies.analysis import Analysis, Row, attempt, relative_gap, widest_first
from hawkes_sim.studies.checks import Reference
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import row_series, trends_panel
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import require_claims_by
from hawkes_sim.studies.recording.rare_probability import (
    EXACT_LOG_ERROR,
    RareExperiment,
    checked_estimate,
    decay_rows,
)
from hawkes_sim.studies.statistics.verdict import Trend
from hawkes_sim.studies.study import Positives, Sample, Study


def _is_low(model: Model, x: float) -> bool:
    return x < claim_rate(model)


def _exact_log(model: Model, x: float, t: float) -> tuple[float, str]:
    from hawkes_sim.exact.tail import log_tail

    value, why = attempt(partial(log_tail, model, t, x * t, lower=_is_low(model, x)))
    return math.nan if value is None else value, why


class Ldp(Study):
    """Far-tail probabilities of S(t)/t, in both tails, against the rate function."""

    kind: Literal["ldp"] = "ldp"
    horizons: Positives
    """The times t to simulate."""
    rates: Positives
    """Levels x of S(t)/t: the upper tail above the mean claim rate, the lower tail below it."""
    method: rare.Method = "auto"
    """The estimator."""
    accuracy: Probability = 0.1
    """The relative error of the exponent that counts as close enough."""

    line_name: ClassVar[str] = "level"
    heading: ClassVar[str] = "Large deviations"
    question: ClassVar[str] = (
        "The chance that the claims per unit of time, S(t)/t, lie beyond a level x should fall as "
        "exp(−t·Λ(x)), with Λ the rate function. From which horizon is that exponent right? The "
        "theorem says nothing of the factor in front, so the probability itself can stay far off."
    )
    source: ClassVar[str] = "Karabash and Zhu (2012), Theorem 1"
    quantities: ClassVar[dict[str, str]] = {
        "tail_probability": "P(S(t)/t > x), or P(S(t)/t ≤ x) for x below the mean; at = x; the "
        "limit is exp(−t·Λ(x))",
        "log10_probability": "its logarithm to base 10",
        "rate": "−(1/t)·log of that probability; the limit is Λ(x)",
    }
    swept: ClassVar[dict[str, str]] = {"rate": r"$-\log P\,/\,t$"}

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        capabilities.LARGE_DEVIATIONS.require(model)
        require_claims_by(model, self.horizons[0])
        for x in self.rates:
            if not 1e-12 * model.immigration.rate < limits.rate(model, x) < math.inf:
                raise NotApplicableError(
                    f"rates: {x:g} is the mean claim rate, or out of the model's reach, so there "
                    "is no deviation to study. Choose levels above or below the mean"
                )
        return {
            (x, t): RareExperiment(
                model=model,
                event=rare.Tail(level=x * t, horizon=t, lower=_is_low(model, x)),
                method=self.method,
            )
            for x in self.rates
            for t in self.horizons
        }

    def figures(self, model: Model) -> dict[str, str]:
        return {
            "convergence": "Relative error of the rate function as the exponent, by horizon.",
            "rate_function": "The exponent at each level and horizon, and the rate function.",
        }

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        from hawkes_sim.limits.deviations import ldp_conditions

        analysis = Analysis(conditions=ldp_conditions(model))
        trends = {
            f"$x$ = {x:g}": self._trend(
                model, x, [_add_point(analysis, samples[x, t], x) for t in self.horizons]
            )
            for x in self.rates
        }
        last = len(self.horizons) - 1
        analysis.trends = widest_first(trends.values(), last)
        analysis.panels = {
            "convergence": trends_panel(trends, "Relative error of the exponent"),
            "rate_function": self._rate_panel(model, analysis.rows),
        }
        return analysis

    def _trend(self, model: Model, x: float, rows: list[Row]) -> Trend:
        """The gaps at one level, with exact ones at ten and a hundred times the last horizon."""
        for t in (10 * self.horizons[-1], 100 * self.horizons[-1]):
            if math.isnan(rows[-1].exact):
                break
            value = -_exact_log(model, x, t)[0] / t
            rows = [*rows, Row(quantity="rate", horizon=t, exact=value, limit=rows[0].limit)]
        gaps = [relative_gap(row, row.horizon, EXACT_LOG_ERROR / row.horizon) for row in rows]
        return Trend(
            measure=f"relative error of the exponent at level {x:g}",
            size_name="horizon",
            gaps=[replace(gap, point=(x, gap.size)) for gap in gaps],
            accuracy=self.accuracy,
            expected_rate=-1,
        )

    def _rate_panel(self, model: Model, rows: list[Row]) -> Panel:
        series = []
        for group, t in enumerate(spread(self.horizons, 4)):
            mine = [row for row in rows if row.quantity == "rate" and row.horizon == t]
            series.append(row_series(mine, "at", f"$t$ = {t:g}", group)[0])
        levels = np.linspace(0.9 * self.rates[0], self.rates[-1], 80)
        series.append(Series("limit", r"$\Lambda(x)$", levels, limits.rate(model, levels)))
        return Panel("Level $x$ of $S(t)/t$", r"$-\log P\,/\,t$", series)


def _add_point(analysis: Analysis, sample: Sample, x: float) -> Row:
    """Add the rows of one level and horizon, and return that of the rate."""
    model, t = sample.experiment.model, sample.experiment.event.horizon
    log_exact, why = _exact_log(model, x, t)
    known = Reference() if why else Reference.exactly(log_exact, EXACT_LOG_ERROR)
    estimate = checked_estimate(analysis, f"tail at level {x:g}, horizon {t:g}", sample, known)
    log_limit = -t * limits.rate(model, x)
    row = Row(quantity="tail_probability", baseline=model.baseline, horizon=t, at=x, note=why)
    analysis.rows += decay_rows(estimate, row, log_exact, log_limit, ("rate", t))
    return analysis.rows[-1]
