"""Ranks and renewal immigrants in the long-horizon studies, and the reserve in ``solvency``."""

import json
import math

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.engine.simulation.paths import sample_paths
from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds.solvency.reserve import reserve_experiment, reserve_rows
from hawkes_sim.studies.recording.experiment import Point
from hawkes_sim.studies.study import Sample
from tests.studies.helpers import design, rows, run

UNIT = {"law": "exponential", "rate": 1}
HAWKES = {"kind": "hawkes", "branching": 0.5, "delay": UNIT}
MODEL = {"baseline": 1, "claims": UNIT, "cluster": HAWKES}
GAPS = {"gaps": {"law": "gamma", "shape": 0.4, "rate": 1}}
MAXIMA = {"kind": "maxima", "horizons": [5, 25], "paths": 20_000}
SOLVENCY = {
    **{"kind": "solvency", "horizon": 1, "premium": 3, "capitals": [1]},
    **{"paths": 10_000, "exact_seconds": 0, "levels": [0.9]},
}


def pareto(alpha):
    return {"law": "pareto", "alpha": alpha, "scale": 1}


def failures(study, model, wrong):
    """The comparisons that fail when the paths come from another model."""
    plan, summaries = design(study, model), {}
    for point in plan.points:
        experiment = point.experiment
        if experiment.model == hs.Model.from_dict(model):
            experiment = experiment.model_copy(update={"model": hs.Model.from_dict(wrong)})
        summaries[point.key] = Point(experiment, 1).record(0, plan.paths(point))
    result = fit(plan, summaries)
    return result, " ".join(result.comparison_name.values[result.failed.values])


@pytest.mark.parametrize("delay", [UNIT, pareto(2)])
def test_keeping_ranks_changes_no_path(delay):
    model = hs.Model.from_dict(MODEL | {"cluster": HAWKES | {"delay": delay}})
    keys = {"times": [3], "key": 1, "first": 5, "paths": 3000}
    plain, kept = sample_paths(model, **keys), sample_paths(model, ranks=100, **keys)
    assert np.array_equal(plain.largest, kept.ranked[:, 0])
    assert np.array_equal(plain.count[:, 0], np.count_nonzero(kept.ranked, axis=1))
    assert kept.ranked.sum(axis=1) == pytest.approx(plain.total[:, 0])
    assert (np.diff(kept.ranked) <= 0).all()


@pytest.mark.parametrize("driven", [0, pytest.param(0.2, marks=pytest.mark.slow)])
def test_ranks_beside_their_exact_laws_and_limits(driven):
    cluster = HAWKES | {"branching": 0.2, "per_claim": driven}
    model = MODEL | {"claims": pareto(3), "cluster": cluster}
    result = run(MAXIMA | {"ranks": [3, 1]}, model)
    assert (result.check, result.verdict, result.sizes["trend"]) == ("ok", "supported", 2)
    assert [(row["at"], row["horizon"]) for row in rows(result, "rank_distance")] == [
        (3, 5),
        (3, 25),
    ]
    assert len(medians := rows(result, "rank_median")) == 4
    assert all(abs(row["estimate"] - row["exact"]) < 4 * row["stderr"] for row in medians)
    assert ("largest claim of each cluster" in " ".join(result.detail.values)) == bool(driven)
    assert {"ranks", "rank_laws"} <= json.loads(result.captions).keys()


def test_the_check_of_a_rank_fails_on_a_wrong_model():
    study, wrong = MAXIMA | {"ranks": 4, "horizons": [5]}, MODEL | {"baseline": 1.1}
    assert "rank 4" in failures(study, MODEL, wrong)[1]


def test_rank_one_alone_is_the_study_without_ranks():
    with_rank, without = (design(study, MODEL) for study in (MAXIMA | {"ranks": 1}, MAXIMA))
    assert [p.key for p in with_rank.points] == [p.key for p in without.points]
    with pytest.raises(hs.NotApplicableError, match="of rank 20 needs"):
        design(MAXIMA | {"ranks": [20]}, MODEL)


def test_maxima_with_gaps():
    result = run(MAXIMA, MODEL | GAPS)
    assert (result.check, result.verdict, result.expected_rate) == ("ok", "supported", -1)
    failed = failures(MAXIMA, MODEL | GAPS, MODEL | {"gaps": UNIT})[1]
    assert "mean count" in failed
    assert "whole law" in failed


def test_stable_with_gaps():
    study, model = MAXIMA | {"kind": "stable"}, MODEL | {"claims": pareto(0.6)}
    result = run(study, model | GAPS)
    assert (result.check, result.verdict) == ("ok", "supported")
    failed = failures(study, model | GAPS, model | GAPS | {"claims": pareto(0.65)})[1]
    assert "transform of the total" in failed
    assert "mean count" not in failed


def test_the_reserve():
    result = run(SOLVENCY, MODEL)
    (mean,), (quantile,) = rows(result, "reserve"), rows(result, "reserve_quantile")
    assert mean["exact"] == pytest.approx(-2 * math.expm1(-0.5))
    assert abs(mean["estimate"] - mean["exact"]) < 4 * mean["stderr"]
    assert quantile["estimate"] > mean["exact"]
    assert "reserve at the horizon" in result.comparison_name.values
    assert result.check == "ok"
    result, failed = failures(SOLVENCY, MODEL, MODEL | {"cluster": HAWKES | {"branching": 0.6}})
    assert "reserve" in failed
    assert math.isnan(rows(result, "reserve")[0]["estimate"])
    assert math.isnan(rows(result, "reserve_quantile")[0]["estimate"])


@pytest.mark.parametrize(
    ("keys", "finite", "quantiles", "note"),
    [
        ({"claims": pareto(1.5)}, True, 1, "no finite variance"),
        ({"claims": pareto(0.9)}, False, 1, "mean is infinite"),
        ({"cluster": HAWKES | {"branching": 1.1}}, False, 0, "branching ratio below 1"),
    ],
)
def test_a_reserve_that_is_withheld(keys, finite, quantiles, note):
    model, analysis = hs.Model.from_dict(MODEL | keys), Analysis()
    experiment = reserve_experiment(model, 1, 0.9)
    sample = experiment and Sample(experiment, Point(experiment, 1).record(0, 200))
    mean, *others = reserve_rows(analysis, model, 1, sample, [0.9])
    assert math.isnan(mean.estimate)
    assert math.isfinite(mean.exact) == finite
    assert note in mean.note
    assert [row.estimate > 0 for row in others] == [True] * quantiles
    assert not analysis.comparisons
