"""The streams of a varying baseline, a history, gaps, powers of claims and the default sampler.

Their tables come from the system's mathematics library, whose last digit may differ between
machines. So counts are pinned exactly, and amounts in single precision.
"""

import hashlib

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.engine.version import ENGINE_VERSION
from tests.engine.test_streams import CLUSTERS, HISTORY, LAWS, SEASON, columns

DIGESTS = {
    1: {
        "trend": "6bbdf56c2351f211",
        "season": "3a883633658a0119",
        "stationary season": "a80d2c0969dae879",
        "exposure": "7605617fe2da7974",
        "baseline_cv": "045f323f554a7e17",
        "history": "7e1cc333344c5fa5",
        "every factor": "ae0f58e93a5e2700",
        "gaps": "464ede7ef4f3d0cc",
        "per_claim_power": "afca9fa372cd2060",
        "default sampler of claims": "e6ddaf5cd67b307a",
        "default sampler of delays": "0783bbdb06c01cb8",
    }
}
"""By engine version. Never change an entry: raise ``ENGINE_VERSION`` and add one."""

POISSON, CHAIN, TREE, RENEWAL, BINOMIAL = (CLUSTERS[i] for i in (0, 1, 3, 5, 6))
HAWKES = [CHAIN, TREE]
EVERY = [POISSON, *HAWKES, RENEWAL, BINOMIAL]
EXPOSURE = {"times": [0, 0.5, 1], "values": [4, 0, 9]}
POWER = {"per_claim": 0.25, "per_claim_power": 0.5}
TABULATED = [
    {"law": "scipy", "name": "fisk", "parameters": {"c": 3, "scale": 0.25}},
    {"law": "truncated", "of": LAWS[4], "low": 0.25, "high": 4},
    {"law": "mixture", "of": [LAWS[2], LAWS[6], LAWS[9]], "weights": [0.5, 0.25, 0.25]},
    {"law": "loggamma", "alpha": 3, "shape": 1.5, "scale": 0.25},
]


def with_clusters(clusters, **keys):
    return [{"cluster": cluster, **keys} for cluster in clusters]


CASES = {
    "trend": with_clusters(EVERY, trend=0.4),
    "season": with_clusters(EVERY, season=SEASON),
    "stationary season": with_clusters(EVERY, season=SEASON, start="stationary"),
    "exposure": with_clusters(EVERY, exposure=EXPOSURE),
    "baseline_cv": with_clusters(EVERY, baseline_cv=0.5, year=0.3),
    "history": with_clusters(HAWKES, history=HISTORY),
    "every factor": with_clusters(
        HAWKES, trend=-0.2, season=SEASON, exposure=EXPOSURE, baseline_cv=1, history=HISTORY
    ),
    "gaps": with_clusters(EVERY, gaps=LAWS[2]) + with_clusters([CHAIN], gaps=TABULATED[0]),
    "per_claim_power": [
        {"cluster": cluster | POWER, "start": start}
        for cluster in (CHAIN, TREE, RENEWAL, BINOMIAL)
        for start in ("empty", "stationary")
    ],
    "default sampler of claims": [
        {"claims": law, "cluster": cluster} for law in TABULATED for cluster in (CHAIN, TREE)
    ],
    "default sampler of delays": [
        {"cluster": CHAIN | {"delay": law}, "start": start}
        for law in TABULATED
        for start in ("empty", "stationary")
    ],
}


def digest(name):
    found = hashlib.sha256()
    for keys in CASES[name]:
        count, *amounts = columns(hs.Model.from_dict({"baseline": 20, "claims": LAWS[0], **keys}))
        assert count.any()
        found.update(count.tobytes())
        for each in amounts:
            found.update(each.astype(np.float32).tobytes())
    return found.hexdigest()[:16]


@pytest.mark.parametrize("name", CASES)
def test_streams_change_only_with_the_engine_version(name):
    assert digest(name) == DIGESTS[ENGINE_VERSION][name]
