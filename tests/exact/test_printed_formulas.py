"""Formulas in the papers that the package does not follow, beside the right values."""

import math

import numpy as np
import pytest

import hawkes_sim as hs
from tests import reference
from tests.exact import models as m

ALPHA, BETA = 0.3, 0.5
GAP = ALPHA - BETA


def printed_mean(t):
    """Cheng and Seol's (2.11), which is right."""
    return ALPHA / GAP**2 * math.expm1(GAP * t) - BETA * t / GAP


def printed_variance(t):
    """Cheng and Seol's (2.12)."""
    return (
        ALPHA**2 / GAP**3 * math.expm1(2 * GAP * t)
        - ALPHA / GAP**2 * math.expm1(GAP * t)
        - 2 * ALPHA * BETA * t / GAP**2 * math.exp(GAP * t)
        - BETA * t / GAP
    )


def printed_covariance(s, t):
    """Cheng and Seol's (2.14) for counts, with Var N(s) as in its first line."""
    a, b = ALPHA, BETA
    m1 = (
        (2 * b - a)
        * (a**2 * (-2 * (2 + a) + (2 + b) + (2 + 2 * a - b)) - 2 * a)
        / (2 * a * -(GAP**3))
    )
    m2 = a * (2 + b) / (2 * GAP**2)
    m3 = (a * (2 + 2 * a - b) * (2 * b - a - a * b) + GAP * (2 * a + 2)) / (2 * -(GAP**3))
    m4 = a * (3 * b + a * b - 2 * a - a**2) / GAP**3
    rises = [math.exp(k * GAP * t) - math.exp(k * GAP * s) for k in (-1, 1, 2)]
    return (
        printed_variance(s)
        + printed_mean(s) * (printed_mean(s) - printed_mean(t))
        + (m1 * math.exp(GAP * s) + printed_mean(s)) * (t - s)
        + np.dot([m2, m3, m4], rises)
    )


def agrees(value, sample):
    return abs(sample.mean() - value) < 4 * sample.std() / math.sqrt(sample.size)


def deviations(times):
    model = reference.model("exponential_counts")
    run = hs.simulate(model, horizon=times[-1], times=times, paths=400_000, seed=1, threads=1)
    return run["count"].values.T - hs.exact.mean(model, times)[:, None]


def test_cheng_seol_2_11_mean_is_right():
    assert hs.exact.mean(reference.model("exponential_counts"), 5) == pytest.approx(printed_mean(5))


@pytest.mark.parametrize(("t", "printed", "right"), [(1, 1.4279, 1.47643), (5, 13.17, 18.1614)])
def test_cheng_seol_2_12_printed_variance_differs(t, printed, right):
    assert printed_variance(t) == pytest.approx(printed, rel=5e-4)
    exact = hs.exact.variance(reference.model("exponential_counts"), t)
    assert exact == pytest.approx(right, rel=1e-5)
    squares = deviations([t])[0] ** 2
    assert agrees(exact, squares)
    assert not agrees(printed_variance(t), squares)


def test_cheng_seol_2_10_variance_slope_tends_to_the_cube():
    slope = hs.exact.variance(reference.model("exponential_counts"), [500, 501]) @ [-1, 1]
    assert slope == pytest.approx(1 / (1 - ALPHA / BETA) ** 3)


def test_cheng_seol_2_14_printed_covariance_differs():
    assert printed_covariance(0.5, 1) == pytest.approx(-31.7, abs=0.05)
    exact = hs.exact.covariance(reference.model("exponential_counts"), 0.5, 1)
    assert exact == pytest.approx(0.694039, rel=1e-6)
    assert agrees(exact, deviations([0.5, 1]).prod(axis=0))


def test_total_claim_paper_remark_3_1_printed_residue_differs():
    t, alpha = 1e4, 0.3
    printed = alpha / (1 - alpha) * (t ** (1 - alpha) - 1)  # E[W·1{W < t}]
    right = printed + t * t**-alpha  # E min(W, t)
    model = m.model(m.constant(), m.mixed_binomial(m.pareto(alpha), m.constant(1)))
    assert (round(printed), round(right)) == (270, 901)
    assert 2 * t - hs.exact.mean(model, t) == pytest.approx(right, rel=1e-8)
    missing = 2 * t - hs.simulate(model, horizon=t, paths=400, seed=1, threads=1)["count"].values
    assert agrees(right, missing)
    assert not agrees(printed, missing)
