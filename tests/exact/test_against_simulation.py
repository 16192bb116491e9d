"""The simulator shares no code with the exact methods, so their agreement checks both."""

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.exact.distribution import largest_law, total_law
from hawkes_sim.model.model import replace
from tests.exact import models as m

PATHS = 100_000
MOST_Z = 4.5
HORIZON = 2.5

CLAIMS = [
    m.constant(0.7),
    m.gamma(0.4),
    m.weibull(2.5),
    m.lognormal(0.5),
    m.uniform(0.5, 2),
    m.pareto(1.4),
    m.lomax(0.7, 1, 0.3),
    m.empirical([0, 1, 1.5, 4]),
]
DELAYS = [
    m.constant(0.4),
    m.exponential(2),
    m.gamma(0.3),
    m.lognormal(1.5),
    m.uniform(0.2, 1),
    m.pareto(0.4, 0.3),
    m.empirical([0.2, 0.5, 1.1]),
]
OFFSPRING = [m.constant(2), m.poisson(), m.geometric(), m.discrete_pareto(6)]
BRANCHING = [0.5, m.uniform(0, 1), m.lognormal(0.5, -1), m.empirical([0, 0.9])]


def spread(index):
    """Models that take the kinds in turn, and the rest at random."""
    generator = np.random.default_rng(index)

    def pick(options):
        return options[generator.integers(len(options))]

    claims, delay = pick(CLAIMS), pick(DELAYS)
    law = m.model(claims).claims
    keys = {
        "count_immigrants": pick([True, True, False]),
        "per_claim": pick([0, 0.1]) if law.tail_index > 1 else 0,
        "delay_power": pick([0, 0, 0, 0.7, -0.5]) if law.sf(0.0) == 1 else 0,
    }
    kind = (m.hawkes, m.mixed_binomial, m.renewal)[index % 3]
    cluster = kind(delay, pick(OFFSPRING if index % 3 else BRANCHING), **keys)
    return m.model(claims, cluster, 3, pick(["empty", "stationary"]))


def scores(simulated, model, seed):
    """Standard scores of a sample of one model against the exact values of another."""
    times = np.array([HORIZON / 3, HORIZON])
    run = hs.simulate(simulated, horizon=HORIZON, times=times, paths=PATHS, seed=seed, threads=1)
    totals, found = run["total"].values.T, []
    if model.claims.tail_index > 4:
        centred = totals - hs.exact.mean(model, times)[:, None]
        products = centred * centred[1] - hs.exact.covariance(model, times, HORIZON)[:, None]
        found += [row.mean() / row.std() * PATHS**0.5 for row in (centred[1], *products)]
    for law_of, sample in ((total_law, totals[1]), (largest_law, run["largest"].values)):
        law, x = law_of(model, HORIZON), np.quantile(sample, [0.05, 0.5, 0.9, 0.995]) * (1 + 1e-9)
        assert law.error < 1e-4 or model.cluster.delay_power
        p = law.cdf(x)
        unexplained = np.maximum(np.abs((sample[:, None] <= x).mean(axis=0) - p) - law.error, 0)
        found += [*(unexplained / np.sqrt((p - p**2 + 1e-6) / PATHS))]
    return np.abs(found)


@pytest.mark.parametrize(
    "index", [pytest.param(k, marks=[pytest.mark.slow] * (k >= 9)) for k in range(48)]
)
def test_moments_and_laws_agree_with_simulation(index):
    model = spread(index)
    assert scores(model, model, seed=index).max() < MOST_Z


def test_a_baseline_that_is_two_percent_off_is_noticed():
    model = spread(1)
    assert scores(replace(model, baseline=3.06), model, seed=1).max() > MOST_Z


def unsteady(index):
    """The same models, with a baseline that varies and, where it can be had, a history."""
    steady, generator = spread(index), np.random.default_rng([index, 1])
    season = {"period": 0.8, "cos": [0.9, 0.2], "sin": [-0.4]}
    if index % 4 == 3:
        return replace(steady, season=season, start="stationary")
    options = {
        "trend": -0.5,
        "season": season,
        "exposure": {"times": [0, 0.5, 1.25], "values": [1, 0, 2.5]},
        "baseline_cv": 0.5,
    }
    keys = {key: value for key, value in options.items() if generator.random() < 0.7}
    if steady.offspring.recursive:
        keys["history"] = {"times": [-0.7, -0.13, 0], "claims": [3, 0.5, 1]}
        if steady.offspring.own.law != "constant":
            keys["history"]["branching"] = [0.9, 0, 2]
    return replace(steady, start="empty", year=0.9, **keys)


@pytest.mark.parametrize(
    "index", [pytest.param(k, marks=[pytest.mark.slow] * (k >= 4)) for k in range(24)]
)
def test_a_varying_baseline_and_a_history_agree_with_simulation(index):
    model = unsteady(index)
    assert scores(model, model, seed=index).max() < MOST_Z


def test_a_year_of_another_length_is_noticed():
    model = replace(spread(1), start="empty", baseline_cv=0.5)
    assert scores(replace(model, year=1.3), model, seed=1).max() > MOST_Z
