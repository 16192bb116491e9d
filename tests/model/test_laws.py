import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hawkes_sim import counts, laws

TWINS = [
    (laws.Exponential(mean=2), stats.expon(scale=2)),
    (laws.Gamma(shape=0.4, rate=3), stats.gamma(0.4, scale=1 / 3)),
    (laws.Weibull(shape=0.6, scale=2), stats.weibull_min(0.6, scale=2)),
    (laws.Weibull(shape=2.5, scale=2), stats.weibull_min(2.5, scale=2)),
    (laws.Lognormal(mu=0.3, sigma=0.8), stats.lognorm(0.8, scale=math.exp(0.3))),
    (laws.Uniform(low=1, high=4), stats.uniform(1, 3)),
    (laws.Pareto(alpha=3.5, scale=2), stats.pareto(3.5, scale=2)),
    (laws.Lomax(alpha=3.5, scale=2), stats.lomax(3.5, scale=2)),
    (laws.Lomax(alpha=3.5, scale=2, shift=5), stats.lomax(3.5, loc=5, scale=2)),
]
twins = pytest.mark.parametrize(("law", "twin"), TWINS, ids=[repr(law) for law, _ in TWINS])


@twins
def test_distribution_matches_scipy_into_the_far_tail(law, twin):
    levels = np.array([0.999, 0.5, 1e-3, 1e-6 if law.law == "uniform" else 1e-100])
    x = twin.isf(levels)
    np.testing.assert_allclose(law.isf(levels), x, rtol=1e-9)
    np.testing.assert_allclose(law.sf(x), levels, rtol=1e-8)
    np.testing.assert_allclose(law.cdf(x), twin.cdf(x), rtol=1e-9)
    np.testing.assert_allclose(law.logpdf(x), twin.logpdf(x), rtol=1e-9)


@twins
def test_moments_match_quadrature(law, twin):
    for power in (-0.2, 0.5, 1, 2):
        assert law.moment(power) == pytest.approx(twin.expect(lambda x, p=power: x**p), rel=1e-6)
    x = twin.isf(0.2)
    assert law.stop_loss(x) == pytest.approx(integrate.quad(twin.sf, x, law.support[1])[0])
    assert law.stop_loss(0.0) == pytest.approx(twin.mean())


@twins
def test_tilted_moments_match_quadrature(law, twin):
    for theta in (-0.7, min(law.mgf_radius / 2, 1.5)):
        want = integrate.quad(
            lambda x, t=theta: x * math.exp(t * x + twin.logpdf(x)), *law.support
        )[0]
        assert law.log_tilted_moment(theta, 1) == pytest.approx(math.log(want), abs=1e-7)
    if math.isfinite(law.mgf_radius):
        assert law.log_tilted_moment(law.mgf_radius + 0.01) == math.inf


def test_missing_moments_are_infinite():
    assert laws.Pareto(alpha=1.5, scale=1).moment(2) == math.inf
    assert laws.Lomax(alpha=0.5, scale=1, shift=1).expectation == math.inf
    assert counts.DiscretePareto(alpha=1.5).pairs == math.inf


@given(st.lists(st.integers(0, 20), min_size=1, max_size=30), st.floats(0, 21))
def test_an_empirical_law_is_its_sample(values, x):
    law, sample = laws.Empirical(values=values), np.array(values)
    assert law.sf(x) == pytest.approx(np.mean(sample > x))
    assert law.stop_loss(x) == pytest.approx(np.maximum(sample - x, 0).mean(), abs=1e-12)
    assert law.isf(0.25) == np.quantile(sample, 0.75, method="inverted_cdf")
    assert law == laws.Empirical(values=values[::-1])


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (counts.Poisson(mean=2.5), stats.poisson(2.5)),
        (counts.Geometric(mean=3), stats.geom(0.25, loc=-1)),
        (counts.NegativeBinomial(mean=1.2, shape=1.5), stats.nbinom(1.5, 1.5 / 2.7)),
    ],
)
def test_count_laws_match_scipy(law, twin):
    k = np.arange(40)
    np.testing.assert_allclose(law.sf(k), twin.sf(k), rtol=1e-9)
    assert law.expectation == pytest.approx(twin.mean())
    assert law.pairs == pytest.approx(twin.moment(2) - twin.mean())


def test_discrete_pareto_moments_are_sums_over_its_tail():
    law, k = counts.DiscretePareto(alpha=5), np.arange(100_000)
    assert law.expectation == pytest.approx(special.zeta(5))
    assert law.pairs == pytest.approx(2 * k @ law.sf(k))
