"""A run's jobs as SLURM knows them: by the one name that they share, which no other job has.

The name is written down before the first job is submitted. So the jobs can be listed and cancelled
whatever the driver was doing, and after it has died.
"""

import json
import os
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from hawkes_sim.pipeline.files import write_atomically
from hawkes_sim.pipeline.frozen import STATE
from hawkes_sim.pipeline.slurm.commands import SlurmError, call, table

_RECORDS = STATE / "slurm"
_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
}
_MOST_REASONS = 3


class Entry(NamedTuple):
    """What SLURM says of a job. The comment names its rule."""

    state: str
    reason: str = "None"
    node: str = ""
    comment: str = ""

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def leaving(self) -> bool:
        return self.ended or self.state == "COMPLETING"


@dataclass
class Queue:
    """The jobs of one name, on this cluster or on the ``clusters`` that they were sent to."""

    name: str
    user: int = field(default_factory=os.getuid)
    clusters: list[str] = field(default_factory=list)

    @property
    def _file(self) -> Path:
        return _RECORDS / f"{self.name}.json"

    @property
    def _where(self) -> list[str]:
        return ["--clusters=all"] if self.clusters else []

    def record(self) -> None:
        write_atomically(self._file, json.dumps(asdict(self)).encode())

    def forget(self) -> None:
        self._file.unlink(missing_ok=True)

    def listed(self) -> dict[str, Entry]:
        """By id, the jobs that the controller remembers, in hidden partitions too."""
        options = "--all", "--array", "--states=all", "--noheader", "--format=%i|%T|%r|%N|%k"
        mine = f"--name={self.name}", f"--user={self.user}"
        rows = table("squeue", *self._where, *options, *mine, columns=5)
        return {job: Entry(*rest) for job, *rest in rows}

    def jobs_of_user(self) -> int:
        """How many jobs of any name the user has in the queue."""
        options = "--all", "--noheader", f"--user={self.user}", "--format=%i|%T"
        return len(table("squeue", *self._where, *options, columns=2))

    def accounted(self, jobs: Collection[str]) -> dict[str, Entry]:
        """By id, those of some jobs that the accounting knows, which forgets none."""
        options = "--allocations", "--noheader", "--parsable2", "--format=JobID,State,NodeList"
        mine = f"--name={self.name}", f"--jobs={','.join(jobs)}"
        rows = table("sacct", *self._where, *options, *mine, columns=3)
        return {job: Entry(state.partition(" ")[0], node=node) for job, state, node in rows}

    def cancel(self, jobs: Iterable[str] | None = None) -> None:
        """Cancel some of the jobs, or all."""
        which = [f"--name={self.name}", f"--user={self.user}"] if jobs is None else list(jobs)
        if which:
            call("scancel", "--quiet", *self._where, *which, shielded=True)


def recorded() -> list[Queue]:
    """The queues of this folder's runs that may still have jobs."""
    found = []
    for file in sorted(_RECORDS.glob("*.json")):
        with suppress(OSError, ValueError, TypeError):
            found.append(Queue(**json.loads(file.read_bytes())))
    return found


def summary(entries: Iterable[Entry]) -> str:
    """So many running and so many pending, with SLURM's reasons."""
    live = [entry for entry in entries if not entry.leaving]
    states = Counter({"RUNNING": 0, "PENDING": 0})
    states.update(entry.state for entry in live)
    reasons = Counter(e.reason for e in live if e.state == "PENDING" and e.reason != "None")
    words = {state: f"{count:,} {state.lower()}" for state, count in states.items()}
    if reasons:
        words["PENDING"] += f" ({', '.join(x for x, _ in reasons.most_common(_MOST_REASONS))})"
    return ", ".join(words.values())


def clear_orphans() -> None:
    """Cancel a dead driver's jobs, but for those that are filling the store.

    A waiting one would only hold a place in the queue. Any other would write the same files as its
    replacement.
    """
    for queue in recorded():
        with suppress(SlurmError):
            live = {job: entry for job, entry in queue.listed().items() if not entry.leaving}
            useless = {
                job
                for job, entry in live.items()
                if entry.state == "PENDING" or "simulate_shard" not in entry.comment
            }
            queue.cancel(useless)
            if useless == live.keys():
                queue.forget()
