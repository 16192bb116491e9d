"""The stable limit of a heavy-tailed total claim amount at a long horizon."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, ClassVar, Literal

from hawkes_sim import limits
from hawkes_sim.errors import NotApplicableError
from hawkes_sim.limits.hypotheses import stable_conditions
from hawkes_sim.limits.large_claims import gap_conditions
from hawkes_sim.limits.slow_tails import Pace, stable_pace
from hawkes_sim.limits.speeds import stable_speed
from hawkes_sim.limits.totals import stable_index, stable_norming
from hawkes_sim.model import Model
from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.kinds.long_horizon import LongHorizon, place
from hawkes_sim.studies.kinds.stable_path import (
    PARTS,
    IncrementsExperiment,
    jump_target,
    path_panel,
)
from hawkes_sim.studies.kinds.stable_tail import ClustersExperiment, add_cluster_tail
from hawkes_sim.studies.recording.bins import Bins, edge_span
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.statistics.distance import Target, add_distance
from hawkes_sim.studies.statistics.renewal_checks import add_mean_count, add_transform
from hawkes_sim.studies.statistics.sample_moments import add_moments
from hawkes_sim.studies.statistics.verdict import read
from hawkes_sim.studies.study import Sample


def _bins(model: Model, t: float) -> Bins:
    """Around the body of the law, which for α near 1 is many scales from the location."""
    alpha, (loc, scale) = stable_index(model), stable_norming(model, t)
    angle = math.pi * alpha / 2
    if alpha < 1:
        return Bins.geometric(scale / math.cos(angle) ** (1 / alpha), 1.5 / alpha)
    return Bins.around(max(loc + scale * math.tan(angle), 0), scale, edge_span(model))


def _exact_law(model: Model, t: float) -> Any:
    from hawkes_sim.exact.distribution import total_law

    if model.immigration.gaps:
        raise NotApplicableError("With gaps only the transform of the total is known exactly.")
    return total_law(model, t)


def _experiment(model: Model, t: float) -> Experiment:
    if stable_index(model) > 1:
        return PathsExperiment(model=model, times=(t,), totals=(_bins(model, t),))
    times = tuple(t * part / PARTS for part in range(1, PARTS + 1))
    return IncrementsExperiment(
        model=model, times=times, totals=tuple(_bins(model, each) for each in times)
    )


class Stable(LongHorizon):
    """The distance of the total claim amount from its stable limit, by horizon."""

    kind: Literal["stable"] = "stable"

    limit_name: ClassVar[str] = "stable"
    heading: ClassVar[str] = "Stable limit at a long horizon"
    question: ClassVar[str] = (
        "When the total D of a cluster has infinite variance, a few clusters make up much of the "
        "total claim amount S(t), and it should tend to a skewed stable law whose index and scale "
        "come from the tail of D. Is that tail as theory says, and how long must the horizon be?"
    )
    source: ClassVar[str] = (
        "Basrak, Wintenberger and Žugec (2019), Propositions 4.1 and 4.2 and Theorem 4.1; "
        "Žugec (2019), chapter 3"
    )
    quantities: ClassVar[dict[str, str]] = {
        "distance": "Kolmogorov distance of S(t) from its stable limit",
        "earlier_distance": "for α < 1, the same for S(s) on the same paths; at = s",
        "path_distance": "for α < 1, the same for the largest increase of S over a quarter of "
        "the horizon, which the limit's independent, stationary increments decide",
        "tail_index": "Hill's estimate of α from the cluster totals above a threshold; at = it",
        "tail_constant": "x^α·P(D > x) at the threshold x = at; its limit is C, if there is one",
        "mean": "E S(t)/t",
        "variance": "Var S(t)/t",
        "mean_count": "with gaps, the mean number of claims; its limit is νt·E[cluster size]",
        "total_transform": "with gaps, E exp(−S(t)/c); at = c",
    }

    def limit(self, model: Model, t: float) -> Any:
        return limits.stable(model, t)

    def target(self, model: Model, t: float) -> Target:
        return Target(_bins(model, t), self.limit(model, t).cdf, partial(_exact_law, model, t))

    def pace(self, model: Model, at: float) -> Pace | None:
        return stable_pace(model)

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        paths: dict[Hashable, Experiment] = {t: _experiment(model, t) for t in self.horizons}
        return paths | {"clusters": ClustersExperiment.of(model)}

    def figures(self, model: Model) -> dict[str, str]:
        captions = super().figures(model)
        captions["cluster_tail"] = "The tail of a cluster's total D, times x^α, against theory."
        if stable_index(model) < 1:
            captions["path"] = "Quantiles of the longest paths against the stable subordinator's."
        return captions

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        alpha, conditions = stable_index(model), stable_conditions(model) + gap_conditions(model)
        hump = self.hump(model, stable_norming(model, 1).scale, 1 / alpha) if alpha > 1 else 0
        analysis = self.distances(model, samples, conditions, stable_speed(model), hump)
        if analysis.trends[0].slowly_varying:
            analysis.findings.append(
                "The tail of D has a slowly varying factor, so the norming a solves "
                "νt·P(D > a) = 1 and is no power of t. The distance then falls only as a power of "
                "log t: no rate is fitted, and no horizon is extrapolated."
            )
        if alpha < 1:
            self._add_path(analysis, model, samples)
        for t in self.horizons:
            if model.immigration.gaps:
                add_mean_count(analysis, samples[t])
                add_transform(analysis, samples[t])
                continue
            rows = add_moments(analysis, samples[t], unit=t)
            analysis.rows += [r for r in rows if r.horizon == t and r.quantity != "covariance"]
        add_cluster_tail(analysis, samples["clusters"])
        return analysis

    def _add_path(self, analysis: Analysis, model: Model, samples: Mapping[Any, Sample]) -> None:
        """Hold the path against the subordinator: its marginals, and the joint law of its steps."""
        trend = self.trend(
            analysis,
            samples,
            lambda t: jump_target(self.target(model, t / PARTS)),
            lambda sample: sample.summary["increment_below"],
            speed=stable_speed(model),
            quantity="path_distance",
            measure="distance of the path from the subordinator",
        )
        last = trend.gaps[-1]
        analysis.findings.append(
            f"At horizon {last.size:g} the largest increase of S over a quarter of the horizon is "
            f"{last.estimate:.2g} from its law under the stable subordinator; the noise floor is "
            f"{last.noise:.2g}."
        )
        if read(last):  # A distance that has sunk into the noise says nothing against the limit.
            analysis.trends.append(trend)
        t = self.horizons[-1]
        longest = samples[t]
        earlier = zip(longest.experiment.times[:-1], longest.summary["total_below"], strict=False)
        for s, below in earlier:
            row = place("earlier_distance", longest, t, at=s)
            add_distance(analysis, row, s, self.target(model, s), below)
        analysis.panels["path"] = path_panel(longest, partial(self.limit, model))
