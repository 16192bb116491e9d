"""Every route to a far level: one large claim, one large cluster, many clusters, or the past."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.engine.simulation.workspace import Workspace
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.rare_events import Ruin, Tail, choose, log_weights, probability
from hawkes_sim.rare_events.bounds import log_chernoff, log_one_claim, within_bounds
from hawkes_sim.rare_events.importance_sampling import _strata, plain_tries
from hawkes_sim.rare_events.mixture.past import Past
from hawkes_sim.rare_events.mixture.sampler import pilot_streams
from tests.audit.features import draw
from tests.rare_events.models import LIGHT, LOMAX, exponential, followers, hawkes, model_of
from tests.rare_events.test_agreement import MOST_Z, ruin, score, tail

PARETO = {"law": "pareto", "alpha": 2.5, "scale": 1}
CROWDS = {"law": "discrete_pareto", "alpha": 1.8}
BURSTS = {"law": "lomax", "alpha": 3, "scale": 1.8}


def gamma(shape, rate):
    return {"law": "gamma", "shape": shape, "rate": rate}


def quick(kappa, baseline=1):
    return model_of(hawkes(kappa, exponential(100)), PARETO, baseline)


def test_intervals_cover_where_one_large_cluster_competes_with_one_large_claim():
    found = [tail(quick(0.5), level=68, horizon=1, paths=2000, seed=seed) for seed in range(100)]
    scores = np.array([abs(each.value - 1.005e-4) / each.stderr for each in found])
    # Of 100 right intervals, fewer than 86 cover once in 7,000 times.
    assert (scores < 1.96).sum() >= 86
    assert scores.max() < 5


def test_a_large_cluster_among_many():
    assert score(tail(quick(0.8, 10), level=738, horizon=1), math.log(9.98e-6)) < MOST_Z


def test_ruin_by_a_large_cluster():
    got = ruin(quick(0.9), capital=1200, premium=20, horizon=1, seed=0)
    assert score(got, math.log(3.5e-5), 0.13 / 3.5) < MOST_Z


def test_ruin_by_a_cluster_that_began_in_the_past():
    model = model_of(hawkes(0.8, gamma(2, 4)), gamma(2, 1), start="stationary")
    got = ruin(model, capital=60, premium=12, horizon=1)
    assert (got.method, got.notes) == ("tilting", ())
    assert got.relative_error < 0.05
    assert score(got, math.log(8.2e-4), 0.5 / 8.2) < MOST_Z


@pytest.mark.parametrize(
    ("cluster", "baseline", "level"),
    [
        (hawkes(0.9, gamma(2, 400)), 0.5, 1500),
        (hawkes(0.6, gamma(2, 0.1)), 20, 110),
        (hawkes(0.6, gamma(2, 0.05)), 0.3, 22),
        (followers("renewal", {"law": "geometric", "mean": 4}, gamma(2, 5)), 1, 150),
        (followers("mixed_binomial", {"law": "poisson", "mean": 6}, LOMAX), 40, 450),
    ],
    ids=["short", "long and busy", "long and quiet", "renewal", "binomial"],
)
def test_a_stationary_past_on_every_scale_of_delay(cluster, baseline, level):
    model = model_of(cluster, baseline=baseline, start="stationary")
    got = tail(model, level=level, horizon=1, paths=4000)
    assert got.value < 1e-4
    assert score(got, log_tail(model, 1, level)) < MOST_Z


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (model_of(hawkes(0.1, exponential(20), per_claim=0.5), LOMAX), 300),
        (model_of(hawkes(LOMAX | {"scale": 0.6}, exponential(5)), start="stationary"), 80),
        (model_of(followers("mixed_binomial", CROWDS, gamma(2, 2))), 150),
        (model_of(hawkes(0.5, exponential(3), delay_power=-0.5), PARETO), 100),
    ],
    ids=["per_claim", "branching", "followers", "delay_power"],
)
def test_heavy_tails_that_drive_arrivals(model, level):
    got = tail(model, level=level, horizon=1)
    beyond, error = hs.exact.total_cdf(model, 1, level, return_error=True)
    assert got.method == "mixture"
    assert 1 - beyond < 1e-3
    assert score(got, math.log(1 - beyond), error / (1 - beyond)) < MOST_Z


def test_a_crowd_of_followers_is_drawn_in_order_of_time():
    """Far out, ruin takes one count that outruns the premium while its followers arrive."""
    delay, claims = {"law": "uniform", "low": 0, "high": 1e-3}, {"law": "constant", "value": 1}
    model = model_of(followers("mixed_binomial", CROWDS, delay), claims)
    got = ruin(model, capital=5000, premium=5000, horizon=1, paths=1500)
    assert score(got, math.log((1 - 2**-0.8) / 0.8 * 5000**-1.8), 0.005) < MOST_Z


@pytest.mark.parametrize("name", ["old_tree", "old_reports", "old_renewal"])
def test_the_families_that_a_tilt_adds_have_the_stated_mean(name):
    """A wrong mean would bias every weight by the exponential of the error."""
    past, paths = Past(LIGHT[name], np.array([0, 0.3, 1])), 20_000
    stream, random = pilot_streams(7)
    pending = past.draw(
        stream, np.array([[2.0], [0.5]]), np.zeros(paths, int), random, Workspace(0)
    )
    plain = past.draw(stream, np.zeros((2, 1)), np.zeros(paths, int), random, Workspace(0))
    more, base = pending.rows[:, 3].sum(), plain.rows[:, 3].sum()
    assert abs(more - base - paths * past.means @ [2, 0.5]) < MOST_Z * math.sqrt(more + base)


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (quick(0.95, 0.3), 150),
        (model_of(hawkes(BURSTS, exponential(12)), baseline=0.07, start="stationary"), 150),
    ],
    ids=["no single claim brings it", "bursts in the past"],
)
def test_auto_takes_plain_paths_where_the_pilot_finds_them_quicker(model, level):
    event = Tail(level=level, horizon=1)
    weights = np.exp(log_weights(model, event, "auto", key=1, first=0, paths=2000))
    hits = weights / np.diff(np.unique(weights)).min()
    assert np.unique(weights).size < 20
    assert hits == pytest.approx(hits.round())
    error = weights.std() / math.sqrt(weights.size)
    assert abs(weights.mean() - 1 + hs.exact.total_cdf(model, 1, level)) < MOST_Z * error


def test_a_pilot_of_few_hits_is_enough_to_prefer_plain_paths():
    """For ruin at about 7e-4 here, the mixture's work is 14 times plain simulation's."""
    model, barrier = (
        draw(201, markov=True).model,
        Ruin(capital=1422.6, premium=196.92, horizon=1).barrier,
    )
    scheme = choose(model, barrier)
    task = model, barrier, scheme.method, scheme.events_per_path
    assert _strata(*task)[0][1].pilot.effective < 30
    assert plain_tries(*task) > 100


def test_the_bounds_hold_and_are_close_where_they_should_be():
    model, event = model_of(None), Ruin(capital=30, premium=2).barrier
    assert log_chernoff(model, event) == pytest.approx(-15)
    assert log_one_claim(model, event) < math.log(0.5) - 15
    for name in ("exponential", "old_renewal"):
        bound = log_chernoff(LIGHT[name], Tail(level=300, horizon=40).barrier)
        assert log_tail(LIGHT[name], 40, 300) < bound < 0
    far = log_one_claim(model_of(None, PARETO), Tail(level=1e4, horizon=1).barrier)
    assert far == pytest.approx(math.log(1e-10))


@pytest.mark.parametrize(
    ("claims", "factor", "reason"),
    [(exponential(1), 10, "an exact upper bound"), (PARETO, 0.01, "one claim that suffices")],
)
def test_an_estimate_that_breaks_a_bound_is_withheld(monkeypatch, claims, factor, reason):
    def spoilt(*arguments, **keys):
        return log_weights(*arguments, **keys) + math.log(factor)

    model, keys = model_of(None, claims), {"capital": 60, "premium": 3, "horizon": 200}
    assert ruin(model, **keys, paths=1000).value > 0
    monkeypatch.setattr(probability, "log_weights", spoilt)
    got = ruin(model, **keys, paths=1000)
    assert math.isnan(got.value)
    assert str(got).startswith("withheld")
    assert reason in got.notes[0]


def test_no_estimate_is_above_one():
    model, barrier = model_of(None, PARETO), Tail(level=0, horizon=9).barrier
    near = hs.Estimate(log_value=0.01, relative_error=0.02, method="conditional", paths=100)
    assert within_bounds(model, barrier, near).value == 1
    assert math.isnan(within_bounds(model, barrier, replace(near, log_value=0.5)).value)


def test_a_long_renewal_chain_from_the_past():
    """Without that route the runs are some 5% low, but for a few with a far larger error."""
    cluster = {
        "kind": "renewal",
        "offspring": {"law": "discrete_pareto", "alpha": 3.31},
        "delay": {"law": "exponential", "rate": 28.7},
        "delay_power": -0.5,
    }
    claims = {"law": "gamma", "shape": 0.991, "rate": 0.614}
    model = hs.Model(baseline=7.35, claims=claims, cluster=cluster, start="stationary")
    runs = [
        hs.tail_probability(model, level=85.228, horizon=1, paths=10_000, seed=seed)
        for seed in range(8)
    ]
    assert not [run for run in runs if run.notes or run.relative_error > 0.05]
    error = math.hypot(*(run.stderr for run in runs)) / len(runs)
    assert sum(run.value for run in runs) / len(runs) == pytest.approx(1.12e-4, abs=4 * error)


@pytest.mark.parametrize(
    ("model", "event"),
    [
        (draw(0).model, Tail(level=334.12, horizon=1)),
        (draw(97, markov=True).model, Ruin(capital=2724.4, premium=7.5177, horizon=1)),
    ],
    ids=["a short plain path", "a flattering pilot"],
)
def test_plain_paths_take_a_near_tie(model, event):
    """One giant cluster brings these events, and the mixture's work is about plain simulation's."""
    scheme = choose(model, event)
    assert plain_tries(model, event.barrier, scheme.method, scheme.events_per_path) > 500


def seldom(usual, large):
    return {"law": "mixture", "weights": [0.9999, 0.0001], "of": [usual, large]}


def constant(value):
    return {"law": "constant", "value": value}


def test_a_rare_large_atom_is_not_left_to_plain_paths():
    """It holds Chernoff's exponent below 2. The event is that it comes."""
    model = model_of(None, {"law": "empirical", "values": [1] * 9999 + [5000]})
    got = tail(model, level=100, horizon=1)
    assert got.relative_error < 0.05
    assert score(got, math.log(-math.expm1(-1e-4))) < MOST_Z
    assert choose(model, Tail(level=2, horizon=1)).method == "plain"
    assert choose(model, Tail(level=4999, horizon=1)).method == "tilting"


@pytest.mark.parametrize(
    ("cluster", "claims"),
    [
        (hawkes(0.5, exponential(5)), seldom(exponential(1), exponential(1e-3))),
        (hawkes(0.1, exponential(5), per_claim=0.2), seldom(constant(1), constant(1000))),
        (hawkes(seldom(constant(0.1), constant(500)), exponential(5)), exponential(1)),
        (
            {
                "kind": "mixed_binomial",
                "offspring": {"law": "negative_binomial", "mean": 0.1, "shape": 1e-4},
                "delay": exponential(5),
            },
            exponential(1),
        ),
    ],
    ids=["a long exponential part", "an atom that drives", "a branching ratio", "a count"],
)
def test_any_rare_large_mark_goes_to_the_mixture(cluster, claims):
    assert choose(model_of(cluster, claims), Tail(level=80, horizon=1)).method == "mixture"


@pytest.mark.parametrize(("rate", "warned"), [(20, True), (2000, False)])
def test_a_route_by_two_large_claims_is_warned_of(rate, warned):
    cluster = {"kind": "renewal", "offspring": {"law": "poisson", "mean": 0.3}, "per_claim": 0.5}
    model = hs.Model.from_dict(
        {
            "baseline": 2,
            "claims": {"law": "lognormal", "mu": 0, "sigma": 1.2},
            "cluster": cluster | {"delay": {"law": "exponential", "rate": rate}},
        }
    )
    notes = choose(model, Tail(level=300, horizon=2)).notes
    assert any("may be too small" in note for note in notes) == warned
