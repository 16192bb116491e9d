"""Net moments, laws and ruin against the simulator, which shares no algorithm with them."""

import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.exact.residue import residue_mean
from hawkes_sim.model import capabilities
from hawkes_sim.model.model import replace
from tests.exact import treaty_models as m
from tests.exact.treaty_models import CAPPED, GAMMA, LAYERED, PARETO, followers, hawkes, layer

PATHS, MOST_Z = 400_000, 4.5
LISTED = {"law": "empirical", "values": [0.3, 0.9, 1.3, 2.7, 5.1]}
MIXED = {"law": "mixture", "weights": [0.7, 0.3], "of": [GAMMA | {"shape": 0.5}, LISTED]}
HISTORY = {"times": [-0.3, -0.1], "claims": [6, 2]}
SEASON = {"period": 1, "cos": [0.8]}
GAPS = {"law": "gamma", "shape": 2, "rate": 1}
PRICED = {"reinsurance": [layer(1, 2, loading=0.3), m.quota(0.2, price=0.4)]}

QUICK = {
    "listed": m.model(LISTED, hawkes(per_claim=0.1), trend=0.2, **LAYERED),
    "gaps": m.model(PARETO, hawkes(per_claim=0.2), gaps=GAPS, **CAPPED),
}
SLOW = {
    "priced": m.model(GAMMA, hawkes(per_claim=0.2), history=HISTORY, baseline_cv=0.3, **PRICED),
    "power": m.model(PARETO, hawkes(per_claim=0.3, per_claim_power=0.3), reinsurance=layer(1.5)),
    "late": m.model(GAMMA, hawkes(per_claim=0.2, delay_power=1), **CAPPED),
    "renewal": m.model(GAMMA, followers("renewal", per_claim=0.5), start="stationary", **LAYERED),
    "season": m.model(
        MIXED,
        followers("mixed_binomial", per_claim=0.5, count_immigrants=False),
        start="stationary",
        season=SEASON,
        **LAYERED,
    ),
    "uncounted": m.model(MIXED, hawkes(per_claim=0.2, count_immigrants=False), **CAPPED),
}


def scores(simulated, model):
    """Standard scores of a sample of one model against the exact values of another."""
    run = hs.simulate(
        simulated, horizon=1, times=[0.4, 1], paths=PATHS, seed=5, premium=3, residue=True
    )
    totals, found = run["total"].values.T, {}

    def add(name, sample, value):
        found[name] = (sample.mean() - value) / (sample.std() + 1e-9) * math.sqrt(PATHS)

    add("mean", totals[1], hs.exact.mean(model, 1))
    for x in (0, 0.55, 0.75, 1, 1.7):
        add(f"largest {x}", run["largest"].values <= x, hs.exact.largest_cdf(model, 1, x))
    if model.gaps:
        return found
    centred = totals - hs.exact.mean(model, [0.4, 1])[:, None]
    for row, s in zip(centred, (0.4, 1), strict=True):
        add(f"covariance {s}", row * centred[1], hs.exact.covariance(model, s, 1))
    add("residue", run["residue"].values, residue_mean(model, 1).mean)
    for x in (0, 0.74, 0.76, 1.01, 2.99, 3.01, 8.01):
        add(f"total {x}", totals[1] <= x + 1e-9, hs.exact.total_cdf(model, 1, x + 1e-9))
    add("stop loss", np.maximum(totals[1] - 3, 0), hs.exact.stop_loss(model, 1, 3))
    if capabilities.EXACT_RUIN.serves(model):
        wanted = hs.exact.ruin_probability(model, [0, 1.6], 3, 1, tolerance=1e-3)
        for capital, value in zip((0, 1.6), wanted, strict=True):
            add(f"ruin {capital}", run["max_loss"].values > capital, value)
    return found


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
def test_agreement(name):
    model = (QUICK | SLOW)[name]
    assert not {key: z for key, z in scores(model, model).items() if not abs(z) < MOST_Z}


def test_it_would_show_if_the_net_payment_drove_the_cluster():
    model = QUICK["listed"]
    paid = LISTED | {"values": m.layered(np.array(LISTED["values"])).tolist()}
    wrong = replace(model, claims=paid, policy=None, reinsurance=None)
    assert abs(scores(wrong, model)["mean"]) > 5 * MOST_Z
