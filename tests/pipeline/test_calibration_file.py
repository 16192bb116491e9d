"""A calibration's warnings, back-test and draws, on their way into a study and its report."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

import hawkes_sim as hs
from hawkes_sim.calibration import saving
from hawkes_sim.calibration.proposal import propose
from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import layout, outcome
from hawkes_sim.pipeline.config import load
from hawkes_sim.pipeline.report import render
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.outputs import headline
from tests.pipeline.helpers import execute, merged, run_pilots
from tests.studies.helpers import simulate

TRUTH = {
    "baseline": 30,
    "trend": 0.08,
    "season": {"period": 1, "sin": [1.5]},
    "claims": {"law": "gamma", "shape": 2, "rate": 1},
    "cluster": {"kind": "hawkes", "branching": 0.3, "delay": {"law": "exponential", "rate": 100}},
}
WARNING = "The column <b>loss</b> \x1b[2J is odd."
STUDY = {"kind": "solvency", "model": "model.yaml", "horizon": 1, "premium": 500, "capitals": [50]}


def calibrated(**options):
    events = hs.events(hs.Model.from_dict(TRUTH), horizon=10, seed=1)
    found = hs.calibrate(
        events["time"], horizon=10, claims=events["claim"], time_unit="years", **options
    )
    return replace(found, warnings=(WARNING,))


@pytest.fixture(scope="module")
def calibration():
    return calibrated(backtest=2, claim_law="gamma")


@pytest.fixture(scope="module")
def files(calibration):
    return saving.contents(calibration, "Fitted by hawkes-sim", Path("model.yaml"))


@pytest.fixture(autouse=True)
def _written(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path, content in files.items():
        path.write_bytes(content)


def design(**keys):
    study = STUDY | {"paths": 2000, "exact_seconds": 0} | keys
    Path("config.yaml").write_text(yaml.safe_dump({"studies": {"mine": study}}))
    return load([Path("config.yaml")]).designs[0]


def test_warnings_and_the_backtest_stand_above_the_figures_as_text(calibration):
    plan = design(draws=40)
    result = fit(plan, simulate(plan))
    result.to_netcdf("fit.nc")
    for name in plan.figures:
        Path(f"{name}.png").write_bytes(b"")
    top = render([Path()]).partition('id="verdicts"')[0]
    assert "&lt;b&gt;loss" in top
    assert "<b>" not in top
    assert calibration.backtest.sentence in top
    assert "Allowing for the uncertainty" in top

    Path(outcome.SUMMARY).write_text(json.dumps({"studies": {"mine": headline(result)}}))
    said = outcome.verdicts(Path())
    assert said.index("Allowing for") < said.index("<b>loss") < said.index("Back-test")
    assert "\x1b" not in said


def test_an_edited_model_loses_its_draws_and_its_backtest():
    model = Path("model.yaml")
    model.write_text(model.read_text() + "# a remark\n")
    assert "predictive" in design().layout[0]
    model.write_text(yaml.safe_dump(yaml.safe_load(model.read_text()) | {"trend": 0.2}))
    plan = design()
    assert "predictive" not in plan.layout[0]
    assert plan.notice["backtest"] is None
    assert "was edited" in plan.notice["warnings"][0]
    assert WARNING in plan.notice["warnings"][1]
    with pytest.raises(InputError, match="draws: this model has none"):
        design(draws=100)


def test_a_lost_or_damaged_file_is_named():
    path = Path("model-calibration.json")
    path.write_text(path.read_text()[:500])
    with pytest.raises(InputError, match=r"model-calibration\.json is damaged"):
        design()
    path.unlink()
    assert "model-calibration.json is not beside it" in design().notice["warnings"][0]


@pytest.mark.parametrize("law", ["empirical", "splice"])
def test_a_written_model_is_known_for_the_fitted_one(law):
    found = calibrated(backtest=0, claim_law=law, trend=True, season=False)
    for path, content in saving.contents(found, "", Path("model.yaml")).items():
        path.write_bytes(content)
    plan = design(draws=40)
    assert "predictive" in plan.layout[0]
    assert "no back-test" in plan.notice["warnings"][-1]


def test_the_proposed_study_suits_a_growing_seasonal_model(calibration):
    keys, model = propose(calibration)[0], calibration.model
    assert {"trend", "season"} <= set(model.immigration.unsteady_keys)
    assert keys["premium"] == pytest.approx(1.1 * hs.exact.mean(model, 1), rel=0.005)
    paths = hs.simulate(model, horizon=1, premium=keys["premium"], paths=20_000, seed=1)
    capital = float(paths["max_loss"].quantile(0.995))
    assert keys["capitals"][2] < capital < keys["capitals"][-1]


@pytest.mark.slow
def test_draws_are_paid_from_the_budget_in_whole_rounds():
    study = STUDY | {"paths": "auto", "exact_seconds": 0, "draws": 40}
    mapping = {"studies": {"mine": study}, "budget": {"core_hours": 1e-9}}
    with pytest.raises(InputError, match="too little") as refusal:
        execute(mapping)
    least = float(str(refusal.value).split("needs ")[1].split()[0])
    mapping["budget"]["core_hours"] = least + 0.001
    run_pilots(mapping)
    found = execute(mapping)
    plan = found.request.designs[0]
    drawn = plan.layout[0]["predictive"]
    assert plan.paths(drawn) % (40 * drawn.experiment.run) == 0
    assert plan.allocation["planned_core_hours"] <= least + 0.001
    assert found.seconds(layout.split(found.spans["mine"])) < 3600 * (least + 0.001)
    assert headline(fit(plan, merged("mine")))["lead"]
