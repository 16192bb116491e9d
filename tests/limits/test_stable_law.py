import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hawkes_sim.limits.distributions import SkewedStable

ALPHAS = [0.1, 0.7, 0.99, 1.01, 1.5, 1.99]


def test_index_one_half_is_levys_law_in_both_far_tails():
    law, x = SkewedStable(0.5)(), np.geomspace(1e-3, 1e200, 200)
    for method in ("cdf", "sf", "pdf"):
        assert getattr(law, method)(x) == pytest.approx(getattr(stats.levy, method)(x), 1e-6, 0)


@pytest.mark.parametrize("alpha", [0.3, 0.7, 1.2, 1.5, 1.9])
def test_body_matches_scipy(alpha):
    law, levels = SkewedStable(alpha)(), np.array([0.01, 0.2, 0.5, 0.9])
    x = law.ppf(levels)
    assert stats.levy_stable.cdf(x, alpha, 1) == pytest.approx(levels, abs=1e-7)
    assert law.pdf(x) == pytest.approx(stats.levy_stable.pdf(x, alpha, 1), rel=1e-5)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_right_tail_matches_its_series(alpha):
    law, k = SkewedStable(alpha)(), np.arange(1, 7)[:, None]
    x = law.isf([1e-7, 1e-12, 1e-25])
    step = -(x**-alpha) / math.cos(math.pi * alpha / 2)
    series = -(step**k * special.rgamma(1 - k * alpha) / special.factorial(k)).sum(axis=0)
    assert series == pytest.approx([1e-7, 1e-12, 1e-25], rel=1e-6, abs=0)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("level", [0.1, 1e-100])
def test_left_tail_has_the_right_laplace_transform(alpha, level):
    """The transform's argument is chosen so that its integrand peaks at this quantile."""
    law = SkewedStable(alpha)()
    s = law.pdf(law.ppf(level)) / level
    log_transform = -(s**alpha) / math.cos(math.pi * alpha / 2)
    levels = np.append(np.geomspace(1e-300, 0.5, 20001), 1 - np.geomspace(0.499, 1e-9, 4001))
    integral = integrate.simpson(np.exp(-s * law.ppf(levels) - log_transform), x=levels)
    assert integral == pytest.approx(1, abs=1e-5)


def test_far_tail_where_scipy_returns_zero():
    law = SkewedStable(1.5)()
    assert law.sf(1000) == pytest.approx(1.261566e-5, rel=1e-6)
    assert law.isf(1e-5) == pytest.approx(1167.54, rel=1e-5)
    assert law.logsf(1e300) == pytest.approx(-1.5 * math.log(1e300) - math.log(2 * math.pi) / 2)


@given(st.sampled_from(ALPHAS), st.floats(-60, -0.01))
def test_quantiles_invert_the_distribution_function(alpha, log_level):
    law, level = SkewedStable(alpha)(scale=2), math.exp(log_level)
    assert law.cdf(law.ppf(level)) == pytest.approx(level, rel=1e-8, abs=0)
    assert law.sf(law.isf(level)) == pytest.approx(level, rel=1e-8, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_behaves_as_a_frozen_scipy_law(alpha):
    law = pickle.loads(pickle.dumps(SkewedStable(alpha)(loc=3, scale=2)))
    assert law.mean() == (3 if alpha > 1 else math.inf)
    assert law.var() == math.inf
    assert tuple(law.ppf([0, 1])) == law.support() == (3 if alpha < 1 else -math.inf, math.inf)
    ends = np.array([[-math.inf, -1e300], [1e300, math.inf]])
    assert law.cdf(ends).tolist() == [[0, 0], [1, 1]]
    assert law.pdf(ends).tolist() == [[0, 0], [0, 0]]
    assert math.isnan(law.cdf(math.nan))


@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_draws_match_scipys_own_sampler(alpha):
    theirs = stats.levy_stable.rvs(alpha, 1, size=50_000, random_state=1)
    ours = SkewedStable(alpha)().rvs(50_000, random_state=2)
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    assert stats.ks_2samp(1.15 * ours, theirs).pvalue < 1e-6
