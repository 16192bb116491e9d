"""The exponential decay of ruin with light-tailed claims."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from hawkes_sim import limits
from hawkes_sim.limits.exponential_tilt import critical_tilt
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.figures.charts import Panel, Series
from hawkes_sim.studies.figures.panels import trends_panel
from hawkes_sim.studies.kinds.ruin_study import (
    QUANTITIES,
    Line,
    RuinStudy,
    gap_at,
    probability_panel,
)
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.rare_probability import decay_rows
from hawkes_sim.studies.statistics.verdict import Trend
from hawkes_sim.studies.study import Sample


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
        **QUANTITIES,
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

        # In a fixed time clusters cannot grow as in the long run, so the exponent exceeds θ_c.
        explosive = critical_tilt(model).theta < 0.999 * model.payment.law.mgf_radius
        explosive &= model.offspring.branching_ratio > 0
        horizon = self._horizon_condition(necessary=explosive)
        conditions = [*light_ruin_conditions(model, self.premium), horizon]
        analysis, corner = Analysis(conditions=conditions), kink(model, self.premium)
        theta = limits.lundberg_exponent(model, self.premium)
        analysis.findings.append(f"θ† = {theta:.6g}, and the kink is at z = {corner:.4g}.")
        trends, logs = {}, {}
        for label, line in self._lines(analysis, model, samples).items():
            logs[label], crude = self._add_line(analysis, model, line)
            if not self.horizon:
                _add_fit(analysis, label, crude, early=crude[0].at < corner)
            trends[label] = Trend(
                measure=f"relative error of the exponent ({label})",
                size_name="capital",
                gaps=[
                    gap_at(row, each.known.error / row.capital + 1e-9 * row.limit, samples)
                    for row, each in zip(crude, line, strict=True)
                ],
                accuracy=self.accuracy,
                expected_rate=-1,
            )
        self._set_trends(analysis, trends)
        analysis.panels = {
            "convergence": trends_panel(trends, "Relative error of the exponent"),
            "ruin": probability_panel(logs, r"$\exp(-wu)$", log=False),
        }
        if self.z:
            analysis.panels["exponent"] = self._exponent_panel(model, analysis.rows, corner)
        return analysis

    def _log_limit(self, model: Model, capital: float, horizon: float) -> float:
        return -capital * limits.finite_horizon_exponent(model, self.premium, horizon / capital)

    def _add_line(
        self, analysis: Analysis, model: Model, line: Line
    ) -> tuple[list[Row], list[Row]]:
        """Add the rows of each capital; return those of the logarithm and the crude exponent."""
        logs, crude = [], []
        for place, estimate, known in line:
            u = place.capital
            log_limit = self._log_limit(model, u, place.horizon)
            rows = decay_rows(estimate, place, known.log_exact, log_limit, ("crude_exponent", u))
            analysis.rows += rows
            logs.append(rows[1])
            crude.append(rows[2])
        return logs, crude

    def _exponent_panel(self, model: Model, rows: list[Row], corner: float) -> Panel:
        fitted = [row for row in rows if row.quantity == "exponent"]
        z, estimate, stderr, exact = np.transpose(
            [(row.at, row.estimate, row.stderr, row.exact) for row in fitted]
        )
        grid = np.geomspace(0.8 * min(z[0], corner), 1.25 * max(z[-1], corner), 80)
        curve = limits.finite_horizon_exponent(model, self.premium, grid)
        series = [
            Series("simulated", "fitted", z, estimate, stderr, 0),
            Series("dots", "fitted to exact values", z, exact, group=1),
            Series("limit", "$w(z)$", grid, curve),
            Series("reference", "kink", [corner, corner], [curve.min(), curve.max()]),
        ]
        return Panel("Horizon per unit of capital, $z$", "Exponent", series, "log")


def _larger_half(rows: list[Row], *, early: bool) -> list[Row]:
    return rows[-max(len(rows) // 2 + 1, 2 + early) :]


def _fit(rows: list[Row], column: str, errors: Floats, *, early: bool) -> tuple[float, float, str]:
    """Fit ψ = C·exp(−w·u) to crude exponents: w, its standard error, and the formula.

    Before the kink the factor in front is C·exp(−b/u)/√u, as in a saddle-point expansion; b is
    left out where there are only two capitals.
    """
    u, exponent = np.transpose([(row.capital, getattr(row, column)) for row in rows])
    terms = np.column_stack([u, np.ones_like(u), 1 / u])[:, : min(2 + early, len(u))]
    solver = np.linalg.pinv(terms / (u * errors)[:, None])
    slope, intercept, *_ = solver @ ((u * exponent - early * np.log(u) / 2) / (u * errors))
    formula = f"{np.exp(-intercept):.3g}·exp(−w·u){'/√u' if early else ''}"
    return float(slope), float(np.linalg.norm(solver[0])), formula


def _add_fit(analysis: Analysis, label: str, crude: list[Row], *, early: bool) -> None:
    """Fit the larger half of the capitals. A row's two fits share their capitals and weights."""
    row = Row(quantity="exponent", baseline=crude[0].baseline, at=crude[0].at, limit=crude[0].limit)
    simulated = _larger_half([each for each in crude if each.stderr > 0], early=early)
    solved = _larger_half([each for each in crude if math.isfinite(each.exact)], early=early)
    fits = []
    if len(simulated) > 1:
        errors = np.array([each.stderr for each in simulated])
        slope, error, formula = _fit(simulated, "estimate", errors, early=early)
        row = replace(row, paths=simulated[0].paths, estimate=slope, stderr=error)
        fits.append(("simulated", simulated, f"{formula} with w = {slope:.5g} ± {error:.1g}"))
        if shared := all(math.isfinite(each.exact) for each in simulated):
            solved = simulated
    if len(solved) > 1:
        if len(simulated) < 2 or not shared:
            errors = 1 / np.array([each.capital for each in solved])
        slope, _, formula = _fit(solved, "exact", errors, early=early)
        fits.append(("exact", solved, f"{formula} with w = {slope:.5g}"))
        if len(simulated) < 2 or shared:
            row = replace(row, exact=slope)
    if math.isnan(row.estimate):
        row = replace(row, note="A fit needs estimates at two capitals.")
    elif math.isnan(row.exact):
        row = replace(row, note="Some capitals of the fit have no exact value.")
    analysis.rows.append(row)
    analysis.findings += [
        f"The fit to the {name} values at capitals {rows[0].capital:g} to {rows[-1].capital:g} "
        f"({label}) tends to {text}, where theory gives {row.limit:.5g}."
        for name, rows, text in fits
    ]
