"""The extreme-value limit of the largest claim at a long horizon."""

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Literal

from hawkes_sim import limits
from hawkes_sim.limits.hypotheses import extreme_conditions
from hawkes_sim.limits.maxima import claims_expected, domain, extreme_norming
from hawkes_sim.limits.speeds import extreme_speed, is_generalised_pareto
from hawkes_sim.model import Model
from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.kinds.long_horizon import LongHorizon
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.recording.experiment import Experiment
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.statistics.distance import Target
from hawkes_sim.studies.study import Sample


def _bins(model: Model, t: float) -> Bins:
    centre, scale = extreme_norming(model, t)
    alpha = model.payment.law.tail_index
    return Bins.geometric(centre, 1.5 / alpha) if alpha < 1.5 else Bins.around(centre, scale)


def _total_bins(model: Model, t: float) -> Bins:
    """Wide bins for the total, which is stored but not studied and may have no moments."""
    typical = claims_expected(model, t) * float(model.payment.law.isf(0.5))
    return Bins.geometric(typical + extreme_norming(model, t).loc, 1)


class Maxima(LongHorizon):
    """The distance of the largest claim from its extreme-value limit, by horizon."""

    kind: Literal["maxima"] = "maxima"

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
    }

    def limit(self, model: Model, t: float) -> Any:
        return limits.extreme(model, t)

    def target(self, model: Model, t: float) -> Target:
        from hawkes_sim.exact.distribution import largest_law

        return Target(_bins(model, t), self.limit(model, t).cdf, lambda: largest_law(model, t))

    def below(self, sample: Sample) -> Any:
        return sample.summary["largest_below"]

    def experiments(self, model: Model) -> Mapping[Hashable, Experiment]:
        return {
            t: PathsExperiment(
                model=model, times=(t,), totals=(_total_bins(model, t),), largest=_bins(model, t)
            )
            for t in self.horizons
        }

    def analyse(self, model: Model, samples: Mapping[Any, Sample], seed: int) -> Analysis:
        analysis = self.distances(model, samples, extreme_conditions(model), extreme_speed(model))
        t = self.horizons[-1]
        median, high = self.limit(model, t).ppf([0.5, 0.995])
        analysis.findings.append(
            f"At horizon {t:g} the limit is the {domain(model.payment.law)} law of the largest of "
            f"{claims_expected(model, t):,.0f} claims, with median {median:.6g} and 99.5% "
            f"quantile {high:.6g}."
        )
        if not is_generalised_pareto(model.payment.law):
            analysis.findings.append(
                f"Maxima of {model.payment.law.law} claims approach it only as a power of log t, "
                "with or without clusters, so no rate is expected."
            )
        elif not model.offspring.mean:
            analysis.findings.append(
                "With these claims and no clusters the limit is exact at every horizon, but for "
                "the chance of no claim at all, so a fitted rate means nothing."
            )
        return analysis
