"""What the analysis of a pilot says of the paths that each point needs.

A point has up to two goals: its gap to the limit, and its probabilities. Either relative error
falls as 1/√paths, so the relative variance of a single path serves for any target.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Literal, NamedTuple, get_args

from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.statistics.verdict import Gap, Trend, ceiling, read
from hawkes_sim.studies.study import Sample

Goal = Literal["gap", "probability"]
Source = Literal["exact", "pilot", "extrapolated", "guess"]
GOALS: tuple[Goal, ...] = get_args(Goal)
SOURCES: tuple[Source, ...] = get_args(Source)

_LEAST_GAP = 0.01
"""As a share of the study's accuracy. A gap that passes through 0 would take any budget."""

_NO_GAP = 1e-5
_USUAL_RATE = -0.5
_MARGIN = 1.2
"""On a variance that the pilot estimated: a skewed sample more often understates it than not."""


class Need(NamedTuple):
    """With n paths, the goal's relative error is expected to be √(variance/n + floor²)."""

    goal: Goal
    variance: float
    source: Source
    floor: float = 0.0

    def error(self, paths: int) -> float:
        return math.hypot(math.sqrt(self.variance / paths), self.floor)

    def paths(self, error: float) -> float:
        """Enough for this error, or else to come within 12% of the floor."""
        return self.variance / max(error**2 - self.floor**2, self.floor**2 / 4)


def _clear(gap: Gap) -> tuple[float, Source] | None:
    """A gap that can be read. Noise inflates a simulated one, so that much is taken off."""
    if not (reading := read(gap)):
        return None
    return (reading.value, "exact") if reading.exact else (reading.value - gap.noise, "pilot")


def _likely(trend: Trend, gap: Gap) -> tuple[float, Source]:
    """The gap to plan for. One that the noise hides is carried over from the nearest clear one."""
    if gap.exact <= gap.exact_error < _NO_GAP:
        return trend.accuracy, "exact"  # All that paths can show is that it is within this.
    if found := _clear(gap):
        return found
    rate = _USUAL_RATE if math.isnan(trend.expected_rate) else trend.expected_rate
    clear = {each.size: found[0] for each in trend.gaps if (found := _clear(each))}
    if clear:
        size = min(clear, key=lambda size: abs(math.log(size / gap.size)))
        return min(clear[size] * (gap.size / size) ** rate, ceiling(gap)), "extrapolated"
    first = next(each for each in trend.gaps if each.noise > 0)
    return min(first.noise * (gap.size / first.size) ** rate, gap.noise), "guess"


def _all_needs(
    analysis: Analysis, samples: Mapping[Hashable, Sample]
) -> Iterator[tuple[Hashable, Need]]:
    for trend in analysis.trends:
        for gap in trend.gaps:
            label = gap.size if gap.point is None else gap.point
            if gap.paths and label in samples and 0 < gap.noise < math.inf:
                value, source = _likely(trend, gap)
                value = max(_LEAST_GAP * trend.accuracy, value)
                variance = samples[label].paths * (error := gap.noise / value) * error
                yield label, Need("gap", variance, source, gap.least_noise / value)
    labels = {id(sample.experiment): label for label, sample in samples.items()}
    for experiment, error, source in analysis.precisions:
        label = labels[id(experiment)]
        variance = samples[label].paths * error * error * (1 if source == "exact" else _MARGIN)
        yield label, Need("probability", variance, source)


def needs(
    analysis: Analysis, samples: Mapping[Hashable, Sample]
) -> dict[tuple[Hashable, Goal], Need]:
    """The greatest need of each point, for each goal that it has."""
    found = sorted(_all_needs(analysis, samples), key=lambda each: each[1].variance)
    return {(label, need.goal): need for label, need in found}
