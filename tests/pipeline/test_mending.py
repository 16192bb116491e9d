"""On a cluster, the login node merges shards and never simulates one."""

import os
from pathlib import Path

import pytest

from hawkes_sim import HawkesError
from hawkes_sim.pipeline import mending
from hawkes_sim.pipeline.aggregate import aggregate
from hawkes_sim.pipeline.layout import split
from hawkes_sim.pipeline.schedule import Machine, freeze
from hawkes_sim.pipeline.shard_job import simulate
from hawkes_sim.pipeline.store import write_shard
from hawkes_sim.studies.recording.experiment import Point
from tests.pipeline.helpers import SMALL_SHARDS, config, plan, stamps
from tests.pipeline.test_store import assert_exact, flip_a_bit

SAMPLES = Path("results/a/samples.nc")


def test_unusable_shards_become_jobs(monkeypatch):
    found = plan(config(jobs=SMALL_SHARDS | {"minutes": 0.0002}))
    run = freeze(found, Machine(queue=10))
    for job in range(len(run.simulations)):
        simulate(run, job, 1)
    mending.inspect(run, "a")
    assert run.mends("a") == []

    spoilt = found.missing[-4:]
    gone, cut_off, altered, recut = (found.store.path(key, stop) for key, _, stop in spoilt)
    gone.unlink()
    os.truncate(cut_off, 100)
    flip_a_bit(altered, None)
    point = found.points[spoilt[-1].key]
    write_shard(recut, point, 0, point.record(0, spoilt[-1].stop))
    kept = {k: v for k, v in stamps("shards").items() if k not in (cut_off, altered)}

    with monkeypatch.context() as login_node:
        login_node.delattr(Point, "record")
        with pytest.raises(HawkesError, match="a cluster job will make it"):
            aggregate(run, "a", SAMPLES)
        mending.inspect(run, "a")
    assert [shard for task in run.mends("a") for shard in split(task.spans)] == spoilt
    for job in range(len(run.mends("a"))):
        mending.mend(run, "a", job)
    with monkeypatch.context() as login_node:
        login_node.delattr(Point, "record")
        aggregate(run, "a", SAMPLES)
    assert_exact(found)
    assert kept.items() <= stamps("shards").items()


def test_a_lost_store_is_made_again_by_jobs_of_the_usual_length():
    found = plan(config(scale=1e5))
    run = freeze(found, Machine(queue=10))
    mending.inspect(run, "a")
    assert [shard for task in run.mends("a") for shard in split(task.spans)] == found.missing
    longest = max(task.seconds for task in run.simulations)
    assert max(task.seconds for task in run.mends("a")) < 1.3 * longest
    assert len(run.mends("a")) > 1
