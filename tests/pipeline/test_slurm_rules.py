"""Reading SLURM's words, and sizing and retrying jobs: all that needs no cluster."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import driver, layout, rounds
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.slurm import causes, queue, site
from hawkes_sim.pipeline.slurm.queue import Entry
from hawkes_sim.pipeline.slurm.retries import MOST_MISHAPS, Attempts
from tests.pipeline.helpers import config, plan, study

POLICY = (
    "Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's "
    "size and/or time limits)"
)


@pytest.mark.parametrize(
    ("text", "value"),
    [("00:10:00", 10), ("2-03:00:00", 3060), ("05:30", 6), ("UNLIMITED", math.inf), ("", math.inf)],
)
def test_time_limits(text, value):
    assert site.minutes(text) == value


@pytest.mark.parametrize(
    ("said", "setting"),
    [
        (f"QOSMaxSubmitJobPerUserLimit; {POLICY}", None),
        (f"AssocGrpSubmitJobsLimit; {POLICY}", None),
        (POLICY, None),
        ("Batch job submission failed: Socket timed out on send/recv operation", None),
        (f"QOSMaxWallDurationPerJobLimit; {POLICY}", "`runtime`"),
        (f"AssocMaxMemPerJob; {POLICY}", "`mem_mb`"),
        (f"QOSMinCpuNotSatisfied; {POLICY}", "`jobs.threads`"),
        ("Requested time limit is invalid (missing or exceeds some limit)", "`runtime`"),
        ("Invalid account or account/partition combination specified", "`slurm_account`"),
        ("Invalid qos specification", "`slurm-qos`"),
        ("Required partition not available (inactive or drain)", "`slurm_partition`"),
    ],
)
def test_a_refusal_is_waited_out_or_names_its_setting(said, setting):
    assert causes.will_pass(said) == (setting is None)
    assert setting is None or setting in causes.advice(said)


def test_a_drained_partition_is_an_outage_only_once_it_has_taken_a_job():
    drained = "Required partition not available (inactive or drain)"
    assert causes.will_pass(drained, under_way=True)
    assert not causes.will_pass("Invalid qos specification", under_way=True)


def test_only_a_reason_that_cannot_pass_ends_the_wait():
    passing = "Priority Resources PartitionDown JobHeldUser QOSMaxJobsPerUserLimit AssocGrpCpuLimit"
    passing += " QOSMaxCpuPerUserLimit BeginTime"
    lasting = "PartitionTimeLimit QOSMaxWallDurationPerJobLimit AssocMaxMemPerJob InvalidAccount"
    assert not any(causes.never_starts(Entry("PENDING", reason)) for reason in passing.split())
    assert all(causes.never_starts(Entry("PENDING", reason)) for reason in lasting.split())
    assert causes.held_by_fault(Entry("PENDING", "launch failed requeued held"))
    assert not causes.held_by_fault(Entry("PENDING", "JobHeldAdmin"))


def test_the_queue_in_a_line():
    states = "RUNNING", "COMPLETED", "COMPLETING", "SUSPENDED"
    waiting = [Entry("PENDING", reason) for reason in ("Resources", "Priority", "Priority")]
    words = queue.summary([*map(Entry, states), *waiting])
    assert words == "1 running, 3 pending (Priority, Resources), 1 suspended"


def test_how_a_job_ended():
    log, asked = Path("7.log"), {"runtime": 10, "mem_mb": 1200}
    assert causes.ending("7", Entry("FAILED", node="n1"), asked, log).endswith("to this folder?")
    log.write_bytes(b"OSError: \xff\x1b[2J full\nError in rule x:\nExiting because a job failed\n")
    assert causes.ending("7", Entry("TIMEOUT"), asked, log) == (
        "SLURM job 7 ended as TIMEOUT with runtime=10: OSError: \ufffd [2J full (see 7.log)"
    )


def tries(endings, retries):
    """How many attempts a job gets, when they end in turn as (state, whether a shard was saved)."""
    attempts, attempt, saved = Attempts(), 1, 0
    for count, (state, advanced) in enumerate(endings, 1):
        attempts.note(state, saved := saved + advanced)
        if not attempts.is_free(state, attempt, retries):
            if attempt > retries:
                return count
            attempt += 1
    return math.inf


def test_a_job_is_given_up_only_when_it_gets_nowhere():
    assert tries([("FAILED", False)] * 9, 3) == 4
    assert tries([("TIMEOUT", True)] * 50, 3) == math.inf
    assert tries([("TIMEOUT", True)] * 50 + [("TIMEOUT", False)] * 9, 3) == 54
    assert tries([("TIMEOUT", True)], 0) == 1
    assert tries([("PREEMPTED", False)] * 999, 0) == MOST_MISHAPS + 1


@given(
    st.lists(st.sampled_from(["PREEMPTED", "NODE_FAIL", "FAILED", None]), min_size=1),
    st.integers(0, 5),
)
def test_no_job_is_tried_for_ever(states, retries):
    assert tries([(state, False) for state in states] * 120, retries) <= MOST_MISHAPS + 12


@pytest.mark.parametrize("minutes", [1, 10, 30, math.inf])
def test_jobs_are_sized_to_the_time_limit(minutes):
    first = plan(config(studies={"a": study(baselines=[1000], paths=2e9)}))
    run = driver.prepare(first, cores=None, queue=2)
    fitted = rounds.fit(run, minutes, math.inf)
    assert Run.load(run.name) == run
    assert max(task.seconds for task in run.simulations) < min(30 * minutes, 1000)
    shards = [shard for task in run.simulations for shard in layout.split(task.spans)]
    assert shards == fitted.missing == layout.split(run.studies["a"].task.spans)
    assert (fitted.missing == first.missing) == (minutes > 1)
    assert rounds.latest(first) is fitted


def test_a_driver_that_takes_the_only_place_is_refused():
    one = site.Site(running=site.Limit(1, "MaxJobs of account lab"))
    one.require_room(0)
    with pytest.raises(InputError, match=r"MaxJobs of account lab is 1.*on the login node"):
        one.require_room(1)
