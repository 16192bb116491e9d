"""Exact ruin goes through the plan, the jobs and the store as paths do."""

from pathlib import Path

from hawkes_sim.pipeline import samples
from hawkes_sim.pipeline.schedule import Machine, simulations
from hawkes_sim.studies.fitting import fit
from tests.pipeline.helpers import command, config, execute, plan, stamps
from tests.studies.helpers import rows

STUDY = {
    "kind": "solvency",
    "model": "m",
    "horizon": 1,
    "premium": 3,
    "capitals": [1, 4],
    "levels": [0.9],
    "paths": 1000,
}


def settings(seed=1, **changes):
    return config(seed=seed, studies={"a": STUDY | changes})


def test_exact_values_are_stored_once_and_shared():
    first = execute(settings())
    exact = first.exact(first.missing)
    assert [shard.stop for shard in exact] == [1] * 4
    result = fit(*samples.read(Path("results/a/samples.nc")))
    assert rows(result, "required_capital")[0]["exact"] > 0
    before = stamps("shards")
    later = execute(settings(seed=2, paths=1500))
    assert later.missing
    assert not later.exact(later.missing)
    assert before.items() <= stamps("shards").items()
    path = first.store.path(exact[0].key, 1)
    assert "exact values" in command("hawkes-sim", "remake", path, cwd=".")
    path.write_bytes(path.read_bytes()[:100])
    assert plan(settings()).missing == exact[:1]


def test_heavy_exact_work_is_planned_with_its_cost():
    large = {"horizon": 30, "capitals": [300]}
    refused, allowed = (plan(settings(**large, exact_seconds=each)) for each in (1e-3, 1e6))
    assert all(
        refused.points[shard.key].experiment.tolerance is None
        for shard in refused.exact(refused.missing)
    )
    work = allowed.seconds(allowed.exact(allowed.missing))
    assert sum(task.seconds for task in simulations(allowed, Machine(queue=8))) > work > 1
    assert "Points of exact ruin" in command("hawkes-sim", "plan", "config.yaml", cwd=".")
