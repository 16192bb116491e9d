"""Which cluster each claim of the Markov chain belongs to, for cover per event.

The chain knows only how many children are unborn. Their delays are exponential, so the one that is
born is a uniform pick among them. A pool therefore lists the cluster of each unborn child. The
picks have their own stream, and leave the chain's claims as they are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import LANES, fill_uniform
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.requests import refuse_if_too_wide
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline
from hawkes_sim.engine.simulation.ledger import Ledger
from hawkes_sim.engine.simulation.ledger_steps import CHILDREN, CLUSTER, SCRATCH, add_up_children
from hawkes_sim.engine.simulation.workspace import Ints
from hawkes_sim.model.laws.base import Floats

Clusters = NDArray[np.int32]

_UNBORN, _FOUNDED, _START = range(3)
"""Rows of ``counts``: each lane's unborn children and clusters; then how many of ``broods`` are
used, the most children unborn at a path's start, and the room that the batch needs."""

_AT_ONCE = 4
"""So many children are written whatever their number, which spares a branch."""

_LEAST_ROOM = 4099
"""For children, and for clusters. It is odd, so that lanes fall on different lines of the cache."""


class Pool(NamedTuple):
    """The unborn children of the paths in the lanes.

    Attributes:
        members: For each lane, the cluster of each. It has no lanes if clusters are not followed.
        broods: Path after path, how many children each cluster has unborn at time 0.
    """

    members: Clusters
    counts: Ints
    broods: Clusters
    stream: Stream
    births: Floats


def new_pool(
    ledger: Ledger, width: int, broods: Clusters, most: int, stream: Stream
) -> tuple[Ledger, Pool]:
    """A pool, and the ledger with room for its events. No path starts with over ``most`` unborn."""
    counts = np.zeros((3, LANES), dtype=np.int64)
    counts[_START, 1] = most
    lanes, room = width if len(ledger.events) else 0, _LEAST_ROOM + 2 * most
    pool = Pool(np.empty((lanes, room), np.int32), counts, broods, stream, np.zeros((1, LANES)))
    return ledger.with_room(pool.members.size), pool


def make_room(ledger: Ledger, pool: Pool) -> tuple[Ledger, Pool]:
    """Forget the clusters that have ended, and grow if need be."""
    lanes, old = pool.members.shape
    unborn, founded, start = pool.counts
    needed = int(max(unborn.max(), start[1]) + start[2])
    room = max(min(2 * old, 16 * _LEAST_ROOM), old, 2 * needed) | 1
    size = lanes * room * (4.0 + 16 * len(ledger.events))
    refuse_if_too_wide(size if room < 2**31 else np.inf, "the unborn children of a path")
    members, events = np.empty((lanes, room), np.int32), ledger.with_room(lanes * room).events
    for lane in range(lanes):
        alive, members[lane, : unborn[lane]] = np.unique(
            pool.members[lane, : unborn[lane]], return_inverse=True
        )
        founded[lane] = alive.size
        events[..., lane * room :][..., : alive.size] = ledger.events[..., lane * old :][..., alive]
    return ledger._replace(events=events), pool._replace(members=members)


@inlined
def begin_pool(pool: Pool, events: Floats, lane: int, unborn: int) -> None:
    """Forget a lane's events, and list the children that its next path starts with."""
    first, counts = lane * pool.members.shape[1], pool.counts
    for cover in range(len(events)):
        for row in range(2):
            used = events[cover, row, first : first + counts[_FOUNDED, lane]]
            for i in range(used.size):
                used[i] = 0.0
    size, founded, members = 0, 0, pool.members[lane]
    while size < unborn:
        brood = pool.broods[counts[_START, 0] + founded]
        for i in range(size, size + brood):
            members[i] = founded
        size, founded = size + brood, founded + 1
    counts[_UNBORN, lane], counts[_FOUNDED, lane] = size, founded
    counts[_START, 0] += founded


@inlined
def prepare_batch(pool: Pool, rows: Floats) -> bool:
    """Draw the batch's picks into ``CLUSTER``, unless the pool could overflow within it."""
    counts, births = pool.counts, pool.births
    for lane in range(LANES):
        births[0, lane] = 0.0
    add_up_children((rows, births, births[0], np.int64(0), np.int64(BATCH), np.int64(LANES)))
    held, added = counts[_START, 1], float(BATCH + _AT_ONCE)
    for lane in range(LANES):
        held = max(held, counts[_UNBORN, lane], counts[_FOUNDED, lane])
        added += births[0, lane]
    counts[_START, 2] = int(min(added, 2.0**60))
    if held + added > pool.members.shape[1]:
        return False
    fill_uniform(pool.stream, rows[CLUSTER])
    return True


@helper
def assign_clusters(members: Clusters, counts: Ints, rows: Floats, start: int, end: int) -> None:
    """Turn each claim's pick into its cluster's place among the ledger's events.

    ``SCRATCH`` is 1 for a child and 0 for an immigrant, which is taken from just beyond the pool.
    """
    never_inline()
    lanes, room = members.shape
    picks, places = rows[CLUSTER], rows[CLUSTER].view(np.int64)
    for lane in range(lanes):
        pool, size, founded = members[lane], counts[_UNBORN, lane], counts[_FOUNDED, lane]
        for i in range(np.uint64(start + lane), np.uint64(end), np.uint64(lanes)):
            born, children = min(int(rows[SCRATCH, i]), size), int(rows[CHILDREN, i])
            pick = np.uint64(size + born * (int(picks[i] * size) - size))
            pool[np.uint64(size)] = founded
            cluster, size, founded = pool[pick], size - born, founded + 1 - born
            pool[pick] = pool[np.uint64(size)]
            for j in range(_AT_ONCE):
                pool[np.uint64(size) + np.uint64(j)] = cluster
            for j in range(_AT_ONCE, children):
                pool[size + j] = cluster
            size += children
            places[i] = lane * room + cluster
        counts[_UNBORN, lane], counts[_FOUNDED, lane] = size, founded
