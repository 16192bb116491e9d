"""Renewal immigrants: the simulator, the renewal equation, and the methods that refuse them."""

import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.engine.simulation.paths import sample_paths
from hawkes_sim.exact.renewal_immigrants import count_variance_bound, laplace_transform
from hawkes_sim.model.model import replace
from hawkes_sim.studies.kinds import KINDS
from tests.studies.helpers import design

UNIT = hs.laws.Exponential(rate=1)
ERLANG = hs.laws.Gamma(shape=2, rate=7)
DELAY = hs.laws.Gamma(shape=2, rate=4)
CLUSTERS = {
    "none": None,
    "hawkes": hs.clusters.Hawkes(branching=0.6, delay=DELAY),
    "driven": hs.clusters.Hawkes(branching=0.3, per_claim=0.3, delay=DELAY),
    "binomial": hs.clusters.MixedBinomial(
        offspring=hs.counts.Geometric(mean=2), delay=DELAY, count_immigrants=False
    ),
    "renewal": hs.clusters.Renewal(offspring=hs.counts.Poisson(mean=2), delay=DELAY),
}
SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("driven", "renewal")]
PATHS = 40_000


def score(sample, mean):
    return abs(np.mean(sample) - mean) / stats.sem(np.ravel(sample))


@pytest.mark.parametrize("t", [0.3, 4, 1e4])
def test_erlang_gaps_have_every_second_point_of_a_poisson_process(t):
    model = hs.Model(baseline=1.5, claims=UNIT, gaps=ERLANG)
    points = np.arange(int(3 * t + 12 * (3 * t) ** 0.5 + 30))
    chances, counts = stats.poisson.pmf(points, 3 * t), points // 2
    chances /= chances.sum()
    assert hs.exact.mean(model, t) == pytest.approx(chances @ counts, rel=1e-8)
    variance = chances @ (counts - chances @ counts) ** 2
    assert 1 - 1e-4 < count_variance_bound(model, t) / (variance + chances @ counts) < 1.01
    x = np.linspace(0, 14, 15)
    for rank in (1, 3):
        found, error = hs.exact.largest_cdf(model, t, x, rank, return_error=True)
        wanted = stats.binom.cdf(rank - 1, counts, np.exp(-x)[:, None]) @ chances
        assert np.abs(found - wanted).max() <= error[0] < 1e-6


@pytest.mark.parametrize("cluster", ["binomial", *SLOW])
def test_exponential_gaps_are_poisson_immigrants(cluster):
    poisson = hs.Model(baseline=2, claims=UNIT, cluster=CLUSTERS[cluster])
    model, x = replace(poisson, gaps=hs.laws.Exponential(rate=9)), [0, 1, 3, 6, 9]
    assert hs.exact.mean(model, [0, 200]) == pytest.approx(hs.exact.mean(poisson, [0, 200]))
    assert hs.exact.largest_cdf(model, 200, x) == pytest.approx(
        hs.exact.largest_cdf(poisson, 200, x), abs=1e-6
    )


@pytest.mark.parametrize("cluster", ["none", "hawkes", *SLOW])
def test_paths_against_the_renewal_equation(cluster):
    poisson = hs.Model(baseline=2, claims=UNIT, cluster=CLUSTERS[cluster])
    model = replace(poisson, gaps=hs.laws.Weibull(shape=0.6, scale=5))
    run = sample_paths(model, times=[1, 3], key=1, first=0, paths=PATHS, ranks=2)
    for i, t in enumerate((1, 3)):
        total = run.total[:, i]
        assert score(total, hs.exact.mean(model, t)) < 4 < score(total, hs.exact.mean(poisson, t))
    right, wrong = (hs.exact.largest_cdf(each, 3, 0.2, 2) for each in (model, poisson))
    assert score(below := run.ranked[:, 1] <= 0.2, right) < 4 < score(below, wrong)
    assert score(np.exp(-run.total[:, 1] / 8), laplace_transform(model, 3, np.ones(1) / 8)[0]) < 4
    assert run.count[:, 1].var() < count_variance_bound(model, 3) < 5 * run.count[:, 1].var()


def test_even_gaps_fall_on_their_times():
    model = hs.Model(baseline=10, claims=UNIT, gaps=hs.laws.Constant(value=3))
    run = hs.simulate(model, horizon=1e4, times=[0, 0.09, 0.3, 0.7, 1e4], paths=3, seed=1)
    assert (run["count"] == [0, 0, 3, 7, 100_000]).all()
    assert hs.exact.mean(model, [0.09, 0.3, 0.35]) == pytest.approx([0, 3, 3], abs=1e-4)
    assert hs.exact.largest_cdf(model, 0.3, 1) == pytest.approx((1 - 1 / math.e) ** 3, abs=1e-5)
    lattice = replace(model, baseline=1 / 1.5, gaps=hs.laws.Empirical(values=[1, 2]))
    assert hs.exact.mean(lattice, 3) == pytest.approx(0.5 + 0.75 + 0.625, rel=1e-4)
    found, error = hs.exact.mean(model, 100.01, tolerance=1, return_error=True)
    assert abs(found - 1000) <= error < 2
    with pytest.raises(hs.AccuracyError, match="too even"):
        hs.exact.mean(model, 100.01)


def test_ruin_is_sparre_andersens():
    """With exponential claims of mean 1, ψ(u) = (1 − R)·exp(−Ru), where E exp(−RcW) = 1 − R."""
    model, premium = hs.Model(baseline=1, claims=UNIT, gaps=ERLANG), 2
    root = (math.sqrt(5) - 1) / 2
    assert (1 + root * premium / 2) ** -2 == pytest.approx(1 - root)
    ruined = hs.simulate(model, horizon=60, premium=premium, paths=PATHS, seed=2).max_loss > 2
    right, poisson = (1 - root) * math.exp(-2 * root), 0.5 * math.exp(-1)
    assert score(ruined.values, right) < 4 < score(ruined.values, poisson)


def test_events_list_immigrants_a_gap_apart():
    model = hs.Model(baseline=4, claims=UNIT, gaps=ERLANG, cluster=CLUSTERS["hawkes"])
    path = hs.events(model, horizon=5000, seed=3)
    first = path.generation.values == 0
    gaps = np.diff(path.time.values[first], prepend=0)
    assert path.cluster.values[first].tolist() == list(range(first.sum()))
    assert stats.kstest(gaps, stats.gamma(2, scale=1 / 8).cdf).pvalue > 1e-4
    assert stats.kstest(gaps, stats.expon(scale=1 / 4).cdf).pvalue < 1e-4


def test_a_path_does_not_depend_on_the_others():
    model = hs.Model(baseline=40, claims=UNIT, gaps=ERLANG, cluster=CLUSTERS["hawkes"])
    whole = sample_paths(model, times=[9], key=4, first=0, paths=900, threads=2, ranks=3)
    part = sample_paths(model, times=[9], key=4, first=333, paths=400, ranks=3)
    assert np.array_equal(whole.total[333:733], part.total)
    assert np.array_equal(whole.ranked[333:733], part.ranked)


def test_gaps_that_crowd_the_start_are_priced():
    model = hs.Model(baseline=1, claims=UNIT, gaps=hs.laws.Lognormal(mu=0, sigma=20))
    with pytest.raises(hs.InputError, match="past the limit"):
        hs.simulate(model, horizon=1, paths=1, seed=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "stationary"}, "combined with start: stationary"),
        ({"trend": 0.1, "baseline_cv": 0.2}, "combined with trend or baseline_cv"),
        ({"history": {"times": [-1]}, "cluster": CLUSTERS["hawkes"]}, "history"),
        ({"gaps": hs.laws.Pareto(alpha=1, scale=1)}, "finite mean"),
        ({"gaps": hs.laws.Empirical(values=[0, 1])}, "greater than 0"),
    ],
)  # fmt: skip
def test_models_that_are_refused(keys, message):
    with pytest.raises(hs.InputError, match=f"gaps: .*{message}"):
        hs.Model.from_dict({"baseline": 1, "claims": UNIT, "gaps": ERLANG} | keys)


ESTIMATE = {"horizon": 1, "paths": 100, "seed": 1}
REFUSED = {
    "intensity": lambda f, m: f(m, [0.5], 1),
    "ruin_probability": lambda f, m: f(m, capital=1, premium=9, method="plain", **ESTIMATE),
    "tail_probability": lambda f, m: f(m, level=9, **ESTIMATE),
    "exact.ruin_probability": lambda f, m: f(m, 1, 0.1, math.inf),
    "exact.required_capital": lambda f, m: f(m, 9, 1, 0.9),
    "exact.variance": lambda f, m: f(m, 1),
    **dict.fromkeys(
        [f"exact.{name}" for name in ("covariance", "total_cdf", "total_quantile", "stop_loss")]
        + ["exact.expected_shortfall", "limits.finite_horizon_exponent", "limits.heavy_ruin"],
        lambda f, m: f(m, 9, 0.5),
    ),
    **dict.fromkeys(
        [f"limits.{name}" for name in ("normal", "stable", "cumulant", "rate")],
        lambda f, m: f(m, 9),
    ),
    "limits.lundberg_exponent": lambda f, m: f(m, 9),
    "limits.critical_point": lambda f, m: f(m),
    "limits.piterbarg_ruin": lambda f, m: f(m, 1, 1, 1),
    "limits.diffusion_ruin": lambda f, m: f(m, 1, 1, 1, paths=100, seed=1),
}
SERVED = {
    *("simulate", "events", "calibrate", "exact.mean", "exact.largest_cdf"),
    *("limits.extreme", "limits.cluster_moments"),
}
STUDIES = {
    "clt": {"horizons": [9]},
    "stable": {"horizons": [9]},
    "fclt": {"horizon": 1, "baselines": [9]},
    "ldp": {"horizons": [9], "rates": [5]},
    "ruin_diffusion": {"horizon": 1, "baselines": [9], "capitals": [1], "loading": 1},
    "ruin_light": {"capitals": [9], "premium": 9},
    "ruin_heavy": {"capitals": [9], "premium": 9},
    "solvency": {"horizon": 1, "capitals": [9], "premium": 9},
}


@pytest.mark.parametrize("claims", [UNIT, hs.laws.Pareto(alpha=1.5, scale=1)])
def test_no_other_function_or_study_takes_them_for_poisson(claims):
    model = hs.Model(baseline=1, claims=claims, gaps=ERLANG)
    public = {
        prefix + name: function
        for prefix, module in (("", hs), ("exact.", hs.exact), ("limits.", hs.limits))
        for name in module.__all__
        if name.islower() and callable(function := getattr(module, name))
    }
    assert public.keys() == REFUSED.keys() | SERVED
    for name, call in REFUSED.items():
        with pytest.raises(hs.NotApplicableError, match="gaps"):
            call(public[name], model)
    assert KINDS.keys() == STUDIES.keys() | {"maxima"}
    for kind, keys in STUDIES.items():
        with pytest.raises(hs.NotApplicableError, match="gaps"):
            design({"kind": kind, "paths": 100} | keys, model.to_dict())
