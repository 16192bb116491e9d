"""Stopping a run on one machine, and what killed jobs leave behind."""

import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from hawkes_sim.pipeline import files, job, stopping
from tests.pipeline.helpers import BIN, ENV, command, config, save, stamps, study
from tests.slurm.cluster import wait_for


def test_stop_ends_a_suspended_local_run_and_its_jobs():
    assert "No run is alive" in command("hawkes-sim", "stop", cwd=".")
    save(config(studies={"a": study(baselines=[1000], paths=1e8)}, jobs={"minutes": 0.1}))
    with subprocess.Popen(
        [BIN / "hawkes-sim", "run", "--cores", "1"], env=ENV, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            saved = wait_for(lambda: stamps("shards"), "a shard")
            jobs = wait_for(lambda: psutil.Process(run.pid).children(recursive=True), "a job")
            run.send_signal(signal.SIGSTOP)
            assert "to resume" in command("hawkes-sim", "stop", cwd=".")
            assert run.wait(30) == 143
        finally:
            run.kill()
        last_words = run.stderr.read()
    assert last_words.endswith("to resume, run the same command again.\n")
    assert "Error" not in last_words
    assert not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in jobs)
    assert saved.items() <= stamps("shards").items()


def test_stop_ends_the_local_jobs_of_this_folders_killed_driver_alone(tmp_path):
    def job_of(folder):
        return subprocess.Popen(["sleep", "600"], env=ENV | {stopping._MARK: str(folder)})

    ours, theirs = job_of(Path.cwd()), job_of(tmp_path / "another")
    try:
        assert "jobs that it left are cancelled" in command("hawkes-sim", "stop", cwd=".")
        assert (ours.wait(30), theirs.poll()) == (-signal.SIGTERM, None)
    finally:
        ours.kill()
        theirs.kill()


def test_tidying_spares_users_files_and_a_live_writer(monkeypatch):
    Path(".notes.tmp").write_text("mine")
    Path(f".100.nc.{'0' * 32}.tmp").write_text("half")
    steps = iter([lambda: files.remove_unfinished(Path()), lambda: None])
    monkeypatch.setattr(os, "fsync", lambda _: next(steps)())
    files.write_atomically(Path("200.nc"), b"whole")
    assert {p.name: p.read_text() for p in Path().iterdir()} == {
        ".notes.tmp": "mine",
        "200.nc": "whole",
    }


@pytest.mark.parametrize("writable", [True, False])
def test_kernels_are_kept_in_the_working_folder_if_not_at_home(monkeypatch, writable):
    Path("file").touch()
    home = Path("cache" if writable else "file/cache").absolute()
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(home)})
    job._find_room_for_kernels()
    fallback = str(Path(".hawkes-sim/kernels").absolute())
    assert os.environ.get("HAWKES_SIM_CACHE") == (None if writable else fallback)
