"""Policy terms and treaties in the simulator, against a plain application of them to its claims."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simulation import parentage, paths
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.labels import BY_PATH_AND_CLUSTER
from hawkes_sim.engine.simulation.markov import MarkovChain
from hawkes_sim.engine.simulation.time_order import collect
from hawkes_sim.engine.simulation.workspace import GENERATION, Workspace
from hawkes_sim.engine.version import ENGINE_VERSION
from hawkes_sim.model.capabilities import VECTOR_CHAIN
from hawkes_sim.model.model import replace
from tests.engine import plain_treaties
from tests.engine.treaty_models import (
    CHAINS,
    PARETO,
    PROGRAMME,
    QUOTA,
    TREES,
    excess,
    model_of,
    stop_loss,
)

amounts = st.sampled_from([0.3, 1, 2.5, 7])
limits, prices = st.none() | amounts, st.sampled_from([0, 0.5, 4])
rates = st.lists(st.sampled_from([0, 0.5, 1]), max_size=3)


@st.composite
def layers(draw, per_event=True):
    terms = {"retention": draw(amounts), "limit": draw(limits)}
    if per_event and draw(st.booleans()):
        terms |= {"per": "event", "window": draw(st.sampled_from([None, 0.25, 0.5]))}
    if draw(st.booleans()):
        terms["aggregate_deductible"] = draw(amounts)
    if terms["limit"] and draw(st.booleans()):
        return excess(**terms, reinstatements=draw(rates))
    return excess(**terms, aggregate_limit=draw(limits))


def programmes(per_event=True, price=prices):
    kinds = layers(per_event) | st.just(QUOTA) | st.builds(stop_loss, amounts, limits)
    return st.lists(st.builds(lambda t, p: t | {"price": p}, kinds, price), min_size=1, max_size=4)


policies = st.sampled_from([None, {"deductible": 0.5}, {"deductible": 0.2, "limit": 6}])
names, years = st.sampled_from([*CHAINS, *TREES]), st.sampled_from([None, 0.5, 0.7])
PREMIUMS = {
    "rate": (14.0, lambda t: 14 * t),
    "low rate": (2.0, lambda t: 2 * t),
    "knots": (np.array([1, 9, 30, 45.0]), lambda t: np.interp(t, [0, 1, 2, 3], [1, 9, 30, 45])),
    "flat knots": (np.array([0, 9, 9, 45.0]), lambda t: np.interp(t, [0, 1, 2, 3], [0, 9, 9, 45])),
    "function": (lambda t: 9 * t + t * t,) * 2,
}


@given(names, programmes(), policies, years, st.integers(0, 99))
def test_a_list_of_events_is_ceded_as_the_treaties_say(name, treaties, policy, year, seed):
    model = model_of(name, *treaties, policy=policy, year=year)
    found = hs.events(model, horizon=3, seed=seed)
    stages, paid, charged = plain_treaties.apply(
        model, *(found[each].values for each in ("time", "claim", "cluster"))
    )
    expected = {"gross": stages[0], "net": stages[-1], "ceded": paid.sum(axis=0)}
    for key, values in (
        expected | {"recovery": paid.T, "reinstatement_premium": charged.T}
    ).items():
        np.testing.assert_allclose(found[key], values, atol=1e-11)
    bare = hs.events(replace(model, policy=None, reinsurance=None), horizon=3, seed=seed)
    xr.testing.assert_equal(found[list(bare)], bare)


def claims_of_paths(model, count, overrun=False):
    """What the first paths of key 1 hold up to time 3, whole. Only the tree tells the clusters."""
    work, key = paths.nominal_work(model, 3, overrun=overrun), split_key(1)
    if VECTOR_CHAIN.serves(model) and not overrun:
        chain = MarkovChain(model, np.array([3.0]), key, 8)
        [(time, claim, path)] = chain.events(0, Workspace(1 << 16), count)
        cluster = np.arange(path.size)
    else:
        length = paths.tree_block_length(model, 3, work)
        tree = ClusterTree(model, 3.0, key, length, overrun=overrun, labels=BY_PATH_AND_CLUSTER)
        time, claim, label = collect(tree, 0, Workspace(1 << 12))
        path, cluster = np.divmod(label, GENERATION)
    for each in range(count):
        own = np.flatnonzero(path == each)
        own = own[np.argsort(time[own], kind="stable")]
        yield time[own], claim[own], cluster[own]


def check_paths(model, premium, stages):
    times, first, count = np.array([0, 0.6, 1, 3]), 2, 11
    run = paths.sample_paths(
        model, times=times, key=1, first=first, paths=count - first, premium=PREMIUMS[premium][0],
        ranks=3, stages=stages, by_treaty=True,
    )  # fmt: skip
    brief = paths.sample_paths(
        model, times=times, key=1, first=first, paths=count - first, premium=PREMIUMS[premium][0]
    )
    found = run.cessions
    for row, (time, *columns) in enumerate(list(claims_of_paths(model, count))[first:]):
        left, paid, charged = plain_treaties.apply(model, time, *columns)
        losses = plain_treaties.max_losses(model, 3, time, left, charged, PREMIUMS[premium][1])
        come, ranked = time <= times[:, None], np.sort(np.append(left[-1], [0, 0, 0]))[:-4:-1]
        shares = found.reinstated[row] * [each.price or 0 for each in model.reinsurance]
        pairs = [
            (found.total[row], come @ left.T),
            (found.recovery[row], come @ paid.T),
            (shares, come @ charged.T),
            (run.ranked[row], ranked),
        ]
        for each in (run, brief):
            pairs += [(each.count[row], come.sum(axis=1)), (each.total[row], come @ left[-1])]
            pairs += [(each.largest[row], ranked[0])]
            assert each.max_loss[row] == pytest.approx(
                losses[-1], abs=1e-6 + 5e-5 * (premium == "function")
            )
        for got, expected in pairs:
            np.testing.assert_allclose(got, expected, atol=1e-11)
        np.testing.assert_array_equal(found.hit[row], paid.sum(axis=1) > 1e-11)
        if stages:
            np.testing.assert_allclose(found.largest[row], left.max(axis=1, initial=0), atol=1e-11)
            np.testing.assert_allclose(found.max_loss[row], losses, atol=5e-5)


@given(
    st.sampled_from(list(CHAINS)), programmes(per_event=False), policies, years,
    st.sampled_from(list(PREMIUMS)), st.booleans(),
)  # fmt: skip
def test_the_chain_cedes_its_claims_as_the_treaties_say(
    name, treaties, policy, year, premium, stages
):
    check_paths(model_of(name, *treaties, policy=policy, year=year), premium, stages)


@pytest.mark.parametrize("name", TREES)
@pytest.mark.parametrize("treaties", [PROGRAMME, (excess(2, 3, price=1), QUOTA, excess(1, 1))])
def test_the_tree_cedes_its_claims_as_the_treaties_say(name, treaties, monkeypatch):
    monkeypatch.setattr(paths, "tree_block_length", lambda *_: 16)
    model = model_of(name, *treaties, policy={"deductible": 0.1, "limit": 9})
    for premium in PREMIUMS:
        for stages in (False, True):
            check_paths(model, premium, stages)


@pytest.mark.parametrize("treaties", [(excess(2, 3), QUOTA), (QUOTA, excess(2, 4, per="event"))])
def test_the_residue_is_net(treaties, monkeypatch):
    monkeypatch.setattr(paths, "tree_block_length", lambda *_: 32)
    model = model_of("hawkes", *treaties, policy={"deductible": 0.1})
    run = hs.simulate(model, horizon=3, paths=20, seed=1, residue=True)
    for row, (time, *columns) in enumerate(claims_of_paths(model, 20, overrun=True)):
        net = plain_treaties.apply(model, time, *columns)[0][-1]
        assert run["residue"][row] == pytest.approx(net[time > 3].sum())
        assert run["total"][row, 0] == pytest.approx(net[time <= 3].sum())
    assert run["residue"].sum() > 20


def test_annual_terms_leave_the_residue_no_meaning():
    with pytest.raises(hs.NotApplicableError, match="stop loss of 3 xs 4 has annual terms"):
        hs.simulate(model_of("hawkes", *PROGRAMME[-1:]), horizon=1, paths=1, seed=1, residue=True)


@pytest.mark.parametrize("name", [*CHAINS, *TREES])
def test_treaties_leave_the_claims_as_they_are_and_net_plus_ceded_is_gross(name):
    asked = {"horizon": 3, "paths": 300, "seed": 5, "times": [1, 3], "premium": 10}
    bare = hs.simulate(model_of(name), **asked)
    for treaties in (PROGRAMME, PROGRAMME[:1], PROGRAMME[-1:]):
        run = hs.simulate(model_of(name, *treaties), **asked)
        np.testing.assert_array_equal(run["gross"], bare["total"])
        np.testing.assert_array_equal(run["count"], bare["count"])
        np.testing.assert_allclose(run["total"] + run["ceded"], run["gross"], rtol=1e-13)
        assert (run["total"] <= run["gross"]).all()
        assert (run["recovery"].sum("path").sel(time=3) > 0).all()


@given(st.sampled_from(list(CHAINS)), programmes(price=st.just(0)), amounts)
def test_more_cover_at_no_price_never_raises_the_loss(name, treaties, more):
    *earlier, last = treaties
    if last["kind"] == "quota_share":
        wider = last | {"ceded": 0.25 + more / 10}
    else:
        wider = last | {
            "retention": last["retention"] / (1 + more),
            "limit": last["limit"] and last["limit"] + more,
        }
    runs = [
        hs.simulate(model_of(name, *each), horizon=3, paths=40, seed=2, premium=8)
        for each in (earlier, treaties, [*earlier, wider])
    ]
    for key in ("total", "max_loss"):
        assert np.diff([run[key] for run in runs], axis=0).max() <= 1e-11


@pytest.mark.parametrize("name", ["driven", "history", "season"])
@pytest.mark.parametrize("length", [1, 8])
def test_the_size_of_the_pool_changes_no_result(name, length, monkeypatch):
    monkeypatch.setattr(paths, "chain_block_length", lambda _: length)
    model, horizon = model_of(name, *PROGRAMME), 12 if name == "history" else 900
    asked, grown = {"horizon": horizon, "paths": 8, "seed": 1, "premium": 5}, []
    roomy = hs.simulate(model, **asked)
    monkeypatch.setattr(parentage, "_LEAST_ROOM", 11)
    monkeypatch.setattr(parentage, "refuse_if_too_wide", lambda *size: grown.append(size))
    xr.testing.assert_identical(hs.simulate(model, **asked), roomy)
    assert len(grown) > 3


@pytest.mark.parametrize("name", ["stationary", "history", "season", "varying", "past"])
def test_a_path_is_the_same_whichever_others_are_asked_for(name):
    asked = {"times": [1, 2], "key": 4, "premium": 9.0, "stages": True}
    whole = paths.sample_paths(
        model_of(name, *PROGRAMME), first=0, paths=40_000, threads=2, **asked
    )
    for first, count in ((3, 2), (32_760, 20)):
        part = paths.sample_paths(model_of(name, *PROGRAMME), first=first, paths=count, **asked)
        rows = slice(first, first + count)
        np.testing.assert_array_equal(part.cessions.by_time, whole.cessions.by_time[rows])
        np.testing.assert_array_equal(part.cessions.by_path, whole.cessions.by_path[rows])


@pytest.mark.parametrize("name", ["hawkes", "lomax"])
@pytest.mark.parametrize("alpha", [0.005, 0.1])
def test_a_vast_claim_leaves_the_very_retention(name, alpha):
    def run(*treaties):
        model = model_of(name, *treaties, claims={"law": "pareto", "alpha": alpha, "scale": 10})
        return hs.simulate(model, horizon=2, paths=2000, seed=1, premium=1)

    assert set(run(excess(0.7))["largest"].values) <= {0, 0.7}
    assert set(run(stop_loss(0.7), QUOTA)["total"].values[:, 0]) <= {0, 0.75 * 0.7, 0.75 * 1.4}
    by_event = run(excess(0.5, per="event"))
    assert (by_event["total"] % 0.5 == 0).all()
    assert np.isfinite(by_event["max_loss"]).all()


def test_a_treaty_is_hit_pierced_and_used_up_at_the_very_amounts():
    """Three tenths do not add up to 0.3 in floating point."""
    tenth = {"law": "constant", "value": 0.3}
    terms = excess(0.2, 0.1, aggregate_deductible=0.3, reinstatements=[1, 1])
    model = model_of("hawkes", terms, excess(0.25, 0.1), claims=tenth)
    run = paths.sample_paths(model, times=[1], key=1, first=0, paths=500, by_treaty=True)
    count, found = run.count[:, 0], run.cessions
    np.testing.assert_array_equal(found.hit[:, 0], count > 3)
    np.testing.assert_array_equal(found.used_up, np.column_stack([count >= 6, count < 0]))
    np.testing.assert_array_equal(found.pierced, np.column_stack([count > 0, count < 0]))


def test_a_dataset_with_treaties_survives_netcdf(tmp_path):
    model = model_of("hawkes", *PROGRAMME, policy={"limit": 20})
    runs = hs.simulate(model, horizon=1, paths=5, seed=1), hs.events(model, horizon=1, seed=1)
    for i, run in enumerate(runs):
        assert run["terms"].values[2] == "25% quota share"
        run.to_netcdf(tmp_path / f"{i}.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{i}.nc"), run)


@pytest.mark.parametrize("unit", [0.1, 1.1e5 / 3])
def test_claims_that_only_reach_a_retention_do_not_hit_the_treaty(unit):
    """In floating point 0.1 + 0.1 + 0.1 > 0.3, and (1 − 0.7)·0.1 > 0.03."""

    def hits(unit):
        claims, top = {"law": "constant", "value": unit}, float(f"{3 * unit:.14g}")
        model = model_of("hawkes", excess(top, per="event"), claims=claims)
        run = paths.sample_paths(model, times=[1], key=1, first=0, paths=999, by_treaty=True)
        listed = hs.events(model, horizon=99, seed=1)["recovery"].values > 0
        return np.append(run.cessions.hit, listed)

    np.testing.assert_array_equal(hits(unit), hits(1))
    share = {"kind": "quota_share", "ceded": 0.7}
    model = model_of("hawkes", share, excess(0.03), policy={"limit": 0.1})
    assert not hs.simulate(model, horizon=1, paths=99, seed=1)["recovery"][..., 1].any()


def test_a_policy_alone_cedes_nothing():
    run = hs.simulate(model_of(policy={"deductible": 1, "limit": 2}), horizon=1, paths=99, seed=1)
    assert (run["gross"] == run["total"]).all()
    assert not run["ceded"].any()
    assert run["largest"].max() == 2


def test_a_loading_is_priced_only_where_a_result_rests_on_it():
    loaded = model_of("poisson", excess(100, 100, reinstatements=[1], loading=0.5), **PARETO)
    asked = {"horizon": 2, "paths": 200, "seed": 1, "premium": 300}
    run = hs.simulate(loaded, **asked)
    price = run["price"].item()
    assert price == pytest.approx(1.5 * 24.9798, rel=1e-4)
    given = model_of("poisson", excess(100, 100, reinstatements=[1], price=price), **PARETO)
    xr.testing.assert_equal(run, hs.simulate(given, **asked))
    assert "price" in hs.events(loaded, horizon=1, seed=1).coords
    claims = {"law": "pareto", "alpha": 0.5, "scale": 1}
    priceless = model_of("poisson", excess(100, loading=0), claims=claims)
    assert "price" not in hs.simulate(priceless, horizon=1, paths=1, seed=1).coords
    with pytest.raises(hs.NotApplicableError, match="price"):
        hs.simulate(priceless, **asked)


def test_a_path_without_claims_cedes_nothing_and_still_pays_the_prices():
    for name in ("hawkes", "lomax"):
        model = model_of(name, *PROGRAMME, baseline=1e-9, policy={"limit": 9})
        assert hs.events(model, horizon=2, seed=1)["recovery"].shape == (0, 5)
        run = hs.simulate(model, horizon=2, paths=3, seed=1, premium=1)
        np.testing.assert_allclose(run["max_loss"], 2 * (1 + 2 - 1))
        assert not run["ceded"].any()


def test_a_crowded_start_goes_to_the_tree_whatever_the_retention():
    def gross(retention):
        model = model_of("stationary", excess(retention, per="event"), baseline=1e6)
        assert not paths.chain_suits(model, 1e-5)
        return hs.simulate(model, horizon=1e-5, paths=50, seed=1)["gross"]

    xr.testing.assert_equal(gross(1), gross(2))


def test_a_path_that_cannot_be_held_is_refused_at_once():
    with pytest.raises(hs.InputError, match="time order would take about"):
        hs.simulate(model_of("past", stop_loss(9)), horizon=1e9, paths=1, seed=1)


def test_the_clusters_of_the_chain_change_only_with_the_engine_version():
    """Whole claims make these sums exact."""
    claims = {"law": "empirical", "values": [1, 2, 5]}
    models = (
        model_of(name, excess(4, per="event"), claims=claims) for name in ("stationary", "history")
    )
    ceded = [
        hs.simulate(each, horizon=3, paths=999, seed=1)["ceded"].sum().item() for each in models
    ]
    assert ceded == {1: [28440, 74007]}[ENGINE_VERSION]


def digest():
    found = hashlib.sha256()
    for name, horizon in (("history", 14), ("stationary", 900), ("poisson", 1), ("past", 3)):
        for treaties in (PROGRAMME, PROGRAMME[:1]):
            model = model_of(name, *treaties, policy={"deductible": 0.1})
            run = hs.simulate(model, horizon=horizon, paths=11, seed=1, premium=9)
            for each in (*run.values(), *hs.events(model, horizon=horizon, seed=1).values()):
                found.update(each.values.tobytes())
    return found.hexdigest()


@pytest.mark.slow
def test_a_plain_cpu_with_bounds_checks_gives_the_same_bits_and_overruns_nothing():
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    run = subprocess.run(
        [sys.executable, "-c", "from tests.engine.test_treaties import digest; print(digest())"],
        env=os.environ | settings, cwd=Path(__file__).parents[2], capture_output=True, text=True,
        check=False,
    )  # fmt: skip
    assert run.stdout.strip() == digest(), run.stderr
