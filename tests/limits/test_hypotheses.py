import math

import pytest

import hawkes_sim as hs
from hawkes_sim.limits.gaussian import gaussian_conditions
from hawkes_sim.limits.hypotheses import extreme_conditions, normal_conditions, stable_conditions
from hawkes_sim.limits.lags import lag_index
from hawkes_sim.model import capabilities
from hawkes_sim.model.cluster_total import mean_total
from tests.limits.builders import (
    EXPONENTIAL,
    UNIFORM,
    binomial,
    hawkes,
    heavy_count,
    lomax,
    model,
    pareto,
    renewal,
)


@pytest.mark.parametrize(
    ("conditions", "given", "unmet"),
    [
        (gaussian_conditions, model(), []),
        (gaussian_conditions, model(EXPONENTIAL, hawkes(delay=lomax(1.1))), []),
        (gaussian_conditions, model(EXPONENTIAL, hawkes(1.2, pareto(1))), ["κ", "decreas", "t·h"]),
        (gaussian_conditions, model(EXPONENTIAL, hawkes(per_claim=0.1)), ["Unmarked"]),
        (gaussian_conditions, model(EXPONENTIAL, renewal(), start="stationary"), ["Unmarked"]),
        (normal_conditions, model(), []),
        (normal_conditions, model(EXPONENTIAL, hawkes(delay=lomax(0.51))), []),
        (normal_conditions, model(EXPONENTIAL, hawkes(delay=lomax(0.5))), ["√t·E", "residue"]),
        (normal_conditions, model(pareto(3), renewal(per_claim=1, delay_power=2.5)), ["K²"]),
        (normal_conditions, model(EXPONENTIAL, binomial(count_immigrants=False)), ["Immigrants"]),
        (stable_conditions, model(pareto(1.5), binomial(delay=lomax(0.34))), []),
        (stable_conditions, model(pareto(1.5), binomial(delay=lomax(0.33))), ["1/α", "residue"]),
        (stable_conditions, model(pareto(0.7), hawkes(delay=lomax(0.1))), []),
        (stable_conditions, model(EXPONENTIAL, renewal(heavy_count(1.5), lomax(0.7))), []),
        (
            stable_conditions,
            model(UNIFORM, renewal(heavy_count(1.5), lomax(0.6))),
            ["γ", "large", "resid"],
        ),
        (stable_conditions, model(EXPONENTIAL, hawkes(pareto(1.5, 0.1))), ["that index"]),
        (stable_conditions, model(EXPONENTIAL, binomial(heavy_count(0.7))), ["finite mean", "RV"]),
        (extreme_conditions, model(pareto(1.5), renewal(delay=lomax(0.1))), []),
        (extreme_conditions, model(UNIFORM, hawkes(per_claim=0.1)), ["domain", "do not affect"]),
    ],
)
def test_just_the_failing_conditions_are_marked(conditions, given, unmet):
    failing = [each for each in conditions(given) if not each.met]
    assert len(failing) == len(unmet), failing
    for condition, words in zip(failing, unmet, strict=True):
        assert words in condition.statement
        assert condition.detail


@pytest.mark.parametrize(
    ("claims", "count", "case"),
    [(1.5, 1.8, "RV1"), (1.8, 1.5, "RV2"), (1.5, 1.5, "RV3")],
)
def test_the_source_of_the_heavy_tail_is_named(claims, count, case):
    conditions = stable_conditions(model(pareto(claims), binomial(heavy_count(count))))
    assert case in [each.detail for each in conditions]


@pytest.mark.parametrize(
    "given",
    [
        model(EXPONENTIAL, hawkes(delay=lomax(0.3))),
        model(pareto(3), binomial(delay_power=6)),
        model(pareto(3), binomial({"law": "constant", "value": 0}, delay_power=4, per_claim=0.5)),
        model({"law": "gamma", "shape": 1.2, "rate": 1}, binomial(delay_power=-3)),
        model(EXPONENTIAL, renewal(heavy_count(1.4))),
    ],
)
def test_the_exact_residue_grows_as_the_lag_index_says(given):
    slope = mean_total(given)
    early, late = (slope * t - hs.exact.mean(given, t) for t in (1e5, 1e6))
    assert math.log10(late / early) == pytest.approx(1 - lag_index(given), abs=0.02)


@pytest.mark.parametrize(
    "given", [model(pareto(1.5)), model(EXPONENTIAL, binomial(heavy_count(1.5)))]
)
def test_an_infinite_variance_has_no_gaussian_limit(given):
    with pytest.raises(hs.NotApplicableError, match="`stable` study fits"):
        capabilities.GAUSSIAN_LIMIT.require(given)


def test_a_renewal_cluster_of_heavy_size_has_a_gaussian_limit():
    given = model(EXPONENTIAL, renewal(heavy_count(1.5)))
    capabilities.GAUSSIAN_LIMIT.require(given)
    assert hs.exact.variance(given, 5) < math.inf
