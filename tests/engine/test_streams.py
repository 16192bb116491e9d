"""A path depends on its model, horizon, key and number, and on nothing else."""

import dataclasses
import hashlib
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.engine import stream_layout
from hawkes_sim.engine.simulation import paths
from hawkes_sim.engine.version import ENGINE_VERSION
from hawkes_sim.errors import InputError
from hawkes_sim.model.capabilities import VECTOR_CHAIN

DIGESTS = {1: "18d6795198cfee52"}
"""By engine version. Never change an entry: raise ``ENGINE_VERSION`` and add one."""

LAYOUTS = {1: "8cf5ba017ff90a30"}
"""The same for block lengths and the powers q of stationary starts, on far more models."""

LAWS = [
    {"law": "exponential", "rate": 2},
    {"law": "gamma", "shape": 0.7, "rate": 1},
    {"law": "gamma", "shape": 2, "rate": 3},
    {"law": "weibull", "shape": 0.8, "scale": 0.5},
    {"law": "lognormal", "mu": -1, "sigma": 0.5},
    {"law": "uniform", "low": 0.25, "high": 1},
    {"law": "pareto", "alpha": 2.5, "scale": 0.25},
    {"law": "lomax", "alpha": 3, "scale": 1, "shift": 0.125},
    {"law": "empirical", "values": [0.25, 0.5, 1]},
    {"law": "constant", "value": 0.5},
]
COUNTS = [
    {"law": "poisson", "mean": 1.5},
    {"law": "geometric", "mean": 1},
    {"law": "negative_binomial", "mean": 2, "shape": 0.5},
    {"law": "discrete_pareto", "alpha": 2.5},
    {"law": "constant", "value": 2},
]
CLUSTERS = [
    None,
    {"kind": "hawkes", "branching": 0.6, "delay": LAWS[0]},
    {"kind": "hawkes", "branching": LAWS[5], "per_claim": 0.125, "delay": LAWS[0]},
    {"kind": "hawkes", "branching": 0.5, "delay": LAWS[7], "count_immigrants": False},
    {"kind": "hawkes", "branching": 0.25, "per_claim": 0.5, "delay": LAWS[4], "delay_power": 1},
    *(
        {"kind": kind, "offspring": count, "delay": delay}
        for kind, count, delay in zip(
            ("renewal", "mixed_binomial") * 3, COUNTS, LAWS[1::2], strict=False
        )
    ),
]
MODELS = [
    hs.Model.from_dict({"baseline": baseline, "claims": claims, "cluster": cluster, "start": start})
    for baseline, start, order in ((300, "empty", 1), (3, "stationary", -1))
    for claims, cluster in zip(LAWS[::order], CLUSTERS, strict=True)
]


SEASON = {"period": 0.7, "cos": [0.9, 0.2], "sin": [-0.4]}
HISTORY = {"times": [-0.5, -0.1, 0]}
TIMED = [
    hs.Model.from_dict({"baseline": 3, "claims": LAWS[0], "cluster": CLUSTERS[i], **keys})
    for i, keys in (
        (0, {"trend": -1, "exposure": {"times": [0, 0.5, 1], "values": [40, 0, 90]}}),
        (1, {"season": SEASON | {"period": 1e-3}, "baseline_cv": 1, "year": 0.3}),
        (1, {"history": HISTORY}),
        (1, {"season": SEASON, "start": "stationary"}),
        (3, {"season": SEASON, "baseline_cv": 0.5, "history": HISTORY}),
        (5, {"season": SEASON, "start": "stationary"}),
    )
]


def columns(model, **changes):
    arguments = {
        "times": [0.5, 2],
        "key": 2**100 + 7,
        "first": 0,
        "paths": 50,
        "premium": 1.5 * model.baseline,
    }
    return dataclasses.astuple(paths.sample_paths(model, **arguments | changes))[:4]


def digest():
    found = [each for model in MODELS for each in columns(model)]
    found += columns(MODELS[1], times=[3000], paths=1, premium=[0, 1e6, 3e6])
    found.append(paths.sample_clusters(MODELS[4], key=3, first=5, paths=50))
    return hashlib.sha256(b"".join(each.tobytes() for each in found)).hexdigest()[:16]


def test_streams_change_only_with_the_engine_version():
    assert digest() == DIGESTS[ENGINE_VERSION]


def layouts():
    for claims, cluster, start in itertools.product(LAWS, CLUSTERS, ("empty", "stationary")):
        given = {"baseline": 3, "claims": claims, "cluster": cluster, "start": start}
        try:
            model = hs.Model.from_dict(given)
        except InputError:
            continue
        for horizon in (1e-3, 0.7, 40, 3e3, 1e6):
            for overrun in (False, True):
                work = stream_layout.nominal_work(model, horizon, overrun=overrun)
                yield stream_layout.chain_block_length(work)
                yield stream_layout.tree_block_length(model, horizon, work)
            yield VECTOR_CHAIN.serves(model)
            yield cluster and start != "empty" and stream_layout.start_proposal(model, horizon)[0]


def test_block_lengths_change_only_with_the_engine_version():
    found = hashlib.sha256(repr(list(layouts())).encode()).hexdigest()[:16]
    assert found == LAYOUTS[ENGINE_VERSION]


def test_no_simulated_number_can_depend_on_the_cost_estimate():
    script = (
        "import sys, hawkes_sim.engine.simulation.paths; "
        "sys.exit('hawkes_sim.engine.cost' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)


def test_a_plain_cpu_with_bounds_checks_gives_the_same_bits_and_overruns_nothing():
    """The code is compiled without AVX or FMA, and tried on very short windows too."""
    script = (
        "import json; from tests.engine import test_streams as t; "
        "counts = [int(t.columns(m, times=[T])[0].sum()) for m in t.MODELS + t.TIMED "
        "for T in (0.2, 1e-9)]; "
        "print(json.dumps([t.digest(), counts]))"
    )
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    run = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | settings,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stderr
    counts = [int(columns(m, times=[T])[0].sum()) for m in MODELS + TIMED for T in (0.2, 1e-9)]
    assert json.loads(run.stdout) == [DIGESTS[ENGINE_VERSION], counts]


@given(
    st.sampled_from(MODELS + TIMED), st.sampled_from([0, 2**15 - 700, 2**61]), st.integers(1, 1499)
)
def test_splitting_and_threads_change_nothing(model, first, cut):
    whole = columns(model, first=first, paths=1500, threads=3)
    parts = zip(
        columns(model, first=first, paths=cut),
        columns(model, first=first + cut, paths=1500 - cut),
        strict=True,
    )
    for joined, part in zip(whole, parts, strict=True):
        assert np.array_equal(joined, np.concatenate(part))


@pytest.mark.parametrize("model", MODELS[:7] + MODELS[11:14] + TIMED)
def test_times_and_premium_do_not_change_the_paths(model):
    count, total, largest, _ = columns(model, times=np.linspace(0, 2, 41))
    for changes in ({"premium": None}, {"premium": lambda t: t**2}, {"times": [2]}):
        other = columns(model, **changes)
        assert np.array_equal(other[0][:, -1], count[:, -1])
        assert np.array_equal(other[2], largest)
        np.testing.assert_allclose(other[1][:, -1], total[:, -1], rtol=1e-12)
    assert np.array_equal(columns(model)[0][:, 0], count[:, 10])
    assert not count[:, 0].any()


def test_every_bit_of_the_key_matters():
    totals = {columns(MODELS[0], key=1 << bit, paths=5)[1].sum() for bit in range(128)}
    assert len(totals) == 128
