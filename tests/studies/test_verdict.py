import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_sim.studies.statistics.enough import enough
from hawkes_sim.studies.statistics.verdict import Gap, Reading, Trend, fit_rate, judge

SIZES = [10, 100, 1000, 10_000]


def trend(gaps, expected=-0.5, accuracy=0.01):
    return Trend(
        measure="gap", size_name="baseline", gaps=gaps, accuracy=accuracy, expected_rate=expected
    )


def exact(curve, sizes=SIZES):
    return [Gap(size=size, paths=100, exact=curve(size), exact_error=1e-9) for size in sizes]


def noisy(curve, noise, rng):
    return [
        Gap(
            size=size,
            paths=10_000,
            estimate=abs(rng.normal(curve(size), noise)),
            stderr=noise,
            noise=noise,
        )
        for size in SIZES
    ]


@given(st.floats(-1.2, -0.02), st.floats(0.01, 0.9))
def test_a_power_law_is_supported_with_its_own_rate(rate, first):
    result = judge(trend(exact(lambda size: first * (size / 10) ** rate), rate))
    assert result.verdict == "supported"
    assert result.rate_low <= result.rate <= result.rate_high
    assert result.rate == pytest.approx(rate)


@pytest.mark.parametrize(
    ("curve", "expected", "verdict"),
    [
        (lambda size: 0.15 + size ** (-1 / 3), -1 / 3, "inconclusive"),
        (lambda size: 0.15 + 0.2 * size ** (-1 / 3), -1 / 3, "contradicted"),
        (lambda size: 1 - 1 / size, math.nan, "contradicted"),
        (lambda size: 0.987, -0.01, "inconclusive"),
        (lambda size: 0.33, math.nan, "contradicted"),
        (lambda size: 0.01, -0.5, "inconclusive"),
        (lambda size: 0.3 / math.sqrt(math.log(size)), math.nan, "supported"),
        (lambda size: 0.3 * size**-0.01, -0.053, "supported"),
    ],
)
def test_a_stalled_gap_is_told_from_a_slow_one(curve, expected, verdict):
    assert judge(trend(exact(curve), expected)).verdict == verdict


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ((0.1, 0.5, 5, 20), "inconclusive"),
        ((0.2, 0.9, 2, 1.9), "inconclusive"),
        ((3, 1.6, 1.5, 1.5), "contradicted"),
    ],
)
def test_a_hump_is_told_from_a_plateau(values, verdict):
    sizes = [30, 100, 300, 1000]
    gaps = exact(dict(zip(sizes, values, strict=True)).get, sizes)
    assert judge(replace(trend(gaps, -1), humped=True)).verdict == verdict


def test_a_limit_that_is_exact_is_supported_with_no_rate():
    result = judge(trend(exact(lambda size: 1e-12)))
    assert result.verdict == "supported"
    assert math.isnan(result.rate)


def test_no_rate_is_fitted_to_noise():
    rng = np.random.default_rng(1)
    for _ in range(200):
        result = judge(trend(noisy(lambda size: 0, 0.003, rng)))
        assert result.verdict == "inconclusive"
        assert math.isnan(result.rate)
        assert "paths" in result.reason


def test_a_noisy_true_limit_is_never_contradicted():
    rng = np.random.default_rng(2)
    verdicts = {
        judge(trend(noisy(lambda size: 0.3 * size**-0.053, 0.01, rng), -0.053)).verdict
        for _ in range(500)
    }
    assert "contradicted" not in verdicts


def test_one_size_is_no_trend():
    result = judge(trend(exact(lambda size: 0.1, [10])))
    assert result.verdict == "inconclusive"
    assert "two values" in result.reason


@pytest.mark.parametrize(("slope", "covers"), [(-0.5, True), (-0.53, False)])
def test_the_interval_covers_the_true_rate_and_no_other(slope, covers):
    rng, trials = np.random.default_rng(3), 1000
    hits = 0
    for _ in range(trials):
        values = [(size, rng.normal(size**slope, 5e-4)) for size in SIZES]
        _, low, high = fit_rate([Reading(*each, 5e-4, False) for each in values])
        hits += low <= -0.5 <= high
    assert (hits / trials > 0.95 - 4 * math.sqrt(0.95 * 0.05 / trials)) == covers


@pytest.mark.parametrize(
    ("accuracy", "size", "basis"),
    [(0.02, 2500, "exact"), (0.001, 1e6, "extrapolated"), (0.5, 10, "at most")],
)
def test_the_size_that_is_enough(accuracy, size, basis):
    found = enough(trend(exact(lambda size: size**-0.5), accuracy=accuracy), converging=True)
    assert (found.size, found.basis) == (pytest.approx(size), basis)


def test_a_dip_is_not_enough_and_a_stalled_gap_is_not_extrapolated():
    gaps = exact({10: 0.1, 100: 0.001, 1000: 0.05, 10_000: 0.049}.get)
    found = enough(trend(gaps), converging=False)
    assert math.isnan(found.size)
    assert found.text == "not reached by baseline 10000"


@pytest.mark.parametrize(("last", "verdict"), [(30, "inconclusive"), (0.3, "supported")])
def test_an_asymptotic_that_is_still_far_off_is_not_supported(last, verdict):
    falling = trend(exact(lambda size: last * SIZES[-1] / size), expected=-1)
    assert judge(replace(falling, humped=True)).verdict == verdict
