"""A fit to a million events against hawkes-rs's, on one core: python -m benchmarks.calibration"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from hawkes import univariate

import hawkes_sim as hs

PARAMETERS = 1.0, 0.6, 0.5
HORIZON = 4e5
REPEATS = 3


def timed(fit: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time of a few runs, and the result."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = fit()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def main() -> None:
    times = np.asarray(univariate.simulate(univariate.Parameters(*PARAMETERS), HORIZON, 1))
    claims = np.random.default_rng(1).lognormal(size=times.size)
    hs.calibrate(times[:100], horizon=times[100])  # compiles, or loads the cache
    peer_seconds, peer = timed(lambda: univariate.fit(times, HORIZON))
    fits = {
        "hs.calibrate: scan, intervals and tests": lambda: hs.calibrate(times, horizon=HORIZON),
        "the same, and six claim laws": lambda: hs.calibrate(times, horizon=HORIZON, claims=claims),
    }
    print(f"{times.size:,} events; baseline, branching and decay {PARAMETERS}.\n")
    print("| Fit | CPU seconds | Times as fast | Log-likelihood |\n|---|---|---|---|")
    print(
        f"| hawkes-rs: one start | {peer_seconds:.2f} | 1 | {-peer.negative_log_likelihood:.3f} |"
    )
    for name, fit in fits.items():
        seconds, ours = timed(fit)
        print(
            f"| {name} | {seconds:.2f} | {peer_seconds / seconds:.1f} | {ours.log_likelihood:.3f} |"
        )


if __name__ == "__main__":
    main()
