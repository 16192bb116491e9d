"""Exact ruin with a varying baseline, a gamma factor for each year, and a history."""

import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.exact import required_capital, ruin, ruin_probability, total_cdf
from hawkes_sim.exact.ruin.double_transform import DoubleTransform
from hawkes_sim.exact.ruin.extrapolation import Extrapolation
from hawkes_sim.exact.ruin.truncated_chain import initial_law
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model.model import replace
from hawkes_sim.model.premium import Premium
from tests.exact.models import constant, exponential, gamma, lomax
from tests.exact.ruin_models import CAPPED, by_method, chain
from tests.exact.test_varying_baseline import SEASON, VARYING

HISTORY = {"times": [-0.4, -0.1, 0], "claims": [4, 1, 2]}
HAWKES = chain(2, gamma(2, 2), 0.4, 3, per_claim=0.1)
MODELS = {
    "varying": replace(HAWKES, **VARYING, history=HISTORY),
    "uneven years": replace(HAWKES, baseline_cv=0.5, year=0.8, trend=-0.5),
    "periodic": replace(HAWKES, season=SEASON, start="stationary"),
    "uncounted": replace(
        chain(3, exponential(), 0.6, 40, count_immigrants=False), season=SEASON, history=HISTORY
    ),
    "atoms": replace(chain(2, CAPPED), baseline_cv=1.2, **VARYING),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def agree(first, second):
    """Whether two values, each with its error, are within the sum of those."""
    return np.all(np.abs(first[0] - second[0]) <= first[1] + second[1])


@each_model
def test_with_no_premium_it_is_the_tail_of_the_total(model):
    capitals = [0.5, 9, 25]
    below, error = total_cdf(model, 1.7, capitals, return_error=True)
    assert agree(ruin_probability(model, capitals, 0, 1.7, return_error=True), (1 - below, error))


def test_a_small_probability_keeps_its_digits_under_a_gamma_factor():
    model = replace(chain(5, exponential()), baseline_cv=0.4, season=SEASON)
    found = math.log(ruin_probability(model, 250, 0, 2))
    assert found == pytest.approx(log_tail(model, 2.0, 250.0), abs=1e-4)
    assert found < -40


@each_model
def test_it_agrees_with_simulation(model):
    paths, capitals = 200_000, np.array([0.5, 6])
    run = hs.simulate(model, horizon=1.7, premium=7, paths=paths, seed=1, threads=1)
    shares = (run["max_loss"].values[:, None] > capitals).mean(axis=0)

    def worst_score(of):
        p = ruin_probability(of, capitals, 7, 1.7, tolerance=1e-3)
        return np.max(np.abs(shares - p) / np.sqrt(p * (1 - p) / paths))

    assert worst_score(model) < 4 < worst_score(replace(model, baseline=1.08 * model.baseline))


@pytest.mark.parametrize("claims", [exponential(), constant(1), lomax(2.5)])
def test_a_premium_that_follows_the_baseline_is_a_change_of_clock(claims):
    model = replace(chain(3, claims), **VARYING)
    clock = model.immigration.integral
    found = ruin_probability(model, [0.7, 6.2], lambda t: 1.2 * clock(t), 2, return_error=True)
    steady = ruin_probability(chain(1, claims), [0.7, 6.2], 1.2, clock(2.0), return_error=True)
    assert agree(found, steady)


def test_a_late_start_only_adds_premium():
    late = replace(HAWKES, exposure={"times": [0, 0.77], "values": [0, 1]})
    assert ruin_probability(late, 0, 5, 0.77) == 0
    found = ruin_probability(late, [0, 4], 5, 2.77, return_error=True)
    assert agree(found, ruin_probability(HAWKES, [3.85, 7.85], 5, 2, return_error=True))


def test_within_one_year_the_factor_is_a_mixture_of_baselines():
    nodes, weights = scipy.special.roots_genlaguerre(16, 3)
    given = [ruin_probability(chain(g / 2, exponential()), 3, 3, 1) for g in nodes]
    found = ruin_probability(replace(chain(2, exponential()), baseline_cv=0.5), 3, 3, 1)
    assert found == pytest.approx(weights @ given / weights.sum(), rel=2e-4)


def test_both_methods_take_a_history_and_one_reaches_the_infinite_horizon():
    model = replace(HAWKES, history=HISTORY)
    both = [
        by_method(each, model, [0, 8], 8, 25, 1e-4) for each in (Extrapolation, DoubleTransform)
    ]
    assert agree(*both)
    assert ruin_probability(model, [0, 8], 8, math.inf) == pytest.approx(both[0][0], rel=3e-4)
    assert np.all(both[0][0] > 1.2 * ruin_probability(HAWKES, [0, 8], 8, math.inf))


def test_a_flat_season_leaves_the_stationary_law_of_the_unborn():
    steady = replace(HAWKES, start="stationary")
    flat = replace(steady, season={"period": 1, "cos": [1e-13]})
    assert initial_law(flat, 60) == pytest.approx(initial_law(steady, 60), rel=1e-8)


def test_the_required_capital_has_that_ruin_probability():
    model = replace(chain(4, exponential()), baseline_cv=0.3, season=SEASON)
    capital = required_capital(model, 6, 1, 0.995)
    assert ruin_probability(model, capital, 6, 1) == pytest.approx(0.005, rel=3e-4)


def test_the_cost_counts_the_factors_and_the_seasons():
    def seconds(**keys):
        return ruin.cost(replace(HAWKES, **keys), 20, Premium(lambda t: 6 * t, 4)).seconds

    assert seconds(baseline_cv=0.4) > 3 * seconds()
    assert seconds(season=SEASON | {"period": 0.01}) > 10 * seconds(season=SEASON)


@pytest.mark.parametrize("keys", [{"trend": -0.1}, {"season": SEASON}, {"baseline_cv": 0.2}])
def test_an_infinite_horizon_needs_a_constant_baseline(keys):
    with pytest.raises(hs.NotApplicableError, match=f"has {next(iter(keys))}. Give a finite"):
        ruin_probability(replace(HAWKES, **keys), 5, 10, math.inf)
