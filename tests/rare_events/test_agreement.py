"""The estimators against plain simulation, closed forms and one another."""

import functools
import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.engine.simulation.paths import sample_paths
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model.cluster_total import claim_rate
from tests import reference
from tests.rare_events.models import HEAVY, LIGHT, WEIBULL, exponential, followers, hawkes, model_of

MOST_Z = 4
HORIZON = 4
SPREAD = [
    pytest.param(model, method, id=f"{method}-{name}")
    for models, method in ((LIGHT, "tilting"), (HEAVY, "conditional"))
    for name, model in models.items()
]

ruin = functools.partial(hs.ruin_probability, paths=10_000, seed=1, threads=1)
tail = functools.partial(hs.tail_probability, paths=10_000, seed=2, threads=1)


def score(estimate, log_value, relative_error=0.0):
    """The gap between an estimate and another value, in standard errors."""
    assert estimate.relative_error < 0.15
    gap = math.expm1(estimate.log_value - log_value)
    return abs(gap) / math.hypot(estimate.relative_error, relative_error)


def scores_against_plain(model, method, paths, simulated=None):
    """Both tails and ruin, where each has a probability of a few percent."""
    premium, plain_paths = 1.3 * claim_rate(model), 10 * paths
    run = sample_paths(
        simulated or model, times=[HORIZON], key=3, first=0, paths=plain_paths, premium=premium
    )
    total, shared = run.total[:, 0], {"horizon": HORIZON, "paths": paths}
    low, high = np.quantile(total, [0.03, 0.98]) + 1e-6
    capital = np.quantile(run.max_loss, 0.98)
    pairs = [
        (tail(model, level=high, method=method, **shared), total > high),
        (tail(model, level=low, lower=True, method="tilting", **shared), total <= low),
        (
            ruin(model, capital=capital, premium=premium, method=method, **shared),
            run.max_loss > capital,
        ),
    ]
    return [score(got, math.log(hits.mean()), hits.sum() ** -0.5) for got, hits in pairs]


@pytest.mark.parametrize(("model", "method"), SPREAD)
def test_estimators_agree_with_plain_simulation(model, method):
    assert max(scores_against_plain(model, method, 20_000)) < MOST_Z


@pytest.mark.slow
@pytest.mark.parametrize(("model", "method"), SPREAD)
def test_estimators_agree_with_plain_simulation_closely(model, method):
    assert max(scores_against_plain(model, method, 150_000)) < MOST_Z


@pytest.mark.parametrize(("name", "method"), [("exponential", "tilting"), ("lomax", "conditional")])
def test_that_comparison_catches_a_baseline_wrong_by_a_tenth(name, method):
    wrong = reference.model(name, baseline=1.1)
    assert min(scores_against_plain(wrong, method, 20_000, reference.model(name))) > MOST_Z


@pytest.mark.parametrize("case", reference.cases("^(ruin|tail)_probability"))
def test_reference_values(case):
    got = (ruin if "capital" in case["args"] else tail)(
        reference.model(case["model"]), **case["args"]
    )
    assert score(got, math.log(case["value"]), case["stderr"] / case["value"]) < MOST_Z


def test_logarithms_carry_a_probability_that_would_underflow():
    got = ruin(reference.model("poisson"), capital=2000, premium=2, horizon=math.inf, paths=1000)
    assert score(got, math.log(0.5) - 1000) < MOST_Z
    assert (got.value, got.truncated_at) == (0, None)
    assert "e-435" in str(got)
    claims = hs.laws.Lognormal(mu=0, sigma=1)
    got = tail(hs.Model(baseline=2, claims=claims), level=1e30, horizon=3)
    assert score(got, math.log(6) + claims.logsf(1e30)) < MOST_Z


@pytest.mark.parametrize(("level", "lower"), [(0, True), (20, True), (400, False)])
def test_poisson_counts(level, lower):
    model = model_of(None, {"law": "constant", "value": 1}, baseline=100)
    got, law = tail(model, level=level, horizon=1, lower=lower), scipy.stats.poisson(100)
    assert score(got, (law.logcdf if lower else law.logsf)(level), 1e-12) < MOST_Z


@pytest.mark.parametrize(
    ("name", "horizon", "level", "lower"),
    [
        ("stationary", 1, 90, False),
        ("critical", 10, 400.5, False),
        ("renewal", 2, 90, False),
        ("renewal", 30, 40, True),
        ("mixed_binomial", 3, 150, False),
        ("claim_driven", 1, 120, False),
        ("claim_driven", 4, 30, True),
        ("power_delay", 10, 8, True),
    ],
)
def test_far_tails_at_short_horizons_match_the_exact_law(name, horizon, level, lower):
    model = reference.model(name)
    got = tail(model, level=level, horizon=horizon, lower=lower, paths=20_000)
    assert got.method == "tilting"
    assert got.value < 1e-6
    assert score(got, log_tail(model, horizon, level, lower=lower)) < MOST_Z


@pytest.mark.parametrize("power", [0, -1])
def test_no_claim_at_all_where_followers_may_outlast_the_horizon(power):
    """The tilt all but forbids followers in the window, yet must still draw those beyond it."""
    count, claims = {"law": "poisson", "mean": 3}, {"law": "uniform", "low": 0.5, "high": 2}
    cluster = followers("mixed_binomial", count, exponential(1), count_immigrants=False)
    model = model_of(cluster | {"delay_power": power}, claims, baseline=3)

    def noticed(x, r):
        return -math.expm1(3 * math.expm1(-r / x**power)) / 1.5

    want = -3 * scipy.integrate.dblquad(noticed, 0, 4, 0.5, 2)[0]
    assert score(tail(model, level=0, horizon=4, lower=True, paths=50_000), want) < MOST_Z


@pytest.mark.parametrize("claims", [exponential(1), {"law": "lomax", "alpha": 2, "scale": 1}])
def test_a_horizon_too_short_for_most_paths_to_have_a_claim(claims):
    model = model_of(hawkes(0.5, WEIBULL), claims)
    got = tail(model, level=0.5, horizon=1e-9)
    assert score(got, math.log(1e-9 * model.claims.sf(0.5))) < MOST_Z


@pytest.mark.parametrize(
    ("start", "baseline", "capital", "premium", "paths"),
    [
        ("stationary", 1, 150, 3.2, 3000),
        ("stationary", 15, 150, 50, 2000),
        ("empty", 1, 60, 8, 30_000),
    ],
)
def test_the_chain_and_the_queue_agree_at_the_infinite_horizon(
    start, baseline, capital, premium, paths
):
    """A gamma delay of shape 1 is exponential, but takes the other kernel and the other start."""
    chain, queue = (
        ruin(
            model_of(hawkes(0.6, delay), baseline=baseline, start=start),
            capital=capital,
            premium=premium,
            horizon=math.inf,
            paths=paths,
        )
        for delay in (exponential(0.5), {"law": "gamma", "shape": 1, "rate": 0.5})
    )
    assert chain.value < 1e-3
    assert score(chain, queue.log_value, queue.relative_error) < MOST_Z


@pytest.mark.parametrize(
    ("name", "baseline", "capital", "premium"),
    [("exponential", 1, 3, 8), ("exponential", 50, 4, 150), ("old_renewal", 1, 10, 8)],
)
def test_strata_of_the_time_of_ruin_add_up(name, baseline, capital, premium):
    """Too high a premium for a Lundberg root, or too many unborn children for its tilt."""
    model = LIGHT[name].model_copy(update={"baseline": float(baseline)})
    shared = {"capital": capital, "premium": premium}
    got = ruin(model, **shared, horizon=math.inf, paths=15_000)
    plain = ruin(model, **shared, horizon=40 / baseline, method="plain", paths=200_000)
    assert score(got, plain.log_value, plain.relative_error) < MOST_Z


def test_lognormal_claims_where_no_single_claim_does_the_work():
    model = reference.model("stationary", claims={"law": "lognormal", "mu": 0, "sigma": 0.7})
    model = model.model_copy(update={"baseline": 80.0})
    got = tail(model, level=400, horizon=1)
    beyond = 1 - hs.exact.total_cdf(model, 1, 400)
    assert (got.method, got.notes) == ("conditional", ())
    assert 1e-7 < beyond < 1e-5
    assert got.relative_error < 0.04
    assert score(got, math.log(beyond)) < MOST_Z


@pytest.mark.parametrize(
    ("name", "premium", "capitals", "horizon"),
    [("random_branching", 1, (10, 100), math.inf), ("lomax", 5, (1e4, 1e5), 100)],
)
def test_relative_error_stays_bounded_as_the_capital_grows(name, premium, capitals, horizon):
    model = reference.model(name)
    near, far = (ruin(model, capital=u, premium=premium, horizon=horizon) for u in capitals)
    assert far.value < near.value / 100
    assert far.relative_error < min(1.2 * near.relative_error, 0.01)


def test_the_one_big_jump_rule_holds_for_claims_that_drive_offspring():
    pareto = {"law": "pareto", "alpha": 2.5, "scale": 1}
    model = model_of(hawkes(0, exponential(20), per_claim=0.3), pareto)
    got = ruin(model, capital=300, premium=10, horizon=20, paths=4000)
    blind = hs.limits.heavy_ruin(model_of(hawkes(0.5, exponential(20)), pareto), 300, 10, 20)
    # The asymptotic is still some 10% low at this capital.
    assert got.value == pytest.approx(hs.limits.heavy_ruin(model, 300, 10, 20), rel=0.35)
    assert got.value > 3 * blind
