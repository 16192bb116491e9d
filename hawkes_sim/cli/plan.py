"""``hawkes-sim plan`` and ``hawkes-sim status``, which write nothing."""

import json
import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hawkes_sim.errors import InputError
from hawkes_sim.notation import column
from hawkes_sim.pipeline import driver

if TYPE_CHECKING:
    from hawkes_sim.pipeline.layout import Shard
    from hawkes_sim.pipeline.plan import Plan

_SHARD_BYTES = 80_000
_WIDTH = 100

ConfigFile = Annotated[
    Path | None,
    typer.Argument(help="A YAML file. The default is the same as for `run`.", show_default=False),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--config", metavar="KEY=VALUE", help="Override a key, such as scale=10."),
]


def _survey(config: Path | None, settings: list[str] | None) -> "Plan":
    from hawkes_sim.pipeline.yaml_files import parse_yaml

    overrides = {}
    for key, equals, value in (setting.partition("=") for setting in settings or ()):
        if not equals:
            raise InputError(f"--config: write KEY=VALUE, such as scale=10, not {key!r}")
        overrides[key] = parse_yaml(value, f"--config {key}")
    return driver.survey([config] if config else [], overrides)


def _shards(plan: "Plan") -> dict[str, set["Shard"]]:
    """By study, and then all together with a shared shard counted once."""
    from hawkes_sim.pipeline.layout import split

    shards = {study: set(split(spans)) for study, spans in plan.spans.items()}
    return shards | {"all studies": set().union(*shards.values())}


def _left(plan: "Plan") -> set["Shard"]:
    from hawkes_sim.pipeline.layout import Shard

    assessments = [Shard(pilot.assessment.key, 0, 1) for pilot in plan.awaited]
    return {*plan.missing, *assessments, *plan.later}


def _print_table(header: list[str], rows: list[list[Any]]) -> None:
    from tabulate import tabulate

    align = ["left"] + ["right"] * (len(header) - 1)
    print(tabulate(rows, header, colalign=align, disable_numparse=True))


def _print_words(text: str) -> None:
    print(f"\n{textwrap.fill(text, _WIDTH, break_on_hyphens=False)}")


def _exact_work(plan: "Plan") -> str:
    """The exact values among the points, and what is left of them."""
    from hawkes_sim.cli.progress import duration

    shards = plan.exact(_shards(plan)["all studies"])
    if not (shards := [s for s in shards if "tolerance" in dict(plan.points[s.key].experiment)]):
        return ""
    left = set(shards) & _left(plan)
    bounded = sum(dict(plan.points[shard.key].experiment)["tolerance"] is None for shard in shards)
    text = f"Points of exact ruin among these: {len(shards):,}, "
    text += f"about {duration(plan.seconds(shards))} of one core. Left to compute: {len(left):,}."
    if bounded:
        text += (
            f"\nOf these, {bounded:,} give bounds only: the solver does not serve the model, or "
            "would take longer than the study's exact_seconds."
        )
    return text


def _print_budget(plan: "Plan") -> None:
    """Each allocation; or, before the pilots, what is known of it."""
    from hawkes_sim.studies.budget import account
    from hawkes_sim.studies.budget.allocation import hours

    if not (spending := plan.spending):
        return
    allocated = [design.allocation for design in plan.request.designs if design.allocation]
    for design in (each for each in plan.request.designs if each.study.auto):
        print(f"\nPaths of {design.name}:")
        if design.allocation:
            _print_table(*account.table(design.allocation["points"]))
            _print_words(account.advice(design.allocation))
        else:
            wishes = spending.wishes(design, plan.assessed)
            _print_table(*account.table([spending.record(wish, None) for wish in wishes]))
    budget, least = spending.budget.core_hours, hours(spending.least_seconds)
    pilots = f"The pilots take {hours(spending.pilot_seconds):g} of them."
    if allocated:
        _print_words(account.KEY)
        _print_words(f"{account.cost(allocated[0])} {pilots}")
        return
    text = f"The budget is {budget:g} core-hours, and {min(least, budget):g} are committed."
    if plan.awaited:
        text += (
            f" {pilots} Pilots to run: {len(plan.awaited):,}. The rest is shared out when they are "
            "done, and until then the first table counts only the pilots of these studies. "
            "`hawkes-sim run --until allocate` runs the pilots alone."
        )
    _print_words(text)


def plan(
    config: ConfigFile = None,
    overrides: Overrides = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, help="Plan for a cluster that runs this many jobs at once."),
    ] = None,
) -> None:
    """Check a config, and estimate its points, jobs, events, core-hours and disk."""
    from rich.filesize import decimal

    from hawkes_sim.cli.progress import duration
    from hawkes_sim.pipeline.schedule import Machine, simulations

    found = _survey(config, overrides)
    sizes = {key: _SHARD_BYTES + len(json.dumps(p.to_dict())) for key, p in found.points.items()}
    paths = {design.name: design.paths_text for design in found.request.designs}
    studies = {study: sorted(shards) for study, shards in _shards(found).items()}
    hours = column((found.seconds(shards) / 3600 for shards in studies.values()), 3)
    rows = [
        [
            study,
            f"{len({shard.key for shard in shards}):,}",
            paths.get(study, ""),
            f"{len(shards):,}",
            f"{found.events(shards):.2e}",
            core_hours,
            decimal(sum(sizes[shard.key] for shard in shards)),
        ]
        for (study, shards), core_hours in zip(studies.items(), hours, strict=True)
    ]
    _print_table(["study", "points", "paths", "shards", "events", "core-hours", "disk"], rows)
    if exact := _exact_work(found):
        print(f"\n{exact}")
    _print_budget(found)
    if tasks := simulations(found, Machine(os.cpu_count() or 1, jobs)):
        print(
            f"\n{'Pilot shards' if found.awaited else 'Shards'} left to simulate: "
            f"{len(found.missing):,}. Jobs: {len(tasks):,}, each of up "
            f"to about {duration(max(task.seconds for task in tasks))} and "
            f"{max(task.mem_mb(1) for task in tasks):,} MB."
        )
    elif not found.awaited:
        print("\nEvery shard is in the store. Jobs to simulate: 0.")


def status(config: ConfigFile = None, overrides: Overrides = None) -> None:
    """Show the shards that are done and left, for each study. Safe during a run."""
    from hawkes_sim.cli.progress import duration
    from hawkes_sim.pipeline import lock
    from hawkes_sim.pipeline.slurm import queue
    from hawkes_sim.pipeline.slurm.commands import SlurmError

    found = _survey(config, overrides)
    rows, lacking = [], _left(found)
    for study, shards in _shards(found).items():
        left = shards & lacking
        seconds = found.seconds(left)
        done = f"{1 - seconds / found.seconds(shards):.0%}".lstrip("-")
        counts = [f"{count:,}" for count in (len(shards) - len(left), len(left))]
        rows.append([study, *counts, done, duration(seconds) if left else ""])
    _print_table(["study", "shards done", "shards left", "work done", "core time left"], rows)
    if found.awaited:
        print("\nWith `paths: auto` these are the pilots' shards. The others await the pilots.")
    holder = lock.holder()
    print(f"\nA run is alive here: {holder}." if holder else "\nNo run is alive in this folder.")
    try:
        entries = [entry for each in queue.recorded() for entry in each.listed().values()]
    except SlurmError as error:
        print(f"SLURM does not answer: {error}")
        return
    if not all(entry.leaving for entry in entries):
        left_over = "" if holder else " `hawkes-sim stop` cancels them."
        print(f"Jobs: {queue.summary(entries)}.{left_over}")
