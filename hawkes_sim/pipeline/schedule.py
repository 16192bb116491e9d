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
from hawkes_sim.pipeline.frozen import Run, StudyWork, Task
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.plan import Plan
from hawkes_sim.studies.design import Design

# Two Snakemake processes, and Numba while it compiles.
_BASE_MEGABYTES = 1200
_MEGABYTES_A_POINT = 3
_SECONDS_TO_MERGE = 0.02


@dataclass(frozen=True)
class Machine:
    """Where the jobs run: on ``cores`` here, or on a cluster that takes ``queue`` jobs at once."""

    cores: int = 1
    queue: int | None = None

    def jobs(self, seconds: float, threads: int, longest: float) -> int:
        """As few jobs as keep every slot busy, and none too short to be worth its start."""
        slots = self.queue or max(1, self.cores // threads)
        # A second round lets a core that finishes early take over, at the price of a second.
        rounds, shortest = (1, 20.0) if self.queue else (2, 2.0)
        spread = min(rounds * slots, math.floor(seconds / shortest))
        jobs = max(1, spread, math.ceil(seconds / longest))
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


def _results(plan: Plan) -> Path:
    return Path(os.path.expanduser(plan.request.config.results))  # noqa: PTH111 (it never raises)


def _is_merged(folder: Path, content: str) -> bool:
    try:
        return read_seal(folder / "samples.nc").get("content") == content
    except (OSError, DamagedError):
        return False


def _study_work(
    plan: Plan, design: Design, makers: dict[Shard, int], merges: list[Task]
) -> StudyWork:
    """The work of one study. The lower level of its merge tree is appended to ``merges``."""
    shards = layout.split(plan.spans[design.name])
    task = _merge(plan, shards, makers)
    content = digest([design.to_dict(), [point.key for point in design.points]])
    stale = bool(task.after) or not _is_merged(_results(plan) / design.name, content)
    before, fan_in = len(merges), plan.request.config.jobs.fan_in
    if stale and len(shards) > max(fan_in, len(design.points)):
        for group in layout.pack([1.0] * len(shards), math.ceil(len(shards) / fan_in)):
            merges.append(_merge(plan, [shards[index] for index in group], makers))
    return StudyWork(task, list(range(before, len(merges))), content, stale, design.figures)


def freeze(plan: Plan, machine: Machine) -> Run:
    """Write down all that the jobs will need."""
    tasks = simulations(plan, machine)
    makers = {shard: job for job, task in enumerate(tasks) for shard in layout.split(task.spans)}
    merges: list[Task] = []
    designs = plan.request.designs
    studies = {design.name: _study_work(plan, design, makers, merges) for design in designs}
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    threads = plan.request.config.jobs.threads
    run = Run(name, str(plan.store.root), threads, tasks, merges, studies)
    run = replace(
        run, results=str(_results(plan)), label=plan.request.label, on_cluster=bool(machine.queue)
    )
    stale = [design for design in designs if studies[design.name].stale]
    for design in stale:
        write_atomically(run.design_file(design.name), json.dumps(design.to_dict()).encode())
    for key in {span.key for task in tasks + merges for span in task.spans}:
        write_atomically(run.point_file(key), json.dumps(plan.points[key].to_dict()).encode())
    run.save()
    return run
