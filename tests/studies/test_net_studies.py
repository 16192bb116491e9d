"""The studies of a limit, net of a policy and of treaties on single claims."""

import math

import pytest

import hawkes_sim as hs
from hawkes_sim.model.premium import Premium
from hawkes_sim.studies.outputs import records
from hawkes_sim.studies.recording.ruin_bounds import ruin_bounds
from tests.exact.treaty_models import GAMMA, PARETO, followers, hawkes, layer, model
from tests.studies.helpers import design, run

RUIN = {"premium": 5, "exact_seconds": 2, "paths": 2000}
CASES = {
    "clt": (
        {"horizons": [10, 40, 160]},
        model(PARETO, hawkes(), reinsurance=layer(10)),
    ),
    "stable": (
        {"horizons": [30, 100, 300]},
        model(PARETO, followers("mixed_binomial", per_claim=1), reinsurance=layer(3)),
    ),
    "maxima": (
        {"horizons": [10, 100, 1000]},
        model(GAMMA, hawkes(per_claim=0.2), policy={"deductible": 1}),
    ),
    "ruin_diffusion": (
        {"baselines": [5, 20, 80], "horizon": 1, "capitals": [0.5, 1], "loading": 0.3},
        model(GAMMA, hawkes(), reinsurance=layer(1, loading=0.5)),
    ),
    "ldp": (
        {"horizons": [5, 10, 20], "rates": [1, 4.5], "paths": 2000},
        model(PARETO, hawkes(), reinsurance=layer(2, price=1)),
    ),
    "ruin_light": (
        RUIN | {"capitals": [5, 10, 20], "z": [0.3, 5]},
        model(PARETO, hawkes(), reinsurance=layer(2, loading=0.2)),
    ),
    "ruin_heavy": (
        RUIN | {"capitals": [10, 40, 160], "z": [1]},
        model(PARETO | {"alpha": 2.5}, hawkes(), reinsurance=layer(2, 30, price=1)),
    ),
}
QUICK = ("clt", "stable")


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind not in QUICK)) for kind in CASES]
)
def test_the_net_limit_sets_in(kind):
    keys, net = CASES[kind]
    result = run({"kind": kind, "paths": 10_000} | keys, net)
    assert (result.attrs["check"], result.attrs["verdict"]) == ("ok", "supported")
    assert any("net payment" in each["detail"] for each in records(result, "condition"))


@pytest.mark.parametrize("kind", CASES)
def test_annual_terms_are_refused(kind):
    annual = model(GAMMA, hawkes(), reinsurance=layer(1, aggregate_limit=5))
    with pytest.raises(hs.NotApplicableError, match="has annual terms"):
        design({"kind": kind, "paths": 100} | CASES[kind][0], annual)


def test_bounds_on_ruin_allow_for_a_price_above_the_premium():
    net = model(GAMMA, reinsurance=layer(1, 2, price=3))
    wanted = math.log(1 - hs.exact.total_cdf(net, 1, 2.3))
    assert ruin_bounds(net, 4.3, Premium(1, 1)) == pytest.approx((wanted, wanted), abs=3e-3)
    assert ruin_bounds(net, 1.9, Premium(1, 1)) == (0, 0)
