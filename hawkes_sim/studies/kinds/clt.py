"""The normal limit of the total claim amount at a long horizon."""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Literal

import scipy

from hawkes_sim import exact, limits
from hawkes_sim.exact.residue import residue_mean, residue_variance_bound
from hawkes_sim.limits.hypotheses import normal_conditions
from hawkes_sim.limits.lags import cluster_lifetime, lag_index
from hawkes_sim.limits.speeds import normal_speed
from hawkes_sim.limits.totals import normal_norming
from hawkes_sim.model import Model
from hawkes_sim.model.model import replace
from hawkes_sim.studies.analysis import Analysis, Row, attempt
from hawkes_sim.studies.figures.charts import Panel
from hawkes_sim.studies.figures.panels import row_series, size_label
from hawkes_sim.studies.kinds.long_horizon import LongHorizon, place
from hawkes_sim.studies.recording.bins import Bins, edge_span
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.statistics.averages import compare_average
from hawkes_sim.studies.statistics.distance import Target
from hawkes_sim.studies.statistics.sample_moments import add_moments
from hawkes_sim.studies.study import Sample

_LIFETIMES = 100
"""After so many, little of a cluster is left unless its delays have no mean."""


def _bins(model: Model, t: float) -> Bins:
    return Bins.around(*normal_norming(model, t), edge_span(model))


class Clt(LongHorizon):
    """The distance of the total claim amount from its normal limit, by horizon."""

    kind: Literal["clt"] = "clt"

    limit_name: ClassVar[str] = "normal"
    heading: ClassVar[str] = "Normal limit at a long horizon"
    question: ClassVar[str] = (
        "Over a long time the total claim amount S(t) is nearly a sum of independent whole "
        "clusters, so it should be normal, with a mean and a variance that grow in proportion to "
        "t. How long must the horizon be, and do the claims still to come spoil it?"
    )
    source: ClassVar[str] = (
        "Basrak, Wintenberger and Žugec (2019), Proposition 3.1; Žugec (2019), chapter 3; "
        "for counts, Karabash and Zhu (2012), Theorem 2"
    )
    quantities: ClassVar[dict[str, str]] = {
        "distance": "Kolmogorov distance of S(t) from N(νt·E D, νt·E D²), D a cluster's total",
        "centred_distance": "the same with the exact mean of S(t) in place of νt·E D",
        "mean": "E S(t)/t; its limit ν·E D is the law of large numbers",
        "variance": "Var S(t)/t; its limit is ν·E D²",
        "residue": "mean of the claims after t of the clusters that began in (0, t]",
    }

    def limit(self, model: Model, t: float) -> Any:
        return limits.normal(model, t)

    def target(self, model: Model, t: float) -> Target:
        from hawkes_sim.exact.distribution import total_law

        return Target(_bins(model, t), self.limit(model, t).cdf, lambda: total_law(model, t))

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        residue = model.offspring.mean > 0
        return {
            t: PathsExperiment(model=model, times=(t,), totals=(_bins(model, t),), residue=residue)
            for t in self.horizons
        }

    def figures(self, model: Model) -> dict[str, str]:
        residue = (
            "The mean residue, the claims still to come at the horizon, over the limit's standard "
            "deviation. After an empty start the limit holds only if this falls to 0."
        )
        return super().figures(model) | ({"residue": residue} if model.offspring.mean else {})

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        hump = self.hump(model, normal_norming(model, 1).scale, 0.5)
        conditions = normal_conditions(model)
        analysis = self.distances(model, samples, conditions, normal_speed(model), hump)
        if not model.immigration.stationary and lag_index(model) < 1:
            attempt(lambda: self._add_centred_trend(analysis, model, samples))
        mean, deviation = normal_norming(model, 1)
        slopes = {"mean": mean, "variance": deviation**2}
        for t, sample in samples.items():
            rows = add_moments(analysis, sample, unit=t)
            analysis.rows += [dataclasses.replace(row, limit=slopes[row.quantity]) for row in rows]
        if model.offspring.mean:
            residues = [_residue_row(analysis, t, sample) for t, sample in samples.items()]
            analysis.rows += residues
            analysis.findings.append(_residue_finding(model, residues[-1]))
            analysis.panels["residue"] = _residue_panel(model, residues)
        return analysis

    def _add_centred_trend(
        self, analysis: Analysis, model: Model, samples: Mapping[Any, Sample]
    ) -> None:
        """With an unbounded residue, show what centring by the exact mean gains."""

        def target(t: float) -> Target:
            centred = scipy.stats.norm(exact.mean(model, t), normal_norming(model, t).scale)
            return self.target(model, t)._replace(limit_cdf=centred.cdf)

        trend = self.trend(
            analysis,
            samples,
            target,
            self.below,
            speed=normal_speed(replace(model, start="stationary")),
            quantity="centred_distance",
            measure="distance after centring by the exact mean",
        )
        analysis.trends.append(dataclasses.replace(trend, unconditional=True))


def _exact_residue(model: Model, t: float) -> tuple[float, float, float]:
    """For clusters that began after time 0: the mean, its error, a close bound on the variance."""
    empty, late = replace(model, start="empty"), t + _LIFETIMES * cluster_lifetime(model)
    return *residue_mean(empty, t), residue_variance_bound(empty, t, late)


def _residue_row(analysis: Analysis, t: float, sample: Sample) -> Row:
    """The simulated residue against νt·E D − E S(t), with S started empty."""
    paths = sample.paths
    known, why = attempt(lambda: _exact_residue(sample.experiment.model, t))
    truth, error, variance = known or (math.nan,) * 3
    mean = float(sample.summary["residue_sum"]) / paths
    own = max(float(sample.summary["residue_square_sum"]) / paths - mean**2, 0)
    compare_average(
        analysis, f"residue at horizon {t:g}", paths, difference=mean - truth,
        square=own + (mean - truth) ** 2, variance=variance, error=error,
    )  # fmt: skip
    stderr = math.sqrt((max(own, variance) if known else own) / (paths - 1))
    row = place("residue", sample, t)
    return dataclasses.replace(row, estimate=mean, stderr=stderr, exact=truth, note=why)


def _residue_finding(model: Model, row: Row) -> str:
    mean = row.estimate if math.isnan(row.exact) else row.exact
    share = mean / normal_norming(model, row.horizon).scale
    return (
        f"At horizon {row.horizon:g} the claims still to come average {mean:.4g}, which is "
        f"{share:.2g} standard deviations of the limit."
    )


def _residue_panel(model: Model, rows: list[Row]) -> Panel:
    scaled = []
    for row in rows:
        unit = normal_norming(model, row.horizon).scale
        values = {name: getattr(row, name) / unit for name in ("estimate", "stderr", "exact")}
        scaled.append(dataclasses.replace(row, **values))
    series = row_series(scaled, "horizon", "simulated", 0)[:2]
    return Panel(
        size_label("horizon"), "Mean residue, in standard deviations", series, "log", "log"
    )
