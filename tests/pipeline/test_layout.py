"""Cutting points into shards, and packing shards into jobs."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_sim.pipeline import layout
from hawkes_sim.pipeline.schedule import Machine, freeze, simulations
from tests.pipeline.helpers import config, plan, study

RUNS = st.tuples(st.sets(st.integers(1, 300), min_size=1, max_size=3), st.integers(1, 70))


@given(st.lists(RUNS, max_size=5), st.randoms())
def test_any_history_of_runs_gives_each_path_once_and_contradicts_no_stored_shard(runs, random):
    stored = {}
    for wanted, size in runs:
        for paths, cuts in layout.cut(wanted, dict(stored), size).items():
            assert (cuts[0], cuts[-1]) == (0, paths)
            for first, stop in pairwise(cuts):
                assert first < stop
                assert stored.setdefault(stop, first) == first
        stored = {stop: first for stop, first in stored.items() if random.random() < 0.8}


@given(st.integers(1, 500), st.integers(1, 500), st.integers(1, 70), st.integers(1, 70))
def test_more_paths_keep_every_shard(paths, more, size, new_size):
    before = layout.cut([paths], {}, size)[paths]
    stored = {stop: first for first, stop in pairwise(before)}
    assert layout.cut([paths + more], stored, new_size)[paths + more][: len(before)] == before


@given(st.lists(st.floats(0.01, 10), min_size=1), st.integers(1, 20))
def test_no_job_exceeds_its_share_by_more_than_a_shard(seconds, jobs):
    packed = layout.pack(seconds, jobs)
    assert [index for job in packed for index in job] == list(range(len(seconds)))
    assert len(packed) <= jobs
    for job in packed:
        assert sum(seconds[index] for index in job) <= sum(seconds) / jobs + max(seconds) + 1e-9


def test_jobs_are_equally_long_at_any_baseline():
    large = config(studies={"a": study(baselines=[10, 1e3, 1e6], paths=1e7)})
    seconds = [task.seconds for task in simulations(plan(large), Machine(queue=10))]
    assert len(seconds) > 20
    assert max(seconds) < 1.3 * min(seconds)
    assert max(seconds) < 1.1 * 15 * 60


def test_small_points_share_a_job_and_one_point_fills_every_core():
    many = plan(config(studies={"a": study(baselines=list(range(1, 61)), paths=1000)}))
    assert len(simulations(many, Machine(queue=100))) == 1
    one = plan(config(studies={"a": study(baselines=[1000], paths=2e7)}))
    assert len(simulations(one, Machine(cores=8))) == 16


def test_resources_follow_the_work_and_double_on_a_retry():
    short, long = (
        simulations(plan(config(studies={"a": study(paths=paths)})), Machine())[0]
        for paths in (1e3, 1e9)
    )
    assert 60 * long.minutes(1) > 2 * long.seconds > 60 * short.minutes(1)
    assert (long.minutes(2), long.mem_mb(3)) == (2 * long.minutes(1), 4 * long.mem_mb(1))


@pytest.mark.parametrize(("fan_in", "is_tree"), [(10, True), (1000, False)])
def test_a_large_fan_in_is_merged_as_a_tree(fan_in, is_tree):
    found = plan(config(studies={"a": study(paths=1e9)}, jobs={"fan_in": fan_in}))
    groups = [layout.split(task.spans) for task in freeze(found, Machine()).merges]
    assert all(len(group) <= fan_in for group in groups)
    assert [shard for group in groups for shard in group] == (found.missing if is_tree else [])
