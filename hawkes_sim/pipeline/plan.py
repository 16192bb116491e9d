"""The shards that a config needs, set against those that the store already holds."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from hawkes_sim.pipeline import layout
from hawkes_sim.pipeline.config import Config, Request, past_limit
from hawkes_sim.pipeline.files import DamagedError
from hawkes_sim.pipeline.frozen import Span
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.store import Store, read_shard
from hawkes_sim.studies.budget.allocation import Saving, Spending
from hawkes_sim.studies.budget.pilot import Pilot
from hawkes_sim.studies.recording.experiment import Cost, Point, Summary

_SHARDS_IN_A_JOB = 10
_SECONDS_TO_SAVE = 0.03

Work = Mapping[str, list[tuple[Point, int]]]
"""By study, its points with their paths."""


@dataclass(frozen=True)
class Plan:
    """Every shard of every study, and which of them are still to be made.

    While pilots are awaited, it is the plan of the first round: a study with ``paths: auto`` has
    the spans of its pilots, and only their shards are ``missing``.
    """

    request: Request
    store: Store
    points: dict[str, Point]
    costs: dict[str, Cost]
    spans: dict[str, list[Span]]
    """By study, a span from path 0 for each point."""
    missing: list[Shard]
    damaged: list[str]
    """What is wrong with each missing shard that does have a file."""
    spending: Spending | None = None
    assessed: dict[str, Summary] = field(default_factory=dict)
    """The assessments of pilots that the store holds, by key."""
    awaited: list[Pilot] = field(default_factory=list)
    """The pilots that have none."""
    later: list[Shard] = field(default_factory=list)
    """The other shards that the store lacks, which wait for the second round."""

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


def _check_limits(
    request: Request, work: Work, paths: dict[str, int], costs: dict[str, Cost]
) -> None:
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
        study = next(name for name, pairs in work.items() if any(p.key == key for p, _ in pairs))
        raise past_limit(name, need, limit, study, paths[key], costs[key].events)


def _longest_shard(config: Config) -> float:
    return 60 * config.jobs.minutes / _SHARDS_IN_A_JOB


def _cut_point(
    key: str, wanted: set[int], cost: Cost, store: Store, longest: float
) -> tuple[dict[int, list[int]], dict[int, int], dict[int, str]]:
    """The cuts for each wanted number of paths, with the point's sound and damaged shards."""
    sound, damaged = store.survey(key)
    size = layout.shard_paths(max(wanted), cost.seconds, longest)
    to_replace = {stop for stop in damaged if stop < max(wanted)}
    return layout.cut(wanted | to_replace, sound, size), sound, damaged


def _survey(request: Request, store: Store, work: Work, longest: float) -> Plan:
    points = {point.key: point for pairs in work.values() for point, _ in pairs}
    costs = {key: point.experiment.cost() for key, point in points.items()}
    wanted = defaultdict(set)
    for pairs in work.values():
        for point, count in pairs:
            wanted[point.key].add(count)
    _check_limits(request, work, {key: max(paths) for key, paths in wanted.items()}, costs)

    chains, missing, faults = {}, [], []
    for key, paths in wanted.items():
        chains[key], sound, damaged = _cut_point(key, paths, costs[key], store, longest)
        shards = sorted(set(layout.split(Span(key, chains[key][each]) for each in paths)))
        missing += [shard for shard in shards if shard.stop not in sound]
        faults += [damaged[shard.stop] for shard in shards if shard.stop in damaged]
    spans = {
        study: [Span(point.key, chains[point.key][count]) for point, count in pairs]
        for study, pairs in work.items()
    }
    return Plan(request, store, points, costs, spans, missing, faults)


def _work(request: Request) -> Work:
    return {d.name: [(point, d.paths(point)) for point in d.points] for d in request.designs}


def read_assessment(store: Store, key: str) -> Summary | None:
    """An assessment from the store, if it is there and sound."""
    with suppress(FileNotFoundError, NotADirectoryError, DamagedError):
        return read_shard(store.path(key, 1), store.seal(key, 1))
    return None


def _first_round(
    request: Request, store: Store, spending: Spending, awaited: list[Pilot], longest: float
) -> Plan:
    pilots = {
        study: list({p.key: (p, n) for pilot in each for p, n in pilot.work()}.values())
        for study, each in spending.pilots.items()
    }
    plan = _survey(request, store, {**_work(request), **pilots}, longest)
    due = {key for pilot in awaited for key in pilot.paths}
    stated = {span.key for study in plan.spans.keys() - pilots.keys() for span in plan.spans[study]}
    stated -= due
    return replace(
        plan,
        missing=[shard for shard in plan.missing if shard.key in due],
        later=[shard for shard in plan.missing if shard.key in stated],
        awaited=awaited,
    )


def make_plan(request: Request, longest_job: float = math.inf) -> Plan:
    """Check the limits and the budget, survey the store, and cut what it lacks into shards.

    A site's ``longest_job``, in seconds, changes the cuts only where they would not fit it.
    """
    config, store = request.config, Store(Path(request.config.store).expanduser())
    longest = min(_longest_shard(config), longest_job)
    if not config.budget:
        return _survey(request, store, _work(request), longest)
    # A point's last shard is short, and so is one more where an earlier run stopped.
    shortest = min(layout.SHORTEST_SHARD_SECONDS, _longest_shard(config))
    saving = Saving(_SECONDS_TO_SAVE / shortest, 2 * _SECONDS_TO_SAVE)
    spending = Spending(request.designs, config.budget, config.scale, saving)
    spending.require_enough()
    pilots = {each.assessment.key: each for own in spending.pilots.values() for each in own}
    assessed = {key: found for key in pilots if (found := read_assessment(store, key))}
    if awaited := [pilot for key, pilot in pilots.items() if key not in assessed]:
        plan = _first_round(request, store, spending, awaited, longest)
    else:
        request = replace(request, designs=spending.allocate(assessed))
        plan = _survey(request, store, _work(request), longest)
    return replace(plan, spending=spending, assessed=assessed)
