"""Ruin under a premium that is a function of time."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.model.premium import Premium
from tests.rare_events.models import HEAVY, LIGHT, model_of
from tests.rare_events.test_agreement import MOST_Z, ruin, score

CURVES = {
    "in advance": lambda t: np.floor(t) + 1,
    "scalar, in arrears": lambda t: math.floor(2 * t) / 2,
    "seasonal": lambda t: t + np.sin(2 * np.pi * t) / (2 * np.pi),
    "root, then flat": lambda t: 2 * np.sqrt(np.minimum(t, 3)),
}
COUNTS = model_of(None, {"law": "constant", "value": 1}, baseline=10)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (LIGHT["calibrated"], "tilting"),
        (LIGHT["renewal"], "tilting"),
        (HEAVY["calibrated"], "conditional"),
        (HEAVY["power_delay"], "conditional"),
    ],
)
def test_estimators_agree_with_the_simulator(model, method, curve):
    rate = 1.3 * claim_rate(model)
    shared = {"premium": lambda t: rate * CURVES[curve](t), "horizon": 4}
    loss = hs.simulate(model, paths=40_000, seed=3, threads=1, **shared)["max_loss"].values
    capital = np.quantile(loss, 0.98) + 1e-6
    got, hits = ruin(model, capital=capital, method=method, **shared), loss > capital
    assert score(got, math.log(hits.mean()), hits.sum() ** -0.5) < MOST_Z


def ruin_by_recursion(barriers, mean):
    """Unit claims, and a barrier that is level through each period."""
    alive, ruined, counts = np.ones(1), 0.0, scipy.stats.poisson(mean)
    for barrier in map(int, barriers):
        ruined += alive @ counts.sf(barrier - np.arange(alive.size))
        alive = np.convolve(alive, counts.pmf(np.arange(barrier + 1)))[: barrier + 1]
    return ruined


@pytest.mark.parametrize(
    ("capital", "instalments", "method"),
    [
        (60.5, [15] * 10, "auto"),
        (40.5, [0, 0, 20, 15, 15, 1000], "auto"),
        (100.5, [12] * 200, "auto"),
        (0.5, [13] * 5, "plain"),
    ],
)
def test_instalments_match_the_exact_recursion(capital, instalments, method):
    paid = np.cumsum(instalments)
    got = ruin(
        COUNTS, capital=capital, premium=lambda t: paid[min(int(t), paid.size - 1)],
        horizon=paid.size, method=method,
    )  # fmt: skip
    assert got.method == ("tilting" if method == "auto" else method)
    assert got.relative_error < 0.06
    assert score(got, math.log(ruin_by_recursion(capital + paid, 10))) < MOST_Z
    assert score(got, math.log(ruin_by_recursion(capital + 2 + paid, 10))) > MOST_Z


@pytest.mark.parametrize(("model", "capital"), [(LIGHT["exponential"], 200), (HEAVY["lomax"], 1e4)])
def test_a_straight_curve_agrees_with_its_rate(model, capital):
    line = ruin(model, capital=capital, premium=5, horizon=60)
    got = ruin(model, capital=capital - 50, premium=lambda t: 50 + 5 * t, horizon=60)
    assert got.method == line.method != "plain"
    assert score(got, line.log_value, line.relative_error) < MOST_Z


def test_a_function_that_has_changed_is_read_anew():
    rates = [12]

    def premium(t):
        return rates[0] * t

    before = ruin(COUNTS, capital=30, premium=premium, horizon=5, paths=500)
    rates[0] = 20
    after = ruin(COUNTS, capital=30, premium=premium, horizon=5, paths=500)
    assert after.value < 1e-3 * before.value


def test_a_debt_beyond_the_capital_is_certain_ruin():
    got = ruin(COUNTS, capital=1, premium=lambda t: 100 * t - 2, horizon=1)
    assert (got.value, got.method) == (1, "certain")


@pytest.mark.parametrize(
    ("premium", "horizon", "message"),
    [
        (np.sqrt, math.inf, "a curve needs a finite horizon"),
        (np.sin, 5, "should never fall"),
        (lambda t: t + np.sin(1024 * np.pi * t), 1, "should never fall"),
        (lambda t: "much", 5, "should return a number"),
    ],
)
def test_bad_curves(premium, horizon, message):
    with pytest.raises(hs.InputError, match=message):
        ruin(COUNTS, capital=50, premium=premium, horizon=horizon)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([1, 12, 2048]), st.floats(0, 3), st.floats(0.3, 3))
def test_the_polyline_follows_steps_and_bends(steps, weight, power):
    premium = Premium(lambda t: 1 + np.floor(steps * t) / steps + weight * t**power, 1.0)
    times = np.random.default_rng(1).random(5000)
    np.testing.assert_allclose(np.interp(times, *premium.polyline), premium(times), rtol=1e-8)


def test_the_inverse_is_the_first_time_that_an_amount_is_reached():
    steps = Premium(lambda t: np.floor(t) + 1, 2.5)
    assert steps.inverse(np.array([0, 1, 1.5, 2, 3, 4])) == pytest.approx([0, 0, 1, 1, 2, math.inf])
    assert Premium(2, math.inf).inverse(np.array([-1, 3])).tolist() == [0, 1.5]
