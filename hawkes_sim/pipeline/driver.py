"""The start and the end of a run, shared by ``hawkes-sim run`` and plain ``snakemake``."""

import atexit
import math
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import outcome, results, rounds
from hawkes_sim.pipeline.files import remove_unfinished
from hawkes_sim.pipeline.frozen import Run

if TYPE_CHECKING:
    from hawkes_sim.pipeline.config import Request
    from hawkes_sim.pipeline.plan import Plan

FROZEN_KEY = "frozen_run"
"""The Snakemake config key that hands a job the name of its run."""

_MOST_DAMAGED_NAMED = 50
_OWN_FOLDERS: set[Path] = set()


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
    """Read the config, and plan its shards."""
    from hawkes_sim.pipeline.config import load

    return survey_request(load(files, overrides))


def survey_request(request: "Request", longest_job: float = math.inf) -> "Plan":
    """Plan the shards of a config, and name the damaged ones."""
    from hawkes_sim.pipeline.plan import make_plan

    plan = make_plan(request, longest_job)
    for fault in plan.damaged[:_MOST_DAMAGED_NAMED]:
        say(f"Warning: {fault}, so it will be made again")
    if len(plan.damaged) > _MOST_DAMAGED_NAMED:
        say(f"Warning: so will {len(plan.damaged) - _MOST_DAMAGED_NAMED:,} more damaged shards")
    return plan


def _adopt(run: Run) -> Run:
    _OWN_FOLDERS.add(run.folder)
    atexit.register(shutil.rmtree, run.folder.resolve(), ignore_errors=True)
    return run


def prepare(plan: "Plan", *, cores: int | None, queue: int | None, logs: str = "logs") -> Run:
    """Freeze a run whose description lasts as long as this process."""
    from hawkes_sim.pipeline.schedule import Machine, freeze

    machine = Machine(cores or 1, queue)
    run = _adopt(replace(freeze(plan, machine), logs=logs))
    rounds.note(run, plan, machine)
    return run


def recall(overrides: Mapping[str, Any]) -> Run | None:
    """The last run, as its results describe it, which is all that ``--report`` needs."""
    run = results.finished_run(overrides.get("results"))
    if run:
        _adopt(run).save()
    if run and not outcome.is_complete(run):
        say(
            f"Warning: the last run did not replace all of {run.results}, so this report may mix "
            "its tables with an earlier run's figures. Run its config to the end first"
        )
    return run


def begin(run: Run, *, alone: bool = True) -> None:
    """Take the folder, and clear away what dead drivers have left, with their queued jobs.

    ``alone`` says that no other workflow uses the folder.
    """
    from hawkes_sim.pipeline import lock
    from hawkes_sim.pipeline.slurm.queue import clear_orphans

    with plain_errors():
        lock.acquire(alone=alone)
        if notice := results.claim(run):
            say(notice)
    clear_orphans()
    _remove_dead_runs(run)


def _remove_dead_runs(run: Run) -> None:
    for folder in set(run.folder.parent.glob("*")) - _OWN_FOLDERS:
        shutil.rmtree(folder, ignore_errors=True)


def tidy(run: Run) -> None:
    """Remove the half-written files of killed jobs, and what dead drivers' jobs wrote since."""
    keys = {span.key for work in run.studies.values() for span in work.task.spans}
    keys |= {span.key for task in run.simulations + run.assessments for span in task.spans}
    folders = [Path(run.store, key) for key in keys]
    for folder in (*folders, *(Path(run.results, name) for name in ("", *run.studies))):
        remove_unfinished(folder)
    _remove_dead_runs(run)


def conclude(run: Run, studies: Iterable[str] = ()) -> bool:
    """Print the verdicts, or with no report those of ``studies`` that failed. False if any did."""
    folder = Path(run.results)
    if outcome.is_complete(run):
        print(outcome.verdicts(folder), flush=True)
        return not outcome.failed_checks(folder)
    failed = [study for study in studies if results.check_failed(folder / study)]
    if failed:
        say(f"CHECK FAILED in {', '.join(failed)}. Do not use these numbers in {folder}.")
    return not failed


def finish(run: Run) -> None:
    """Print the verdicts, and exit with status 3 if a check failed."""
    if not conclude(run, run.studies):
        sys.exit(3)


def explain_failure(run: Run) -> None:
    """Say why the run stopped."""
    say(outcome.failure(run))
