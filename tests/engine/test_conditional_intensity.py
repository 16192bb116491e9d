"""``hs.intensity`` against sums written out, known likelihoods and the simulator's own paths."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import hawkes_sim as hs
from hawkes_sim.model.model import replace
from tests.engine import plain
from tests.engine.test_laws_of_paths import (
    EXP,
    FALSE_ALARM,
    GAMMA,
    LOMAX,
    UNIFORM,
    followers,
    hawkes,
    model,
)
from tests.engine.test_time import ATOMS, EXPOSURE, PAST, RANDOM_RATIO, SEASON

PAPER = model(hawkes(0.6, {"law": "exponential", "rate": 0.5}))


@pytest.mark.parametrize(
    ("times", "expected"), [([1, 2, 4], -5.8906028116), ([1, 2, 2, 4], -6.0999456135)]
)
def test_known_log_likelihoods_in_which_ties_do_not_excite_each_other(times, expected):
    area = integrate.quad(lambda t: hs.intensity(PAPER, times, t), 0, 5, points=times)[0]
    assert np.log(hs.intensity(PAPER, times, times)).sum() - area == pytest.approx(expected, 1e-10)


DENSITIES = [
    (EXP, stats.expon(scale=1 / 1.5)),
    (LOMAX, stats.lomax(0.7, scale=0.3)),
    (GAMMA, stats.gamma(2.5, scale=0.4)),
    (UNIFORM | {"low": 0.31, "high": 1.73}, stats.uniform(0.31, 1.42)),
]
_quarters = st.lists(st.integers(0, 16).map(lambda n: n / 4), max_size=12)


@given(st.sampled_from(DENSITIES), st.sampled_from([0, -1, 1]), _quarters, _quarters)
def test_it_is_the_sum_over_the_claims_strictly_before(delays, power, times, at):
    cluster = hawkes(RANDOM_RATIO, delays[0], per_claim=0.2, delay_power=power)
    past = PAST | {"branching": [0.1, 0.2, 0.3, 0.4, 0.5]}
    each = model(cluster, trend=0.3, season=SEASON, exposure=EXPOSURE, history=past)
    claims, ratios = [1 + i % 3 for i in range(len(times))], [i / 7 for i in range(len(times))]
    rows = [*zip(*past.values(), strict=True), *zip(times, claims, ratios, strict=True)]
    expected = [
        plain.baseline(each, t)
        + sum(
            (k + 0.2 * x) * delays[1].pdf((t - s) / x**power) / x**power
            for s, x, k in rows
            if s < t
        )
        for t in at
    ]
    found = hs.intensity(each, times, at, claims=claims, branching=ratios)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("right", "mistake"),
    [
        (model(hawkes(0.3, per_claim=0.4), season=SEASON, history=PAST), {"season": None}),
        (model(None, baseline=2, season=SEASON, baseline_cv=1, year=3), {"baseline_cv": 0}),
    ],
    ids=["hawkes", "baseline_cv"],
)
def test_it_turns_a_simulated_path_into_a_unit_poisson_process(right, mistake):
    run = hs.events(right, horizon=2500, seed=3)
    edges = np.union1d(run["time"], np.arange(0, 2500, 0.125))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2

    def p_value(each):
        areas = np.append(0, np.cumsum(hs.intensity(each, run, points) @ weights * np.diff(edges)))
        return stats.kstest(np.diff(areas[np.searchsorted(edges, run["time"])]) / 2, "expon").pvalue

    assert p_value(replace(right, **mistake)) < FALSE_ALARM < p_value(right)


def test_a_year_learns_its_factor_from_its_own_claims():
    found = hs.intensity(
        model(None, baseline=2, baseline_cv=0.5), [0.2, 1, 1.5], [0, 0.5, 1, 1.25, 2]
    )
    np.testing.assert_allclose(found, [2, 2, 2 * 1.25 / 1.5, 2 / 1.125, 2 * 1.25 / 1.5])


def test_shapes_and_tables():
    assert hs.intensity(PAPER, [], 0) == 1
    assert hs.intensity(PAPER, {"time": [1]}, 3) == pytest.approx(1 + 0.3 / math.e)
    assert hs.intensity(PAPER, [1], np.ones((2, 3))).shape == (2, 3)
    assert hs.intensity(model(None, baseline=4, start="stationary"), [1], 2) == 4
    run = hs.events(driven := model(hawkes(per_claim=0.1)), horizon=9, seed=1)
    assert hs.intensity(driven, run.to_dataframe(), 9) == hs.intensity(driven, run, 9)


def test_a_million_events_at_a_million_times():
    times = np.arange(1e6)
    assert hs.intensity(PAPER, times, times)[-1] == pytest.approx(1 + 0.3 / math.expm1(0.5))


@pytest.mark.parametrize(
    ("each", "reason"),
    [
        (model(hawkes(), start="stationary"), "before time 0"),
        (model(hawkes(), baseline_cv=0.1), "each year's factor"),
        (model(hawkes(count_immigrants=False)), "uncounted"),
        (model(hawkes(delay=ATOMS)), "atoms"),
        (model(followers("renewal", {"law": "poisson", "mean": 1})), "renewal clusters"),
    ],
)
def test_it_is_refused_where_the_events_do_not_determine_it(each, reason):
    with pytest.raises(hs.NotApplicableError, match=reason):
        hs.intensity(each, [1], 2)


@pytest.mark.parametrize(
    ("cluster", "arguments", "cause"),
    [
        (hawkes(per_claim=0.1), {}, "claims: is required"),
        (hawkes(per_claim=0.1), {"claims": [1, 2]}, "one for each"),
        (hawkes(delay_power=1), {"claims": [0]}, "greater than 0"),
        (hawkes(RANDOM_RATIO), {}, "branching: is required"),
        (hawkes(), {"branching": [1]}, "no meaning"),
        (hawkes(), {"events": [-1]}, "history"),
        (hawkes(), {"events": {"date": [1]}}, "column time"),
        (hawkes(), {"events": np.array(["2020-01-01"], "datetime64[D]")}, "numbers"),
        (hawkes(), {"t": math.nan}, "t: should be finite"),
    ],
)
def test_bad_arguments_are_named(cluster, arguments, cause):
    with pytest.raises(hs.InputError, match=cause):
        hs.intensity(model(cluster), **{"events": [1], "t": 2} | arguments)


def test_a_path_says_nothing_beyond_its_horizon():
    with pytest.raises(hs.InputError, match="horizon"):
        hs.intensity(PAPER, hs.events(PAPER, horizon=3, seed=1), 4)
