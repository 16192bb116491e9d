"""The tests behind the check keep their level on skewed weights, and have power."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

from hawkes_sim.rare_events import Sums
from hawkes_sim.studies.checks import agreement_p_value, count_p_value, weights_p_value

RUNS, LEVEL = 4000, 1e-3
# Logarithms of weights whose mean is 1.
WEIGHTS = {
    "exponential": lambda rng, n: np.log(rng.exponential(size=n)),
    "lognormal": lambda rng, n: rng.normal(-2, 2, n),
    "pareto": lambda rng, n: rng.exponential(1 / 1.5, n) - math.log(3),
    "mostly missed": lambda rng, n: np.where(
        rng.random(n) < 0.05, np.log(20 * rng.exponential(size=n)), -np.inf
    ),
    "rarely missed": lambda rng, n: np.where(rng.random(n) < 0.002, -np.inf, -math.log(0.998)),
}


def samples(law, paths, runs=RUNS):
    rng = np.random.default_rng(1)
    return [Sums.of(WEIGHTS[law](rng, paths)) for _ in range(runs)]


def normal_p_value(sums):
    error = math.sqrt(math.exp(sums.log_square_sum - 2 * sums.log_sum) - 1 / sums.paths)
    return math.erfc(abs(sums.log_sum - math.log(sums.paths)) / error / math.sqrt(2))


@pytest.mark.parametrize("law", WEIGHTS)
@pytest.mark.parametrize("paths", [200, 2000])
def test_a_right_estimate_rarely_fails(law, paths):
    drawn = [sums for sums in samples(law, paths) if sums.hits]
    assert sum(weights_p_value(sums, 0, 0) < LEVEL for sums in drawn) <= RUNS * LEVEL


def test_the_normal_test_would_not_do():
    alarms = sum(normal_p_value(sums) < LEVEL for sums in samples("pareto", 2000))
    assert alarms > stats.binom.isf(1e-6, RUNS, LEVEL)


@pytest.mark.parametrize(("law", "factor"), [("exponential", 1.2), ("lognormal", 10)])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_wrong_estimate_fails(law, factor, side):
    truth = side * math.log(factor)
    p_values = [weights_p_value(sums, truth, truth) for sums in samples(law, 5000, 100)]
    assert np.median(p_values) < LEVEL / 100


def test_an_estimate_within_its_bounds_passes():
    (sums,) = samples("exponential", 1000, 1)
    assert weights_p_value(sums, -1, 1) == count_p_value(5, 100, -5, -1) == 1


def test_counts_get_the_binomial_test():
    assert count_p_value(0, 100, *[math.log(0.1)] * 2) == pytest.approx(2 * 0.9**100)
    assert count_p_value(3, 3, *[math.log(0.1)] * 2) == pytest.approx(2e-3)


@pytest.mark.parametrize(("hits", "agree"), [(100, True), (125, True), (200, False), (40, False)])
def test_two_estimates_agree_or_not(hits, agree):
    sums = Sums.of(WEIGHTS["exponential"](np.random.default_rng(1), 5000) + math.log(0.01))
    tests = partial(count_p_value, hits, 10_000), partial(weights_p_value, sums)
    logs = math.log(hits / 10_000), sums.log_sum - math.log(5000)
    assert (agreement_p_value(tests, logs) > LEVEL) == agree
