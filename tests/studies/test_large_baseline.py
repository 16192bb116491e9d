import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.outputs import headline, records
from tests import reference
from tests.studies.helpers import design, rows, run, simulate

FCLT = {"kind": "fclt", "baselines": [10, 100], "horizon": 1, "times": [0.5], "paths": 50_000}
RUIN = {
    "kind": "ruin_diffusion",
    "baselines": [4, 64],
    "horizon": 1,
    "capitals": [0.5, 2],
    "loading": 0.3,
    "paths": 50_000,
}
PRINTED_VARIANCE = 13.17  # of N(5), by Cheng and Seol's 2.12; it is 18.1614


@pytest.fixture(scope="module")
def counts():
    plan = design(FCLT | {"horizon": 5}, reference.mapping("exponential_counts"))
    return plan, simulate(plan)


def test_fclt_finds_the_berry_esseen_rate_and_the_moments():
    result = run(FCLT, reference.mapping("exponential"))
    summary = headline(result)
    assert (summary["check"], summary["verdict"]) == ("ok", "supported")
    assert summary["rate"] == pytest.approx(-0.5, abs=0.01)
    assert summary["rate_low"] < -0.5 < summary["rate_high"]
    for quantity, value in (("mean", 1.1404806), ("variance", 2.6169074), ("covariance", 1.23032)):
        assert len(rows(result, quantity)) == 2
        for row in rows(result, quantity):
            assert row["exact"] == row["limit"] == pytest.approx(value, rel=1e-6)
            assert abs(row["estimate"] - value) < 4 * row["stderr"]
    (needed,), last = rows(result, "needed_baseline"), rows(result, "distance")[-1]
    assert needed["exact"] == pytest.approx(100 * (last["exact"] / 0.01) ** 2, rel=0.01)


def test_lattice_totals_pass_the_check(counts):
    result = fit(*counts)
    assert (result.check, result.verdict) == ("ok", "supported")


def test_the_printed_variance_fails_the_check(counts, monkeypatch):
    true = hs.exact.covariance

    def printed(*arguments, **keys):
        return np.multiply(true(*arguments, **keys), PRINTED_VARIANCE / 18.1614)

    monkeypatch.setattr(hs.exact, "covariance", printed)
    result = fit(*counts)
    failed = [each["comparison_name"] for each in records(result, "comparison") if each["failed"]]
    assert (result.check, result.verdict) == ("failed", "inconclusive")
    assert "variance at time 5, baseline 100" in failed


def test_a_limit_with_the_printed_variance_is_contradicted(counts, monkeypatch):
    true = hs.exact.variance
    monkeypatch.setattr(hs.exact, "variance", lambda *a: true(*a) * PRINTED_VARIANCE / 18.1614)
    (trend,) = records(fit(*counts), "trend")
    assert trend["verdict"] == "contradicted"


def test_paths_of_another_model_fail_the_check():
    right = design(FCLT, reference.mapping("exponential"))
    other = reference.model(
        "exponential", cluster=reference.mapping("stationary")["cluster"] | {"branching": 0.64}
    )
    summaries = {}
    for point in right.points:
        model = other.model_copy(update={"baseline": point.experiment.model.baseline})
        wrong = type(point)(point.experiment.model_copy(update={"model": model}), point.seed)
        summaries[point.key] = wrong.record(0, FCLT["paths"])
    assert fit(right, summaries).check == "failed"


def test_without_an_exact_law_no_rate_is_fitted_to_noise(monkeypatch):
    def refuse(model, t):
        raise hs.AccuracyError("out of reach")

    monkeypatch.setattr("hawkes_sim.exact.distribution.total_law", refuse)
    result = run(FCLT | {"baselines": [1e3, 1e4], "paths": 500}, reference.mapping("exponential"))
    assert (result.verdict, headline(result)["rate"]) == ("inconclusive", None)
    assert "paths" in str(result["trend_reason"].item())
    assert all(math.isnan(r["exact"]) and r["note"] for r in rows(result, "distance"))


@pytest.mark.parametrize("name", ["renewal", "mixed_binomial", "stationary"])
def test_both_studies_run_on_every_kind_of_model(name):
    for study in (FCLT, RUIN):
        result = run(study | {"paths": 20_000}, reference.mapping(name))
        assert (result.check, result.verdict) == ("ok", "supported")


def test_ruin_nears_the_gaussian_limit():
    result = run(RUIN, reference.mapping("exponential"))
    limit = rows(result, "gaussian_ruin")[-1]
    assert abs(limit["estimate"] - 0.154954) < 4 * math.hypot(limit["stderr"], 1.1e-4)
    assert limit["limit"] == pytest.approx(0.1382807)
    assert (result.check, result.verdict) == ("ok", "supported")


def test_the_size_needed_is_for_the_capital_with_the_largest_error():
    study = RUIN | {"baselines": [10, 100], "capitals": [1, 4]}
    result = run(study, reference.mapping("exponential"))
    assert result["trend_measure"].item().endswith("capital 1")


def test_no_ruined_path_gives_a_bound_and_no_zero():
    study = RUIN | {"baselines": [50], "capitals": [12], "paths": 1000}
    (row,) = rows(run(study, reference.mapping("exponential")), "ruin_probability")
    assert np.isnan([row["estimate"], row["stderr"]]).all()
    assert "below 0.003" in row["note"]


@pytest.mark.parametrize("study", [FCLT, RUIN], ids=lambda study: study["kind"])
def test_infinite_variance_is_refused_with_the_study_that_fits(study):
    with pytest.raises(hs.NotApplicableError, match=r"^studies\.trial: .*stable"):
        design(study, reference.mapping("pareto_1.5"))


LATE = {
    "kind": "mixed_binomial",
    "offspring": {"law": "poisson", "mean": 1},
    "delay": {"law": "uniform", "low": 1, "high": 2},
    "count_immigrants": False,
}


@pytest.mark.parametrize(
    ("study", "changes", "message"),
    [
        (FCLT, {"cluster": LATE}, "no claim can arrive"),
        (RUIN, {"cluster": LATE}, "no claim can arrive"),
        (RUIN | {"capitals": [1, 200]}, {}, "capitals: 200 .* √baseline"),
        (FCLT, {"claims": {"law": "lognormal", "mu": 0, "sigma": 30}}, "floating point"),
    ],
)
def test_what_could_not_be_analysed_is_refused_before_simulating(study, changes, message):
    with pytest.raises(hs.HawkesError, match=message):
        design(study, reference.mapping("exponential") | changes)


UNSTEADY = reference.mapping("exponential") | {
    "season": {"period": 0.5, "cos": [1]},
    "exposure": {"times": [0, 0.3], "values": [0, 1.5]},
    "history": {"times": [-0.2, 0, 0, 0]},
}


def test_a_history_adds_to_the_scaled_moments_but_not_to_their_limit():
    result = run(FCLT | {"times": [0.2, 0.5]}, UNSTEADY)
    assert (result.check, result.verdict) == ("ok", "supported")
    assert headline(result)["rate"] == pytest.approx(-0.5, abs=0.05)
    for quantity in ("mean", "variance"):
        small, large = rows(result, quantity)
        assert small["limit"] == large["limit"] < large["exact"]
        excess = 10 * (large["exact"] - large["limit"])
        assert small["exact"] - small["limit"] == pytest.approx(excess, rel=1e-5)


def test_ruin_tends_to_the_limit_with_a_varying_baseline_and_a_history():
    result = run(RUIN, UNSTEADY)
    small, _, large, _ = rows(result, "ruin_probability")
    assert result.check == "ok"
    assert abs(large["exact"] - large["limit"]) < abs(small["exact"] - small["limit"]) / 2
