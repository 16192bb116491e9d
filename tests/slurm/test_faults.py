"""Runs on a real SLURM. Whatever goes wrong, each must end as an undisturbed local run does."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.pipeline.helpers import assert_same_results, command, save, stamps
from tests.slurm.cluster import NODES, wait_for
from tests.slurm.runs import RUN, catch_jobs_at_work, driver

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]


def test_plain_snakemake_uses_both_nodes_and_ignores_an_edited_config(
    cluster, undisturbed, tmp_path
):
    local, mapping = undisturbed
    command("hawkes-sim", "init", tmp_path, cwd=tmp_path)
    config = save(mapping | {"jobs": mapping["jobs"] | {"fan_in": 12}}, tmp_path / "own.yaml")
    cluster.call("scontrol", "update", "PartitionName=main", "State=DOWN")
    literal = ("snakemake", "--profile", "slurm", "--configfile", config)
    with driver(cluster, tmp_path, *literal) as process:
        wait_for(lambda: len(cluster.jobs("pending")) == 2, "the jobs to queue")
        config.write_text("seed: 2\nstudies: [half an edit")
        cluster.call("scontrol", "update", "PartitionName=main", "State=UP")
        assert process.wait(900) == 0
    jobs = [job for _, job in sorted(cluster.jobs().items())]
    assert {job["node"] for job in jobs[:2]} == set(NODES)
    assert {job["state"] for job in jobs} == {"COMPLETED"}
    assert len(list(tmp_path.glob("logs/merge_shards/*/*.log"))) == len(jobs) - 2 > 1
    assert_same_results(tmp_path, local)


def test_a_cancelled_job_and_a_lost_node_cost_no_finished_shard(cluster, undisturbed, tmp_path):
    local, mapping = undisturbed
    save(mapping, tmp_path / "config.yaml")
    with driver(cluster, tmp_path, *RUN) as process:
        jobs = catch_jobs_at_work(cluster, tmp_path, cluster.cancel, cluster.lose_node_of)
        saved = stamps(tmp_path / "shards")
        cancelled, lost = jobs
        assert process.wait(900) == 0
    ended = cluster.jobs()
    assert (ended.pop(cancelled)["state"], ended.pop(lost)["state"]) == ("CANCELLED", "NODE_FAIL")
    first, retries = ({int(j["memory"][:-1]) for j in each.values()} for each in (jobs, ended))
    assert retries == {2 * memory for memory in first}
    assert saved.items() <= stamps(tmp_path / "shards").items()
    assert_same_results(tmp_path, local)


def test_a_live_driver_keeps_its_lock_and_a_killed_one_does_not(cluster, undisturbed, tmp_path):
    local, mapping = undisturbed
    save(mapping, tmp_path / "config.yaml")
    with driver(cluster, tmp_path, *RUN) as process:
        old_jobs = catch_jobs_at_work(cluster, tmp_path, cluster.suspend, cluster.suspend)
        refusal = command(*RUN, cwd=tmp_path, env=cluster.env, status=2)
        assert f"another run is alive in this folder (process {process.pid} " in refusal
        assert f"process {process.pid} " in command("hawkes-sim", "status", cwd=tmp_path)
    saved, old_logs = stamps(tmp_path / "shards"), set(tmp_path.glob("logs/simulate_shard/*/*"))
    assert len(saved) < len(stamps(local / "shards"))
    with driver(cluster, tmp_path, *RUN) as process:
        wait_for(lambda: set(tmp_path.glob("logs/simulate_shard/*/*")) - old_logs, "a new job")
        cluster.call("scontrol", "resume", ",".join(map(str, old_jobs)))
        assert process.wait(900) == 0
    wait_for(lambda: all("Finished" in log.read_text() for log in old_logs), "the old jobs")
    assert saved.items() <= stamps(tmp_path / "shards").items()
    assert_same_results(tmp_path, local)


@contextmanager
def small_disk(folder):
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]).returncode:
        pytest.skip("no file system can be mounted here")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_and_damaged_shards(cluster, undisturbed, tmp_path):
    local, mapping = undisturbed
    save(mapping, tmp_path / "config.yaml")
    with small_disk(tmp_path / "shards") as store:
        shutil.copytree(local / "shards", store, dirs_exist_ok=True)
        small, large = sorted((sorted(point.iterdir()) for point in store.iterdir()), key=len)
        cut, empty, foreign, gone = large[:4]
        os.truncate(cut, cut.stat().st_size // 2)
        os.truncate(empty, 0)
        shutil.copy(small[0], foreign)
        gone.unlink()
        sound = {path: stamp for path, stamp in stamps(store).items() if path not in large[:4]}
        (store / "ballast").write_bytes(bytes(shutil.disk_usage(store).free - 8192))

        output = command(*RUN, "--retries", "0", cwd=tmp_path, env=cluster.env, status=1)
        assert "Error: the disk is full, or a quota is reached, at shards/" in output
        assert not list(store.rglob("*.tmp"))

        (store / "ballast").unlink()
        output = command(*RUN, cwd=tmp_path, env=cluster.env)
        for path, fault in ((cut, "cut off"), (empty, "empty"), (foreign, "from another point")):
            assert f"{path.relative_to(tmp_path)} is {fault}" in output
        assert sound.items() <= stamps(store).items()
    assert_same_results(tmp_path, local)
