"""Quantiles of totals of a few claims whose atoms share no unit."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.exact import total_quantile
from tests.exact import models as m

ATOMS = [1, math.sqrt(2), math.pi]
SAMPLE = np.random.default_rng(1).lognormal(0, 1, 300).tolist()


def three_atoms(mean):
    """The values of a Poisson sum of the atoms, and their probabilities."""
    counts = np.array(list(itertools.product(range(20), repeat=3)))
    return counts @ ATOMS, stats.poisson.pmf(counts, mean / 3).prod(axis=1)


def test_quantiles_on_jumps_are_within_their_errors():
    values, chances = three_atoms(2)
    levels, order = np.array([0.1, 0.2, 0.5, 0.9, 0.995]), np.argsort(values)
    right = values[order][np.searchsorted(np.cumsum(chances[order]), levels)]
    found, errors = total_quantile(m.model(m.empirical(ATOMS)), 2, levels, return_error=True)
    assert np.all(np.abs(found - right) <= errors)
    assert np.all(errors <= 1e-3 * right)


def test_a_density_beside_atoms_with_no_common_unit():
    claims = {"law": "mixture", "weights": [0.5, 0.5], "of": [m.exponential(), m.empirical(ATOMS)]}
    (values, chances), n = three_atoms(1), np.arange(1, 20)

    def cdf(x):
        gaps = (x - values)[:, None]
        smooth = stats.gamma.cdf(gaps, n) @ stats.poisson.pmf(n, 1)
        return chances @ (smooth + (x >= values) / math.e)

    for level in (0.5, 0.995):
        found, error = total_quantile(m.model(claims), 2, level, return_error=True)
        assert cdf(found - error) < level <= cdf(found + error)
        assert error < 1e-3 * found


@pytest.mark.parametrize(("values", "per_claim"), [(SAMPLE, 0), (SAMPLE[:20], 0.2)])
def test_a_few_empirical_claims_in_clusters(values, per_claim):
    cluster = m.hawkes(m.exponential(), 0.5) | {"per_claim": per_claim}
    model = hs.Model.from_dict({"baseline": 2, "claims": m.empirical(values), "cluster": cluster})
    found, error = total_quantile(model, 1, 0.995, return_error=True)
    totals = hs.simulate(model, horizon=1, paths=10**6, seed=1)["total"].values
    allowed = 4 * math.sqrt(0.995 * 0.005 / totals.size)
    assert abs(np.mean(totals <= found) - 0.995) < allowed
    assert np.mean(totals <= 1.05 * found) - 0.995 > allowed
    assert error < 1e-3 * found


def test_a_level_on_a_flat_stretch_is_refused():
    with pytest.raises(hs.AccuracyError, match="nearly flat"):
        total_quantile(m.model(m.empirical(ATOMS)), 2, math.exp(-2) * (1 + 2 / 3))
