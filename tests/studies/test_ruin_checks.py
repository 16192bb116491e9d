"""Ruin in the studies: exact values, bounds and anchors, and what a wrong estimator meets."""

import json
import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim import rare_events
from hawkes_sim.model.premium import Premium
from hawkes_sim.studies.figures.curves import unpack_figures
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.outputs import headline
from hawkes_sim.studies.recording.ruin_bounds import ruin_bounds
from tests import reference
from tests.studies.helpers import design, rows, run, simulate
from tests.studies.oracles import classical_ruin

MARKOV = reference.mapping("exponential")
GAMMA_DELAYS = MARKOV | {
    "cluster": {
        "kind": "hawkes",
        "branching": 0.6,
        "delay": {"law": "gamma", "shape": 2, "rate": 4},
    }
}
SWARMS = {
    "baseline": 1,
    "claims": {"law": "pareto", "alpha": 2.5, "scale": 1},
    "cluster": {"kind": "hawkes", "branching": 0.9, "delay": {"law": "exponential", "rate": 100}},
}
LIGHT = {"kind": "ruin_light", "premium": 3.2, "capitals": [15, 30], "z": 0.1, "paths": 4000}
SOLVENCY = {"kind": "solvency", "horizon": 1, "premium": 3.2, "capitals": [25], "paths": 40_000}
BOUNDED_OR_EXACT = pytest.mark.parametrize(
    "exact_seconds", [0, pytest.param(10, marks=pytest.mark.slow)]
)


def against(result):
    return set(headline(result)["checked_against"])


def misled(monkeypatch, study, model, factor):
    """The study with an estimator whose weights are all wrong by a factor."""
    right = rare_events.log_weights

    def wrong(model, event, method, **paths):
        plain = rare_events.choose(model, event, method).method == "plain"
        return right(model, event, method, **paths) + (0 if plain else math.log(factor))

    monkeypatch.setattr(rare_events, "log_weights", wrong)
    return run(study, model)


def assert_withheld(result, why):
    assert (result.check, result.verdict == "supported") == ("failed", False)
    assert all(why in row["note"] for row in rows(result, "ruin_probability"))
    for quantity in ("ruin_probability", "log10_probability", "crude_exponent", "exponent"):
        assert all(math.isnan(row["estimate"]) for row in rows(result, quantity))
    (panel,) = unpack_figures(result)["ruin"]
    own = [each for each in panel.series if each.role == "simulated" and each.label != "Poisson"]
    assert np.isnan(np.concatenate([each.y for each in own])).all()


def test_clustered_ruin_is_exact_and_gives_the_rate():
    result = run(LIGHT, MARKOV)
    assert (result.check, against(result)) == ("ok", {"exact"})
    for row in rows(result, "ruin_probability") + rows(result, "exponent"):
        assert abs(row["estimate"] - row["exact"]) < 4 * row["stderr"] < row["exact"]
    assert "exact values" in result["trend_reason"].item()
    assert run(LIGHT, MARKOV, seed=2).rate == result.rate


@pytest.mark.parametrize(
    ("study", "model", "changes", "why"),
    [
        (LIGHT, MARKOV, {"exact_seconds": 0}, r"would take about"),
        (LIGHT, GAMMA_DELAYS, {}, "delays"),
        (SOLVENCY, GAMMA_DELAYS, {}, "delays"),
    ],
)
def test_without_an_exact_value_bounds_and_plain_paths_check(study, model, changes, why):
    result = run(study | changes, model)
    assert result.check == "ok"
    assert against(result) >= {"bounds", "plain"}
    for row in rows(result, "ruin_probability"):
        assert math.isnan(row["exact"])
        assert row["estimate"] > 0
        assert why in row["note"]
        assert "Exact bounds" in row["note"]
    assert len(rows(result, "anchor_probability")) == 2


@pytest.mark.parametrize(
    ("study", "model", "factor", "why"),
    [
        (LIGHT, MARKOV, 0.6, "disagrees with the exact value"),
        (LIGHT, GAMMA_DELAYS, 0.01, "breaks an exact bound"),
        (LIGHT, GAMMA_DELAYS, 1000, "breaks an exact bound"),
        (LIGHT, GAMMA_DELAYS, 3, "disagrees with plain simulation"),
        (SOLVENCY, MARKOV, 0.3, "disagrees with the exact value"),
        (SOLVENCY, GAMMA_DELAYS, 0.01, "breaks an exact bound"),
    ],
)
def test_a_wrong_estimator_fails_and_is_withheld(monkeypatch, study, model, factor, why):
    assert_withheld(misled(monkeypatch, study, model, factor), why)


def test_wrong_plain_paths_lose_their_ruin_figures():
    plan = design(SOLVENCY | {"capitals": [3]}, MARKOV)
    summaries, own = simulate(plan), plan.layout[0]["model"]
    poorer = own.experiment.model_copy(update={"premium": 1.0})
    result = fit(plan, summaries | {own.key: type(own)(poorer, 1).record(0, plan.study.paths)})
    assert result.check == "failed"
    for row in rows(result, "ruin_probability") + rows(result, "required_capital"):
        assert (math.isnan(row["estimate"]), row["exact"] > 0) == (True, True)
    assert "Withheld" in json.dumps(json.loads(result.findings)[0]["exhibits"][:2])


@BOUNDED_OR_EXACT
def test_solvency_does_not_miss_ruin_by_one_large_cluster(exact_seconds):
    study = SOLVENCY | {"premium": 20, "capitals": [1500], "exact_seconds": exact_seconds}
    result = run(study, SWARMS)
    (row,) = rows(result, "ruin_probability")
    assert not row["exact"] < 7.8e-6
    assert row["estimate"] + 3 * row["stderr"] > 7.8e-6 or row["note"].startswith("Withheld")


@BOUNDED_OR_EXACT
def test_the_heavy_asymptotic_is_not_supported_where_clusters_bring_ruin(exact_seconds):
    study = {"kind": "ruin_heavy", "premium": 20, "z": 0.001, "paths": 10_000}
    result = run(study | {"capitals": [500, 1000, 2000], "exact_seconds": exact_seconds}, SWARMS)
    row = rows(result, "ratio")[-1]
    assert not row["exact"] < 33.8
    assert row["estimate"] + 3 * row["stderr"] > 33.8 or row["note"].startswith("Withheld")
    assert result.verdict != "supported"


@pytest.mark.parametrize(("capital", "horizon"), [(0, 1), (5, 0.5), (12, 30)])
def test_the_bounds_hold_the_classical_value(capital, horizon):
    model = reference.model("poisson")
    low, high = np.exp(ruin_bounds(model, capital, Premium(2, horizon)))
    truth = classical_ruin(model, horizon, 2, capital)
    assert truth / 30 < low < truth < high < 30 * truth


def test_after_a_stationary_start_ruin_from_no_capital_is_known():
    model = hs.Model.from_dict(GAMMA_DELAYS | {"start": "stationary"})
    assert np.exp(ruin_bounds(model, 0, Premium(4, math.inf))) == pytest.approx(2.5 / 4)


def test_exact_points_ignore_the_seed_and_the_paths():
    def exact_keys(study, seed):
        return {p.key for p in design(study, MARKOV, seed).points if not p.experiment.random}

    for study in (LIGHT, SOLVENCY):
        assert exact_keys(study, 1) == exact_keys(study | {"paths": 10**7}, 2) != set()
