"""The extreme-value limit of the largest claim at a long horizon."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hawkes_sim import limits
from hawkes_sim.limits.hypotheses import extreme_conditions
from hawkes_sim.limits.large_claims import gap_conditions, rank_conditions
from hawkes_sim.limits.maxima import claims_expected, domain, extreme_norming
from hawkes_sim.limits.slow_tails import Pace, extreme_pace
from hawkes_sim.limits.speeds import extreme_speed, is_generalised_pareto
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Rank
from hawkes_sim.studies.analysis import Analysis, attempt
from hawkes_sim.studies.figures.panels import trends_panel
from hawkes_sim.studies.kinds import maxima_ranks
from hawkes_sim.studies.kinds.long_horizon import LongHorizon
from hawkes_sim.studies.kinds.maxima_ranks import rank_bins, rank_counts, rank_target
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.statistics.distance import Target
from hawkes_sim.studies.statistics.renewal_checks import add_mean_count
from hawkes_sim.studies.study import Sample

_Ranks = Annotated[
    tuple[Rank, ...],
    Field(min_length=1),
    BeforeValidator(lambda given: [given] if isinstance(given, int | float | str) else given),
    AfterValidator(lambda ranks: tuple(sorted(set(ranks)))),
]


def _total_bins(model: Model, t: float) -> Bins:
    """Wide bins for the total, which is stored but not studied and may have no moments."""
    typical = claims_expected(model, t) * float(model.payment.law.isf(0.5))
    return Bins.geometric(typical + extreme_norming(model, t).loc, 1)


class Maxima(LongHorizon):
    """The distance of the largest claim from its extreme-value limit, by horizon."""

    kind: Literal["maxima"] = "maxima"
    ranks: _Ranks | None = None
    """Also study the k-th largest claim for each of these k, which go up to 100."""

    symbol: ClassVar[str] = "M"
    limit_name: ClassVar[str] = "extreme-value"
    heading: ClassVar[str] = "Extreme-value limit of the largest claim"
    question: ClassVar[str] = (
        "Two very large claims rarely share a cluster, so over a long time the largest claim M(t) "
        "should behave as the largest of as many independent claims: Fréchet, Gumbel or reversed "
        "Weibull, by the claim law. How long must the horizon be?"
    )
    source: ClassVar[str] = "Žugec (2019), chapter 4"
    quantities: ClassVar[dict[str, str]] = {
        "distance": "Kolmogorov distance of M(t) from its extreme-value limit",
        "rank_distance": "the same for the k-th largest claim; at = k",
        "rank_median": "the median of the k-th largest claim; at = k",
        "mean_count": "with gaps, the mean number of claims; its limit is νt·E[cluster size]",
    }

    def limit(self, model: Model, t: float) -> Any:
        return limits.extreme(model, t)

    def target(self, model: Model, t: float) -> Target:
        return rank_target(model, t, 1)._replace(limit_cdf=self.limit(model, t).cdf)

    def pace(self, model: Model, at: float) -> Pace | None:
        return extreme_pace(model, 1 if math.isnan(at) else int(at))

    def below(self, sample: Sample) -> Any:
        return sample.summary["largest_below"]

    @property
    def _lower_ranks(self) -> tuple[int, ...]:
        return tuple(rank for rank in self.ranks or () if rank > 1)

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        return {
            t: PathsExperiment(
                model=model,
                times=(t,),
                totals=(_total_bins(model, t),),
                largest=rank_bins(model, t, 1),
                ranks=self._lower_ranks or None,
                ranked=tuple(rank_bins(model, t, rank) for rank in self._lower_ranks) or None,
            )
            for t in self.horizons
        }

    def figures(self, model: Model) -> dict[str, str]:
        by_rank = {
            "ranks": "Distance of the k-th largest claim from its limit, by horizon.",
            "rank_laws": f"The law of the k-th largest claim at horizon {self.horizons[0]:g}.",
        }
        return super().figures(model) | (by_rank if self._lower_ranks else {})

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        conditions = extreme_conditions(model) + gap_conditions(model)
        analysis = self.distances(model, samples, conditions, extreme_speed(model))
        t = self.horizons[-1]
        median, high = self.limit(model, t).ppf([0.5, 0.995])
        analysis.findings.append(
            f"At horizon {t:g} the limit is the {domain(model.payment.law)} law of the largest of "
            f"{claims_expected(model, t):,.0f} claims, with median {median:.6g} and 99.5% "
            f"quantile {high:.6g}."
        )
        if analysis.trends[0].slowly_varying:
            analysis.findings.append(
                f"Maxima of {model.payment.law.law} claims approach it only as a power of log t, "
                "with or without clusters, so no rate is expected."
            )
        elif is_generalised_pareto(model.payment.law) and not (
            model.offspring.mean or model.immigration.gaps
        ):
            analysis.findings.append(
                "With these claims and no clusters the limit is exact at every horizon, but for "
                "the chance of no claim at all, so a fitted rate means nothing."
            )
        if self._lower_ranks:
            self._add_ranks(analysis, model, samples)
        for t in self.horizons if model.immigration.gaps else ():
            add_mean_count(analysis, samples[t])
        return analysis

    def _add_ranks(self, analysis: Analysis, model: Model, samples: Mapping[Any, Sample]) -> None:
        """Each rank has its own trend and verdict."""
        analysis.conditions += rank_conditions(model)
        analysis.trends += [
            self.trend(
                analysis,
                samples,
                partial(rank_target, model, rank=rank),
                partial(rank_counts, rank=rank),
                speed=extreme_speed(model),
                quantity="rank_distance",
                measure=f"Kolmogorov distance of rank {rank}",
                at=rank,
            )
            for rank in self._lower_ranks
        ]
        ranks = 1, *self._lower_ranks
        analysis.rows += [
            maxima_ranks.median_row(samples[t], rank) for rank in ranks for t in self.horizons
        ]
        trends = {f"rank {k}": trend for k, trend in zip(ranks, analysis.trends, strict=True)}
        analysis.panels["ranks"] = trends_panel(trends, "Kolmogorov distance")
        analysis.panels["rank_laws"] = maxima_ranks.laws_panel(samples[self.horizons[0]], ranks)
        if model.offspring.mean and not model.immigration.gaps:
            found, _ = attempt(lambda: maxima_ranks.togetherness(model, self.horizons[-1]))
            analysis.findings += [found] if found else []
