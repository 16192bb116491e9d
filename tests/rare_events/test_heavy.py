"""The one-big-jump asymptotic of the ruin probability."""

import math

import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.limits.heavy import heavy_ruin_conditions
from hawkes_sim.model.cluster_total import claim_rate, total_tail
from tests import reference
from tests.rare_events.models import exponential, model_of

PARETO = {"law": "pareto", "alpha": 2.5, "scale": 1}


@pytest.mark.parametrize(
    ("claims", "capital", "shape"),
    [
        (PARETO, 1e4, lambda x: 1 - (1 + x / 1.5) ** -1.5),
        ({"law": "weibull", "shape": 0.5, "scale": 1}, 2e5, lambda x: 1 - math.exp(-x)),
    ],
)
def test_erratum_kz_4_15_holds_at_the_mean_excess_horizon(claims, capital, shape):
    model, premium, z = reference.model("lomax", claims=claims), 8, 2
    margin, law = premium - claim_rate(model), model.claims
    printed = claim_rate(model) / margin * shape(margin / premium * z)
    integrated_tail = law.stop_loss(capital) / law.expectation
    excess = law.stop_loss(capital) / law.sf(capital)

    def ratio(horizon):
        return hs.limits.heavy_ruin(model, capital, premium, horizon) / integrated_tail

    assert ratio(z * excess / premium) == pytest.approx(printed, rel=0.005)
    assert ratio(z * capital) > 1.5 * printed


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(
    "cluster",
    [
        {"kind": "hawkes", "branching": 0.2, "per_claim": 0.2},
        {"kind": "hawkes", "branching": PARETO | {"scale": 0.2}},
        {"kind": "mixed_binomial", "offspring": {"law": "discrete_pareto", "alpha": 2.5}},
        {"kind": "mixed_binomial", "offspring": {"law": "poisson", "mean": 1}, "per_claim": 1},
    ],
)
def test_big_clusters_count_by_the_tail_of_their_total(cluster, counted):
    model = model_of(cluster | {"delay": exponential(1), "count_immigrants": counted}, PARETO)
    index, constant = total_tail(model)
    want = constant * 1e3 ** (1 - index) / (index - 1) / (20 - claim_rate(model))
    assert hs.limits.heavy_ruin(model, 1e3, 20) == pytest.approx(want)


@pytest.mark.parametrize("horizon", [5, 200, math.inf])
def test_renewal_followers_of_a_big_claim_race_the_premium(horizon):
    followers = {"offspring": {"law": "constant", "value": 0}, "per_claim": 1}
    model = model_of({"kind": "renewal", "delay": exponential(4), **followers}, PARETO)
    capital, margin, m1 = 100, 2, 5 / 3

    def chance(t):
        def loss(x):
            return x + (4 * m1 - margin) * min(x / 4, horizon - t) - capital - margin * t

        first = scipy.optimize.brentq(loss, 0, 1e15)
        return model.claims.sf(first) + m1 * model.claims.sf(capital + margin * t)

    got = hs.limits.heavy_ruin(model, capital, claim_rate(model) + margin, horizon)
    assert got == pytest.approx(scipy.integrate.quad(chance, 0, horizon)[0], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [("exponential", "subexponential"), ("pareto_0.7", "infinite"), ("pareto_1.5", "net-profit")],
)
def test_refusals(name, message):
    model = reference.model(name)
    with pytest.raises(hs.NotApplicableError, match=message):
        hs.limits.heavy_ruin(model, 100, 5)
    assert not all(each.met for each in heavy_ruin_conditions(model, 5))


def test_arrays_of_capitals_and_the_conditions_of_the_paper():
    model = reference.model("lomax")
    small, large = hs.limits.heavy_ruin(model, [1e6, 1e8], 5)
    assert small / large == pytest.approx(1000, rel=1e-5)
    assert all(each.met for each in heavy_ruin_conditions(model, 5))
    with pytest.raises(hs.InputError, match="capital"):
        hs.limits.heavy_ruin(model, -1, 5)


def test_a_level_whose_square_overflows():
    model = hs.Model(baseline=1, claims=hs.laws.Pareto(alpha=1.5, scale=1))
    found = hs.tail_probability(model, level=1e160, horizon=1, paths=2000, seed=1)
    assert abs(found.value / 1e-240 - 1) < 4 * found.relative_error < 0.1
