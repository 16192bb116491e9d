"""Splices, mixtures, truncated laws, drift, and draws from the fit's uncertainty."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.calibration.amounts import fit_amounts
from hawkes_sim.calibration.amounts.pieces import law_of, scaled
from hawkes_sim.calibration.amounts.ranking import describe_amounts
from hawkes_sim.calibration.amounts.severity import rank_laws
from hawkes_sim.calibration.amounts.tail_checks import Totals
from hawkes_sim.model.laws import (
    Constant,
    Exponential,
    Gamma,
    Lognormal,
    Lomax,
    Mixture,
    Pareto,
    Truncated,
    Uniform,
    Weibull,
)

BODY = Lognormal(mu=6, sigma=0.9)
ABOVE_500 = Truncated(of=Lognormal(mu=4.1, sigma=3.5), low=500)


def mixed(first, second, share):
    return Mixture(of=[first, second], weights=[1 - share, share])


SPLICE = mixed(Truncated(of=BODY, high=2000), Lomax(alpha=2.5, scale=6000, shift=2000), 0.08)
TWO_PARTS = {
    "splice": SPLICE,
    "large claims": mixed(BODY, Pareto(alpha=2.5, scale=2e4), 0.02),
    "two gammas": mixed(Gamma(shape=3, rate=0.01), Gamma(shape=5, rate=0.001), 0.3),
    "bounded": Uniform(low=0, high=100),
    "a limit": mixed(Truncated(of=BODY, high=1500), Constant(value=1500), 0.07),
    "a splice over a threshold": Truncated(of=SPLICE, low=300),
}


def draw(law, size, seed=1):
    return law.isf(np.random.default_rng(seed).random(size))


def fit(amounts, **options):
    times = np.linspace(0, 10, len(amounts))
    return fit_amounts(times, np.array(amounts, float), horizon=10, time_unit="years", **options)


def capital(law, claims=100):
    return hs.exact.total_quantile(hs.Model(baseline=claims, claims=law), 1, 0.995)


def log_capitals(found, size, claims=100):
    laws = map(law_of, found.draw_laws(size, seed=1))
    return np.log([Totals(law, found.amounts).value_at_risk(claims) for law in laws])


@pytest.mark.parametrize("law", [BODY, ABOVE_500, SPLICE, Pareto(alpha=0.7, scale=1)])
@pytest.mark.parametrize("claims", [0.5, 30, 20_000])
def test_the_rough_value_at_risk_is_near_the_exact_one(law, claims):
    rough = Totals(law, np.sort(draw(law, 500))).value_at_risk(claims)
    assert rough == pytest.approx(capital(law, claims), rel=0.02)


def test_the_chance_of_a_total_is_the_gamma_laws():
    totals = Totals(Exponential(rate=1), np.sort(draw(Exponential(rate=1), 500)))
    for chance in (0.5, 0.01, 0.001):
        total = scipy.stats.gamma.isf(chance, 300)
        assert totals.chance_of_more(total, 300) == pytest.approx(chance, rel=0.03)


@pytest.mark.parametrize(
    "law",
    [BODY, Gamma(shape=2, rate=1), Weibull(shape=0.6, scale=3), Pareto(alpha=1.5, scale=50)],
    ids=lambda law: law.law,
)
@pytest.mark.parametrize("size", [60, 3000])
def test_a_list_from_a_single_law_gets_the_single_law_that_is_best_by_aic(law, size):
    amounts = draw(law, size)
    ranked, _ = rank_laws(np.sort(amounts), None)
    assert fit(amounts).law == next(each.law for each in ranked if each.usable)


@pytest.mark.parametrize("name", TWO_PARTS)
def test_two_parts_are_found_and_give_the_capital(name):
    found = fit(draw(TWO_PARTS[name], 5000))
    assert found.law.law == "mixture"
    assert bool(found.threshold) == ("threshold" in name)
    error = log_capitals(found, 60).std()
    assert abs(math.log(capital(found.law) / capital(TWO_PARTS[name]))) < 3.5 * error < 0.7


def test_a_law_that_misses_the_largest_claims_is_called_out():
    amounts = draw(TWO_PARTS["large claims"], 1500)
    assert not any("too low" in note for note in fit(amounts).notes)
    wrong = fit(amounts, claim_law="lognormal")
    assert "probably too low" in wrong.warnings[0]
    assert capital(wrong.law) < capital(TWO_PARTS["large claims"]) / 2


def test_the_best_law_over_a_threshold_is_truncated_and_its_rivals_give_a_range():
    found = fit(draw(ABOVE_500, 3000), threshold=500)
    assert (found.law.law, found.law.low) == ("truncated", 500)
    assert 1 / 3 < capital(found.law) / capital(ABOVE_500) < 3
    assert capital(fit(found.revalued, claim_law="lomax").law) > 10 * capital(ABOVE_500)
    assert any("do not settle the tail" in note for note in fit(draw(ABOVE_500, 150)).warnings)


def test_a_law_with_no_mean_is_chosen_on_good_evidence():
    found = fit(draw(Lomax(alpha=0.7, scale=100), 2000))
    assert found.law.law == "lomax"
    assert any("infinite mean" in note for note in found.warnings)


def test_each_choice_can_be_forced():
    amounts = draw(BODY, 400)
    assert fit(amounts, claim_law="splice").chosen.name == "splice"
    assert "+" in fit(amounts, claim_law="mixture").chosen.name
    law = fit(amounts, tail_from=1000).law
    assert (law.of[0].high, law.weights[1]) == (1000, pytest.approx(np.mean(amounts > 1000)))
    assert {each["law"] for each in fit(amounts, claim_law="gamma").draw_laws(20)} == {"gamma"}


@pytest.mark.parametrize(
    ("size", "options", "cause"),
    [
        (400, {"tail_from": 1e6}, "0 of 400 are above"),
        (400, {"tail_from": 500, "claim_law": "gamma"}, "is for a splice"),
        (20, {"claim_law": "mixture"}, "at least 40"),
        (400, {"inflation": 5}, "0.05 or 5%"),
        (400, {"inflation": "soon"}, "0.05 or 5%"),
        (400, {"inflation": "5000%"}, "billionfold"),
        (5, {"inflation": "fit"}, "State a rate"),
        (0, {"inflation": 0.05}, "no amounts"),
    ],
)
def test_bad_options_name_the_cause(size, options, cause):
    with pytest.raises(hs.InputError, match=cause):
        fit(draw(BODY, size), **options)


def test_drift_is_flagged_and_inflation_brings_amounts_to_the_forecast_year():
    times, steady = np.linspace(0, 10, 2000), draw(BODY, 2000)
    amounts = steady * 1.08 ** (times - 10.5)
    assert not fit(steady).warnings
    plain = fit(amounts)
    assert plain.drift.low < 0.08 < plain.drift.high
    assert "--inflation" in plain.warnings[0]
    assert fit(amounts, inflation="8%").revalued == pytest.approx(steady)
    assert "still drift" in fit(amounts, inflation=0.01).warnings[0]

    fitted = fit(amounts, inflation="fit")
    error = np.std([each["mu"] for each in fitted.draw_laws(400)])
    # The standard error of a regression line, half a year past its data.
    assert error == pytest.approx(0.9 * math.sqrt((1 + 12 * 0.55**2) / 2000), rel=0.15)
    assert abs(fitted.law.mu - 6) < 3.5 * error < abs(plain.law.mu - 6)
    in_days = hs.calibrate(
        times * 365.25, horizon=3652.5, claims=amounts, year=365.25, inflation=0.08, backtest=0
    )
    assert in_days.inflation == pytest.approx(0.08)
    assert in_days.model.claims.mu == pytest.approx(np.log(steady).mean(), abs=1e-3)


@pytest.mark.parametrize("law", [BODY, Pareto(alpha=3, scale=200)], ids=lambda law: law.law)
@pytest.mark.parametrize("inflation", [0.08, "fit"])
def test_inflation_under_a_fixed_threshold(law, inflation):
    times = np.linspace(0, 10, 40_000)
    amounts = draw(law, times.size) * 1.08 ** (times - 10.5)
    times, amounts = times[amounts > 400], amounts[amounts > 400]
    found = fit_amounts(
        times, amounts, horizon=10, time_unit="years", threshold=400, inflation=inflation
    )
    logs, truth = np.log(found.amounts), np.log(draw(Truncated(of=law, low=400), 20_000, 2))
    error = math.hypot(scipy.stats.sem(logs), scipy.stats.sem(truth), found.price_error)
    multiplied = np.log(amounts * 1.08 ** (10.5 - times))
    assert abs(logs.mean() - truth.mean()) < 3.5 * error < multiplied.mean() - truth.mean()


def test_draws_have_the_posteriors_spread_and_are_seeded():
    found = fit(draw(BODY, 500), claim_law="lognormal")
    drawn = found.draw_laws(2000, seed=3)
    assert drawn == found.draw_laws(2000, seed=3) != found.draw_laws(2000, seed=4)
    for name, error in {"mu": 500**-0.5, "sigma": 1000**-0.5}.items():
        values = np.array([each[name] for each in drawn])
        assert values.std() == pytest.approx(found.law.sigma * error, rel=4 / math.sqrt(4000))
        assert values.mean() == pytest.approx(getattr(found.law, name), abs=0.25 * error)
    assert fit([1, 2, 4]).draw_laws(1)[0]["law"] == "empirical"


@pytest.mark.slow
@pytest.mark.parametrize("law", [BODY, ABOVE_500, SPLICE], ids=lambda law: law.law)
def test_the_draws_cover_the_true_capital(law):
    truth, lists = math.log(capital(law)), 60
    fits = (fit(draw(law, 1000, seed)) for seed in range(lists))
    ends = [np.quantile(log_capitals(each, 100), [0.05, 0.95]) for each in fits]
    assert sum(low < truth < high for low, high in ends) >= scipy.stats.binom.ppf(1e-3, lists, 0.9)


@pytest.mark.parametrize("law", [SPLICE, TWO_PARTS["a limit"], TWO_PARTS["two gammas"]])
def test_scaling_a_mapping_scales_the_law(law):
    larger = law_of(scaled(law.model_dump(mode="json", exclude_none=True), 3.0))
    assert larger.isf([0.9, 0.5, 0.01]) == pytest.approx(3 * law.isf([0.9, 0.5, 0.01]))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.integers(10, 150),
    st.floats(0.01, 5),
    st.sampled_from([1e-12, 1, 1e15]),
    st.sampled_from([0, 1, 6]),
    st.sampled_from([None, "fit"]),
)
def test_any_list_gets_a_law_a_table_and_draws(size, spread, unit, digits, inflation):
    amounts = unit * (1 + np.round(draw(Lognormal(mu=2, sigma=spread), size), digits))
    found = fit(amounts, inflation=inflation)
    assert list(describe_amounts(found))
    assert all(0 < law_of(each).isf(0.5) < math.inf for each in found.draw_laws(5))


@pytest.mark.parametrize("threshold", [0, 200])
@pytest.mark.parametrize("inflation", [0.08, "fit"])
def test_inflation_leaves_a_policy_limit_fixed(threshold, inflation):
    times = np.linspace(0, 10, 8000)
    amounts = np.minimum(draw(BODY, times.size) * 1.08 ** (times - 10.5), 500)
    kept = amounts > threshold
    options = {"time_unit": "years", "threshold": threshold, "inflation": inflation}
    found = fit_amounts(times[kept], amounts[kept], horizon=10, **options)
    assert found.law.support[1] == 500
    assert "policy limit" in "".join(found.notes)
    if not threshold:  # 3.5 standard errors of a line; the line through capped claims gives 6%
        assert found.inflation == pytest.approx(0.08, abs=3.5 * 0.9 * math.sqrt(12 / 8000) / 10)
    if inflation != "fit":
        share = BODY.sf(500) / BODY.sf(threshold)
        error = math.sqrt(share * (1 - share) / kept.sum())
        assert np.mean(found.amounts == 500) == pytest.approx(share, abs=4 * error)


def test_yearly_factors_in_days_need_the_length_of_a_year():
    keys = {"baseline": 1, "claims": BODY, "baseline_cv": 0.3}
    with pytest.raises(hs.InputError, match="year's length"):
        hs.Model.from_dict(keys | {"time_unit": "Days"})
    assert hs.Model.from_dict(keys | {"time_unit": "years"}).immigration.year == 1
    times = np.linspace(1, 1800, 200)
    found = hs.calibrate(times, horizon=1826, time_unit="days", baseline_cv=True, backtest=0)
    assert found.model.year == 365.25
