"""The limits where a power of the claim drives its offspring."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

import hawkes_sim as hs
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.exact.functional_solver import log_mgf
from hawkes_sim.limits.conditions import refutation
from hawkes_sim.limits.heavy import heavy_ruin_conditions
from hawkes_sim.limits.hypotheses import stable_conditions
from hawkes_sim.limits.lags import lag_index
from hawkes_sim.limits.speeds import stable_speed
from hawkes_sim.model.cluster_total import total_tail
from tests.limits.builders import EXPONENTIAL, binomial, hawkes, model, pareto, renewal

WEIBULL = {"law": "weibull", "shape": 2, "scale": 1}


def power(p, per_claim=0.1):
    return {"per_claim": per_claim, "per_claim_power": p}


@pytest.mark.parametrize(
    ("given", "index", "constant"),
    [
        (model(pareto(0.7), hawkes(0.1, **power(0.3, 0.2))), 0.7, 1 / 0.55),
        (model(pareto(1.5), hawkes(0.2, **power(0.5, 0.2))), 1.5, 2),
        (model(pareto(1.5), hawkes(0.2, **power(1))), 1.5, 2 * 1.6**1.5),
        (model(pareto(3), hawkes(0.2, **power(2))), 1.5, 2 * 0.3**1.5),
        (model(pareto(3), binomial(**power(2))), 1.5, 0.15**1.5),
        (model(pareto(1.5), binomial(count_immigrants=False, **power(0.5, 1))), 1.5, 3),
        (model(pareto(1.5), binomial(**power(2))), 0.75, 0.3**0.75),
        (
            model(pareto(0.5), binomial(**power(2))),
            0.125,
            (0.1 * math.gamma(0.5)) ** 0.25 * math.gamma(0.75) / math.gamma(0.875),
        ),
    ],
)
def test_the_tail_of_a_cluster(given, index, constant):
    assert total_tail(given) == pytest.approx((index, constant))


def laplace_exponent(given, s):
    """1 − E exp(−sD) for Hawkes clusters of Pareto claims, from its fixed-point equation."""
    cluster, alpha = given.cluster, given.claims.alpha
    logs = np.arange(0.005, 120, 0.01)
    x, chances = np.exp(logs), np.exp(-alpha * logs) / np.exp(-alpha * logs).sum()
    children = cluster.branching.value + cluster.per_claim * x**cluster.per_claim_power
    value = 0.0
    for _ in range(100):
        value = -chances @ np.expm1(-s * x - children * value)
    return value, s * (chances @ x) / (1 - chances @ children)


@pytest.mark.parametrize(("alpha", "p"), [(0.7, 0.3), (1.5, 0.5), (1.5, 1), (3, 2)])
def test_that_tail_against_the_transform_of_a_cluster(alpha, p):
    given, s = model(pareto(alpha), hawkes(0.2, **power(p))), 1e-11
    index, constant = total_tail(given)
    value, linear = laplace_exponent(given, s)
    singular = value - linear * (index > 1)
    assert singular / s**index == pytest.approx(constant * math.gamma(1 - index), rel=2e-3)


def test_claims_with_no_mean_meet_the_theorem():
    given = model(pareto(0.7), hawkes(0.1, **power(0.3, 0.2)))
    assert all(each.met for each in stable_conditions(given))
    heavier = stable_conditions(model(pareto(3), hawkes(0.2, **power(2))))
    assert [each.statement for each in heavier if not each.met] == [
        "The claims have that index too"
    ]


@pytest.mark.parametrize(
    ("given", "false"),
    [
        (model(pareto(3), hawkes(0.2, delay_power=3.5, **power(2))), True),
        (model(pareto(3), hawkes(0.2, delay_power=2, **power(2))), False),
        (model(pareto(1.5), binomial(delay_power=2, **power(2))), True),
        (model(pareto(1.5), binomial(delay_power=1, **power(2))), False),
        (model(pareto(0.7), binomial(delay_power=2, **power(0.3))), False),
    ],
)
def test_large_clusters_must_end_within_the_horizon(given, false):
    """The largest claim by t is about t^(1/alpha), and its delays are that to ``delay_power``."""
    assert bool(refutation(stable_conditions(given))) == false


def test_the_lag_of_driven_offspring():
    """E[X^p; X^q > t] falls as t^−(alpha − p)/q."""
    given = model(pareto(3), hawkes(0.2, delay_power=4, **power(2)))
    assert lag_index(given) == pytest.approx(0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "p"), [(0.5, 0.3), (1.4, 0.8), (2.1, 1.5)])
def test_the_exact_law_nears_the_stable_one_at_the_expected_rate(alpha, p):
    given, levels = model(pareto(alpha), binomial(**power(p, 1))), np.linspace(0.02, 0.98, 49)

    def distance(t):
        return np.abs(
            total_law(given, t).cdf(hs.limits.stable(given, t).ppf(levels)) - levels
        ).max()

    slope = math.log(distance(1e9) / distance(1e7)) / math.log(100)
    assert slope == pytest.approx(stable_speed(given), abs=0.03)


@pytest.mark.parametrize(
    "given",
    [
        model(EXPONENTIAL, hawkes(0.1, **power(0.5, 0.4))),
        model(WEIBULL, hawkes(0.1, count_immigrants=False, **power(2, 0.3))),
        model(WEIBULL, binomial(**power(2, 0.5))),
    ],
)
def test_the_cumulant_is_the_growth_of_the_exact_transform(given):
    for theta in (-1, 0.5 * hs.limits.critical_point(given)):
        growth = np.diff(log_mgf(given, [60, 80], theta))[0] / 20
        assert hs.limits.cumulant(given, theta) == pytest.approx(growth, rel=1e-5)


def test_the_critical_point_of_followers_is_where_the_power_loses_its_transform():
    """X² is Exp(1), so an uncounted immigrant needs per_claim·(E exp(θX) − 1) < 1."""
    given = model(WEIBULL, binomial(count_immigrants=False, **power(2, 0.5)))
    assert given.claims.tilted(hs.limits.critical_point(given))[0] == pytest.approx(math.log(3))


def test_a_power_above_1_takes_away_the_lundberg_exponent():
    given = model(EXPONENTIAL, hawkes(0.1, **power(2)))
    with pytest.raises(hs.NotApplicableError, match=r"power 2 of .* no exponential moment"):
        hs.limits.lundberg_exponent(given, 3)
    with pytest.raises(hs.NotApplicableError, match="random spread"):
        hs.limits.heavy_ruin(given, 100, 3)
    assert hs.limits.heavy_ruin(model(EXPONENTIAL, hawkes(0.1, **power(3, 0.05))), 1e4, 3) > 0


@pytest.mark.parametrize(("shape", "false"), [(0.4, False), (0.6, True)])
def test_the_spread_of_offspring_refutes_the_asymptotic_for_a_linear_drive(shape, false):
    given = model(WEIBULL | {"shape": shape}, hawkes(0.1, **power(1)))
    assert bool(refutation(heavy_ruin_conditions(given, 20))) == false


@pytest.mark.parametrize("p", [0.5, 1, 1.5])
@pytest.mark.parametrize("kind", [binomial, renewal])
def test_heavy_ruin_against_the_draw_that_suffices_at_each_time(kind, p):
    delay = {"law": "exponential", "rate": 4}
    given, capital, horizon = model(pareto(3), kind(delay=delay, **power(p, 1))), 50, 20
    margin, followers = 2.0, 1.5 + 3 / (3 - p)
    cost, speed = (1.5, 1e12) if kind is binomial else (1.0, 4.0)

    def chance(t):
        def excess(x):
            return x + min(cost * x**p, speed * (horizon - t)) - capital - margin * t

        return optimize.brentq(excess, 0, 1e3) ** -3 + followers * (capital + margin * t) ** -3

    found = hs.limits.heavy_ruin(given, capital, 1.5 * (1 + followers) + margin, horizon)
    assert found == pytest.approx(integrate.quad(chance, 0, horizon, epsabs=0)[0], rel=1e-6)


@pytest.mark.slow
def test_exact_ruin_nears_the_heavy_asymptotic():
    given = model(pareto(2.5), hawkes(0.1, **power(0.7, 0.2)))
    capitals = np.array([100, 400])
    exact = hs.exact.ruin_probability(given, capitals, 5, math.inf, tolerance=3e-3)
    near, far = np.abs(exact / hs.limits.heavy_ruin(given, capitals, 5) - 1)
    # The error is of order log(u)/u. Without the offspring's cost it would be over 0.15.
    assert far < min(near / 1.5, 0.05)
