"""Trend, season, exposure, baseline_cv and history, against closed forms and one another."""

import math

import numpy as np
import pytest
import scipy

from hawkes_sim import AccuracyError
from hawkes_sim.exact import covariance, largest_cdf, mean, total_cdf, variance
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.exact.functional_solver import log_mgf
from hawkes_sim.exact.moments import intensity, variance_slope
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model.model import replace
from tests.exact import models as m

SEASON = {"period": 1, "cos": [0.9, 0.2], "sin": [-0.4]}
EXPOSURE = {"times": [0, 0.5, 1.25], "values": [1, 0, 2.5]}
VARYING = {"trend": 0.3, "season": SEASON, "exposure": EXPOSURE}
CLUSTERS = {
    "hawkes": m.hawkes(m.gamma(0.5, 2), 0.4, per_claim=0.1),
    "uncounted": m.hawkes(m.exponential(3), 0.4, count_immigrants=False),
    "mixed_binomial": m.mixed_binomial(m.uniform(0.2, 1), m.geometric(), per_claim=0.3),
    "renewal": m.renewal(m.gamma(2, 6), m.geometric(), per_claim=0.3),
}
each_cluster = pytest.mark.parametrize("cluster", CLUSTERS.values(), ids=CLUSTERS)


def model(cluster=None, claims=None, baseline=3, **keys):
    return replace(m.model(claims or m.gamma(2, 2), cluster, baseline), **keys)


def by_ode(of, t, theta):
    """log E exp(θS) for gamma(2, 2) claims and exponential delays, year by year.

    With y = w*f, the transform equation is y′ = β(f − y), and a past claim adds κ·y·exp(β·t_i).
    """
    immigration, kappa, beta = of.immigration, of.offspring.mean, of.offspring.decay
    claim = (1 - theta / 2) ** -2
    y = scipy.integrate.solve_ivp(
        lambda _, y: beta * (claim * np.exp(kappa * y) - 1 - y),
        (0, t), [0.0], "DOP853", dense_output=True, rtol=1e-13, atol=1e-15,
    ).sol  # fmt: skip
    first = claim if of.payment.immigrants else 1
    ends = immigration.years(t)
    edges = np.union1d(np.linspace(0, t, 400), [*ends, *immigration.steps[0].clip(0, t)])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (nodes + 1)).ravel()
    terms = immigration.intensity(u) * (first * np.exp(kappa * y(t - u)[0]) - 1)
    logs = np.bincount(np.searchsorted(ends, u), terms * (half * weights).ravel())
    c = immigration.cv**2
    past = kappa * y(t)[0] * np.exp(beta * np.array(of.history.times if of.history else [])).sum()
    return past + (-np.log1p(-c * logs) / c if c else logs).sum()


def cumulants(log_transform, step=2e-3):
    """The first two, by central differences of the fourth order."""
    values = np.array([log_transform(k * step) for k in (-2, -1, 1, 2)])
    return values @ [1, -8, 8, -1] / (12 * step), values @ [-1, 16, 16, -1] / (12 * step**2)


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(
    "keys",
    [
        VARYING | {"baseline_cv": 0.3, "year": 0.8, "history": {"times": [-0.5, -0.1, 0]}},
        {"trend": -40.0},
        {"trend": 12.0, "baseline": 1e-11},
        {"season": SEASON | {"period": 0.02}},
    ],
)
def test_exponential_delays_follow_their_differential_equation(keys, counted):
    of = model(m.hawkes(m.exponential(3), 0.6, count_immigrants=counted), **keys)
    assert log_mgf(of, 2.2, [-1, 0.03]) == pytest.approx(
        [by_ode(of, 2.2, theta) for theta in (-1, 0.03)], rel=1e-8
    )
    expected = cumulants(lambda theta: by_ode(of, 2.2, theta), 5e-4)
    assert (mean(of, 2.2), variance(of, 2.2)) == pytest.approx(expected, rel=1e-6)


@each_cluster
def test_a_late_start_is_a_shift_in_time(cluster):
    late = model(cluster, exposure={"times": [0, 0.7], "values": [0, 2]})
    steady, t = model(cluster, baseline=6), np.array([0.3, 1.0, 2.0])
    assert mean(late, 0.7) == variance(late, 0.5) == log_mgf(late, 0.7, 5) == 0
    assert total_cdf(late, 0.6, 0) == largest_cdf(late, 0.6, 0) == 1
    for function in (mean, variance):
        assert function(late, t + 0.7) == pytest.approx(function(steady, t), rel=1e-7)
    for function in (intensity, variance_slope):
        assert function(late, 2.6) == pytest.approx(function(steady, 1.9), rel=1e-5)
    assert covariance(late, t + 0.7, 2.7) == pytest.approx(covariance(steady, t, 2), rel=1e-6)
    for function, x in ((total_cdf, [0, 5, 20, 50]), (largest_cdf, [1, 3])):
        value, error = function(late, 2.7, x, return_error=True)
        other, its_error = function(steady, 2, x, return_error=True)
        assert np.all(np.abs(value - other) < error + its_error)
        assert error.max() < 1e-6


@each_cluster
@pytest.mark.parametrize(
    "keys",
    [
        VARYING | {"baseline_cv": 0.4, "year": 0.7},
        {"season": SEASON | {"period": 0.01}, "trend": -2.0},
        {"season": SEASON, "start": "stationary"},
    ],
    ids=["all", "many seasons", "periodic"],
)
def test_the_transform_has_the_moments(cluster, keys):
    of = model(cluster, **keys)
    expected = cumulants(lambda theta: log_mgf(of, 2.3, theta), 1e-3)
    assert (mean(of, 2.3), variance(of, 2.3)) == pytest.approx(expected, rel=2e-6)


@each_cluster
def test_a_season_that_has_always_run_is_one_that_began_long_ago(cluster):
    empty, always = (model(cluster, season=SEASON, start=s) for s in ("empty", "stationary"))
    ago, s, t = 30, 0.4, 1.7
    assert mean(always, t) == pytest.approx(np.diff(mean(empty, [ago, ago + t]))[0], rel=1e-6)
    assert intensity(always, t) == pytest.approx(intensity(empty, ago + t), rel=1e-5)
    matrix = covariance(empty, [[ago], [ago + s]], [ago, ago + t])
    assert covariance(always, s, t) == pytest.approx([-1, 1] @ matrix @ [-1, 1], rel=1e-5)


def test_a_flat_season_changes_nothing_after_a_stationary_start_with_long_delays():
    steady = model(m.hawkes(m.pareto(0.6, 0.3)), start="stationary")
    flat = replace(steady, season={"period": 0.7, "cos": [1e-12]})
    assert covariance(flat, [1, 2], 2) == pytest.approx(covariance(steady, [1, 2], 2), rel=1e-7)
    assert total_cdf(flat, 2, [5, 25]) == pytest.approx(total_cdf(steady, 2, [5, 25]), abs=1e-6)


@pytest.mark.parametrize("baseline", [4, 1e6])
def test_poisson_counts_with_a_gamma_factor_are_negative_binomial(baseline):
    of = model(claims=m.constant(1), baseline=baseline, baseline_cv=0.5, year=2)
    law = scipy.stats.nbinom(3 * 4, 4 / (4 + 2 * baseline))
    x = law.ppf([1e-3, 0.5, 0.995])
    assert total_cdf(of, 6, x) == pytest.approx(law.cdf(x), abs=2e-7)
    assert (mean(of, 6), variance(of, 6)) == pytest.approx(law.stats())
    assert covariance(of, 3, 5) == pytest.approx(3 * baseline + 0.25 * baseline**2 * (4 + 2))
    assert variance_slope(of, 3) == pytest.approx(baseline + 0.5 * baseline**2)
    far = law.isf(1e-30)
    assert log_tail(of, 6.0, far) == pytest.approx(law.logsf(far), abs=1e-4)
    edge = math.log1p(4 / (2 * baseline))
    assert log_mgf(of, 6, 0.99 * edge) < log_mgf(of, 6, 1.01 * edge) == math.inf
    shortfall = law.expect(lambda k: np.maximum(k - x[2], 0)) if baseline < 10 else None
    if shortfall:
        expected = x[2] + shortfall / 0.005
        assert total_law(of, 6.0).expected_shortfall(0.995) == pytest.approx(expected, rel=1e-5)


def test_a_child_at_the_very_end_of_the_window_counts():
    """With a constant delay of 0.3, the generations of a claim at −0.2 come at 0.1, 0.4, ..."""
    of = model(
        m.hawkes(m.constant(0.3), 0.5, count_immigrants=False), m.constant(1),
        history={"times": [-0.2, -0.3, -5]}, exposure={"times": [0, 9], "values": [0, 1]},
    )  # fmt: skip
    t = [0.0999, 0.1, 0.3999, 0.4, 0.7]
    assert mean(of, t) == pytest.approx([0, 0.5, 0.5, 0.75, 0.875])
    assert variance(of, t[:4]) == pytest.approx([0, 0.5, 0.5, 0.5 * (0.5 + 1.5**2)])
    assert covariance(of, 0.1, 0.4) == pytest.approx(0.75)
    assert total_cdf(of, 0.1, 1) == pytest.approx(1.5 * math.exp(-0.5))
    assert total_cdf(of, 0.4, 1) == pytest.approx(math.exp(-0.5) * (1 + 0.5 * math.exp(-0.5)))


@pytest.mark.parametrize(
    "delay", [m.gamma(0.2), m.uniform(0.2, 1), m.lomax(0.7), m.empirical([0.2, 0.5, 1.1])]
)
def test_a_claim_at_time_0_leaves_the_rest_of_a_cluster(delay):
    """The mean of what follows it is the rate of claims after an empty start, less 1."""
    steady = model(m.hawkes(delay, 0.7), baseline=1)
    after, t = replace(steady, history={"times": [0]}), np.array([0.63, 1.77])
    value, error = mean(after, t, return_error=True)
    assert value - mean(steady, t) == pytest.approx(intensity(steady, t) - 1, rel=1e-6)
    assert error.max() < 1e-6
    expected = cumulants(lambda theta: log_mgf(after, 1.77, theta), 1e-3)
    assert (value[1], variance(after, 1.77)) == pytest.approx(expected, rel=2e-6)


def test_a_long_even_history_stands_for_the_mean_of_a_stationary_start():
    cluster = m.hawkes(m.lomax(4), 0.5)
    times = -(np.arange(20_000) + 0.5) / 200
    after, t = model(cluster, baseline=100, history={"times": times}), np.linspace(0.1, 2, 50)
    assert mean(after, t) == pytest.approx(200 * t, rel=1e-4)


def test_infinite_moments_begin_with_the_first_claim():
    late = {"times": [0, 1], "values": [0, 1]}
    of = model(m.hawkes(m.constant(0.5)), m.pareto(1.5), exposure=late, history={"times": [-0.2]})
    assert variance(of, [0.2, 0.3, 2]).tolist() == [0, math.inf, math.inf]


@pytest.mark.parametrize(
    ("keys", "t", "cause"),
    [
        ({"trend": 2.0}, 1000, "beyond floating point"),
        ({"baseline_cv": 0.2}, 1e6, "Check `year`"),
        ({"season": SEASON}, 1e7, "periods of this season"),
    ],
)
def test_a_horizon_out_of_reach_is_refused(keys, t, cause):
    of = model(CLUSTERS["hawkes"], **keys)
    for call in (lambda: variance(of, t), lambda: total_cdf(of, t, 1)):
        with pytest.raises(AccuracyError, match=cause):
            call()
