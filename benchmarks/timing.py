"""What benchmarks share: timing in turns, the machine's name, and Markdown tables."""

import math
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path


def best_times(
    jobs: Mapping[str, Callable[[], float]],
    rounds: int = 5,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, float]:
    """Each job's least time for a unit of work. A job returns how many units it did.

    The jobs take turns, so that a busy spell of the machine does not fall on one alone, and the
    least time leaves out compilation.
    """
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = clock()
            units = job()
            best[name] = min(best[name], (clock() - start) / units)
    return best


def machine() -> str:
    """The CPU and the version of Python."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.machine())}, Python {platform.python_version()}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
