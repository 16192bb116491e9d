"""From a plan to jobs: batches of even length, the merge tree, and the frozen run."""

import json
import math
import os
import time
import uuid
from dataclasses import dataclass, replace
from pathlib import Path

from hawkes_sim.pipeline import layout
from hawkes_sim.pipeline.files import DamagedError, digest, read_seal, write_atomically
from hawkes_sim.pipeline.frozen import Run, StudyWork, Task, longest_work
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.plan import Plan
from hawkes_sim.studies.design import Design

# Snakemake, and Numba while it compiles.
_BASE_MEGABYTES = 1200
_MEGABYTES_A_POINT = 3
_SECONDS_TO_MERGE = 0.02


@dataclass(frozen=True)
class Machine:
    """Where the jobs run: on ``cores`` here, or on a cluster that takes ``queue`` jobs at once."""

    cores: int = 1
    queue: int | None = None
    minutes: float = math.inf
    """The site's time limit."""

    @property
    def longest(self) -> float:
        """The most seconds that a job may be expected to take."""
        return longest_work(self.minutes)

    def jobs(self, seconds: float, threads: int, longest: float) -> int:
        """As few jobs as keep every slot busy, and none too short to be worth its start."""
        slots = self.queue or max(1, self.cores // threads)
        # A second round lets a core that finishes early take over, at the price of a second.
        rounds, shortest = (1, 20.0) if self.queue else (2, 2.0)
        spread = min(rounds * slots, math.floor(seconds / shortest))
        jobs = max(1, spread, math.ceil(seconds / min(longest, self.longest)))
        return jobs if jobs < slots else -(-jobs // slots) * slots


def _megabytes(plan: Plan, shards: list[Shard], threads: int) -> float:
    most = max(plan.costs[shard.key].memory_bytes for shard in shards)
    return _BASE_MEGABYTES + 1.5 * threads * most / 1e6


def simulations(plan: Plan, machine: Machine) -> list[Task]:
    """The missing shards, in batches."""
    jobs = plan.request.config.jobs
    seconds = [
        plan.seconds([shard]) / (1 if plan.exact([shard]) else jobs.threads)
        for shard in plan.missing
    ]
    count = machine.jobs(sum(seconds), jobs.threads, 60 * jobs.minutes)
    tasks = []
    for batch in layout.pack(seconds, min(count, plan.request.config.limits.jobs)):
        shards = [plan.missing[index] for index in batch]
        length = sum(seconds[index] for index in batch)
        tasks.append(Task(layout.join(shards), length, _megabytes(plan, shards, jobs.threads), []))
    return tasks


def _merge(plan: Plan, shards: list[Shard], makers: dict[Shard, int]) -> Task:
    """A merge has room to simulate, in case it finds a shard damaged."""
    spans = layout.join(shards)
    megabytes = _megabytes(plan, shards, 1) + _MEGABYTES_A_POINT * len(spans)
    after = sorted({makers[shard] for shard in shards if shard in makers})
    return Task(spans, _SECONDS_TO_MERGE * len(shards), megabytes, after)


def _assessments(plan: Plan, machine: Machine, makers: dict[Shard, int]) -> list[Task]:
    """The awaited pilots, in batches."""
    own = [Shard(pilot.assessment.key, 0, 1) for pilot in plan.awaited]
    if not own:
        return []
    pilots = (plan.spans[design.name] for design in plan.request.designs if design.study.auto)
    spans = {span.key: span for each in pilots for span in each}
    seconds = [plan.seconds([shard]) for shard in own]
    count = machine.jobs(sum(seconds), 1, 60 * plan.request.config.jobs.minutes)
    tasks = []
    for batch in layout.pack(seconds, count):
        inputs = list({key: spans[key] for i in batch for key in plan.awaited[i].paths}.values())
        made = [own[index] for index in batch]
        merge = _merge(plan, made + layout.split(inputs), makers)
        length = merge.seconds + plan.seconds(made)
        tasks.append(replace(merge, spans=layout.join(made), seconds=length, inputs=inputs))
    return tasks


def _results(plan: Plan) -> Path:
    return Path(os.path.expanduser(plan.request.config.results))  # noqa: PTH111 (it never raises)


def _is_merged(folder: Path, content: str) -> bool:
    try:
        return read_seal(folder / "samples.nc").get("content") == content
    except (OSError, DamagedError):
        return False


def _study_work(
    plan: Plan, design: Design, makers: dict[Shard, int], merges: list[Task], *, due: bool
) -> StudyWork:
    """The work of one study. The lower level of its merge tree is appended to ``merges``.

    ``due`` says that the study is to be merged in any case.
    """
    shards = layout.split(plan.spans[design.name])
    task = _merge(plan, shards, makers)
    content = digest([design.to_dict(), [point.key for point in design.points]])
    stale = due or bool(task.after) or not _is_merged(_results(plan) / design.name, content)
    before, fan_in = len(merges), plan.request.config.jobs.fan_in
    if stale and not plan.awaited and len(shards) > max(fan_in, len(design.points)):
        for group in layout.pack([1.0] * len(shards), math.ceil(len(shards) / fan_in)):
            merges.append(_merge(plan, [shards[index] for index in group], makers))
    return StudyWork(task, list(range(before, len(merges))), content, stale, design.figures)


def _due(plan: Plan, first: Run | None) -> set[str]:
    """The studies that wait for a second round. It must merge all that the first said it would."""
    if first:
        return {study for study, work in first.studies.items() if work.stale}
    keys = {shard.key for shard in plan.later}
    return {study for study, spans in plan.spans.items() if any(s.key in keys for s in spans)}


def freeze(plan: Plan, machine: Machine, first: Run | None = None) -> Run:
    """Write down all that the jobs will need. A second round is added to the run ``first``."""
    done, tasks = first.simulations if first else [], simulations(plan, machine)
    numbered = enumerate(tasks, len(done))
    makers = {shard: job for job, task in numbered for shard in layout.split(task.spans)}
    merges: list[Task] = []
    designs, due = plan.request.designs, _due(plan, first)
    studies = {d.name: _study_work(plan, d, makers, merges, due=d.name in due) for d in designs}
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    threads = plan.request.config.jobs.threads
    run = Run(name, str(plan.store.root), threads, done + tasks, merges, studies)
    run = replace(
        run, results=str(_results(plan)), label=plan.request.label, on_cluster=bool(machine.queue)
    )
    remote_fits = run.on_cluster and any(design.surplus for design in designs)
    run = replace(run, assessments=_assessments(plan, machine, makers), remote_fits=remote_fits)
    run = replace(run, name=first.name, logs=first.logs) if first else run
    stale = [design for design in designs if studies[design.name].stale]
    for design in stale:
        write_atomically(run.design_file(design.name), json.dumps(design.to_dict()).encode())
    for key in {span.key for task in tasks + merges + run.assessments for span in task.spans}:
        write_atomically(run.point_file(key), json.dumps(plan.points[key].to_dict()).encode())
    run.save()
    return run
