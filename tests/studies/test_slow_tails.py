"""Limits under tails that are not plain powers: their norming, their pace and their verdict."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.limits import totals
from hawkes_sim.limits.conditions import refutation
from hawkes_sim.limits.hypotheses import stable_conditions
from hawkes_sim.limits.slow_tails import Pace, extreme_pace, stable_pace
from hawkes_sim.model.cluster_total import total_curve
from hawkes_sim.studies.outputs import records
from hawkes_sim.studies.statistics.enough import enough
from hawkes_sim.studies.statistics.verdict import Gap, Trend, judge
from tests.limits.builders import EXPONENTIAL, binomial, hawkes, mapping, model, pareto
from tests.studies.helpers import rows, run


def loggamma(alpha, shape=2, scale=1):
    return {"law": "loggamma", "alpha": alpha, "shape": shape, "scale": scale}


def mixture(share, rare, usual):
    return {"law": "mixture", "weights": [share, 1 - share], "of": [rare, usual]}


def level(given, t):
    """The a of the stable limit's scale."""
    limit = hs.limits.stable(given, t)
    alpha = limit.dist.alpha
    weight = math.gamma(1 - alpha) * math.cos(math.pi * alpha / 2)
    return limit.kwds["scale"] / weight ** (1 / alpha)


@pytest.mark.parametrize(
    "claims",
    [
        loggamma(1.5),
        loggamma(0.6, 0.5),
        mixture(0.01, pareto(1.2), pareto(1.8)),
        mixture(0.1, loggamma(1.5), EXPONENTIAL),
        {"law": "truncated", "of": loggamma(1.5), "low": 3},
        {"law": "scipy", "name": "fisk", "parameters": {"c": 1.5}},
    ],
)
@pytest.mark.parametrize("t", [10, 1e9])
def test_one_cluster_is_expected_above_the_norming(claims, t):
    given = model(claims, hawkes(0.6))
    assert t * given.claims.sf(level(given, t)) / 0.4 == pytest.approx(1)


def test_the_norming_takes_in_offspring_and_rises_from_the_shortest_horizon():
    driven = model(loggamma(1.5), hawkes(0.05, per_claim=0.05))
    assert 100 * driven.claims.sf(level(driven, 100) / 1.9) / 0.5 == pytest.approx(1)
    branching = model(EXPONENTIAL, hawkes(loggamma(1.5, scale=0.05)))
    tail = stats.gamma(2, scale=1 / 1.5).sf(math.log(level(branching, 100) * 0.55 / 0.05))
    assert 100 * tail / 0.55 == pytest.approx(1)
    levels = [level(driven, t) for t in np.geomspace(1e-3, 10, 30)]
    assert 1 < min(np.divide(levels[1:], levels[:-1])) < max(np.divide(levels[1:], levels[:-1])) < 2


def test_the_curve_of_a_cluster_with_no_means_is_its_power_law():
    curve = total_curve(model(pareto(0.5), binomial(per_claim=1)))
    assert np.exp(curve.log_tail(np.array(1e12))) == pytest.approx(curve(1e12))


def test_a_slowly_varying_norming_can_outgrow_a_residue_of_the_same_power():
    cluster = hawkes(0.5, pareto(1 - 1 / 1.6))
    assert refutation(stable_conditions(model(pareto(1.6), cluster)))
    assert not refutation(stable_conditions(model(loggamma(1.6), cluster)))


def test_the_reference_law_of_the_largest_claim():
    given = model(loggamma(1.5), hawkes(0.6, EXPONENTIAL | {"rate": 12}), baseline=3)
    assert hs.exact.largest_cdf(given, 2, 50) == pytest.approx(0.7695541322, rel=1e-5)


@pytest.mark.parametrize(
    "claims",
    [
        loggamma(1.5),
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                *(loggamma(0.3, 4), loggamma(0.6), loggamma(1.5, 0.5), loggamma(1.85)),
                mixture(0.001, pareto(1.3), pareto(1.8)),
            )
        ),
    ],
)
def test_the_pace_foretells_the_exact_distance(claims):
    given, levels = model(claims), np.linspace(0.01, 0.99, 99)
    for t in (1e4, 1e10):
        exact = total_law(given, t).cdf(hs.limits.stable(given, t).ppf(levels))
        assert 0.25 < np.abs(exact - levels).max() / stable_pace(given).gap(t) < 2.5


@pytest.mark.parametrize(
    ("claims", "slow"),
    [
        (loggamma(1.5), True),
        ({"law": "lognormal", "mu": 0, "sigma": 1}, True),
        ({"law": "gamma", "shape": 2, "rate": 1}, True),
        (mixture(0.5, EXPONENTIAL, EXPONENTIAL | {"rate": 2}), False),
        (mixture(0.01, pareto(1.2), pareto(1.8)), False),
    ],
)
def test_the_pace_of_the_largest_claim(claims, slow):
    given, levels = model(claims), np.linspace(0.02, 0.98, 49)
    exact = hs.exact.largest_cdf(given, 1e3, hs.limits.extreme(given, 1e3).ppf(levels))
    pace = extreme_pace(given)
    assert pace.gap(1e3) == pytest.approx(np.abs(exact - levels).max(), rel=0.1)
    assert pace.slowly_varying == slow


def trend(curve, pace, accuracy=0.01):
    gaps = [Gap(size=t, paths=100, exact=curve(t), exact_error=1e-9) for t in (1e2, 1e4, 1e6, 1e8)]
    return Trend(measure="gap", size_name="horizon", gaps=gaps, accuracy=accuracy, pace=pace)


def logarithmic(size):
    return Pace(lambda t: size / math.log(t), slowly_varying=True, rest=-1 / 3)


@given(st.floats(0.3, 3), st.floats(0.5, 2))
def test_a_logarithmic_gap_has_no_rate_and_no_extrapolated_size(size, ratio):
    falling = trend(lambda t: size / math.log(t), logarithmic(size * ratio))
    judgement = judge(falling)
    assert judgement.verdict == "supported"
    assert math.isnan(judgement.rate)
    assert enough(falling, converging=True).basis == "unknown"


def test_a_mixture_whose_slope_still_changes_is_not_extrapolated():
    assert enough(trend(lambda t: t**-0.2, None), converging=True).basis == "extrapolated"
    mixed = Pace(lambda t: 0.0, slowly_varying=False)
    assert enough(trend(lambda t: t**-0.2, mixed), converging=True).basis == "unknown"


def test_a_gap_that_creeps_towards_a_constant_is_caught():
    assert judge(trend(lambda t: 0.15 + 0.5 / math.log(t), logarithmic(0.5))).verdict == (
        "contradicted"
    )


def test_a_gap_that_rises_as_another_term_stops_cancelling_the_tail_is_not_contradicted():
    def curve(t):
        return abs(2 / math.log(t) - 0.5 * t**-0.12)

    assert judge(trend(lambda t: min(curve(t), 0.054), None)).verdict == "contradicted"
    assert judge(trend(lambda t: min(curve(t), 0.054), logarithmic(2))).verdict == "inconclusive"


def test_a_dip_below_the_accuracy_is_not_enough():
    dipping = trend(lambda t: t**-0.3, logarithmic(1))
    assert enough(dipping, converging=True).basis == "unknown"
    assert enough(trend(lambda t: t**-0.3, logarithmic(0.1)), converging=True).basis == "exact"


STABLE = {"kind": "stable", "horizons": [30, 300], "paths": 2000}


def headline(result):
    return records(result, "trend")[0]


def test_a_log_gamma_study_is_supported_without_a_rate():
    result = run(STABLE, mapping(loggamma(1.5), binomial()))
    assert (result.attrs["check"], headline(result)["verdict"]) == ("ok", "supported")
    assert math.isnan(headline(result)["rate"])
    assert headline(result)["enough"].startswith("not reached")
    for row in rows(result, "tail_index")[-1], rows(result, "tail_constant")[-1]:
        assert abs(row["estimate"] - row["limit"]) < 4 * row["stderr"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda right, t: right(t)._replace(scale=2 * right(t).scale),
        pytest.param(
            lambda right, t: right(t)._replace(scale=right(1).scale * t ** (1 / 1.5)),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["twice the scale", "a constant for the factor"],
)
def test_a_false_log_gamma_limit_is_contradicted(monkeypatch, spoil):
    right = totals.stable_norming
    monkeypatch.setattr(totals, "stable_norming", lambda m, t: spoil(lambda s: right(m, s), t))
    assert headline(run(STABLE, mapping(loggamma(1.5), binomial())))["verdict"] == "contradicted"
