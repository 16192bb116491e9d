"""A config under a budget: its two rounds, its plan, and its report."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
import yaml

from hawkes_sim import InputError
from hawkes_sim.pipeline import SNAKEFILE, layout
from hawkes_sim.pipeline.store import read_shard, remake
from tests.pipeline.helpers import (
    BIN,
    ENV,
    command,
    config,
    execute,
    plan,
    run_pilots,
    save,
    stamps,
    study,
)


def auto(core_hours=1, **changes):
    studies = {"a": study(baselines=[3, 30], paths="auto")}
    return config(budget={"core_hours": core_hours}, studies=studies) | changes


def tight():
    """A budget with a tenth of a second to share out."""
    return auto((plan(auto()).spending.least_seconds + 0.1) / 3600)


def paths(found):
    design = found.request.designs[0]
    return [design.paths(point) for point in design.points]


def shown(mapping, capsys):
    from hawkes_sim.cli.plan import plan as show

    show(save(mapping))
    return " ".join(capsys.readouterr().out.split())


def test_the_budget_holds_and_a_larger_one_reuses_every_shard():
    first = plan(auto())
    assert len(first.awaited) == 1
    run_pilots(auto())
    small = execute(tight())
    assert not first.points.keys() & small.points.keys()
    spent = sum(each.seconds(layout.split(each.spans["a"])) for each in (first, small))
    assert 0.8 < spent / 3600 / small.request.config.budget.core_hours <= 1

    allocation = small.request.designs[0].allocation
    enough = auto(allocation["wanted_core_hours"])
    before, large = stamps("shards"), plan(enough)
    assert paths(large) == [point["wanted"] for point in allocation["points"]]
    assert paths(plan(auto(0.97 * allocation["wanted_core_hours"]))) != paths(large)
    assert sum(b - a for _, a, b in large.missing) == sum(paths(large)) - sum(paths(small)) > 0
    execute(enough)
    assert before.items() < stamps("shards").items()
    assert paths(plan(tight())) == paths(small)


def test_a_new_swept_value_awaits_its_own_pilot_only(capsys):
    def swept(*rates):
        section = study(baselines=[3], paths="auto", sweep={"claims.rate": list(rates)})
        return auto(1, studies={f"named-{len(rates)}": section})

    assert "baseline 3 awaits a pilot" in shown(swept(1), capsys)
    run_pilots(swept(1))
    assert "awaits" not in shown(swept(1), capsys)
    text = shown(swept(1, 2), capsys)
    assert "claims.rate = 1 baseline 3 100,000 gap exact" in text
    assert "claims.rate = 2 baseline 3 awaits a pilot" in text
    assert len(plan(swept(1, 2)).missing) == 1


def test_an_assessment_is_a_shard_like_any_other():
    found = plan(auto())
    run_pilots(auto())
    before, key = paths(plan(auto())), found.awaited[0].assessment.key
    path = found.store.path(key, 1)
    stored = read_shard(path, found.store.seal(key, 1))
    assert remake(path)[2]["need_variance"] == pytest.approx(stored["need_variance"], nan_ok=True)
    content = bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)
    assert plan(auto()).awaited
    assert not plan(auto()).missing
    run_pilots(auto())
    assert paths(plan(auto())) == before


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        (auto(budget=None), "studies.a.paths: auto needs a budget"),
        (auto(budget=5), "budget: should be a mapping"),
        (auto(budget={"hours": 5}), "budget.hours: unknown key; did you mean 'core_hours'"),
        (auto(budget={}), "budget.core_hours: is required"),
        (auto(0), "budget.core_hours: should be greater than 0"),
        (auto(budget={"core_hours": 1, "relative_error": 5}), "relative_error: .* or equal to 0.3"),
        (auto(1e-5), r"1e-05 is too little. This config needs 0.000\d+ for .* its pilots"),
        (config(budget={"core_hours": 1e-6}), "too little.* stated paths and exact values. Raise"),
        (auto(limits={"events": 1e4}), "limits.events: .* studies.a"),
    ],
)
def test_bad_settings_are_refused(mapping, message):
    with pytest.raises(InputError, match=message):
        plan(mapping)


def test_a_budget_changes_nothing_of_stated_paths():
    free, held = plan(config()), plan(config(budget={"core_hours": 1}))
    assert held.spans == free.spans
    assert held.request.designs[0].to_dict() == free.request.designs[0].to_dict()


def test_the_example_of_the_manual_is_planned():
    page = (SNAKEFILE.parent / "docs/budget.md").read_text("utf-8")
    assert plan(yaml.safe_load(page.split("```yaml")[1].split("```")[0])).awaited


def snakemake(*options, cwd="."):
    return command("snakemake", "--cores", "1", *options, cwd=cwd)


def test_one_command_runs_both_rounds_over_earlier_results():
    execute(auto(studies={"a": study(baselines=[3, 30], paths=1000)}))
    own = ("-s", SNAKEFILE, "--configfile", save(tight()))
    output = " ".join(snakemake(*own).split())
    assert "a: The budget is too small for 1 of the 2 points" in output
    entry = json.loads(Path("results/summary.json").read_text())["studies"]["a"]
    assert (entry["check"], entry["budget"]["points_short"]) == ("ok", 1)
    assert f",{paths(plan(tight()))[-1]}," in Path("results/a/table.csv").read_text()
    assert "every point of the config has its paths" in Path("results/report.html").read_text()
    assert "Nothing to be done" in snakemake(*own, "--dry-run")


MODULE = """
module claims:
    snakefile: "{snakefile}"
    config: config
    prefix: "inner"

use rule * from claims as claims_*

rule mine:
    default_target: True
    input: "inner/results/a/table.csv"
    output: "table.csv"
    shell: "cp {{input}} {{output}}"
"""


@pytest.mark.slow
def test_a_module_and_a_run_killed_in_each_round_give_one_table():
    mapping = auto(0.002)
    save(mapping, "module/config.yaml")
    Path("module/Snakefile").write_text(MODULE.format(snakefile=SNAKEFILE))
    snakemake("--configfile", "config.yaml", cwd="module")

    save(mapping)
    for shards in (1, 5):
        run = subprocess.Popen([BIN / "hawkes-sim", "run"], env=ENV, start_new_session=True)
        while len(stamps("shards")) < shards and run.poll() is None:
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
        assert run.wait() == -signal.SIGKILL
    command("hawkes-sim", "run", cwd=".")
    assert Path("results/a/table.csv").read_text() == Path("module/table.csv").read_text()
