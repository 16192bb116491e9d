"""The ruin maximum is exact at every claim, in bounded memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.engine.simulation import paths, ruin
from hawkes_sim.engine.simulation.workspace import Events
from hawkes_sim.model.premium import Premium
from tests.engine import plain

EXP = {"law": "exponential", "rate": 1}
CHAIN = {"kind": "hawkes", "branching": 0.6, "delay": EXP}


@given(
    st.integers(0, 3000),
    st.integers(1, 4),
    st.sampled_from([3, 50, 10**9]),
    st.sampled_from([1, 30]),
)
def test_narrowing_equals_sorting(size, pieces, levels, crowding):
    """Few levels make ties; crowding packs the claims near 0."""
    random = np.random.default_rng(size)
    y = (random.integers(0, levels, size) / levels) ** crowding * size / 3
    events = Events(y, random.exponential(size=size), random.integers(0, 5, size))

    def chunks():
        return (
            Events(*part) for part in zip(*(np.array_split(c, pieces) for c in events), strict=True)
        )

    out = np.empty(3)
    ruin.max_loss(
        chunks(),
        chunks,
        first=1,
        premium=Premium(1.0, size / 3 + 1),
        events_per_path=size / 5,
        out=out,
    )
    mine = [events.label == label for label in (1, 2, 3)]
    assert out == pytest.approx(
        [plain.max_loss(y[m], events.claim[m], lambda y: y) for m in mine], abs=1e-9
    )


def lomax_hawkes(**changes):
    cluster = {
        "kind": "hawkes",
        "branching": 0.6,
        "delay": {"law": "lomax", "alpha": 1.5, "scale": 1},
    }
    return hs.Model.from_dict({"baseline": 40, "claims": EXP, "cluster": cluster} | changes)


@pytest.mark.parametrize(
    "model", [lomax_hawkes(), lomax_hawkes(cluster=CHAIN)], ids=["tree", "chain"]
)
@pytest.mark.parametrize("horizon", [3.0, 4e4])
def test_a_rate_a_grid_and_a_function_agree(model, horizon):
    def loss(premium):
        size = 200 if horizon < 10 else 1
        return paths.sample_paths(
            model, times=[horizon], key=1, first=3, paths=size, premium=premium
        ).max_loss

    knots = 60 * horizon * np.array([0, 0.1, 0.1, 0.8, 1])
    assert loss(lambda t: 60 * t) == pytest.approx(loss(60.0), rel=1e-9)
    assert loss(np.array([5, 5 + 60 * horizon])) == pytest.approx(loss(60.0) - 5, rel=1e-9)
    assert loss(lambda t: np.interp(t, np.linspace(0, horizon, 5), knots)) == pytest.approx(
        loss(knots), rel=1e-9
    )


@pytest.mark.parametrize(
    "model", [lomax_hawkes(), lomax_hawkes(cluster=CHAIN)], ids=["tree", "chain"]
)
def test_a_premium_paid_in_one_instalment_is_met_exactly(model):
    run = hs.simulate(
        model, horizon=2, times=[0.7, 2], paths=300, seed=2, premium=lambda t: 3 if t > 0.7 else 0
    )
    before, after = run["total"].values.T
    assert run["max_loss"].values == pytest.approx(np.maximum(before, after - 3))


@pytest.mark.parametrize("start", ["empty", "stationary"])
def test_small_buffers_change_nothing(start, monkeypatch):
    def run():
        model = lomax_hawkes(start=start)
        return paths.sample_paths(
            model, times=[50], key=3, first=0, paths=40, premium=95.0, residue=True
        )

    roomy = run()
    monkeypatch.setattr(paths, "MOST_BUFFERED", 5000)
    monkeypatch.setattr(ruin, "MOST_KEPT", 100)
    tight = run()
    for name in ("count", "total", "max_loss", "residue"):
        assert np.array_equal(getattr(tight, name), getattr(roomy, name))


def test_poisson_ruin_has_the_cramer_lundberg_value():
    model = hs.Model.from_dict({"baseline": 1, "claims": EXP})
    ruined = (
        hs.simulate(model, horizon=100, paths=100_000, seed=4, premium=2)["max_loss"].values > 3
    )
    assert abs(ruined.mean() - np.exp(-1.5) / 2) < 4.5 * ruined.std() / np.sqrt(ruined.size)


@pytest.mark.parametrize("kind", ["mixed_binomial", "renewal"])
def test_one_huge_cluster_takes_bounded_memory(kind, monkeypatch):
    """A cluster's claims would take 120 MB, and all fall within a moment."""
    monkeypatch.setattr(paths, "MOST_BUFFERED", 1 << 16)
    monkeypatch.setattr(ruin, "MOST_KEPT", 1 << 16)
    size = 5_000_000
    cluster = {
        "kind": kind,
        "offspring": {"law": "constant", "value": size},
        "delay": {"law": "exponential", "mean": 1e-13},
    }
    model = lomax_hawkes(baseline=1, cluster=cluster, claims={"law": "constant", "value": 1})
    hs.simulate(lomax_hawkes(), horizon=1, paths=1, seed=0, premium=1)
    tracemalloc.start()
    run = paths.sample_paths(model, times=[1], key=5, first=0, paths=3, premium=1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.count.sum() >= size
    assert not (run.count % (size + 1)).any()
    assert run.max_loss == pytest.approx(run.total[:, 0], abs=1)
    assert peak < 20e6
