"""The normal, stable and extreme-value laws, against known values and simulation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.engine.simulation.paths import sample_clusters
from hawkes_sim.limits import speeds
from hawkes_sim.model.cluster_total import mean_total, second_moment, total_tail
from tests import reference
from tests.limits.builders import (
    EXPONENTIAL,
    UNIFORM,
    binomial,
    hawkes,
    heavy_count,
    lomax,
    model,
    pareto,
    renewal,
)

LEVELS = np.linspace(0.02, 0.98, 49)
UNCOUNTED = {"count_immigrants": False}


def distance(name, given, t):
    law = getattr(hs.limits, name)(given, t)
    exact_cdf = hs.exact.largest_cdf if name == "extreme" else hs.exact.total_cdf
    return np.abs(exact_cdf(given, t, law.ppf(LEVELS)) - LEVELS).max()


@pytest.mark.parametrize("case", reference.cases(r"limits\.(normal|stable|extreme)"))
def test_reference_values(case):
    _, name, method = case["call"].split(".")
    t, *rest = case["args"].values()
    law = getattr(hs.limits, name)(reference.model(case["model"]), t)
    assert getattr(law, method)(*rest) == pytest.approx(case["value"], rel=case["rtol"])


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(
    "cluster", [hawkes(UNIFORM | {"high": 0.6}), binomial(), renewal(heavy_count(6))]
)
def test_moments_of_a_cluster_match_simulation(cluster, counted):
    given = model(UNIFORM, cluster | {"per_claim": 0.25, "count_immigrants": counted})
    totals = sample_clusters(given, key=1, first=0, paths=400_000)
    for values, moment in ((totals, mean_total), (totals**2, second_moment)):
        allowed = 4 * values.std() / math.sqrt(len(values))
        assert abs(values.mean() - moment(given)) < allowed
        assert abs(values.mean() - moment(model(UNIFORM, cluster))) > allowed


@pytest.mark.parametrize(
    ("name", "claims", "cluster"),
    [
        ("normal", EXPONENTIAL, hawkes(per_claim=0.2, **UNCOUNTED)),
        ("normal", EXPONENTIAL, binomial(delay=lomax(0.8))),
        ("stable", lomax(1.5, 3), None),
        ("stable", lomax(1.5), hawkes(per_claim=0.1, **UNCOUNTED)),
        ("stable", pareto(1.7), hawkes(pareto(1.4, 0.1), **UNCOUNTED)),
        ("stable", pareto(1.3), binomial(per_claim=0.3, **UNCOUNTED)),
        ("stable", pareto(1.5, 2), binomial(heavy_count(1.5))),
        ("stable", pareto(1.5), binomial(delay=lomax(0.5))),
        ("stable", EXPONENTIAL, renewal(heavy_count(1.3))),
        ("stable", pareto(0.7), binomial(heavy_count(1.2))),
        ("extreme", UNIFORM, binomial(heavy_count(1.5))),
        ("extreme", pareto(1.5), binomial(per_claim=0.5)),
        ("extreme", lomax(0.5) | {"shift": 2}, hawkes(delay=lomax(0.5), **UNCOUNTED)),
    ],
)
def test_exact_law_approaches_the_limit_at_the_expected_rate(name, claims, cluster):
    """A wrong constant leaves a distance that stops falling."""
    given = model(claims, cluster)
    early, late = (distance(name, given, t) for t in (1e5, 1e7))
    expected = getattr(speeds, f"{name}_speed")(given)
    assert math.log(late / early, 100) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    ("claims", "cluster", "alpha"),
    [
        (EXPONENTIAL | {"rate": 0.5}, binomial(heavy_count(0.7)), 0.7),
        (pareto(0.8, 2), binomial(heavy_count(0.7)), 0.56),
        (pareto(0.8), binomial(per_claim=0.5), 0.64),
    ],
)
def test_stable_limit_of_clusters_with_an_infinite_mean_size(claims, cluster, alpha):
    given = model(claims, cluster)
    assert hs.limits.stable(given, 1).dist.alpha == pytest.approx(alpha)
    assert distance("stable", given, 1e7) < 0.004


@given(st.floats(0.3, 1.95).filter(lambda alpha: abs(alpha - 1) > 0.01), st.floats(0.01, 100))
def test_the_tail_constant_follows_the_unit_of_money(alpha, unit):
    def tail(scale):
        driven = 0.001 / scale if alpha > 1 else 0
        return total_tail(model(pareto(alpha, scale), hawkes(per_claim=driven)))

    assert tail(unit) == pytest.approx((alpha, tail(1).constant * unit**alpha))


@pytest.mark.parametrize(
    ("claims", "family"),
    [(EXPONENTIAL, "gumbel_r"), (lomax(2.5, 3), "frechet"), (UNIFORM, "weibull_max")],
)
def test_extreme_law_is_exact_for_poisson_arrivals(claims, family):
    given = model(claims, baseline=4)
    law = hs.limits.extreme(given, 50)
    assert law.dist.name == family
    assert np.exp(-200 * given.claims.sf(law.ppf(LEVELS))) == pytest.approx(LEVELS)


@pytest.mark.parametrize(
    "claims",
    [
        {"law": "gamma", "shape": 3, "rate": 2},
        {"law": "weibull", "shape": 0.5, "scale": 2},
        {"law": "lognormal", "mu": 1, "sigma": 0.5},
    ],
)
def test_gumbel_norming_holds_far_out(claims):
    given = model(claims)
    law = hs.limits.extreme(given, 1e200)
    assert np.exp(-1e200 * given.claims.sf(law.ppf(LEVELS))) == pytest.approx(LEVELS, abs=0.006)


def test_frechet_moments_that_diverge_are_infinite():
    laws = {alpha: hs.limits.extreme(model(pareto(alpha)), 8) for alpha in (0.7, 1.5, 3)}
    assert laws[0.7].mean() == laws[0.7].var() == laws[1.5].var() == math.inf
    assert laws[1.5].mean() == pytest.approx(4 * math.gamma(1 / 3))
    assert laws[3].var() == pytest.approx(4 * (math.gamma(1 / 3) - math.gamma(2 / 3) ** 2))


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("normal", model(pareto(1.5)), "`stable` study fits"),
        ("normal", model(EXPONENTIAL, renewal(heavy_count(1.5))), "`stable` study fits"),
        ("normal", model(pareto(2)), "exactly 2"),
        ("normal", model(EXPONENTIAL, hawkes(1.0)), "below 1.*`fclt`"),
        ("normal", model(EXPONENTIAL, hawkes(0, **UNCOUNTED)), "no claims"),
        ("stable", model(EXPONENTIAL, hawkes()), "`clt` study fits"),
        ("stable", model(pareto(2.5)), "`clt` study fits"),
        ("stable", model(pareto(1), hawkes()), "exactly 1"),
        ("stable", model(EXPONENTIAL, renewal(heavy_count(0.7))), "outlasts"),
        ("stable", model(pareto(0.001)), "floating point"),
        ("extreme", model({"law": "empirical", "values": [1, 2]}), "continuous law"),
        ("extreme", model(EXPONENTIAL, binomial(heavy_count(0.7))), "finite mean"),
        ("extreme", model(baseline=0.001), "horizons well above 1e.03"),
    ],
)
def test_an_undefined_limit_is_refused(name, given, message):
    with pytest.raises(hs.NotApplicableError, match=message):
        getattr(hs.limits, name)(given, 100)


@pytest.mark.parametrize("t", [0, -1, math.nan, math.inf])
def test_a_bad_horizon_is_refused(t):
    with pytest.raises(hs.InputError, match=r"^t: "):
        hs.limits.normal(model(), t)
