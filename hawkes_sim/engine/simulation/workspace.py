"""What the kernels pass to one another, and the memory that one thread works in."""

import threading
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.model.laws.base import Floats

Records = NDArray[Any]
Ints = NDArray[np.int64]

GROUP = np.dtype([("time", "f8"), ("scale", "f8"), ("left", "i8"), ("label", "i8")])
"""``left`` unborn children, due a delay times ``scale`` after ``time``. They bear ``label``."""

GENERATION = 1 << 32
"""Where labels tell a claim's family, a label is its cluster plus this times its generation."""


class Events(NamedTuple):
    """Claims in no particular order. A label is the path's place in its block, or its family."""

    time: Floats
    claim: Floats
    label: Ints

    @classmethod
    def empty(cls, size: int) -> "Events":
        return cls(np.empty(size), np.empty(size), np.empty(size, dtype=np.int64))

    def copy(self) -> "Events":
        return Events(self.time.copy(), self.claim.copy(), self.label.copy())

    def head(self, size: int) -> "Events":
        return Events(self.time[:size], self.claim[:size], self.label[:size])


class BlockResults(NamedTuple):
    """Results, one row a path, for the paths of a block from ``first`` on."""

    first: int
    count: Ints  # type: ignore[assignment]
    total: Floats
    largest: Floats
    max_loss: Floats
    residue: Floats


def _aligned(rows: int) -> Floats:
    """Rows of a batch that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(rows * BATCH + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + rows * BATCH].reshape(rows, BATCH)


class Workspace:
    """Buffers that a thread reuses from block to block. Their sizes change no result."""

    def __init__(self, capacity: int, cancelled: threading.Event | None = None) -> None:
        self.events = Events.empty(capacity + BATCH)
        self.rows = _aligned(7)
        self.stack: Records = np.empty(8 * BATCH, dtype=GROUP)
        self._cancelled = cancelled or threading.Event()
        self._spare = np.empty((4, 0))

    def spare(self, size: int) -> tuple[Events, Ints]:
        """Room for so many more claims and a number for each, until the next call."""
        if size > self._spare.shape[1]:
            self._spare = np.empty((4, size + size // 8))
        time, claim, label, number = self._spare[:, :size]
        return Events(time, claim, label.view(np.int64)), number.view(np.int64)

    def check(self) -> None:
        """Kernels return every few milliseconds; this is where an interrupt ends the work."""
        if self._cancelled.is_set():
            raise CancelledError
