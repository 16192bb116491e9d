"""The k-th largest claim: its exact law, its limit, and the moments of a whole cluster."""

import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs

DELAY = hs.laws.Exponential(rate=12)
HAWKES = hs.clusters.Hawkes(branching=0.6, delay=DELAY)
UNIT = hs.laws.Exponential(rate=1)


def test_the_reference_values():
    claims = hs.laws.LogGamma(alpha=1.5, shape=2, scale=1)
    model = hs.Model(baseline=3, claims=claims, cluster=HAWKES)
    assert hs.exact.largest_cdf(model, 2, 50) == pytest.approx(0.7695541322, rel=1e-7)
    assert hs.exact.largest_cdf(model, 2, 10, rank=3) == pytest.approx(0.6896631434, rel=1e-7)


@pytest.mark.parametrize(("count", "rank"), [(0.5, 2), (30, 7), (1e7, 100)])
def test_poisson_and_negative_binomial_exceedances(count, rank):
    x = np.linspace(0, 25, 300)
    means = count * np.exp(-x)
    for cv, law in ((None, stats.poisson(means)), (0.5, stats.nbinom(4, 4 / (4 + means)))):
        model = hs.Model(baseline=count, claims=UNIT, baseline_cv=cv)
        found, error = hs.exact.largest_cdf(model, 1, x, rank, return_error=True)
        assert np.abs(found - law.cdf(rank - 1)).max() <= error[0] < 1e-7
    assert hs.exact.largest_cdf(model, [1, 1, 0], [-1, math.inf, 0], rank) == pytest.approx(
        [0, 1, 1]
    )


@pytest.mark.parametrize("kind", [hs.clusters.MixedBinomial, hs.clusters.Renewal])
def test_claims_that_drive_their_clusters(kind):
    """Only an immigrant of size 2 has followers, and they come at once."""
    cluster = kind(
        offspring=hs.counts.Constant(value=0), per_claim=1, delay=hs.laws.Exponential(rate=1e9)
    )
    model = hs.Model(baseline=2, claims=hs.laws.Empirical(values=[0, 2]), cluster=cluster)
    n = np.arange(3)
    fewer = stats.poisson.pmf(n, 1) @ stats.poisson.cdf(2 - n, n)
    assert hs.exact.largest_cdf(model, 1, [0, 1.9, 2], 3) == pytest.approx([fewer, fewer, 1])


@pytest.mark.parametrize(
    "claims", [UNIT, hs.laws.Pareto(alpha=0.7, scale=1), hs.laws.Uniform(low=1, high=3)]
)
def test_the_limit_of_each_domain(claims):
    model = hs.Model(baseline=1, claims=claims, cluster=HAWKES)
    largest, third = (hs.limits.extreme(model, 1e5, rank) for rank in (1, 3))
    levels = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    x = third.ppf(levels)
    count = -largest.logcdf(x)
    assert np.exp(-count) * (1 + count + count**2 / 2) == pytest.approx(levels, rel=1e-7)
    assert third.cdf(x) == pytest.approx(levels)
    assert third.sf(third.isf(1e-3)) == pytest.approx(1e-3)
    assert hs.exact.largest_cdf(model, 1e5, x, 3) == pytest.approx(levels, abs=1e-4)
    standard = third.dist()
    mean = standard.expect()
    assert standard.mean() == pytest.approx(mean, rel=1e-5)
    if claims.tail_index > 1:
        assert standard.var() == pytest.approx(standard.expect(lambda x: (x - mean) ** 2))


def test_ranks_that_are_refused():
    model = hs.Model(baseline=1, claims=UNIT)
    for rank in (0, 1.5, 101, True):
        with pytest.raises(hs.InputError, match="rank"):
            hs.exact.largest_cdf(model, 1, 1, rank)
    with pytest.raises(hs.NotApplicableError, match="more than 5 expected claims"):
        hs.limits.extreme(model, 4, rank=5)


def test_cluster_moments():
    found = hs.limits.cluster_moments(hs.Model(baseline=7, claims=UNIT, cluster=HAWKES))
    square = (2 + 2 * 1.5 + 1.5**2) / 0.4
    assert (*found, found.variance) == pytest.approx((2.5, square, 2.5, square - 6.25))
    heavy = hs.Model(baseline=1, claims=hs.laws.Pareto(alpha=0.8, scale=1), cluster=HAWKES)
    found = hs.limits.cluster_moments(heavy)
    assert (*found, found.variance) == (math.inf, math.inf, 2.5, math.inf)
    critical, explosive = (
        hs.Model(baseline=1, claims=UNIT, cluster=hs.clusters.Hawkes(branching=k, delay=DELAY))
        for k in (1, 1.2)
    )
    assert hs.limits.cluster_moments(critical) == (math.inf,) * 3
    with pytest.raises(hs.NotApplicableError, match="may never end"):
        hs.limits.cluster_moments(explosive)
