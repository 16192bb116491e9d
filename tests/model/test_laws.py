import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from hawkes_sim import counts, laws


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


@pytest.mark.parametrize("alpha", [0.7, 1.5, 4, 30])
@pytest.mark.parametrize("s", [1e-30, 0.2, 0.9, 0.999])
def test_the_discrete_pareto_generating_function_is_its_series(alpha, s):
    law, k = counts.DiscretePareto(alpha=alpha), np.arange(1, 60_000)
    terms = (law.sf(k - 1) - law.sf(k)) * s**k
    log_pgf, mean = law.tilted(math.log(s))
    assert log_pgf == pytest.approx(math.log(terms.sum()), rel=1e-11)
    assert mean == pytest.approx(k @ terms / terms.sum(), rel=1e-11)
    assert law.transform(np.array([s - 1])) == pytest.approx(terms.sum() - 1, rel=1e-11)
