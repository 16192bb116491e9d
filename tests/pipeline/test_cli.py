"""The commands that start no workflow."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

from hawkes_sim import InputError
from hawkes_sim.cli import app
from hawkes_sim.cli.progress import Watch
from hawkes_sim.pipeline.shard_job import make_shard
from hawkes_sim.pipeline.store import write_shard
from tests.pipeline.helpers import ENV, SMALL_SHARDS, config, execute, plan, save, study


def invoke(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_plan_gives_the_size_of_a_run_and_writes_nothing():
    output = invoke("plan", save(config()), "--config", "scale=1e3")
    assert re.search(r"points +paths +shards +events +core-hours +disk", output)
    # 220 immigrants a path, each with 1.140481 claims.
    assert re.search(r"\na +2 +20,000,000 +\d+ +5.02e\+09", output)
    assert list(Path().iterdir()) == [Path("config.yaml")]


@pytest.mark.parametrize("command", ["", "run", "plan", "status", "init", "calibrate", "remake"])
def test_help_names_no_python_type_for_a_flag_or_an_argument(command):
    output = invoke(*command.split(), "--help")
    assert "--help" in output
    assert not re.search("<bool>|<list|<str>", output)


def test_status_counts_the_shards_done_and_left():
    execute(config())
    save(config(studies={"a": study(), "b": study(baselines=[20, 30, 40])}))
    output = invoke("status")
    assert re.search(r"\na +2 +0 +100%\s+b +1 +2 .*\nall studies +2 +2 ", output)
    assert "No run is alive" in output


def test_progress_gives_the_time_left_from_the_pace():
    found = plan(config(studies={"a": study(baselines=[200])}, jobs=SMALL_SHARDS))
    watch, seconds = Watch(found), 0
    for shard in found.missing[:2]:
        make_shard(found.store, found.points[shard.key], shard)
        watch.look()
        words = watch.words(seconds := seconds + 10)
    left = 10 * found.seconds(found.missing[2:]) / found.seconds(found.missing[1:2])
    assert words.endswith(f"2 of {len(found.missing)} shards, about {left:.0f} s left")


def test_init_overwrites_nothing():
    invoke("init", "new")
    assert Path("new/slurm/config.yaml").samefile("new/profiles/slurm/config.yaml")
    Path("new/config/config.yaml").write_text("mine")
    with pytest.raises(InputError, match="overwrites nothing"):
        invoke("init", "new")
    assert Path("new/config/config.yaml").read_text() == "mine"


def test_a_shard_is_made_again_from_its_own_provenance():
    found = execute(config(jobs=SMALL_SHARDS))
    key, first, stop = found.missing[-1]
    shard = found.store.path(key, stop).rename("alone.nc")
    Path("config.yaml").unlink()
    assert "agrees" in invoke("remake", shard, "-o", "again.nc")
    xr.testing.assert_identical(xr.load_dataset("again.nc"), xr.load_dataset(shard))
    write_shard(shard, found.points[key], first, found.points[key].record(0, stop - first))
    assert "differs" in invoke("remake", shard, status=3)


def test_planning_imports_nothing_slow():
    script = (
        "import sys, hawkes_sim.cli, hawkes_sim.pipeline.targets\n"
        "from hawkes_sim.pipeline import driver\n"
        "assert not {'numpy', 'pydantic'} & set(sys.modules)\n"
        "driver.prepare(driver.survey([], {}), cores=2, queue=None)\n"
        "slow = {'numba', 'matplotlib', 'xarray', 'pandas', 'dask', 'netCDF4'} & set(sys.modules)\n"
        "assert not slow, slow"
    )
    subprocess.run([sys.executable, "-c", script], env=ENV, check=True)
