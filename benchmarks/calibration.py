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
        "hs.calibrate: scan, trend, delays, intervals and tests": lambda: hs.calibrate(
            times, horizon=HORIZON
        ),
        "the same in days: seasons, uneven years and a back-test too": lambda: hs.calibrate(
            times, horizon=HORIZON, time_unit="days"
        ),
        "the first, and the claim laws": lambda: hs.calibrate(
            times, horizon=HORIZON, claims=claims
        ),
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
    power_law()


def power_law() -> None:
    cluster = hs.clusters.Hawkes(branching=0.6, delay=hs.laws.Lomax(alpha=1.5, scale=1))
    model = hs.Model(baseline=1, claims=hs.laws.Constant(value=1), cluster=cluster)
    times = np.asarray(hs.events(model, horizon=HORIZON / 10, seed=1)["time"])
    seconds, fit = timed(lambda: hs.calibrate(times, horizon=HORIZON / 10, delay="power_law"))
    found = ", ".join(f"{name} {each.value:.3g}" for name, each in fit.estimates.items())
    print(f"\n{times.size:,} events with Lomax(1.5, 1) delays: {seconds:.2f} s; {found}.")


if __name__ == "__main__":
    main()
