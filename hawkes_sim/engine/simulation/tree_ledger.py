"""The cluster tree's claims, sorted and posted to a ledger one path after another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.simd.jit import bare_kernel, inlined
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.labels import CLUSTER_BITS, split_labels
from hawkes_sim.engine.simulation.ledger import Ledger, clear, close, new_ledger, post, record
from hawkes_sim.engine.simulation.ledger_steps import CHARGE, CLAIM, CLUSTER, PAID, TIME, TOTAL
from hawkes_sim.engine.simulation.tally import cumulate, guide_to, tally, unrecorded
from hawkes_sim.engine.simulation.time_order import collect, put_in_order
from hawkes_sim.engine.simulation.workspace import (
    BlockResults,
    Events,
    Ints,
    Workspace,
)
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.programme import Programme


class SortedTree:
    """What ``MarkovChain.cede`` does, for a tree with labels ``BY_PATH_AND_CLUSTER``."""

    def __init__(self, tree: ClusterTree, times: Floats, block_paths: int) -> None:
        self._tree, self._times, self._paths = tree, times, block_paths
        self._guide = guide_to(times)

    def cede(
        self, block: int, ledger: Ledger, out: BlockResults, space: Workspace, listed: bool
    ) -> Iterator[Events]:
        unordered, times = collect(self._tree, block, space), self._times
        claims, clusters = space.spare(unordered.time.size)
        # Added up as they are without treaties, so that stage 0 is the same to the last bit.
        path = np.right_shift(unordered.label, CLUSTER_BITS, out=clusters)
        tally(unordered._replace(label=path), times, self._guide, out)
        cumulate(out)
        put_in_order(unordered, times[-1], claims, clusters, self._paths, CLUSTER_BITS)
        ledger = ledger.with_room(split_labels(claims.label, clusters))
        _post_paths(ledger, claims, clusters, times, out, np.empty((2, 0)), space.rows)
        yield claims


def cede_each_claim(
    programme: Programme, time: Floats, gross: Floats, clusters: Ints, horizon: float
) -> tuple[Floats, Floats, Floats]:
    """Along one ordered path: each claim's net, and its recovery and premium under each treaty."""
    claims, rows = Events(time, gross.copy(), np.zeros_like(clusters)), Workspace(0).rows
    found = np.zeros((len(programme.treaties), 2, time.size))
    for treaty, columns in zip(programme.treaties, found, strict=True):
        ledger = new_ledger([treaty], programme.year, horizon)
        ledger = ledger.with_room(clusters.max(initial=0) + 1)
        _post_paths(ledger, claims, clusters, np.array([horizon]), unrecorded(1), columns, rows)
    return claims.claim, found[:, 0].T, found[:, 1].T


@inlined
def _post_until(
    ledger: Ledger, claims: Events, clusters: Ints, at: int, path: int, stop: float,
    by_claim: Floats, rows: Floats,
) -> int:  # fmt: skip
    """Post the path's claims from ``at`` up to a time, and say where they end."""
    places = rows[CLUSTER].view(np.int64)
    zero: Any = np.int64(0)
    while True:
        size = zero
        while size < BATCH and at + size < clusters.size:
            i = np.uint64(at + size)
            if claims.label[i] != path or claims.time[i] > stop:
                break
            rows[TIME, size], rows[CLAIM, size] = claims.time[i], claims.claim[i]
            rows[CHARGE, size], places[size] = 0.0, clusters[i]
            size += 1
        if size == 0:
            return at
        post(ledger, rows, zero, size, 1)
        for j in range(size):
            claims.claim[np.uint64(at + j)] = rows[CLAIM, j]
        for j in range(size if by_claim.size else 0):
            by_claim[0, at + j], by_claim[1, at + j] = rows[PAID, j], rows[CHARGE, j]
        at += size


@bare_kernel
def _post_paths(
    ledger: Ledger, claims: Events, clusters: Ints, times: Floats, out: BlockResults,
    by_claim: Floats, rows: Floats,
) -> None:  # fmt: skip
    """Turn the claims into net ones, and fill the ledger's results and the net ``out.residue``.

    ``by_claim``, unless empty, gets the last treaty's recovery and the reinstatement premium.
    """
    at: Any = np.int64(0)
    lane = np.int64(0)
    for path in range(out.first + out.largest.size):
        row, first = path - out.first, at
        for slot in range(times.size + 1):
            if slot == 0 or slot == times.size:
                clear(ledger, lane)
            stop = times[slot] if slot < times.size else np.inf
            at = _post_until(ledger, claims, clusters, at, path, stop, by_claim, rows)
            if row < 0:
                continue
            if slot < times.size:
                record(ledger, lane, row, slot, out.total[row, slot])
            else:
                out.residue[row] = ledger.accounts[-1, TOTAL, lane]
            if slot == times.size - 1:
                close(ledger, lane, row)
        # A claim of a history has the same number in every path.
        for kind in range(len(ledger.events)):
            for i in range(first, at):
                ledger.events[kind, np.uint64(clusters[i])] = 0.0
