"""A gap that dips and rises again gives no ``supported`` and no size that is enough."""

import math
import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.limits.conditions import refutation
from hawkes_sim.limits.hypotheses import normal_conditions, stable_conditions
from hawkes_sim.studies.outputs import records
from hawkes_sim.studies.statistics.enough import enough
from hawkes_sim.studies.statistics.verdict import Gap, judge
from tests.limits.builders import EXPONENTIAL, mapping, pareto
from tests.studies.helpers import rows, run
from tests.studies.test_verdict import SIZES, exact, trend

CLT = {"kind": "clt", "horizons": [10, 100, 1000], "paths": 200}


def slow(kappa, delay, claims=EXPONENTIAL, **keys):
    return mapping(claims, {"kind": "hawkes", "branching": kappa, "delay": delay}, **keys)


def lomax(alpha, scale=1e-4):
    return {"law": "lomax", "alpha": alpha, "scale": scale}


def test_a_false_limit_is_contradicted_through_its_dip():
    result = run(CLT, slow(0.1, lomax(0.4)))
    plain, centred = records(result, "trend")
    assert (result.check, plain["verdict"], centred["verdict"]) == (
        "ok", "contradicted", "supported"
    )  # fmt: skip
    assert "limit is false" in plain["reason"]
    assert "limit is false" in plain["enough"]
    assert re.search(r"0\.01[5-7]\d at 1e\+11", plain["reason"])
    (needed,) = rows(result, "needed_horizon")
    assert all(math.isnan(needed[column]) for column in ("estimate", "exact", "limit"))


def test_the_horizon_that_is_enough_lies_beyond_a_later_hump():
    """The limit is true, but a few very late followers shift it by up to 0.45 deviations."""
    model = slow(1e-3, {"law": "exponential", "rate": 1e-6})
    (needed,) = rows(run(CLT, model), "needed_horizon")
    assert needed["exact"] == pytest.approx((1e3 / math.sqrt(2) * 0.4 / 0.01) ** 2, rel=0.1)


@pytest.mark.parametrize(
    ("conditions", "model", "false"),
    [
        (normal_conditions, slow(0.1, lomax(0.5)), True),
        (normal_conditions, slow(0.1, lomax(0.6)), False),
        (normal_conditions, slow(0.1, lomax(0.4), start="stationary"), False),
        (stable_conditions, slow(0.1, lomax(0.2), pareto(1.5)), True),
        (stable_conditions, slow(0.1, lomax(0.4), pareto(1.5)), False),
        (stable_conditions, slow(0.1, lomax(0.2), pareto(0.7)), False),
    ],
)
def test_which_delays_make_a_limit_false(conditions, model, false):
    assert bool(refutation(conditions(hs.Model.from_dict(model)))) == false


@pytest.mark.parametrize(("power", "false"), [(1, False), (2, True)])
def test_large_clusters_that_outlast_the_horizon_are_no_jumps(power, false):
    model = slow(0.1, EXPONENTIAL, pareto(1.5), start="stationary")
    model["cluster"] |= {"per_claim": 0.1, "delay_power": power}
    assert bool(refutation(stable_conditions(hs.Model.from_dict(model)))) == false


def test_a_fall_before_a_foreseen_rise_settles_nothing():
    early = replace(trend(exact(lambda size: 0.1 * size**-0.5)), rising_until=1e7)
    assert judge(early).verdict == "inconclusive"
    assert math.isnan(enough(early, converging=False).size)


def test_a_gap_that_is_rising_within_the_accuracy_is_not_enough():
    gaps = exact({10: 0.1, 100: 0.01, 1000: 0.001, 10_000: 0.005}.get)
    assert "rising at baseline 10000" in enough(trend(gaps), converging=False).text


@settings(max_examples=500)
@given(st.lists(st.tuples(st.floats(-4, 7), st.floats(-4, 1)), min_size=4, max_size=4))
def test_no_reason_says_that_a_rising_gap_falls(logs):
    pairs = [(math.exp(a), math.exp(a + b)) for a, b in logs]
    gaps = [
        Gap(size=size, paths=100, estimate=value, stderr=noise, noise=noise)
        for size, (value, noise) in zip(SIZES, pairs, strict=True)
    ]
    reason = judge(trend(gaps)).reason
    if found := re.search(r"(falls|rises)[^:]*: (\S+) at baseline \S+, (\S+) at", reason):
        early, late = float(found[2]), float(found[3])
        assert late <= early if found[1] == "falls" else late >= early


@pytest.mark.slow
def test_a_fixed_horizon_that_cuts_clusters_short_refutes_the_heavy_asymptotic():
    study = {"kind": "ruin_heavy", "premium": 5, "capitals": [5, 20], "horizon": 3, "paths": 200}
    for start, false in (("empty", True), ("stationary", False)):
        model = slow(0.5, {"law": "uniform", "low": 0, "high": 1}, lomax(2.5, 1), start=start)
        (found,) = records(run(study, model), "trend")
        assert ("limit is false" in found["reason"]) == false
