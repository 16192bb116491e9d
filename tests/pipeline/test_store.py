"""What is reused, what is made again, and that neither changes a number."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hawkes_sim import HawkesError
from hawkes_sim.pipeline import files, store
from hawkes_sim.pipeline.aggregate import merge_span
from hawkes_sim.pipeline.schedule import Machine, freeze
from tests.pipeline.helpers import (
    MODEL,
    SMALL_SHARDS,
    assert_same_summaries,
    config,
    execute,
    merged,
    plan,
    stamps,
    study,
)

BASE = config(jobs=SMALL_SHARDS)


def studies(**named):
    return BASE | {"studies": named}


def assert_exact(found):
    """Each study has the paths that it asked for, as if they had been simulated in one piece."""
    for design in found.request.designs:
        whole = {point.key: point.record(0, design.study.paths) for point in design.points}
        assert_same_summaries(merged(design.name), whole)


@pytest.mark.parametrize("jobs", [{}, {"threads": 2}, {"fan_in": 2}, {"minutes": 0.0002}])
def test_the_split_of_the_work_changes_no_number(jobs):
    found = execute(config(jobs=SMALL_SHARDS | jobs))
    assert len(found.missing) > len(found.points)
    assert_exact(found)


def test_more_paths_and_a_new_baseline_make_only_the_new_shards():
    execute(studies(a=study(paths=12_345)))
    before = stamps("shards")
    found = execute(studies(a=study(paths=20_000, baselines=[20, 50, 200])))
    assert sum(stop - first for _, first, stop in found.missing) == 2 * (20_000 - 12_345) + 20_000
    assert before.items() <= stamps("shards").items()
    assert_exact(found)


def test_studies_share_a_point_even_where_their_paths_differ():
    found = execute(studies(a=study(paths=20_000), b=study(paths=7_777, baselines=[200])))
    assert sum(stop - first for _, first, stop in found.missing) == 2 * 20_000
    assert_exact(found)
    assert_exact(execute(studies(a=study(paths=5_001))))


def test_names_order_spelling_and_folder_make_no_shard(tmp_path, monkeypatch):
    shared = {"store": str(tmp_path / "a store")}
    execute(studies(a=study(), b=study(baselines=[5])) | shared)
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path / "other")
    respelt = MODEL | {"claims": {"law": "Exponential", "mean": 1}, "time_unit": "years"}
    renamed = studies(y=study(baselines=[5], model=respelt), x=study(baselines=[200, 20]))
    assert not plan(renamed | shared | {"jobs": {"threads": 3}}).missing


@pytest.mark.parametrize(
    "change",
    [{"seed": 2}, {"models": {"m": MODEL | {"claims": {"law": "exponential", "rate": 1.0001}}}}],
)
def test_a_new_seed_or_model_reuses_nothing(change):
    assert not execute(BASE).points.keys() & plan(BASE | change).points.keys()


def flip_a_bit(path, _):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "is cut off": lambda path, _: os.truncate(path, path.stat().st_size - 1),
    "is empty": lambda path, _: path.write_bytes(b""),
    "is from another point": lambda path, shards: shutil.copy(shards[0], path),
    "holds other paths": lambda path, shards: shutil.copy(shards[-2], path),
    "does not match its checksum": flip_a_bit,
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_a_damaged_shard_is_named_and_made_again(fault, caplog):
    shards = [Path("shards", key, f"{stop}.nc") for key, _, stop in execute(BASE).missing]
    DAMAGE[fault](shards[-1], shards)
    before = stamps("shards")
    shutil.rmtree("results")
    found = execute(BASE)
    assert f"{shards[-1]} {fault}" in "\n".join([*found.damaged, caplog.text])
    assert [path for path, stamp in stamps("shards").items() if stamp != before[path]] == shards[
        -1:
    ]
    assert_exact(found)


def test_a_shard_that_another_run_cut_differently_is_neither_merged_nor_replaced():
    found = execute(BASE)
    span = found.spans["a"][-1]
    point, path = found.points[span.key], found.store.path(span.key, span.cuts[-1])
    store.write_shard(path, point, 0, whole := point.record(0, span.cuts[-1]))
    before = stamps("shards")
    assert_same_summaries({0: merge_span(freeze(found, Machine()), point, span)}, {0: whole})
    assert stamps("shards") == before


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    files.write_atomically(Path("d/f"), b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(HawkesError, match="disk is full"):
        files.write_atomically(Path("d/f"), b"new")
    assert {path.name: path.read_bytes() for path in Path("d").iterdir()} == {"f": b"old"}


def test_a_later_format_is_refused_and_not_taken_for_damage(monkeypatch):
    execute(BASE)
    monkeypatch.setattr(files, "FORMAT_VERSION", 0)
    with pytest.raises(HawkesError, match="Upgrade hawkes-sim"):
        plan(BASE)


def test_files_open_in_plain_xarray_with_their_provenance():
    found = execute(BASE)
    shard = found.store.path(found.missing[-1].key, found.missing[-1].stop)
    for path in (shard, "results/a/samples.nc"):
        dataset = xr.load_dataset(path)
        assert dataset.format_version == 1
        assert "numba" in json.loads(dataset.versions)
        assert all(variable.attrs["long_name"] for variable in dataset.variables.values())
    assert dataset["paths"].values.tolist() == [20_000, 20_000]
    assert json.loads(dataset.design)["seed"] == 1


def test_a_shard_does_not_grow_with_its_paths():
    point = next(iter(plan(BASE).points.values()))
    few, many = (point.record(0, paths) for paths in (2_000, 200_000))
    assert {k: np.shape(v) for k, v in few.items()} == {k: np.shape(v) for k, v in many.items()}
