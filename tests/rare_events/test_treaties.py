"""The estimators under policy terms and treaties: the net is paid, and the whole claim drives."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model.model import replace
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.rare_events import Ruin, Tail, choose, log_weights, tilted_laws
from hawkes_sim.rare_events import table_layout as layout
from tests.rare_events.models import EMPIRICAL, exponential, followers, hawkes, model_of
from tests.rare_events.test_agreement import MOST_Z, ruin, score, tail

PARETO = {"law": "pareto", "alpha": 2.5, "scale": 1}
GAMMA = {"law": "gamma", "shape": 2, "rate": 2}
QUICK = exponential(12)
FREE, DRIVEN = hawkes(0.5, QUICK), hawkes(0.3, QUICK, per_claim=0.3)


def layer(retention, **more):
    return {"kind": "excess_of_loss", "retention": retention, **more}


def stop_loss(retention, **more):
    return {"kind": "stop_loss", "retention": retention, **more}


def reinsured(cluster, claims, *treaties, **more):
    return model_of(cluster, claims, 6, reinsurance=treaties, **more)


LAYERED = reinsured(DRIVEN, GAMMA, layer(1, limit=2))
BURSTING = reinsured(hawkes(0.1, QUICK, per_claim=0.2), PARETO, layer(2))
FOLLOWERS = followers("mixed_binomial", {"law": "poisson", "mean": 1}, QUICK, per_claim=1)
SLOW = exponential(3)
LIGHT_NET = {
    "a heavy claim under an unlimited layer": reinsured(FREE, PARETO, layer(3)),
    "a high deductible": reinsured(FREE, GAMMA, policy={"deductible": 4}),
    "driven": LAYERED,
    "driven, from the past": replace(LAYERED, start="stationary"),
    "driven by atoms": reinsured(DRIVEN, EMPIRICAL, layer(1), policy={"deductible": 0.2}),
    "driven followers": reinsured(FOLLOWERS, GAMMA, policy={"deductible": 0.5, "limit": 1}),
    "delays by a heavy claim": reinsured(hawkes(0.4, SLOW, delay_power=1), PARETO, layer(1.5)),
}
PLAIN_PATHS, CHANCE = 400_000, 0.005


@functools.cache
def plain_tail(model, chance=CHANCE):
    """A level that is exceeded with about this chance, and the simulated chance of that."""
    total = hs.simulate(model, horizon=1, paths=PLAIN_PATHS, seed=7, threads=1).total
    level = float(np.quantile(total, 1 - chance)) + 1e-6
    return level, float((total > level).mean())


def against(estimate, hit):
    return score(estimate, math.log(hit), math.sqrt((1 / hit - 1) / PLAIN_PATHS))


@pytest.mark.parametrize("name", LIGHT_NET)
def test_a_light_net_tail(name):
    level, hit = plain_tail(model := LIGHT_NET[name])
    for method in ("tilting", "mixture"):
        got = tail(model, level=level, horizon=1, method=method)
        assert got.relative_error < 0.04
        assert against(got, hit) < MOST_Z


def test_offspring_that_followed_the_net_claim_would_show():
    level, hit = plain_tail(LAYERED)
    net = LAYERED.payment.law.isf((np.arange(1000) + 0.5) / 1000)
    wrong = model_of(DRIVEN, {"law": "empirical", "values": net.tolist()}, 6)
    assert against(tail(wrong, level=level, horizon=1), hit) > 3 * MOST_Z


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (reinsured(FREE, PARETO | {"alpha": 1.2}, layer(3, limit=20)), "conditional"),
        (BURSTING, "mixture"),
        (
            reinsured(hawkes(0.2, SLOW, per_claim=0.3, per_claim_power=0.5), PARETO, layer(2)),
            "mixture",
        ),
    ],
    ids=["through the top of a layer", "a bounded payment with a heavy driver", "by a power"],
)
def test_a_heavy_net_tail(model, method):
    level, hit = plain_tail(model)
    got = tail(model, level=level, horizon=1)
    assert got.method == method
    assert against(got, hit) < MOST_Z
    with pytest.raises(hs.NotApplicableError, match="no exponential moment"):
        tail(model, level=level, horizon=1, method="tilting")


def test_the_lower_tail_with_a_heavy_driver():
    level, hit = plain_tail(model := replace(BURSTING, baseline=20), 1 - CHANCE)
    assert against(tail(model, level=level, horizon=1, lower=True), 1 - hit) < MOST_Z


@pytest.mark.parametrize("method", ["plain", "tilting", "mixture"])
def test_a_total_that_equals_the_level_does_not_exceed_it(method):
    """Every claim pays 0.1, and three of them sum to a little over 0.3 in floating point."""
    model = model_of(None, PARETO, 2, policy={"limit": 0.1})
    got = tail(model, level=0.3, horizon=1, method=method)
    assert score(got, math.log(1 - math.exp(-2) * (5 + 4 / 3))) < MOST_Z


@pytest.mark.parametrize("horizon", [1, math.inf])
def test_ruin_net_of_the_price(horizon):
    model = reinsured(DRIVEN, GAMMA, layer(1, limit=2, price=3))
    got = ruin(model, capital=40, premium=21, horizon=horizon)
    exact = hs.exact.ruin_probability(LAYERED, 40, 18, horizon)
    assert (got.method, got.truncated_at) == ("tilting", None)
    assert score(got, math.log(exact), 1e-3) < MOST_Z


@pytest.mark.parametrize("method", ["plain", "tilting", "mixture"])
def test_a_price_comes_off_the_premium_once_and_leaves_the_total_alone(method):
    priced = reinsured(DRIVEN, GAMMA, layer(1, limit=2, price=6), year=2)

    def weights(model, event):
        return log_weights(model, event, method, key=1, first=0, paths=300)

    gross, net = (Ruin(capital=10, premium=premium, horizon=1) for premium in (19, 16))
    assert np.array_equal(weights(priced, gross), weights(LAYERED, net))
    total = Tail(level=25, horizon=1)
    assert np.array_equal(weights(priced, total), weights(LAYERED, total))


def test_a_loading_is_a_price():
    model = reinsured(None, exponential(1), layer(1, loading=0.5))
    got = ruin(model, capital=12, premium=9, horizon=math.inf)
    free = reinsured(None, exponential(1), layer(1))
    assert got.value == pytest.approx(
        ruin(free, capital=12, premium=9 - 9 / math.e, horizon=math.inf).value, rel=1e-3
    )


@pytest.mark.parametrize("premium", [0, 2, lambda t: 2 * t], ids=["none", "a rate", "a curve"])
def test_a_price_above_the_premium(premium):
    """The loss then peaks at the horizon."""
    model, (level, hit) = reinsured(DRIVEN, GAMMA, layer(1, limit=2, price=5)), plain_tail(LAYERED)
    got = ruin(model, capital=level + 5 - 2 * bool(premium), premium=premium, horizon=1)
    assert against(got, hit) < MOST_Z
    assert ruin(model, capital=2, premium=premium, horizon=1).value == 1
    assert ruin(model, capital=1e3, premium=2, horizon=math.inf).method == "certain"


def test_a_cut_horizon_and_its_remainder_are_net():
    model = model_of(None, PARETO, reinsurance=[layer(2, limit=5, price=1)])
    got = ruin(model, capital=30, premium=4, horizon=math.inf, paths=2000)
    exact = hs.exact.ruin_probability(model, 30, 4, math.inf)
    assert got.value + got.remainder == pytest.approx(exact, abs=MOST_Z * got.stderr)


@pytest.mark.parametrize(
    "treaty",
    [layer(1, limit=2, reinstatements=[1], price=1), layer(4, per="event"), stop_loss(12, limit=4)],
    ids=["reinstatements", "events", "a stop loss over two years"],
)
def test_any_programme_is_served_by_plain_paths(treaty):
    model, event = reinsured(FREE, GAMMA, treaty), {"capital": 15, "premium": 0, "horizon": 2}
    got = ruin(model, **event, seed=3)
    paths = hs.simulate(model, horizon=2, premium=0, paths=got.paths, seed=3)
    assert got.value == pytest.approx(float((paths.max_loss > 15).mean()))
    assert "Plain simulation was used" in got.notes[0]
    for method in ("tilting", "conditional", "mixture"):
        with pytest.raises(hs.NotApplicableError, match="act on each claim alone"):
            ruin(model, **event, method=method)
    with pytest.raises(hs.NotApplicableError, match="finite horizon"):
        choose(model, Ruin(capital=15, premium=30))


def test_a_tail_beyond_a_stop_loss():
    model = reinsured(FREE, GAMMA, stop_loss(20, limit=40), {"kind": "quota_share", "ceded": 0.3})
    for level, before in ((14, 60), (21, 70)):
        got = tail(model, level=level, horizon=1)
        assert got.method == "tilting"
        assert score(got, log_tail(model_of(FREE, GAMMA, 6), 1, before)) < MOST_Z
    assert tail(reinsured(FREE, GAMMA, stop_loss(20)), level=20, horizon=1).upper_bound


@pytest.mark.parametrize("capital", [5, 13, 22], ids=["below", "across", "above"])
def test_ruin_beside_a_stop_loss(capital):
    model = reinsured(FREE, GAMMA, stop_loss(20, limit=8, price=2))
    event = {"capital": capital, "premium": 14, "horizon": 1}
    got = ruin(model, **event, method="tilting")
    losses = hs.simulate(model, horizon=1, premium=14, paths=PLAIN_PATHS, seed=5).max_loss
    assert against(got, (losses > capital).mean()) < MOST_Z


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0, 3), st.floats(0.1, 5), st.floats(-2, 1), st.floats(-1, 0.8))
def test_the_sampler_of_a_claim_has_the_joint_transform(retention, limit, theta, tilt):
    payment = reinsured(DRIVEN, GAMMA, layer(retention, limit=limit)).payment
    paid = PiecewiseLinear.layer(retention, limit).complement()
    record = tilted_laws.paid_record(payment.claims, paid, theta, tilt)
    expected = payment.tilted(theta, tilt).log_transform
    assert record[layout.LOG_MGF] == pytest.approx(expected, abs=1e-5)
