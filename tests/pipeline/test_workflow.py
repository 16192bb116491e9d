"""The workflow on one machine, under plain Snakemake."""

import json
import shutil
from pathlib import Path

import pytest

from hawkes_sim.pipeline import SNAKEFILE
from hawkes_sim.pipeline.store import write_shard
from tests.pipeline.helpers import ROOT, command, config, plan, save, stamps, study


def snakemake(*options, status=0):
    return command(
        "snakemake", "-s", SNAKEFILE, "--cores", "all", *options, cwd=Path.cwd(), status=status
    )


def test_a_run_its_report_and_a_second_run():
    shutil.copytree(ROOT / "config", "config")
    own = ("--configfile", save(config(studies={"größe-1": study()}), "own.yaml"))
    output = snakemake(*own)
    for rule in ("simulate_shard", "aggregate", "fit_asymptotics", "plot_convergence", "report"):
        assert f"rule {rule}:" in output
        assert any(path.stat().st_size for path in Path("logs").glob(f"{rule}*"))
    summary = json.loads(Path("results/summary.json").read_text())["studies"]
    assert list(summary) == ["größe-1"]
    assert summary["größe-1"]["check"] == "ok"
    made = {path.name for path in Path("results/größe-1").iterdir()}
    assert {"samples.nc", "fit.nc", "table.csv", "convergence.png", "convergence.pdf"} <= made

    before = stamps("results", "*") | stamps("shards")
    assert "Nothing to be done" in snakemake(*own)
    assert stamps("results", "*") | stamps("shards") == before

    snakemake(*own, "--report", "workflow.html")
    assert "20,000 paths a point, seed 1" in Path("workflow.html").read_text()


def test_a_failed_check_fails_every_run_and_keeps_the_report():
    found = plan(config())
    for key, point in found.points.items():
        summary = point.record(0, 20_000)
        summary["yy_sum"] *= 1.2
        write_shard(found.store.path(key, 20_000), point, 0, summary)
    assert "CHECK FAILED in a" in snakemake(status=3)
    assert Path("results/report.html").exists()
    assert "CHECK FAILED in a" in snakemake(status=3)
    assert "CHECK FAILED in a" in command("hawkes-sim", "run", cwd=".", status=3)


@pytest.mark.parametrize("plain", [True, False])
def test_a_bad_config_is_refused_with_no_traceback_and_no_job(plain):
    path = save(config())
    path.write_text(path.read_text() + "seed: 2\n")
    if plain:
        output = snakemake("--configfile", path, status=2)
    else:
        output = command("hawkes-sim", "run", path, cwd=".", status=2)
    assert "the key 'seed' is already set on line 1" in output
    assert "Traceback" not in output
    assert not Path("logs").exists()
