"""The four parts that a model answers with, against values worked out by hand."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.model import capabilities, capability_table
from hawkes_sim.model.cluster_total import mean_total, second_moment
from tests.pipeline.helpers import ROOT

EXPONENTIAL = {"law": "exponential", "rate": 1}


def model(cluster=None, claims=EXPONENTIAL, **keys):
    cluster = cluster and {"delay": EXPONENTIAL} | cluster
    return hs.Model.from_dict({"baseline": 2, "claims": claims, "cluster": cluster} | keys)


def test_poisson_arrivals_are_the_null_case():
    poisson = model(claims={"law": "pareto", "alpha": 0.5, "scale": 1})
    assert poisson.offspring.null
    assert poisson.offspring.moments() == (0, 0, 0)
    assert (poisson.offspring.decay, poisson.cluster_size) == (0, 1)
    assert poisson.offspring.tail.index == math.inf


def test_the_offspring_of_a_driving_claim():
    offspring = model({"kind": "hawkes", "branching": 0.1, "per_claim": 0.2}).offspring
    assert offspring.moments() == pytest.approx((0.3, 0.5, 0.01 + 0.04 + 0.08))
    # E exp(θX + (s − 1)(0.1 + 0.2X)) at θ = 0.3 and s = 1.5
    expected = (0.05 - math.log(0.6), 1 / 0.6, 1.5 * (0.1 + 0.2 / 0.6))
    assert offspring.tilted(0.3, math.log(1.5)) == pytest.approx(expected)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.sampled_from(["hawkes", "mixed_binomial", "renewal"]),
    st.floats(0.05, 0.5),
    st.floats(0, 0.3),
    st.booleans(),
)
def test_the_moments_of_a_cluster_are_the_derivatives_of_its_transform(kind, own, driven, counted):
    count = {"offspring": {"law": "geometric", "mean": own}}
    keys = {"kind": kind, "per_claim": driven, "count_immigrants": counted}
    each, step = model(keys | ({"branching": own} if kind == "hawkes" else count)), 1e-5
    below, above = hs.limits.cumulant(each, [-step, step]) / each.baseline
    assert (above - below) / (2 * step) == pytest.approx(mean_total(each), rel=1e-5)
    assert (above + below) / step**2 == pytest.approx(second_moment(each), rel=1e-3)


def test_a_copy_answers_for_its_own_fields():
    first = model()
    assert first.immigration.integral(3.0) == 6
    assert first.model_copy(update={"baseline": 5.0}).immigration.integral(3.0) == 15


def test_a_refusal_gives_the_reason_and_what_to_use():
    heavy = model(claims={"law": "pareto", "alpha": 1.5, "scale": 1})
    assert capabilities.STABLE_LIMIT.serves(heavy)
    with pytest.raises(hs.NotApplicableError, match=r"tail index is 1\.5\. The `stable` study"):
        hs.limits.normal(heavy, 10)


def test_the_table_of_capabilities_is_current_and_whole():
    page = capability_table.page()
    assert (ROOT / "docs/capabilities.md").read_text("utf-8") == page, "run `make reference`"
    methods = [m for m in vars(capabilities).values() if isinstance(m, capabilities.Capability)]
    assert not [method.name for method in methods if f"| {method.name} |" not in page]
