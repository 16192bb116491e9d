"""Invented claims files, each with one thing that looks like clustering, through the command."""

from pathlib import Path

import pytest

import hawkes_sim as hs
from tests.calibration.test_command import calibrate, mapping

CASES = Path(__file__).parents[1] / "data" / "claims"


@pytest.fixture(autouse=True)
def _in_a_new_folder_with_no_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hawkes_sim.calibration.saving.draw", lambda fit, file: None)


def fitted(name, *options):
    printed = calibrate(CASES / f"{name}.csv", "--backtest", 0, *options)
    return hs.Model.from_dict(mapping()), " ".join(printed.split())


@pytest.mark.parametrize(
    ("name", "options", "key", "value_at_risk"),
    [
        ("growth", ["--start", 1995, "--end", 2024], "trend", 246_314),
        ("season", [], "season", 88_505),
    ],
)
def test_growth_and_a_season(name, options, key, value_at_risk):
    model, _ = fitted(name, *options)
    assert (model.cluster, model.immigration.unsteady_keys) == (None, [key])
    assert hs.exact.total_quantile(model, 1, 0.995) == pytest.approx(value_at_risk, rel=0.25)


@pytest.mark.parametrize(
    ("name", "rate", "years", "flag"),
    [
        ("weekdays", 772, 1, ["--no-heaping"]),
        ("late_reports", 400, 1, ["--start", "2018-04-01"]),
        ("runoff", 90, 5, ["--end", "2019-07-13"]),
    ],
)
def test_faults_of_the_record_and_the_flags_that_keep_them(name, rate, years, flag):
    model, printed = fitted(name)
    assert (model.cluster, model.immigration.unsteady_keys) == (None, [])
    assert model.baseline == pytest.approx(rate, abs=2 * (rate / years) ** 0.5)
    assert " ".join(flag) in printed
    assert fitted(name, *flag)[0] != model


def test_an_unfit_model_gets_no_study_and_an_earlier_one_is_set_aside():
    fitted("growth")
    model, printed = fitted("growth", "--no-trend", "--no-baseline-cv", "--arrivals", "hawkes")
    assert model.offspring.mean > 1
    assert "no study, as the model is unfit for forecasts" in printed
    assert [path.name for path in Path().glob("*solvency*")] == ["model-solvency.yaml.~1~"]


@pytest.mark.parametrize("row", ["{},{:.1f}", "{}-01-01;{:.1f}"])
def test_an_exposure_file_takes_the_place_of_the_trend(row):
    rows = [row.format(year, 100 * 1.08 ** (year - 1995)) for year in range(1995, 2026)]
    Path("size.csv").write_text("\n".join([row[-7].join(["from", "policies"]), *rows]))
    model, _ = fitted("growth", "--start", 1995, "--end", 2024, "--exposure", "size.csv")
    assert (model.cluster, model.trend) == (None, None)
    assert model.baseline == pytest.approx(249 * 0.08 / (1 - 1.08**-30), rel=2e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,a,b\n1995,1,2\n1996,1,2", "two columns"),
        ("year,size\n1995,1\n1996,-2", "line 3"),
        ("year,size\n2000,1\n2001,2", "after the window does"),
        ("year,size\n1,1\n2,2", "dates or years"),
    ],
)
def test_a_bad_exposure_file(text, cause):
    Path("size.csv").write_text(text)
    with pytest.raises(hs.InputError, match=cause):
        fitted("growth", "--exposure", "size.csv")
