import json
import math

import numpy as np
import pytest
import scipy

import hawkes_sim as hs
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.studies.figures.curves import unpack_figures
from hawkes_sim.studies.figures.drawing import draw
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.kinds.solvency import asymptotics
from hawkes_sim.studies.kinds.solvency.estimates import Histogram, expected_shortfall
from hawkes_sim.studies.kinds.solvency.points import path_experiment
from hawkes_sim.studies.recording.bins import Bins
from hawkes_sim.studies.recording.experiment import Point
from hawkes_sim.studies.study import Sample
from tests.studies.helpers import design, rows, run, simulate
from tests.studies.oracles import classical_ruin

CLUSTER = {"kind": "hawkes", "branching": 0.5, "delay": {"law": "exponential", "rate": 10}}
LIGHT = {
    "baseline": 10,
    "claims": {"law": "exponential", "rate": 1},
    "cluster": CLUSTER,
    "start": "stationary",
}
STUDY = {"kind": "solvency", "horizon": 1, "premium": 24, "capitals": [0, 10, 30], "paths": 100_000}
MEASURES = ("ruin_probability", "required_capital", "value_at_risk", "expected_shortfall")


def pareto(alpha):
    return LIGHT | {"claims": {"law": "pareto", "alpha": alpha, "scale": 1}}


def methods(result, quantity):
    names = dict.fromkeys(result["quantity"].values.tolist())
    return [name.split("_by_")[1] for name in names if name.startswith(f"{quantity}_by_")]


def words(result):
    return " ".join(json.loads(result.attrs["findings"])[0]["sentences"])


@pytest.fixture(scope="module")
def light():
    return run(STUDY, LIGHT)


def test_simulated_figures_meet_the_exact_ones(light):
    names = [*MEASURES, *(f"poisson_{name}" for name in MEASURES)]
    for row in (row for name in names for row in rows(light, name)):
        assert row["estimate"] == pytest.approx(row["exact"], abs=4 * row["stderr"])
    assert light.attrs["check"] == "ok"
    assert rows(light, "value_at_risk")[0]["at"] == 0.995


def test_the_poisson_model_has_the_classical_ruin_figures(light):
    twin = hs.Model(baseline=20, claims=LIGHT["claims"])
    for row in rows(light, "poisson_ruin_probability"):
        assert row["exact"] == pytest.approx(classical_ruin(twin, 1, 24, row["capital"]), rel=1e-4)
    (row,) = rows(light, "poisson_required_capital")
    assert classical_ruin(twin, 1, 24, row["exact"]) == pytest.approx(0.005, rel=1e-4)


def test_the_poisson_model_has_the_same_mean_and_needs_less(light):
    assert rows(light, "poisson_value_at_risk")[0]["baseline"] == 20
    for name in MEASURES:
        own, twin = rows(light, name)[-1], rows(light, f"poisson_{name}")[-1]
        assert own["estimate"] > twin["estimate"] + 5 * math.hypot(own["stderr"], twin["stderr"])
    assert "Clustering adds" in words(light)


def test_a_rare_ruin_gets_a_small_relative_error(light):
    row = rows(light, "poisson_ruin_probability")[-1]
    assert row["exact"] < 1e-4
    assert row["stderr"] < 0.05 * row["estimate"]
    assert (row["paths"], "tilting" in row["note"]) == (5000, True)


def test_the_report_gives_a_small_probability_and_its_error_in_one_unit(light):
    ruin = json.loads(light.attrs["findings"])[0]["exhibits"][1]
    for line, row in zip(ruin["lines"], rows(light, "poisson_ruin_probability"), strict=True):
        value, error = line[ruin["header"].index("Poisson, simulated")].replace("%", "").split("±")
        assert float(error) / float(value) == pytest.approx(
            row["stderr"] / row["estimate"], rel=0.06
        )


def test_sparse_rare_paths_do_not_depend_on_the_shards():
    point = design(STUDY, LIGHT).layout[0]["poisson", 30.0]
    parts = [point.record(first, size) for first, size in [(0, 1001), (1001, 7), (1008, 992)]]
    merged = point.experiment.merge(point.experiment.merge(parts[0], parts[1]), parts[2])
    for name, value in point.record(0, 2000).items():
        assert merged[name] == pytest.approx(value)
    assert Point.from_dict(point.to_dict()).key == point.key


def test_the_required_capital_survives_at_its_level(light):
    capital, paths = rows(light, "required_capital")[0]["estimate"], STUDY["paths"]
    losses = hs.simulate(hs.Model.from_dict(LIGHT), horizon=1, premium=24, paths=paths, seed=2)[
        "max_loss"
    ]
    tolerance = 4 * math.sqrt(2 * 0.005 / paths)
    assert float((losses > capital).mean()) == pytest.approx(0.005, abs=tolerance)
    assert float((losses > 1.1 * capital).mean()) != pytest.approx(0.005, abs=tolerance)


def test_light_tailed_approximations(light):
    assert methods(light, "required_capital") == [
        "diffusion",
        "piterbarg",
        "finite_horizon",
        "lundberg",
    ]
    assert methods(light, "value_at_risk") == ["gaussian", "normal", "large_deviation"]
    model, normal = hs.Model.from_dict(LIGHT), scipy.stats.norm(20, math.sqrt(100))
    expected = {
        "required_capital_by_lundberg": math.log(200) / hs.limits.lundberg_exponent(model, 24),
        "value_at_risk_by_normal": normal.ppf(0.995),
        "expected_shortfall_by_normal": normal.expect(lb=normal.ppf(0.995), conditional=True),
        "value_at_risk": rows(light, "value_at_risk_by_gaussian")[0]["limit"],
    }
    assert {name: rows(light, name)[0]["limit"] for name in expected} == pytest.approx(
        expected, rel=1e-5
    )
    level = rows(light, "value_at_risk_by_large_deviation")[0]["limit"]
    assert hs.limits.rate(model, level) == pytest.approx(math.log(200), rel=2e-3)


def test_the_diffusion_is_scaled_so_that_a_large_portfolio_meets_it():
    model = hs.Model(baseline=1e4, claims=hs.laws.Exponential(rate=1))
    ruin = asymptotics.ruin_approximations(asymptotics.Setting(model, 2, 10_050, 1), 200)
    # The diffusion's own error is of the order of a claim over the capital, times a few.
    assert ruin["diffusion"](200) == pytest.approx(classical_ruin(model, 2, 10_050, 200), rel=0.03)


@pytest.mark.parametrize("premium", [0.5, 2, 3])
def test_the_exact_ruin_formula_is_the_ballot_theorem_at_no_capital(premium):
    model = hs.Model(baseline=4, claims=hs.laws.Exponential(rate=2))
    survival = scipy.integrate.quad(lambda x: hs.exact.total_cdf(model, 3, x), 0, 3 * premium)[0]
    assert classical_ruin(model, 3, premium, 0) == pytest.approx(
        1 - survival / (3 * premium), rel=1e-5
    )


@pytest.mark.parametrize("alpha", [1.02, 1.5, 4])
def test_the_shortfall_of_an_approximation_with_a_power_tail(alpha):
    model = hs.Model.from_dict(pareto(alpha))
    truth = alpha / (alpha - 1) * 200 ** (1 / alpha)
    assert asymptotics.shortfall(model, model.claims.isf, 0.995) == pytest.approx(truth, rel=1e-5)


def test_the_check_fails_on_a_wrong_model():
    study = STUDY | {"capitals": [5]}
    plan = design(study, LIGHT)
    own = plan.layout[0]["model"]
    stronger = hs.Model.from_dict(LIGHT | {"baseline": 9, "cluster": CLUSTER | {"branching": 0.55}})
    wrong = Point(own.experiment.model_copy(update={"model": stronger}), own.seed)
    result = fit(plan, simulate(plan) | {own.key: wrong.record(0, study["paths"])})
    assert any(
        "beyond its 0.995" in name for name in result["comparison_name"][result["failed"]].values
    )
    assert result.attrs["check"] == "failed"
    assert math.isnan(rows(result, "value_at_risk")[0]["estimate"])
    assert "clustered" not in {each.label for each in unpack_figures(result)["total"][0].series}


@pytest.mark.parametrize(
    "claims",
    [LIGHT["claims"], pareto(1.5)["claims"], {"law": "lognormal", "mu": 0, "sigma": 2}],
    ids=lambda claims: claims["law"],
)
def test_standard_errors_are_honest(claims):
    model, runs, paths, level = hs.Model(baseline=3, claims=claims), 200, 20_000, 0.99
    experiment = path_experiment(model, 1, 0, (1,), level)
    law = total_law(model, 1)
    scores = []
    for seed in range(runs):
        totals = Histogram.of_total(Sample(experiment, Point(experiment, seed).record(0, paths)))
        at_risk, shortfall = totals.quantile(level), expected_shortfall(totals, model, 1, level)
        scores.append([at_risk[:2], shortfall[:2]])
    estimates, errors = np.transpose(scores, (2, 0, 1))
    truth = np.array([law.quantile(level), law.expected_shortfall(level)])
    tolerance = 3.5 * math.sqrt(0.95 * 0.05 / runs)
    for factor, honest in ((1, True), (0.5, False)):
        covered = np.mean(np.abs(estimates - truth) < 1.96 * factor * errors, axis=0)
        assert np.all((np.abs(covered - 0.95) < tolerance) == honest), covered


def test_infinite_variance(tmp_path):
    result = run(STUDY | {"premium": 70, "capitals": [100, 300]}, pareto(1.5))
    assert result.attrs["check"] == "ok"
    assert methods(result, "ruin_probability") == ["one_big_claim"]
    assert methods(result, "value_at_risk") == ["stable", "largest_claim"]
    assert "exact mean" in rows(result, "expected_shortfall")[0]["note"]
    draw(result, tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == {"ruin", "total", "surplus"}


def test_an_infinite_mean_is_reported_as_such():
    result = run(
        STUDY | {"paths": 20_000, "levels": [0.99, 0.9999], "exact_seconds": 0}, pareto(0.5)
    )
    shortfall, (at_risk, far) = rows(result, "expected_shortfall")[0], rows(result, "value_at_risk")
    assert (shortfall["exact"], math.isnan(shortfall["estimate"])) == (math.inf, True)
    assert at_risk["estimate"] == pytest.approx(at_risk["exact"], abs=4 * at_risk["stderr"])
    assert math.isnan(far["estimate"])
    assert "needs at least 100,000 paths" in far["note"]
    assert "with probability 99%" in words(result)
    assert "shortfall is infinite" in words(result)


def test_counts_stay_on_their_lattice_and_poisson_has_no_twin():
    result = run(STUDY | {"premium": 0}, {"baseline": 8, "claims": {"law": "constant", "value": 2}})
    quantile = 2 * scipy.stats.poisson.ppf(0.995, 8)
    assert rows(result, "value_at_risk")[0]["estimate"] == quantile
    assert rows(result, "required_capital")[0]["estimate"] == quantile
    assert not rows(result, "poisson_value_at_risk")


def test_a_quantile_beyond_the_bins_is_not_guessed():
    bins = Bins.around(0, 1)
    totals = Histogram(bins, bins.count(np.geomspace(1, 1e6, 1000)), 1000, lumpy=False)
    assert math.isnan(totals.quantile(0.9).estimate)
    assert totals.quantile(0.5).estimate == pytest.approx(1000, rel=0.01)


def test_a_sweep_gives_the_capital_for_each_value():
    sweep = {"sweep": {"cluster.branching": [0.2, 0.5]}, "capitals": [5], "paths": 20_000}
    weak, strong = rows(run(STUDY | sweep, pareto(1.9)), "required_capital")
    assert strong["estimate"] > weak["estimate"] + 4 * math.hypot(weak["stderr"], strong["stderr"])


@pytest.mark.parametrize("keys", [{"levels": [99.5]}, {"premium": -1}, {"capitals": []}])
def test_bad_keys(keys):
    with pytest.raises(hs.InputError, match=next(iter(keys))):
        design(STUDY | keys, LIGHT)
