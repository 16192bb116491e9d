"""The estimators under a trend, a season, an exposure, uneven years and a history."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.rare_events import Ruin, Sums, Tail, log_weights
from hawkes_sim.rare_events.bounds import log_one_claim
from hawkes_sim.rare_events.mixture.past import _from_time
from hawkes_sim.rare_events.mixture.sampler import MixtureSampler, pilot_streams
from tests.rare_events.models import LOMAX, exponential, followers, hawkes, model_of
from tests.rare_events.test_agreement import MOST_Z, ruin, score, tail

ONE = {"law": "constant", "value": 1}
SEASON = {"period": 0.9, "cos": [0.9, 0.2], "sin": [-1.4]}
KEYS = {
    "trend": {"trend": -0.8},
    "season": {"season": SEASON},
    "exposure": {"exposure": {"times": [0, 0.2, 0.9, 1.3], "values": [0, 1, 3, 0]}},
    "years": {"baseline_cv": 0.9, "year": 0.6},
    "history": {"history": {"times": [-0.9, -0.3, *[-0.05] * 6]}},
}
EVERY_KEY = {key: value for keys in KEYS.values() for key, value in keys.items()}
KEYS |= {"every key": EVERY_KEY, "periodic": {"season": SEASON, "start": "stationary"}}
HORIZON = 1.5


def storm(claims=None, **keys):
    return model_of(hawkes(0.5, exponential(3)), claims, 8, **keys)


@pytest.mark.parametrize("name", KEYS)
@pytest.mark.parametrize(("level", "lower"), [(130, False), (0.3, True)])
def test_far_tails_are_exact_and_not_those_of_a_steady_baseline(name, level, lower):
    model = storm(**KEYS[name])
    got = tail(model, level=level, horizon=HORIZON, lower=lower, method="tilting")
    assert got.relative_error < 0.05
    assert score(got, log_tail(model, HORIZON, level, lower=lower)) < MOST_Z
    assert score(got, log_tail(storm(), HORIZON, level, lower=lower)) > MOST_Z


@pytest.mark.parametrize("name", ["every key", "periodic"])
def test_ruin_is_exact(name):
    model, event = storm(**KEYS[name]), {"capital": 50, "premium": 25, "horizon": HORIZON}
    got, exact = ruin(model, **event), hs.exact.ruin_probability(model, **event, tolerance=1e-3)
    assert got.method == "tilting"
    assert got.relative_error < 0.05
    assert score(got, math.log(exact), 1e-3) < MOST_Z


@pytest.mark.parametrize(("cv", "years"), [(0.1, 1), (2, 1), (0.5, 5), (1.5, 60)])
def test_a_level_that_only_the_years_factors_can_reach(cv, years):
    model = model_of(None, ONE, 6 / years, baseline_cv=cv, year=1)
    counts = stats.nbinom(years / cv**2, 1 / (1 + cv**2 * 6 / years))
    level = counts.isf(1e-10)
    got = tail(model, level=level + 0.5, horizon=years, paths=4000)

    assert score(got, counts.logsf(level)) < MOST_Z


def test_a_time_with_no_exposure_does_not_weaken_the_tilt():
    late = storm(exposure={"times": [0, 9.7], "values": [0, 1]})
    got = tail(late, level=45, horizon=10)
    assert got.relative_error < 0.1
    assert score(got, log_tail(storm(), 0.3, 45)) < MOST_Z


def test_a_history_alone_brings_the_event():
    closed = {"times": [0, 5], "values": [0, 1]}
    model = storm(history={"times": [-2]}, exposure=closed)
    got = tail(model, level=30, horizon=HORIZON)
    assert got.relative_error < 0.05
    assert score(got, log_tail(model, HORIZON, 30)) < MOST_Z
    assert "No claim can come" in tail(storm(exposure=closed), level=1, horizon=1).notes[0]


@pytest.mark.parametrize(
    "model",
    [
        storm(LOMAX, **EVERY_KEY),
        model_of(
            hawkes(0.2, LOMAX, per_claim=0.3, delay_power=0.5, count_immigrants=False), LOMAX, 3,
            history={"times": [-1, -0.1], "claims": [30, 2]}, baseline_cv=0.5,
        ),
        model_of(
            followers("renewal", ONE | {"value": 3}, exponential(2)), LOMAX, 2, season=SEASON,
            start="stationary",
        ),
    ],
)  # fmt: skip
def test_heavy_tails_agree_with_plain_paths(model):
    event = {"capital": 25, "premium": lambda t: 8 * math.floor(2 * t), "horizon": HORIZON}
    got = ruin(model, method="mixture", **event)
    plain = ruin(model, method="plain", paths=100_000, **event)
    assert score(got, plain.log_value, plain.relative_error) < MOST_Z


def test_a_path_that_goes_on_untilted_keeps_its_years_factor():
    model = storm(**EVERY_KEY)
    sampler = MixtureSampler(model, Tail(level=50, horizon=HORIZON).barrier)
    sampler._process = sampler._process._replace(budget=12.0)
    weights = np.exp(sampler.log_weights(*pilot_streams(9), 40_000, 40_000, Workspace(0)))
    error = weights.std() / math.sqrt(weights.size)
    assert error < 0.05 * weights.mean()
    assert abs(weights.mean() - math.exp(log_tail(model, HORIZON, 50))) < MOST_Z * error


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.floats(-50, 0))
def test_the_simulated_past_starts_at_the_right_phase(start):
    model, times = storm(**KEYS["periodic"]), np.linspace(0, 2, 9)
    moved = _from_time(model, start).immigration
    assert moved.intensity(times) == pytest.approx(model.immigration.intensity(start + times))
    assert moved.integral(2.0) == pytest.approx(
        np.ptp(model.immigration.integral([start, start + 2]))
    )


def test_the_bound_of_one_claim_allows_for_empty_years():
    model = model_of(None, ONE, 5, baseline_cv=3)
    bound = log_one_claim(model, Tail(level=0.5, horizon=1).barrier)
    assert bound == pytest.approx(stats.nbinom(1 / 9, 1 / 46).logsf(0))


def test_a_path_depends_on_its_key_and_number_alone():
    model, event = storm(**EVERY_KEY), Ruin(capital=50, premium=25, horizon=HORIZON)

    def run(first, paths, threads=1):
        return log_weights(model, event, "auto", key=7, first=first, paths=paths, threads=threads)

    whole = run(0, 9000, threads=2)
    assert Sums.of(whole).hits > 1000
    assert np.array_equal(whole, np.concatenate([run(0, 1), run(1, 5000), run(5001, 3999)]))


@pytest.mark.parametrize("name", KEYS)
def test_what_cannot_serve_them_is_refused(name):
    model = storm(LOMAX, **KEYS[name])
    with pytest.raises(hs.NotApplicableError, match=r"constant baseline.*Use 'mixture'"):
        tail(model, level=500, horizon=1, method="conditional")
    with pytest.raises(hs.NotApplicableError, match="Give a finite horizon"):
        ruin(model, capital=500, premium=100, horizon=math.inf)
