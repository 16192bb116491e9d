"""The claims of a path that are drawn and not yet born.

A row is (time, renewal followers still to come, factor of their delays). Where the barrier rises
the queue is a binary heap by time. Where it is level, a stack will do.
"""

from collections.abc import Iterator

import numpy as np

from hawkes_sim.engine.simd.jit import inlined
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

_MOST_ROOM = 1 << 24
"""The claims that one path may hold at a time, at the least. They take about 50 bytes each."""


def rooms(claims: float) -> Iterator[int]:
    """Ever larger sizes for the buffers of a path of about so many claims, and then an error."""
    room = int(min(2 * claims, _MOST_ROOM)) + 4104
    while room < 4 * _MOST_ROOM:
        yield room
        room *= 4
    raise InputError(
        f"one path holds more than {_MOST_ROOM:.2g} claims at a time. Shorten the horizon, or use "
        "method='plain', whose memory is bounded"
    )


@inlined
def _row(queue: Floats, at: int) -> tuple[float, float, float]:
    row = queue[np.uint64(at)]
    return row[0], row[1], row[2]


@inlined
def _put(queue: Floats, at: int, entry: tuple[float, float, float]) -> None:
    row = queue[np.uint64(at)]
    row[0], row[1], row[2] = entry


@inlined
def push(queue: Floats, at: int, ordered: bool, time: float, left: float, scale: float) -> None:
    while ordered and at > 0 and _row(queue, (at - 1) >> 1)[0] > time:
        _put(queue, at, _row(queue, (at - 1) >> 1))
        at = (at - 1) >> 1
    _put(queue, at, (time, left, scale))


@inlined
def pop(queue: Floats, last: int, ordered: bool) -> tuple[float, float, float]:
    moved = _row(queue, last)
    if not ordered:
        return moved
    taken, at = _row(queue, 0), 0
    while 2 * at + 1 < last:
        below = 2 * at + 1
        below += _row(queue, below + 1)[0] < _row(queue, below)[0]
        if _row(queue, below)[0] >= moved[0]:
            break
        _put(queue, at, _row(queue, below))
        at = below
    _put(queue, at, moved)
    return taken
