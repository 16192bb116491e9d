"""The manual's examples run, and what it points to exists."""

import json
import re
import shlex
from pathlib import Path

import pytest
import yaml

import hawkes_sim as hs
from tests.pipeline.helpers import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The examples of these pages need a run or register a law, and have tests of their own.
TESTED_APART = {"first-study.md", "results.md", "claims-to-capital.md", "contributing.md"}


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name not in TESTED_APART],
    ids=lambda page: page.name,
)
def test_python_examples(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert isinstance(names["model"], hs.Model)


@pytest.mark.slow
def test_the_reinsurance_example(tmp_path):
    page = "docs/reinsurance.md"
    (treaties, studies, _), (calibrate, run) = blocks(page, "yaml"), blocks(page, "sh")
    command(*shlex.split(calibrate.replace("examples/", f"{ROOT}/examples/")), cwd=tmp_path)
    Path("model.yaml").write_text(Path("model.yaml").read_text() + treaties)
    Path("reinsured.yaml").write_text(studies)
    command(*shlex.split(run), cwd=tmp_path)
    entries = json.loads(Path("results/summary.json").read_text())["studies"]
    assert {entry["check"] for entry in entries.values()} == {"ok"}
    report = Path("results/report.html").read_text("utf-8")
    exact = re.findall(r"\| (\d+,[\d,]+) (?=\|)", (ROOT / page).read_text("utf-8"))
    assert len(exact) > 10
    assert not [figure for figure in exact if f">{figure}<" not in report]


def test_the_first_study_and_reading_its_results(tmp_path, capsys):
    page = "docs/first-study.md"
    Path("fire.yaml").write_text(blocks(page, "yaml")[0])
    for line in blocks(page, "sh")[0].splitlines():
        command(*shlex.split(line), cwd=tmp_path)
    entry = json.loads(Path("results/summary.json").read_text())["studies"]["normal"]
    assert (entry["check"], entry["verdict"]) == ("ok", "supported")
    assert entry["rate"] == pytest.approx(-0.5, abs=0.03)
    exec(blocks(page, "python")[0], {})
    assert len(capsys.readouterr().out.splitlines()) == 4
    exec(blocks("docs/results.md", "python")[0].replace("gaussian-limit", "normal"), {})
    assert hs.__version__ in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_cited_tests_exist(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                heading.lower().replace(" ", "-").replace("'", "") for heading in headings
            ]
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests


def studies_named(text):
    """What is in backticks in the columns headed Study, on a page of tables."""
    names = set()
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, *rows = ([cell.strip() for cell in row.split("|")] for row in table.splitlines())
        for row in rows if "Study" in header else ():
            names.update(re.findall(r"`([^`]+)`", row[header.index("Study")]))
    return names


def test_the_papers_page_and_its_config_have_the_same_studies():
    studies = set(yaml.safe_load((ROOT / "config/papers.yaml").read_text("utf-8"))["studies"])
    page = (ROOT / "docs/papers.md").read_text("utf-8")
    theorems, figures = page.split("## How large is large enough")
    assert studies_named(figures) == studies
    assert set() < studies_named(theorems) <= studies
    assert f"has {len(studies)} studies" in page


def test_the_api_page_names_every_public_name():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    modules = hs, hs.exact, hs.limits, hs.laws, hs.counts, hs.clusters
    names = {name for module in modules for name in module.__all__} - {"__version__"}
    assert not [name for name in names if not re.search(rf"`(hs\.)?{name}\b", text)]
