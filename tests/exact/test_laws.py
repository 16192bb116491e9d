"""Each law is held against another route to it, to within the error that it states."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import hawkes_sim as hs
from hawkes_sim.exact import largest_cdf, total_cdf, total_quantile
from hawkes_sim.exact.distribution import largest_law, total_law
from hawkes_sim.exact.lattice import lattice_span
from tests import reference
from tests.exact import models as m

LEVELS = np.array([1e-4, 0.01, 0.2, 0.5, 0.8, 0.995, 0.9999])


def assert_honest(law, x, expected, within=2e-7, oracle=1e-11):
    assert np.abs(law.cdf(x) - expected).max() <= law.error + oracle
    assert law.error < within


def poisson_weights(mean):
    spread = 9 * math.sqrt(mean) + 20
    n = np.arange(int(max(mean - spread, 0)), int(mean + spread))
    weights = np.exp(np.cumsum(np.append(0, np.log(mean / n[1:]))))
    return n, weights / weights.sum()


def counts_from(log_pgf, size=512):
    """The chances of 0, 1, ... from the logarithm of their generating function."""
    return np.fft.irfft(np.exp(log_pgf(np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size))))


def with_gamma_claims(n, chances, shape, x):
    below = special.gammainc(np.maximum(n, 1) * shape, x[:, None])
    return np.where(n == 0, 1, below) @ chances


@pytest.mark.parametrize("baseline", [1e-3, 1, 30, 1e4])
@pytest.mark.parametrize("shape", [0.1, 1, 25])
def test_poisson_arrivals_with_gamma_claims(baseline, shape):
    law = total_law(m.model(m.gamma(shape), baseline=baseline), 1)
    x = np.append(law.quantile(LEVELS[1:]), [0, 1e-20, 1e-3, 1e30])
    assert_honest(law, x, with_gamma_claims(*poisson_weights(baseline), shape, x))


@pytest.mark.parametrize("baseline", [1e8, 1e12])
def test_a_huge_baseline_follows_the_edgeworth_series(baseline):
    law, z = total_law(m.model(m.exponential(), baseline=baseline), 1), np.linspace(-5, 5, 21)
    skew, excess = 6 / (8 * baseline) ** 0.5, 6 / baseline
    series = [0, 0, skew / 6, excess / 24, 0, skew**2 / 72]
    expected = stats.norm.cdf(z) - stats.norm.pdf(z) * np.polynomial.hermite_e.hermeval(z, series)
    assert_honest(law, baseline + z * (2 * baseline) ** 0.5, expected)


@pytest.mark.parametrize("t", [3, 1e4, 1e6])
@pytest.mark.parametrize("kind", [m.mixed_binomial, m.renewal])
def test_one_follower_after_a_pareto_delay_gives_two_poisson_counts(kind, t):
    singles = (t**0.7 - 0.3) / 0.7
    law = total_law(m.model(m.constant(0.1), kind(m.pareto(0.3), m.constant(1))), t)
    k = np.round(law.quantile(LEVELS) / 0.1)
    n, chances = poisson_weights(t - singles)
    expected = stats.poisson.cdf(k[:, None] - 2 * n, singles) @ chances
    assert_honest(law, 0.1 * k, expected)
    assert_honest(law, 0.1 * k + 0.09, expected)
    assert law.span == 0.1


@pytest.mark.parametrize("baseline", [2, 1e6])
def test_a_total_that_is_nearly_always_even(baseline):
    model = m.model(m.constant(), m.mixed_binomial(m.constant(1e-7), m.constant(1)), baseline)
    law = total_law(model, 1)
    k = law.quantile(0.5) + np.arange(4)
    n, chances = poisson_weights(baseline * (1 - 1e-7))
    assert_honest(law, k, stats.poisson.cdf(k[:, None] - 2 * n, baseline * 1e-7) @ chances)


def galton_watson(u):
    """log E u^N(2) for Hawkes clusters with branching ratio 1.2 and a delay of 0.6."""
    total, f = 0, u
    for width in (0.6, 0.6, 0.6, 0.2):
        total, f = total + width * (f - 1), u * np.exp(1.2 * (f - 1))
    return total


def exponential_hawkes(u):
    """The same for a stationary start, ratio 0.5 and Exp(1) delays, from differential equations."""

    def slopes(_, state, paid):
        y = state[: len(u)]
        f = paid * np.exp(0.5 * y) - 1
        return np.append(f - y, f)

    state = np.zeros(2 * len(u), dtype=complex)
    for span, paid in ((2, u), (70, 1)):
        options = {"args": (paid,), "method": "DOP853", "rtol": 1e-13, "atol": 1e-14}
        state = integrate.solve_ivp(slopes, (0, span), state, **options).y[:, -1]
    return state[len(u) :]


def poisson_chain(u):
    """The same for a renewal cluster: by age r it has min(K, Poisson(3r)) followers."""
    n = np.arange(1, 80)
    waited = 2 * special.gammainc(n, 6) - n / 3 * special.gammainc(n + 1, 6)
    return (u - 1) * (2 + u[:, None] ** n @ (waited * n**-0.5))


def singular_fan(u):
    """The same for Poisson(2) followers after gamma(0.2) delays, whose immigrant is not paid."""

    def f(v):
        return 5 * v**4 * np.expm1(2 * special.gammainc(0.2, v**5) * (u - 1))

    return integrate.quad_vec(f, 0, 2**0.2, epsabs=1e-13, epsrel=1e-13)[0]


COUNTS = {
    galton_watson: (m.hawkes(m.constant(0.6), 1.2), "empty"),
    exponential_hawkes: (m.hawkes(m.exponential(), 0.5), "stationary"),
    poisson_chain: (m.renewal(m.exponential(3), m.discrete_pareto(0.5)), "empty"),
    singular_fan: (m.mixed_binomial(m.gamma(0.2), m.poisson(), count_immigrants=False), "empty"),
}


@pytest.mark.parametrize("log_pgf", COUNTS)
def test_cluster_models_whose_counts_are_known(log_pgf):
    cluster, start = COUNTS[log_pgf]
    chances, x = counts_from(log_pgf), np.array([0, 0.01, 1, 2.5, 7, 20, 60])
    expected = with_gamma_claims(np.arange(512), chances, 0.7, x)
    assert_honest(total_law(m.model(m.gamma(0.7), cluster, 1, start), 2), x, expected)
    expected = np.cumsum(chances)[x.astype(int)]
    assert_honest(total_law(m.model(m.constant(), cluster, 1, start), 2), x, expected)
    expected = np.polyval(chances[::-1], 1 - (1 + x**2) ** -0.7)
    assert_honest(largest_law(m.model(m.lomax(0.7), cluster, 1, start), 2), x**2, expected)


def by_discretising(claims, log_pgf, top, size=2**17):
    """P(S ≤ x) on a grid up to ``top``, from rounded claims and a damped Fourier transform."""
    x = (np.arange(size) + 0.5) * top / size
    damping = np.exp(-8 * np.arange(size) / size)
    u = np.fft.rfft(np.diff(claims.cdf(x), prepend=0) * damping, 4 * size)
    return x, np.cumsum(np.fft.irfft(np.exp(log_pgf(u)))[:size] / damping)


@pytest.mark.parametrize(
    "claims",
    [
        m.pareto(0.3),
        m.pareto(1),
        m.pareto(1.5),
        m.lomax(1.9, 2, 0.5),
        m.lognormal(0.1),
        m.lognormal(1.2),
        m.weibull(4),
        m.uniform(0.5, 2),
    ],
    ids=str,
)
def test_every_claim_law_against_a_fine_grid(claims):
    model = m.model(claims, COUNTS[galton_watson][0])
    x, expected = by_discretising(model.claims, galton_watson, 32)
    assert_honest(total_law(model, 2), x[::331], expected[::331], within=1e-6, oracle=2e-8)


@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_the_far_heavy_tail_is_one_large_claim(alpha):
    law, x = total_law(m.model(m.pareto(alpha), baseline=50), 1), (50 / 2e-5) ** (1 / alpha)
    shift = 150 if alpha > 1 else 0
    assert 1 - law.cdf(x + shift) == pytest.approx(2e-5, rel=1e-3)


@pytest.mark.parametrize(("baseline", "within"), [(0.5, 1e-4), (70, 2e-7)])
def test_thousands_of_observed_claims(baseline, within):
    # Rounded to 1e-3 the claims lie on a lattice, where a plain transform is exact.
    values = np.round(m.observed(2000)["values"], 3)
    shaken = values + np.random.default_rng(1).uniform(0, 1e-9, len(values))
    u = np.fft.rfft(np.bincount(np.round(values * 1000).astype(int)) / len(values), 2**23)
    expected = np.cumsum(np.fft.irfft(np.exp(baseline * (u - 1))))
    for claims in (values, shaken):
        law = total_law(m.model(m.empirical(claims), baseline=baseline), 1)
        k = np.round(law.quantile(np.linspace(0.01, 0.9999, 40)) * 1000).astype(int)
        assert_honest(law, (k + 0.5) / 1000, expected[k], within)


@pytest.mark.parametrize(
    ("values", "span"),
    [([0, 1, 2.5, 10.3], 0.1), ([1200.05, 98765.43], 0.01), ([6, 9], 3), ([1, math.pi], None)],
)
def test_the_lattice_of_the_claims_is_found(values, span):
    assert lattice_span(m.model(m.empirical(values)).claims) == span


def test_claims_of_zero_thin_the_arrivals():
    model = m.model(m.empirical([0, 0, 0, 2]), baseline=8)
    assert total_cdf(model, 1, [0, 1.9, 2, 6]) == pytest.approx(stats.poisson.cdf([0, 0, 1, 3], 2))
    assert largest_cdf(model, 1, [-1, 0, 2]) == pytest.approx([0, math.exp(-2), 1])


@pytest.mark.parametrize("start", ["empty", "stationary"])
@pytest.mark.parametrize(
    ("delay", "keys"),
    [
        (m.pareto(0.3, 0.5), {}),
        (m.constant(1), {"count_immigrants": False}),
        (m.gamma(2), {"delay_power": -0.5}),
    ],
)
def test_one_follower_by_a_mesh_and_by_laplace_inversion(delay, keys, start):
    x = np.array([0, 1, 2, 4, 9])
    for law_of in (total_law, largest_law):
        chain, fan = (
            law_of(m.model(m.gamma(6, 3), kind(delay, m.constant(1), **keys), 2, start), 2)
            for kind in (m.renewal, m.mixed_binomial)
        )
        assert_honest(chain, x, fan.cdf(x), within=1e-5, oracle=fan.error)
        assert fan.error < 1e-5


@pytest.mark.parametrize("baseline", [1, 1e8])
def test_the_largest_of_claims_that_drive_their_followers(baseline):
    model = m.model(
        m.pareto(1.5), m.mixed_binomial(m.constant(1), m.constant(0), per_claim=2), baseline
    )
    x = np.array([1.1, 3, 30]) * baseline ** (2 / 3)

    def quiet(level):
        def spoilt(v):
            return -math.expm1(-2 * math.exp(v) * level**-1.5) * 1.5 * math.exp(-1.5 * v)

        indirect = integrate.quad(spoilt, 0, math.log(level), epsabs=0, epsrel=1e-12)[0]
        return math.exp(-baseline * (3 * level**-1.5 + 2 * indirect))

    assert_honest(largest_law(model, 3), x, [quiet(level) for level in x])


def test_heavy_claims_that_drive_followers_with_a_rough_delay():
    cluster = m.mixed_binomial(m.observed(400), m.poisson(), per_claim=0.1)
    model = m.model(m.pareto(1.4), cluster, 3)
    assert largest_cdf(model, 3, 0) == pytest.approx(math.exp(-9), rel=1e-4)
    assert total_law(model, 3).error < 1e-4


@pytest.mark.parametrize("baseline", [2, 200])
def test_expected_shortfall_with_exponential_claims(baseline):
    law, levels = total_law(m.model(m.exponential(), baseline=baseline), 1), np.array([0.05, 0.995])
    n, chances = poisson_weights(baseline)
    above = (n * special.gammaincc(n + 1, law.quantile(levels)[:, None])) @ chances
    assert law.expected_shortfall(levels) == pytest.approx(above / (1 - levels), rel=1e-6)


@pytest.mark.parametrize("baseline", [3, 1e6])
def test_quantile_and_expected_shortfall_on_a_lattice(baseline):
    law, counts = total_law(m.model(m.constant(2), baseline=baseline), 1), stats.poisson(baseline)
    q = counts.ppf(0.995)
    assert law.quantile(0.995) == 2 * q
    excess = baseline * counts.sf(q - 1) - q * counts.sf(q)
    assert law.expected_shortfall(0.995) - 2 * q == pytest.approx(2 * excess / 0.005, rel=1e-4)


def test_expected_shortfall_is_infinite_with_the_mean():
    assert total_law(reference.model("pareto_0.7"), 100).expected_shortfall(0.9) == math.inf


@given(name=st.sampled_from(["busy", "pareto_0.7", "lomax"]), p=st.floats(1e-3, 1 - 1e-5))
def test_quantiles_invert_the_distribution_function(name, p):
    model = reference.model(name)
    x, error = total_quantile(model, 100, p, return_error=True)
    assert total_cdf(model, 100, x) == pytest.approx(p, abs=1e-10)
    assert 0 < error < 0.02 * x


def test_more_lone_claims_are_taken_off_than_there_are():
    """Their odds are a guess where claims drive arrivals. Here the mass left is negative."""
    keys = {"delay_power": 0.5, "count_immigrants": False}
    cluster = m.hawkes(m.weibull(2, 22), m.uniform(0, 0.382), **keys)
    model, paths = m.model(m.uniform(0, 3.28), cluster, baseline=74.4), 400_000
    law, x = total_law(model, 1), np.linspace(0, 4 * 3.28, 801)
    assert law._mass < 0
    area = integrate.simpson(1 - law.cdf(x), x=x)
    assert area == pytest.approx(hs.exact.mean(model, 1), abs=x[-1] * law.error)
    plain = hs.tail_probability(model, level=3.7, horizon=1, paths=paths, seed=1, method="plain")
    assert 1 - law.cdf(3.7) == pytest.approx(plain.value, abs=4 * plain.stderr)


def test_the_ends_of_the_range():
    model = reference.model("exponential")
    assert total_cdf(model, 1, [-math.inf, -1e-9, 0, math.inf]) == pytest.approx(
        [0, 0, 1 / math.e, 1]
    )
    assert largest_cdf(model, 1, [-1, 0, math.inf]) == pytest.approx([0, 1 / math.e, 1])
    assert total_quantile(model, 1, [0, 0.3, 1]).tolist() == [0, 0, math.inf]
    assert total_cdf(model, [0, 1], 0) == pytest.approx([1, 1 / math.e])
    assert (largest_cdf(model, 0, 0), total_quantile(model, 0, 1)) == (1, 0)


def test_refusals_name_the_cause_and_the_way_out():
    with pytest.raises(hs.AccuracyError, match="Rounding the claims"):
        total_cdf(m.model(m.empirical([1, math.sqrt(2), math.pi])), 2, 3)
    with pytest.raises(hs.AccuracyError, match="shorter horizon"):
        total_cdf(m.model(m.exponential(), m.hawkes(m.exponential(), 3)), 1000, 3)
    with pytest.raises(hs.AccuracyError, match="Raise tolerance"):
        total_cdf(reference.model("busy"), 1, 40, tolerance=1e-14)
    with pytest.raises(hs.AccuracyError, match="too close to 0 or 1"):
        total_quantile(reference.model("busy"), 1, 1 - 1e-14)
    with pytest.raises(hs.InputError, match=r"p: should be between 0 and 1, not 99\.5"):
        total_quantile(reference.model("busy"), 1, 99.5)
    with pytest.raises(hs.InputError, match="x: should be a number"):
        largest_cdf(reference.model("busy"), 1, math.nan)
