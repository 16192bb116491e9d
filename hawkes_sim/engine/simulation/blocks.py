"""Blocks of paths, and the threads that work through them.

Consecutive paths form a block with one random stream, so that very short paths still fill whole
batches. A block's length depends on the expected work of a path alone. A path is therefore the
same whichever others are asked for, and whichever thread makes it.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from hawkes_sim.engine.simulation.workspace import Workspace

_MOST_PATHS = 1 << 15


def block_length(work: float, block_work: int) -> int:
    """The paths in a block: a power of two, so that they take at most about ``block_work``."""
    # The odd factor keeps round inputs clear of the steps, where a last digit would matter.
    paths = min(block_work / (max(work, 1.0) * 0.9871), _MOST_PATHS)
    return 1 << math.frexp(max(paths, 1.0))[1] - 1


def run_blocks(
    task: Callable[[int, Workspace], None], blocks: range, *, threads: int, capacity: int
) -> None:
    """Call the task on each block. An error or an interrupt stops every thread at once."""
    if min(threads, len(blocks)) <= 1:
        space = Workspace(capacity)
        for block in blocks:
            task(block, space)
        return
    waiting, lock, cancelled = iter(blocks), threading.Lock(), threading.Event()

    def work() -> None:
        space = Workspace(capacity, cancelled)
        while True:
            with lock:
                block = next(waiting, None)
            if block is None:
                return
            task(block, space)

    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [pool.submit(work) for _ in range(min(threads, len(blocks)))]
            for worker in wait(workers, return_when=FIRST_EXCEPTION).done:
                worker.result()
        finally:
            cancelled.set()
