"""The workflow as a module in a user's own Snakefile."""

import json
import re
from pathlib import Path

import pytest

from hawkes_sim.pipeline.store import write_shard
from tests.pipeline.helpers import command, config, plan, save, stamps
from tests.test_docs import blocks

HEAD = "from hawkes_sim.pipeline import SNAKEFILE\n"
TWO_INSTANCES = """
rule all:
    input: "one/results/a/mine.png"

rule mine:
    input: "one/results/a/samples.nc", "two/out/a/samples.nc"
    output: "one/results/a/mine.png"
    run:
        import json
        from hawkes_sim.pipeline.files import read_seal
        contents = [read_seal(Path(file))["content"] for file in input]
        Path(output[0]).write_text(json.dumps({"config": config, "contents": contents}))

onstart: print("MY START")

module one:
    snakefile: SNAKEFILE
    config: config
    prefix: "one"

use rule * from one as one_*

use rule simulate_shard from one as one_simulate_shard with:
    priority: 5

module two:
    snakefile: SNAKEFILE
    config: {**config, "seed": 2, "results": "out"}
    prefix: "two"

use rule * from two as two_*

onsuccess: print("MY SUCCESS")
"""
OPTIONS = ("--configfile", "own.yaml", "--config", "colour=red")


def module(name, **directives):
    lines = [f"    {key}: {value}\n" for key, value in directives.items()]
    head = f"module {name}:\n    snakefile: SNAKEFILE\n"
    return f"{head}{''.join(lines)}\nuse rule * from {name} as {name}_*\n\n"


def snakemake(*options, status=0):
    return command("snakemake", *options, "--cores", "1", cwd=".", status=status)


def test_two_instances_feed_a_rule_that_keeps_its_config_and_handlers():
    Path("Snakefile").write_text(HEAD + TWO_INSTANCES)
    own = config(greeting="hello")
    save(own, "own.yaml")
    output = snakemake(*OPTIONS)
    assert re.findall(r"^MY \w+", output, re.MULTILINE) == ["MY START", "MY SUCCESS"]
    seen = json.loads(Path("one/results/a/mine.png").read_text())  # by a process of its own
    assert seen["config"] == own | {"colour": "red"}
    assert len(set(seen["contents"])) == 2
    assert {path.name for path in Path().glob("[!.]*")} == {"Snakefile", "own.yaml", "one", "two"}
    assert {path.name for path in Path("two").iterdir()} == {"logs", "out", "shards"}
    assert not list(Path().rglob("fit.nc"))

    before = stamps(".")
    assert "Nothing to be done" in snakemake(*OPTIONS)
    assert stamps(".") == before
    save(own | {"seed": 3}, "own.yaml")
    rules = re.findall(r"^(?:local)?rule (\w+):", snakemake("-n", *OPTIONS), re.MULTILINE)
    assert rules == ["one_simulate_shard", "one_aggregate", "mine", "all"]


@pytest.mark.parametrize(
    ("modules", "message"),
    [
        (module("h", config=config(sead=1)), "module h: sead: unknown key"),
        (module("h", config="config"), "Write `config: config['hawkes']`"),
        (module("h", config=config(), prefix='"{x}"'), "should be a plain folder"),
        (module("g", config=config()) + module("h", config=config()), "also the folder of g"),
    ],
    ids=["typo", "nested", "wildcard", "shared"],
)
def test_a_mistaken_module_is_refused_by_name(modules, message):
    Path("Snakefile").write_text(HEAD + modules)
    output = snakemake("-n", "--configfile", save({"hawkes": config()}, "own.yaml"), status=2)
    assert message in output
    assert "Traceback" not in output


@pytest.mark.slow
def test_a_failed_check_fails_a_workflow_that_wants_only_the_fit():
    found = plan(config())
    for key, point in found.points.items():
        summary = point.record(0, 20_000)
        summary["yy_sum"] *= 1.2
        write_shard(found.store.path(key, 20_000), point, 0, summary)
    other = 'rule other:\n    output: touch("other")\n'
    Path("Snakefile").write_text(HEAD + module("h", config=config()) + other)
    for _ in range(2):
        assert "CHECK FAILED in a" in snakemake("results/a/fit.nc", status=3)
    snakemake("other")


@pytest.mark.slow
def test_the_example_of_the_manual():
    page = "docs/module.md"
    Path("Snakefile").write_text(blocks(page, "snakemake")[0])
    Path("config.yaml").write_text(blocks(page, "yaml")[0])
    snakemake()
    assert len(Path("rows.csv").read_text().splitlines()) > 3
    snakemake("hawkes_all")
    snakemake("hawkes_all", "--report", "workflow.html")
    assert "paths a point, seed 1" in Path("workflow.html").read_text()
