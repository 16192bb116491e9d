"""What the rules ask of a run: its files, its resources, and when results are out of date."""

import hashlib
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hawkes_sim.pipeline import SNAKEFILE, outcome, rounds
from hawkes_sim.pipeline.files import digest
from hawkes_sim.pipeline.frozen import STATE, Run, Task

_PACKAGE = Path(__file__).resolve().parents[1]
_DRAWING = ("style.py", "studies/figures/drawing.py")
_SOURCES = {
    "fit": (
        *("estimate.py", "notation.py", "pricing.py"),
        *("model", "exact", "limits", "studies", "numerics", "rare_events"),
    ),
    "plot": _DRAWING,
    "report": ("pipeline/report*", "notation.py", "model/description.py"),
}


def code(stage: str) -> str:
    """A hash of the code behind a stage, since Snakemake does not look inside a package."""
    roots = [root for pattern in _SOURCES[stage] for root in _PACKAGE.glob(pattern)]
    files = {path for root in roots for path in (root, *root.rglob("*")) if path.is_file()}
    if stage == "fit":
        files -= {_PACKAGE / name for name in _DRAWING}
    sources = (path.read_bytes() for path in sorted(files) if "__pycache__" not in path.parts)
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _as_is(path: Path | str) -> str:
    """A path that a module's ``prefix`` leaves alone, because the run has placed it already."""
    from snakemake.io import local

    return local(str(path))


class Targets:
    """The functions of wildcards that the rules use."""

    def __init__(self, run: Run) -> None:
        self.run = run
        # A shard is never a rule's output, since Snakemake deletes the outputs of a failed job.
        self.simulated = _as_is(run.receipts / "{job}")
        self.merged = _as_is(run.folder / "merged/{job}")
        self.assessed = _as_is(run.folder / "assessed/{job}")
        self.allocated = _as_is(run.folder / "allocated")
        self.inspected = _as_is(run.faults_file("{study}"))
        self.mended = _as_is(run.folder / "mended/{study}/{job}")
        self.studies = self._one_of(list(run.studies))
        self.stale_studies = self._one_of([name for name, w in run.studies.items() if w.stale])
        self.figure_names = self._one_of(
            sorted({figure for work in run.studies.values() for figure in work.figures})
        )
        self.fits = [self.result(f"{study}/fit.nc") for study in run.studies]
        self.tables = [self.result(f"{study}/table.csv") for study in run.studies]
        self.figures = [
            self.result(f"{study}/{figure}.{suffix}")
            for study, work in run.studies.items()
            for figure in work.figures
            for suffix in ("png", "pdf")
        ]
        # While a check stands failed the report is made every time, so no run ends in silence.
        self.alarm = run.name if outcome.failed_checks(Path(run.results)) else ""

    @staticmethod
    def _one_of(names: list[str]) -> str:
        return "|".join(map(re.escape, names)) or "(?!)"

    @property
    def drawn(self) -> str:
        """The folder in which a study's figures are drawn, apart for each results folder."""
        apart = "" if self.run.results == "results" else f"-{digest(self.run.results)[:8]}"
        return _as_is(STATE / f"figures{apart}/{{study}}")

    def result(self, name: str) -> str:
        """A file in the results folder."""
        return _as_is(Path(self.run.results, name))

    def _receipts(self, kind: str, jobs: Iterable[int]) -> list[str]:
        return [_as_is(self.run.folder / kind / str(job)) for job in jobs]

    def simulation(self, wildcards: Any) -> Task:
        """The task of a ``simulate_shard`` job."""
        return self.run.simulations[int(wildcards.job)]

    def merge(self, wildcards: Any) -> Task:
        """The task of a ``merge_shards`` job."""
        return self.run.merges[int(wildcards.job)]

    def study(self, wildcards: Any) -> Task:
        """The task of a study's own jobs."""
        return self.run.studies[wildcards.study].task

    def merge_inputs(self, wildcards: Any) -> list[str]:
        """The receipts that a ``merge_shards`` job waits for."""
        return self._receipts("simulated", self.merge(wildcards).after)

    def assessment(self, wildcards: Any) -> Task:
        """The task of an ``assess_pilots`` job."""
        return self.run.assessments[int(wildcards.job)]

    def assessment_inputs(self, wildcards: Any) -> list[str]:
        """The receipts that an ``assess_pilots`` job waits for."""
        return self._receipts("simulated", self.assessment(wildcards).after)

    def allocate_inputs(self, wildcards: Any) -> list[str]:
        """The receipts of the first round, and a new file, so that old results look old."""
        tasks = self.run.assessments
        new = [_as_is(self.run.point_file(task.spans[0].key)) for task in tasks[:1]]
        return new + self._receipts("assessed", range(len(tasks)))

    def mending(self, wildcards: Any) -> Task:
        """The task of a ``mend_shards`` job."""
        return self.run.mends(wildcards.study)[int(wildcards.job)]

    def simulation_receipts(self, wildcards: Any) -> list[str]:
        """The receipts of the jobs that make a study's missing shards."""
        return self._receipts("simulated", self.study(wildcards).after)

    def aggregate_inputs(self, checkpoints: Any) -> Callable[[Any], list[str]]:
        """The receipts that an ``aggregate`` job waits for.

        On a cluster it runs on the login node, so any shard that it could not use is made first.
        """

        def receipts(wildcards: Any) -> list[str]:
            if not self.run.assessments:
                return of_shards(wildcards)
            checkpoints.allocate.get()
            rounds.advance(self.run)
            return [self.allocated, *of_shards(wildcards)]

        def of_shards(wildcards: Any) -> list[str]:
            study = wildcards.study
            if merges := self.run.studies[study].merges:
                return self._receipts("merged", merges)
            if not self.run.on_cluster:
                return self.simulation_receipts(wildcards)
            inspected = checkpoints.inspect_shards.get(study=study).output[0]
            jobs = range(len(self.run.mends(study)))
            return [_as_is(inspected), *self._receipts(f"mended/{study}", jobs)]

        return receipts

    def design(self, wildcards: Any) -> str:
        """The frozen design of a study."""
        return _as_is(self.run.design_file(wildcards.study))

    def caption(self, wildcards: Any) -> str:
        """The caption of a figure."""
        return self.run.studies[wildcards.study].figures[wildcards.figure]


def _uses_conda(workflow: Any) -> bool:
    return any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)


def environment(workflow: Any) -> str:
    """With conda, the environment that envs/environment.yaml has made; else that file itself.

    Snakemake cannot build it, as it installs the checkout. Without conda it only records the file.
    """
    return (
        "hawkes-sim" if _uses_conda(workflow) else str(SNAKEFILE.parent / "envs/environment.yaml")
    )


def simulation_command(workflow: Any, run: Run) -> str:
    """The start of a simulation job's command."""
    python = "python" if _uses_conda(workflow) else sys.executable
    return shlex.join([python, str(SNAKEFILE.parent / "scripts/simulate_shard.py"), run.name])


def memory(task: Callable[[Any], Task]) -> Callable[[Any, int], int]:
    """The ``mem_mb`` resource of a rule."""
    return lambda wildcards, attempt: task(wildcards).mem_mb(attempt)


def minutes(task: Callable[[Any], Task]) -> Callable[[Any, int], int]:
    """The ``runtime`` resource of a rule."""
    return lambda wildcards, attempt: task(wildcards).minutes(attempt)
