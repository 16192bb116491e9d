import math

import pytest

import hawkes_sim as hs
from hawkes_sim.studies.figures.curves import unpack_figures
from hawkes_sim.studies.fitting import fit
from tests import reference
from tests.studies.helpers import design, rows, run, simulate

LDP = {"kind": "ldp", "horizons": [20, 80], "rates": [0.5, 4], "paths": 4000}
LIGHT = {"kind": "ruin_light", "premium": 1, "capitals": [16, 32, 64], "paths": 5000}
HEAVY = {"kind": "ruin_heavy", "premium": 5, "capitals": [100, 300, 1000], "z": 1, "paths": 4000}
THETA = 0.4384471872


def test_ldp_in_both_tails():
    result = run(LDP, reference.mapping("random_branching_counts"))
    assert (result.check, result.verdict) == ("ok", "supported")
    limits = {row["at"]: row["limit"] for row in rows(result, "rate")}
    assert limits == pytest.approx({0.5: 0.215162887, 4: 0.6588089041})
    for row in rows(result, "tail_probability"):
        assert abs(row["estimate"] - row["exact"]) < 4 * row["stderr"] < row["exact"]


def test_ldp_notices_a_wrong_exact_value_and_a_wrong_rate_function(monkeypatch):
    from hawkes_sim.exact.tail import log_tail

    plan = design(LDP | {"rates": [4]}, reference.mapping("random_branching_counts"))
    summaries, rate = simulate(plan), hs.limits.rate
    with monkeypatch.context() as patch:
        patch.setattr("hawkes_sim.exact.tail.log_tail", lambda *a, **k: log_tail(*a, **k) + 0.5)
        assert fit(plan, summaries).check == "failed"
    monkeypatch.setattr(hs.limits, "rate", lambda *a: 0.8 * rate(*a))
    assert fit(plan, summaries).verdict == "contradicted"


def test_a_probability_past_the_floats_keeps_its_logarithm():
    study = LDP | {"horizons": [1500], "rates": [4], "paths": 5000}
    result = run(study, reference.mapping("random_branching_counts"))
    (plain,), (logged,) = rows(result, "tail_probability"), rows(result, "log10_probability")
    assert math.isnan(plain["estimate"])
    assert "log10_probability" in plain["note"]
    assert logged["estimate"] == pytest.approx(-1500 * 0.6588 / math.log(10), rel=0.01)


def test_the_fitted_decay_is_lundbergs_exponent():
    result = run(LIGHT, reference.mapping("random_branching"))
    (row,) = rows(result, "exponent")
    assert (result.check, result.verdict) == ("ok", "supported")
    assert row["limit"] == pytest.approx(THETA)
    assert abs(row["estimate"] - THETA) < 4 * row["stderr"] < 0.02 * THETA


def test_the_decay_on_both_sides_of_the_kink():
    study = LIGHT | {"z": [0.3, 6], "capitals": [50, 100, 200], "paths": 50_000}
    result = run(study, reference.mapping("random_branching"))
    early, late = rows(result, "exponent")
    assert result.verdict == "supported"
    assert (early["limit"], late["limit"]) == pytest.approx((0.5667577745, THETA))
    crude = rows(result, "crude_exponent")[2]  # which allows for no factor in front
    assert abs(early["estimate"] - early["limit"]) < 4 * early["stderr"]
    assert crude["estimate"] - crude["limit"] > 16 * early["stderr"]
    assert abs(late["estimate"] - THETA) < 4 * late["stderr"]


def test_the_classical_model_is_checked_against_its_closed_form():
    result = run(LIGHT | {"premium": 2}, reference.mapping("poisson"))
    assert result.check == "ok"
    assert rows(result, "ruin_probability")[0]["exact"] == pytest.approx(math.exp(-8) / 2)


def test_the_heavy_asymptotic_sets_in_and_a_wrong_one_does_not(monkeypatch):
    plan = design(HEAVY, reference.mapping("lomax"))
    summaries, asymptotic = simulate(plan), hs.limits.heavy_ruin
    assert fit(plan, summaries).verdict == "supported"
    monkeypatch.setattr(hs.limits, "heavy_ruin", lambda *a: 0.4 * asymptotic(*a))
    assert fit(plan, summaries).verdict == "contradicted"


def test_lundbergs_exponent_is_not_supported_at_a_fixed_horizon():
    study = LIGHT | {"premium": 3.12, "horizon": 1, "capitals": [10, 100, 1000], "paths": 2000}
    assert run(study, reference.mapping("exponential")).verdict == "contradicted"


def test_an_estimate_that_one_path_carries_is_withheld():
    study = LIGHT | {"premium": 1e5, "capitals": [1], "paths": 500}
    (row,) = rows(run(study, reference.mapping("poisson")), "ruin_probability")
    assert math.isnan(row["estimate"])
    assert "weights dominate" in row["note"]


def test_a_truncated_horizon_is_not_passed_off_as_infinite():
    study = HEAVY | {"z": None, "capitals": [20], "paths": 200}
    result = run(study, reference.mapping("lomax"))
    (row, endless), (rest,) = rows(result, "ruin_probability"), rows(result, "remainder")
    assert (endless["horizon"], math.isnan(endless["estimate"])) == (math.inf, True)
    assert endless["exact"] > row["estimate"] - 4 * row["stderr"] > endless["exact"] / 2
    assert math.isfinite(row["horizon"])
    whole = hs.limits.heavy_ruin(reference.model("lomax"), 20, 5, math.inf)
    assert row["limit"] + rest["limit"] == pytest.approx(whole)


def test_exact_ruin_that_stops_short_has_no_verdict_of_its_own():
    study = HEAVY | {"z": None, "capitals": [20, 1000], "paths": 100, "exact_seconds": 2}
    claims = {"law": "weibull", "shape": 0.5, "scale": 0.5}
    result = run(study, reference.mapping("lomax") | {"claims": claims})
    endless = [row for row in rows(result, "ratio") if row["horizon"] == math.inf]
    assert [row["capital"] for row in endless] == [20]
    (measure,) = result["trend_measure"].values
    assert "long horizon" in measure
    assert "reaches only capital 20" in result.attrs["findings"]
    for (panel,) in map(unpack_figures(result).get, ("convergence", "ratio", "ruin")):
        assert "exact, infinite horizon" in [series.label for series in panel.series]


@pytest.mark.parametrize(
    ("study", "name", "message"),
    [
        (LIGHT, "lomax", "ruin_heavy"),
        (HEAVY, "exponential", "ruin_light"),
        (LIGHT | {"premium": 0.5}, "random_branching", "net-profit"),
        (LIGHT | {"premium": 50}, "random_branching", "too high"),
        (LIGHT | {"z": 1, "horizon": 1}, "random_branching", "either z or horizon"),
        (LIGHT | {"method": "conditional"}, "random_branching", r"studies\.trial: method"),
        (LDP, "lomax", "no exponential moment"),
        (LDP | {"rates": [2.5]}, "exponential", "mean claim rate"),
    ],
)
def test_a_study_outside_its_theorem_is_refused(study, name, message):
    with pytest.raises(hs.HawkesError, match=message):
        design(study, reference.mapping(name))
