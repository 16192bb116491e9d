"""Seasons that switch on a date, and good and bad years that do not follow the calendar."""

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.joint import prediction
from hawkes_sim.calibration.records.exposure import Steps
from tests.calibration.lists import (
    START,
    YEAR,
    days_of,
    first_claims,
    fit,
    fit_days,
    flat,
    hawkes,
    with_followers,
)
from tests.calibration.test_selection import near, seldom

JUNE, JULY, DECEMBER = 151 / YEAR, 181 / YEAR, 334 / YEAR


def box(start, end, high, low):
    return lambda t: np.where((t - start) % 1 < end - start, float(high), float(low))


def july_years(rng, rate, years, cv, branching=0.0):
    firsts = first_claims(rng, flat(rate), years + 1, cv) - 1 + JULY
    times = with_followers(rng, firsts, years, branching, lambda n: rng.exponential(0.02, n))[0]
    return times[(times > 0) & (times < years)]


SEASONS = {
    "June to November": box(JUNE, DECEMBER, 200, 0),
    "winter": box(0.83, 1.25, 300, 20),
    "three weeks from 1 July": box(JULY, JULY + 0.06, 1500, 60),
}


@pytest.mark.parametrize("name", SEASONS)
def test_a_season_in_steps_is_no_clustering_and_is_forecast(name):
    rate, lists = SEASONS[name], map(np.random.default_rng, range(4))
    fits = [fit_days(days_of(first_claims(rng, rate, 10.3)), 10.3) for rng in lists]
    assert seldom([bool(each.model.cluster) for each in fits], 0.02)
    result = next(each for each in fits if not each.model.cluster)
    assert not result._sample.mended
    assert "season, in steps" in str(result)
    ahead = np.array([0.3, 0.6, 1, 5.5, 100])
    t = (np.arange(200_000) + 0.5) / 2000

    def due(start):
        return np.interp(ahead, t, rate(start + t).cumsum() / 2000)

    draws = [hs.Model.from_dict(each).immigration for each in result.draw_models(40)]
    # A day of the season's peak is allowed for its dates.
    allowed = 4 * np.std([each.integral(ahead) for each in draws], axis=0) + rate(t).max() / YEAR
    assert np.all(np.abs(result.model.immigration.integral(ahead) - due(10.3)) < allowed)
    assert np.any(np.abs(result.model.immigration.integral(ahead) - due(10)) > allowed)


def test_clusters_on_top_of_steps_are_found_and_harmonics_rule_the_steps_out():
    times = hawkes(np.random.default_rng(0), box(JUNE, DECEMBER, 300, 0), 12, 0.5)
    result = fit(times, 12)
    assert result._arrivals.terms.lulls
    assert near(result, "branching", 0.5)
    assert near(result, "baseline", 150)
    assert not near(result, "branching", 0.8)
    assert fit(times, 12, harmonics=2).model.exposure is None


def test_the_back_test_follows_the_steps():
    times = first_claims(np.random.default_rng(1), box(0.5, 0.52, 20_000, 0), 6)
    year = fit(times, 6, backtest=1, trim="none").backtest.years[0]
    assert year.count.mean == pytest.approx(400, abs=4 * (400 / 5) ** 0.5)
    assert year.forecast_parts[6] > 0.98 * year.count.mean


def test_a_heap_on_1_january_follows_the_season():
    rng = np.random.default_rng(2)
    dates = days_of(first_claims(rng, box(JUNE, DECEMBER, 200, 0), 10))
    dates = np.where(rng.random(dates.size) < 0.3, dates.astype("datetime64[Y]"), dates)
    model = fit_days(dates, 10).model
    assert model.cluster is None
    # Spread evenly, the heap would put 12% of the claims there.
    assert model.immigration.integral(0.4) < 0.01 * model.immigration.integral(1)


@pytest.mark.parametrize("branching", [0, 0.4])
def test_years_from_july_are_found(branching):
    lists = (july_years(np.random.default_rng(seed), 200, 15, 0.35, branching) for seed in range(4))
    fits = [fit_days(days_of(times), 15) for times in lists]
    assert seldom([bool(each.model.cluster) != bool(branching) for each in fits], 0.02)
    assert seldom(["years from 1 July" not in str(each) for each in fits], 0.15)
    assert all(near(each, "baseline_cv", 0.35) for each in fits)
    assert all(near(each, "branching", branching) for each in fits if branching)


def test_the_model_and_the_back_test_carry_on_the_year_that_has_begun():
    dates = days_of(july_years(np.random.default_rng(3), 400, 12, 0.4))
    result = fit_days(dates, 12, baseline_cv=True, year_start=7, trend=False, arrivals="poisson")
    rate, cv = (result.estimates[name].value for name in ("baseline", "baseline_cv"))
    seen, rest = np.sum(dates >= np.datetime64("2012-07-01")), rate * JULY
    shape, due = cv**-2 + seen, cv**-2 + rate - rest
    mean = rest * shape / due + rate - rest
    variance = mean + rest**2 * shape / due**2 + (cv * (rate - rest)) ** 2
    assert hs.exact.mean(result.model, 1) == pytest.approx(mean, rel=0.01)
    assert hs.exact.variance(result.model, 1) == pytest.approx(variance, rel=0.03)
    assert variance < (cv * rate) ** 2 / 2
    assert any("several years" in warning for warning in result.warnings)

    selection, paths, rng = result._arrivals.selection, 2000, np.random.default_rng(0)
    draws = {name: np.full(paths, value) for name, value in selection.estimate.values.items()}
    counts = prediction.predict(selection, draws, 1, Steps.of(None), np.ones_like, 1, rng).counts
    assert counts.mean() == pytest.approx(mean, abs=4 * scipy.stats.sem(counts))
    assert counts.var() == pytest.approx(variance, rel=4 * (3 / paths) ** 0.5)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0, 0.99), st.floats(1.5, 30), st.sampled_from([None, START, "1896-02-29"]))
def test_anniversaries_have_their_phase(phase, horizon, start):
    clock = Clock.of("years", None, start, horizon)
    edges = clock.year_edges(horizon, phase)
    assert np.diff(edges).max() < 1.003
    assert clock.phases(edges[1:-1] + 1e-9) == pytest.approx(phase, abs=1e-6)


def test_a_month_for_the_years_needs_dates():
    with pytest.raises(hs.InputError, match="needs dates"):
        fit([0.5, 1, 3], 5, year_start=7)
