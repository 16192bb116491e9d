"""What points need, how a budget is shared, and that choosing the paths biases nothing."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.studies.analysis import Analysis
from hawkes_sim.studies.budget import account, pilot
from hawkes_sim.studies.budget.allocation import Budget, Saving, Spending
from hawkes_sim.studies.budget.needs import Need, needs
from hawkes_sim.studies.budget.shares import Claim, share
from hawkes_sim.studies.checks import count_p_value
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.recording import exact_ruin
from hawkes_sim.studies.recording.experiment import Point
from hawkes_sim.studies.statistics.verdict import Gap, Trend
from hawkes_sim.studies.study import Sample
from tests.studies.helpers import design, rows, simulate

POISSON = {"baseline": 1, "claims": {"law": "exponential", "rate": 1}}
HAWKES = POISSON | {"cluster": {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}}}
PARETO = HAWKES | {"claims": {"law": "pareto", "alpha": 1.5, "scale": 1}}
LOMAX = HAWKES | {"claims": {"law": "lomax", "alpha": 2.5, "scale": 1.5}}


@cache
def recorded(point, paths):
    return point.record(0, paths)


def allocated(plan, scale=1, **budget):
    spending = Spending([plan], Budget(**{"core_hours": 1} | budget), scale, Saving(0, 0))
    assessed = {
        each.assessment.key: each.assess(
            {point.key: recorded(point, paths) for point, paths in each.work()[:-1]}
        )
        for each in spending.pilots[plan.name]
    }
    return spending.allocate(assessed)[0]


claims = st.builds(
    lambda seconds, fewest, more, step: Claim(seconds, fewest * step, (fewest + more) * step, step),
    st.floats(1e-8, 10),
    st.integers(1, 1000),
    st.integers(0, 10**12),
    st.sampled_from([1, 1, 4096]),
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(claims, min_size=1, max_size=8), st.floats(1e-3, 1e9), st.floats(1, 100))
def test_shares_keep_to_the_budget_use_it_and_grow_with_it(claims, spare, factor):
    least = sum(claim.fewest * claim.seconds for claim in claims)
    small, large = (share(claims, least + each) for each in (spare, factor * spare))
    spent = sum(paths * claim.seconds for paths, claim in zip(small, claims, strict=True))
    assert spent <= (least + spare) * (1 + 1e-12)
    for claim, fewer, more in zip(claims, small, large, strict=True):
        assert claim.fewest <= fewer <= more <= claim.wanted
        assert fewer % claim.step == 0
    if small != [claim.wanted for claim in claims]:
        assert spent >= 0.99 * (least + spare) - sum(c.step * c.seconds for c in claims)


def test_a_point_that_nothing_satisfies_starves_no_other():
    assert share([Claim(1, 1, 300), Claim(1, 1, 10**15)], 1000.5) == [300, 700]


def gap_needs(*gaps, rate=-0.5):
    gaps = [Gap(paths=10_000, noise=0.01, stderr=0.01, **each) for each in gaps]
    trend = Trend(measure="", size_name="horizon", gaps=gaps, accuracy=0.01, expected_rate=rate)
    samples = {gap.size: Sample(object(), {"paths": gap.paths}) for gap in gaps}
    found = needs(Analysis(trends=[trend]), samples).values()
    return {need.source: pytest.approx(need.variance**-0.5) for need in found}


def test_the_gap_planned_for_is_exact_or_the_pilots_or_carried_over():
    assert gap_needs({"size": 1, "estimate": 0.2, "exact": 0.002}) == {"exact": 0.002}
    hidden = {"size": 400, "estimate": 0.012}
    assert gap_needs({"size": 1, "estimate": 0.11}, hidden) == {"pilot": 0.1, "extrapolated": 0.005}
    assert gap_needs(hidden) == {"guess": 0.01}


def test_a_gap_of_nearly_nothing_asks_for_a_bounded_number_of_paths():
    assert gap_needs({"size": 1, "estimate": 0.01, "exact": 1e-7}) == {"exact": 1e-4}
    assert gap_needs({"size": 1, "exact": 0, "exact_error": 1e-9}) == {"exact": 0.01}
    floored = Need("gap", 1, "exact", floor=0.2)
    assert floored.error(floored.paths(0.01)) < 1.12 * 0.2


def test_gaps_come_out_as_clear_of_the_noise_as_asked():
    study = {"kind": "fclt", "baselines": [10, 100], "horizon": 1, "paths": "auto"}
    plan = allocated(design(study, HAWKES), gap_error=0.06)
    result = fit(plan, simulate(plan))
    near, far = rows(result, "distance")
    assert result.attrs["check"] == "ok"
    assert 0.87 / math.sqrt(far["paths"]) / far["exact"] == pytest.approx(0.06, rel=0.05)
    assert far["paths"] > 5 * near["paths"]


def test_every_probability_of_a_solvency_study_comes_out_as_precise_as_asked():
    study = {"kind": "solvency", "horizon": 1, "premium": 2, "capitals": [2, 7, 25], "levels": 0.9}
    plan = allocated(design(study | {"paths": "auto"}, POISSON), relative_error=0.005)
    result = fit(plan, simulate(plan))
    errors = [row["stderr"] / row["estimate"] for row in rows(result, "ruin_probability")]
    assert result.attrs["check"] == "ok"
    assert all(0.003 < error < 0.0053 for error in errors), errors


def test_a_probability_beyond_plain_paths_is_not_pursued():
    study = {"kind": "ldp", "horizons": [5, 50], "rates": 4, "method": "plain", "paths": "auto"}
    plan = allocated(design(study, POISSON), core_hours=1000)
    near, far = plan.allocation["points"]
    assert (far["error"], far["source"]) == (None, "exact")
    assert far["paths"] <= 100_000 < near["paths"]
    assert "out of any budget's reach at 1" in account.advice(plan.allocation)


def test_scale_multiplies_the_paths_whether_or_not_the_budget_binds():
    plan = design({"kind": "clt", "horizons": [30], "paths": "auto"}, POISSON)

    def paths(scale, hours):
        found = allocated(plan, scale, core_hours=hours, gap_error=0.003)
        return found.paths(found.points[0])

    for hours in (1000, 0.002):
        assert paths(0.1, hours) == pytest.approx(paths(1, hours) / 10, rel=0.1)
    assert paths(10, 1000) == pytest.approx(10 * paths(1, 1000), rel=0.01)
    assert paths(10, 0.002) == paths(1, 0.002) < paths(1, 1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "model"),
    [
        (
            {
                "kind": "ruin_diffusion",
                "baselines": [3, 30],
                "horizon": 1,
                "capitals": [1],
                "loading": 0.3,
            },
            HAWKES,
        ),
        ({"kind": "clt", "horizons": [3, 30], "sweep": {"claims.rate": [1, 2]}}, HAWKES),
        ({"kind": "stable", "horizons": [3, 30]}, PARETO),
        ({"kind": "maxima", "horizons": [3, 10]}, PARETO),
        ({"kind": "ldp", "horizons": [10, 30], "rates": [1, 6]}, HAWKES),
        ({"kind": "ruin_light", "premium": 4, "capitals": [10, 30], "z": [0.5, 2]}, HAWKES),
        (
            {"kind": "ruin_heavy", "premium": 5, "capitals": [10, 100], "z": 1, "exact_seconds": 0},
            LOMAX,
        ),
        (
            {
                "kind": "solvency",
                "premium": 3,
                "horizon": 1,
                "capitals": [3, 30],
                "exact_seconds": 0,
            },
            HAWKES,
        ),
    ],
    ids=lambda each: each.get("kind", ""),
)
def test_every_kind_meets_its_targets(study, model):
    plan = allocated(design(study | {"paths": "auto"}, model), gap_error=0.1, relative_error=0.02)
    result = fit(plan, simulate(plan))
    assert result.attrs["check"] == "ok"
    assert sum("goal" in point for point in plan.allocation["points"]) >= 2
    assert not [row for row in rows(result, "distance") if "noise" in row["note"]]
    if study["kind"] != "ruin_diffusion":
        for row in rows(result, "ruin_probability") + rows(result, "tail_probability"):
            assert row["stderr"] < 0.025 * row["estimate"]


def chosen_counts(seeds):
    """Ruins and paths under each seed, where the pilot alone decides the paths."""
    study = {"kind": "ruin_light", "premium": 20, "capitals": 2, "horizon": 1, "method": "plain"}
    base = design(study | {"paths": "auto", "exact_seconds": 0}, POISSON)
    for seed in seeds:
        layout = {
            label: Point(point.experiment, seed * point.experiment.random)
            for label, point in base.layout[0].items()
        }
        plan = replace(base, seed=seed, layout=[layout])
        plan = allocated(plan, relative_error=0.3, gap_error=0.3)
        paths = plan.paths(plan.points[0])
        yield int(plan.points[0].record(0, paths)["hits"]), paths


@pytest.mark.parametrize("shared", [False, True], ids=["own paths", "wrong: the study's paths"])
def test_the_pilot_biases_no_estimate_and_adds_no_false_alarm(monkeypatch, shared):
    """A pilot that sees some 7 ruins gives a lucky run few paths, which must not keep its luck."""
    monkeypatch.setattr(pilot, "_MOST_PATHS", 1000)
    monkeypatch.setattr(exact_ruin, "ruin_bounds", lambda *_: (-math.inf, 0.0))
    if shared:
        monkeypatch.setattr(pilot, "_SEED_OFFSET", 0)
    truth = float(hs.exact.ruin_probability(hs.Model.from_dict(POISSON), 2, 20, 1))
    hits, paths = np.transpose(list(chosen_counts(range(1, 501))))
    assert paths.max() > 3 * paths.min()
    shares = hits / paths
    score = (shares.mean() - truth) / (shares.std(ddof=1) / math.sqrt(shares.size))
    assert score > 3 if shared else abs(score) < 3
    if not shared:
        log = math.log(truth)
        p_values = np.array(
            [count_p_value(*run, log, log) for run in zip(hits, paths, strict=True)]
        )
        for level in (0.001, 0.05, 0.2):
            assert np.mean(p_values < level) < level + 3 * math.sqrt(level / p_values.size)
