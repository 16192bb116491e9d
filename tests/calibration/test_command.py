import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

import hawkes_sim as hs
from examples.make_claims import MODEL
from hawkes_sim.calibration import Calibration
from hawkes_sim.cli import app
from hawkes_sim.pipeline.config import load
from tests.pipeline.helpers import BIN, ENV, ROOT

EXAMPLE = ROOT / "examples" / "simulated_claims.csv"


def documented(language):
    page = (ROOT / "docs" / "claims-to-capital.md").read_text(encoding="utf-8")
    (block,) = re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)
    return block


def calibrate(*arguments):
    result = CliRunner().invoke(app, ["calibrate", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def mapping(path="model.yaml"):
    return yaml.safe_load(Path(path).read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _no_figure(monkeypatch):
    monkeypatch.setattr(Calibration, "plot", lambda self, file: None)


def test_the_documented_commands_lead_to_a_report():
    shutil.copytree(EXAMPLE.parent, "examples")
    first, second = map(shlex.split, documented("sh").splitlines())
    printed = calibrate(*first[2:])
    assert printed.endswith(Path("model-solvency.yaml").read_text())
    assert Path("model.png").read_bytes().startswith(b"\x89PNG")

    text, model = Path("model.yaml").read_text(), hs.Model.from_dict(mapping())
    low, high = map(float, re.search(r"# +branching +\S+ +(\S+) to (\S+)", text).groups())
    assert low < MODEL.cluster.branching.value < high
    assert (model.claims.law, model.start, model.time_unit) == ("lognormal", "stationary", "years")
    assert "simulated_claims.csv" in text

    Path("documented.yaml").write_text(documented("yaml"))
    assert load([Path("documented.yaml")]).designs[0].variants[0].model == model

    small = ["--cores", "1", "--config", "scale=0.02"]
    subprocess.run([BIN / second[0], *second[1:], *small], env=ENV, check=True, timeout=600)
    assert (
        json.loads(Path("results/summary.json").read_text())["studies"]["solvency"]["check"] == "ok"
    )
    assert "To survive 1 year with probability 99.5%" in Path("results/report.html").read_text(
        "utf-8"
    )


def test_the_documented_python():
    names = {}
    exec(documented("python"), names)
    assert names["low"] < 0.5 < names["high"]
    assert names["value_at_risk"] > hs.exact.mean(names["fit"].model, 1)
    assert Path("diagnostics.png").exists()


@pytest.mark.usefixtures("_no_figure")
class TestFiles:
    @pytest.fixture(autouse=True)
    def _no_backtest(self, monkeypatch):
        monkeypatch.setattr("hawkes_sim.calibration.fit.run_backtest", lambda *_: (None, None))

    def test_another_spelling_and_order_give_the_same_model(self):
        calibrate(EXAMPLE)
        rows = [line.split(",") for line in EXAMPLE.read_text().splitlines()[2:]]
        lines = [f"{a.replace('.', ',')} €;{'.'.join(d.split('-')[::-1])}" for d, a in rows[::-1]]
        Path("other.csv").write_bytes(
            "\r\n".join(["Schäden", "BETRAG;DATUM", *lines]).encode("cp1252")
        )
        calibrate("other.csv", "-o", "other.yaml")
        assert mapping("other.yaml") == mapping()

    def test_the_time_unit_changes_rates_and_horizon_only(self):
        calibrate(EXAMPLE)
        calibrate(EXAMPLE, "-o", "days.yaml", "--time-unit", "Days")
        assert 365.25 * mapping("days.yaml")["baseline"] == pytest.approx(
            mapping()["baseline"], rel=1e-4
        )
        years, days = (
            mapping(f"{n}-solvency.yaml")["studies"]["solvency"] for n in ("model", "days")
        )
        assert (days["horizon"], days["capitals"]) == (365.25, years["capitals"])

    def test_an_empirical_law_travels_with_its_model(self):
        calibrate(EXAMPLE, "-o", "a folder/#1: yes.yaml", "--claim-law", "Empirical")
        Path("a folder").rename("moved")
        (design,) = load([Path("moved/#1: yes-solvency.yaml")]).designs
        amounts = [float(line.split(",")[1]) for line in EXAMPLE.read_text().splitlines()[2:]]
        assert design.variants[0].model.claims.values == tuple(sorted(amounts))

    def test_names_cannot_break_out_of_the_comments(self):
        name = "a\nbaseline: 7\u2028cluster: 1\x85x: y.csv"
        shutil.copy(EXAMPLE, name)
        calibrate(name)
        assert hs.Model.from_dict(mapping()).baseline > 20

    def test_no_file_is_lost(self):
        Path("model.yaml").write_text("mine")
        assert "the earlier one is now model.yaml.~1~" in calibrate(EXAMPLE)
        assert "earlier" not in calibrate(EXAMPLE)
        assert "model.yaml.~2~" in calibrate(EXAMPLE, "--seed", 5)
        assert Path("model.yaml.~1~").read_text() == "mine"

    @pytest.mark.parametrize(
        ("options", "cause"),
        [
            (["-o", "m-amounts.csv"], r"should end in \.yaml"),
            (["-o", "m.yaml", "--claim-law", "empirical"], "would replace the claims file"),
            (["-o", "m-amounts.csv/m.yaml"], "cannot be written"),
            (["--claim-law", "normal"], "'lognormal'"),
            (["--seed", "-1"], "seed"),
        ],
    )
    def test_bad_options_write_nothing(self, options, cause):
        shutil.copy(EXAMPLE, "m-amounts.csv")
        with pytest.raises(hs.InputError, match=cause):
            calibrate("m-amounts.csv", *options)
        assert [path.read_bytes() for path in Path().iterdir()] == [EXAMPLE.read_bytes()]
