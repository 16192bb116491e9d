import io
import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.calibration.amounts.severity import rank_laws
from hawkes_sim.calibration.proposal import propose

LAWS = [
    hs.laws.Gamma(shape=2.5, rate=1e-6),
    hs.laws.Weibull(shape=0.6, scale=300),
    hs.laws.Lognormal(mu=-3, sigma=1.5),
    hs.laws.Lomax(alpha=1.7, scale=2e4),
    hs.laws.Pareto(alpha=1.3, scale=50),
    hs.laws.Exponential(rate=0.01),
]


def draw(law, size, seed=1, above=0.0):
    return np.sort(law.isf(np.random.default_rng(seed).random(size) * law.sf(above)))


def calibrate(amounts, **settings):
    # In random order, as sorted amounts would drift and put the large claims last.
    times = np.random.default_rng(0).permutation(np.linspace(0, 10, len(amounts)))
    return hs.calibrate(times, horizon=10, claims=amounts, time_unit="years", **settings)


def standard_scores(fit, truth):
    return [
        (each.value - getattr(truth, name)) / ((each.high - each.low) / 3.92)
        for name, each in fit.intervals.items()
    ]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.law)
def test_each_law_is_recovered_and_ranked_at_the_top(law):
    fits, threshold = rank_laws(draw(law, 3000), None)
    own = next(fit for fit in fits if fit.law.law == law.law)
    # A wider family that holds the true one gains a χ² with one degree of freedom, less 2.
    assert own.aic < fits[0].aic + scipy.stats.chi2.isf(1e-3, 1) - 2
    assert np.abs(standard_scores(own, law)).max() < 3.5
    assert threshold in (0, pytest.approx(law.support[0], rel=0.01))
    assert own.p_value > 0.01 > fits[-1].p_value


@pytest.mark.parametrize("size", [500, 50_000])
def test_the_maximum_is_scipys(size):
    amounts = draw(LAWS[0], size)
    ours = {fit.law.law: fit.log_likelihood for fit in rank_laws(amounts, 0.0)[0]}
    for name, family in {"gamma": scipy.stats.gamma, "lognormal": scipy.stats.lognorm}.items():
        theirs = family.logpdf(amounts, *family.fit(amounts, floc=0)).sum()
        assert ours[name] == pytest.approx(theirs, abs=1e-3)


def test_a_threshold_is_allowed_for_and_ignoring_it_is_wrong():
    truth = hs.laws.Lognormal(mu=0, sigma=1)
    amounts = draw(truth, 3000, above=0.7)

    def worst(threshold):
        fit = next(f for f in rank_laws(amounts, threshold)[0] if f.law.law == "lognormal")
        return np.abs(standard_scores(fit, truth)).max()

    assert max(worst(0.7), worst(None)) < 3.5 < worst(0.0)


def test_the_model_holds_the_law_of_the_listed_claims():
    amounts = draw(hs.laws.Lomax(alpha=3, scale=10), 4000, above=5)
    fit = calibrate(amounts)
    assert fit.model.claims.law == "lomax"
    assert fit.model.claims.support[0] == fit.threshold == amounts[0]
    assert fit.model.claims.expectation == pytest.approx(12.5, abs=3.5 * scipy.stats.sem(amounts))
    asked = calibrate(amounts, claim_law="lognormal").model.claims
    assert (asked.law, asked.of.law, asked.low) == ("truncated", "lognormal", amounts[0])


def test_claims_under_a_stated_threshold_leave_the_arrivals_too():
    amounts = np.append(draw(LAWS[5], 500), math.nan)
    fit = calibrate(amounts, threshold=100, arrivals="poisson")
    assert fit.model.baseline == pytest.approx((np.sum(amounts >= 100) + 1) / 10)
    assert f"under the threshold: {np.sum(amounts < 100)}." in fit.notes[0]


def test_empirical_laws_are_asked_for_or_all_that_a_short_list_allows():
    assert calibrate(draw(LAWS[0], 50), claim_law="empirical").model.claims.law == "empirical"
    assert calibrate([3, 1, math.nan]).model.claims == hs.laws.Empirical(values=(1, 3))
    assert calibrate([2] * 30).model.claims == hs.laws.Constant(value=2)


@pytest.mark.parametrize(("alpha", "words"), [(0.6, "infinite mean"), (1.5, "infinite variance")])
def test_very_heavy_tails_are_flagged_and_still_get_a_sensible_study(alpha, words):
    amounts = draw(hs.laws.Pareto(alpha=alpha, scale=1), 2000)
    fit = calibrate(amounts, claim_law="pareto")
    keys, _ = propose(fit)
    assert words in str(fit)
    assert keys["capitals"][0] < fit.model.claims.isf(0.005 / 200) < keys["capitals"][-1]
    cost = fit.model.claims.expectation if alpha > 1 else amounts.mean()
    assert keys["premium"] == pytest.approx(1.1 * 200 * cost, rel=0.005)


@pytest.mark.parametrize("claims", [None, [5.0]])
def test_even_one_claim_can_be_drawn_and_described(claims):
    fit = hs.calibrate([1.0], horizon=2, claims=claims, time_unit="$weeks")
    assert len(fit.plot(None if claims else io.BytesIO()).axes) == 6
    assert "no clustering" in str(fit)
