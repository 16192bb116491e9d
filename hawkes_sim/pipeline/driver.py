"""The start and the end of a run, shared by ``hawkes-sim run`` and plain ``snakemake``."""

import atexit
import shutil
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import outcome
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import collect_rarely

if TYPE_CHECKING:
    from hawkes_sim.pipeline.plan import Plan

FROZEN_KEY = "frozen_run"
"""The Snakemake config key that hands a job the name of its run."""

_MOST_DAMAGED_NAMED = 50


def say(text: object) -> None:
    """Tell the user something, apart from the results."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Show a user's mistake as its message alone, and exit with status 2."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            yield
        except HawkesError as error:
            say(f"Error: {error}")
            sys.exit(2)


def survey(files: Sequence[Path], overrides: Mapping[str, Any]) -> "Plan":
    """Read the config, plan its shards, and name the damaged ones."""
    from hawkes_sim.pipeline.config import load
    from hawkes_sim.pipeline.plan import make_plan

    plan = make_plan(load(files, overrides))
    for fault in plan.damaged[:_MOST_DAMAGED_NAMED]:
        say(f"Warning: {fault}, so it will be made again")
    if len(plan.damaged) > _MOST_DAMAGED_NAMED:
        say(f"Warning: so will {len(plan.damaged) - _MOST_DAMAGED_NAMED:,} more damaged shards")
    return plan


def prepare(plan: "Plan", *, cores: int | None, queue: int | None) -> Run:
    """Freeze a run whose description lasts as long as this process."""
    from hawkes_sim.pipeline.schedule import Machine, freeze

    run = freeze(plan, Machine(cores or 1, queue))
    atexit.register(shutil.rmtree, run.folder.resolve(), ignore_errors=True)
    return run


def begin(run: Run) -> None:
    """Take the folder, and clear away the runs of dead drivers, which ends their queued jobs."""
    from hawkes_sim.pipeline import lock

    with plain_errors():
        lock.acquire()
    for folder in set(run.folder.parent.iterdir()) - {run.folder}:
        shutil.rmtree(folder, ignore_errors=True)


def finish(run: Run) -> None:
    """Print the verdicts, and exit with status 3 if a check failed."""
    if outcome.is_complete(run):
        print(outcome.verdicts(), flush=True)
        if outcome.failed_checks():
            sys.exit(3)


def explain_failure(run: Run) -> None:
    """Say why the run stopped."""
    say(outcome.failure(run))


def attach(workflow: Any) -> Run:
    """The run that this Snakemake process belongs to, planned now if it is the driver."""
    collect_rarely()
    settings, resources = workflow.config_settings, workflow.resource_settings
    if FROZEN_KEY in settings.config:
        return Run.load(settings.config[FROZEN_KEY])
    from hawkes_sim.pipeline import lock

    # Only `begin` insists on the lock, so that a dry run or a report works beside a live run.
    if not workflow.output_settings.dryrun:
        try:
            lock.acquire()
        except HawkesError as error:
            say(f"Warning: {error}")
    with plain_errors():
        plan = survey(settings.configfiles, settings.config)
        run = prepare(plan, cores=resources.cores, queue=resources.nodes)
    # Snakemake hands these two settings to cluster jobs, which would otherwise read the config.
    settings.configfiles, settings.config_args = [], [f"{FROZEN_KEY}={run.name}"]
    return run
