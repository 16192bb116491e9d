import json
import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.calibration.backtest.scores import Backtest, Score
from hawkes_sim.calibration.joint.prediction import predict
from tests.calibration.lists import days_of, first_claims, fit, fit_days, flat, hawkes


def season(t):
    return 20 * np.exp(0.05 * t + np.cos(2 * np.pi * (t - 0.54)))


def test_the_score_is_the_definition():
    paths = np.random.default_rng(1).poisson(4, 400).astype(float)
    score = Score.of(6, paths)
    spread = np.abs(paths[:, None] - paths).mean()
    assert score.crps == pytest.approx(np.abs(paths - 6).mean() - spread / 2)
    assert score.percentile == pytest.approx(np.mean(paths < 6) + np.mean(paths == 6) / 2)


@pytest.mark.parametrize("delay", ["exponential", "power_law", "gamma"])
def test_the_forecast_at_the_best_parameters_has_the_models_exact_moments(delay):
    rng, paths = np.random.default_rng(2), 20_000
    times = hawkes(rng, season, 9.6, memory=0.05, cv=0.3)
    result = fit(times, 9.6, delay=delay, trend=True, season=True, baseline_cv=True)
    arrivals, model = result._arrivals, result.model
    draws = {name: np.full(paths, value) for name, value in arrivals.best.items()}
    counts = predict(
        arrivals.selection, draws, 1.0, arrivals.exposure, lambda p: np.ones(p.size), 1.0, rng
    ).counts
    mean, variance = hs.exact.mean(model, 1), hs.exact.variance(model, 1)
    error = math.sqrt(variance / paths)
    assert counts.mean() == pytest.approx(mean, abs=4 * error)
    assert counts.var() == pytest.approx(
        variance, abs=4 * np.std((counts - mean) ** 2) / paths**0.5
    )
    forgetful = {key: value for key, value in model.to_dict().items() if key != "history"}
    assert abs(counts.mean() - hs.exact.mean(hs.Model.from_dict(forgetful), 1)) > 4 * error


def test_forecasts_of_a_right_model_are_calibrated():
    lists = (hawkes(np.random.default_rng(seed), season, 20, 0.3) for seed in range(4))
    scores = [score for times in lists for score in fit(times, 20, backtest=10).backtest.counts]
    middle = np.mean([0.25 < score.percentile < 0.75 for score in scores])
    assert middle == pytest.approx(0.5, abs=3 * math.sqrt(0.25 / len(scores)))
    inside = np.mean([score.inside for score in scores])
    assert inside > 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(scores))


def test_a_forecast_knows_nothing_of_its_own_year():
    times = first_claims(np.random.default_rng(3), flat(30), 6)
    one, other = (
        fit(each, 6, backtest=1).backtest.years[0].count
        for each in (times, np.append(times, np.linspace(5.1, 5.9, 100)))
    )
    assert (one.mean, one.high, one.observed + 100) == (other.mean, other.high, other.observed)


def test_the_result_is_plain_data_on_calendar_years(tmp_path):
    rng = np.random.default_rng(4)
    dates = days_of(first_claims(rng, season, 8))
    result = fit_days(dates, 8, backtest=None, claims=rng.integers(1, 4, dates.size))
    stored = json.loads(json.dumps(result.backtest.to_dict()))
    assert [year["label"] for year in stored["years"]] == ["2005", "2006", "2007", "2008"]
    last = stored["years"][-1]
    assert last["count"]["observed"] == np.sum(dates >= np.datetime64("2008-01-01"))
    assert last["total"]["mean"] == pytest.approx(2 * last["count"]["mean"], rel=0.1)
    assert np.argmax(last["forecast_parts"]) == 6
    assert "Back-test, inconclusive" in str(result)
    assert Backtest(2 * result.backtest.years).verdict == "passed"
    result.plot_backtest(tmp_path / "backtest.png")
    assert (tmp_path / "backtest.png").read_bytes().startswith(b"\x89PNG")


def test_a_forecast_that_runs_away_is_cut_off():
    times = np.random.default_rng(6).normal(6, 0.06, 120)
    result = fit(times, 7, backtest=1, trend=True, season=False, arrivals="poisson", trim="none")
    assert 100 < result.backtest.years[0].count.mean < 1e4


def test_a_model_that_keeps_missing_is_unfit():
    times = first_claims(np.random.default_rng(5), lambda t: 20 * np.exp(0.2 * t), 12)
    assert not fit(times, 12, backtest=None).unfit
    flat_model = fit(times, 12, backtest=None, trend=False, baseline_cv=False, arrivals="poisson")
    assert flat_model.backtest.verdict == "failed"
    assert "back-test failed" in flat_model.unfit[0]
    assert set(flat_model.unfit) <= set(flat_model.warnings) <= set(flat_model.notes)
