"""Offspring that a power of the claim drives: simulation, exact values and estimators agree."""

import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.exact.functional_solver import log_mgf
from tests.limits.builders import EXPONENTIAL, binomial, hawkes, model, pareto, renewal

GAMMA = {"law": "gamma", "shape": 2, "rate": 2}
WITH_ZEROS = {"law": "empirical", "values": [0, 0, 0.5, 3]}
HISTORY = {"times": [-0.5, -0.1], "claims": [9, 4]}
PATHS, Z = 100_000, 4


def power(p, per_claim=0.3):
    return {"per_claim": per_claim, "per_claim_power": p}


MODELS = {
    "chain": model(EXPONENTIAL, hawkes(0.1, **power(2, 0.2))),
    "stationary": model(EXPONENTIAL, hawkes(0.2, **power(0.4, 0.6)), start="stationary"),
    "history": model(EXPONENTIAL, hawkes(0.2, **power(0.5)), history=HISTORY),
    "claims of 0": model(WITH_ZEROS, hawkes(0.2, **power(0.002, 0.8))),
    "uncounted": model(EXPONENTIAL, binomial(count_immigrants=False, **power(2, 0.5))),
    "renewal": model(GAMMA, renewal(**power(2, 1)), start="stationary"),
    "delay_power": model(GAMMA, binomial(delay_power=1, **power(2, 1)), start="stationary"),
    "season": model(
        GAMMA, hawkes(0.2, **power(2)), start="stationary", season={"period": 1.5, "cos": [1]}
    ),
}
SLOW = ("renewal", "delay_power", "season")


def linear(given):
    mapping = given.to_dict()
    del mapping["cluster"]["per_claim_power"]
    return hs.Model.from_dict(mapping)


def scores(run, given):
    """Of the mean, the variance, and the laws of the total and of the largest claim."""
    total, largest = run["total"].values.ravel(), run["largest"].values
    x, top = (1.001 * np.quantile(each, 0.8) for each in (total, largest))
    pairs = [
        (total, hs.exact.mean(given, 2)),
        ((total - total.mean()) ** 2, hs.exact.variance(given, 2)),
        (total <= x, hs.exact.total_cdf(given, 2, x)),
        (largest <= top / 2, hs.exact.largest_cdf(given, 2, top / 2)),
    ]
    return np.abs([(each.mean() - exact) / each.std() * math.sqrt(PATHS) for each, exact in pairs])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in MODELS]
)
def test_simulation_agrees_with_the_exact_values_and_not_with_a_linear_model(name):
    given = MODELS[name]
    run = hs.simulate(given, horizon=2, paths=PATHS, seed=1, threads=1)
    assert scores(run, given).max() < Z
    total = run["total"].values
    assert abs(total.mean() - hs.exact.mean(linear(given), 2)) > Z * total.std() / math.sqrt(PATHS)


def test_a_power_of_1_changes_no_number():
    given = model(GAMMA, hawkes(0.2, **power(1)), start="stationary")
    one, other = (hs.simulate(m, horizon=2, paths=500, seed=1) for m in (given, linear(given)))
    assert (one["total"] == other["total"]).all()


def test_constant_claims_make_the_power_a_branching_ratio():
    claims = {"law": "constant", "value": 4}
    powered, plain = model(claims, hawkes(0.1, **power(0.5, 0.2))), model(claims, hawkes(0.5))
    for value in (
        lambda m: hs.exact.covariance(m, 1, 3),
        lambda m: hs.exact.total_cdf(m, 3, 21),
        lambda m: log_mgf(m, 3, 0.05),
        lambda m: hs.exact.ruin_probability(m, 9, 10, 3),
        lambda m: hs.limits.lundberg_exponent(m, 10),
        lambda m: hs.limits.critical_point(m),
    ):
        assert value(powered) == pytest.approx(value(plain), rel=1e-5)


def test_the_intensity_takes_the_power_of_events_and_history():
    found = hs.intensity(MODELS["history"], [1.0], 2.0, claims=[16])
    children = [(0.2 + 0.3 * root) * math.exp(-age) for root, age in ((3, 2.5), (2, 2.1), (4, 1))]
    assert found == pytest.approx(1 + sum(children))


def test_moments_and_transforms_that_the_power_makes_infinite():
    assert hs.exact.variance(model(pareto(3), hawkes(0.1, **power(2, 0.1))), 1) == math.inf
    assert hs.exact.mean(model(pareto(1.5), binomial(**power(2))), 1) == math.inf
    assert log_mgf(MODELS["chain"], 1, 1e-3) == math.inf
    # The horizon limits followers that wait for each other.
    assert hs.exact.variance(model(pareto(3), renewal(**power(2))), 1) < math.inf
    with pytest.raises(hs.NotApplicableError, match="holds them back"):
        hs.exact.variance(model(pareto(3), binomial(delay_power=1, **power(2))), 1)


@pytest.mark.parametrize("name", ["chain", "stationary"])
def test_exact_ruin_agrees_with_simulation(name):
    exact = hs.exact.ruin_probability(MODELS[name], 4, 3, 3)
    found = hs.ruin_probability(
        MODELS[name], capital=4, premium=3, horizon=3, method="plain", paths=4 * PATHS, seed=1
    )
    assert abs(found.value - exact) < Z * found.stderr
    assert abs(found.value - hs.exact.ruin_probability(linear(MODELS[name]), 4, 3, 3)) > (
        Z * found.stderr
    )


@pytest.mark.parametrize("p", [0.5, 2])
def test_ruin_from_no_capital_after_a_stationary_start_is_the_loss_ratio(p):
    given = model(EXPONENTIAL, hawkes(0.1, **power(p, 0.15)), start="stationary")
    found = hs.exact.ruin_probability(given, 0, 3, math.inf, tolerance=1e-3)
    assert found == pytest.approx(1 / (0.9 - 0.15 * math.gamma(1 + p)) / 3, rel=1e-3)


NO_MEAN = model(
    pareto(0.7), hawkes(0.1, {"law": "exponential", "rate": 2}, **power(0.3, 0.2)), baseline=2
)
TAILS = [(200, 0.1614255, 0.00026), (20_000, 0.005816, 5.4e-5)]
"""P(S(2) > level) and its standard error, by plain simulation apart from the package."""


@pytest.mark.parametrize(("level", "value", "stderr"), TAILS)
def test_reference_tails_for_claims_with_no_mean(level, value, stderr):
    found = hs.tail_probability(NO_MEAN, level=level, horizon=2, paths=20_000, seed=1, threads=1)
    assert abs(found.value - value) < Z * math.hypot(stderr, found.stderr)
    assert abs(1 - hs.exact.total_cdf(NO_MEAN, 2, level) - value) < Z * stderr


@pytest.mark.parametrize(
    ("given", "level", "method"),
    [
        (NO_MEAN, 2e7, "mixture"),
        (MODELS["history"], 50, "tilting"),
        pytest.param(MODELS["chain"], 80, "mixture", marks=pytest.mark.slow),
        pytest.param(MODELS["uncounted"], 150, "mixture", marks=pytest.mark.slow),
    ],
)
def test_far_tails_agree_with_the_exact_law(given, level, method):
    found = hs.tail_probability(given, level=level, horizon=2, paths=10_000, seed=1, threads=1)
    exact = 1 - hs.exact.total_cdf(given, 2, level)
    assert exact < 1e-4
    assert found.method == method
    assert abs(found.value - exact) < Z * found.stderr < 0.3 * exact


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "p", "capital"), [(2.5, 0.5, 150), (2.5, 1, 150), (5, 2, 80)])
def test_ruin_by_heavy_claims_that_drive_arrivals(alpha, p, capital):
    given = model(pareto(alpha), hawkes(0.1, **power(p, 0.2)))
    exact = hs.exact.ruin_probability(given, capital, 5, 2, tolerance=3e-3)
    found = hs.ruin_probability(given, capital=capital, premium=5, horizon=2, paths=20_000, seed=1)
    assert found.method == "mixture"
    assert abs(found.value - exact) < Z * found.stderr < 0.2 * exact


def test_a_lower_tail():
    given = model(pareto(1.5), hawkes(0.2, **power(0.5)), baseline=15)
    found = hs.tail_probability(given, level=25, horizon=2, lower=True, paths=5000, seed=1)
    exact = hs.exact.total_cdf(given, 2, 25)
    assert found.method == "tilting"
    assert abs(found.value - exact) < Z * found.stderr < 0.3 * exact
