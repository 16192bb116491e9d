"""The limits, net of a policy and of treaties on single claims. The net tail counts."""

import numpy as np
import pytest
from scipy import integrate, optimize

import hawkes_sim as hs
from hawkes_sim.limits.deviations import kink, light_ruin_conditions
from hawkes_sim.limits.hypotheses import normal_conditions
from hawkes_sim.model.cluster_total import total_tail
from tests.exact import treaty_models as m
from tests.exact.treaty_models import CHANCES, X, layer, model, quota

PROGRAMMES = pytest.mark.parametrize(
    ("terms", "paid"), [(m.LAYERED, m.layered), (m.CAPPED, m.capped)]
)


@PROGRAMMES
@pytest.mark.parametrize("power", [1, 0.5])
def test_hawkes_clusters_against_the_fixed_point(terms, paid, power):
    net = model(m.GAMMA, m.hawkes(per_claim=0.2, per_claim_power=power), **terms)
    y, children = paid(X), 0.3 + 0.2 * X**power
    mean = CHANCES @ y / (1 - CHANCES @ children)
    square = CHANCES @ (y + children * mean) ** 2 / (1 - CHANCES @ children)
    assert hs.limits.cluster_moments(net)[:2] == pytest.approx((mean, square), rel=1e-9)

    def theta_at(x):
        return optimize.brentq(
            lambda theta: CHANCES @ np.exp(theta * y + (x - 1) * children) - x, -30, 1, xtol=1e-14
        )

    for x in (0.5, 1.2):
        assert hs.limits.cumulant(net, theta_at(x)) == pytest.approx(2 * (x - 1), rel=1e-8)
    assert hs.limits.lundberg_exponent(net, 0.4 / theta_at(1.2)) == pytest.approx(theta_at(1.2))
    top = optimize.minimize_scalar(lambda x: -theta_at(x), bounds=(1, 2.5), method="bounded")
    assert hs.limits.critical_point(net) == pytest.approx(-top.fun, rel=1e-7)
    unpaid = optimize.brentq(lambda x: CHANCES @ ((y == 0) * np.exp((x - 1) * children)) - x, 0, 1)
    assert hs.limits.rate(net, 0) == pytest.approx(2 * (1 - unpaid))


@PROGRAMMES
def test_followers_against_their_transform(terms, paid):
    net, y = model(m.GAMMA, m.followers("renewal", per_claim=0.5), **terms), paid(X)

    def gain(theta):
        return CHANCES @ np.expm1(theta * y)

    wanted = 2 * (CHANCES @ np.exp(0.4 * y + (0.7 + 0.5 * X) * gain(0.4)) - 1)
    assert hs.limits.cumulant(net, 0.4) == pytest.approx(wanted, rel=1e-8)
    far = 0.75 * (paid is m.layered)
    radius = optimize.brentq(
        lambda theta: far * theta + 0.5 * gain(theta) - 2, 0, 2.5 if far else 9
    )
    assert hs.limits.critical_point(net) == pytest.approx(radius, rel=1e-8)


def test_an_unlimited_layer_turns_a_stable_limit_into_a_normal_one():
    net = model(m.PARETO, m.hawkes(), reinsurance=layer(10))
    with pytest.raises(hs.NotApplicableError, match="The `clt` study fits"):
        hs.limits.stable(net, 100)
    assert hs.limits.normal(net, 100).mean() == pytest.approx(200 / 0.7 * (1.2 - 0.8 * 0.04**0.5))
    assert "at most 10; the whole claim has tail index 1.5" in normal_conditions(net)[-1][2]
    assert hs.limits.critical_point(net) > 0
    with pytest.raises(hs.NotApplicableError, match="exponential moment"):
        hs.limits.heavy_ruin(net, 50, 9)
    with pytest.raises(hs.NotApplicableError, match="more than 10 net"):
        hs.limits.extreme(net, 100)


def test_a_limited_layer_only_shifts_the_tail():
    gross, net = model(m.PARETO, m.hawkes()), model(m.PARETO, m.hawkes(), reinsurance=layer(2, 5))
    assert total_tail(net) == pytest.approx(total_tail(gross))
    shifted, largest = (hs.limits.extreme(each, 1e4).ppf([0.1, 0.9]) for each in (net, gross))
    assert shifted == pytest.approx(largest - 5)


def test_a_claim_that_drives_offspring_keeps_the_total_heavy():
    net = model(m.PARETO, m.hawkes(per_claim=0.25), reinsurance=layer(10, price=1))
    paid = 1.2 - 0.8 * 0.04**0.5
    line = paid / 0.4
    assert total_tail(net) == pytest.approx((1.5, (0.25 * line * 0.4) ** 1.5 / 0.4))
    for refused in (lambda: hs.limits.normal(net, 9), lambda: hs.limits.lundberg_exponent(net, 9)):
        with pytest.raises(hs.NotApplicableError, match=r"index is 1\.5|that drive offspring"):
            refused()
    margin = 9 - 1 - 2 * line

    def beyond(cost):
        claim = optimize.brentq(lambda x: min(x, 10) + 0.25 * line * x - cost, 0, 1e6)
        return (0.4 / claim) ** 1.5

    area = integrate.quad(beyond, 5, 5 + 40 * margin, points=[10 + 2.5 * line])[0]
    assert hs.limits.heavy_ruin(net, 5, 9, 40) == pytest.approx(2 / 0.4 * area / margin)


@pytest.mark.parametrize(
    "cluster",
    [m.hawkes(per_claim=0.2, per_claim_power=p) for p in (0.5, 1, 1.2)]
    + [m.followers("renewal", per_claim=0.5, delay={"law": "exponential", "rate": 40})],
)
def test_a_quota_share_scales_heavy_limits(cluster):
    gross, net = model(m.PARETO, cluster), model(m.PARETO, cluster, reinsurance=quota(0.6, price=2))
    wanted = hs.limits.heavy_ruin(gross, 500, 20, 30)
    assert hs.limits.heavy_ruin(net, 200, 10, 30) == pytest.approx(wanted, rel=1e-8)
    wanted = 0.4 * hs.limits.stable(gross, 1e3).kwds["scale"]
    assert hs.limits.stable(net, 1e3).kwds["scale"] == pytest.approx(wanted, rel=1e-8)


def test_prices_come_off_the_premium_once():
    free, dear = (
        model(m.GAMMA, m.hawkes(), reinsurance=layer(1, price=price), year=2) for price in (0, 3)
    )
    z = [0.1, 100]
    wanted = hs.limits.finite_horizon_exponent(free, 3, z)
    assert hs.limits.finite_horizon_exponent(dear, 4.5, z) == pytest.approx(wanted)
    assert kink(dear, 4.5) == pytest.approx(kink(free, 3))
    assert not light_ruin_conditions(dear, 3)[2].met
    with pytest.raises(hs.NotApplicableError, match=r"plus the price of reinsurance, 3\.58"):
        hs.limits.lundberg_exponent(dear, 3)
