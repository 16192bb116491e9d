"""The solvency study with a trend, a season, an exposure, a yearly factor and a history."""

import json
import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.exact.kurtosis import fourth_cumulant
from hawkes_sim.model.premium import Premium
from hawkes_sim.studies.kinds.solvency.points import path_experiment, poisson_twin
from hawkes_sim.studies.recording.ruin_bounds import ruin_bounds
from tests.studies.helpers import rows, run

CLAIMS = {"law": "exponential", "rate": 1}
CLUSTER = {"kind": "hawkes", "branching": 0.4, "delay": {"law": "exponential", "rate": 10}}
SEASON = {"period": 1, "cos": [0.2], "sin": [1.2]}
FACTORS = {
    "trend": 0.3,
    "season": SEASON,
    "exposure": {"times": [0, 0.5], "values": [1, 2]},
    "baseline_cv": 0.3,
    "year": 0.5,
}
BASE = {"baseline": 8, "claims": CLAIMS, "cluster": CLUSTER}
WHOLE = BASE | FACTORS | {"history": {"times": [-0.01] * 10}}
STUDY = {"kind": "solvency", "horizon": 1, "premium": 35, "capitals": [10, 90], "paths": 20_000}


@pytest.mark.parametrize(
    ("model", "approximations"),
    [
        (WHOLE, set()),
        (BASE | {"season": SEASON, "start": "stationary"}, {"gaussian"}),
        (WHOLE | {"claims": {"law": "pareto", "alpha": 1.5, "scale": 0.4}}, set()),
    ],
)
def test_the_study_is_checked_and_leaves_out_what_needs_a_constant_baseline(model, approximations):
    result = run(STUDY | {"exact_seconds": 0}, model)
    assert result.attrs["check"] == "ok"
    for name in ("value_at_risk", "poisson_value_at_risk"):
        (row,) = rows(result, name)
        assert row["estimate"] == pytest.approx(row["exact"], abs=4 * row["stderr"])
    names = result["quantity"].values.tolist()
    assert {name.split("_by_")[1] for name in names if "_by_" in name} == approximations
    words = " ".join(json.loads(result.attrs["findings"])[0]["sentences"])
    assert "approximations of ruin are left out" in words
    assert "lacks only the clusters" in words


def test_the_poisson_model_keeps_the_factors_and_the_mean():
    model = hs.Model.from_dict(WHOLE)
    twin = poisson_twin(model, 1)
    assert (twin.cluster, twin.history) == (None, None)
    assert all(getattr(twin, key) == getattr(model, key) for key in FACTORS)
    assert hs.exact.mean(twin, 1) == pytest.approx(hs.exact.mean(model, 1), rel=1e-5)
    closed = hs.Model.from_dict(WHOLE | {"exposure": {"times": [0, 2], "values": [0, 1]}})
    assert poisson_twin(closed, 1) is None


def test_the_fourth_cumulant_under_a_yearly_factor_is_the_negative_binomial_one():
    model = hs.Model(baseline=50, claims=hs.laws.Constant(value=1), baseline_cv=0.5)
    count = scipy.stats.nbinom(4, 4 / 54)
    assert fourth_cumulant(model, 1) == pytest.approx(count.stats("k") * count.var() ** 2, rel=0.05)


def test_the_bounds_hold_a_ruin_that_a_season_brings():
    """Lundberg's bound for the baseline alone is far too low here."""
    model = hs.Model(baseline=20, claims=CLAIMS, season=SEASON)
    losses = hs.simulate(model, horizon=1, premium=35, paths=40_000, seed=1)["max_loss"].values
    chance = np.mean(losses > 15)
    low, high = np.exp(ruin_bounds(model, 15, Premium(35, 1)))
    assert math.exp(-15 * (1 - 20 / 35)) < chance / 4 < low < chance < high


def test_the_bins_reach_a_busy_year_of_a_large_heavy_tailed_portfolio():
    claims = hs.laws.Pareto(alpha=1.95, scale=1)
    model = hs.Model(baseline=1e6, claims=claims, baseline_cv=0.4)
    mean = hs.exact.mean(model, 1)
    assert path_experiment(model, 1, 1.1 * mean, (0,), 0.995).losses.edges()[-1] > 3 * mean
