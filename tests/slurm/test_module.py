"""A user's workflow with two instances of the module, on a real SLURM."""

import json
from pathlib import Path

import pytest

from hawkes_sim.pipeline.config import load
from tests.pipeline import helpers
from tests.pipeline.helpers import ROOT, assert_same_summaries, command, merged, save
from tests.pipeline.test_module import HEAD, OPTIONS, TWO_INSTANCES
from tests.pipeline.test_store import flip_a_bit

pytestmark = [pytest.mark.slurm, pytest.mark.slow, pytest.mark.xdist_group("slurm")]


def test_jobs_get_the_users_config_and_a_damaged_shard_becomes_a_job(
    cluster, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    helpers.execute(helpers.config(store="one/shards"))
    flip_a_bit(next(Path("one/shards").rglob("*.nc")), None)
    Path("Snakefile").write_text(HEAD + TWO_INSTANCES)
    own = helpers.config(greeting="hello")
    save(own, "own.yaml")
    # The job step of the user's own rule drops SLURM_CONF before it calls srun.
    cluster.wrap("srun", f"export SLURM_CONF={cluster.env['SLURM_CONF']}")
    site = ("--profile", ROOT / "profiles/slurm", "--slurm-init-seconds-before-status-checks", "1")
    command("snakemake", *site, "--retries", "0", *OPTIONS, cwd=tmp_path, env=cluster.env)

    comments = " ".join(job["comment"] for job in cluster.jobs().values())
    assert len(cluster.jobs()) == 3
    assert all(rule in comments for rule in ("one_mend_shards", "two_simulate_shard", "mine"))
    assert "Made" not in Path("one/logs/aggregate/a.log").read_text()
    seen = json.loads(Path("one/results/a/mine.png").read_text())
    assert seen["config"] == own | {"colour": "red"}
    assert_same_summaries(merged("a", "one"), merged("a"))
    Path("two/out").rename("two/results")
    points = load([save(helpers.config(seed=2))]).designs[0].points
    assert_same_summaries(merged("a", "two"), {p.key: p.record(0, 20_000) for p in points})
