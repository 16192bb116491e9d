"""``hawkes-sim plan`` and ``hawkes-sim status``, which write nothing."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import driver

if TYPE_CHECKING:
    from hawkes_sim.pipeline.layout import Shard
    from hawkes_sim.pipeline.plan import Plan

_SHARD_BYTES = 80_000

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


def _print_table(header: list[str], rows: list[list[Any]]) -> None:
    from tabulate import tabulate

    align = ["left"] + ["right"] * (len(header) - 1)
    print(tabulate(rows, header, colalign=align, disable_numparse=True))


def _exact_work(plan: "Plan") -> str:
    """The exact values among the points, and what is left of them."""
    from hawkes_sim.cli.progress import duration

    if not (shards := plan.exact(_shards(plan)["all studies"])):
        return ""
    left = plan.exact(plan.missing)
    bounded = sum(dict(plan.points[shard.key].experiment)["tolerance"] is None for shard in shards)
    text = f"Points of exact ruin among these: {len(shards):,}, "
    text += f"about {duration(plan.seconds(shards))} of one core. Left to compute: {len(left):,}."
    if bounded:
        text += (
            f"\nOf these, {bounded:,} give bounds only: the solver does not serve the model, or "
            "would take longer than the study's exact_seconds."
        )
    return text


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
    rows = [
        [
            study,
            f"{len({shard.key for shard in shards}):,}",
            paths.get(study, ""),
            f"{len(shards):,}",
            f"{found.events(sorted(shards)):.3g}",
            f"{found.seconds(sorted(shards)) / 3600:.3g}",
            decimal(sum(sizes[shard.key] for shard in shards)),
        ]
        for study, shards in _shards(found).items()
    ]
    _print_table(["study", "points", "paths", "shards", "events", "core-hours", "disk"], rows)
    if exact := _exact_work(found):
        print(f"\n{exact}")
    if tasks := simulations(found, Machine(os.cpu_count() or 1, jobs)):
        print(
            f"\nShards left to simulate: {len(found.missing):,}. Jobs: {len(tasks):,}, each of up "
            f"to about {duration(max(task.seconds for task in tasks))} and "
            f"{max(task.mem_mb(1) for task in tasks):,} MB."
        )
    else:
        print("\nEvery shard is in the store. Jobs to simulate: 0.")


def status(config: ConfigFile = None, overrides: Overrides = None) -> None:
    """Show the shards that are done and left, for each study. Safe during a run."""
    from hawkes_sim.cli.progress import duration
    from hawkes_sim.pipeline import lock

    found = _survey(config, overrides)
    rows = []
    for study, shards in _shards(found).items():
        left = shards.intersection(found.missing)
        seconds = found.seconds(left)
        done = f"{1 - seconds / found.seconds(shards):.0%}".lstrip("-")
        counts = [f"{count:,}" for count in (len(shards) - len(left), len(left))]
        rows.append([study, *counts, done, duration(seconds) if left else ""])
    _print_table(["study", "shards done", "shards left", "work done", "core time left"], rows)
    holder = lock.holder()
    print(f"\nA run is alive here: {holder}." if holder else "\nNo run is alive in this folder.")
