"""The exact laws and exact ruin, net of a policy and of treaties on single claims."""

import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.exact.functional_solver import log_mgf
from hawkes_sim.exact.lattice import lattice_span
from hawkes_sim.exact.ruin.double_transform import DoubleTransform
from hawkes_sim.exact.ruin.extrapolation import Extrapolation
from hawkes_sim.exact.ruin.solution import Budget
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model.premium import Premium
from tests.exact import treaty_models as m
from tests.exact.treaty_models import X, layer, model, quota

LOGNORMAL = {"law": "lognormal", "mu": 0, "sigma": 1.2}
CLUSTERED = model(
    LOGNORMAL,
    m.hawkes(branching=0.6, delay={"law": "exponential", "rate": 12}),
    baseline=6,
    reinsurance=layer(3, 10),
)
POISSON = model(LOGNORMAL | {"mu": 3, "sigma": 1.5}, baseline=10, reinsurance=layer(200, 800))
GROSS = model(m.GAMMA | {"rate": 0.1}, baseline=20)
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("function", "given", "argument", "value", "rtol"),
    [
        (hs.exact.mean, CLUSTERED, (), 19.49258817, 1e-5),
        (hs.exact.total_cdf, CLUSTERED, (16.25,), 0.501779875, 5e-5),
        (hs.exact.total_cdf, CLUSTERED, (82.55,), 0.9951496889, 5e-5),
        (hs.exact.mean, POISSON, (), 480.082708, 1e-5),
        (hs.exact.total_quantile, POISSON, (0.995,), 2488.34583, 1e-4),
        (hs.exact.expected_shortfall, POISSON, (0.995,), 4238.33199, 1e-4),
        (hs.exact.stop_loss, GROSS, (600,), 2.414019, 1e-4),
    ],
)
def test_reference_values(function, given, argument, value, rtol):
    assert function(given, 1, *argument) == pytest.approx(value, rel=rtol)


@slow
def test_reference_values_from_simulation():
    driven = model(
        m.GAMMA,
        m.hawkes(per_claim=0.3, delay={"law": "exponential", "rate": 12}),
        baseline=6,
        reinsurance=layer(1, 5),
    )
    ruin = hs.exact.ruin_probability
    assert ruin(CLUSTERED, 15, 28, 1, tolerance=1e-3) == pytest.approx(0.089665, abs=4 * 0.00014)
    assert ruin(driven, 5, 12, 1) == pytest.approx(0.15735075, abs=4 * 0.00018)
    assert 1 - hs.exact.total_cdf(driven, 1, 20) == pytest.approx(0.0647575, abs=4 * 0.00012)


@pytest.mark.parametrize("power", [1, 0.5, 2])
@pytest.mark.parametrize(("terms", "paid"), [(m.LAYERED, m.layered), (m.CAPPED, m.capped)])
def test_the_whole_claim_drives_and_the_net_one_is_paid(terms, paid, power):
    net = model(m.GAMMA, m.hawkes(per_claim=0.2, per_claim_power=power), **terms)
    y, children = paid(X), 0.3 + 0.2 * X**power
    for theta in (-2, 0.3) if power < 2 else (-2,):
        wanted = m.log_functional(np.exp(theta * y), children)
        assert log_mgf(net, 1, theta) == pytest.approx(wanted, rel=1e-6)
    turned = m.log_functional(np.exp(2e-4j * y), children) / 2e-4
    assert hs.exact.mean(net, 1) == pytest.approx(turned.imag, rel=1e-5)
    assert hs.exact.variance(net, 1) == pytest.approx(-1e4 * turned.real, rel=1e-5)
    levels = paid(np.array([0.4, 0.9, 1.4]))
    wanted = [math.exp(m.log_functional(x > X, children)) for x in (0.4, 0.9)]
    wanted.append(math.exp(m.log_functional(y <= levels[2] + 1e-12, children)))
    assert hs.exact.largest_cdf(net, 1, levels + 1e-12) == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize(
    "cluster",
    [
        m.hawkes(per_claim=0.2),
        m.followers("renewal", per_claim=0.5),
        pytest.param(m.followers("mixed_binomial", per_claim=0.5, delay_power=1), marks=slow),
    ],
)
def test_a_quota_share_scales_the_total_and_leaves_the_arrivals(cluster):
    gross, net = model(m.GAMMA, cluster), model(m.GAMMA, cluster, reinsurance=quota(0.6))
    covariances = [hs.exact.covariance(each, 0.5, 1) for each in (gross, net)]
    assert covariances[1] == pytest.approx(0.16 * covariances[0], rel=1e-7)
    assert log_mgf(net, 1, 0.25) == pytest.approx(log_mgf(gross, 1, 0.1), rel=1e-7)
    wanted = hs.exact.largest_cdf(gross, 1, 2)
    assert hs.exact.largest_cdf(net, 1, 0.8) == pytest.approx(wanted, abs=1e-6)


def test_a_limit_puts_jumps_in_the_law_of_the_total():
    net = model({"law": "exponential", "rate": 1}, policy={"limit": 1.3})
    below, at = hs.exact.total_cdf(net, 1, [2.6 - 1e-9, 2.6])
    assert at - below == pytest.approx(math.exp(-2) * (2 * math.exp(-1.3)) ** 2 / 2, abs=1e-6)
    assert hs.exact.total_quantile(net, 1, (below + at) / 2) == pytest.approx(2.6, rel=1e-9)


def test_a_far_tail_that_only_the_limit_makes_light():
    net = model(m.PARETO, policy={"limit": 0.25})  # Every claim is cut, so the total is a count.
    assert log_tail(net, 1, 10.1) == pytest.approx(stats.poisson(2).logsf(40), abs=1e-5)


@pytest.mark.parametrize("limit", [pytest.param(300, marks=slow), 1e4])
def test_the_law_short_of_a_distant_limit_is_the_gross_one(limit):
    gross, net = model(m.PARETO), model(m.PARETO, policy={"limit": limit})
    x = np.geomspace(0.3, 0.999 * limit, 30)
    found, error = hs.exact.total_cdf(net, 1, x, return_error=True)
    assert np.all(np.abs(found - hs.exact.total_cdf(gross, 1, x)) < error)
    assert log_tail(net, 1, 6) == pytest.approx(log_tail(gross, 1, 6), abs=1e-3)


def test_expected_shortfall_where_the_quantile_is_a_sum_of_limits():
    """Nearly every claim that passes the deductible exhausts the limit."""
    net = model(m.PARETO, baseline=2e4, policy={"deductible": 200, "limit": 1})
    grid = np.arange(2001) / 2000
    beyond = (0.4 / (200 + grid[:-1] + 1 / 4000)) ** 1.5
    claim = np.fft.rfft(-np.diff([1, *beyond, 0]), 2**16)
    chances, x = np.fft.irfft(np.exp(2e4 * (claim - 1))), np.arange(2**16) / 2000
    assert hs.exact.total_quantile(net, 1, 0.995) == pytest.approx(6)
    wanted = 6 + chances @ np.maximum(x - 6, 0) / 0.005
    assert hs.exact.expected_shortfall(net, 1, 0.995) == pytest.approx(wanted, rel=1e-6)


def test_a_deductible_keeps_the_claims_lattice():
    claims = {"law": "empirical", "values": [1000.3, 1000.9, 1001.7]}
    net = model(claims, policy={"deductible": 1000.1})
    assert lattice_span(net.payment.law) == pytest.approx(0.2)


def test_heavy_claims_that_drive_offspring_leave_a_bounded_payment_no_variance():
    free, driven = (model(m.PARETO, m.hawkes(per_claim=c), **m.CAPPED) for c in (0, 0.2))
    assert hs.exact.variance(free, 1) < math.inf
    assert hs.exact.variance(driven, 1) == log_mgf(driven, 1, 1e-3) == math.inf
    late = model(m.PARETO, m.hawkes(per_claim=0.2, delay_power=2), **m.CAPPED)
    with pytest.raises(hs.NotApplicableError, match="not known whether"):
        hs.exact.variance(late, 1)


@pytest.mark.parametrize("cost", [{"price": 1.2 * math.exp(-0.5)}, {"loading": 0.2}])
def test_ruin_pays_the_price_once(cost):
    """The claims that pass the deductible are exponential again, so Cramér's formula holds."""
    exponential = {"law": "exponential", "rate": 1}
    net = model(exponential, policy={"deductible": 0.5}, reinsurance=quota(0.5, **cost))
    rate, income, u = 2 * math.exp(-0.5), 2 - 1.2 * math.exp(-0.5), np.array([0, 1, 6])
    wanted = rate / (2 * income) * np.exp(-(2 - rate / income) * u)
    assert hs.exact.ruin_probability(net, u, 2, math.inf) == pytest.approx(wanted, rel=1e-4)
    assert hs.exact.required_capital(net, 2, math.inf, 1 - wanted[2]) == pytest.approx(6, rel=1e-4)
    assert hs.limits.lundberg_exponent(net, 2) == pytest.approx(2 - rate / income)
    assert hs.exact.ruin_probability(net, 9, 0.5, math.inf) == 1


def test_a_price_above_the_premium_leaves_ruin_to_the_horizon():
    net = model(m.GAMMA, reinsurance=layer(1, 2, price=3))
    wanted = [1, 1 - hs.exact.total_cdf(net, 1, 2.3)]
    for premium in (1, lambda t: t):
        assert hs.exact.ruin_probability(net, [1.9, 4.3], premium, 1) == pytest.approx(wanted, 2e-4)


@pytest.mark.parametrize(
    ("terms", "power"), [(m.LAYERED, 1), pytest.param(m.CAPPED, 0.5, marks=slow)]
)
def test_the_methods_agree_where_claims_drive_arrivals(terms, power):
    net = model(m.GAMMA, m.hawkes(per_claim=0.2, per_claim_power=power), **terms)
    tail = 1 - hs.exact.total_cdf(net, 1, [0.5, 2.2, 4.1], tolerance=3e-6)
    assert hs.exact.ruin_probability(net, [0.5, 2.2, 4.1], 0, 1) == pytest.approx(tail, rel=2e-4)
    (swept, error), (inverted, blur) = (
        method(net, np.array([2.2]), Premium(2, 3), 1e-3).solve(Budget(3))
        for method in (Extrapolation, DoubleTransform)
    )
    assert abs(swept - inverted) < error + blur < 5e-3
