"""Watching the submitted jobs, so that each one's end is noticed and judged.

``squeue`` says which jobs are alive, and why they wait. Where it has forgotten a job, ``sacct``
says how that ended, if the site keeps accounts. But whatever SLURM says, a job that has left its
work behind has succeeded.
"""

import asyncio
import re
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import layout
from hawkes_sim.pipeline.bulletin import BULLETIN
from hawkes_sim.pipeline.driver import say
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.slurm import causes, queue
from hawkes_sim.pipeline.slurm.commands import SlurmError
from hawkes_sim.pipeline.slurm.queue import Entry
from hawkes_sim.pipeline.slurm.retries import Attempts
from hawkes_sim.pipeline.slurm.submission import PATIENCE_SECONDS, Submitter, request, title
from hawkes_sim.pipeline.store import Store

_LONGEST_POLL_SECONDS = 60.0
_LONGEST_SILENCE_SECONDS = 600.0
_MOST_COMPLETING_SECONDS = 600.0


class Executor(Submitter):
    """Snakemake's SLURM executor, as ``--executor slurm`` runs it for this workflow."""

    runs: Sequence[Run] = ()
    """Set on a subclass, since Snakemake makes the instance."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        settings = workflow.executor_settings
        # The plugin's choice falls on sacct wherever that program exists, working or not.
        self._may_account, settings.status_command = settings.status_command != "squeue", None
        self._least_pause = settings.init_seconds_before_status_checks or 1
        self._doubted: dict[str, float] = {}
        self._attempts: dict[Any, Attempts] = defaultdict(Attempts)
        self._began = self._changed = time.monotonic()
        self._silent_since: float | None = None
        self._said = "", self._began
        super().__init__(workflow, logger)

    def _in_store(self, job: Any) -> list[bool]:
        """Whether each of a simulation job's shards is there. Any other job has none."""
        for run in self.runs:
            if task := run.simulation_behind(job.output):
                with suppress(OSError, HawkesError):
                    return list(map(Store(Path(run.store)).holds, layout.split(task.spans)))
        return []

    def _entries(self, jobs: set[str]) -> dict[str, Entry]:
        """What SLURM says of these jobs. A job that it has lost has no entry."""
        entries = self.queue.listed()
        if (missing := jobs - entries.keys()) and self._may_account:
            with suppress(SlurmError):
                # A record that says otherwise is stale, since the controller has no such job.
                ended = {j: e for j, e in self.queue.accounted(missing).items() if e.ended}
                entries |= ended
        return {job: entry for job, entry in entries.items() if job in jobs}

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        try:
            jobs = {str(info.external_jobid) for info in active_jobs}
            entries = self._entries(jobs) if jobs and not self.ending.is_set() else {}
        except SlurmError as error:
            left = self._without_answer(active_jobs, error)
        else:
            self._silent_since = None
            left = [i for i in active_jobs if self._goes_on(i, entries.get(str(i.external_jobid)))]
            self._tell(queue.summary(entries[j] for j in self.live & entries.keys()))
        if len(left) < len(active_jobs) or not left:
            self._changed = time.monotonic()
        for info in left:
            yield info

    def _without_answer(
        self, jobs: list[SubmittedJobInfo], error: SlurmError
    ) -> list[SubmittedJobInfo]:
        """Jobs outlive their controller, so take those that finish and wait for the others."""
        now = time.monotonic()
        self._silent_since = self._silent_since or now
        if now - self._silent_since > PATIENCE_SECONDS:
            self.halt(f"SLURM has not answered for {PATIENCE_SECONDS / 60:.0f} min: {error}")
        self._tell(f"SLURM does not answer ({error})")
        done = [info for info in jobs if self.marker(info.job).exists()]
        for info in done:
            self._goes_on(info, Entry("COMPLETED"))
        return [info for info in jobs if info not in done]

    def _has_ended(self, job: str, entry: Entry | None) -> bool:
        """A job that is not listed gets a second look, and one that is completing some time."""
        if entry and entry.state != "COMPLETING":
            self._doubted.pop(job, None)
            return entry.ended or causes.held_by_fault(entry)
        doubted = time.monotonic() - self._doubted.setdefault(job, time.monotonic())
        return doubted >= (_MOST_COMPLETING_SECONDS if entry else self._least_pause)

    def _goes_on(self, info: SubmittedJobInfo, entry: Entry | None) -> bool:
        """Whether a job is still to be watched. If it is not, settle what becomes of it."""
        job = str(info.external_jobid)
        if self.ending.is_set():
            return True
        if entry and causes.never_starts(entry):
            self._remove(info, entry, accepted=False)
            self.turned_down(info, f"SLURM would never start {title(info.job)}", entry.reason)
            return False
        marked = (not entry or entry.leaving) and self.marker(info.job).exists()
        if not (marked or self._has_ended(job, entry)):
            return True
        self._remove(info, None if marked else entry, accepted=True)
        if marked or (entry and entry.state == "COMPLETED"):
            self._succeed(info)
        else:
            self._judge(info, entry)
        return False

    def _remove(self, info: SubmittedJobInfo, entry: Entry | None, *, accepted: bool) -> None:
        """Cancel a job that SLURM might yet start again, beside its replacement."""
        if entry and entry.state != "COMPLETED":
            with suppress(SlurmError):
                self.queue.cancel([str(info.external_jobid)])
        self._doubted.pop(str(info.external_jobid), None)
        self.left_queue(info, accepted=accepted)

    def _succeed(self, info: SubmittedJobInfo) -> None:
        self.marker(info.job).unlink(missing_ok=True)  # It must not speak for a retry.
        self.report_job_success(info)
        if info.aux and not self.workflow.executor_settings.keep_successful_logs:
            with suppress(OSError):
                info.aux["slurm_logfile"].unlink()

    def _judge(self, info: SubmittedJobInfo, entry: Entry | None) -> None:
        """A job that did not end well is judged by what it left in the store."""
        job, saved, state = info.job, self._in_store(info.job), entry.state if entry else None
        if saved and all(saved):
            self._succeed(info)
            return
        name, log = f"{info.external_jobid} ({title(job)})", (info.aux or {})["slurm_logfile"]
        cause = causes.ending(name, entry, request(job), log)
        self._attempts[job].note(state, sum(saved))
        if self._attempts[job].is_free(state, job.attempt, job.restart_times):
            say(f"{cause}. It is submitted again.")
            self.resubmit(job)
        else:
            self.fail(info, cause)

    def _tell(self, words: str) -> None:
        """Post the state of the queue. It gets a line when its reasons change, or after a while."""
        if self.ending.is_set() or not (self.live or self.held_back):
            BULLETIN.queue = ""
            return
        if self.held_back:
            words += f"; more wait to be submitted ({self.held_back})"
        BULLETIN.queue, now = f"Jobs: {words}", time.monotonic()
        said, when = self._said
        news = re.sub(r"[1-9][\d,]*", "", words) != re.sub(r"[1-9][\d,]*", "", said)
        quiet = min(_LONGEST_SILENCE_SECONDS, (now - self._began) / 10)
        if not BULLETIN.on_bar and now - when >= (min(quiet, 60) if news else 60 + quiet):
            say(BULLETIN.queue)
            self._said = words, now

    async def sleep(self) -> None:
        """Look less often while nothing ends, and wake at once when the run does."""
        idle = (time.monotonic() - self._changed) / 10
        self.ending.wait(max(self._least_pause, min(idle, _LONGEST_POLL_SECONDS)))
        if self.ending.is_set():
            await asyncio.sleep(0.1)
