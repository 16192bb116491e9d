"""The pilot of a study: a few paths at each point, and the assessment of what the points need.

The pilot has a seed of its own, and none of its paths is reported. Given the pilot, each point has
a fixed number of fresh paths, just as if the config had stated it. So no estimate is biased, and
every check keeps its level (Stein's two-stage sampling, without reuse of the first stage).

Nothing here depends on the budget, its targets or ``scale``, so changing those repeats no pilot.
"""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, cast

import numpy as np

from hawkes_sim.studies.budget.needs import GOALS, SOURCES, Need, needs
from hawkes_sim.studies.budget.shares import rounded_down
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.recording.experiment import Cost, Experiment, Point, Summary, Variable
from hawkes_sim.studies.study import Sample
from hawkes_sim.studies.sweep import Variant

_SEED_OFFSET = 2**64
_PILOT_SECONDS, _MOST_PATHS = 0.1, 100_000
_SECONDS_TO_ASSESS, _BYTES_TO_ASSESS = 0.5, 3e8
"""The time is for each point: mostly its exact law."""

_BY_GOAL = ("pilot_point", "goal")


def pilot_paths(experiment: Experiment) -> int:
    """A tenth of a second's worth, by the planned cost."""
    seconds = max(_PILOT_SECONDS / _MOST_PATHS, experiment.cost().seconds)
    paths = rounded_down(round(_PILOT_SECONDS / seconds), digits=1)
    return experiment.paths_wanted(max(paths, experiment.fewest_paths))


class Assessment(Experiment):
    """The analysis of one model's pilot, with its exact gaps, as a point of the store."""

    name: Literal["assessment"] = "assessment"
    design: str
    """The pilot's design. It stays text, so that a plan need not parse it."""
    inputs: tuple[tuple[str, int], ...]
    """The key and the paths of each of its points."""

    random: ClassVar[bool] = False
    variables: ClassVar[dict[str, Variable]] = {
        "need_variance": Variable(_BY_GOAL, "same", f"one path's relative variance, for {GOALS}"),
        "need_floor": Variable(_BY_GOAL, "same", "relative error that no number of paths removes"),
        "need_source": Variable(_BY_GOAL, "same", f"its source: a place in {SOURCES}, or -1"),
    }

    def paths_wanted(self, paths: int) -> int:
        return 1

    def cost(self) -> Cost:
        return Cost(0, _SECONDS_TO_ASSESS * len(self.inputs), _BYTES_TO_ASSESS)

    @cached_property
    def pilot(self) -> Design:
        return Design.from_dict(json.loads(self.design))

    def record(self, key: int, first: int, paths: int, threads: int) -> Summary:
        """From nothing. A job calls ``assess`` with the stored pilot instead."""
        pairs = zip(self.pilot.points, self.inputs, strict=True)
        return self.assess({point.key: point.record(0, count) for point, (_, count) in pairs})

    def assess(self, summaries: Mapping[str, Summary]) -> Summary:
        """The needs of the pilot's points, in the order of their labels."""
        pilot = self.pilot
        samples = {
            label: Sample(point.experiment, summaries[point.key])
            for label, point in pilot.layout[0].items()
        }
        found = needs(pilot.study.analyse(pilot.variants[0].model, samples, pilot.seed), samples)
        table = [[found.get((label, goal)) for goal in GOALS] for label in samples]
        variances = [[need.variance if need else np.nan for need in row] for row in table]
        floors = [[need.floor if need else np.nan for need in row] for row in table]
        sources = [[SOURCES.index(need.source) if need else -1 for need in row] for row in table]
        return {
            "need_variance": np.array(variances),
            "need_floor": np.array(floors),
            "need_source": np.array(sources, np.int16),
        }


@dataclass(frozen=True)
class Pilot:
    """The pilot of one of a study's models."""

    points: dict[Hashable, Point]
    """Under the study's labels. The exact ones are the study's own."""
    paths: dict[str, int]
    """By key."""
    assessment: Point

    def work(self) -> list[tuple[Point, int]]:
        """Each point with its paths, and last the assessment."""
        pairs = [(point, self.paths[point.key]) for point in self.points.values()]
        return [*pairs, (self.assessment, 1)]

    def assess(self, summaries: Mapping[str, Summary]) -> Summary:
        """The assessment's summary, from those of the points."""
        return cast(Assessment, self.assessment.experiment).assess(summaries)

    def needs(self, assessed: Summary) -> dict[Hashable, list[Need]]:
        """By label, from the assessment's summary."""
        tables = [assessed[f"need_{name}"].tolist() for name in ("variance", "source", "floor")]
        return {
            label: [
                Need(goal, variance, SOURCES[source], floor)
                for goal, variance, source, floor in zip(GOALS, *rows, strict=True)
                if source >= 0
            ]
            for label, *rows in zip(self.points, *tables, strict=True)
        }


def pilots(design: Design) -> list[Pilot]:
    """One for each model. None names its study or its sweep, so a new swept value adds just one."""
    seed = design.seed + _SEED_OFFSET
    study = design.study.model_copy(update={"model": "pilot", "sweep": {}})
    found = []
    for variant, layout in zip(design.variants, design.layout, strict=True):
        points = {
            label: Point(point.experiment, seed) if point.experiment.random else point
            for label, point in layout.items()
            if point.experiment.piloted
        }
        own = Design("pilot", study, seed, [Variant({}, variant.model)], [points])
        paths = {point.key: pilot_paths(point.experiment) for point in own.points}
        assessment = Assessment(
            model=variant.model, design=json.dumps(own.to_dict()), inputs=tuple(paths.items())
        )
        found.append(Pilot(points, paths, Point(assessment, 0)))
    return found
