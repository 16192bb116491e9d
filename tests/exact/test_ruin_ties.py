"""A total that equals capital plus premium is no ruin, however the amounts round."""

import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from tests.studies.helpers import run


def constant(value, baseline=1):
    return hs.Model(baseline=baseline, claims=hs.laws.Constant(value=value))


def by_recursion(baseline, limits):
    """Ruin of unit claims, where the count at the end of each period may not pass its limit."""
    alive = np.ones(1)
    for limit in limits:
        alive = np.convolve(alive, stats.poisson.pmf(np.arange(60), baseline))[: limit + 1]
    return 1 - alive.sum()


@pytest.mark.parametrize("unit", [1, 0.1, 0.05, 1.1, 2.5e6])
@pytest.mark.parametrize(("steps", "first"), [(np.floor, 2), (np.ceil, 5)])
def test_instalments_that_land_on_the_lattice(unit, steps, first):
    right = by_recursion(3, first + 3 * np.arange(4))
    model, capital, premium = constant(unit, 3), 2 * unit, lambda t: round(3 * unit, 9) * steps(t)
    assert hs.exact.ruin_probability(model, capital, premium, 4) == pytest.approx(right, rel=1e-4)
    found = hs.ruin_probability(
        model, capital=capital, premium=premium, horizon=4, paths=20_000, seed=1, method="plain"
    )
    assert abs(found.value - right) < 4 * found.stderr


def test_a_premium_in_advance_is_capital():
    parts = [hs.laws.Exponential(rate=1), hs.laws.Constant(value=1)]
    model = hs.Model(baseline=1, claims=hs.laws.Mixture(of=parts, weights=[0.5, 0.5]))
    right = 1 - hs.exact.total_cdf(model, 1, 2)
    assert hs.exact.ruin_probability(model, 1, np.ceil, 1) == pytest.approx(right, rel=1e-4)
    small = hs.Model(baseline=1, claims=hs.laws.Exponential(rate=1))
    assert hs.exact.required_capital(small, lambda t: 20 * np.ceil(t), 1, 0.995) == 0


@pytest.mark.parametrize(
    ("baseline", "count", "lower"), [(1, 3, False), (1, 15, False), (20, 3, True)]
)
def test_the_estimators_count_no_tie(baseline, count, lower):
    found = hs.tail_probability(
        constant(0.1, baseline), level=count / 10, horizon=1, lower=lower, paths=10_000, seed=1
    )
    right = (stats.poisson.cdf if lower else stats.poisson.sf)(count, baseline)
    assert abs(found.log_value - math.log(right)) < 4 * found.relative_error


def test_a_study_counts_no_tie():
    study = {
        "kind": "solvency",
        "horizon": 1,
        "premium": 0,
        "capitals": [0.3, 0.6],
        "paths": 20_000,
    }
    assert run(study, constant(0.1, 2).to_dict()).attrs["check"] == "ok"
