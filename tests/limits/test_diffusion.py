import math

import numpy as np
import pytest
from scipy.special import log_ndtr

import hawkes_sim as hs
from hawkes_sim.engine.simulation.paths import sample_paths
from hawkes_sim.limits import gaussian_grid
from hawkes_sim.model.model import replace
from tests import reference
from tests.limits.builders import EXPONENTIAL, ONE, binomial, hawkes, model, pareto


def ruin(*arguments, paths=100_000, seed=1):
    return hs.limits.diffusion_ruin(*arguments, paths=paths, seed=seed)


def log_brownian_ruin(variance, capital, loading, horizon):
    deviation, drift = math.sqrt(variance * horizon), loading * horizon
    reflected = log_ndtr((drift - capital) / deviation) - 2 * loading * capital / variance
    return np.logaddexp(log_ndtr(-(capital + drift) / deviation), reflected)


def markov_ruin(alpha, beta, capital, loading, paths):
    """Counts under h = α·exp(−βt) up to time 1, by small steps of the limit's own equations.

    dG = Y dt + √g dB and dY = −βY dt + α dG, where g = (β − α·exp(−(β − α)t))/(β − α).
    """
    steps, decay, rng = round(6 * beta), beta - alpha, np.random.default_rng(0)
    h = 1 / steps
    y, margin, survival = np.zeros(paths), np.full(paths, float(capital)), np.ones(paths)
    for t in (np.arange(steps) + 0.5) * h:
        local = h * (beta - alpha * math.exp(-decay * t)) / decay
        noise = math.sqrt(local) * rng.standard_normal(paths)
        new_y = (y * (1 - decay * h / 2) + alpha * noise) / (1 + decay * h / 2)
        new_margin = np.maximum(margin + loading * h - (y + new_y) * h / 2 - noise, 0)
        survival *= -np.expm1(-2 * margin * new_margin / local)
        y, margin = new_y, new_margin
    return 1 - survival.mean(), survival.std() / math.sqrt(paths)


@pytest.mark.parametrize("case", reference.cases("diffusion_ruin"))
def test_reference_values(case):
    found = ruin(reference.model(case["model"]), *case["args"].values(), paths=400_000)
    assert abs(found.value - case["value"]) < 4 * math.hypot(found.stderr, case["stderr"])
    assert found.relative_error < 0.005
    assert not found.notes


@pytest.mark.parametrize("case", reference.cases("piterbarg"))
def test_piterbarg_reference_values(case):
    found = hs.limits.piterbarg_ruin(reference.model(case["model"], baseline=7), **case["args"])
    assert found == pytest.approx(case["value"], rel=case["rtol"])


@pytest.mark.parametrize(
    "setting", [(0.01, 0.3, 1), (2, 0.3, 1), (80, 0.3, 1), (100, 1, 1e6), (5, -2, 2), (3, 0, 9)]
)
def test_poisson_arrivals_give_brownian_ruin_with_a_small_relative_error(setting):
    found = ruin(model(baseline=5), *setting)
    assert abs(found.log_value - log_brownian_ruin(2, *setting)) < 4 * found.relative_error
    assert abs(found.log_value - log_brownian_ruin(1, *setting)) > 4 * found.relative_error
    assert found.relative_error < 0.04


def test_the_standard_error_is_honest():
    truth = math.exp(log_brownian_ruin(2, 6, 0.3, 1))
    estimates = [ruin(model(), 6, 0.3, 1, paths=4000, seed=seed) for seed in range(200)]
    scores = np.array([(each.value - truth) / each.stderr for each in estimates])
    assert abs(scores.mean()) < 4 / math.sqrt(200)
    assert abs(scores.std() - 1) < 4 / math.sqrt(400)


@pytest.mark.parametrize(("alpha", "beta", "capital"), [(30, 50, 4), (20, 19, 30)])
def test_a_fast_kernel_leaves_no_grid_bias(alpha, beta, capital):
    given = model(ONE, hawkes(alpha / beta, EXPONENTIAL | {"rate": beta}))
    truth, error = markov_ruin(alpha, beta, capital, 0.3, 200_000)
    found = ruin(given, capital, 0.3, 1)
    assert abs(found.value - truth) < 4 * math.hypot(found.stderr, error)


def test_bridges_with_the_local_variance_alone_would_be_biased(monkeypatch):
    given = model(ONE, hawkes(0.6, EXPONENTIAL | {"rate": 200}))
    right = ruin(given, 4, 0.3, 1, paths=30_000)
    monkeypatch.setattr(gaussian_grid, "_matching_factor", lambda v: np.ones(len(v(np.ones(1)))))
    monkeypatch.setattr(gaussian_grid, "_LEFT_OVER", 0)
    wrong = ruin(given, 4, 0.3, 1, paths=30_000)
    assert right.value - wrong.value > 4 * math.hypot(right.stderr, wrong.stderr)


def test_a_grid_that_stays_too_coarse_widens_the_error_and_says_so(monkeypatch):
    monkeypatch.setattr(gaussian_grid, "_MOST_STEPS", 8)
    found = ruin(model(ONE, hawkes(0.6, EXPONENTIAL | {"rate": 50})), 4, 0.3, 1)
    assert "bias" in found.notes[0]
    assert found.relative_error > 0.01


@pytest.mark.parametrize(
    "given",
    [
        reference.model("renewal", start="stationary"),
        model(EXPONENTIAL, binomial(delay=ONE, per_claim=0.3, count_immigrants=False)),
    ],
)
def test_it_is_the_limit_of_simulated_ruin(given):
    baseline, paths, t = 400, 20_000, np.linspace(0, 3, 1537)
    busy = replace(given, baseline=baseline)
    premium = hs.exact.mean(busy, t) + 0.3 * math.sqrt(baseline) * t
    run = sample_paths(busy, times=t[-1:], key=1, first=0, paths=paths, premium=premium)
    share = np.mean(run.max_loss > 6 * math.sqrt(baseline))
    allowed = 4 * math.sqrt(share * (1 - share) / paths)
    assert abs(ruin(given, 6, 0.3, 3).value - share) < allowed
    assert abs(ruin(given, 5, 0.3, 3).value - share) > allowed


def test_a_seed_decides_the_result_and_no_capital_means_certain_ruin():
    first, again, other = (ruin(model(), 1, 0.3, 1, paths=1000, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert ruin(model(), 0, 0.3, 1, paths=1000).value == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((model(pareto(1.5)), 2, 0.3, 1), "`stable`"),
        ((model(), -1, 0.3, 1), "^capital"),
        ((model(), 2, 0.3, math.inf), "^horizon"),
        ((model(), 1e4, 0.3, 1), "standard deviations"),
        ((model(ONE, binomial(delay=ONE, count_immigrants=False)), 2, 0.3, 0.5), "positive var"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(hs.HawkesError, match=message):
        ruin(*arguments)
