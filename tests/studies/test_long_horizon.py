"""The clt, stable and maxima studies, from the design to the figures."""

import json
import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.model.model import replace
from hawkes_sim.studies.figures.drawing import draw
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds import KINDS, long_horizon
from hawkes_sim.studies.kinds.stable_path import IncrementsExperiment
from hawkes_sim.studies.outputs import headline, records
from tests.limits.builders import (
    EXPONENTIAL,
    ONE,
    UNIFORM,
    binomial,
    hawkes,
    lomax,
    mapping,
    pareto,
    renewal,
)
from tests.studies.helpers import design, rows, run, simulate

LOGNORMAL = {"law": "lognormal", "mu": 0, "sigma": 1}


def study(kind, horizons=(30, 300), paths=5000):
    return {"kind": kind, "horizons": list(horizons), "paths": paths}


def outcome(result):
    return result.attrs["check"], result.attrs["verdict"]


def agrees(row, column):
    return abs(row["estimate"] - row[column]) < 4 * row["stderr"]


@pytest.mark.parametrize(
    ("kind", "model", "rate"),
    [
        ("clt", mapping(EXPONENTIAL, renewal()), -1 / 2),
        ("clt", mapping(ONE, start="stationary"), -1 / 2),
        ("stable", mapping(pareto(1.5), binomial()), -1 / 3),
        ("maxima", mapping(pareto(0.7), hawkes()), -1),
        ("maxima", mapping(EXPONENTIAL, renewal(), start="stationary"), -1),
        ("maxima", mapping(UNIFORM, binomial(count_immigrants=False)), -1),
    ],
)
def test_a_true_limit_is_supported_at_its_rate(kind, model, rate):
    result = run(study(kind), model)
    assert outcome(result) == ("ok", "supported")
    assert headline(result)["expected_rate"] == pytest.approx(rate)
    assert headline(result)["rate"] == pytest.approx(rate, rel=0.15)
    assert all(row["exact"] > 0 for row in rows(result, "distance"))
    assert len(rows(result, "needed_horizon")) == 1


def test_the_needed_horizon_has_the_accuracy_asked_for():
    model = mapping(EXPONENTIAL, binomial())
    (needed,) = rows(run(study("clt", paths=100) | {"accuracy": 0.02}, model), "needed_horizon")
    (there,) = rows(run(study("clt", [needed["exact"]], 100), model), "distance")
    assert there["exact"] == pytest.approx(0.02, rel=0.02)


def test_karabash_zhu_counts_with_random_marks():
    marks = {"law": "exponential", "rate": 4}
    result = run(study("clt", [1000]), mapping(ONE, hawkes(marks)))
    (mean,), (variance,) = rows(result, "mean"), rows(result, "variance")
    assert mean["limit"] == pytest.approx(1 / (1 - 1 / 4))
    assert variance["limit"] == pytest.approx((1 + 1 / 16) / (1 - 1 / 4) ** 3)
    assert agrees(mean, "limit")
    assert agrees(variance, "limit")


def test_total_claim_remark_3_1_is_contradicted_and_its_residue_is_the_truncated_mean():
    """The residue has mean E min(W, t). The paper prints E[W·1{W < t}], which is 270."""
    result = run(study("clt", [100, 10_000], 1000), mapping(ONE, renewal(ONE, pareto(0.3))))
    assert outcome(result) == ("ok", "contradicted")
    assert [each["verdict"] for each in records(result, "trend")] == ["contradicted", "supported"]
    assert "no" in result["met"].values
    residue = rows(result, "residue")[-1]
    assert residue["exact"] == pytest.approx((10_000**0.7 - 0.3) / 0.7, rel=1e-5)
    assert agrees(residue, "exact")
    assert residue["estimate"] - 270 > 100 * residue["stderr"]


def test_the_check_catches_a_wrong_residue():
    plan = design(study("clt", [30]), mapping(EXPONENTIAL, binomial(), start="stationary"))
    summaries = simulate(plan)
    assert fit(plan, summaries).attrs["check"] == "ok"
    summaries[plan.points[0].key]["residue_sum"] *= 1.15
    failed = [each for each in records(fit(plan, summaries), "comparison") if each["failed"]]
    assert [each["comparison_name"] for each in failed] == ["residue at horizon 30"]


@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_a_wrong_stable_scale_is_contradicted(monkeypatch, alpha):
    """The scale a with νt·P(D > a) = 1, without the factor that the papers leave unstated."""

    def limit(self, model, t):
        right = hs.limits.stable(model, t)
        return right.dist(loc=right.kwds["loc"], scale=(2.5 * t) ** (1 / alpha))

    monkeypatch.setattr(KINDS["stable"], "limit", limit)
    result = run(study("stable"), mapping(pareto(alpha), binomial()))
    assert outcome(result) == ("ok", "contradicted")


@pytest.mark.parametrize("claims", [EXPONENTIAL, pareto(1.5), LOGNORMAL])
def test_a_norming_that_ignores_the_cluster_size_is_contradicted(monkeypatch, claims):
    def limit(self, model, t):
        return hs.limits.extreme(replace(model, cluster=None), t)

    monkeypatch.setattr(KINDS["maxima"], "limit", limit)
    assert outcome(run(study("maxima"), mapping(claims, hawkes()))) == ("ok", "contradicted")


@pytest.mark.parametrize("horizons", [(3, 10), (100, 1000)])
@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("stable", mapping(pareto(1.9), binomial())),
        ("stable", mapping(lomax(1.9))),
        ("stable", mapping(pareto(0.99))),
        ("maxima", mapping(LOGNORMAL, hawkes())),
        ("maxima", mapping(LOGNORMAL | {"sigma": 2}, renewal())),
    ],
)
def test_a_slow_limit_is_not_contradicted(kind, model, horizons):
    check, verdict = outcome(run(study(kind, horizons, 1000), model))
    assert check == "ok"
    assert verdict != "contradicted"


@pytest.fixture(scope="module")
def subordinated():
    plan = design(study("stable", (10, 300), 20_000), mapping(pareto(0.6), binomial()))
    return plan, fit(plan, simulate(plan))


def test_the_tail_of_the_cluster_total_matches_theory(subordinated):
    _, result = subordinated
    index, constant = (rows(result, name)[-3] for name in ("tail_index", "tail_constant"))
    assert (index["limit"], constant["limit"]) == (0.6, 2.5)
    for row in (index, constant):
        assert agrees(row, "limit")
        assert row["stderr"] < 0.04 * row["limit"]
    assert any("tail index of" in text for text in json.loads(result.findings)[0]["sentences"])


def test_the_path_approaches_the_subordinator(subordinated):
    _, result = subordinated
    assert outcome(result) == ("ok", "supported")
    assert [row["at"] for row in rows(result, "earlier_distance")] == [75, 150, 225]
    early, late = (row["estimate"] for row in rows(result, "path_distance"))
    assert late < 2 / math.sqrt(20_000) < early  # Noise exceeds this once in 1,500.
    assert all(math.isnan(row["estimate"]) for row in rows(result, "mean"))


def test_right_marginals_with_dependent_increments_are_contradicted(monkeypatch):
    """S(s) = (s/t)^(1/α)·S(t) has every marginal of the subordinator, but is not one."""
    honest = IncrementsExperiment._moments

    def rigid(self, totals):
        return honest(self, totals[:, -1:] * (np.arange(1, 5) / 4) ** (1 / 0.6))

    monkeypatch.setattr(IncrementsExperiment, "_moments", rigid)
    result = run(study("stable", (30, 300, 3000), 10_000), mapping(pareto(0.6)))
    marginal, path = records(result, "trend")
    assert marginal["verdict"] == "supported"
    assert path["verdict"] == "contradicted"


def test_cluster_totals_do_not_depend_on_the_shards(subordinated):
    point = subordinated[0].layout[0]["clusters"]
    whole = point.record(0, 300)
    merged = point.experiment.merge(point.record(0, 7), point.record(7, 293))
    assert np.array_equal(merged["cluster_above"], whole["cluster_above"])
    assert merged["cluster_log_sum"] == pytest.approx(whole["cluster_log_sum"])


def test_every_figure_is_drawn(subordinated, tmp_path):
    plan, result = subordinated
    draw(result, tmp_path)
    assert {file.stem for file in tmp_path.glob("*.png")} == set(plan.figures)
    assert set(plan.figures) == {"convergence", "quantiles", "tail", "cluster_tail", "path"}


@pytest.mark.parametrize(
    ("kind", "claims", "message"),
    [
        ("clt", pareto(1.5), "`stable` study fits"),
        ("stable", EXPONENTIAL, "`clt` study fits"),
        ("maxima", ONE, "`clt`"),
    ],
)
def test_a_refusal_names_the_study_that_fits(kind, claims, message):
    with pytest.raises(hs.NotApplicableError, match=rf"^studies\.trial: .*{message}"):
        design(study(kind), mapping(claims, hawkes()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "claims"), [("clt", EXPONENTIAL), ("stable", pareto(1.5)), ("maxima", LOGNORMAL)]
)
def test_false_alarms_and_coverage_over_200_seeds(monkeypatch, kind, claims):
    monkeypatch.setattr(long_horizon, "probe", lambda *_: [])  # The same for every seed, and slow.
    section, model = study(kind, (10, 30), 5000), mapping(claims, hawkes())
    results = [run(section, model, seed) for seed in range(200)]
    assert sum(each.attrs["check"] != "ok" for each in results) <= 2
    for quantity in ("distance", "residue", "mean") if kind == "clt" else ("distance",):
        found = [row for each in results for row in rows(each, quantity)]
        covered = [abs(row["estimate"] - row["exact"]) < 1.96 * row["stderr"] for row in found]
        assert np.mean(covered) == pytest.approx(0.95, abs=4 * math.sqrt(0.05 * 0.95 / len(found)))
