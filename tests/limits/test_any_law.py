"""The limit theorems for laws whose tails and transforms are derived."""

import math

import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.model import laws


def poisson(claims):
    return hs.Model(baseline=1, claims=claims)


def test_a_derived_tail_index_ties_with_a_stated_one():
    pareto = laws.Pareto(alpha=1 / 0.7, scale=1)
    scales = [
        hs.limits.stable(poisson(laws.Mixture(of=[law, pareto], weights=[0.5, 0.5])), 10).kwds
        for law in (stats.genpareto(0.7), laws.Lomax(alpha=1 / 0.7, scale=1 / 0.7))
    ]
    assert scales[0] == pytest.approx(scales[1])


def test_a_geometric_law_keeps_its_critical_point():
    model = poisson(stats.geom(0.3))
    assert hs.limits.critical_point(model) == pytest.approx(-math.log(0.7))
    right = 0.3 / (math.exp(-0.356) - 0.7) - 1
    assert hs.limits.cumulant(model, [0.356, 0.36]) == pytest.approx([right, math.inf])
    assert hs.limits.critical_point(poisson(stats.poisson(2))) == math.inf


def test_a_truncation_leaves_out_an_atom_at_its_lower_end():
    law = laws.Truncated(of=stats.poisson(2, loc=0.1), low=4.1, high=5.1)
    assert law.expectation == pytest.approx(5.1)


def test_the_largest_claim_of_a_law_that_ends_far_out():
    model = poisson(laws.Truncated(of=laws.Exponential(rate=1), high=50))
    assert hs.exact.largest_cdf(model, 1000, hs.limits.extreme(model, 1000).median()) == (
        pytest.approx(math.exp(-math.exp(math.log(2) - 1)), rel=1e-4)
    )


def test_the_index_of_a_reversed_weibull_limit():
    assert hs.limits.extreme(poisson(stats.beta(2, 3)), 1e6).args == (3,)
