"""Both kernels against plain simulators and against values computed apart from the package."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.engine.simulation import paths
from hawkes_sim.model.capabilities import Capability
from tests import reference
from tests.engine import plain

HORIZON, RATE, FALSE_ALARM = 3.0, 2.0, 1e-4
EXP = {"law": "exponential", "rate": 1.5}
LOMAX = {"law": "lomax", "alpha": 0.7, "scale": 0.3}
UNIFORM = {"law": "uniform", "low": 0.3, "high": 1.7}
GAMMA = {"law": "gamma", "shape": 2.5, "rate": 2.5}
SHIFTED = {"law": "lomax", "alpha": 6, "scale": 3, "shift": 0.4}


def model(cluster, claims=UNIFORM, baseline=1.0, **keys):
    return hs.Model.from_dict({"baseline": baseline, "claims": claims, "cluster": cluster, **keys})


def hawkes(branching=0.6, delay=EXP, **keys):
    return {"kind": "hawkes", "branching": branching, "delay": delay, **keys}


def followers(kind, offspring, delay=GAMMA, **keys):
    return {"kind": kind, "offspring": offspring, "delay": delay, **keys}


def summarise(source, size):
    rows = [
        (
            times.size,
            claims[times <= 1].sum(),
            claims.sum(),
            claims.max(initial=0),
            plain.max_loss(times, claims, lambda t: RATE * t),
        )
        for times, claims in itertools.islice(source, size)
    ]
    return np.transpose(rows)


def least_p(model, expected, **options):
    """The least p-value over five summaries, of their laws and of their means."""
    run = paths.sample_paths(
        model, times=[1, HORIZON], key=5, first=0, paths=40_000, premium=RATE, **options
    )
    found = (run.count[:, 1], *run.total.T, run.largest, run.max_loss)
    pairs = list(zip(found, expected, strict=True))
    means = [stats.ttest_ind(a, b).pvalue for a, b in pairs]
    return min(*means, *(stats.ks_2samp(a, b, method="asymp").pvalue for a, b in pairs))


@pytest.mark.parametrize(
    "cluster",
    [
        hawkes(),
        hawkes(1.1),
        hawkes({"law": "exponential", "mean": 0.3}, per_claim=0.4),
        hawkes(delay=LOMAX),
        hawkes(0.3, per_claim=0.5, delay_power=-1.5, count_immigrants=False),
    ],
    ids=["exponential", "supercritical", "marked", "lomax", "stretched"],
)
def test_both_kernels_agree_with_thinning(cluster, monkeypatch):
    right = model(cluster)
    expected = summarise(plain.thinning(right, HORIZON, np.random.default_rng(1)), 3000)
    assert least_p(right, expected) > FALSE_ALARM
    assert least_p(model(cluster, baseline=1.15), expected) < FALSE_ALARM
    monkeypatch.setattr(paths, "VECTOR_CHAIN", Capability("no model", (lambda _: "switched off",)))
    assert least_p(right, expected) > FALSE_ALARM


def test_the_chain_agrees_with_thinning_one_path_at_a_time(monkeypatch):
    monkeypatch.setattr(paths, "chain_block_length", lambda _: 1)
    right = model(hawkes())
    expected = summarise(plain.thinning(right, HORIZON, np.random.default_rng(2)), 3000)
    assert least_p(right, expected) > FALSE_ALARM


DRIVEN = {"per_claim": 0.6, "delay_power": 1.0}
CLUSTERS = {
    "chain": model(hawkes(0.5), baseline=0.5),
    "hawkes": model(
        hawkes(UNIFORM | {"low": 0, "high": 0.5}, per_claim=0.25, delay_power=-1), baseline=0.5
    ),
    "simultaneous": model(
        followers(
            "mixed_binomial", {"law": "geometric", "mean": 2}, {"law": "constant", "value": 0.7}
        ),
        baseline=0.4,
    ),
    "binomial": model(
        followers("mixed_binomial", {"law": "discrete_pareto", "alpha": 3.5}, **DRIVEN),
        SHIFTED,
        0.4,
    ),
    "unpaid": model(
        followers("mixed_binomial", {"law": "constant", "value": 2}, count_immigrants=False),
        GAMMA,
        0.5,
    ),
    "renewal": model(
        followers("renewal", {"law": "negative_binomial", "mean": 1.5, "shape": 3}, EXP, **DRIVEN),
        baseline=0.4,
    ),
}


@pytest.mark.parametrize("name", CLUSTERS)
def test_every_kind_agrees_with_a_plain_walk_from_either_start(name):
    empty = CLUSTERS[name]
    stationary = hs.Model.from_dict(empty.to_dict() | {"start": "stationary"})
    random = np.random.default_rng(3)
    assert least_p(empty, summarise(plain.branching(empty, HORIZON, random), 8000)) > FALSE_ALARM
    warm = summarise(plain.branching(empty, HORIZON, random, burn_in=30), 8000)
    assert least_p(stationary, warm) > FALSE_ALARM
    assert least_p(empty, warm) < FALSE_ALARM


def z_score(sample, expected):
    return abs(sample.mean() - expected) / stats.sem(sample)


@pytest.mark.parametrize("case", reference.cases(r"^exact\.(mean|variance|covariance|\w+_cdf) "))
def test_reference_values(case):
    args = case["args"]
    times = sorted({args.get("s", args["t"]), args["t"]})
    run = hs.simulate(
        reference.model(case["model"]), horizon=args["t"], times=times, paths=50_000, seed=6
    )
    first, last = run["total"].values[:, 0], run["total"].values[:, -1]
    if case["call"].endswith("cdf"):
        sample = (last if "total" in case["call"] else run["largest"].values) <= args["x"]
    else:
        sample = (
            last if case["call"] == "exact.mean" else (first - first.mean()) * (last - last.mean())
        )
    assert z_score(sample, case["value"]) < 4.5


@pytest.mark.parametrize("alpha", [0.3, 1.2])
@pytest.mark.parametrize("horizon", [0.5, 40.0])
def test_a_stationary_start_is_right_for_heavy_delays(alpha, horizon):
    """With one follower, Var N = 2νT + 2ν·E(T − W)⁺. No burn-in comes near it for alpha = 0.3."""
    delay = {"law": "lomax", "alpha": alpha, "scale": 1}
    overlap = horizon - ((1 + horizon) ** (1 - alpha) - 1) / (1 - alpha)
    for kind in ("mixed_binomial", "renewal"):
        pairs = model(followers(kind, {"law": "constant", "value": 1}, delay), start="stationary")
        count = hs.simulate(pairs, horizon=horizon, paths=50_000, seed=7)["count"].values[:, 0]
        assert z_score(count, 2 * horizon) < 4.5
        assert z_score((count - 2 * horizon) ** 2, 2 * horizon + 2 * overlap) < 4.5
    trees = model(hawkes(0.3, delay, per_claim=0.2, delay_power=2), start="stationary")
    run = hs.simulate(trees, horizon=horizon, times=[horizon / 4, horizon], paths=20_000, seed=7)
    for count, time in zip(run["count"].values.T, run["time"].values, strict=True):
        assert z_score(count, 2 * time) < 4.5


@pytest.mark.parametrize("least", [0, 2])
def test_many_followers_with_heavy_delays_start_stationary(least):
    """For K followers, Var N − E N = ν·E K(K − 1)·E(T − |W − W′|)⁺, without the immigrants."""
    delay = {"law": "lomax", "alpha": 0.6, "scale": 1, "shift": least}
    cluster = followers("mixed_binomial", {"law": "constant", "value": 30}, delay)
    many = model(cluster | {"count_immigrants": False}, baseline=0.2, start="stationary")
    count = hs.simulate(many, horizon=1.5, paths=60_000, seed=11)["count"].values[:, 0]
    waits = stats.lomax(0.6).rvs((2, 4_000_000), random_state=1)
    overlap = np.maximum(1.5 - abs(waits[0] - waits[1]), 0).mean()
    assert z_score(count, 9) < 4.5
    assert z_score((count - 9.0) ** 2, 9 + 0.2 * 30 * 29 * overlap) < 4.5


def test_a_stationary_start_ends_when_followers_and_delays_are_both_very_heavy():
    """Immigrants and first followers alone bring two clusters into the window, on average."""
    delay = {"law": "pareto", "alpha": 0.3, "scale": 1}
    cluster = followers("mixed_binomial", {"law": "discrete_pareto", "alpha": 1.2}, delay)
    run = hs.simulate(model(cluster, start="stationary"), horizon=1, paths=20_000, seed=12)
    assert (run["count"] == 0).mean() < math.exp(-2)


@pytest.mark.parametrize("start", ["empty", "stationary"])
def test_the_residue_holds_only_clusters_that_began_in_the_window(start):
    late = model(
        followers(
            "renewal", {"law": "constant", "value": 1}, {"law": "pareto", "alpha": 0.3, "scale": 1}
        ),
        start=start,
    )
    run = paths.sample_paths(late, times=[100], key=8, first=0, paths=5000, residue=True)
    assert z_score(run.residue, 1 + (100**0.7 - 1) / 0.7) < 4.5
    assert z_score(run.residue, 0.3 * (100**0.7 - 1) / 0.7) > 4.5


def test_whole_clusters_have_the_borel_law():
    sizes = paths.sample_clusters(
        model(hawkes(0.7), {"law": "constant", "value": 1}), key=9, first=0, paths=200_000
    )
    k = np.arange(1, 40)
    expected = stats.poisson.pmf(k - 1, 0.7 * k) / k
    seen = np.bincount(np.minimum(sizes.astype(int), 40))[1:]
    assert (
        stats.chisquare(seen, np.append(expected, 1 - expected.sum()) * sizes.size).pvalue
        > FALSE_ALARM
    )


def test_whole_clusters_need_a_finite_mean():
    with pytest.raises(hs.NotApplicableError, match="below 1"):
        paths.sample_clusters(model(hawkes(1)), key=1, first=0, paths=1)


def test_a_long_near_critical_run_does_not_stop_at_the_end_of_a_buffer():
    near = model(hawkes(0.99, {"law": "exponential", "rate": 1}))
    count = hs.simulate(near, horizon=2e6, paths=1, seed=10)["count"].item()
    assert abs(count - 199_990_100) < 4.5 * math.sqrt(2e6 / 0.01**3)


@pytest.mark.parametrize("cluster", [hawkes(), hawkes(delay=LOMAX)], ids=["chain", "tree"])
def test_neighbouring_paths_and_keys_are_uncorrelated(cluster):
    one, other = (
        paths.sample_paths(model(cluster), times=[2], key=key, first=0, paths=200_000).total[:, 0]
        for key in (0, 1)
    )
    pairs = [(one, other), *((one[lag:], one[:-lag]) for lag in (1, 2, 8, 1 << 15))]
    assert min(stats.pearsonr(a, b).pvalue for a, b in pairs) > FALSE_ALARM
