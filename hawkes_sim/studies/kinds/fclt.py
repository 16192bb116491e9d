"""The Gaussian limit of the whole claims process at a large baseline."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
import scipy
from pydantic import model_validator

from hawkes_sim import exact
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.model import per_unit_baseline, replace
from hawkes_sim.model.schema import Positive, Probability, fault
from hawkes_sim.studies.analysis import Analysis, Row
from hawkes_sim.studies.figures.charts import Panel, Series, spread
from hawkes_sim.studies.figures.panels import qq_panel, row_series, trend_panel
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment, normal_bins, require_claims_by
from hawkes_sim.studies.statistics.distance import Target, add_distance, probe
from hawkes_sim.studies.statistics.sample_moments import gaussian_rate, scaled_moments
from hawkes_sim.studies.statistics.verdict import Trend
from hawkes_sim.studies.study import Positives, Sample, Study

_MOST_TIMES = 32


def _standardise(model: Model, t: float) -> Any:
    """By the exact mean, and by the limit's deviation, to which a history adds nothing."""
    mean, deviation = (
        exact.mean(model, t),
        math.sqrt(exact.variance(replace(model, history=None), t)),
    )
    return lambda x: (x - mean) / deviation


def _target(model: Model, t: float) -> Target:
    from hawkes_sim.exact.distribution import total_law

    score = _standardise(model, t)
    return Target(
        normal_bins(model, t), lambda x: scipy.special.ndtr(score(x)), lambda: total_law(model, t)
    )


class Fclt(Study):
    """The distance of the claims process from its Gaussian limit, by baseline."""

    kind: Literal["fclt"] = "fclt"
    baselines: Positives
    """The baselines to simulate; they replace the model's."""
    horizon: Positive
    """The end of the time window."""
    times: Positives | None = None
    """Where the process is observed, beside the horizon; by default its quarters."""
    accuracy: Probability = 0.01
    """The Kolmogorov distance that counts as close enough."""

    heading: ClassVar[str] = "Gaussian limit at a large baseline"
    question: ClassVar[str] = (
        "When claims are frequent, the total claim amount S(t), less its mean and divided by the "
        "square root of the baseline, should behave as a Gaussian process. How large must the "
        "baseline be?"
    )
    source: ClassVar[str] = "Cheng and Seol (2019), Theorem 2"
    quantities: ClassVar[dict[str, str]] = {
        "mean": "E S(horizon), divided by the baseline",
        "variance": "Var S(horizon), divided by the baseline",
        "covariance": "Cov(S(s), S(horizon)), divided by the baseline; at = s",
        "distance": "Kolmogorov distance of S(horizon) from its Gaussian limit",
    }
    swept: ClassVar[dict[str, str]] = {
        "variance": "Var $G(t)$",
        "distance": "Kolmogorov distance",
    }

    @model_validator(mode="after")
    def _times_in_window(self) -> Self:
        if self.times and self.times[-1] > self.horizon:
            raise fault("times", f"{self.times[-1]:g} is past the horizon, {self.horizon:g}")
        if self.times and len(self.times) > _MOST_TIMES:
            raise fault("times", f"should list at most {_MOST_TIMES}, not {len(self.times)}")
        return self

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:

        capabilities.GAUSSIAN_LIMIT.require(model)
        require_claims_by(per_unit_baseline(model), self.horizon)
        times = sorted({*(self.times or (self.horizon * k / 4 for k in (1, 2, 3))), self.horizon})
        models = {baseline: replace(model, baseline=baseline) for baseline in self.baselines}
        return {
            baseline: PathsExperiment(
                model=each, times=tuple(times), totals=tuple(normal_bins(each, t) for t in times)
            )
            for baseline, each in models.items()
        }

    def figures(self, model: Model) -> dict[str, str]:
        return {
            "convergence": f"Distance of S({self.horizon:g}) from its Gaussian limit, by baseline.",
            "covariance": "Covariance of the scaled process at the largest baseline.",
            "quantiles": f"Quantiles of S({self.horizon:g}), standardised, against the normal law.",
        }

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        from hawkes_sim.limits.gaussian import gaussian_conditions

        analysis = Analysis(conditions=gaussian_conditions(model))
        gaps = []
        for baseline, sample in samples.items():
            moments = scaled_moments(analysis, sample)
            analysis.rows += moments
            for t, below in zip(
                sample.experiment.times, sample.summary["total_below"], strict=True
            ):
                if exact.variance(per_unit_baseline(model), t) > 0:
                    name = "distance" if t == self.horizon else "earlier_distance"
                    row = Row(quantity=name, baseline=baseline, horizon=t, paths=sample.paths)
                    target = _target(sample.experiment.model, t)
                    gap = add_distance(analysis, row, baseline, target, below)
            gaps.append(gap)
        gaps += probe(
            gaps, self.accuracy, lambda size: _target(replace(model, baseline=size), self.horizon)
        )
        trend = Trend(
            measure="Kolmogorov distance",
            size_name="baseline",
            gaps=gaps,
            accuracy=self.accuracy,
            expected_rate=gaussian_rate(model),
        )
        analysis.trends.append(trend)
        analysis.panels = {
            "convergence": trend_panel(trend),
            "covariance": _covariance_panel(model, moments),
            "quantiles": self._quantile_panel(samples),
        }
        return analysis

    def _quantile_panel(self, samples: Mapping[Any, Sample]) -> Panel:
        curves = [
            (
                rf"$\nu$ = {baseline:g}",
                _standardise(each.experiment.model, self.horizon)(each.summary["total_edge"][-1]),
                each.summary["total_below"][-1] / each.paths,
            )
            for baseline, each in spread(list(samples.items()), 4)
        ]
        paths = min(each.paths for each in samples.values())
        return qq_panel(curves, scipy.special.ndtri, paths, "normal")


def _covariance_panel(model: Model, rows: list[Row]) -> Panel:
    """A curve for each s, which starts at the variance."""
    rows = [row for row in rows if row.quantity.endswith("variance")]
    times = sorted({row.horizon for row in rows})
    unit = replace(model, baseline=rows[0].baseline if model.immigration.past else 1)
    grid = np.linspace(0, times[-1], 129 if model.immigration.varies else 33)[1:]
    series = [
        Series("reference", "exact variance", grid, exact.variance(unit, grid) / unit.baseline)
    ]
    for group, s in enumerate(spread(times, 4)):
        mine = [row for row in rows if np.fmin(row.at, row.horizon) == s]
        series.append(row_series(mine, "horizon", f"$s$ = {s:g}", group)[0])
        if s < times[-1]:
            t = np.linspace(s, times[-1], len(grid) // 2 + 1)
            curve = exact.covariance(unit, s, t) / unit.baseline
            series.append(Series("exact", "exact", t, curve, group=group))
    return Panel("Time $t$", r"Cov$(S(s), S(t))\,/\,\nu$", series)
