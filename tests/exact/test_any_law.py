"""Laws with atoms beside a density, with gaps, or with singular densities, in every role."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from hawkes_sim.exact import covariance, largest_cdf, mean, total_cdf, total_quantile, variance
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.exact.tail import log_tail
from tests.exact import models as m
from tests.exact.test_against_simulation import MOST_Z, scores

WAIT = m.exponential(2)
ATOM_AND_GAMMA = m.mixture((0.2, m.constant(3)), (0.8, m.gamma(2)))
GAPS = m.mixture((0.6, m.uniform(0.2, 0.5)), (0.4, m.uniform(2, 3)))


def log_series(atom, chance, expected, x, *, lower):
    """For Poisson arrivals: the claims at the atom and the gamma claims are independent."""
    k, n = np.ogrid[: int(2 * expected) + 150, : int(2 * expected) + 150]
    logs = stats.poisson.logpmf(k, expected * chance)
    logs = logs + stats.poisson.logpmf(n, expected * (1 - chance))
    left = x - k * atom
    side = special.gammainc if lower else special.gammaincc
    rest = np.where(n > 0, side(2 * n, left.clip(0)), (left >= 0) == lower)
    return special.logsumexp(logs, b=rest)


@pytest.mark.parametrize(
    ("atom", "chance", "expected"),
    [(0, 0.3, 2), (10, 0.2, 2), (0.5, 0.9, 5), (3, 0.5, 40), (1, 0.99, 300), (1, 0.85, 400)],
)
def test_the_total_with_an_atom_beside_a_density(atom, chance, expected):
    claims = m.mixture((chance, m.constant(atom)), (1 - chance, m.gamma(2)))
    model = m.model(claims, baseline=expected)
    near = (atom or 1) * (round(mean(model, 1) / (atom or 1)) + np.arange(3))
    x = np.concatenate([[0], near, near - 1e-9, near + 0.3])
    values, errors = total_cdf(model, 1, x, return_error=True)
    truth = np.exp([log_series(atom, chance, expected, each, lower=True) for each in x])
    assert errors.max() < 1e-6
    assert np.all(np.abs(values - truth) <= errors)
    for level, lower in ((near[2] / 3, True), (atom, True), (2 * near[2], False)):
        truth = log_series(atom, chance, expected, level, lower=lower)
        assert log_tail(model, 1, level, lower=lower) == pytest.approx(truth, abs=1e-4)


def test_a_rare_and_distant_atom_is_within_the_default_tolerance():
    claims = m.mixture((1e-3, m.constant(1000)), (1 - 1e-3, m.gamma(2)))
    x = np.array([0.5, 3, 1000, 1000.5, 1003, 2000])
    values, errors = total_cdf(m.model(claims, baseline=2), 1, x, return_error=True)
    truth = np.exp([log_series(1000, 1e-3, 2, each, lower=True) for each in x])
    assert np.all(np.abs(values - truth) <= errors)


def test_quantile_and_shortfall_where_the_total_jumps():
    model = m.model(ATOM_AND_GAMMA, baseline=1.5)

    def beyond(x):
        return math.exp(log_series(3, 0.2, 1.5, x, lower=False))

    level = 1 - (beyond(6 - 1e-9) + beyond(6)) / 2
    assert total_quantile(model, 1, level) == pytest.approx(6, rel=1e-14)
    excess = sum(
        integrate.fixed_quad(np.vectorize(beyond), a, a + 3, n=8)[0] for a in range(6, 60, 3)
    )
    shortfall = total_law(model, 1.0).expected_shortfall(level)
    assert shortfall == pytest.approx(6 + excess / (1 - level), rel=1e-6)


@pytest.mark.parametrize("expected", [7, 10, 14, 20])
def test_atoms_with_no_common_unit_have_an_honest_error(expected):
    claims = m.mixture((0.2, m.constant(1)), (0.2, m.constant(2**0.5)), (0.6, m.gamma(2)))
    x = 2 + 2**1.5 + np.array([-1e-9, 1e-9, 0.2])
    counts = np.arange(4)
    truth = [
        stats.poisson.pmf(counts, 0.2 * expected)
        @ np.exp(
            [log_series(1, 0.25, 0.8 * expected, each - k * 2**0.5, lower=True) for k in counts]
        )
        for each in x
    ]
    values, errors = total_cdf(
        m.model(claims, baseline=expected), 1, x, tolerance=1, return_error=True
    )
    assert np.all(np.abs(values - truth) <= errors)


@pytest.mark.parametrize("power", [0, 0.6])
def test_the_largest_claim_where_an_atom_and_a_gap_drive_followers(power):
    claims = m.mixture((0.5, m.uniform(0.5, 1)), (0.2, m.constant(2)), (0.3, m.uniform(1.5, 4)))
    model = m.model(claims, m.mixed_binomial(WAIT, m.poisson(1), per_claim=0.7, delay_power=power))
    for level in (0.7, 1.2, 1.99, 2, 3.5):
        chance = float(model.claims.sf(level))

        def none_above(age, x, chance=chance):
            return math.exp((1 + 0.7 * x) * math.expm1(-2 * age / x**power) * chance)

        total = 0.2 * (level >= 2) * integrate.quad(none_above, 0, 2, args=(2,))[0]
        for density, low, high in ((1, 0.5, 1), (0.12, 1.5, 4)):
            total += (
                density * integrate.dblquad(none_above, low, np.clip(level, low, high), 0, 2)[0]
            )
        value, error = largest_cdf(model, 2, level, return_error=True)
        assert abs(value - math.exp(total - 2)) <= error < 1e-5


@pytest.mark.parametrize(
    ("delay", "breaks"),
    [
        (m.mixture((0.3, m.constant(0.7)), (0.7, m.gamma(0.5))), [0.7]),
        (GAPS, [0.2, 0.5, 2]),
        (m.from_scipy("beta", a=0.5, b=0.5, loc=0.3), [0.3, 1.3]),
        (m.from_scipy("triang", c=0.3, scale=2), [0.6, 2]),
        (m.loggamma(0.5, 0.5, 0.4), [0.4]),
    ],
)
def test_any_delay_against_quadrature_of_its_distribution_function(delay, breaks):
    model = m.model(m.constant(), m.mixed_binomial(delay, m.poisson(2)))

    def integral(function):
        pieces = itertools.pairwise([0, *breaks, 2.5])
        arrived = model.offspring.delay.cdf
        return sum(integrate.quad(lambda r: function(2 * arrived(r)), *ends)[0] for ends in pieces)

    assert mean(model, 2.5) == pytest.approx(integral(lambda k: 1 + k), rel=1e-7)
    assert variance(model, 2.5) == pytest.approx(integral(lambda k: k + (1 + k) ** 2), rel=1e-7)
    log_one = integral(lambda k: math.exp(-k))
    assert total_cdf(model, 2.5, 1) == pytest.approx(math.exp(-2.5) * (1 + log_one), abs=2e-7)


def test_a_rare_slow_delay_is_remembered_after_a_stationary_start():
    """Over a long horizon the variance grows as E D², less a constant that the delays set."""
    delay = m.mixture((0.6, m.exponential(100)), (0.4, m.exponential(0.2)))
    kappa, t = 0.95, 3.0
    model = m.model(m.constant(), m.hawkes(delay, kappa), start="stationary")
    # Bartlett's spectrum λ/|1 − κ·ŵ|² is 1 + Σ c·2p/(p² + ω²) times λ, with −p the poles.
    top, bottom = (
        np.poly([-100, -0.2]),
        np.polysub(np.poly([-100, -0.2]), [kappa * 60.08, kappa * 20]),
    )
    p = -np.roots(bottom)
    c = (
        np.polyval(top, -p)
        * np.polyval(top, p)
        / np.polyval(np.polyder(bottom), -p)
        / np.polyval(bottom, p)
    )
    truth = (t + 2 * c @ (t / p + np.expm1(-p * t) / p**2)) / (1 - kappa)
    assert variance(model, t) == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize(
    "build",
    [
        lambda law: m.model(law(m.gamma(2), 1.5), m.hawkes(WAIT, 0.2, per_claim=0.1), 20),
        lambda law: m.model(m.gamma(2), m.hawkes(law(m.gamma(0.5), 0.4)), 3, "stationary"),
        lambda law: m.model(m.gamma(2), m.renewal(law(m.lomax(1.5), 0.4), m.geometric()), 3),
        lambda law: m.model(m.gamma(2), m.hawkes(WAIT, law(m.gamma(2, 4), 0.6)), 3),
    ],
    ids=["claims", "delays", "renewal delays", "branching"],
)
def test_a_law_cut_and_joined_again_gives_the_same(build):
    whole, joined = build(lambda law, _: law), build(m.spliced)
    assert covariance(joined, 1, 2) == pytest.approx(covariance(whole, 1, 2), rel=1e-7)
    x = mean(whole, 2) * np.array([0.3, 1, 2.5])
    assert total_cdf(joined, 2, x) == pytest.approx(total_cdf(whole, 2, x), abs=2e-7)
    x = [1, 1.5, 5]
    assert largest_cdf(joined, 2, x) == pytest.approx(largest_cdf(whole, 2, x), abs=2e-7)
    assert log_tail(joined, 2, 400) == pytest.approx(log_tail(whole, 2, 400), abs=1e-4)


def test_a_slowly_varying_tail_decides_which_moments_are_finite():
    branching = m.model(m.gamma(2), m.hawkes(WAIT, m.from_scipy("burr12", c=1, d=1.8, scale=0.4)))
    claims = m.model(m.loggamma(2, 0.5), m.hawkes(WAIT))
    for model in (branching, claims):
        assert math.isfinite(mean(model, 1))
        assert variance(model, 1) == math.inf


CAPPED = m.capped(m.lognormal(1), 3)
NOTHING_OR_GAMMA = m.mixture((0.3, m.constant(0)), (0.7, m.gamma(2, 3)))
SIMULATED = [
    (CAPPED, m.hawkes(GAPS, NOTHING_OR_GAMMA), "stationary"),
    (ATOM_AND_GAMMA, m.mixed_binomial(CAPPED, m.geometric(), per_claim=0.3), "empty"),
    (NOTHING_OR_GAMMA, m.renewal(CAPPED, m.poisson(), per_claim=0.5), "stationary"),
    (CAPPED, m.hawkes(WAIT, 0.2, per_claim=0.2, count_immigrants=False), "stationary"),
    (GAPS, m.hawkes(WAIT, 0.3, per_claim=0.2, delay_power=-0.5), "empty"),
    (CAPPED, m.renewal(WAIT, m.poisson(), per_claim=0.2, delay_power=0.7), "stationary"),
    (ATOM_AND_GAMMA, m.mixed_binomial(GAPS, m.poisson(), delay_power=0.7), "stationary"),
    (m.loggamma(1.5, 2), m.hawkes(m.loggamma(1.2, 2, 0.1), 0.2, per_claim=0.03), "stationary"),
]


@pytest.mark.parametrize(
    "index", [pytest.param(k, marks=[pytest.mark.slow] * (k >= 3)) for k in range(len(SIMULATED))]
)
def test_composite_laws_agree_with_simulation(index):
    claims, cluster, start = SIMULATED[index]
    model = m.model(claims, cluster, 1, start)
    assert scores(model, model, seed=index).max() < MOST_Z
