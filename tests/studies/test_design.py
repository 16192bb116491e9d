import csv
import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.figures.drawing import draw
from hawkes_sim.studies.outputs import write_table
from hawkes_sim.studies.recording.bins import Bins
from tests import reference
from tests.studies.helpers import design, rows, run

STUDY = {"kind": "fclt", "baselines": [5, 50], "horizon": 1, "times": [1], "paths": 2000}
MODEL = reference.mapping("exponential")
KERNEL = MODEL | {"cluster": {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}}}


def keys(*args, **kwargs):
    return {point.key for point in design(*args, **kwargs).points}


def test_a_key_follows_content_alone():
    base = keys(STUDY, MODEL)
    assert keys(STUDY | {"paths": 10**6, "accuracy": 0.1}, KERNEL, name="other") == base
    assert keys(STUDY, MODEL | {"time_unit": "years", "baseline": 7}) == base
    assert keys(STUDY | {"baselines": [50, 20, 5]}, MODEL) > base
    assert not keys(STUDY, MODEL, seed=2) & base
    assert not keys(STUDY, MODEL | {"start": "stationary"}) & base


def test_a_frozen_design_is_the_same_design():
    plan = design(STUDY | {"sweep": {"claims.mean": [1, "2e0"]}}, MODEL)
    assert Design.from_dict(json.loads(json.dumps(plan.to_dict()))) == plan


@settings(max_examples=10)
@given(st.integers(1, 1499), st.integers(1, 3))
def test_summaries_do_not_depend_on_the_split(cut, threads):
    point = design(STUDY, MODEL).points[0]
    whole = point.record(0, 1500)
    parts = point.experiment.merge(point.record(cut, 1500 - cut, threads), point.record(0, cut))
    for name, values in whole.items():
        exact = values.dtype.kind == "i"
        np.testing.assert_allclose(parts[name], values, rtol=0 if exact else 1e-10, err_msg=name)


@given(st.floats(0, 1e9), st.floats(1e-3, 1e6), st.sampled_from([None, 0.1, 1]))
def test_edges_rise_and_resolve_the_spread(centre, scale, span):
    edges = Bins.around(centre, scale, span).edges()
    assert np.all(np.diff(edges) >= 0)
    assert edges[-1] > centre + 1000 * scale - (span or 0)
    middle = edges[np.abs(edges - centre) < scale]
    assert np.all(np.diff(middle) <= 0.02 * scale + 1.001 * (span or 0))


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"claims.rat": [1]}, "sweep: claims.rat: unknown key; did you mean 'rate'"),
        ({"claims.rate": [1, -1]}, "sweep: claims.rate: should be greater than 0"),
        ({"cluster.kernel.alpha": [1]}, "'kernel' is not a mapping in cluster"),
        ({"baseline": [1]}, "under baselines"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_place(sweep, message):
    with pytest.raises(hs.InputError, match=rf"^studies\.trial\..*{message}"):
        design(STUDY | {"sweep": sweep}, MODEL)


def test_a_sweep_reaches_the_table_and_the_figures_as_text(tmp_path):
    hostile = "=$x^{$"
    sweep = {"cluster.kernel.alpha": [0.1, 0.3], "time_unit": [hostile]}
    run(STUDY | {"sweep": sweep}, KERNEL).to_netcdf(tmp_path / "fit.nc")
    result = xr.load_dataset(tmp_path / "fit.nc")
    assert all(variable.attrs["long_name"] for variable in result.values())
    variances = {row["cluster.kernel.alpha"]: row["exact"] for row in rows(result, "variance")}
    assert variances[0.1] < variances[0.3] == pytest.approx(2.6169074)
    write_table(result, tmp_path / "table.csv")
    header, first, *_ = csv.reader((tmp_path / "table.csv").read_text().splitlines())
    assert header == [
        *("quantity", "baseline", "horizon", "capital", "at", *sweep),
        *("paths", "estimate", "stderr", "exact", "limit"),
    ]
    assert first[:8] == ["mean", "5", "1", "", "", "0.1", f"'{hostile}", "2000"]
    draw(result, tmp_path)
    for suffix in ("png", "pdf"):
        drawn = {path.stem for path in tmp_path.glob(f"*.{suffix}")}
        assert drawn == set(json.loads(result.captions)) >= {"sweep_variance", "convergence"}


def test_a_sweep_reaches_one_part_of_a_mixture():
    part = {"law": "exponential", "rate": 1}
    model = MODEL | {"claims": {"law": "mixture", "of": [part, part], "weights": [0.5, 0.5]}}
    plan = design(STUDY | {"sweep": {"claims.of.1.mean": [2, 4]}}, model)
    assert [variant.model.claims.expectation for variant in plan.variants] == [1.5, 2.5]
    with pytest.raises(hs.InputError, match="give a place from 0 to 1"):
        design(STUDY | {"sweep": {"claims.of.2.rate": [1]}}, model)
