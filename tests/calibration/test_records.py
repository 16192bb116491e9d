import math
from dataclasses import replace

import numpy as np
import pytest

from hawkes_sim.calibration import remarks
from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.records.ends import runoff
from hawkes_sim.calibration.records.exposure import Steps
from tests.calibration.lists import days_of, first_claims, fit, fit_days, flat, hawkes


def to_monday(rng, dates):
    return np.busday_offset(dates, 0, roll="forward")


def to_first(span):
    def move(rng, dates):
        return np.where(rng.random(dates.size) < 0.15, dates.astype(f"M8[{span}]"), dates)

    return move


def told(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("heap", "words"),
    [
        (to_monday, "days of the week"),
        (to_first("M"), "the first of the month"),
        (to_first("Y"), "1 January"),
        (lambda rng, dates: to_monday(rng, to_first("M")(rng, dates)), "first working day"),
    ],
)
def test_heaps_do_not_pass_for_clustering(heap, words):
    rng = np.random.default_rng(1)
    dates = heap(rng, days_of(first_claims(rng, flat(500), 3)))
    result = fit_days(dates, 3)
    assert result.model.cluster is None
    assert told(result, words)
    assert told(result, "--no-heaping")
    kept = fit_days(dates, 3, heaping=False).model
    assert kept.exposure if words == "1 January" else kept.cluster  # a season of one day
    assert fit_days(rng.permutation(dates), 3).model == result.model


def test_office_hours_do_not_pass_for_clustering():
    rng = np.random.default_rng(2)
    days = rng.integers(0, 700, 3000) + rng.uniform(9, 17, 3000) / 24
    assert fit(days, 700, time_unit="days").model.cluster is None
    assert fit(days, 700, time_unit="days", heaping=False).model.cluster is not None


def test_true_clustering_survives_the_mending_of_heaps():
    rng = np.random.default_rng(3)
    result = fit_days(to_monday(rng, days_of(hawkes(rng, flat(200), 6))), 6)
    assert result.estimates["branching"].low < 0.5 < result.estimates["branching"].high


def test_one_catastrophe_on_the_first_of_a_month_is_no_heap():
    dates = days_of(first_claims(np.random.default_rng(4), flat(100), 5))
    result = fit_days(np.append(dates, np.full(200, np.datetime64("2003-03-01"))), 5)
    assert not told(result, "heap")
    assert result.model.cluster is not None


def test_stray_early_rows_are_left_out_unless_they_are_to_be_kept():
    rng = np.random.default_rng(5)
    dates = days_of(np.append(rng.uniform(0, 4, 5), 4 + first_claims(rng, flat(150), 2)))
    result = fit_days(dates, 6)
    assert result.model.baseline == pytest.approx(150, abs=3 * math.sqrt(150 / 2))
    assert "--start 2001-01-01 keeps them" in result.warnings[0]
    kept = fit_days(dates, 6, trim="end")
    assert kept._sample.times.size == result._sample.times.size + 5
    assert any("leaves them out" in warning for warning in kept.warnings)


@pytest.mark.parametrize(
    "reported",
    [
        lambda rng, t: t + rng.exponential(2, t.size) < 10,
        lambda rng, t: t + rng.gamma(2, 0.4, t.size) < 10,
        lambda rng, t: rng.random(t.size) < np.array([1] * 7 + [0.85, 0.6, 0.25])[t.astype(int)],
    ],
)
def test_years_that_are_not_fully_reported_are_left_out(reported):
    rng = np.random.default_rng(6)
    times = first_claims(rng, flat(150), 10)
    times = times[reported(rng, times)]
    result = fit(times, 10)
    assert result._arrivals.terms.words == "Poisson"
    assert result.model.baseline == pytest.approx(150, abs=3 * math.sqrt(150 / 3))
    assert "--end keeps them" in result.warnings[0]
    assert fit(times, 10, trim="start")._sample.times.size == times.size


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: 0.5 * np.exp(0.6 * t),
        lambda t: 300 * np.exp(-0.25 * t),
        lambda t: 10 + 200 / (1 + np.exp(8 - 2 * t)),
        lambda t: np.where(t < 7, 120.0, 60),
        lambda t: 5 * np.exp(-4 * np.cos(2 * np.pi * t)),
    ],
)
def test_growth_decline_and_quiet_seasons_keep_their_ends(rate):
    for seed in range(4):
        times = first_claims(np.random.default_rng(seed), rate, 10)
        assert fit(times, 10, arrivals="poisson")._sample.times.size == times.size


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: 230 * np.minimum(t / 6, (14 - t) / 8),
        lambda t: 320 * np.exp(-(((t - 7.5) / 2.5) ** 2) / 2),
        lambda t: np.where(t < 8, 50 * np.exp(0.2 * t), 248 * (15 - t) / 7),
    ],
)
def test_a_portfolio_that_grows_and_then_shrinks_is_not_cut(rate):
    for seed in range(3):
        times = first_claims(np.random.default_rng(seed), rate, 14)
        result = fit(times, 14)
        assert result._sample.times.size == times.size
        assert result.model.baseline < np.sum(times > 12)


def share_cut(make, years, lists=60):
    clock, even = Clock.of("years", None, None, years), Steps.of(None)
    made = (np.sort(make(np.random.default_rng(seed))) for seed in range(lists))
    found = [runoff(times, years, clock, even) for times in made]
    return np.mean([bool(late and not late.turned) for late in found])


@pytest.mark.parametrize(("rate", "branching", "lag"), [(30, 0, 1.5), (60, 0.4, 1)])
def test_late_reports_are_mostly_found_in_thin_or_clustered_lists(rate, branching, lag):
    def listed(rng):
        times = hawkes(rng, flat(rate), 15, branching)
        return times[times + rng.exponential(lag, times.size) < 15]

    assert share_cut(listed, 15) > 0.7 - 3 * math.sqrt(0.7 * 0.3 / 60)


@pytest.mark.parametrize(
    ("rate", "branching", "cv"),
    [(flat(40), 0.6, 0), (flat(100), 0, 0.3), (lambda t: 110 * np.exp(-0.05 * t), 0, 0)],
)
def test_complete_lists_are_seldom_cut(rate, branching, cv):
    assert share_cut(lambda rng: hawkes(rng, rate, 12, branching, cv=cv), 12) <= 3 / 60


def test_a_recent_step_down_is_mostly_kept_with_a_word_on_late_reports():
    lists = map(np.random.default_rng, range(10))
    fits = [fit(first_claims(rng, lambda t: 100 - 70 * (t > 8), 10), 10) for rng in lists]
    assert sum(told(result, "instead not yet fully reported") for result in fits) >= 7
    assert sum(result._sample.mended for result in fits) <= 2


def test_late_reports_in_a_growing_portfolio_are_cut():
    rng = np.random.default_rng(7)
    times = first_claims(rng, lambda t: 100 * np.exp(0.1 * t), 10)
    result = fit(times[times + rng.gamma(2, 0.4, times.size) < 10], 10)
    assert result.estimates["baseline"].low < 100 * math.e < result.estimates["baseline"].high
    assert not result.unfit


@pytest.mark.parametrize("trend", [0.3, -0.3])
def test_a_trend_that_is_carried_far_beyond_the_list_is_unfit(trend):
    times = first_claims(np.random.default_rng(8), lambda t: 200 * np.exp(trend * (t - 3)), 6)
    arrivals = fit(times, 6)._arrivals
    assert not [*remarks.unfit(arrivals, None)]
    assert "--no-trend" in next(remarks.unfit(replace(arrivals, end=14), None))


@pytest.mark.parametrize("strays", [[], [13], [9.5, 11, 13]])
def test_stray_late_rows_are_left_out_unless_they_are_to_be_kept(strays):
    times = np.append(np.random.default_rng(0).uniform(0, 8, 1600), strays)
    result = fit(times, 13)
    assert result._arrivals.end == pytest.approx(8, abs=0.03)
    assert result.model.baseline == pytest.approx(200, rel=0.01)
    assert "--end keeps it" in result.warnings[0]
    assert told(fit(times, 13, trim="start"), "--end leaves the rest out")


def test_a_back_test_on_empty_years_does_not_pass():
    times = np.append(np.random.default_rng(0).uniform(0, 8, 1600), 13)
    result = fit(times, 13, trim="none", backtest=3)
    assert result.backtest.verdict != "passed"
    assert told(result, "vouches for nothing")


def test_a_missing_year_is_left_out_unless_it_is_to_be_kept():
    times = first_claims(np.random.default_rng(9), flat(200), 10)
    times = times[times.astype(int) != 6]
    result = fit(times, 10, backtest=4)
    assert result._arrivals.terms.words == "Poisson"
    assert result.model.baseline == pytest.approx(times.size / 9, rel=0.01)
    assert "--trim none keeps it" in result.warnings[0]
    assert 6 not in [year.start for year in result.backtest.years]
    assert any("--exposure of 0" in warning for warning in fit(times, 10, trim="none").warnings)
    stated = fit(times, 10, exposure={"times": [0, 6, 7], "values": [1, 0, 1]})
    assert not told(stated, "missing")
