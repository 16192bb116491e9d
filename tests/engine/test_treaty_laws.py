"""The laws of net totals, ruin and recoveries, against values from elsewhere."""

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.engine.simulation import paths
from tests.engine.treaty_models import (
    CHAINS,
    FAST,
    HAWKES,
    PARETO,
    QUOTA,
    excess,
    model_of,
    stop_loss,
)


@pytest.mark.parametrize("name", [each for each in CHAINS if each != "poisson"])
def test_the_chain_finds_the_clusters_that_the_tree_grows(name, monkeypatch):
    """The two share no way to do so. A short window shows up the clusters from before time 0."""
    covers = excess(3, 10, per="event"), excess(1, per="event", window=0.2)
    asked = {"horizon": 0.8, "paths": 60_000, "seed": 3}

    def recoveries(*treaties):
        found = hs.simulate(model_of(name, *treaties), **asked)["recovery"].values[:, 0]
        return found.mean(axis=0), found.var(axis=0) / len(found)

    chain, by_claim = recoveries(*covers), recoveries(excess(3, 10), excess(1))
    monkeypatch.setattr(paths, "chain_suits", lambda *_: False)
    tree = recoveries(*covers)
    assert (abs(chain[0] - tree[0]) < 4 * np.sqrt(chain[1] + tree[1])).all()
    if name != "barren":
        assert chain[0][0] - by_claim[0][0] > 12 * np.sqrt(chain[1][0] + by_claim[1][0])


STORM = {"baseline": 6, "cluster": HAWKES | {"delay": FAST}}
DRIVEN = {
    "baseline": 6,
    "claims": {"law": "gamma", "shape": 2, "rate": 2},
    "cluster": {"kind": "hawkes", "branching": 0.3, "per_claim": 0.3, "delay": FAST},
}
ANNUAL = excess(3, 5, aggregate_deductible=2, aggregate_limit=10)


@pytest.mark.parametrize("tree", [False, True])
@pytest.mark.parametrize(
    ("keys", "treaties", "capital", "premium", "ruin", "level", "tail"),
    [
        (STORM, [excess(3, 10)], 15, 28, 0.089665, 50, 0.03780975),
        (DRIVEN, [excess(1, 5)], 5, 12, 0.15735075, 20, 0.0647575),
        (STORM, [ANNUAL], 15, 30, 0.1424665, 50, 0.076967),
        (STORM, [excess(8, 30, per="event")], 10, 26, 0.1445215, 40, 0.0479425),
        (STORM, [excess(5, 20), QUOTA, stop_loss(25, 15)], 8, 20, 0.16207575, 26, 0.03412575),
    ],
)
def test_ruin_and_tails_match_an_independent_simulation(
    keys, treaties, capital, premium, ruin, level, tail, tree, monkeypatch
):
    """The reference values come from 4·10⁶ paths each."""
    monkeypatch.setattr(paths, "chain_suits", lambda *_: not tree)
    count = 200_000 if tree else 600_000
    model = model_of("hawkes", *treaties, **keys)
    run = hs.simulate(model, horizon=1, paths=count, seed=1, premium=premium)
    for hits, chance in ((run["max_loss"] > capital, ruin), (run["total"] > level, tail)):
        error = np.sqrt(chance * (1 - chance) * (1 / count + 1 / 4e6))
        assert abs(hits.mean() - chance) < 4 * error
    assert abs((run["gross"] > level).mean() - tail) > 20 * error


LOGNORMAL = {"baseline": 10, "claims": {"law": "lognormal", "mu": 3, "sigma": 1.5}}


@pytest.mark.parametrize(
    ("keys", "treaty", "pure"),
    [
        (PARETO, excess(100, 100, reinstatements=[]), 27.8476),
        (PARETO, excess(100, 100, reinstatements=[0]), 31.9360),
        (PARETO, excess(100, 100, reinstatements=[1]), 24.9798),
        (LOGNORMAL, excess(200, 800, aggregate_deductible=300, aggregate_limit=1600), 55.4386),
    ],
)
def test_at_the_pure_premium_a_reinsurer_breaks_even(keys, treaty, pure):
    model = model_of("poisson", treaty | {"price": pure}, **keys)
    run = hs.simulate(model, horizon=1, paths=1_000_000, seed=1)
    result = (pure + run["reinstatement_premium"] - run["recovery"]).values
    assert abs(result.mean()) < 4 * result.std() / 1000 < 0.02 * pure
