"""The cluster tree's claims, put in order of path and time.

NumPy sorts whole numbers in vector registers, several times faster than it finds the order of
anything. So a claim's path, its time to some thirty bits and its place are packed into one word.
"""

import itertools

import numpy as np

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.requests import BYTES_A_CLAIM, refuse_if_too_wide
from hawkes_sim.engine.simd.elementary import smaller
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.workspace import Events, Ints, Workspace
from hawkes_sim.errors import InputError

_CLAIMS_A_SPAN = 1 << 14
"""So many are sorted within the processor's cache."""


def collect(tree: ClusterTree, block: int, space: Workspace, most: float = np.inf) -> Events:
    """All the claims of a block. They stay in the workspace's buffer if they fit in it."""
    held, size = [], 0
    for part in tree.events(block, space):
        size += part.time.size
        if size > most:
            raise InputError(
                f"this path has passed the limit of {most:.2g} events. "
                "Shorten the horizon, or raise max_events"
            )
        refuse_if_too_wide(BYTES_A_CLAIM * size, "the claims of this path")
        full = part.time.size + BATCH > space.events.time.size
        held.append(part.copy() if full else part)
    return held[0] if len(held) == 1 else Events(*map(np.concatenate, zip(*held, strict=True)))


def put_in_order(
    claims: Events, horizon: float, ordered: Events, keys: Ints, paths: int = 1, path_bit: int = 63
) -> None:
    """Claims at one time keep their order, in which a parent comes before its child.

    A label's bits from ``path_bit`` up give its path. ``keys`` is room to work in.
    """
    place_bits = claims.time.size.bit_length()
    time_bits = min(63 - place_bits - (paths - 1).bit_length(), 52)
    _pack(claims, horizon, path_bit, time_bits, place_bits, keys)
    keys.sort()
    if _unpack(claims, keys, place_bits, ordered):
        _order_ties(keys >> place_bits, ordered)


def sort_path(claims: Events, horizon: float) -> None:
    """Put one path in order, in place. Its claims are first dealt into equal spans of time."""
    spans = min(claims.time.size // _CLAIMS_A_SPAN + 1, 256)
    dealt, ends = Events.empty(claims.time.size), np.zeros(spans + 1, dtype=np.int64)
    _deal(claims, horizon, ends, dealt)
    keys = np.empty(np.diff(ends, prepend=0).max(), dtype=np.int64)
    for start, end in itertools.pairwise([0, *ends]):
        part, ordered = (Events._make(c[start:end] for c in each) for each in (dealt, claims))
        put_in_order(part, horizon, ordered, keys[: end - start])


@bare_kernel
def _deal(claims: Events, horizon: float, ends: Ints, out: Events) -> None:
    """A counting sort. ``ends`` starts as zeros, and is left with the end of each span."""
    last = ends.size - 1.0
    scale = last / max(horizon, 1e-300)
    for time in claims.time:
        ends[np.uint64(int(smaller(time * scale, last)))] += 1
    start = 0
    for span in range(ends.size):
        ends[span], start = start, start + ends[span]
    for i in range(claims.time.size):
        time, claim, label = claims.time[i], claims.claim[i], claims.label[i]
        own = np.uint64(int(smaller(time * scale, last)))
        place = np.uint64(ends[own])
        ends[own] += 1
        out.time[place], out.claim[place], out.label[place] = time, claim, label


def _order_ties(heads: Ints, claims: Events) -> None:
    same = heads[1:] == heads[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order = tied[np.lexsort((claims.time[tied], heads[tied]))]
    for column in claims:
        column[tied] = column[order]


@bare_kernel
def _pack(
    claims: Events, horizon: float, path_bit: int, time_bits: int, place_bits: int, keys: Ints
) -> None:
    last = (1 << time_bits) - 1.0
    for i in range(keys.size):
        tick = int(smaller(claims.time[i] / horizon, 1.0) * last)
        keys[i] = (claims.label[i] >> path_bit << time_bits | tick) << place_bits | i


@bare_kernel
def _unpack(claims: Events, keys: Ints, place_bits: int, out: Events) -> bool:
    """Copy the claims in the order of the keys. Says whether rounding left some in disorder."""
    places, disorder = (1 << place_bits) - 1, False
    for i in range(keys.size):
        place = np.uint64(keys[i] & places)
        out.time[i], out.claim[i] = claims.time[place], claims.claim[place]
        out.label[i] = claims.label[place]
    for i in range(1, keys.size):
        disorder |= ((keys[i] ^ keys[i - 1]) <= places) & (out.time[i] < out.time[i - 1])
    return disorder
