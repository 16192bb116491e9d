"""How a method is chosen, what an estimate says, and how paths split into shards."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.rare_events import (
    RARE_VERSION,
    Ruin,
    Sums,
    Tail,
    choose,
    estimate_from,
    log_weights,
)
from hawkes_sim.rare_events.mixture.kernel import mixture_log_weights
from hawkes_sim.rare_events.mixture.transform import saddle
from hawkes_sim.rare_events.tilted_markov import markov_log_weights
from hawkes_sim.rare_events.tilted_tree import tree_log_weights
from tests import reference
from tests.rare_events.models import HEAVY, LIGHT, LOMAX, hawkes, model_of

RUNS = {
    "lundberg": (LIGHT["random_branching"], Ruin(capital=100, premium=1)),
    "strata": (LIGHT["exponential"], Ruin(capital=50, premium=10)),
    "unborn": (LIGHT["calibrated"], Tail(level=100, horizon=4)),
    "past": (LIGHT["old_renewal"], Tail(level=60, horizon=4)),
    "resampled": (LIGHT["old_renewal"], Tail(level=0.5, horizon=8, lower=True)),
    "families": (
        LIGHT["old_tree"].model_copy(update={"baseline": 90.0}),
        Tail(level=45, horizon=0.1),
    ),
    "lower": (LIGHT["mixed_binomial"], Tail(level=5, horizon=10, lower=True)),
    "one jump": (HEAVY["lomax"], Ruin(capital=1e5, premium=5, horizon=100)),
    "sizes": (HEAVY["power_delay"], Tail(level=70, horizon=4)),
}
DIGESTS = {
    3: {
        "lundberg": (200, -39.394318),
        "strata": (64, -19.955311),
        "unborn": (76, -15.402738),
        "past": (71, -9.175751),
        "resampled": (122, -4.276282),
        "families": (75, -0.814689),
        "lower": (112, -5.309460),
        "one jump": (198, -16.971904),
        "sizes": (79, -3.233822),
        "plain tries": (40, -0.566395),
    }
}


@pytest.mark.parametrize(
    ("name", "event", "method"),
    [
        ("exponential", Ruin(capital=5, premium=3.12, horizon=20), "plain"),
        ("exponential", Ruin(capital=100, premium=3.12, horizon=20), "tilting"),
        ("exponential", Ruin(capital=1, premium=3.12), "tilting"),
        ("exponential", Ruin(capital=100, premium=2.5), "certain"),
        ("exponential", Tail(level=125, horizon=50), "plain"),
        ("lomax", Tail(level=125, horizon=50), "plain"),
        ("lomax", Tail(level=1000, horizon=50), "conditional"),
        ("lomax", Tail(level=20, horizon=50, lower=True), "tilting"),
        ("pareto_0.7", Ruin(capital=1e9, premium=1, horizon=5), "conditional"),
        ("pareto_1.5", Tail(level=5000, horizon=5), "mixture"),
    ],
)
def test_automatic_choice(name, event, method):
    scheme = choose(reference.model(name), event)
    assert scheme.method == method
    assert not scheme.truncated
    assert 0 < scheme.seconds_per_path < 1e-3


def test_a_level_beyond_any_burst_in_reach_falls_back_and_gives_a_bound_without_a_hit():
    model = reference.model("pareto_1.5")
    got = hs.tail_probability(model, level=1e12, horizon=5, paths=1000, seed=1)
    assert got.method == "plain"
    assert "claims to reach the level" in got.notes[0]
    assert math.isnan(got.value)
    assert got.upper_bound == pytest.approx(3 / 1000, rel=0.01)
    assert str(got).startswith("below 0.00299")


@pytest.mark.parametrize(
    ("name", "method", "lower", "reason"),
    [
        ("lomax", "tilting", False, "no exponential moment"),
        ("lomax", "conditional", True, "upper tail"),
        ("lomax", "mixture", True, "upper tail"),
        ("exponential", "conditional", False, "not subexponential"),
        ("pareto_1.5", "conditional", False, "drive arrivals"),
    ],
)
def test_a_method_that_is_not_valid_is_refused(name, method, lower, reason):
    with pytest.raises(hs.NotApplicableError, match=reason):
        choose(reference.model(name), Tail(level=50, horizon=5, lower=lower), method)


def test_a_truncated_horizon_is_reported_with_its_remainder():
    model = reference.model("lomax")
    got = hs.ruin_probability(model, capital=1000, premium=5, horizon=math.inf, paths=200, seed=1)
    whole = hs.limits.heavy_ruin(model, 1000, 5)
    within = hs.limits.heavy_ruin(model, 1000, 5, got.truncated_at)
    assert got.remainder == pytest.approx(whole - within)
    assert 0 < got.remainder < 0.03 * whole
    assert got.value == pytest.approx(within, rel=0.1)
    assert f"by time {got.truncated_at:g}, not at the infinite horizon" in str(got)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (LIGHT["exponential"], "plain"),
        (model_of(hawkes(0.5, LOMAX | {"alpha": 0.5}), start="stationary"), "auto"),
    ],
)
def test_light_tails_are_truncated_only_where_tilting_cannot_reach_infinity(model, method):
    scheme = choose(model, Ruin(capital=20, premium=4), method)
    assert scheme.truncated
    assert scheme.remainder is None
    assert "not at the infinite horizon" in scheme.notes[0]


def test_ruin_is_certain_without_net_profit():
    model = reference.model("critical")
    got = hs.ruin_probability(model, capital=1e6, premium=1e6, horizon=math.inf, paths=10, seed=1)
    assert (got.value, got.stderr, got.method) == (1, 0, "certain")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capital": -1}, "capital"),
        ({"horizon": math.nan}, "horizon"),
        ({"method": "magic"}, "method: should be 'auto'"),
        ({"paths": 0}, "paths"),
        ({"paths": 10**13}, "past the limit"),
    ],
)
def test_bad_arguments(change, message):
    arguments = {"capital": 50, "premium": 4, "horizon": 10, "paths": 100, "seed": 1} | change
    with pytest.raises(hs.InputError, match=message):
        hs.ruin_probability(reference.model("exponential"), **arguments)


def test_dominant_weights_are_flagged():
    scheme, even = choose(*RUNS["lundberg"]), np.linspace(-900, -899, 1000)
    assert estimate_from(scheme, Sums.of(even)).notes == ()
    (note,) = estimate_from(scheme, Sums.of(np.append(even, -892))).notes
    assert "A few weights dominate" in note


@given(st.lists(st.floats(-5, 5) | st.just(-math.inf), min_size=1), st.integers(0, 20))
def test_merged_sums_give_the_mean_and_its_standard_error(logs, cut):
    logs = np.array([0.0, *logs])
    merged = Sums.of(logs[:cut] - 800).merge(Sums.of(logs[cut:] - 800))
    got, weights = estimate_from(choose(*RUNS["lundberg"]), merged), np.exp(logs)
    assert got.log_value + 800 == pytest.approx(math.log(weights.mean()), abs=1e-10)
    error = weights.std(ddof=1) / math.sqrt(logs.size) / weights.mean()
    assert got.relative_error == pytest.approx(error, abs=1e-6)


@pytest.mark.parametrize("name", RUNS)
def test_a_path_depends_on_its_key_and_number_alone(name):
    def run(first, paths, key=2**100 + 7, threads=1):
        return log_weights(*RUNS[name], "auto", key=key, first=first, paths=paths, threads=threads)

    whole = run(0, 9000, threads=2)
    assert np.array_equal(whole, np.concatenate([run(0, 1), run(1, 5000), run(5001, 3999)]))
    assert not np.array_equal(whole[:200], run(0, 200, key=2**100 + 6))


@pytest.mark.parametrize("name", DIGESTS[RARE_VERSION])
def test_the_version_changes_with_the_numbers(name):
    """If this fails, stored shards are out of date: raise RARE_VERSION and record new sums."""
    run = RUNS.get(name, RUNS["families"])
    method = choose(*run).method if name in RUNS else "auto"
    sums = Sums.of(log_weights(*run, method, key=1, first=0, paths=200))
    assert (sums.hits, sums.log_sum) == pytest.approx(DIGESTS[RARE_VERSION][name], abs=1e-5)


def test_planning_does_not_import_numba():
    code = (
        "import sys; from hawkes_sim.rare_events import Ruin, choose;"
        "from tests.rare_events import models;"
        "choose(models.LIGHT['old_renewal'], Ruin(capital=100, premium=9));"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_model_shares_one_compilation_of_each_kernel():
    for model, event in RUNS.values():
        log_weights(model, event, "auto", key=1, first=0, paths=1)
    for kernel in (markov_log_weights, tree_log_weights, mixture_log_weights, saddle):
        assert len(kernel.signatures) == 1
