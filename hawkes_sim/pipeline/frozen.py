"""The frozen description of one run, which is all that its jobs read.

Jobs never see the config, so editing it does not reach a run that has started. Snakemake parses
the workflow twice inside every cluster job, so this module imports nothing slow.
"""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

from hawkes_sim.pipeline.files import write_atomically

STATE = Path(".hawkes-sim")

_SPARE_MINUTES = 10
"""Of a job's time: for starting, and for compiling."""
_SLOWNESS = 3
"""A node may take so many times the expected time."""
_SPARE_MEGABYTES = 300
"""Of a job's memory: the margin that a small node may go without."""


def longest_work(minutes: float) -> float:
    """The expected seconds of the longest job that fits a time limit, with room to spare."""
    return 60 * (minutes - min(_SPARE_MINUTES, minutes / 2)) / _SLOWNESS


class Span(NamedTuple):
    """Consecutive shards of one point: each holds the paths from one cut up to the next."""

    key: str
    cuts: list[int]

    def shards(self) -> Iterator[tuple[int, int]]:
        """The first path of each shard, and the first path after it."""
        return pairwise(self.cuts)


@dataclass(frozen=True)
class Task:
    """The shards that one job simulates or merges, and what it is expected to take."""

    spans: list[Span]
    seconds: float
    megabytes: float
    after: list[int]
    """The simulation jobs that have to finish first."""
    inputs: list[Span] = field(default_factory=list)
    """For an assessment, the shards of the pilots that it reads."""

    @property
    def least_megabytes(self) -> int:
        """The memory that it cannot do without."""
        return math.ceil(self.megabytes) - _SPARE_MEGABYTES

    def mem_mb(self, attempt: int) -> int:
        """The memory to ask for, which doubles on each retry."""
        return math.ceil(self.megabytes) * 2 ** (attempt - 1)

    def minutes(self, attempt: int) -> int:
        """The time to ask for: room for compiling and for a slow node, doubled on each retry."""
        return math.ceil(_SPARE_MINUTES + _SLOWNESS * self.seconds / 60) * 2 ** (attempt - 1)


def _task(fields: dict[str, Any]) -> Task:
    spans, inputs = ([Span(*span) for span in fields.pop(name)] for name in ("spans", "inputs"))
    return Task(spans, inputs=inputs, **fields)


@dataclass(frozen=True)
class StudyWork:
    """What is to be done for one study."""

    task: Task
    """Every shard of the study, by point."""
    merges: list[int]
    """The jobs that merge those shards in groups first, where they are many."""
    content: str
    """A hash of all that decides ``samples.nc``."""
    stale: bool
    """Whether ``samples.nc`` has to be made again."""
    figures: dict[str, str]
    """Captions by file name."""


@dataclass(frozen=True)
class Run:
    """Every job of a run. Its folder also holds the designs, the points and the jobs' receipts."""

    name: str
    store: str
    threads: int
    simulations: list[Task]
    merges: list[Task]
    studies: dict[str, StudyWork]
    results: str = "results"
    label: str = ""
    """The config, by the name under which its results are recorded."""
    on_cluster: bool = False
    """Whether the driver's host is to be spared all simulation."""
    remote_fits: bool = False
    """Whether the fits are cluster jobs too, since those of ruin studies draw paths."""
    logs: str = "logs"
    assessments: list[Task] = field(default_factory=list)
    """If there are any, the run has a second round, whose jobs are added once they are done."""

    @property
    def folder(self) -> Path:
        """Unique to this run, so that the jobs of a killed driver cannot disturb it."""
        return STATE / "runs" / self.name

    @property
    def file(self) -> Path:
        """Where the description is saved."""
        return self.folder / "run.json"

    @property
    def receipts(self) -> Path:
        """Where each simulation job leaves a file, named by its number."""
        return self.folder / "simulated"

    def simulation_behind(self, outputs: Iterable[str]) -> Task | None:
        """The task of the job with these outputs, if it is a simulation of this run."""
        numbers = [int(path.name) for path in map(Path, outputs) if path.parent == self.receipts]
        return self.simulations[numbers[0]] if len(numbers) == 1 else None

    def design_file(self, study: str) -> Path:
        """Where a study's design is saved."""
        return self.folder / "designs" / f"{study}.json"

    def point_file(self, key: str) -> Path:
        """Where a point is saved."""
        return self.folder / "points" / f"{key}.json"

    def faults_file(self, study: str) -> Path:
        """Where the jobs that a study needs after all are listed, once its shards are inspected."""
        return self.folder / "faults" / f"{study}.json"

    def mends(self, study: str) -> list[Task]:
        """The jobs that make a study's unusable shards again."""
        return [_task(task) for task in json.loads(self.faults_file(study).read_bytes())]

    def save(self) -> None:
        """Write the description."""
        write_atomically(self.file, json.dumps(self, default=vars).encode())

    @classmethod
    def load(cls, name: str) -> Self:
        """Read the description of the run with this name."""
        fields = json.loads((STATE / "runs" / name / "run.json").read_bytes())
        for tasks in ("simulations", "merges", "assessments"):
            fields[tasks] = [_task(task) for task in fields[tasks]]
        fields["studies"] = {
            study: StudyWork(**work | {"task": _task(work["task"])})
            for study, work in fields["studies"].items()
        }
        return cls(**fields)
