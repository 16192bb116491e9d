"""Exact recoveries and net totals, against published values, Panjer's recursion and simulation."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim import pricing
from hawkes_sim.exact.event_sums import EventSum
from hawkes_sim.exact.recoveries import Recovery, exactly_priced
from hawkes_sim.model.piecewise import PiecewiseLinear

PARETO = {"baseline": 0.5, "claims": {"law": "pareto", "alpha": 1.2, "scale": 100}}
LOGNORMAL = {"baseline": 10, "claims": {"law": "lognormal", "mu": 3, "sigma": 1.5}}
STORMS = {
    "baseline": 6,
    "claims": {"law": "lognormal", "mu": 0, "sigma": 1.2},
    "cluster": {"kind": "hawkes", "branching": 0.6, "delay": {"law": "exponential", "rate": 12}},
}
UNIT = {"law": "constant", "value": 1}
GAMMA = {"baseline": 3, "claims": {"law": "gamma", "shape": 2, "rate": 1}}


def layer(retention, limit=None, **more):
    return {"kind": "excess_of_loss", "retention": retention, "limit": limit, **more}


def stop(retention, limit=None):
    return {"kind": "stop_loss", "retention": retention, "limit": limit}


def reinsured(base, *treaties, **more):
    return hs.Model.from_dict(base | {"reinsurance": list(treaties)} | more)


def slow(*terms, **more):
    return pytest.param(reinsured(*terms, **more), marks=pytest.mark.slow)


@pytest.mark.parametrize(("rates", "value"), [([], 27.8476), ([0], 31.9360), ([1], 24.9798)])
def test_pure_premiums_with_reinstatements(rates, value):
    model = reinsured(PARETO, layer(100, 100, reinstatements=rates, loading=0.25))
    found = pricing.pure_premium(model, 0)
    assert (found.value, found.paths) == (pytest.approx(value, abs=6e-5), 0)
    assert found.error < 1e-4
    assert pricing.priced(model).reinsurance[0].price == pytest.approx(1.25 * value, abs=1e-4)


def test_annual_deductible_and_limit():
    model = reinsured(LOGNORMAL, layer(200, 800, aggregate_deductible=300, aggregate_limit=1600))
    assert Recovery(model, 0, 1).mean()[0] == pytest.approx(55.4386, abs=6e-5)
    gross = 10 * math.exp(3 + 1.5**2 / 2)
    assert hs.exact.mean(model, [0, 1, 3]) == pytest.approx(
        np.array([0, 1, 3]) * (gross - 55.4386), abs=2e-4
    )


def test_single_claims_as_events_agree_with_the_law_of_claims():
    """The two share no step after the transform."""
    model = reinsured(GAMMA, layer(1, 2, aggregate_deductible=0.7, reinstatements=[1, 0.5]))
    by_claims = Recovery(model, 0, 1).amount
    events = EventSum(hs.Model.from_dict(GAMMA), 1, PiecewiseLinear.layer(1, 2))
    by_events = type(by_claims)(events, by_claims.f)
    for figure in (
        lambda amount: amount.mean(),
        lambda amount: amount.variance(),
        lambda amount: amount.reaches(6),
        lambda amount: amount.sum.takes(2),
        lambda amount: amount.sum.variance(),
        lambda amount: amount.sum.above(np.array([4.0]), closed=True),
        lambda amount: amount.sum.above(np.array([4.0])),
    ):
        (a, a_error), (b, b_error) = figure(by_claims), figure(by_events)
        assert abs(a - b) <= a_error + b_error < 1e-4 * a


def test_cover_per_event_of_prompt_clusters_in_closed_form():
    """An immigrant and two followers at once: an event is gamma of shape 3."""
    cluster = {"kind": "mixed_binomial", "offspring": {"law": "constant", "value": 2}}
    cluster["delay"] = {"law": "exponential", "rate": 1e7}
    base = {"baseline": 2, "claims": {"law": "exponential", "rate": 1}, "cluster": cluster}
    known = Recovery(reinsured(base, layer(4, 3, per="event")), 0, 1)
    tail = scipy.stats.gamma(3).sf
    assert known.mean()[0] == pytest.approx(2 * scipy.integrate.quad(tail, 4, 7)[0], rel=1e-5)
    assert known.hit()[0] == pytest.approx(-math.expm1(-2 * tail(4)), rel=1e-5)
    assert known.pierced()[0] == pytest.approx(-math.expm1(-2 * tail(7)), rel=1e-4)
    square = 4 * scipy.integrate.quad(lambda x: (x - 4) * tail(x), 4, 7)[0]
    assert known.variance()[0] == pytest.approx(square, rel=1e-5)
    kept = PiecewiseLinear.layer(4, 3).complement()
    square = 2 * scipy.stats.gamma(3).expect(lambda x: kept(x) ** 2, ub=60, points=[4, 7])
    assert hs.exact.variance(known.model, 1) == pytest.approx(square, rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        slow(STORMS, layer(3, 5, aggregate_deductible=2, aggregate_limit=10)),
        reinsured(STORMS, layer(8, 10, per="event", reinstatements=[1]), start="stationary"),
        slow(STORMS, layer(8, 30, per="event"), stop(25, 15), baseline_cv=0.3, trend=0.2),
        slow(STORMS, layer(2, 9), layer(4, 4, per="event", reinstatements=[1, 1])),
        reinsured(STORMS, layer(2, 3, per="event", reinstatements=[1]), claims=UNIT),
    ],
    ids=["claims", "events", "stop loss after events", "events after claims", "atoms"],
)
def test_recoveries_agree_with_simulation(model):
    from hawkes_sim.engine.simulation.paths import sample_paths

    ceded = sample_paths(model, times=[1], key=1, first=0, paths=300_000, by_treaty=True).cessions
    known, recovery = Recovery(model, len(model.reinsurance) - 1, 1), ceded.recovery[:, 0, -1]
    mean, price = known.mean()[0], known.pure_premium()[0]
    for values, exact in (
        (recovery, mean),
        ((recovery - mean) ** 2, known.variance()[0]),
        (ceded.hit[:, -1], known.hit()[0]),
        (ceded.used_up[:, -1], known.used_up()[0]),
        (recovery - price * ceded.reinstated[:, 0, -1], price),
        (ceded.total[:, 0, -1], hs.exact.mean(model, 1)),
    ):
        error = values.std() / math.sqrt(values.size)
        assert abs(values.mean() - exact) < 4 * error < 0.1 * exact


def test_a_stop_loss_bends_the_law_of_the_total():
    before = reinsured(GAMMA, layer(3))
    model = reinsured(GAMMA, layer(3), stop(8, 4), {"kind": "quota_share", "ceded": 0.5})
    exact, levels = hs.exact, exact_levels(before)
    assert exact.total_cdf(model, 1, [-1, 2, 3.999999, 4, 5]) == pytest.approx(
        exact.total_cdf(before, 1, [-1, 4, 8, 12, 14]), abs=1e-6
    )
    assert exact.total_quantile(model, 1, levels) == pytest.approx([2.5, 4, 5.5], rel=1e-5)
    excess = exact.stop_loss(before, 1, [0, 8, 12, 15])
    assert exact.mean(model, 1) == pytest.approx((excess[0] - excess[1] + excess[2]) / 2, rel=1e-6)
    assert exact.stop_loss(model, 1, [4, 5.5]) == pytest.approx(excess[2:] / 2, rel=1e-5)
    shortfall = 4 + excess[2] / 2 / (1 - levels[1])
    assert exact.expected_shortfall(model, 1, levels[1]) == pytest.approx(shortfall, rel=1e-5)
    x = np.arange(0.025, 20, 0.05)
    square = 0.1 * x @ (1 - exact.total_cdf(model, 1, x))
    assert exact.variance(model, 1) == pytest.approx(square - exact.mean(model, 1) ** 2, rel=1e-3)


def exact_levels(model):
    return hs.exact.total_cdf(model, 1, [5, 10.5, 15])


def test_an_unlimited_layer_with_an_annual_deductible_leaves_a_finite_mean():
    base = {"baseline": 2, "claims": {"law": "pareto", "alpha": 0.8, "scale": 1}}
    kept = hs.exact.mean(reinsured(base, layer(5)), 1)
    assert kept < hs.exact.mean(reinsured(base, layer(5, aggregate_deductible=3)), 1) < kept + 3
    with pytest.raises(hs.NotApplicableError, match="infinite mean recovery"):
        pricing.priced(reinsured(base, layer(5, loading=0.1)))


@pytest.mark.parametrize(
    ("treaties", "t", "why"),
    [
        ([layer(8, 30, per="event", window=0.1)], 1, "after a window"),
        ([layer(3, 5, reinstatements=[]), stop(30)], 1, "two sums at once"),
        ([stop(30), layer(3, 5)], 1, "after annual terms"),
        ([layer(8, per="event"), layer(3, 5)], 1, "after cover per event"),
        ([stop(30)], 2, "renew at time 1"),
    ],
)
def test_what_has_no_exact_value_is_refused(treaties, t, why):
    model = reinsured(STORMS, *treaties)
    for call in (hs.exact.total_cdf, hs.exact.total_quantile, hs.exact.stop_loss):
        with pytest.raises(hs.NotApplicableError, match=why):
            call(model, t, 0.5)
    with pytest.raises(hs.NotApplicableError, match=why):
        hs.exact.mean(model, t)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.floats(0, 4), st.floats(0.5, 4), st.floats(0, 3), st.integers(0, 3))
def test_net_and_ceded_means_add_up_to_gross(retention, limit, deductible, count):
    treaty = layer(retention, limit, aggregate_deductible=deductible, reinstatements=[1] * count)
    model = reinsured(GAMMA, treaty, {"kind": "quota_share", "ceded": 0.3})
    ceded = sum(Recovery(model, index, 1).mean()[0] for index in range(2))
    assert hs.exact.mean(model, 1) + ceded == pytest.approx(6, rel=1e-6)


def test_a_loading_on_single_claims_is_exact_for_a_year_of_any_length():
    share = {"kind": "quota_share", "ceded": 0.25, "loading": 0.1}
    model = reinsured(GAMMA, share, policy={"limit": 1000}, year=12)
    assert exactly_priced(model) == pricing.priced(model)
    assert exactly_priced(model).reinsurance[0].price == pytest.approx(1.1 * 0.25 * 72)


def test_a_loading_with_no_exact_value_is_simulated_once_for_all_methods():
    """A window that outlasts the year is no window, which has an exact value."""
    loaded = reinsured(STORMS, layer(8, 10, per="event", window=2, reinstatements=[1], loading=0.2))
    exact = pricing.pure_premium(
        reinsured(STORMS, layer(8, 10, per="event", reinstatements=[1])), 0
    )
    found = pricing.pure_premium(loaded, 0)
    assert found.paths > 0 == exact.paths
    assert abs(found.value - exact.value) < 4 * found.error < 0.01 * exact.value
    terms = {"horizon": 1, "paths": 500, "seed": 1, "premium": 30}
    losses = [hs.simulate(each, **terms).max_loss for each in (loaded, pricing.priced(loaded))]
    assert np.array_equal(*losses)
    chances = [hs.ruin_probability(m, capital=5, **terms) for m in (loaded, pricing.priced(loaded))]
    assert chances[0].value == chances[1].value


def test_a_loading_is_refused_where_simulation_could_not_be_trusted():
    heavy = STORMS | {"claims": {"law": "pareto", "alpha": 1.5, "scale": 1}}
    with pytest.raises(hs.NotApplicableError, match="too heavy a tail"):
        pricing.require_prices(reinsured(heavy, layer(8, per="event", window=0.1, loading=0)))


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ({"policy": {"limit": 100}}, 0),
        ({"claims": {"law": "constant", "value": 100}}, 0),
        ({"claims": {"law": "empirical", "values": [50, 100, 100, 200]}}, 0.25),
    ],
)
def test_a_claim_that_only_reaches_the_retention_is_no_hit(keys, rate):
    """In floating point (1 − 0.7)·100 > 30."""
    treaties = [{"kind": "quota_share", "ceded": 0.7}, layer(30, 10)]
    given = {"baseline": 1, "claims": {"law": "exponential", "mean": 80}, "reinsurance": treaties}
    recovery = Recovery(hs.Model.from_dict(given | keys), 1, 1)
    assert recovery.hit()[0] == pytest.approx(-np.expm1(-rate), abs=1e-9)
    assert recovery.mean()[0] == pytest.approx(10 * rate, rel=1e-6, abs=0)
