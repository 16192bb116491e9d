"""Which cluster each claim of the Markov chain belongs to, for cover per event.

The chain knows only how many children are unborn. Their delays are exponential, so the one that is
born is a uniform pick among them. A pool therefore lists the cluster of each unborn child. The
picks have their own stream, and leave the chain's claims as they are.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import LANES, fill_words, one_to_two
from hawkes_sim.engine.random.streams import Stream
from hawkes_sim.engine.requests import refuse_if_too_wide
from hawkes_sim.engine.simd.elementary import larger, smaller
from hawkes_sim.engine.simd.jit import helper, inlined, intrinsic, never_inline
from hawkes_sim.engine.simd.vectors import WORD, ceil, fma, gather, unpack
from hawkes_sim.engine.simulation.ledger import Ledger
from hawkes_sim.engine.simulation.ledger_steps import CHILDREN, CLUSTER, PAID, SCRATCH
from hawkes_sim.engine.simulation.scans import Table, scan
from hawkes_sim.engine.simulation.workspace import Ints
from hawkes_sim.model.laws.base import Floats

Clusters = NDArray[np.uint32]

_UNBORN, _FOUNDED, _FIRST, _BIRTHS = range(4)
"""Rows of ``lanes``: a lane's unborn children and its clusters, where its share of the pool and of
the ledger's events begins (plus ``_WHOLE``), and the children that the batch gives it."""

_USED, _MOST, _ROOM = range(3)
"""Places in ``counts``: the broods used, the most children at a path's start, and a lane's room."""

_AT_ONCE = 4
"""So many children are written whatever their number, which spares a branch."""

_LEAST_ROOM = 3203
"""For a lane's children, and for its clusters. No two lanes start on one line of the cache."""

_WHOLE = 2.0**52
"""Added to a whole number, this leaves it in the float's last bits."""


class Pool(NamedTuple):
    """The unborn children of the paths in the lanes.

    Attributes:
        members: Lane after lane, each child's cluster as its place among the ledger's events. It is
            empty if no cover is per event.
        broods: Path after path, how many children each cluster has unborn at time 0.
    """

    members: Clusters
    lanes: Floats
    broods: NDArray[np.int32]
    counts: Ints
    stream: Stream


def new_pool(
    ledger: Ledger, width: int, broods: NDArray[np.int32], most: int, stream: Stream
) -> tuple[Ledger, Pool]:
    """A pool, and the ledger with room for its events. No path starts with over ``most`` unborn."""
    counts = np.array([0, most, 0], dtype=np.int64)
    pool = Pool(np.empty(0, np.uint32), np.zeros((_BIRTHS + 1, LANES)), broods, counts, stream)
    return (
        _with_room(ledger, pool, width, _LEAST_ROOM + 2 * most)
        if len(ledger.events)
        else (ledger, pool)
    )


def _with_room(ledger: Ledger, pool: Pool, width: int, room: float) -> tuple[Ledger, Pool]:
    size = width * room * (4.0 + 8 * len(ledger.events))
    refuse_if_too_wide(size if width * room < 2**31 else np.inf, "the unborn children of a path")
    pool.counts[_ROOM], pool.lanes[_FIRST] = int(room), _WHOLE + int(room) * np.arange(LANES)
    members = np.empty(width * int(room), np.uint32)
    return ledger.with_room(members.size), pool._replace(members=members)


def make_room(ledger: Ledger, pool: Pool) -> tuple[Ledger, Pool]:
    """Forget the clusters that have ended, and grow: for a while always, and then if need be."""
    old, lanes = int(pool.counts[_ROOM]), pool.lanes
    needed = max(lanes[_UNBORN].max(), pool.counts[_MOST]) + lanes[_BIRTHS].sum() + 2 * BATCH
    room, width = max(min(3 * old, 9 * _LEAST_ROOM), old, 2 * needed), pool.members.size // old
    wider, grown = _with_room(ledger, pool, width, room)
    for lane in range(width):
        unborn, first = int(lanes[_UNBORN, lane]), int(lanes[_FIRST, lane] - _WHOLE)
        alive, numbers = np.unique(pool.members[lane * old :][:unborn], return_inverse=True)
        grown.members[first : first + unborn], lanes[_FOUNDED, lane] = first + numbers, alive.size
        wider.events[:, first : first + alive.size] = ledger.events[:, alive]
    return wider, grown


@inlined
def begin_pool(pool: Pool, events: Floats, lane: Any, unborn: int) -> None:
    """Forget a lane's events, and list the children that its next path starts with."""
    first, lanes = int(pool.lanes[_FIRST, lane] - _WHOLE), pool.lanes
    for row in range(len(events)):
        used = events[row, first : first + int(lanes[_FOUNDED, lane])]
        for i in range(used.size):
            used[i] = 0.0
    size, founded, members = 0, 0, pool.members[first:]
    while size < unborn:
        brood = pool.broods[pool.counts[_USED] + founded]
        for i in range(size, size + brood):
            members[i] = first + founded
        size, founded = size + brood, founded + 1
    lanes[_UNBORN, lane], lanes[_FOUNDED, lane] = size, founded
    pool.counts[_USED] += founded


def _count_births(claim: Table, held: Table, term: Table) -> None:
    held[_BIRTHS] += claim[CHILDREN]


def _pick(claim: Table, held: Table, term: Table) -> None:
    """Where in the pool the claim is, where the pool then ends, and the cluster that it founds.

    These become the low bits of ``CLUSTER``, ``PAID`` and ``SCRATCH``. The last is 0 for a child.
    """
    unborn, founded, first = held[_UNBORN], held[_FOUNDED], held[_FIRST]
    born, end = smaller(claim[SCRATCH], unborn), first + unborn
    back = ceil(fma(-one_to_two(claim[CLUSTER].view(WORD)), unborn, unborn + unborn))
    claim[CLUSTER], claim[PAID] = fma(-born, back, end), end - born
    claim[SCRATCH] = fma(-born, first + founded, first + founded)
    held[_UNBORN], held[_FOUNDED] = unborn + (claim[CHILDREN] - born), founded + (1.0 - born)


@intrinsic
def _write_several(typing: Any, pool: Any, at: Any, cluster: Any) -> Any:
    """Fill ``_AT_ONCE`` places with one instruction."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pool, at, cluster = unpack(context, builder, signature.args, args)
        several = gather(builder, [cluster] * _AT_ONCE).code
        place = builder.bitcast(builder.gep(pool.data, [at]), several.type.as_pointer())
        builder.store(several, place, align=4)

    return types.void(pool, types.uint64, types.uint32), emit


_add_up_births, _pick_members = scan(_count_births), scan(_pick)


@inlined
def prepare_batch(pool: Pool, rows: Floats) -> bool:
    """Draw bits for the batch's picks into ``CLUSTER``, unless the pool could overflow in it."""
    lanes = pool.lanes
    for lane in range(LANES):
        lanes[_BIRTHS, lane] = 0.0
    _add_up_births((rows, lanes, lanes[0], np.int64(0), np.int64(BATCH), np.int64(LANES)))
    held, added = float(pool.counts[_MOST]), float(BATCH + _AT_ONCE)
    for lane in range(LANES):
        held = larger(larger(lanes[_UNBORN, lane], lanes[_FOUNDED, lane]), held)
        added += lanes[_BIRTHS, lane]
    if held + added > pool.counts[_ROOM]:
        return False
    fill_words(pool.stream, rows[CLUSTER])
    return True


@helper
def assign_clusters(
    pool: Clusters, lanes: Floats, rows: Floats, start: int, end: int, width: int
) -> None:
    """Leave each claim's cluster in ``CLUSTER``. ``SCRATCH`` is 1 for a child, and else 0.

    The last child of the pool fills the gap that a birth leaves, and the claim's own go on top.
    """
    never_inline()
    _pick_members((rows, lanes, lanes[0], start, end, width))
    picks, tops = rows[CLUSTER].view(np.uint64), rows[PAID].view(np.uint64)
    founded, children = rows[SCRATCH].view(np.uint64), rows[CHILDREN]
    for i in range(np.uint64(start), np.uint64(end)):
        pick, top, own, more = np.uint32(picks[i]), np.uint32(tops[i]), founded[i], children[i]
        inherited, last = pool[pick], pool[top]
        picks[i] = cluster = np.uint32(own) if own else inherited
        pool[pick] = last
        _write_several(pool, top, cluster)
        if more > _AT_ONCE:
            for j in range(_AT_ONCE, int(more)):
                pool[top + j] = cluster
