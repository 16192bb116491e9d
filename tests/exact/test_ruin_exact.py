"""Exact ruin against values that were found apart from it: closed forms, references, simulation."""

import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.exact.ruin.double_transform import DoubleTransform
from hawkes_sim.exact.ruin.extrapolation import Extrapolation
from tests.exact.models import constant, empirical, exponential, gamma, lognormal, lomax, pareto
from tests.exact.ruin_models import CAPPED, by_method, chain

psi = hs.exact.ruin_probability
CHENG_SEOL = chain(1, exponential(), 0.6, 0.5)
STATIONARY = chain(1, exponential(), 0.6, 0.5, start="stationary")
KARABASH_ZHU = chain(1, exponential(2), exponential(4), 1)
BOTH = pytest.mark.parametrize("method", [Extrapolation, DoubleTransform])


def holds(found, expected, slack=1e-9):
    """Whether values are within their own estimated errors of the truth."""
    values, errors = found
    return bool(np.all(np.abs(values - expected) <= errors + slack * np.abs(expected)))


@BOTH
@pytest.mark.parametrize(
    ("model", "capital", "premium", "horizon", "expected"),
    [
        (CHENG_SEOL, 4, 3.2, 10, 0.106780193),
        (CHENG_SEOL, 0, 3.2, 1, 0.2901012648),
        (STATIONARY, 4, 3.2, 10, 0.3332470273),
        (KARABASH_ZHU, 2, 1, 10, 0.1556765125),
        (chain(1, lomax(2.5, 1.5), 0.6, 1), 20, 5, 10, 0.0159483246),
        (chain(40, gamma(2, 2), 0.6, 0.5), 10, 50, 1, 0.1134473807),
        (chain(3, lognormal(1.2)), 15, 7, 2, 0.08655187549),
    ],
)
def test_a_finite_horizon_matches_a_plain_lattice_recursion(
    method, model, capital, premium, horizon, expected
):
    found = by_method(method, model, [capital], premium, horizon, 1e-5)
    assert found[1] < 1e-5 * expected
    assert holds(found, expected, 1e-7)


@pytest.mark.parametrize(
    ("model", "capital", "premium", "expected"),
    [
        (CHENG_SEOL, [5, 60], 3.12, [0.2795463821, 0.0142337218]),
        (KARABASH_ZHU, 10, 1, 0.00532903302),
    ],
)
def test_an_infinite_horizon_matches_the_riccati_equation(model, capital, premium, expected):
    assert psi(model, capital, premium, math.inf, tolerance=1e-7) == pytest.approx(expected, 1e-7)


def test_cramers_formula_keeps_its_digits_far_out():
    capitals = np.array([0, 1, 30, 250, 2500])
    found = psi(chain(1, exponential()), capitals, 1.25, math.inf, tolerance=1e-8)
    assert found == pytest.approx(0.8 * np.exp(-0.2 * capitals), rel=1e-8, abs=0)


def test_pollaczek_khinchine_for_a_heavy_tail_near_no_profit():
    assert psi(chain(1, lomax(3, 2)), 500, 1.02, math.inf) == pytest.approx(0.010175, abs=5e-7)


def test_constant_claims_follow_erlangs_formula_at_their_kinks():
    capitals, load = np.array([0.5, 1, 2, 3.3]), 0.7
    terms = [
        [
            (load * (k - u)) ** k / math.factorial(k) * math.exp(load * (u - k))
            for k in range(int(u) + 1)
        ]
        for u in capitals
    ]
    expected = 1 - (1 - load) * np.array([sum(each) for each in terms])
    assert holds(psi(chain(load, constant()), capitals, 1, math.inf, return_error=True), expected)


@pytest.mark.parametrize("claims", [pareto(2.5), CAPPED, gamma(0.4)])
@pytest.mark.parametrize("counted", [True, False])
def test_a_stationary_start_from_nothing_is_ruined_by_the_claims_share(claims, counted):
    model = chain(2, claims, 0.7, 30, start="stationary", count_immigrants=counted)
    share = hs.exact.mean(model, 1) / 20
    assert psi(model, 0, 20, math.inf, tolerance=1e-6) == pytest.approx(share, rel=1e-6)


def test_no_net_profit_is_certain_ruin():
    for model, premium in [
        (CHENG_SEOL, 2.5),
        (chain(1, pareto(0.7)), 9),
        (chain(1, gamma(1), 1.2, 1), 9),
    ]:
        assert psi(model, [0, 1e6], premium, math.inf).tolist() == [1, 1]


def poisson_exponential(rate, capital, horizon):
    """Ruin at unit premium and mean claim: the integral of the density of the time of ruin."""

    def density(t):
        x = 2 * math.sqrt(rate * t * (t + capital))
        bessel = scipy.special.ive(0, x) - t / (t + capital) * scipy.special.ive(2, x)
        return rate * math.exp(x - capital - (1 + rate) * t) * bessel

    return scipy.integrate.quad(density, 0, horizon, epsabs=0, epsrel=1e-11, limit=200)[0]


@BOTH
@pytest.mark.parametrize(("rate", "horizon"), [(0.5, 3), (0.8, 30), (2, 5)])
def test_poisson_arrivals_and_exponential_claims_down_to_1e_minus_30(method, rate, horizon):
    capitals = [0, 0.3, 7, 60, 130]
    expected = np.array([poisson_exponential(rate, each, horizon) for each in capitals])
    found = by_method(method, chain(rate, exponential()), capitals, 1, horizon, 1e-4)
    assert expected[-1] < 1e-25
    assert holds(found, expected)
    assert (found[1] < 1e-4 * expected).all()


def test_takacs_ballot_formula_for_constant_claims():
    counts, earned = np.arange(30), 1.7 * 3.1
    survival = scipy.stats.poisson.pmf(counts, 2 * 3.1) @ np.maximum(1 - counts / earned, 0)
    assert psi(chain(2, constant()), 0, 1.7, 3.1, tolerance=1e-8) == pytest.approx(
        1 - survival, 1e-8
    )


@pytest.mark.parametrize(
    "claims", [gamma(0.5), pareto(0.7), constant(), empirical([0, 0.5, 2]), CAPPED]
)
def test_a_premium_paid_at_once_leaves_the_tail_of_the_total(claims):
    model, capitals = chain(1, claims, 0.5, 3), np.array([0, 0.9, 1, 3, 4.99])
    below, error = hs.exact.total_cdf(model, 1, capitals + 1, return_error=True)
    values, errors = psi(model, capitals, lambda t: 1 + 0 * t, 1, return_error=True)
    assert holds((values, errors + error), 1 - below)
    assert psi(model, 0, 0, 1) == pytest.approx(1 - hs.exact.total_cdf(model, 1, 0), rel=1e-4)


def test_one_large_cluster_of_fast_heavy_claims():
    model = chain(1, pareto(2.5), 0.9, 100)
    assert psi(model, 1200, 20, 1, tolerance=1e-2) == pytest.approx(3.232e-5, rel=1e-2)


def test_a_heavy_tail_keeps_its_digits_near_1e_minus_9():
    model, capitals = chain(1, lomax(2.5, 1.5), 0.6, 1), np.array([3e4, 1e5])
    found = psi(model, capitals, 5, 100, tolerance=1e-2)
    one_claim = hs.exact.mean(model, 100) * model.claims.sf(capitals + 125)
    assert found == pytest.approx(one_claim, rel=1e-2, abs=0)


def stairs(t):
    return 1.3 * np.ceil(3 * t)


@pytest.mark.parametrize(
    ("model", "premium"),
    [
        (chain(2, CAPPED, 0.5, 4, start="stationary"), stairs),
        (chain(2, pareto(2.5, 0.6), 0.2, 4, per_claim=0.3), lambda t: 3 * t * t),
        (chain(2, gamma(2, 2), 0.2, 200, per_claim=0.4, start="stationary"), 6),
        (chain(2, empirical([0.3, 1, 2**0.5]), exponential(2), 4, count_immigrants=False), 2),
        (chain(1, gamma(2, 2), 1.5, 1), lambda t: 0.5 + 4 * np.minimum(t, 0.7)),
    ],
)
def test_against_simulation(model, premium):
    capitals, paths = np.array([0, 1, 2.5, 8]), 400_000
    losses = hs.simulate(model, horizon=2, paths=paths, seed=11, premium=premium)["max_loss"].values
    seen = (losses[:, None] > capitals + 1e-9).mean(axis=0)

    def worst(model):
        found = psi(model, capitals, premium, 2, tolerance=1e-3)
        return np.abs((seen - found) / np.sqrt(found * (1 - found) / paths)).max()

    assert worst(model) < 4
    assert worst(hs.Model.from_dict(model.to_dict() | {"baseline": 1.03 * model.baseline})) > 4
