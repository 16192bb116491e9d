"""The Gaussian limit of a model with a varying baseline or a history."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import hawkes_sim as hs
from hawkes_sim.limits.gaussian import gaussian_conditions
from hawkes_sim.model.model import replace
from tests.limits.builders import EXPONENTIAL, ONE, hawkes, model

SEASON = {"period": 1, "cos": [1.5], "sin": [0, -0.4]}
GAP = {"times": [0, 0.2, 0.5, 0.7], "values": [0, 1, 0, 4]}


def stepped_ruin(given, capital, loading, paths=50_000, steps=500):
    """Counts up to time 1, by small steps of the limit's own equations, for exponential delays.

    dG = Y dt + √g dB and dY = −βY dt + α dG, where g = ν + y and y′ = αg − βy.
    """
    beta, h, rng = given.offspring.decay, 1 / steps, np.random.default_rng(0)
    alpha = beta * given.offspring.mean
    shrink, excited = (beta - alpha) * h / 2, 0.0
    y, margin, survival = np.zeros(paths), np.full(paths, float(capital)), np.ones(paths)
    for rate in np.diff(given.immigration.integral(np.linspace(0, 1, steps + 1))):
        later = (excited * (1 - shrink) + alpha * rate) / (1 + shrink)
        local, excited = rate + h * (excited + later) / 2 + 1e-200, later
        noise = math.sqrt(local) * rng.standard_normal(paths)
        new_y = (y * (1 - shrink) + alpha * noise) / (1 + shrink)
        new_margin = np.maximum(margin + loading * h - (y + new_y) * h / 2 - noise, 0)
        survival *= -np.expm1(-2 * margin * new_margin / local)
        y, margin = new_y, new_margin
    return 1 - survival.mean(), survival.std() / math.sqrt(paths)


@pytest.mark.parametrize(
    ("keys", "capital", "loading"),
    [
        ({"season": SEASON | {"period": 0.1}}, 0.5, 3),
        ({"exposure": GAP}, 1, -1),
        ({"exposure": GAP, "trend": -2, "cluster": hawkes(0.6, EXPONENTIAL | {"rate": 20})}, 1, 1),
        ({"season": SEASON, "cluster": hawkes(0.6, EXPONENTIAL | {"rate": 5})}, 2, 0.5),
    ],
)
def test_ruin_follows_the_limits_own_equations(keys, capital, loading):
    given = model(ONE, **keys)
    truth, error = stepped_ruin(given, capital, loading)
    found, steady = (
        hs.limits.diffusion_ruin(each, capital, loading, 1, paths=50_000, seed=1)
        for each in (given, model(ONE, keys.get("cluster")))
    )
    assert abs(found.value - truth) < 4 * math.hypot(found.stderr, error)
    assert abs(steady.value - truth) > 4 * math.hypot(steady.stderr, error)
    assert not found.notes


def test_poisson_arrivals_with_no_loading_are_brownian_motion_on_another_clock():
    given = model(ONE, season=SEASON, exposure=GAP, trend=0.5)
    truth = 2 * ndtr(-12 / math.sqrt(given.immigration.integral(2.0)))
    found = hs.limits.diffusion_ruin(given, 12, 0, 2, paths=20_000, seed=1)
    assert abs(found.value - truth) < 4 * found.stderr
    assert hs.limits.piterbarg_ruin(given, 12, 0, 2) == pytest.approx(truth)


def test_piterbargs_formula_sets_in_and_looks_back_from_the_horizon():
    given = model(ONE, hawkes(), season=SEASON)
    found = hs.limits.diffusion_ruin(given, 40, 0.3, 1, paths=20_000, seed=1)
    asymptotic = hs.limits.piterbarg_ruin(given, 40, 0.3, 1)
    assert asymptotic == pytest.approx(found.value, rel=4 * found.relative_error)
    closing = replace(given, exposure={"times": [0, 1], "values": [1, 0]})
    assert hs.limits.piterbarg_ruin(closing, 40, 0.3, 1) == pytest.approx(asymptotic, rel=1e-5)


def test_a_history_leaves_no_trace_in_the_limit_and_the_conditions_say_so():
    plain = model(ONE, hawkes(), trend=0.2)
    after = replace(plain, history={"times": [-0.1, 0]})
    for limit, keys in (
        (hs.limits.piterbarg_ruin, {}),
        (hs.limits.diffusion_ruin, {"paths": 1000, "seed": 1}),
    ):
        assert limit(after, 2, 0.3, 1, **keys) == limit(plain, 2, 0.3, 1, **keys)
    unmet = [each.detail for each in gaussian_conditions(after) if not each.met]
    assert "scaled as a whole" in unmet[0]
    assert "does not grow with the baseline" in unmet[1]


@pytest.mark.parametrize(
    ("keys", "capital", "horizon", "cause"),
    [
        ({"baseline_cv": 0.1}, 1, 1, "no Gaussian limit"),
        ({"exposure": GAP}, 0, 1, "no claims come at time 0"),
        ({"exposure": GAP}, 1, 0.1, "positive variance"),
    ],
)
def test_refusals(keys, capital, horizon, cause):
    with pytest.raises(hs.NotApplicableError, match=cause):
        hs.limits.diffusion_ruin(model(**keys), capital, 0.3, horizon, paths=1000, seed=1)
