"""The public functions: what they return, and what they refuse."""

import json
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.engine import cost

EXP = {"law": "exponential", "rate": 1}
LOMAX = {"law": "lomax", "alpha": 1.5, "scale": 1}


def model(**changes):
    cluster = {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}}
    return hs.Model.from_dict({"baseline": 1, "claims": EXP, "cluster": cluster} | changes)


def test_a_stored_result_can_be_made_again_from_its_attributes(tmp_path):
    run = hs.simulate(
        model(time_unit="days"), horizon=2, times=[0, 1], paths=30, seed=2**70, premium=1
    )
    assert {name: each.dims for name, each in run.items()} == {
        "count": ("path", "time"),
        "total": ("path", "time"),
        "largest": ("path",),
        "max_loss": ("path",),
    }
    assert all(each.attrs["long_name"] for each in run.variables.values())
    run.to_netcdf(tmp_path / "run.nc")
    stored = xr.load_dataset(tmp_path / "run.nc")
    again = hs.simulate(
        hs.Model.from_dict(json.loads(stored.attrs["model"])),
        times=stored["time"].values,
        paths=30,
        **{name: stored.attrs[name] for name in ("horizon", "seed", "premium")},
    )
    xr.testing.assert_identical(again, stored)


def test_without_a_premium_there_is_no_loss():
    run = hs.simulate(model(), horizon=1, paths=1e2, seed=1)
    assert "max_loss" not in run
    assert dict(run.sizes) == {"path": 100, "time": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": math.nan}, "horizon"),
        ({"paths": 0}, "paths"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"times": [0.5, 0.2]}, "times: should rise"),
        ({"times": [2]}, "no later than the horizon"),
        ({"premium": -1}, "premium"),
        ({"premium": lambda t: np.sin(3 * t)}, "never fall"),
        ({"premium": lambda t: math.nan}, "finite"),
        ({"premium": lambda t: "much"}, "number"),
        ({"paths": 1e13}, r"about 1\.1e\+13 events.*max_events"),
        ({"paths": 1e15, "max_events": math.inf}, "GB"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(hs.InputError, match=message):
        hs.simulate(model(), **{"horizon": 1, "paths": 5, "seed": 1} | changes)


def test_a_negative_decay_is_refused():
    with pytest.raises(hs.InputError, match=r"delay\.rate"):
        model(
            cluster={
                "kind": "hawkes",
                "branching": 0.6,
                "delay": {"law": "exponential", "rate": -1},
            }
        )


@pytest.mark.parametrize("delay", [EXP, LOMAX])
@pytest.mark.parametrize("horizon", [200, 1e6])
def test_an_exploding_model_is_refused(delay, horizon):
    exploding = model(cluster={"kind": "hawkes", "branching": 2, "delay": delay})
    with pytest.raises(hs.InputError, match="explode"):
        hs.simulate(exploding, horizon=horizon, paths=1, seed=1)
    with pytest.raises(hs.InputError, match="explode"):
        hs.events(exploding, horizon=horizon, seed=1)


@pytest.mark.parametrize(
    "cluster",
    [
        {"kind": "hawkes", "branching": 1, "delay": EXP},
        {"kind": "hawkes", "branching": 0.9, "delay": LOMAX},
        {"kind": "hawkes", "branching": 1.5, "delay": LOMAX},
        {"kind": "hawkes", "branching": 2, "delay": {"law": "uniform", "low": 1, "high": 3}},
        {"kind": "mixed_binomial", "offspring": {"law": "poisson", "mean": 50}, "delay": LOMAX},
        {"kind": "renewal", "offspring": {"law": "discrete_pareto", "alpha": 0.5}, "delay": EXP},
    ],
)
def test_the_planned_events_are_within_a_factor_of_four(cluster):
    mean = hs.simulate(model(cluster=cluster), horizon=12, paths=300, seed=1)["count"].mean()
    assert 1 / 4 < cost.expected_events(model(cluster=cluster), 12) / mean < 4


def test_background_and_triggered_events_can_be_told_apart():
    listed = hs.events(model(baseline=1e6), horizon=1, seed=3)
    assert np.all(np.diff(listed["time"], prepend=0, append=1) >= 0)
    background = int((listed["generation"] == 0).sum())
    assert abs(background - 1e6) < 4.5 * 1e3
    assert abs(listed.sizes["event"] - background - 140_481) < 4.5 * 500
    assert np.array_equal(listed["cluster"][listed["generation"] == 0], np.arange(background))


def test_a_stationary_path_holds_each_generation_at_its_rate():
    cluster = {"kind": "hawkes", "branching": 0.5, "delay": LOMAX}
    listed = hs.events(model(baseline=3e4, cluster=cluster, start="stationary"), horizon=1, seed=4)
    for generation in range(6):
        sizes = np.bincount(listed["cluster"][listed["generation"] == generation])
        assert abs(sizes.sum() - 3e4 * 0.5**generation) < 4.5 * math.sqrt(sizes @ sizes)


def test_renewal_followers_keep_their_cluster_and_their_spacing():
    cluster = {
        "kind": "renewal",
        "offspring": {"law": "constant", "value": 3},
        "delay": {"law": "constant", "value": 0.25},
        "count_immigrants": False,
    }
    listed = hs.events(model(baseline=200, cluster=cluster, start="stationary"), horizon=3, seed=5)
    frame = listed.to_dataframe()
    assert set(frame["generation"]) == {1}
    assert frame.groupby("cluster").size().max() == 3
    assert frame.groupby("cluster")["time"].diff().dropna().values == pytest.approx(0.25)
    assert stats.kstest(frame["claim"], "expon").pvalue > 1e-4


def test_a_path_may_be_empty():
    assert hs.events(model(cluster=None), horizon=1e-9, seed=1).sizes["event"] == 0


def test_a_path_that_outgrows_its_limit_is_stopped():
    sizes = [
        hs.events(model(cluster=None), horizon=100, seed=seed).sizes["event"] for seed in range(9)
    ]
    with pytest.raises(hs.InputError, match="has passed the limit"):
        hs.events(model(cluster=None), horizon=100, seed=np.argmax(sizes), max_events=100)


@pytest.mark.parametrize(("delay", "threads"), [(EXP, 2), (LOMAX, 1)])
def test_an_interrupt_ends_a_path_that_would_take_hours(delay, threads):
    mapping = model(cluster={"kind": "hawkes", "branching": 0.5, "delay": delay}).to_dict()
    script = f"""
import functools, signal, hawkes_sim as hs
signal.signal(signal.SIGINT, signal.default_int_handler)
model = hs.Model.from_dict({mapping})
run = functools.partial(hs.simulate, model, paths=2, seed=1, threads={threads})
run(horizon=1)
print(flush=True)
run(horizon=1e12, max_events=1e13)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=120)[1]
        finally:
            child.kill()
