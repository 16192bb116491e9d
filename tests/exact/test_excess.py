"""Stop-loss premiums and expected shortfall, against sums over the number of claims."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import hawkes_sim as hs

HAWKES = hs.clusters.Hawkes(branching=0.6, delay=hs.laws.Exponential(rate=12))


def exponential_stop_loss(count, retention):
    n = np.arange(max(int(count - 12 * count**0.5), 1), int(count + 12 * count**0.5 + 60))[:, None]
    given = n * stats.gamma.sf(retention, n + 1) - retention * stats.gamma.sf(retention, n)
    chances = stats.poisson.pmf(n[:, 0], count)  # At large counts they are all off by 1e-11.
    return chances @ given * -math.expm1(-count) / chances.sum()


def test_the_reference_value():
    model = hs.Model(baseline=20, claims=hs.laws.Gamma(shape=2, rate=0.1))
    assert hs.exact.stop_loss(model, 1, 600) == pytest.approx(2.414019, rel=1e-6)


@pytest.mark.parametrize("count", [0.01, 3, 1e4])
def test_exponential_claims_within_the_stated_error(count):
    model = hs.Model(baseline=count, claims=hs.laws.Exponential(rate=1))
    retentions = np.array([1e-3, count, count + 3 * count**0.5 + 3, 40 * count + 40, 1e30])
    found, error = hs.exact.stop_loss(model, 1, retentions, return_error=True)
    assert np.all(np.abs(found - exponential_stop_loss(count, retentions)) <= error)
    assert error.max() < 1e-6 * count
    q = hs.exact.total_quantile(model, 1, 0.995)
    shortfall = q + exponential_stop_loss(count, q)[0] / 0.005
    assert hs.exact.expected_shortfall(model, 1, 0.995) == pytest.approx(shortfall, rel=1e-6)


def test_the_part_of_an_atom_above_the_level_counts():
    model, law = hs.Model(baseline=2, claims=hs.laws.Constant(value=0.1)), stats.poisson(2)
    levels, n = np.array([0, 0.05, 0.5, 0.9, 0.995]), np.arange(60)
    shares = np.diff(np.maximum(law.cdf(n), levels[:, None]), prepend=levels[:, None])
    wanted = 0.1 * shares @ n / (1 - levels)
    assert hs.exact.expected_shortfall(model, 1, levels) == pytest.approx(wanted, rel=1e-6)
    assert hs.exact.stop_loss(model, 1, 0.25) == pytest.approx(
        law.pmf(n) @ np.maximum(0.1 * n - 0.25, 0), abs=1e-7
    )


def test_atoms_on_no_lattice():
    model = hs.Model(baseline=1, claims=hs.laws.Empirical(values=[1, math.sqrt(2)]))
    n = np.arange(30)
    totals = np.add.outer(n, math.sqrt(2) * n).ravel()
    chances = np.outer(*[stats.poisson.pmf(n, 0.5)] * 2).ravel()
    premiums = np.maximum(totals - totals[:, None], 0) @ chances
    found, error = hs.exact.stop_loss(model, 1, totals[[1, 31]], return_error=True)
    assert np.all(np.abs(found - premiums[[1, 31]]) <= error)
    found, error = hs.exact.expected_shortfall(model, 1, 0.99, tolerance=0.01, return_error=True)
    assert abs(found - np.min(totals + premiums / 0.01)) <= error


def test_a_heavy_tail_near_and_far():
    model = hs.Model(baseline=2, claims=hs.laws.Pareto(alpha=1.2, scale=1), cluster=HAWKES)
    near, further, far = hs.exact.stop_loss(model, 1, [10, 50, 1e9])
    x = np.linspace(10, 50, 801)
    layer = integrate.simpson(1 - hs.exact.total_cdf(model, 1, x), x=x)
    assert near - further == pytest.approx(layer, rel=1e-5)
    assert far == pytest.approx(hs.exact.mean(model, 1) / 6 * 1e9**-0.2 / 0.2, rel=1e-5)


def test_the_ends_and_an_infinite_mean():
    model = hs.Model(baseline=2, claims=hs.laws.Exponential(rate=1))
    assert hs.exact.stop_loss(model, 1, [-1, 0, math.inf]).tolist() == [3, 2, 0]
    assert hs.exact.expected_shortfall(model, [[0], [1]], [0, 1]).tolist() == [
        [0, 0],
        [2, math.inf],
    ]
    assert hs.exact.expected_shortfall(model, 1, 1) == math.inf
    endless = hs.Model(baseline=2, claims=hs.laws.Pareto(alpha=0.8, scale=1))
    assert hs.exact.stop_loss(endless, 1, 1e6, return_error=True) == (math.inf, 0)
    assert hs.exact.expected_shortfall(endless, 1, 0.5) == math.inf


def test_refusals():
    model = hs.Model(baseline=2, claims=hs.laws.Exponential(rate=1))
    with pytest.raises(hs.AccuracyError, match="above the tolerance"):
        hs.exact.stop_loss(model, 1, 3, tolerance=1e-15)
    with pytest.raises(hs.AccuracyError, match="too close"):
        hs.exact.expected_shortfall(model, 1, 1 - 1e-13)
    with pytest.raises(hs.InputError, match="p: should be between"):
        hs.exact.expected_shortfall(model, 1, 99.5)
    with pytest.raises(hs.InputError, match="retention"):
        hs.exact.stop_loss(model, 1, math.nan)
