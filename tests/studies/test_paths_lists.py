"""A list of paths, with one for each size."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkes_sim import InputError
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.kinds import KINDS
from tests.studies.helpers import design, rows, run

MODEL = {
    "baseline": 1,
    "claims": {"law": "exponential", "rate": 1},
    "cluster": {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}},
}
CLT = {"kind": "clt", "horizons": [30, 3], "paths": [500, "2e4"]}


def by_label(plan):
    return {label: plan.paths(point) for label, point in plan.layout[-1].items()}


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(1, 99), st.integers(100, 10**9), min_size=1, max_size=6))
def test_paths_go_with_their_sizes_in_any_order(paths):
    section = {"model": "m", "horizons": list(paths), "paths": list(paths.values())}
    study = KINDS["clt"]._parse(section)
    assert {size: study.paths_at(size) for size in study.sizes} == paths
    assert type(study)._parse(study.model_dump(mode="json")) == study


def test_a_list_changes_no_key_and_reaches_the_table():
    plan = design(CLT, MODEL)
    assert [p.key for p in plan.points] == [
        p.key for p in design(CLT | {"paths": 100}, MODEL).points
    ]
    assert by_label(Design.from_dict(plan.to_dict())) == {3: 20_000, 30: 500}
    assert "500 to 20,000 paths a point" in plan.figures["tail"]
    result = run(CLT, MODEL)
    assert result.attrs["check"] == "ok"
    assert {row["horizon"]: row["paths"] for row in rows(result, "distance")} == by_label(plan)


def test_every_line_and_swept_model_takes_the_list():
    study = {"kind": "ldp", "horizons": [5, 10], "rates": [1, 4], "paths": [300, 700]}
    plan = design(study | {"sweep": {"claims.rate": [1, 1.1]}}, MODEL)
    assert by_label(plan) == {(1, 5): 300, (1, 10): 700, (4, 5): 300, (4, 10): 700}


def test_plain_paths_of_a_solvency_study_serve_the_near_capitals_only():
    study = {"kind": "solvency", "horizon": 1, "premium": 2, "capitals": [1, 2, 40]}
    paths = by_label(design(study | {"paths": [5000, 9000, 10**6]}, MODEL))
    assert (paths["model"], paths["poisson"], paths["model", 40]) == (9000, 9000, 10**6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paths": [500]}, "^paths: lists 1, but horizons lists 2"),
        ({"paths": []}, "^paths: lists 0"),
        ({"horizons": [3, 3.0]}, "^horizons: should not repeat"),
        ({"horizons": [3, "x"]}, "^horizons.1: "),
        *(
            ({"paths": paths}, "^paths: should be a whole number from 100 .* or auto, not [^\n]*$")
            for paths in ([500, 99], [500, "auto"], "atuo", 50, 100.5, True, {"a": 1}, None)
        ),
    ],
)
def test_bad_paths_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        design(CLT | changes, MODEL)
