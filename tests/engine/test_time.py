"""A varying baseline and a history, on both kernels, against plain simulators and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import hawkes_sim as hs
from hawkes_sim.engine import cost
from hawkes_sim.engine.simulation import envelope, paths, time_change
from hawkes_sim.model.capabilities import Capability
from hawkes_sim.model.model import replace
from tests.engine import plain
from tests.engine.test_laws_of_paths import (
    DRIVEN,
    EXP,
    FALSE_ALARM,
    GAMMA,
    HORIZON,
    LOMAX,
    UNIFORM,
    followers,
    hawkes,
    least_p,
    model,
    summarise,
    z_score,
)

MOST_Z = 4.5
SEASON = {"period": 1.7, "cos": [0.9, 0.2], "sin": [-0.6]}
EXPOSURE = {"times": [0, 0.6, 1.2, 2.8], "values": [1, 0, 2, 0]}
EVERYTHING = {
    "trend": -0.2,
    "season": SEASON,
    "exposure": EXPOSURE,
    "baseline_cv": 0.8,
    "year": 1.3,
}
PAST = {"times": [-2, -0.5, -0.5, -0.1, 0], "claims": [3, 0.5, 1, 2, 1]}
ATOMS = {"law": "empirical", "values": [0.1, 0.5, 1.5, 5]}
RANDOM_RATIO = {"law": "exponential", "mean": 0.3}


@pytest.fixture(params=["chain", "tree"])
def kernel(request, monkeypatch):
    if request.param == "tree":
        monkeypatch.setattr(paths, "VECTOR_CHAIN", Capability("no model", (lambda _: "off",)))


def counts(model, times, size=40_000):
    return paths.sample_paths(model, times=times, key=11, first=0, paths=size).count


def walked(model, **options):
    return summarise(plain.branching(model, HORIZON, np.random.default_rng(4), **options), 6000)


CASES = {
    "chain": (model(hawkes(), **EVERYTHING, history=PAST), {"baseline_cv": 0}),
    "chain, history alone": (model(hawkes(1.1), history=PAST), {"history": {"times": [-0.1]}}),
    "chain, marked": (
        model(
            hawkes(RANDOM_RATIO, per_claim=0.3),
            trend=0.4,
            history=PAST | {"branching": [0, 0, 1, 0.2, 2]},
        ),
        {"history": PAST | {"branching": [0.3] * 5}},
    ),
    "infinite mean delay": (
        model(hawkes(delay=LOMAX), **EVERYTHING, history=PAST),
        {"season": SEASON | {"sin": [0.6]}},
    ),
    "atoms": (model(hawkes(delay=ATOMS), baseline=0.2, history=PAST), {"history": None}),
    "stretched and uncounted": (
        model(hawkes(0.2, GAMMA, **DRIVEN, count_immigrants=False), **EVERYTHING, history=PAST),
        {"history": PAST | {"claims": [1] * 5}},
    ),
    "renewal": (
        model(followers("renewal", {"law": "geometric", "mean": 2}, **DRIVEN), **EVERYTHING),
        {"trend": 0},
    ),
    "mixed binomial": (
        model(followers("mixed_binomial", {"law": "poisson", "mean": 2}), **EVERYTHING),
        {"exposure": None},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_every_key_agrees_with_a_plain_walk(name):
    right, mistake = CASES[name]
    expected = walked(right)
    assert least_p(right, expected) > FALSE_ALARM
    assert least_p(replace(right, **mistake), expected) < FALSE_ALARM


def test_the_chain_agrees_one_path_at_a_time(monkeypatch):
    monkeypatch.setattr(paths, "chain_block_length", lambda _: 1)
    right = CASES["chain"][0]
    assert least_p(right, walked(right)) > FALSE_ALARM


def test_coarse_cells_leave_no_bias(kernel, monkeypatch):
    for module in (envelope, time_change):
        monkeypatch.setattr(module, "cell_count", lambda *_: 11)
    right = replace(CASES["chain"][0])
    assert least_p(right, walked(right)) > FALSE_ALARM


SLOW = {"period": 6, "cos": [-0.5], "sin": [-1.5]}
HEAVY = {"law": "discrete_pareto", "alpha": 3.5}
SEASONAL_CLUSTERS = {
    "chain": hawkes(0.5),
    "hawkes": hawkes(0.2, GAMMA, per_claim=0.3, delay_power=1),
    "mixed binomial": followers("mixed_binomial", {"law": "geometric", "mean": 2}),
    "renewal, summed": followers("renewal", {"law": "constant", "value": 4}),
    "renewal, walked": followers("renewal", HEAVY, UNIFORM, **DRIVEN),
}


@pytest.mark.parametrize("name", SEASONAL_CLUSTERS)
def test_a_stationary_season_has_always_run(name):
    empty = model(SEASONAL_CLUSTERS[name], baseline=0.25, season=SLOW)
    warm = walked(empty, burn_in=24)
    assert least_p(replace(empty, start="stationary"), warm) > FALSE_ALARM
    assert least_p(empty, warm) < FALSE_ALARM


def periodic_mean(model, t, response):
    """E N(t) from the season's Fourier series and a cluster's response to each frequency."""
    period = model.season.period
    series = np.fft.rfft(plain.baseline(model, np.arange(256) * period / 256))[:40] / 256
    turns = 2j * np.pi * np.arange(1, 40) / period
    waves = 2 * series[1:] * response(turns) * np.expm1(turns * t) / turns
    return series[0].real * model.cluster_size * t + waves.real.sum()


def test_the_periodic_mean_of_hawkes_clusters(kernel):
    periodic = model(hawkes(0.7), baseline=2, season=SLOW, start="stationary")
    for t, found in zip([0.5, 2], counts(periodic, [0.5, 2]).T, strict=True):
        mean = periodic_mean(periodic, t, lambda s: 1 / (1 - 0.7 * 1.5 / (1.5 + s)))
        assert z_score(found, mean) < MOST_Z < z_score(found, 1.03 * mean)


@pytest.mark.parametrize(
    "delay", [UNIFORM, EXP, {"law": "constant", "value": 2}], ids=lambda law: law["law"]
)
def test_a_season_behind_renewal_clusters_whose_size_has_no_variance(delay):
    cluster = followers("renewal", {"law": "discrete_pareto", "alpha": 1.3}, delay)
    periodic = model(cluster, season=SLOW | {"period": 5.3}, start="stationary")
    n = np.arange(1, 20_000)[:, None]

    def response(s):
        step = 1 + periodic.cluster.delay.transform(-s)
        return 1 + (periodic.cluster.offspring.sf(n - 1) * step**n).sum(axis=0)

    found, mean = counts(periodic, [1], 20_000)[:, 0], periodic_mean(periodic, 1, response)
    assert z_score(found, mean) < MOST_Z < z_score(found, 1.05 * mean)


def test_a_season_further_back_than_a_float_can_date():
    """A third of these delays pass 10¹⁶ periods. Their immigrants keep the season's mean rate."""
    far = {"law": "lomax", "alpha": 0.03, "scale": 100}
    cluster = followers("mixed_binomial", {"law": "constant", "value": 1}, far)
    periodic = model(
        cluster | {"count_immigrants": False}, season={"period": 1, "cos": [2]}, start="stationary"
    )
    found = counts(periodic, [1], 20_000)[:, 0]
    assert z_score(found, special.i0(2)) < MOST_Z < z_score(found, 1.05 * special.i0(2))


HARD_BASELINES = {
    "steep rise": ({"baseline": 1e-125, "trend": 100}, [2.95, 2.99, 3]),
    "steep fall": ({"baseline": 2e5, "trend": -1e4}, [1e-5, 2e-4, 5e-3, 1e3]),
    "deep trough": ({"baseline": 1e-3, "season": {"period": 1, "cos": 12}}, [0.05, 0.2, 0.8, 1]),
    "zero at both ends": (
        {"baseline": 1e7, "exposure": {"times": [0, 5, 5.000001], "values": [0, 1, 0]}},
        [5, 5.0000005, 5.000001, 9],
    ),
    "zero under a trend that overflows": (
        {"baseline": 1, "trend": 5, "exposure": {"times": [0, 1], "values": [1, 0]}},
        [0.5, 1, 1000],
    ),
}


@pytest.mark.parametrize("name", HARD_BASELINES)
def test_poisson_counts_under_hard_baselines(kernel, name):
    keys, times = HARD_BASELINES[name]
    hard = model(None, **keys)
    found = np.diff(counts(hard, times), prepend=0)
    for start, end, column in zip([0, *times], times, found.T, strict=False):
        if hard.exposure and not hard.exposure.values[np.digitize(start, hard.exposure.times) - 1]:
            assert not column.any()
            continue
        mean = integrate.quad(lambda t: plain.baseline(hard, t), start, end)[0]
        spread = math.sqrt(mean / column.size)
        assert abs(column.mean() - mean) <= MOST_Z * spread
        if mean > 0.01:
            assert z_score((column - mean) ** 2, mean) < MOST_Z


def test_no_exposure_in_the_whole_window(kernel):
    idle = model(hawkes(), exposure={"times": [0, 4], "values": [0, 1]}, baseline_cv=1)
    assert not counts(idle, [3]).any()
    assert hs.events(idle, horizon=3, seed=1).sizes["event"] == 0


@pytest.mark.parametrize("seasons", [3e3, 3e6])
def test_phases_over_very_many_seasons(kernel, seasons):
    """Within a season the times are von Mises, so the mean count in a half is a Struve function."""
    many = model(None, baseline=1e4 / seasons, season={"period": 1, "sin": [2]})
    halves = np.arange(1, 2 * min(seasons, 3e3) + 1) / 2
    found = counts(many, np.union1d(halves, seasons), 200)
    assert z_score(found[:, -1], 1e4 * special.i0(2)) < MOST_Z
    rising = np.diff(found, prepend=0)[:, : halves.size : 2].sum(axis=1)
    mean = many.baseline * halves[-1] * (special.i0(2) + special.modstruve(0, 2)) / 2
    assert (
        z_score(rising, mean)
        < MOST_Z
        < z_score(rising, many.baseline * halves[-1] * special.i0(2) / 2)
    )


@pytest.mark.parametrize("cv", [0.5, 4])
def test_years_are_independent_negative_binomials_and_the_last_is_cut(kernel, cv):
    found = np.diff(counts(model(None, baseline=3, baseline_cv=cv, year=2), [2, 4, 4.5]), prepend=0)
    for column, mean in zip(found.T, (6, 6, 1.5), strict=True):
        law = stats.nbinom(cv**-2, 1 / (1 + mean * cv**2))
        for k in (0, 2, 6):
            assert z_score(column <= k, law.cdf(k)) < MOST_Z
        assert z_score(column == 0, math.exp(-mean)) > MOST_Z
    assert stats.spearmanr(found[:, 0], found[:, 1]).pvalue > FALSE_ALARM


def test_hundreds_of_sharp_peaks_waste_few_candidates():
    sharp = model(None, season={"period": 1, "cos": [0.7] * 16}).immigration
    for each in (envelope.whole_envelope(sharp, 1e3), time_change.time_change(sharp, 1e3).rest):
        assert each.mass[-1] < 3 * sharp.integral(1e3)


def test_thousands_of_years(kernel):
    found = counts(model(None, baseline=2, baseline_cv=1), [2000.5], 1000)[:, 0]
    squares, variance = (found - 4001) ** 2, 4001 + 2000 * 4 + 1
    assert z_score(found, 4001) < MOST_Z
    assert z_score(squares, variance) < MOST_Z < z_score(squares, 4001)


def test_a_long_history_with_an_infinite_mean_delay():
    past = -np.geomspace(1e-3, 1e6, 100_000)
    long = model(hawkes(1e-3, LOMAX), baseline=1e-9, history={"times": past.tolist()})
    law = stats.lomax(0.7, scale=0.3)
    for t, found in zip([0.1, 2], counts(long, [0.1, 2], 10_000).T, strict=True):
        # Grandchildren add under a thousandth.
        mean = 1e-3 * (law.sf(-past) - law.sf(t - past)).sum()
        assert z_score(found, mean) < MOST_Z < z_score(found, 1.05 * mean)


def test_children_of_a_history_are_the_first_generation_of_their_parent_s_cluster():
    cluster = hawkes(0, {"law": "constant", "value": 1}, per_claim=0.2, count_immigrants=False)
    past = {"times": [-0.75, -1, -0.25], "claims": [500] * 3}
    run = hs.events(model(cluster, baseline=1e-9, history=past), horizon=1.5, seed=1)
    found = np.unique(np.column_stack([run["time"], run["cluster"], run["generation"]]), axis=0)
    assert found.tolist() == [[0.25, 0, 1], [0.75, 1, 1], [1.25, 0, 2]]


def test_each_thinned_immigrant_founds_its_own_cluster():
    run = hs.events(model(hawkes(), baseline=3e4, **EVERYTHING), horizon=3, seed=1)
    founders = run["cluster"].values[run["generation"].values == 0]
    assert founders.size > 1 << 14
    assert np.array_equal(founders, np.arange(run["cluster"].max() + 1))


def test_the_residue_is_of_clusters_that_began_in_the_window():
    busy = model(hawkes(0.5), trend=0.5, baseline_cv=0.5, history=PAST)
    run = paths.sample_paths(busy, times=[2], key=1, first=0, paths=40_000, residue=True)
    unborn = 0.5 * np.exp(1.5 * np.array(PAST["times"])).sum()
    mean = 2 * math.expm1(1) / 0.5 + unborn * 2 * -math.expm1(-0.75 * 2)
    whole = run.total[:, 0] + run.residue
    assert z_score(whole, mean) < MOST_Z < z_score(whole, 4 * math.expm1(1) + 2 * unborn)
    clusters = paths.sample_clusters(busy, key=1, first=0, paths=100)
    assert np.array_equal(
        clusters, paths.sample_clusters(model(hawkes(0.5)), key=1, first=0, paths=100)
    )


def test_a_premium_function_sees_the_same_claims_as_a_rate(kernel):
    options = {"horizon": 3, "paths": 500, "seed": 2}
    rate = hs.simulate(CASES["chain"][0], premium=2, **options)
    curve = hs.simulate(CASES["chain"][0], premium=lambda t: 2 * t, **options)
    np.testing.assert_allclose(curve["max_loss"], rate["max_loss"], atol=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {"trend": 40},
        {"trend": 1e6, "season": SEASON, "exposure": EXPOSURE},
        {"baseline_cv": 1, "year": 1e-13},
        {"history": {"times": [0], "claims": [1e14]}},
    ],
    ids=["trend", "overflow", "years", "history"],
)
@pytest.mark.parametrize("delay", [EXP, LOMAX], ids=["chain", "tree"])
def test_a_huge_request_is_refused_at_once(keys, delay):
    huge = model(hawkes(0.2, delay, per_claim=0.1), **keys)
    with pytest.raises(hs.InputError, match="past the limit"):
        hs.simulate(huge, horizon=3, paths=1, seed=1)
    with pytest.raises(hs.InputError, match="past the limit"):
        hs.events(huge, horizon=3, seed=1)


@pytest.mark.parametrize("name", SEASONAL_CLUSTERS)
def test_the_public_calls_and_the_plan_take_a_stationary_season(name):
    periodic = model(SEASONAL_CLUSTERS[name], baseline=20, season=SLOW, start="stationary")
    assert hs.simulate(periodic, horizon=2, paths=3, seed=1)["count"].all()
    run = hs.events(periodic, horizon=2, seed=1)
    assert np.unique(run["cluster"]).size > np.count_nonzero(run["generation"] == 0)
    steady = replace(periodic, season=None)
    plans = [
        cost.expected_work(each, 2) * cost.seconds_per_event(each, ordered=False, horizon=2)
        for each in (steady, periodic)
    ]
    assert plans[0] < plans[1] < math.inf


def test_expected_events_know_when_the_first_claims_come():
    late = model(hawkes(2), exposure={"times": [0, 28], "values": [0, 1]})
    for each, horizon in ((late, 30), (CASES["chain"][0], 3), (CASES["chain, marked"][0], 3)):
        mean = counts(each, [horizon], 5000).mean()
        assert cost.expected_events(each, horizon) == pytest.approx(mean, rel=0.5)


@given(
    st.lists(st.floats(-1.9, 1.9), min_size=1, max_size=4),
    st.lists(st.floats(-1, 1), max_size=4),
    st.floats(-20, 20),
    st.sampled_from([1e-3, 0.3, 1e4]),
    st.integers(2, 300),
)
def test_the_bounds_hold_everywhere_in_their_cells(cos, sin, trend, period, cells):
    season = {"period": period, "cos": cos, "sin": sin}
    each = model(None, trend=trend, season=season, exposure=EXPOSURE)
    edges = envelope.refine(each.immigration, np.array([0.0, 3.0]), cells)
    low, high = each.immigration.bounds(edges)
    inside = edges[:-1] + np.linspace(1e-3, 1 - 1e-3, 41)[:, None] * np.diff(edges)
    rates = plain.baseline(each, inside)
    assert np.all((low * (1 - 1e-9) <= rates) & (rates <= high * (1 + 1e-9)))
