"""The estimated work of a stationary start. ``benchmarks.cost`` holds it against the clock."""

import math

import pytest

import hawkes_sim as hs
from hawkes_sim.engine import cost
from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simulation import stationary_start
from hawkes_sim.engine.simulation.labels import BY_PATH
from hawkes_sim.engine.simulation.workspace import Workspace

GAMMA = {"law": "gamma", "shape": 2, "rate": 1 / 15}


def stationary(kappa, delay=GAMMA):
    cluster = {"kind": "hawkes", "branching": kappa, "delay": delay}
    claims = {"law": "uniform", "low": 0, "high": 1}
    return hs.Model.from_dict(
        {"baseline": 1, "claims": claims, "cluster": cluster, "start": "stationary"}
    )


@pytest.mark.parametrize("horizon", [1, 100])
@pytest.mark.parametrize("delay", [GAMMA, {"law": "lomax", "alpha": 0.6, "scale": 5}])
@pytest.mark.parametrize("kappa", [0.9, 0.97])
def test_the_steps_of_a_start_are_foreseen_within_a_factor_of_three(kappa, delay, horizon):
    """The search yields after a fixed number of steps, so its yields count them."""
    model = stationary(kappa, delay)
    paths = math.ceil(2e6 / cost.start_work(model, horizon))
    start = stationary_start.StationaryStart(model, horizon, BY_PATH)
    parts = list(start.pending(new_stream(split_key(1), 1), paths, Workspace(8)))
    assert 2e6 / 3 < len(parts) * stationary_start._STEPS_A_CALL < 3 * 2e6


def test_a_refusal_counts_the_claims_before_time_zero():
    """A path holds 20 claims, and draws some thousands."""
    with pytest.raises(hs.InputError, match="raise max_events"):
        hs.simulate(stationary(0.95), horizon=1, paths=1000, seed=1, max_events=1e6)
    with pytest.raises(hs.InputError, match="raise max_events"):
        hs.events(stationary(0.95), horizon=1, seed=1, max_events=1000)


def test_following_clusters_to_their_end_costs_the_tree_and_its_start():
    model = stationary(0.95, {"law": "exponential", "rate": 1 / 30})
    assert cost.expected_work(model, 1, overrun=True) > 20 * cost.expected_work(model, 1)
