"""The solvency study of a model with a policy and treaties."""

import json
import math

import numpy as np
import pytest

from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.model import Model
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.figures.curves import unpack_figures
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds import KINDS
from hawkes_sim.studies.kinds.solvency.treaty_findings import upturned_towers
from hawkes_sim.studies.origin import Origin
from hawkes_sim.studies.outputs import records
from tests.exact.test_recoveries import GAMMA, LOGNORMAL, PARETO, STORMS, layer, stop
from tests.studies.helpers import design, rows, run, simulate

STUDY = {"kind": "solvency", "horizon": 1, "premium": 36, "capitals": [10, 30], "paths": 40_000}
STUDY |= {"levels": [0.99], "exact_seconds": 0}
EVENTS = layer(8, 10, per="event", reinstatements=[1], loading=0.3)
SHARE = {"kind": "quota_share", "ceded": 0.25, "loading": 0}


def one(result, quantity):
    (row,) = rows(result, quantity)
    return row


def near_exact(row):
    return abs(row["estimate"] - row["exact"]) < 4 * row["stderr"]


def failures(result):
    return [each["comparison_name"] for each in records(result, "comparison") if each["failed"]]


@pytest.fixture(scope="module")
def recorded():
    plan = design(STUDY, STORMS | {"reinsurance": [EVENTS, SHARE]})
    return plan, simulate(plan)


@pytest.fixture(scope="module")
def result(recorded):
    return fit(*recorded)


def test_gross_ceded_and_net_add_up_and_meet_their_exact_values(result):
    assert result.attrs["check"] == "ok"
    gross, ceded, net = (one(result, f"{part}mean") for part in ("gross_", "ceded_", ""))
    for column in ("estimate", "exact"):
        assert gross[column] == pytest.approx(ceded[column] + net[column], rel=1e-6)
    figures = "recovery recovery_deviation hit_probability pierced_probability used_up_probability"
    for name in (*figures.split(), "pure_premium", "poisson_pure_premium", "cost"):
        assert near_exact(one(result, f"treaty_0_{name}")), name
    assert near_exact(one(result, "treaty_1_recovery"))
    saved = [one(result, f"{each}capital_saved")["estimate"] for each in ("treaty_0_", "treaty_1_")]
    capitals = [one(result, f"{part}required_capital")["estimate"] for part in ("gross_", "")]
    assert sum(saved) == pytest.approx(capitals[0] - capitals[1])
    assert sum(saved) == pytest.approx(one(result, "capital_saved")["estimate"])


def test_a_loading_is_on_the_pure_premium_and_costs_that_share_of_the_recovery(result):
    pure, price, recovery, cost = (
        one(result, f"treaty_0_{name}")["exact"]
        for name in ("pure_premium", "price", "recovery", "cost")
    )
    assert pure < recovery
    assert (price, cost) == pytest.approx((1.3 * pure, 0.3 * recovery), rel=1e-5)
    assert one(result, "treaty_1_cost")["exact"] == 0


def test_a_poisson_model_underprices_cover_per_event(result):
    row = one(result, "treaty_0_poisson_mispricing")
    assert near_exact(row)
    assert row["exact"] < -0.3
    sentences = json.loads(result.attrs["findings"])[0]["sentences"]
    assert any("would underprice the 10 xs 8 per event" in each for each in sentences)


def test_a_tower_written_from_the_bottom_up_is_pointed_out():
    def told(*layers):
        return list(upturned_towers(Model.from_dict(STORMS | {"reinsurance": layers}).reinsurance))

    (sentence,) = told(layer(5, 5), layer(10, 10))
    assert "10 xs 10 per claim sees only what the 5 xs 5 per claim leaves" in sentence
    assert not told(layer(10, 10), layer(5, 5))
    assert not told(layer(5, 5), layer(5, 10))
    assert not told(layer(5, 5), layer(10, 10, per="event"))


def test_every_quantity_is_explained(result):
    known = KINDS["solvency"].quantities
    for name in set(result["quantity"].values.tolist()):
        assert name.replace("_0_", "_N_").replace("_1_", "_N_") in known


@pytest.mark.parametrize(
    ("variable", "factor", "quantity"),
    [
        ("recovery_sum", [1.05, 1, 1, 1], "treaty_0_recovery"),
        ("recovery_sum", [1, 1.05, 1, 1], "treaty_0_recovery_deviation"),
        ("used_up", 1.15, "treaty_0_used_up_probability"),
    ],
)
def test_a_wrong_simulator_is_caught_and_withheld(recorded, variable, factor, quantity):
    plan, summaries = recorded
    key = plan.layout[0]["model"].key
    wrong = summaries[key] | {variable: summaries[key][variable] * np.array(factor)}
    spoilt = fit(plan, summaries | {key: wrong})
    assert quantity.replace("_", " ") in failures(spoilt)
    assert math.isnan(one(spoilt, quantity)["estimate"])


def test_shards_merge_to_the_whole(recorded):
    point = recorded[0].layout[0]["model"]
    whole = point.record(0, 1000)
    merged = point.experiment.merge(point.record(0, 333), point.record(333, 667))
    for name, values in whole.items():
        np.testing.assert_allclose(merged[name], values, rtol=1e-9, atol=1e-7, err_msg=name)


@pytest.mark.parametrize(
    ("base", "treaty", "quantity", "value"),
    [
        (PARETO, layer(100, 100, reinstatements=[1]), "pure_premium", 24.9798),
        (
            LOGNORMAL,
            layer(200, 800, aggregate_deductible=300, aggregate_limit=1600),
            "recovery",
            55.4386,
        ),
    ],
)
def test_published_values_stand_in_the_exact_column(base, treaty, quantity, value):
    result = run(STUDY | {"premium": 700}, base | {"reinsurance": [treaty]})
    row = one(result, f"treaty_0_{quantity}")
    assert (result.attrs["check"], row["exact"]) == ("ok", pytest.approx(value, abs=6e-5))
    assert near_exact(row)
    assert "taken as free" in result.attrs["findings"]


def test_a_stop_loss_holds_the_value_at_risk_at_its_retention():
    result = run(STUDY | {"premium": 8}, GAMMA | {"reinsurance": [stop(11.3, 12)]})
    at_risk, margin = one(result, "value_at_risk"), one(result, "value_at_risk_less_mean")
    assert (result.attrs["check"], at_risk["estimate"], at_risk["exact"]) == ("ok", 11.3, 11.3)
    assert margin["exact"] == pytest.approx(11.3 - one(result, "mean")["exact"])
    for quantity in ("expected_shortfall", "ceded_value_at_risk", "ceded_expected_shortfall"):
        assert near_exact(one(result, quantity)), quantity


@pytest.mark.slow
def test_treaties_are_measured_over_one_year_of_a_longer_horizon():
    treaty = layer(3, 2, reinstatements=[1], price=0.5)
    result = run(STUDY | {"horizon": 3, "premium": 7}, GAMMA | {"reinsurance": [treaty]})
    recovery, ceded = one(result, "treaty_0_recovery"), one(result, "ceded_mean")
    assert (result.attrs["check"], recovery["horizon"], ceded["horizon"]) == ("ok", 1, 3)
    assert ceded["exact"] == pytest.approx(3 * recovery["exact"])
    assert all(map(near_exact, (recovery, ceded, one(result, "reinsurance_cost"))))


@pytest.mark.slow
def test_a_priced_layer_on_claims_has_an_exact_capital_saved():
    model = GAMMA | {"policy": {"deductible": 0.2}, "reinsurance": [layer(2, loading=0.4)]}
    result = run(STUDY | {"premium": 7, "capitals": [5], "exact_seconds": 10}, model)
    assert result.attrs["check"] == "ok"
    assert near_exact(one(result, "capital_saved"))


def test_a_sweep_shares_its_claims_and_draws_capital_against_cost():
    sweep = {"reinsurance.0.retention": [2, 5]}
    treaty = layer(1, 3, aggregate_limit=6, loading=0.2)
    result = run(STUDY | {"premium": 8, "sweep": sweep}, GAMMA | {"reinsurance": treaty})
    for quantity in ("gross_mean", "gross_required_capital"):
        assert len({row["estimate"] for row in rows(result, quantity)}) == 1
    (panel,) = unpack_figures(result)["capital_against_cost"]
    curve = panel.series[0]
    assert curve.x.tolist() == [row["exact"] for row in rows(result, "reinsurance_cost")]
    assert np.all(np.diff(curve.x) < 0)
    assert np.all(np.diff(curve.y) > 0)


def test_a_sweep_reaches_the_policy_and_exchanges_price_for_loading():
    sweep = {"policy.deductible": [0, 1], "reinsurance.0.price": [1]}
    plan = design(STUDY | {"sweep": sweep}, GAMMA | {"reinsurance": [stop(9) | {"loading": 1}]})
    first, second = (points["model"] for points in plan.layout)
    assert first.key != second.key
    assert first.record(0, 500)["count_sum"] == second.record(0, 500)["count_sum"]
    with pytest.raises(InputError, match="place from 0 to 0"):
        design(STUDY | {"sweep": {"reinsurance.1.limit": [1]}}, GAMMA | {"reinsurance": [stop(9)]})


def test_a_fitted_model_keeps_its_draws_under_treaties():
    draws = tuple({"baseline": 3 * math.exp(x)} for x in np.linspace(-0.6, 0.6, 40))
    origin = Origin(model=design(STUDY, GAMMA).variants[0].model.to_dict(), draws=draws)
    study = KINDS["solvency"]._parse(STUDY | {"model": "given", "premium": 8})
    model = GAMMA | {"reinsurance": [layer(3, 3, reinstatements=[], loading=0.2)], "year": 1}
    plan = Design.resolve("fitted", study, model, seed=1, origin=origin)
    result = fit(plan, simulate(plan))
    mixed, plain = (one(result, f"{part}required_capital") for part in ("predictive_", ""))
    assert mixed["estimate"] > plain["estimate"] + 3 * mixed["stderr"]
    assert not any("edited" in each for each in plan.notice["warnings"])


def test_a_loading_with_no_price_is_refused_in_the_plan():
    heavy = {"baseline": 2, "claims": {"law": "pareto", "alpha": 0.8, "scale": 1}}
    with pytest.raises(NotApplicableError, match=r"studies\.trial: .* infinite mean recovery"):
        design(STUDY, heavy | {"reinsurance": [layer(5, loading=0.1)]})


@pytest.mark.slow
def test_the_error_of_the_capital_saved_is_honest():
    model = GAMMA | {"reinsurance": [layer(3, 2, reinstatements=[1], price=0.4), stop(16, 2)]}
    found = [run(STUDY | {"premium": 8, "paths": 20_000}, model, seed) for seed in range(60)]
    assert not [name for result in found for name in failures(result)]
    for quantity in ("treaty_0_capital_saved", "treaty_1_capital_saved", "capital_saved"):
        values, errors = np.transpose(
            [[one(result, quantity)[key] for key in ("estimate", "stderr")] for result in found]
        )
        # The deviation of 60 values is known to 9%.
        assert 0.7 < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.3
