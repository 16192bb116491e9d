"""The default ``ruin_diffusion`` study with its stated paths, and with ``paths: auto``.

    python -m benchmarks.budget [SEEDS]

The study reads its rate from exact values where it has them, so the width of that interval rests
on the simulated Gaussian limit and not on the events. The rate of the simulated gaps alone is
shown beside it. Events are the planned ones, with the pilot's.
"""

import math
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from tabulate import tabulate

from hawkes_sim.pipeline import SNAKEFILE
from hawkes_sim.pipeline.config import from_mapping
from hawkes_sim.pipeline.yaml_files import read_mapping
from hawkes_sim.studies.budget.allocation import Budget, Saving, Spending
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.recording.experiment import Point, Summary
from hawkes_sim.studies.statistics.verdict import judge
from hawkes_sim.studies.study import Sample

_STUDY = "diffusion-ruin"
_HEADER = ["paths", "events", "Gaussian paths", "rate", "±", "simulated rate", "±", "its spread"]


@cache
def _record(point: Point, paths: int) -> Summary:
    return point.record(0, paths)


def _design(seed: int, *, auto: bool) -> Design:
    file = SNAKEFILE.parent / "config/config.yaml"
    mapping = read_mapping(file)
    study = mapping["studies"][_STUDY] | ({"paths": "auto"} if auto else {})
    mapping |= {"seed": seed, "studies": {_STUDY: study}, "budget": {"core_hours": 1}}
    return from_mapping(mapping, file, _STUDY).designs[0]


def _events(work: Iterable[tuple[Point, int]]) -> float:
    return sum(paths * point.experiment.cost().events for point, paths in work)


def _measure(design: Design) -> list[float]:
    events = 0.0
    if design.study.auto:
        spending = Spending([design], Budget(core_hours=1), 1, Saving(0, 0))
        (pilot,) = spending.pilots[_STUDY]
        work = pilot.work()[:-1]
        assessed = pilot.assess({point.key: _record(point, paths) for point, paths in work})
        (design,), events = spending.allocate({pilot.assessment.key: assessed}), _events(work)
    events += _events((point, design.paths(point)) for point in design.points)
    samples = {
        label: Sample(point.experiment, _record(point, design.paths(point)))
        for label, point in design.layout[0].items()
    }
    analysis = design.study.analyse(design.variants[0].model, samples, design.seed)
    figures = [events, sum(row.paths for row in analysis.rows if row.quantity == "gaussian_ruin")]
    (trend,) = analysis.trends
    for gaps in (trend.gaps, [replace(gap, exact=math.nan) for gap in trend.gaps]):
        found = judge(replace(trend, gaps=gaps))
        figures += [found.rate, (found.rate_high - found.rate_low) / 2]
    return figures


def main(seeds: int) -> None:
    """Print the means over the seeds; ± is half the 95% interval, and the spread is over seeds."""
    rows: list[list[Any]] = []
    for name in ("stated", "auto"):
        runs = np.array([_measure(_design(2026 + i, auto=name == "auto")) for i in range(seeds)])
        rows.append([name, *runs.mean(axis=0), runs[:, 4].std(ddof=1) if seeds > 1 else math.nan])
    print(tabulate(rows, _HEADER, floatfmt=["", ".3g", ".3g", *[".4f"] * 5]))
    print(f"\nauto takes {rows[1][1] / rows[0][1]:.0%} of the events, over {seeds} seeds.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
