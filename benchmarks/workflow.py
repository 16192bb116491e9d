"""What the workflow adds to the kernels: planning, merging, job starts, and growth with size.

``python -m benchmarks.workflow`` takes about ten minutes. ``--quick`` only tries it out.
"""

import argparse
import contextlib
import cProfile
import json
import os
import pstats
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from hawkes_sim.pipeline import SNAKEFILE, files
from hawkes_sim.pipeline.config import load
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.plan import Plan, make_plan
from hawkes_sim.pipeline.schedule import Machine, simulations
from hawkes_sim.pipeline.shard_job import make_shard

MODEL = {
    "baseline": 1,
    "claims": {"law": "exponential", "rate": 1},
    "cluster": {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}},
}
SAMPLES = "results/a/samples.nc"


class Usage(NamedTuple):
    """Of a command and its children. The memory is the peak of the largest process."""

    wall: float
    cpu: float
    megabytes: float


def plan(baselines: list[float], paths: float, **settings: Any) -> Plan:
    """Start a fresh folder whose config has one study, and plan it."""
    os.chdir(tempfile.mkdtemp(dir=Path.cwd().parent))
    study = {"kind": "fclt", "model": MODEL, "baselines": baselines, "horizon": 1}
    config = {"studies": {"a": study | {"paths": round(paths)}}} | settings
    Path("config.yaml").write_text(json.dumps(config))
    return make_plan(load())


def measure(module: str, *arguments: str) -> Usage:
    """Run a module as a command."""
    env = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    with Path("output.txt").open("w") as output:
        command = [sys.executable, "-m", module, *arguments]
        process = subprocess.Popen(command, stdout=output, stderr=output, env=env)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(Path("output.txt").read_text())
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return Usage(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit
    )


def logged(pattern: str) -> list[float]:
    """The figures that the simulation jobs of this folder have logged."""
    logs = "".join(log.read_text() for log in Path("logs/simulate_shard").rglob("*.log"))
    return [float(figure) for figure in re.findall(pattern, logs)]


def row(what: str, figure: str) -> None:
    """Print a line of the table."""
    print(f"| {what} | {figure} |", flush=True)


def job_start() -> None:
    """A job of 100 short paths is all start and finish, so it bounds the time to a first event."""
    seconds = []
    for _ in range(4):  # the first warms the cache of kernels
        plan([10], 100)
        measure("hawkes_sim", "run", "--until", "simulate_shard")
        seconds += logged(r"Finished after ([\d.]+) s")
    row(
        "A whole shard job of 100 paths, warm cache, median of 3", f"{sorted(seconds[1:])[1]:.2f} s"
    )


def planning(jobs: int) -> None:
    """Plan and dry-run a study that needs this many jobs."""
    small = plan([1e3, 1e4, 1e5], 1e6)
    seconds = 60 * small.request.config.jobs.minutes * jobs
    large = plan(
        [1e3, 1e4, 1e5], 1e6 * seconds / small.seconds(small.missing), limits={"events": 1e17}
    )
    size = f"{len(simulations(large, Machine(queue=100))):,} jobs, {len(large.missing):,} shards"
    row(f"`hawkes-sim plan`: {size}", f"{measure('hawkes_sim', 'plan').wall:.1f} s")
    profile = str(SNAKEFILE.parent / "profiles" / "slurm")
    dry = measure("snakemake", "--snakefile", str(SNAKEFILE), "--profile", profile, "--dry-run")
    row("`snakemake --profile slurm --dry-run` of the same", f"{dry.wall:.1f} s")


def merging(shards: int) -> float:
    """Merge copies of one real shard in a single job. Returns the CPU time for each."""
    paths = 10_000
    found = plan([100], paths * shards, jobs={"fan_in": shards})
    ((key, point),) = found.points.items()
    make_shard(found.store, point, Shard(key, 0, paths))
    body = files.read_body(found.store.path(key, paths), found.store.seal(key, paths))
    for stop in range(2 * paths, paths * shards + 1, paths):
        files.write_sealed(
            found.store.path(key, stop), body, key=key, first=stop - paths, stop=stop
        )
    usage = measure("hawkes_sim", "run", "config.yaml", SAMPLES)
    row(f"Merging {shards:,} shards in one job", f"{usage.megabytes:.0f} MB, {usage.wall:.0f} s")
    return usage.cpu / shards


def growth(paths: float) -> None:
    """Simulate and merge at one size, at ten times its paths, and at ten times its baseline."""
    runs = []
    for baseline, count in ((1e3, paths), (1e3, 10 * paths), (1e4, paths)):
        plan([baseline], count)
        runs.append(measure("hawkes_sim", "run", "config.yaml", SAMPLES))
    base = runs[0]
    row(f"Baseline 1000, {paths:.0e} paths", f"{base.cpu:.1f} s of CPU, {base.megabytes:.0f} MB")
    for what, run in zip(("paths", "baseline"), runs[1:], strict=True):
        ratios = f"time × {run.cpu / base.cpu:.1f}, memory × {run.megabytes / base.megabytes:.2f}"
        row(f"Ten times the {what}", ratios)


def _engine_share(found: Plan) -> float:
    """The share of a shard's time that is in the engine, and not in summarising its paths."""
    profile = cProfile.Profile(time.process_time)
    for point in found.points.values():
        point.record(0, 100)
        profile.runcall(point.record, 0, 1 << 15)
    stats = pstats.Stats(profile).get_stats_profile()
    return stats.func_profiles["sample_paths"].cumtime / stats.total_tt


def whole_study(paths: float) -> tuple[float, float]:
    """Run a study up to its report. Returns a core's time for an event, and a shard's bytes."""
    found = plan([100, 1e3, 1e4], paths)
    usage = measure("hawkes_sim", "run")
    shards, events = logged(r"paths in ([\d.]+) s"), found.events(found.missing)
    # Loading the kernels is part of each job's first shard; a second is ample for it.
    seconds = sum(shards) - len(logged(r"Finished after ([\d.]+) s"))
    share = seconds * _engine_share(found) / usage.cpu
    size = f"{events:.1e} events, {usage.wall:.0f} s on {os.cpu_count()} cores"
    row(f"CPU time in the kernels, config to report: {size}", f"{share:.0%}")
    sizes = [path.stat().st_size for path in found.store.root.rglob("*.nc")]
    return seconds / events, sum(sizes) / len(sizes)


def projection(per_event: float, per_merge: float, shard_bytes: float) -> None:
    """The plan that the product makes for 1e14 events, costed with the figures above."""
    events, cores, baselines = 1e14, 1000, [1e3, 1e4, 1e5, 1e6]
    unit = plan(baselines, 100)
    found = plan(baselines, 100 * events / unit.events(unit.missing))
    tasks, shards = simulations(found, Machine(queue=cores)), len(found.missing)
    longest = per_event * events * max(t.seconds for t in tasks) / sum(t.seconds for t in tasks)
    merge = per_merge * min(shards, found.request.config.jobs.fan_in)
    print(
        f"\n| Projection, not a measurement: {events:.0e} events on {cores:,} cores | |\n|---|---|"
    )
    row("Study", f"baselines 1e3 to 1e6, {found.request.designs[0].study.paths:.1e} paths each")
    row(f"Core time at {per_event * 1e9:.1f} ns an event", f"{per_event * events / 3600:.0f} h")
    row("Jobs", f"{len(tasks):,}, the longest {longest / 60:.1f} min")
    row("Memory asked for by a job", f"{max(task.mem_mb(1) for task in tasks):,} MB")
    row("Store", f"{shards:,} shards, {shards * shard_bytes / 1e6:,.0f} MB")
    row("Merging, in parallel groups", f"{merge:.0f} s")
    wall = -(-len(tasks) // cores) * longest + merge
    row("Simulating and merging, without the wait in the queue", f"{wall / 60:.0f} min")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, whose figures mean little"
    )
    size = 0.02 if parser.parse_args().quick else 1
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(tempfile.mkdtemp(dir=folder)):
        print("| Workflow | Measured |\n|---|---|")
        job_start()
        planning(round(10_000 * size))
        per_merge = merging(round(10_000 * size))
        growth(2e6 * size)
        per_event, shard_bytes = whole_study(5e6 * size)
        projection(per_event, per_merge, shard_bytes)


if __name__ == "__main__":
    main()
