"""Files that the first release wrote. They are never regenerated: a new format adds a folder."""

import csv
import hashlib
import json
import math
import shutil
from pathlib import Path

import pytest
import xarray as xr

from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.pipeline import samples
from hawkes_sim.pipeline.config import load
from hawkes_sim.pipeline.plan import make_plan
from hawkes_sim.pipeline.report import render
from hawkes_sim.pipeline.store import Store, read_shard, remake
from hawkes_sim.studies.figures.drawing import draw
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.outputs import headline, write_table
from hawkes_sim.studies.recording.experiment import Point, keyed_fields
from tests.pipeline.helpers import ROOT, assert_same_summaries
from tests.studies.helpers import rows

OLD = Path(__file__).parents[1] / "data" / "format-1"
RARE = OLD / "rare"


def test_the_config_still_means_the_same():
    (design,) = load([OLD / "config.yaml"]).designs
    stored, _ = samples.read(OLD / "samples.nc")
    assert (design.study, design.seed) == (stored.study, stored.seed)
    assert design.variants == stored.variants


def test_the_shard_opens_and_is_what_was_merged():
    (path,) = OLD.glob("shards/*/*.nc")
    summary = read_shard(path, Store(OLD / "shards").seal(path.parent.name, int(path.stem)))
    point = Point.from_dict(json.loads(xr.load_dataset(path).attrs["point"]))
    assert_same_summaries({point.key: summary}, samples.read(OLD / "samples.nc")[1])


def test_a_new_field_enters_a_key_only_when_it_is_set():
    class Later(Model):
        inflation: float = 0.0

    keys = {"baseline": 2, "claims": {"law": "lomax", "alpha": 2, "scale": 1}}
    assert keyed_fields(Later(**keys)) == keyed_fields(Model(**keys)) == Model(**keys).to_dict()
    assert keyed_fields(Later(**keys, inflation=0.1))["inflation"] == 0.1


def test_the_default_studies_keep_their_random_streams():
    designs = load([ROOT / "config" / "config.yaml"]).designs
    designs = [each for each in designs if not each.variants[0].model.programme]
    released = ("paths", "increments", "clusters", "rare", "sparse_rare")
    points = [p.to_dict() for each in designs for p in each.points if p.experiment.name in released]
    assert (
        hashlib.sha256(json.dumps(points, sort_keys=True).encode()).hexdigest()[:16]
        == "b653f510f2fd9f76"
    )


def test_the_samples_can_be_analysed_again():
    old, new = xr.load_dataset(OLD / "fit.nc"), fit(*samples.read(OLD / "samples.nc"))
    means = [each["estimate"][each["quantity"] == "mean"].values for each in (old, new)]
    assert len(means[0]) > 0
    assert means[1] == pytest.approx(means[0])


def test_the_fit_still_gives_its_summary_table_and_report():
    old, folder = xr.load_dataset(OLD / "fit.nc"), Path("old")
    entry = json.loads((OLD / "summary.json").read_text())["studies"]["old"]
    assert entry.items() <= headline(old).items()
    write_table(old, Path("table.csv"))
    tables = (
        csv.DictReader(p.read_text().splitlines()) for p in (OLD / "table.csv", Path("table.csv"))
    )
    assert all(then.items() <= now.items() for then, now in zip(*tables, strict=True))
    draw(old, folder)
    (folder / "fit.nc").symlink_to(OLD / "fit.nc")
    assert entry["verdict"] in render([folder])


@pytest.mark.parametrize("name", ["ldp", "light", "heavy", "diffusion", "solvency"])
def test_rare_event_results_open_and_keep_their_estimates(name):
    old = xr.load_dataset(RARE / name / "fit.nc")
    entry = json.loads((RARE / "summary.json").read_text())["studies"][name]
    assert entry.items() <= headline(old).items()
    draw(old, Path(name))
    Path(name, "fit.nc").symlink_to(RARE / name / "fit.nc")
    assert entry["check"] in render([Path(name)])
    new = fit(*samples.read(RARE / name / "samples.nc"))
    quantity = "tail_probability" if name == "ldp" else "ruin_probability"
    pairs = list(zip(rows(old, quantity), rows(new, quantity), strict=True))
    assert pairs
    assert new.check != "failed"
    for then, now in pairs:
        if name == "heavy":  # whose infinite horizon was cut short
            assert math.isnan(now["estimate"])
            assert "do not say where the horizon was cut" in now["note"]
            continue
        assert (now["estimate"], now["stderr"]) == pytest.approx((then["estimate"], then["stderr"]))
        assert now["horizon"] == then["horizon"]


def test_a_shard_of_other_estimators_opens_and_is_not_remade_or_merged():
    shutil.copytree(RARE / "shards", "shards")
    found = make_plan(load([RARE / "config.yaml"]))
    missing = {shard.key for shard in found.missing}
    for path in sorted(Path("shards").glob("*/*.nc")):
        assert read_shard(path, found.store.seal(path.parent.name, int(path.stem)))["paths"] > 0
        point = Point.from_dict(json.loads(xr.load_dataset(path).attrs["point"]))
        plain = point.experiment.name == "paths"
        assert (point.key == path.parent.name, point.key not in missing) == (plain, plain)
        if not plain:
            with pytest.raises(InputError, match="other random streams"):
                remake(path)
