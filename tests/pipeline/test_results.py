"""Where results go, whose they are, and the report that Snakemake makes of them."""

import errno
import json
import shutil
from pathlib import Path

import pytest

from hawkes_sim import HawkesError, InputError
from hawkes_sim.pipeline import SNAKEFILE, results
from hawkes_sim.pipeline.config import load
from hawkes_sim.pipeline.files import write_sealed
from hawkes_sim.pipeline.plan import make_plan
from hawkes_sim.pipeline.schedule import Machine, freeze
from tests.pipeline.helpers import ROOT, command, config, save, study


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: path.read_bytes() for name, path in names.items() if name[0] not in ".@"}


def run(name, mapping=None, **overrides):
    """Claim the folder as a run does, and write files that differ as its results would."""
    if mapping:
        save(mapping, name)
    frozen = freeze(make_plan(load([Path(name)], overrides)), Machine())
    notice, folder = results.claim(frozen), Path(frozen.results)
    for each, work in frozen.studies.items():
        write_sealed(folder / each / "samples.nc", b"", content=work.content)
        (folder / each / "table.csv").write_text(work.content)
    (folder / "report.html").write_text(str([work.content for work in frozen.studies.values()]))
    (folder / "summary.json").write_text(json.dumps({"studies": dict.fromkeys(frozen.studies)}))
    return notice


def copies():
    return [contents(folder) for folder in sorted(Path("results/@earlier").glob("*"))]


def test_an_edited_or_overridden_config_replaces_its_own_results():
    assert not run("one.yaml", config())
    assert not run("one.yaml", config(seed=2))
    assert not run(Path("one.yaml").absolute(), scale=2)
    assert not run("one.yaml", config(studies={"b": study()}))
    assert not copies()


def test_a_second_config_keeps_what_it_replaces_and_says_where():
    run("one.yaml", config(studies={"a": study(), "b": study()}))
    first = contents("results")
    notice = run("two.yaml", config(seed=2))
    assert "results of one.yaml, and this run replaces a, report.html, summary.json" in notice
    assert str(next(Path("results/@earlier").glob("one-*"))) in notice
    assert copies() == [{name: data for name, data in first.items() if name[:2] != "b/"}]
    assert not run("two.yaml", config(seed=3))
    assert "results of one.yaml" in run("two.yaml", config(studies={"b": study(paths=500)}))
    assert copies()[0] | copies()[1] == first


def test_results_that_two_configs_agree_on_belong_to_both():
    run("one.yaml", config())
    shared = contents("results")
    assert not run("two.yaml", config())
    assert "results of one.yaml" in run("two.yaml", config(seed=2))
    assert copies() == [shared]


def test_results_of_the_first_release_are_kept_once():
    old = ROOT / "tests/data/format-1/rare"
    shutil.copytree(old, "results", ignore=shutil.ignore_patterns("shards", "config.yaml"))
    before = contents("results")
    mine = config(studies={"heavy": study()})
    assert "results of an earlier run" in run("my.yaml", mine)
    assert contents("results") | copies()[0] == before | {
        name: data for name, data in contents("results").items() if name not in before
    }
    assert not run("my.yaml", mine | {"seed": 2})


def test_configs_with_their_own_folders_never_meet():
    run("one.yaml", config())
    first = contents("results")
    assert not run("two.yaml", config(seed=2, results="out/two"))
    assert contents("results") == first
    assert contents("out/two").keys() == first.keys()


def test_nothing_is_claimed_if_the_copy_fails(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    run("one.yaml", config())
    before = contents("results")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copy2", full)
        with pytest.raises(HawkesError, match="disk is full"):
            run("two.yaml", config(seed=2))
    assert (contents("results"), copies()) == (before, [])
    assert "results of one.yaml" in run("two.yaml")


@pytest.mark.parametrize("folder", ["", "a{b}", "<results>", "a\nb", "my.yaml"])
def test_a_results_key_that_names_no_folder_is_refused(folder):
    with pytest.raises(InputError, match=r"^results: "):
        run("my.yaml", config(results=folder))


def test_the_report_of_a_first_release_folder_needs_no_config():
    shutil.copytree(ROOT / "tests/data/format-1/rare", "results")
    found = results.finished_run()
    assert list(found.studies) == list(
        json.loads(Path("results/summary.json").read_text())["studies"]
    )
    assert all(work.figures and not work.stale for work in found.studies.values())
    assert results.finished_run("elsewhere") is None


def test_a_run_with_no_flock_into_its_own_folder_and_its_report(without_flock):
    env = without_flock(errno.ENOLCK)
    save(config(results="my results/1"), "my.yaml")
    output = command("hawkes-sim", "run", "my.yaml", cwd=".", env=env)
    assert output.endswith(f"Report: {Path.cwd()}/my results/1/report.html\n")
    assert not Path("results").exists()
    before = contents("my results/1")
    assert {"summary.json", "a/fit.nc", "a/table.csv", "a/convergence.png"} <= before.keys()

    Path("my.yaml").unlink()
    for program in (("snakemake", "-s", SNAKEFILE), ("hawkes-sim", "run")):
        command(*program, "--report", "workflow.html", cwd=".", env=env)
        assert "20,000 paths a point, seed 1" in Path("workflow.html").read_text()
        Path("workflow.html").unlink()
    assert contents("my results/1") == before
