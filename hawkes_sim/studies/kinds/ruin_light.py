"""The exponential decay of ruin with light-tailed claims."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from hawkes_sim import limits
from hawkes_sim.model import Model
from hawkes_sim.studies.analysis import Analysis, Row, relative_gap
from hawkes_sim.studies.figures.charts import Panel, Series
from hawkes_sim.studies.figures.panels import trends_panel
from hawkes_sim.studies.kinds.ruin_study import Line, RuinStudy, add_remainder, probability_panel
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.rare_probability import (
    compare_logs,
    decay_rows,
)
from hawkes_sim.studies.statistics.verdict import Trend
from hawkes_sim.studies.study import Sample

_NO_EXACT = "No exact ruin probability is known for this model."


class RuinLight(RuinStudy):
    """The decay of the ruin probability with the capital, against Lundberg's exponent and w(z)."""

    kind: Literal["ruin_light"] = "ruin_light"

    heading: ClassVar[str] = "Ruin with light-tailed claims"
    question: ClassVar[str] = (
        "The ruin probability should fall as exp(−w·u) with the capital u. Over an infinite "
        "horizon w is Lundberg's exponent θ†. Over a horizon z·u it is larger, up to a kink in z "
        "beyond which it is θ† again. From which capital is that exponent right?"
    )
    source: ClassVar[str] = "Karabash and Zhu (2012), Theorems 10 and 11"
    quantities: ClassVar[dict[str, str]] = {
        "ruin_probability": "ruin by the horizon; at = z; the limit is exp(−w·u)",
        "log10_probability": "its logarithm to base 10",
        "crude_exponent": "−(1/u)·log of it, with no allowance for the factor in front",
        "exponent": "the decay fitted to the larger capitals, allowing for the factor in front; "
        "the limit is w",
        "remainder": "the asymptotic probability of ruin after the horizon that was simulated",
    }
    swept: ClassVar[dict[str, str]] = {
        "ruin_probability": "Ruin probability",
        "exponent": "Fitted exponent",
    }

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        limits.lundberg_exponent(model, self.premium)
        return self._experiments(model)

    def figures(self, model: Model) -> dict[str, str]:
        premium = f"Premium {self.premium:g}."
        by_z = {"exponent": f"The fitted exponent by z, against w(z). {premium}"}
        return {
            "convergence": f"Relative error of w as −log ψ(u)/u, by capital. {premium}",
            "ruin": f"The ruin probability by capital, against exp(−w·u). {premium}",
        } | (by_z if self.z else {})

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        from hawkes_sim.limits.deviations import kink, light_ruin_conditions

        conditions = [*light_ruin_conditions(model, self.premium), self._horizon_condition()]
        analysis, corner = Analysis(conditions=conditions), kink(model, self.premium)
        theta = limits.lundberg_exponent(model, self.premium)
        analysis.findings.append(f"θ† = {theta:.6g}, and the kink is at z = {corner:.4g}.")
        trends, logs = {}, {}
        for label, line in self._lines(samples).items():
            logs[label], crude = self._add_line(analysis, model, line)
            if not self.horizon:
                _add_fit(analysis, label, crude, early=crude[0].at < corner)
            trends[label] = Trend(
                measure=f"relative error of the exponent ({label})",
                size_name="capital",
                gaps=[relative_gap(row, row.capital, 1e-9 * row.limit) for row in crude],
                accuracy=self.accuracy,
                expected_rate=-1,
            )
        for (_, capital), sample in samples.items():
            log_exact = self._classical(model, capital)
            compare_logs(analysis, f"ruin from capital {capital:g}", sample, log_exact)
        analysis.trends = sorted(trends.values(), key=lambda trend: -trend.gaps[-1].estimate)
        analysis.panels = {
            "convergence": trends_panel(trends, "Relative error of the exponent"),
            "ruin": probability_panel(logs, r"$\exp(-wu)$", log=False),
        }
        if self.z:
            analysis.panels["exponent"] = self._exponent_panel(model, analysis.rows, corner)
        return analysis

    def _classical(self, model: Model, capital: float) -> float:
        """log ψ(u) in Cramér's closed form: Poisson arrivals, exponential claims, no horizon."""
        rate = model.payment.law.exponential_rate
        if self.z or self.horizon or not (model.offspring.null and rate):
            return math.nan
        share = model.immigration.rate / (rate * self.premium)
        return math.log(share) - rate * (1 - share) * capital

    def _add_line(
        self, analysis: Analysis, model: Model, line: Line
    ) -> tuple[list[Row], list[Row]]:
        """Add the rows of each capital; return those of the logarithm and the crude exponent."""
        logs, crude = [], []
        for place, estimate in line:
            u = place.capital
            log_limit = -u * limits.finite_horizon_exponent(model, self.premium, place.horizon / u)
            log_exact = self._classical(model, u)
            row = replace(place, note=_NO_EXACT if math.isnan(log_exact) else "")
            rows = decay_rows(estimate, row, log_exact, log_limit, ("crude_exponent", u))
            analysis.rows += rows
            logs.append(rows[1])
            crude.append(rows[2])
            add_remainder(analysis, place, estimate)
        return logs, crude

    def _exponent_panel(self, model: Model, rows: list[Row], corner: float) -> Panel:
        fitted = [row for row in rows if row.quantity == "exponent"]
        z, estimate, stderr = np.transpose([(r.at, r.estimate, r.stderr) for r in fitted])
        grid = np.geomspace(0.8 * min(z[0], corner), 1.25 * max(z[-1], corner), 80)
        curve = limits.finite_horizon_exponent(model, self.premium, grid)
        series = [
            Series("simulated", "fitted", z, estimate, stderr, 0),
            Series("limit", "$w(z)$", grid, curve),
            Series("reference", "kink", [corner, corner], [curve.min(), curve.max()]),
        ]
        return Panel("Horizon per unit of capital, $z$", "Exponent", series, "log")


def _add_fit(analysis: Analysis, label: str, crude: list[Row], *, early: bool) -> None:
    """Fit ψ = C·exp(−w·u) to the larger half of the capitals.

    Before the kink the factor in front is C·exp(−b/u)/√u, as in a saddle-point expansion; b is
    left out where there are only two capitals.
    """
    row = Row(quantity="exponent", baseline=crude[0].baseline, at=crude[0].at, limit=crude[0].limit)
    usable = [each for each in crude if each.stderr > 0]
    usable = usable[-max(len(usable) // 2 + 1, 2 + early) :]
    if len(usable) < 2:
        analysis.rows.append(replace(row, note="A fit needs estimates at two capitals."))
        return
    u, exponent, stderr = np.transpose([(e.capital, e.estimate, e.stderr) for e in usable])
    terms = np.column_stack([u, np.ones_like(u), 1 / u])[:, : min(2 + early, len(u))]
    solver = np.linalg.pinv(terms / (u * stderr)[:, None])
    slope, intercept, *_ = solver @ ((u * exponent - early * np.log(u) / 2) / (u * stderr))
    error = float(np.linalg.norm(solver[0]))
    analysis.rows.append(replace(row, paths=usable[0].paths, estimate=slope, stderr=error))
    analysis.findings.append(
        f"The fit from capital {u[0]:g} on ({label}) tends to "
        f"{np.exp(-intercept):.3g}·exp(−w·u){'/√u' if early else ''} with "
        f"w = {slope:.5g} ± {error:.1g}, where theory gives {row.limit:.5g}."
    )
