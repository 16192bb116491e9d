import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import hawkes_sim as hs
from hawkes_sim.exact import covariance, mean, variance
from hawkes_sim.exact.moments import intensity, variance_slope
from tests import reference
from tests.exact import models as m

KINDS = {
    "hawkes": lambda delay, **keys: m.hawkes(delay, m.uniform(0, 0.8), **keys),
    "mixed_binomial": lambda delay, **keys: m.mixed_binomial(delay, m.geometric(), **keys),
    "renewal": lambda delay, **keys: m.renewal(delay, m.poisson(), **keys),
}


@pytest.mark.parametrize("case", reference.cases(r"^exact\."))
def test_reference_values(case):
    function = getattr(hs.exact, case["call"].removeprefix("exact."))
    value = function(reference.model(case["model"]), **case["args"])
    assert value == pytest.approx(case["value"], rel=case["rtol"])


@pytest.mark.parametrize(
    ("branching", "t"), [(0.6, 1e-3), (0.6, 1e9), (0.99, 2e6), (1.01, 500), (3, 40)]
)
def test_mean_with_exponential_delays_has_its_closed_form(branching, t):
    gap = 1 - branching
    expected = t / gap + branching * math.expm1(-gap * t) / gap**2
    model = m.model(m.constant(), m.hawkes(m.exponential(), branching))
    value, error = mean(model, t, return_error=True)
    assert abs(value - expected) <= error + 1e-12 * expected <= 1e-7 * expected


@pytest.mark.parametrize("shape", [0.1, 0.5, 40])
def test_mean_with_singular_and_narrow_delays(shape):
    t, n = np.array([0.02, 1, 7]), np.arange(1, 200)[:, None]
    waited = t * special.gammainc(n * shape, shape * t) - n * special.gammainc(
        n * shape + 1, shape * t
    )
    expected = t + (0.7**n * waited).sum(axis=0)
    model = m.model(m.constant(), m.hawkes(m.gamma(shape, shape), 0.7))
    assert mean(model, t) == pytest.approx(expected, rel=1e-7)


def test_moments_with_a_constant_delay_are_those_of_a_galton_watson_process():
    # By age r a cluster has floor(r/0.4) generations.
    size, square, totals = 1.0, 1.0, np.zeros(2)
    for width in [0.4] * 12 + [0.2]:
        totals += width * np.array([size, square])
        size, square = 1 + 0.9 * size, (1 + 0.9 * size) ** 2 + 0.9 * square
    model = m.model(m.constant(), m.hawkes(m.constant(0.4), 0.9))
    assert [mean(model, 5), variance(model, 5)] == pytest.approx(totals, rel=1e-10)


def test_an_empirical_delay_with_thousands_of_values():
    delay = m.observed(3000)
    waits = np.array(delay["values"])
    model = m.model(m.constant(), m.mixed_binomial(delay, m.constant(2)))
    later = np.maximum(waits[:, None], waits)
    single, both = np.maximum(6 - waits, 0).mean(), np.maximum(6 - later, 0).mean()
    value, error = variance(model, 6, return_error=True)
    assert abs(value - (6 + 6 * single + 2 * both)) < error < 1e-6 * value


def test_delays_that_scale_with_the_claim():
    cluster = m.mixed_binomial(m.exponential(), m.poisson(), per_claim=0.5, delay_power=0.7)

    def followers(x):
        return (2 + 0.5 * x) * (3 + x**0.7 * math.expm1(-3 / x**0.7)) * stats.gamma.pdf(x, 2)

    expected = 2 * (3 + integrate.quad(followers, 0, np.inf)[0])
    assert mean(m.model(m.gamma(2), cluster), 3) == pytest.approx(expected, rel=1e-7)


def test_a_constant_delay_times_an_exponential_claim_is_an_exponential_delay():
    scaled = m.model(m.exponential(), m.hawkes(m.constant(2), delay_power=1))
    value, error = mean(scaled, 5, return_error=True)
    assert abs(value - mean(reference.model("exponential"), 5)) < error < 1e-4 * value


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("counted", [True, False])
def test_a_stationary_start_is_an_empty_start_long_ago(kind, counted):
    cluster = KINDS[kind](m.weibull(1.5), per_claim=0.1, count_immigrants=counted)
    empty, steady = (m.model(m.gamma(2), cluster, 3, start) for start in ("empty", "stationary"))
    times = np.array([70, 71, 73])
    matrix = covariance(empty, times[:, None], times)
    expected = np.array([-1, 1, 0]) @ matrix @ np.array([-1, 0, 1])
    assert covariance(steady, 1, 3) == pytest.approx(expected, rel=1e-6)
    assert mean(steady, 3) == pytest.approx(mean(empty, 73) - mean(empty, 70), rel=1e-7)


@pytest.mark.parametrize("start", ["empty", "stationary"])
@pytest.mark.parametrize("delay", [m.pareto(0.3, 0.5), m.gamma(0.3), m.empirical([0.2, 0.9])])
def test_one_follower_is_both_a_renewal_and_a_mixed_binomial_cluster(delay, start):
    chain, fan = (
        m.model(m.lognormal(1), kind(delay, m.constant(1)), 2, start)
        for kind in (m.renewal, m.mixed_binomial)
    )
    assert covariance(chain, [1, 4], 4) == pytest.approx(covariance(fan, [1, 4], 4), rel=1e-7)


def test_a_renewal_cluster_of_infinite_mean_size_has_a_finite_mean_at_a_finite_time():
    n, t = np.arange(1, 20_000), 1e4
    waited = t * special.gammainc(n, t) - n * special.gammainc(n + 1, t)
    model = m.model(m.constant(), m.renewal(m.exponential(), m.discrete_pareto(0.6)))
    assert mean(model, t) == pytest.approx(t + waited @ n**-0.6, rel=1e-8)


@pytest.mark.parametrize("name", ["power_delay", "stationary", "mixed_binomial", "renewal"])
def test_slopes_are_derivatives(name):
    model, times = reference.model(name), np.array([1.999, 2.001])
    counts = mean(model, times) / model.claims.expectation
    assert intensity(model, 2) == pytest.approx(np.diff(counts)[0] / 0.002, rel=1e-6)
    slope = np.diff(variance(model, times))[0] / 0.002
    assert variance_slope(model, 2) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("claims", "cluster", "finite"),
    [
        (m.pareto(0.7), None, [False, False]),
        (m.pareto(1.5), m.hawkes(m.exponential(), 0.2, per_claim=0.1), [True, False]),
        (m.constant(), m.hawkes(m.exponential(), m.pareto(1.5, 0.1)), [True, False]),
        (m.constant(), m.mixed_binomial(m.exponential(), m.discrete_pareto(1)), [False, False]),
        (m.constant(), m.mixed_binomial(m.exponential(), m.discrete_pareto(2)), [True, False]),
        (m.constant(), m.mixed_binomial(m.pareto(2, 5), m.discrete_pareto(1)), [True, True]),
        (m.pareto(0.7), m.hawkes(m.pareto(2, 5), count_immigrants=False), [True, True]),
    ],
)
def test_infinite_moments_are_reported_as_such(claims, cluster, finite):
    model = m.model(claims, cluster)
    values = np.array([mean(model, [0, 3]), variance(model, [0, 3])])
    assert values[:, 0].tolist() == [0, 0]
    assert (values[:, 1] < math.inf).tolist() == finite
    assert not np.isnan(values).any()


@given(
    kind=st.sampled_from(sorted(KINDS)),
    shape=st.floats(0.3, 5),
    horizon=st.floats(0.01, 100),
    start=st.sampled_from(["empty", "stationary"]),
)
def test_covariances_form_a_positive_definite_matrix(kind, shape, horizon, start):
    model = m.model(m.exponential(), KINDS[kind](m.gamma(shape)), start=start)
    times = np.linspace(0, horizon, 5)[1:]
    matrix = covariance(model, times[:, None], times)
    assert np.array_equal(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_many_times_agree_with_one_at_a_time():
    model, times = reference.model("power_delay"), np.linspace(0, 50, 4097)
    single = [mean(model, t) for t in times[1::1000]]
    assert mean(model, times)[1::1000] == pytest.approx(single, rel=1e-7)
    assert isinstance(single[0], float)
    assert mean(model, []).shape == (0,)


@pytest.mark.parametrize("t", [-1, math.nan, math.inf, "soon", None, True, [1, -2]])
def test_bad_times_are_refused(t):
    with pytest.raises(hs.InputError, match="t: should be"):
        variance(reference.model("exponential"), t)


def test_bad_arguments_are_named():
    with pytest.raises(hs.InputError, match="do not broadcast"):
        covariance(reference.model("exponential"), [1, 2], [1, 2, 3])
    with pytest.raises(hs.InputError, match="model"):
        mean("exponential", 1)


def test_growth_beyond_the_floats_is_refused():
    with pytest.raises(hs.AccuracyError, match="grows too fast"):
        mean(m.model(m.constant(), m.hawkes(m.exponential(), 3)), 1000)
