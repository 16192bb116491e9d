"""The path of the total claim amount against the stable subordinator, for α < 1."""

from collections.abc import Callable
from typing import Any, ClassVar, Literal, NoReturn

import numpy as np

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.figures.charts import Panel, Series
from hawkes_sim.studies.recording.experiment import Summary, Variable
from hawkes_sim.studies.recording.plain_paths import PathsExperiment
from hawkes_sim.studies.statistics.distance import Target, quantiles
from hawkes_sim.studies.study import Sample

PARTS = 4

_LEVELS = np.array([0.1, 0.5, 0.9])


class IncrementsExperiment(PathsExperiment):
    """Also the largest increase of S between even times, in the bins of the first time."""

    name: Literal["increments"] = "increments"  # type: ignore[assignment]

    variables: ClassVar[dict[str, Variable]] = PathsExperiment.variables | {
        "increment_below": Variable(
            ("edge",), "sum", "paths whose increments are all at or below the first total_edge"
        ),
    }

    def _moments(self, totals: Floats) -> Summary:
        largest = np.diff(totals, prepend=0).max(axis=1)
        return super()._moments(totals) | {"increment_below": self.totals[0].count(largest)}


def jump_target(one_part: Target) -> Target:
    """The largest of the increments, which in the limit are independent copies of the first."""

    def unknown() -> NoReturn:
        raise NotApplicableError("The joint law of the increments is not known exactly.")

    return Target(one_part.bins, lambda x: one_part.limit_cdf(x) ** PARTS, unknown)


def path_panel(sample: Sample, limit: Callable[[float], Any]) -> Panel:
    """Quantiles of S(s) by time, with errors from the binomial error of each level."""
    times, data = np.array(sample.experiment.times), sample.summary
    error = np.sqrt(_LEVELS * (1 - _LEVELS) / sample.paths)
    levels = _LEVELS + np.outer([-1, 0, 1], error)
    low, middle, high = np.transpose(
        [
            quantiles(edges, below / sample.paths, levels)
            for edges, below in zip(data["total_edge"], data["total_below"], strict=True)
        ],
        (1, 2, 0),
    )
    dense = np.linspace(0.8 * times[0], times[-1], 16)
    curves = np.transpose([limit(s).ppf(_LEVELS) for s in dense])
    series = []
    for i, level in enumerate(_LEVELS):
        stderr = (high[i] - low[i]) / 2
        series.append(Series("simulated", f"{level:.0%}", times, middle[i], stderr, i))
        series.append(Series("limit", "subordinator", dense, curves[i], group=i))
    return Panel("Time $s$", "Quantile of $S(s)$", series, yscale="log")
