"""A baseline that varies, and a history."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import hawkes_sim as hs

EXPONENTIAL = {"law": "exponential", "rate": 2}
HAWKES = {"kind": "hawkes", "branching": 0.5, "delay": EXPONENTIAL}
STEPS = {"times": [0, 0.5, 1.25], "values": [1, 0, 2.5]}


def model(**keys):
    return hs.Model.from_dict({"baseline": 6, "claims": EXPONENTIAL, "cluster": HAWKES} | keys)


def test_the_factors_multiply():
    season = {"period": 2, "cos": [0.9, 0.2], "sin": [-0.4]}
    nu = model(trend=0.04, season=season, exposure=STEPS).immigration.intensity([0.75, 1.5])
    assert nu == pytest.approx([0, 6 * 2.5 * math.exp(0.06 - 0.2 + 0.4)])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-1, 1), st.lists(st.floats(-3, 3), min_size=1, max_size=3), st.floats(1.3, 5))
def test_the_integral_is_that_of_the_intensity_and_has_an_inverse(trend, cos, t):
    season = {"period": 0.7, "cos": cos, "sin": [1]}
    immigration = model(trend=trend, season=season, exposure=STEPS).immigration
    area = quad(
        immigration.intensity, 0, t, points=np.linspace(0, 5, 101)[: int(20 * t)], limit=999
    )
    assert immigration.integral(t) == pytest.approx(area[0], rel=1e-7)
    assert immigration.inverse(np.array([immigration.integral(t)]), 9) == pytest.approx(t, rel=1e-5)


def test_a_history_leaves_children_pending():
    history = {"times": [-1, -0.5], "claims": [3, 1]}
    past = model(cluster=HAWKES | {"per_claim": 0.1}, history=history).immigration.past
    pending = 0.8 * math.exp(-2) + 0.6 * math.exp(-1)
    assert past.born_by([0, 1, math.inf]) == pytest.approx(pending * -np.expm1([0, -2, -math.inf]))


def test_a_history_from_a_file(tmp_path):
    (file := tmp_path / "past.csv").write_text("Time;Claim\n-1,5;3\n-0,25;1\n")
    read = model(history={"file": file})
    assert read == model(history={"times": [-1.5, -0.25], "claims": [3, 1]})
    assert hs.Model.from_dict(read.to_dict()) == read


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"season": {"period": 1}}, "season.cos: give cos, sin or both"),
        ({"season": {"period": 1, "sin": 40}}, "use exposure"),
        ({"exposure": {"times": [1], "values": [1]}}, "exposure.times: should start at 0"),
        ({"exposure": {"times": [0, 1], "values": [1]}}, "one for each of the 2 times"),
        ({"history": {"times": [1]}}, "history.times.0: should be less than or equal to 0"),
        ({"history": {"times": [-1]}, "cluster": None}, "history: needs Hawkes clusters"),
        ({"history": {"times": [-1]}, "start": "stationary"}, "leave one out"),
        ({"history": {"times": [-1]}, "cluster": HAWKES | {"per_claim": 1}}, "history.claims"),
        ({"history": {"times": [-1]}, "cluster": HAWKES | {"branching": EXPONENTIAL}}, "is random"),
        ({"trend": 0.1, "start": "stationary"}, "cannot be combined with trend"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, message):
    with pytest.raises(hs.InputError, match=message):
        model(**keys)


@pytest.mark.parametrize(
    "keys", [{"trend": 0.1}, {"baseline_cv": 0.3}, {"history": {"times": [0]}}]
)
def test_a_long_horizon_limit_needs_a_constant_baseline(keys):
    with pytest.raises(hs.NotApplicableError, match=f"this model has {next(iter(keys))}"):
        hs.limits.normal(model(**keys), 100)
