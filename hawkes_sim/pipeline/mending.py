"""Shards that turn out to be unusable at merging: gone, damaged, or cut differently.

Another run that shares the store may have filed other paths under a shard's name. Its file stays,
and this run keeps its own cut in a store of its own, which ends with the run.
"""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hawkes_sim.pipeline import layout
from hawkes_sim.pipeline.files import DamagedError, read_body, write_atomically
from hawkes_sim.pipeline.frozen import Run, Task
from hawkes_sim.pipeline.job import log
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.store import Store

if TYPE_CHECKING:
    from hawkes_sim.studies.recording.experiment import Point, Summary

_SHORTEST_JOB_SECONDS = 60.0


def _stores(run: Run) -> tuple[Store, Store]:
    return Store(Path(run.store)), Store(run.folder / "shards")


def _sound(store: Store, shard: Shard) -> tuple[Path, dict[str, Any]]:
    path, seal = store.path(shard.key, shard.stop), store.seal(shard.key, shard.stop)
    read_body(path, seal)
    return path, seal


def find(run: Run, shard: Shard) -> tuple[Path, dict[str, Any]] | None:
    """The file that holds just this shard's paths, and its seal, if its checksum holds."""
    for store in _stores(run):
        with suppress(FileNotFoundError, DamagedError):
            path, seal = _sound(store, shard)
            if seal["first"] == shard.first:
                return path, seal
    return None


def remake(run: Run, point: "Point", shard: Shard) -> "Summary":
    """Simulate a shard that ``find`` did not find, and save it."""
    from hawkes_sim.pipeline.shard_job import make_shard

    shared, own = _stores(run)
    path = shared.path(shard.key, shard.stop)
    try:
        _sound(shared, shard)
    except (FileNotFoundError, DamagedError) as error:
        fault = error if isinstance(error, DamagedError) else "is gone"
        log.warning("%s %s, so it is made again", path, fault)
        return make_shard(shared, point, shard)
    log.info("Another run has cut %s differently, so these paths are made again", path)
    return make_shard(own, point, shard)


def _points(run: Run, study: str) -> dict[str, "Point"]:
    from hawkes_sim.pipeline.shard_job import check_key
    from hawkes_sim.studies.design import Design

    design = Design.from_dict(json.loads(run.design_file(study).read_bytes()))
    pairs = zip(design.points, run.studies[study].task.spans, strict=True)
    return {span.key: check_key(point, span.key) for point, span in pairs}


def _batches(run: Run, study: str, shards: list[Shard]) -> list[Task]:
    """Jobs about as long as the run's other simulations, which fit the site."""
    points = _points(run, study)
    costs = {key: points[key].experiment.cost().seconds for key in {s.key for s in shards}}
    seconds = [(stop - first) * costs[key] + 1e-3 for key, first, stop in shards]
    longest = max([_SHORTEST_JOB_SECONDS, *(task.seconds for task in run.simulations)])
    megabytes = run.studies[study].task.megabytes
    return [
        Task(layout.join(shards[i] for i in batch), sum(seconds[i] for i in batch), megabytes, [])
        for batch in layout.pack(seconds, math.ceil(sum(seconds) / longest))
    ]


def inspect(run: Run, study: str) -> None:
    """Write down the jobs that have to run before a study can be merged: as a rule, none."""
    shards = layout.split(run.studies[study].task.spans)
    unusable = [shard for shard in shards if not find(run, shard)]
    log.info("%d of %d shards have to be made again", len(unusable), len(shards))
    tasks = _batches(run, study, unusable) if unusable else []
    write_atomically(run.faults_file(study), json.dumps(tasks, default=vars).encode())


def mend(run: Run, study: str, job: int) -> None:
    """Make those shards of a batch that are still unusable."""
    points = _points(run, study)
    for shard in layout.split(run.mends(study)[job].spans):
        if not find(run, shard):
            remake(run, points[shard.key], shard)
