"""The threads that work through blocks of paths.

Each block has its own random stream (``stream_layout``), so a path is the same whichever others
are asked for, and whichever thread makes it.
"""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from hawkes_sim.engine.simulation.workspace import Workspace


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
