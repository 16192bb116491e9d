"""The shards that a config needs, set against those that the store already holds."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hawkes_sim.pipeline import layout
from hawkes_sim.pipeline.config import Config, Request, past_limit
from hawkes_sim.pipeline.frozen import Span
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.store import Store
from hawkes_sim.studies.recording.experiment import Cost, Point

_SHARDS_IN_A_JOB = 10
_SECONDS_TO_SAVE = 0.03


@dataclass(frozen=True)
class Plan:
    """Every shard of every study, and which of them are still to be made."""

    request: Request
    store: Store
    points: dict[str, Point]
    costs: dict[str, Cost]
    spans: dict[str, list[Span]]
    """By study, a span from path 0 for each point."""
    missing: list[Shard]
    damaged: list[str]
    """What is wrong with each missing shard that does have a file."""

    def seconds(self, shards: Iterable[Shard]) -> float:
        """The expected time of some shards on one core."""
        costs = self.costs
        return sum((b - a) * costs[key].seconds + _SECONDS_TO_SAVE for key, a, b in shards)

    def exact(self, shards: Iterable[Shard]) -> list[Shard]:
        """Those of some shards that hold exact values, and no paths."""
        return [shard for shard in shards if not self.points[shard.key].experiment.random]

    def events(self, shards: Iterable[Shard]) -> float:
        """The expected events of some shards."""
        return sum((stop - first) * self.costs[key].events for key, first, stop in shards)


def _check_limits(request: Request, paths: dict[str, int], costs: dict[str, Cost]) -> None:
    """Refuse on the estimates alone, before a single shard is listed."""
    jobs, limits = request.config.jobs, request.config.limits
    job_seconds = 60 * jobs.minutes * jobs.threads
    needs = {
        "events": {key: paths[key] * cost.events for key, cost in costs.items()},
        "jobs": {key: paths[key] * cost.seconds / job_seconds for key, cost in costs.items()},
        "memory_gb": {key: jobs.threads * cost.memory_bytes / 1e9 for key, cost in costs.items()},
    }
    for name, by_point in needs.items():
        need = max(by_point.values()) if name == "memory_gb" else sum(by_point.values())
        limit = getattr(limits, name)
        if need <= limit:
            continue
        key = max(by_point, key=lambda key: (math.isnan(by_point[key]), by_point[key]))
        study = next(d.name for d in request.designs if any(p.key == key for p in d.points))
        raise past_limit(name, need, limit, study, paths[key], costs[key].events)


def _cut_point(
    key: str, wanted: set[int], cost: Cost, store: Store, config: Config
) -> tuple[dict[int, list[int]], dict[int, int], dict[int, str]]:
    """The cuts for each wanted number of paths, with the point's sound and damaged shards."""
    sound, damaged = store.survey(key)
    longest = 60 * config.jobs.minutes / _SHARDS_IN_A_JOB
    size = layout.shard_paths(max(wanted), cost.seconds, longest)
    to_replace = {stop for stop in damaged if stop < max(wanted)}
    return layout.cut(wanted | to_replace, sound, size), sound, damaged


def make_plan(request: Request) -> Plan:
    """Check the limits, survey the store, and cut what it lacks into shards."""
    store = Store(Path(request.config.store).expanduser())
    points = {point.key: point for design in request.designs for point in design.points}
    costs = {key: point.experiment.cost() for key, point in points.items()}
    wanted = defaultdict(set)
    for design in request.designs:
        for point in design.points:
            wanted[point.key].add(design.paths(point))
    _check_limits(request, {key: max(paths) for key, paths in wanted.items()}, costs)

    chains, missing, faults = {}, [], []
    for key, paths in wanted.items():
        chains[key], sound, damaged = _cut_point(key, paths, costs[key], store, request.config)
        shards = sorted(set(layout.split(Span(key, chains[key][each]) for each in paths)))
        missing += [shard for shard in shards if shard.stop not in sound]
        faults += [damaged[shard.stop] for shard in shards if shard.stop in damaged]
    spans = {
        design.name: [Span(p.key, chains[p.key][design.paths(p)]) for p in design.points]
        for design in request.designs
    }
    return Plan(request, store, points, costs, spans, missing, faults)
