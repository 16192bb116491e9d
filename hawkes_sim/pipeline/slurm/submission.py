"""Submitting through Snakemake's SLURM plugin, within the site's limits.

The plugin writes and sends each ``sbatch`` command. This caps what one of our jobs asks for, waits
where the queue is full, and ends the run where the site will never take its jobs.
"""

import shlex
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.bulletin import BULLETIN
from hawkes_sim.pipeline.slurm import causes
from hawkes_sim.pipeline.slurm.commands import SlurmError
from hawkes_sim.pipeline.slurm.fitting import is_our_rule, is_ours, leave_the_allocation, placement
from hawkes_sim.pipeline.slurm.queue import Queue
from hawkes_sim.pipeline.slurm.site import Site, learn

PATIENCE_SECONDS = 3600.0
"""How long SLURM may fail to answer, or refuse for a full queue when the user has no job."""
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0


def request(job: Any) -> dict[str, int]:
    """The minutes and megabytes that a job asks for."""
    asked = {name: job.resources.get(name) for name in ("runtime", "mem_mb")}
    return {name: value for name, value in asked.items() if isinstance(value, int)}


def title(job: Any) -> str:
    """A job's rule and wildcards."""
    return " ".join([job.name, *(() if job.is_group() else map(str, job.wildcards))])


class Submitter(plugin.Executor):
    """The plugin's executor, with a submission that no refusal or stop catches unawares."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        self.ending = threading.Event()
        self.live: set[str] = set()
        """The ids of the jobs that are in the queue, as far as is known."""
        self.held_back = ""
        """Why the next job has not been submitted yet."""
        self._drivers = leave_the_allocation()
        self._turn = threading.Lock()
        self._room = threading.Event()
        self._refusals: dict[Any, str | None] = {}
        self._started: dict[Any, dict[str, int]] = {}
        self._ceilings: dict[Any, dict[str, int]] = {}
        self._recorded = self._under_way = self._in_doubt = False
        super().__init__(workflow, logger)
        self.queue = Queue(self.run_uuid)
        self._keep_out_of_arrays()

    def _keep_out_of_arrays(self) -> None:
        """The plugin drops an array that exceeds ``jobs``, and one failed task fails the others."""
        rules = list(self.workflow.rules)
        asked = {rule.name for rule in rules} if "all" in self.array_jobs else self.array_jobs
        ours = {rule.name for rule in rules if is_our_rule(rule)}
        if asked & ours:
            self.logger.warning("The jobs of hawkes-sim are submitted one by one, not as arrays.")
        self.array_jobs: set[str] = asked - ours - {"all"}

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """With no account named, SLURM's default is right, and the plugin need not guess."""
        return super().get_account_arg(job) if job.resources.get("slurm_account") else iter([""])

    def marker(self, job: Any) -> Path:
        """The file that a job leaves when it has succeeded, whatever SLURM remembers of it."""
        return Path(self.tmpdir, f"{job.jobid}.done")

    def get_job_exec_suffix(self, job: Any) -> str:
        if job.name in self.array_jobs:  # The plugin appends options to the command of an array.
            return ""
        return f"(touch {shlex.quote(str(self.marker(job)))} || true)"

    def format_job_exec(self, job: Any) -> str:
        """Our jobs are one process on one node, and need no job step.

        That saves a second start of Snakemake, and an ``srun`` from which the plugin hides
        ``SLURM_CONF``.
        """
        command = super().format_job_exec(job)
        return command.replace(self.additional_general_args(), "", 1) if is_ours(job) else command

    def run_jobs(self, jobs: list[Any]) -> None:
        clusters = {placement(job.resources).cluster for job in jobs} - {"", *self.queue.clusters}
        if clusters or not self._recorded:
            self.queue.clusters += sorted(clusters)
            self.queue.record()
            self._recorded = True
        super().run_jobs(jobs)

    def _site(self, job: Any) -> Site:
        where = placement(job.resources, self.workflow.executor_settings.qos)
        with suppress(WorkflowError):  # The plugin may choose among partitions.
            chosen = shlex.split(self.get_partition_arg(job))
            where = where._replace(partition=chosen[-1]) if chosen else where
        return learn(where)

    def _cap(self, job: Any, site: Site) -> None:
        allowed = {"runtime": site.minutes.value, "mem_mb": site.megabytes.value}
        ceiling = self._ceilings.get(job, {})
        for name, asked in request(job).items():
            setattr(job.resources, name, int(min(asked, allowed[name], ceiling.get(name, asked))))

    def run_job(self, job: Any) -> None:
        """Submit one job. The plugin calls this from threads of its own, which may wait."""
        with self._turn:
            try:
                refused = None if self.ending.is_set() else self._submit(job)
            except HawkesError as error:
                refused = str(error)
            self.held_back = ""
        if refused and not self.ending.is_set():
            self.turned_down(SubmittedJobInfo(job), f"sbatch refused {title(job)}", refused)

    def _submit(self, job: Any) -> str | None:
        """Submit a job when there is room for it. Returns a refusal that waiting will not mend."""
        site, pause, since = self._site(job), _FIRST_PAUSE, time.monotonic()
        if is_ours(job):
            self._cap(job, site)
        while not self.ending.is_set():
            self._room.clear()
            if self.live and len(self.live) + self._drivers >= site.queued.value:
                self.held_back = site.queued.source
            elif not (refused := self._try(job)):
                return None
            elif not causes.will_pass(refused, under_way=self._under_way):
                return refused
            else:
                self.held_back = refused
                if causes.is_shared(refused) or self._user_has_jobs():
                    since = time.monotonic()
                elif time.monotonic() - since > PATIENCE_SECONDS:
                    return refused
            self._room.wait(0 if self.ending.is_set() else pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        return None

    def _try(self, job: Any) -> str | None:
        self._cancel_twins()
        self._refusals[job] = None
        super().run_job(job)
        if refused := self._refusals.pop(job):
            self._in_doubt |= causes.may_be_taken(refused)
        elif self._cancel_twins():
            self._in_doubt = False
        return refused

    def _cancel_twins(self) -> bool:
        """Cancel a job that ``sbatch`` queued and then reported as failed. Returns if it looked."""
        if self._in_doubt:
            with suppress(SlurmError):
                alive = {job for job, entry in self.queue.listed().items() if not entry.leaving}
                self.queue.cancel(job for job in alive - self.live if "_" not in job)  # no arrays
                return True
        return False

    def _user_has_jobs(self) -> bool:
        with suppress(SlurmError):
            return bool(self.live) or self.queue.jobs_of_user() > self._drivers
        return False

    def report_job_submission(self, job_info: SubmittedJobInfo, register_job: bool = True) -> None:
        self.live.add(str(job_info.external_jobid))
        self._under_way = True
        super().report_job_submission(job_info, register_job)

    def report_job_error(self, job_info: SubmittedJobInfo, msg: Any = None, **options: Any) -> None:
        if job_info.external_jobid is None and job_info.job in self._refusals:
            self._refusals[job_info.job] = causes.refusal(str(msg))
        else:
            super().report_job_error(job_info, msg, **options)

    def left_queue(self, info: SubmittedJobInfo, *, accepted: bool) -> None:
        """Make room for the next job. SLURM had no quarrel with an ``accepted`` one's request."""
        self.live.discard(str(info.external_jobid))
        if accepted:
            self._started[info.job] = request(info.job)
        self._room.set()

    def resubmit(self, job: Any) -> None:
        """Send a job again as it is, which uses up no retry.

        Not by ``run_jobs``: called while watching, that makes the plugin report each submission
        on the watcher's event loop, where it deadlocks on the lock of the active jobs.
        """
        self.run_job_pre(job)
        threading.Thread(target=self.run_job, args=(job,), daemon=True).start()

    def turned_down(self, info: SubmittedJobInfo, what: str, said: str) -> None:
        """The site will not run a job as it is. A retry then asks for what was granted before."""
        job, granted = info.job, self._started.get(info.job)
        if is_ours(job) and granted and granted != request(job):
            self._ceilings[job] = granted
            self.resubmit(job)
        elif is_ours(job):
            self.halt(f"{what}: {said.rstrip('.')}. {causes.advice(said)}")
        else:
            self.fail(info, f"{what}: {said.rstrip('.')}")

    def fail(self, info: SubmittedJobInfo, cause: str) -> None:
        """Hand a job back to Snakemake, which retries it if it may."""
        if info.job.attempt > info.job.restart_times:
            BULLETIN.failures.append(cause)
        super().report_job_error(info, f"{cause}. ")

    def halt(self, refusal: str) -> None:
        """End the run."""
        BULLETIN.refusal = BULLETIN.refusal or refusal
        self.ending.set()
        self.workflow.scheduler.executor_error_callback(WorkflowError(refusal))

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Cancel by name, as the plugin's list is empty during a query and lacks the newest job."""
        self.ending.set()
        if self._recorded:
            with suppress(SlurmError):  # `shutdown` tries again, once no submission is under way.
                self.queue.cancel()

    def shutdown(self) -> None:
        """Leave no job behind."""
        if not self.workflow.remote_execution_settings.immediate_submit:
            self.ending.set()
            self._room.set()
            with self._turn:
                self._sweep()
        super().shutdown()

    def _sweep(self) -> None:
        if not self._recorded:
            return
        try:
            self.queue.cancel()
        except SlurmError as error:
            BULLETIN.cancellation = (
                f"Its jobs could not be cancelled ({error}). `hawkes-sim stop` tries again."
            )
            return
        self.queue.forget()
        self._recorded = False
        BULLETIN.cancellation = f"Jobs cancelled: {len(self.live):,}." if self.live else ""
