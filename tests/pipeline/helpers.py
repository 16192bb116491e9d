"""Small configs, and two ways to run them: as a user does, and inside the test's own process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import xarray as xr
import yaml

from hawkes_sim.pipeline import SNAKEFILE, aggregate, samples
from hawkes_sim.pipeline.assessment_job import assess
from hawkes_sim.pipeline.config import load
from hawkes_sim.pipeline.plan import make_plan
from hawkes_sim.pipeline.schedule import Machine, freeze
from hawkes_sim.pipeline.shard_job import simulate

ROOT = SNAKEFILE.parent
BIN = Path(sys.executable).parent
ENV = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

MODEL = {
    "baseline": 1,
    "claims": {"law": "exponential", "rate": 1},
    "cluster": {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}},
}
SMALL_SHARDS = {"minutes": 0.001}


def study(**changes):
    return {"kind": "fclt", "model": "m", "baselines": [20, 200], "horizon": 1, "paths": 20_000} | (
        changes
    )


def config(**changes):
    return {"seed": 1, "models": {"m": MODEL}, "studies": {"a": study()}} | changes


def save(mapping, path="config.yaml"):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(mapping, sort_keys=False))
    return path


def plan(mapping):
    return make_plan(load([save(mapping)]))


def execute(mapping):
    """Simulate and merge in the working folder, without Snakemake. Returns the plan."""
    found = plan(mapping)
    run = freeze(found, Machine())
    for job in range(len(run.simulations)):
        simulate(run, job, run.threads)
    for job in range(len(run.merges)):
        aggregate.merge_group(run, job)
    for name, work in run.studies.items():
        if work.stale:
            aggregate.aggregate(run, name, Path("results", name, "samples.nc"))
    return found


def run_pilots(mapping):
    """The first round of a config with `paths: auto`, likewise."""
    run = freeze(plan(mapping), Machine())
    for job in range(len(run.simulations)):
        simulate(run, job, 1)
    for job in range(len(run.assessments)):
        assess(run, job)


def merged(name="a", folder="."):
    return samples.read(Path(folder, "results", name, "samples.nc"))[1]


def assert_same_summaries(left, right):
    """Counts are identical, and sums of floats agree to rounding."""
    from numpy.testing import assert_allclose, assert_array_equal

    assert left.keys() == right.keys()
    for key, summary in left.items():
        assert summary.keys() == right[key].keys()
        for name, values in summary.items():
            if values.dtype.kind == "f":
                assert_allclose(values, right[key][name], rtol=1e-10, atol=1e-8, strict=True)
            else:
                assert_array_equal(values, right[key][name], strict=True)


def assert_same_results(left, right):
    """Two working folders hold the same studies, samples, fits and verdicts."""
    ours, theirs = (json.loads((f / "results/summary.json").read_text()) for f in (left, right))
    assert list(ours["studies"]) == list(theirs["studies"])
    for name, entry in ours["studies"].items():
        assert entry["check"] == theirs["studies"][name]["check"] == "ok"
        assert entry["verdict"] == theirs["studies"][name]["verdict"]
        assert_same_summaries(merged(name, left), merged(name, right))
        fits = [xr.load_dataset(f / "results" / name / "fit.nc") for f in (left, right)]
        xr.testing.assert_allclose(*(fit[["estimate", "stderr"]] for fit in fits), rtol=1e-8)


def stamps(folder, pattern="*.nc"):
    """What changes when a file is written again."""
    return {p: (p.stat().st_ino, p.stat().st_mtime_ns) for p in Path(folder).rglob(pattern)}


def command(program, *arguments, cwd, env=ENV, status=0, folder=BIN):
    """Run an installed program, check its exit status, and return all that it printed."""
    done = subprocess.run(
        [folder / program, *map(str, arguments)],
        cwd=cwd,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert done.returncode == status, done.stdout
    return done.stdout
