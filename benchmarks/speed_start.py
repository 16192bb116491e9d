"""The time from a fresh process to its first events, with an empty cache and with a warm one.

python -m benchmarks.speed_start
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import machine, print_table

_SCRIPT = """
from hawkes_sim.engine.simulation.paths import sample_paths
from hawkes_sim.model import Model
cluster = dict(kind="hawkes", branching=0.6, delay={delay})
claims = dict(law="exponential", rate=1)
model = Model.from_dict(dict(baseline=1000, claims=claims, cluster=cluster, start="{start}"))
sample_paths(model, times=[0.5, 1], key=1, first=0, paths=1, premium=1200)
"""

_EXPONENTIAL, _LOMAX = {"law": "exponential", "rate": 1}, {"law": "lomax", "alpha": 1.5, "scale": 1}
CASES = {
    "exponential delays": _SCRIPT.format(delay=_EXPONENTIAL, start="empty"),
    "then Lomax delays": _SCRIPT.format(delay=_LOMAX, start="empty"),
    "then those with a stationary start": _SCRIPT.format(delay=_LOMAX, start="stationary"),
}


def run(script: str, cache: str) -> tuple[float, float]:
    """The seconds that a process takes, by the clock and of CPU."""

    def now() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    wall, cpu = now()
    settings = os.environ | {"HAWKES_SIM_CACHE": cache}
    subprocess.run([sys.executable, "-c", script], env=settings, check=True)
    return now()[0] - wall, now()[1] - cpu


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, script in CASES.items():
            cold, warm = run(script, cache), min(run(script, cache) for _ in range(3))
            rows.append((name, f"{cold[1]:.1f}", f"{warm[0]:.2f}", f"{warm[1]:.2f}"))
    print(f"{machine()}\n")
    print_table(["Model, with ruin", "Cold, CPU s", "Warm, s (target 1.5)", "Warm, CPU s"], rows)


if __name__ == "__main__":
    main()
