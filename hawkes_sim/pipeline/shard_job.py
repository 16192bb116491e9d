"""The simulation job: make each shard of a batch that the store does not hold by now."""

import json
import time
from pathlib import Path

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import log
from hawkes_sim.pipeline.layout import Shard, split
from hawkes_sim.pipeline.store import Store, write_shard
from hawkes_sim.studies.recording.experiment import Point, Summary


def check_key(point: Point, key: str) -> Point:
    """Refuse to file one engine's numbers under another's key."""
    if point.key != key:
        raise HawkesError("hawkes-sim was changed during the run. Run the same command again")
    return point


def load_point(run: Run, key: str) -> Point:
    """A point, as it was when the run started."""
    return check_key(Point.from_dict(json.loads(run.point_file(key).read_bytes())), key)


def make_shard(store: Store, point: Point, shard: Shard, threads: int = 1) -> Summary:
    """Simulate a shard and save it."""
    path, start = store.path(shard.key, shard.stop), time.process_time()
    summary = point.record(shard.first, shard.stop - shard.first, threads)
    seconds = time.process_time() - start
    write_shard(path, point, shard.first, summary)
    made = f"{shard.stop - shard.first} paths" if point.experiment.random else "exact values"
    log.info("Made %s: %s in %.3f s of CPU", path, made, seconds)
    return summary


def simulate(run: Run, job: int, threads: int) -> None:
    """Each shard is saved as it ends, so a retry carries on where the last attempt stopped."""
    store = Store(Path(run.store))
    spans = run.simulations[job].spans
    # Read first, as the next run clears away this one's description.
    points = {span.key: load_point(run, span.key) for span in spans}
    for shard in split(spans):
        if store.holds(shard):
            log.info("Kept %s", store.path(shard.key, shard.stop))
        else:
            make_shard(store, points[shard.key], shard, threads)
