"""Before any job is submitted: size the runs' jobs for the site, or refuse what can never run."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import SNAKEFILE, rounds
from hawkes_sim.pipeline.driver import say
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.slurm.commands import SlurmError, call
from hawkes_sim.pipeline.slurm.site import Placement, learn

_FINDING_THE_CLUSTER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
_PLACING = {"slurm_partition", "slurm_account", "qos", "cluster", "clusters", "slurm_cluster"}
_UNITS = {
    True: ("one path", "leave out the largest baseline or horizon"),
    False: ("one run of the exact solver", "lower the study's `exact_seconds`"),
}
"""For a random point and for an exact one: the work that cannot be split, and how to shorten it."""


def is_our_rule(rule: Any) -> bool:
    """Whether a rule is ours, and not of the workflow that uses us as a module."""
    return Path(str(rule.basedir)).resolve() == SNAKEFILE.parent / "rules"


def is_ours(job: Any) -> bool:
    """Whether a job is of one of our rules."""
    return not job.is_group() and is_our_rule(job.rule)


def placement(resources: Any, qos: str | None = None) -> Placement:
    """Where a job with these resources is sent."""
    given = {name: str(resources.get(name) or "") for name in _PLACING}
    cluster = given["cluster"] or given["clusters"] or given["slurm_cluster"]
    return Placement(given["slurm_partition"], given["slurm_account"], qos or given["qos"], cluster)


def leave_the_allocation() -> int:
    """Forget the job that the driver runs in, but not its cluster. Returns 1 if there is one.

    The plugin would delete every variable of SLURM's, and then find no controller.
    """
    if "SLURM_JOB_ID" not in os.environ:
        return 0
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        if name not in _FINDING_THE_CLUSTER:
            del os.environ[name]
    return 1


def _require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise HawkesError("there is no sbatch here. Run on a login node, or with no slurm profile")
    try:
        call("sinfo", "--noheader", "--format=%P")
    except SlurmError as error:
        raise HawkesError(f"SLURM does not answer: {error}") from None


def _placement_of_simulations(workflow: Any, run: Run, qos: str | None) -> Placement | None:
    """From the rule's resources, which hold what the profile sets for it or for all rules."""
    from snakemake.iocontainers import InputFiles

    for rule in workflow.rules:
        if any(Path(file).parent == run.receipts for file in rule.output):
            others = set(rule.resources.keys()) - _PLACING - {"_cores"}
            return placement(rule.expand_resources({"job": "0"}, InputFiles(), 1, others), qos)
    return None


def fit(workflow: Any, runs: Sequence[Run], qos: str | None) -> None:
    """Share each run's shards among jobs anew, now that the site is known."""
    drivers = int("SLURM_JOB_ID" in os.environ)
    for run in runs:
        if not (run.simulations or run.assessments or run.merges):
            continue
        if not (where := _placement_of_simulations(workflow, run, qos)):
            continue
        _require_slurm()
        site = learn(where)
        site.require_room(drivers)
        plan = rounds.fit(run, site.minutes.value, min(site.queued, site.running).value - drivers)
        for task in run.simulations:
            site.require(task, run.threads)
        for task in run.merges + run.assessments:
            site.require(task, 1)
        for key in {shard.key for shard in plan.missing + plan.later}:
            site.require_time(plan.costs[key].seconds, *_UNITS[plan.points[key].experiment.random])
        say(f"{site}. Jobs to simulate: {len(run.simulations):,}.")
