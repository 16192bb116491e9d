import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.calibration.joint.terms import Terms
from tests.calibration.lists import first_claims, fit, flat, hawkes, with_followers


def growing_season(t):
    return 15 * np.exp(0.07 * t + 1.2 * np.cos(2 * np.pi * (t - 0.6)))


def clusters(rng, **keys):
    return with_followers(rng, first_claims(rng, flat(100), 15), 15, **keys)


def near(result, name, truth):
    """Within 3.5 standard errors, which the interval gives."""
    value, low, high = result.estimates[name]
    return abs(value - truth) < 3.5 / 1.96 * (high - value if truth > value else value - low)


def seldom(events, chance):
    return scipy.stats.binom.sf(sum(events) - 1, len(events), chance) > 1e-3


KINDS = {
    "growth": (
        lambda rng: first_claims(rng, lambda t: 3 * np.exp(0.12 * t), 20),
        Terms(trend=True),
        {"trend": 0.12, "baseline": 3 * math.exp(2.4)},
    ),
    "season": (
        lambda rng: first_claims(rng, lambda t: np.exp(3 * np.cos(2 * np.pi * t + 1)), 20),
        Terms(harmonics=1),
        {"baseline": 1},
    ),
    "uneven years": (
        lambda rng: first_claims(rng, flat(80), 20, cv=0.35),
        Terms(baseline_cv=True),
        {"baseline_cv": 0.35, "baseline": 80},
    ),
    "clusters under a trend and a season": (
        lambda rng: hawkes(rng, growing_season, 20, branching=0.4),
        Terms(trend=True, harmonics=1, delay="exponential"),
        {"branching": 0.4, "memory": 0.02, "trend": 0.07},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_list_gets_its_terms_and_seldom_others(kind):
    make, terms, truths = KINDS[kind]
    fits = [fit(make(np.random.default_rng(seed)), 20) for seed in range(12)]
    assert seldom([each._arrivals.terms != terms for each in fits], 0.06)
    right = [each for each in fits if each._arrivals.terms == terms]
    for name, truth in truths.items():
        assert all(near(each, name, truth) for each in right)
        assert not all(near(each, name, 2 * truth) for each in right)


@pytest.mark.parametrize("branching", [0, 0.5])
def test_a_list_with_nothing_new_gets_the_plain_model(branching):
    lists = (hawkes(np.random.default_rng(seed), flat(30), 12, branching) for seed in range(40))
    fits = [fit(times, 12) for times in lists]
    assert seldom([not each._arrivals.exact for each in fits], 0.04)
    plain = next(f for f in fits if f._arrivals.exact and bool(f.model.cluster) == bool(branching))
    keys = {"baseline": plain._sample.rate, "claims": plain.model.claims, "time_unit": "years"}
    if branching:
        peak = plain.peaks[0]
        delay = hs.laws.Exponential(rate=peak.decay)
        cluster = hs.clusters.Hawkes(branching=peak.branching, delay=delay)
        keys |= {"baseline": peak.baseline, "cluster": cluster, "start": "stationary"}
    assert plain.model == hs.Model(**keys)


@pytest.mark.parametrize(
    ("rate", "coming"),
    [(lambda t: 10 + 100 / (1 + np.exp(8 - t)), 110), (lambda t: np.where(t < 14, 120.0, 60), 60)],
)
def test_growth_of_another_shape_is_neither_a_long_memory_nor_carried_on(rate, coming):
    result = fit(first_claims(np.random.default_rng(1), rate, 20), 20)
    assert result.model.cluster is None
    assert near(result, "baseline", coming)
    assert any("--no-breaks" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("law", "wait", "name", "truth"),
    [
        ("lomax", lambda rng, n: 0.002 * rng.pareto(1.0, n), "alpha", 1.0),
        ("gamma", lambda rng, n: rng.gamma(4, 0.002, n), "shape", 4.0),
    ],
)
def test_other_delays_are_found(law, wait, name, truth):
    rng = np.random.default_rng(2)
    result = fit(clusters(rng, branching=0.6, wait=lambda n: wait(rng, n))[0], 15)
    assert result.model.cluster.delay.law == law
    assert near(result, name, truth)
    assert near(result, "branching", 0.6)


def test_a_branching_that_grows_with_the_claim_is_found():
    rng = np.random.default_rng(3)
    times, claims = clusters(
        rng, branching=0.1, per_claim=0.25, wait=lambda n: rng.exponential(0.005, n)
    )
    result = fit(times, 15, claims=claims, claim_law="lognormal", history=True)
    assert near(result, "per_claim", 0.25)
    assert near(result, "branching", 0.1)
    assert result.model.history.claims[-1] == pytest.approx(claims[times.argmax()])
    assert all(hs.Model.from_dict(m).offspring.mean < 1 for m in result.draw_models(20))
    shuffled = fit(times, 15, claims=rng.permutation(claims), claim_law="lognormal")
    assert shuffled.model.cluster.per_claim == 0


@pytest.mark.parametrize(("unit", "scale"), [("years", 1), ("days", 365.25)])
def test_the_model_continues_the_list(unit, scale):
    """Its rate, its season's phase and its history are those of the end, in mid-year."""
    times = np.sort(hawkes(np.random.default_rng(4), lambda t: 8 * growing_season(t), 10.3, 0.4))
    result = fit(times * scale, 10.3 * scale, time_unit=unit)
    model, ahead = result.model, np.linspace(0, 1, 7)
    models = [model, *map(hs.Model.from_dict, result.draw_models(100))]
    best, *drawn = (np.log(each.immigration.intensity(ahead * scale) * scale) for each in models)
    tolerance = 4 * np.std(drawn, axis=0)
    assert np.all(np.abs(best - np.log(8 * growing_season(10.3 + ahead))) < tolerance)
    assert np.any(np.abs(best - np.log(8 * growing_season(10 + ahead))) > tolerance)
    kept = np.array(model.history.times) / scale
    assert kept == pytest.approx(times[-kept.size :] - 10.3, abs=1e-9)
    decay, branching = model.cluster.delay.rate * scale, model.cluster.branching.value
    due = branching * np.exp(decay * (times - 10.3)).sum()
    assert model.immigration.past.pending() == pytest.approx(due, rel=0.01)
    assert kept.size < times.size / 10


def test_exposure_explains_growth_and_its_future_goes_into_the_model():
    sizes = np.array([1, 1, 2, 5, 3, 3, 8, 9, 12, 15.0])
    times = first_claims(np.random.default_rng(5), lambda t: 20 * sizes[t.astype(int)], 8)
    result = fit(times, 8, exposure={"times": np.arange(10), "values": sizes})
    assert result._arrivals.terms == Terms()
    assert result.model.baseline == pytest.approx(12 * times.size / sizes[:8].sum(), rel=1e-3)
    assert result.model.to_dict()["exposure"] == {"times": [0, 1], "values": [1, 1.25]}


def test_draws_cover_the_coming_year_as_often_as_they_say():
    runs, truth, inside, wrong = 60, 10 * (math.exp(1.1) - math.exp(1)) / 0.1, [], []
    for seed in range(runs):
        times = first_claims(np.random.default_rng(seed), lambda t: 10 * np.exp(0.1 * t), 10)
        draws = fit(times, 10, trend=True, arrivals="poisson", trim="none").draw_models(100, seed)
        means = [each["baseline"] * math.expm1(each["trend"]) / each["trend"] for each in draws]
        low, high = np.quantile(means, [0.1, 0.9])
        inside.append(low < truth < high)
        wrong.append(low < 1.3 * truth < high)
    tolerance = 3 * math.sqrt(0.8 * 0.2 / runs)
    assert np.mean(inside) == pytest.approx(0.8, abs=tolerance)
    assert np.mean(wrong) < 0.8 - tolerance


def test_draws_allow_for_a_trend_that_is_too_weak_for_the_model():
    """The times are the quantiles of a rate of 25·exp(0.04·t), a trend of 2 standard errors."""
    times = np.log1p(0.04 * np.arange(0.5, 307) / 25) / 0.04
    results = [fit(times, 10, arrivals="poisson", trend=trend) for trend in (None, False)]
    assert results[0].model == results[1].model
    unsure, sure = ([each["baseline"] for each in r.draw_models(400)] for r in results)
    assert np.quantile(sure, 0.99) < 25 * math.exp(0.04 * 10.5) < np.quantile(unsure, 0.95)
    assert np.mean(sure) == pytest.approx(30.7, abs=4 * scipy.stats.sem(sure))


def test_draws_are_seeded_valid_models():
    result = fit(hawkes(np.random.default_rng(6), growing_season, 12, 0.8, cv=0.4), 12)
    draws = result.draw_models(50, seed=1)
    assert draws == result.draw_models(50, seed=1) != result.draw_models(50, seed=2)
    assert all(0 < hs.Model.from_dict(each).offspring.mean < 1 for each in draws)


@pytest.mark.parametrize(
    ("options", "terms"),
    [
        ({"trend": True}, Terms(trend=True)),
        ({"season": True}, Terms(harmonics=1)),
        ({"harmonics": 3}, Terms(harmonics=3)),
        ({"baseline_cv": True}, Terms(baseline_cv=True)),
        ({"delay": "gamma"}, Terms(delay="gamma")),
        ({"delay": "power_law"}, Terms(delay="power_law")),
        ({"per_claim": True}, Terms(delay="exponential", per_claim=True)),
    ],
)
def test_a_term_can_be_forced_in(options, terms):
    rng = np.random.default_rng(7)
    result = fit(rng.uniform(0, 8, 200), 8, claims=rng.integers(1, 4, 200), **options)
    assert result._arrivals.terms == terms
    assert str(result)
    assert all(map(hs.Model.from_dict, result.draw_models(5)))


def test_every_term_can_be_forced_out():
    times = hawkes(np.random.default_rng(8), growing_season, 20, cv=0.3)
    off = {"trend": False, "season": False, "baseline_cv": False}
    assert fit(times, 20, arrivals="poisson", **off)._arrivals.terms == Terms()
    assert fit(times, 20, history=False).model.history is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"season": True, "time_unit": None}, "length of a year"),
        ({"backtest": 2, "time_unit": None}, "length of a year"),
        ({"season": True, "time_unit": "months"}, "at least a year"),
        ({"season": False, "harmonics": 2}, "contradicts"),
        ({"arrivals": "poisson", "delay": "gamma"}, "no clusters"),
        ({"per_claim": True}, "needs amounts"),
        ({"start_date": "soon"}, "such as 2024-01-31"),
        ({"exposure": [1, 2]}, "times and values"),
        ({"exposure": {"times": [0, 1], "values": [1]}}, "one value for each"),
        ({"exposure": {"times": [1], "values": [1]}}, "after the window does"),
        ({"exposure": {"times": [0, 2], "values": [0, 1]}}, "where there is a claim"),
        ({"exposure": {"times": [0, 4], "values": [1, 0]}}, "no claim can be forecast"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(hs.InputError, match=cause):
        fit([0.5, 1, 3], 5, **options)
