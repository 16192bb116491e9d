"""Each test simulates a model on which a printed formula and the package's differ."""

import math

import numpy as np
import pytest
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.engine.simulation.paths import sample_clusters, sample_paths
from hawkes_sim.exact.moments import intensity, variance_slope
from hawkes_sim.model.model import replace
from tests import reference
from tests.limits.builders import EXPONENTIAL, ONE, binomial, heavy_count, lomax, model, pareto


def z_score(sample, value):
    return abs(np.mean(sample) - value) / stats.sem(sample)


def test_cheng_seol_2_1_premium_must_follow_the_mean():
    baseline, t = 2500, np.linspace(0, 1, 1025)
    busy, root = reference.model("exponential", baseline=baseline), math.sqrt(baseline)

    def ruined(premium):
        run = sample_paths(busy, times=t[-1:], key=1, first=0, paths=10_000, premium=premium)
        return run.max_loss > 2 * root

    limit = hs.limits.diffusion_ruin(busy, 2, 0.3, 1, paths=200_000, seed=1).value
    assert z_score(ruined(hs.exact.mean(busy, t) + 0.3 * root * t), limit) < 4
    assert not ruined(baseline / (1 - 0.6) + 0.3 * root).any()


def test_cheng_seol_proposition_3_has_another_variance():
    """For Poisson arrivals H is a Brownian motion, so the printed Var G(1) is m1²/3 + m2²."""
    baseline = 100
    totals = hs.simulate(model(baseline=baseline), horizon=1, paths=50_000, seed=1)["total"]
    squares = (totals.values[:, -1] - baseline) ** 2 / baseline
    assert z_score(squares, hs.exact.variance(model(), 1)) < 4
    assert z_score(squares, 1 / 3 + 2**2) > 50


def test_cheng_seol_3_7_piterbarg_index_is_positive():
    """The printed index is −R, which turns the constant 1 + 1/R into 1 − 1/R."""
    paper = reference.model("exponential")
    index = variance_slope(paper, 1) / (2 * intensity(paper, 1))
    ours = hs.limits.piterbarg_ruin(paper, 40, 0.3, 1)
    printed = ours * (1 - 1 / index) / (1 + 1 / index)
    found = hs.limits.diffusion_ruin(paper, 40, 0.3, 1, paths=200_000, seed=1)
    assert abs(found.value - ours) < 4 * found.stderr
    assert abs(found.value - printed) > 30 * found.stderr


def test_total_claim_section_5_second_moment_needs_the_covariance():
    """K is Poisson(1.5 + X) with X exponential: E K = 2.5, Var K = 3.5 and Cov(X, K) = 1."""
    driven = model(EXPONENTIAL, binomial(per_claim=1))
    squares = sample_clusters(driven, key=1, first=0, paths=400_000) ** 2
    printed = (2.5 + 1) * 2 + (3.5 + 2.5**2 + 2.5)
    assert hs.limits.normal(driven, 1).var() == pytest.approx(printed + 2)
    assert z_score(squares, printed + 2) < 4
    assert z_score(squares, printed) > 20


def test_zugec_4_3_1_leftover_need_only_be_small_against_t():
    """Exponential claims have a_t = 1. The leftover J(t) grows, yet the limit holds."""
    late = model(EXPONENTIAL, binomial(delay=lomax(0.8)))
    leftover = late.cluster_size * 3000 - hs.exact.mean(replace(late, claims=ONE), 3000)
    largest = hs.simulate(late, horizon=3000, paths=4000, seed=1)["largest"].values
    limit = hs.limits.extreme(late, 3000)
    assert leftover > 25 * limit.kwds["scale"]
    assert stats.kstest(largest, limit.cdf).pvalue > 1e-3


def test_zugec_4_4_cluster_maximum_has_no_term_in_the_cluster_size():
    """MRV2 adds P(K > x/E X) = 3^1.5·P(X > x) to the (E K + 1)·P(X > x) of P(H > x)."""
    both = model(pareto(1.5), binomial(heavy_count(1.5)))
    largest = hs.simulate(both, horizon=2000, paths=4000, seed=1)["largest"].values
    printed = hs.limits.extreme(both, 2000 * (1 + 3**1.5 / (both.offspring.mean + 1)))
    assert stats.kstest(largest, hs.limits.extreme(both, 2000).cdf).pvalue > 1e-3
    assert stats.kstest(largest, printed.cdf).pvalue < 1e-100
